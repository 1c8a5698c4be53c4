"""Radio mapping factors by name, for many times at few places: what belongs to a place is computed once."""

from collections.abc import Collection, Hashable, Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr

from atmogrid.core.errors import warn
from atmogrid.core.facts import ah_at_zero, options_of
from atmogrid.core.geoid import undulation
from atmogrid.core.metadata import label
from atmogrid.delays.places import Places, Stencil, has_heights
from atmogrid.physics.arrays import Array
from atmogrid.physics.gmf import gmf_a, gmf_amplitudes
from atmogrid.physics.mapping import mapping_factors
from atmogrid.physics.nmf import nmf_mapping
from atmogrid.physics.seasons import day_of_year, five_terms, in_season
from atmogrid.physics.vmf import vmf1_mapping, vmf3_amplitudes

NEEDS = {
    "vmf3": ("vmf3_ah", "vmf3_aw"),
    "vmf1": ("vmf1_ah", "vmf1_aw"),
    "imf": ("imf_ah", "imf_bh", "imf_ch", "imf_aw", "imf_bw", "imf_cw"),
    "gmf": (),
    "nmf": (),
}
"""The mapping functions, best first, and the variables that each takes from its source."""


class Heights(NamedTuple):
    """What Niell's height correction takes at each place."""

    above_sea: np.ndarray
    """For IMF, GMF and NMF."""
    above_ah: np.ndarray
    """For VMF: above the level that ah refers to, which is a grid's ellipsoid or the product's site."""


def heights_in(product: xr.Dataset, where: Stencil, mapping: str | None) -> Heights:
    places = where.places
    if "undulation" in product.variables:
        geoid = where.interpolate(product["undulation"])
    else:
        without_geoid = options_of(product).get("geoid") == "none"
        geoid = np.full(len(places.name), 0.0 if without_geoid else np.nan)
    if (unknown := np.isnan(geoid)).any():
        geoid[unknown] = undulation(places.latitude[unknown], places.longitude[unknown])
    if mapping not in ("vmf1", "vmf3"):
        return Heights(places.height - geoid, places.height)
    at_zero = where.interpolate(ah_at_zero(product, label(product))) > 0.5
    if at_zero.any() and not has_heights(product):
        warn(
            f"{label(product)} holds points of a grid without their heights, so its zenith delays are not "
            "reduced to the sites' heights, and are wrong by 0.3 mm for each metre of difference; pick "
            "them from the grid with its orography"
        )
    return Heights(
        places.height - geoid, np.where(at_zero, places.height, (where.weight * where.rise).sum(0))
    )


def offered(variables: Collection[Hashable]) -> list[str]:
    """The mapping functions that a source with these variables serves, best first."""
    return [name for name, needs in NEEDS.items() if all(need in variables for need in needs)]


def factors(
    name: str,
    elevation: Array,
    values: Mapping[str, np.ndarray],
    time: np.ndarray,
    place: np.ndarray,
    places: Places,
    heights: Heights,
) -> tuple[np.ndarray, np.ndarray]:
    """The hydrostatic and the wet factor at each time and place (a position in `places`)."""
    given = tuple(values[need] for need in NEEDS[name])
    if name == "vmf3":
        ah, aw = given
        terms = five_terms(day_of_year(time))
        amplitudes = vmf3_amplitudes(places.latitude, places.longitude)
        bh, ch, bw, cw = (in_season([term[place] for term in five], terms) for five in amplitudes)
        return mapping_factors(elevation, (ah, bh, ch), (aw, bw, cw), heights.above_ah[place])
    if name == "vmf1":
        ah, aw = given
        return vmf1_mapping(elevation, ah, aw, time, places.latitude[place], heights.above_ah[place])
    if name == "imf":
        return mapping_factors(elevation, given[:3], given[3:], heights.above_sea[place])
    if name == "gmf":
        ah, aw = gmf_a(gmf_amplitudes(places.latitude, places.longitude)[:, place], time)
        return vmf1_mapping(elevation, ah, aw, time, places.latitude[place], heights.above_sea[place])
    return nmf_mapping(elevation, time, places.latitude[place], heights.above_sea[place])
