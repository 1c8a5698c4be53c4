"""Slant delays along direct rays: over the sky of each site, or one ray for each observation."""

from collections.abc import Sequence
from typing import Any

import dask
import dask.array as da
import numpy as np
import xarray as xr

from atmogrid.core.baselines import baseline_rows, both_ends, by_observation, sites_of_ends
from atmogrid.core.directions import with_directions
from atmogrid.core.errors import InputError, warn
from atmogrid.core.inputs import OrPath, Table, as_observations, as_sites, check_wavelength
from atmogrid.core.interpolation import bracket_time
from atmogrid.core.metadata import inputs_of
from atmogrid.core.sites import POSITION
from atmogrid.core.variables import Quality
from atmogrid.kernels.footprint import Reach
from atmogrid.kernels.tracer import Aim, Tracer
from atmogrid.physics.optical import mendes_pavlis_zenith
from atmogrid.physics.refractivity import RADIO, optical
from atmogrid.troposphere.graphs import Setting, epoch_inputs, map_epochs, unpack
from atmogrid.troposphere.model_grid import checked, weather_label
from atmogrid.troposphere.targets import (
    check_ray_count,
    finish,
    pack,
    site_flags,
    site_targets,
    warn_of_missing,
)

_RAY_NAMES = ("slant_hydrostatic", "slant_wet", "bending", "apparent_elevation")
_SITE_NAMES = ("zhd", "zwd", "model_pressure", "model_temperature", "model_vapour_pressure")
_NAMES = (*_RAY_NAMES, *_SITE_NAMES, "quality")
_DEFAULT_ELEVATIONS = (3.0, 5.0, 7.0, 10.0, 15.0, 30.0, 70.0)
_SKY_ELEVATIONS = (3.0, 4.0, 5.0, 7.0, 10.0, 15.0, 25.0, 50.0)
_SKY_AZIMUTHS = 16
_LOWEST_ELEVATION = 1.0


def trace(
    weather: xr.Dataset | OrPath,
    *,
    sites: Table | OrPath | None = None,
    sky: bool = False,
    elevations: Sequence[float] | np.ndarray | None = None,
    azimuths: int | Sequence[float] | np.ndarray | None = None,
    observations: Table | OrPath | None = None,
    wavelength: float | None = None,
    geoid: str = "egm96",
    symmetric: bool = False,
    orbits: xr.Dataset | OrPath | None = None,
) -> xr.Dataset:
    """Trace slant delays along bent rays through the weather.

    Parameters
    ----------
    weather : Dataset or paths
        The weather, as `open_weather` gives it.
    sites : Dataset, DataFrame or path, optional
        As `read_sites` gives them. Observations that have their own ``latitude``, ``longitude`` (degrees) and
        ellipsoidal ``height`` (m) need none.
    sky : bool
        Trace 8 elevations from 3° up, at 16 azimuths. From that product `delay` gives the ray's delay in any
        direction.
    elevations : sequence of float, optional
        Vacuum elevations from 1 to 90 degrees. The default is 3, 5, 7, 10, 15, 30 and 70.
    azimuths : int or sequence of float, optional
        The number of evenly spaced azimuths (the default is 8), or a list in degrees east from north.
    observations : Dataset, DataFrame or path, optional
        In place of elevations and azimuths: one ray for each, interpolated linearly between epochs. As in
        `delay`, ``ra`` and ``dec`` or ``satellite`` may stand for the direction, and ``site2`` gets a ray
        too.
    wavelength : float, optional
        In nm, for the optical group delay. The default is radio.
    geoid : {"egm96", "none"}
        The geoid that brings ellipsoidal heights to sea level. With "none" they are used as they are.
    symmetric : bool
        Keep each ray in its site's own column, as if the atmosphere had no horizontal structure.
    orbits : Dataset or paths, optional
        As `read_orbits` gives them, for observations that name a ``satellite``.

    Returns
    -------
    xarray.Dataset
        ``slant_hydrostatic``, which includes ``bending``, ``slant_wet`` and the zenith delays, in m. It is
        lazy, with one task an epoch.

    References
    ----------
    The refractivity is that of Rüeger (2002) for radio waves, and that of Ciddor (1996) for light.

    Examples
    --------
    >>> rays = ag.trace("demo/weather.nc", sites="demo/sites.csv", elevations=[5], azimuths=4)
    >>> print(f"{rays.slant_hydrostatic.sel(site='WETTZELL').values.mean():.0f} m")
    22 m
    """
    weather = checked(weather)
    if wavelength is not None:
        check_wavelength(wavelength)
    options = {"geoid": geoid, "wavelength": wavelength and float(wavelength), "symmetric": bool(symmetric)}
    sites = None if sites is None else as_sites(sites)
    if sky:
        if any(given is not None for given in (elevations, azimuths, observations)):
            raise InputError("sky has its own directions; leave out elevations, azimuths and observations")
        elevations, azimuths = _SKY_ELEVATIONS, _SKY_AZIMUTHS
    if observations is None:
        if orbits is not None:
            raise InputError(
                "orbits give the directions of observations; give those too, as track lists them"
            )
        if sites is None:
            raise InputError("rays need a place to start from; give sites, or observations with positions")
        return _trace_sky(weather, sites, elevations, azimuths, options)
    if elevations is not None or azimuths is not None:
        raise InputError("observations have their own directions; give them, or elevations and azimuths")
    observations = with_directions(as_observations(observations, directed=False), sites, orbits)
    return _trace_observations(weather, sites, observations, options)


def _rays(
    setting: Setting,
    arrays: Sequence[np.ndarray],
    height: np.ndarray,
    site: np.ndarray,
    elevation: np.ndarray,
    azimuth: np.ndarray,
) -> np.ndarray:
    """The variables of `_NAMES` for single rays, (variable, ray)."""
    wavelength, everywhere = setting.options["wavelength"], setting.sites(height)
    used, site = np.unique(site, return_inverse=True)
    sites = everywhere.take(used)
    tracer = Tracer(setting.model.field(arrays), sites, optical(wavelength) if wavelength else RADIO)
    zenith = tracer.zenith
    if wavelength:
        # Laser ranging estimates no zenith delay, and the air's weight is better known than its density.
        place = (sites.places[:, 0], sites.sea_level_height)
        tracer.zhd, _ = mendes_pavlis_zenith(zenith.pressure, zenith.vapour_pressure, *place, wavelength)
    through = None if setting.options["symmetric"] else setting.model.grid
    (rays,) = tracer.trace(site, azimuth[:, None], [Aim(elevation, through)])
    at_sites = (tracer.zhd, tracer.zwd, zenith.pressure, zenith.temperature, zenith.vapour_pressure)
    values = [
        rays.hydrostatic,
        rays.wet,
        rays.bending,
        rays.apparent_elevation,
        *(part[site] for part in at_sites),
    ]
    flags = site_flags(sites, zenith)[site] | rays.left_grid[:, 0] * int(Quality.RAY_LEFT_GRID)
    packed = pack(values, flags, site.shape)
    warn_of_missing(sites, site, tracer.zhd[site], packed[-1])
    return packed


def _angles(values: Any, name: str, low: float, high: float) -> list[float]:
    try:
        angles = np.atleast_1d(np.asarray(values, float))
    except (TypeError, ValueError) as error:
        raise InputError(f"{name}: must be numbers, in degrees") from error
    if angles.ndim > 1 or not angles.size or not (low <= angles.min() <= angles.max() <= high):
        raise InputError(f"{name}: give a list of angles from {low:g} to {high:g} degrees")
    return np.unique(angles).tolist()


def _trace_sky(
    weather: xr.Dataset, sites: xr.Dataset, elevations: Any, azimuths: Any, options: dict[str, Any]
) -> xr.Dataset:
    elevations = _angles(
        _DEFAULT_ELEVATIONS if elevations is None else elevations, "elevations", _LOWEST_ELEVATION, 90
    )
    azimuths = 8 if azimuths is None else azimuths
    is_count = isinstance(azimuths, int | np.integer)
    check_ray_count(
        sites.sizes["site"] * len(elevations) * (int(azimuths) if is_count else np.size(azimuths))
    )
    if is_count and azimuths < 1:
        raise InputError("azimuths: ask for at least one")
    azimuths = _angles(np.arange(azimuths) * 360 / azimuths if is_count else azimuths, "azimuths", -360, 360)

    targets = site_targets(weather, sites, {**options, "elevations": elevations, "azimuths": azimuths})
    shape = (len(_NAMES), sites.sizes["site"], len(elevations), len(azimuths))
    arrays, setting = epoch_inputs(weather, targets.setting, Reach.of_rays(min(elevations)))
    packed = map_epochs(_sky, weather, arrays, setting, targets.height, shape)
    dimensions = ["time", "site", "elevation", "azimuth"]
    variables = {name: (dimensions, unpack(packed, _NAMES.index(name))) for name in (*_RAY_NAMES, "quality")}
    at_sites = _SITE_NAMES if options["wavelength"] else ("zhd", "zwd")  # VMF3o holds the weather too.
    variables |= {name: (dimensions[:2], packed[:, _NAMES.index(name), :, 0, 0]) for name in at_sites}
    coordinates = {"time": weather["time"].values, "elevation": elevations, "azimuth": azimuths}
    return targets.product(variables, "trace", weather, coordinates)


def _sky(setting: Setting, _: np.datetime64, arrays: Sequence[np.ndarray], height: np.ndarray) -> np.ndarray:
    axes = (np.arange(height.size), setting.options["elevations"], setting.options["azimuths"])
    site, elevation, azimuth = np.meshgrid(*axes, indexing="ij")
    return _rays(setting, arrays, height, site.ravel(), elevation.ravel(), azimuth.ravel()).reshape(
        -1, *site.shape
    )


def _observed(
    setting: Setting, arrays: Sequence[np.ndarray], height: np.ndarray, aims: np.ndarray
) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return _rays(setting, [array[0] for array in arrays], height, aims[0].astype(int), aims[1], aims[2])


def _blend(parts: list[np.ndarray], ray: np.ndarray, share: np.ndarray, flags: np.ndarray) -> np.ndarray:
    """Sum each observation's one or two rays. One that was flagged before tracing has none."""
    rays = np.concatenate(parts, axis=1)
    values = [np.where(flags, np.nan, np.bincount(ray, share * row, flags.size)) for row in rays[:-1]]
    flags = flags.copy()
    np.bitwise_or.at(flags, ray, rays[-1].astype(flags.dtype))
    return pack(values, flags, flags.shape)


def _untraceable(weather: xr.Dataset, outside: np.ndarray, low: np.ndarray) -> np.ndarray:
    epochs = np.datetime_as_string(weather["time"].values[[0, -1]], "m")
    span = f"outside the span of {weather_label(weather)} ({epochs[0]} to {epochs[1]}), or in a gap of it"
    if outside.all():
        raise InputError(f"every observation is {span}; get the epochs before and after them")
    if (outside | low).all():
        raise InputError(
            f"no observation in the weather's span is above {_LOWEST_ELEVATION:g}°; give degrees"
        )
    for flagged, cause in ((outside, span), (low, f"below {_LOWEST_ELEVATION:g}°")):
        if flagged.any():
            warn(f"{flagged.sum()} of {flagged.size} observations are {cause}; they are NaN and flagged")
    return outside * int(Quality.OUTSIDE_TIME_SPAN) | low * int(Quality.LOW_ELEVATION)


def _trace_observations(
    weather: xr.Dataset, sites: xr.Dataset | None, observations: xr.Dataset, options: dict[str, Any]
) -> xr.Dataset:
    baselines = baseline_rows(observations)
    ends = both_ends(observations, baselines)
    places, site = sites_of_ends(ends, sites)
    targets = site_targets(weather, places, options)
    weather = weather if weather.indexes["time"].is_monotonic_increasing else weather.sortby("time")
    time, azimuth, elevation = (
        np.concatenate([end[name].values for end in ends]) for name in ("time", "azimuth", "elevation")
    )
    when = bracket_time(weather["time"].values, time)
    flags = _untraceable(weather, when.outside, elevation < _LOWEST_ELEVATION)

    # Each observation has a ray in the epoch before it, and unless it is on that epoch, in the one after it.
    before, after = np.flatnonzero(flags == 0), np.flatnonzero((flags == 0) & (when.upper > when.lower))
    epoch = np.concatenate([when.lower[before], when.upper[after]])
    order = np.argsort(epoch, kind="stable")
    ray = np.concatenate([before, after])[order]
    share = np.concatenate([1 - when.fraction[before], when.fraction[after]])[order]
    epochs, counts = np.unique(epoch, return_counts=True)
    check_ray_count(int(counts.max()))

    aims = np.split(np.array([site[ray], elevation[ray], azimuth[ray]]), np.cumsum(counts)[:-1], axis=1)
    read, setting = epoch_inputs(weather, targets.setting, Reach.of_rays(elevation[ray].min()))
    fields = [array.blocks[epochs].to_delayed(optimize_graph=False).ravel() for array in read]
    in_graph = setting.for_epochs(weather)
    parts = [
        dask.delayed(_observed)(in_graph, arrays, targets.height, aim)
        for aim, *arrays in zip(aims, *fields, strict=True)
    ]
    packed = da.from_delayed(dask.delayed(_blend)(parts, ray, share, flags), (len(_NAMES), site.size), float)
    terms = {name: targets.frame[name].values[site] for name in POSITION}
    terms |= {name: packed[n] for n, name in enumerate(_NAMES)}
    if baselines is not None:
        terms["troposphere"] = terms["slant_hydrostatic"] + terms["slant_wet"]
    variables: dict[Any, Any] = dict(observations.variables)
    variables |= by_observation(terms, observations.sizes["observation"], baselines)
    inputs = inputs_of(weather) + inputs_of(targets.frame) + inputs_of(observations)
    return finish(xr.Dataset(variables), "trace", inputs, targets.setting, weather)
