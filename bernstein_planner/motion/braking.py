"""Speeds within a robot's limits, and the quickest stop that keeps to them."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..model import Robot, State, Trajectory
from . import _kinematics
from .timed_trajectory import SLIVER, TimedTrajectory, driven

_STEPS = 10  # in the shortest possible stop
_MOST_STEPS = 4 * _STEPS  # that follow the path, before the rest is one ramp
_EFFORT = 0.999  # of each acceleration limit, so that rounding never carries it over

Rates = tuple[float, float]


def _clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


def allowed(robot: Robot, state: State) -> State:
    """The same pose, with a speed and turn rate near its own that break no limit."""
    rates = robot.clamp(state.speed or 0.0, state.turn_rate or 0.0)
    return State(state.x, state.y, state.heading, *rates)


def _efforts(robot: Robot) -> Rates:
    """At which each rate may fall."""
    return _EFFORT * robot.accelerations[1], _EFFORT * (robot.max_turn_acceleration or math.inf)


def ramped(robot: Robot, rates: Rates, target: Sequence[float], step: float) -> Rates:
    """The rates nearest to the target, within the limits, that one step can reach."""
    (speed, turn_rate), change = robot.clamp(*target), _efforts(robot)[1] * step
    turn_rate = _clip(turn_rate, rates[1] - change, rates[1] + change)
    return robot.ramp(rates[0], speed, _EFFORT * step), turn_rate


def stopping_time(robot: Robot, speed: float, turn_rate: float) -> float:
    """The least time to come to rest, or to the least speed of a robot that cannot stop."""
    slowing, unwinding = _efforts(robot)
    return max(abs(speed - max(robot.min_speed, 0.0)) / slowing, abs(turn_rate) / unwinding)


def braking(
    robot: Robot, state: State, now: float, along: TimedTrajectory | None = None
) -> TimedTrajectory:
    """A stop from `state`: turning as a motion does that is near that state now, or on an arc."""
    rates = [(state.speed or 0.0, state.turn_rate or 0.0)]
    shortest = stopping_time(robot, *rates[0])
    if not shortest and robot.can_stop:
        return TimedTrajectory.standing(now, state)
    step = max(shortest / _STEPS, 10 * SLIVER)
    if along is not None and robot.can_stop:
        rates += _along(robot, rates[0], along, now, step)
    (speed, turn_rate), slowest = rates[-1], max(robot.min_speed, 0.0)
    count = max(math.ceil(stopping_time(robot, speed, turn_rate) / step - 1e-9), 1)
    if rates[-1] != (0.0, 0.0) or len(rates) == 1:
        shares = (1 - done / count for done in range(1, count + 1))
        rates += [(slowest + (speed - slowest) * share, turn_rate * share) for share in shares]
    return TimedTrajectory(now, driven(state, step, rates))


def slowing_down(robot: Robot, state: State) -> Trajectory:
    """A stop in which speed and turn rate each fall as fast as they may."""
    rates = [(state.speed or 0.0, state.turn_rate or 0.0)]
    step = max(stopping_time(robot, *rates[0]) / _STEPS, 10 * SLIVER)
    while len(rates) == 1 or rates[-1] != (0.0, 0.0):
        rates.append(ramped(robot, rates[-1], (0.0, 0.0), step))
    return driven(state, step, rates)


def _along(
    robot: Robot, first: Rates, motion: TimedTrajectory, time: float, step: float
) -> list[Rates]:
    """Play the motion ever more slowly. That scales both rates alike, and so keeps its path."""
    table = motion.rates_at(time + step / 2 * np.arange(2 * _MOST_STEPS + 4))
    changes, gain = step * np.array(_efforts(robot)), step * _EFFORT * min(robot.accelerations)
    rates = _kinematics.slowed(table, np.array(first, float), changes, gain, _MOST_STEPS)
    return list(map(tuple, rates.tolist()))


def warm_up() -> None:
    robot, state = (
        Robot(radius=0.1, max_speed=1, max_turn_rate=1, max_acceleration=1),
        State(0, 0, 0, 1),
    )
    braking(robot, state, 0.0, braking(robot, state, 0.0))
