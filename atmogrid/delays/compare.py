"""Bias, rms and maximum of the differences between two products."""

import datetime
import functools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from atmogrid.core.errors import InputError, name_some, warn
from atmogrid.core.heights import has_height_axis
from atmogrid.core.inputs import OrPath
from atmogrid.core.interpolation import bracket_time, usual_step
from atmogrid.core.metadata import as_product, inputs_of, label
from atmogrid.core.sites import common_sites
from atmogrid.core.subsets import Edges, Period, Subset, as_region, find_sites
from atmogrid.core.variables import TOTALS
from atmogrid.delays.differences import Statistics, statistics
from atmogrid.delays.mapping import NEEDS, Heights, factors, heights_in, offered
from atmogrid.delays.places import Places, Stencil, has_heights, places_of, plane, stencil
from atmogrid.delays.sampling import in_order, sample, span

ELEVATION = 5.0
HEIGHT_PER_DELAY = 0.22
"""Height error per delay error at a 5° cutoff: Niell and Petrov, after MacMillan and Ma (1994)."""

_HELD = ("zhd", "zwd", "ztd", "gn", "ge", "gn_h", "ge_h", "gn_w", "ge_w")
_MAPPED = ("hydrostatic_5deg", "wet_5deg", "total_5deg", "mapping_5deg", "height_error")
UNITS = {**dict.fromkeys((*_HELD[:3], *_MAPPED, *_HELD[3:]), "m"), "vtec": "TECU"}
_TILTS = {"gn_h": "tilt_north", "ge_h": "tilt_east"}

Values = dict[str, np.ndarray]


class Differences(NamedTuple):
    at: Callable[[np.ndarray, np.ndarray], Values]
    """a − b by quantity, for times and positions in the places."""
    mappings: list[str]


class _Side(NamedTuple):
    product: xr.Dataset
    where: Stencil
    heights: Heights
    mapping: str | None


def _quantities(side: _Side, time: np.ndarray, place: np.ndarray) -> Values:
    names = [name for name in (*_HELD, *_TILTS.values()) if name in side.product.data_vars]
    if not names:
        return {}
    values = sample(side.product, side.where, [*names, *NEEDS.get(side.mapping or "", ())], time, place)
    for name, tilt in _TILTS.items():
        if tilt in values and "zhd" in values:
            values[name] = -values[tilt] * values["zhd"]
    for name, (first, second) in TOTALS.items():
        if name not in values and first in values and second in values:
            values[name] = values[first] + values[second]
    if side.mapping:
        m_h, m_w = factors(side.mapping, ELEVATION, values, time, place, side.where.places, side.heights)
        values |= {"hydrostatic_5deg": m_h * values["zhd"], "wet_5deg": m_w * values["zwd"], "m_w": m_w}
        values["total_5deg"] = values["hydrostatic_5deg"] + values["wet_5deg"]
    return values


def _troposphere_at(sides: list[_Side], time: np.ndarray, place: np.ndarray) -> Values:
    a, b = (_quantities(side, time, place) for side in sides)
    found = {name: a[name] - b[name] for name in UNITS if name in a and name in b}
    if not found:
        raise InputError(
            f"{label(sides[0].product)} and {label(sides[1].product)} hold no quantity in common; "
            "give two with zenith delays, or two with total gradients"
        )
    if "total_5deg" in found:
        # A solver estimates the zenith delay with the wet function. Only what that leaves moves the site.
        found["mapping_5deg"] = found["total_5deg"] - (a["m_w"] + b["m_w"]) / 2 * (
            a["zhd"] + a["zwd"] - b["zhd"] - b["zwd"]
        )
        found["height_error"] = HEIGHT_PER_DELAY * found["mapping_5deg"]
    return found


def _mappings(a: xr.Dataset, b: xr.Dataset) -> list[str]:
    """One mapping function that both have, else the best of each, else none."""
    own = [
        [name for name in offered(product.data_vars) if NEEDS[name] and "zhd" in product and "zwd" in product]
        for product in (a, b)
    ]
    if not all(own):
        return []
    return next(([name, name] for name in own[0] if name in own[1]), [names[0] for names in own])


def troposphere_differences(a: xr.Dataset, b: xr.Dataset, places: Places) -> Differences:
    mappings = _mappings(a, b)
    if mappings and np.isnan(places.latitude).all():
        warn("the delay at 5° needs the sites' coordinates; open the files with `sites=`")
        mappings = []
    stencils = [stencil(product, places) for product in (a, b)]
    sides = [
        _Side(product, where, heights_in(product, where, mapping), mapping)
        for product, where, mapping in zip((a, b), stencils, mappings or (None, None), strict=True)
    ]
    return Differences(functools.partial(_troposphere_at, sides), mappings)


def _vtec_reader(product: xr.Dataset, places: Places) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    if "vtec" not in product.data_vars:
        raise InputError(f"{label(product)}: holds no vtec; select it too")
    if plane(product) == ("site",):
        where = stencil(product, places)
        return lambda time, place: sample(product, where, ["vtec"], time, place)["vtec"]
    # Imported here, since it brings the compiler with it.
    from atmogrid.ionosphere.vtec import vtec

    return lambda time, place: vtec(product, time, places.latitude[place], places.longitude[place])


def vtec_differences(a: xr.Dataset, b: xr.Dataset, places: Places) -> Differences:
    first, second = _vtec_reader(a, places), _vtec_reader(b, places)
    return Differences(lambda time, place: {"vtec": first(time, place) - second(time, place)}, [])


_FAMILIES = {
    **dict.fromkeys(("imf", "vmf", "troposphere", "gradients"), troposphere_differences),
    **dict.fromkeys(("vtec", "ionex"), vtec_differences),
}
_BLOCK_POINTS = 200_000
_NO_TIME = np.timedelta64(0, "s")
_SAME_EPOCH = np.timedelta64(60, "s")


def _at_one_epoch(a: xr.Dataset, b: xr.Dataset) -> xr.Dataset:
    """a, shifted to b if they miss each other by seconds: as 12:00 in GPS time misses 12:00 UTC."""
    first, second = a["time"].values, b["time"].values
    shift = second[0] - first[-1] if first[-1] < second[0] else min(second[-1] - first[0], _NO_TIME)
    if not _NO_TIME < abs(shift) <= _SAME_EPOCH:
        return a
    seconds = abs(shift) / np.timedelta64(1, "s")
    warn(f"the nearest epochs of A and B are {seconds:g} s apart; they are treated as the same epoch")
    return a.assign_coords(time=first + shift)


def _common_times(a: xr.Dataset, b: xr.Dataset) -> np.ndarray:
    """The epochs of the sparser product at which the denser one can be interpolated."""
    axes = [product["time"].values for product in (a, b)]
    dense, sparse = sorted(axes, key=lambda epochs: (len(epochs) == 1, usual_step(epochs), -len(epochs)))
    for epochs, other in ((sparse, dense), (dense, sparse)):
        if (covered := epochs[~bracket_time(other, epochs, ionosphere="vtec" in a).outside]).size:
            return covered
    raise InputError(
        f"{label(a)} ({span(a)}) and {label(b)} ({span(b)}) have no time in common; "
        "give products that overlap"
    )


def _common_sites(a: xr.Dataset, b: xr.Dataset) -> Places:
    """The sites of both, with b's coordinates; or with a's if only b has the zhd that lets it be moved."""
    host, guest = (a, b) if "zhd" in b and "zhd" not in a else (b, a)
    ours, theirs = common_sites(host, guest)
    places, held = places_of(host).take(ours), places_of(guest).take(theirs)
    if not ours.size:
        raise InputError(
            f"{label(a)} ({name_some(a['site'].values, 3)}) and {label(b)} "
            f"({name_some(b['site'].values, 3)}) have no site in common; give the same sites, or a grid"
        )
    known = (np.where(np.isnan(own), other, own) for own, other in zip(places[1:], held[1:], strict=True))
    return Places(places.name, *known)


def _node_spacing(grid: xr.Dataset) -> float:
    """The degrees of latitude from row to row."""
    latitude = grid["latitude"].transpose(plane(grid)[0], ...).values
    return float(np.abs(np.diff(latitude, axis=0)).mean()) if len(latitude) > 1 else np.inf


def _common_places(a: xr.Dataset, b: xr.Dataset) -> Places:
    """Common sites; or the sites of one, if the other is a grid; or the nodes of the coarser grid.

    A flat grid goes before one with a height axis, which reaches its heights without a reduction.
    """
    at_sites = [product for product in (a, b) if plane(product) == ("site",)]
    if len(at_sites) == 2:
        return _common_sites(a, b)
    if not at_sites:
        coarser = max(b, a, key=lambda grid: (not has_height_axis(grid), _node_spacing(grid)))
        if "longitude" in coarser.dims:  # IONEX repeats its first meridian
            coarser = coarser.isel(longitude=~(coarser.indexes["longitude"] % 360).duplicated())
        return places_of(coarser)
    places = places_of(*at_sites)
    unknown = np.isnan(places.latitude + places.longitude + (0 if "vtec" in a else places.height))
    if unknown.all():
        raise InputError(
            f"{label(*at_sites)}: has no coordinates at which to read the grid; open it with `sites=`"
        )
    if unknown.any():
        warn(f"site {name_some(places.name[unknown])} has no coordinates, and is left out")
    return places.take(np.flatnonzero(~unknown))


def _at_common_heights(a: xr.Dataset, b: xr.Dataset, places: Places) -> Places:
    """If both have a height axis, the places at each height of the one that has fewer."""
    if not (has_height_axis(a) and has_height_axis(b)):
        return places
    heights, count = min(b["height"].values, a["height"].values, key=len), len(places.name)
    return places.take(np.tile(np.arange(count), len(heights)))._replace(height=np.repeat(heights, count))


def _on_one_surface(a: xr.Dataset, b: xr.Dataset) -> tuple[xr.Dataset, xr.Dataset]:
    """Two official grids of one layout share their orography, so they can do without it."""
    layout = ("latitude", "longitude")
    alike = plane(a) == plane(b) == layout and all(
        a[name].variable.equals(b[name].variable) for name in layout
    )
    if not alike or has_heights(a) or has_heights(b):
        return a, b
    level = xr.Variable(layout, np.zeros([a.sizes[name] for name in layout]))
    return a.assign_coords(height=level), b.assign_coords(height=level)


def _blocks(differences: Differences, times: np.ndarray, count: int) -> Iterator[dict[str, np.ndarray]]:
    """The differences at every time and place, a few epochs at once, so that any length of product fits."""
    step = max(1, _BLOCK_POINTS // count)
    for first in range(0, len(times), step):
        epochs = times[first : first + step]
        yield differences.at(np.repeat(epochs, count), np.tile(np.arange(count), len(epochs)))


def compare(
    a: xr.Dataset | OrPath,
    b: xr.Dataset | OrPath,
    *,
    start: str | datetime.date | None = None,
    end: str | datetime.date | None = None,
    site: str | Sequence[str] = (),
    region: Edges | None = None,
) -> xr.Dataset:
    """Compare two troposphere products, or two of vertical TEC.

    A grid is read at the other's sites, or at the coarser grid's nodes. The product with the shorter time
    step is interpolated to the other's epochs. A grid with a height axis is read at the heights of the
    other's sites or nodes.

    Parameters
    ----------
    a, b : Dataset or paths
        The product and its reference: IMF, VMF, SINEX_TRO or estimates; or VTEC series and IONEX maps.
    start, end : str or datetime, optional
        The first and the last time to compare, in UTC. As an end, a date stands for its whole day.
    site : str or sequence of str
        The names of the sites to compare. The default is all that both have.
    region : sequence of float, optional
        South, north, west and east, in degrees: only the places in this box are compared.

    Returns
    -------
    xarray.Dataset
        ``bias``, ``rms``, ``maximum`` and ``count`` of a − b, in m or TECU, for each ``quantity`` that both
        hold. Where both have mapping functions, the quantities include the delay at 5° and the height error
        that it stands for.

    References
    ----------
    The height error is 0.22 times the error at 5°: Niell and Petrov, after MacMillan and Ma.

    Examples
    --------
    >>> table = ag.compare("demo/imf_sites.zarr", "demo/vmf_sites.zarr")
    >>> bool(table.rms.sel(quantity="zhd") < 0.001)
    True
    """
    return compare_selected(a, b, as_subset(start, end, site, region)).table


def as_subset(
    start: str | datetime.date | None,
    end: str | datetime.date | None,
    site: str | Sequence[str],
    region: Edges | None,
) -> Subset:
    names = [site] if isinstance(site, str) else list(site)
    return Subset(Period.between(start, end), names, None if region is None else as_region(region))


def _selected_places(places: Places, selection: Subset, subject: str) -> Places:
    if selection.sites:
        places = places.take(find_sites(selection.sites, places.name[places.name != ""], subject))
    if selection.region is None:
        return places
    if (unknown := np.isnan(places.latitude + places.longitude)).any():
        warn(f"site {places.named(unknown)} has no coordinates, and is left out of the region")
    inside = selection.region.contains(places.latitude, places.longitude)
    if not inside.any():
        raise InputError(f"{subject} has no place in {selection.region}; check `region=`")
    return places.take(np.flatnonzero(inside))


def compare_selected(a: xr.Dataset, b: xr.Dataset, selection: Subset) -> Statistics:
    """`compare` at some of its times and places. Their neighbours still serve for the interpolation."""
    for product in (a, b):
        if not isinstance(product, xr.Dataset):
            raise InputError("compare takes two Datasets; open files with open_product or open_ionex first")
        if product.attrs.get("product") not in _FAMILIES:
            raise InputError(f"{label(product)}: cannot be compared; give one of {', '.join(_FAMILIES)}")
    prepare = _FAMILIES[a.attrs["product"]]
    if prepare is not _FAMILIES[b.attrs["product"]]:
        raise InputError(
            f"{label(a)} and {label(b)} hold different things; give two troposphere products or two VTEC "
            "products"
        )
    a, b = _on_one_surface(in_order(a), in_order(b))
    a = _at_one_epoch(a, b)
    subject, times = f"the comparison of {label(a)} and {label(b)}", _common_times(a, b)
    times = times[selection.period.among(times, subject)]
    places = _at_common_heights(a, b, _selected_places(_common_places(a, b), selection, subject))
    differences = prepare(a, b, places)
    found = statistics(_blocks(differences, times, len(places.name)), times, places, UNITS)
    if found is None:
        raise InputError(
            f"{label(a)} and {label(b)} have no value at the same place and time; check their regions"
        )
    counts = {"epochs": found.by_epoch.sizes["time"], "places": found.by_place.sizes["place"]}
    options, inputs = {**counts, "mappings": differences.mappings}, [*inputs_of(a), *inputs_of(b)]
    return found._replace(table=as_product(found.table, "comparison", inputs=inputs, options=options))
