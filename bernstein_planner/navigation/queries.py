"""Single questions, such as Nav2's, that leave the robot's goal and motion alone."""

from __future__ import annotations

from collections.abc import Sequence

from ..certify import verify
from ..errors import ScenarioError
from ..messages.reports import CANCELLED, INVALID_INPUT, Diagnosis, Report, overtaken
from ..messages.timed_trajectory import TimedTrajectory
from ..model import State, Vehicle
from ..sensing.world import World
from .jobs import Job, attempts, note_on
from .robot import LiveRobot

_MOST_TRIES = 5
_SHOWN = ("plan", "plan_markers", "plan_status")  # none of which makes a tracker move


class Query:
    """A route to find, from `start` or else from the robot. `answer` is None until it is known."""

    def __init__(
        self, world: World, robot: LiveRobot, route: Sequence[State], start: State | None
    ) -> None:
        self._world, self._robot, self._route, self._start = world, robot, route, start
        self._tries, self._spent = 0, 0.0
        self.job: Job | None = None
        self.answer: Report | None = None

    def cancel(self, now: float, detail: str = "the request was cancelled") -> None:
        if self.job:
            self.job.cancelled = True
        if self.answer is None:
            self._conclude(now, Diagnosis(CANCELLED, detail))

    def _problem(self, now: float) -> Diagnosis | None:
        robot = self._robot
        if self._start is None:
            return robot.problem
        return self._world.problem() or robot.scanner.problem(now, robot.settings)

    def pose(self, now: float) -> Job | None:
        """The job to run, or None if the answer is known without one."""
        robot, (*vias, goal) = self._robot, self._route
        if problem := self._problem(now):
            self._conclude(now, problem)
            return None
        try:
            # Whoever asks sets their own pace, so failing all else a path from rest will do.
            start = self._start or robot.measured_state()
            starts = dict.fromkeys(
                [start, State(start.x, start.y, start.heading)][: 2 - robot.at_rest]
            )
            request = goal, tuple((via.x, via.y) for via in vias), robot.settings.goal_tolerance
            self._vehicles = [Vehicle("robot", robot.model, each, *request) for each in starts]
            scene, self._began = self._world.at(now, [robot]), now
            self.job = Job(scene, [each for v in self._vehicles for each in attempts(scene, [v])])
        except ScenarioError as error:
            self._conclude(now, Diagnosis(INVALID_INPUT, str(error)))
            return None
        return self.job

    def finish(self, now: float) -> None:
        """Answer, unless the inputs have moved on and the query must be posed again."""
        assert self.job is not None
        outcome, self._tries = self._problem(now) or self.job.outcome, self._tries + 1
        self._spent += self.job.planning_time
        if isinstance(outcome, Diagnosis):
            self._conclude(now, outcome)
            return
        try:
            scene = self._world.at(self._began, [self._robot])
            for vehicle in self._vehicles:
                verdict = verify(scene.scenario([vehicle]), outcome.trajectories)
                if verdict.ok:
                    motion = TimedTrajectory(self._began, verdict.trajectories[0])
                    self._conclude(
                        now, Diagnosis("ok", note_on(outcome, scene.explain(verdict.note))), motion
                    )
                    return
        except ScenarioError as error:
            self._conclude(now, Diagnosis(INVALID_INPUT, str(error)))
            return
        if self._tries >= _MOST_TRIES:
            self._conclude(now, overtaken(scene.explain(verdict.faults[0])))

    def _conclude(
        self, now: float, outcome: Diagnosis, motion: TimedTrajectory | None = None
    ) -> None:
        topics = () if self._robot.goal else _SHOWN  # the topics belong to a standing goal
        self.answer = self._robot.report(
            now, *outcome, topics=topics, planning_time=self._spent, motion=motion
        )
