"""Recovery: a short, slow move for a robot that stands where no plan can start."""

from __future__ import annotations

import itertools
import math

from ...messages.reports import BACKING_OUT
from ...model import Status
from ...motion.timed_trajectory import TimedTrajectory, joined, standing
from ...safety.commitment import Proposal
from ...safety.contracts import RECOVERY
from ...settings import tuning
from ..goal import Goal, InitialGuess
from .behaviour import Behaviour
from .manoeuvres import manoeuvres


class Recover(Behaviour):
    _goal: Goal | None = None  # that the move is for
    _tried = -math.inf

    def step(self, now: float) -> bool:
        robot, was = self.robot, self.robot.is_recovering
        robot.is_recovering = self._goes_on() if was else self._sets_off(now)
        if was and not robot.is_recovering:
            self.replanner.schedule.set(robot, now)
        return robot.is_recovering

    def _goes_on(self) -> bool:
        robot, snapshot = self.robot, self.robot.snapshot
        if not (self.is_driving and robot.goal is self._goal):
            return False
        is_over = snapshot.time >= robot.timing.committed.motion.end
        on_path = robot.tracking.is_near(tuning.ON_PATH)
        return on_path and not is_over and not robot.gate.drive_on(snapshot)

    def _sets_off(self, now: float) -> bool:
        robot, snapshot, goal = self.robot, self.robot.snapshot, self.robot.goal
        assert goal is not None
        reference = goal.reference if goal.reference and goal.reference.boxed_in else None
        is_occupied = robot.status.status == Status.START_OCCUPIED
        is_rested = not 0 <= now - self._tried < robot.settings.retry_period
        if not (goal.answered and snapshot.at_rest and snapshot.is_measured):
            return False
        if not (reference or (is_occupied and is_rested)):
            return False
        self._tried, start = now, snapshot.start
        if reference:
            goal.reference = None
            goal.guess = InitialGuess(reference.trajectory, tuning.NOISE_MARGINS)
        wait = standing(start, snapshot.settings.delay + 2 * tuning.TRANSIT)
        facing = float(reference.trajectory.segments[0].heading[0]) if reference else None
        found = manoeuvres(snapshot.scene, self.local_limits(), start, facing)
        for trajectory, detail in itertools.islice(found, tuning.MOVE_TRIES):
            motion = TimedTrajectory(now, joined([wait], trajectory))
            if self.submit(Proposal(motion, RECOVERY, in_full=True)):
                self._goal = goal
                self.replanner.forget(robot)
                robot.report(now, BACKING_OUT, detail, topics=["plan_status"])
                return True
        return False
