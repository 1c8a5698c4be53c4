"""Which columns of a table are parts of its time, and the objection to those that are not used."""

import re
from collections.abc import Collection

import numpy as np

from atmogrid.core.errors import InputError
from atmogrid.formats.tables.dates import WRITE_ISO, from_text, is_text_date
from atmogrid.formats.tables.header import Column, name_and_unit, squeeze
from atmogrid.formats.tables.table import Table
from atmogrid.physics.time import GPS_ORIGIN, tai_minus_utc, utc_to_gps

DAY, WEEK = 86400, 604800

_SECONDS = "sec(?:ond)?s?"
_ROLES = {
    "year": "year|yr|yy|yyyy",
    "month": "month|mon?|mm",
    "day": "day|dd|dom|dayofmonth",
    "doy": "doy|ddd|dayofyear|yday|jday",
    "week": "week|wk|wn|week(?:no|number)",
    "dow": "dow|dayofweek",
    "sow": f"sow|tow|(?:{_SECONDS}|time)ofweek|week{_SECONDS}",
    "sod": f"sod|tod|(?:{_SECONDS}|time)ofday|day{_SECONDS}|mjd{_SECONDS}",
    "fraction": "(?:m?jd|day)?frac(?:tion)?(?:m?jd|(?:of)?day)?|fod|fmjd|mjdf",
    "hour": "hours?|hh?|hrs?",
    "minute": "minutes?|mins?|mi|mn",
    "millisecond": f"ms|(?:m|milli){_SECONDS}",
    "microsecond": f"(?:u|micro){_SECONDS}",
    "nanosecond": f"(?:n|nano){_SECONDS}",
    "second": f"{_SECONDS}|ss?",
    "mjd": "i?mjd|mjdint",
    "jd": "jd",
    "unix": "(?:unix|posix)(?:time|timestamp|seconds)?",
    "date": "date",
    "time": "time|datetime|timestamp|hms|hhmm(?:ss)?|utc?|ut1|gmt|gpst|tai",
}
_SCALES = "(?:gpst?|utc?|gmt|tai)?"
_PATTERNS = {role: re.compile(f"{_SCALES}(?:{words}){_SCALES}(?:m?s|sec)?") for role, words in _ROLES.items()}
_WHOLE = ("mjd", "jd", "unix", "date", "time")
_SCALE_COLUMN = re.compile(r"tz|timezone|utcoffset|timescale|timesystem")
_CLOCK = re.compile(r"\d\d?:\d\d(?!\d)")

# How a part counts: its unit in seconds, then each period after which it may start again (0 for none).
_COUNTS = {
    "week": (WEEK, 0, 1024 * WEEK),
    "dow": (DAY, WEEK),
    "sow": (1, WEEK),
    "sod": (1, DAY),
    "fraction": (DAY, DAY),
    "hour": (3600, DAY),
    "minute": (60, 3600, DAY),
    "second": (1, 60, DAY, WEEK, 0),
    "millisecond": (1e-3, 1),
    "microsecond": (1e-6, 1),
    "nanosecond": (1e-9, 1),
    "mjd": (DAY, 0),
    "jd": (DAY, 0),
    "unix": (1, 0),
}
_AT_GPS_ORIGIN = {"mjd": 44244, "jd": 2444244.5, "unix": 315964800}


def unit_of(column: Column) -> str:
    """The unit or time scale of a part: that of 'tow (ms)', or of 'tow_ms'."""
    suffix = re.search(r"[\s_](m?s|sec)$", column.label.lower())
    return column.unit or name_and_unit(column.label)[1] or (suffix[1] if suffix else "")


def _role(table: Table, name: str) -> str | None:
    column = table.columns[name]
    if name not in ("time", "date", column.label):
        return None
    stem = name_and_unit(column.label)[0]
    role = next((role for role, pattern in _PATTERNS.items() if pattern.fullmatch(stem)), None)
    role = role or ("time" if name == "time" else None)
    if role is None or table.holds_floats(name):
        return role
    first = table.first_text(name)
    if role in ("time", "sod", "hour") and _CLOCK.match(first):
        return "clock"
    if role == "time" and not is_text_date(first) and len(re.split("[.,]", first)[0]) <= len(str(WEEK)):
        return {"s": "second", "sec": "second", "h": "hour", "hours": "hour"}.get(unit_of(column), role)
    return role


def find_parts(table: Table) -> dict[str, str]:
    """The column of each role. That of "stamp" holds a whole date or time, and that of "clock" 03:00:00."""
    roles = {name: role for name in ("time", *table) if (role := _role(table, name))}
    parts = {role: name for name, role in reversed(roles.items())}
    if "minute" not in parts:  # A lone letter may be anything, such as a height.
        parts = {role: name for role, name in parts.items() if len(name) > 1}
    if "week" in parts and not {"sow", "dow", "hour"} & parts.keys():
        in_time = parts.get("time") == "time" and (table.numbers_or_nan("time") <= WEEK).all()
        if seconds := parts.pop("time" if in_time else "second", None):
            parts["sow"] = seconds
    if "year" in parts and "month" not in parts and "m" in map(squeeze, table):
        raise InputError(f"{table.path}: the column 'm' may be the month or the minute; name it in full")
    whole = [parts[role] for role in _WHOLE if role in parts and (role != "time" or parts[role] == "time")]
    if not whole and parts.get("second") == "time" and table.numbers_or_nan("time")[0] > WEEK:
        whole = [parts.pop("second")]
    if whole:
        parts["stamp"] = "time" if "time" in whole else whole[0]
    return parts


def _counts_agree(role: str, values: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Whether the numbers are that part of the times, cut off or to a second."""
    day, month, year = (times.astype(f"datetime64[{unit}]") for unit in "DMY")
    of_year = (day - year).astype(int) + 1
    calendar = {
        "year": [year.astype(int) + 1970, (year.astype(int) + 1970) % 100],
        "month": [(month - year).astype(int) + 1],
        "day": [(day - month).astype(int) + 1, of_year],
        "doy": [of_year],
    }
    if role in calendar:
        return np.any([np.floor(values) == expected for expected in calendar[role]], axis=0)
    unit, *periods = _COUNTS.get(role, (1,))
    slack = 1 if unit >= 1 else 1e-6
    late = (
        (times - GPS_ORIGIN) / np.timedelta64(1, "s") - (values - _AT_GPS_ORIGIN.get(role, 0)) * unit + slack
    )
    cut = unit * (role != "fraction" and not (values % 1 > 0).any())
    agrees = np.zeros(len(times), bool)
    for period in periods:
        since = late % period if period else late
        agrees |= (since >= 0) & (since < max(cut, slack) + slack) & (values * unit <= (period or np.inf))
    return agrees


def _agrees(table: Table, name: str, role: str, candidates: list[np.ndarray]) -> np.ndarray:
    if role in ("clock", "date", "time") and is_text_date(table.first_text(name)):
        codes, cells = table.distinct(name)
        try:
            stated = from_text(table, name, codes, [f"{'1980-01-06 ' * (role == 'clock')}{c}" for c in cells])
        except InputError:  # A second date in a spelling of its own cannot complete the first.
            return np.full(len(table), role != "clock")
        seconds = (stated[codes] - GPS_ORIGIN) / np.timedelta64(1, "s")
        if role == "clock":
            role, values = ("sod", seconds) if (seconds % 60).any() else ("minute", seconds / 60)
        else:
            role, values = "mjd", seconds / DAY + _AT_GPS_ORIGIN["mjd"]
    else:
        values = table.numbers_or_nan(name) / (1e3 if unit_of(table.columns[name]) == "ms" else 1)
        role = "second" if role == "time" else role
    return np.any([_counts_agree(role, values, times) for times in candidates], axis=0)


def object_to_other_parts(
    table: Table, used: Collection[str], written: np.ndarray, utc: np.ndarray, scale: str
) -> None:
    """A part of a time that was not read must say what the time says. `written` is in the file's `scale`."""
    whole_days = (written == written.astype("datetime64[D]")).all()
    for name, column in table.columns.items():
        if name in used:
            continue
        if _SCALE_COLUMN.fullmatch(squeeze(column.label)):
            own = {"gps": "gpst?", "tai": "tai"}.get(scale, r"utc?|gmt|z|[+-]?[0:.]*")
            codes, cells = table.distinct(name)
            table.refuse(
                np.array([not re.fullmatch(own, cell.lower()) for cell in cells])[codes] & (scale != "utc"),
                name,
                "is not applied to the time; remove the column, and write 2024-02-01T13:45+01:00 for a zone, "
                "or name the time column 'time (GPS)' or 'time (TAI)'",
            )
        elif (role := _role(table, name)) and (whole_days or len(name) > 1):
            in_gps = "gps" in column.label.lower() or role in ("week", "sow")
            candidates = [utc_to_gps(utc)] if in_gps else [written, utc]
            if "tai" in column.label.lower():
                candidates = [utc + tai_minus_utc(utc)]
            odd = ~_agrees(table, name, role, candidates) & (table.texts(name) != "")
            if whole_days and role in ("clock", "time", "hour", "minute", "second", "sod", "fraction"):
                table.refuse(odd, name, f"looks like the time of day; join it to the date, and {WRITE_ISO}")
            table.warn_unused(odd, name, "a part of the time that disagrees with the rest")
