"""Some nodes of a stored field, and the pieces of the file that hold them."""

from collections.abc import Iterator
from functools import cached_property
from itertools import groupby
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from atmogrid.formats.weather.index import Layer

Tile = tuple[int, int]

_BLOCK_BITS = 11  # 2,048 values: a page of memory at 16 bits each


class Runs(NamedTuple):
    """Stretches (start, stop) of a sequence, and where some of its values lie once these are joined."""

    spans: list[tuple[int, int]]
    positions: np.ndarray


class Sequence:
    """Positions in a field that is stored as one sequence of values."""

    def __init__(self, positions: np.ndarray) -> None:
        self.positions = positions.astype(np.uint32)
        self._intervals: dict[int, np.ndarray] = {}
        self._vectors: dict[int, np.ndarray] = {}

    def intervals(self, length: int) -> np.ndarray:
        """Whether each interval of that length holds a position, up to the last that does."""
        if length not in self._intervals:
            self._intervals[length] = np.bincount(self.positions // np.uint32(length)) > 0
        return self._intervals[length]

    @cached_property
    def runs(self) -> Runs:
        touched = self.intervals(1 << _BLOCK_BITS)
        if touched.mean() > 0.7:  # joining would cost more than reading the gaps
            return Runs([(0, touched.size << _BLOCK_BITS)], self.positions)
        edges = np.flatnonzero(np.diff(touched, prepend=False, append=False)) << _BLOCK_BITS
        skipped = (np.cumsum(~touched) << _BLOCK_BITS).astype(np.uint32)
        spans = [(start, stop) for start, stop in edges.reshape(-1, 2).tolist()]
        return Runs(spans, self.positions - skipped.take(self.positions >> _BLOCK_BITS))

    def vectors(self, size: int) -> np.ndarray:
        """The positions of `runs`, cut into at most `size` consecutive ones: rows of (first, its index)."""
        if size not in self._vectors:
            positions = self.runs.positions
            is_first = np.r_[True, np.diff(positions) != 1]
            is_first[::size] = True
            first = np.flatnonzero(is_first).astype(np.uint32)
            self._vectors[size] = np.stack([positions.take(first), first], axis=1)
        return self._vectors[size]


class Group(NamedTuple):
    """Neighbouring nodes: their places among all picks, and their rows and columns from a corner."""

    corner: tuple[int, int]
    places: np.ndarray
    rows: np.ndarray
    columns: np.ndarray


class Picks:
    """Nodes, by their row and column in the file. What is derived from them is kept for all levels."""

    def __init__(self, rows: np.ndarray, columns: np.ndarray) -> None:
        self.rows, self.columns = rows, columns
        self._sequences: dict[tuple[int, int], Sequence] = {}
        self._groups: dict[Tile, list[Group]] = {}

    def in_sequence(self, row_step: int, column_step: int) -> Sequence:
        if (steps := (row_step, column_step)) not in self._sequences:
            self._sequences[steps] = Sequence(self.rows * row_step + self.columns * column_step)
        return self._sequences[steps]

    def in_tiles(self, tile: Tile) -> list[Group]:
        """The nodes of each tile that has any, from the tile's corner."""
        if tile not in self._groups:
            down, across = self.rows // tile[0], self.columns // tile[1]
            number = down * (across.max() + 1) + across
            order = np.argsort(number.astype(np.min_scalar_type(number.max())), kind="stable")  # a radix sort
            self._groups[tile] = [
                self._group((int(down[places[0]]) * tile[0], int(across[places[0]]) * tile[1]), places)
                for places in np.split(order, np.flatnonzero(np.diff(number[order])) + 1)
            ]
        return self._groups[tile]

    def in_runs(self, tile: Tile) -> Iterator[Group]:
        """The nodes of each row of adjoining tiles that have any, from the corner of the box about them."""
        tiles = enumerate(self.in_tiles(tile))
        for _, run in groupby(tiles, lambda one: (one[1].corner[0], one[1].corner[1] // tile[1] - one[0])):
            places = np.concatenate([group.places for _, group in run])
            yield self._group((int(self.rows[places].min()), int(self.columns[places].min())), places)

    def _group(self, corner: tuple[int, int], places: np.ndarray) -> Group:
        return Group(corner, places, self.rows[places] - corner[0], self.columns[places] - corner[1])


@runtime_checkable
class Pickable(Protocol):
    """The layers of a record that can read some nodes for less than all."""

    @property
    def tile(self) -> Tile | None:
        """The rows and columns that can only be read together, if the field is stored in chunks."""

    @property
    def is_seekable(self) -> bool:
        """Whether half of the rows take about half of the time."""

    def at(self, picks: Picks) -> Iterator[Layer]:
        """Each level, with one value a pick."""
