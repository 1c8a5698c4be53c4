"""Where a product is wanted: at sites, or on the nodes of a grid."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import dask
import dask.array as da
import numpy as np
import xarray as xr
from dask.delayed import Delayed

from atmogrid.core import limits
from atmogrid.core.errors import InputError, name_some, warn
from atmogrid.core.facts import HEIGHT_AXIS, SQUARED_HEIGHT, epoch_facts
from atmogrid.core.heights import HeightAxis, height_axis, orography_at
from atmogrid.core.inputs import HIGHEST_SITE, LOWEST_SITE, Table, as_sites
from atmogrid.core.metadata import QUALITY_DTYPE, as_product, inputs_of, reading_choices
from atmogrid.core.nodes import grid_name
from atmogrid.core.subsets import Edges, Region, as_region
from atmogrid.core.variables import Quality
from atmogrid.kernels.footprint import Reach
from atmogrid.kernels.grid import corners, interpolate
from atmogrid.kernels.tracer import Sites
from atmogrid.kernels.zenith import Zenith
from atmogrid.physics.geodesy import to_sea_level_height
from atmogrid.troposphere.graphs import Setting, map_places, shared, unpack
from atmogrid.troposphere.grid_nodes import grid_nodes
from atmogrid.troposphere.model_grid import (
    coverage,
    geoid_height,
    horizontal,
    model_grid,
    node_coordinates,
    weather_label,
)

_FAR_BELOW = 500.0


class Targets(NamedTuple):
    """A product's places. `frame` has their coordinates and attributes, and no variable yet."""

    frame: xr.Dataset
    setting: Setting
    height: Delayed

    def product(
        self, variables: Mapping[str, Any], kind: str, weather: xr.Dataset, coordinates: Mapping[str, Any]
    ) -> xr.Dataset:
        labels: dict[Any, Any] = {**coordinates, **self.frame.coords.variables, **epoch_facts(weather)}
        dataset = xr.Dataset(variables, labels, self.frame.attrs)
        return finish(dataset, kind, inputs_of(weather) + inputs_of(self.frame), self.setting, weather)

    def by_epoch(
        self,
        function: Callable[..., np.ndarray],
        names: Sequence[str],
        kind: str,
        weather: xr.Dataset,
        reach: Reach,
    ) -> xr.Dataset:
        """A product whose epochs `function` gives as (variable, *places)."""
        explained = functools.partial(_explained, function, names.index("zhd"))
        packed = map_places(
            functools.update_wrapper(explained, function),
            weather,
            self.setting,
            self.height,
            reach,
            len(names),
        )
        dimensions = tuple(
            dict.fromkeys(["time", *self.frame["height"].dims, *self.frame["undulation"].dims])
        )
        variables = {name: (dimensions, unpack(packed, n)) for n, name in enumerate(names)}
        return self.product(variables, kind, weather, {"time": weather["time"].values})


def finish(
    dataset: xr.Dataset, kind: str, inputs: Sequence[str], setting: Setting, weather: xr.Dataset
) -> xr.Dataset:
    quality = dataset.variables["quality"]
    quality.data = quality.data.astype(QUALITY_DTYPE)
    return as_product(dataset, kind, inputs=inputs, options={**setting.options, **reading_choices(weather)})


def check_ray_count(rays: int) -> None:
    if rays > limits.RAYS_PER_EPOCH:
        raise InputError(
            f"the request has {rays:,} rays an epoch, and the limit is {limits.RAYS_PER_EPOCH:,}; "
            "ask for fewer sites, nodes or directions at a time"
        )


def site_flags(sites: Sites, zenith: Zenith) -> np.ndarray:
    outside = np.isnan(sites.at.weights[:, 0])
    return outside * int(Quality.OUTSIDE_GRID) | (zenith.depth > _FAR_BELOW) * int(Quality.EXTRAPOLATED_BELOW)


def pack(values: Sequence[np.ndarray], flags: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Values, and after them their quality, as one array (variable, *shape)."""
    packed = np.empty((len(values) + 1, *shape))
    missing = np.zeros(shape, bool)
    for row, value in zip(packed, values, strict=False):
        row[...] = value.reshape(shape)
        missing |= np.isnan(row)
    packed[-1] = flags.reshape(shape) | missing * int(Quality.MISSING)
    return packed


def _explained(function: Callable[..., np.ndarray], zhd: int, setting: Setting, *epoch: Any) -> np.ndarray:
    packed = function(setting, *epoch)
    if np.any(packed[-1].astype(int) & Quality.MISSING):
        sites = setting.sites(epoch[-1])
        warn_of_missing(sites, np.arange(len(sites.places)), packed[zhd].ravel(), packed[-1].ravel())
    return packed


def warn_of_missing(sites: Sites, site: np.ndarray, zhd: np.ndarray, quality: np.ndarray) -> None:
    """Say why results inside the grid are NaN. The arrays run along the results, each at one of the sites."""
    missing = quality.astype(int) & (Quality.MISSING | Quality.OUTSIDE_GRID) == Quality.MISSING
    no_height, no_zenith = np.isnan(sites.sea_level_height[site]), np.isnan(zhd)
    causes = {
        "the orography has no height there; give one that covers those nodes": no_height,
        (
            "the weather's columns there have missing values, or heights that fall with altitude; get "
            "weather that is complete there"
        ): no_zenith & ~no_height,
        "a slant ray or a neighbouring column meets missing weather, or a duct traps the ray; get "
        "weather that is complete within about 500 km": ~no_zenith & ~no_height,
    }
    for cause, where in causes.items():
        if (places := np.unique(sites.places[site[missing & where]], axis=0)).size:
            some = "; ".join(f"{latitude:g}° N, {longitude:g}° E" for latitude, longitude in places[:3])
            more = f"; and {len(places) - 3} more" * (len(places) > 3)
            warn(f"results inside the weather's grid (at {some}{more}) are NaN and flagged, because {cause}")


def site_targets(weather: xr.Dataset, frame: xr.Dataset, options: Mapping[str, Any]) -> Targets:
    """`frame` has checked sites, as `as_sites` or `observed_sites` gives them."""
    model = model_grid(weather, options["geoid"])
    latitude, longitude = frame["latitude"].values, frame["longitude"].values
    at = corners(model.grid, latitude, longitude)
    outside = np.isnan(at.weights[:, 0])
    if outside.any():
        names = name_some(dict.fromkeys(frame["site"].values[outside]), 20)
        subject = f"site {names} is" if outside.sum() == 1 else f"sites {names} are"
        message = f"{weather_label(weather)}: {subject} outside its grid ({coverage(weather)})"
        if outside.all():
            raise InputError(f"{message}; get weather for the right area")
        warn(f"{message}; the values there are NaN and flagged")
    undulation = geoid_height(options["geoid"], latitude, longitude)
    frame = frame.assign_coords(undulation=("site", undulation))
    frame.attrs = {"height_source": "sites", "inputs": frame.attrs.get("inputs", "[]")}
    height = shared(frame["height"].values, frame["height"].values)
    return Targets(frame, Setting(model, latitude, longitude, undulation, at, False, options), height)


def _model_heights(orography: np.ndarray, setting: Setting) -> np.ndarray:
    """The ellipsoidal heights of the weather's own surface."""
    geopotential = interpolate(setting.model.with_poles(orography), setting.at).reshape(setting.shape)
    heights = to_sea_level_height(geopotential, setting.latitude)
    return np.where(
        (heights >= LOWEST_SITE) & (heights <= HIGHEST_SITE), heights + setting.undulation, np.nan
    )


def grid_targets(
    weather: xr.Dataset, grid: str, orography: xr.DataArray | None, options: Mapping[str, Any]
) -> Targets:
    model = model_grid(weather, options["geoid"])
    grid = grid_name(grid)
    frame = grid_nodes(weather, model, grid, Region(*options["region"]) if "region" in options else None)
    latitude, longitude = node_coordinates(frame)
    at = corners(model.grid, *np.broadcast_arrays(latitude, longitude))
    undulation = geoid_height(options["geoid"], latitude, longitude)
    setting = Setting(model, latitude, longitude, undulation, at, True, {**options, "grid": grid})
    frame.attrs["grid"] = grid

    if "heights" in options:
        axis = np.array(options["heights"])
        layers = {"height": axis, SQUARED_HEIGHT: ("height", axis**2)}
        frame = frame.assign_coords(layers | {"undulation": (horizontal(frame), undulation)})
        return Targets(
            frame.assign_attrs(height_source=HEIGHT_AXIS), setting, shared(axis[:, None, None], axis)
        )
    if orography is None and "orography" in weather:
        surface = da.asarray(weather["orography"].transpose(*horizontal(weather)).data).rechunk(-1)
        task = dask.delayed(_model_heights, pure=True)(
            surface.to_delayed(False).item(), setting.in_graph(weather)
        )
        height = da.from_delayed(task, setting.shape, float)
        frame.attrs["height_source"] = "weather model's orography"
    else:
        height = undulation if orography is None else orography_at(orography, latitude, longitude)
        task = shared(height, height)
        frame.attrs["height_source"] = "sea level" if orography is None else "orography file"
        frame.attrs["inputs"] = "[]" if orography is None else orography.attrs.get("inputs", "[]")
    dimensions = horizontal(frame)
    return Targets(
        frame.assign_coords(height=(dimensions, height), undulation=(dimensions, undulation)), setting, task
    )


def targets_of(
    weather: xr.Dataset,
    sites: Table | None,
    grid: str | None,
    orography: xr.DataArray | None,
    *,
    heights: HeightAxis | None = None,
    region: Edges | None = None,
    default_grid: str,
    options: Mapping[str, Any],
) -> Targets:
    if heights is not None:
        if sites is not None or orography is not None:
            raise InputError(
                "heights are an axis of a grid; leave out either `heights=`, or `sites=` and `orography=`"
            )
        options = {**options, "heights": height_axis(heights)}
    if region is not None:
        if sites is not None:
            raise InputError("a region is a part of a grid; leave out `sites=` or `region=`")
        options = {**options, "region": list(as_region(region))}
    if sites is None:
        return grid_targets(weather, grid or default_grid, orography, options)
    if grid is not None or orography is not None:
        raise InputError("sites have their own places and heights; give sites, or a grid and its orography")
    return site_targets(weather, as_sites(sites), options)
