"""RINEX observation files, plain or Hatanaka: two codes and two phases of each satellite."""

import datetime
import itertools
import os
import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from atmogrid.core.errors import InputError, warn
from atmogrid.formats.gnss.library import parsing, with_decimal_version
from atmogrid.models.signals import BANDS, GLONASS_BANDS, GLONASS_CHANNEL_STEP
from atmogrid.physics.constants import SPEED_OF_LIGHT
from atmogrid.physics.geodesy import to_geodetic


class Band(NamedTuple):
    digit: str
    frequency: float
    modes: str  # RINEX tracking modes, the preferred one first


_L1, _L5, _E1 = Band("1", BANDS["L1"], "WPYC"), Band("5", BANDS["L5"], "QXI"), Band("1", BANDS["E1"], "CXB")
_B1I, _QZSS_L1 = Band("2", BANDS["B1I"], "IXQ"), Band("1", BANDS["L1"], "CXLSE")
# A name starts with sidereon's for the system. A later pair serves the satellites that lack the earlier.
_PAIRS = {
    "GPS": (_L1, Band("2", BANDS["L2"], "WPYDLXSC")),
    "GPS L5": (_L1, _L5),
    "GALILEO": (_E1, Band("5", BANDS["E5a"], "QXI")),
    "GALILEO E5b": (_E1, Band("7", BANDS["E5b"], "QXI")),
    "GLONASS": (Band("1", GLONASS_BANDS["G1"], "PC"), Band("2", GLONASS_BANDS["G2"], "PC")),
    "BEIDOU": (_B1I, Band("6", BANDS["B3"], "IXQ")),
    "BEIDOU B2I": (_B1I, Band("7", BANDS["B2b"], "IXQ")),
    "BEIDOU B2a": (Band("1", BANDS["B1C"], "PXD"), Band("5", BANDS["B2a"], "PXD")),
    "QZSS": (_QZSS_L1, Band("2", BANDS["L2"], "LXS")),
    "QZSS L5": (_QZSS_L1, _L5),
}
_POWER_FAILURE, _MOVING = 1, 2  # epoch flags
_HEADER_BYTES = 2**18
_EPOCH_LINE = re.compile(r"\n(?:>|(?: [ \d]\d){6}\.\d{7}  \d)")


class Station(NamedTuple):
    """What a header says of the station. `start` is in GPS time.

    `position` is the marker's x, y and z, or None if that is not on the Earth. `eccentricity` leads from the
    marker to the antenna's reference point: north, east and up (m). `moves` is whether the file goes on
    with another antenna, at another place or in motion.
    """

    site: str
    position: np.ndarray | None
    antenna: str
    eccentricity: tuple[float, ...]
    start: np.datetime64 | None
    moves: bool = False


def read_rinex(path: str) -> pd.DataFrame:
    """The table of `read_observables`, with the station's name and place."""
    station, table = read_observables(path)
    if station.position is None:
        raise InputError(
            f"{path}: has no APPROX POSITION XYZ on the Earth; write the station's position into its header"
        )
    if station.moves:
        warn(
            f"{path}: changes its marker, antenna or place partway through, but all of it is taken to be "
            f"from {station.site} as in the header; split it there"
        )
    latitude, longitude, height = to_geodetic(*station.position)
    return table.assign(site=station.site, latitude=latitude, longitude=longitude, height=height)


def read_station(path: str) -> Station:
    """The station, from the header alone."""
    with parsing(path, "RINEX", head=_HEADER_BYTES) as (library, text):
        if "CRINEX VERS" in text[:81]:
            text = text.split("\n", 2)[-1]
        header = "".join(text.partition("END OF HEADER")[:2])
        return _station(path, _parse(path, library, header + "\n").header)


def read_observables(path: str, pairs: Iterable[str] = _PAIRS) -> tuple[Station, pd.DataFrame]:
    """One row for each epoch and satellite that has all four observables (m). `gps_time` is not UTC."""
    with parsing(path, "RINEX") as (library, text):
        rinex = _whole_epochs(path, library, text)
        if rinex.skipped_records:
            warn(f"{path}: {rinex.skipped_records} records cannot be read, and are left out")
        station, *later = (_station(path, header) for _, header in rinex.header_timeline().segments())
        setups = {(each.site, each.antenna, each.eccentricity) for each in (station, *later)}
        moves = len(setups) > 1 or any(rinex.epoch(at).flag == _MOVING for at in range(rinex.epoch_count))
        tables = [
            table
            for system, names in itertools.groupby(pairs, lambda name: name.split()[0])
            for table in _system_tables(library, rinex, system, [_PAIRS[name] for name in names])
        ]
    if not (found := [table for table in tables if len(table)]):
        raise InputError(
            f"{path}: has no code and phase on both bands of a usable pair, such as GPS L1 and L2; "
            "give the file of a dual-frequency receiver"
        )
    return station._replace(moves=moves), pd.concat(found, ignore_index=True)


def _parse(path: str, library: Any, text: str) -> Any:
    if "RINEX VERSION" not in text[:81] or text[20:21].upper() != "O":
        raise InputError(f"{path}: is not a RINEX observation file; give one, and the orbits with `orbits=`")
    return library.parse_rinex_obs(with_decimal_version(text))


def _whole_epochs(path: str, library: Any, text: str) -> Any:
    """The parsed file, without a last epoch that was cut short."""
    whole = text[: text.rfind("\n") + 1]  # the last number of an unfinished line may lack digits
    if "CRINEX VERS" in text[:81]:
        whole = _whole_compact_epochs(whole)
        rinex = _parse(path, library, library.decode_crinex(whole))
    else:
        try:
            rinex = _parse(path, library, whole)
        except library.RinexObsParseError as error:
            if "truncated" not in str(error):
                raise
            whole = whole[
                : max((line.start() for line in _EPOCH_LINE.finditer(whole)), default=len(whole)) + 1
            ]
            rinex = _parse(path, library, whole)
    if text[len(whole) :].strip("\n \x1a"):
        warn(f"{path}: ends before its last epoch is complete; the last epoch is left out")
    return rinex


def _whole_compact_epochs(text: str) -> str:
    """Hatanaka's text, up to the end of the last epoch that has all its lines."""
    lines = text.split("\n")[:-1]
    at = next((number + 1 for number, line in enumerate(lines) if "END OF HEADER" in line[60:]), len(lines))
    fields, state = slice(28, 32) if text.startswith("1") else slice(31, 35), "    "
    while at < len(lines):
        # An epoch's flag and count are written as the characters that changed, with & for a new blank.
        before = "    " if lines[at].startswith(("&", ">")) else state
        changes = zip(before, lines[at][fields].ljust(4), strict=True)
        state = "".join(old if new == " " else new for old, new in changes).replace("&", " ")
        end = at + int(state[1:]) + (1 if state[0] in "2345" else 2)
        if end > len(lines):
            return "\n".join(lines[:at]) + "\n"
        at = end
    return text


def _station(path: str, header: Any) -> Station:
    start = None
    if header.time_of_first_obs:
        first, scale = header.time_of_first_obs
        if scale.abbrev not in ("GPST", "GST", "QZSST"):
            raise InputError(
                f"{path}: has its epochs in the time scale {scale.abbrev}; convert them to GPS time"
            )
        start = np.datetime64(_datetime(first), "ns")
    position = header.approx_position_m
    if position is not None and not 6.35e6 < np.linalg.norm(position) < 6.39e6:
        position = None
    name = (header.marker_name or "").strip() or os.path.basename(path)[:4].upper()
    up, east, north = np.zeros(3) if header.antenna_delta_hen_m is None else header.antenna_delta_hen_m
    return Station(name, position, (header.antenna_type or "").strip(), (north, east, up), start)


def _datetime(at: Any) -> datetime.datetime:
    minute = datetime.datetime(at.year, at.month, at.day, at.hour, at.minute)
    return minute + datetime.timedelta(seconds=at.second)


def _system_tables(
    library: Any, rinex: Any, system_name: str, pairs: list[tuple[Band, Band]]
) -> Iterator[pd.DataFrame]:
    """A table for each pair that some satellite is left to use."""
    bands = {band for pair in pairs for band in pair}
    wanted = sorted({f"{kind}{band.digit}{mode}" for band in bands for kind in "CL" for mode in band.modes})
    selection = library.ObservationFilter([(getattr(library.GnssSystem, system_name), wanted)])
    values, slipped = _observables(rinex, selection)
    for pair in pairs:
        if len(table := _pair_table(values, slipped, pair)):
            left = ~values.index.isin(table["satellite"].unique(), level="satellite")
            values, slipped = values[left], slipped[left]
            yield _on_channels(table, rinex.header) if system_name == "GLONASS" else table


def _on_channels(table: pd.DataFrame, header: Any) -> pd.DataFrame:
    """GLONASS rows, moved from the bands' centres to each satellite's own frequencies.

    RINEX 2 lists no channels. There the rate of the phase against that of the code tells them.
    """
    changes = table.groupby("satellite")[["phase_1", "code_1"]].diff()
    ratio = (changes["phase_1"] / changes["code_1"]).groupby(table["satellite"]).median()
    measured = (ratio - 1) / GLONASS_CHANNEL_STEP
    channels = measured.round().where(
        (abs(measured - measured.round()) < 0.25) & measured.between(-7.5, 13.5)
    )
    listed = pd.Series({f"R{slot:02}": channel for slot, channel in dict(header.glonass_slots).items()})
    factor = 1 + GLONASS_CHANNEL_STEP * table["satellite"].map({**channels, **listed})
    for number in "12":
        table[f"phase_{number}"] /= factor
        table[f"frequency_{number}"] *= factor
    return table.dropna()


def _pair_table(values: pd.DataFrame, slipped: pd.DataFrame, bands: tuple[Band, Band]) -> pd.DataFrame:
    counts = values.count()
    counts = counts[counts > 0]
    table = pd.DataFrame({"lost_lock": False}, index=values.index)
    chosen = {}
    for number, band in enumerate(bands, start=1):
        for name, kind, unit in (("code", "C", 1.0), ("phase", "L", SPEED_OF_LIGHT / band.frequency)):
            offered = counts.reindex([f"{kind}{band.digit}{mode}" for mode in band.modes]).dropna()
            if offered.empty:
                return pd.DataFrame()
            # One signal throughout, because each has its own bias: the preferred one, unless it is rare.
            code = chosen[name, number] = offered.index[offered >= 0.8 * offered.max()][0]
            table[f"{name}_{number}"] = values[code] * unit
        table["lost_lock"] |= slipped[chosen["phase", number]] > 0
        table[f"frequency_{number}"] = band.frequency
    table["signals"] = f"{chosen['code', 1]}-{chosen['code', 2]}"
    # A loss of lock in an incomplete row passes to the satellite's next complete one.
    losses = table["lost_lock"].groupby("satellite").cumsum()
    table = table.dropna()
    table["lost_lock"] = losses[table.index].groupby("satellite").diff() > 0
    return table.reset_index()


def _observables(rinex: Any, selection: Any) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Values and loss-of-lock bits, with a row for each epoch and satellite and a column for each code."""
    times, flags, satellites, codes, values, indicators = [], [], [], [], [np.empty(0)], [np.empty(0)]
    for index in range(rinex.epoch_count):
        record = rinex.epoch(index)
        if record.flag > _POWER_FAILURE or (at := record.epoch) is None:
            continue
        rows = rinex.observation_values(index, selection)
        times.append(_datetime(at))
        satellites += rows.satellites
        codes += rows.codes
        values.append(rows.values)
        indicators.append(rows.lli)
        flags.append(record.flag)
    value, counts = np.concatenate(values), [len(part) for part in values[1:]]
    slipped = np.nan_to_num(np.concatenate(indicators)).astype(int) & 1 | np.array(flags, int).repeat(counts)
    kept = np.flatnonzero(abs(value) > 0)[::-1]  # RINEX writes 0 for missing; of two records the first counts
    time, epochs = pd.factorize(pd.DatetimeIndex(times).as_unit("ns"), sort=True)
    time = time.repeat(counts)[kept]
    satellite, names = pd.factorize(np.array(satellites, object)[kept], sort=True)
    column, columns = pd.factorize(np.array(codes, object)[kept])
    row, keys = pd.factorize(time * len(names) + satellite, sort=True)
    index = pd.MultiIndex([epochs, names], np.divmod(keys, len(names)), names=["gps_time", "satellite"])
    tables = np.full((2, len(keys), len(columns)), np.nan)
    tables[:, row, column] = value[kept], slipped[kept]
    return pd.DataFrame(tables[0], index, columns), pd.DataFrame(tables[1], index, columns)
