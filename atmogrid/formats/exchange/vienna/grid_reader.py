"""Reading VMF1, VMF3, V3GR and GRAD grids, one file an epoch."""

import contextlib
import datetime
import functools
import os
import re
import uuid
from collections.abc import Container, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from atmogrid.core.errors import InputError, warn
from atmogrid.core.metadata import inputs_of
from atmogrid.core.nodes import GRIDS, Nodes, on_ascending_axes
from atmogrid.formats.exchange.vienna.columns import GRID_ROWS, check_last_number, read_k1, read_values
from atmogrid.formats.exchange.vienna.orography import OFFICIAL_CHECKSUMS, checksum, read_orography
from atmogrid.formats.sources import PathLike, absolute, decode, filesystem, is_url, read_bytes
from atmogrid.formats.tables.table import Table, plain_columns, read_table_text
from atmogrid.formats.tables.times import FIRST_YEAR, LAST_YEAR

_EAGER_FILES = 8
_LEVELS_UP = 2


class GridFile(NamedTuple):
    """What the header of a file says."""

    path: str
    format: str
    time: np.datetime64
    nodes: Nodes
    orography_checksum: str
    """Of the heights that the delays refer to; empty if the header does not tell."""
    k1: float


def scan_grid(path: str) -> GridFile:
    head = decode(read_bytes(path, head=8192))
    header = {key.lower(): value.strip() for key, value in re.findall(r"(?m)^! *([\w/]+):(.*)", head)}

    def refuse(key: str, expected: str) -> InputError:
        found = repr(header[key.lower()][:60]) if key.lower() in header else "missing"
        return InputError(f"{path}: the header's {key} is {found}; it should be {expected}")

    format = header.get("data_types", "").partition("(")[0].strip().lower()
    if format not in GRID_ROWS:
        raise refuse("Data_types", "VMF1, VMF3, V3GR or GRAD")
    if _numbers(header.get("scale_factor", "1")) != [1]:
        raise refuse("Scale_factor", "1")
    bounds = _numbers(header.get("range/resolution", ""))
    nodes = next((grid for grid in GRIDS.values() if _numbers(grid.header_range) == bounds), None)
    if nodes is None:
        raise refuse("Range/resolution", f"one of the global grids {', '.join(GRIDS)}")
    try:
        year, month, day, hour, minute, second = map(int, _numbers(header.get("epoch", "")))
        time = datetime.datetime(year, month, day, hour, minute, second)
    except (ValueError, OverflowError):
        raise refuse("Epoch", "YYYY MM DD hh mm ss") from None
    if not FIRST_YEAR <= year <= LAST_YEAR:
        raise refuse("Epoch", f"a year from {FIRST_YEAR} to {LAST_YEAR}")
    stated = re.search(r"crc32 (\w{8})", header.get("comment", ""))
    official = OFFICIAL_CHECKSUMS[nodes.name] if "TU Vienna" in header.get("source", "") else ""
    source = header.get("source", "")
    # Others publish VMF1 too, with constants of their own.
    is_known = format != "vmf1" or "TU Vienna" in source or "atmogrid" in source
    k1 = read_k1(f"{source} {header.get('comment', '')}", format) if is_known else np.nan
    return GridFile(path, format, np.datetime64(time, "ns"), nodes, stated[1] if stated else official, k1)


def _numbers(text: str) -> list[float]:
    try:
        return [float(field) for field in text.split()]
    except ValueError:
        return []


def read_fields(file: GridFile) -> np.ndarray:
    """The values of a file in SI units, as (variable, latitude, longitude) on ascending axes."""
    variables = GRID_ROWS[file.format].variables
    names = ("latitude", "longitude", *variables)
    text = read_table_text(file.path)
    table = Table(file.path, text, plain_columns(*names), numeric=names, comments="!")
    latitude, longitude = file.nodes.rows()
    if len(table) != len(latitude):
        raise InputError(
            f"{file.path}: has {len(table)} rows where its grid has {len(latitude)}; get the file again"
        )
    check_last_number(table, text, GRID_ROWS[file.format])
    for name, expected in (("latitude", latitude), ("longitude", longitude)):
        misplaced = np.abs((table.numbers(name) - expected + 180) % 360 - 180) > 0.01
        table.refuse(misplaced, name, "is out of order; rows run from north to south, and eastward in a band")
    return np.stack([read_values(table, name).reshape(file.nodes.shape)[::-1] for name in variables])


def open_grids(files: Sequence[GridFile], *, lazily: bool = False) -> xr.Dataset:
    """Files of one format and grid along time. More than a few are read lazily in any case."""
    by_time: dict[np.datetime64, GridFile] = {}
    for file in sorted(files, key=lambda file: file.time):
        twin = by_time.setdefault(file.time, file)
        if twin is not file and not np.array_equal(read_fields(twin), read_fields(file), equal_nan=True):
            raise InputError(
                f"{file.path}: has other values than {twin.path} for the same epoch; give only one"
            )
    files, nodes, variables = list(by_time.values()), files[0].nodes, GRID_ROWS[files[0].format].variables
    lazily = lazily or len(files) > _EAGER_FILES
    fields = _lazy_fields(files) if lazily else np.stack(list(map(read_fields, files)))
    return xr.Dataset(
        {name: (("time", "latitude", "longitude"), fields[:, place]) for place, name in enumerate(variables)},
        {"time": list(by_time), "latitude": nodes.latitude, "longitude": nodes.longitude},
    )


def _lazy_fields(files: Sequence[GridFile]) -> Any:
    """A dask array of (time, variable, latitude, longitude), a task a file."""
    import dask.array

    # Workers may stand in another folder, and a file may change between two openings.
    files = [file._replace(path=absolute(file.path)) for file in files]
    name = f"vienna-grid-{uuid.uuid4().hex}"
    graph = {(name, n, 0, 0, 0): (functools.partial(_read_epoch, file),) for n, file in enumerate(files)}
    shape = (len(GRID_ROWS[files[0].format].variables), *files[0].nodes.shape)
    chunks = ((1,) * len(files), *((size,) for size in shape))
    return dask.array.Array(graph, name, chunks, meta=np.empty((0,) * 4))


def _read_epoch(file: GridFile) -> np.ndarray:
    return read_fields(file)[None]


def _is_file(path: str) -> bool:
    system, inner = filesystem(path)
    return bool(system.isfile(inner))


def _orography_near(
    files: Sequence[GridFile], listed: Sequence[str], checksums: Container[str]
) -> str | None:
    """The grid's orography file: a listed one, or that in the files' folder or above a year's folder.

    Farther off, a file of that name may be another product's, so it counts only with the right checksum.
    """
    nodes = files[0].nodes
    folders = list(dict.fromkeys(os.path.dirname(absolute(f.path)) for f in files))
    above = [
        os.path.dirname(folder) for folder in folders if re.fullmatch(r"\d{4}", os.path.basename(folder))
    ]
    own = [path for path in listed if os.path.basename(path) == nodes.orography_file]
    own += [os.path.join(folder, nodes.orography_file) for folder in dict.fromkeys([*folders, *above])]
    if found := next(filter(_is_file, own), None):
        return found
    if is_url(folders[0]):
        return None
    for parent in (Path(folders[0]), *Path(folders[0]).parents[:_LEVELS_UP]):
        for path in (parent / nodes.orography_file, parent / "orography" / nodes.orography_file):
            with contextlib.suppress(InputError, OSError):
                if path.is_file() and checksum(heights_on(nodes, path)[0], nodes) in checksums:
                    return str(path)
    return None


def with_heights(
    grids: xr.Dataset,
    files: Sequence[GridFile],
    orography: PathLike | xr.DataArray | None,
    listed: Sequence[str],
) -> xr.Dataset:
    """Add the heights of the nodes: the given ones, else those near the files, else NaN."""
    nodes = files[0].nodes
    expected = {file.orography_checksum: file.path for file in files if file.orography_checksum}
    if len(expected) > 1:
        first, second, *_ = expected.values()
        raise InputError(f"{first} and {second}: refer to different node heights; open them separately")
    source = _orography_near(files, listed, expected) if orography is None else orography
    heights, origin = np.full(nodes.shape, np.nan), "none"
    if source is not None:
        heights, origin = heights_on(nodes, source)
        if expected and checksum(heights, nodes) not in expected:
            mismatch = f"{origin}: is not the orography that {next(iter(expected.values()))} refers to"
            if orography is None:
                raise InputError(
                    f"{mismatch}; keep grids with their own orography file, or name it as orography"
                )
            warn(f"{mismatch}; each metre of difference changes the zenith delay by 0.3 mm")
    grids = grids.assign_coords(height=(("latitude", "longitude"), heights))
    return grids.assign_attrs(grid=nodes.name, height_source=origin)


def heights_on(nodes: Nodes, source: PathLike | xr.DataArray) -> tuple[np.ndarray, str]:
    """The heights of an orography that covers the nodes, and where it comes from."""
    orography = source if isinstance(source, xr.DataArray) else read_orography(source)
    origin = next(iter(inputs_of(orography)), "the given orography")  # type: ignore[arg-type]
    if set(orography.dims) == {"latitude", "longitude"}:
        orography = on_ascending_axes(orography)
        if nodes.matches(orography.latitude.values, orography.longitude.values) and orography.notnull().all():
            return orography.values.astype(float), origin
    raise InputError(
        f"{origin}: does not cover the nodes of the {nodes.name} grid; give {nodes.orography_file}"
    )
