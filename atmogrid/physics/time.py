"""Calendars and time scales. Times are UTC ``datetime64`` unless a name says otherwise."""

import numpy as np

from atmogrid.physics.arrays import Array, Times, Values

GPS_ORIGIN = np.datetime64("1980-01-06", "ns")
_UNIX_MJD = 40587
_DAY = np.timedelta64(86400, "s")

# IERS Bulletin C: the days on which TAI − UTC became 10 s, 11 s, ... 37 s.
_LEAP_DAYS = np.array(
    [
        *("1972-01", "1972-07", "1973-01", "1974-01", "1975-01", "1976-01", "1977-01", "1978-01", "1979-01"),
        *("1980-01", "1981-07", "1982-07", "1983-07", "1985-07", "1988-01", "1990-01", "1991-01", "1992-07"),
        *("1993-07", "1994-07", "1996-01", "1997-07", "1999-01", "2006-01", "2009-01", "2012-07", "2015-07"),
        "2017-01",
    ],
    "datetime64[ns]",
)
_TAI_MINUS_GPS = np.timedelta64(19, "s")


def to_mjd(time: Times) -> Values:
    """Modified Julian Date, with the day's fraction."""
    return (time - np.datetime64("1970-01-01")) / _DAY + _UNIX_MJD


def from_mjd(mjd: Array) -> np.ndarray:
    """The time of a Modified Julian Date, to the microsecond that a float64 resolves."""
    microseconds = np.round((np.asarray(mjd, float) - _UNIX_MJD) * 86400e6)
    return (np.datetime64("1970-01-01", "us") + microseconds.astype("timedelta64[us]")).astype(
        "datetime64[ns]"
    )


def tai_minus_utc(time: Times) -> np.ndarray:
    """TAI − UTC as ``timedelta64``, from 1972 on."""
    leaps = np.searchsorted(_LEAP_DAYS, np.asarray(time, "datetime64[ns]"), side="right")
    return np.asarray(9 + np.maximum(leaps, 1)).astype("timedelta64[s]")


def tai_to_utc(tai: np.ndarray) -> np.ndarray:
    """UTC of a reading of TAI."""
    return tai - tai_minus_utc(tai - tai_minus_utc(tai))


def gps_to_utc(gps_time: Times) -> np.ndarray:
    """UTC of a reading of the GPS time scale."""
    return tai_to_utc(np.asarray(gps_time, "datetime64[ns]") + _TAI_MINUS_GPS)


def utc_to_gps(time: Times) -> np.ndarray:
    """The reading of the GPS time scale at a UTC time."""
    return time + tai_minus_utc(time) - _TAI_MINUS_GPS
