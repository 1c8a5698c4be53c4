"""Pressure levels: which give a product at all, and how a level that a variable lacks is filled."""

import numpy as np

from atmogrid.core.levels import span
from atmogrid.physics.constants import EPSILON, R_DRY, STANDARD_GRAVITY

_LOWEST_TOP = 20_000.0
LOWEST_HUMIDITY_TOP = 50_000.0
_HIGHEST_BOTTOM = 85_000.0
_FEWEST = 5
_STRATOSPHERIC_HUMIDITY = 3e-6
_DRYING = 5  # the power of pressure that fits GFS and ERA5 best above 300 hPa


def shortfall(levels: np.ndarray, present: np.ndarray) -> str | None:
    """Why an epoch gives no product. `present` is (height, temperature, humidity) by level."""
    names = ("geopotential height", "temperature", "humidity")
    tops = (_LOWEST_TOP, _LOWEST_TOP, LOWEST_HUMIDITY_TOP)
    absent = [name for name, mask in zip(names, present, strict=True) if not mask.any()]
    lacks = [f"no {' and no '.join(absent)} on pressure levels"] if absent else []
    for name, mask, top in zip(names, present, tops, strict=True):
        held = levels[mask]
        if held.size and (held.min() > top or held.max() < _HIGHEST_BOTTOM or held.size < _FEWEST):
            lacks.append(
                f"{name} on only {span(held)}, where at least {_FEWEST} from "
                f"{_HIGHEST_BOTTOM / 100:g} up to {top / 100:g} hPa are needed"
            )
            break
    return ", and ".join(lacks) or None


def _gaps(levels: np.ndarray, present: np.ndarray) -> list[tuple[int, int, int, float]]:
    """Each lacking level between two held ones: its index, theirs, and its weight in log pressure."""
    held, logarithm = np.flatnonzero(present), np.log(levels)
    gaps = []
    for level in held[0] + np.flatnonzero(~present[held[0] : held[-1]]):
        below, above = held[held < level][-1], held[held > level][0]
        weight = (logarithm[level] - logarithm[below]) / (logarithm[above] - logarithm[below])
        gaps.append((level, below, above, float(weight)))
    return gaps


def fill_temperature(temperature: np.ndarray, levels: np.ndarray, present: np.ndarray) -> None:
    """A constant lapse rate, for which temperature is a power of pressure."""
    for level, below, above, weight in _gaps(levels, present):
        temperature[level] = temperature[below] ** (1 - weight) * temperature[above] ** weight


def fill_humidity(humidity: np.ndarray, levels: np.ndarray, present: np.ndarray) -> None:
    """A power of pressure between levels. Above the last, a steep one, down to a stratospheric value."""
    for level, below, above, weight in _gaps(levels, present):
        humidity[level] = humidity[below] ** (1 - weight) * humidity[above] ** weight
    top = np.flatnonzero(present)[-1]
    for level in range(top + 1, len(levels)):
        floor = np.minimum(humidity[top], _STRATOSPHERIC_HUMIDITY)
        humidity[level] = np.maximum(humidity[top] * float(levels[level] / levels[top]) ** _DRYING, floor)


def fill_height(
    height: np.ndarray, temperature: np.ndarray, humidity: np.ndarray, levels: np.ndarray, present: np.ndarray
) -> None:
    """The thickness between the neighbours, shared out by the hypsometric equation."""
    for level, below, above, _ in _gaps(levels, present):
        layers = slice(below, above + 1)
        rise = thicknesses(temperature[layers], humidity[layers], levels[layers]).cumsum(axis=0)
        height[level] = height[below] + (height[above] - height[below]) * rise[level - below - 1] / rise[-1]


def thicknesses(temperature: np.ndarray, humidity: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Geopotential metres between successive levels, for fields of (level, y, x), as `levels` may be too."""
    virtual = temperature * (1 + (1 / EPSILON - 1) * humidity)
    scale = R_DRY / STANDARD_GRAVITY * np.log(levels[:-1] / levels[1:])
    return (virtual[:-1] + virtual[1:]) / 2 * (scale if scale.ndim > 1 else scale[:, None, None])
