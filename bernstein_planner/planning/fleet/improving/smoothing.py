"""Freeing plans from the roadmap: the optimiser is given each in turn, among all the others."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import Executor

import numpy as np

from ....curves.basis import Array
from ...problem.failure import Deadline
from ..prioritised.reservations import Reservation, ReservationPlanner
from .payoff import Payoff

AT_ONCE = 2
A_PIECE = 1e-3  # the work of optimising one, in seconds of a nominal machine
NEAR = 4.0  # times a vehicle's size: those that come so near, at about the same time, are avoided
TICKS = 400


def smooth(
    planners: Sequence[ReservationPlanner],
    reservations: list[Reservation],
    chosen: Sequence[int],
    payoff: Payoff,
    workers: Executor,
    deadline: Deadline,
) -> None:
    """Those chosen, most crooked first, while it pays. The list stays clear throughout."""
    durations = [reservation.trajectory.duration for reservation in reservations]
    times = np.linspace(0.0, max(durations), TICKS)
    places = np.array([_places(reservation, times) for reservation in reservations])

    def smoothed(index: int) -> Reservation | None:
        # It will be up to a tenth earlier, so it is compared with the others as they were then too.
        reach = NEAR * planners[index].problem.size + abs(np.diff(places[index])).max()
        ahead = [
            places[index, (np.arange(TICKS) * pace).astype(int).clip(0, TICKS - 1)]
            for pace in (1.0, 1.1)
        ]
        gaps = np.minimum(*(abs(places - mine).min(axis=1) for mine in ahead))
        near = [reservations[other] for other in np.flatnonzero(gaps < reach) if other != index]
        others = reservations[:index] + reservations[index + 1 :]
        return planners[index].smooth_among(others, near, reservations[index])

    order = sorted(chosen, key=lambda index: -_turning(reservations[index]))
    for tried in range(0, len(order), AT_ONCE):
        if not payoff.pays:
            return
        deadline.check()
        batch, changed = order[tried : tried + AT_ONCE], list[Reservation]()
        saved, pieces = 0.0, sum(len(reservations[i].trajectory.segments) for i in batch)
        for index, found in zip(batch, list(workers.map(smoothed, batch)), strict=True):
            gain = durations[index] - found.trajectory.duration if found else 0.0
            if found and gain > 0 and not any(map(found.clashes, changed)):
                reservations[index], places[index] = found, _places(found, times)
                changed.append(found)
                saved += gain
        payoff.note(saved, A_PIECE * pieces)


def _places(reservation: Reservation, times: Array) -> Array:
    """Roughly: on the chords between joints."""
    curves, knots = reservation.trajectory.coefficients, reservation.trajectory.knots
    x, y = (np.append(curves[name][:, 0], curves[name][-1, -1]) for name in "xy")
    return np.interp(times, knots, x + 1j * y)


def _turning(reservation: Reservation) -> float:
    return float(np.ptp(reservation.trajectory.coefficients["heading"], axis=1).sum())
