"""The curvature that a step allows for: each piece's Lagrangian Hessian, made positive."""

from __future__ import annotations

import math

import numpy as np

from ..._compiled import compiled, leaf
from ...curves.basis import Array
from ..problem.chain import DURATION, HEADING, V0, WIDTH
from ..problem.row_layout import Units
from .rows import EFFORT, SMOOTHING, curvature_of

DAMPING = 0.02
SWEEPS = 6


@leaf
def diagonalise(block: Array, vectors: Array, size: int) -> None:
    """Jacobi's rotations, in place: the eigenvalues end on the diagonal, the vectors as columns."""
    total = 0.0
    for a in range(size):
        for b in range(size):
            vectors[a, b], total = a == b, total + block[a, b] ** 2
    for _ in range(SWEEPS):
        turned = False
        for p in range(size):
            for q in range(p + 1, size):
                if block[p, q] ** 2 <= 1e-8 * total:
                    continue
                ratio, turned = (block[q, q] - block[p, p]) / (2.0 * block[p, q]), True
                tan = math.copysign(1.0, ratio) / (abs(ratio) + math.sqrt(ratio * ratio + 1.0))
                cos = 1.0 / math.sqrt(tan * tan + 1.0)
                sin = tan * cos
                for k in range(size):
                    u, v = block[k, p], block[k, q]
                    block[k, p], block[k, q] = cos * u - sin * v, sin * u + cos * v
                    u, v = vectors[k, p], vectors[k, q]
                    vectors[k, p], vectors[k, q] = cos * u - sin * v, sin * u + cos * v
                for k in range(size):
                    u, v = block[p, k], block[q, k]
                    block[p, k], block[q, k] = cos * u - sin * v, sin * u + cos * v
        if not turned:
            return


@compiled
def convex_hessians(
    table: Array, prices: Array, lower: Array, upper: Array, scales: Array, units: Units
) -> Array:
    """By piece, in scaled unknowns, with negative eigenvalues set to 0, and damped."""
    exact = curvature_of(table, prices, units)
    out, free = np.zeros(exact.shape), np.empty(WIDTH, np.int64)
    block, vectors = np.empty((WIDTH, WIDTH)), np.empty((WIDTH, WIDTH))
    for piece in range(len(out)):
        # An unknown that rests on a bound is likely to stay there. Its terms would only add, once
        # clipped, curvature that is not real.
        size = 0
        for j in range(WIDTH):
            room = min(table[piece, j] - lower[piece, j], upper[piece, j] - table[piece, j])
            if (j == HEADING or j >= DURATION) and room > 1e-3 * scales[j]:
                free[size], size = j, size + 1
            ride = 2 * SMOOTHING + EFFORT * table[piece, DURATION] / units.time
            out[piece, j, j] = DAMPING + (units.comfort * ride if j >= V0 else 0.0)
        for a in range(size):
            for b in range(size):
                block[a, b] = exact[piece, free[a], free[b]] * scales[free[a]] * scales[free[b]]
        diagonalise(block, vectors, size)
        for k in range(size):
            for a in range(size if block[k, k] > 0.0 else 0):
                for b in range(size):
                    out[piece, free[a], free[b]] += block[k, k] * vectors[a, k] * vectors[b, k]
    return out
