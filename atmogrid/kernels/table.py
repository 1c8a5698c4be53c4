"""Refractivity on fixed ellipsoidal heights, made once for each column that a ray touches.

A column has `ROWS` pairs of hydrostatic and wet refractivity (n − 1). `LANES` columns lie side by side, so
that the rays of neighbouring sites share cache lines. The rows are even in 1 / (height + `_OFFSET`):
70 m apart at sea level, 260 m at 7 km. The hydrostatic part is stored times exp(height / `_SCALE_HEIGHT`),
which makes it nearly linear between them.
"""

import numpy as np

from atmogrid.kernels.columns import (
    BAR,
    HEIGHT,
    LANES,
    THICKNESS,
    Field,
    above_level,
    dry_equivalent,
    empty_block,
    load,
    log_state,
)
from atmogrid.kernels.elementary import F, Real, exp
from atmogrid.kernels.hints import LINE, empty_aligned, prefetch, sparse_zeros, use_widest_vectors
from atmogrid.kernels.jit import inline, kernel
from atmogrid.physics.refractivity import Medium

ROWS = 120
ROW_STEP = 2 * LANES
TOP = 85_000.0
_BOTTOM, _OFFSET, _SCALE_HEIGHT = -1200.0, 8000.0, 7500.0
_INVERSES, _INVERSE_STEP = np.linspace(1 / (_BOTTOM + _OFFSET), 1 / (TOP + 500 + _OFFSET), ROWS, retstep=True)
_HEIGHTS = (1 / _INVERSES - _OFFSET).astype(F)
UPPER_AIR = 19_000.0
_UPPER_ROW = int(np.searchsorted(_HEIGHTS, UPPER_AIR)) - 1
_UNDER_UPPER_AIR = 10_000.0  # Pa: this level is never above 17.5 km
_FAR = F(1e9)
_VAPOUR, _TEMPERATURE, _FRACTION = LANES, 2 * LANES, 3 * LANES  # after pressure, in two spare rows
_START = ROWS * ROW_STEP  # no column starts sooner, so that the rows that it lacks are inside the array too
_SPARSE_VALUES = 2**22  # 17 MB: more costs page faults, and saves little
_MOST_BLOCKS = 2**12  # 250 MB


@inline
def row_of(height: Real) -> Real:
    """The fractional row of an ellipsoidal height. It is inside the table even for NaN."""
    row = (F(_BOTTOM) - height) / (height + F(_OFFSET)) * F(1 / (_BOTTOM + _OFFSET) / _INVERSE_STEP)
    return min(row, F(ROWS - 1.001)) if row > F(0) else F(0)


@inline
def hydrostatic_scale(height: Real) -> Real:
    """What the stored hydrostatic value must be multiplied by."""
    return exp(height * F(-1 / _SCALE_HEIGHT))


@inline
def _resample_block(
    block: np.ndarray,
    undulation: np.ndarray,
    medium: Medium,
    first: int,
    rows: np.ndarray,
    field: Field,
    coming: np.ndarray,
    target: np.ndarray,
) -> None:
    """Each layer writes the rows from its base up, in the lanes that have reached it.

    Meanwhile the `target` of the rows is fetched, and so are the `coming` columns, whose levels lie too far
    apart for the processor to foresee.
    """
    use_widest_vectors()
    heights, temperatures, humidities = field.geopotential_height, field.temperature, field.specific_humidity
    k2, k3 = F(medium.k2), F(medium.k3)
    rows[first:], air = np.nan, rows[ROWS:].ravel()
    for k in range(len(block) - 1):
        for lane in range(0, LANES if k < len(heights) else 0, 3):
            prefetch(heights, k, coming[lane])
            prefetch(temperatures, k, coming[lane])
            prefetch(humidities, k, coming[lane])
        layer, above = block[k], block[k + 1]
        lowest_top, highest_top = np.int32(_FAR), np.int32(-_FAR)  # only integers' extremes vectorise
        for lane in range(LANES):
            top = above[HEIGHT + lane] + undulation[lane]
            lowest_top = min(lowest_top, np.int32(top - F(2) if abs(top) < _FAR else _FAR))
            highest_top = max(highest_top, np.int32(top + F(2) if abs(top) < _FAR else -_FAR))
        floor, following = F(0 if k else -np.inf), first
        for j in range(first, ROWS):
            height, row = _HEIGHTS[j], rows[j]
            if height >= highest_top and k < len(block) - 2:
                break
            following += height < lowest_top
            k1 = F(medium.k1) / hydrostatic_scale(height)
            for line in range(0, ROW_STEP, LINE):
                prefetch(target, j, line)
            # As one loop, this would be so long a chain that the processor could not overlap its lanes.
            for lane in range(LANES):
                t = (height - undulation[lane] - layer[HEIGHT + lane]) / layer[THICKNESS + lane]
                air[lane], air[_TEMPERATURE + lane], air[_VAPOUR + lane] = log_state(layer, lane, t)
                air[_FRACTION + lane] = t
            for lane in range(_TEMPERATURE):
                air[lane] = exp(air[lane])
            for lane in range(LANES):
                pressure, vapour = BAR * air[lane], air[_VAPOUR + lane]
                t, inverse = air[_FRACTION + lane], F(1) / air[_TEMPERATURE + lane]
                hydrostatic = k1 * dry_equivalent(pressure, vapour) * inverse
                wet = (k2 + k3 * inverse) * vapour * inverse
                row[lane] = hydrostatic if t >= floor else row[lane]
                row[LANES + lane] = wet if t >= floor else row[LANES + lane]
        first = following


@kernel
def _resample(
    field: Field,
    medium: Medium,
    columns: np.ndarray,
    starts: np.ndarray,
    lowest_row: int,
    block: np.ndarray,
    rows: np.ndarray,
    values: np.ndarray,
) -> bool:
    """Write `columns` (block, lane) from their `starts` on. Returns whether those read are whole."""
    use_widest_vectors()
    lowest, undulation, depth = np.empty(LANES, np.int32), np.empty(LANES, F), np.empty(LANES, F)
    are_whole = True
    for number in range(len(columns)):
        some = columns[number]
        for lane in range(LANES):
            undulation[lane] = field.undulation[some[lane]]
        load(field, some, block, lowest)
        coming = columns[min(number + 1, len(columns) - 1)]
        target = values.reshape(-1, ROW_STEP)[starts[number] // ROW_STEP :]
        _resample_block(block, undulation, medium, lowest_row, rows, field, coming, target)
        # A gap anywhere voids the column, since the layers about it cannot be placed.
        depth[:] = 0
        for k in range(len(block) - 1):
            layer = block[k]
            for lane in range(LANES):
                depth[lane] += layer[THICKNESS + lane]
        for lane in range(LANES):
            are_whole &= depth[lane] > 0 or np.isnan(undulation[lane])
        for j in range(lowest_row, ROWS):
            row, pairs = rows[j], target[j]
            for lane in range(LANES):
                pairs[2 * lane] = row[lane] if depth[lane] > 0 else F(np.nan)
                pairs[2 * lane + 1] = row[LANES + lane]
    return are_whole


@kernel
def _find_absent(
    slots: np.ndarray, known: np.ndarray, cells: np.ndarray, offsets: np.ndarray, absent: np.ndarray
) -> int:
    """List the nodes that have no slot, each once. `known` marks the cells that were seen before."""
    count = 0
    for i in range(cells.size):
        cell = np.uint32(cells[i])
        if not known[cell]:
            known[cell] = offsets.size == 4
            for corner in range(offsets.size):
                node = cell + offsets[corner]
                if slots[node] == 0:
                    slots[node] = -1
                    absent[count] = node
                    count += 1
    return count


@kernel
def _place(nodes: np.ndarray, starts: np.ndarray, of_nodes: np.ndarray, slots: np.ndarray) -> None:
    """Give `nodes` (block, lane) their slots, and replace them with their columns."""
    for number in range(len(nodes)):
        for lane in range(LANES):
            node = nodes[number, lane]
            slots[node] = starts[number] + 2 * lane
            nodes[number, lane] = of_nodes[node if node < of_nodes.size else node - of_nodes.size]


def _empty(size: int) -> np.ndarray:
    """A node without a slot reads NaN."""
    values = empty_aligned(size)
    values[:_START] = np.nan
    return values


class Table:
    """A cache of columns. Row j of a node is at ``values[slots[node] + j * ROW_STEP]``.

    For dense rays it holds all nodes from the first to the last that a batch touches, in a ring that moves
    north with the sites. For sparse rays it holds single nodes, and starts again when it is full. There a
    node's number plus `upper` stands for its column from `UPPER_AIR` up, which is a third of the work.
    """

    def __init__(self, field: Field, medium: Medium, lowest_site: float, is_dense: bool) -> None:
        self.medium, self.width, self.upper = medium, field.columns.shape[1], field.columns.size
        self.is_dense, self._columns = is_dense, field.columns.ravel()
        lowest_row = max(int(np.searchsorted(_HEIGHTS, lowest_site)) - 2, 0)
        self._parts = ((field, lowest_row), (above_level(field, _UNDER_UPPER_AIR), _UPPER_ROW))
        self._blocks = [empty_block(part) for part, _ in self._parts]
        self.values, self._rows = np.empty(0, F), empty_aligned(ROWS + 2, ROW_STEP)
        self._ring = np.empty(0, int)
        self.slots, self._known = (
            sparse_zeros(2 * self.upper, kind, 2 * field.undulation.size) for kind in (np.int32, bool)
        )
        self._used = _START
        self._listed: list[slice] = []  # about the nodes of sparse rays, which include their cells

    def _clear(self) -> None:
        for nodes in self._listed:
            self.slots[nodes], self._known[nodes] = 0, False
        self._used, self._listed = _START, []

    def require_nodes(self, nodes: np.ndarray) -> None:
        if self.is_dense:
            self._require_span(int(nodes.min()), int(nodes.max()))
        if not self.is_dense:
            self._require(nodes.ravel(), np.array([0]))

    def require_cells(self, cells: np.ndarray, is_high: np.ndarray) -> None:
        """The cells (..., point) of tracks. Those of the high points may be renumbered."""
        if self.is_dense:
            first = int(cells.min()) or int(
                cells.min(where=cells > 0, initial=cells.max())
            )  # NaN gives cell 0
            self._require_span(first if first > 2 * self.width else 0, int(cells.max()) + self.width + 1)
        if not self.is_dense:
            cells[..., is_high] += self.upper
            self._require(cells.ravel(), np.array([0, 1, self.width, self.width + 1]))

    def _fill(self, part: int, nodes: np.ndarray, starts: np.ndarray) -> bool:
        field, row = self._parts[part]
        starts = starts - row * ROW_STEP
        columns = nodes.astype(np.int32)
        _place(columns, starts, self._columns, self.slots)
        return _resample(
            field, self.medium, columns, starts, row, self._blocks[part], self._rows, self.values
        )

    def _require_span(self, first: int, last: int) -> None:
        """Rays stop counting as dense if the span is too long, or if a column has a gap.

        A gap must not void a ray that passes high above it, whichever other rays there are.
        """
        (field, row), blocks = self._parts[0], np.arange(first // LANES, last // LANES + 1)
        size = (ROWS - row) * ROW_STEP
        if self._ring.size < blocks.size <= _MOST_BLOCKS:
            room = int(blocks.size * (1.2 if first else 2.2))  # at the grid's edge only half the span shows
            self._ring = np.full(min(room, self.upper // LANES + 1), -1)
            self.values = _empty(_START + self._ring.size * size)
        self.is_dense = blocks.size <= self._ring.size
        if self.is_dense:
            blocks = blocks[self._ring[blocks % self._ring.size] != blocks]
            self._ring[blocks % self._ring.size] = blocks
            nodes = np.minimum(blocks[:, None] * LANES + np.arange(LANES), self.upper - 1)
            read = ~np.isnan(field.undulation[self._columns[nodes]]).all(axis=1)
            self.is_dense = self._fill(0, nodes[read], _START + blocks[read] % self._ring.size * size)
        if not self.is_dense:
            self.slots[:] = 0

    def _absent(self, cells: np.ndarray, offsets: np.ndarray) -> list[np.ndarray]:
        """The nodes of each part as (block, lane), in order, since neighbours share cache lines."""
        absent = np.empty(cells.size * offsets.size, np.int32)
        absent = np.sort(absent[: _find_absent(self.slots, self._known, cells, offsets, absent)])
        parts = np.split(absent, [absent.searchsorted(np.int32(self.upper))])
        self._listed += [slice(part[0], part[-1] + 1) for part in parts if part.size]
        return [np.append(part, part[-1:].repeat(-part.size % LANES)).reshape(-1, LANES) for part in parts]

    def _require(self, cells: np.ndarray, offsets: np.ndarray) -> None:
        sizes = np.array([(ROWS - row) * ROW_STEP for _, row in self._parts])
        absent = self._absent(cells, offsets)
        if self._used + sizes @ [len(nodes) for nodes in absent] > self.values.size:
            self._clear()
            absent = self._absent(cells, offsets)
            needed = _START + int(sizes @ [len(nodes) for nodes in absent])
            if 2 * needed > self.values.size:
                self.values = _empty(max(2 * needed, min(64 * needed, _SPARSE_VALUES)))
        for part, (nodes, size) in enumerate(zip(absent, sizes.tolist(), strict=True)):
            if nodes.size:
                self._fill(part, nodes, self._used + size * np.arange(len(nodes)))
                self._used += size * len(nodes)
