"""A goal that only far returns occupy. A slight error of heading would put them there.

The plan ends beside it, and is made again once the robot is too near for that to be the cause.
With no room beside it, as in an aisle, the robot drives up to the returns: see blockage.py.
"""

from __future__ import annotations

import dataclasses

from ...model import Points, Vehicle
from ...motion.timed_trajectory import TimedTrajectory
from ...safety.snapshot import Obstacles
from ...sensing.outlines import stops_of
from ...settings import tuning
from ..robot import LiveRobot

_HAIR = 1e-3  # m


def _leeway(robot: LiveRobot, start: complex, goal: complex) -> float:
    """It is used up while there is still room to stop."""
    model, speed = robot.model, tuning.top_speed(robot.model)
    near = speed**2 / (2 * model.accelerations[1]) + speed * tuning.LOOKAHEAD
    return tuning.HEADING_ERROR * max(abs(goal - start) - near - 2 * tuning.size(model), 0.0)


def with_leeway(robot: LiveRobot, vehicle: Vehicle) -> Vehicle:
    """The same request, with a tolerance if the goal's occupation is in doubt."""
    leeway = _leeway(robot, vehicle.start.position, vehicle.goal.position)
    if robot.goal is None or leeway <= vehicle.goal_tolerance:
        return vehicle
    scene, body = robot.snapshot.fixed.scene, stops_of(vehicle)[-1]
    returns = (thing.obstacle for thing in scene.things if thing.source == "returns")
    gaps = (body.gaps(each.points, _HAIR) for each in returns if isinstance(each, Points))
    if not any(each.min() < _HAIR for each in gaps):
        return vehicle
    certain = scene.with_things(thing for thing in scene.things if thing.source != "returns")
    there = dataclasses.replace(vehicle.goal, heading=vehicle.goal.heading or 0.0)
    parked = TimedTrajectory.standing(0.0, there).trajectory
    if Obstacles(robot.body, certain).fault(parked, robot.model.clearance):
        return vehicle
    robot.goal.is_in_doubt = True
    return dataclasses.replace(vehicle, goal_tolerance=leeway)


def has_outrun_its_leeway(robot: LiveRobot) -> bool:
    """Whether its plan ends farther from the goal than can now be put down to such an error."""
    goal = robot.goal
    if not (goal and goal.is_in_doubt and goal.answered):
        return False
    plan, aim = robot.timing.expected.motion, goal.state.position
    allowed = max(_leeway(robot, robot.snapshot.pose.position, aim), robot.settings.goal_tolerance)
    return abs(plan.state_at(plan.end).position - aim) > allowed + _HAIR
