"""Speeds within a robot's limits, and the quickest stop that keeps to them."""

from __future__ import annotations

import math

from ..model import Robot, State
from .timed_trajectory import SLIVER, TimedTrajectory, driven

_STEPS = 10  # in the shortest possible stop
_MOST_STEPS = 4 * _STEPS  # that follow the path, before the rest is one ramp
_EFFORT = 0.999  # of each acceleration limit, so that rounding never carries it over

Rates = tuple[float, float]


def _clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


def allowed(robot: Robot, state: State) -> State:
    """The same pose, with a speed and turn rate near its own that break no limit."""
    speed = _clip(state.speed or 0.0, robot.min_speed, robot.max_speed)
    turn_rate = _clip(state.turn_rate or 0.0, *robot.turn_rates)
    most = math.inf
    if robot.max_wheel_speed and robot.wheel_separation:
        rim = abs(speed) + abs(turn_rate) * robot.wheel_separation / 2
        speed = max(
            speed * robot.max_wheel_speed / max(rim, robot.max_wheel_speed), robot.min_speed
        )
        most = max(robot.max_wheel_speed - abs(speed), 0.0) * 2 / robot.wheel_separation
    if robot.min_turning_radius:
        most = min(most, abs(speed) / robot.min_turning_radius)
    if robot.max_lateral_acceleration and speed:
        most = min(most, robot.max_lateral_acceleration / abs(speed))
    return State(state.x, state.y, state.heading, speed, _clip(turn_rate, -most, most))


def _efforts(robot: Robot) -> Rates:
    return (
        _EFFORT * (robot.max_acceleration or math.inf),
        _EFFORT * (robot.max_turn_acceleration or math.inf),
    )


def stopping_time(robot: Robot, speed: float, turn_rate: float) -> float:
    """The least time to come to rest, or to the least speed of a robot that cannot stop."""
    slowing, unwinding = _efforts(robot)
    return max(abs(speed - max(robot.min_speed, 0.0)) / slowing, abs(turn_rate) / unwinding)


def braking(
    robot: Robot, state: State, now: float, along: TimedTrajectory | None = None
) -> TimedTrajectory:
    """A stop from `state`: on the path of a motion that is in that state now, or else on an arc."""
    rates = [(state.speed or 0.0, state.turn_rate or 0.0)]
    shortest = stopping_time(robot, *rates[0])
    if not shortest and robot.can_stop:
        return TimedTrajectory.standing(now, state)
    step = max(shortest / _STEPS, 10 * SLIVER)
    if along is not None and robot.can_stop:
        rates += _slowing_down(robot, along, now, step)
    (speed, turn_rate), slowest = rates[-1], max(robot.min_speed, 0.0)
    count = max(math.ceil(stopping_time(robot, speed, turn_rate) / step - 1e-9), 1)
    if rates[-1] != (0.0, 0.0) or len(rates) == 1:
        shares = (1 - done / count for done in range(1, count + 1))
        rates += [(slowest + (speed - slowest) * share, turn_rate * share) for share in shares]
    return TimedTrajectory(now, driven(state, step, rates))


def _slowing_down(robot: Robot, motion: TimedTrajectory, time: float, step: float) -> list[Rates]:
    """Play the motion at a falling pace. That scales both rates alike, and so keeps its path."""
    changes = [effort * step for effort in _efforts(robot)]
    pace, rates = 1.0, [_rates_at(motion, time)]
    while rates[-1] != (0.0, 0.0) and len(rates) <= _MOST_STEPS:
        next_pace = pace
        for _ in range(3):  # the pace and the place that it leads to depend on each other
            ahead = _rates_at(motion, time + step * (pace + next_pace) / 2)
            rows = list(zip(rates[-1], ahead, changes, strict=True))
            needed = [
                (abs(rate) - most) / abs(full) for rate, full, most in rows if rate * full > 0
            ]
            next_pace = _clip(max(needed, default=0.0), 0.0, pace)
        time, pace = time + step * (pace + next_pace) / 2, next_pace
        speed, turn_rate = (
            _clip(full * pace, rate - most, rate + most) for rate, full, most in rows
        )
        rates.append((speed, turn_rate))
    return rates[1:]


def _rates_at(motion: TimedTrajectory, time: float) -> Rates:
    state = motion.state_at(time)
    return state.speed or 0.0, state.turn_rate or 0.0
