"""The dask graphs of the weather products: one task an epoch, or a band of its places."""

import math
import uuid
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import dask
import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize
from dask.blockwise import blockwise
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import DataNode

from atmogrid.core.selection import selection_of
from atmogrid.kernels.footprint import Reach, footprint
from atmogrid.kernels.grid import Corners
from atmogrid.kernels.tracer import Sites
from atmogrid.parallel.workers import usable_cores
from atmogrid.troposphere.model_grid import ModelGrid, field_names

_MOST_HELD = 0.8  # of all nodes: more are read sooner as a whole
_LEAST_BAND, _MOST_BANDS = 8_000, 8  # a band's margins are worked twice


class Setting(NamedTuple):
    """What a task needs besides its epoch. Latitude and longitude broadcast to `shape`."""

    model: ModelGrid
    latitude: np.ndarray
    longitude: np.ndarray
    undulation: np.ndarray
    at: Corners
    is_grid: bool
    options: Mapping[str, Any]

    @property
    def shape(self) -> tuple[int, ...]:
        """That of the places, after the height axis if there is one."""
        axis = [len(self.options["heights"])] if "heights" in self.options else []
        return (*axis, *np.broadcast_shapes(self.latitude.shape, self.longitude.shape))

    @property
    def places(self) -> np.ndarray:
        """Latitude and longitude, in row order."""
        return np.stack(np.broadcast_arrays(self.latitude, self.longitude), axis=-1).reshape(-1, 2)

    def sites(self, height: np.ndarray) -> Sites:
        """The places in row order, at ellipsoidal heights."""
        places, at = self.places, self.at
        if layers := len(self.options.get("heights", ())):
            places, *parts = (np.tile(part, (layers, 1)) for part in (places, *at))
            at = Corners(*parts)
        return Sites(places, (height - self.undulation).ravel(), at, layers or 1)

    def in_graph(self, weather: xr.Dataset) -> Delayed:
        axes = [weather[name].values for name in ("level", "latitude", "longitude")]
        return shared(self, axes, self.latitude, self.longitude, self.options, self.model.held)

    def for_epochs(self, weather: xr.Dataset) -> Delayed:
        """With the columns that all epochs share. A task makes them, so that bands do it side by side."""
        return dask.delayed(_with_columns, pure=True)(self.in_graph(weather))

    def band(self, rows: slice) -> "Setting":
        """Some rows of a grid."""
        latitude, longitude, undulation = (
            rows_of(part, rows) for part in (self.latitude, self.longitude, self.undulation)
        )
        at = Corners(*(part.reshape(self.shape[-2], -1, 4)[rows].reshape(-1, 4) for part in self.at))
        return self._replace(latitude=latitude, longitude=longitude, undulation=undulation, at=at)


def _with_columns(setting: Setting) -> Setting:
    return setting._replace(model=setting.model.with_columns())


def rows_of(values: np.ndarray, rows: slice) -> np.ndarray:
    """Of an array that broadcasts to a grid."""
    return values[..., rows, :] if values.shape[-2] > 1 else values


def epoch_inputs(weather: xr.Dataset, setting: Setting, reach: Reach) -> tuple[list[da.Array], Setting]:
    """The fields, one chunk an epoch, and the setting that goes with them.

    If the weather comes straight from files, only the columns within reach of the places are read.
    """
    model, selection = setting.model, selection_of(weather, field_names(weather))
    if selection is None:
        return epoch_arrays(weather), setting
    needed = footprint(model.grid, setting.places, setting.at, reach)
    # An added pole is made from the whole of the next row.
    at_pole = any(added and needed[row].any() for added, row in zip(model.poles, (0, -1), strict=True))
    if not at_pole and np.count_nonzero(needed) <= _MOST_HELD * needed.size:
        model = model.holding(needed)
    return selection.arrays(model.held), setting._replace(model=model)


def map_places(
    function: Callable[..., np.ndarray],
    weather: xr.Dataset,
    setting: Setting,
    height: Delayed,
    reach: Reach,
    variables: int,
) -> da.Array:
    """As `map_epochs`, for (variable, *places). With fewer epochs than cores, a grid is split into bands."""
    rows = setting.shape[-2] if setting.is_grid else 1
    count = min(
        usable_cores() // weather.sizes["time"],
        math.prod(setting.shape) // _LEAST_BAND,
        rows // 2,
        _MOST_BANDS,
    )
    if count < 2:
        arrays, setting = epoch_inputs(weather, setting, reach)
        return map_epochs(function, weather, arrays, setting, height, (variables, *setting.shape))
    selection = selection_of(weather, field_names(weather))
    reads_apart = selection is not None and selection.is_seekable and not setting.model.grid.cone.exponent
    if not reads_apart:
        arrays, setting = epoch_inputs(weather, setting, reach)
    parts = []
    for start, stop in pairwise(rows * n // count for n in range(count + 1)):
        band, heights = (
            setting.band(slice(start, stop)),
            dask.delayed(rows_of, pure=True)(height, slice(start, stop)),
        )
        if reads_apart:
            arrays, band = epoch_inputs(weather, band, reach)
        parts.append(map_epochs(function, weather, arrays, band, heights, (variables, *band.shape)))
    return da.concatenate(parts, axis=-2).rechunk({-2: -1})


def epoch_arrays(weather: xr.Dataset) -> list[da.Array]:
    """The fields, one chunk an epoch."""
    arrays = [weather[name].data for name in field_names(weather)]
    return [a.rechunk((1, -1, -1, -1)) if isinstance(a, da.Array) else _by_epoch(a) for a in arrays]


def _by_epoch(array: np.ndarray) -> da.Array:
    """dask's from_array would copy gigabytes, and hash them for a name."""
    name = f"weather-{uuid.uuid4().hex}"
    keys = [(name, epoch, 0, 0, 0) for epoch in range(len(array))]
    graph = {key: DataNode(key, epoch[None]) for key, epoch in zip(keys, array, strict=True)}
    return da.Array(graph, name, (1, *array.shape[1:]), array.dtype, shape=array.shape)


def shared(value: Any, *identity: Any) -> Delayed:
    """A value that many tasks need, placed once in the graph and named for what it was made from."""
    name = f"shared-{tokenize(*identity)}"
    return Delayed(name, {name: DataNode(name, value)})


def map_epochs(
    function: Callable[..., np.ndarray],
    weather: xr.Dataset,
    arrays: Sequence[da.Array],
    setting: Setting,
    height: Delayed,
    shape: Sequence[int],
) -> da.Array:
    """``function(setting, time, arrays, height)`` for each epoch, as one array (time, *shape)."""
    time = da.from_array(weather["time"].values, chunks=1)
    made = tuple(f"axis{n}" for n in range(len(shape)))
    fields = [item for array in arrays for item in (array, ("time", "level", "y", "x"))]
    return da.blockwise(
        _one_epoch,
        ("time", *made),
        *(function, None, setting.for_epochs(weather), None, time, ("time",), height, None, *fields),
        new_axes=dict(zip(made, shape, strict=True)),
        align_arrays=False,
        token=function.__name__.strip("_"),
        meta=np.empty((0,) * (1 + len(shape))),
    )


def _one_epoch(
    function: Callable[..., np.ndarray], setting: Any, time: np.ndarray, height: Any, *fields: Any
) -> Any:
    # dask nests a chunk in a list for each axis that the result lacks. Its own unwrapping would copy.
    with np.errstate(invalid="ignore"):
        return function(setting, time[0], [field[0][0][0][0] for field in fields], height)[None]


def unpack(packed: da.Array, variable: int) -> da.Array:
    """``packed[:, variable]``, without the copy that dask's indexing makes."""
    kept = (0, *range(2, packed.ndim))
    name = f"view{variable}-{packed.name}"
    layer = blockwise(
        partial(_view, variable),
        *(name, kept, packed.name, tuple(range(packed.ndim))),
        numblocks={packed.name: packed.numblocks},
    )
    graph = HighLevelGraph.from_collections(name, layer, [packed])  # type: ignore[list-item]
    return da.Array(graph, name, [packed.chunks[axis] for axis in kept], meta=np.empty((0,) * len(kept)))


def _view(variable: int, chunks: list[np.ndarray]) -> np.ndarray:
    return chunks[0][:, variable]
