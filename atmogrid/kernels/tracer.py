"""The ray tracer: the kernels in their order, on batches of rays that fit the processor's cache."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from atmogrid.kernels.columns import Field
from atmogrid.kernels.elementary import F
from atmogrid.kernels.grid import Corners, Grid, follow
from atmogrid.kernels.paths import Paths, Quadrature, bend, quadrature
from atmogrid.kernels.rays import Profiles, integrate_rays, sample_profiles
from atmogrid.kernels.table import TOP, UPPER_AIR, Table
from atmogrid.kernels.zenith import Zenith, integrate_zenith
from atmogrid.physics.geodesy import curvature_radii
from atmogrid.physics.refractivity import Medium

_RAYS_PER_BATCH = 4096
_SPARSE_RAYS_PER_BATCH = 256
_PATHS_PER_BATCH = 512
_BAND = 8
_MARGIN_ROWS = 64
_WATCHED_HEIGHT = 30_000.0  # a ray that leaves a regional grid higher than this has passed 99 % of the air


class Sites(NamedTuple):
    """Where rays start. One value, or one row, a site."""

    places: np.ndarray  # latitude and longitude
    sea_level_height: np.ndarray
    at: Corners
    levels: int = 1  # the sites are the same places at so many ascending heights

    def take(self, index: np.ndarray) -> "Sites":
        at = Corners(self.at.nodes[index], self.at.weights[index])
        return Sites(self.places[index], self.sea_level_height[index], at)


class Aim(NamedTuple):
    """Rays at an elevation in degrees: the one in vacuum, or the apparent one at the site."""

    elevation: np.ndarray | float
    through: Grid | None = None  # the field's grid, or None to stay in the site's own column
    is_apparent: bool = False


class Rays(NamedTuple):
    """One row a path, and where there are two dimensions, one column an azimuth."""

    hydrostatic: np.ndarray  # bending included
    wet: np.ndarray
    left_grid: np.ndarray
    bending: np.ndarray
    apparent_elevation: np.ndarray
    vacuum_elevation: np.ndarray


def zenith_delays(zenith: Zenith, medium: Medium) -> tuple[np.ndarray, np.ndarray]:
    return medium.k1 * zenith.p_over_tv, medium.k2 * zenith.e_over_t + medium.k3 * zenith.e_over_t2


class Tracer:
    """Rays from some sites through one epoch of weather."""

    def __init__(self, field: Field, sites: Sites, medium: Medium, rule: Quadrature | None = None) -> None:
        self._field, self._medium, self._sites, self._rule = field, medium, sites, rule or quadrature()
        self.zenith = integrate_zenith(field, sites.at, sites.sea_level_height, sites.levels)
        self.zhd, self.zwd = zenith_delays(self.zenith, medium)
        # The table knows the geoid only at the grid's nodes. The site keeps its own height above sea level.
        undulation = np.einsum(
            "ij,ij->i", field.undulation[field.columns.take(sites.at.nodes)], sites.at.weights
        )
        self._height = sites.sea_level_height + undulation

    def trace(self, site: np.ndarray, azimuth: np.ndarray, aims: Sequence[Aim]) -> list[Rays]:
        """For each aim, one path from each entry of `site`.

        `azimuth` is (path, direction) or (1, direction), in degrees. A path with one direction has the
        Earth's curvature in that azimuth. Any other path has the mean curvature.
        """
        radius, heading = curvature(self._sites.places[site, 0], azimuth)
        results = [_no_rays(site.size, 1 if aim.through is None else azimuth.shape[1]) for aim in aims]
        elevations = [np.broadcast_to(np.asarray(aim.elevation, float), site.shape) for aim in aims]
        watched = np.searchsorted(self._rule.fraction, _WATCHED_HEIGHT / TOP)
        weight = self._rule.weight.astype(F)
        # Few rays on a fine grid share no columns, and cross most of theirs high up.
        width = self._field.columns.shape[1]
        columns = min(self._field.undulation.size, np.ptp(self._sites.at.nodes) + _MARGIN_ROWS * width)
        is_sparse = 0 < 8 * site.size * azimuth.shape[1] < columns
        lowest = np.fmin.reduce(self._height, initial=UPPER_AIR)
        table = Table(self._field, self._medium, lowest, is_dense=azimuth.size > 0 and not is_sparse)
        high = self._rule.fraction > (UPPER_AIR + 1500) / TOP  # even from the lowest site
        for batch in self._batches(site, azimuth.shape[1], is_sparse):
            some = site[batch]
            height, (places, _, at, _) = self._height[some], self._sites.take(some)
            profiles = sample_profiles(table, at, height, self._rule)
            refractivity = (profiles.hydrostatic + profiles.wet) * F(self._medium.phase_ratio)
            # The table gives the mapping factors. The zenith delays that they map are integrated exactly.
            hydrostatic = self.zhd[some] / ((TOP - height) * np.vecdot(profiles.hydrostatic, weight))
            wet = self.zwd[some] / ((TOP - height) * np.vecdot(profiles.wet, weight))
            for aim, elevation, rays in zip(aims, elevations, results, strict=True):
                paths = bend(
                    refractivity,
                    radius[batch] + height,
                    TOP - height,
                    elevation[batch],
                    aim.is_apparent,
                    self._rule,
                )
                if aim.through is None:
                    delays = _through_column(profiles, paths)
                else:
                    track = follow(aim.through, places, heading[batch], paths.arc)
                    table.require_cells(track.cell, high)
                    delays = integrate_rays(table, profiles, paths.length, track)
                    rays.left_grid[batch] = track.inside < watched
                rays.hydrostatic[batch] = hydrostatic[:, None] * delays[0] + paths.bending[:, None]
                rays.wet[batch] = wet[:, None] * delays[1]
                rays.bending[batch] = paths.bending
                rays.apparent_elevation[batch] = paths.apparent_elevation
                rays.vacuum_elevation[batch] = paths.vacuum_elevation
        return results

    def _batches(self, site: np.ndarray, directions: int, is_sparse: bool) -> Iterator[np.ndarray]:
        """Neighbours go together, in bands narrow enough that the columns they share stay in the cache."""
        width = self._field.columns.shape[1]
        row, column = np.divmod(self._sites.at.nodes[site, 0], width)
        order = np.argsort((row // _BAND * width + column) * _BAND + row % _BAND, kind="stable")
        rays = _SPARSE_RAYS_PER_BATCH if is_sparse else _RAYS_PER_BATCH
        size = max(1, min(_PATHS_PER_BATCH, rays // max(directions, 1)))
        return (order[start : start + size] for start in range(0, site.size, size))


def _no_rays(paths: int, directions: int) -> Rays:
    hydrostatic, wet = np.empty((2, paths, directions))
    return Rays(hydrostatic, wet, np.zeros((paths, directions), bool), *np.empty((3, paths)))


def _through_column(profiles: Profiles, paths: Paths) -> np.ndarray:
    return np.array([np.vecdot(part, paths.length) for part in (profiles.hydrostatic, profiles.wet)])[
        ..., None
    ]


def curvature(latitude: np.ndarray, azimuth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each path's radius of curvature, and how far the vertical turns north and east per unit of its arc."""
    meridian, prime = (radius[:, None] for radius in curvature_radii(latitude))
    angle = np.radians(azimuth)
    if angle.shape[1] == 1:
        radius = 1 / (np.cos(angle) ** 2 / meridian + np.sin(angle) ** 2 / prime)  # Euler
    else:
        radius = 2 / (1 / meridian + 1 / prime)
    heading = np.empty((latitude.size, angle.shape[1], 2), F)
    # The sine of 180° would leave a residue whose square is subnormal, and that is ten times slower.
    north, east = np.cos(angle).round(12), np.sin(angle).round(12)
    heading[..., 0], heading[..., 1] = radius / meridian * north, radius / prime * east
    return radius[:, 0], heading
