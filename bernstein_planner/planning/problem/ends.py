"""Whether a vehicle's start, waypoints and goal are places where it can be."""

from __future__ import annotations

import cmath
import math
from dataclasses import replace

import numpy as np

from ...curves.basis import Array
from ...model import Scenario, Status, Vehicle
from .failure import Deadline, Failure, place
from .traffic import mover_gap, tracks_of, traffic_of
from .vehicle_problem import VehicleProblem

ROOM_TO_PROVE = 1e-7  # a goal needs this much beyond its clearance


def problem_of(scenario: Scenario, vehicle: Vehicle, deadline: Deadline) -> VehicleProblem:
    """One vehicle of a scenario, as if it were alone. Raises Failure if it cannot be at an end."""
    traffic = traffic_of(tracks_of(scenario, vehicle.robot.clearance))
    return checked(VehicleProblem(scenario, vehicle, scenario.terrain, traffic, deadline))


def checked(problem: VehicleProblem) -> VehicleProblem:
    """The problem, with a blocked goal moved within its tolerance. Raises Failure if hopeless."""
    _check_on_map(problem, problem.start.position, "start", Status.START_OUTSIDE_MAP)
    if problem.start_gaps.min() <= 0:
        raise Failure(
            Status.START_OCCUPIED,
            _too_near(problem, "start", problem.start.position, problem.start_gaps),
        )
    _check_start_among_traffic(problem)
    for point, (gaps, _) in zip(problem.stops[1:-1], problem.spots[1:-1], strict=True):
        _check_on_map(problem, point, "waypoint", Status.GOAL_OUTSIDE_MAP)
        if gaps.min() < problem.clearance + ROOM_TO_PROVE:
            raise Failure(Status.GOAL_OCCUPIED, _too_near(problem, "waypoint", point, gaps))
    problem = _parked_out_of_the_way(problem)
    try:
        _check_goal(problem)
    except Failure as failure:
        if problem.vehicle.goal_tolerance == 0:
            raise
        if (moved := _nearest_free_goal(problem)) is None:
            within = f", and no place within {problem.vehicle.goal_tolerance:g} m is free"
            raise Failure(failure.status, f"{failure}{within}") from None
        return moved
    return problem


def _parked_out_of_the_way(problem: VehicleProblem) -> VehicleProblem:
    """Fix a free goal heading if the body could not turn there for a peer that parks beside it."""
    if problem.goal.heading is not None or problem.earliest_arrival < math.inf:
        return problem
    bearing = cmath.phase(problem.stops[-1] - problem.stops[-2])
    for step in sorted(range(-35, 37), key=abs):
        goal = replace(problem.goal, heading=bearing + step * math.tau / 72)
        turned = replace(problem, vehicle=replace(problem.vehicle, goal=goal))
        if turned.earliest_arrival < math.inf and turned.spots[-1].gap > problem.clearance:
            return turned
    return problem


def _is_on_map(problem: VehicleProblem, point: complex) -> bool:
    return problem.scenario.map is None or problem.scenario.map.cell_at(point) is not None


def _is_in_bounds(problem: VehicleProblem, point: complex) -> bool:
    left, bottom, right, top = problem.scenario.bounds or (-math.inf, -math.inf, math.inf, math.inf)
    return left <= point.real <= right and bottom <= point.imag <= top


def _check_on_map(problem: VehicleProblem, point: complex, what: str, status: Status) -> None:
    if not _is_on_map(problem, point):
        raise Failure(status, f"the {what} {place(point)} is outside the map")
    if not _is_in_bounds(problem, point):
        raise Failure(status, f"the {what} {place(point)} is outside the bounds")


def _check_goal(problem: VehicleProblem) -> None:
    goal = problem.goal.position
    _check_on_map(problem, goal, "goal", Status.GOAL_OUTSIDE_MAP)
    if problem.spots[-1].gaps.min() < problem.clearance + ROOM_TO_PROVE:
        raise Failure(
            Status.GOAL_OCCUPIED, _too_near(problem, "goal", goal, problem.spots[-1].gaps)
        )
    if problem.earliest_arrival == math.inf:
        raise Failure(Status.GOAL_OCCUPIED, f"another vehicle parks on the goal {place(goal)}")


def _check_start_among_traffic(problem: VehicleProblem) -> None:
    start, scratch = problem.start, np.empty(len(problem.traffic.vertices), complex)
    if start.heading is None and problem.shape.reach > 0:
        return
    for index, clearance in enumerate(problem.traffic.movers["clearance"].tolist()):
        pose = problem.shape, start.position, start.heading or 0.0
        if mover_gap(problem.traffic, index, 0.0, *pose, 0.0, scratch) + clearance <= 0:
            message = f"at the start {place(start.position)} the robot overlaps a moving obstacle"
            raise Failure(Status.START_OCCUPIED, message)


def _too_near(problem: VehicleProblem, what: str, point: complex, gaps: Array) -> str:
    owner, gap = int(gaps.argmin()), float(gaps.min())
    thing = (
        f"obstacle {owner}"
        if owner < len(problem.scenario.obstacles)
        else "a blocked cell or the edge of the map"
    )
    grid = problem.scenario.map
    if grid is not None and owner == len(gaps) - 1 and grid.cells[grid.cell_at(point)] < 0:
        thing = thing if problem.scenario.allow_unknown else "unknown space (see allow_unknown)"
    if gap <= 0:
        return f"at the {what} {place(point)} the robot overlaps {thing}"
    return (
        f"at the {what} {place(point)} the robot is {gap:.4g} m from {thing}, "
        f"and needs more than its clearance of {problem.clearance:g} m"
    )


def _nearest_free_goal(problem: VehicleProblem) -> VehicleProblem | None:
    """Try rings of places outward from the goal, then slide the first free one back towards it."""
    goal, tolerance = problem.goal.position, problem.vehicle.goal_tolerance * (1 - 1e-9)
    spare = 0.01 * max(problem.size, 0.1 * problem.scale)

    def at(offset: complex) -> VehicleProblem | None:
        point = goal + offset
        if not (_is_on_map(problem, point) and _is_in_bounds(problem, point)):
            return None
        if problem.spot(point, problem.goal.heading).gap < problem.clearance + spare:
            return None
        state = replace(problem.goal, x=point.real, y=point.imag)
        moved = replace(problem, vehicle=replace(problem.vehicle, goal=state))
        return moved if moved.earliest_arrival < math.inf else None

    rings = min(math.ceil(tolerance / (20 * spare)), 100)
    towards_start = cmath.phase(problem.start.position - goal)
    for ring in range(1, rings + 1):
        count, found = min(6 * ring + 10, 96), []
        for i in range(count):
            problem.deadline.check()
            direction = cmath.rect(tolerance / rings, towards_start + math.tau * i / count)
            blocked, free = ring - 1.0, float(ring)
            if at(direction * free):
                for _ in range(6):
                    middle = (blocked + free) / 2
                    blocked, free = (blocked, middle) if at(direction * middle) else (middle, free)
                found.append((free, min(i, count - i), i, direction * free))
        if found:
            return at(min(found)[-1])
    return None
