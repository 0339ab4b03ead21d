"""Solving, as a piece of work that may run on any thread."""

from __future__ import annotations

import dataclasses
import math
import time
import traceback
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from ...errors import ScenarioError
from ...messages.reports import INTERNAL_ERROR, INVALID_INPUT, Diagnosis, Reason
from ...model import Result, Scenario, State, Status, Trajectory
from ...planning import plan
from ...settings import tuning
from ..goal import Approach, ReferencePath
from .attempts import Attempt
from .blockage import Solver
from .reference_path import ReferenceRequest


class Effort(NamedTuple):
    """A cap on the solver's steps."""

    steps: float = math.inf
    shortfall: str = ""  # what to say if they run out


UNCAPPED = Effort()


class Job:
    """Scenarios to try in turn, until one has a plan. They share the first one's time limit."""

    def __init__(
        self,
        attempts: Sequence[Attempt],
        previous: Trajectory | None = None,
        effort: Effort = UNCAPPED,
    ) -> None:
        self._attempts, self._previous, self._steps_left = attempts, previous, effort.steps
        self._undecided = Diagnosis(str(Status.TIMEOUT), effort.shortfall)
        self.cancelled, self.explains = False, True  # a failure that nobody hears needs no cause
        self.outcome: Result | Diagnosis = Diagnosis(str(Status.TIMEOUT), "the job was never run")
        self.margin, self.planning_time = 1.0, 0.0  # the margin is that of the attempt with a plan
        # What to seek if there is no plan, and what was found.
        self.pose_reference: Callable[[], Iterable[ReferenceRequest]] = tuple
        self.find_room: Callable[[], dict[str, State]] = dict
        self.find_approach: Callable[[Solver], Approach | None] | None = None
        self.shut: set[str] = {Status.NO_PATH}  # the refusals that an approach is sought for
        self.reference: ReferencePath | None = None
        self.approach: Approach | None = None
        self.aside: dict[str, State] = {}

    def run(self) -> None:
        """Solve. This touches nothing that the navigator does, and never raises."""
        began = time.perf_counter()
        try:
            self.outcome = self._solve(began + self._attempts[0].scenario.time_limit)
            if isinstance(self.outcome, Diagnosis) and not self.cancelled:
                self._seek_reference()
                self._seek_approach()
                self.aside = self.find_room()
        except ScenarioError as error:
            self.outcome = Diagnosis(INVALID_INPUT, str(error))
        except Exception:  # a fault of ours must stop the robot, not the node
            self.outcome = Diagnosis(INTERNAL_ERROR, traceback.format_exc())
        self.planning_time = time.perf_counter() - began

    def _solve(self, deadline: float) -> Result | Diagnosis:
        for attempt in self._attempts:
            (scenario, margin, steps), is_last = attempt, attempt is self._attempts[-1]
            if len(self._attempts) > 1:
                left = max(deadline - time.perf_counter(), 1e-3)
                scenario = dataclasses.replace(scenario, time_limit=left if is_last else left / 2)
            if is_last:
                self._steps_left = min(self._steps_left, steps)
            elif len(scenario.fleet) == 1:
                steps = min(steps, tuning.TRIAL_STEPS)
            if (result := self._attempt(scenario, steps, is_last)).ok:
                self.margin = margin
                return result
            if self._steps_left < 0:
                return self._undecided
            if self.cancelled:
                break
        return Diagnosis(str(result.status), Reason(result.message, result.cause))

    def _attempt(self, scenario: Scenario, steps: float, may_be_told: bool) -> Result:
        """A search that cannot decide would use all of its time, while the robot waits."""

        def is_over() -> bool:
            nonlocal steps
            steps, self._steps_left = steps - 1, self._steps_left - 1
            return self.cancelled or min(steps, self._steps_left) < 0

        explain = self.explains and may_be_told
        return plan(scenario, previous=self._previous, cancelled=is_over, explain=explain)

    def _seek_approach(self) -> None:
        def solve(scenario: Scenario) -> Trajectory | None:
            result = self._attempt(scenario, tuning.REFERENCE_STEPS, False)
            return result.trajectories[0] if result.ok else None

        evades = self.reference and not self._attempts[0].scenario.fleet[0].max_deviation
        if self.find_approach and self.outcome.status in self.shut and not evades:
            self.approach = self.find_approach(solve)

    def _seek_reference(self) -> None:
        self._steps_left, result = math.inf, None
        for request in self.pose_reference():
            for scenario in request.attempts:
                may_be_told = self.outcome is self._undecided and scenario is request.attempts[-1]
                if (result := self._attempt(scenario, tuning.REFERENCE_STEPS, may_be_told)).ok:
                    self.reference = ReferencePath(result.trajectories[0], *request[1:])
                    return
        if (
            result is not None
            and result.status == Status.NO_PATH
            and self.outcome is self._undecided
        ):
            # The easier request has no way either: a passer-by must not change the answer.
            self.outcome = Diagnosis(str(result.status), Reason(result.message, result.cause))
