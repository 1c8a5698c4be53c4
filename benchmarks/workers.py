"""A recipe on two workers against one, with their start, three times."""

import os
import shutil
from pathlib import Path
from statistics import mean

import numpy as np

from benchmarks.batch import EPOCHS, run_batch
from benchmarks.fields import LEVELS_25, global_field, write_grib
from benchmarks.measure import Figure


def _ticks() -> np.ndarray:
    """The time that the cores have worked, and that a virtual machine's host has withheld from them."""
    user, nice, system, _, _, _, _, stolen = map(int, Path("/proc/stat").read_text().split()[1:9])
    return np.array([user + nice + system, stolen])


def run(workspace: Path) -> list[Figure]:
    field = global_field(1.0, LEVELS_25)
    one, many = (write_grib(field, workspace / f"{epochs}.grib", epochs) for epochs in (1, EPOCHS))
    run_batch(workspace, one, "warm", 1)

    def timed(workers: int) -> float:
        os.sync()
        seconds = run_batch(workspace, many, "timed", workers).seconds
        shutil.rmtree(workspace / "timed.zarr")
        return seconds

    # A machine's speed drifts, so each run with two workers is compared with its neighbours with one.
    start = _ticks()
    first, before, second, after, third = map(timed, (2, 1, 2, 1, 2))
    worked, stolen = _ticks() - start
    figures = [
        Figure(
            f"run, {EPOCHS} epochs on the 1° grid: two workers against one",
            f"{alone / shared:.2f} × ({shared:.1f} s, {alone:.1f} s)",
            "1.75 ×",
            alone / shared >= 1.75,
        )
        for shared, alone in ((first, before), (second, mean([before, after])), (third, after))
    ]
    return [*figures, Figure("  time that the host withheld", f"{100 * stolen / (worked + stolen):.0f} %")]
