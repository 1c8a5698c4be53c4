"""Satellite positions from SP3 and RINEX navigation files, good enough for directions."""

import json
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from atmogrid.core.errors import InputError, warn
from atmogrid.core.orbits import AXES, NODE_STEP
from atmogrid.formats.gnss.library import GPS_ORIGIN_SECONDS, J2000, parsing, with_decimal_version
from atmogrid.formats.sources import Sources, expand
from atmogrid.physics.time import gps_to_utc

_WEEK = 604800
# The GPS week and second at which each system's weeks start, as RINEX counts them.
_FIRST_WEEKS = {"G": (0, 0), "E": (0, 0), "J": (0, 0), "C": (1356, 14)}
_BROADCAST_NODES = np.arange(-8, 9) * NODE_STEP  # a message holds for two hours each way
_NAVIGATION = {  # by the file type of RINEX
    "N": "no healthy orbits of GPS, Galileo, GLONASS, BeiDou or QZSS",
    "G": "no healthy GLONASS orbits",
    "H": "SBAS orbits",
}
_COLUMNS = ["satellite", "seconds", "age", *AXES]


def read_orbits(sources: Sources) -> xr.Dataset:
    """Read satellite orbits, for the directions of `delay`, `trace` and `track`.

    Parameters
    ----------
    sources : paths
        SP3 or RINEX navigation files, as paths, folders, globs or URLs. Broadcast orbits serve GPS,
        Galileo, GLONASS, BeiDou and QZSS. Where both kinds have a satellite at one time, SP3 counts.

    Returns
    -------
    xarray.Dataset
        Along ``node``: ``satellite``, ``time`` (UTC), and the Earth-fixed ``ecef_x``, ``ecef_y`` and
        ``ecef_z`` (m).

    Examples
    --------
    >>> "G01" in ag.read_orbits("demo/gnss/orbits.sp3.gz").satellite
    True
    """
    paths, nodes = expand(sources), []
    for path in paths:
        with parsing(path, "orbit data") as (library, text):
            if text[:1] == "#" and text[2:3] in ("P", "V"):
                nodes += _precise_nodes(path, library.load_sp3(text.encode()))
            elif "RINEX VERSION" in text[:81] and (kind := text[20:21].upper()) in _NAVIGATION:
                text = with_decimal_version(text)
                found = _broadcast_nodes(library.parse_rinex_nav(text)) if kind != "H" else []
                if not found:
                    warn(f"{path}: holds {_NAVIGATION[kind]}, and is skipped")
                nodes += found
            else:
                raise InputError(
                    f"{path}: is not an SP3 or RINEX navigation file; give one that covers the day"
                )
    table = pd.DataFrame(nodes, columns=_COLUMNS).dropna()
    table = table.sort_values(_COLUMNS[:3]).drop_duplicates(_COLUMNS[:2])
    time = gps_to_utc(J2000 + np.round(table["seconds"].to_numpy(float) * 1e3).astype("timedelta64[ms]"))
    labels = {"satellite": ("node", table["satellite"].to_numpy(object)), "time": ("node", time)}
    position = {axis: ("node", table[axis].to_numpy(float), {"units": "m"}) for axis in AXES}
    return xr.Dataset(position, labels, {"inputs": json.dumps(paths, ensure_ascii=False)})


def _precise_nodes(path: str, sp3: Any) -> list[tuple[Any, ...]]:
    if str(sp3.header.time_system) not in ("GPS", "GAL", "QZS"):
        raise InputError(f"{path}: is in the time system {sp3.header.time_system}; give orbits in GPS time")
    return [
        (sample.satellite, round(sample.epoch_j2000_seconds, 3), -1.0, *sample.position_ecef_m)
        for sample in sp3.precise_ephemeris_samples()
    ]


def _broadcast_nodes(navigation: Any) -> list[tuple[Any, ...]]:
    nodes = []
    for record in navigation.records:
        if record.satellite[0] in _FIRST_WEEKS:
            first, lag = _FIRST_WEEKS[record.satellite[0]]
            week = GPS_ORIGIN_SECONDS + (first + record.toe_week) * _WEEK
            for second in round(record.toe_tow_s / NODE_STEP) * NODE_STEP + _BROADCAST_NODES:
                position = record.evaluate((second - lag) % _WEEK).position_m
                nodes.append((record.satellite, week + second, abs(second - record.toe_tow_s), *position))
    # GLONASS sends a position and a velocity for every half hour of UTC, some seconds from a node.
    for record in navigation.glonass_records:
        node = round(record.toe_gpst_j2000_s / NODE_STEP) * NODE_STEP
        if abs(step := node - record.toe_gpst_j2000_s) < 60:
            position = np.add(record.position_m, step * np.asarray(record.velocity_m_s))
            nodes.append((record.satellite, node, abs(step), *position))
    return nodes
