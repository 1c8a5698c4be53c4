"""Dual-frequency observations with the direction of each satellite."""

import functools
import json

import numpy as np
import pandas as pd
import xarray as xr

from atmogrid.core.errors import InputError, name_some, warn
from atmogrid.core.metadata import describe
from atmogrid.core.orbits import positions
from atmogrid.core.sites import POSITION, merge_sites
from atmogrid.formats.gnss.orbits import read_orbits
from atmogrid.formats.gnss.rinex import read_rinex
from atmogrid.formats.sources import Sources, absolute, expand
from atmogrid.parallel.workers import Task, run_tasks
from atmogrid.physics.geodesy import look_angles, to_cartesian
from atmogrid.physics.time import gps_to_utc

_SAME_STATION = 1000.0
_READING_SECONDS, _READING_BYTES = 2.5, 500_000_000  # for one file


def read_gnss(sources: Sources, *, orbits: Sources) -> xr.Dataset:
    """Read dual-frequency GNSS observations, for `estimate_tec`.

    Each satellite of GPS, Galileo, GLONASS, BeiDou and QZSS has one pair of bands.

    Parameters
    ----------
    sources : paths
        RINEX 2 or 3 observation files, plain or Hatanaka.
    orbits : paths
        SP3 or RINEX navigation files.

    Returns
    -------
    xarray.Dataset
        Along ``observation``: ``time`` (UTC); ``site`` and its ``latitude``, ``longitude`` and ``height``;
        ``satellite``, ``azimuth`` and ``elevation`` (degrees); ``code_1``, ``code_2``, ``phase_1`` and
        ``phase_2`` (m) at ``frequency_1`` and ``frequency_2`` (Hz); the codes' RINEX names in ``signals``;
        and ``lost_lock``.

    Examples
    --------
    >>> ag.read_gnss("demo/gnss/simu.rnx.gz", orbits="demo/gnss/orbits.sp3.gz").code_1.dims
    ('observation',)
    """
    paths, orbit_paths = expand(sources), expand(orbits)
    nodes = read_orbits(orbit_paths)
    # Workers may stand in another folder.
    reads = [functools.partial(read_rinex, absolute(path)) for path in paths]
    contents = run_tasks([Task(read, _READING_SECONDS, _READING_BYTES) for read in reads], "Reading files")
    stations: dict[str, tuple[str, np.ndarray]] = {}
    tables = []
    names, indexes = merge_sites(table[["site", *POSITION]].iloc[:1].to_xarray() for table in contents)
    for path, (index,) in zip(paths, indexes, strict=True):
        table = contents.pop(0)  # frees each table once its rows with an orbit are copied
        table["site"] = names[index]
        place = table[list(POSITION)].iloc[0].to_numpy()
        station = np.array(to_cartesian(*place))
        other, known = stations.setdefault(names[index], (path, station))
        if np.linalg.norm(station - known) > _SAME_STATION:
            raise InputError(f"{path}: has the MARKER NAME of {other} at another place; rename one of them")
        satellites = positions(nodes, table["satellite"].to_numpy(), table["gps_time"].to_numpy())
        table["azimuth"], table["elevation"] = look_angles(*place, *satellites.T)
        _check_directions(path, table, orbit_paths)
        tables.append(table.dropna())

    table = pd.concat(tables).drop_duplicates(["site", "satellite", "gps_time"])
    columns = {"time": gps_to_utc(table.pop("gps_time").to_numpy()), **table}
    dataset = xr.Dataset({name: ("observation", np.asarray(values)) for name, values in columns.items()})
    return describe(dataset.assign_attrs(inputs=json.dumps(paths + orbit_paths, ensure_ascii=False)))


def _check_directions(path: str, table: pd.DataFrame, orbit_paths: list[str]) -> None:
    lacking = table["elevation"].isna()
    if lacking.all():
        raise InputError(
            f"{path}: its satellites from {table['gps_time'].min():%Y-%m-%d %H:%M} on are not in "
            f"{name_some(orbit_paths, 3)}; give the orbits of that day"
        )
    if (table["elevation"] < -5).sum() > 0.01 * len(table):
        raise InputError(
            f"{path}: observes satellites below its horizon; check its APPROX POSITION XYZ and its dates"
        )
    if lacking.mean() > 0.05:
        warn(
            f"{path}: {lacking.mean():.0%} of the observations have no orbit and are left out "
            f"({name_some(sorted(set(table['satellite'][lacking])))})"
        )
