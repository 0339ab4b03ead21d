"""Pulling a way over a lattice tight, into a few straight lines."""

from __future__ import annotations

import math

import numpy as np

from ..._compiled import compiled
from ...curves.basis import Array
from ...curves.convex import norm
from ...model.terrain import Terrain
from ..problem.cost_field import CostField, cost_between
from .roadmap import sees


@compiled
def pulled_tight(
    terrain: Terrain, cost_field: CostField, points: Array, rooms: Array, stride: float
) -> Array:
    """Skip points while the short cut has as much room as the way it replaces, at no more cost."""
    paid = np.zeros(len(points))
    for i in range(1, len(points)):
        paid[i] = paid[i - 1] + cost_between(cost_field, points[i - 1], points[i])

    def serves(first: int, last: int) -> bool:
        return _is_short_cut(terrain, cost_field, points, rooms, paid, first, last, stride)

    corners, count = np.empty(len(points), np.int64), 1
    corners[0] = 0
    while corners[count - 1] < len(points) - 1:
        anchor = corners[count - 1]
        seen, unseen, leap = anchor + 1, len(points), 4
        while unseen - seen > 1:
            probe = min(seen + leap, unseen - 1) if unseen == len(points) else (seen + unseen) // 2
            if serves(anchor, probe):
                seen, leap = probe, 2 * leap
            else:
                unseen = probe
        corners[count], count = seen, count + 1
    # Each corner was put as far on as could be seen. Slide it back to where the way is shortest.
    for i in range(count - 2, 0, -1):
        before, after = corners[i - 1], corners[i + 1]
        a, b, leap = points[before], points[after], (corners[i] - before) // 2
        while leap > 0:
            probe, old = corners[i] - leap, points[corners[i]]
            if (
                probe > before
                and norm(points[probe] - a) + norm(b - points[probe])
                < norm(old - a) + norm(b - old)
                and serves(probe, after)
                and serves(before, probe)
            ):
                corners[i] = probe
            else:
                leap //= 2
    out = np.empty(count, np.complex128)
    for i in range(count):
        out[i] = points[corners[i]]
    return out


@compiled
def _is_short_cut(
    terrain: Terrain,
    cost_field: CostField,
    points: Array,
    rooms: Array,
    paid: Array,
    first: int,
    last: int,
    stride: float,
) -> bool:
    least, a, b = math.inf, points[first], points[last]
    for i in range(first, last + 1):
        least = min(least, rooms[i])
    if not sees(terrain, a, b, least, stride):
        return False
    return cost_between(cost_field, a, b) <= 1.01 * (paid[last] - paid[first]) + 1e-3 * norm(b - a)
