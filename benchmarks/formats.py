"""One warm epoch of vmf from a global 0.25° field in each packing, over the time that only decoding it takes.

Run alone as ``python -m benchmarks formats``. The first run makes four files, 0.7 GB, in the user's cache.
"""

import json
import os
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import atmogrid as ag
from benchmarks.measure import DATA, Figure, Usage, best_of, run_process
from benchmarks.packings import packed_file

# The title, and the limits for 513 sites and for one.
_INPUTS = {
    "simple": ("GRIB, simple packing", 0.5, 0.15),
    "complex": ("GRIB, complex packing", 1.0, 0.8),
    "ccsds": ("GRIB, CCSDS", 1.2, 1.1),
    "netcdf": ("NetCDF, zlib with shuffle", 1.1, 0.3),
}
_GRID_LIMIT, _TWO_CORES = 4.5, 1.5
_WETTZELL = pd.DataFrame({"name": ["WTZR"], "latitude": [49.144], "longitude": [12.879], "height": [666.0]})


def _network() -> Any:
    """TU Wien's GNSS sites, or without that file as many that are spread evenly, which is harder."""
    if (listed := DATA / "products" / "stations" / "gnss.ell").exists():
        return ag.read_sites(listed)
    sine, longitude, height = np.random.default_rng(0).uniform((-1, -180, 0), (1, 180, 2000), (513, 3)).T
    places = {"latitude": np.degrees(np.arcsin(sine)), "longitude": longitude, "height": height}
    return pd.DataFrame({"name": [f"S{n}" for n in range(513)], **places})


def _decode(path: Path) -> None:
    if path.suffix == ".nc":
        import netCDF4

        with netCDF4.Dataset(path) as file:
            file.set_auto_maskandscale(False)
            for name in "ztq":
                file[name][:]
        return
    import eccodes

    with path.open("rb") as stream:
        while message := eccodes.codes_grib_new_from_file(stream):
            eccodes.codes_get_values(message)
            eccodes.codes_release(message)


def _job(path: Path, name: str) -> Callable[[], object]:
    """From opening the file to the values."""
    if name == "decode":
        return lambda: _decode(path)
    if name == "box":
        box = {"latitude": slice(35, 60), "longitude": slice(0, 30)}
        return lambda: ag.imf(ag.open_weather(path).sel(box)).compute()
    places = {"grid": "1x1"} if name == "grid" else {"sites": _network() if name == "network" else _WETTZELL}
    return lambda: ag.vmf(ag.open_weather(path), **places).compute()


def _processor_times(path: Path, names: list[str]) -> dict[str, float]:
    """The least of five rounds, the first being cold. The jobs take turns, as a machine's speed drifts."""
    jobs, times = {name: _job(path, name) for name in names}, dict.fromkeys(names, np.inf)
    for _ in range(5):
        for name, job in jobs.items():
            start = time.process_time()
            job()
            times[name] = min(times[name], time.process_time() - start)
    return times


def _alone(packing: str, *jobs: str, cores: int = 1) -> tuple[Any, Usage]:
    command = [sys.executable, "-m", __name__, packed_file(packing), *jobs]
    usage = run_process(command, cores=cores, cwd=Path(__file__).parents[1])
    return json.loads(usage.output), usage


def _ratio(job: str, times: dict[str, float], name: str, limit: float | None = None) -> Figure:
    ratio = times[name] / times["decode"]
    measured = f"{ratio:.2f} × ({times[name]:.2f} s over {times['decode']:.2f} s)"
    return Figure(job, measured, f"{limit:g} ×", ratio <= limit) if limit else Figure(job, measured)


def run(workspace: Path) -> Iterator[Figure]:
    for packing, (title, many, one) in _INPUTS.items():
        times, _ = _alone(packing, "decode", "network", "site", *["box", "grid"] * (packing == "simple"))
        yield _ratio(f"{title}: 513 sites, over decoding", times, "network", many)
        yield _ratio("  one site", times, "site", one)
        if packing == "simple":
            yield _ratio("  imf on a box of 25° × 30°", times, "box")
            yield _ratio("  the 1x1 grid", times, "grid", _GRID_LIMIT)
    memory = (_alone("simple", name)[1].gigabytes for name in ("site", "network"))
    yield Figure(
        "Memory for one site and for 513, from simple packing", "{:.2f} and {:.2f} GB".format(*memory)
    )
    if len(os.sched_getaffinity(0)) > 1:
        rounds = [[_alone("simple", "wall", cores=cores) for cores in (1, 2)] for _ in range(3)]
        (one, alone), (two, shared) = map(min, zip(*rounds, strict=True))
        yield Figure("One epoch of the 1x1 grid on one core", f"{one:.2f} s, {alone.gigabytes:.2f} GB")
        yield Figure(
            "  on two cores", f"{one / two:.2f} times as fast", f"{_TWO_CORES} ×", one >= _TWO_CORES * two
        )
        yield Figure("  time that the host withheld", f"{shared.withheld:.0%}, {alone.withheld:.0%}")


if __name__ == "__main__":
    file, wanted = Path(sys.argv[1]), sys.argv[2:]
    print(json.dumps(best_of(_job(file, "grid")) if wanted == ["wall"] else _processor_times(file, wanted)))
