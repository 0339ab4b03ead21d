"""Figures of a whole replay that do not depend on the shape of its plans, and claims about them."""

from __future__ import annotations

import collections
import difflib
import math
import operator
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ...errors import ScenarioError
from ...files.fields import Field
from ...files.replay_report import Event
from ...messages import reports
from ...model import Status

_WORDS = (word for name, word in vars(reports).items() if word == name.lower())
STATUSES = (*map(str, Status), *(word for word in _WORDS if word != reports.BASE_STATUS))
_OTHERS = (
    *("goals", "goals_without_plan", "goals_not_reached"),
    *("failures", "longest_wait", "least_gap", "max_speed"),
)
_SIGNS = {"==": operator.eq, "<=": operator.le, ">=": operator.ge, "<": operator.lt}
_SIGNS |= {">": operator.gt, "=": operator.eq, "!=": operator.ne}
_CLAIM = re.compile(r"\s*(\w+)\s*(==|<=|>=|!=|<|>|=)(.+)")
_MOMENT = 1.0  # a goal that is replaced this soon, with no answer, does not count (s)


class Claim(NamedTuple):
    measure: str
    sign: str
    bound: float

    @classmethod
    def of(cls, text: str) -> Claim:
        if not (found := _CLAIM.fullmatch(text)):
            raise ScenarioError(f"--assert takes a claim such as 'blocked == 0', not {text!r:.60}")
        if found[1] not in (known := (*_OTHERS, *STATUSES)):
            likely = "".join(difflib.get_close_matches(found[1], known, 1))
            hint = f"did you mean {likely}?" if likely else f"there are {', '.join(known)}"
            raise ScenarioError(f"--assert: there is no measure {found[1]!r:.60}; {hint}")
        return cls(found[1], found[2], Field(found[3], f"--assert {found[1]}").number())

    def judged(self, measures: Mapping[str, float | None]) -> tuple[str, bool]:
        """In words, and whether it holds. None does of what was never measured."""
        value = measures.get(self.measure, 0)
        words = f"{self.measure} {self.sign} {self.bound:g}"
        if value is not None and _SIGNS[self.sign](value, self.bound):
            return words, True
        return f"{words}, but it is {'not known' if value is None else f'{value:g}'}", False


def measures_of(
    events: Sequence[Event], goals: Sequence[tuple[int, float]], end: float, gap: float
) -> dict[str, float | None]:
    """`goals` are the count of events before each, and its time. A status that never came is 0."""
    answers, waits = [], [0.0]
    for (first, began), (last, ended) in zip(goals, [*goals[1:], (len(events), end)], strict=False):
        own = [event for event in events[first:last] if event.status != reports.CANCELLED]
        if own or ended - began >= _MOMENT or (first, began) == goals[-1]:
            answers.append({event.status for event in own})
        waits += _waits(events[first:last], began, ended)
    proofs = [event.trajectory.certificate for event in events if event.trajectory]
    speeds = [round(proof.max_speed, 4) for proof in proofs if proof]
    return {
        "goals": len(answers),
        "goals_without_plan": sum(not said & {"ok", reports.ARRIVED} for said in answers),
        "goals_not_reached": sum(reports.ARRIVED not in said for said in answers),
        "failures": sum(reports.level_of(event.status) == 2 for event in events),
        "longest_wait": round(max(waits), 3),
        "least_gap": round(gap, 3) if gap < math.inf else None,
        "max_speed": max(speeds, default=None),
        **collections.Counter(event.status for event in events),
    }


def _waits(events: Sequence[Event], began: float, ended: float) -> list[float]:
    """Each span of one goal for which the robot had no plan, and was not told to stand."""
    waits, since = list[float](), began
    for event in events:
        if reports.level_of(event.status) == 0 or event.status == reports.PAUSED:
            waits, since = [*waits, event.time - since], math.inf
        else:
            since = min(since, event.time)
        if event.status == reports.ARRIVED:
            break
    return [*waits, ended - since]
