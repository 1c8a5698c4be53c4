"""Opening an input that may be of several kinds. Each reader is imported only when it is needed."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING

from atmogrid.core.errors import InputError
from atmogrid.formats.detect import SOUNDINGS, Kind, expand_data, kind_of
from atmogrid.formats.products.files import open_files
from atmogrid.formats.sources import Sources

if TYPE_CHECKING:
    import xarray as xr

    from atmogrid.formats.weather import WeatherOptions

_MODEL_NAMES = ("gpt2", "gpt2w", "gpt3", "rays", "vmf3", "vmf1", "imf", "gmf", "nmf", "fcula", "fculb")


def open_maps_or_product(
    sources: Sources, *, orography: str | None = None, sites: str | None = None
) -> xr.Dataset:
    """IONEX files as maps, and anything else as a product."""
    paths = expand_data(sources, tables=True)
    if kind_of(paths[0]) is Kind.IONEX:
        from atmogrid.formats.ionex import open_ionex

        return open_ionex(paths)
    return open_files(paths, orography, sites)


def open_troposphere(sources: Sequence[str], *, orography: str | None = None) -> xr.Dataset | str | None:
    """What `delay` takes as its troposphere: a product, a GPT grid, "gpt", or None for no sources."""
    for source in sources:
        if source.lower() in _MODEL_NAMES and not os.path.exists(source):
            raise InputError(
                f"`troposphere='{source}'`: no such file, and gpt is the only built-in model; give a "
                "product or a grid file such as gpt3_5.grd, and choose a mapping function with `mapping=`"
            )
    gpt = [source.lower() == "gpt" for source in sources]
    if orography is not None and all(gpt):
        raise InputError(
            f"`orography='{orography}'`: belongs to TU Wien's grids; give them with `troposphere=`"
        )
    if not sources:
        return None
    paths = ["`troposphere='gpt'`", *sources[1:]] if any(gpt) else expand_data(sources, tables=True)
    if not any(gpt) and kind_of(paths[0]) is not Kind.GPT_GRID:
        return open_maps_or_product(paths, orography=orography)
    if len(paths) > 1:
        raise InputError(
            f"{paths[0]}: an empirical model covers all times and is not joined to other sources; "
            "give it alone"
        )
    from atmogrid.formats.exchange.vienna.gpt import read_gpt_grid

    return "gpt" if any(gpt) else read_gpt_grid(paths[0])


def open_atmospheres(sources: Sources, options: WeatherOptions, sites: xr.Dataset | None) -> list[xr.Dataset]:
    """The weather among some files, and then the soundings, as far as there are any."""
    from atmogrid.formats.weather import open_weather
    from atmogrid.formats.weather.soundings import read_soundings

    sounding = {path: kind_of(path) in SOUNDINGS for path in expand_data(sources, tables=True)}
    atmospheres = []
    if weather := [path for path in sounding if not sounding[path]]:
        atmospheres.append(open_weather(weather, **vars(options)))
    if soundings := [path for path in sounding if sounding[path]]:
        atmospheres.append(read_soundings(soundings, sites=sites))
    return atmospheres


def open_orbits(sources: Sequence[str] | None) -> xr.Dataset | None:
    if not sources:
        return None
    from atmogrid.formats.gnss.orbits import read_orbits

    return read_orbits(sources)


def open_slants(path: str, site: str | None = None) -> xr.Dataset:
    """A table of slants or RTKLIB's. `site` selects one of the file's sites, or names its only one."""
    from atmogrid.core.sites import of_one_site
    from atmogrid.formats.gnss.rtklib import read_rtklib
    from atmogrid.formats.tables.observations import read_slants

    slants = read_rtklib(path, site=site) if kind_of(path) is Kind.RTKLIB else read_slants(path)
    return slants if site is None else of_one_site(slants, site, path)
