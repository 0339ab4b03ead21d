"""Slowing a chain for speed zones.

A piece that goes through a zone gets its limit. To every faster piece the zone is an obstacle, so
the optimiser is free to slide the joint between the two up to the zone's edge.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..._compiled import compiled
from ...curves.basis import Array
from .chain import CLOCK, DEGREE, DURATION, V0, V1, W0, W1, Chain, X, Y, displacement, expand
from .cost_field import CostField, limit_at
from .vehicle_problem import VehicleProblem

SEED_SOFT_GAP = 4.0  # margins from a zone within which a seed is slow
KEPT_SOFT_GAP = 0.3  # the same for a chain that the optimiser has made, and so keeps one margin
MOST_CHANGES = 64  # of limit along one piece


def zoned(problem: VehicleProblem, chain: Chain, soft_gap: float = SEED_SOFT_GAP) -> Chain:
    """The same path with each piece's limit marked, and slowed where it broke one."""
    if not len(problem.cost_field.parts):
        return chain
    found = _limits_along(chain.table, problem.cost_field, soft_gap * problem.margin)
    pieces, shares, limits = found[:, 0].astype(np.int64), found[:, 1], found[:-1, 2]
    limits[limits < problem.limits.min_speed] = math.inf  # the optimiser must find a way round
    chain = replace(chain.with_joints(pieces, shares), speed_limits=limits)
    for end, (speed, _) in zip((0, -1), problem.end_rates, strict=True):
        if abs(speed) > limits[end] * (1 + 1e-9):  # it is at the very edge
            limits[end] = math.inf
    if (_speeds(chain).max(axis=1) <= limits * (1 + 1e-9)).all():
        return chain
    return _slowed(problem, _with_ramps(problem, chain))


def _speeds(chain: Chain) -> Array:
    return abs(chain.table[:-1, [V0, V1]])


def _with_ramps(problem: VehicleProblem, chain: Chain) -> Chain:
    """Joints at which to begin braking for a slower piece, and to have sped up after one."""
    limits, lengths = chain.speed_limits, chain.lengths()
    speeds = np.minimum(_speeds(chain).max(axis=1), limits)
    joints = [(piece, 0.0) for piece in range(chain.pieces + 1)]
    for piece in np.flatnonzero(lengths * chain.gears).tolist():
        for other, end, change in (
            (piece - 1, 0.0, problem.limits.acceleration),
            (piece + 1, 1.0, problem.limits.deceleration),
        ):
            if 0 <= other < chain.pieces and limits[other] < speeds[piece]:
                ramp = (speeds[piece] ** 2 - limits[other] ** 2) / (2 * change)
                if ramp > 0:
                    joints.append((piece, abs(end - min(1.001 * ramp / lengths[piece], 0.45))))
    pieces, shares = zip(*sorted(joints), strict=True)
    return chain.with_joints(np.array(pieces), np.array(shares))


def _slowed(problem: VehicleProblem, chain: Chain) -> Chain:
    """Speed and turn rate are scaled alike, which keeps an arc as it is."""
    limits, table, lengths, old = (
        problem.limits,
        chain.table.copy(),
        chain.lengths(),
        _speeds(chain),
    )
    new = np.minimum(old, chain.speed_limits[:, None])
    if limits.acceleration < math.inf:
        turns = chain.turning().clip(1e-300)
        most = limits.turn_acceleration * lengths.clip(1e-9) / turns
        gains, losses = (
            (2 * (1 - 1e-4) * most.clip(max=limit) * lengths).tolist()
            for limit in (limits.acceleration, limits.deceleration)
        )
        speeds = np.minimum(np.append(new[:, 0], math.inf), np.append(math.inf, new[:, 1])).tolist()
        for i, gain in enumerate(gains):
            speeds[i + 1] = min(speeds[i + 1], math.sqrt(speeds[i] ** 2 + gain))
        for i, loss in reversed(list(enumerate(losses))):
            speeds[i] = min(speeds[i], math.sqrt(speeds[i + 1] ** 2 + loss))
        new = np.column_stack([speeds[:-1], speeds[1:]])
    shares = np.divide(new, old, out=np.ones(old.shape), where=old > 0)
    table[:-1, V0:] *= shares.repeat(2, axis=1)
    table[:-1, DURATION] *= (old.sum(axis=1) + 1e-300) / (new.sum(axis=1) + 1e-300)
    table[1:, CLOCK] = table[0, CLOCK] + np.cumsum(table[:-1, DURATION])
    table[-1, [V0, W0]] = table[-2, [V1, W1]]
    return chain.with_table(table)


@compiled
def _limits_along(table: Array, cost_field: CostField, soft_gap: float) -> Array:
    """Rows of (piece, share, limit from there on). A piece that keeps its limits stays whole."""
    out, count = np.zeros((MOST_CHANGES * len(table), 3)), 0
    tangents, powers = np.empty(DEGREE, np.complex128), np.empty(DEGREE, np.complex128)
    for piece in range(len(table) - 1):
        row, first = table[piece], count
        expand(row, tangents, powers)
        fastest = max(abs(row[V0]), abs(row[V1]))
        length, s, least = row[DURATION] * fastest + 1e-300, 0.0, math.inf
        while s == 0.0 or (1.0 - s) * length > 0.25 * soft_gap:
            limit, run = limit_at(
                cost_field, complex(row[X], row[Y]) + displacement(powers, s), soft_gap
            )
            if count == first or (limit != out[count - 1, 2] and count - first < MOST_CHANGES):
                out[count, 0], out[count, 1], out[count, 2] = piece, s, limit
                count += 1
            s, least = s + max(run, 0.5 * soft_gap) / length, min(least, limit)
        if fastest <= least * (1.0 + 1e-9):
            out[first, 2], count = least, first + 1
    out[count, 0], out[count, 1] = len(table) - 1, 0.0
    return out[: count + 1]
