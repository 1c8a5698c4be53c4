"""The columns of VMF3o (Boisits, Landskron and Böhm 2020), from optical rays over each site's sky."""

import functools
import operator

import numpy as np
import xarray as xr

from atmogrid.core.errors import InputError
from atmogrid.core.facts import AH_AT_ZERO, WAVELENGTH, sole_value
from atmogrid.core.metadata import QUALITY_DTYPE, label
from atmogrid.formats.exchange.writing import require
from atmogrid.physics.gradients import C_HYDROSTATIC, C_WET, chen_herring_mapping
from atmogrid.physics.mapping import solve_a
from atmogrid.physics.vmf import vmf3_bc

_WAVELENGTH = 532.0
"""In nm. Readers scale the files' values from this wavelength to their laser's."""
_ELEVATION = 5.0
_FEWEST_AZIMUTHS = 4
_WEATHER = ("pressure", "temperature", "vapour_pressure")


def optical_coefficients(rays: xr.Dataset) -> xr.Dataset:
    """Along (time, site), under the names of VMF3's variables, and as lazy as the rays."""
    remedy = f"trace with `wavelength={_WAVELENGTH:g}` and the default elevations and azimuths"
    if sole_value(rays, WAVELENGTH) != _WAVELENGTH:
        raise InputError(f"{label(rays)} is not at {_WAVELENGTH:g} nm, as VMF3o is; {remedy}")
    needed = ["slant_hydrostatic", "slant_wet", "zhd", "zwd", *(f"model_{name}" for name in _WEATHER)]
    require(rays, [*needed, "elevation", "azimuth", "latitude", "longitude"], "VMF3o", remedy)
    azimuths = np.sort(np.ravel(rays["azimuth"].values) % 360)
    even = azimuths.size >= _FEWEST_AZIMUTHS and np.allclose(np.diff(azimuths), 360 / azimuths.size)
    if not even or _ELEVATION not in rays.indexes.get("elevation", ()):
        raise InputError(
            f"{label(rays)} lacks the rays that VMF3o is fitted to, at {_ELEVATION:g}° in "
            f"{_FEWEST_AZIMUTHS} or more evenly spaced azimuths; {remedy}"
        )
    ring = rays.sel(elevation=_ELEVATION, drop=True)
    place = ring["latitude"].values, ring["longitude"].values
    bh, ch, bw, cw = (
        xr.DataArray(values, dims=("time", "site"))
        for values in vmf3_bc(ring["time"].values[:, None], *place)
    )
    columns = {name: ring[f"model_{name}"] for name in _WEATHER} | {"zhd": ring["zhd"], "zwd": ring["zwd"]}
    for part, slant, zenith, b, c, gradient_c in (
        ("h", ring["slant_hydrostatic"], ring["zhd"], bh, ch, C_HYDROSTATIC),
        ("w", ring["slant_wet"], ring["zwd"], bw, cw, C_WET),
    ):
        mapping = slant.mean("azimuth", skipna=False) / zenith
        columns[f"vmf3_a{part}"] = xr.apply_ufunc(solve_a, _ELEVATION, mapping, b, c, dask="allowed")
        for name, harmonic in (("gn", np.cos), ("ge", np.sin)):
            amplitude = 2 * (slant * harmonic(np.radians(ring["azimuth"]))).mean("azimuth", skipna=False)
            columns[f"{name}_{part}"] = amplitude / chen_herring_mapping(_ELEVATION, gradient_c)
    if "quality" in ring:
        flags = ring["quality"].fillna(0).astype(QUALITY_DTYPE)
        each = (flags.isel(azimuth=n, drop=True) for n in range(azimuths.size))
        columns["quality"] = functools.reduce(operator.or_, each)
    product = xr.Dataset(columns, attrs=rays.attrs).assign_coords({AH_AT_ZERO: 0.0, WAVELENGTH: _WAVELENGTH})
    product.encoding = rays.encoding
    return product
