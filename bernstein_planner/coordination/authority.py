"""Movement authority: the stretch of floor that each robot has been sent onto, and its proof.

A robot is committed only a little beyond where it was last measured, and only once that stretch is
proven apart from every other robot's. So none can be hit, wherever on its stretch it stops.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable
from typing import NamedTuple

from ..certify.peers import are_separated, swept
from ..certify.sweep import Sweep
from ..model import Robot, Separation, Trajectory
from ..motion.braking import stopping_time
from ..motion.scaled_path import ScaledPath
from ..motion.timed_trajectory import TimedTrajectory
from ..safety.contracts import KEPT
from ..safety.snapshot import Snapshot
from ..settings import tuning
from .member import Member


class Stretch(NamedTuple):
    """A body between two times of its path."""

    body: Robot
    path: Trajectory
    first: float
    last: float


@functools.lru_cache(maxsize=256)
def _sweep(stretch: Stretch) -> Sweep:
    motion = TimedTrajectory(0.0, stretch.path)
    there = TimedTrajectory.standing(0.0, motion.state_at(stretch.first)).trajectory
    return swept(motion.part(stretch.first, stretch.last) or there, stretch.body)


@functools.lru_cache(maxsize=1024)
def _piece_boxes(body: Robot, path: Trajectory) -> list[list[float]]:
    return swept(path, body).boxes.tolist()


def _box(stretch: Stretch) -> tuple[float, float, float, float]:
    """Round all the pieces that the stretch has a part of."""
    first, last = stretch.path.knots[1:-1].searchsorted(stretch[2:]).tolist()
    x0, y0, x1, y1 = zip(*_piece_boxes(*stretch[:2])[first : last + 1], strict=True)
    return min(x0), min(y0), max(x1), max(y1)


def is_clear(mine: Stretch, others: Iterable[Stretch], separation: float) -> bool:
    """Prove that it keeps half of the plans' gap from each, whatever the timing of either."""
    x0, y0, x1, y1 = _box(mine)
    for other in others:
        gap = max(separation, min(mine.body.clearance, other.body.clearance))
        left, low, right, high = _box(other)
        if max(left - x1, x0 - right, low - y1, y0 - high) <= gap and not are_separated(
            Separation("spatial", KEPT * gap), _sweep(mine), _sweep(other)
        ):
            return False
    return True


def lookahead(snapshot: Snapshot) -> float:
    """How much of its plan a robot needs beyond where it was measured, so as not to slow down."""
    robot, settings = snapshot.robot, snapshot.settings
    braking = stopping_time(robot, tuning.top_speed(robot), robot.max_turn_rate)
    return settings.delay + 2 * settings.latency + braking + tuning.AUTHORITY


class Authority:
    """One robot's commitments. Any of them may be the last that reached it, until it is heard."""

    def __init__(self, robot: Member) -> None:
        self._robot = robot
        self._newest: ScaledPath | None = None
        self._replaced: list[tuple[float, ScaledPath]] = []  # and when
        self._heard, self._usual_age = -math.inf, math.inf  # of a pose, when the next comes

    def is_overdue(self, now: float) -> bool:
        """Whether the robot may have just fallen silent."""
        return now - self._heard > 2 * self._usual_age + tuning.CYCLE

    def update(self, now: float) -> None:
        commitment, snapshot = self._robot.gate.commitment, self._robot.snapshot
        if snapshot.fix and snapshot.fix.time != self._heard:
            self._heard, self._usual_age = snapshot.fix.time, abs(now - self._heard)
        newest = commitment.timing.committed if commitment else None
        if (old := self._newest) and newest and newest is not old:
            extends = newest.path is old.path and newest.end[0] >= old.end[0]
            self._replaced += [] if extends else [(now, old)]
        self._newest = newest
        if self._replaced and (fix := snapshot.fix):
            heard = fix.time - tuning.REACTION if fix.time > -math.inf else math.inf
            self._replaced = [each for each in self._replaced if heard <= each[0] <= now]

    def newest(self, reached: float | None) -> list[Stretch]:
        """`reached` is the time of its plan that it has been measured at, if it has one."""
        return [self._stretch(self._newest, reached)] if self._newest else []

    def replaced(self) -> list[Stretch]:
        return [self._stretch(committed, None) for _, committed in self._replaced]

    def _stretch(self, committed: ScaledPath, first: float | None) -> Stretch:
        robot, last = self._robot, committed.end[0]
        if first is None:
            first = committed.progress_at(robot.snapshot.fix.time if robot.snapshot.fix else 0.0)
        return Stretch(robot.model, committed.path, min(first, last), last)
