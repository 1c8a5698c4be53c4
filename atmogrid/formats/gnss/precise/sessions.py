"""Which RINEX files make one station's day, and the products that model it."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np
import xarray as xr

from atmogrid.core.errors import InputError, name_some, warn
from atmogrid.core.inputs import Table, as_sites
from atmogrid.core.metadata import inputs_of
from atmogrid.core.sites import POSITION, displaced, match_names, merge_sites, position_of
from atmogrid.formats.gnss.library import load_library
from atmogrid.formats.gnss.precise.ephemeris import Dated, dated
from atmogrid.formats.gnss.rinex import Station, read_station
from atmogrid.formats.sources import PathLike, Sources, absolute, expand
from atmogrid.parallel.workers import Task, run_tasks
from atmogrid.physics.geodesy import to_cartesian, to_geodetic

Result = TypeVar("Result")

_SECONDS, _BYTES = 6.0, 600_000_000  # for one session
_EARLY = np.timedelta64(1, "s")  # A free-running receiver may begin its day just before midnight.


class Products(NamedTuple):
    orbits: list[Dated]
    clocks: list[Dated]
    antex: str
    ocean_loading: str | None
    erp: list[str]


class Session(NamedTuple):
    """The files of one station that begin on one day, with one antenna."""

    station: Station
    paths: list[str]
    products: Products


def plan_sessions(
    rinex: Sources,
    orbits: Sources,
    antex: PathLike,
    clocks: Sources | None,
    ocean_loading: PathLike | None,
    erp: Sources | None,
    sites: Table | None,
) -> tuple[list[Session], list[str]]:
    """The sessions by station and time, from the files' headers alone, and the names of all inputs."""
    load_library()
    given = [expand(each) if each else [] for each in (clocks, ocean_loading, erp)]
    inputs = [expand(rinex), expand(orbits), expand(antex), *given]
    # Workers may stand in another folder.
    paths, orbit_paths, antennas, clock_paths, loading, poles = (
        [absolute(path) for path in each] for each in inputs
    )
    if several := next((each for each in (antennas, loading) if len(each) > 1), None):
        raise InputError(f"{name_some(several, 3)}: are several files of one kind; give one of them")
    products = Products(
        dated(orbit_paths, "orbit"),
        dated(clock_paths, "clock"),
        antennas[0],
        next(iter(loading), None),
        poles,
    )
    headers = _those_that_work([_attempt(partial(read_station, path)) for path in paths], paths)
    listed = None if sites is None else as_sites(sites)
    stations = _named(headers, listed)
    days = defaultdict(list)
    for path, station in stations.items():
        day = path if station.start is None else str((station.start + _EARLY).astype("datetime64[D]"))
        days[station.site, day, station.antenna, station.eccentricity].append(path)
    sessions = [Session(stations[own[0]], own, products) for _, own in sorted(days.items())]
    return sessions, [path for each in inputs for path in each] + (
        [] if listed is None else inputs_of(listed)
    )


def _named(stations: dict[str, Station], listed: xr.Dataset | None) -> dict[str, Station]:
    """Each station under one spelling, or with the name and the position that the site list has for it."""

    def as_site(station: Station) -> xr.Dataset:
        place = [np.nan] * 3 if station.position is None else to_geodetic(*station.position)
        return xr.Dataset(dict(zip(POSITION, place, strict=True)), {"site": [station.site]})

    names, indexes = merge_sites(map(as_site, stations.values()))
    named = {
        path: station._replace(site=str(names[index]))
        for (path, station), (index,) in zip(stations.items(), indexes, strict=True)
    }
    if listed is not None:
        found = dict(zip(names, match_names(names, listed["site"].values), strict=True))
        if lacking := [name for name, at in found.items() if at < 0]:
            warn(f"the site list lacks {name_some(lacking)}; the position in the RINEX header is used")
        places = np.column_stack(to_cartesian(*position_of(listed)))
        for path, station in named.items():
            if (at := found[station.site]) >= 0:
                named[path] = station._replace(site=str(listed["site"].values[at]), position=places[at])
    return named


def run_sessions(
    work: Callable[[Session], xr.Dataset], sessions: Sequence[Session], label: str
) -> list[xr.Dataset]:
    """Each session's result, made on the workers. Unless all fail, a failure is only a warning."""
    tasks = [Task(partial(_attempt, partial(work, session)), _SECONDS, _BYTES) for session in sessions]
    results = _those_that_work(run_tasks(tasks, label), [session.paths[0] for session in sessions])
    places: dict[str, tuple[str, np.ndarray]] = {}
    for path, result in results.items():
        place = position_of(result)[:, :1]
        other, known = places.setdefault(result["site"].values[0], (path, place))
        if displaced(place, known).any():
            raise InputError(f"{path}: has the MARKER NAME of {other} at another place; rename one of them")
    return list(results.values())


def _attempt(call: Callable[[], Result]) -> Result | str:
    """The result, or the reason why there is none."""
    try:
        return call()
    except InputError as error:
        return str(error)


def _those_that_work(outcomes: Sequence[Result | str], paths: Sequence[str]) -> dict[str, Result]:
    results, failures = {}, []
    for path, outcome in zip(paths, outcomes, strict=True):
        if isinstance(outcome, str):
            failures.append(outcome if outcome.startswith(path) else f"{path}: {outcome}")
        else:
            results[path] = outcome
    if not results:
        raise InputError(name_some(failures, 1))
    for failure in failures:
        warn(f"left out {failure}")
    return results
