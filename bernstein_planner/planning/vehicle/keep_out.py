"""Planning for a vehicle that may start in a keep-out zone: first the shortest way out."""

from __future__ import annotations

import cmath
import contextlib
import functools
import heapq
import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

from ...certify.near_side import exit_leash
from ...model import Segment, State, Status, Trajectory
from ...model.terrain import boxes_of
from ..optimise.optimiser import Prover
from ..problem.ends import checked
from ..problem.envelope import Limits
from ..problem.failure import Failure, place
from ..problem.itinerary import Itinerary
from ..problem.places import fits, free_places
from ..problem.traffic import later
from ..problem.vehicle_problem import VehicleProblem
from ..search.route import find_route
from ..search.steering import ways_between
from .incumbent import Plan
from .planner import VehiclePlanner
from .prover import LoneProver
from .searched_seeds import UNLIMITED, Budget

TRIES = 8  # places outside that are planned to
TO_AN_EXIT = Budget(3, 40)


def plan_vehicle(
    problem: VehicleProblem,
    prove: Prover,
    previous: Trajectory | None = None,
    budget: Budget = UNLIMITED,
) -> Plan:
    """Raises Failure, or OutOfTime if nothing was proven in time."""
    if not problem.starts_in_keep_out:
        return VehiclePlanner(problem, prove, budget).plan(previous)
    if previous is not None and (proven := prove(previous)):
        return Plan(proven)
    solid = replace(problem, terrain=problem.scenario.terrain, duration=None, itinerary=Itinerary())
    start = place(problem.start.position)
    failure = Failure(Status.TIMEOUT, f"gave up: found no way out of the keep-out zone at {start}")
    origin, speed = problem.start.position, problem.end_rates[0][0]
    reach = exit_leash(problem.scenario, problem.vehicle.robot, origin, speed) + 2 * problem.size
    for pose in itertools.islice(_exits(problem, solid, reach), TRIES):
        with contextlib.suppress(Failure):
            way_out = _way_out(solid, pose)
            try:
                return _going_on(problem, way_out, prove, budget)
            except Failure as beyond:
                failure = Failure(
                    Status.TIMEOUT, f"gave up: once out of the keep-out zone, {beyond}"
                )
    raise failure


def _exits(problem: VehicleProblem, solid: VehicleProblem, most: float) -> Iterator[State]:
    """Free poses, by the length of the way there. Each is well apart from those before it."""
    start, heading = problem.start.position, problem.start.heading or 0.0
    corners = boxes_of(problem.scenario.keep_out_terrain.capsules).view(complex)
    reaches = [8 * problem.scale]
    while reaches[-1] < 1.5 * float(abs(corners - start).max()) + 4 * problem.scale:
        reaches.append(8 * reaches[-1])

    def is_exit(point: complex) -> bool:
        return any(fits(problem, point, each) for each in _arrivals(problem, point))

    def steered(point: complex, arrival: float | None) -> float:
        ways = ways_between(problem.limits, heading, point - start, arrival, extra=False)
        return min((float(abs(way[:, 0]).sum()) for way in ways), default=math.inf)

    places = (p for reach in reaches for p in free_places(problem, start, reach, heading, is_exit))
    seen, queue = list[State](), list[tuple[float, int]]()
    for point in itertools.takewhile(lambda each: abs(each - start) <= most, places):
        while queue and queue[0][0] <= abs(point - start):  # no later place can be nearer
            yield seen[heapq.heappop(queue)[1]]
        apart = max(problem.size, 0.3 * problem.scale)
        if any(abs(point - other.position) < apart for other in seen):
            continue
        arrivals = (each for each in _arrivals(problem, point) if fits(problem, point, each))
        arrival = min(arrivals, key=functools.partial(steered, point))
        seen.append(State(point.real, point.imag, arrival))
        if (route := find_route(solid, start, point)) is not None:
            heapq.heappush(queue, (max(route.length, steered(point, arrival)), len(seen) - 1))
    yield from (seen[index] for _, index in sorted(queue))


def _arrivals(problem: VehicleProblem, point: complex) -> list[float | None]:
    """The headings with which a body would come to a place: on one arc, ahead, or backwards.

    The way out is planned as if there were no zones, so its end must fix all that could touch one.
    """
    if not problem.shape.reach:
        return [None]
    bearing, heading = cmath.phase(point - problem.start.position), problem.start.heading
    on_an_arc = [] if heading is None else [2 * bearing - heading]
    return [*on_an_arc, bearing, *[bearing + math.pi] * (problem.limits.min_speed < 0)]


def _way_out(solid: VehicleProblem, goal: State) -> Plan:
    """The certifier sees the zones, and so refuses a way that ends in one or goes back in."""
    vehicle = replace(
        solid.vehicle, goal=goal, waypoints=(), goal_tolerance=0.0, max_deviation=None
    )
    scenario = replace(solid.scenario, keep_out=())
    prove = LoneProver(solid.scenario, vehicle)
    problem = checked(replace(solid, scenario=scenario, vehicle=vehicle))
    return VehiclePlanner(problem, prove, TO_AN_EXIT).plan()


def _with_time_to_steer(limits: Limits, way_out: Trajectory) -> Trajectory:
    """What follows takes the wheels as set, so a car stands while they could go lock to lock."""
    if not limits.wheelbase or limits.min_speed > 0:
        return way_out
    lock = 1 / limits.turning_radius
    pose = (curve[-1:] for curve in way_out.segments[-1][1:])
    return Trajectory((*way_out.segments, Segment(limits.steering_time(-lock, lock), *pose)))


def _going_on(problem: VehicleProblem, way_out: Plan, prove: Prover, budget: Budget) -> Plan:
    first = _with_time_to_steer(problem.limits, way_out.trajectory)
    x, y, heading, *rates = map(float, first.sample(first.duration)[:5])
    robot = problem.vehicle.robot
    start = State(x, y, heading, *(() if robot.can_stop else robot.clamp(*rates)))
    rest = replace(
        problem,
        vehicle=replace(problem.vehicle, start=start),
        traffic=later(problem.traffic, first.duration),
        duration=problem.duration and problem.duration - first.duration,
    )
    if rest.duration is not None and rest.duration <= 0:
        raise Failure(Status.TIMEOUT, "no time is left")

    def prove_joined(second: Trajectory) -> Trajectory | None:
        turns = math.tau * round((heading - second.segments[0].heading[0]) / math.tau)
        unwound = (each._replace(heading=each.heading + turns) for each in second.segments)
        return prove(Trajectory((*first.segments, *unwound), second.name))

    plan = VehiclePlanner(checked(rest), prove_joined, budget).plan()
    return plan._replace(fallback=plan.fallback or way_out.fallback)
