"""The atmosphere of one weather-model column, at any height.

Between two levels temperature is linear in height, vapour pressure exponential, and pressure hydrostatic,
scaled to meet both levels. Virtual levels continue the column downward and upward.

Columns are worked `LANES` at a time, side by side, which is what lets the loops vectorise. One *layer* of
such a block is a flat array, with `LANES` values at each of the offsets below.
"""

from typing import NamedTuple

import numpy as np

from atmogrid.kernels.elementary import F, Real, exp, log
from atmogrid.kernels.hints import empty_aligned, use_widest_vectors
from atmogrid.kernels.jit import inline
from atmogrid.physics.constants import EPSILON, R_DRY, R_VAPOUR, STANDARD_GRAVITY

LANES = 64
HEIGHT, TEMPERATURE, LOG_PRESSURE, LOG_VAPOUR = (LANES * n for n in range(4))
THICKNESS, D_TEMPERATURE, D_LOG_PRESSURE, D_LOG_VAPOUR, CURVATURE = (LANES * n for n in range(4, 9))
_HUMIDITY = 9 * LANES
_PRESSURE, _DEPTH = D_TEMPERATURE, THICKNESS  # these rows are free until the differences are taken
_LAYER_SIZE = 10 * LANES

BAR = F(1e5)  # Pa
_LAPSE_RATE = 0.0065
_CLAUSIUS_CLAPEYRON = F(2.45e6 / R_VAPOUR)  # the heat of vaporisation at 20 °C, as a temperature
_DEEPEST_PRESSURE = 120_000.0
_HIGHEST_GROUND = 40_000.0  # Pa. A gap above this level is no mountain.
_DRIEST = F(1e-7)  # an exponential cannot reach zero
_STRATOSPHERIC_HUMIDITY = F(3e-6)
_VIRTUAL = F(1 / EPSILON - 1)
_HYPSOMETRIC = F(R_DRY / STANDARD_GRAVITY)

# U.S. Standard Atmosphere 1976: the pressure (Pa) and temperature at 0, 11, 20, 32, 47, 51, 71 and 84.852 km
_STANDARD_PRESSURE = np.array([101325.0, 22632.1, 5474.89, 868.019, 110.906, 66.9389, 3.95642, 0.373384])
_STANDARD_TEMPERATURE = np.array([288.15, 216.65, 216.65, 228.65, 270.65, 270.65, 214.65, 186.946])


class Levels(NamedTuple):
    """A virtual level under the ground, the model's levels, and the virtual ones above them.

    A level whose pressure differs between the columns stands here with its least.
    """

    pressure: np.ndarray
    log_pressure: np.ndarray  # of pressure / 1000 hPa, which float32 resolves best near the ground
    standard_temperature: np.ndarray
    memory: np.ndarray  # how much remains of the top level's departure from the standard temperature


ISOBARIC = np.empty((0, 0), F)
ISOBARIC.flags.writeable = False


class Field(NamedTuple):
    """One epoch, as float32 (level, column) and (column).

    `columns` has the column of each node, by row. Nodes that were not read share one whose geometry is NaN.
    """

    geopotential_height: np.ndarray
    temperature: np.ndarray
    specific_humidity: np.ndarray
    gravity_ratio: np.ndarray  # standard to normal gravity
    gravity_radius: np.ndarray
    undulation: np.ndarray
    columns: np.ndarray
    levels: Levels
    pressure: np.ndarray = ISOBARIC  # (level, column) on model levels


def extend_levels(pressure: np.ndarray) -> Levels:
    """Add the virtual levels to a model's, which descend in pressure."""
    top = pressure[-1]
    above = _STANDARD_PRESSURE[0.9 * top > _STANDARD_PRESSURE]
    every = np.concatenate([[max(_DEEPEST_PRESSURE, 1.1 * pressure[0])], pressure, above])
    standard = np.interp(-np.log(every), -np.log(_STANDARD_PRESSURE), _STANDARD_TEMPERATURE)
    return Levels(
        *(values.astype(F) for values in (every, np.log(every / 1e5), standard, np.sqrt(every / top)))
    )


def column_levels(pressure: np.ndarray) -> Levels:
    """The `Levels` of a pressure that is given by (level, column)."""
    return extend_levels(np.fmin.reduce(pressure, axis=1).astype(float))


def above_level(field: Field, pressure: float) -> Field:
    """The field from its last level at or under a pressure, up."""
    cut = max(int((field.levels.pressure[1 : len(field.temperature) + 1] >= pressure).sum()) - 1, 0)
    return field._replace(
        geopotential_height=field.geopotential_height[cut:],
        temperature=field.temperature[cut:],
        specific_humidity=field.specific_humidity[cut:],
        levels=Levels(*(values[cut:] for values in field.levels)),
        pressure=field.pressure[cut:],
    )


def empty_block(field: Field) -> np.ndarray:
    return empty_aligned(field.levels.pressure.size, _LAYER_SIZE)


@inline
def _log_ratio(x: Real) -> Real:
    """ln(1 + x) / x, for the few per cent by which a layer's temperature changes."""
    return F(1) - x * (F(1 / 2) - x * (F(1 / 3) - x * (F(1 / 4) - x * F(1 / 5))))


@inline
def log_state(layer: np.ndarray, lane: int, t: Real) -> tuple[Real, Real, Real]:
    """As `state`, with the logarithms of pressure (in `BAR`) and of vapour pressure."""
    fall = layer[D_LOG_PRESSURE + lane] * t * _log_ratio(layer[CURVATURE + lane] * t)
    return (
        layer[LOG_PRESSURE + lane] + fall,
        layer[TEMPERATURE + lane] + t * layer[D_TEMPERATURE + lane],
        layer[LOG_VAPOUR + lane] + t * layer[D_LOG_VAPOUR + lane],
    )


@inline
def state(layer: np.ndarray, lane: int, t: Real) -> tuple[Real, Real, Real]:
    """Pressure, temperature and vapour pressure at the fraction t of a layer's thickness."""
    log_pressure, temperature, log_vapour = log_state(layer, lane, t)
    return BAR * exp(log_pressure), temperature, exp(log_vapour)


@inline
def dry_equivalent(pressure: Real, vapour: Real) -> Real:
    """The pressure that dry air of the same density would have: this over T is p / Tv."""
    return pressure - F(1 - EPSILON) * vapour


@inline
def _load_pressure(pressures: np.ndarray, levels: Levels, columns: np.ndarray, block: np.ndarray) -> None:
    for k in range(len(block)):
        layer, pressure, log_pressure = block[k], levels.pressure[k], levels.log_pressure[k]
        if len(pressures) == 0 or k > len(pressures):
            for lane in range(LANES):
                layer[_PRESSURE + lane], layer[LOG_PRESSURE + lane] = pressure, log_pressure
            continue
        row = pressures[max(k - 1, 0)]
        for lane in range(LANES):
            layer[_PRESSURE + lane] = row[np.uint64(columns[lane])]
        if k == 0:  # the virtual level has to lie under every column's lowest
            for lane in range(LANES):
                layer[_PRESSURE + lane] = max(pressure, F(1.05) * layer[_PRESSURE + lane])
        for lane in range(LANES):
            layer[LOG_PRESSURE + lane] = log(layer[_PRESSURE + lane] * F(1e-5))


@inline
def _extend_down(block: np.ndarray, levels: Levels, lowest: np.ndarray) -> None:
    """Below the lowest level with data: the standard lapse rate, and the same relative humidity."""
    start = 1
    for lane in range(LANES):
        k = 1
        while levels.pressure[k] > _HIGHEST_GROUND and k < len(block) - 1:
            if not np.isnan(
                block[k, HEIGHT + lane] + block[k, TEMPERATURE + lane] + block[k, _HUMIDITY + lane]
            ):
                break
            k += 1
        lowest[lane] = k
        start = max(start, k)
    for k in range(start - 1, -1, -1):
        layer, above = block[k], block[k + 1]
        for lane in range(LANES):
            if k < lowest[lane]:
                compression = layer[LOG_PRESSURE + lane] - above[LOG_PRESSURE + lane]
                warming = compression * _HYPSOMETRIC * F(_LAPSE_RATE)
                humidity, temperature = above[_HUMIDITY + lane], above[TEMPERATURE + lane]
                warmer = temperature * exp(warming * (F(1) + _VIRTUAL * humidity))
                layer[HEIGHT + lane] = above[HEIGHT + lane] - (warmer - temperature) * F(1 / _LAPSE_RATE)
                layer[TEMPERATURE + lane] = warmer
                saturation = _CLAUSIUS_CLAPEYRON * (F(1) / temperature - F(1) / warmer)
                layer[_HUMIDITY + lane] = humidity * exp(saturation - compression)


@inline
def _extend_up(block: np.ndarray, levels: Levels, top: int) -> None:
    """Above the top: a temperature that relaxes to the standard atmosphere, and hydrostatic heights."""
    use_widest_vectors()
    highest = block[top]
    for k in range(top + 1, len(block)):
        layer, below = block[k], block[k - 1]
        standard = levels.standard_temperature[k] - levels.memory[k] * levels.standard_temperature[top]
        memory = levels.memory[k]
        for lane in range(LANES):
            layer[_DEPTH + lane] = (below[LOG_PRESSURE + lane] - layer[LOG_PRESSURE + lane]) * _HYPSOMETRIC
        for lane in range(LANES):
            depth = layer[_DEPTH + lane]
            temperature, base = standard + memory * highest[TEMPERATURE + lane], below[TEMPERATURE + lane]
            layer[HEIGHT + lane] = below[HEIGHT + lane] + depth * base / _log_ratio(temperature / base - F(1))
            layer[TEMPERATURE + lane] = temperature
            layer[_HUMIDITY + lane] = min(below[_HUMIDITY + lane], _STRATOSPHERIC_HUMIDITY)


@inline
def load(field: Field, columns: np.ndarray, block: np.ndarray, lowest: np.ndarray) -> None:
    """Fill a block with the layers of `LANES` columns, in heights above sea level.

    `lowest` receives each column's first level that has data.
    """
    use_widest_vectors()
    heights, temperatures, humidities, gravity_ratio, gravity_radius, _, _, levels, pressures = field
    first, in_a_row = np.uint64(columns[0]), True
    for lane in range(LANES):
        in_a_row &= columns[lane] == columns[0] + lane
    for k in range(len(heights)):
        layer = block[k + 1]
        if in_a_row:  # as on a native grid, where the copy vectorises
            for lane in range(LANES):
                column = first + np.uint64(lane)
                layer[HEIGHT + lane], layer[TEMPERATURE + lane] = heights[k, column], temperatures[k, column]
                layer[_HUMIDITY + lane] = humidities[k, column]
        else:
            for lane in range(LANES):
                column = np.uint64(columns[lane])
                layer[HEIGHT + lane], layer[TEMPERATURE + lane] = heights[k, column], temperatures[k, column]
                layer[_HUMIDITY + lane] = humidities[k, column]
    _load_pressure(pressures, levels, columns, block)
    _extend_down(block, levels, lowest)
    _extend_up(block, levels, len(heights))

    ratio, radius = np.empty(LANES, F), np.empty(LANES, F)
    for lane in range(LANES):
        ratio[lane], radius[lane] = gravity_ratio[columns[lane]], gravity_radius[columns[lane]]
    for k in range(len(block)):
        layer = block[k]
        for lane in range(LANES):
            scaled, pressure = layer[HEIGHT + lane] * ratio[lane], layer[_PRESSURE + lane]
            humidity = _DRIEST if layer[_HUMIDITY + lane] < _DRIEST else layer[_HUMIDITY + lane]
            layer[HEIGHT + lane] = radius[lane] * scaled / (radius[lane] - scaled)
            layer[LOG_VAPOUR + lane] = log(humidity * pressure / (F(EPSILON) + F(1 - EPSILON) * humidity))
    for k in range(len(block) - 1):
        layer, above = block[k], block[k + 1]
        for lane in range(LANES):
            thickness = above[HEIGHT + lane] - layer[HEIGHT + lane]
            thickness = thickness if thickness > F(0) else F(np.nan)
            virtual = layer[TEMPERATURE + lane] * (F(1) + _VIRTUAL * layer[_HUMIDITY + lane])
            virtual_above = above[TEMPERATURE + lane] * (F(1) + _VIRTUAL * above[_HUMIDITY + lane])
            # d ln p / dz goes with g / Tv, and g with 1 / r².
            curvature = virtual_above / virtual - F(1) + thickness * F(2 / 6.38e6)
            layer[THICKNESS + lane] = thickness
            layer[CURVATURE + lane] = curvature
        for lane in range(LANES):
            fall = above[LOG_PRESSURE + lane] - layer[LOG_PRESSURE + lane]
            layer[D_LOG_PRESSURE + lane] = fall / _log_ratio(layer[CURVATURE + lane])
        for lane in range(LANES):
            layer[D_TEMPERATURE + lane] = above[TEMPERATURE + lane] - layer[TEMPERATURE + lane]
            layer[D_LOG_VAPOUR + lane] = above[LOG_VAPOUR + lane] - layer[LOG_VAPOUR + lane]
