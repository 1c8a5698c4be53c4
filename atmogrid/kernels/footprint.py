"""The nodes that rays can touch, known before any weather is read."""

import math
from typing import NamedTuple

import numpy as np

from atmogrid.kernels.elementary import F
from atmogrid.kernels.grid import Corners, Grid, Track, follow
from atmogrid.kernels.jit import kernel
from atmogrid.kernels.table import TOP
from atmogrid.kernels.tracer import curvature

_LEAST_RADIUS, _LOWEST_SITE = 6_335_000.0, -1_000.0
_MARGIN = 0.05  # of a cell, for rounding and for the bulge of a step along a great circle
_POINTS = 48
_MOST_TRACKS = 20_000


class Reach(NamedTuple):
    """How far from a site the weather matters (degrees of arc): in these azimuths, or in any."""

    arc: float
    azimuths: tuple[float, ...] | None = None

    @staticmethod
    def of_rays(elevation: float, azimuths: np.ndarray | None = None) -> "Reach":
        """A straight line at the vacuum elevation leaves the atmosphere farther away than the ray."""
        ratio = (_LEAST_RADIUS + _LOWEST_SITE) / (_LEAST_RADIUS + TOP)
        arc = math.degrees(math.acos(ratio * math.cos(math.radians(elevation)))) - elevation
        return Reach(1.02 * arc, None if azimuths is None else tuple(map(float, azimuths)))


@kernel
def _mark_tracks(grid: Grid, track: Track, marked: np.ndarray) -> None:
    """Mark the cells about each step. Near a pole, where a step turns far in longitude, mark whole rows."""
    cell, north, east, _ = track
    rows, columns = marked.shape
    for place in range(cell.shape[0]):
        for way in range(cell.shape[1]):
            y0 = x0 = 0.0
            for i in range(cell.shape[2]):
                row = np.uint32(cell[place, way, i]) // np.uint32(columns + 1)
                y = row + float(north[place, way, i])
                x = cell[place, way, i] - np.int64(row) * (columns + 1) + float(east[place, way, i])
                if i == 0:
                    y0, x0 = y, x
                if grid.is_global:
                    x0 += columns * np.rint((x - x0) / columns)
                south, top = math.floor(min(y, y0) - _MARGIN), math.floor(max(y, y0) + _MARGIN) + 1
                west, right = math.floor(min(x, x0) - _MARGIN), math.floor(max(x, x0) + _MARGIN) + 1
                if not grid.cone.exponent and abs(x - x0) * grid.x_step > 5:
                    south, top = south - 1 - int(0.1 * rows / 180), top + 1 + int(0.1 * rows / 180)
                    west, right = 0, columns - 1
                for column in range(west, right + 1):
                    if not 0 <= column < columns:
                        column = column % columns if grid.is_global else 0 if column < 0 else columns - 1
                    for marked_row in range(max(south, 0), min(top + 1, rows)):
                        marked[marked_row, column] = True
                y0, x0 = y, x


@kernel
def _mark_boxes(grid: Grid, places: np.ndarray, arc: float, marked: np.ndarray) -> None:
    """Mark the box of latitudes and longitudes about each circle. Places on one parallel share the work."""
    near, half, covered = np.empty(grid.columns, np.bool_), 0.0, (np.nan, np.nan)
    for place in range(len(places)):
        latitude, centre = places[place, 0], (places[place, 1] - grid.x_first) % 360
        if place == 0 or latitude != places[place - 1, 0]:
            near[:], covered = False, (np.nan, np.nan)
            sine = math.sin(math.radians(arc)) / max(math.cos(math.radians(latitude)), 1e-9)
            half = (math.degrees(math.asin(sine)) if sine < 0.99 else 180.0) + 1.1 * grid.x_step
        west = covered[1] if covered[0] <= centre - half <= covered[1] else centre - half
        for turn in (-360, 0, 360):
            first = max(math.ceil((west + turn) / grid.x_step), 0)
            near[first : max(math.floor((centre + half + turn) / grid.x_step) + 1, 0)] = True
        covered = (centre - half, centre + half)
        if place == len(places) - 1 or latitude != places[place + 1, 0]:
            south = max(np.searchsorted(grid.y, latitude - arc - 1e-3) - 2, 0)
            for row in marked[south : np.searchsorted(grid.y, latitude + arc + 1e-3) + 2]:
                for column in range(near.size):
                    row[column] |= near[column]


def footprint(grid: Grid, places: np.ndarray, at: Corners, reach: Reach) -> np.ndarray:
    """Whether each node (row, column) may be needed for the places. Where that is hard to tell, it is."""
    marked = np.zeros((grid.y.size, grid.columns), bool)
    places = places[~np.isnan(at.weights[:, 0])]
    if not len(places):
        pass
    elif reach.azimuths is not None and len(places) * len(reach.azimuths) <= _MOST_TRACKS:
        arc = np.tile(np.tan(np.radians(np.linspace(0, reach.arc, _POINTS))).astype(F), (len(places), 1))
        _, heading = curvature(places[:, 0], np.array([reach.azimuths]))
        _mark_tracks(grid, follow(grid, places, heading, arc), marked)
    elif grid.cone.exponent:
        marked[:] = True
    else:
        _mark_boxes(grid, places, reach.arc, marked)
    own = np.zeros((grid.y.size, grid.columns + 1), bool)
    own.ravel()[at.nodes] = True
    own[:, 0] |= own[:, -1]
    return marked | own[:, :-1]
