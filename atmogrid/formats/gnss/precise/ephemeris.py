"""Precise orbits (SP3) and clocks (RINEX), to the millimetre. Seconds are of GPS time, since J2000."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.interpolate import make_interp_spline

from atmogrid.core.errors import InputError
from atmogrid.formats.gnss.library import GPS_ORIGIN_SECONDS, J2000, parsing
from atmogrid.formats.sources import decode, read_bytes

_GPS_LIKE = ("GPS", "GAL", "QZS")
_DEGREE = 9
_MARGIN = 3 * 3600.0  # of orbit that the interpolation uses beyond the observations
_SAME_EPOCH = 1.0
_HEADER_BYTES = 2**20
_DATE = r" +(\d{4}) +(\d+) +(\d+) +(\d+) +(\d+) "
_FIRST_EPOCH = {
    "orbit": (r"\A#[a-d][PV][\s\S]*?\n\*" + _DATE, "SP3 file; broadcast orbits are too coarse for phases"),
    "clock": (r"\A.{20,21}C.*RINEX VERSION[\s\S]*?\nAS +\S+" + _DATE, "RINEX file of satellite clocks"),
}


class Dated(NamedTuple):
    start: float
    path: str


class Orbits(NamedTuple):
    """The parsed files in order of time, their records, and the antenna models that they name."""

    files: list[Any]
    nodes: pd.DataFrame
    antenna_models: set[str]


def dated(paths: Sequence[str], kind: str) -> list[Dated]:
    """Files of the kind "orbit" or "clock" in order of their first epochs, from their first lines alone."""
    pattern, name = _FIRST_EPOCH[kind]
    files = []
    for path in paths:
        first = re.search(pattern, decode(read_bytes(path, head=_HEADER_BYTES)))
        start = pd.to_datetime(
            " ".join(first.groups()) if first else "", format="%Y %m %d %H %M", errors="coerce"
        )
        if pd.isna(start):
            raise InputError(f"{path}: is not a valid {name}; give an analysis centre's precise {kind}s")
        files.append(Dated((start - J2000).total_seconds(), path))
    return sorted(files)


def _covering(files: list[Dated], first: float, last: float) -> list[str]:
    """Of years of files, those that a span needs: each is taken to last until the next begins."""
    since = max((start for start, _ in files if start <= first), default=-np.inf)
    return [path for start, path in files if since <= start <= last]


def read_precise_orbits(files: list[Dated], first: float, last: float) -> Orbits:
    parsed, rows, models = [], [], set()
    for number, path in enumerate(_covering(files, first - _MARGIN, last + _MARGIN)):
        with parsing(path, "orbit data") as (library, text):
            parsed.append(sp3 := library.load_sp3(text.encode()))
            _check_time_system(path, str(sp3.header.time_system))
            models.update(re.findall(r"PCV:(IGS\w\d)", " ".join(sp3.comments).upper()))
            rows += [
                (
                    each.satellite,
                    round(each.epoch_j2000_seconds, 3),
                    number,
                    each.clock_s,
                    *each.position_ecef_m,
                )
                for each in sp3.precise_ephemeris_samples()
            ]
    nodes = pd.DataFrame(rows, columns=["satellite", "seconds", "file", "clock", "x", "y", "z"])
    return Orbits(parsed, _each_once(nodes.astype({"clock": float})), models)


def read_clocks(files: list[Dated], first: float, last: float) -> pd.DataFrame:
    """The offset `clock` (s) by `satellite` and `seconds`."""
    tables = [pd.DataFrame({"satellite": "", "seconds": np.empty(0), "clock": np.empty(0)})]
    for path in _covering(files, first, last + _SAME_EPOCH):
        with parsing(path, "clock data") as (library, text):
            # The stations' and the other constellations' records would only cost time and memory.
            header, end, body = text.partition("END OF HEADER")
            clocks = library.parse_rinex_clock(
                header + end + re.sub(r"\n(?:AR|AS [^GE]).*(?:\n[ -].*)?", "", body)
            )
            _check_time_system(path, clocks.time_system.label if clocks.time_system else "GPS")
            for each in clocks.series:
                seconds = np.round(each.gps_seconds + GPS_ORIGIN_SECONDS, 3)
                tables.append(
                    pd.DataFrame({"satellite": each.satellite, "seconds": seconds, "clock": each.bias_s})
                )
    return _each_once(pd.concat(tables))


def _check_time_system(path: str, system: str) -> None:
    if system not in _GPS_LIKE:
        raise InputError(f"{path}: is in the time system {system}; give a product in GPS time")


def _each_once(table: pd.DataFrame) -> pd.DataFrame:
    """Where files overlap, the later one holds."""
    return table.drop_duplicates(["satellite", "seconds"], keep="last").sort_values("seconds")


def at_clock_epochs(clocks: pd.DataFrame, seconds: np.ndarray) -> np.ndarray:
    """Which times are epochs of the clocks. Between its epochs a clock wanders by centimetres."""
    return _nearest(np.unique(clocks["seconds"]), seconds) >= 0


def _nearest(known: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    return pd.Index(known).get_indexer(seconds, method="nearest", tolerance=_SAME_EPOCH)


def clock_offsets(clocks: pd.DataFrame, satellite: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    """The clocks (s) within a second of their epochs, and NaN elsewhere."""
    found = np.full(len(seconds), np.nan)
    for name, own in clocks.dropna(subset="clock").groupby("satellite"):
        if len(own) > 1:
            rows, known, values = (
                np.flatnonzero(satellite == name),
                own["seconds"].to_numpy(),
                own["clock"].to_numpy(),
            )
            at, rate = _nearest(known, seconds[rows]), np.median(np.diff(values) / np.diff(known))
            found[rows] = np.where(at >= 0, values[at] + rate * (seconds[rows] - known[at]), np.nan)
    return found


def states(
    orbits: Orbits, satellite: np.ndarray, seconds: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The centre of mass's position and velocity, and the number of the file that holds at that time.

    They are NaN in a gap and beyond the last epoch, since extrapolation is wrong by decimetres.
    """
    (position, velocity), file = np.full((2, len(seconds), 3), np.nan), np.zeros(len(seconds), int)
    for name, nodes in orbits.nodes[orbits.nodes["satellite"].isin(set(satellite))].groupby("satellite"):
        own = np.flatnonzero(satellite == name)
        for _, run in nodes.groupby((nodes["seconds"].diff() > 1.5 * 900).cumsum()):
            if len(run) > _DEGREE + 1:
                known = run["seconds"].to_numpy()
                rows = own[
                    (seconds[own] >= known[0] - _SAME_EPOCH) & (seconds[own] <= known[-1] + _SAME_EPOCH)
                ]
                spline = make_interp_spline(known, run[["x", "y", "z"]], k=_DEGREE)
                position[rows], velocity[rows] = spline(seconds[rows]), spline(seconds[rows], 1)
                file[rows] = run["file"].to_numpy()[
                    np.searchsorted(known, seconds[rows] + _SAME_EPOCH, "right") - 1
                ]
    return position, velocity, file
