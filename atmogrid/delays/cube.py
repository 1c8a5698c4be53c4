"""The cube of rays that stands for a radar raster: where its nodes lie, and the delays at them."""

import math
from typing import NamedTuple

import dask
import numpy as np
import xarray as xr
from dask.delayed import Delayed

from atmogrid.core.errors import InputError, warn
from atmogrid.core.geoid import GEOID_STEP
from atmogrid.core.heights import blend_heights
from atmogrid.core.interpolation import cubic
from atmogrid.core.metadata import QUALITY_DTYPE
from atmogrid.core.variables import Quality
from atmogrid.kernels.grid import corners
from atmogrid.kernels.rasters import CURVATURE
from atmogrid.troposphere.model_grid import coverage, model_grid, node_coordinates, weather_label
from atmogrid.troposphere.trace import trace

_NODES_A_CELL = 3
_MOST_RAYS = 1_000_000
_FINE_HEIGHT_STEP = 40.0


class Cube(NamedTuple):
    """Even axes, in degrees and m. Rays start at `traced_heights`, in the columns `inside` the weather."""

    latitude: np.ndarray
    longitude: np.ndarray
    height: np.ndarray
    tangent: np.ndarray  # of the incidence
    azimuth: np.ndarray
    traced_heights: np.ndarray
    inside: np.ndarray

    @property
    def axes(self) -> np.ndarray:
        """The first value, step and count of each."""
        return np.array([[a[0], np.ptp(a) / (a.size - 1) if a.size > 1 else 1, a.size] for a in self[:5]])


def _even(limits: np.ndarray, step: float, *, negligible: float = 0.0) -> np.ndarray:
    low, high = limits
    if high - low <= negligible:
        return np.array([(low + high) / 2])
    return np.linspace(low, high, math.ceil((high - low) / step) + 1)


def _multiples(limits: np.ndarray, step: float) -> np.ndarray:
    low, high = limits
    return np.arange(math.floor(low / step), math.ceil(high / step) + 1) * step


def _traced_heights(low: float, high: float) -> np.ndarray:
    """About as far apart as ERA5's levels: 200 m near the ground, and 400 m at a height of 4 km."""
    stretched = _even(np.log1p(np.array([low, high]) / 4000), 0.05, negligible=1e-9)
    if 1 < stretched.size < 4:
        stretched = np.linspace(stretched[0], stretched[-1], 4)
    return np.clip(4000 * np.expm1(stretched), low, high)


def plan_cube(weather: xr.Dataset, extent: np.ndarray, geoid: str) -> Cube:
    """The `extent` is the least and greatest latitude, longitude, height, incidence and azimuth."""
    heights = _traced_heights(*extent[2])
    # Half of a negligible range changes the effect of a 2 mm gradient by under 0.1 mm.
    tangent = _even(np.tan(np.radians(extent[3])), 0.5, negligible=0.06)
    azimuth = _even(extent[4], 30.0, negligible=3 / max(tangent[-1], 0.1))
    # Nodes on the grid lines of the weather and the geoid keep the kinks of both.
    spacing = np.median(np.abs(np.diff(node_coordinates(weather)[0], axis=0)))
    step = wanted = GEOID_STEP / np.clip(round(_NODES_A_CELL * GEOID_STEP / spacing), 2, 25)
    while (
        np.prod(np.ptp(extent[:2], axis=1) / step + 2) * heights.size * tangent.size * azimuth.size
        > _MOST_RAYS
    ):
        step *= 1.25
    if step > 2 * wanted:
        warn(
            f"the geometry is so wide that rays are traced {step:.2g}° apart, not {wanted:.2g}°, which "
            "can cause errors of over 0.5 mm; check that its empty pixels are NaN, or give it in parts"
        )
    latitude, longitude = _multiples(extent[0], step), _multiples(extent[1], step)
    at = corners(
        model_grid(weather, geoid).grid, *np.meshgrid(latitude.clip(-90, 90), longitude, indexing="ij")
    )
    inside = ~np.isnan(at.weights[:, 0]).reshape(latitude.size, -1)
    if not inside.all():
        where = "{:.2f} to {:.2f}° N, {:.2f} to {:.2f}° E".format(*extent[:2].ravel())
        message = (
            f"{weather_label(weather)}: its grid ({coverage(weather)}) does not cover the geometry ({where})"
        )
        if not inside.any():
            raise InputError(f"{message}; get weather for the right area")
        warn(f"{message}; the pixels outside it are NaN and flagged")
    return Cube(latitude, longitude, _even(extent[2], _FINE_HEIGHT_STEP), tangent, azimuth, heights, inside)


def trace_cube(weather: xr.Dataset, cube: Cube, time: np.datetime64, geoid: str) -> Delayed:
    """The delays and flags that `sample_cube` takes, at one time."""
    rows, columns = np.nonzero(cube.inside)
    elevation = 90 - np.degrees(np.arctan(cube.tangent))
    height, column, elevation, azimuth = (
        part.ravel()
        for part in np.meshgrid(
            cube.traced_heights, np.arange(rows.size), elevation, cube.azimuth, indexing="ij"
        )
    )
    table = {
        "time": np.full(height.size, time),
        "latitude": cube.latitude.clip(-90, 90)[rows[column]],
        "longitude": cube.longitude[columns[column]] % 360,
        "height": height,
        "elevation": elevation,
        "azimuth": azimuth % 360,
    }
    observations = xr.Dataset({name: ("observation", values) for name, values in table.items()})
    rays = trace(weather, observations=observations, geoid=geoid)
    parts = (rays[name].data for name in ("slant_hydrostatic", "slant_wet", "quality"))
    # Optimised apart, each of the three would trace the rays again.
    return dask.delayed(_refined)(cube, *(part.to_delayed(optimize_graph=False).item() for part in parts))


def _refined(
    cube: Cube, hydrostatic: np.ndarray, wet: np.ndarray, quality: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Heights so close, and delays so nearly zenith delays, that linear interpolation serves."""
    shape = (cube.traced_heights.size, -1, cube.tangent.size, cube.azimuth.size)
    squared = cube.tangent[:, None] ** 2
    traced = (hydrostatic + wet).reshape(shape) * (1 + CURVATURE * squared) / np.sqrt(1 + squared)
    flagged = np.bitwise_or.reduce(quality.reshape(shape), axis=(2, 3))
    delays = np.full([axis.size for axis in cube[:5]], np.nan, np.float32)
    flags = np.full(delays.shape[:3], Quality.MISSING | Quality.OUTSIDE_GRID, QUALITY_DTYPE)
    levels = cubic(cube.traced_heights, cube.height)
    for n, (nodes, weights) in enumerate(zip(levels.nodes.T, levels.weights.T, strict=True)):
        level = levels._replace(weights=weights[:, None, None, None])
        delays[cube.inside, n] = blend_heights("ztd", level, traced[nodes])
        flags[cube.inside, n] = flagged[nodes[weights.argmax()]]
    return delays, flags
