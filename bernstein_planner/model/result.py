"""The answer to a scenario."""

from __future__ import annotations

import enum
from dataclasses import asdict, dataclass
from typing import Any

from .cause import Cause
from .route_graph import Route
from .trajectory import Trajectory

RESULT_FORMAT = 1


class Status(str, enum.Enum):
    OK = "ok"
    START_OCCUPIED = "start_occupied"
    GOAL_OCCUPIED = "goal_occupied"
    START_OUTSIDE_MAP = "start_outside_map"
    GOAL_OUTSIDE_MAP = "goal_outside_map"
    NO_PATH = "no_path"
    TIMEOUT = "timeout"

    def __str__(self) -> str:
        return self.value


@dataclass(frozen=True, eq=False)
class Result:
    """One trajectory a vehicle if the status is ok; else none, and a message that says why."""

    status: Status
    message: str = ""
    planning_time: float = 0.0
    trajectories: tuple[Trajectory, ...] = ()
    remarks: tuple[str, ...] = ()  # an ok message's parts, without the proof's notes; not in files
    cause: Cause | None = None  # of a failure, if something is in the way
    routes: tuple[Route | None, ...] = ()  # by vehicle, if any has a route graph; not in files

    @property
    def ok(self) -> bool:
        return self.status == Status.OK

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": RESULT_FORMAT,
            "status": str(self.status),
            "message": self.message,
            "planning_time": self.planning_time,
            "trajectories": [trajectory.to_dict() for trajectory in self.trajectories],
            **({"cause": asdict(self.cause)} if self.cause else {}),
        }
