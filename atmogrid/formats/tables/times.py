"""The time of a table's rows, from one column or several, as UTC."""

import re
from typing import NamedTuple

import numpy as np

from atmogrid.core.errors import InputError, warn
from atmogrid.formats.tables.dates import (
    FIRST_YEAR,
    LAST_YEAR,
    WRITE_ISO,
    from_day_of_year,
    from_plain_text,
    from_text,
    is_text_date,
)
from atmogrid.formats.tables.table import Table
from atmogrid.formats.tables.time_parts import (
    DAY,
    WEEK,
    find_parts,
    object_to_other_parts,
    unit_of,
)
from atmogrid.physics.time import GPS_ORIGIN, from_mjd, gps_to_utc, tai_to_utc

_UNIX = ("unix", "unixtime", "unixtimestamp", "unixseconds", "timeunix", "posix", "posixtime", "epochseconds")
# The first that is present counts. The last ones only lead to the other parts, which `find_parts` names.
ALIASES = {
    "date": ("date", "gpsdate", "utcdate"),
    "time": (
        *("time", "datetime", "timestamp", "epoch", "utc", "timeutc", "gpst", "gpstime", "mjd", "jd"),
        *(
            "utctime",
            "timegps",
            "tai",
            "taitime",
            "timetai",
            "gpsepoch",
            "gpsmjd",
            "taimjd",
            "imjd",
            "mjdint",
        ),
        *_UNIX,
        *("date", "gpsdate", "utcdate", "year", "yr", "yyyy", "gpsweek", "week", "wn", "gpswk", "gpsseconds"),
    ),
}

_FIRST_MJD, _LAST_MJD = 15020, 124592  # 1900 to 2199
_JD_OF_MJD_ZERO = 2400000.5
_LAST_SPREADSHEET_DAY = 50000  # As a spreadsheet's day number this is in 2036; as an MJD, in 1995.
_FEWEST_SECONDS, _MOST_SECONDS = 1e8, 7e9  # of Unix time: 1973 to 2191
_FIRST_ROLLOVER = 1024
_HAS_CLOCK = re.compile(r"0[:h]00(?!\d)|T00|\d{9}|:00000")
_UTC_UNITS = re.compile(
    r"utc?|gmt|m?jd|iso(8601)?|date(time)?|(yyyy[mdhstz:/]*|hh:?[ms:]*)?|hms|unix|posix"
    r"|d|days?|h|hours?|min|[mun]?s|sec(onds)?|weeks?|years?"
)
# Each part of a day: its length in seconds, and its largest value.
_OF_A_DAY = {
    "fraction": (DAY, 1),
    "sod": (1, DAY + 1),
    "hour": (3600, 24),
    "minute": (60, 60),
    "second": (1, 61),
    "millisecond": (1e-3, 1e3),
    "microsecond": (1e-6, 1e6),
    "nanosecond": (1e-9, 1e9),
}


class _Reading(NamedTuple):
    """Times in the file's own scale, and the parts that gave them. `dates` lack a time of day."""

    times: np.ndarray
    roles: list[str]
    dates: bool = False


def read_times(table: Table) -> np.ndarray:
    """The times as UTC. Columns that went into them are added to `table.used`; other parts must agree."""
    parts = find_parts(table)
    reading = _from_stamp(table, parts) if "stamp" in parts else None
    if (reading is None or reading.dates) and "week" in parts and "sow" in parts:
        seconds = _seconds(table, parts["sow"], 1, WEEK)
        reading = _Reading(_after(_from_weeks(table, parts["week"]), seconds), ["week", "sow"])
    reading = reading or _from_calendar(table, parts)
    if reading.dates:
        reading = _with_time_of_day(table, parts, reading)
    names = [parts[role] for role in reading.roles]
    table.used.update(name for name in names if name not in ("time", "date"))
    scale = _scale(table, names, default="gps" if "week" in reading.roles else "")
    times = reading.times
    if scale == "gps":
        times = gps_to_utc(times)
    elif scale == "tai":
        times = tai_to_utc(times)
    object_to_other_parts(table, names, reading.times, times, scale)
    return times


def _scale(table: Table, names: list[str], default: str) -> str:
    """The time scale, which may stand in the header of any part."""
    scales: set[str] = set()
    for column in (table.columns[name] for name in names):
        header = f"{column.label.lower()} {column.unit}"
        found = re.findall(r"gps|\btai|tai\b|_tai|utc", header)
        if not found and not _UTC_UNITS.fullmatch(unit_of(column)):
            raise InputError(
                f"{table.path}: the column {column.label!r} is in no known time scale; give UTC, GPS or TAI"
            )
        scales.update(scale.lstrip("_") for scale in found)
    if len(scales) > 1:
        labels = " and ".join(repr(table.columns[name].label) for name in names)
        raise InputError(f"{table.path}: the columns {labels} name different time scales; name only one")
    return scales.pop() if scales else default


def _after(start: np.ndarray | np.datetime64, seconds: np.ndarray) -> np.ndarray:
    whole = np.floor(seconds)
    # Beyond a week's seconds, a float64 holds only microseconds.
    fraction = np.round(seconds - whole, 9 if seconds.max() <= WEEK else 6)
    return start + whole.astype("timedelta64[s]") + np.round(fraction * 1e9).astype("timedelta64[ns]")


def _seconds(table: Table, name: str, length: float, most: float) -> np.ndarray:
    """A part of the time, in seconds."""
    values = table.numbers(name)
    if length == 1 and unit_of(table.columns[name]) == "ms":
        values = values / 1e3
    table.refuse((values < 0) | (values > most), name, f"is not between 0 and {most:g}; check the columns")
    return values * length


def _from_stamp(table: Table, parts: dict[str, str]) -> _Reading:
    """One column that holds at least the date."""
    name = parts["stamp"]
    if (plain := from_plain_text(table.cells(name))) is not None and not _at_midnight(plain):
        return _Reading(plain, ["stamp"])
    codes, cells = table.distinct(name)
    if is_text_date(cells[0]):
        times = from_text(table, name, codes, cells)[codes]
        # A spreadsheet adds 00:00 to a date, so beside a clock that is no time of day.
        dates = _at_midnight(times) and ("clock" in parts or not any(map(_HAS_CLOCK.search, cells)))
        return _Reading(times, ["stamp"], dates)
    column, values = table.columns[name], table.numbers(name)
    header = f"{column.label.lower()} {column.unit}"
    if re.search("unix|posix", header) or values[0] > _FEWEST_SECONDS:
        return _Reading(_from_seconds(table, name, values, header), ["stamp"])
    if "mjd" not in header and values[0] > _JD_OF_MJD_ZERO:
        values = values - _JD_OF_MJD_ZERO
    elif "mjd" not in header:
        regular = np.ptp(values % 1) < 1e-9 and (np.ptp(values) > 0 or values[0] % 1 == 0)
        table.refuse(
            (values < _LAST_SPREADSHEET_DAY) | regular | ("date" in table),
            name,
            f"may be an MJD, seconds or a spreadsheet's day number; name the column mjd, or {WRITE_ISO}",
        )
    table.refuse((values < _FIRST_MJD) | (values > _LAST_MJD), name, f"is not an MJD or JD; {WRITE_ISO}")
    # A JD that is split in two may be cut at noon.
    at_noon = "mjd" not in header and "fraction" in parts and (values % 1 == 0.5).all()
    return _Reading(from_mjd(values), ["stamp"], bool(at_noon or (values % 1 == 0).all()))


def _at_midnight(times: np.ndarray) -> bool:
    return bool((times == times.astype("datetime64[D]")).all())


def _from_seconds(table: Table, name: str, values: np.ndarray, header: str) -> np.ndarray:
    """Unix time, or GPS seconds since 1980. Their size tells seconds from milliseconds and smaller units."""
    seconds = values / 1000 ** np.clip(np.floor(np.log10(max(values[0], 1) / _FEWEST_SECONDS) / 3), 0, 3)
    named, gps = re.search("unix|posix|epoch.?sec", header), "gps" in header
    bad = (seconds < _FEWEST_SECONDS) | (seconds > _MOST_SECONDS) | ("tai" in header or "jd" in header)
    table.refuse(bad, name, f"is not an MJD or JD, or a Unix time of 1973 to 2190; {WRITE_ISO}")
    if not named and not gps:
        warn(
            f"{table.path}: {table.columns[name].label!r} is taken as Unix time; "
            "name the column unix_time, or gps_seconds if it counts from 1980"
        )
    return _after(GPS_ORIGIN if gps and not named else np.datetime64(0, "ns"), seconds)


def _from_weeks(table: Table, name: str) -> np.ndarray:
    weeks = table.numbers(name)
    table.refuse((weeks < 0) | (weeks > 9999) | (weeks % 1 > 0), name, "is not a GPS week; check the columns")
    if weeks.min() < _FIRST_ROLLOVER:
        warn(
            f"{table.path}: GPS week {weeks.min():g} is taken to lie before August 1999; "
            "if it is the week that the satellites broadcast, add 1024 or 2048"
        )
    return GPS_ORIGIN + (weeks * WEEK).astype("timedelta64[s]")


def _from_calendar(table: Table, parts: dict[str, str]) -> _Reading:
    """Dates from a year with its day, from a year, month and day, or from a week with its day."""
    day = "day" if "month" in parts and "day" in parts else "doy" if "doy" in parts else "day"
    if "year" in parts and day in parts:
        year, days = table.numbers(parts["year"]), table.numbers(parts[day])
        first = from_day_of_year(year, np.ones(len(table)), np.zeros(len(table)))
        table.refuse(
            np.isnat(first), parts["year"], f"is not a year of {FIRST_YEAR} to {LAST_YEAR}; give four digits"
        )
        roles, period = ["year", day], first.astype("datetime64[Y]")
        if day == "day" and "month" in parts:
            month = table.numbers(parts["month"])
            table.refuse(~np.isin(month, range(1, 13)), parts["month"], "is not a month; give 1 to 12")
            roles, period = [*roles, "month"], period + (month - 1).astype("timedelta64[M]")
        times = _after(period.astype("datetime64[ns]"), (np.clip(days, 0, 400) - 1) * DAY)
        table.refuse(times.astype(period.dtype) != period, parts[day], "is not a day of its month or year")
        return _Reading(times, roles, _at_midnight(times))
    if "week" not in parts or "dow" not in parts:
        table.fail(
            0,
            f"{table.columns['time'].label} {table.first_text('time')[:40]!r} is not a date and time; give a "
            f"year with its day, or a GPS week with its seconds, or {WRITE_ISO}",
        )
    times = _after(_from_weeks(table, parts["week"]), _seconds(table, parts["dow"], DAY, 6))
    return _Reading(times, ["week", "dow"], _at_midnight(times))


def _with_time_of_day(table: Table, parts: dict[str, str], reading: _Reading) -> _Reading:
    if "clock" in parts:
        codes, cells = table.distinct(parts["clock"])
        clock = from_text(table, parts["clock"], codes, [f"1970-01-01 {cell}" for cell in cells])[codes]
        return _Reading(reading.times + (clock - np.datetime64(0, "ns")), [*reading.roles, "clock"])
    if "hour" in parts and ("minute" in parts or not {"sod", "fraction"} & parts.keys()):
        roles = ["hour", *(["minute", "second"] if "minute" in parts else [])]
    else:
        alone = ["sod", "fraction", *([] if "minute" in parts else ["second"])]
        roles = [role for role in alone if role in parts][:1]
    roles = [role for role in roles if role in parts]
    if roles[-1:] in (["second"], ["sod"]):
        roles += [role for role in ("millisecond", "microsecond", "nanosecond") if role in parts]
    seconds = np.zeros(len(table))
    for role in roles:
        table.refuse(
            (seconds % (60 if role == "second" else 3600) > 0) & (role in ("minute", "second")),
            parts[role],
            "follows a column with a fraction; give a fraction in the last part of the time only",
        )
        seconds += _seconds(table, parts[role], *_OF_A_DAY["sod" if roles[0] == role == "second" else role])
    return _Reading(_after(reading.times, seconds), [*reading.roles, *roles])


def mjd_to_time(table: Table, name: str, mjd: np.ndarray) -> np.ndarray:
    """The times of a column's Modified Julian Dates."""
    table.refuse(
        (mjd < _FIRST_MJD) | (mjd > _LAST_MJD),
        name,
        f"is not an MJD of 1900 to {LAST_YEAR}; check the columns",
    )
    return from_mjd(mjd)
