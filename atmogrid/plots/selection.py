"""The part of a product that a picture shows. Nothing else is ever read."""

import numbers
from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from atmogrid.core.errors import InputError, name_some, warn
from atmogrid.core.heights import at_heights, has_height_axis, in_height_order
from atmogrid.core.interpolation import bracket_time, usual_step
from atmogrid.core.sites import UNNAMED
from atmogrid.core.subsets import named_sites, site_names
from atmogrid.core.variables import TOTALS
from atmogrid.plots.style import when

_AXES = ("time", "site", "observation", "latitude", "longitude", "y", "x", "elevation", "azimuth")
_SUMS = TOTALS | {"slant_total": ("slant_hydrostatic", "slant_wet")}
_DESCRIPTIONS = {
    "slant_total": "total slant delay",
    "slant_asymmetry": "total slant delay minus its mean over azimuth",
}


def with_totals(product: xr.Dataset) -> xr.Dataset:
    """The product with the sums of its hydrostatic and wet parts."""
    added = {
        name: product[hydrostatic] + product[wet]
        for name, (hydrostatic, wet) in _SUMS.items()
        if name not in product and hydrostatic in product and wet in product
    }
    if "slant_total" in added and product.sizes.get("azimuth", 0) > 1:
        added["slant_asymmetry"] = added["slant_total"] - added["slant_total"].mean("azimuth", skipna=False)
    for name, variable in added.items():
        variable.attrs = {"units": "m", "long_name": _DESCRIPTIONS.get(name)}
    return product.assign(added)


def first_sites(product: xr.Dataset, most: int) -> xr.Dataset:
    names = site_names(product)
    if len(names) <= most:
        return product
    warn(f"showing the first {most} of {len(names)} sites; choose others with `sites=[...]`")
    return named_sites(product, names[:most], "the product")


def has_place(product: xr.Dataset) -> np.ndarray:
    """For each site, whether it has coordinates. Those of TU Wien's site files have none."""
    if not {"latitude", "longitude"} <= set(product.variables):
        return np.zeros(product.sizes["site"], bool)
    return np.isfinite(product["latitude"].values + product["longitude"].values)


def located_sites(product: xr.Dataset) -> xr.Dataset:
    located = has_place(product)
    if not located.any():
        raise InputError("the product's sites have no coordinates; choose `kind='series'`")
    if not located.all():
        warn(f"site {name_some(product['site'].values[~located])} has no coordinates, and is left out")
    return product.isel(site=located)


def _nearest_epoch(product: xr.Dataset, time: str | np.datetime64) -> xr.Dataset:
    """The epoch nearest to a time in the product's span and not deep in a gap. It keeps its dimension."""
    if "time" not in product.dims:
        raise InputError("the product has no epochs to choose from; leave out `time=`")
    stamp = pd.to_datetime(time, utc=True, format="ISO8601", errors="coerce")
    if pd.isna(stamp):
        raise InputError(f"'{time}' is not a time; write it like 2024-03-22T06:00")
    wanted = stamp.tz_localize(None).to_datetime64().astype("datetime64[us]")
    times = product["time"].values.astype("datetime64[us]")
    if not times.min() <= wanted <= times.max():
        raise InputError(f"{time} is outside the product; choose a time in {when(product)}")
    epochs, nearest = np.unique(times), np.abs(times - wanted).argmin()
    distance, step = abs(times[nearest] - wanted), min(usual_step(epochs), np.timedelta64(24, "h"))
    around = bracket_time(epochs, np.array([wanted]), ionosphere="vtec" in product)
    before, after, shown = np.datetime_as_string(
        [*epochs[around.lower], *epochs[around.upper], times[nearest]], "s"
    )
    if around.outside[0] and 2 * distance > step:
        raise InputError(
            f"{time} is far from every epoch: the product has none between {before} and {after}; "
            "choose a time near an epoch"
        )
    if distance > step:
        warn(f"{time} is far from every epoch; showing the nearest, {shown}")
    return product.isel(time=[nearest])


def at_height(product: xr.Dataset, height: float | None) -> xr.Dataset:
    """A grid with a height axis at one height: by default at its own that is nearest to the ellipsoid."""
    if not has_height_axis(product):
        if height is not None:
            raise InputError("the product has no height axis; leave out the height")
        return product
    if height is None:
        held = np.atleast_1d(in_height_order(product)["height"].values)
        height = held[np.abs(held).argmin()]
    elif not isinstance(height, numbers.Real):
        raise InputError(f"height: {height!r} is not one number; give it in m")
    return at_heights(product, xr.DataArray(float(height)))


def select(
    product: xr.Dataset, *, time: str | np.datetime64 | None, sites: str | Sequence[str] | None
) -> xr.Dataset:
    """The chosen epoch and sites. Time and site stay dimensions, or are coordinates of the observations."""
    if "observation" in product.dims:
        if "site" not in product and "latitude" in product:
            product = product.assign(site=("observation", np.full(product.sizes["observation"], UNNAMED)))
        product = product.set_coords([n for n in ("time", "site", "azimuth", "elevation") if n in product])
    else:
        for name in ("time", "site"):
            if name in product.coords and not product[name].ndim:
                product = _with_dimension(product, name)
    if sites is not None:
        product = named_sites(product, [sites] if isinstance(sites, str) else list(sites), "the product")
    if any(size == 0 for dim, size in product.sizes.items() if dim in _AXES):
        raise InputError("the product is empty; select something that it holds")
    return product if time is None else _nearest_epoch(product, time)


def _with_dimension(product: xr.Dataset, name: str) -> xr.Dataset:
    """Undo a selection such as ``product.sel(site="KOKEE")``."""
    places = [n for n in ("latitude", "longitude", "height") if name == "site" and n in product.coords]
    return product.reset_coords(places).expand_dims(name).set_coords(places)
