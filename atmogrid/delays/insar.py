"""The troposphere's delay at each pixel of a radar raster."""

import re
from collections.abc import Mapping
from typing import Any

import dask
import dask.array as da
import numpy as np
import xarray as xr

from atmogrid.core.errors import InputError, name_some, warn
from atmogrid.core.facts import epoch_facts
from atmogrid.core.inputs import OrPath, as_times, position_faults
from atmogrid.core.interpolation import bracket_time
from atmogrid.core.metadata import QUALITY_DTYPE, as_product, inputs_of, reading_choices
from atmogrid.core.rasters import GEOMETRY, RADAR_METADATA, as_geometry
from atmogrid.core.variables import Quality
from atmogrid.delays.cube import plan_cube, trace_cube
from atmogrid.kernels.rasters import extent, sample_cube
from atmogrid.troposphere.model_grid import checked, weather_label

_STEEPEST, _FLATTEST = 1.6, 80.0
_HOUR = np.timedelta64(1, "h")


def insar(
    weather: xr.Dataset | OrPath,
    geometry: xr.Dataset | Mapping[str, Any] | OrPath,
    *,
    acquisitions: Any,
    nearest: bool = False,
    geoid: str = "egm96",
) -> xr.Dataset:
    """The troposphere's one-way delay along the line of sight of each pixel of a radar raster.

    The rays of `trace` are followed from a small cube of places, and interpolated to the pixels. The geometry
    is read once for its extent. Everything else is lazy, in strips of about a million pixels.

    Parameters
    ----------
    weather : Dataset or paths
        The weather, as `open_weather` gives it.
    geometry : Dataset, dict or path
        ``latitude``, ``longitude``, ellipsoidal ``height`` (m), ``incidence`` (from the vertical at the
        ground) and ``azimuth`` (east from north, from the ground to the radar), as `open_geometry` gives
        them. Angles are in degrees. Each may be a DataArray or one number. A pixel with a NaN is masked.
    acquisitions : time or sequence of times
        In UTC. The delays are interpolated linearly between the weather's epochs.
    nearest : bool
        Use the weather's nearest epoch, up to 12 hours away, and do not interpolate.
    geoid : {"egm96", "none"}
        The geoid that brings ellipsoidal heights to sea level. With "none" they are used as they are.

    Returns
    -------
    xarray.Dataset
        ``slant_delay`` (m, positive) and ``quality`` on time, y and x. ``weather_offset`` (s) is the nearest
        epoch minus the acquisition, or zero where the weather is interpolated.

    References
    ----------
    The rays and the refractivity are those of `trace`.

    Examples
    --------
    >>> place = {"latitude": 32.0, "longitude": 131.0, "height": [[0.0, 800.0, 1600.0]]}
    >>> geometry = place | {"incidence": 39.0, "azimuth": 260.0}
    >>> ag.insar("demo/weather.nc", geometry, acquisitions="2011-10-11T00:00").slant_delay.shape
    (1, 1, 3)
    """
    weather, geometry, times = checked(weather), as_geometry(geometry), _times(acquisitions)
    weather = weather if weather.indexes["time"].is_monotonic_increasing else weather.sortby("time")
    used, lower, upper = _epochs(weather, times, nearest)
    strips = [geometry[name].data for name in GEOMETRY]
    cube = plan_cube(weather, _extent(strips), geoid)
    dates = [
        da.blockwise(
            _strip,
            "vyx",
            trace_cube(weather.isel(time=slice(first, last + 1)), cube, time, geoid),
            None,
            *(cube.axes.tolist(), None),
            *(item for part in strips for item in (part, "yx")),
            new_axes={"v": 2},
            meta=np.empty((0, 0, 0), np.float32),
        )
        for time, first, last in zip(used, lower, upper, strict=True)
    ]
    packed, dimensions = da.stack(dates), ("time", "y", "x")
    facts = {
        name: np.maximum(fact.values[lower], fact.values[upper])
        for name, fact in epoch_facts(weather).items()
    }
    facts["weather_offset"] = (used - times) / np.timedelta64(1, "s")
    product = xr.Dataset(
        {
            "slant_delay": (dimensions, packed[:, 0]),
            "quality": (dimensions, packed[:, 1].astype(QUALITY_DTYPE)),
        },
        {
            "time": times,
            **{name: geometry[name].variable for name in ("latitude", "longitude")},
            **{name: ("time", values) for name, values in facts.items()},
        },
        {key: value for key, value in geometry.attrs.items() if key == RADAR_METADATA},
    )
    inputs = inputs_of(weather) + inputs_of(geometry)
    options = {"geoid": geoid, "nearest": bool(nearest), **reading_choices(weather)}
    return as_product(product, "insar", inputs=inputs, options=options).assign_coords(geometry.coords)


def _times(acquisitions: Any) -> np.ndarray:
    given = np.ravel(acquisitions)
    if dates := [str(time) for time in given if re.fullmatch(r"[\d-]{4,10}", str(time).strip())]:
        raise InputError(f"acquisitions: {dates[0]} has no time of day; give UTC, as in 2010-10-17T13:52")
    times = as_times(given, "acquisitions")
    if not times.size or np.isnat(times).any():
        raise InputError("acquisitions: give the UTC time of each, as in 2010-10-17T13:52")
    return np.unique(times)


def _epochs(
    weather: xr.Dataset, times: np.ndarray, nearest: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each acquisition, the time at which the weather is taken, and the epochs on either side of that."""
    epochs = weather["time"].values
    closest = np.abs(epochs - times[:, None]).argmin(axis=1)
    hours = np.abs(epochs[closest] - times) / _HOUR

    def named(chosen: np.ndarray) -> str:
        return f"the acquisition of {name_some(np.datetime_as_string(times[chosen], 's'), 3)}"

    if (far := hours > 12).any():
        raise InputError(
            f"{weather_label(weather)}: has no epoch within 12 hours of {named(far)}; get that weather"
        )
    if nearest:
        if (far := hours > 3).any():
            warn(
                f"the weather is up to {hours.max():.1f} hours from {named(far)}, "
                "so delays can be centimetres off"
            )
        return epochs[closest], closest, closest
    when = bracket_time(epochs, times)
    if when.outside.any():
        raise InputError(
            f"{weather_label(weather)}: lacks an epoch just before or after {named(when.outside)}; "
            "get both, or give `nearest=True`"
        )
    return times, when.lower, when.upper


def _flat(strips: tuple[np.ndarray, ...]) -> Any:
    """Read-only rows of float64: the one type for which the kernels are compiled."""
    rows = tuple(np.ascontiguousarray(strip, float).reshape(-1) for strip in strips)
    for row in rows:
        row.flags.writeable = False
    return rows


def _strip_extent(*strips: np.ndarray) -> np.ndarray:
    return extent(_flat(strips))


def _extent(strips: list[da.Array]) -> np.ndarray:
    """The least and greatest of each quantity. Angles are in the turn in which they lie closest together."""
    blocks = zip(*(part.to_delayed(optimize_graph=False).ravel() for part in strips), strict=True)
    parts = np.array(dask.compute(*(dask.delayed(_strip_extent)(*block) for block in blocks)))
    found = np.stack([parts[..., 0].min(axis=0), parts[..., 1].max(axis=0)], axis=1)
    if found[0, 0] > found[0, 1]:
        raise InputError("geometry: every pixel is masked; check its files")
    faults = position_faults(*found[:3]) | {
        f"no incidence between 0 and {_FLATTEST:g} degrees": (found[3] < 0) | (found[3] > _FLATTEST),
        "no azimuth between -360 and 360 degrees": np.abs(found[4]) > 360,
    }
    for fault, faulty in faults.items():
        if faulty.any():
            raise InputError(f"geometry: some pixels have {fault}; correct them, or mask them with NaN")
    if 0 < found[3, 1] < _STEEPEST:
        raise InputError(
            f"geometry: its incidence is {found[3, 1]:.2f} at most, as if in radians; give degrees"
        )
    if found[3, 0] == 0 < found[3, 1]:
        warn("some pixels have an incidence of 0 and get the zenith delay; to mask them, set them to NaN")
    found[1], found[4] = (min(turns, key=np.ptp) for turns in (found[5:7], found[7:9]))
    return found[:5]


def _strip(cube: tuple[np.ndarray, np.ndarray], axes: list[list[float]], *strips: np.ndarray) -> np.ndarray:
    packed = np.full((2, strips[0].size), np.nan, np.float32)
    tangent = np.tan(np.radians(strips[3], dtype=np.float32))
    sample_cube(*cube, np.array(axes), _flat((*strips[:3], tangent, strips[4])), packed)
    missing = np.isnan(packed[0])
    packed[1, missing] = np.nan_to_num(packed[1, missing]).astype(QUALITY_DTYPE) | Quality.MISSING
    return packed.reshape(2, *strips[0].shape)
