"""From the indexes of many files to one list of epochs on one grid and one set of levels."""

import contextlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from atmogrid.core.errors import InputError, name_some, warn
from atmogrid.core.levels import span, warn_if_sparse
from atmogrid.formats.weather.epoch import Epoch
from atmogrid.formats.weather.grid import Grid, check_size, stored_order
from atmogrid.formats.weather.index import (
    UNSTATED,
    FileIndex,
    Series,
    WeatherOptions,
    iso,
    paths_of,
    valid_times,
)
from atmogrid.formats.weather.levels import shortfall
from atmogrid.formats.weather.model_levels import Columns, plan_columns
from atmogrid.formats.weather.pieces import Piece
from atmogrid.formats.weather.producers import ASSUMED_RULE, GFS_IN_DOUBT, HUMIDITY_RULES
from atmogrid.formats.weather.quantities import HEIGHT, OROGRAPHY, RELATIVE, SPECIFIC, TEMPERATURE

_ROWS = {HEIGHT: 0, TEMPERATURE: 1, SPECIFIC: 2, RELATIVE: 2}
_REMEDY = (
    "get geopotential, temperature and specific or relative humidity on all pressure levels "
    "(see atmogrid download) and give their files together"
)


@dataclass(frozen=True)
class Catalogue:
    """`entries` has a (series, record) pair a row, sorted by epoch; `starts` points to each epoch's first."""

    times: np.ndarray
    levels: np.ndarray
    grid: Grid
    series: Sequence[Series]
    entries: np.ndarray
    starts: np.ndarray
    orography: Piece | None
    columns: Columns | None = None  # on model levels

    def epoch(self, number: int) -> Epoch:
        entries = self.entries[self.starts[number] : self.starts[number + 1]]
        pieces = [Piece.of(self.series[series], record) for series, record in entries]
        if self.columns and self.orography and all(piece.quantity != OROGRAPHY for piece in pieces):
            pieces.append(self.orography)
        return Epoch(self.times[number], self.levels, pieces, self.columns)

    def epoch_facts(self) -> np.ndarray | None:
        """The `EPOCH_FACTS`, (2, time). None if an epoch has several runs, among which its values decide."""
        facts = np.full((2, 2, len(self.times)), [[[np.inf]], [[0.0]]])
        for records in (one.records for one in self.series if one.quantity != OROGRAPHY):
            epochs = np.searchsorted(self.times, records.times)
            for row, stated in enumerate((np.maximum(records.leads, 0), records.preliminary)):
                np.minimum.at(facts[0, row], epochs, stated.astype(float))
                np.maximum.at(facts[1, row], epochs, stated.astype(float))
        return facts[0] if np.array_equal(*facts) else None


def make_catalogue(indexes: Sequence[FileIndex], options: WeatherOptions, wanted: Any = None) -> Catalogue:
    """Choose the epochs, and refuse what the headers show to be incomplete or ambiguous."""
    everything = [series for index in indexes for series in index.series]
    _check_options(indexes, everything, options)
    everything = _without_masked_rim(_without_stray_levels(everything))
    aloft = [series for series in everything if series.is_aloft]
    if not aloft:
        raise _incomplete(
            indexes,
            paths_of(indexes),
            "no geopotential height, temperature or humidity on pressure levels or model levels",
        )
    if wanted is not None:
        aloft = _at_times(aloft, np.unique(np.asarray(wanted, "datetime64[ns]")))
    aloft = _of_member(aloft, options.member)
    times = valid_times(aloft)
    if not times.size:
        raise InputError(f"{paths_of(indexes)}: holds no epoch; get the file again")
    grid = _one_grid(aloft)
    orography = _orography(everything, grid, times[0])
    if on_model_levels := any(series.on_model_levels for series in aloft):
        aloft = _with_surface(aloft, everything, times, options.member)
    epochs = [np.searchsorted(times, series.records.times) for series in aloft]
    if columns := plan_columns(aloft, times, epochs, orography is not None) if on_model_levels else None:
        levels = np.arange(1, len(columns.numbers) + 1)
    else:
        levels = _levels(indexes, aloft, times, epochs)
    if options.humidity_rule is None:
        _warn_of_unknown_rule(aloft)
    check_size(paths_of(aloft), *grid.shape, len(levels))

    numbers = np.concatenate(epochs)
    order = np.argsort(numbers, kind="stable")
    counts = np.array([len(held) for held in epochs])
    owners = np.repeat(np.arange(len(aloft), dtype=np.int32), counts)[order]
    entries = np.column_stack([owners, (order - (counts.cumsum() - counts)[owners]).astype(np.int32)])
    starts = np.append(0, np.bincount(numbers).cumsum())
    return Catalogue(times, levels, grid, aloft, entries, starts, orography, columns)


def _incomplete(indexes: Sequence[FileIndex], where: str, lack: str) -> InputError:
    others = dict.fromkeys(name for index in indexes for name in index.others)
    hint = f", or name one of its other variables ({name_some(others)}) with `variables={{...}}`"
    return InputError(f"{where}: has {lack}; {_REMEDY}{hint if others and lack.startswith('no ') else ''}")


def _check_options(indexes: Sequence[FileIndex], series: list[Series], options: WeatherOptions) -> None:
    for quantity, theirs in options.names().items():
        if not any(one.quantity == quantity for one in series):
            names = dict.fromkeys([*(one.name for one in series), *(n for i in indexes for n in i.others)])
            raise InputError(
                f"{paths_of(indexes)}: has no field {theirs} for `variables={{'{quantity}': '{theirs}'}}`; "
                f"choose among {name_some(names, 20)}"
            )
    if options.time is not None and not any(index.took_time for index in indexes):
        warn(f"{paths_of(indexes)}: states its own valid times, so `time=` is not used")
    if options.time_from and not any(index.took_time_from for index in indexes):
        warn(
            f"{paths_of(indexes)}: has no time called {options.time_names()[0]}, so `time_from=` is not used"
        )
    if options.humidity_rule and not any(one.quantity == RELATIVE for one in series):
        warn(f"{paths_of(indexes)}: has no relative humidity, so `humidity_rule=` is not used")


def _without_stray_levels(series: list[Series]) -> list[Series]:
    """In a file that comes in parts, as from cfgrib, pressure levels take precedence over model levels."""
    isobaric = [one for one in series if one.is_aloft and not one.on_model_levels and len(one.levels) > 1]
    paths = {one.path for one in isobaric}
    if not any(one.on_model_levels and one.path in paths for one in series):
        return series
    times = valid_times(isobaric)
    return [
        one
        for one in series
        if not (one.on_model_levels and one.path in paths and np.isin(one.records.times, times).all())
    ]


def _without_masked_rim(series: list[Series]) -> list[Series]:
    """A regional grid is cut to the rows and columns in which its highest temperature has values.

    A lower level may be masked under the ground, which is no rim.
    """
    temperatures = (one for one in series if one.quantity == TEMPERATURE)
    first = min(temperatures, key=lambda one: one.levels.min(), default=None)
    if first is None or first.probe is None or first.grid.is_global:
        return series
    held = np.zeros((0, 0), bool)
    with contextlib.suppress(InputError):  # A damaged field is refused when its epoch is read.
        held = ~np.isnan(next(iter(first.probe)).values)
    if held.all():
        return series
    rows = np.flatnonzero(np.take(held.any(axis=1), stored_order(first.grid.rows)))
    columns = np.flatnonzero(np.take(held.any(axis=0), stored_order(first.grid.columns)))
    if min(rows.size, columns.size) < 2:
        return series
    box = slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1)
    cuts = {grid: grid.cut(*box) for grid in {one.grid for one in series} if first.grid.has_nodes_of(grid)}
    return [replace(one, grid=cuts.get(one.grid, one.grid)) for one in series]


def _keep(series: list[Series], masks: Iterable[np.ndarray]) -> list[Series]:
    return [
        one if mask.all() else replace(one, records=one.records.take(mask))
        for one, mask in zip(series, masks, strict=True)
        if mask.any()
    ]


def _at_times(series: list[Series], wanted: np.ndarray) -> list[Series]:
    if not wanted.size:
        raise InputError(f"{paths_of(series)}: no epoch was chosen; widen the span of time")
    masks: dict[int, np.ndarray] = {}
    for times in (one.records.times for one in series):
        if id(times) not in masks:
            mask = masks[id(times)] = (times >= wanted[0]) & (times <= wanted[-1])
            mask[mask] = wanted[np.searchsorted(wanted, times[mask])] == times[mask]
    kept = _keep(series, (masks[id(one.records.times)] for one in series))
    absent = np.setdiff1d(wanted, valid_times(kept))
    if absent.size:
        raise InputError(
            f"{paths_of(series)}: has no weather at {name_some(map(iso, absent), 3)}; add its file"
        )
    return kept


def _of_member(series: list[Series], member: int | None) -> list[Series]:
    members = np.unique(np.concatenate([one.records.members for one in series]))
    members = members[members != UNSTATED]
    if member is None and len(members) > 1:
        raise InputError(
            f"{paths_of(series)}: holds {len(members)} ensemble members ({name_some(members)}); "
            f"choose one, as in `member={members[0]}`"
        )
    if member is None:
        return series
    if member not in members:
        remedy = f"choose among {name_some(members)}" if members.size else "leave out `member=`"
        raise InputError(f"{paths_of(series)}: has no ensemble member {member}; {remedy}")
    masks = (np.isin(one.records.members, (member, UNSTATED)) for one in series)
    return _keep(series, masks)


def _with_surface(
    aloft: list[Series], everything: list[Series], times: np.ndarray, member: int | None
) -> list[Series]:
    """Model levels stand on the surface pressure of their epoch, and on its orography where it has one."""
    surface = [one for one in everything if not one.is_aloft and aloft[0].grid.has_nodes_of(one.grid)]
    surface = _keep(surface, (np.isin(one.records.times, times) for one in surface))
    ground = [one for one in surface if one.quantity == OROGRAPHY]
    return _of_member(aloft + [one for one in surface if one.quantity != OROGRAPHY], member) + ground


def _one_grid(series: list[Series]) -> Grid:
    first = min(series, key=lambda one: one.path)
    for other in {id(one.grid): one for one in series}.values():
        if not first.grid.has_nodes_of(other.grid):
            raise InputError(
                f"{paths_of([first, other])}: the grids differ ({first.grid}, against {other.grid}); "
                "give files of one grid at a time"
            )
    return first.grid


def _levels(
    indexes: Sequence[FileIndex], series: list[Series], times: np.ndarray, epochs: list[np.ndarray]
) -> np.ndarray:
    """Every level that a variable has, up to the top that height and temperature reach at all epochs."""
    ascending = np.unique(np.concatenate([one.levels for one in series]))
    if not ascending[0]:
        warn(
            f"{paths_of(one for one in series if not one.levels.all())}: has levels stored as 0, as an "
            "integer axis stores those above 1 hPa; they are left out"
        )
    ascending = ascending[ascending > 0]
    levels = ascending[::-1]
    present = np.zeros((len(times), 3, len(levels)), bool)
    for one, held in zip(series, epochs, strict=True):
        mask = np.zeros(len(levels), bool)
        mask[len(levels) - 1 - np.searchsorted(ascending, one.levels[one.levels > 0])] = True
        present[held, _ROWS[one.quantity]] |= mask

    def paths_at(number: int) -> str:
        return paths_of(one for one, held in zip(series, epochs, strict=True) if number in held)

    # Judge each set of levels once, at the first epoch that has it.
    changes = np.flatnonzero(np.append(True, (present[1:] != present[:-1]).any(axis=(1, 2))))
    firsts = sorted({present[number].tobytes(): number for number in changes[::-1]}.values())
    tops, bottoms = {}, []
    for number in firsts:
        where = paths_at(number) + (f", at {iso(times[number])}" if len(firsts) > 1 else "")
        if lack := shortfall(levels, present[number]):
            raise _incomplete(indexes, where, lack)
        warn_if_sparse(where, levels, present[number])
        tops[where] = max(levels[mask].min() for mask in present[number, :2])
        bottoms.append(min(levels[mask].max() for mask in present[number]))
    lowest = max(tops, key=tops.__getitem__)
    levels = levels[(levels >= tops[lowest]) & (levels <= max(bottoms))]
    if len(set(tops.values())) > 1:
        warn(
            f"{lowest}: ends lower than other epochs, so all are read on {span(levels)}; "
            "process it separately to use the others' higher levels"
        )
    return levels


def _warn_of_unknown_rule(series: list[Series]) -> None:
    """Relative humidity counts only on the levels that have no specific humidity."""
    specific = {level for one in series if one.quantity == SPECIFIC for level in one.levels}
    used = [one for one in series if one.quantity == RELATIVE and not specific.issuperset(one.levels)]
    if unknown := [one for one in used if one.producer is None]:
        warn(
            f"{paths_of(unknown)}: its model's rule for relative humidity over ice is unknown, and the "
            "GFS's is assumed; use specific humidity, or name the rule with `humidity_rule=` "
            f"({', '.join(HUMIDITY_RULES)})"
        )
    if late := [
        one for one in used if one.producer == ASSUMED_RULE and one.records.times.max() >= GFS_IN_DOUBT
    ]:
        warn(
            f"{paths_of(late)}: its relative humidity is taken to follow GFS 16, but later versions "
            "probably give it over water, which changes ZWD by up to 6 mm; use specific humidity, "
            "or give `humidity_rule='gfs'` up to version 16, and `humidity_rule='nam'` after it"
        )


def _orography(series: list[Series], grid: Grid, time: np.datetime64) -> Piece | None:
    """The surface on the weather's grid that is nearest in time."""
    surfaces = [one for one in series if one.quantity == OROGRAPHY and one.records.times.size]
    choices = []
    for number, one in enumerate(surfaces):
        if grid.has_nodes_of(one.grid):
            distance = np.nan_to_num(abs(one.records.times - time) / np.timedelta64(1, "s"))
            choices.append((distance.min(), one.path, number, int(distance.argmin())))
    if choices:
        *_, number, record = min(choices)
        return Piece.of(surfaces[number], record)
    if surfaces:
        warn(f"{paths_of(surfaces)}: its orography is on another grid than the weather, and is not used")
    return None
