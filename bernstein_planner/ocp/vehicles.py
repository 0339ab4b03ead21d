"""Four vehicles that the planner cannot plan for, each from a scenario's start to its goal.

They begin and end at rest, and take the least time with a small cost on effort.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .problem import Body, Problem

if TYPE_CHECKING:
    from ..model import Scenario

_EFFORT = 0.05
_TRAILER = ((-0.35, -0.18), (-0.35, 0.18), (-0.72, 0.18), (-0.72, -0.18))  # about the hitch
_DRAWBAR = 0.55  # from the hitch to the trailer's axle


def _trip(world: Scenario, states: int, headings: int = 1, **fields: Any) -> Problem:
    """The states are x, y, the headings, and then rates, which are 0 at both ends."""
    start, goal = world.fleet[0].start, world.fleet[0].goal

    def boundary(x0: Any, xf: Any) -> list[Any]:
        rows = [x0[:2] - [start.x, start.y], xf[:2] - [goal.x, goal.y]]
        if start.heading is not None:
            rows.append(x0[2 : 2 + headings] - start.heading)
        if goal.heading is not None:
            rows.append(np.sin((xf[2] - goal.heading) / 2))  # after any number of whole turns
        return [rows, x0[2 + headings :], xf[2 + headings :]]

    usual: dict[str, Any] = {
        "bodies": [Body(0, 1, 2)],
        "running_cost": lambda x, u: 1 + _EFFORT * u @ u,
    }
    return Problem(
        states=states, boundary=boundary, duration=(0.1, None), world=world, **usual | fields
    )


def _limits(world: Scenario) -> tuple[Any, ...]:
    """The robot's bounds on speed, turn rate, acceleration and turn acceleration."""
    robot = world.fleet[0].robot
    (gaining, losing), turning = robot.accelerations, robot.max_turn_acceleration or np.inf
    if robot.min_speed < 0:  # in reverse the two limits change places
        gaining = losing = min(gaining, losing)
    speeds = robot.min_speed, robot.max_speed
    return speeds, robot.turn_rates, (-losing, gaining), (-turning, turning)


def limited_jerk(world: Scenario, jerk: float = 1.0) -> Problem:
    """The scenario's unicycle, with a limit on the rate at which its acceleration changes."""
    speed, turn_rate, acceleration, turn_acceleration = _limits(world)
    return _trip(
        world,
        states=6,  # x, y, heading, speed, turn rate, acceleration
        controls=2,
        dynamics=lambda x, u: [x[3] * np.cos(x[2]), x[3] * np.sin(x[2]), x[4], x[5], u[1], u[0]],
        state_bounds=[None, None, None, speed, turn_rate, acceleration],
        control_bounds=[(-jerk, jerk), turn_acceleration],
    )


def mecanum(world: Scenario, arm: float = 0.4) -> Problem:
    """A base that can slide sideways. No wheel's rim is faster than the robot's top speed."""
    (_, fastest), _, acceleration, turn_acceleration = _limits(world)
    wheels = np.array([[1, -1, -arm], [1, 1, arm], [1, 1, -arm], [1, -1, arm]])
    return _trip(
        world,
        states=6,  # x, y, heading, forward speed, leftward speed, turn rate
        controls=3,
        dynamics=lambda x, u: [*_turned(x[3], x[4], x[2]), x[5], *u],
        path=lambda x, u: [wheels @ x[3:] <= fastest, wheels @ x[3:] >= -fastest],
        control_bounds=[acceleration, acceleration, turn_acceleration],
    )


def trailer(world: Scenario, fold: float = 1.0) -> Problem:
    """The scenario's unicycle, with a trailer hitched at its centre, at most `fold` out of line."""
    speed, turn_rate, acceleration, turn_acceleration = _limits(world)
    return _trip(
        world,
        states=6,  # x, y, heading, the trailer's heading, speed, turn rate
        headings=2,
        controls=2,
        dynamics=lambda x, u: [
            *(*_turned(x[4], 0, x[2]), x[5]),
            *(x[4] * np.sin(x[2] - x[3]) / _DRAWBAR, *u),
        ],
        path=lambda x, u: [x[2] - x[3] <= fold, x[3] - x[2] <= fold],
        state_bounds=[None, None, None, None, speed, turn_rate],
        control_bounds=[acceleration, turn_acceleration],
        bodies=[Body(0, 1, 2), Body(0, 1, 3, footprint=_TRAILER)],
    )


def boat(world: Scenario, current: float = 0.25) -> Problem:
    """A hull with two thrusters, which skids in turns, in a current that varies across the map."""

    def dynamics(x: Any, u: Any) -> list[Any]:
        (surge, sway, turn_rate), (east, north) = x[3:], _turned(x[3], x[4], x[2])
        return [
            *(east - current * np.sin(x[1] / 2.3), north, turn_rate),
            (u[0] + u[1]) / 2 + sway * turn_rate - surge,
            -surge * turn_rate - 3 * sway,
            2 * (u[1] - u[0]) - 1.5 * turn_rate,
        ]

    return _trip(
        world,
        states=6,  # x, y, heading, and through the water surge, sway and turn rate
        controls=2,
        dynamics=dynamics,
        control_bounds=[(-0.5, 1.0)] * 2,
    )


def _turned(forward: Any, leftward: Any, heading: Any) -> tuple[Any, Any]:
    cos, sin = np.cos(heading), np.sin(heading)
    return forward * cos - leftward * sin, forward * sin + leftward * cos


VEHICLES = {make.__name__: make for make in (limited_jerk, mecanum, trailer, boat)}
