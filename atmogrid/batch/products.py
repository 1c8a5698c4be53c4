"""The commands imf, vmf, vtec and trace: compute on the workers, and write the output once it is whole."""

import contextlib
import dataclasses
import itertools
import os
from collections.abc import Sequence
from typing import Any

import dask
import xarray as xr
from dask.optimization import cull
from dask.task_spec import DataNode

from atmogrid.batch import engine, lock
from atmogrid.batch.job import Job
from atmogrid.batch.sources import index_of, list_inputs, survey
from atmogrid.batch.stores import MOST_WEATHER_EPOCHS, UNIT_WEATHER_BYTES
from atmogrid.core.errors import InputError
from atmogrid.core.selection import READING
from atmogrid.core.subsets import EVERYTHING, Subset, named_sites
from atmogrid.formats.inputs import open_orbits
from atmogrid.formats.outputs import output_suffix, staged
from atmogrid.formats.products.files import save
from atmogrid.formats.products.store import open_store
from atmogrid.formats.products.store.dataset import check_zarr_format, staged_store
from atmogrid.formats.products.store.files import LEDGER, Files
from atmogrid.formats.tables.observations import read_observations
from atmogrid.parallel.workers import Stage, Workers, in_this_thread

Graph = dict[Any, Any]


def write_product(
    job: Job,
    inputs: Sequence[str],
    output: str,
    workers: Workers,
    *,
    overwrite: bool,
    zarr_format: int,
    selection: Subset = EVERYTHING,
) -> int:
    """Compute a job for the selected epochs and sites, and count the epochs.

    Any broken input leaves nothing behind.
    """
    if selection.sites:
        if job.sites is None:
            raise InputError("a grid has no sites to choose from; give `sites=` too, or `region=`")
        job = dataclasses.replace(job, sites=named_sites(job.sites, selection.sites, "the site list"))
    paths, target = list_inputs(inputs), Files.at(output)
    named = [*paths, *job.named_files()]
    suffix = output_suffix(output)
    check_zarr_format(zarr_format)
    request = engine.Request(job, paths, named, os.getcwd(), selection.period, zarr_format, strict=True)

    def compute(store: Files) -> int:
        with lock.hold(store) as files, workers:
            return engine.update(request, files, workers).computed

    if suffix == ".zarr":
        # A store that a run is using is not replaced under it.
        held = lock.hold(target) if overwrite and LEDGER in target.names() else contextlib.nullcontext()
        with held, staged_store(output, overwrite=overwrite) as store:
            return compute(store)
    with staged(output, overwrite=overwrite) as draft:
        store = Files(str(draft.with_suffix(".zarr")), destination=output)
        epochs = compute(store)
        with in_this_thread():
            save(open_store(store.root), draft)
    return epochs


def _keys(collection: Any) -> list[Any]:
    return list(dask.core.flatten(collection.__dask_keys__()))


def _last_tasks_by_epoch(graph: Graph) -> dict[int, list[Any]]:
    """The tasks up to which one epoch of the weather is enough. Their results are rays, no longer fields."""
    needs: dict[Any, set[Any]] = {
        key: {key[1]} for key in graph if isinstance(key, tuple) and str(key[0]).startswith(READING)
    }
    dependencies, dependents = dask.core.get_deps(graph)
    for key in dask.core.toposort(graph, dependencies):
        needs.setdefault(key, set().union(*(needs[other] for other in dependencies[key])))
    last: dict[int, list[Any]] = {}
    for key in graph:
        if len(needs[key]) == 1 and all(len(needs[other]) > 1 for other in dependents[key]):
            last.setdefault(min(needs[key]), []).append(key)
    return dict(sorted(last.items()))


def _run(task: tuple[Graph, list[Any]]) -> Any:
    return dask.get(*task)


def _trace_by_epoch(product: xr.Dataset, weather: xr.Dataset, workers: Workers) -> xr.Dataset:
    graph = cull(dict(product.__dask_graph__()), _keys(product))[0]  # type: ignore[arg-type]
    epochs = list(_last_tasks_by_epoch(graph).values())
    epoch_bytes = weather.nbytes // weather.sizes["time"]
    size = max(1, min(MOST_WEATHER_EPOCHS, UNIT_WEATHER_BYTES // epoch_bytes))
    units = [epochs[start : start + size] for start in range(0, len(epochs), size)]
    stage = Stage("Epochs", len(epochs), len(units), 3 * epoch_bytes, size=lambda task: len(task[1]))
    rays: Graph = {}
    for (_, unit), results in workers.map(_run, ((cull(graph, unit)[0], unit) for unit in units), stage):
        pairs = zip(itertools.chain(*unit), itertools.chain(*results), strict=True)
        rays |= {key: DataNode(key, result) for key, result in pairs}
    rebuild, arguments = product.__dask_postpersist__()
    return rebuild(cull(graph | rays, _keys(product))[0], *arguments).compute()


def write_observation_rays(
    job: Job,
    inputs: Sequence[str],
    observations: str,
    output: str,
    workers: Workers,
    *,
    overwrite: bool,
    zarr_format: int,
    orbits: Sequence[str] | None = None,
    selection: Subset = EVERYTHING,
) -> tuple[int, int]:
    """Trace and write a file of observations. The result counts those that have a ray, and all.

    The workers trace each epoch's rays, and this process interpolates them in time.
    """
    paths, table, nodes = list_inputs(inputs), read_observations(observations), open_orbits(orbits)
    table = selection.of(table, observations)
    check_zarr_format(zarr_format)
    job.check()
    with workers, in_this_thread():
        sources = survey(job, paths, os.getcwd(), workers=workers)
        if errors := [source.error for source in sources if source.error]:
            raise InputError(errors[0])
        weather = job.open([index_of(job, source) for source in sources])
        product = _trace_by_epoch(job.trace(weather, table, nodes), weather, workers)
    save(product, output, overwrite=overwrite, zarr_format=zarr_format)
    return int(product["slant_wet"].count()), product.sizes["observation"]
