"""Planning a fleet in order of priority, and changing the priorities where that fails.

Each vehicle plans around those before it. One that finds no way moves ahead of those that block
it. If that order has been tried, the blockers slow down to give it time, and speed up again as
far as they can once everybody has a plan.
"""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from ...model import Scenario, Segment, Status, Trajectory
from ..problem.failure import Deadline, Failure, OutOfTime, place
from .reservations import Reservation, ReservationPlanner, standing

SLOWER = 0.55  # a blocker's pace, each time that it must give way
LATER = 0.01  # the share by which a common arrival is put off; it doubles with each setback
MOST_SETBACKS = 8  # for one vehicle, each of which slows others or delays the arrival

Progress = Callable[[int, int], None]


class FleetPlanner:
    def __init__(self, scenario: Scenario, deadline: Deadline, progress: Progress | None) -> None:
        self._scenario, self._deadline = scenario, deadline
        self._progress = progress or (lambda done, total: None)
        self._planners = []
        for vehicle in scenario.fleet:
            with _naming(vehicle.name):
                self._planners.append(ReservationPlanner(scenario, vehicle, deadline))
        moved = [planner.problem.vehicle for planner in self._planners]
        self._starts = [standing(vehicle, vehicle.start, scenario) for vehicle in moved]
        self._goals = [standing(vehicle, vehicle.goal, scenario) for vehicle in moved]
        self._spatial = scenario.separation.kind == "spatial"
        self._paces = [1.0] * len(moved)
        self._alone: list[Reservation] = []

    def plan(self) -> list[Trajectory]:
        self._refuse_overlapping_ends()
        for planner in self._planners:
            with _naming(planner.vehicle.name):
                self._alone.append(planner.plan_alone())
            self._progress(len(self._alone), 2 * len(self._planners))
        together = self._scenario.arrival == "together"
        can_wait = all(
            m.vehicle.robot.can_stop and not any(m.problem.end_rates[1]) for m in self._planners
        )
        can_wait &= not any(planner.problem.has_traffic for planner in self._planners)
        longest = max(reservation.trajectory.duration for reservation in self._alone)
        reservations = self._prioritise(1.001 * longest if together and not can_wait else None)
        with contextlib.suppress(OutOfTime):
            self._speed_up(reservations)
        if together and can_wait:
            self._arrive_together(reservations)
        return [reservation.trajectory for reservation in reservations]

    def _refuse_overlapping_ends(self) -> None:
        pairs: list[tuple[Iterable[tuple[Reservation, Reservation]], Status, str]] = [
            (
                itertools.combinations(self._starts, 2),
                Status.START_OCCUPIED,
                "the starts of {} and {}",
            ),
            (
                itertools.combinations(self._goals, 2),
                Status.GOAL_OCCUPIED,
                "the goals of {} and {}",
            ),
        ]
        if self._spatial:
            crossed = itertools.product(self._goals, self._starts)
            pairs.append((crossed, Status.GOAL_OCCUPIED, "the goal of {} and the start of {}"))
        for ends, status, what in pairs:
            for a, b in ends:
                if a.vehicle.name != b.vehicle.name and a.clashes(b):
                    x, y = (float(curve[0]) for curve in a.trajectory.segments[0][1:3])
                    names = what.format(a.vehicle.name, b.vehicle.name)
                    gap = self._scenario.separation.distance
                    raise Failure(
                        status, f"{names}, at {place(complex(x, y))}, are not over {gap:g} m apart"
                    )

    def _prioritise(self, duration: float | None) -> list[Reservation]:
        count = len(self._planners)
        order = sorted(range(count), key=lambda i: -self._alone[i].trajectory.duration)
        latest: dict[tuple, Reservation] = {}
        tried, setbacks = set(), [0] * count
        while True:
            tried.add((tuple(order), tuple(self._paces), duration))
            planned: dict[int, Reservation] = {}
            for index in order:
                key = index, self._paces[index], duration
                reservation = self._fit_in(
                    index, planned, latest.get(key), duration, setbacks[index]
                )
                if reservation is None:
                    break
                planned[index] = latest[key] = reservation
                self._progress(count + len(planned), 2 * count)
            else:
                return [planned[index] for index in range(count)]
            blockers = [i for i in planned if self._alone[index].clashes(planned[i])] or [*planned]
            was_slow, self._paces[index] = self._paces[index] < 1, 1.0
            ahead = [i for i in order if i != index]
            ahead.insert(order.index(blockers[0]) if blockers else 0, index)
            if (tuple(ahead), tuple(self._paces), duration) not in tried and not was_slow:
                order = ahead
                continue
            setbacks[index] += 1
            if setbacks[index] > MOST_SETBACKS:
                names = ", ".join(self._planners[i].vehicle.name for i in blockers[:5])
                name = self._planners[index].vehicle.name
                raise Failure(Status.TIMEOUT, f"gave up: found no way for {name} past {names}")
            if duration is not None:
                duration *= 1 + LATER * 2 ** setbacks[index]
            elif not self._spatial and not was_slow:
                for blocker in blockers:
                    self._paces[blocker] = SLOWER ** setbacks[index]

    def _fit_in(
        self,
        index: int,
        planned: dict[int, Reservation],
        earlier: Reservation | None,
        duration: float | None,
        patience: int,
    ) -> Reservation | None:
        self._deadline.check()
        others = list(planned.values())
        if self._spatial:  # nobody may ever cross another's ends
            waiting = (i for i in range(len(self._planners)) if i != index and i not in planned)
            others += [end for i in waiting for end in (self._starts[i], self._goals[i])]
        alone, pace = self._alone[index], self._paces[index]
        for reservation in (alone if duration is None and pace == 1 else None, earlier):
            if reservation is not None and not any(map(reservation.clashes, others)):
                return reservation
        return self._planners[index].plan_among(others, alone, duration, pace, patience)

    def _speed_up(self, reservations: list[Reservation]) -> None:
        for index, planner in enumerate(self._planners):
            if self._paces[index] < 1:
                others = reservations[:index] + reservations[index + 1 :]
                quicker = planner.plan_among(others, reservations[index], None, 1.0, 0)
                if (
                    quicker
                    and quicker.trajectory.duration < reservations[index].trajectory.duration
                ):
                    reservations[index] = quicker

    def _arrive_together(self, reservations: list[Reservation]) -> None:
        """Those that are early spread out their journey if they can, and else wait at the goal."""
        duration = max(reservation.trajectory.duration for reservation in reservations)
        for index, planner in enumerate(self._planners):
            trajectory, slower = reservations[index].trajectory, None
            if (early := duration - trajectory.duration) < 1e-7:
                continue
            with contextlib.suppress(OutOfTime):
                others = reservations[:index] + reservations[index + 1 :]
                slower = planner.plan_among(others, reservations[index], duration, 1.0, 0)
            pose = (curve[-1:] for curve in trajectory.segments[-1][1:4])
            waiting = (*trajectory.segments, Segment(early, *pose, np.zeros(1)))  # type: ignore[call-arg]
            reservations[index] = slower or planner.reservation(
                Trajectory(waiting, trajectory.name)
            )


@contextlib.contextmanager
def _naming(name: str) -> Iterator[None]:
    try:
        yield
    except Failure as failure:
        raise Failure(failure.status, f"vehicle {name}: {failure}") from None
