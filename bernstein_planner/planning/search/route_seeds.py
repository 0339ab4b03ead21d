"""Seeds that follow a route's corners."""

from __future__ import annotations

import cmath
import itertools
import math
from typing import NamedTuple

import numpy as np

from ...curves.basis import Array
from ..problem.envelope import Limits, arc_time
from ..problem.vehicle_problem import VehicleProblem
from .seed import Move, Seed, ramp_time
from .timing import SLIGHT_TURN

CORNER_CUT = 0.3  # how far a rounded corner may cut inside the route, in units of the robot's size


class Leg(NamedTuple):
    length: float
    bearing: float
    stop: int | None  # of the itinerary, at its end


def legs_of(routes: list[Array], first: int = 0) -> list[Leg]:
    """Along routes that each end at a stop, from the `first` on. The last stop is not marked."""
    legs = []
    for index, corners in enumerate(routes):
        chords = [b - a for a, b in itertools.pairwise(corners.tolist()) if a != b]
        legs += [Leg(abs(chord), cmath.phase(chord), None) for chord in chords]
        if chords and index < len(routes) - 1:
            legs[-1] = legs[-1]._replace(stop=first + index)
    return legs


def _spin(limits: Limits, before: float | None, after: float | None) -> tuple[float, float]:
    """The time and the angle of the quicker way round."""
    if before is None or after is None or abs(math.remainder(after - before, math.tau)) < 1e-9:
        return 0.0, 0.0
    left = (after - before) % math.tau
    if limits.min_turn_rate == -limits.max_turn_rate:
        turn = left if left < math.pi else left - math.tau
        return _turn_time(limits, turn), turn
    return min((_turn_time(limits, turn), turn) for turn in (left, left - math.tau))


def _turn_time(limits: Limits, turn: float) -> float:
    rate = limits.max_turn_rate if turn > 0 else -limits.min_turn_rate
    if limits.half_track:
        rate = min(rate, limits.wheel_speed / limits.half_track)
    return ramp_time(abs(turn), rate, limits.turn_acceleration) if rate > 0 else math.inf


def gear_choices(
    limits: Limits, legs: list[Leg], first: float | None, last: float | None
) -> list[tuple[float, list[int]]]:
    """For each pair of first and last gears, the rough cost and the legs' gears; best first."""
    speeds = {1: limits.max_speed} | ({-1: -limits.min_speed} if limits.min_speed < 0 else {})

    def facing(index: int, gear: int) -> float:
        return legs[index].bearing + (math.pi if gear < 0 else 0.0)

    def driving(index: int, gear: int) -> float:
        return legs[index].length * (1 / speeds[gear] + (limits.reverse_penalty if gear < 0 else 0))

    def spin(index: int, before: int, after: int) -> float:
        change = speeds[after] / limits.mean_acceleration if after != before else 0.0
        return _spin(limits, facing(index - 1, before), facing(index, after))[0] + change

    choices = []
    for opening in speeds:
        # By gear: the cost so far, and the gears as nested pairs with the latest outermost.
        ways: dict[int, tuple[float, tuple]] = {
            opening: (
                _spin(limits, first, facing(0, opening))[0] + driving(0, opening),
                (opening, ()),
            )
        }
        for i in range(1, len(legs)):
            reached = {}
            for gear in speeds:
                cost, before = min((ways[each][0] + spin(i, each, gear), each) for each in ways)
                reached[gear] = cost + driving(i, gear), (gear, ways[before][1])
            ways = reached
        for cost, pair in ways.values():
            gears = []
            while pair:
                gears.append(pair[0])
                pair = pair[1]
            choices.append((cost + _spin(limits, facing(-1, gears[0]), last)[0], gears[::-1]))
    return sorted(choices)


def seed_along(
    problem: VehicleProblem,
    legs: list[Leg],
    gears: list[int],
    first: float | None,
    last: float | None,
    rounded: bool,
) -> Seed:
    """Turn, drive, turn, drive; or the same with the corners rounded, which may cut them."""
    limits = problem.limits
    facings = [
        leg.bearing + (math.pi if gear < 0 else 0) for leg, gear in zip(legs, gears, strict=True)
    ]
    headings = [first, *facings, last]
    turns = [_spin(limits, a, b)[1] for a, b in itertools.pairwise(headings)]
    cuts = [0.0] * len(turns)  # the length that each corner's arc takes from the legs beside it
    for i in range(1, len(legs) if rounded else 0):
        if gears[i - 1] == gears[i] and SLIGHT_TURN <= abs(turns[i]) < 2.4:
            speed = limits.max_speed if gears[i] > 0 else -limits.min_speed
            at_full_speed = speed * _turn_time(limits, turns[i]) / 2
            within_room = (
                CORNER_CUT * max(problem.size, 0.1 * problem.scale) / math.tan(abs(turns[i]) / 4)
            )
            cuts[i] = min(at_full_speed, within_room, legs[i - 1].length / 2, legs[i].length / 2)
    moves = [Move(0.0, turns[0])]
    for i, (leg, gear) in enumerate(zip(legs, gears, strict=True)):
        turn, cut = turns[i + 1], cuts[i + 1]
        straight = Move(gear * (leg.length - cuts[i] - cut), 0.0)
        if cut == 0:
            moves += [straight._replace(stop=leg.stop), Move(0.0, turn)]
            continue
        length = gear * cut * turn / math.tan(turn / 2)
        time = max(0.8 * _turn_time(limits, turn), arc_time(limits, length, turn))
        half = Move(length / 2, turn / 2, time / 2)
        moves += [straight, half._replace(stop=leg.stop), half]
    known = [heading for heading in headings if heading is not None]
    return Seed(known[0] if known else 0.0, moves)


def curve_along(
    limits: Limits, legs: list[Leg], first: float | None, last: float | None
) -> Seed | None:
    """With the headings of a cubic spline; None if that bends far too sharply."""
    if not legs:
        return None
    backwards = first is not None and math.cos(first - legs[0].bearing) < 0 > limits.min_speed
    bearings = np.unwrap([leg.bearing + math.pi * backwards for leg in legs])
    stiffness = 1 / np.array([leg.length for leg in legs])
    before, after = np.append(0.0, stiffness), np.append(stiffness, 0.0)
    bands = np.array([before, 2 * (before + after), after])
    pulls = 3 * (before * np.append(0.0, bearings) + after * np.append(bearings, 0.0))
    for end, beside, heading in ((0, (0, 1), first), (-1, (2, -2), last)):
        if heading is not None:
            bands[beside], bands[1, end] = 0.0, 1.0
            pulls[end] = bearings[end] + math.remainder(heading - bearings[end], math.tau)
    from scipy.linalg import solve_banded  # slow to import, and seldom needed

    return biarcs(limits, legs, solve_banded((1, 1), bands, pulls).tolist(), backwards)


def biarcs(
    limits: Limits, legs: list[Leg], headings: list[float], backwards: bool = False
) -> Seed | None:
    """Two arcs a leg, with these headings at the legs' ends; None if far too sharp."""
    moves, gear = [], -1 if backwards else 1
    for leg, ends in zip(legs, itertools.pairwise(headings), strict=True):
        a, b = (math.remainder(end - leg.bearing - math.pi * backwards, math.tau) for end in ends)
        if max(abs(a), abs(b)) > 1.5:
            return None
        chord = leg.length / (2 * math.cos((a - b) / 4))
        for turn, stop in ((-(3 * a + b) / 2, None), ((a + 3 * b) / 2, leg.stop)):
            length = chord * (turn / 2 / math.sin(turn / 2) if turn else 1.0)
            if arc_time(limits, gear * length, turn / 3) == math.inf:
                return None
            moves.append(Move(gear * length, turn, stop=stop))
    return Seed(headings[0], moves)
