"""Planning for a vehicle that may start in a keep-out zone: first the shortest way out."""

from __future__ import annotations

import contextlib
import heapq
import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

from ...model import State, Status, Trajectory
from ...model.terrain import boxes_of
from ..optimise.optimiser import Prover
from ..problem.ends import checked, free_places
from ..problem.failure import Failure, place
from ..problem.itinerary import Itinerary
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
    for point in itertools.islice(_exits(problem, solid), TRIES):
        with contextlib.suppress(Failure):
            way_out = _way_out(solid, State(point.real, point.imag))
            try:
                return _going_on(problem, way_out, prove, budget)
            except Failure as beyond:
                failure = Failure(
                    Status.TIMEOUT, f"gave up: once out of the keep-out zone, {beyond}"
                )
    raise failure


def _exits(problem: VehicleProblem, solid: VehicleProblem) -> Iterator[complex]:
    """Free places, by the length of the way there. Each is well apart from those before it."""
    start, heading = problem.start.position, problem.start.heading or 0.0
    corners = boxes_of(problem.scenario.keep_out_terrain.capsules).view(complex)
    reaches = [8 * problem.scale]
    while reaches[-1] < 1.5 * float(abs(corners - start).max()) + 4 * problem.scale:
        reaches.append(8 * reaches[-1])
    places = (p for reach in reaches for p in free_places(problem, start, reach, None, heading))
    seen, queue = list[complex](), list[tuple[float, int]]()
    for point in places:
        while queue and queue[0][0] <= abs(point - start):  # no later place can be nearer
            yield seen[heapq.heappop(queue)[1]]
        if any(abs(point - other) < max(problem.size, 0.3 * problem.scale) for other in seen):
            continue
        seen.append(point)
        if (route := find_route(solid, start, point)) is not None:
            ways = ways_between(problem.limits, heading, point - start, None, extra=False)
            steered = min((float(abs(way[:, 0]).sum()) for way in ways), default=math.inf)
            heapq.heappush(queue, (max(route.length, steered), len(seen) - 1))
    yield from (seen[index] for _, index in sorted(queue))


def _way_out(solid: VehicleProblem, goal: State) -> Plan:
    """The certifier sees the zones, and so refuses a way that ends in one or goes back in."""
    vehicle = replace(
        solid.vehicle, goal=goal, waypoints=(), goal_tolerance=0.0, max_deviation=None
    )
    scenario = replace(solid.scenario, keep_out=())
    prove = LoneProver(solid.scenario, vehicle)
    problem = checked(replace(solid, scenario=scenario, vehicle=vehicle))
    return VehiclePlanner(problem, prove, TO_AN_EXIT).plan()


def _going_on(problem: VehicleProblem, way_out: Plan, prove: Prover, budget: Budget) -> Plan:
    first = way_out.trajectory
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
        return prove(Trajectory((*first.segments, *second.segments), second.name))

    plan = VehiclePlanner(checked(rest), prove_joined, budget).plan()
    return plan._replace(fallback=plan.fallback or way_out.fallback)
