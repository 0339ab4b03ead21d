"""One step's quadratic program: its assembly from the rows, and its solution.

It is elastic, and so always has a solution: a piece may keep a share of its dynamics error, and
fall short of a kind of inequality that it breaks already, at a price.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._compiled import compiled, leaf
from ...curves.basis import Array
from ..problem.chain import CLOCK, V0, V1, WIDTH
from ..problem.row_layout import ACROSS, DYNAMICS, KIND, NEXT, PIECE, SOFT, VALUE
from .banded import Rows, minimise, with_fill
from .rows import Linearisation

SOFT_PRICE = 1.5  # of a unit length of preferred clearance on a piece, in units of time
KINDS = 4


class Layout(NamedTuple):
    """Where the table's entries are among the unknowns."""

    columns: Array  # like the table; -1 if fixed. Entries that must be equal share a column.
    size: int
    scales: Array  # by column of the table: the usual size

    def unknowns(self, change: Array) -> Array:
        """A change to the table, as scaled unknowns."""
        out = np.empty(self.size + 1)  # the last takes what is fixed
        out[self.columns] = change / self.scales
        return out[:-1]

    def table(self, unknowns: Array) -> Array:
        return np.concatenate([unknowns[: self.size], [0.0]])[self.columns] * self.scales


class Step(NamedTuple):
    change: Array  # like the table
    prices: Array  # the multipliers of the dynamics, [piece, axis]
    worths: Array  # [piece, kind of row]: the size of its multipliers
    left: Array  # [piece, kind of row]: the shortfall that the linear model leaves

    @property
    def unmet(self) -> float:
        return float(self.left[:, :SOFT].sum())


@compiled
def shortfalls(equalities: Array, inequalities: Array, pieces: int) -> Array:
    """[piece, kind of row]: the size of the dynamics error, and the worst of each inequality."""
    out = np.zeros((pieces, KINDS))
    for row in equalities:
        out[int(row[PIECE]), DYNAMICS] += row[VALUE] ** 2
    for piece in range(pieces):
        out[piece, DYNAMICS] = math.sqrt(out[piece, DYNAMICS])
    for row in inequalities:
        piece, kind = int(row[PIECE]), int(row[KIND])
        out[piece, kind] = max(out[piece, kind], -row[VALUE])
    return out


@leaf
def _shift(across: float, j: int) -> int:
    """How many pieces on from its own is the one that entry j of a row belongs to."""
    return 0 if across == 0.0 or not V0 <= j < WIDTH else -1 if j < V1 else 1


@compiled
def within_reach(rows: Array, lower: Array, upper: Array, is_soft: bool) -> Array:
    """The inequalities that some change between `lower` and `upper` would break."""
    out, count = np.empty(rows.shape), 0
    for row in rows:
        piece, least = int(row[PIECE]), row[VALUE]
        for j in range(WIDTH):
            at = piece + _shift(row[ACROSS], j)
            least += min(row[j] * lower[at, j], row[j] * upper[at, j])
        if least < 0.0 and (is_soft or row[KIND] != SOFT):
            for j in range(len(row)):
                out[count, j] = row[j]
            count += 1
    return out[:count]


@leaf
def entry_of(rows: Array, i: int, j: int, layout: Layout) -> tuple[int, float]:
    """The unknown that entry j of row i is for, or -1, and its slope by that scaled unknown."""
    joint, column = int(rows[i, PIECE]) + (j >= NEXT), j - NEXT * (j >= NEXT)
    joint += _shift(rows[i, ACROSS], j)
    return layout.columns[joint, column], rows[i, j] * layout.scales[column]


@compiled
def _places(layout: Layout, elastic: Array) -> tuple[Array, Array, int]:
    """Where each unknown and each slack goes, so that a piece's slacks lie among its unknowns."""
    places, slacks = np.empty(layout.size, np.int64), np.full(elastic.shape, -1)
    count, placed = 0, 0
    for joint in range(len(layout.columns)):
        for j in range(V1 if joint < len(elastic) - 1 else WIDTH):
            while placed <= layout.columns[joint, j]:
                places[placed], placed, count = count, placed + 1, count + 1
        for kind in range(KINDS if joint < len(elastic) else 0):
            if elastic[joint, kind]:
                slacks[joint, kind], count = count, count + 1
    return places, slacks, count


@leaf
def _insert(out: Rows, begin: int, end: int, column: int, slope: float) -> int:
    """Add an entry to the row at `begin:end`, keeping its columns in order. Returns its new end."""
    at = end
    while at > begin and out.columns[at - 1] > column:
        at -= 1
    if at > begin and out.columns[at - 1] == column:
        out.slopes[at - 1] += slope
        return end
    for k in range(end, at, -1):
        out.columns[k], out.slopes[k] = out.columns[k - 1], out.slopes[k - 1]
    out.columns[at], out.slopes[at] = column, slope
    return end + 1


@compiled
def rows_of(
    found: Array, equalities: int, layout: Layout, places: Array, slacks: Array, short: Array
) -> Rows:
    """The rows by the unknowns and slacks in their places."""
    count, entries = len(found), len(found) * (VALUE + 1)
    starts, columns = np.zeros(count + 1, np.uint32), np.empty(entries, np.uint32)
    out, end = Rows(starts, columns, np.empty(entries), np.empty(count), equalities), 0
    for i in range(len(found)):
        begin, piece, kind = end, int(found[i, PIECE]), int(found[i, KIND])
        for j in range(VALUE):
            if found[i, j] != 0.0:
                column, slope = entry_of(found, i, j, layout)
                end = _insert(out, begin, end, places[column], slope) if column >= 0 else end
        if slacks[piece, kind] >= 0:
            slope = -found[i, VALUE] / short[piece, kind] if kind == DYNAMICS else 1.0
            end = _insert(out, begin, end, slacks[piece, kind], slope)
        out.values[i], out.starts[i + 1] = found[i, VALUE], end
    return out


@compiled
def _solve(
    found: Array,
    equalities: int,
    short: Array,
    elastic: Array,
    layout: Layout,
    objective: tuple[Array, Array, float],
    region: tuple[Array, Array],
    unit: float,
) -> tuple[Array, Array, Array, Array, float]:
    """The fields of a Step, and the most by which it misses a row, in units of `unit`."""
    (gradient, hessians, penalty), (lower, upper), pieces = objective, region, len(short)
    places, slacks, size = _places(layout, elastic)
    least, most, linear = np.zeros(size), np.full(size, math.inf), np.zeros(size)
    where = np.full(layout.columns.shape, -1)
    for joint in range(pieces + 1):
        for j in range(WIDTH):
            if layout.columns[joint, j] >= 0:
                at = where[joint, j] = places[layout.columns[joint, j]]
                least[at] = lower[joint, j] / (layout.scales[j] * unit)
                most[at] = upper[joint, j] / (layout.scales[j] * unit)
                linear[at] += gradient[joint, j] * layout.scales[j] if joint < pieces else 0.0
        for kind in range(KINDS if joint < pieces else 0):
            if elastic[joint, kind]:
                linear[slacks[joint, kind]] = SOFT_PRICE if kind == SOFT else penalty
    rows = rows_of(found, equalities, layout, places, slacks, short)
    heights = np.zeros(size, np.int64)
    for i in range(len(rows.values)):
        rows.values[i] /= unit
        if rows.starts[i] < rows.starts[i + 1]:
            first, last = rows.columns[rows.starts[i]], rows.columns[rows.starts[i + 1] - 1]
            heights[first] = max(heights[first], np.int64(last - first))
    for piece in range(pieces):
        low, high = size, -1
        for at in where[piece]:
            low, high = min(low, at) if at >= 0 else low, max(high, at)
        if low < high:
            heights[low] = max(heights[low], high - low)
    band = np.zeros((size, with_fill(heights)))
    for piece in range(pieces):
        for a in range(WIDTH):
            for b in range(WIDTH):
                i, j = where[piece, a], where[piece, b]
                if 0 <= j <= i:
                    band[j, i - j] += hessians[piece, a, b] * unit

    x, multipliers, miss = minimise(band, heights, linear, rows, least, most)
    change, prices = np.zeros(lower.shape), np.zeros((pieces, CLOCK + 1))
    worths, left = np.zeros(short.shape), np.zeros(short.shape)
    for i in range(size):
        miss = miss if math.isfinite(x[i]) else math.inf
        x[i] = min(max(x[i], least[i]), most[i]) * unit
    for i in range(len(found)):
        piece, kind = int(found[i, PIECE]), int(found[i, KIND])
        if i < equalities:
            prices[piece, i % (equalities // pieces)] = -multipliers[i]
        worths[piece, kind] += multipliers[i] ** 2 if i < equalities else multipliers[i]
    for joint in range(pieces + 1):
        for j in range(WIDTH):
            change[joint, j] = (
                x[where[joint, j]] * layout.scales[j] if where[joint, j] >= 0 else 0.0
            )
        for kind in range(KINDS if joint < pieces else 0):
            left[joint, kind] = x[slacks[joint, kind]] if elastic[joint, kind] else 0.0
            worths[joint, kind] **= 0.5 if kind == DYNAMICS else 1.0
    return change, prices, worths, left, miss


def solve_step(
    model: Linearisation,
    layout: Layout,
    gradient: Array,
    hessians: Array,
    lower: Array,
    upper: Array,
    penalty: float,
    unit: float,
    is_soft: bool = True,
) -> Step | None:
    """The change to the table, between `lower` and `upper`, that is best for the linear model.

    `hessians` are in scaled unknowns. `unit` is the step's expected size, so that the solver's
    tolerances are relative to it.
    """
    elastic = model.shortfalls > 1e-6 * unit
    if not is_soft:
        elastic[:, SOFT] = False
    rows = np.concatenate(
        [model.equalities, within_reach(model.inequalities, lower, upper, is_soft)]
    )
    program = layout, (gradient, hessians, penalty), (lower, upper), float(unit)
    *step, miss = _solve(rows, len(model.equalities), model.shortfalls, elastic, *program)
    return Step._make(step) if miss < 1e-2 else None
