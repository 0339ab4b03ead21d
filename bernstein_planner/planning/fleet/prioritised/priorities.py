"""Planning a fleet in order of priority, and changing the priorities where that fails.

Each vehicle plans around those before it. One that finds no way moves ahead of those that block
it. If that order has been tried, the blockers slow down to give it time, and speed up again as
far as they can once everybody has a plan.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Generator, Iterator, Sequence

from ....model import Status
from ...problem.failure import Deadline, Failure, OutOfTime
from .arrival import can_wait
from .reservations import Reservation, ReservationPlanner, naming

SLOWER = 0.55  # a blocker's pace, each time that it must give way
LATER = 0.01  # the share by which a common arrival is put off; it doubles with each setback
MOST_SETBACKS = 8  # for one vehicle, each of which slows others or delays the arrival

Progress = Callable[[int, int], None]


class PriorityPlanner:
    def __init__(
        self, planners: Sequence[ReservationPlanner], deadline: Deadline, progress: Progress
    ) -> None:
        self._planners, self._deadline, self._progress = planners, deadline, progress
        self._scenario = scenario = planners[0].problem.scenario
        self._spatial = scenario.separation.kind == "spatial"
        self._ends = [planner.ends() if self._spatial else () for planner in planners]
        self._paces = [1.0] * len(planners)
        self._alone: list[Reservation] = []

    def attempts(self) -> Iterator[list[Reservation] | None]:
        """None for each order that fails, and then the plans. Raises Failure when it gives up."""
        for planner in self._planners:
            with naming(planner.vehicle.name):
                self._alone.append(planner.plan_alone())
            self._progress(len(self._alone), 2 * len(self._planners))
        in_step = self._scenario.arrival == "together" and not can_wait(self._planners)
        longest = max(reservation.trajectory.duration for reservation in self._alone)
        reservations = yield from self._prioritise(1.001 * longest if in_step else None)
        with contextlib.suppress(OutOfTime):
            self._speed_up(reservations)
        yield reservations

    def _prioritise(self, duration: float | None) -> Generator[None, None, list[Reservation]]:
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
            yield None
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
            others += [end for i in waiting for end in self._ends[i]]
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
