"""The packings of ERA5, GFS and ECMWF, unpacked where they are needed, to the same bits as by ecCodes.

Every other packing, any field with missing values, and whatever looks damaged is left to ecCodes.
"""

import functools
import struct
from typing import NamedTuple

import numpy as np

from atmogrid.formats.weather.access import Read
from atmogrid.formats.weather.picks import Sequence
from atmogrid.kernels import unpack
from atmogrid.kernels.pairs import VECTOR
from atmogrid.kernels.unpack import PADDING, Groups, Scaling

_SIMPLE, _COMPLEX, _DIFFERENCED, _CCSDS = 0, 2, 3, 42  # GRIB 2's data representation templates
_MOST_BITS = 31
_PREPROCESSED, _OF_NO_EFFECT = 8, 2 | 4  # CCSDS flags; the latter say how a decoder lays out its integers


class _Data(NamedTuple):
    """The packed values of a message."""

    template: int
    scaling: Scaling
    bits: int
    start: int
    size: int
    details: bytes = b""  # what the template adds to simple packing


def unpacked(read: Read, length: int, nodes: int, wanted: Sequence | None = None) -> np.ndarray | None:
    """All values of a message of one field, or the wanted ones, as float32. None if ecCodes has to do it."""
    try:
        data = _grib1(read, length) if read(7, 1) == b"\1" else _grib2(read, length, nodes)
        if data is None or not 0 < data.bits <= _MOST_BITS or data.template not in _INTEGERS:
            return None
        if data.template == _SIMPLE and not 0 <= data.size - (nodes * data.bits + 7) // 8 < 124:
            return None  # only padding may follow the values
        room = np.empty((wanted.positions.size if wanted else nodes) + VECTOR, np.float32)
        values = room[:-VECTOR]
        if (data.template, data.bits) == (_SIMPLE, 16):
            unpack.scale_pairs(*_pairs(read, data, nodes, wanted), data.scaling, room)
        elif (integers := _INTEGERS[data.template](read, data, nodes, wanted)) is not None:
            unpack.scale(integers, data.scaling, values)
        else:
            return None
    except (IndexError, OverflowError, ValueError, struct.error):
        return None
    return values


def _octets(read: Read, data: _Data, spans: list[tuple[int, int]]) -> np.ndarray:
    """Stretches of the data, joined and padded. The padding is read along, which saves a copy."""
    spans = [(start, min(stop, data.size) - start) for start, stop in spans]
    parts = [read(data.start + start, size) for start, size in spans[:-1]]
    start, size = spans[-1]
    if len(last := read(data.start + start, size + PADDING)) < size:
        raise IndexError
    octets = b"".join([*parts, last.ljust(size + PADDING)])
    return np.frombuffer(octets, np.uint8, sum(size for _, size in spans) + PADDING)


def _pairs(read: Read, data: _Data, nodes: int, wanted: Sequence | None) -> tuple[np.ndarray, np.ndarray]:
    """Simple packing in 16 bits: octets, and the vectors of their pairs that are wanted."""
    if wanted is None:
        return _octets(read, data, [(0, 2 * nodes)]), _all_vectors(nodes)
    spans = [(2 * start, 2 * stop) for start, stop in wanted.runs.spans]
    return _octets(read, data, spans), wanted.vectors(VECTOR)


@functools.lru_cache(maxsize=4)
def _all_vectors(nodes: int) -> np.ndarray:
    return np.arange(0, nodes, VECTOR, dtype=np.uint32).repeat(2).reshape(-1, 2)


def _simple(read: Read, data: _Data, nodes: int, wanted: Sequence | None) -> np.ndarray | None:
    spans, positions = wanted.runs if wanted else ([(0, nodes + 7)], np.arange(nodes, dtype=np.uint32))
    octets = _octets(read, data, [(start * data.bits // 8, stop * data.bits // 8) for start, stop in spans])
    integers = np.empty(positions.size, np.int32)
    unpack.simple_at(octets, data.bits, positions, integers)
    return integers


def _complex(read: Read, data: _Data, nodes: int, wanted: Sequence | None) -> np.ndarray | None:
    _, missing, _, *numbers = struct.unpack_from(">BB8sIBBIBIB", data.details)
    count, _, width_bits, _, _, _, length_bits = numbers
    order, start_octets = (
        struct.unpack_from("BB", data.details, 26) if data.template == _DIFFERENCED else (0, 0)
    )
    if missing or count > nodes or max(width_bits, length_bits) > _MOST_BITS:
        return None
    if data.template == _DIFFERENCED and not (order in (1, 2) and 1 <= start_octets <= 4):
        return None
    groups = Groups._make([count, data.bits, *numbers[1:], order, 8 * start_octets])
    integers = np.empty(nodes, np.int32)
    if not unpack.complex_all(_octets(read, data, [(0, data.size)]), groups, integers):
        return None
    return integers.take(wanted.positions) if wanted else integers


def _ccsds(read: Read, data: _Data, nodes: int, wanted: Sequence | None) -> np.ndarray | None:
    flags, block, blocks = struct.unpack_from(">BBH", data.details)
    if flags & ~_OF_NO_EFFECT != _PREPROCESSED or block not in (8, 16, 32, 64) or not blocks:
        return None
    interval = block * blocks
    needed = wanted.intervals(interval) if wanted else np.ones(-(-nodes // interval), bool)
    integers = np.empty(nodes, np.int32)
    if not unpack.ccsds_some(
        _octets(read, data, [(0, data.size)]), data.bits, block, interval, needed, integers
    ):
        return None
    return integers.take(wanted.positions) if wanted else integers


_INTEGERS = {_SIMPLE: _simple, _COMPLEX: _complex, _DIFFERENCED: _complex, _CCSDS: _ccsds}


def _scaling(reference: float, binary: bytes, decimal: bytes) -> Scaling:
    tens, factor = _signed(decimal), 1.0
    if abs(tens) > 100:
        raise OverflowError
    for _ in range(abs(tens)):  # rounded at each step, as by ecCodes
        factor = factor / 10 if tens > 0 else factor * 10
    return Scaling(2.0 ** _signed(binary), reference, factor)


def _signed(octets: bytes) -> int:
    value = int.from_bytes(octets)
    return value if value < 0x8000 else 0x8000 - value


def _grib1(read: Read, length: int) -> _Data | None:
    product = read(8, 28)
    if product[7] != 128:  # a grid section, and no bitmap
        return None
    at = 8 + int.from_bytes(product[:3])
    at += int.from_bytes(read(at, 3))
    data = read(at, 11)
    if data[3] & 0xD0:  # spectral, second-order or further flags
        return None
    # An IBM float: sign, excess-64 power of 16, and a 24-bit fraction.
    reference = int.from_bytes(data[7:10]) / 2**24 * 16.0 ** ((data[6] & 127) - 64)
    scaling = _scaling(-reference if data[6] & 128 else reference, data[4:6], product[26:28])
    return _Data(_SIMPLE, scaling, data[10], at + 11, length - at - 15)


def _grib2(read: Read, length: int, nodes: int) -> _Data | None:
    at = 16
    while (section := read(at, 49))[4] != 5:
        at += max(5, int.from_bytes(section[:4]))
    size, _, count, template, reference, binary, decimal, bits = struct.unpack_from(">IBIHf2s2sB", section)
    at += size
    if count != nodes or read(at, 6) != b"\0\0\0\6\6\xff":  # no bitmap
        return None
    data_size = int.from_bytes(read(at + 6, 4)) - 5
    if not 0 < data_size <= length - at - 15:
        return None
    return _Data(template, _scaling(reference, binary, decimal), bits, at + 11, data_size, section[21:size])
