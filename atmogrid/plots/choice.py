"""Which picture suits a product."""

from collections.abc import Hashable, Sequence

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from atmogrid.core.errors import InputError, name_some
from atmogrid.core.inputs import OrPath, Table
from atmogrid.core.rasters import is_raster
from atmogrid.plots import calibration, comparison, estimates, maps, rasters, selection, series, sky
from atmogrid.plots.style import with_literal_texts

_SINGLE_PICTURES = {"calibration": calibration.draw, "comparison": comparison.draw}
# The kinds of picture that each layout of product allows, and what each kind shows if it can.
_KINDS = {
    "grid": ("map", "gradients"),
    "sites": ("series", "map", "gradients", "mapping"),
    "rays": ("sky",),
    "observations": ("series", "sky"),
}
_DIMENSIONS: dict[str, set[Hashable]] = {
    "sites": {"time", "site"},
    "rays": {"time", "site", "elevation", "azimuth"},
    "observations": {"observation"},
}
_DELAY_TOTALS = ("troposphere", "ionosphere_group")
_FAVOURITES = {
    "map": ("z200", "zwd", "ztd", "vtec"),
    "gradients": ("z200", "zwd", "ztd"),
    "series": ("slant_total", "z200", "zhd", "zwd", "ztd", "vtec"),
    "sky": ("slant_asymmetry", "slant_total"),
}
_MOST_SITES = {"series": 12, "sky": 12, "mapping": 6, "estimates": 6}
_MOST_ROWS = 40


def _layout(product: xr.Dataset) -> str:
    dims, located = set(product.dims), {"latitude", "longitude"} <= set(product.variables)
    if "time" in product.variables:
        if "observation" in dims and {"site", "azimuth", "elevation"} <= set(product.variables):
            return "observations"
        if {"site", "elevation", "azimuth"} <= dims:
            return "rays"
        if "site" in dims:
            return "sites"
        if located and product["latitude"].ndim > 0 and "level" not in dims:
            return "grid"
    raise InputError("there is no picture for these data; give a product, or IONEX maps")


def _default_kind(product: xr.Dataset, layout: str, variable: str | None) -> str:
    if layout == "observations" and product.attrs.get("product") == "trace":
        return "sky"
    if layout == "sites" and variable is None and "imf_ah" in product:
        return "mapping"
    if layout == "sites" and product.sizes["time"] == 1 and selection.has_place(product).any():
        return "map"
    return _KINDS[layout][0]


def _variables(product: xr.Dataset, layout: str, kind: str, variable: str | None) -> list[str]:
    """The variable asked for, else the two best that this kind of picture can show."""
    dims = _DIMENSIONS.get(layout) or {"time", *product["latitude"].dims, *product["longitude"].dims}
    held = [
        str(n)
        for n, array in product.data_vars.items()
        if set(array.dims) == dims and array.dtype.kind in "fiu"
    ]
    if variable in held:
        return [variable]
    if variable is not None or not held:
        choice = f"choose from {name_some(held, 60)}" if held else "give another product"
        raise InputError(f"the product has no variable {variable or 'at all'} to draw; {choice}")
    # The other favourites that a delay product holds are parts of its totals.
    totals = [name for name in _DELAY_TOTALS if name in held]
    return totals or [name for name in _FAVOURITES[kind] if name in held][:2] or held[:1]


def _draw(product: xr.Dataset, kind: str | None, variable: str | None, *, all_sites: bool) -> Figure:
    layout = _layout(product)
    product = selection.with_totals(product)
    kind = kind or _default_kind(product, layout, variable)
    if kind not in _KINDS[layout]:
        raise InputError(
            f"`kind='{kind}'` does not suit this product; choose from {', '.join(_KINDS[layout])}"
        )
    if layout == "sites" and kind != "series":
        product = selection.located_sites(product)
    if kind in _MOST_SITES and not all_sites:
        in_rows = kind == "mapping" and product.sizes["time"] == 1
        product = selection.first_sites(product, _MOST_ROWS if in_rows else _MOST_SITES[kind])
    if kind == "mapping":
        if variable is not None:
            raise InputError("`kind='mapping'` shows no variable; leave out one of `kind=` and `variable=`")
        return series.draw_mapping(product)
    names = _variables(product, layout, kind, variable)
    if kind == "series":
        return series.draw_series(product, names)
    draw = {"map": maps.draw_map, "gradients": maps.draw_arrows, "sky": sky.draw_sky}[kind]
    return draw(product.isel(time=0, missing_dims="ignore"), names[0])


def plot(
    product: xr.Dataset | OrPath,
    *,
    kind: str | None = None,
    variable: str | None = None,
    time: str | np.datetime64 | None = None,
    sites: str | Sequence[str] | None = None,
    height: float | None = None,
    reference: str | np.datetime64 | None = None,
    slants: Table | OrPath | None = None,
) -> Figure:
    """Draw a product or IONEX maps. Only what the picture shows is computed.

    Parameters
    ----------
    product : Dataset or paths
        What a function of atmogrid has made, or what `open_product` or `open_ionex` opens.
    kind : {"map", "gradients", "series", "sky", "mapping"}, optional
        The picture. "gradients" is arrows on a map, and "mapping" is NMF beside IMF at 5°. The default suits
        the product.
    variable : str, optional
        The variable to show. The sums ``ztd``, ``gn``, ``ge`` and ``slant_total`` may be named too.
    time : str or numpy.datetime64, optional
        The epoch in UTC; the nearest is taken. Maps and fans of rays show the first by default.
    sites : str or sequence of str, optional
        The names of the sites to show.
    height : float, optional
        The ellipsoidal height (m) at which to show a grid with a height axis. The default is the grid's
        height that is nearest to zero.
    reference : str or numpy.datetime64, optional
        For a radar raster: the date of the acquisition to subtract from that of `time`, which is then the
        last by default.
    slants : Dataset, DataFrame or path, optional
        For a result of `estimate_gradients`: the slants that it was fitted to. The picture is then the sky of
        the windows with the strongest gradients.

    Returns
    -------
    matplotlib.figure.Figure
        The picture, which its method ``savefig`` writes.

    Examples
    --------
    >>> figure = ag.plot("demo/vmf_grid.zarr", variable="pwv")
    """
    if not isinstance(product, xr.Dataset):
        raise InputError(f"plot needs a Dataset, not {type(product).__name__}; open it with open_product")
    product, made_as = selection.at_height(product, height), product.attrs.get("product")
    if slants is not None:
        if made_as != "gradients" or kind not in (None, "sky") or (variable, time, reference) != (None,) * 3:
            raise InputError("slants: go with a result of estimate_gradients, and with no option but sites")
        from atmogrid.plots.sky_windows import draw_sky_windows

        return draw_sky_windows(product, slants, sites)
    if is_raster(product):
        if kind not in (None, "map"):
            raise InputError(f"a radar raster has no picture of the kind {kind}; leave out `kind=`")
        product = selection.select(product, time=None, sites=sites)
        return rasters.draw(product, variable or "slant_delay", time, reference)
    if reference is not None:
        raise InputError(
            "only a radar raster is drawn as a difference; leave out `reference=`, or use compare"
        )
    if made_as in _SINGLE_PICTURES:
        if any(option is not None for option in (kind, variable, time, sites)):
            raise InputError(
                f"a {made_as} has one picture; leave out `kind=`, `variable=`, `time=` and `sites=[...]`"
            )
        return _SINGLE_PICTURES[made_as](product)

    product = selection.select(product, time=time, sites=sites)
    asked = any(option is not None for option in (kind, variable, time))
    if made_as in ("troposphere", "gradients") and not asked and _layout(product) == "sites":
        figure = estimates.draw(
            product if sites is not None else selection.first_sites(product, _MOST_SITES["estimates"])
        )
    else:
        figure = _draw(product, kind, variable, all_sites=sites is not None)
    return with_literal_texts(figure)
