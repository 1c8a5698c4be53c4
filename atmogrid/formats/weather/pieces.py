"""One field of an epoch: each level is converted and checked on its way into the final array."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from atmogrid.core.errors import InputError
from atmogrid.formats.weather import plausibility
from atmogrid.formats.weather.grid import Grid
from atmogrid.formats.weather.index import Layer, Series, iso
from atmogrid.formats.weather.producers import ASSUMED_RULE, HUMIDITY_RULES
from atmogrid.formats.weather.quantities import (
    HEIGHT,
    LOG_SURFACE_PRESSURE,
    OROGRAPHY,
    PRESSURE,
    RELATIVE,
    SI,
    SPECIFIC,
    SURFACE_PRESSURE,
    TEMPERATURE,
    Unit,
    spoken,
)

# Two copies of a field may differ by the steps in which files pack them.
_SAME = {HEIGHT: 1.0, TEMPERATURE: 0.06, SPECIFIC: 1e-5, RELATIVE: 0.006, OROGRAPHY: 1.0}
_SAME |= {PRESSURE: 5.0, SURFACE_PRESSURE: 5.0, LOG_SURFACE_PRESSURE: 5e-5}


class Piece(NamedTuple):
    """One record of a series."""

    path: str
    name: str
    quantity: str
    unit: Unit | None
    producer: str | None
    levels: np.ndarray
    grid: Grid
    lead: int
    preliminary: bool
    layers: Iterable[Layer]

    @staticmethod
    def of(series: Series, record: int) -> "Piece":
        _, position, lead, _, preliminary = (column[record % len(column)] for column in series.records)
        described = (series.path, series.name, series.quantity, series.unit, series.producer)
        layers = series.source.layers(int(position))
        return Piece(*described, series.levels, series.grid, int(lead), bool(preliminary), layers)


class Field:
    """One variable of an epoch, filled level by level.

    Model levels come with the `pressures` by which their values are judged, or with zeros for any pressure.
    """

    def __init__(
        self,
        time: np.datetime64,
        levels: np.ndarray,
        shape: tuple[int, int],
        pressures: np.ndarray | None = None,
    ) -> None:
        self.when = "" if np.isnat(time) else f" at {iso(time)}"
        self.levels = levels
        self.pressures = levels if pressures is None else pressures
        self.values = np.empty((len(levels), *shape), np.float32)
        self.origins: dict[int, Piece] = {}
        self.blank: set[int] = set()

    @property
    def present(self) -> np.ndarray:
        return np.array([row in self.origins for row in range(len(self.levels))], bool)

    def read(self, piece: Piece, temperature: np.ndarray) -> None:
        rows = {pressure: row for row, pressure in enumerate(self.levels.tolist())}
        targets = [rows.get(pressure) for pressure in piece.levels.tolist()]
        if all(row is None or self._outranks(row, piece) for row in targets):
            return
        layers, unit = piece.layers, piece.unit
        if unit is None:
            layers = list(layers)
            unit = self._infer_unit(piece, layers, targets, temperature)
        for row, layer in zip(targets, layers, strict=True):
            if row is None or self._outranks(row, piece):
                continue
            target = np.empty_like(self.values[row]) if row in self.origins else self.values[row]
            _convert(layer, unit, piece.grid, target)
            if not self._check(piece, row, target):
                self.blank.add(row)
                continue
            if row in self.origins:
                self._compare(piece, row, target)
            else:
                self.origins[row] = piece

    def blank_absent(self) -> None:
        self.values[~self.present] = np.nan

    def _outranks(self, row: int, piece: Piece) -> bool:
        held = self.origins.get(row)
        return held is not None and (held.quantity != piece.quantity or held.preliminary < piece.preliminary)

    def _infer_unit(
        self, piece: Piece, layers: Iterable[Layer], targets: list[int | None], temperature: np.ndarray
    ) -> Unit:
        rows, samples = [], []
        scratch = np.empty_like(self.values[0])
        for row, layer in zip(targets, layers, strict=True):
            if row is not None:
                _convert(layer, SI, piece.grid, scratch)
                rows.append(row)
                samples.append(plausibility.thinned(scratch).copy())
        air = plausibility.thinned(temperature)[rows]
        unit = plausibility.infer_unit(piece.quantity, np.array(samples), self.pressures[rows], air)
        if unit is None:
            raise InputError(
                f"{piece.path}: {piece.name} has no units, and its values{self.when} do not show which "
                "they are; give it a units attribute"
            )
        return unit

    def _check(self, piece: Piece, row: int, values: np.ndarray) -> bool:
        """Whether a level has any value. Impossible ones are refused, and negative humidity becomes zero."""
        least, greatest = plausibility.extremes(values)
        low, high = plausibility.bounds(piece.quantity, self.pressures[row])
        if least < low or greatest > high:
            raise InputError(
                f"{piece.path}: {piece.name}{self._where(row)} gives an implausible "
                f"{spoken(piece.quantity)} of {least if least < low else greatest:.6g} "
                f"{plausibility.SI_UNITS[piece.quantity]}; check its units, its fill value and its levels"
            )
        if least < 0 and piece.quantity in (SPECIFIC, RELATIVE):
            np.maximum(values, 0, out=values)
        return not math.isnan(least)

    def _compare(self, piece: Piece, row: int, values: np.ndarray) -> None:
        held = self.values[row]
        difference = plausibility.extremes(abs(values - held))[1]
        if difference > _SAME[piece.quantity]:
            paths = " and ".join(dict.fromkeys([self.origins[row].path, piece.path]))
            raise InputError(
                f"{paths}: two different fields of {spoken(piece.quantity)}{self._where(row)}, up to "
                f"{difference:.3g} {plausibility.SI_UNITS[piece.quantity]} apart; give only one of them"
            )
        np.copyto(held, values, where=np.isnan(held))

    def _where(self, row: int) -> str:
        if self.pressures is not self.levels:
            return (f" on model level {self.levels[row]:g}" if len(self.levels) > 1 else "") + self.when
        return f" on {self.levels[row] / 100:g} hPa{self.when}" if self.levels[row] else ""


def _convert(layer: Layer, unit: Unit, grid: Grid, target: np.ndarray) -> None:
    """Unpack, convert and reorder in one pass."""
    scale = layer.packing.scale * unit.scale
    offset = layer.packing.offset * unit.scale + unit.offset
    with np.errstate(over="ignore"):
        for stored, ours in grid.blocks():
            if scale == 1:
                target[ours] = layer.values[stored]
            else:
                np.multiply(layer.values[stored], np.float32(scale), out=target[ours], casting="same_kind")
    if offset:
        target += np.float32(offset)


def make_specific(
    piece: Piece, humidity: np.ndarray, temperature: np.ndarray, pressure: float | np.ndarray
) -> None:
    convert = HUMIDITY_RULES[piece.producer or ASSUMED_RULE]
    # In strips whose temporaries stay in the cache.
    step = max(1, 2**14 // humidity.shape[1])
    for start in range(0, len(humidity), step):
        strip = slice(start, start + step)
        local = pressure[strip] if isinstance(pressure, np.ndarray) else pressure
        humidity[strip] = convert(humidity[strip], temperature[strip], local)
