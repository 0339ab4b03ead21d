"""The shortest change that meets the linearised constraints, when few of them are in play.

Near a solution this takes a handful of banded factorisations, and no interior-point method.
"""

from __future__ import annotations

import numpy as np

from ..._compiled import compiled
from ...curves.basis import Array
from ..problem.row_layout import VALUE
from .banded import factorise, substitute, with_fill
from .quadratic import Layout, entry_of

STIFFNESS = 1e9  # of a constraint that is in play, against 1 for the length of the change
MAX_ROUNDS = 16
RELEASING_ROUNDS = 6  # after these no constraint is let go, so that the rounds cannot cycle


@compiled
def nearest_change(
    rows: Array, equalities: int, layout: Layout, least: Array, most: Array
) -> tuple[Array, float]:
    """The change in the scaled unknowns, and the most by which it misses a row or a bound.

    The first rows are equalities. The others, and the bounds, count while they are broken.
    """
    size, count = layout.size, len(rows)
    columns, slopes = np.empty((count, VALUE), np.int64), np.empty((count, VALUE))
    entries, heights = np.zeros(count, np.int64), np.zeros(size, np.int64)
    for i in range(count):
        for j in range(VALUE):
            column, slope = entry_of(rows, i, j, layout) if rows[i, j] != 0.0 else (-1, 0.0)
            if column >= 0:
                columns[i, entries[i]], slopes[i, entries[i]] = column, slope
                for k in range(entries[i]):
                    low = min(column, columns[i, k])
                    heights[low] = max(heights[low], abs(column - columns[i, k]))
                entries[i] += 1
    change, band = np.zeros(size), np.empty((size, with_fill(heights)))
    held, pinned = np.zeros(count, np.bool_), np.zeros(size, np.int64)
    for attempt in range(MAX_ROUNDS + 1):
        keep, changed, miss = attempt > RELEASING_ROUNDS, attempt == 0, 0.0
        for i in range(count):
            value = rows[i, VALUE]
            for k in range(entries[i]):
                value += slopes[i, k] * change[columns[i, k]]
            miss = max(miss, abs(value) if i < equalities else -value)
            hold = i < equalities or value < 0.0 or (keep and held[i])
            changed, held[i] = changed or hold != held[i], hold
        for j in range(size):
            miss = max(miss, least[j] - change[j], change[j] - most[j])
            side = int(change[j] > most[j]) - int(change[j] < least[j])
            if attempt == 0:  # what rests on a bound is likely to be wanted beyond it
                side = int(most[j] < 1e-12) - int(least[j] > -1e-12)
            if side != pinned[j] and (side or not keep):
                changed, pinned[j] = True, side
        if not changed or attempt == MAX_ROUNDS:
            break
        for j in range(size):
            for k in range(heights[j] + 1):
                band[j, k] = 0.0
            band[j, 0] = 1.0 + STIFFNESS * abs(pinned[j])
            change[j] = STIFFNESS * (most[j] if pinned[j] > 0 else least[j]) if pinned[j] else 0.0
        for i in range(count):
            for a in range(entries[i] if held[i] else 0):
                column, pull = columns[i, a], STIFFNESS * slopes[i, a]
                change[column] -= pull * rows[i, VALUE]
                for b in range(entries[i]):
                    if columns[i, b] >= column:
                        band[column, columns[i, b] - column] += pull * slopes[i, b]
        factorise(band, heights)
        substitute(band, heights, change)
    return change, miss
