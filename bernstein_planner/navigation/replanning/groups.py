"""Which robots are planned together, and how much of the solver they may have.

A large fleet shares one solver, and most of its failures pass by themselves as the others drive on.
So a robot that finds no way fails quickly, and gets more effort and company only as it stays stuck.
"""

from __future__ import annotations

import math
import random
from collections.abc import Sequence

from ...model import MovingBody, Vehicle
from ...planning.fleet.planner import FEW
from ...sensing.peers import Peers
from ...sensing.world import Scene, World
from ...settings import tuning
from ..robot import LiveRobot
from .schedule import Schedule

_MOST_DOUBLINGS = 3


def groups_of(
    world: World, ready: list[LiveRobot], schedule: Schedule, now: float
) -> list[list[LiveRobot]]:
    """To try in turn. Disturb as few robots as will do, and let no hopeless goal hold up others."""
    settings, needy = world.settings, [robot for robot in ready if robot.needs_plan]
    if settings.separation.kind == "spatial" or settings.arrival == "together":
        return [ready]  # these are promises about the whole fleet
    if len(world.robots) <= FEW:
        groups = [needy] if len(needy) == len(ready) else [needy, ready]
        return groups + ([[robot] for robot in needy] if len(needy) > 1 else [])
    new = [robot for robot in needy if robot.goal and not robot.goal.answered]
    due = [robot for robot in needy if robot in new or schedule.due(robot) <= now]
    due.sort(
        key=lambda robot: bool(robot.gate.obstruction)
    )  # whoever blocks it may be about to leave
    together = new if len(new) > 1 else _stuck_with(max(due, key=_failures), needy)
    return [together] * (len(together) > 1) + [[robot] for robot in due]


def _failures(robot: LiveRobot) -> int:
    return robot.goal.failures if robot.goal else 0


def _stuck_with(robot: LiveRobot, needy: list[LiveRobot]) -> list[LiveRobot]:
    """All that are stuck, or every other time a draw of them: one may have a hopeless goal."""
    if (failures := _failures(robot)) < tuning.STUCK:
        return []
    stuck, dice = (
        [each for each in needy if each.is_stuck],
        random.Random(f"{robot.name} {failures}"),
    )
    return [each for each in stuck if each is robot or failures % 2 == 0 or dice.random() < 0.5]


def company_for(robot: LiveRobot, peers: Peers) -> list[Vehicle]:
    """The stuck peers that a stuck robot plans for too, at every other try.

    The first of them by name tries first. Later tries draw some, since a goal may be hopeless.
    """
    stuck, failures = peers.requests(), _failures(robot)
    turn = failures - 1 - 2 * sum(each.name < peers.own for each in stuck)
    if not (stuck and robot.is_stuck) or turn < 0 or turn % 2:
        return []
    here, dice = robot.snapshot.pose.position, random.Random(f"{peers.own} {failures}")
    nearest = sorted(stuck, key=lambda each: abs(each.start.position - here))[: FEW - 1]
    return dice.sample(nearest, dice.randint(1, len(nearest))) if turn % 4 else nearest


def effort_for(group: Sequence[LiveRobot], vehicles: Sequence[Vehicle], scene: Scene) -> float:
    """Steps of the solver. With few bodies moving about, only the time limit applies."""
    if sum(isinstance(thing.obstacle, MovingBody) for thing in scene.things) < FEW:
        return math.inf
    steps = sum(
        tuning.ROADMAP_STEPS if _suits_the_roadmap(each) else tuning.TRAFFIC_STEPS
        for each in vehicles
    )
    return steps * 2 ** min(min(map(_failures, group)) // tuning.DOUBLING, _MOST_DOUBLINGS)


def _suits_the_roadmap(vehicle: Vehicle) -> bool:
    """Whether it surely does, so that there is little hope if the roadmap holds no way."""
    robot, has_route = vehicle.robot, vehicle.waypoints or vehicle.max_deviation
    plain = not (robot.min_turning_radius or robot.footprint or has_route)
    return plain and not any(vehicle.start.rates(robot))
