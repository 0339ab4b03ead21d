"""Repairing a previous plan where a change touches it."""

from __future__ import annotations

import numpy as np

from ...curves.basis import Array
from ...model import Trajectory
from ..problem.chain import CLOCK, DURATION, HEADING, MAX_TURN, V0, V1, W0, Chain, X, Y, chain_of
from ..problem.row_layout import COLLISION, DYNAMICS, LIMIT
from ..problem.vehicle_problem import VehicleProblem
from ..problem.zoning import KEPT_SOFT_GAP, zoned
from .dodging import with_room_to_dodge
from .leaving import with_start_left
from .optimiser import SETTLED, Prover, optimise
from .projection import project
from .transcription import Transcription

FARTHEST_END = 1.5  # that an end may have moved, in units of the problem's scale
ELBOW_ROOM = 2.0  # the length on each side of the trouble that may give way, in the same units
REPAIR_STEP = 0.4  # the optimiser's first trust region, likewise
REPAIRED = 0.03  # the optimiser's tolerance: loose, since the rest is near its optimum already
NUDGED = 0.01  # the share of time that the window may lose without being optimised
REPAIRED_PIECE = 2.5  # the longest piece in trouble, likewise


def repaired(problem: VehicleProblem, previous: Trajectory, prove: Prover) -> Trajectory | None:
    """None if the previous plan does not serve this problem, or cannot be repaired."""
    # These ride on their limits, where the optimiser's margins would find trouble that is none.
    is_ruled = problem.duration is None and (problem.itinerary.is_loose or problem.scenario.zones)
    if is_ruled and (proven := prove(previous)):
        return proven
    chain = _chain_for(problem, previous)
    if chain is None:
        return None
    if problem.scenario.zones:
        marked = zoned(problem, chain, KEPT_SOFT_GAP)
        if marked.pieces > chain.pieces or marked.duration > (1 + 1e-9) * chain.duration:
            return _mended(problem, zoned(problem, chain).lasting(problem.duration), prove)
        chain = marked
    if problem.duration is not None:
        return _mended(problem, chain.lasting(problem.duration), prove)
    troubled = _troubled_pieces(problem, chain)
    if not troubled.any():
        return prove(previous) or _mended(problem, chain, prove)

    along = np.append(0.0, np.cumsum(chain.lengths())) / problem.scale
    first, last = np.flatnonzero(troubled)[[0, -1]] + [0, 1]
    first = max(min(first - 1, np.searchsorted(along, along[first] - ELBOW_ROOM, "right") - 1), 0)
    last = min(max(last + 1, np.searchsorted(along, along[last] + ELBOW_ROOM)), chain.pieces)
    if problem.starts_near and along[first] * problem.scale < problem.leash:
        first = 0  # only a chain that begins at the start may stay as near as that is
    if problem.has_traffic:  # all that follows shifts in time
        last = chain.pieces
    while problem.limits.wheelbase and first > 0 and chain.table[first, V0] == 0:
        first -= 1  # the time to steer at a stop depends on the pieces at both sides of it
    while problem.limits.wheelbase and last < chain.pieces and chain.table[last, V0] == 0:
        last += 1
    parts = np.where(troubled, np.rint(np.diff(along) / REPAIRED_PIECE).clip(1, 4), 1)

    def prove_spliced(middle: Trajectory) -> Trajectory | None:
        segments = (*previous.segments[:first], *middle.segments, *previous.segments[last:])
        return prove(Trajectory(segments, middle.name))

    return _mended(problem, chain.window(first, last).split(parts[first:last]), prove_spliced)


def _mended(problem: VehicleProblem, chain: Chain, prove: Prover) -> Trajectory | None:
    chain = with_start_left(problem, chain.refined(np.ones(chain.pieces)))
    chain = with_room_to_dodge(problem, chain) if problem.has_traffic else chain
    if problem.duration is None and (proven := _nudged(problem, chain, prove)):
        return proven
    return optimise(problem, chain, prove, REPAIR_STEP, SETTLED if problem.duration else REPAIRED)


def _nudged(problem: VehicleProblem, chain: Chain, prove: Prover) -> Trajectory | None:
    """Most changes are so slight that the nearest feasible plan will do."""
    program = Transcription(problem, chain)
    table = project(program, program.admissible(chain.table), elastic=False)
    if table is None or table[:-1, DURATION].sum() > (1 + NUDGED) * chain.duration:
        return None
    return prove(chain.with_table(table).trajectory(problem.vehicle.name))


def _chain_for(problem: VehicleProblem, previous: Trajectory) -> Chain | None:
    if not previous.durations.min() > 0:
        return None
    chain = chain_of(previous)
    if problem.limits.wheelbase:
        chain.gears[(chain.table[:-1, [V0, V1]] == 0).all(axis=1)] = 0
    positions, joint = chain.positions, 1
    moved = max(
        abs(positions[0] - problem.start.position), abs(positions[-1] - problem.goal.position)
    )
    usable = np.isfinite(chain.table).all() and chain.turning().max() < 4 * MAX_TURN
    if not (usable and moved < FARTHEST_END * problem.scale):
        return None
    for stop in problem.itinerary.stops:
        met = abs(positions[joint:] - stop.centre) < stop.tolerance + 1e-6
        if stop.heading is not None:
            met &= np.cos(chain.table[joint:, HEADING] - stop.heading) > 1 - 1e-12
        if not met.any():
            return None
        joint += int(met.argmax()) + 1
        chain.passed[joint - 1 :] += 1
    return chain


def _troubled_pieces(problem: VehicleProblem, chain: Chain) -> Array:
    """Those that are too near something, break a limit, or must move to meet an end."""
    marked = with_start_left(problem, chain)
    if marked is not chain:  # a new joint would not match the previous plan's
        troubled = _troubled_pieces(problem, marked)
        pieces = np.searchsorted(chain.table[1:, CLOCK], marked.table[:-1, CLOCK], "right")
        troubled[: marked.leaving] |= troubled[: marked.leaving + 1].any()
        return np.bincount(pieces, troubled, chain.pieces)[: chain.pieces] > 0
    program = Transcription(problem, chain)
    table = program.admissible(chain.table)
    table[:, DURATION] = chain.table[:, DURATION]  # the first piece may be a mere stub
    short = program.linearise(table, 0.0).shortfalls
    pushed = abs(table - chain.table)[:, [X, Y, HEADING, V0, W0]].max(axis=1) > 1e-7
    sunk = short[:, COLLISION] * problem.scale > 0.9 * program.resolution.margins
    broken = (short[:, LIMIT] > 1e-4) | (short[:, DYNAMICS] * problem.scale > 1e-3)
    return sunk | broken | pushed[:-1] | pushed[1:]
