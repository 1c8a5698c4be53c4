"""The footprint holds every node within reach of a place, by the spherical law of cosines."""

import numpy as np
import pytest

from atmogrid.kernels.footprint import Reach, footprint
from atmogrid.kernels.grid import NO_CONE, Grid, corners

GRIDS = {
    "global": Grid(np.arange(-90.0, 91, 2), True, -180.0, 2.0, 180, True, NO_CONE),
    "across the seam": Grid(np.arange(20.0, 80), True, 330.0, 1.0, 70, False, NO_CONE),
    "nearly closed": Grid(np.arange(-60.0, 61, 2), True, 0.0, 2.0, 177, False, NO_CONE),
}


@pytest.mark.parametrize("name", GRIDS)
@pytest.mark.parametrize("seed", range(8))
def test_boxes_hold_the_circles_and_little_more(name, seed):
    grid, random, arc = GRIDS[name], np.random.default_rng(seed), 7.0
    east = grid.x_first + grid.x_step * np.arange(grid.columns)
    # Several places to a parallel, in any order, and some at the grid's edges.
    latitude = random.uniform(grid.y[0], grid.y[-1], 3).repeat(6)
    longitude = random.choice(np.r_[east[[0, -1]], random.uniform(east[0], east[-1], 8)], 18)
    places = np.stack([latitude, (longitude + 180) % 360 - 180], axis=1)
    marked = footprint(grid, places, corners(grid, *places.T), Reach(arc))

    y, own = np.radians(grid.y)[:, None, None], np.radians(latitude)
    cosine = np.sin(y) * np.sin(own) + np.cos(y) * np.cos(own) * np.cos(np.radians(east[:, None] - longitude))
    distance = np.degrees(np.arccos(cosine.max(axis=-1).clip(-1, 1)))
    assert marked[distance <= arc].all()
    assert not marked[distance > 4 * arc].any()
