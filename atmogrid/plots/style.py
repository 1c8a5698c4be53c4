"""How a variable is shown: its unit, its label and its colours."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, Colormap, ListedColormap
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator

from atmogrid.core.errors import warn
from atmogrid.core.variables import VARIABLES, Quality

_NO_DATA = "0.7"
_GRADIENTS = ("gn", "ge", "gn_h", "ge_h", "gn_w", "ge_w")
_SIGNED = ("bias", "tilt_north", "tilt_east", "slant_asymmetry", "zenith_residual", *_GRADIENTS)
_MILLIMETRES = ("zwd", "pwv", "bending", "gradient", "residual_rms", *_SIGNED)
_MOIST = ("zwd", "pwv", "vapour_pressure", "slant_wet", "specific_humidity")


class Shown(NamedTuple):
    """A variable in the unit in which it is drawn."""

    values: xr.DataArray
    description: str
    units: str

    @property
    def label(self) -> str:
        return f"{self.values.name} ({self.units})" if self.units else str(self.values.name)


class Colours(NamedTuple):
    norm: BoundaryNorm
    cmap: Colormap

    def of(self, values: np.ndarray) -> np.ndarray:
        return self.cmap(self.norm(np.ma.masked_invalid(values)))


def shown(variable: xr.DataArray) -> Shown:
    name = str(variable.name)
    known = VARIABLES.get(name)
    units = variable.attrs.get("units") or (known and known.units) or ""
    description = variable.attrs.get("long_name") or (known and known.description) or name
    factor, units = {
        "m": (1e3, "mm") if name in _MILLIMETRES or name.endswith("_sigma") else (1, "m"),
        "m s-1": (3.6e6, "mm/h"),
        "Pa": (1e-2, "hPa"),
        "rad": (1e3, "mrad"),
        "degree": (1, "°"),
        "s": (1e9, "ns"),
        "1e16 m-2": (1, "TECU"),
        "1": (1, ""),
    }.get(units, (1, units))
    values = (variable.astype(float) * factor).compute().rename(name)
    return Shown(values, description[0].upper() + description[1:].removesuffix(" (TECU)"), units)


def _colour_map(name: str) -> str:
    if name in _SIGNED:
        return "RdBu_r"
    if name in _MOIST:
        return "YlGnBu"
    return "YlOrRd" if "tec" in name or "temperature" in name or "ionosphere" in name else "viridis"


def _band_limits(name: str, values: np.ndarray, logarithmic: bool) -> np.ndarray:
    low, high = (values.min(), values.max()) if values.size else (0.0, 1.0)
    if name == "quality":
        return np.append(np.union1d(values, [0]), high + 1)
    if name in _SIGNED:
        high = max(-low, high)
        low = -high
    if logarithmic and 0 < 3 * low < high:
        decades = 10.0 ** np.arange(np.floor(np.log10(low)), np.log10(high) + 1)
        steps = np.outer(decades, [1, 1.5, 2, 3, 5, 7]).ravel()
        return steps[max(steps.searchsorted(low, "right") - 1, 0) : steps.searchsorted(high) + 1]
    if high - low <= 1e-9 * abs(high):
        margin = 0.01 * abs(high) or 1
        low, high = low - margin, high + margin
    return np.asarray(MaxNLocator(20, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high))


def colours(field: Shown, *, logarithmic: bool = False, pale: bool = False) -> Colours:
    """Bands with round limits that cover every value; symmetric about zero for a signed quantity."""
    name, values = str(field.values.name), field.values.values
    finite = values[np.isfinite(values)]
    if not finite.size:
        warn(f"{name} has no values in this picture; choose another time or site")
    family = _colour_map(name)
    # Coastlines would vanish in the darkest part of viridis.
    shades = colormaps[family](np.linspace(0.2 if family == "viridis" else 0, 1, 256))[:, :3]
    colour_map = ListedColormap(0.45 + 0.55 * shades if pale else shades)
    norm = BoundaryNorm(_band_limits(name, finite, logarithmic), colour_map.N)
    return Colours(norm, colour_map.with_extremes(bad=_NO_DATA))


def new_figure(width: float, height: float, title: str) -> Figure:
    layout = ConstrainedLayoutEngine(w_pad=0.08, h_pad=0.07, compress=True)
    figure = Figure(figsize=(width, height), dpi=110, layout=layout)
    figure.suptitle(title)
    return figure


def add_colour_bar(
    figure: Figure, scale: Colours, field: Shown, *, pad: float = 0.015, beside: Axes | None = None
) -> None:
    mappable, limits = ScalarMappable(*scale), scale.norm.boundaries
    bar = figure.colorbar(
        mappable, ax=beside or figure.axes, label=field.label, aspect=28, pad=pad, format="%g"
    )
    bar.minorticks_off()
    if field.values.name == "quality":
        flags = [(Quality(int(bits)).name or "good").lower().replace("|", "\n") for bits in limits[:-1]]
        bar.set_ticks(list((limits[1:] + limits[:-1]) / 2), labels=flags, fontsize="small")
    elif np.allclose(np.diff(limits), limits[1] - limits[0], atol=0):
        bar.locator = MaxNLocator(9, steps=[1, 2, 5, 10])


def time_axis(axes: Axes, times: np.ndarray) -> None:
    if times.min() == times.max():
        hour = np.timedelta64(1, "h")
        axes.set_xlim(times.min() - hour, times.max() + hour)
    locator = AutoDateLocator()
    axes.xaxis.set_major_locator(locator)
    # The title has the dates. matplotlib's own note would give that of the last tick, often the next day's.
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, show_offset=False))
    axes.set_xlabel("Time (UTC)")


def light_frame(axes: Axes) -> None:
    axes.grid(color="0.88", linewidth=0.6)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)


def when(product: xr.Dataset) -> str:
    """The product's epoch or span, for a title."""
    times = np.atleast_1d(product["time"].values)
    first, last = (
        str(time.astype("datetime64[s]")).replace("T", " ").removesuffix(":00")
        for time in (times.min(), times.max())
    )
    return f"{first} UTC" if first == last else f"{first} to {last} UTC"


def with_literal_texts(figure: Figure) -> Figure:
    """Names come from users' files, and a $ in one must not start a formula."""
    for text in figure.findobj(Text):
        text.set(parse_math=False, usetex=False)
    return figure
