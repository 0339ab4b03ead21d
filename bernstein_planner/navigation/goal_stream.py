"""Goals that come faster than plans do, as from a target that is being followed.

A new goal cancels the solve in hand, so such a stream would never move the robot. Its newest goal
therefore waits until the robot has set off for the one before, if the two are near each other.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from ..messages.reports import ARRIVED, CANCELLED
from ..model import State
from ..settings import tuning
from .goal import Goal
from .replanning.replanner import Replanner
from .robot import LiveRobot


class _Waiting(NamedTuple):
    route: Sequence[State]
    behind: Goal | None


class GoalStreams:
    def __init__(
        self, replanner: Replanner, set_goal: Callable[[LiveRobot, Sequence[State], float], None]
    ) -> None:
        self._replanner, self._set_goal = replanner, set_goal
        self._heard: dict[LiveRobot, tuple[float, float]] = {}  # when its last two goals came
        self._waiting: dict[LiveRobot, _Waiting] = {}

    def offer(self, robot: LiveRobot, route: Sequence[State], now: float) -> None:
        """Set a new goal, or have it wait."""
        before, last = self._heard.get(robot, (-math.inf, -math.inf))
        self._heard[robot] = last, now
        if self._waiting.pop(robot, None):
            _cancel(robot, now, "a new goal took its place")
        is_stream = now > last and now - before < 2 * tuning.STREAM_PERIOD
        if is_stream and robot.goal and robot.fix and self._is_busy(robot, now):
            old = (robot.goal.itinerary.beyond or [robot.goal.state])[-1].position
            near = max(tuning.STREAM_STEP, abs(old - robot.fix.state.position) / 2)
            if abs(route[-1].position - old) <= near:
                self._waiting[robot] = _Waiting(route, robot.goal)
                return
        self._set_goal(robot, route, now)

    def release(self, now: float) -> None:
        """Set the goals that need wait no longer. One behind a cancelled goal is cancelled too."""
        for robot, (route, behind) in list(self._waiting.items()):
            if robot.goal is behind and self._is_busy(robot, now):
                continue
            del self._waiting[robot]
            if robot.goal is behind or (not robot.goal and robot.status.status == ARRIVED):
                self._set_goal(robot, route, now)
            else:
                _cancel(robot, now, "it was cancelled with the goal before it")

    def _is_busy(self, robot: LiveRobot, now: float) -> bool:
        """Whether its goal is yet to be answered, or it is yet to set off on that answer."""
        if not (robot.goal and robot.goal.answered):
            return self._replanner.splice_time(robot) > -math.inf
        if robot.plan is None or robot.tracking.under_way or not robot.snapshot.is_measured:
            return False
        return now < robot.plan.proposal.motion.start + robot.settings.delay + tuning.SETTLING


def _cancel(robot: LiveRobot, now: float, detail: str) -> None:
    """The robot's own status stays that of the goal which it pursues."""
    status = robot.status
    robot.report(now, CANCELLED, detail, topics=["plan_status"])
    robot.status = status
