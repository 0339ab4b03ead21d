"""Solving, as a piece of work that may run on any thread."""

from __future__ import annotations

import dataclasses
import functools
import math
import time
import traceback
from collections.abc import Callable, Sequence
from typing import NamedTuple

from ..errors import ScenarioError
from ..messages.reports import INTERNAL_ERROR, INVALID_INPUT, Diagnosis
from ..model import Result, Scenario, State, Status, Trajectory
from ..planning import plan
from ..sensing.world import Scene
from .attempts import Attempt
from .goal import Guide, Squeeze
from .guiding import GuideRequest

_TRIAL_EFFORT = 100  # steps for a lone robot's attempt that has an easier one behind it
_GUIDING_EFFORT = 150  # steps for each try at a guide, while the robot waits for another solve
_SQUEEZING_EFFORT = 60  # and for each at a way out, which is short


class Effort(NamedTuple):
    """A cap on the solver's steps, which unlike its time are the same on every machine."""

    steps: float = math.inf
    shortfall: str = ""  # what to say if they run out


UNCAPPED = Effort()


class Job:
    """Scenarios to try in turn, until one has a plan. They share the first one's time limit."""

    def __init__(
        self,
        scene: Scene,
        attempts: Sequence[Attempt],
        previous: Trajectory | None = None,
        *,
        effort: Effort = UNCAPPED,
        guiding: Callable[[], GuideRequest | None] | None = None,
    ) -> None:
        """A failure is told in the terms of the last attempt, which `scene` must describe.

        `guiding` poses the request for a guide, should all else fail.
        """
        self._scene, self._attempts, self._previous = scene, attempts, previous
        self._steps_left, self._guiding = effort.steps, guiding
        self._undecided = Diagnosis(str(Status.TIMEOUT), effort.shortfall)
        self.cancelled = False
        self.outcome: Result | Diagnosis = Diagnosis(str(Status.TIMEOUT), "the job was never run")
        self.guide: Guide | None = None
        self.way_out: Squeeze | None = None
        self.margin = 1.0  # of the attempt that had a plan
        self.planning_time = 0.0
        self.making_room: Callable[[], dict[str, State]] | None = None  # run if there is no plan
        self.aside: dict[str, State] = {}

    def run(self) -> None:
        """Solve. This touches nothing that the navigator does, and never raises."""
        began = time.perf_counter()
        try:
            self.outcome = self._solve(began + self._attempts[0].scenario.time_limit)
            if isinstance(self.outcome, Diagnosis) and not self.cancelled:
                self._seek_guide()
                self.aside = self.making_room() if self.making_room else {}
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
                steps = min(steps, _TRIAL_EFFORT)
            result = self._attempt(scenario, steps, self._previous)
            if result.ok:
                self.margin = margin
                return result
            if self._steps_left < 0:
                return self._undecided
            if self.cancelled:
                break
        return Diagnosis(str(result.status), self._scene.explain(result.message))

    def _attempt(self, scenario: Scenario, steps: float, previous: Trajectory | None) -> Result:
        """A search that cannot decide would use all of its time, while the robot waits."""

        def is_over() -> bool:
            nonlocal steps
            steps, self._steps_left = steps - 1, self._steps_left - 1
            return self.cancelled or min(steps, self._steps_left) < 0

        return plan(scenario, previous=previous, cancelled=is_over)

    def _seek_guide(self) -> None:
        if (request := self._guiding and self._guiding()) is None:
            return
        self._steps_left = math.inf
        for scenario in request.attempts:
            if (result := self._attempt(scenario, _GUIDING_EFFORT, self._previous)).ok:
                break
        if result.ok and request.pocket:
            solve = functools.partial(self._attempt, steps=_SQUEEZING_EFFORT, previous=None)
            self.way_out = request.pocket.way_out(result.trajectories[0], solve)
        elif result.ok:
            self.guide = Guide(result.trajectories[0], request.short)
        elif result.status == Status.NO_PATH and self.outcome is self._undecided:
            # The easier request has no way either: a passer-by must not change the answer.
            self.outcome = Diagnosis(str(result.status), self._scene.explain(result.message))


def note_on(result: Result, proof_note: str) -> str:
    """The planner's remarks, such as on a moved goal, with the newest proof's note for its own."""
    remarks = (
        part for part in result.message.split("; ") if "nearer than its clearance" not in part
    )
    return "; ".join(filter(None, [proof_note, *remarks]))
