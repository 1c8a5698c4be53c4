"""GRIB's packings, from octets to values: simple, complex (WMO FM 92, templates 5.2 and 5.3) and CCSDS.

`PADDING` octets must follow the data. A decoder returns False if they contradict their header.
"""

from typing import NamedTuple

import numpy as np

from atmogrid.kernels.bits import WINDOW, length, ones, read
from atmogrid.kernels.hints import use_widest_vectors
from atmogrid.kernels.jit import inline, kernel
from atmogrid.kernels.pairs import scale_vector

PADDING = 512  # more than the longest block of CCSDS
U = np.uint64  # an unsigned index spares numba's test for a negative one

_ZEROS_TO_SEGMENT_END, _SEGMENT_BLOCKS = 5, 64


class Scaling(NamedTuple):
    """value = (integer × binary + reference) × decimal, in ecCodes' order of operations."""

    binary: float
    reference: float
    decimal: float


class Groups(NamedTuple):
    """The header of complex packing."""

    number: int
    reference_bits: int
    least_width: int
    width_bits: int
    least_length: int
    length_step: int
    last_length: int
    length_bits: int
    order: int  # of the spatial differences
    start_bits: int  # of each first value, and of the least difference


@inline
def _value(integer: int | np.integer, scaling: Scaling) -> np.float32:
    return np.float32((np.float64(np.int32(integer)) * scaling.binary + scaling.reference) * scaling.decimal)


@kernel
def scale(integers: np.ndarray, scaling: Scaling, out: np.ndarray) -> None:
    for i in range(out.size):
        out[i] = _value(integers[i], scaling)


@kernel
def scale_pairs(octets: np.ndarray, vectors: np.ndarray, scaling: Scaling, out: np.ndarray) -> None:
    """The values of simple packing in 16 bits. Each vector (position, place in `out`) is written in full.

    The next overwrites what is not wanted, and `out` needs room for the last.
    """
    use_widest_vectors()
    for number in range(len(vectors)):
        scale_vector(out, vectors[number, 1], octets, vectors[number, 0], scaling)


@kernel
def simple_at(octets: np.ndarray, bits: int, positions: np.ndarray, out: np.ndarray) -> None:
    """The integers at some positions of simple packing."""
    for i in range(out.size):
        out[i] = read(octets, np.int64(positions[i]) * bits, bits)


@inline
def _after(position: int, bits: int) -> int:
    """Each list of complex packing ends on an octet."""
    return position + (bits + 7) // 8 * 8


@kernel
def complex_all(octets: np.ndarray, groups: Groups, out: np.ndarray) -> bool:
    """The integers of complex packing. Each depends on all before it, so none can be skipped."""
    end, order, size = 8 * (octets.size - PADDING), groups.order, groups.start_bits
    references = (order + 1) * size if order else 0
    widths = _after(references, groups.number * groups.reference_bits)
    lengths = _after(widths, groups.number * groups.width_bits)
    position = _after(lengths, groups.number * groups.length_bits)
    if position > end or out.size < order:
        return False
    value = step = least = done = seen = 0
    if order:
        least = read(octets, order * size + 1, size - 1) * (1 - 2 * read(octets, order * size, 1))
        first, value = read(octets, 0, size), read(octets, (order - 1) * size, size)
        out[0], out[order - 1], step = first, value, value - first
        seen = first | value
    for group in range(groups.number):
        base = least + read(octets, references + group * groups.reference_bits, groups.reference_bits)
        width = groups.least_width + read(octets, widths + group * groups.width_bits, groups.width_bits)
        count = read(octets, lengths + group * groups.length_bits, groups.length_bits)
        count = groups.least_length + count * groups.length_step
        stop = done + (count if group < groups.number - 1 else groups.last_length)
        if width > 32 or stop > out.size or position + (stop - done) * width > end:
            return False
        start = min(max(done, order), stop)  # the first values stand in the header
        position += (start - done) * width
        for i in range(start, stop):
            number = base + read(octets, position, width)
            position += width
            step = step + number if order == 2 else number
            value = value + step if order else step
            out[U(i)] = value
            seen |= value
        done = stop
    return done == out.size and 0 <= seen < 2**31


@inline
def _unary(octets: np.ndarray, position: int, end: int, out: np.ndarray, start: int, stop: int) -> int:
    """Decode fundamental sequences: each is so many zeros, and a one. Returns the position after them."""
    i, zeros = start, 0
    while i < stop and position <= end:
        window, left = read(octets, position, WINDOW), WINDOW
        while window and i < stop:
            after = length(window) - 1
            out[U(i)] = zeros + left - after - 1
            window ^= 1 << after
            i, zeros, left = i + 1, 0, after
        zeros += left
        position += WINDOW if i < stop else WINDOW - left
    return position


@inline
def _skip_unary(octets: np.ndarray, position: int, end: int, count: int) -> int:
    while position <= end:
        window = read(octets, position, WINDOW)
        if ones(window) >= count:
            for _ in range(ones(window) - count):
                window &= window - 1
            return position + WINDOW + 1 - length(window & -window)
        position, count = position + WINDOW, count - ones(window)
    return position


@inline
def _predict(residuals: np.ndarray, greatest: int, out: np.ndarray) -> None:
    """Undo the mapping of differences to residuals (CCSDS 121.0-B, section 4.4)."""
    value = out[0] = residuals[0]
    for i in range(1, out.size):
        residual = residuals[U(i)]
        if residual <= 2 * min(value, greatest - value):
            value += (residual >> 1) ^ -(residual & 1)
        else:
            value = residual if 2 * value < greatest else greatest - residual
        out[U(i)] = value


@kernel
def ccsds_some(
    octets: np.ndarray, bits: int, block: int, interval: int, wanted: np.ndarray, out: np.ndarray
) -> bool:
    """The integers of CCSDS packing (CCSDS 121.0-B), in the reference intervals that are `wanted`.

    An interval has `interval` integers, in blocks of `block`. The others are only walked, which is quick.
    """
    end, position = 8 * (octets.size - PADDING), 0
    option_bits = 5 if bits > 16 else 4 if bits > 8 else 3
    residuals = np.empty(interval, np.int64)
    for number in range(wanted.size):
        count, at = min(interval, out.size - number * interval), 0
        while at < count:
            option, first, stop = read(octets, position, option_bits), at, at + block
            position += option_bits + (option == 0)
            is_paired = option == 0 and read(octets, position - 1, 1) == 1
            if at == 0:
                residuals[0], first = read(octets, position, bits), 1
                position += bits
            if option == (1 << option_bits) - 1:  # not compressed
                for i in range(first, stop):
                    residuals[i] = read(octets, position + (i - first) * bits, bits)
                position += (stop - first) * bits
            elif option:  # split into high and low bits
                low = option - 1
                if wanted[number]:
                    position = _unary(octets, position, end, residuals, first, stop)
                    for i in range(first, stop):
                        lowest = read(octets, position + (i - first) * low, low)
                        residuals[U(i)] = residuals[U(i)] << low | lowest
                else:
                    position = _skip_unary(octets, position, end, stop - first)
                position += (stop - first) * low
            elif is_paired:  # the second extension
                for i in range(at, stop, 2):
                    position = _unary(octets, position, end, residuals, i + 1, i + 2)
                    if position > end:
                        return False
                    total = int((np.sqrt(8 * residuals[i + 1] + 1.5) - 1) / 2)
                    residuals[i + 1] -= total * (total + 1) // 2
                    if i >= first:
                        residuals[i] = total - residuals[i + 1]
            else:  # a run of blocks of zeros
                position = _unary(octets, position, end, residuals, first, first + 1)
                blocks = residuals[first] + 1
                if blocks == _ZEROS_TO_SEGMENT_END:
                    blocks = min((interval - at) // block, _SEGMENT_BLOCKS - at // block % _SEGMENT_BLOCKS)
                elif blocks > _ZEROS_TO_SEGMENT_END:
                    blocks -= 1
                stop = at + blocks * block
                residuals[first:stop] = 0
            if position > end or stop > interval:
                return False
            at = stop
        if wanted[number]:
            _predict(residuals, (1 << bits) - 1, out[number * interval :][:count])
    return True
