"""What was asked of the node by an action or a service: JSON in a std_msgs/String.

A bag holds neither, so the node repeats them on a topic, for a replay to make the same calls.
"""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import Any, NamedTuple

from ..errors import ScenarioError
from ..model import State, checks

CALLS, CALLS_TYPE = "calls", "std_msgs/msg/String"
GOAL_CALLS = "navigate", "follow", "ask", "move", "dock", "undock"
NAVIGATE, FOLLOW, ASK, MOVE, DOCK, UNDOCK = GOAL_CALLS
CANCEL, PAUSE, RESUME = "cancel", "pause", "resume"
_FORMAT = 1
_TERMS = {
    **dict.fromkeys((NAVIGATE, FOLLOW, CANCEL, PAUSE, RESUME), 0),
    ASK: 1,  # the lane
    MOVE: 3,  # the amount, speed and time allowed
    DOCK: 1,  # the time allowed for staging
    UNDOCK: 3,  # whether it backed in, the staging distance, and the time allowed
}


class Call(NamedTuple):
    """Poses are in `global_frame`."""

    name: str
    route: Sequence[State] = ()
    start: State | None = None
    terms: Sequence[Any] = ()
    words: Sequence[str] = ()  # to dock, the dock's type and the order of a detection's turns

    def text(self) -> str:
        poses = {"route": list(map(_row, self.route)), "start": self.start and _row(self.start)}
        return json.dumps({"format": _FORMAT, **self._asdict(), **poses})


def _row(state: State) -> list[float | None]:
    return [state.x, state.y, state.heading]


def read_call(message: Any) -> Call:
    try:
        given = json.loads(message.data)
        name, route, start = given["name"], [State(*row) for row in given["route"]], given["start"]
        terms = [each and checks.number("a term", each) for each in given["terms"]]
        words = list(map(str, given.get("words", ())))
        is_known = given["format"] == _FORMAT and len(terms) == _TERMS.get(name)
        is_known &= len(words) == 2 * (name == DOCK)
        if not is_known or bool(route) != (name in (NAVIGATE, FOLLOW, ASK, DOCK)):
            raise ValueError(f"there is no call {name!r:.40} of this form")
        return Call(name, route, start and State(*start), terms, words)
    except (LookupError, TypeError, ValueError, RecursionError) as error:
        raise ScenarioError(f"it is not a planner's call: {error!r:.120}") from None
