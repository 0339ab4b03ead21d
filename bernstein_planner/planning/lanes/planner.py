"""Routes are tried in turn, each as waypoints within a lane, until one has a plan."""

from __future__ import annotations

import contextlib
import copy
import itertools
import math
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace

from ...certify import Verdict, verify
from ...model import Circle, Edge, Route, Scenario, State, Status, Vehicle, Waypoint, Zone
from ...model.lanes import PLANNED, slow_zones
from ...model.terrain import with_obstacles
from ..fleet.prioritised.reservations import naming
from ..problem.ends import problem_of
from ..problem.failure import Deadline, Failure, OutOfTime
from ..problem.traffic import NO_TRAFFIC
from ..problem.vehicle_problem import VehicleProblem
from .router import Router, Way

TRIES = 4  # sets of routes
ONCOMING = 10.0  # times its cost, for an edge that another vehicle drives the other way
KEPT = 1e-3  # the same, for an edge of a route that is being driven

Solver = Callable[[Scenario, Deadline], tuple[Verdict, list[str]]]
Ways = dict[str, Way]


def plan_on_lanes(
    scenario: Scenario, deadline: Deadline, solve: Solver
) -> tuple[Verdict, list[str], tuple[Route | None, ...]]:
    """As `solve`, which knows of no graph, and each vehicle's route. Raises as it does."""
    if not any(vehicle.route_graph for vehicle in scenario.fleet):
        return *solve(scenario, deadline), ()
    routers = {}
    for vehicle in (each for each in scenario.fleet if each.route_graph):
        with _naming(scenario, vehicle.name):
            routers[vehicle.name] = Router(_with_free_ends(scenario, vehicle, deadline))
    choices, failure = itertools.islice(_choices(scenario, routers), TRIES), None
    for turn, (ways, others) in enumerate(itertools.pairwise(itertools.chain(choices, [{}]))):
        share = Deadline(scenario.time_limit / 2 ** (turn + 1), deadline.check)  # type: ignore[arg-type]
        try:
            verdict, fallbacks = solve(
                _along(scenario, routers, ways), share if others else deadline
            )
        except (Failure, OutOfTime) as error:
            deadline.check()
            failure = failure or error
            continue
        if (verdict := verify(scenario, verdict.trajectories)).ok:
            routes = (ways[v.name].route if v.name in ways else None for v in scenario.fleet)
            return verdict, fallbacks, tuple(routes)
        failure = failure or Failure(Status.TIMEOUT, f"gave up: {verdict.faults[0]}")
    raise failure or OutOfTime


def route_for(
    scenario: Scenario,
    deadline: Deadline,
    first: int | None = None,
    last: int | None = None,
    *,
    kept: Collection[Edge] = (),
) -> Route:
    """A lone vehicle's route, with no plan along it. Raises Failure, or OutOfTime.

    `first` and `last` are the ids of the nodes at its ends, where those are nodes. It prefers the
    edges that are `kept` to all others.
    """
    (vehicle,), preferred = scenario.fleet, set(kept)
    terrain = with_obstacles(scenario.terrain, scenario.keep_out)
    router = Router(VehicleProblem(scenario, vehicle, terrain, NO_TRAFFIC, deadline))
    router.pin(first, last)
    tolls = {i: KEPT for i, edge in enumerate(router.graph.edges) if edge in preferred}
    return router.find(tolls).route


def detours(scenario: Scenario, routes: Sequence[Route | None]) -> Iterator[str]:
    for vehicle, route in zip(scenario.fleet, routes, strict=False):
        if route and route.blocked:
            ids = ", ".join(map(str, sorted(route.blocked)))
            yield f"{vehicle.name} is routed round what blocks edge{'s' * (', ' in ids)} {ids}"


def _naming(scenario: Scenario, name: str) -> contextlib.AbstractContextManager[None]:
    return naming(name) if len(scenario.fleet) > 1 else contextlib.nullcontext()


def _with_free_ends(scenario: Scenario, vehicle: Vehicle, deadline: Deadline) -> VehicleProblem:
    """An occupied goal is told as that, or moved, before it is taken for a blocked edge."""
    problem = problem_of(scenario, replace(vehicle, waypoints=(), max_deviation=None), deadline)
    return replace(problem, vehicle=replace(vehicle, goal=problem.goal))


def _choices(scenario: Scenario, routers: dict[str, Router]) -> Iterator[Ways]:
    """The cheapest; then routes that keep out of each other's way; then round a tight place."""
    ways = {}
    for name, router in routers.items():
        with _naming(scenario, name):
            ways[name] = router.find()
    yield ways
    if len(scenario.fleet) > 1 and (apart := _apart(scenario, routers, ways)) != ways:
        yield apart
    while True:
        tight = [
            (router.gaps[stretch], name, stretch)
            for name, router in routers.items()
            for stretch in ways[name].stretches
            if router.gaps[stretch] < _enough(router)
        ]
        if not tight:
            return
        _, name, stretch = min(tight)
        routers[name].blocked[stretch] = routers[name].line(stretch)[0]
        try:
            ways = ways | {name: routers[name].find()}
        except Failure:
            return
        yield ways


def _enough(router: Router) -> float:
    """The gap from which an edge is not to blame for a failure. Traffic is the likelier cause."""
    problem = router.problem
    is_busy = problem.has_traffic or len(problem.scenario.fleet) > 1
    return min(problem.disc[1], router.ample) if is_busy else router.ample


def _apart(scenario: Scenario, routers: dict[str, Router], ways: Ways) -> Ways:
    """Each goes round where others park, and shuns the edges on which it would meet one head on."""
    found, taken = dict(ways), set[tuple[int, int]]()
    parked = {v.name: Circle((v.goal.x, v.goal.y), v.robot.shape.radius) for v in scenario.fleet}
    for name, router in routers.items():
        problem, edges = router.problem, router.graph.edges
        terrain = with_obstacles(problem.terrain, [parked[each] for each in parked if each != name])
        tolls = {i: ONCOMING for i, edge in enumerate(edges) if (edge.end, edge.start) in taken}
        for each in (router, Router(replace(problem, terrain=terrain))):
            with contextlib.suppress(Failure):
                found[name] = each.find(tolls)
        taken |= {(edge.start, edge.end) for edge in found[name].route.edges}
    return found


def _along(scenario: Scenario, routers: dict[str, Router], ways: Ways) -> Scenario:
    """The scenario with waypoints and zones in place of its graphs. It shares the terrain."""
    fleet, zones = [], dict[Zone, None].fromkeys(scenario.zones)
    for vehicle in scenario.fleet:
        if way := ways.get(vehicle.name):
            router = routers[vehicle.name]
            limits = vehicle.robot, vehicle.start, vehicle.lane_deviation
            for stretch in way.stretches:
                zones |= dict.fromkeys(slow_zones(router.graph, stretch.edge, *limits))
            vehicle = _through(vehicle, router.problem.goal, way)
        fleet.append(vehicle)
    posed, vehicles = copy.copy(scenario), tuple(fleet)
    vars(posed).update(vehicles=vehicles, fleet=vehicles, zones=tuple(zones))
    return posed


def _through(vehicle: Vehicle, goal: State, way: Way) -> Vehicle:
    room = PLANNED * vehicle.lane_deviation
    corners = [Waypoint(each.real, each.imag, tolerance=room) for each in way.route.corners]
    for index, heading, tolerance in zip(way.vias, *vehicle.via[1:], strict=True):
        facing = None if math.isnan(heading) else heading
        corners[index] = replace(corners[index], heading=facing, tolerance=min(tolerance, room))
    waypoints = tuple(corners[1:-1])
    changes = {"goal_tolerance": 0.0, "max_deviation": room, "route_graph": None}
    return replace(vehicle, goal=goal, waypoints=waypoints, **changes)  # type: ignore[arg-type]
