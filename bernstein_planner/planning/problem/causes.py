"""What to blame for a failure, and where it is."""

from __future__ import annotations

import numpy as np
import shapely

from ...model import Cause, Robot, Wall
from ...model.nearest import capsules_in, nearest_of
from ...model.terrain import MAP, with_obstacles
from .failure import Blame, place
from .vehicle_problem import Spot, VehicleProblem

_EVERYWHERE = 1e9 * (1 + 1j)
_DOUBT = 1.01  # a search gives up on a gap that is this little wider than the robot


def name_of(problem: VehicleProblem, owner: int) -> str:
    scenario = problem.scenario
    zone = owner - len(scenario.obstacles)
    if owner == MAP:
        return "the map"
    if zone < 0:
        return scenario.obstacle_name(owner) or f"obstacle {owner}"
    if zone < len(scenario.keep_out):
        return f"keep-out zone {zone}"
    is_lane = owner < len(problem.fenced_terrain.filled)
    return "the edge of its max_deviation" if is_lane else "the bounds"


def _index(problem: VehicleProblem, owner: int) -> int | None:
    return owner if 0 <= owner < len(problem.scenario.obstacles) else None


def nearest_thing(problem: VehicleProblem, point: complex, spot: Spot) -> Blame:
    """For a body that has no room at a start, waypoint or goal."""
    owner = int(spot.gaps.argmin())
    owner, horizon = MAP if owner == len(spot.gaps) - 1 else owner, problem.clearance + problem.size
    ends = nearest_of(problem.terrain, owner, problem.shape, point, spot.heading or 0.0, horizon)
    name, index = name_of(problem, owner), _index(problem, owner)
    return Blame(Cause.of(name, *ends, spot.gap, problem.clearance, index))


def narrowest_place(problem: VehicleProblem, begin: complex, end: complex) -> Blame | None:
    """The place that would have to open. None if the way has room even to turn round in."""
    from .bottleneck import bottleneck  # slow to import, and seldom needed

    terrain, scenario, room = problem.fenced_terrain, problem.scenario, problem.disc[0]
    if scenario.bounds:  # they hold the reference point, so the body may reach beyond them
        box = shapely.box(*np.add(scenario.bounds, [-room, -room, room, room]))
        terrain = with_obstacles(terrain, [Wall(shapely.get_coordinates(box))])
    if not len(capsules := capsules_in(terrain, -_EVERYWHERE, _EVERYWHERE)):
        return None
    needed = max(_breadth(problem.vehicle.robot) + 2 * problem.clearance, 1e-6)
    count = len(scenario.obstacles) + len(scenario.keep_out)
    gap = bottleneck(terrain, capsules, count, (begin, end), needed)
    if gap is None or gap.width > _DOUBT * max(needed, 2 * problem.size):
        return None
    purpose = ""
    if gap.width > _DOUBT * needed:
        needed, purpose = 2 * problem.size, " to turn round in"
    first, second = (name_of(problem, owner) for owner in gap.owners)
    cause = Cause.of(first, *gap.ends, gap.width, needed, _index(problem, gap.owners[0]))
    where, need = place(sum(gap.ends) / 2, 2), f"the {_metres(needed)} that the robot needs"
    if gap.is_shut:
        return Blame(cause, f"; the way is shut at {where} by {first}, with none of {need}")
    sides = f"with {first} on both sides" if first == second else f"between {first} and {second}"
    return Blame(
        cause,
        f"; the narrowest place is at {where}, {sides}: its {_metres(gap.width)} is "
        f"{_metres(cause.shortfall)} short of {need}{purpose}",
    )


def _metres(length: float) -> str:
    return f"{round(length, 3):.3g} m"


def _breadth(robot: Robot) -> float:
    """Of the narrowest straight passage that the body fits."""
    if robot.footprint is None:
        return 2 * robot.shape.radius
    hull = shapely.get_coordinates(shapely.Polygon(robot.footprint).convex_hull) @ [1, 1j]
    sides = np.diff(hull)
    return min(float(np.ptp((hull / side).imag) * abs(side)) for side in sides)
