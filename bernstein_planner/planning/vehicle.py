"""Planning for one vehicle: try seeds from the cheapest to the dearest, and keep the best proven.

An easy errand ends after its first seed. Where turning, reversing or waiting takes much of the
time, other seeds may do better, and where none works the search goes to ever finer resolutions.
"""

from __future__ import annotations

import contextlib
import itertools
import math

import numpy as np

from ..model import Status, Trajectory
from .chain import Chain
from .dodging import delay_to_pass, is_hemmed_in, with_room_to_dodge, worst_meeting
from .errand import Errand, end_rates, needs_brakes
from .manoeuvre import LEVELS, GaveUp
from .optimiser import CAUTIOUS_STEP, FIRST_STEP, Prover, optimise
from .seed import Move, Seed, chain_from, duration_of, kind_of, lengthened
from .task import Failure, OutOfTime, Task, place
from .warm import repaired

NEAR_ENOUGH = 1.25  # times the duration with free turns: beyond this, other seeds are tried
NEAR_ENOUGH_IN_TRAFFIC = 1.06
VERY_SLOW = 2.5
NEAR_ENOUGH_WARM = 1.1  # times the previous plan's duration
OPTIMISM = 0.8  # what optimising may make of a seed that stops to turn
IMPROVING_EFFORT = 12  # slices of search for a better plan, when there is one in hand
ANY_EFFORT = 10**9
FIRST_LENIENT_LEVEL = 2
LEEWAY = 0.05  # of the robot's size


class VehiclePlanner:
    def __init__(
        self, task: Task, prove: Prover, levels: int = LEVELS, effort: int = ANY_EFFORT
    ) -> None:
        """`levels` and `effort` cut the search short, for a caller that has other things to try."""
        self._task, self._prove, self._levels, self._effort = task, prove, levels, effort
        self._best: Trajectory | None = None
        self._cost = math.inf
        self._searched_levels = 0
        self._optimised: set[tuple] = set()

    def plan(self, previous: Trajectory | None = None) -> Trajectory:
        """Raises Failure, or OutOfTime if nothing was proven in time."""
        try:
            if previous is None or not self._resume(previous):
                self._explore()
        except (OutOfTime, Failure):
            if self._best is None:
                raise
        assert self._best is not None
        return self._best

    def _resume(self, previous: Trajectory) -> bool:
        task = self._task
        self._keep(repaired(task, previous, self._prove))
        expected = task.duration or previous.duration + task.scale / task.limits.top_speed
        return self._best is not None and self._best.duration <= NEAR_ENOUGH_WARM * expected

    def _explore(self) -> None:
        task = self._task
        errands = [Errand(task, brakes=False)]
        self._try_quick_seeds(errands[0])
        if self._best is None and needs_brakes(task):
            with contextlib.suppress(Failure):
                errands.insert(0, Errand(task, brakes=True))
                self._try_quick_seeds(errands[0])
        if self._best is None and errands[-1].doubt is not None:
            raise errands[-1].doubt
        if self._best is None:
            self._search_until_found(errands)
        self._search_for_better(errands[0])

    def _search_for_better(self, errand: Errand) -> None:
        """A coarse search if the plan is slow, and finer ones if it is very slow."""
        if self._near_enough(errand) or (self._task.in_the_open and len(self._task.stops) == 2):
            return
        for level in range(self._searched_levels, min(self._levels, LEVELS - 1)):
            if level and (
                self._task.has_traffic or self._cost < VERY_SLOW * errand.least_duration()
            ):
                break
            with contextlib.suppress(GaveUp):
                self._try_search(errand, level, self._cost / OPTIMISM, IMPROVING_EFFORT)

    def _search_until_found(self, errands: list[Errand]) -> None:
        exhausted, sighted = False, False
        for level in range(self._levels):
            exhausted, self._searched_levels = level == LEVELS - 1, level + 1
            for errand in errands:
                try:
                    sighted |= self._try_level(errand, level)
                except GaveUp:
                    exhausted = False
                if self._best is not None:
                    return
        ends = f"from {place(self._task.start.position)} to {place(self._task.goal.position)}"
        if exhausted and not sighted:
            raise Failure(Status.NO_PATH, f"no manoeuvre within the robot's limits leads {ends}")
        raise Failure(
            Status.TIMEOUT, f"gave up: no way {ends} could be proven, though one may exist"
        )

    def _try_level(self, errand: Errand, level: int) -> bool:
        """Whether a search sighted a way, proven or not.

        Fixed moves seldom thread a gap with a hair to spare, so fine searches first take leeway.
        """
        task = self._task
        leeway = min(LEEWAY * task.size, task.girth[0] / 2 + task.clearance / 2)
        lenient = level >= FIRST_LENIENT_LEVEL and leeway > 0
        if lenient and not self._try_search(errand, level, math.inf, self._effort, leeway):
            return False
        if self._best is None:
            if not self._try_search(errand, level, math.inf, self._effort):
                return lenient
            if self._best is None and task.has_traffic:
                errand.slow_down()
        return True

    def _near_enough(self, errand: Errand) -> bool:
        task = self._task
        if task.duration is not None:
            return self._best is not None
        allowed = NEAR_ENOUGH_IN_TRAFFIC if task.has_traffic else NEAR_ENOUGH
        return self._cost <= max(allowed * errand.least_duration(), 1.02 * task.earliest_arrival)

    def _try_quick_seeds(self, errand: Errand) -> None:
        limits = self._task.limits
        if limits.can_spin:
            for cost, rounded, sharp in itertools.islice(errand.along_the_route(), 2):
                if OPTIMISM * cost < self._cost:
                    self._try(rounded, sharp)
                if self._near_enough(errand):
                    return
                if self._task.has_traffic:
                    self._try_dodges(errand, rounded)
                    return
        if not limits.can_spin and len(self._task.stops) > 2:
            for seed in errand.curves():
                self._try(seed, None)
            if self._near_enough(errand):
                return
        already_exact = not limits.can_spin and limits.acceleration == math.inf
        tries = 0
        for cost, seed in errand.direct_ways():
            if (0.99 if already_exact else OPTIMISM) * cost >= self._cost or tries == 3:
                break
            if kind_of(seed, self._task.scale) not in self._optimised:
                self._try(seed, seed)
                tries += 1
            if self._near_enough(errand):
                break

    def _try_dodges(self, errand: Errand, blocked: Seed) -> None:
        """Go round what is in the way, and wait for it to pass, as far as either may be quicker."""
        task = self._task
        straight = chain_from(task, blocked, exact=False)
        depth, where = worst_meeting(task, straight)
        for seed in errand.detours(where) if depth else ():
            task.deadline.check()
            chain = chain_from(task, seed, exact=False)
            if 0.95 * chain.duration > self._cost:
                break
            if worst_meeting(task, chain)[0] < 0.6 * task.size and not is_hemmed_in(task, chain):
                self._try(seed, None)
                break
        if task.duration is None and not any(end_rates(task)[0]) and not self._near_enough(errand):
            delay = delay_to_pass(task, straight, self._cost / 0.95 - straight.duration)
            if delay is not None:
                waiting = Seed(blocked.heading, [Move(0.0, 0.0, until=delay), *blocked.moves])
                if (
                    not worst_meeting(task, chain_from(task, waiting, exact=False))[0]
                    > 0.6 * task.size
                ):
                    self._try(waiting, None)

    def _try_search(
        self, errand: Errand, level: int, bound: float, effort: int, leeway: float = 0.0
    ) -> bool:
        task = self._task
        seed = errand.searched(level, bound, effort, leeway)
        if seed is None:
            return False
        known = not task.has_traffic and kind_of(seed, task.scale) in self._optimised
        if self._best is None or (not known and OPTIMISM * duration_of(task, seed) < self._cost):
            self._try(seed, seed, from_search=True)
        return True

    def _try(self, rough: Seed, plain: Seed | None, from_search: bool = False) -> None:
        """Optimise a seed. If that fails or time is up, drive its plain form, stopping to turn."""
        task = self._task
        self._optimised.add(kind_of(rough, task.scale))
        chain = chain_from(task, lengthened(task, rough), exact=False)
        stopping = None
        try:
            if from_search or not (task.has_traffic and is_hemmed_in(task, chain)):
                self._optimise(chain, FIRST_STEP / (2 if task.has_traffic and from_search else 1))
        finally:
            if self._best is None and plain is not None:
                stopping = chain_from(task, plain, exact=True)
                self._keep(self._prove(stopping.trajectory(task.vehicle.name)))
        if stopping is not None and self._best is not None:
            self._optimise(stopping.refined(np.ones(stopping.pieces)), CAUTIOUS_STEP)

    def _optimise(self, chain: Chain, first_step: float) -> None:
        task = self._task
        chain = with_room_to_dodge(task, chain) if task.has_traffic else chain
        self._keep(optimise(task, chain, self._prove, first_step))

    def _keep(self, found: Trajectory | None) -> None:
        if found is None:
            return
        in_reverse = found.durations @ (-found.coefficients["speed"]).clip(0).mean(axis=1)
        cost = found.duration + self._task.limits.reverse_penalty * float(in_reverse)
        if cost < self._cost:
            self._best, self._cost = found, cost
