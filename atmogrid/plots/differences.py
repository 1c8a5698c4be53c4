"""Where and when two products differ."""

import datetime
from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from atmogrid.core.errors import InputError
from atmogrid.core.inputs import OrPath
from atmogrid.core.subsets import Edges
from atmogrid.delays.compare import as_subset, compare_selected
from atmogrid.delays.differences import Statistics
from atmogrid.plots import maps, series, style
from atmogrid.plots.basemap import cell_edges, draw_frame, frame_of_points
from atmogrid.plots.style import with_literal_texts

_FAVOURITES = ("ztd", "zwd", "vtec")
_NAMED_SITES = 40


def _draw_map(axes: Axes, bias: xr.DataArray, scale: style.Colours) -> None:
    frame = frame_of_points(bias["latitude"].values, bias["longitude"].values)
    x, y = frame.place(bias["latitude"].values, bias["longitude"].values)
    if (bias["name"] != "").any():
        maps.draw_sites(axes, frame, bias.rename(name="site"), scale)
    else:
        # Nodes are listed once for each height. Those of a projected grid do not lie in rows and columns.
        nodes = bias.to_series().groupby([y, x]).mean()
        y, x = (nodes.index.get_level_values(level).to_numpy() for level in (0, 1))
        if len(np.unique(x)) * len(np.unique(y)) <= 4 * len(nodes):
            cells = nodes.unstack().sort_index(axis=1)
            if -180 in cells:  # half of these cells lies at the map's other edge
                cells[180] = cells[-180]
            edges = cell_edges(cells.columns.to_numpy()), cell_edges(cells.index.to_numpy())
            axes.pcolormesh(*edges, cells.to_numpy(), norm=scale.norm, cmap=scale.cmap, rasterized=True)
        else:
            size = max(1.5e5 / len(nodes), 1)
            axes.scatter(x, y, min(size, 70), scale.of(nodes.to_numpy()), linewidths=0, rasterized=True)
    draw_frame(axes, frame, coast_colour="0.4")


def _draw_by_name(axes: Axes, bias: xr.DataArray, label: str) -> None:
    axes.bar(np.arange(bias.size), bias.values)
    named = slice(None, None, -(-bias.size // _NAMED_SITES))
    axes.set_xticks(np.arange(bias.size)[named], bias["name"].values[named], rotation=90, fontsize="small")
    axes.set_ylabel(label)
    style.light_frame(axes)


def _draw_epochs(axes: Axes, epochs: xr.Dataset, factor: float, label: str) -> None:
    for name in ("bias", "rms"):
        points = series.broken_at_gaps(epochs["time"].values, factor * epochs[name].values)
        axes.plot(*points, ".-", linewidth=1.2, markersize=5 if epochs.sizes["time"] < 60 else 2, label=name)
    axes.axhline(0, color="black", linewidth=0.8)
    axes.set_title("Over all places at each epoch", loc="left", fontsize="medium")
    axes.set_ylabel(label)
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize="small")
    style.light_frame(axes)
    style.time_axis(axes, epochs["time"].values)


def draw_differences(found: Statistics, variable: str | None) -> Figure:
    held = found.table["quantity"].values.tolist()
    name = variable or next((each for each in _FAVOURITES if each in held), held[0])
    if name not in held:
        raise InputError(f"the comparison has no `variable=` {name}; choose from {', '.join(held)}")
    total, places, epochs = (each.sel(quantity=name) for each in found)
    places = places.isel(place=places["count"].values > 0)
    factor, units = (1e3, "mm") if total["unit"] == "m" else (1, "TECU")
    field = style.Shown((factor * places["bias"]).rename("bias"), "", units)
    numbers = ", ".join(f"{each} {factor * total[each].item():z.2f} {units}" for each in ("bias", "rms"))
    has_series = epochs.sizes["time"] > 1
    title = f"A − B in {name}: {numbers}\n{style.when(epochs)}"
    figure = style.new_figure(9, 7.6 if has_series else 5.2, title)
    figure.set_layout_engine("constrained")
    panels = figure.subplots(1 + has_series, squeeze=False, height_ratios=[2, 1][: 1 + has_series])[:, 0]
    if np.isfinite(places["latitude"] + places["longitude"]).all():
        scale = style.colours(field)
        _draw_map(panels[0], field.values, scale)
        style.add_colour_bar(figure, scale, field, beside=panels[0])
    else:
        _draw_by_name(panels[0], field.values, field.label)
    if has_series:
        panels[0].set_title("Mean at each place", loc="left", fontsize="medium")
        _draw_epochs(panels[1], epochs, factor, f"A − B ({units})")
    return with_literal_texts(figure)


def plot_differences(
    a: xr.Dataset | OrPath,
    b: xr.Dataset | OrPath,
    *,
    variable: str | None = None,
    start: str | datetime.date | None = None,
    end: str | datetime.date | None = None,
    site: str | Sequence[str] = (),
    region: Edges | None = None,
) -> Figure:
    """Draw where and when two products differ.

    A map shows the mean of a − b at each place; sites without coordinates are drawn as bars. With more than
    one epoch, a second panel shows the bias and rms over all places at each epoch.

    Parameters
    ----------
    a, b : Dataset or paths
        Two products, as for `compare`.
    variable : str, optional
        One of the quantities that `compare` lists. The default is the zenith total delay or the VTEC.
    start, end, site, region : optional
        The times and places to draw, as for `compare`.

    Returns
    -------
    matplotlib.figure.Figure
        The differences, in mm or TECU.

    References
    ----------
    The quantities are those of `compare`; its height error follows Niell and Petrov.

    Examples
    --------
    >>> product = ag.open_product("demo/vmf_sites.zarr")
    >>> figure = ag.plot_differences(product.assign(zwd=product["zwd"] + 0.002), product)
    >>> figure.get_suptitle().splitlines()[0]
    'A − B in ztd: bias 2.00 mm, rms 2.00 mm'
    """
    return draw_differences(compare_selected(a, b, as_subset(start, end, site, region)), variable)
