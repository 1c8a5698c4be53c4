"""The lazy weather Dataset. Its graph is built on demand, so a million epochs cost little to open."""

import json
import operator
import uuid
from collections.abc import Sequence
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.blockwise import BlockwiseDep

from atmogrid.core.facts import EPOCH_FACTS
from atmogrid.core.metadata import describe
from atmogrid.formats.weather.catalogue import Catalogue, make_catalogue
from atmogrid.formats.weather.epoch import load_epoch, load_orography
from atmogrid.formats.weather.grid import Grid
from atmogrid.formats.weather.index import FileIndex, WeatherOptions
from atmogrid.formats.weather.quantities import HEIGHT, OROGRAPHY, PRESSURE, SPECIFIC, TEMPERATURE
from atmogrid.formats.weather.selection import Selection, epoch_tasks, field_of, trace_back
from atmogrid.physics.projection import lambert_latlon

_MODEL_LEVEL = {
    "standard_name": "model_level_number",
    "long_name": "model level, from the ground up",
    "units": "1",
    "positive": "up",
}


class Loaders(BlockwiseDep):
    """Gives each task the function that loads its epoch, and nothing of the other epochs."""

    produces_tasks = False

    def __init__(self, catalogue: Catalogue) -> None:
        self.catalogue = catalogue
        self.numblocks = (len(catalogue.times),)
        self.token = uuid.uuid4().hex

    def __getitem__(self, index: tuple[int, ...]) -> Any:
        return partial(load_epoch, self.catalogue.epoch(index[0]))

    def select(self, arrays: dict[str, da.Array]) -> Selection | None:
        """What `selection_of` calls."""
        return trace_back(self.catalogue, self.token, arrays)

    def __dask_tokenize__(self) -> str:
        return self.token


def assemble(indexes: Sequence[FileIndex], options: WeatherOptions, *, times: Any = None) -> xr.Dataset:
    """The weather of scanned files, at all their epochs or at `times`."""
    catalogue = make_catalogue(indexes, options, times)
    grid, loaders = catalogue.grid, Loaders(catalogue)
    horizontal = ("y", "x") if grid.crs else ("latitude", "longitude")
    epochs = epoch_tasks(loaders, loaders.token)
    variables: dict[str, Any] = {}
    for number, name in enumerate((HEIGHT, TEMPERATURE, SPECIFIC, PRESSURE)[: 4 if catalogue.columns else 3]):
        field = field_of(epochs, number, f"{name}-{loaders.token}", (len(catalogue.levels), *grid.shape))
        variables[name] = (("time", "level", *horizontal), field)
    if catalogue.orography:
        key = f"orography-{loaders.token}"
        graph = {(key, 0, 0): (partial(load_orography, catalogue.orography),)}
        chunks = tuple((size,) for size in grid.shape)
        variables[OROGRAPHY] = (horizontal, da.Array(graph, key, chunks, meta=np.empty((0, 0), np.float32)))
    coordinates = {"time": catalogue.times, "level": catalogue.levels, **_horizontal_coordinates(grid)}
    coordinates |= _epoch_facts(catalogue, epochs)
    inputs = json.dumps([index.path for index in indexes], ensure_ascii=False)
    weather = describe(xr.Dataset(variables, coordinates, {"inputs": inputs, **options.recorded()}))
    if catalogue.columns:
        weather["level"].attrs = dict(_MODEL_LEVEL)
    return weather


def _epoch_facts(catalogue: Catalogue, epochs: da.Array) -> dict[str, Any]:
    """From the headers where they settle it, else from the task that reads the epoch."""
    facts: Any = catalogue.epoch_facts()
    if facts is None:
        facts = da.blockwise(
            operator.itemgetter(-1), "ft", epochs, "t", new_axes={"f": 2}, meta=np.empty((0, 0))
        )
    return {name: ("time", facts[row]) for row, name in enumerate(EPOCH_FACTS)}


def _horizontal_coordinates(grid: Grid) -> dict[str, Any]:
    if grid.crs is None:
        return {"latitude": grid.y, "longitude": grid.x}
    latitude, longitude = lambert_latlon(grid.x[None, :], grid.y[:, None], grid.crs)
    return {
        "y": grid.y,
        "x": grid.x,
        "latitude": (("y", "x"), latitude),
        "longitude": (("y", "x"), longitude),
        "crs": ((), 0, grid.crs),
    }
