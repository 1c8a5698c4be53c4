"""What real air allows: used to refuse wrong fields, and to infer units that a file leaves out."""

import math

import numpy as np

from atmogrid.core.selection import SAMPLE
from atmogrid.formats.weather.levels import thicknesses
from atmogrid.formats.weather.quantities import (
    CELSIUS,
    GEOPOTENTIAL,
    HEIGHT,
    LOG_SURFACE_PRESSURE,
    OROGRAPHY,
    PER_CENT,
    PER_MILLE,
    PRESSURE,
    RELATIVE,
    SI,
    SPECIFIC,
    SURFACE_PRESSURE,
    TEMPERATURE,
    Unit,
)
from atmogrid.physics.humidity import saturation_pressure_water, vapour_pressure

SI_UNITS = {HEIGHT: "m", TEMPERATURE: "K", SPECIFIC: "kg/kg", RELATIVE: "(1 is saturated)", OROGRAPHY: "m"}
SI_UNITS |= {PRESSURE: "Pa", SURFACE_PRESSURE: "Pa", LOG_SURFACE_PRESSURE: "(of Pa)"}

_BOUNDS = {
    TEMPERATURE: (100.0, 360.0),
    RELATIVE: (-0.3, 2.5),
    OROGRAPHY: (-600.0, 9000.0),
    PRESSURE: (1e-6, 120_000.0),
    SURFACE_PRESSURE: (25_000.0, 120_000.0),
    LOG_SURFACE_PRESSURE: (math.log(25_000), math.log(120_000)),
}
_CANDIDATES = {
    HEIGHT: (SI, GEOPOTENTIAL),
    TEMPERATURE: (SI, CELSIUS),
    SPECIFIC: (SI, PER_MILLE),
    RELATIVE: (SI, PER_CENT),
    OROGRAPHY: (SI, GEOPOTENTIAL),
    **dict.fromkeys((PRESSURE, SURFACE_PRESSURE), (SI, Unit(100.0))),
    LOG_SURFACE_PRESSURE: (SI,),
}
# Some part of every real troposphere is more humid than this share of saturation, and none is so far above.
_DRIEST, _WETTEST = 0.025, 10.0
# From 500 to 100 hPa, the columns of GFS, NAM and ERA5 fit the hypsometric equation to about 0.5 %.
_LARGEST_MISFIT = 0.012
_SAME_PLACE = "that no variable is mirrored, shifted or of another time"


def bounds(quantity: str, pressure: float) -> tuple[float, float]:
    """The least and the greatest value, in SI units, that a quantity can have on a level (Pa; 0 for any)."""
    if quantity == RELATIVE and pressure < 30_000:
        return -1.0, 10.0  # the ratio is loose where air holds almost no vapour
    if quantity == SPECIFIC:
        return -0.002, min(max(0.06 * float(pressure) / 50_000, 0.002), 0.06)
    if quantity != HEIGHT:
        return _BOUNDS[quantity]
    if not pressure:
        return -1500.0, 150_000.0
    # Scale heights of air at 188 K and 307 K, and room for the deepest low and the strongest high.
    low, high = sorted(scale * math.log(101_325 / pressure) for scale in (5500, 9000))
    return low - 1500, high + 1000


def thinned(field: np.ndarray) -> np.ndarray:
    """About a thousand columns of a field."""
    if field.shape[-2] == 1:  # A single row is a choice of columns, which starts with the sample.
        return field[..., :SAMPLE]
    rows, columns = (max(1, size // 32) for size in field.shape[-2:])
    return field[..., ::rows, ::columns]


def extremes(values: np.ndarray) -> tuple[float, float]:
    """The least and the greatest number; NaN if there is none."""
    return float(np.fmin.reduce(values, axis=None)), float(np.fmax.reduce(values, axis=None))


def _saturation(quantity: str, values: np.ndarray, temperature: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """The relative humidities from 500 hPa down, as far as they are known."""
    low = levels >= 50_000
    relative = values[low]
    if quantity == SPECIFIC:
        vapour = vapour_pressure(relative, levels[low, None, None])
        relative = vapour / saturation_pressure_water(temperature[low])
    return relative[~np.isnan(relative)]


def infer_unit(quantity: str, values: np.ndarray, levels: np.ndarray, temperature: np.ndarray) -> Unit | None:
    """The one usual unit in which values of (level, y, x) are plausible, if there is just one."""

    def fits(unit: Unit) -> bool:
        converted = values * unit.scale + unit.offset
        for layer, pressure in zip(converted, levels, strict=True):
            (least, greatest), (low, high) = extremes(layer), bounds(quantity, pressure)
            if least < low or greatest > high:
                return False
        if quantity not in (SPECIFIC, RELATIVE) or not np.any(converted > 0):
            return True
        saturation = _saturation(quantity, converted, temperature, levels)
        return not saturation.size or _DRIEST <= saturation.max() <= _WETTEST

    fitting = [unit for unit in _CANDIDATES[quantity] if fits(unit)]
    if len(fitting) == 1 or (fitting and quantity != HEIGHT and not np.any(abs(values) > 0)):
        return fitting[0]
    return None


def fault(
    height: np.ndarray,
    temperature: np.ndarray,
    humidity: np.ndarray,
    levels: np.ndarray,
    pressure: np.ndarray | None = None,
) -> str | None:
    """What is impossible about an epoch's columns, judged on a sample of them.

    Model levels have a `pressure` field, and their `levels` are typical values of it.
    """
    height, temperature, humidity = map(thinned, (height, temperature, humidity))
    rise = np.diff(height, axis=0)
    expected = thicknesses(temperature, humidity, levels if pressure is None else thinned(pressure))
    return (
        _layer_fault(rise, expected, levels)
        or _column_fault(rise, expected, levels)
        or _humidity_fault(_saturation(SPECIFIC, humidity, temperature, levels))
    )


def _layer_fault(rise: np.ndarray, expected: np.ndarray, levels: np.ndarray) -> str | None:
    def between(layer: int) -> str:
        return f"between {levels[layer] / 100:g} and {levels[layer + 1] / 100:g} hPa"

    if np.any(rise <= 0):
        where = between(np.argwhere(rise <= 0)[0, 0])
        return f"its heights fall with altitude {where}; check the order and the labels of its levels"
    for layer, ratio in enumerate(rise / expected):
        known = ratio[~np.isnan(ratio)]
        if known.size and not 0.85 < known.mean() < 1.15:
            return (
                f"its heights and temperatures are not in hydrostatic balance {between(layer)}; "
                "check their units and the order of their levels"
            )
    return None


def _column_fault(rise: np.ndarray, expected: np.ndarray, levels: np.ndarray) -> str | None:
    """A mirrored or shifted field keeps each layer's mean, and shows only column by column."""
    thin = (levels[:-1] <= 50_000) & (levels[1:] >= 10_000) & (levels[:-1] < 1.45 * levels[1:])
    if thin.sum() < 3:
        return None
    misfit = abs(rise[thin] - expected[thin]).sum(axis=0) / expected[thin].sum(axis=0)
    if (share := np.mean(misfit > _LARGEST_MISFIT)) > 0.1:
        return (
            f"its heights and temperatures are not in hydrostatic balance in {share:.0%} of its columns; "
            f"check the heights' unit, and {_SAME_PLACE}"
        )
    return None


def _humidity_fault(saturation: np.ndarray) -> str | None:
    if 1e-5 < (greatest := saturation.max(initial=0)) < _DRIEST / 2:
        return f"its humidity is nowhere above {greatest:.2%} of saturation; check the humidity's units"
    if np.count_nonzero(saturation > 3) > 0.01 * saturation.size:
        return f"its humidity is up to {greatest:.0f} times that of saturated air; check {_SAME_PLACE}"
    return None
