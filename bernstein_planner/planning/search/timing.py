"""Timing a seed, which makes it a chain."""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np

from ..problem.chain import DURATION, V0, V1, W0, W1, WIDTH, Chain, X, Y, plain_chain
from ..problem.cost_field import cost_between
from ..problem.envelope import Limits, arc_time
from ..problem.vehicle_problem import VehicleProblem
from ..problem.zoning import zoned
from .seed import Move, Seed, points_along
from .steering import advance

PIECE_TURN = 0.9  # radians in one piece of a seed
PIECE_LENGTH = 10.0  # in units of the problem's scale
SHAPED_TURN = 0.7  # a piece that turns more gets another, for the turn rate to rise and fall
STEADY = 0.6  # of the top pace: a rough move that enters and leaves faster is one piece
SLIGHT_TURN = 0.25  # a rough chain needs no pieces of its own for less


def _tidy(moves: list[Move], tiny: float) -> list[Move]:
    """Without moves that do nothing, and with like neighbours joined."""
    out: list[Move] = []
    for move in moves:
        if abs(move.length) < tiny and abs(move.turn) < 1e-9 and not move.until:
            if move.stop is not None and out and out[-1].stop is None:
                out[-1] = out[-1]._replace(stop=move.stop)
            elif move.stop is not None:  # it needs a joint of its own
                out.append(Move(0.0, 0.0, stop=move.stop))
            continue
        last = out[-1] if out else None
        if (
            last is not None
            and last[4:] == (None, None, None) == (None, *move[5:])
            and last.waits == move.waits
            and (last.slowest > 0) == (move.slowest > 0)
            and min(last.length * move.length, last.turn * move.turn) >= 0
            and (last.length == 0) == (move.length == 0)
            and abs(last.length * move.turn - move.length * last.turn) < 1e-3 * tiny
            and (last.until > 0) == (move.until > 0)
        ):
            length, turn, slowest = (a + b for a, b in zip(last[:3], move[:3], strict=True))
            out[-1] = Move(length, turn, slowest, move.until, move.stop)
        else:
            out.append(move)
    return out


def _with_stops_to_steer(limits: Limits, moves: list[Move], exact: bool) -> list[Move]:
    """A steered car stands where it changes gear and, if `exact`, wherever its curvature jumps."""
    if not limits.wheelbase or limits.min_speed > 0:
        return moves
    out: list[Move] = []
    last = None  # the latest move that went anywhere
    for move in moves:
        if move.length and last is not None:
            time = limits.steering_time(last.turn / last.length, move.turn / move.length)
            at_rest = last.length * move.length < 0 or last.exit == 0 or move.entry == 0
            if out[-1].waits:
                out[-1] = out[-1]._replace(slowest=time)
            elif at_rest or (exact and time * limits.steering_rate > 1e-9):
                out.append(Move(0.0, 0.0, slowest=time))
        out.append(move)
        last = move if move.length else last
    return out


class _Pacing(NamedTuple):
    """How a move is driven. Paces are in moves a second."""

    entry: float
    top: float
    exit: float
    rise: float  # the most by which the pace rises in a second
    fall: float


def _pace(problem: VehicleProblem, moves: list[Move], exact: bool) -> list[_Pacing]:
    limits, spare = problem.limits, 1 - 1e-4
    tops, changes = [], []
    for move in moves:
        time = arc_time(limits, move.length, move.turn)
        if time == math.inf:  # too sharp, which is for the optimiser to repair
            time = abs(move.length) / limits.max_speed + abs(move.turn) / limits.top_turn_rate
        time = max(time, move.slowest, 1e-9)
        if limits.min_speed > 0:
            time = min(time, abs(move.length) / limits.min_speed)
        tops.append(1 / time if time else limits.max_speed / problem.scale)
        is_turning = move.turn and (exact or not move.length)
        most = limits.turn_acceleration / abs(move.turn) if is_turning else math.inf
        changes.append(
            [
                spare * min(limit / abs(move.length) if move.length else math.inf, most)
                for limit in (limits.acceleration, limits.deceleration)
            ]
        )
    lengths = [abs(move.length) for move in moves]
    speeds = [0.0] * (len(moves) + 1)  # at the joints
    for i, (a, b) in enumerate(itertools.pairwise(moves)):
        same_bend = abs(a.turn * b.length - b.turn * a.length) < 1e-12 * problem.scale
        flows = not exact or same_bend or limits.turn_acceleration == math.inf
        if a.length * b.length > 0 and flows and a.exit is None and b.entry is None:
            speeds[i + 1] = min(tops[i] * lengths[i], tops[i + 1] * lengths[i + 1])
    for end, state in ((0, problem.start), (-1, problem.goal)):
        speed, turn_rate = state.rates(problem.vehicle.robot)
        if speed is None:
            pinned_turn = exact and turn_rate is not None and moves[end].turn
            speeds[end] = 0.0 if pinned_turn else tops[end] * lengths[end]
        elif speed * moves[end].length > 0:
            speeds[end] = abs(speed)
    gains = [
        [2 * change * d * d if d else 0.0 for change in pair]
        for pair, d in zip(changes, lengths, strict=True)
    ]
    for i in range(len(moves)):
        speeds[i + 1] = min(speeds[i + 1], math.sqrt(speeds[i] ** 2 + gains[i][0]))
    for i in reversed(range(len(moves))):
        speeds[i] = min(speeds[i], math.sqrt(speeds[i + 1] ** 2 + gains[i][1]))
    pacings = []
    for i, move in enumerate(moves):
        entry, leave = (speed / lengths[i] if lengths[i] else 0.0 for speed in speeds[i : i + 2])
        if move.entry is not None and move.exit is not None:
            entry, leave = move.entry, move.exit
            change = abs(entry**2 - leave**2) / 2
            pacings.append(_Pacing(entry, max(entry, leave), leave, change, change))
            continue
        rise, fall = changes[i]
        share = 0.5 if rise == fall else fall / (rise + fall)  # of the move, that speeds up
        peak = math.sqrt(share * (2 * rise + entry**2) + (1 - share) * leave**2)
        pacings.append(_Pacing(entry, max(min(tops[i], peak), entry, leave), leave, rise, fall))
    return pacings


def _phases(pacing: _Pacing, exact: bool) -> list[tuple[float, float, float]]:
    """Speeding up, cruising and slowing down: the share of the move, and the pace at each end."""
    entry, top, leave, rise, fall = pacing
    if rise == math.inf:
        return [(1.0, top, top)]
    if not exact and min(entry, leave) > STEADY * top:
        return [(1.0, entry, leave)]
    up, down = (top**2 - entry**2) / (2 * rise), (top**2 - leave**2) / (2 * fall)
    phases = [(up, entry, top), (1 - up - down, top, top), (down, top, leave)]
    return [phase for phase in phases if phase[0] > 1e-10]


def duration_of(problem: VehicleProblem, seed: Seed) -> float:
    """An estimate of what the seed costs."""
    moves = _with_stops_to_steer(problem.limits, _tidy(seed.moves, 1e-9 * problem.scale), False)
    time = 0.0
    for move, pacing in zip(moves, _pace(problem, moves, False) if moves else [], strict=True):
        spent = sum(2 * share / (a + b) for share, a, b in _phases(pacing, False))
        time = move.until or time + spent
    time += problem.limits.reverse_penalty * sum(max(-move.length, 0) for move in moves)
    if problem.has_tolls:
        points = points_along(problem.start.position, seed, 4)
        cost_field = (cost_between(problem.cost_field, a, b) for a, b in itertools.pairwise(points))
        time += sum(cost_field) / problem.limits.top_speed
    return time


def chain_from(problem: VehicleProblem, seed: Seed, exact: bool) -> Chain:
    """Time a seed.

    An `exact` chain keeps every limit, by stopping wherever the curvature jumps. Any other
    flows through its corners, and leaves the optimiser some error to close.
    """
    moves = _with_stops_to_steer(problem.limits, _tidy(seed.moves, 1e-9 * problem.scale), exact)
    moves = moves or [Move(0.0, 0.0, until=0.01)]
    skipped = [not exact and _is_slight_spin(problem, moves, i) for i in range(len(moves))]
    if all(skipped):
        skipped = [False] * len(moves)
    driven = [move for move, skip in zip(moves, skipped, strict=True) if not skip]
    pacings = iter(_pace(problem, driven, exact))
    rows, gears, stops = [], [], {}
    position, heading, clock, gear = problem.start.position, seed.heading, 0.0, 1
    for move, skip in zip(moves, skipped, strict=True):
        gear = 1 if move.length > 0 else -1 if move.length < 0 else gear
        phases = [] if skip else _phases(next(pacings), exact)
        if move.waits:
            least = max(move.slowest, 0.01 * problem.scale / problem.limits.top_speed)
            duration, gear = max(move.until - clock, least), 0 if problem.limits.wheelbase else gear
            phases = [(1.0, 1 / duration, 1 / duration)]
        elif move.until > clock and phases and not exact:
            haste = sum(2 * share / (a + b) for share, a, b in phases) / (move.until - clock)
            phases = [(share, haste * a, haste * b) for share, a, b in phases]
        done = 0.0
        for share, first, last in phases:
            duration = 2 * share / (first + last)
            pose = advance(position, heading, done * move.length, done * move.turn)
            rates = (pace * part for pace in (first, last) for part in move[:2])
            rows.append([pose.real, pose.imag, heading + done * move.turn, clock, duration, *rates])
            gears.append(gear)
            done, clock = done + share, clock + duration
        position, heading = advance(position, heading, *move[:2]), heading + move.turn
        if move.stop is not None:
            stops[len(rows)] = move.stop
    rows.append([problem.goal.x, problem.goal.y, heading, clock, *[0.0] * (WIDTH - DURATION)])
    chain = plain_chain(np.array(rows), np.array(gears))
    for joint, index in stops.items():
        stop, chain.passed[joint:] = problem.itinerary.stops[index], index + 1
        if not stop.tolerance:
            chain.table[joint, [X, Y]] = stop.position.real, stop.position.imag
    if exact:
        return zoned(problem, chain.split(np.ceil(chain.turning() / PIECE_TURN).clip(1)))
    chain = _with_shared_rates(problem, _with_room_to_bend(problem, chain))
    return zoned(problem, chain).lasting(problem.duration)


def _is_slight_spin(problem: VehicleProblem, moves: list[Move], index: int) -> bool:
    """Whether the drives beside it can take up this turn in place. At an end, one must take all."""
    move, share = moves[index], 1.0 if 0 < index < len(moves) - 1 else 0.25
    beside = max(abs(other.length) for other in moves[max(index - 1, 0) : index + 2])
    slight = min(SLIGHT_TURN, share * beside / problem.scale)
    return move.length == 0 and 0 < abs(move.turn) < slight and move.entry is None


def _with_room_to_bend(problem: VehicleProblem, chain: Chain) -> Chain:
    """Cut the pieces finely enough to take the shape of the optimum."""
    turning, lengths = chain.turning(), chain.lengths() / problem.scale
    parts = np.ceil(turning / PIECE_TURN)
    if problem.limits.turn_acceleration < math.inf:
        parts += (turning > SHAPED_TURN) & (chain.table[:-1, W0] * chain.table[:-1, W1] > 0)
    if problem.limits.wheelbase:  # for the wheels to turn over
        lock = problem.limits.steering_time(0.0, 1 / problem.limits.turning_radius)
        parts = np.maximum(parts, np.ceil(chain.table[:-1, DURATION] / lock).clip(1, 3))
    held = np.zeros(chain.pieces + 1, bool)
    held[
        [0, -1, *(joint for joint, i in chain.stops if not problem.itinerary.stops[i].tolerance)]
    ] = True
    parts = np.maximum(parts, 2 * (held[:-1] & held[1:]))  # one piece cannot meet both its ends
    is_soft = problem.vehicle.robot.preferred_clearance > problem.clearance
    longest = PIECE_LENGTH / (3 if problem.has_traffic or is_soft else 1)
    return chain.refined(np.maximum(parts, np.ceil(lengths / longest).clip(1, 12)))


def _with_shared_rates(problem: VehicleProblem, chain: Chain) -> Chain:
    """One speed and one turn rate at each joint, where they must be continuous."""
    table = chain.table.copy()
    weights = table[:-2, DURATION] / (table[:-2, DURATION] + table[1:-1, DURATION])
    limits = problem.limits
    for first, last, smooth in (
        (V0, V1, limits.acceleration < math.inf),
        (W0, W1, limits.smooth_turns),
    ):
        if smooth:
            table[1:-1, first] += weights * (table[:-2, last] - table[1:-1, first])
            table[-1, first] = table[-2, last]
    return chain.with_table(table)
