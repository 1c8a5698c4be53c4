"""One epoch on model levels: each column gets its pressures, and its heights where the files have none."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from atmogrid.core.errors import InputError
from atmogrid.core.levels import typical_pressures
from atmogrid.formats.weather import plausibility
from atmogrid.formats.weather.index import UNSTATED, iso, paths_of
from atmogrid.formats.weather.model_levels import Columns, has_half_levels
from atmogrid.formats.weather.pieces import Field, Piece, make_specific
from atmogrid.formats.weather.quantities import (
    HEIGHT,
    LOG_SURFACE_PRESSURE,
    OROGRAPHY,
    PRESSURE,
    RELATIVE,
    SPECIFIC,
    SURFACE_PRESSURE,
    TEMPERATURE,
    spoken,
)
from atmogrid.physics import hydrostatics

_HIGHEST_START = 500.0  # m: a lowest level that lies higher above the ground is not the model's lowest
_STRIP = 2**15  # columns whose temporaries stay in the cache


class _Blank(InputError):
    """A field that the headers promised has no values. An earlier forecast may have them."""


class _Run(NamedTuple):
    """The pieces of one forecast, and those of them that were used."""

    time: np.datetime64
    pieces: Sequence[Piece]
    used: list[Piece]

    @property
    def where(self) -> str:
        return paths_of(self.pieces)

    def read(self, field: Field, *quantities: str, temperature: np.ndarray | None = None) -> np.ndarray:
        for piece in (
            piece for quantity in quantities for piece in self.pieces if piece.quantity == quantity
        ):
            field.read(piece, field.values if temperature is None else temperature)
        if not field.present.all():
            level = f" on model level {field.levels[~field.present][0]:g}" if field.origins else ""
            raise _Blank(
                f"{self.where}: at {iso(self.time)} it has no values of {spoken(quantities[-1])}{level}; "
                "get that epoch again, or leave it out"
            )
        self.used.extend(field.origins.values())
        return field.values

    def field(self, numbers: np.ndarray, typical: np.ndarray | None = None) -> Field:
        pressures = np.zeros(len(numbers)) if typical is None else typical
        return Field(self.time, numbers, self.pieces[0].grid.shape, pressures)

    def surface_pressure(self) -> np.ndarray:
        field = self.field(np.zeros(1))
        values = self.read(field, LOG_SURFACE_PRESSURE, SURFACE_PRESSURE)[0].astype(float)
        return np.exp(values) if field.origins[0].quantity == LOG_SURFACE_PRESSURE else values


def load_model_epoch(
    time: np.datetime64, columns: Columns, pieces: Sequence[Piece]
) -> tuple[np.ndarray, ...]:
    """As `load_epoch`, with the pressure after the humidity."""
    pieces = sorted(pieces, key=lambda piece: (piece.preliminary, piece.path))
    for lead in (leads := sorted({max(piece.lead, 0) for piece in pieces if piece.quantity != OROGRAPHY})):
        run = _Run(time, [p for p in pieces if p.lead in (lead, UNSTATED) or p.quantity == OROGRAPHY], [])
        try:
            fields = _load(run, columns)
            break
        except _Blank as error:
            if lead == leads[-1]:
                raise InputError(str(error)) from None
    preliminary = any(piece.preliminary for piece in run.used if piece.quantity != OROGRAPHY)
    return *(field[None] for field in fields), np.array([[lead], [preliminary]], float)


def _load(run: _Run, columns: Columns) -> tuple[np.ndarray, ...]:
    numbers, hybrid = columns.numbers, columns.hybrid
    surface = run.surface_pressure() if hybrid is not None or not columns.has_heights else np.empty(0)
    if hybrid is None:
        pressure = run.read(run.field(numbers), PRESSURE)
        if plausibility.extremes(pressure[0])[1] < plausibility.extremes(pressure[-1])[1]:
            numbers = numbers[::-1]
            for k in range(len(pressure) // 2):  # in place, to save a copy of the field
                pressure[[k, -1 - k]] = pressure[[-1 - k, k]]
    else:
        pressure, single = np.empty((len(numbers), *surface.shape), np.float32), surface.astype(np.float32)
        for layer, (a, b) in zip(pressure, hybrid.mean(axis=1).tolist(), strict=True):
            np.multiply(single, b, out=layer)
            layer += a
    typical = typical_pressures(run.where, pressure)
    temperature = run.read(run.field(numbers, typical), TEMPERATURE)
    moisture = run.field(numbers, typical)
    humidity = run.read(moisture, SPECIFIC, RELATIVE, temperature=temperature)
    for row, piece in moisture.origins.items():
        if piece.quantity == RELATIVE:
            make_specific(piece, humidity[row], temperature[row], pressure[row])

    has_ground = any(piece.quantity == OROGRAPHY for piece in run.pieces)
    ground = run.read(run.field(np.zeros(1)), OROGRAPHY)[0] if has_ground else np.nan * pressure[0]
    if columns.has_heights:
        height = run.read(run.field(numbers), HEIGHT)
        if columns.mid_layer:
            _lower_to_mean_pressure(height, temperature, humidity)
    else:
        height = _integrate(hybrid, pressure, surface, ground, temperature, humidity)
    if fault := (
        _ground_fault(ground, height[0], pressure[0], temperature[0])
        or plausibility.fault(height, temperature, humidity, typical, pressure)
    ):
        raise InputError(f"{run.where}: at {iso(run.time)} {fault}")
    return height, temperature, humidity, pressure


def _integrate(hybrid: np.ndarray | None, pressure: np.ndarray, *ground_and_air: np.ndarray) -> np.ndarray:
    """Heights, from the surface's pressure and height, and the temperature and humidity."""
    height = np.empty_like(pressure)
    flat = [field.reshape(*field.shape[:-2], -1) for field in (height, pressure, *ground_and_air)]
    for start in range(0, pressure[0].size, _STRIP):
        out, levels, *rest = (field[..., start : start + _STRIP] for field in flat)
        if hybrid is not None and has_half_levels(hybrid):
            a, b = np.concatenate([hybrid[:1, 0], hybrid[:, 1]]).T
            heights = hydrostatics.hybrid_heights(a, b, *rest)
        else:
            heights = hydrostatics.hypsometric_heights(levels, *rest)
        for k, layer in enumerate(heights):
            out[k] = layer
    return height


def _lower_to_mean_pressure(height: np.ndarray, temperature: np.ndarray, humidity: np.ndarray) -> None:
    """GEOS and WRF pair a layer's middle with its mean pressure, which lies up to tens of metres lower."""
    below = height[0].copy()
    for k in range(len(height)):
        above = height[min(k + 1, len(height) - 1)]
        thickness = (above - below) / (2 if 0 < k < len(height) - 1 else 1)
        below = height[k].copy()
        scale = hydrostatics.scale_height(temperature[k], humidity[k])
        height[k] -= np.nan_to_num(hydrostatics.mid_layer_offset(thickness, scale))


def _ground_fault(*lowest: np.ndarray) -> str | None:
    """From the ground's height, and the height, pressure and temperature of the lowest level."""
    ground, height, pressure, temperature = map(plausibility.thinned, lowest)
    if (gap := plausibility.extremes(height - ground)[0]) > _HIGHEST_START:
        return f"it is a partial column, which starts {gap:.0f} m above the ground; get all model levels"
    scale = hydrostatics.scale_height(temperature + 0.0065 * height / 2, np.zeros(1))
    least, greatest = plausibility.extremes(pressure * np.exp(height / scale))
    if least < 80_000 or greatest > 120_000:
        return (
            f"its lowest level gives {(least if least < 80_000 else greatest) / 100:.0f} hPa at sea level; "
            "check the units of its pressure and its surface geopotential, and that neither is mirrored"
        )
    return None
