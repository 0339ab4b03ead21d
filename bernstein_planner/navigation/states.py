"""The states that a robot can be in. `LiveRobot` alone changes them; docs/node.md has the table."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from ..messages.timed_trajectory import TimedTrajectory


class DeferredStop(NamedTuple):
    """A stop that keeps to the plan for a while before it brakes."""

    motion: TimedTrajectory
    brakes_at: float


@dataclass(frozen=True, kw_only=True)
class Stopping:
    """It has no plan, and brakes or stands. `motion` is None until its pose has been needed."""

    motion: TimedTrajectory | None = None
    under_way: bool = False  # whether it has been seen to move on that motion
    within_limits: bool = True  # whether that motion is thought to keep the present limits


@dataclass(frozen=True, kw_only=True)
class Evading:
    """It has no plan, and rolls on to a place that is out of the way of what moves."""

    motion: TimedTrajectory
    brakes_at: float
    under_way: bool
    within_limits: bool


@dataclass(frozen=True, kw_only=True)
class Claiming:
    """It stands, and has told its peers how it would go if they made room."""

    motion: TimedTrajectory
    under_way: bool = False
    within_limits: bool = True


@dataclass(frozen=True)
class Course:
    """A plan that the robot has been given."""

    plan: TimedTrajectory
    passes: tuple[float, ...]  # when it meets each waypoint that is still ahead
    checked: int  # the version of the world that it was last checked against
    limits_changed: bool = False  # since then


@dataclass(frozen=True, kw_only=True)
class OnCourse:
    """What the three states with a plan have in common."""

    course: Course
    under_way: bool
    within_limits: bool = True
    backstop: DeferredStop | None = None  # what it was last told in place of the whole plan

    @property
    def motion(self) -> TimedTrajectory:
        return self.course.plan


@dataclass(frozen=True, kw_only=True)
class Following(OnCourse):
    """It is on a plan that is proven."""


@dataclass(frozen=True, kw_only=True)
class Obstructed(OnCourse):
    """Something is in the way. It drives on while there is room to stop, and the way may clear."""

    obstruction: str
    since: float

    @property
    def reason(self) -> str:
        return f"its way is blocked: {self.obstruction}"


@dataclass(frozen=True, kw_only=True)
class OffPlan(OnCourse):
    """It has strayed, or its limits have changed. Only a new plan will do."""

    reason: str
    since: float
    obstruction: str = ""


RobotState = Stopping | Evading | Claiming | Following | Obstructed | OffPlan
