"""Model levels: whether the headers promise whole columns, and where their pressure and height come from."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from atmogrid.core.errors import InputError
from atmogrid.formats.weather.index import Series, iso, paths_of
from atmogrid.formats.weather.quantities import (
    HEIGHT,
    LOG_SURFACE_PRESSURE,
    PRESSURE,
    RELATIVE,
    SPECIFIC,
    SURFACE_PRESSURE,
    TEMPERATURE,
)
from atmogrid.physics.hydrostatics import ifs_137_levels

_FEWEST = 5
_STANDARD_SURFACE = np.array([1.0, 101_325.0])  # a and b times this is a level's usual pressure
_LOWEST_TOP = 1100.0
_ALL_LEVELS = "get all model levels, from the ground to the top"


class Columns(NamedTuple):
    """How the columns of all epochs are made.

    `numbers` are the files' own labels of the levels. They start at the ground if there is a `hybrid`, which
    is as in `Series`. Without one the files hold the pressure, and only its values show which way is up.
    """

    numbers: np.ndarray
    hybrid: np.ndarray | None
    has_heights: bool
    mid_layer: bool


def between_half_levels(a: np.ndarray, b: np.ndarray, numbers: np.ndarray) -> np.ndarray | None:
    """The `hybrid` of a `Series`, from a model's table of half levels. None if that is no such table."""
    fits = len(a) == len(b) and np.isin(numbers, np.arange(1, len(a))).all()
    if not (fits and 0 <= b.min() < b.max() < 1.000001):
        return None
    half = np.column_stack([a, b])
    pairs = half[numbers.astype(int)[:, None] - [0, 1]]
    return pairs if b[-1] > b[0] else pairs[:, ::-1]


def plan_columns(
    series: Sequence[Series], times: np.ndarray, epochs: Sequence[np.ndarray], has_orography: bool
) -> Columns:
    """`epochs` holds, for each series, the indices of its times."""
    aloft = [one for one in series if one.is_aloft]
    where = paths_of(aloft)
    if isobaric := [one for one in aloft if not one.on_model_levels]:
        raise InputError(
            f"{paths_of(isobaric)}: is on pressure levels, and "
            f"{paths_of([s for s in aloft if s.on_model_levels])} on model levels; "
            "give files of one kind at a time"
        )
    numbers = np.unique(np.concatenate([one.levels for one in aloft]))

    def lack(name: str, *quantities: str) -> str | None:
        present = np.zeros((len(times), len(numbers)), bool)
        for one, held in zip(series, epochs, strict=True):
            if one.quantity in quantities:
                present[held] |= np.isin(numbers, one.levels) if one.is_aloft else True
        if present.all():
            return None
        epoch = present.all(axis=1).argmin()
        text = f"no {name}" + (f" at {iso(times[epoch])}" if present.all(axis=1).any() else "")
        return text + (f" on {model_span(numbers[~present[epoch]])}" if present[epoch].any() else "")

    hybrid = _hybrid(aloft, numbers)
    if absent := lack("temperature", TEMPERATURE) or lack("humidity", SPECIFIC, RELATIVE):
        raise InputError(
            f"{where}: has {absent}; get temperature and humidity on all model levels and give their files "
            "together, or name them with `variables={...}`"
        )
    no_surface = lack("surface pressure", SURFACE_PRESSURE, LOG_SURFACE_PRESSURE)
    if not lack("pressure", PRESSURE):
        hybrid = None
    elif hybrid is None:
        raise InputError(
            f"{where}: has {model_span(numbers)}, whose coefficients are neither in the file nor known (only "
            "ECMWF's 137 levels are); get all model levels as GRIB, or add the coefficients of the half "
            "levels as hyai (Pa) and hybi, or add the pressure of every level"
        )
    else:
        order = np.argsort(-hybrid.mean(axis=1) @ _STANDARD_SURFACE)
        numbers, hybrid = numbers[order], hybrid[order]
        if part := _partial(numbers, hybrid):
            raise InputError(f"{where}: is a partial column of model levels, {part}; {_ALL_LEVELS}")
    if len(numbers) < _FEWEST:
        raise InputError(f"{where}: is a partial column, with only {model_span(numbers)}; {_ALL_LEVELS}")
    has_heights = not lack("height", HEIGHT)
    needs = {}
    if no_surface and (hybrid is not None or not has_heights):
        needs[no_surface] = "lnsp"
    if not (has_heights or has_orography):
        needs["no surface geopotential"] = "z"
    if needs:
        raise InputError(
            f"{where}: has {' and '.join(needs)}, which its model levels need; add the file that holds "
            f"{' and '.join(needs.values())} (ECMWF's are on model level 1), on the same grid"
        )
    return Columns(
        numbers, hybrid, has_heights, any(one.mid_layer for one in aloft if one.quantity == HEIGHT)
    )


def model_span(numbers: np.ndarray) -> str:
    if len(numbers) == 1:
        return f"model level {numbers[0]:g}"
    return f"{len(numbers)} model levels ({numbers.min():g} to {numbers.max():g})"


def _hybrid(aloft: Sequence[Series], numbers: np.ndarray) -> np.ndarray | None:
    """The coefficients on which the files agree. Where none has any, a last level 137 means ECMWF's."""
    stating = {(s.levels.tobytes(), s.hybrid.tobytes()): s for s in aloft if s.hybrid is not None}
    if not stating:
        return between_half_levels(*ifs_137_levels(), numbers) if numbers[-1] == 137 else None
    hybrid = np.full((len(numbers), 2, 2), np.nan)
    for one in stating.values():
        rows = np.searchsorted(numbers, one.levels)
        if np.any(abs(hybrid[rows] - one.hybrid) @ _STANDARD_SURFACE > 1):
            raise InputError(
                f"{paths_of(list(stating.values()))}: the coefficients of the model levels differ; "
                "give files of one model at a time"
            )
        hybrid[rows] = one.hybrid
    return None if np.isnan(hybrid).any() else hybrid


def has_half_levels(hybrid: np.ndarray) -> bool:
    return bool(np.any(hybrid[:, 0] != hybrid[:, 1]))


def _partial(numbers: np.ndarray, hybrid: np.ndarray) -> str | None:
    """What the coefficients show to be lacking. Without half levels they show only a lacking bottom."""
    lower, upper = (hybrid @ _STANDARD_SURFACE).T
    halves = has_half_levels(hybrid)
    if lower[0] < (0.9999 if halves else 0.97) * _STANDARD_SURFACE[1]:
        return f"which starts above the ground, at level {numbers[0]:g} (near {lower[0] / 100:.0f} hPa)"
    if halves and (gaps := np.flatnonzero(abs(upper[:-1] - lower[1:]) > 0.01)).size:
        return f"which lacks those between {numbers[gaps[0]]:g} and {numbers[gaps[0] + 1]:g}"
    if halves and upper[-1] > _LOWEST_TOP and numbers.min() > 1:
        return f"which ends at level {numbers[-1]:g} (near {upper[-1] / 100:.0f} hPa)"
    return None
