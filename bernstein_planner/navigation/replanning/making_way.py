"""Moving vehicles out of the way of one that finds none."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence

from ...model import State, Vehicle
from ...planning.fleet.aside import places_aside
from ...planning.fleet.planner import FEW
from ...sensing.world import World
from ...settings import tuning
from ..goal import Goal
from ..robot import LiveRobot


def may_be_moved(robot: LiveRobot) -> bool:
    """One whose own goal is out of reach may be, once a joint plan has been tried in vain."""
    if robot.problem or robot.dock or not robot.fix:
        return False
    if robot.goal is None:
        return robot.settings.move_idle
    tries = 1 if len(robot.settings.bodies) <= FEW else 2 * tuning.STUCK
    return robot.is_stuck and robot.goal.failures >= tries and not robot.max_deviation


def search_for_room(
    world: World, robots: Sequence[LiveRobot], robot: LiveRobot, now: float
) -> Callable[[], dict[str, State]]:
    """Work for any thread, that gives places off the robot's route to those that may be moved."""

    def vehicle(each: LiveRobot) -> Vehicle:
        pose = each.snapshot.pose
        here = State(pose.x, pose.y, pose.heading)
        return Vehicle(each.name, each.model, here, each.goal.state if each.goal else here)

    if not (movable := [each for each in robots if each is not robot and may_be_moved(each)]):
        return dict
    passing = [each for each in robots if each.goal and not each.problem]
    scenario = world.at(now, [*passing, *movable]).fixed().scenario([vehicle(robot)])
    return functools.partial(places_aside, scenario, list(map(vehicle, movable)))


def send_aside(robot: LiveRobot, place: State, now: float) -> None:
    """A goal that it has is put off until it is there."""
    robot.take_goal(Goal(place, [], now, answered=robot.goal is not None, resumes=robot.goal))
