"""A recipe on two workers against one, with their start, three times."""

import os
import shutil
from collections.abc import Iterator
from pathlib import Path
from statistics import mean

from benchmarks.batch import EPOCHS, run_batch
from benchmarks.fields import LEVELS_25, global_field, write_grib
from benchmarks.measure import Figure, Usage


def _compare(shared: Usage, *alone: Usage) -> Iterator[Figure]:
    seconds = mean(usage.seconds for usage in alone)
    ratio, withheld = seconds / shared.seconds, mean(usage.withheld for usage in alone)
    yield Figure(
        f"run, {EPOCHS} epochs on the 1° grid: two workers against one",
        f"{ratio:.2f} × ({shared.seconds:.1f} s, {seconds:.1f} s)",
        "1.75 ×",
        ratio >= 1.75,
    )
    yield Figure("  time that the host withheld", f"{shared.withheld:.0%}, {withheld:.0%}")
    yield Figure("  time that the two cores were idle", f"{shared.idle:.0%}")


def run(workspace: Path) -> Iterator[Figure]:
    field = global_field(1.0, LEVELS_25)
    one, many = (write_grib(field, workspace / f"{epochs}.grib", epochs) for epochs in (1, EPOCHS))
    run_batch(workspace, one, "warm", 1)

    def timed(workers: int) -> Usage:
        os.sync()
        usage = run_batch(workspace, many, "timed", workers)
        shutil.rmtree(workspace / "timed.zarr")
        return usage

    # A machine's speed drifts, so each run with two workers is compared with its neighbours with one.
    first, before, second, after, third = map(timed, (2, 1, 2, 1, 2))
    yield from _compare(first, before)
    yield from _compare(second, before, after)
    yield from _compare(third, after)
