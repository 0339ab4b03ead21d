"""Single questions, such as Nav2's, that leave the robot's goal and motion alone."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

from ..certify import Fault, verify
from ..errors import ScenarioError
from ..messages.reports import BACKING_OUT, CANCELLED, INVALID_INPUT, Diagnosis, Report, overtaken
from ..model import Result, State, Vehicle
from ..motion.scaled_path import ScaledPath
from ..motion.timed_trajectory import TimedTrajectory, joined
from ..safety.contracts import RECOVERY, Terms
from ..safety.overlap import overlap_of
from ..sensing.world import World
from ..settings import tuning
from .behaviours.manoeuvres import Manoeuvre, manoeuvres
from .replanning.attempts import attempts
from .replanning.jobs import Job
from .robot import LiveRobot
from .vias import freed

_SHOWN = ("plan", "plan_markers", "plan_status")  # not control_points, which peers would believe


class Query:
    """A route to find, from `start` or else from the robot. `answer` is None until it is known."""

    def __init__(
        self,
        world: World,
        robot: LiveRobot,
        route: Sequence[State],
        start: State | None,
        lane: float = 0.0,
    ) -> None:
        """With a `lane`, the plan keeps that near to the lines of the route, and to its end."""
        self._lane = lane
        self._world, self._robot, self._route, self._start = world, robot, route, start
        self._tries, self._spent = 0, 0.0
        self.job: Job | None = None
        self.answer: Report | None = None

    def cancel(
        self, now: float, detail: str = "the request was cancelled", status: str = CANCELLED
    ) -> None:
        if self.job:
            self.job.cancelled = True
        if self.answer is None:
            self._conclude(now, Diagnosis(status, detail))

    def _problem(self, now: float) -> Diagnosis | None:
        robot = self._robot
        if self._start is None:
            return None if robot.problem is robot.pause.cause else robot.problem
        return self._world.problem() or robot.scanner.problem(now, robot.settings)

    def pose(self, now: float) -> Job | None:
        """The job to run, or None if the answer is known without one."""
        robot, (*vias, goal) = self._robot, self._route
        if problem := self._problem(now):
            self._conclude(now, problem)
            return None
        try:
            scene, self._began = self._world.at(now, [robot]), now
            self._version = self._world.version
            start = self._start or robot.snapshot.start
            found = (
                manoeuvres(scene, robot.model, start)
                if overlap_of(scene, robot.model, start)
                else ()
            )
            tried = itertools.islice(found, tuning.MOVE_TRIES)
            self._recovery = next((each for each in tried if self._is_proven(each)), None)
            if self._recovery:
                start = TimedTrajectory(0.0, self._recovery.trajectory).state_at(math.inf)
                scene = self._world.at(now + self._recovery.trajectory.duration, [robot])
            # Whoever asks sets their own pace, so failing all else a path from rest will do.
            starts = dict.fromkeys(
                [start, State(start.x, start.y, start.heading)][: 2 - robot.snapshot.at_rest]
            )
            places = [via.position for via in vias]
            places = places if self._lane else freed(scene, robot.model, places, start)
            self._notes = [self._recovery.detail] if self._recovery else []
            self._notes += [
                f"via point {index} is blocked, so it is passed at {abs(new - old.position):.2g} m"
                for index, (old, new) in enumerate(zip(vias, places, strict=True))
                if new != old.position
            ]
            in_lane = 0.0, self._lane, self._lane, None
            tolerances = in_lane if self._lane else robot.settings.route_tolerances
            request = goal, tuple((p.real, p.imag) for p in places), *tolerances
            self._vehicles = [Vehicle("robot", robot.model, each, *request) for each in starts]
            self.job = Job([each for v in self._vehicles for each in attempts(scene, [v])])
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
            fault = self._answer(outcome, now)
        except ScenarioError as error:
            self._conclude(now, Diagnosis(INVALID_INPUT, str(error)))
            return
        if fault and self._tries >= tuning.QUERY_TRIES:
            self._conclude(now, overtaken(fault))

    def _answer(self, result: Result, now: float) -> str:
        """Prove the plan against the newest inputs. Returns the fault, if it fails."""
        robot, first = self._robot, self._recovery
        scene = self._world.at(self._began, [robot])
        if self._world.version == self._version and not (first or scene.things):
            # Only the map counts, and the planner has just proven the plan on this very one.
            outcome = Diagnosis("ok", "; ".join(filter(None, [*self._notes, result.message])))
            self._conclude(now, outcome, TimedTrajectory(self._began, result.trajectories[0]))
            return ""
        if first:
            if not self._is_proven(first):
                return "the way out of the map is no longer clear"
            scene = self._world.at(self._began + first.trajectory.duration, [robot])
        for vehicle in self._vehicles:
            verdict = verify(scene.scenario([vehicle]), result.trajectories)
            if verdict.ok:
                whole = joined(first.trajectory.segments if first else (), verdict.trajectories[0])
                notes = filter(None, [*self._notes, verdict.note, *result.remarks])
                outcome = Diagnosis(BACKING_OUT if first else "ok", "; ".join(notes))
                self._conclude(now, outcome, TimedTrajectory(self._began, whole))
                return ""
        return str(verdict.faults[0])

    def _is_proven(self, move: Manoeuvre) -> bool:
        """As the gate would have it, but for the known free space: whoever asks will drive it."""
        snapshot = self._robot.snapshot_at(self._began)
        path = ScaledPath.on_time(TimedTrajectory(self._began, move.trajectory), snapshot.robot)
        if isinstance(terms := Terms.of(snapshot, RECOVERY, path), Fault):
            return False
        touches = terms.fixed_fault(snapshot, path) or terms.mover_fault(snapshot, path, math.inf)
        return not (touches or terms.limit_fault(snapshot, path))

    def _conclude(
        self, now: float, outcome: Diagnosis, motion: TimedTrajectory | None = None
    ) -> None:
        topics = () if self._robot.goal else _SHOWN  # the topics belong to a standing goal
        self.answer = self._robot.report(
            now, *outcome, topics=topics, planning_time=self._spent, motion=motion
        )
