"""What the planner does when its tracker says that the base does not obey."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..messages.reports import BASE_FAULT, BLOCKED, Diagnosis
from ..model import State
from ..settings import tuning
from .goal import Goal

if TYPE_CHECKING:
    from .cycle import ControlCycle
    from .robot import LiveRobot

_LONGEST_DETAIL = 300  # characters


class Standstill:
    """A base that does not move keeps its goal, since a safety stop may be all that holds it.

    The plans that go on being made for it are no news until it moves.
    """

    def __init__(self, robot: LiveRobot) -> None:
        self._robot = robot
        self._held: tuple[Goal, State, Diagnosis] | None = None

    @property
    def cause(self) -> Diagnosis | None:
        return self._held[2] if self._held and self._held[0] is self._robot.goal else None

    def hides(self, status: str) -> bool:
        return status in ("ok", BLOCKED) and self.cause is not None

    def begin(self, cause: Diagnosis, now: float) -> None:
        robot = self._robot
        if robot.goal and robot.fix and not (self.cause and robot.status == cause):
            self._held = robot.goal, robot.fix.state, cause
            robot.report(now, cause.status, cause.detail, topics=["plan_status"])

    def review(self, now: float) -> None:
        robot = self._robot
        if self._held and not robot.snapshot.near(self._held[1], tuning.ON_PATH):
            was_held, self._held = self.cause, None
            if was_held and robot.plan and not robot.replan_reason:
                robot.report(now, "ok", "the base moves again", topics=["plan_status"])


def on_base_fault(cycle: ControlCycle, robot: LiveRobot, message: Any, now: float) -> None:
    """A DiagnosticStatus: a warning for a fault that may pass, and else an error."""
    level = message.level[0] if isinstance(message.level, bytes) else message.level
    cause = Diagnosis(BASE_FAULT, message.message[:_LONGEST_DETAIL])
    if level == 1:
        robot.standstill.begin(cause, now)
    elif level and robot.goal:
        cycle.abandon(robot, cause, now)
