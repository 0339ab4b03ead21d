"""Whether a vehicle's start, waypoints and goal are places where it can be."""

from __future__ import annotations

import cmath
import functools
import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...curves.basis import Array
from ...model import Scenario, Status, Vehicle
from ...model.shape import shape_of
from ...model.terrain import gaps_at, with_obstacles
from .causes import name_of, nearest_thing
from .cost_field import limit_at
from .failure import Deadline, Failure, place
from .itinerary import Itinerary, Stop, itinerary_of
from .places import fits, free_places, is_in_bounds, is_on_map, snug_place
from .traffic import NO_TRAFFIC, mover_gap, tracks_of, traffic_of
from .vehicle_problem import Spot, VehicleProblem, roomiest_near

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
        spot = problem.spots[0]._replace(gaps=solid)
        raise _too_near(problem, "start", problem.start.position, spot)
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
    stop, spot = problem.itinerary.stops[index], problem.spots[index + 1]
    try:
        _check_on_map(problem, stop.position, "waypoint", Status.GOAL_OUTSIDE_MAP)
        if (spot.gaps < _needed_at(problem, index)).any():
            raise _too_near(problem, "waypoint", stop.position, spot)
    except Failure as failure:
        if stop.tolerance == 0:
            raise
        before, _, after = problem.stops[index : index + 3]
        aside = cmath.phase(after - before) - math.pi / 2
        suits = functools.partial(fits, problem, heading=stop.heading)
        reach = 0.999 * stop.tolerance
        position = next(free_places(problem, stop.centre, reach, aside, suits), None)
        if position is None and failure.status == Status.GOAL_OCCUPIED:
            position = snug_place(problem, stop.centre, reach, stop.heading)
        if position is None:
            raise _nothing_within(stop.tolerance, failure) from None
        return stop._replace(position=position)
    return stop


def _needed_at(problem: VehicleProblem, index: int) -> Array | float:
    """The gaps for a stop. An exact one may be on the way out from a start that is too near."""
    needed = problem.clearance + ROOM_TO_PROVE
    if not problem.starts_near or problem.itinerary.stops[index].tolerance:
        return needed
    if any(abs(stop - problem.stops[0]) > problem.leash for stop in problem.stops[: index + 2]):
        return needed
    return problem.floors(0.0).clip(ROOM_TO_PROVE, needed)


def _nothing_within(tolerance: float, failure: Failure) -> Failure:
    message = f"{failure}, and no place within {tolerance:g} m has room"
    return Failure(failure.status, message, failure.blame)


def _check_speeds_in_zones(problem: VehicleProblem) -> None:
    ends = ("start", problem.start), ("goal", problem.goal)
    for (end, state), (speed, _) in zip(
        ends, problem.end_rates if problem.scenario.zones else (), strict=False
    ):
        limit, speed = (
            limit_at(problem.cost_field, state.position, 1e-12)[0],
            max(abs(speed), problem.limits.min_speed),
        )
        if speed > limit * (1 + 1e-9):
            where = f"the {end} {place(state.position)} is in a zone whose max_speed is {limit:g}"
            raise Failure(Status.NO_PATH, f"{where}, and has a speed of {speed:g} m/s")


def _parked_out_of_the_way(problem: VehicleProblem) -> VehicleProblem:
    """Fix a free goal heading if the body could not turn there for a peer that parks beside it."""
    turns = problem.goal.heading is None and problem.shape.reach > 0
    if not turns or problem.earliest_arrival < math.inf:
        return problem
    bearing, step = cmath.phase(problem.stops[-1] - problem.stops[-2]), math.tau / 72
    headings = [bearing + turn * step for turn in sorted(range(-35, 37), key=abs)]
    room = functools.partial(_room_to_park, problem)

    def between_the_roomiest() -> Iterator[float]:
        for heading in sorted(headings, key=room)[-3:]:
            yield roomiest_near(heading, step, room)

    for heading in itertools.chain(headings, between_the_roomiest()):
        goal = replace(problem.goal, heading=heading)
        turned = replace(problem, vehicle=replace(problem.vehicle, goal=goal))
        if turned.earliest_arrival < math.inf and turned.spots[-1].gap > problem.clearance:
            return turned
    return problem


def _room_to_park(problem: VehicleProblem, heading: float) -> float:
    """The least gap beyond the clearance at the goal, once every mover has settled."""
    traffic, goal = problem.traffic, problem.goal.position
    pose, scratch = (problem.shape, goal, heading), np.empty(len(traffic.vertices), complex)
    gaps = (
        mover_gap(traffic, index, time, *pose, problem.size, scratch)
        for index, time in enumerate(traffic.movers["settles"].tolist())
        if time >= 0
    )
    return min(problem.spot(goal, heading).gap - problem.clearance, *gaps)


def _check_on_map(problem: VehicleProblem, point: complex, what: str, status: Status) -> None:
    if not is_on_map(problem, point):
        raise Failure(status, f"the {what} {place(point)} is outside the map")
    if not is_in_bounds(problem, point):
        raise Failure(status, f"the {what} {place(point)} is outside the bounds")


def _check_goal(problem: VehicleProblem) -> None:
    goal = problem.goal.position
    _check_on_map(problem, goal, "goal", Status.GOAL_OUTSIDE_MAP)
    if problem.spots[-1].gaps.min() < problem.clearance + ROOM_TO_PROVE:
        raise _too_near(problem, "goal", goal, problem.spots[-1])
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


def _too_near(problem: VehicleProblem, what: str, point: complex, spot: Spot) -> Failure:
    owner, gap = int(spot.gaps.argmin()), spot.gap
    scenario, thing = problem.scenario, "a blocked cell or the edge of the map"
    if owner < len(scenario.obstacles) + len(scenario.keep_out):
        thing = name_of(problem, owner)
    elif scenario.map is not None and owner == len(spot.gaps) - 1 and not scenario.allow_unknown:
        cell = scenario.map.cell_at(point)
        if cell is not None and scenario.map.cells[cell] < 0:
            thing = "unknown space (see allow_unknown)"
    needs = f"and needs more than its clearance of {problem.clearance:g} m"
    fault = f"overlaps {thing}" if gap <= 0 else f"is {gap:.4g} m from {thing}, {needs}"
    return Failure(
        Status.START_OCCUPIED if what == "start" else Status.GOAL_OCCUPIED,
        f"at the {what} {place(point)} the robot {fault}",
        functools.partial(nearest_thing, problem, point, spot),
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
