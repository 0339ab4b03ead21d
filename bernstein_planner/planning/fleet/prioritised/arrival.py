"""Arriving together, for vehicles that can wait."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence

import numpy as np

from ....model import Segment, Trajectory
from ...problem.failure import OutOfTime
from .reservations import Reservation, ReservationPlanner


def can_wait(planners: Sequence[ReservationPlanner]) -> bool:
    """Whether every vehicle may stand at its goal until the last has come."""
    return all(
        each.vehicle.robot.can_stop
        and not (any(each.problem.end_rates[1]) or each.problem.has_traffic)
        for each in planners
    )


def waiting_for_the_last(trajectories: Sequence[Trajectory]) -> list[Trajectory]:
    duration = max(trajectory.duration for trajectory in trajectories)
    return [_waiting(trajectory, duration) for trajectory in trajectories]


def spread_out(planners: Sequence[ReservationPlanner], reservations: list[Reservation]) -> None:
    """Those that are early take all the time that there is for their journey, if they can."""
    duration = max(reservation.trajectory.duration for reservation in reservations)
    with contextlib.suppress(OutOfTime):
        for index, planner in enumerate(planners):
            if duration - reservations[index].trajectory.duration >= 1e-7:
                others = reservations[:index] + reservations[index + 1 :]
                slower = planner.plan_among(others, reservations[index], duration, 1.0, 0)
                reservations[index] = slower or reservations[index]


def _waiting(trajectory: Trajectory, until: float) -> Trajectory:
    if (early := until - trajectory.duration) < 5e-7:
        return trajectory
    x, y, heading = (curve[-1:] for curve in trajectory.segments[-1][1:4])
    wait = Segment(early, x, y, heading, np.zeros(1))
    return Trajectory((*trajectory.segments, wait), trajectory.name)
