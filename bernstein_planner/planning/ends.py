"""Whether a vehicle's start, waypoints and goal are places where it can be."""

from __future__ import annotations

import cmath
import math
from dataclasses import replace

import numpy as np

from ..curves.basis import Array
from ..model import Status
from .task import Failure, Task, place
from .traffic import mover_gap

ROOM_TO_PROVE = 1e-7  # a goal needs this much beyond its clearance


def checked(task: Task) -> Task:
    """The task, with a blocked goal moved within its tolerance. Raises Failure if hopeless."""
    _check_on_map(task, task.start.position, "start", Status.START_OUTSIDE_MAP)
    if task.start_gaps.min() <= 0:
        raise Failure(
            Status.START_OCCUPIED, _too_near(task, "start", task.start.position, task.start_gaps)
        )
    _check_start_among_traffic(task)
    for point, (gaps, _) in zip(task.stops[1:-1], task.spots[1:-1], strict=True):
        _check_on_map(task, point, "waypoint", Status.GOAL_OUTSIDE_MAP)
        if gaps.min() < task.clearance + ROOM_TO_PROVE:
            raise Failure(Status.GOAL_OCCUPIED, _too_near(task, "waypoint", point, gaps))
    task = _parked_out_of_the_way(task)
    try:
        _check_goal(task)
    except Failure as failure:
        if task.vehicle.goal_tolerance == 0:
            raise
        if (moved := _nearest_free_goal(task)) is None:
            within = f", and no place within {task.vehicle.goal_tolerance:g} m is free"
            raise Failure(failure.status, f"{failure}{within}") from None
        return moved
    return task


def _parked_out_of_the_way(task: Task) -> Task:
    """Fix a free goal heading if the body could not turn there for a peer that parks beside it."""
    if task.goal.heading is not None or task.earliest_arrival < math.inf:
        return task
    bearing = cmath.phase(task.stops[-1] - task.stops[-2])
    for step in sorted(range(-35, 37), key=abs):
        goal = replace(task.goal, heading=bearing + step * math.tau / 72)
        turned = replace(task, vehicle=replace(task.vehicle, goal=goal))
        if turned.earliest_arrival < math.inf and turned.spots[-1].gap > task.clearance:
            return turned
    return task


def _is_on_map(task: Task, point: complex) -> bool:
    return task.scenario.map is None or task.scenario.map.cell_at(point) is not None


def _is_in_bounds(task: Task, point: complex) -> bool:
    left, bottom, right, top = task.scenario.bounds or (-math.inf, -math.inf, math.inf, math.inf)
    return left <= point.real <= right and bottom <= point.imag <= top


def _check_on_map(task: Task, point: complex, what: str, status: Status) -> None:
    if not _is_on_map(task, point):
        raise Failure(status, f"the {what} {place(point)} is outside the map")
    if not _is_in_bounds(task, point):
        raise Failure(status, f"the {what} {place(point)} is outside the bounds")


def _check_goal(task: Task) -> None:
    goal = task.goal.position
    _check_on_map(task, goal, "goal", Status.GOAL_OUTSIDE_MAP)
    if task.spots[-1].gaps.min() < task.clearance + ROOM_TO_PROVE:
        raise Failure(Status.GOAL_OCCUPIED, _too_near(task, "goal", goal, task.spots[-1].gaps))
    if task.earliest_arrival == math.inf:
        raise Failure(Status.GOAL_OCCUPIED, f"another vehicle parks on the goal {place(goal)}")


def _check_start_among_traffic(task: Task) -> None:
    start, scratch = task.start, np.empty(len(task.traffic.vertices), complex)
    if start.heading is None and task.shape.reach > 0:
        return
    for index, clearance in enumerate(task.traffic.movers["clearance"].tolist()):
        pose = task.shape, start.position, start.heading or 0.0
        if mover_gap(task.traffic, index, 0.0, *pose, 0.0, scratch) + clearance <= 0:
            message = f"at the start {place(start.position)} the robot overlaps a moving obstacle"
            raise Failure(Status.START_OCCUPIED, message)


def _too_near(task: Task, what: str, point: complex, gaps: Array) -> str:
    owner, gap = int(gaps.argmin()), float(gaps.min())
    thing = (
        f"obstacle {owner}"
        if owner < len(task.scenario.obstacles)
        else "a blocked cell or the edge of the map"
    )
    grid = task.scenario.map
    if grid is not None and owner == len(gaps) - 1 and grid.cells[grid.cell_at(point)] < 0:
        thing = thing if task.scenario.allow_unknown else "unknown space (see allow_unknown)"
    if gap <= 0:
        return f"at the {what} {place(point)} the robot overlaps {thing}"
    return (
        f"at the {what} {place(point)} the robot is {gap:.4g} m from {thing}, "
        f"and needs more than its clearance of {task.clearance:g} m"
    )


def _nearest_free_goal(task: Task) -> Task | None:
    """Try rings of places outward from the goal, then slide the first free one back towards it."""
    goal, tolerance = task.goal.position, task.vehicle.goal_tolerance * (1 - 1e-9)
    spare = 0.01 * max(task.size, 0.1 * task.scale)

    def at(offset: complex) -> Task | None:
        point = goal + offset
        if not (_is_on_map(task, point) and _is_in_bounds(task, point)):
            return None
        if task.spot(point, task.goal.heading).gap < task.clearance + spare:
            return None
        state = replace(task.goal, x=point.real, y=point.imag)
        moved = replace(task, vehicle=replace(task.vehicle, goal=state))
        return moved if moved.earliest_arrival < math.inf else None

    rings = min(math.ceil(tolerance / (20 * spare)), 100)
    towards_start = cmath.phase(task.start.position - goal)
    for ring in range(1, rings + 1):
        count, found = min(6 * ring + 10, 96), []
        for i in range(count):
            task.deadline.check()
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
