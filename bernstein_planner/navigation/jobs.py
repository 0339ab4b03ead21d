"""Solving, as a piece of work that may run on any thread."""

from __future__ import annotations

import dataclasses
import math
import time
import traceback
from collections.abc import Callable, Sequence

from ..errors import ScenarioError
from ..messages.reports import INTERNAL_ERROR, INVALID_INPUT, Diagnosis
from ..model import Points, Result, Scenario, State, Status, Trajectory, Vehicle
from ..planning import plan
from ..sensing.outlines import padded, stops_of
from ..sensing.world import Scene
from .goal import Guide
from .guiding import GuideRequest
from .rollouts import BERTH

MARGINS = (1.0, 0.4, 0.0)  # shares of noise_margin, tried in turn
_TRIAL_EFFORT = 100  # steps for a lone robot's attempt that has an easier one behind it
_CROWD_MARGIN = 2.6  # seconds of their straying that a new plan allows people
_GUIDING_EFFORT = 150  # steps for each try at a guide, while the robot waits for another solve
_AMONG_PEOPLE = Diagnosis(str(Status.TIMEOUT), "no whole plan was found among the people")
_IN_TRAFFIC = Diagnosis(str(Status.TIMEOUT), "no way past the other vehicles has been found yet")


class Job:
    """Scenarios to try in turn, until one has a plan. They share the first one's time limit."""

    def __init__(
        self,
        scene: Scene,
        attempts: Sequence[Scenario],
        previous: Trajectory | None = None,
        *,
        effort: float = math.inf,
        guiding: Callable[[], GuideRequest | None] | None = None,
    ) -> None:
        """A failure is told in the terms of the last attempt, which `scene` must describe.

        `effort` caps the solver's steps, which unlike its time are the same on every machine.
        `guiding` poses the request for a guide, should all else fail.
        """
        self._scene, self._attempts, self._previous = scene, attempts, previous
        self._effort, self._guiding = effort, guiding
        self.cancelled = False
        self.outcome: Result | Diagnosis = Diagnosis(str(Status.TIMEOUT), "the job was never run")
        self.guide: Guide | None = None
        self.failures = 0  # attempts that had no plan
        self.planning_time = 0.0
        self.making_room: Callable[[], dict[str, State]] | None = None  # run if there is no plan
        self.aside: dict[str, State] = {}

    def run(self) -> None:
        """Solve. This touches nothing that the navigator does, and never raises."""
        began = time.perf_counter()
        try:
            self.outcome = self._solve(began + self._attempts[0].time_limit)
            if isinstance(self.outcome, Diagnosis) and not self.cancelled:
                self.guide = self._find_guide()
                self.aside = self.making_room() if self.making_room else {}
        except ScenarioError as error:
            self.outcome = Diagnosis(INVALID_INPUT, str(error))
        except Exception:  # a fault of ours must stop the robot, not the node
            self.outcome = Diagnosis(INTERNAL_ERROR, traceback.format_exc())
        self.planning_time = time.perf_counter() - began

    def _solve(self, deadline: float) -> Result | Diagnosis:
        for scenario in self._attempts:
            is_trial = scenario is not self._attempts[-1] and len(scenario.fleet) == 1
            if len(self._attempts) > 1:
                left = max(deadline - time.perf_counter(), 1e-3)
                share = left if scenario is self._attempts[-1] else left / 2
                scenario = dataclasses.replace(scenario, time_limit=share)
            result = self._attempt(scenario, _TRIAL_EFFORT if is_trial else math.inf)
            if result.ok:
                return result
            self.failures += 1
            if self._effort < 0:
                return _AMONG_PEOPLE if self._scene.is_unsteady else _IN_TRAFFIC
            if self.cancelled:
                break
        return Diagnosis(str(result.status), self._scene.explain(result.message))

    def _attempt(self, scenario: Scenario, steps: float) -> Result:
        """A search that cannot decide would use all of its time, while the robot waits."""

        def is_over() -> bool:
            nonlocal steps
            steps, self._effort = steps - 1, self._effort - 1
            return self.cancelled or min(steps, self._effort) < 0

        return plan(scenario, previous=self._previous, cancelled=is_over)

    def _find_guide(self) -> Guide | None:
        if (request := self._guiding and self._guiding()) is None:
            return None
        self._effort = math.inf
        for scenario in request.attempts:
            result = self._attempt(scenario, _GUIDING_EFFORT)
            if result.ok:
                return Guide(result.trajectories[0], request.short)
        if result.status == Status.NO_PATH and self.outcome is _AMONG_PEOPLE:
            # With nobody about there is no way either: a passer-by must not change the answer.
            self.outcome = Diagnosis(str(result.status), self._scene.explain(result.message))
        return None


def attempts(
    scene: Scene, vehicles: Sequence[Vehicle], margins: Sequence[float] = MARGINS
) -> list[Scenario]:
    """A plan that grazes a noisy obstacle would not outlive the next scan, so first keep off."""
    margin = scene.world.settings.noise_margin
    if not (scene.is_noisy and margin):
        return [scene.scenario(vehicles)]
    ends = [end for vehicle in vehicles for end in stops_of(vehicle)]
    return [
        scene.padded(share * margin, ends).scenario(vehicles)
        if share
        else scene.scenario(_preferring(vehicle, margin) for vehicle in vehicles)
        for share in margins
    ]


def starts_cramped(scene: Scene, vehicle: Vehicle) -> bool:
    """Whether a return is within half of the noise margin of the clearance round its start."""
    margin = scene.world.settings.noise_margin
    start = stops_of(vehicle, margin / 2)[0]
    returns = (t.obstacle for t in scene.things if t.noisy and isinstance(t.obstacle, Points))
    return any((start.gaps(each.points, margin) < 0).any() for each in returns)


def _preferring(vehicle: Vehicle, margin: float) -> Vehicle:
    """Where the margin does not fit, a plan keeps what it can: the middle of the gap."""
    robot = vehicle.robot
    wish = max(robot.preferred_clearance, robot.clearance + margin)
    return dataclasses.replace(vehicle, robot=dataclasses.replace(robot, preferred_clearance=wish))


def wary_attempts(
    scene: Scene, vehicles: Sequence[Vehicle], margins: Sequence[float]
) -> list[Scenario]:
    """With room for people to stray in.

    Where some walk, others stand, and look like any fixed thing until they take a step. So the
    plan also prefers to give everything a berth.
    """
    if scene.is_unsteady:
        vehicles = [_preferring(vehicle, BERTH) for vehicle in vehicles]
    starts = [stops_of(vehicle)[0] for vehicle in vehicles]
    things = [
        thing._replace(obstacle=padded(thing.obstacle, _CROWD_MARGIN * thing.doubt, starts)[0])
        if thing.doubt
        else thing
        for thing in scene.things
    ]
    return attempts(Scene(scene.world, things), vehicles, margins)


def note_on(result: Result, proof_note: str) -> str:
    """The planner's remarks, such as on a moved goal, with the newest proof's note for its own."""
    remarks = (
        part for part in result.message.split("; ") if "nearer than its clearance" not in part
    )
    return "; ".join(filter(None, [proof_note, *remarks]))
