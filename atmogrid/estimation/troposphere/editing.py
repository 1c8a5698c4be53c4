"""Editing one receiver's slants: blunders, missed cycle slips, the post-fit window, and the noise."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from atmogrid.core.errors import warn
from atmogrid.estimation.kalman import Solution
from atmogrid.estimation.troposphere.slants import NoSolution, column, correlation_factor, tracks
from atmogrid.models.slips import MAD_TO_SIGMA

_ZENITH_NOISE = 0.003  # m: where the search for the noise starts
_LEAST_NOISE = 1e-4
_LEAST_REDUNDANCY = 10
_LEAST_CHECK = 0.05  # A residual with less redundancy says nothing of its observation.
_PASSES, _FREE_PASSES = 30, 4
_REJECTED = 1e4  # A rejected observation keeps its row, with an error this many times its residual.
_SMALLEST_SLIP = 0.05  # m. One cycle on both frequencies is 0.107 m; multipath makes the smaller jumps.


class Edited(NamedTuple):
    """The last solution, the errors (m) and arcs that it was given, and which observations it kept."""

    solution: Solution
    sigma: np.ndarray
    arcs: np.ndarray | None
    kept: np.ndarray


def edit(
    solve: Callable[[np.ndarray, np.ndarray | None], Solution],
    slants: xr.Dataset,
    window: float,
    phases: bool,
) -> Edited:
    """Repeat ``solve(sigma, arcs)`` until the residuals are inside the window (m) and the errors fit them."""
    shape, least = column(slants, "sigma"), 1.0
    if "sigma" not in slants:
        shape = _ZENITH_NOISE / np.sin(np.radians(slants.elevation.values))
        least = _LEAST_NOISE / _ZENITH_NOISE
    time, arcs, site = slants.time.values, tracks(slants), slants.site.values[0]
    scale, kept, sigma, calm_passes, slip_count = 1.0, np.ones(time.size, bool), shape, 0, 0
    for _ in range(_PASSES):
        if kept.mean() < 0.5:
            raise NoSolution(
                "has most residuals outside the post-fit window; check the units, or widen the window"
            )
        solution = solve(sigma, arcs)
        if solution.redundancy[kept].sum() < _LEAST_REDUNDANCY:
            raise NoSolution(f"has too few observations ({kept.sum()}) to check a solution; give more")
        size = np.abs(solution.residuals)
        normalised = solution.residuals / shape / np.sqrt(solution.redundancy.clip(_LEAST_CHECK))
        worst = size[kept].max()
        least_slip = max(window, worst / 2, _SMALLEST_SLIP)
        if phases and (slips := _slips(solution.residuals, shape, arcs, time, least_slip)).any():
            slips_so_far = pd.Series(slips).groupby(arcs).cumsum()
            arcs = np.unique(slips_so_far * time.size + arcs, return_inverse=True)[1]
            slip_count += slips.sum()
        elif worst > 3 * window:
            suspects = kept & np.isin(time, time[kept & (size > max(window, worst / 10))])
            kept &= ~_likeliest(np.abs(normalised), suspects, time)
        else:
            # At first the errors follow the residuals, and the wrongly rejected return. Then both stop.
            calm_passes += 1
            inside, wanted = (size <= window) & (kept | (calm_passes <= _FREE_PASSES)), scale
            if calm_passes <= _FREE_PASSES and (checked := kept & (solution.redundancy > _LEAST_CHECK)).any():
                wanted = max(least, _noise(normalised[checked], None if arcs is None else arcs[checked]))
            settled = abs(np.log(wanted / scale)) < 0.1
            # The last few in a thousand hover about the window's edge, and move nothing.
            if settled and np.mean(inside != kept) < 1e-3 and worst < 1.2 * window:
                if slip_count:
                    warn(f"the arcs of {site} hold cycle slips ({slip_count}); each starts a new arc")
                if kept.mean() < 0.9:
                    warn(f"{1 - kept.mean():.0%} of the slants of {site} lie outside the post-fit window")
                return Edited(solution, sigma, arcs, kept)
            scale, kept = scale if settled else wanted, inside
        sigma = np.where(kept, scale * shape, _REJECTED * np.maximum(size, scale * shape))
    raise NoSolution("has more blunders than editing can remove; check the arcs and the units")


def _likeliest(suspicion: np.ndarray, suspects: np.ndarray, time: np.ndarray) -> np.ndarray:
    """The most suspect observation of each epoch. One fault spreads over all of its epoch's residuals."""
    culprits = pd.Series(suspicion)[suspects].groupby(time[suspects]).idxmax()
    return np.isin(np.arange(time.size), culprits)


def _slips(
    residuals: np.ndarray, shape: np.ndarray, arcs: np.ndarray | None, time: np.ndarray, least: float
) -> np.ndarray:
    """Where an arc's residuals jump for good, by over `least` (m) and five times their usual step."""
    now = pd.Series(residuals)
    following, last, second_last = (now.groupby(arcs).shift(lag) for lag in (-1, 1, 2))
    # A single blunder leaves one of these three differences small.
    jump = np.abs([now - last, following - last, now - second_last]).min(axis=0)
    usual = MAD_TO_SIGMA * ((now - last).abs() / shape).dropna().median()
    return _likeliest(jump / shape, (jump > least) & (jump / shape > 5 * usual), time)


def _noise(normalised: np.ndarray, arcs: np.ndarray | None) -> float:
    """The white noise that is worth as much as these residuals' noise, with little regard to outliers."""
    spread = MAD_TO_SIGMA * float(np.median(np.abs(normalised)))
    return spread * correlation_factor(normalised.clip(-3 * spread, 3 * spread), arcs)
