"""The best plan that has been proven so far, and what is done to a seed to challenge it."""

from __future__ import annotations

import itertools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...model import Trajectory
from ..optimise.dodging import is_hemmed_in, with_room_to_dodge
from ..optimise.optimiser import CAUTIOUS_STEP, FIRST_STEP, SETTLED, Prover, optimise
from ..optimise.warm import repaired
from ..problem.chain import Chain
from ..problem.cost_field import map_cost
from ..problem.vehicle_problem import VehicleProblem
from ..search.seed import Seed, kind_of, lengthened
from ..search.timing import chain_from

NEAR_ENOUGH_WARM = 1.1  # times the previous plan's duration: a repair that is slower is not final
LOOSE = 0.02  # the optimiser's tolerance for a racing line, which is near its optimum already
ROOMS = 2.0  # the scale that suits a narrow way, as a multiple of the room beside it
SLOWER_THAN_SEED = 1.05  # an optimised plan that is, is held up by its shortest pieces
OPTIMISM = 0.8  # the least share of a seed's duration that optimising is expected to leave


class Candidate(NamedTuple):
    rough: Seed  # for the optimiser to start from
    plain: Seed | None = None  # the same way, in a form that can be driven as it is
    hope: float = 0.0  # the least cost (s) that it is expected to lead to
    searched: bool = False  # whether a search has timed it among the traffic
    final: bool = False  # whether the route leaves so little choice that no other seed will beat it
    room: float = math.inf  # beside it (m), if that is known


class Plan(NamedTuple):
    trajectory: Trajectory
    fallback: bool = False  # whether it is a seed as it stands, for want of an optimised plan


class Incumbent:
    """Its cost (s) is the duration, with any `reverse_penalty` and costs of the map."""

    def __init__(self, problem: VehicleProblem, prove: Prover) -> None:
        self._problem, self._prove = problem, prove
        self.plan: Plan | None = None
        self.cost, self.is_final = math.inf, False
        self._tried: list[Seed] = []

    @property
    def found(self) -> bool:
        return self.plan is not None

    @property
    def is_optimised(self) -> bool:
        return self.plan is not None and not self.plan.fallback

    def has_tried(self, seed: Seed) -> bool:
        """Whether a seed of the same kind has been optimised."""
        kind, scale = kind_of(seed, self._problem.scale), self._problem.scale
        return any(kind_of(each, scale) == kind for each in self._tried)

    def resume(self, previous: Trajectory) -> bool:
        """Repair an earlier plan, and say whether that will do."""
        problem = self._problem
        self._keep(repaired(problem, previous, self._prove))
        expected = problem.duration or previous.duration + problem.scale / problem.limits.top_speed
        return (
            self.plan is not None and self.plan.trajectory.duration <= NEAR_ENOUGH_WARM * expected
        )

    def consider(self, candidate: Candidate) -> None:
        """Optimise a seed. If that fails or time is up, drive its plain form, stopping to turn."""
        problem, (rough, plain, hope, searched, final, room) = self._problem, candidate
        if self.found and hope >= self.cost:
            return
        self._tried.append(rough)
        if ROOMS * room < problem.scale:
            problem = replace(problem, room=ROOMS * room)
        chain = chain_from(problem, lengthened(problem, rough), exact=False)
        optimised = stopping = None
        try:
            if searched or not (problem.has_traffic and is_hemmed_in(problem, chain)):
                step = FIRST_STEP / (2 if problem.has_traffic and searched else 1)
                optimised = self._optimise(
                    problem, chain, step, SETTLED if room == math.inf else LOOSE
                )
        finally:
            if plain is not None and (not self.found or self._is_held_up(optimised, chain)):
                stopping = chain_from(problem, plain, exact=True)
                proven = self._prove(stopping.trajectory(problem.vehicle.name))
                stopping = stopping if self._keep(proven, fallback=optimised is None) else None
        if stopping is not None and optimised is None:
            chain = stopping.refined(np.ones(stopping.pieces))
            if self._optimise(problem, chain, CAUTIOUS_STEP) and self.plan is not None:
                self.plan = self.plan._replace(fallback=False)
        self.is_final = final and optimised is not None

    def _is_held_up(self, optimised: Trajectory | None, seed: Chain) -> bool:
        is_short = seed.duration * self._problem.limits.top_speed < self._problem.scale
        return (
            is_short
            and optimised is not None
            and optimised.duration > SLOWER_THAN_SEED * seed.duration
        )

    def _optimise(
        self, problem: VehicleProblem, chain: Chain, step: float, tolerance: float = SETTLED
    ) -> Trajectory | None:
        chain = with_room_to_dodge(problem, chain) if problem.has_traffic else chain
        self._keep(found := optimise(problem, chain, self._prove, step, tolerance))
        return found

    def _keep(self, found: Trajectory | None, fallback: bool = False) -> bool:
        """Whether it is the best so far."""
        if found is None or (cost := self._cost_of(found)) >= self.cost:
            return False
        self.plan, self.cost = Plan(found, fallback), cost
        return True

    def _cost_of(self, found: Trajectory) -> float:
        problem, cost = self._problem, found.duration
        if penalty := problem.limits.reverse_penalty:
            cost += penalty * found.durations @ (-found.coefficients["speed"]).clip(0).mean(axis=1)
        if problem.scenario.cost_weight:
            at = found.sample(np.linspace(found.knots[:-1], found.knots[1:], 5, axis=1).ravel())
            legs = itertools.pairwise((at.x + 1j * at.y).tolist())
            cost += (
                sum(map_cost(problem.cost_field, a, b) for a, b in legs) / problem.limits.top_speed
            )
        return float(cost)
