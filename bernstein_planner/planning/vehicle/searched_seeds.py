"""Seeds from searches over position and heading, at ever finer levels."""

from __future__ import annotations

import contextlib
import enum
import functools
import itertools
import math
from collections.abc import Generator, Iterator
from typing import NamedTuple

from ...model import Status
from ..problem.causes import narrowest_place
from ..problem.failure import Failure, place
from ..problem.vehicle_problem import VehicleProblem
from ..search.manoeuvre import LEVELS, MOST_LEVELS, GaveUp
from ..search.seeder import Seeder
from ..search.timing import duration_of
from .incumbent import OPTIMISM, Candidate, Incumbent

VERY_SLOW = 2.5  # times the duration with free turns: a slower plan is worth a fine search
IMPROVING_EFFORT = 12  # slices of search for a better plan, when there is one in hand
CONFIRMING_EFFORT = 150  # slices of each finer search, once one has been exhausted
FIRST_LENIENT_LEVEL = 2
LEEWAY = 0.05  # of the robot's size: how far a lenient search lets the body intrude


class Budget(NamedTuple):
    """Cuts the searches short, for a caller that has other things to try."""

    levels: int
    effort: int  # slices of one search


UNLIMITED = Budget(MOST_LEVELS, 10**9)


class Outcome(enum.Enum):
    """Of a level that led to no proven plan."""

    SIGHTED = "a way was found, but could not be proven"
    EXHAUSTED = "there is no way at this resolution, even with leeway"
    UNKNOWN = "there is a way only with leeway, or the search ran out of effort"


def _has_unsearched_choices(problem: VehicleProblem) -> bool:
    """A search passes a loose waypoint at one place, and gives a car two speeds to dodge with."""
    dodges = not problem.limits.can_spin and problem.traffic.movers["pace"].any()
    return bool(dodges) or any(stop.tolerance for stop in problem.itinerary.stops)


class Searches:
    def __init__(self, seeders: list[Seeder], best: Incumbent, budget: Budget) -> None:
        self._seeders, self._best, self._budget = seeders, best, budget
        self._problem = seeders[0].problem
        self._next_level = 0

    def until_found(self) -> Iterator[Candidate]:
        """Raises Failure if no level leads to a proven plan."""
        if doubt := self._seeders[-1].doubt:
            raise doubt
        problem, sighted = self._problem, False
        ends = f"from {place(problem.start.position)} to {place(problem.goal.position)}"
        for level in range(self._budget.levels):
            if level == LEVELS and not any(seeder.can_be_driven for seeder in self._seeders):
                break  # it is too fast to miss something, which no finer search will repair
            self._next_level, outcomes = level + 1, []
            for seeder in self._seeders:
                try:
                    outcomes.append((yield from self._level(seeder, level, self._budget.effort)))
                except GaveUp:
                    outcomes.append(Outcome.UNKNOWN)
                if self._best.found:
                    return
            sighted |= Outcome.SIGHTED in outcomes
            if level >= LEVELS - 1 and set(outcomes) == {Outcome.EXHAUSTED}:
                if not problem.limits.can_spin:
                    sighted |= yield from self._finer_while_cheap()
                if self._best.found:
                    return
                if sighted or _has_unsearched_choices(problem):
                    break
                raise Failure(
                    Status.NO_PATH,
                    f"no manoeuvre within the robot's limits leads {ends}",
                    functools.partial(
                        narrowest_place, problem, problem.stops[0], problem.stops[-1]
                    ),
                )
        raise Failure(
            Status.TIMEOUT, f"gave up: no way {ends} could be proven, though one may exist"
        )

    def _finer_while_cheap(self) -> Generator[Candidate, None, bool]:
        """Whether any finer level shows a way. With few moves, all can miss a narrow one."""
        sighted, effort = False, min(CONFIRMING_EFFORT, self._budget.effort)
        levels = range(self._next_level, self._budget.levels)
        with contextlib.suppress(GaveUp):
            for level, seeder in itertools.product(levels, self._seeders):
                sighted |= (yield from self._level(seeder, level, effort)) is not Outcome.EXHAUSTED
                if self._best.found:
                    break
        return sighted

    def for_better(self) -> Iterator[Candidate]:
        """A coarse search if the plan is slow, and finer ones if it is very slow."""
        problem, seeder, best = self._problem, self._seeders[0], self._best
        if problem.in_the_open and len(problem.stops) == 2:
            return
        for level in range(self._next_level, min(self._budget.levels, LEVELS - 1)):
            if level and (problem.has_traffic or best.cost < VERY_SLOW * seeder.least_duration()):
                break
            with contextlib.suppress(GaveUp):
                yield from self._search(seeder, level, best.cost / OPTIMISM, IMPROVING_EFFORT)

    def _level(
        self, seeder: Seeder, level: int, effort: int
    ) -> Generator[Candidate, None, Outcome]:
        """Fixed moves seldom thread a gap with a hair to spare, so fine searches take leeway."""
        problem = self._problem
        leeway = min(LEEWAY * problem.size, problem.girth[0] / 2 + problem.clearance / 2)
        leeway /= 2 ** max(level + 1 - LEVELS, 0)
        lenient = level >= FIRST_LENIENT_LEVEL and leeway > 0
        if lenient and not (yield from self._search(seeder, level, math.inf, effort, leeway)):
            return Outcome.EXHAUSTED
        if not self._best.found:
            if not (yield from self._search(seeder, level, math.inf, effort)):
                return Outcome.UNKNOWN if lenient else Outcome.EXHAUSTED
            if not self._best.found and problem.has_traffic:
                seeder.slow_down()
        return Outcome.SIGHTED

    def _search(
        self, seeder: Seeder, level: int, bound: float, effort: int, leeway: float = 0.0
    ) -> Generator[Candidate, None, bool]:
        problem, best = self._problem, self._best
        seed = seeder.searched(level, bound, effort, leeway)
        if seed is None:
            return False
        if not best.found or problem.has_traffic or not best.has_tried(seed):
            yield Candidate(seed, seed, OPTIMISM * duration_of(problem, seed), searched=True)
        return True
