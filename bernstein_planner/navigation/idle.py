"""Moving idle vehicles aside for one that has found no way."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence

from ..model import State, Vehicle
from ..planning.fleet.aside import places_aside
from ..sensing.world import World
from .robot import LiveRobot


def search_for_room(
    world: World, robot: LiveRobot, robots: Sequence[LiveRobot], now: float
) -> Callable[[], dict[str, State]] | None:
    """Work for any thread, that gives goals for the idle; None if no vehicle may be moved."""
    idle = [each for each in robots if each.goal is None and each.fix and not each.problem]
    if not (world.settings.move_idle and idle and robot.goal):
        return None

    def vehicle(each: LiveRobot, goal: State | None = None) -> Vehicle:
        assert each.fix is not None
        here = State(each.fix.state.x, each.fix.state.y, each.fix.state.heading)
        return Vehicle(each.name, each.model, here, goal or here)

    scenario = world.at(now, robots).fixed().scenario([vehicle(robot, robot.goal.state)])
    return functools.partial(places_aside, scenario, [vehicle(each) for each in idle])
