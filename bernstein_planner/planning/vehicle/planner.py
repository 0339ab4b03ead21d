"""One vehicle: try seeds from the cheapest to the dearest, and keep the best proven."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator

from ...model import Trajectory
from ..optimise.optimiser import Prover
from ..problem.failure import Failure, OutOfTime
from ..problem.vehicle_problem import VehicleProblem
from ..search.seeder import Seeder, needs_brakes
from .incumbent import Candidate, Incumbent, Plan
from .quick_seeds import along_the_route, closed_form_ways, dodges, racing_line, spline
from .searched_seeds import UNLIMITED, Budget, Searches

QUICK_SOURCES = along_the_route, dodges, racing_line, spline, closed_form_ways

# A plan ends the search if it costs no more than this many times...
NEAR_ENOUGH = 1.25  # ...the route's duration with free turns,
NEAR_ENOUGH_IN_TRAFFIC = 1.06  # ...the same, where another side or a wait may be much quicker,
NEAR_EARLIEST_ARRIVAL = 1.02  # ...or the time at which the last peer has passed the goal.


class VehiclePlanner:
    def __init__(self, problem: VehicleProblem, prove: Prover, budget: Budget = UNLIMITED) -> None:
        self._problem, self._budget, self._best = problem, budget, Incumbent(problem, prove)
        self._seeders: list[Seeder] = []

    def plan(self, previous: Trajectory | None = None) -> Plan:
        """Raises Failure, or OutOfTime if nothing was proven in time."""
        best = self._best
        try:
            if previous is None or not best.resume(previous):
                for candidate in self._candidates():
                    best.consider(candidate)
                    if self._near_enough():
                        break
        except (OutOfTime, Failure):
            if best.plan is None:
                raise
        assert best.plan is not None
        return best.plan

    def _candidates(self) -> Iterator[Candidate]:
        problem, best, seeders = self._problem, self._best, self._seeders
        yield from self._quick(Seeder(problem, brakes=False))
        if not best.is_optimised and needs_brakes(problem):
            with contextlib.suppress(Failure):
                yield from self._quick(Seeder(problem, brakes=True))
        searches = Searches(seeders, best, self._budget)
        if not best.found:
            yield from searches.until_found()
        yield from searches.for_better()

    def _quick(self, seeder: Seeder) -> Iterator[Candidate]:
        self._seeders.insert(0, seeder)
        for source in QUICK_SOURCES:
            yield from source(seeder, self._best)

    def _near_enough(self) -> bool:
        """The one rule for when to stop."""
        problem, cost = self._problem, self._best.cost
        if problem.duration is not None or self._best.is_final:
            return self._best.found
        if not self._best.is_optimised:
            return False
        allowed = NEAR_ENOUGH_IN_TRAFFIC if problem.has_traffic else NEAR_ENOUGH
        least = self._seeders[0].least_duration()
        return cost <= max(allowed * least, NEAR_EARLIEST_ARRIVAL * problem.earliest_arrival)
