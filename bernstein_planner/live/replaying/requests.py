"""What reached the live node other than by its topics, and what a bag shows of it."""

from __future__ import annotations

import bisect
import contextlib
import copy
import functools
import json
import math
from collections.abc import Sequence
from typing import Any

from ...errors import ScenarioError
from ...files.nav2.docks import DockingRules, DockType, docking_rules
from ...messages import calls
from ...messages.calls import Call
from ...messages.reports import Diagnosis
from ...messages.writing import Messages
from ...navigation.commander.move import Move
from ...navigation.docking.tasks import BATTERY, DockTask, UndockTask, inputs_of
from ...navigation.navigator import Navigator

_SAME_GOAL = 0.25  # a plan whose end is this near to the last goal is for that goal (m)
_FIELDS = {1: "bool", 2: "integer", 3: "double", 4: "string", 9: "string_array"}


class Clients:
    """They make the recorded calls again, and see a docking through as its action's server does."""

    def __init__(self, nav2_file: str, messages: Messages) -> None:
        self._file, self._messages, self._axes = nav2_file, messages, ""
        self._docking: DockTask | None = None

    @functools.cached_property
    def _rules(self) -> DockingRules:
        return docking_rules(self._file)

    def inputs_for(self, call: Call) -> list[str]:
        """The topics that the call needs. Raises ScenarioError if it cannot be made."""
        if call.name != calls.DOCK:
            return []
        if (kind := self._rules.types.get(name := call.words[0])) is None:
            raise ScenarioError(
                f"there is no type of dock {name!r:.80}; give the robot's Nav2 file"
            )
        return inputs_of(kind)

    def make(self, call: Call, navigator: Navigator, now: float) -> None:
        try:
            self._make(call, navigator, now)
        except ScenarioError as error:
            problem = Diagnosis.of(call.name, error)
            navigator.cancel(now, problem.detail, problem.status)

    def _make(self, call: Call, navigator: Navigator, now: float) -> None:
        if call.name == calls.ASK:
            navigator.ask(call.route, call.start, now, *call.terms)
        elif call.name == calls.MOVE:
            navigator.move(Move(*call.terms), now)
        elif call.name == calls.DOCK:
            (name, self._axes), rules = call.words, self._rules
            pose = self._messages.goal(call.route[0], navigator.frames.name, now)
            order = rules, rules.types[name], pose, call.terms[0]
            self._docking = DockTask(navigator.requests, *order, now)
        elif call.name == calls.UNDOCK:
            kind = DockType(bool(call.terms[0]), call.terms[1])
            UndockTask(navigator.requests, kind, call.terms[2], now)
        elif call.name in calls.GOAL_CALLS:
            navigator.pursue(call.route, now, is_path=call.name == calls.FOLLOW)
        elif call.name == calls.CANCEL:
            navigator.cancel(now)
        else:
            navigator.set_paused(call.name == calls.PAUSE, now)

    def hear(self, topic: str, message: Any, now: float) -> None:
        if (task := self._docking) is None or task.outcome or topic not in inputs_of(task.kind):
            return
        if topic == BATTERY:
            task.note_current(message.current)
            return
        with contextlib.suppress(ScenarioError):  # the live node passed over it too
            task.detect(message, self._axes, now)

    def update(self, now: float) -> None:
        if self._docking:
            self._docking.update(now)


class PlanEnds:
    """The goals of a bag that holds only the plans for them, as one of Nav2's does."""

    def __init__(self) -> None:
        self._last = math.inf, math.inf

    def goal_of(self, path: Any) -> Any:
        """A PoseStamped, or None if the goal has not changed."""
        if not len(path.poses):
            return None
        end = copy.copy(path.poses[-1])
        end.header, place = path.header, (end.pose.position.x, end.pose.position.y)
        if math.dist(place, self._last) <= _SAME_GOAL:
            return None
        self._last = place
        return end


def changes_in(event: Any, node: str) -> dict[str, Any]:
    """The parameters that a ParameterEvent says were set, if it is of that node."""
    changed = event.changed_parameters if event.node == node else ()
    return {
        each.name: getattr(each.value, f"{_FIELDS[each.value.type]}_value")
        for each in changed
        if each.value.type in _FIELDS
    }


def as_heard(message: Any, own: str, sent: Sequence[float]) -> Any:
    """A peer's state, with its word that it has heard the recorded robot moved to this one.

    The robot drives only as far as its peers show that they have heard it ask, and a recorded peer
    never hears it. So the peer is taken to have heard what it had `sent` by the same time.
    """
    with contextlib.suppress(LookupError, TypeError, ValueError, RecursionError):  # it is reported
        state = json.loads(message.data)
        if count := bisect.bisect_right(sent, state["heard"][own]):
            state["heard"][own] = sent[count - 1]
            return type(message)(data=json.dumps(state))
    return message
