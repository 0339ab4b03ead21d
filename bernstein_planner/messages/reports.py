"""What the navigator has to say."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from ..errors import ScenarioError
from ..model import Cause, Robot, Status
from ..motion.timed_trajectory import TimedTrajectory
from .frames import TransformError

# The status words that the planner itself does not have.
INVALID_INPUT = "invalid_input"
NO_POSE = "no_pose"
TRANSFORM_ERROR = "transform_error"
BLOCKED = "blocked"
BACKING_OUT = "backing_out"
CANCELLED = "cancelled"
PAUSED = "paused"
DOCKING = "docking"
UNDOCKING = "undocking"
NO_PROGRESS = "no_progress"
BASE_FAULT = "base_fault"
ARRIVED = "arrived"
INTERNAL_ERROR = "internal_error"

BASE_STATUS = "base_status"  # the topic on which the tracker tells of a base that does not obey
OUTPUTS = {
    "plan": "nav_msgs/msg/Path",
    "trajectory": "trajectory_msgs/msg/MultiDOFJointTrajectory",
    "control_points": "nav_msgs/msg/Path",
    "plan_markers": "visualization_msgs/msg/MarkerArray",
    "plan_status": "diagnostic_msgs/msg/DiagnosticStatus",  # last, so that it finds the rest sent
}
REPORTED = tuple(topic for topic in OUTPUTS if topic != "trajectory")  # that one is the gate's


class Reason(str):
    """Words for people, which carry the thing that they blame, or a way to find it."""

    _cause: Cause | Callable[[], Cause] | None

    def __new__(cls, words: str, cause: Cause | Callable[[], Cause] | None = None) -> Reason:
        reason = super().__new__(cls, words)
        reason._cause = cause
        return reason

    def __add__(self, more: str) -> Reason:
        return Reason(f"{self}{more}", self._cause)


def cause_of(detail: str) -> Cause | None:
    cause = detail._cause if isinstance(detail, Reason) else None
    return cause() if callable(cause) else cause


def cause_values(detail: str) -> dict[str, str]:
    """For the `values` of a status."""
    if (cause := cause_of(detail)) is None:
        return {}
    numbers = {"obstacle_x": cause.point[0], "obstacle_y": cause.point[1]}
    numbers |= {} if cause.age is None else {"obstacle_age": cause.age}
    numbers |= {"gap": cause.gap, "gap_needed": cause.needed, "gap_short": cause.shortfall}
    words = {"obstacle": cause.what, "obstacle_source": cause.source}
    return words | {key: f"{number:.3f}" for key, number in numbers.items()}


class Diagnosis(NamedTuple):
    """A reason why no plan can be called safe."""

    status: str
    detail: str

    @classmethod
    def of(cls, source: str, error: ScenarioError) -> Diagnosis:
        status = TRANSFORM_ERROR if isinstance(error, TransformError) else INVALID_INPUT
        return cls(status, f"{source}: {error}")


def overtaken(reason: str) -> Diagnosis:
    words = f"each plan was out of date once it was made: {reason}"
    return Diagnosis(str(Status.TIMEOUT), Reason(words, cause_of(reason)))


@dataclass(frozen=True, eq=False, kw_only=True)
class Report:
    """News of one robot, and the outputs that it updates. None of them moves the robot.

    `motion` is the plan if the status is ok. Otherwise it is where peers should expect the robot.
    """

    time: float
    vehicle: str
    status: str
    detail: str
    topics: tuple[str, ...]
    motion: TimedTrajectory | None
    planning_time: float
    robot: Robot
    frame: str
    path_spacing: float
    has_peers: bool

    @property
    def ok(self) -> bool:
        return self.status == "ok"

    @property
    def level(self) -> int:
        return level_of(self.status)


class Health(NamedTuple):
    """One robot's row of /diagnostics."""

    vehicle: str
    level: int
    message: str
    values: dict[str, str]


def level_of(status: str) -> int:
    """As in diagnostic_msgs: 0 is OK, 1 a warning and 2 an error."""
    if status in ("", "ok", ARRIVED, CANCELLED, PAUSED, DOCKING, UNDOCKING):
        return 0
    return 1 if status in (BLOCKED, BACKING_OUT) else 2


def named(vehicle: str, topic: str) -> str:
    return f"{vehicle}/{topic}" if vehicle else topic
