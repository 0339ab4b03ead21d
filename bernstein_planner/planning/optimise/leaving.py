"""Which pieces of a chain may stay near to things, when the start is too near.

The certifier's exception ends at the first clear instant, and within a leash of the start. So the
chain gets a joint there, and the pieces after it keep the full clearance.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._compiled import compiled
from ...curves.basis import Array
from ...curves.convex import norm
from ...model.shape import Shape
from ...model.terrain import Terrain, outline_gap
from ..problem.chain import (
    DEGREE,
    DURATION,
    V0,
    V1,
    W0,
    W1,
    Chain,
    X,
    Y,
    displacement,
    expand,
    heading_at,
)
from ..problem.vehicle_problem import VehicleProblem

FIRST_REACH = 0.6  # of the leash: where a chain that is not yet clear is first asked to be
AT_REST = 1 / 3  # of what may be given up: enough, from rest, to leave on a gentle curve
LOOKS = 50  # along a length of the robot's size
SLIVER = 0.02  # of a piece: a joint this near to the instant will do


def with_start_left(problem: VehicleProblem, chain: Chain) -> Chain:
    """The chain with its leaving pieces marked, if it has any and they are not yet."""
    if chain.cut[0] or chain.leaving or not problem.starts_near:
        return chain
    gaps, places = _gaps(problem, chain, chain.pieces)
    clear = np.flatnonzero(gaps >= problem.clearance + problem.margin)
    chain = _left_at(chain, places[clear[0] if len(clear) else -1])
    lost = 1 - gaps.min() / problem.start_gaps.min()
    if not any(problem.end_rates[0]) and AT_REST < lost / (problem.most_given_up or 1e-300) < 1.01:
        chain = replace(chain, given_up=min(1.05 * lost, problem.most_given_up))  # a searched way
    parts = np.ones(chain.pieces)
    parts[0] += chain.leaving == 1  # one piece cannot both turn away and straighten
    return chain.split(parts)


def without_relapse(problem: VehicleProblem, chain: Chain) -> Chain:
    """The chain with fewer leaving pieces, if it gets clear on them and then too near again."""
    if not chain.leaving:
        return chain
    gaps, places = _gaps(problem, chain, chain.leaving, 1 / FIRST_REACH)
    clear = np.maximum.accumulate(gaps) > problem.clearance
    relapses = np.flatnonzero(clear & (gaps < problem.clearance) & (places > 0))
    if not len(relapses):
        return chain
    return _left_at(chain, places[gaps[: relapses[0]].argmax()])


def share_to_give_up(problem: VehicleProblem, chain: Chain, short: float, unmet: float) -> float:
    """More than the chain's own, if a step shows that the leaving pieces cannot keep their gap.

    `short` is by how much (m) they miss it, and `unmet` by how much they would after the step.
    """
    most = problem.most_given_up * (1.0 if any(problem.end_rates[0]) else AT_REST)
    needed = unmet / problem.start_gaps.min()
    if chain.given_up < most and 0 < needed < problem.most_given_up and unmet > 0.7 * short:
        return min(chain.given_up + max(1.2 * needed, 0.03), most)
    return chain.given_up


def leash_box(problem: VehicleProblem, chain: Chain) -> Array:
    """Half the sides of a box about the start that the leash holds, longer the way it leaves."""
    sides = abs(chain.table[chain.leaving, [X, Y]] - chain.table[0, [X, Y]]) + 0.3 * problem.leash
    return sides * (problem.leash / np.hypot(*sides))


def _gaps(problem: VehicleProblem, chain: Chain, pieces: int, farther: float = 1.0) -> Array:
    horizon, reach = problem.clearance + 2 * problem.margin, FIRST_REACH * farther * problem.leash
    world = problem.terrain, problem.shape, horizon
    return _gaps_along(chain.table[:pieces], *world, problem.size / LOOKS, reach).T


def _left_at(chain: Chain, place: float) -> Chain:
    piece, share = int(place), place % 1
    if share > 1 - SLIVER or (share < SLIVER and piece > 0):
        return replace(chain, leaving=round(place))
    return replace(chain.cut_at(piece, max(share, SLIVER)), leaving=piece + 1)


@compiled
def _gaps_along(
    rows: Array, terrain: Terrain, shape: Shape, horizon: float, step: float, reach: float
) -> Array:
    """Rows of (gap, piece plus share), until the body is `reach` from its start."""
    tangents, powers = np.empty(DEGREE, np.complex128), np.empty(DEGREE, np.complex128)
    out, count = np.empty((40 * LOOKS, 2)), 0
    for piece in range(len(rows)):
        row = rows[piece]
        expand(row, tangents, powers)
        pace = max(abs(row[V0]), abs(row[V1])) + shape.reach * max(abs(row[W0]), abs(row[W1]))
        looks = 4 + int(row[DURATION] * pace / step)
        for look in range(looks + 1):
            s = look / looks
            position = complex(row[X], row[Y]) + displacement(powers, s)
            out[count, 0] = outline_gap(terrain, shape, position, heading_at(row, s), horizon)
            out[count, 1], count = piece + s, count + 1
            if count == len(out) or norm(position - complex(rows[0, X], rows[0, Y])) > reach:
                return out[:count]
    return out[:count]
