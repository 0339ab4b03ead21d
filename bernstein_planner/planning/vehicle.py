"""Planning for one vehicle: try seeds from the cheapest to the dearest, and keep the best proven.

An easy errand ends after its first seed. Where turning, reversing or waiting takes much of the
time, other seeds may do better, and where none works the search goes to ever finer resolutions.
"""

from __future__ import annotations

import contextlib
import itertools
import math

from ..model import Status, Trajectory
from .dodging import is_hemmed_in, with_room_to_dodge, worst_meeting
from .errand import Errand, end_rates
from .manoeuvre import LEVELS, GaveUp
from .optimiser import Prover, optimise
from .seed import Seed, chain_from, duration_of, kind_of, lengthened
from .task import Failure, OutOfTime, Task, place
from .warm import chain_to_resume

NEAR_ENOUGH = 1.25  # times the duration with free turns: beyond this, other seeds are tried
NEAR_ENOUGH_IN_TRAFFIC = 1.06
NEAR_ENOUGH_WARM = 1.1  # times the previous plan's duration
OPTIMISM = 0.8  # what optimising may make of a seed that stops to turn
IMPROVING_EFFORT = 12  # slices of search for a better plan, when there is one in hand
ANY_EFFORT = 10**9
WARM_STEP = 0.2


class VehiclePlanner:
    def __init__(
        self, task: Task, prove: Prover, levels: int = LEVELS, effort: int = ANY_EFFORT
    ) -> None:
        """`levels` and `effort` cut the search short, for a caller that has other things to try."""
        self._task, self._prove, self._levels, self._effort = task, prove, levels, effort
        self._best: Trajectory | None = None
        self._cost = math.inf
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
        if (chain := chain_to_resume(task, previous)) is not None:
            chain = with_room_to_dodge(task, chain) if task.has_traffic else chain
            self._keep(optimise(task, chain, self._prove, task.margin, WARM_STEP))
        expected = task.duration or previous.duration + task.scale / task.limits.top_speed
        return self._best is not None and self._best.duration <= NEAR_ENOUGH_WARM * expected

    def _explore(self) -> None:
        task = self._task
        errands = [Errand(task, brakes=False)]
        self._try_quick_seeds(errands[0])
        if self._best is None and task.vehicle.robot.can_stop and any(map(any, end_rates(task))):
            with contextlib.suppress(Failure):
                errands.insert(0, Errand(task, brakes=True))
                self._try_quick_seeds(errands[0])
        if self._best is None:
            self._search_until_found(errands)
        elif not self._near_enough(errands[0]):
            with contextlib.suppress(GaveUp):
                self._try_search(errands[0], 0, self._cost / OPTIMISM, IMPROVING_EFFORT)

    def _search_until_found(self, errands: list[Errand]) -> None:
        exhausted = False
        for level in range(self._levels):
            exhausted = level == LEVELS - 1
            for errand in errands:
                try:
                    exhausted &= not self._try_search(errand, level, math.inf, self._effort)
                except GaveUp:
                    exhausted = False
                if self._best is not None:
                    return
        ends = f"from {place(self._task.start.position)} to {place(self._task.goal.position)}"
        if exhausted:
            raise Failure(Status.NO_PATH, f"no manoeuvre within the robot's limits leads {ends}")
        raise Failure(
            Status.TIMEOUT, f"gave up: no way {ends} could be proven, though one may exist"
        )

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
                    self._try_detour(errand, rounded)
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

    def _try_detour(self, errand: Errand, blocked: Seed) -> None:
        task = self._task
        depth, where = worst_meeting(task, chain_from(task, blocked, exact=False))
        for seed in errand.detours(where) if depth else ():
            task.deadline.check()
            chain = chain_from(task, seed, exact=False)
            if 0.95 * chain.duration > self._cost and task.duration is None:
                return
            if worst_meeting(task, chain)[0] < 0.6 * task.size and not is_hemmed_in(task, chain):
                self._try(seed, None)
                return

    def _try_search(self, errand: Errand, level: int, bound: float, effort: int) -> bool:
        task = self._task
        seed = errand.searched(level, bound, effort)
        if seed is None:
            return False
        known = not task.has_traffic and kind_of(seed, task.scale) in self._optimised
        if self._best is None or (not known and OPTIMISM * duration_of(task, seed) < self._cost):
            self._try(seed, seed, task.margin / 3**level)
        return True

    def _try(self, rough: Seed, plain: Seed | None, margin: float | None = None) -> None:
        """Optimise a seed. If that fails or time is up, drive its plain form, stopping to turn."""
        task = self._task
        try:
            chain = chain_from(task, lengthened(task, rough), exact=False)
            self._optimised.add(kind_of(rough, task.scale))
            if task.has_traffic:
                if margin is None and is_hemmed_in(task, chain):
                    return
                chain = with_room_to_dodge(task, chain)
            self._keep(optimise(task, chain, self._prove, margin or task.margin))
        finally:
            if self._best is None and plain is not None:
                self._keep(
                    self._prove(chain_from(task, plain, exact=True).trajectory(task.vehicle.name))
                )

    def _keep(self, found: Trajectory | None) -> bool:
        if found is None:
            return False
        in_reverse = found.durations @ (-found.coefficients["speed"]).clip(0).mean(axis=1)
        cost = found.duration + self._task.limits.reverse_penalty * float(in_reverse)
        if cost < self._cost:
            self._best, self._cost = found, cost
        return True
