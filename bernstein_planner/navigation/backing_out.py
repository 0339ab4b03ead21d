"""A short, slow way out for a body that overlaps the map, as after an error of localisation."""

from __future__ import annotations

import cmath
import dataclasses
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..certify import obstruction
from ..messages.timed_trajectory import TimedTrajectory, driven, joined
from ..model import Robot, Scenario, State, Trajectory, Vehicle
from ..sensing.world import Scene
from .overlap import RANGE, Overlap, gap, map_alone, overlap_of
from .sight import Sight

_SPEED, _TURN_RATE = 0.1, 0.5
_RAMP = 0.25  # the least time taken to reach either (s)
_SPARE = 0.02  # beyond its clearance, where the move ends (m)
_STRIDE = 0.02  # m
_TURNS = np.radians(np.arange(-165, 181, 15))
_BENDS = (0.1, 0.2, 0.4, 0.8, 1.6, 3.2)  # 1/m


class Retreat(NamedTuple):
    """A move from rest to rest."""

    trajectory: Trajectory
    end: State
    overlap: Overlap

    @property
    def detail(self) -> str:
        depth = self.overlap.depth
        return f"the body is {depth:.2g} m into the map, and backs out without going deeper"


class _Move(NamedTuple):
    """A turn in place, and then an arc, in reverse if its length is negative."""

    turn: float
    bend: float
    length: float = 0.0

    def pose(self, start: State) -> tuple[complex, float]:
        heading, swept = (start.heading or 0.0) + self.turn, self.bend * self.length
        chord = self.length * float(np.sinc(swept / math.tau))
        return start.position + cmath.rect(chord, heading + swept / 2), heading + swept

    @property
    def duration(self) -> float:
        """Near enough to rank by. Reversing is blind on most robots, so it counts double."""
        return abs(self.turn) / _TURN_RATE + max(self.length, -2 * self.length) / _SPEED


def retreat(scene: Scene, robot: Robot, start: State, sight: Sight | None = None) -> Retreat | None:
    """None unless the robot overlaps the map by at most `max_map_overlap`, and has a way out."""
    deepest = scene.world.settings.max_map_overlap
    if not (deepest and robot.can_stop and start.heading is not None):
        return None
    bare = map_alone(scene, robot)
    if (overlap := overlap_of(bare, robot, start, deepest)) is None:
        return None
    moves = (_lengthened(bare, robot, overlap.core, start, move) for move in _moves(robot))
    for move in sorted(filter(None, moves), key=lambda move: move.duration):
        trajectory = _driven(robot, start, move)
        place, heading = move.pose(start)
        found = Retreat(trajectory, State(place.real, place.imag, heading), overlap)
        if sight and sight.fault(TimedTrajectory(0.0, trajectory), 0.0):
            continue
        if is_proven(scene, robot, found, trajectory):
            return found
    return None


def is_proven(scene: Scene, robot: Robot, found: Retreat, rest: Trajectory) -> bool:
    """Whether the rest of a retreat holds in a scene whose time 0 is its own."""
    sensed = scene.scenario([Vehicle("robot", robot, found.end, found.end)])
    if obstruction(dataclasses.replace(sensed, map=None), rest):
        return False
    return found.overlap.is_kept_by(scene, rest)


def _moves(robot: Robot) -> Iterator[_Move]:
    """Each with a length of one stride, whose sign is its direction."""
    least, most = robot.turn_rates
    turns = [] if robot.min_turning_radius else [t for t in _TURNS.tolist() if t > 0 or least < 0]
    for stride in (_STRIDE, -_STRIDE)[: 1 + (robot.min_speed < 0)]:
        yield from (_Move(turn, 0.0, stride) for turn in turns or [0.0])
        for bend in (sign * bend for bend in _BENDS for sign in (1, -1)):
            if abs(bend) * robot.min_turning_radius < 1 and (most if bend * stride > 0 else least):
                yield _Move(0.0, bend, stride)


def _lengthened(
    bare: Scenario, robot: Robot, core: Robot, start: State, move: _Move
) -> _Move | None:
    """The move, as far as it must go for the body to have its clearance."""
    for strides in range(1, round(RANGE / _STRIDE)):
        longer = move._replace(length=strides * move.length)
        if gap(bare, core, *longer.pose(start)) <= 0:
            break
        if gap(bare, robot, *longer.pose(start)) >= robot.clearance + _SPARE:
            return longer
    return None


def _driven(robot: Robot, start: State, move: _Move) -> Trajectory:
    legs = [(0.0, move.turn)] * bool(move.turn) + [(move.length, move.bend * move.length)]
    trajectory, pose = None, start
    for length, angle in legs:
        # Both rates scale together, so the path is the same at any pace.
        cruise = max(abs(length) / _SPEED, abs(angle) / _TURN_RATE)
        while robot.broken_limit(length / cruise, angle / cruise):
            cruise *= 1.25
        speed, turn_rate = length / cruise, angle / cruise
        ramp = max(
            _RAMP,
            1.1 * abs(speed) / (robot.max_acceleration or math.inf),
            1.1 * abs(turn_rate) / (robot.max_turn_acceleration or math.inf),
        )
        steps = math.ceil(cruise / ramp)
        steady = length / (steps * ramp), angle / (steps * ramp)
        leg = driven(pose, ramp, [(0.0, 0.0), *[steady] * steps, (0.0, 0.0)])
        trajectory = joined(trajectory.segments if trajectory else (), leg)
        pose = State(start.x, start.y, (start.heading or 0.0) + move.turn)
    assert trajectory is not None
    return trajectory
