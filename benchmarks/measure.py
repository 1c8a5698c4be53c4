"""Timing and peak memory, as every benchmark takes them."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
ATMOGRID = [sys.executable, "-m", "atmogrid"]


class Figure(NamedTuple):
    """One row of the report. `met` is None where there is no target."""

    job: str
    measured: str
    target: str = ""
    met: bool | None = None


class Usage(NamedTuple):
    seconds: float
    gigabytes: float
    output: str
    idle: float  # a share of the time of its cores
    withheld: float  # likewise, by a virtual machine's host


def best_of(function: Callable[[], object], repeats: int = 3) -> float:
    """The shortest wall time of a call, in seconds."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


def _ticks(cores: Sequence[int]) -> np.ndarray:
    """The time of some cores since the boot: all of it, idle, and withheld."""
    rows = {name: row[:8] for name, *row in map(str.split, Path("/proc/stat").read_text().splitlines())}
    ticks = np.array([rows[f"cpu{core}"] for core in cores], int).sum(axis=0)
    return np.array([ticks.sum(), ticks[3] + ticks[4], ticks[7]])


def run_process(command: Sequence[object], *, cores: int = 1, cwd: Path | None = None) -> Usage:
    """Wall time of a command pinned to some cores, and the peak resident memory of its largest process."""
    chosen = sorted(os.sched_getaffinity(0))[:cores]
    allowed = ",".join(map(str, chosen))
    with tempfile.NamedTemporaryFile("r") as report:
        # GNU time forks from a small process: a child of ours would start with our own peak memory.
        wrapper = ["time", "--format=%M", f"--output={report.name}", "taskset", "--cpu-list", allowed]
        before, start = _ticks(chosen), time.perf_counter()
        done = subprocess.run([*wrapper, *map(str, command)], cwd=cwd, capture_output=True, text=True)
        seconds = time.perf_counter() - start
        total, *parts = _ticks(chosen) - before
        if done.returncode:
            raise RuntimeError(f"{command} failed:\n{done.stdout[-2000:]}{done.stderr[-2000:]}")
        return Usage(seconds, int(report.read()) * 1024 / 1e9, done.stdout, *np.divide(parts, total))
