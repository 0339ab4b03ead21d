"""One step's quadratic program: sparse assembly from the rows, and its solution by PIQP.

It is elastic, and so always has a solution: a piece may keep a share of its dynamics error, and
fall short of a kind of inequality that it breaks already, at a price.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import piqp
from scipy import sparse

from ..._compiled import compiled, leaf
from ...curves.basis import Array
from ..problem.chain import CLOCK, V0, V1, WIDTH
from ..problem.row_layout import ACROSS, DYNAMICS, KIND, NEXT, PIECE, VALUE, WISH
from .rows import Linearisation

WISH_PRICE = 1.5  # of a unit length of preferred clearance on a piece, in units of time
KINDS = 4
BAND = 2 * WIDTH  # no piece's unknowns lie farther apart
_EMPTY = sparse.csc_matrix((1, 1))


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
        return np.append(unknowns[: self.size], 0.0)[self.columns] * self.scales


class Step(NamedTuple):
    change: Array  # like the table
    prices: Array  # the multipliers of the dynamics, [piece, axis]
    worths: Array  # [piece, kind of row]: the size of its multipliers
    left: Array  # [piece, kind of row]: the shortfall that the linear model leaves

    @property
    def unmet(self) -> float:
        return float(self.left[:, :WISH].sum())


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
def within_reach(rows: Array, lower: Array, upper: Array, wishes: bool) -> Array:
    """The inequalities that some change between `lower` and `upper` would break."""
    out, count = np.empty(rows.shape), 0
    for row in rows:
        piece, least = int(row[PIECE]), row[VALUE]
        for j in range(WIDTH):
            at = piece + _shift(row[ACROSS], j)
            least += min(row[j] * lower[at, j], row[j] * upper[at, j])
        if least < 0.0 and (wishes or row[KIND] != WISH):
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
def _matrix(
    rows: Array, layout: Layout, slacks: Array, short: Array, size: int
) -> tuple[Array, Array, Array]:
    """The rows as compressed sparse columns."""
    starts = np.zeros(size + 2, np.int32)
    data, indices = np.empty(0), np.empty(0, np.int32)
    latest = np.empty(size, np.int32)
    for writing in (False, True):
        for column in range(size):
            latest[column] = -1
        for i in range(len(rows)):
            piece, kind = int(rows[i, PIECE]), int(rows[i, KIND])
            for j in range(VALUE + 1):
                if j == VALUE:
                    column = slacks[piece, kind]
                    value = -rows[i, j] / short[piece, kind] if kind == DYNAMICS else 1.0
                else:
                    column, value = entry_of(rows, i, j, layout)
                if column < 0 or value == 0.0:
                    continue
                if not writing:
                    starts[column + 2] += latest[column] != i
                elif latest[column] == i:
                    data[starts[column + 1] - 1] += value
                else:
                    data[starts[column + 1]], indices[starts[column + 1]] = value, i
                    starts[column + 1] += 1
                latest[column] = i
        if not writing:
            for column in range(size):
                starts[column + 2] += starts[column + 1]
            data, indices = np.empty(starts[size + 1]), np.empty(starts[size + 1], np.int32)
    return data, indices, starts[:-1]


@compiled
def _objective(
    hessians: Array, gradient: Array, layout: Layout, size: int
) -> tuple[Array, Array, Array, Array]:
    """The linear term, then the upper triangle of the summed blocks as sparse columns."""
    band, linear = np.zeros((size, BAND)), np.zeros(size)
    for piece in range(len(hessians)):
        columns = layout.columns[piece]
        for a in range(WIDTH):
            if columns[a] < 0:
                continue
            linear[columns[a]] += gradient[piece, a] * layout.scales[a]
            for b in range(WIDTH):
                if 0 <= columns[b] <= columns[a]:
                    band[columns[a], columns[a] - columns[b]] += hessians[piece, a, b]
    data, indices = np.empty(band.size), np.empty(band.size, np.int32)
    starts, count = np.zeros(size + 1, np.int32), 0
    for column in range(size):
        for offset in range(BAND - 1, -1, -1):
            if band[column, offset] != 0.0:
                data[count], indices[count] = band[column, offset], column - offset
                count += 1
        starts[column + 1] = count
    return linear, data[:count], indices[:count], starts


def _csc(parts: Sequence[Array], shape: tuple[int, int]) -> sparse.csc_matrix:
    """Without the constructor's checks, which take as long as a small program's setup."""
    matrix = copy.copy(_EMPTY)
    matrix.data, matrix.indices, matrix.indptr = parts
    matrix._shape = shape
    return matrix


def solve_step(
    model: Linearisation,
    layout: Layout,
    gradient: Array,
    hessians: Array,
    lower: Array,
    upper: Array,
    penalty: float,
    unit: float,
    wishes: bool = True,
) -> Step | None:
    """The change to the table, between `lower` and `upper`, that is best for the linear model.

    `hessians` are in scaled unknowns. `unit` is the step's expected size, so that the solver's
    tolerances are relative to it.
    """
    short = model.shortfalls
    elastic = short > 1e-6 * unit
    elastic[:, WISH] &= wishes
    inequalities = within_reach(model.inequalities, lower, upper, wishes)
    slacks = np.where(elastic, layout.size - 1 + np.cumsum(elastic).reshape(short.shape), -1)
    soft = np.nonzero(elastic)[1] == WISH
    size = layout.size + len(soft)
    least, most = np.zeros(size), np.full(size, np.inf)
    least[: layout.size], most[: layout.size] = layout.unknowns(lower), layout.unknowns(upper)
    linear, *quadratic = _objective(hessians * unit, gradient, layout, size)
    linear[layout.size :] = np.where(soft, WISH_PRICE, penalty)

    def matrix(rows: Array) -> sparse.csc_matrix:
        return _csc(_matrix(rows, layout, slacks, short, size), (len(rows), size))

    solver = piqp.SparseSolver()
    settings = solver.settings
    settings.eps_abs, settings.eps_rel, settings.max_iter = 3e-4, 1e-7, 40
    settings.eps_duality_gap_abs, settings.eps_duality_gap_rel = 1e-2, 1e-3
    settings.kkt_solver = piqp.KKTSolver.sparse_ldlt_ineq_cond
    settings.preconditioner_iter = 0
    solver.setup(
        _csc(quadratic, (size, size)),
        linear,
        matrix(model.equalities),
        model.equalities[:, VALUE] / -unit,
        matrix(inequalities),
        inequalities[:, VALUE] / -unit,
        np.full(len(inequalities), np.inf),
        least / unit,
        most / unit,
    )
    solver.solve()
    result = solver.result
    solution = np.clip(result.x * unit, least, most)
    if not (result.info.primal_res < 1e-2 and np.isfinite(solution).all()):
        return None
    prices = np.zeros((len(short), CLOCK + 1))
    by_piece = result.y.reshape(len(short), -1)
    prices[:, : by_piece.shape[1]] = by_piece
    left = np.zeros(short.shape)
    left[elastic] = solution[layout.size :]
    slots = (inequalities[:, PIECE] * KINDS + inequalities[:, KIND]).astype(np.int64)
    worths = np.bincount(slots, result.z_l, short.size).reshape(short.shape).astype(float)
    worths[:, DYNAMICS] = np.sqrt((by_piece**2).sum(axis=1))
    return Step(layout.table(solution), prices, worths, left)
