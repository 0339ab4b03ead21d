"""A convex quadratic program whose matrices are banded, by a primal-dual interior-point method.

Each row ties a piece to its neighbours alone, so the normal equations are a narrow band, and an
iteration costs a few microseconds a piece. It is Mehrotra's predictor and corrector, with the
multipliers regularised, so that equalities and rows that leave no interior need no special care.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._compiled import compiled, leaf
from ...curves.basis import Array

MAX_ITERATIONS = 40
GIVE = 1e-7  # the regularisation: a row gives way by this much for each unit of its multiplier
RESIDUAL = 3e-4
UNBOUNDED = 1e9  # stands for an infinite bound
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
def with_fill(heights: Array) -> int:
    """Raise the columns' heights to hold what factorising fills in. Returns the band's width."""
    tallest = heights[0] if len(heights) else 0
    for j in range(1, len(heights)):
        heights[j] = max(heights[j], heights[j - 1] - 1)
        tallest = max(tallest, heights[j])
    return tallest + 2


@leaf
def factorise(band: Array, heights: Array) -> None:
    """L D Lᵀ, in place. `band[j, k]` is entry (j + k, j), and is 0 for k above `heights[j]`.

    The band's last column is scratch.
    """
    spare = band.shape[1] - 1
    for j in range(len(heights)):
        band[j, spare] = 1e-14 * band[j, 0]  # rounding may cancel a pivot that is smaller
    for j in range(len(heights)):
        band[j, 0] = inverse = 1.0 / max(band[j, 0], band[j, spare])
        for a in range(1, heights[j] + 1):
            factor = band[j, _at(a)] * inverse
            for b in range(heights[j] + 1 - a):
                band[_at(j + a), _at(b)] -= factor * band[j, _at(a + b)]


@leaf
def substitute(band: Array, heights: Array, vector: Array) -> None:
    """Solve, in place, with a band that has been factorised."""
    for j in range(len(heights)):
        solved = vector[j] * band[j, 0]
        for k in range(1, heights[j] + 1):
            vector[_at(j + k)] -= band[j, _at(k)] * solved
    for j in range(len(heights) - 1, -1, -1):
        total = vector[j]
        for k in range(heights[j], 0, -1):
            total -= band[_at(j), _at(k)] * vector[_at(j + k)]
        vector[j] = total * band[j, 0]


@leaf
def _band_times(band: Array, heights: Array, x: Array, out: Array) -> None:
    for j in range(len(x) - 1, -1, -1):
        total = band[j, 0] * x[j]
        for k in range(1, heights[j] + 1):
            total += band[_at(j), _at(k)] * x[_at(j + k)]
            out[_at(j + k)] += band[_at(j), _at(k)] * x[_at(j)]
        out[j] = total


@leaf
def _times(rows: Rows, x: Array, out: Array) -> None:
    """out = A x, where A is the rows and then the bounds: x itself, and -x."""
    count, size = len(rows.values), len(x)
    for i in range(count):
        total = 0.0
        for k in range(rows.starts[i], rows.starts[i + 1]):
            total += rows.slopes[_at(k)] * x[rows.columns[_at(k)]]
        out[i] = total
    for j in range(size):
        out[_at(count + j)], out[_at(count + size + j)] = x[j], -x[j]


@leaf
def _less_transposed(rows: Rows, y: Array, out: Array) -> None:
    """out -= Aᵀ y."""
    count, size = len(rows.values), len(out)
    for j in range(size):
        out[j] -= y[_at(count + j)] - y[_at(count + size + j)]
    for i in range(count):
        factor = y[i]
        for k in range(rows.starts[i], rows.starts[i + 1]):
            out[rows.columns[_at(k)]] -= factor * rows.slopes[_at(k)]


@leaf
def _add_squares(rows: Rows, first: int, last: int, weights: Array, band: Array) -> None:
    """band += Aᵀ diag(weights) A, for those of the rows."""
    for i in range(first, last):
        end = rows.starts[i + 1]
        for a in range(rows.starts[i], end):
            column, pull = rows.columns[_at(a)], weights[i] * rows.slopes[_at(a)]
            for b in range(a, end):
                band[column, _at(rows.columns[_at(b)] - column)] += pull * rows.slopes[_at(b)]


@compiled
def minimise(
    hessian: Array, heights: Array, linear: Array, rows: Rows, least: Array, most: Array
) -> tuple[Array, Array, float]:
    """The x from `least` to `most` with the least x·(hessian x / 2 + linear) that meets the rows.

    The Hessian is a band, as in `factorise`. Also returns the rows' multipliers, and the most by
    which a row is missed.
    """
    size, own, first = len(linear), len(rows.values), rows.equalities
    count = own + 2 * size
    x, dx, dual, bent = np.zeros(size), np.empty(size), np.empty(size), np.zeros(size)
    s, z, ds, dz = np.zeros(count), np.zeros(count), np.zeros(count), np.zeros(count)
    weights, misses, pulls = np.empty(count), np.empty(count), np.empty(count)
    moved, aims = np.empty(count), np.empty(count)
    for i in range(count):
        j = (i - own) % size
        value = rows.values[i] if i < own else -least[j] if i < own + size else most[j]
        weights[i] = 1.0 / GIVE
        if i >= first:
            s[i] = max(min(value, UNBOUNDED), 0.3)
            z[i] = 0.1 / s[i]
        if own <= i < own + size and hessian[j, 0] == 0.0:
            z[i] = max(z[i], 0.5 * linear[j])  # a price that only its bound can balance
        misses[i] = min(value, UNBOUNDED) - s[i]
    band, steady = np.empty(hessian.shape), hessian.copy()
    _add_squares(rows, 0, first, weights, steady)
    for iteration in range(MAX_ITERATIONS + 1):
        objective, gap, miss, imbalance = 0.0, 0.0, 0.0, 0.0
        for j in range(size):
            dual[j] = linear[j] + bent[j]
            objective += (linear[j] + 0.5 * bent[j]) * x[j]
        _less_transposed(rows, z, dual)
        for i in range(count):
            miss, gap = max(miss, abs(misses[i])), gap + s[i] * z[i]
        for j in range(size):
            imbalance = max(imbalance, abs(dual[j]))
        is_optimal = gap < max(GAP, RELATIVE_GAP * abs(objective)) and imbalance < 10 * RESIDUAL
        if (is_optimal and miss < RESIDUAL) or iteration == MAX_ITERATIONS:
            break

        for i in range(_at(first), _at(count)):
            weights[i] = z[i] / (s[i] + GIVE * z[i])
        for j in range(size):
            for k in range(heights[j] + 1):
                band[j, k] = steady[j, k]
            band[j, 0] += 1e-9 + weights[_at(own + j)] + weights[_at(own + size + j)]
        _add_squares(rows, first, own, weights, band)
        factorise(band, heights)
        target, primal_step, dual_step = 0.0, 1.0, 1.0
        for corrects in (False, True):
            for i in range(count):
                aims[i] = misses[i] + s[i]
            for i in range(_at(first), _at(count if corrects else 0)):
                aims[i] += (ds[i] * dz[i] - target) / z[i]
            for i in range(count):
                pulls[i] = weights[i] * aims[i]
            for j in range(size):
                dx[j] = -dual[j]
            _less_transposed(rows, pulls, dx)
            substitute(band, heights, dx)
            _times(rows, dx, moved)
            for i in range(count):
                dz[i] = -weights[i] * (moved[i] + aims[i])
            for i in range(_at(first), _at(count)):
                ds[i] = misses[i] + moved[i] + GIVE * dz[i]
            primal_step, dual_step = _longest_step(s, ds, first), _longest_step(z, dz, first)
            left = 0.0
            for i in range(_at(first), _at(0 if corrects else count)):
                left += (s[i] + primal_step * ds[i]) * (z[i] + dual_step * dz[i])
            target = min(left / gap, 1.0) ** 3 * gap / (count - first)
        for j in range(size):
            x[j] += primal_step * dx[j]
        _band_times(hessian, heights, x, bent)
        for i in range(count):
            s[i], z[i] = s[i] + primal_step * ds[i], z[i] + dual_step * dz[i]
            misses[i] += primal_step * (moved[i] - ds[i])
    return x, z, miss


@leaf
def _longest_step(values: Array, changes: Array, first: int) -> float:
    """The share of the changes, at most 1, that leaves each value from `first` on positive."""
    step = 1.0 / 0.99
    for i in range(_at(first), _at(len(values))):
        if values[i] + step * changes[i] < 0.0:
            step = -values[i] / changes[i]
    return 0.99 * step
