"""From a weather Dataset to the kernels' arrays."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from atmogrid.core.errors import InputError, name_some
from atmogrid.core.geoid import undulation
from atmogrid.core.interpolation import is_global
from atmogrid.core.levels import are_model_levels, warn_if_sparse, warn_if_sparse_columns
from atmogrid.core.metadata import inputs_of
from atmogrid.core.selection import SAMPLE
from atmogrid.kernels.columns import Field, Levels, column_levels, extend_levels
from atmogrid.kernels.grid import NO_CONE, Grid
from atmogrid.kernels.hints import sparse_zeros
from atmogrid.physics.constants import STANDARD_GRAVITY
from atmogrid.physics.geodesy import gravity_radius, normal_gravity
from atmogrid.physics.projection import lambert_cone

FIELDS = ("geopotential_height", "temperature", "specific_humidity")
GEOIDS = ("egm96", "none")
_LOWEST_TOP = 25_000.0


class Columns(NamedTuple):
    """The members of a `Field` that all epochs share."""

    gravity_ratio: np.ndarray
    gravity_radius: np.ndarray
    undulation: np.ndarray
    of_nodes: np.ndarray


class ModelGrid(NamedTuple):
    """What all epochs of a weather model share. `poles` says which pole rows were added to its grid.

    An epoch's arrays are (level, row, column), or (level, 1, column) if only the `held` nodes were read.
    These are numbered row by row, and follow the reader's sample.
    """

    grid: Grid
    levels: Levels | None  # None on model levels, whose pressure comes with each epoch
    latitude: np.ndarray
    longitude: np.ndarray
    geoid: str
    poles: tuple[bool, bool]
    label: str
    held: np.ndarray | None = None
    columns: Columns | None = None

    def holding(self, needed: np.ndarray) -> "ModelGrid":
        """For epochs of which only the nodes of a mask (row, column) are read."""
        return self._replace(held=np.flatnonzero(needed[int(self.poles[0]) :]).astype(np.int32))

    def with_columns(self) -> "ModelGrid":
        """Ready for many epochs, which then share that work."""
        return self._replace(columns=self._columns(self.held))

    def _columns(self, held: np.ndarray | None) -> Columns:
        width, rows = self.grid.columns, slice(0, None)
        if held is not None:
            first, last = held[[0, -1]] // width
            rows = slice(first + self.poles[0], last + self.poles[0] + 1)
        latitude = self.latitude[rows]
        longitude = self.longitude[rows] if len(self.longitude) > 1 else self.longitude
        ratio, radius = STANDARD_GRAVITY / normal_gravity(latitude), gravity_radius(latitude)
        parts = [ratio, radius, geoid_height(self.geoid, latitude, longitude)]
        size = self.grid.y.size * (width + 1)
        of_nodes = sparse_zeros(size, np.int32, size if held is None else held.size).reshape(-1, width + 1)
        if held is None:
            of_nodes[:, :width] = np.arange(self.grid.y.size * width, dtype=np.int32).reshape(-1, width)
            parts = [np.broadcast_to(p.astype(np.float32), (len(latitude), width)).ravel() for p in parts]
        else:
            nodes = held - np.int64(first * width)
            row = nodes // width
            of_nodes[rows].ravel()[nodes + row] = np.arange(SAMPLE, SAMPLE + held.size, dtype=np.int32)
            parts = [part.take(nodes if part.shape[1] > 1 else row) for part in parts]
            parts = [np.concatenate([np.full(SAMPLE, np.nan), part], dtype=np.float32) for part in parts]
        of_nodes[rows, width] = of_nodes[rows, 0]
        return Columns(*parts, of_nodes)  # type: ignore[call-arg]

    def surface(self, values: np.ndarray) -> np.ndarray:
        """One level on the whole grid, (row, column), with NaN where it was not read."""
        if len(values) > 1 or self.held is None:
            return self.with_poles(values)
        whole = np.full((self.grid.y.size, self.grid.columns), np.nan, values.dtype)
        whole[int(self.poles[0]) :].ravel()[self.held] = values[0, SAMPLE:]
        return whole

    def with_poles(self, values: np.ndarray) -> np.ndarray:
        """A pole that a global grid lacks takes the mean of the nearest row."""
        if not any(self.poles):
            return values
        rows = [values[..., :1, :]] * self.poles[0] + [values] + [values[..., -1:, :]] * self.poles[1]
        padded = np.concatenate(rows, axis=-2)
        for added, row in zip(self.poles, (0, -1), strict=True):
            if added:
                padded[..., row, :] = padded[..., row, :].mean(axis=-1, keepdims=True, dtype=float)
        return padded

    def field(self, arrays: Sequence[np.ndarray]) -> Field:
        """One epoch, from the arrays of `field_names`."""
        columns = self.columns
        if arrays[0].shape[1] > 1:
            arrays = [self.with_poles(array) for array in arrays]
            if columns is None or self.held is not None:
                columns = self._columns(None)
        assert columns is not None
        height, temperature, humidity, *pressure = (plain(array.reshape(len(array), -1)) for array in arrays)
        ratio, radius, geoid = map(plain, columns[:3])
        if pressure:
            warn_if_sparse_columns(self.label, pressure[0])
        levels = self.levels or column_levels(pressure[0])
        of_nodes = np.require(columns.of_nodes, requirements="W")  # one type, wherever it has travelled
        return Field(height, temperature, humidity, ratio, radius, geoid, of_nodes, levels, *pressure)


def plain(array: np.ndarray) -> np.ndarray:
    """Contiguous, read-only float32: the one type for which the kernels are compiled."""
    view = np.ascontiguousarray(array, np.float32).view()
    view.flags.writeable = False
    return view


def geoid_height(geoid: str, latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
    if geoid not in GEOIDS:
        raise InputError(f"there is no geoid {geoid!r}; choose {' or '.join(GEOIDS)}")
    if geoid == "none":
        return np.zeros(np.broadcast_shapes(latitude.shape, longitude.shape))
    return undulation(latitude, longitude)


def weather_label(weather: xr.Dataset) -> str:
    return name_some(inputs_of(weather), 1) or "the weather"


def on_model_levels(weather: xr.Dataset) -> bool:
    return "level" in weather.coords and are_model_levels(weather["level"].values)


def field_names(weather: xr.Dataset) -> tuple[str, ...]:
    """The variables that make an epoch."""
    return (*FIELDS, "pressure") if on_model_levels(weather) else FIELDS


def horizontal(weather: xr.Dataset) -> tuple[str, str]:
    return ("y", "x") if "y" in weather.dims else ("latitude", "longitude")


def checked(weather: xr.Dataset) -> xr.Dataset:
    """The weather, if it is in the data model. A user may have cut or changed it since it was opened."""
    if not isinstance(weather, xr.Dataset):
        raise InputError("the weather must be a Dataset; open files with open_weather first")

    def refuse(cause: str, remedy: str = "pass it through open_weather") -> InputError:
        return InputError(f"{weather_label(weather)}: {cause}; {remedy}")

    if "time" in weather.coords and not weather["time"].ndim:
        weather = weather.assign(
            {name: weather[name].expand_dims("time") for name in field_names(weather) if name in weather}
        )
    dimensions = ("time", "level", *horizontal(weather))
    for name in field_names(weather):
        if (
            name not in weather
            or set(weather[name].dims) != set(dimensions)
            or set(dimensions) - set(weather.coords)
        ):
            raise refuse(f"has no {name} along {', '.join(dimensions)}")
    time, level, y, x = (weather[name].values for name in dimensions)
    if not time.size or time.dtype.kind != "M":
        raise refuse("has no epoch", "check the time range")
    if min(y.size, x.size) < 2:
        raise refuse("has fewer than 2 × 2 columns", "take a larger area")
    if on_model_levels(weather):
        if level[0] != 1 or (np.diff(level) <= 0).any():
            raise refuse("its model levels do not ascend from level 1, at the ground", "keep all levels")
    elif level.size < 2 or (np.diff(level) >= 0).any() or not 50_000 <= level[0] <= 120_000:
        raise refuse("its levels are not in Pa, from the ground up")
    elif level[-1] > _LOWEST_TOP:
        raise refuse(f"its top level is {level[-1] / 100:g} hPa", "get all levels, up to 10 hPa at least")
    steps = np.diff(x)
    if not (0 < np.diff(y).max() < 2.5 * np.diff(y).min() and 0 < steps.max() < 1.01 * steps.min()):
        raise refuse("its horizontal axes do not ascend evenly")
    if "y" not in dimensions and x[-1] - x[0] + steps[0] / 2 > 360:
        raise refuse("its longitudes overlap at the seam")
    if "y" in dimensions and ("crs" not in weather.coords or "standard_parallel" not in weather["crs"].attrs):
        raise refuse("does not name its projection")
    if not on_model_levels(weather):
        warn_if_sparse(weather_label(weather), level)
    return weather.transpose(*dimensions, ...)


def node_coordinates(weather: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """Latitude and longitude, which broadcast to (row, column)."""
    latitude, longitude = (weather[name].values.astype(float) for name in ("latitude", "longitude"))
    return (latitude, longitude) if latitude.ndim == 2 else (latitude[:, None], longitude[None, :])


def coverage(weather: xr.Dataset) -> str:
    latitude, longitude = node_coordinates(weather)
    return f"{latitude.min():g} to {latitude.max():g}° N, {longitude.min():g} to {longitude.max():g}° E"


def model_grid(weather: xr.Dataset, geoid: str) -> ModelGrid:
    y, x = (weather[name].values.astype(float) for name in horizontal(weather))
    latitude, longitude = node_coordinates(weather)
    projected = "y" in weather.dims
    closed = not projected and is_global(x)
    reach = 1.01 * np.diff(y).max()
    poles = (bool(closed and 1e-4 < y[0] + 90 <= reach), bool(closed and 1e-4 < 90 - y[-1] <= reach))
    if any(poles):
        y = np.concatenate([[-90.0] * poles[0], y, [90.0] * poles[1]])
        latitude = y[:, None]
    grid = Grid(
        y=y,
        even_y=bool(np.abs(y - np.linspace(y[0], y[-1], y.size)).max() < 1e-4 * reach),
        x_first=float(x[0]),
        x_step=360 / x.size if closed else float(x[-1] - x[0]) / (x.size - 1),
        columns=x.size,
        is_global=closed,
        cone=lambert_cone(weather["crs"].attrs) if projected else NO_CONE,
    )
    geoid_height(geoid, latitude[:1], longitude[:1])  # refuses an unknown geoid now
    levels = None if on_model_levels(weather) else extend_levels(weather["level"].values.astype(float))
    return ModelGrid(
        grid, levels, latitude, longitude, geoid, poles, "" if levels else weather_label(weather)
    )
