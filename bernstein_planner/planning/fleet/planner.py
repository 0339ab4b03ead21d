"""Planning a fleet: by priorities or on a roadmap, whichever suits it, and then by the other."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Sequence

import numpy as np
import shapely

from ...certify import Verdict, verify
from ...model import MovingBody, Scenario, Status
from ..problem.failure import Deadline, Failure, place
from .anytime import plan_on_roadmap
from .prioritised.arrival import can_wait, spread_out, waiting_for_the_last
from .prioritised.priorities import PriorityPlanner, Progress
from .prioritised.reservations import Reservation, ReservationPlanner, naming

FEW = 8  # vehicles: priorities give so few a quicker plan than the roadmap does, and as soon


def plan_fleet(
    scenario: Scenario, deadline: Deadline, progress: Progress
) -> tuple[Verdict, list[str]]:
    """A verdict that is ok, and the names of the vehicles whose plans are fallbacks.

    Raises Failure, or OutOfTime if nothing was proven in time.
    """
    planners = []
    for vehicle in scenario.fleet:
        with naming(vehicle.name):
            planners.append(ReservationPlanner(scenario, vehicle, deadline))
    _refuse_overlapping_ends(scenario, planners)
    together = scenario.arrival == "together"
    waits = together and can_wait(planners)

    def prove(reservations: Sequence[Reservation]) -> Verdict:
        trajectories = [reservation.trajectory for reservation in reservations]
        return verify(scenario, waiting_for_the_last(trajectories) if waits else trajectories)

    attempts = PriorityPlanner(planners, deadline, progress).attempts()
    reservations, failure = None, None
    try:
        reservations = next(filter(None, itertools.islice(attempts, _first_orders(scenario))), None)
    except Failure as error:
        if error.status != Status.TIMEOUT:
            raise
        failure = error
    if reservations is None and scenario.separation.kind == "temporal" and waits == together:
        with contextlib.suppress(Failure):
            if (verdict := plan_on_roadmap(planners, prove, deadline, progress)).ok:
                return verdict, []
    if failure is not None:
        raise failure
    reservations = reservations or next(filter(None, attempts))
    if waits:
        spread_out(planners, reservations)
    if not (verdict := prove(reservations)).ok:
        raise Failure(Status.TIMEOUT, f"gave up: the plans fail together: {verdict.faults[0]}")
    return verdict, [each.vehicle.name for each in reservations if each.fallback]


def is_in_a_fleet(scenario: Scenario) -> bool:
    """Whether a lone robot sets off among so many others that the roadmap is the quicker way."""
    others = sum(isinstance(mover, MovingBody) for mover in scenario.movers.values())
    vehicle = scenario.fleet[0]
    return others >= FEW and not any(vehicle.start.rates(vehicle.robot))


def _first_orders(scenario: Scenario) -> int:
    """How many priorities may try first. With no room to swerve, they are slow to fail."""
    count = len(scenario.fleet)
    if is_in_a_fleet(scenario):
        return 0
    in_the_open = scenario.map is None and len(scenario.terrain.filled) < count
    return 1 + count // 2 if in_the_open or count <= FEW else 0


def _refuse_overlapping_ends(scenario: Scenario, planners: Sequence[ReservationPlanner]) -> None:
    starts, goals = zip(*(planner.ends() for planner in planners), strict=True)
    kinds = [
        (starts, starts, Status.START_OCCUPIED, "the starts of {} and {}"),
        (goals, goals, Status.GOAL_OCCUPIED, "the goals of {} and {}"),
    ]
    if scenario.separation.kind == "spatial":
        kinds.append((goals, starts, Status.GOAL_OCCUPIED, "the goal of {} and the start of {}"))
    for these, those, status, what in kinds:
        boxes = [shapely.box(*np.array([end.box for end in ends]).T) for ends in (these, those)]
        for i, j in sorted(shapely.STRtree(boxes[1]).query(boxes[0]).T.tolist()):
            if i != j and these[i].clashes(those[j]):
                x, y = (float(curve[0]) for curve in these[i].trajectory.segments[0][1:3])
                names = what.format(these[i].vehicle.name, those[j].vehicle.name)
                gap = scenario.separation.distance
                raise Failure(
                    status, f"{names}, at {place(complex(x, y))}, are not over {gap:g} m apart"
                )
