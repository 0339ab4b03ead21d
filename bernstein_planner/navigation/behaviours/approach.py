"""Driving up to what shuts the only way. Meanwhile the planner goes on trying for the goal."""

from __future__ import annotations

import bisect

from ...motion.timed_trajectory import TimedTrajectory, joined, standing
from ...safety.commitment import Proposal
from ...safety.contracts import NOMINAL
from ...settings import tuning
from ..goal import Approach, Goal
from ..people import crowding
from ..replanning.departure import Departure
from .behaviour import Behaviour


class DriveUp(Behaviour):
    def step(self, now: float) -> bool:
        goal = self.robot.goal
        assert goal is not None
        if (approach := goal.approach) is None:
            return False
        goes_on = (
            self._goes_on(approach, now)
            if approach.proposal
            else self._sets_off(goal, approach, now)
        )
        if not goes_on:
            goal.approach = None
        return goes_on

    def _sets_off(self, goal: Goal, approach: Approach, now: float) -> bool:
        robot, way = self.robot, approach.trajectory
        start, wait = TimedTrajectory(0.0, way).state_at(0.0), Departure(robot).wait_before(way)
        motion = TimedTrajectory(now, joined([standing(start, wait + tuning.TRANSIT)], way))
        is_ready = robot.snapshot.at_rest and robot.snapshot.near(start, tuning.ON_PATH)
        if not is_ready or crowding(robot.snapshot, motion, tuning.NEW_PLAN_WARINESS):
            return False
        if not self.submit(Proposal(motion, NOMINAL, not robot.settings.stop_in_sight)):
            return False
        ahead = approach.passes[len(approach.passes) - len(goal.waypoints) :]
        approach.passes = [
            wait + tuning.TRANSIT + each for each in ahead if each <= approach.brakes_at
        ]
        approach.proposal, goal.begun, goal.approached = self._proposal, True, None
        goal.corner = start.position if goal.corner is None else goal.corner
        return True

    def _goes_on(self, approach: Approach, now: float) -> bool:
        robot, snapshot = self.robot, self.robot.snapshot
        if not (self.is_driving and snapshot.fix and robot.tracking.is_near(tuning.ON_PATH)):
            return False
        committed, expected, _ = robot.timing
        if passed := bisect.bisect_right(approach.passes, committed.progress_at(snapshot.fix.time)):
            robot.pass_waypoints(passed)
            del approach.passes[:passed]
        if robot.gate.danger or crowding(snapshot, expected.motion, tuning.WARINESS):
            return False
        is_over = now > committed.motion.end + snapshot.settings.delay
        splice = self.replanner.splice_time(robot)
        return not (is_over or robot.gate.drive_on(snapshot, unchanged_until=splice))
