"""A convex quadratic program whose matrices are banded, by a primal-dual interior-point method.

Each row ties a piece to its neighbours alone, so the normal equations are a narrow band, and an
iteration costs a few microseconds a piece. It is Mehrotra's predictor and corrector, with the
multipliers regularised, so that equalities and rows that leave no interior need no special care.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._compiled import compiled, leaf
from ...curves.basis import Array

MAX_ITERATIONS = 40
GIVE = 1e-7  # the regularisation: a row gives way by this much for each unit of its multiplier
RESIDUAL = 3e-4
GAP, RELATIVE_GAP = 1e-2, 1e-3  # either will do


class Rows(NamedTuple):
    """Row i is values[i] + Σ slopes[k] x[columns[k]] over starts[i] <= k < starts[i + 1].

    The first `equalities` want 0, and the others at least 0. Columns rise along a row.
    """

    starts: Array
    columns: Array
    slopes: Array
    values: Array
    equalities: int


@leaf
def _at(index: int) -> np.uint64:
    """An index that Numba need not test for being negative, which is half of an inner loop."""
    return np.uint64(index)


@leaf
def factorise(band: Array, reaches: Array) -> None:
    """Cholesky, in place. `band[i, k]` is entry (i, i - k), and is 0 for k above `reaches[i]`."""
    for i in range(len(reaches)):
        for k in range(np.int64(reaches[i]), -1, -1):
            total = band[i, k]
            for m in range(k + 1, min(reaches[i], k + reaches[i - k]) + 1):
                total -= band[i, _at(m)] * band[_at(i - k), _at(m - k)]
            if k:
                band[i, k] = total * band[i - k, 0]
            else:  # rounding may cancel a pivot that is small beside its entry
                band[i, 0] = 1.0 / math.sqrt(max(total, 1e-14 * band[i, 0]))


@leaf
def substitute(band: Array, reaches: Array, vector: Array) -> None:
    """Solve, in place, with a band that has been factorised."""
    for i in range(len(reaches)):
        total = vector[i]
        for k in range(1, reaches[i] + 1):
            total -= band[i, _at(k)] * vector[_at(i - k)]
        vector[i] = total * band[i, 0]
    for i in range(len(reaches) - 1, -1, -1):
        vector[i] = solved = vector[i] * band[i, 0]
        for k in range(1, reaches[i] + 1):
            vector[_at(i - k)] -= band[_at(i), _at(k)] * solved


@leaf
def _times(rows: Rows, i: int, x: Array) -> float:
    total = 0.0
    for k in range(rows.starts[i], rows.starts[i + 1]):
        total += rows.slopes[_at(k)] * x[rows.columns[_at(k)]]
    return total


@leaf
def _add_row(rows: Rows, i: int, factor: float, out: Array) -> None:
    for k in range(rows.starts[i], rows.starts[i + 1]):
        out[rows.columns[_at(k)]] += factor * rows.slopes[_at(k)]


@compiled
def minimise(
    hessian: Array, reaches: Array, linear: Array, rows: Rows, x: Array
) -> tuple[Array, float]:
    """Move x to the least of x·(hessian x / 2 + linear). The Hessian is a band, as in `factorise`.

    Returns the rows' multipliers, and the most by which a row is missed.
    """
    size, count, first = len(x), len(rows.values), rows.equalities
    band, dual, dx = np.empty(hessian.shape), np.empty(size), np.empty(size)
    s, z, ds, dz = np.zeros(count), np.zeros(count), np.zeros(count), np.zeros(count)
    weights, misses, pulls = np.empty(count), np.empty(count), np.empty(count)
    for i in range(first, count):
        s[i] = max(rows.values[i] + _times(rows, i, x), 0.3)
        z[i] = 0.1 / s[i]
        column = rows.columns[rows.starts[i]]
        if rows.starts[i + 1] - rows.starts[i] == 1 and hessian[column, 0] == 0.0:
            z[i] = max(z[i], 0.5 * linear[column])  # a price that only its bound can balance
    for iteration in range(MAX_ITERATIONS + 1):
        objective, gap, miss, imbalance = 0.0, 0.0, 0.0, 0.0
        for j in range(size):
            dual[j] = linear[j] + hessian[j, 0] * x[j]
            band[j, 0] = hessian[j, 0] + 1e-9
            for k in range(1, reaches[j] + 1):
                dual[j] += hessian[j, k] * x[j - k]
                dual[j - k] += hessian[j, k] * x[j]
                band[j, k] = hessian[j, k]
        for j in range(size):
            objective += 0.5 * (dual[j] + linear[j]) * x[j]
        for i in range(count):
            misses[i] = rows.values[i] + _times(rows, i, x) - s[i]
            _add_row(rows, i, -z[i], dual)
            miss, gap = max(miss, abs(misses[i])), gap + s[i] * z[i]
        for j in range(size):
            imbalance = max(imbalance, abs(dual[j]))
        is_optimal = gap < max(GAP, RELATIVE_GAP * abs(objective)) and imbalance < 10 * RESIDUAL
        if (is_optimal and miss < RESIDUAL) or iteration == MAX_ITERATIONS:
            break

        for i in range(count):
            weights[i] = 1.0 / GIVE if i < first else z[i] / (s[i] + GIVE * z[i])
            for a in range(rows.starts[i], rows.starts[i + 1]):
                column, pull = rows.columns[a], weights[i] * rows.slopes[a]
                for b in range(rows.starts[i], a + 1):
                    band[column, _at(column - rows.columns[_at(b)])] += pull * rows.slopes[_at(b)]
        factorise(band, reaches)
        target, primal_step, dual_step = 0.0, 1.0, 1.0
        for corrects in (False, True):
            for j in range(size):
                dx[j] = -dual[j]
            for i in range(count):
                pulls[i] = s[i]
                if corrects and i >= first:
                    pulls[i] += (ds[i] * dz[i] - target) / z[i]
                _add_row(rows, i, -weights[i] * (misses[i] + pulls[i]), dx)
            substitute(band, reaches, dx)
            primal_step = dual_step = 1.0 / 0.99
            for i in range(count):
                moved = misses[i] + _times(rows, i, dx)
                dz[i] = -weights[i] * (moved + pulls[i])
                if i >= first:
                    ds[i] = moved + GIVE * dz[i]
                    if s[i] + primal_step * ds[i] < 0.0:
                        primal_step = -s[i] / ds[i]
                    if z[i] + dual_step * dz[i] < 0.0:
                        dual_step = -z[i] / dz[i]
            primal_step, dual_step, left = 0.99 * primal_step, 0.99 * dual_step, 0.0
            for i in range(first, 0 if corrects else count):
                left += (s[i] + primal_step * ds[i]) * (z[i] + dual_step * dz[i])
            target = min(left / gap, 1.0) ** 3 * gap / (count - first)
        for j in range(size):
            x[j] += primal_step * dx[j]
        for i in range(count):
            s[i], z[i] = s[i] + primal_step * ds[i], z[i] + dual_step * dz[i]
    return z, miss
