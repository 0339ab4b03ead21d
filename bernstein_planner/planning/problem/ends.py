"""Whether a vehicle's start, waypoints and goal are places where it can be."""

from __future__ import annotations

import cmath
import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ...curves.basis import Array
from ...model import Scenario, Status, Vehicle
from ...model.shape import shape_of
from ...model.terrain import gaps_at, outline_gap, with_obstacles
from .failure import Deadline, Failure, place
from .itinerary import Itinerary, Stop, itinerary_of
from .tolls import limit_at
from .traffic import NO_TRAFFIC, mover_gap, tracks_of, traffic_of
from .vehicle_problem import VehicleProblem

ROOM_TO_PROVE = 1e-7  # a goal needs this much beyond its clearance
SMOOTHING_LENGTHS = (2.0, 0.7, 0.25)  # for a recorded path, in turning radii at full speed
THERE = 5e-7  # a goal this near to the start is met by it


def problem_of(scenario: Scenario, vehicle: Vehicle, deadline: Deadline) -> VehicleProblem:
    """One vehicle of a scenario, as if it were alone. Raises Failure if it cannot be at an end."""
    tracks = tracks_of(scenario, vehicle.robot.clearance)
    traffic = traffic_of(tracks) if tracks else NO_TRAFFIC
    terrain = with_obstacles(scenario.terrain, scenario.keep_out)
    problem = VehicleProblem(scenario, vehicle, terrain, traffic, deadline)
    if vehicle.waypoints or vehicle.max_deviation is not None:
        problem = replace(problem, itinerary=_itinerary(problem))
    if not problem.itinerary.stops and 0 < abs(problem.stops[1] - problem.stops[0]) < THERE:
        problem = _with_goal(problem, problem.start.position)
    return checked(problem)


def _itinerary(problem: VehicleProblem) -> Itinerary:
    terrain, limits, point = problem.terrain, problem.limits, shape_of(None)
    needed = problem.girth[0] + problem.clearance + 1e-9

    def is_blocked(where: complex) -> bool:
        problem.deadline.check()
        return bool(gaps_at(terrain, point, where, 0.0, 2 * needed).min() < needed)

    radius = max(problem.size, min(limits.fast_radii))
    blocked = is_blocked if terrain.cells.size or len(terrain.capsules) else None
    found = []
    for share in SMOOTHING_LENGTHS:
        found.append(itinerary_of(problem.vehicle, share * radius, blocked, problem.deadline))
        if not len(found[0].gates) or len(found[0].stops) < 2:
            break
    return min(found, key=_turning)


def _turning(itinerary: Itinerary) -> float:
    """Too short a smoothing length leaves wiggles, and too long a one kinks at the tolerances."""
    chords = np.diff([stop.position for stop in itinerary.stops])
    return float(abs(np.angle(chords[1:] * chords[:-1].conjugate())).sum())


def _with_goal(problem: VehicleProblem, point: complex) -> VehicleProblem:
    goal = replace(problem.goal, x=point.real, y=point.imag)
    return replace(problem, vehicle=replace(problem.vehicle, goal=goal))


def checked(problem: VehicleProblem) -> VehicleProblem:
    """The problem, with blocked stops moved within their tolerances. Raises Failure if hopeless."""
    _check_on_map(problem, problem.start.position, "start", Status.START_OUTSIDE_MAP)
    if (solid := _solid_start_gaps(problem)).min() <= 0:
        message = _too_near(problem, "start", problem.start.position, solid)
        raise Failure(Status.START_OCCUPIED, message)
    _check_start_among_traffic(problem)
    _check_speeds_in_zones(problem)
    stops = tuple(_free_stop(problem, index) for index in range(len(problem.itinerary.stops)))
    if stops != problem.itinerary.stops:
        problem = replace(problem, itinerary=problem.itinerary._replace(stops=stops))
    problem = _parked_out_of_the_way(problem)
    try:
        _check_goal(problem)
    except Failure as failure:
        if problem.vehicle.goal_tolerance == 0:
            raise
        if (moved := _nearest_free_goal(problem)) is None:
            raise _nothing_within(problem.vehicle.goal_tolerance, failure) from None
        return moved
    return problem


def _solid_start_gaps(problem: VehicleProblem) -> Array:
    """A keep-out zone may be started in, so it has no say in a free heading either."""
    scenario = problem.scenario
    if not scenario.keep_out:
        return problem.start_gaps
    gaps = replace(problem, terrain=scenario.terrain).start_gaps
    return np.insert(gaps, -1, [math.inf] * len(scenario.keep_out))


def _free_stop(problem: VehicleProblem, index: int) -> Stop:
    stop, gaps = problem.itinerary.stops[index], problem.spots[index + 1].gaps
    try:
        _check_on_map(problem, stop.position, "waypoint", Status.GOAL_OUTSIDE_MAP)
        if gaps.min() < problem.clearance + ROOM_TO_PROVE:
            raise Failure(Status.GOAL_OCCUPIED, _too_near(problem, "waypoint", stop.position, gaps))
    except Failure as failure:
        if stop.tolerance == 0:
            raise
        before, _, after = problem.stops[index : index + 3]
        aside = cmath.phase(after - before) - math.pi / 2
        suits = functools.partial(fits, problem, heading=stop.heading)
        places = free_places(problem, stop.centre, 0.999 * stop.tolerance, aside, suits)
        if (position := next(places, None)) is None:
            raise _nothing_within(stop.tolerance, failure) from None
        return stop._replace(position=position)
    return stop


def _nothing_within(tolerance: float, failure: Failure) -> Failure:
    return Failure(failure.status, f"{failure}, and no place within {tolerance:g} m is free")


def _check_speeds_in_zones(problem: VehicleProblem) -> None:
    ends = ("start", problem.start), ("goal", problem.goal)
    for (end, state), (speed, _) in zip(
        ends, problem.end_rates if problem.scenario.zones else (), strict=False
    ):
        limit, speed = (
            limit_at(problem.tolls, state.position, 1e-12)[0],
            max(abs(speed), problem.limits.min_speed),
        )
        if speed > limit * (1 + 1e-9):
            where = f"the {end} {place(state.position)} is in a zone whose max_speed is {limit:g}"
            raise Failure(Status.NO_PATH, f"{where}, and has a speed of {speed:g} m/s")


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
    grid = problem.scenario.map
    return grid is None or problem.scenario.open_edge or grid.cell_at(point) is not None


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
    scenario, thing = problem.scenario, "a blocked cell or the edge of the map"
    if owner < len(scenario.obstacles):
        thing = f"obstacle {owner}"
    elif owner < len(scenario.obstacles) + len(scenario.keep_out):
        thing = f"keep-out zone {owner - len(scenario.obstacles)}"
    elif scenario.map is not None and owner == len(gaps) - 1 and not scenario.allow_unknown:
        cell = scenario.map.cell_at(point)
        if cell is not None and scenario.map.cells[cell] < 0:
            thing = "unknown space (see allow_unknown)"
    if gap <= 0:
        return f"at the {what} {place(point)} the robot overlaps {thing}"
    return (
        f"at the {what} {place(point)} the robot is {gap:.4g} m from {thing}, "
        f"and needs more than its clearance of {problem.clearance:g} m"
    )


def _nearest_free_goal(problem: VehicleProblem) -> VehicleProblem | None:
    goal, tolerance = problem.goal, problem.vehicle.goal_tolerance * (1 - 1e-9)

    def can_park(point: complex) -> bool:
        return fits(problem, point, goal.heading) and (
            not problem.has_traffic or _with_goal(problem, point).earliest_arrival < math.inf
        )

    towards_start = cmath.phase(problem.start.position - goal.position)
    places = free_places(problem, goal.position, tolerance, towards_start, can_park)
    return next((_with_goal(problem, point) for point in places), None)


def _spare(problem: VehicleProblem) -> float:
    return 0.01 * max(problem.size, 0.1 * problem.scale)


def fits(problem: VehicleProblem, point: complex, heading: float | None) -> bool:
    """Whether the body has a little more than its clearance there."""
    return problem.spot(point, heading).gap >= problem.clearance + _spare(problem)


def free_places(
    problem: VehicleProblem,
    centre: complex,
    reach: float,
    bearing: float,
    suits: Callable[[complex], bool],
) -> Iterator[complex]:
    """Places within `reach` that suit, nearest first, and of equals nearest the bearing.

    Rings of places are tried outwards, and each that is free is slid back towards the centre.
    """
    spare, (*_, lane, deviation) = _spare(problem), problem.itinerary

    def is_free(offset: complex) -> bool:
        point = centre + offset
        if not (_is_on_map(problem, point) and _is_in_bounds(problem, point)):
            return False
        if (
            deviation < math.inf
            and outline_gap(lane, shape_of(None), point, 0.0, deviation) > 0.95 * deviation
        ):
            return False
        return suits(point)

    rings = min(math.ceil(reach / (20 * spare)), 100)
    for ring in range(1, rings + 1):
        count, found = min(6 * ring + 10, 96), []
        for i in range(count):
            problem.deadline.check()
            direction = cmath.rect(reach / rings, bearing + math.tau * i / count)
            blocked, free = ring - 1.0, float(ring)
            if is_free(direction * free):
                is_past_the_edge = ring > 1 and is_free(direction * blocked)
                free = blocked if is_past_the_edge else free
                for _ in range(0 if is_past_the_edge else 6):
                    middle = (blocked + free) / 2
                    blocked, free = (
                        (blocked, middle) if is_free(direction * middle) else (middle, free)
                    )
                found.append((free, min(i, count - i), i, centre + direction * free))
        yield from (point for *_, point in sorted(found))
