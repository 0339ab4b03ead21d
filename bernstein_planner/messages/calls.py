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
NAVIGATE, FOLLOW, ASK, MOVE = GOAL_CALLS = "navigate", "follow", "ask", "move"
CANCEL, PAUSE, RESUME = "cancel", "pause", "resume"
_FORMAT = 1
_TERMS = {NAVIGATE: 0, FOLLOW: 0, ASK: 1, MOVE: 3, CANCEL: 0, PAUSE: 0, RESUME: 0}


class Call(NamedTuple):
    """Poses are in `global_frame`."""

    name: str
    route: Sequence[State] = ()
    start: State | None = None
    terms: Sequence[Any] = ()  # to ask, the lane; to move, the amount, speed and time allowed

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
        is_known = given["format"] == _FORMAT and len(terms) == _TERMS.get(name)
        if not is_known or bool(route) != (name in (NAVIGATE, FOLLOW, ASK)):
            raise ValueError(f"there is no call {name!r:.40} of this form")
        return Call(name, route, start and State(*start), terms)
    except (LookupError, TypeError, ValueError, RecursionError) as error:
        raise ScenarioError(f"it is not a planner's call: {error!r:.120}") from None
