"""What can be asked of one robot: its state, and how its measured pose stands to its motion."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..messages.braking import allowed
from ..messages.frames import Frames
from ..messages.reading import turn
from ..messages.reports import Diagnosis, Report
from ..messages.timed_trajectory import TimedTrajectory
from ..model import Robot, State
from ..sensing.pose.locator import Fix, Locator
from ..sensing.ranges.scans import Scanner
from ..settings.planner import Body, Settings
from .goal import Goal
from .states import (
    Following,
    Obstructed,
    Obstruction,
    OffPlan,
    OnCourse,
    RobotState,
    Stopping,
)

CREEP = 0.05  # of the greatest speed or turn rate: measured rates below this are noise
_FRESH = 0.5  # the greatest age of a pose from which the robot's motion is predicted (s)
_PROOF_PERIOD = 0.09  # between proofs of the measured robot, where nothing else changes (s)
_LATENESS = np.linspace(0.0, 1.5, 76)  # the lags that are tried, to match a pose to a motion (s)
_ADRIFT = 1.0  # after its stop, when a robot that still moves is waited for no longer (s)
_ON_TIME = 0.03, 0.1  # m and rad from its motion, within which no lag is sought
_ARM, _DRIFT = 0.25, 0.05  # m that a radian, and a second of lag, count as in that match


class RobotView:
    def __init__(
        self, index: int, frames: Frames, settings: Settings, outbox: list[Report]
    ) -> None:
        self._index, self.settings, self._outbox = index, settings, outbox
        self._state: RobotState = Stopping()
        self.locator = Locator(self.body, frames, settings)
        self.scanner = Scanner(self.body, frames, self.locator, settings)
        self.fix: Fix | None = None  # the last one known
        self.problem: Diagnosis | None = None  # what is wrong with the inputs now
        self.goal: Goal | None = None
        self.last_status = Diagnosis("", "no goal yet")
        self.curvature = 0.0  # when it last moved, and so where a car has left its wheels (1/m)
        self._proven_at = -math.inf
        self.stops = 0  # how often it has come to stand where no plan of the fleet allowed for it

    @property
    def body(self) -> Body:
        return self.settings.bodies[self._index]

    @property
    def name(self) -> str:
        return self.body.name

    @property
    def model(self) -> Robot:
        return self.body.robot

    @property
    def max_deviation(self) -> float:
        """From the lines of its route; 0 is any."""
        return (self.goal.lane if self.goal else 0.0) or self.settings.max_deviation

    @property
    def route_tolerances(self) -> tuple[float, float, float | None]:
        """As the settings', but that a path's corners may be cut within its lane."""
        goal, waypoint, _ = self.settings.route_tolerances
        return goal, (self.goal.lane if self.goal else 0.0) or waypoint, self.max_deviation or None

    @property
    def state(self) -> RobotState:
        return self._state

    @property
    def motion(self) -> TimedTrajectory | None:
        """Where others expect it: on its plan, on a stop, or at its pose."""
        return self._state.motion

    @property
    def commanded(self) -> TimedTrajectory | None:
        """What its tracker has."""
        state = self._state
        return state.commanded.motion if isinstance(state, OnCourse) else state.motion

    @property
    def plan(self) -> TimedTrajectory | None:
        return self._state.motion if isinstance(self._state, OnCourse) else None

    @property
    def passes(self) -> list[float]:
        """When its plan meets each waypoint that is still ahead."""
        if not isinstance(state := self._state, OnCourse):
            return []
        return state.course.paced.times_of(state.course.passes)

    @property
    def obstruction(self) -> Obstruction | None:
        return self._state.obstruction if isinstance(self._state, (Obstructed, OffPlan)) else None

    @property
    def replan_reason(self) -> str:
        return self._state.reason if isinstance(self._state, (Obstructed, OffPlan)) else ""

    @property
    def needs_plan(self) -> bool:
        goal = self.goal
        return goal is not None and not (goal.answered and isinstance(self._state, Following))

    @property
    def is_stuck(self) -> bool:
        """Whether it stands, and its last try for a plan failed."""
        return bool(self.goal and self.goal.stalls and not self.plan and self.at_rest)

    @property
    def at_rest(self) -> bool:
        if not self.model.can_stop:
            return False
        speed, turn_rate = (self.fix.state.speed, self.fix.state.turn_rate) if self.fix else (0, 0)
        slow = abs(speed or 0.0) <= CREEP * self.model.max_speed
        return slow and abs(turn_rate or 0.0) <= CREEP * self.model.max_turn_rate

    def near(self, state: State, share: float = 1.0) -> bool:
        """Whether the robot is within a share of the stray distance and angle of a pose."""
        settings = self.settings
        return self.within(state, share * settings.stray_distance, share * settings.stray_angle)

    def within(self, state: State, distance: float, angle: float) -> bool:
        assert self.fix is not None
        here = self.fix.state
        turned = abs(turn((here.heading or 0.0) - (state.heading or 0.0)))
        return abs(here.position - state.position) <= distance and turned <= angle

    @property
    def watched(self) -> bool:
        """Whether the pose has been measured since the motion began. If not, time stands still."""
        return bool(self.fix and self.motion and self.fix.time > self.motion.start)

    @property
    def strayed(self) -> bool:
        assert self.fix is not None and self.commanded is not None
        return self.watched and not self.near(self.commanded.state_at(self.fix.time))

    @property
    def on_track(self) -> bool:
        """Whether the motion, rather than the last measurement, says where the robot will be."""
        if not (self.fix and self.commanded and self._state.under_way):
            return False
        return self.fix.time < self.commanded.end and not self.strayed

    @property
    def lateness(self) -> float:
        """Seconds by which it trails its motion, which its tracker then plays as late."""
        fix, motion = self.fix, self.commanded
        if not (fix and motion and self.watched and self._state.under_way):
            return 0.0
        if self.within(motion.state_at(fix.time), *_ON_TIME):
            return 0.0
        times = np.clip(fix.time - motion.start - _LATENESS, 0.0, motion.trajectory.duration)
        at, here = motion.trajectory.sample(times), fix.state
        turned = np.angle(np.exp(1j * (at.heading - (here.heading or 0.0))))
        misses = [at.x - here.x, at.y - here.y, _ARM * turned, _DRIFT * _LATENESS]
        return float(_LATENESS[np.square(misses).sum(axis=0).argmin()])

    @property
    def played(self) -> TimedTrajectory | None:
        """What its tracker has, as late as it is being played. None until the robot sets off."""
        motion = self.commanded
        return motion.delayed(self.lateness) if motion and self._state.under_way else None

    @property
    def can_splice(self) -> bool:
        """Whether a new plan may branch off its motion. A stop that came late is overrun."""
        state = self._state
        if isinstance(state, OffPlan) or (isinstance(state, Stopping) and self._is_served_late):
            return False
        return self.on_track and state.within_limits

    @property
    def _is_served_late(self) -> bool:
        return bool(self.settings.latency) and self.model.can_stop

    def is_predictable(self, now: float) -> bool:
        """Whether a new path may begin from its measured state.

        A late node's would find a moving robot somewhere else, with no proven way on to it.
        """
        if not self._is_served_late:
            return True
        if self.at_rest:
            return not ((motion := self.played) and now < motion.end)
        motion = self.played or self.commanded
        return not (motion and now < motion.end + _ADRIFT)

    def is_measured(self, now: float) -> bool:
        """Whether its pose is a recent measurement, rather than one given once by hand."""
        return bool(self.fix and now - self.fix.time <= _FRESH)

    def is_due_a_proof(self, now: float, changed: bool) -> bool:
        """Whether to prove its stop again. A robot that stands with no plan to follow has none."""
        moves = self.plan is None or (self.watched and self._state.under_way)
        due = changed or not 0 <= now - self._proven_at < _PROOF_PERIOD
        return due and moves and self.is_measured(now) and self.model.can_stop

    def measured_state(self) -> State:
        """The pose, with rates brought within the limits."""
        assert self.fix is not None
        state = self.fix.state
        if self.at_rest:
            return replace(state, speed=0.0, turn_rate=0.0)
        return state if state.speed is None else allowed(self.model, state)
