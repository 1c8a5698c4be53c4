"""The values of GRIB messages: unpacked here where that is faster, and otherwise by ecCodes."""

import contextlib
import math
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import eccodes
import numpy as np

from atmogrid.formats.sources import is_url
from atmogrid.formats.weather.access import LIBRARY_LOCK, Location, Read, open_ranges, reading
from atmogrid.formats.weather.grib.messages import Extents, message
from atmogrid.formats.weather.index import Layer
from atmogrid.formats.weather.picks import Picks, Sequence

_MISSING = 2.0**100  # beyond any weather value, unlike ecCodes' default of 9999
_WORTH_COMPILER = 200_000  # nodes: ecCodes decodes fewer in less time than numba takes to load


@dataclass(frozen=True)
class Messages:
    """The levels of one variable at one time."""

    location: Location
    extents: tuple[Extents, ...]
    shape: tuple[int, int]
    by_column: bool
    is_seekable: bool
    tile = None

    @staticmethod
    def like(
        handle: int, location: Location, extents: tuple[Extents, ...], shape: tuple[int, int]
    ) -> "Messages":
        """Messages that differ from an open one only in their level."""
        by_column = bool(key(handle, "jPointsAreConsecutive"))
        can_skip = key(handle, "packingType") in ("grid_simple", "grid_ccsds") and not key(
            handle, "bitmapPresent"
        )
        return Messages(
            location, extents, shape, by_column, can_skip and not (by_column or is_url(location.path))
        )

    def layers(self, position: int) -> "Messages":
        return self

    def __iter__(self) -> Iterator[Layer]:
        order: Any = "F" if self.by_column else "C"
        return (Layer(values.reshape(self.shape, order=order)) for values in self._values(None))

    def at(self, picks: Picks) -> Iterator[Layer]:
        steps = (1, self.shape[0]) if self.by_column else (self.shape[1], 1)
        return map(Layer, self._values(picks.in_sequence(*steps)))

    def _values(self, wanted: Sequence | None) -> Iterator[np.ndarray]:
        nodes, is_remote = math.prod(self.shape), is_url(self.location.path)
        if compiled := nodes >= _WORTH_COMPILER or "numba" in sys.modules:
            from atmogrid.formats.weather.grib.packing import unpacked
        with reading(self.location.label), open_ranges(self.location) as read_file:
            for extents in self.extents:
                read, length = _part(read_file, extents, at_once=is_remote)
                values = unpacked(read, length, nodes, wanted) if compiled else None
                yield _decode(read(0, length), nodes, wanted) if values is None else values


def _part(read: Read, extents: Extents, *, at_once: bool) -> tuple[Read, int]:
    """A way to read one field as a message, and its length."""
    if at_once or len(extents) > 1:
        content = message(read, extents)
        return lambda offset, count: content[offset : offset + count], len(content)
    ((start, length),) = extents
    return lambda offset, count: read(start + offset, count), length


def _decode(content: bytes, nodes: int, wanted: Sequence | None) -> np.ndarray:
    with open_handle(content) as handle:
        if eccodes.codes_get_size(handle, "values") != nodes or key(handle, "numberOfValues", 0) > nodes:
            raise ValueError("a field has another size than its grid")
        eccodes.codes_set(handle, "missingValue", _MISSING)
        values = eccodes.codes_get_double_array(handle, "values")  # its float32 path rounds otherwise
        has_holes = key(handle, "bitmapPresent") or key(handle, "missingValueManagementUsed")
    with np.errstate(over="ignore"):
        values = (values.take(wanted.positions) if wanted else values).astype(np.float32)
    if has_holes:
        values[values == _MISSING] = np.nan
    return values


@contextlib.contextmanager
def open_handle(content: bytes) -> Iterator[int]:
    with LIBRARY_LOCK:
        handle = eccodes.codes_new_from_message(content)
        try:
            yield handle
        finally:
            eccodes.codes_release(handle)


def key(handle: int, name: str, default: Any = None) -> Any:
    return eccodes.codes_get(handle, name) if eccodes.codes_is_defined(handle, name) else default
