"""What a client waits on, other than one goal. Each has an `outcome`, once it has ended."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from ...messages.reports import (
    ARRIVED,
    BACKING_OUT,
    CANCELLED,
    INVALID_INPUT,
    NO_PROGRESS,
    Diagnosis,
)
from ...model import State, Status
from ..behaviours.commanded import PATIENCE
from ..missions import Mission
from ..queries import Query
from ..robot import LiveRobot
from ..routes.paths import along

_CANCELLED = Diagnosis(CANCELLED, "the goal was cancelled")


class Wait:
    """It leaves the robot's goal alone, as Nav2's does."""

    def __init__(self, duration: float, now: float) -> None:
        self.duration, self.elapsed, self._now = duration, 0.0, now
        self.outcome: Diagnosis | None = None

    def update(self, now: float) -> None:
        self.elapsed, self._now = self.elapsed + max(now - self._now, 0.0), now
        if self.outcome is None and self.elapsed >= self.duration:
            self.outcome = Diagnosis(ARRIVED, "the time has passed")

    def cancel(self, now: float) -> None:
        self.outcome = self.outcome or _CANCELLED


class MoveMission:
    """It watches the move that is the robot's goal, and keeps its time."""

    def __init__(
        self, robot: LiveRobot, abandon: Callable[[Diagnosis, float], None], now: float
    ) -> None:
        assert robot.goal is not None and robot.goal.move is not None
        self._robot, self._goal, self.move = robot, robot.goal, robot.goal.move
        self._abandon, self._clock = abandon, robot.pause.clock(now)
        self.outcome: Diagnosis | None = None
        self.update(now)

    def update(self, now: float) -> None:
        robot, move = self._robot, self.move
        if self.outcome:
            return
        before, self._clock = self._clock, robot.pause.clock(now)
        move.elapsed += (passed := max(self._clock - before, 0.0))
        move.idle += passed * (move.has_begun or robot.snapshot.at_rest or bool(robot.problem))
        if robot.goal is not self._goal:
            replaced = Diagnosis(CANCELLED, "a new goal took its place")
            self.outcome = replaced if robot.goal else robot.status
        elif not move.is_done and (cause := self._failure()):
            self._give_up(cause, now)

    def _failure(self) -> Diagnosis | None:
        robot, move, patience = self._robot, self.move, self._robot.settings.patience
        if reason := move.impossibility(robot.model):
            return Diagnosis(INVALID_INPUT, reason)
        if move.failure:
            return move.failure
        if robot.problem and move.idle > PATIENCE and robot.problem != robot.pause.cause:
            return robot.problem
        if move.elapsed > move.allowance > 0:
            return Diagnosis(str(Status.TIMEOUT), f"time_allowance, {move.allowance:g} s, is over")
        if move.idle > patience > 0:
            return Diagnosis(NO_PROGRESS, f"the robot has not moved on for {patience:g} s")
        return None

    def cancel(self, now: float) -> None:
        self.update(now)
        if self.outcome is None:
            self._give_up(_CANCELLED, now)

    def _give_up(self, cause: Diagnosis, now: float) -> None:
        self.outcome = cause
        self._abandon(cause, now)


class Tour:
    """Each pose in turn as a goal of its own. It ends at the first that is missed."""

    def __init__(
        self,
        pursue: Callable[[Sequence[State], float], Mission],
        poses: Sequence[State],
        first: int,
        repeats: int,
        now: float,
    ) -> None:
        """It begins with the pose `first`, and then goes `repeats` times through all of them."""
        self._pursue, self._poses, self._repeats = pursue, poses, repeats
        self.index, self._mission = first, pursue([poses[first]], now)
        self.outcome: Diagnosis | None = None

    def update(self, now: float) -> None:
        is_last = self.index + 1 == len(self._poses)
        if self.outcome is None and self._mission.succeeded and (self._repeats or not is_last):
            self.index, self._repeats = (self.index + 1) % len(self._poses), self._repeats - is_last
            self._mission = self._pursue([self._poses[self.index]], now)
        self.outcome = self.outcome or self._mission.outcome

    def cancel(self, now: float) -> None:
        self._mission.cancel(now)
        self.outcome = self.outcome or _CANCELLED


class Smoothing:
    """A plan from a path's first pose to its last, within `max_path_deviation` of all of it."""

    def __init__(
        self,
        ask: Callable[[Sequence[State], State, float, float], Query],
        path: Sequence[State],
        deviation: float,
        allowance: float,
        now: float,
    ) -> None:
        """`allowance` is of time, and 0 is any."""
        route = along(path, deviation, None, may_reverse=False)
        has_headings = any(pose.heading for pose in path[:-1])  # a grid planner leaves them at 0
        start = State(path[0].x, path[0].y, path[0].heading if has_headings else None)
        self.query = ask(route[len(route) > 1 :], start, now, route.lane)
        self._allowance, self._began = allowance, now

    @property
    def outcome(self) -> Diagnosis | None:
        if (answer := self.query.answer) is None:
            return None
        return Diagnosis(
            ARRIVED if answer.status in ("ok", BACKING_OUT) else answer.status, answer.detail
        )

    def update(self, now: float) -> None:
        if now - self._began > self._allowance > 0:
            detail = f"max_smoothing_duration, {self._allowance:g} s, is over"
            self.query.cancel(now, detail, str(Status.TIMEOUT))

    def cancel(self, now: float) -> None:
        self.query.cancel(now)
