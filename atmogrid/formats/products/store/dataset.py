"""Write a product as one Zarr store, and open any store as a product."""

import contextlib
import dataclasses
import os
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from atmogrid.core.errors import InputError, name_some, warn
from atmogrid.core.facts import EPOCH_FACTS
from atmogrid.core.rasters import is_raster
from atmogrid.core.variables import Quality
from atmogrid.formats.outputs import staged
from atmogrid.formats.products import encoding
from atmogrid.formats.products.store import ledger
from atmogrid.formats.products.store.files import LEDGER, Files, StoreError
from atmogrid.formats.products.store.guard import Arrangement, guarded
from atmogrid.formats.products.store.layout import Layout, describe_array, read_layout
from atmogrid.formats.sources import PathLike, filesystem, is_zarr


def check_zarr_format(zarr_format: int) -> None:
    if zarr_format not in (2, 3):
        raise InputError(f"there is no Zarr format {zarr_format!r}; choose 2 or 3")


@contextlib.contextmanager
def staged_store(path: PathLike, *, overwrite: bool) -> Iterator[Files]:
    """A place to write a store, which is moved to a path or URL once the block ends without an error."""
    target = Files.at(path)
    if not target.remote:
        with staged(os.fspath(path).removeprefix("file://"), overwrite=overwrite) as draft:
            yield Files(str(draft), destination=os.fspath(path))
        return
    if target.names() and not overwrite:
        raise InputError(
            f"{path}: exists already; give `overwrite=True` to replace it, or choose another name"
        )
    if target.names() and not is_zarr(target.root):
        raise InputError(
            f"{path}: is a folder but not a Zarr store, and is not replaced; choose another name"
        )
    beside = Files(f"{target.root}.{os.urandom(6).hex()}.part", destination=target.root)
    try:
        yield beside
    except BaseException:
        with contextlib.suppress(InputError):
            beside.remove()
        raise
    _replace_remote(beside, target)


def _replace_remote(new: Files, old: Files) -> None:
    """Object stores cannot rename. Readers go by the consolidated metadata: it goes first and comes last."""
    system, inner = filesystem(new.root)
    keys = sorted((path[len(inner) + 1 :] for path in system.find(inner)), key=lambda key: "/" not in key)
    for key in (".zmetadata", "zarr.json", ".zgroup", ""):
        old.remove(key)
    parent, _, name = old.root.rpartition("/")
    for key in sorted(keys, key=lambda key: key == ".zmetadata"):
        Files(parent).move(f"{new.root.rpartition('/')[2]}/{key}", f"{name}/{key}")


def write_zarr(
    product: xr.Dataset, path_or_url: PathLike, *, overwrite: bool = False, zarr_format: int = 2
) -> None:
    """Compute a product slab by slab into a store, which appears only once it is whole."""
    check_zarr_format(zarr_format)
    with staged_store(path_or_url, overwrite=overwrite) as files:
        variables, along = encoding.encode(product), encoding.long_dimension(product)
        length = max(1, min(encoding.chunk_length(product), product.sizes.get(along, 1)))
        arrays = {
            name: describe_array(name, variable, length if variable.dims[:1] == (along,) != (name,) else None)
            for name, variable in variables.items()
        }
        layout = Layout(zarr_format, dict(product.attrs), arrays)
        if is_raster(product):
            for name, variable in variables.items():
                arrays[name] = dataclasses.replace(arrays[name], chunks=encoding.strip_chunks(variable))
            encoding.store_strips(variables, lambda *chunk: layout.write_chunk(files, *chunk))
        else:
            if along in variables:
                layout.write_values(files, along, variables.pop(along).values)
            for name, start, values in encoding.slabs(variables, along, length):
                layout.write_values(files, name, values, start)
        for key, content in layout.documents().items():
            files.write(key, content)
        files.remove(LEDGER)


def _own_layout(files: Files) -> Layout | None:
    """None for a store that another program has rewritten in a way of its own."""
    with contextlib.suppress(StoreError):
        return read_layout(files)
    return None


def _open_lazily(files: Files, layout: Layout | None, *, consolidated: bool) -> xr.Dataset:
    options: dict[str, Any] = {
        "engine": "zarr",
        "consolidated": consolidated or None,
        "decode_timedelta": None,
    }
    if layout is None or "time" not in layout.arrays or layout.arrays["time"].dims != ("time",):
        return xr.open_dataset(files.root, chunks={}, **options)
    arrangement = Arrangement.read(files, layout)
    opened = xr.open_dataset(files.root, cache=False, **options)
    if (settled := arrangement.settled_epochs()) is not None:
        warn(f"{files.root}: is incomplete, since a run was moving its epochs; run its recipe again")
        opened = opened.isel(time=slice(settled))
    return guarded(opened, arrangement)


def _mask(product: xr.Dataset, unfinished: np.ndarray) -> xr.Dataset:
    finished = xr.Variable("time", ~unfinished)
    for name in [*product.data_vars, *(name for name in EPOCH_FACTS if name in product.coords)]:
        if "time" in (variable := product.variables[name]).dims:
            blank = variable.dtype.type(Quality.MISSING if name == "quality" else np.nan)
            variable.data = variable.where(finished, blank).data
    return product


def open_store(path_or_url: PathLike) -> xr.Dataset:
    """A store as a lazy product. Epochs that a run has not finished are missing, and a warning names them."""
    files = Files.at(path_or_url)
    consolidated = files.read(".zmetadata") is not None
    if not consolidated and not is_zarr(files.root):
        raise InputError(
            f"{path_or_url}: is not a Zarr store, or its run has written nothing yet; check the path"
        )
    layout = _own_layout(files)
    try:
        product = encoding.restore(_open_lazily(files, layout, consolidated=consolidated), path_or_url)
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, RuntimeError, OverflowError) as error:
        raise InputError(
            f"{path_or_url}: is a damaged Zarr store ({error}); make or copy it again"
        ) from error
    if layout and layout.arrays.keys() != product.variables.keys():
        layout = None
    if layout:
        product = product[list(layout.arrays)]  # zarr sorts the variables by name.
    if "time" not in product.dims:
        return product
    unfinished = ledger.unfinished(files, product["time"].values)
    if unfinished.any():
        warn(
            f"{path_or_url}: is incomplete: {unfinished.sum()} of {unfinished.size} epochs are unfinished "
            f"and read as missing ({name_some(ledger.labels(product['time'].values[unfinished]), 3)}); "
            "see atmogrid status, and run its recipe again"
        )
    if layout:
        unfinished |= ledger.lost(files, layout, ~unfinished)
    return _mask(product, unfinished) if unfinished.any() else product
