"""A seed is a sequence of arcs, straights, turns in place and waits."""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np

from ..problem.envelope import Limits
from ..problem.vehicle_problem import VehicleProblem
from .steering import advance


class Move(NamedTuple):
    length: float  # negative in reverse
    turn: float
    slowest: float = 0.0  # it takes at least this long
    until: float = 0.0  # the time at which it ends, if that matters; a wait has nothing else
    stop: int | None = None  # which of the itinerary's stops its end stands for
    entry: float | None = None  # its pace (moves a second) on entering, if that is given
    exit: float | None = None

    @property
    def waits(self) -> bool:
        return self.length == 0 and self.turn == 0


class Seed(NamedTuple):
    heading: float  # at the start
    moves: list[Move]


def ramp_time(distance: float, rate: float, acceleration: float) -> float:
    """The least time (s) from rest to rest: d / v + v / a, or 2 sqrt(d / a) if v is not reached."""
    if distance * acceleration >= rate * rate:
        return distance / rate + rate / acceleration
    return 2 * math.sqrt(distance / acceleration) if distance else 0.0


def braking(limits: Limits, speed: float, turn_rate: float) -> Move | None:
    """The arc on which speed and turn rate fall to 0 together; the turn rate alone, if need be."""
    if limits.min_speed > 0:
        time = abs(turn_rate) / limits.turn_acceleration
        return Move(max(speed, limits.min_speed) * time, turn_rate * time / 2) if time else None
    time = 1.001 * max(abs(speed) / limits.deceleration, abs(turn_rate) / limits.turn_acceleration)
    return Move(speed * time / 2, turn_rate * time / 2, entry=2 / time, exit=0.0) if time else None


def kind_of(seed: Seed, scale: float) -> tuple:
    """Seeds with the same gears, whole turn and side of the way tend to end as the same plan."""
    gears = [move.length > 0 for move in seed.moves if abs(move.length) > 0.02 * scale]
    points = points_along(0j, seed, 2)
    area = sum((a.conjugate() * b).imag for a, b in itertools.pairwise(points)) / 2
    position, turn = points[-1], sum(move.turn for move in seed.moves)
    side = round(area / (scale * max(abs(position), 4 * scale)))
    return tuple(gear for gear, _ in itertools.groupby(gears)), round(turn), side


def lengthened(problem: VehicleProblem, seed: Seed) -> Seed:
    """A vehicle that cannot go slowly enough to arrive on time must weave, or fly a circle."""
    limits, moves = problem.limits, seed.moves
    speed = min(1.05 * limits.min_speed, limits.max_speed)
    extra = speed * (problem.duration or 0.0) - sum(abs(move.length) for move in moves)
    if limits.min_speed <= 0 or extra <= 0:
        return seed
    index = max(range(len(moves)), key=lambda i: moves[i].length if moves[i].turn == 0 else 0)
    straight = moves[index].length if moves[index].turn == 0 else 0.0
    left, right = (1.05 * radius for radius in limits.radii(speed))
    radius, angles = max(left, right), np.linspace(0.02, 1.5, 150)
    runs = (straight - 4 * radius * np.sin(angles)) / (2 * np.cos(angles))
    enough = np.flatnonzero((runs >= 0) & (4 * radius * angles + 2 * runs >= straight + extra))
    if len(enough):
        angle, run = float(angles[enough[0]]), Move(float(runs[enough[0]]), 0.0)
        bend = Move(radius * angle, angle)
        detour = [bend, run, Move(2 * radius * angle, -2 * angle), run, bend]
    else:
        circle = Move(
            max(extra, math.tau * min(left, right)), math.copysign(math.tau, right - left)
        )
        detour = [circle, moves[index]]
    detour[-1] = detour[-1]._replace(stop=moves[index].stop)
    return Seed(seed.heading, [*moves[:index], *detour, *moves[index + 1 :]])


def points_along(position: complex, seed: Seed, each: int) -> list[complex]:
    """The start, and that many points a move."""
    points, heading = [position], seed.heading
    for move in seed.moves:
        for _ in range(each):
            points.append(advance(points[-1], heading, move.length / each, move.turn / each))
            heading += move.turn / each
    return points
