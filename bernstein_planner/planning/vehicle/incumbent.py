"""The best plan that has been proven so far, and what is done to a seed to challenge it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...model import Trajectory
from ..optimise.dodging import is_hemmed_in, with_room_to_dodge
from ..optimise.optimiser import CAUTIOUS_STEP, FIRST_STEP, Prover, optimise
from ..optimise.warm import repaired
from ..problem.chain import Chain
from ..problem.vehicle_problem import VehicleProblem
from ..search.seed import Seed, chain_from, kind_of, lengthened

NEAR_ENOUGH_WARM = 1.1  # times the previous plan's duration: a repair that is slower is not final
OPTIMISM = 0.8  # the least share of a seed's duration that optimising is expected to leave


class Candidate(NamedTuple):
    rough: Seed  # for the optimiser to start from
    plain: Seed | None = None  # the same way, in a form that can be driven as it is
    hope: float = 0.0  # the least cost (s) that it is expected to lead to
    searched: bool = False  # whether a search has timed it among the traffic


class Incumbent:
    """Its cost is the duration plus any `reverse_penalty` (s), and infinite with no plan."""

    def __init__(self, problem: VehicleProblem, prove: Prover) -> None:
        self._problem, self._prove = problem, prove
        self.trajectory: Trajectory | None = None
        self.cost = math.inf
        self._tried: set[tuple] = set()

    @property
    def found(self) -> bool:
        return self.trajectory is not None

    def has_tried(self, seed: Seed) -> bool:
        """Whether a seed of the same kind has been optimised."""
        return kind_of(seed, self._problem.scale) in self._tried

    def resume(self, previous: Trajectory) -> bool:
        """Mend an earlier plan, and say whether that will do."""
        problem = self._problem
        self._keep(repaired(problem, previous, self._prove))
        expected = problem.duration or previous.duration + problem.scale / problem.limits.top_speed
        mended = self.trajectory
        return mended is not None and mended.duration <= NEAR_ENOUGH_WARM * expected

    def consider(self, candidate: Candidate) -> None:
        """Optimise a seed. If that fails or time is up, drive its plain form, stopping to turn."""
        problem, (rough, plain, hope, searched) = self._problem, candidate
        if self.found and hope >= self.cost:
            return
        self._tried.add(kind_of(rough, problem.scale))
        chain = chain_from(problem, lengthened(problem, rough), exact=False)
        stopping = None
        try:
            if searched or not (problem.has_traffic and is_hemmed_in(problem, chain)):
                self._optimise(chain, FIRST_STEP / (2 if problem.has_traffic and searched else 1))
        finally:
            if not self.found and plain is not None:
                stopping = chain_from(problem, plain, exact=True)
                self._keep(self._prove(stopping.trajectory(problem.vehicle.name)))
        if stopping is not None and self.found:
            self._optimise(stopping.refined(np.ones(stopping.pieces)), CAUTIOUS_STEP)

    def _optimise(self, chain: Chain, first_step: float) -> None:
        problem = self._problem
        chain = with_room_to_dodge(problem, chain) if problem.has_traffic else chain
        self._keep(optimise(problem, chain, self._prove, first_step))

    def _keep(self, found: Trajectory | None) -> None:
        if found is None:
            return
        in_reverse = found.durations @ (-found.coefficients["speed"]).clip(0).mean(axis=1)
        cost = found.duration + self._problem.limits.reverse_penalty * float(in_reverse)
        if cost < self.cost:
            self.trajectory, self.cost = found, cost
