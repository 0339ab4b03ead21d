"""Moving a goal on from one stage of its route to the next, while the robot drives."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence

from ...model import State
from ..goal import Goal
from ..replanning.departure import is_in_wrong_gear
from ..replanning.replanner import Replanner
from ..robot import LiveRobot
from .itinerary import Itinerary
from .paths import Path


def goal_along(route: Sequence[State], robot: LiveRobot, now: float) -> Goal:
    """The goal at the end of a route, with its first stage in hand."""
    goal = Goal(route[-1], [], now, route.lane if isinstance(route, Path) else 0.0)
    goal.itinerary = Itinerary(route)
    _grow(goal, robot)
    return goal


def keep_up(robot: LiveRobot, replanner: Replanner, now: float) -> None:
    """At each cycle. The robot keeps to the plan that it has until the next is proven."""
    goal, graph = robot.goal, robot.settings.route_graph
    assert goal is not None
    itinerary = goal.itinerary
    is_stale, itinerary.graph = itinerary.graph is not graph and not goal.lane, graph
    if itinerary.can_grow and 2 * len(goal.waypoints) <= itinerary.size:
        _grow(goal, robot)
        _ask_again(goal, robot, replanner, now)
    elif is_stale and goal.answered and robot.plan:
        _ask_again(goal, robot, replanner, now)
    if robot.plan and not goal.answered and is_in_wrong_gear(robot):
        robot.gate.stop(robot.snapshot)


def go_on(robot: LiveRobot, replanner: Replanner, now: float) -> bool:
    """For a robot at the end of its stage: begin the next. Returns whether there was one."""
    goal = robot.goal
    assert goal is not None
    if not len(goal.itinerary.beyond):
        return False
    goal.waypoints, goal.corner, goal.last_plan = [], goal.state.position, None
    goal.itinerary.pass_end()
    _grow(goal, robot)
    robot.take_goal(goal)
    _ask_again(goal, robot, replanner, now)
    return True


def _grow(goal: Goal, robot: LiveRobot) -> None:
    is_exact = not (goal.lane or robot.settings.waypoint_tolerance)
    goal.state = goal.itinerary.grow(goal.waypoints, robot.model, is_exact)
    if robot.settings.arrival_angle >= math.pi and not len(goal.itinerary.beyond):
        goal.state = dataclasses.replace(goal.state, heading=None)  # any will do


def _ask_again(goal: Goal, robot: LiveRobot, replanner: Replanner, now: float) -> None:
    goal.answered, goal.guess, goal.reference = False, None, None
    replanner.drop(robot)
    replanner.schedule.set(robot, now)
