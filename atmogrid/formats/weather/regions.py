"""Reading some columns of an epoch, with the same values and checks as the whole epoch has.

The columns pass through `load_epoch` as a grid of one row. They follow a sample that is the same whichever
columns are wanted. Wherever that sample leaves a doubt, the whole epoch is read and decides.
"""

import contextlib
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from atmogrid.core.errors import InputError
from atmogrid.core.selection import SAMPLE
from atmogrid.formats.weather.epoch import Epoch, load_epoch
from atmogrid.formats.weather.grid import Grid, stored_order
from atmogrid.formats.weather.index import Layer
from atmogrid.formats.weather.picks import Pickable, Picks, Tile

WORTHWHILE = 0.8  # of all columns: more are read sooner as a whole
_SAMPLED_ROWS = 8  # each costs a read of every level
_MOST_SAMPLED_TILES, _TILES_PER_SAMPLED = 16, 64


class Box(NamedTuple):
    """The indices of the levels, rows and columns that a user has selected."""

    levels: np.ndarray
    rows: np.ndarray
    columns: np.ndarray


class _BlankLevelError(Exception):
    """A level has no value in the sample. Whether it has any at all decides how it is filled."""


@dataclass(frozen=True)
class _Picked:
    layers: Iterable[Layer]
    picks: Picks

    def __iter__(self) -> Iterator[Layer]:
        if isinstance(self.layers, Pickable):
            layers = self.layers.at(self.picks)
        else:
            layers = (Layer(whole[self.picks.rows, self.picks.columns], unit) for whole, unit in self.layers)
        for values, unit in layers:
            if math.isnan(values[0]) and np.isnan(values[:SAMPLE]).all():
                raise _BlankLevelError
            yield Layer(values[None], unit)


def _lattice(rows: np.ndarray, columns: np.ndarray, count: int) -> np.ndarray:
    """So many nodes, spread evenly, as (row and column, node)."""
    sizes = (_SAMPLED_ROWS, count // _SAMPLED_ROWS)
    axes = (
        axis[np.arange(1, 2 * n, 2) * axis.size // (2 * n)]
        for axis, n in zip((rows, columns), sizes, strict=True)
    )
    return np.array(np.meshgrid(*axes, indexing="ij")).reshape(2, -1)


def _sample(grid: Grid, tile: Tile | None) -> np.ndarray:
    """Nodes from everywhere. In a chunked field, those of a few chunks at a quarter and three quarters of its
    height: on the globe these are the middle latitudes, where a mirrored or shifted field shows most."""
    if tile is None:
        return _lattice(np.arange(grid.shape[0]), np.arange(grid.shape[1]), SAMPLE)
    down, across = stored_order(grid.rows) // tile[0], stored_order(grid.columns) // tile[1]
    count, tiles = 2, (down.max() + 1) * (across.max() + 1)
    while count < _MOST_SAMPLED_TILES and 2 * count * _TILES_PER_SAMPLED <= tiles:
        count *= 2
    parts = []
    for number in range(count):
        row, column = down.size * (1 + number % 2 * 2) // 4, across.size * (number // 2 * 2) // count
        inside = np.flatnonzero(down == down[row]), np.flatnonzero(across == across[column])
        parts.append(_lattice(*inside, SAMPLE // count))
    return np.concatenate(parts, axis=1)


def _load_columns(epoch: Epoch, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, ...]:
    tiled = [
        (p.layers.tile, p.grid) for p in epoch.pieces if isinstance(p.layers, Pickable) and p.layers.tile
    ]
    tile, grid = max(tiled, key=lambda pair: pair[0] or ()) if tiled else (None, epoch.pieces[0].grid)
    rows, columns = (
        np.concatenate(parts) for parts in zip(_sample(grid, tile), (rows, columns), strict=True)
    )
    everything = ((slice(None), slice(None)),)
    one_row = Grid(np.zeros(1), np.broadcast_to(0.0, rows.size), everything, everything)
    picks = {
        grid: Picks(stored_order(grid.rows)[rows], stored_order(grid.columns)[columns])
        for grid in {piece.grid for piece in epoch.pieces}
    }
    pieces = [p._replace(grid=one_row, layers=_Picked(p.layers, picks[p.grid])) for p in epoch.pieces]
    return load_epoch(epoch._replace(pieces=pieces))[:-1]


def _part(indices: np.ndarray) -> slice | np.ndarray:
    """As a slice if possible, which copies nothing."""
    return slice(indices[0], indices[-1] + 1) if (np.diff(indices) == 1).all() else indices


def load_region(epoch: Epoch, box: Box, nodes: np.ndarray | None) -> tuple[np.ndarray, ...]:
    """The fields in a box, each (1, level, y, x).

    Given the numbers of some of the box's `nodes`, they may be (1, level, 1, column) instead: the sample's
    columns, and then those.
    """
    shape, levels = (box.rows.size, box.columns.size), _part(box.levels)
    wanted = np.arange(shape[0] * shape[1], dtype=np.int32) if nodes is None else nodes
    if SAMPLE + wanted.size < WORTHWHILE * np.prod(epoch.pieces[0].grid.shape):
        with contextlib.suppress(InputError, _BlankLevelError):
            row = wanted // np.int32(shape[1])  # several times faster than divmod
            column = wanted - row * np.int32(shape[1])
            fields = [f[:, levels] for f in _load_columns(epoch, box.rows[row], box.columns[column])]
            if nodes is None:
                return tuple(field[..., SAMPLE:].reshape(1, -1, *shape) for field in fields)
            # The air above model levels starts from the least top pressure of all columns.
            if len(fields) < 4 or np.ptp(fields[3][0, -1]) == 0:
                return tuple(fields)
            return load_region(epoch, box, None)
    rows, columns = _part(box.rows), _part(box.columns)
    return tuple(field[:, levels][:, :, rows][..., columns] for field in load_epoch(epoch)[:-1])


def is_seekable(epoch: Epoch) -> bool:
    """Whether parts of an epoch take no longer to read one by one than all at once."""
    return all(isinstance(piece.layers, Pickable) and piece.layers.is_seekable for piece in epoch.pieces)
