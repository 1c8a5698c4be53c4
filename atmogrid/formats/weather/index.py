"""What a scan finds in a file: which fields it holds, and where."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from atmogrid.core.errors import InputError, name_some
from atmogrid.core.metadata import READING_CHOICES
from atmogrid.formats.weather.grid import Grid
from atmogrid.formats.weather.producers import HUMIDITY_RULES
from atmogrid.formats.weather.quantities import (
    AT_SURFACE,
    HEIGHT,
    OROGRAPHY,
    QUANTITIES,
    RELATIVE,
    SI,
    SPECIFIC,
    SURFACE_PRESSURE,
    Unit,
)

UNSTATED = -1
"""The lead time or ensemble member of a field whose file states none."""

_DATE = re.compile(r"\d{4}-?\d\d-?\d\d")


@dataclass(frozen=True)
class WeatherOptions:
    """The user's choices, as `open_weather` describes them."""

    time: str | datetime | np.datetime64 | None = None
    variables: Mapping[str, str] | None = None
    member: int | None = None
    time_from: str | None = None
    humidity_rule: str | None = None

    def __post_init__(self) -> None:
        self.valid_time()
        if not isinstance(self.variables, Mapping | None):
            raise InputError(f"variables={self.variables!r}: give a mapping, as in {{'temperature': 'TMP'}}")
        if not isinstance(self.member, int | np.integer | None):
            raise InputError(f"member={self.member!r}: is not a whole number; give one, as in member=3")
        if self.humidity_rule not in (None, *HUMIDITY_RULES):
            raise InputError(
                f"there is no humidity rule {self.humidity_rule!r}; choose one of {', '.join(HUMIDITY_RULES)}"
            )
        if self.time_from is not None and not (
            isinstance(self.time_from, str) and len(self.time_names()) in (1, 2) and all(self.time_names())
        ):
            raise InputError(
                f"the valid time cannot come from {self.time_from!r}; name a time, or a start plus a lead, "
                "as in valid_time or time+step"
            )
        for ours in self.names():
            if ours not in QUANTITIES:
                raise InputError(
                    f"`variables={{...}}`: {ours} is not a quantity; use one of {', '.join(QUANTITIES)}"
                )

    def valid_time(self) -> np.datetime64:
        """`time` in UTC, or NaT."""
        if self.time is None:
            return np.datetime64("NaT", "ns")
        time = iso_times([self.time])[0]
        if np.isnat(time):
            raise InputError(f"`time='{self.time}'`: is not a time; write it as 2020-06-15T12:00")
        return time

    def time_names(self) -> tuple[str, ...]:
        """The time that `time_from` names, and the lead if it adds one."""
        return tuple(name.strip() for name in self.time_from.split("+")) if self.time_from else ()

    def recorded(self) -> dict[str, str]:
        """The choices that overrule what a file says, and so go into a product's options."""
        return {name: value for name in READING_CHOICES if (value := getattr(self, name))}

    def names(self) -> dict[str, str]:
        """The file's variable names by quantity."""
        pairs = (self.variables or {}).items()
        return {HEIGHT if ours == "geopotential" else ours: theirs for ours, theirs in pairs}

    def recognises(self, quantity: str) -> bool:
        """Whether to look for a quantity under its usual names: not if the user has named its source."""
        names = self.names()
        alike = {SPECIFIC, RELATIVE} if quantity in (SPECIFIC, RELATIVE) else {quantity}
        return not alike & set(names)


class Layer(NamedTuple):
    """One level of one field, in the file's order of rows and columns, and maybe still packed."""

    values: np.ndarray
    packing: Unit = SI


class Source(Protocol):
    def layers(self, position: int) -> Iterable[Layer]:
        """The levels of one record. The result is small and picklable, and reads when it is iterated."""


class Records(NamedTuple):
    """The records of a series. An array of length one holds for all of them."""

    times: np.ndarray
    positions: np.ndarray
    leads: np.ndarray  # seconds since the start of the forecast
    members: np.ndarray
    preliminary: np.ndarray  # ERA5T, which yields to ERA5

    def take(self, chosen: np.ndarray) -> "Records":
        count = len(self.times)
        return Records(*(column[chosen] if len(column) == count else column for column in self))


@dataclass(frozen=True, eq=False)
class Series:
    """One variable of one file, on one grid and one set of levels, at any number of times."""

    path: str
    name: str
    quantity: str
    units: str
    unit: Unit | None  # None: to be inferred from the values
    producer: str | None  # the name of the rule that relative humidity follows
    levels: np.ndarray  # Pa, or the labels of model levels, in the file's order; [0] at the surface
    grid: Grid
    records: Records
    source: Source
    on_model_levels: bool = False
    # (level, lower and upper bound, a and b) of the pressure a + b ps.
    # Without half levels, both bounds have the level's own coefficients.
    hybrid: np.ndarray | None = None
    mid_layer: bool = False  # a height that is the mean of its layer's bounds
    # One level high above the ground, where it may be masked and is cheap to read.
    probe: Iterable[Layer] | None = None

    @property
    def is_aloft(self) -> bool:
        return self.quantity not in AT_SURFACE

    @property
    def makes_epochs(self) -> bool:
        """lnsp comes only with model levels. A plain surface pressure may stand in any file, at any times."""
        return self.quantity not in (OROGRAPHY, SURFACE_PRESSURE)


@dataclass(frozen=True, eq=False)
class FileIndex:
    """The usable fields of a file. `others` names the rest, and `faults` says why any are unusable."""

    path: str
    format: str
    series: tuple[Series, ...]
    others: tuple[str, ...] = ()
    faults: tuple[str, ...] = ()
    took_time: bool = False
    took_time_from: bool = False

    @cached_property
    def times(self) -> np.ndarray:
        """The valid times of the epochs that the file has a part in."""
        return valid_times(series for series in self.series if series.makes_epochs)

    @property
    def needs_orography(self) -> bool:
        """Model levels stand on the orography, which may be in another file."""
        return any(series.on_model_levels for series in self.series)

    @property
    def has_orography(self) -> bool:
        return any(series.quantity == OROGRAPHY for series in self.series)


def paths_of(holders: Iterable[Any]) -> str:
    """The first few files of some indexes, series or pieces, for a message."""
    return name_some(dict.fromkeys(holder.path for holder in holders), 3)


def valid_times(series: Iterable[Series]) -> np.ndarray:
    """Every time at which one of the series has a record, ascending."""
    distinct = {id(one.records.times): one.records.times for one in series}
    times = np.sort(np.concatenate([np.array([], "datetime64[ns]"), *distinct.values()]), kind="stable")
    times = times[~np.isnat(times)]
    return times[np.append(True, times[1:] != times[:-1])[: len(times)]]


def unsettled_time(label: str, readings: Mapping[str, str]) -> InputError:
    """The refusal of a file whose `readings` give one field different valid times."""
    first_by_time: dict[str, str] = {}
    for name, time in readings.items():
        first_by_time.setdefault(time, name)
    names = first_by_time.values()
    times = " but ".join(f"{readings[name]} by {name}" for name in names)
    choices = " or ".join(f"`time_from='{name}'`" for name in names)
    return InputError(f"{label}: its valid time is {times}; choose the right one with {choices}")


def iso(time: np.datetime64) -> str:
    return str(np.datetime_as_string(time, unit="m"))


def iso_times(values: Iterable[object]) -> np.ndarray:
    """UTC from what prints as an ISO date: text, datetimes with or without a zone, cftime. Else NaT."""
    texts = map(str, values)
    dated = [text if _DATE.match(text) else "" for text in texts]
    times = pd.to_datetime(dated, format="ISO8601", utc=True, errors="coerce").tz_localize(None)
    return times.where((times.year > 1678) & (times.year < 2262)).to_numpy("datetime64[ns]")
