"""Planning a fleet on a roadmap: a proven plan early, and a quicker one for as long as it pays."""

from __future__ import annotations

import contextlib
import os
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor

from ...certify import Verdict
from ...model import MovingBody, Status
from ..problem.failure import Deadline, Failure, OutOfTime
from .improving.neighbourhoods import improve
from .improving.payoff import Payoff
from .improving.smoothing import smooth
from .joint import first_timetable
from .lattice.floor import floor_of
from .lattice.movers import steps_of_body
from .lattice.routes import Route, Router, trajectory_of
from .prioritised.priorities import PriorityPlanner, Progress
from .prioritised.reservations import Reservation, ReservationPlanner

FleetProver = Callable[[Sequence[Reservation]], Verdict]
PROOF_RESERVE = 1.5  # times the first proof's duration, kept back from the limit for the last


def takes_the_roadmap(planner: ReservationPlanner) -> bool:
    """Whether it turns in place, goes from rest to rest, and has no route of its own to keep."""
    problem, limits = planner.problem, planner.problem.limits
    spins = limits.can_spin and limits.min_turn_rate < 0
    if problem.itinerary.is_loose or problem.has_tolls or problem.scenario.keep_out:
        return False
    return spins and len(problem.stops) == 2 and not any(map(any, problem.end_rates))


def plan_on_roadmap(
    planners: Sequence[ReservationPlanner],
    prove: FleetProver,
    deadline: Deadline,
    progress: Progress,
) -> Verdict:
    """Vehicles that the roadmap cannot serve are planned first, by priorities, and gone round."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with ThreadPoolExecutor(cores) as workers:
        planned, served, router, alone = _lone_routes(planners, workers, deadline, progress)
        timetable = first_timetable(
            router,
            alone,
            deadline,
            lambda done: progress(2 * len(planners) - len(served) + done, 2 * len(planners)),
        )
        scenario = router.floor.scenario
        written: dict[int, Route] = {}

        def reservations() -> list[Reservation]:
            for k, index in enumerate(served):
                if (route := timetable.routes[k]) is not written.get(k):
                    planned[index] = planners[index].reservation(
                        trajectory_of(route, router.vehicles[k])
                    )
                    written[k] = route
            return [planned[index] for index in range(len(planners))]

        started = time.perf_counter()
        early = prove(first := reservations())
        if not early.ok:
            return early
        deadline.keep_back(PROOF_RESERVE * (time.perf_counter() - started))
        with contextlib.suppress(OutOfTime):
            improve(timetable, alone, Payoff(scenario), workers, deadline)
        better = reservations()
        with contextlib.suppress(OutOfTime):
            smooth(planners, better, served, Payoff(scenario), workers, deadline)
    last = early if better == first else prove(better)
    return last if last.ok else early


def _lone_routes(
    planners: Sequence[ReservationPlanner],
    workers: Executor,
    deadline: Deadline,
    progress: Progress,
) -> tuple[dict[int, Reservation], list[int], Router, list[Route]]:
    """The plans of those off the roadmap; the rest, their router and their lone routes."""
    served = [index for index, planner in enumerate(planners) if takes_the_roadmap(planner)]
    while served:
        scenario = planners[0].problem.scenario
        vehicles = [planners[index].problem.vehicle for index in served]
        floor, off = floor_of(scenario, vehicles), sorted({*range(len(planners))} - {*served})
        planned = dict(zip(off, _by_priorities([planners[i] for i in off], deadline), strict=True))
        # The router keeps its vehicles' clearance from these, where the fleet's gap is wanted.
        least = min(vehicle.robot.clearance for vehicle in vehicles)
        others = []
        for reservation in planned.values():
            robot = reservation.vehicle.robot
            body = MovingBody(reservation.trajectory, robot.radius or 0.0, robot.footprint)
            gap = max(scenario.separation.distance - least, 0.0)
            others.append(steps_of_body(body, floor.stride, gap))
        router = Router(floor, vehicles, others)

        def alone(k: int, router: Router = router) -> Route | None:
            deadline.check()
            return router.alone(k)

        routes = []
        for route in workers.map(alone, range(len(served))):
            routes.append(route)
            progress(len(off) + len(routes), 2 * len(planners))
        if all(routes):
            return planned, served, router, [route for route in routes if route]
        served = [index for index, route in zip(served, routes, strict=True) if route]
    raise Failure(Status.TIMEOUT, "gave up: the roadmap serves none of the vehicles")


def _by_priorities(planners: Sequence[ReservationPlanner], deadline: Deadline) -> list[Reservation]:
    if not planners:
        return []
    return next(filter(None, PriorityPlanner(planners, deadline, lambda *_: None).attempts()))
