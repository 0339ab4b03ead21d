"""Recovery: a slow move for a robot that stands where no plan can start, or cannot see its way."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

from ...messages.reports import BACKING_OUT
from ...model import State, Status
from ...motion.timed_trajectory import TimedTrajectory, joined, standing
from ...safety.commitment import Proposal
from ...safety.contracts import RECOVERY, crawl_speed
from ...settings import tuning
from ..goal import Goal, InitialGuess
from .behaviour import Behaviour
from .looking import retracing, stepping_back
from .manoeuvres import Manoeuvre, along_legs, manoeuvres

_LOOKS = "it turns to look at floor that it does not see"
_RETRACES = "it cannot turn or see behind, and backs out slowly along its own track"
_STEPS_BACK = "only something that it remembers is in the way, and it backs off to look at that"


class Recover(Behaviour):
    _goal: Goal | None = None  # that the move is for
    _tried = -math.inf
    _stood: tuple[State, float] | None = None  # where it has got no further from, and since when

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
        if not (goal.answered and snapshot.at_rest and snapshot.is_measured):
            return False
        wait = standing(snapshot.start, snapshot.settings.delay + 2 * tuning.TRANSIT)
        for trajectory, detail, in_full in self._moves(goal, now):
            motion = TimedTrajectory(now, joined([wait], trajectory))
            if self.submit(Proposal(motion, RECOVERY, in_full)):
                self._goal, goal.reference = goal, None
                self.replanner.forget(robot)
                robot.report(now, BACKING_OUT, detail, topics=["plan_status"])
                return True
        return False

    def _moves(self, goal: Goal, now: float) -> Iterator[Manoeuvre]:
        robot, snapshot, reference = self.robot, self.robot.snapshot, goal.reference
        start, boxed_in = snapshot.start, bool(reference and reference.boxed_in)
        if turns := [(0.0, angle) for angle in goal.look]:
            goal.look = []
            yield Manoeuvre(along_legs(robot.model, start, turns, crawl_speed(robot.model)), _LOOKS)
        is_occupied = robot.status.status == Status.START_OCCUPIED
        is_rested = not 0 <= now - self._tried < robot.settings.retry_period
        if not (boxed_in or (is_rested and (is_occupied or reference))):
            return
        self._tried, limits, facing = now, self.local_limits(), None
        if reference and boxed_in:
            goal.reference, facing = None, float(reference.trajectory.segments[0].heading[0])
            goal.guess = InitialGuess(reference.trajectory, tuning.NOISE_MARGINS)
        if reference and robot.reverses_blind:
            way = retracing(snapshot, limits, robot.scanner.track(), reference.trajectory)
            yield from [Manoeuvre(way, _RETRACES, in_full=False)] if way else []
        if reference and reference.is_unconfirmed and self._gets_no_nearer(goal, now):
            goal.looks.append(start.position)
            way = stepping_back(limits, start, robot.scanner.track())
            yield from [Manoeuvre(way, _STEPS_BACK, in_full=False)] if way else []
        if is_occupied or (boxed_in and not limits.min_turning_radius):
            found = manoeuvres(snapshot.scene, limits, start, facing)
            yield from itertools.islice(found, tuning.MOVE_TRIES)

    def _gets_no_nearer(self, goal: Goal, now: float) -> bool:
        """Whether it has stood a while at a place where it has not yet stopped to look."""
        snapshot, stood = self.robot.snapshot, self._stood
        if not (stood and stood[1] >= goal.received and snapshot.near(stood[0], tuning.ON_PATH)):
            self._stood = stood = snapshot.start, now
        size, here = tuning.size(snapshot.robot), snapshot.pose.position
        is_new = all(abs(place - here) > size for place in goal.looks)
        return is_new and now - stood[1] > tuning.UNCONFIRMED
