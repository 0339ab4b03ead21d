"""The states that a robot can be in. `LiveRobot` alone changes them; docs/driving.md draws them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

from ..messages.timed_trajectory import TimedTrajectory
from .paced import PacedPlan


class Stop(NamedTuple):
    motion: TimedTrajectory | None
    under_way: bool
    proven: bool


class Commitment(NamedTuple):
    """A part of the plan, and a proven stop that does not begin before `steady_until`."""

    paced: PacedPlan
    steady_until: float


class Excuse(NamedTuple):
    """A plan that starts too near to something keeps `gap` until that time of its own."""

    gap: float
    until: float


class Obstruction(NamedTuple):
    cause: str
    limit: float = math.inf  # the plan's time up to which it is clear of all that is fixed
    backstop: Commitment | None = None  # the last stop short of that, if there is room for one


@dataclass(frozen=True)
class Course:
    """A plan that the robot has been given."""

    paced: PacedPlan  # the whole of it, in the timing that others expect
    passes: tuple[float, ...]  # its own time at each waypoint that is still ahead
    checked: int  # the version of the world that it was last checked against
    excuse: Excuse | None = None
    margin: float = 1.0  # the share of noise_margin that it was made with
    commitment: Commitment | None = None  # what the tracker has, unless that is the whole
    limits_changed: bool = False
    room_changed: bool = False  # its body, or the gap that the fleet keeps
    stalled_since: float = math.inf  # for want of sight


@dataclass(frozen=True, kw_only=True)
class Planless:
    """What the three states with no plan have in common."""

    motion: TimedTrajectory | None = None  # None until its pose has been needed
    under_way: bool = False  # whether it has been seen to move on that motion
    within_limits: bool = True  # whether that motion is thought to keep the present limits


@dataclass(frozen=True, kw_only=True)
class Stopping(Planless):
    """It brakes or stands."""

    proven: bool = True  # whether that stop is proven to touch nothing


class Evading(Planless):
    """It is on a short proven move, out of someone's way or towards its goal."""


class Claiming(Planless):
    """It stands, and has told its peers how it would go if they made room."""


@dataclass(frozen=True, kw_only=True)
class OnCourse:
    """What the three states with a plan have in common."""

    course: Course
    under_way: bool
    within_limits: bool = True

    @property
    def motion(self) -> TimedTrajectory:
        return self.course.paced.motion

    @property
    def commanded(self) -> PacedPlan:
        return (self.course.commitment or self.course).paced


class Following(OnCourse):
    """It is on a plan that is proven."""


@dataclass(frozen=True, kw_only=True)
class Obstructed(OnCourse):
    """Something is in the way. It drives on while there is room to stop, and the way may clear."""

    obstruction: Obstruction
    since: float

    @property
    def reason(self) -> str:
        return f"its way is blocked: {self.obstruction.cause}"


@dataclass(frozen=True, kw_only=True)
class OffPlan(OnCourse):
    """It has strayed, cannot see its way, or has new limits. Only a new plan will do."""

    reason: str
    since: float
    obstruction: Obstruction | None = None


RobotState = Planless | OnCourse
