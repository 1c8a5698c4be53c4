"""The EGM96 geoid, on NGA's 15' grid."""

import functools
from importlib import resources

import numpy as np

from atmogrid.core.interpolation import Bracket, bilinear
from atmogrid.physics.arrays import Array

GEOID_STEP = 0.25
_STRIP = 16  # rows, whose temporaries stay in the cache


@functools.cache
def _centimetres() -> np.ndarray:
    """Rows run north from 90° S, and columns east from 180° W to 180° E."""
    with (resources.files(__package__) / "egm96.npz").open("rb") as file:
        grid = np.cumsum(np.load(file)["steps"], axis=1, dtype=np.int16)
    return np.hstack([grid, grid[:, :1]])


def _bracket(degrees: np.ndarray, nodes: int) -> Bracket:
    """The even axis needs no search, and a NaN stays one."""
    position = degrees / GEOID_STEP
    lower = np.clip(np.nan_to_num(position), 0, nodes - 2).astype(int)
    return Bracket(lower, lower + 1, position - lower, np.isnan(position))


def undulation(latitude: Array, longitude: Array) -> np.ndarray:
    """The geoid's height above the WGS 84 ellipsoid in metres, interpolated bilinearly."""
    grid = _centimetres()
    rows = _bracket(np.asarray(latitude, float) + 90, grid.shape[0])
    columns = _bracket((np.asarray(longitude, float) + 180) % 360, grid.shape[1])
    if rows.lower.shape[1:] == columns.lower.shape[:-1] == (1,):
        # On a grid, one axis after the other is ten times as fast.
        heights = np.empty((rows.lower.size, columns.lower.size))
        for start in range(0, len(heights), _STRIP):
            some = Bracket(*(part[start : start + _STRIP] for part in rows))
            along_rows = grid[some.lower[:, 0]]
            if some.fraction.any():
                along_rows = some.blend(along_rows, grid[some.upper[:, 0]])
            strip = along_rows.take(columns.lower[0], axis=1) / 100
            if columns.fraction.any():
                strip = columns.blend(strip, along_rows.take(columns.upper[0], axis=1) / 100)
            heights[start : start + _STRIP] = strip
        return heights
    return bilinear(grid, rows, columns) / 100
