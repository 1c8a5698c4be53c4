"""The facts that decide what a product's values mean.

Each is a numeric coordinate, since a coordinate survives every format and xarray's selections, and `concat`
keeps that of every part where it keeps only the first part's attributes. NaN means that the fact is lost.
To add one, name it in `FACTS` and in the variables, and let `with_facts` or the product's maker assign it.
"""

from __future__ import annotations

import json
import re
from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from atmogrid.core.errors import InputError, warn
from atmogrid.physics.constants import K1

if TYPE_CHECKING:
    import xarray as xr

AH_AT_ZERO = "ah_at_zero_height"
"""Along the places: 1 where VMF's ah is reduced to zero height, 0 where it belongs to the place's own."""
REFRACTIVITY = "refractivity_k1"
WAVELENGTH = "optical_wavelength"
SHELL = {"map_shell_height": "shell_height", "map_base_radius": "base_radius"}
"""Of IONEX maps, with the attributes that repeat them."""
SQUARED_HEIGHT = "squared_height"
"""Along a height axis. Interpolated linearly, or from the nearest height, it is not the height's square."""
LEAD, PRELIMINARY = EPOCH_FACTS = ("forecast_period", "preliminary")
"""Along time: the lead of the weather in s, and 1 for ERA5T. In this order, the lower values are better."""
FACTS = (AH_AT_ZERO, REFRACTIVITY, WAVELENGTH, *SHELL, SQUARED_HEIGHT, *EPOCH_FACTS)

HEIGHT_AXIS = "height axis"
"""The attribute `height_source` of a grid that has one."""

CONVENTIONAL_K1 = 0.77604
"""In K/Pa: the k1 of Saastamoinen's formula, and of TU Wien's VMF1."""

_VMF1_FILE = re.compile(r"VMFG_\d{8}|\.vmf1_[a-z]")


def options_of(product: xr.Dataset) -> Mapping[str, Any]:
    """The options that a product records."""
    return json.loads(product.attrs.get("options", "{}"))


def is_from_height_axis(product: xr.Dataset) -> bool:
    """Whether the product is a grid that was made with a height axis, or was selected from one."""
    return SQUARED_HEIGHT in product.variables or product.attrs.get("height_source") == HEIGHT_AXIS


def _ah_by_attributes(product: xr.Dataset) -> float:
    """Products of release 0.1.0 have attributes only. One that has been through CSV has lost those too."""
    attrs = product.attrs
    if is_from_height_axis(product):
        return 0.0
    if (
        "grid" in attrs
        or attrs.get("height_source", "sites") != "sites"
        or "site" not in {*product.dims, *product.coords}
    ):
        return 1.0
    from_file = "atmogrid_format" in attrs and ".csv" not in attrs.get("inputs", "").lower()
    return 0.0 if "height_source" in attrs or from_file else np.nan


def at_places(product: xr.Dataset, value: float) -> tuple[list[Hashable], np.ndarray]:
    """One value for each site or node, so that those picked from a product take theirs along."""
    placed = {
        dim for name in ("site", "latitude", "longitude") if name in product for dim in product[name].dims
    }
    shapes = [product.variables[name].dims for name in product.data_vars]
    dimensions = [dim for dim in max(shapes, key=len, default=()) if dim in placed and dim != "time"]
    return dimensions, np.full([product.sizes[dim] for dim in dimensions], value)


def with_facts(product: xr.Dataset) -> xr.Dataset:
    """The product with the facts of its kind. Those that it lacks come from its attributes, or are NaN."""
    kind = product.attrs.get("product")
    found: dict[str, Any] = {}
    if kind == "vmf" and {"vmf1_ah", "vmf3_ah"} & product.variables.keys() and AH_AT_ZERO not in product:
        found[AH_AT_ZERO] = at_places(product, _ah_by_attributes(product))
    if kind in ("vmf", "imf") and "zhd" in product:
        # Only our own integration through the weather has the option geoid.
        found[REFRACTIVITY] = K1 if "geoid" in options_of(product) else np.nan
    if kind == "trace" and "elevation" in product.dims and options_of(product).get("wavelength", 0) is None:
        found[REFRACTIVITY] = K1  # which marks the rays as radio
    if wavelength := options_of(product).get("wavelength"):
        found[WAVELENGTH] = float(wavelength)
    found |= {name: float(product.attrs[key]) for name, key in SHELL.items() if key in product.attrs}
    product = product.assign_coords({name: value for name, value in found.items() if name not in product})
    return product.set_coords([name for name in FACTS if name in product])


def epoch_facts(weather: xr.Dataset) -> dict[str, xr.Variable]:
    """The `EPOCH_FACTS` for a product of this weather. Weather that states no lead counts as an analysis."""
    found = {}
    unstated = weather.variables["time"].to_base_variable().copy(data=np.zeros(weather.sizes["time"]))
    for name in EPOCH_FACTS:
        stated = weather.variables.get(name, unstated)
        stated = stated / np.timedelta64(1, "s") if stated.dtype.kind == "m" else stated.astype(float)
        found[name] = stated.to_base_variable().set_dims({"time": weather.sizes["time"]})
        found[name].attrs = {}
    return found


def sole_value(product: xr.Dataset, name: str) -> float:
    """A fact that is the same throughout the product, else NaN."""
    values = np.unique(with_facts(product).variables.get(name, np.nan))
    return float(values[0]) if values.size == 1 else np.nan


def ah_at_zero(product: xr.Dataset, subject: str) -> xr.DataArray:
    """Whether ah refers to zero height, at each place. `subject` names the product in messages."""
    stated = with_facts(product)[AH_AT_ZERO].reset_coords(drop=True).compute().round()
    if stated.isnull().any():
        ah = product["vmf3_ah" if "vmf3_ah" in product else "vmf1_ah"]
        assumed = float(_ah_by_attributes(product) == 1)
        # Where there is no ah, as in the holes of an outer join, nothing is lost.
        if (stated.isnull() & ah.notnull()).any():
            warn(
                f"{subject} does not say to which height its ah refers, so it is taken to refer to the "
                f"height of {'a grid' if assumed else 'the sites'}, which can be 50 mm off at 5° for each "
                f"km of height; add {AH_AT_ZERO}, with 1 for points of a grid and 0 for a product made at "
                "sites"
            )
        stated = stated.fillna(stated.max("time") if "time" in stated.dims else assumed).fillna(assumed)
    if "time" in stated.dims:
        if (stated != stated.isel(time=0, drop=True)).any():
            raise InputError(
                f"{subject}: its ah refers to zero height at some epochs and to the sites at others; "
                "use each part on its own"
            )
        stated = stated.isel(time=0, drop=True)
    return stated


def refractivity_k1(product: xr.Dataset, subject: str) -> xr.Variable:
    """The k1 (K/Pa) with which the product's zhd was computed. `subject` names the product in messages."""
    stated = with_facts(product).variables[REFRACTIVITY].compute()
    assumed = CONVENTIONAL_K1 if _VMF1_FILE.search(product.attrs.get("inputs", "")) else K1
    if stated.isnull().any():
        warn(
            f"{subject} does not say with which refractivity its zhd was computed, so k1 = {assumed:g} K/Pa "
            f"is assumed, which can be 2.5 mm off; add {REFRACTIVITY}: {CONVENTIONAL_K1:g} for TU Wien's "
            f"VMF1, and {K1:g} for its VMF3 and for atmogrid's products"
        )
    if (abs(stated / K1 - 1) > 0.01).any():
        raise InputError(f"{subject}: its {REFRACTIVITY} is not near {K1:g}; give it in K/Pa")
    return stated.fillna(assumed)


def check_heights(product: xr.Dataset, subject: str) -> None:
    """Warn if xarray has interpolated along a height axis. `subject` names the product in messages."""
    if not is_from_height_axis(product) or "height" not in product.variables:
        return
    remedy = "give the grid with all its heights, and atmogrid interpolates between them"
    if SQUARED_HEIGHT not in product.variables:
        warn(f"{subject} lacks {SQUARED_HEIGHT}, so it may have been interpolated in height; {remedy}")
    elif (abs(abs(product.variables[SQUARED_HEIGHT]) ** 0.5 - abs(product.variables["height"])) > 0.01).any():
        warn(
            f"{subject} has been interpolated or moved to heights at which it was not computed, which can "
            f"cause an error of 10 mm or more in the zenith delay; {remedy}"
        )


def ray_wavelength(product: xr.Dataset, subject: str) -> float | None:
    """The wavelength (nm) of a `trace` product, or None for radio. `subject` names it in messages."""
    product = with_facts(product)
    if WAVELENGTH not in product:
        if REFRACTIVITY not in product:
            warn(
                f"{subject} does not say whether its rays are radio or optical, and is taken as radio; "
                f"add {REFRACTIVITY} = {K1:g} for radio, or {WAVELENGTH} in nm"
            )
        return None
    if REFRACTIVITY in product or np.isnan(wavelength := sole_value(product, WAVELENGTH)):
        raise InputError(f"{subject}: is joined from rays of different wavelengths; use each part on its own")
    return wavelength


def shell(maps: xr.Dataset) -> list[float]:
    """The shell's height and the base radius of IONEX maps, in m."""
    maps, found = with_facts(maps), []
    for name, key in SHELL.items():
        if name not in maps:
            raise InputError("the maps have lost the attributes shell_height and base_radius; set them, in m")
        if np.isnan(value := sole_value(maps, name)):
            raise InputError(f"the maps are joined from parts that differ in {key}; use each part on its own")
        found.append(maps.attrs.get(key, value))
        if found[-1] != value:
            warn(
                f"the maps' attribute {key} of {found[-1]:.0f} m is used, though their files had "
                f"{value:.0f} m; delete the attribute to use that, or the coordinate {name} to keep it"
            )
    return found
