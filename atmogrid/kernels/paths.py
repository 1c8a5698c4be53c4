"""The bent path of a ray through a spherically layered atmosphere.

Bouguer's invariant, n r cos e, gives the local elevation e at every height from the one at the site.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from atmogrid.kernels.hints import use_widest_vectors
from atmogrid.kernels.jit import kernel

_EVENNESS = 0.97
_SPREAD = 18 / 85  # the points' spacing goes with (fraction + this)³


class Quadrature(NamedTuple):
    """Points from a site (0) to the top (1). Row j of `partial` is j's share in the integral to each."""

    fraction: np.ndarray
    weight: np.ndarray
    partial: np.ndarray


class Paths(NamedTuple):
    arc: np.ndarray  # (path, point): the tangent of the angle from the site, seen from the Earth's centre
    length: np.ndarray  # (path, point): the metres of path that the point stands for
    bending: np.ndarray  # the geometric delay, m
    apparent_elevation: np.ndarray  # degrees, as the next
    vacuum_elevation: np.ndarray


@functools.cache
def quadrature(points: int = 64) -> Quadrature:
    """Clenshaw and Curtis' rule, after two changes of variable.

    The first (Kosloff and Tal-Ezer 1993) evens out its points, which would crowd at both ends. The second
    spreads them upward: 100 m apart near the site, 250 m at 3 km, and 700 m at 10 km.
    """
    x = chebyshev.chebpts2(points)
    lagrange = np.linalg.inv(chebyshev.chebvander(x, points - 1))
    partial = chebyshev.chebval(x, chebyshev.chebint(lagrange, lbnd=-1))
    even = (1 + np.arcsin(_EVENNESS * x) / np.arcsin(_EVENNESS)) / 2
    even_rate = _EVENNESS / np.sqrt(1 - (_EVENNESS * x) ** 2) / np.arcsin(_EVENNESS) / 2
    reach = 1 - (_SPREAD / (1 + _SPREAD)) ** 2
    spread = _SPREAD / np.sqrt(1 - reach * even)
    partial *= (even_rate * reach / 2 * spread**3 / _SPREAD**2)[:, None]
    partial[:, 0] = 0  # rounding leaves residues, which would give slow subnormal numbers
    return Quadrature(spread - _SPREAD, partial[:, -1].copy(), np.ascontiguousarray(partial, np.float32))


@kernel
def _bend(
    refractivity: np.ndarray,
    radius: np.ndarray,
    span: np.ndarray,
    elevation: np.ndarray,
    is_apparent: bool,
    rule: Quadrature,
    paths: Paths,
) -> None:
    use_widest_vectors()
    fraction, weight, partial = rule
    arc, length, bending, apparent_elevation, vacuum_elevation = paths
    points = fraction.size
    growth, lever, root = np.empty(points), np.empty(points), np.empty(points)
    angle = np.empty(points, np.float32)
    for path in range(radius.size):
        at_site, reach = np.float64(refractivity[path, 0]), span[path] / radius[path]
        for i in range(points):
            rise = fraction[i] * reach
            growth[i] = (1 + rise) * (1 + refractivity[path, i]) / (1 + at_site)  # of n r
            lever[i] = reach / (1 + rise)

        given = launch = math.radians(elevation[path])
        if not is_apparent:  # Bennett's (1982) refraction formula starts Newton's iteration
            launch += at_site / math.tan(given + math.radians(7.31 / (elevation[path] + 4.4)))
        sine = cosine = vacuum = np.nan
        for _ in range(30):
            sine, cosine = math.sin(launch), math.cos(launch)
            turn = rate = 0.0
            for i in range(points):
                root[i] = 1 / np.sqrt(growth[i] * growth[i] - cosine * cosine)  # tan e = 1 / (root cos e0)
                turn += weight[i] * lever[i] * root[i]
                rate += weight[i] * lever[i] * root[i] ** 3 * growth[i] * growth[i]
            vacuum = math.atan2(1, cosine * root[points - 1]) - cosine * turn
            if is_apparent or abs(vacuum - given) < 1e-8 or np.isnan(at_site):
                break
            # A duct traps the ray if it starts too low.
            launch += 0.002 if np.isnan(vacuum) else (given - vacuum) / (sine * (root[points - 1] + rate))
        else:
            vacuum = np.nan

        angle[:] = 0
        for j in range(points):
            step = np.float32(cosine * lever[j] * root[j])
            for i in range(points):
                angle[i] += step * partial[j, i]
        out_sine, out_cosine, geometric = math.sin(vacuum), math.cos(vacuum), 0.0
        for i in range(points):
            a2 = np.float64(angle[i]) ** 2
            turn_sine = angle[i] * (1 - a2 * (1 / 6) * (1 - a2 * (1 / 20) * (1 - a2 * (1 / 42))))
            turn_cosine = 1 - a2 * (1 / 2) * (1 - a2 * (1 / 12) * (1 - a2 * (1 / 30)))
            metres = span[path] * weight[i] * growth[i] * root[i]
            # The bending still to come is e − angle − vacuum. Half its square is the path's excess.
            to_come = (turn_cosine * out_cosine - turn_sine * out_sine) / root[i]
            to_come = (to_come - cosine * (turn_sine * out_cosine + turn_cosine * out_sine)) / growth[i]
            geometric += 0.5 * to_come * to_come * metres
            arc[path, i], length[path, i] = turn_sine / turn_cosine, metres
        bending[path] = geometric
        apparent_elevation[path] = np.nan if np.isnan(vacuum) else math.degrees(launch)
        vacuum_elevation[path] = math.degrees(vacuum)


def bend(
    refractivity: np.ndarray,
    radius: np.ndarray,
    span: np.ndarray,
    elevation: np.ndarray,
    is_apparent: bool,
    rule: Quadrature,
) -> Paths:
    """Solve paths from n − 1 at the rule's points, (path, point), which reach `span` metres above a site.

    `radius` is the site's distance from the centre of curvature. `elevation`, in degrees, is the one in
    vacuum, or the one at the site if `is_apparent`.
    """
    paths = Paths(*np.empty((2, *refractivity.shape), np.float32), *np.empty((3, radius.size)))
    _bend(refractivity, radius, span, elevation, is_apparent, rule, paths)
    return paths
