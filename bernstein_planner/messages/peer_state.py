"""What peers tell each other on `peer_state`: JSON in a std_msgs/String."""

from __future__ import annotations

import dataclasses
import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..curves.basis import Array
from ..errors import ScenarioError
from ..model import Robot, Segment, State, Trajectory, Vehicle, Waypoint, checks, size_limits
from ..model.obstacles import frozen
from ..model.trajectory import CURVES

PEER_STATE = "peer_state"  # the topic. A report carries the text as its detail
_FORMAT = 1


class Ticket(NamedTuple):
    """A plan's place in the passing order. Plans that were made jointly share an `id`.

    `after` holds each plan that this one was made round, by its robot's name and its id. The rows
    are a time of that plan, and how far behind this one it was expected to be from then on.
    """

    id: str
    after: Mapping[tuple[str, str], Array]


@dataclass(frozen=True, eq=False, kw_only=True)
class PeerState:
    """`passed` and `reach` are times of `path`."""

    name: str
    time: float
    frame: str
    robot: Robot
    serial: str  # changes with the path
    start: float  # of a path that is no plan
    path: Trajectory
    ticket: Ticket | None  # None unless the path is a plan that keeps to the order
    passed: float  # how far it has been measured to come
    reach: float  # how far it asks to go
    held: float | None  # for how long it has been held back on its plan
    soon: Trajectory  # what it expects to do from `time`
    heard: Mapping[str, float]  # the `time` of each peer's newest state
    is_cut_off: bool  # whether it stands because it does not hear enough of them
    request: Vehicle | None  # if it stands, and has found no plan
    parts: Mapping[str, Trajectory]  # of a joint plan that it has just made, for the others

    def text(self) -> str:
        ticket = self.ticket and {
            "id": self.ticket.id,
            "after": [[*plan, lags.tolist()] for plan, lags in self.ticket.after.items()],
        }
        return json.dumps({"format": _FORMAT, **vars(self), "ticket": ticket}, default=_plain)


def _plain(value: Any) -> Any:
    return value.to_dict() if isinstance(value, Trajectory) else dataclasses.asdict(value)


def read_peer_state(message: Any, last: PeerState | None) -> PeerState:
    """A path that the `last` state had too is the same object. Raises ScenarioError."""
    size_limits.at_most(size_limits.MAX_FILE_BYTES, len(message.data), "characters")
    try:
        return _state(json.loads(message.data), last)
    except ScenarioError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, RecursionError) as error:
        raise ScenarioError(f"it is not a planner's state: {error!r:.120}") from None


def _state(given: dict[str, Any], last: PeerState | None) -> PeerState:
    if given["format"] != _FORMAT:
        raise ScenarioError(f"its format is {given['format']!r:.20}, and this node's is {_FORMAT}")
    if last and last.serial == given["serial"]:
        path, ticket = last.path, last.ticket
    else:
        path, ticket = _trajectory(given["path"]), _ticket(given["ticket"])
    robot, request, held = Robot(**given["robot"]), given["request"], given["held"]
    if request is not None:
        ends = {end: State(**request[end]) for end in ("start", "goal")}
        vias = [Waypoint(**via) if isinstance(via, dict) else via for via in request["waypoints"]]
        request = Vehicle(**request | ends | {"robot": robot, "waypoints": vias})
    passed, reach = (checks.number(key, given[key], at_least=0) for key in ("passed", "reach"))
    return PeerState(
        name=str(given["name"]),
        time=_time(given["time"]),
        frame=str(given["frame"]),
        robot=robot,
        serial=str(given["serial"]),
        start=_time(given["start"]),
        path=path,
        ticket=ticket,
        passed=passed,
        reach=max(passed, reach),
        held=None if held is None else checks.number("held", held, at_least=0),
        soon=_trajectory(given["soon"]),
        heard={name: _time(time) for name, time in given["heard"].items()},
        is_cut_off=bool(given["is_cut_off"]),
        request=request,
        parts={name: _trajectory(part) for name, part in given["parts"].items()},
    )


def _time(value: Any) -> float:
    if not np.isfinite(time := float(value)):
        raise ScenarioError("a time is not finite")
    return time


def _ticket(given: dict[str, Any] | None) -> Ticket | None:
    if given is None:
        return None
    after = {(str(name), str(plan)): np.array(lags, float) for name, plan, lags in given["after"]}
    if not all(lags.shape[1:] == (2,) and np.isfinite(lags).all() for lags in after.values()):
        raise ScenarioError("a ticket's rows must each be two finite numbers")
    return Ticket(str(given["id"]), after)


def _trajectory(given: dict[str, Any]) -> Trajectory:
    segments = (
        Segment(
            float(piece["duration"]), *(np.array(piece[name], float, ndmin=1) for name in CURVES)
        )
        for piece in given["segments"]
    )
    return frozen(Trajectory(tuple(segments)))
