"""The bag and the events that a replay writes. Both grow in proportion to the recording.

A robot that strays gets a new plan every few seconds, each all the way to its goal. So a long plan
that is replaced is kept only as far as it was in force, and a little beyond.
"""

from __future__ import annotations

import dataclasses
import math
from typing import TYPE_CHECKING, NamedTuple

from ...files.replay_report import Event
from ...messages.reading import seconds
from ...messages.reports import Report, cause_values
from ...motion.timed_trajectory import TimedTrajectory
from ..replay import Cycle, Replay
from ..runner import Output

if TYPE_CHECKING:
    from ...files.bags import Recorder

_SHORT = 20.0  # a plan that lasts no longer is always kept whole (s)
_BEYOND = 5.0  # s
_BELIEF_PERIOD = 1.0
_PLANS = ("plan", "control_points", "plan_markers")


class _Held(NamedTuple):
    """An output that is written once it is known for how long it stood."""

    output: Output
    recorded: float
    is_whole: bool


class Outputs:
    def __init__(self, replay: Replay, recorder: Recorder) -> None:
        self._replay, self._recorder = replay, recorder
        self.events: list[Event] = []
        self.goals: list[tuple[int, float]] = []  # how many events came before each, and its time
        self._held: dict[str, _Held] = {}  # by topic
        self._plan: int | None = None  # the index of the last ok event, if it may be cut
        self._is_first = True  # whether the goal is yet to have a plan
        self._believed = -math.inf

    def take(self, cycle: Cycle) -> None:
        self.goals += [(len(self.events), cycle.now)] * cycle.goals
        self._is_first |= cycle.goals > 0
        is_whole = self._is_first
        for output in cycle.outputs:
            for topic in output.topics if isinstance(output, Report) else ["trajectory"]:
                self._release(topic, cycle.now)
                self._held[topic] = _Held(output, cycle.recorded, is_whole)
            if isinstance(output, Report) and "plan_status" in output.topics:
                self._note(output)
        if not 0 <= cycle.recorded - self._believed < _BELIEF_PERIOD:
            self._believed = cycle.recorded
            for topic, markers in self._replay.beliefs(cycle.now):
                self._recorder.write(topic, cycle.recorded, markers)

    def close(self) -> None:
        for topic in list(self._held):
            self._release(topic, math.inf)

    def _note(self, report: Report) -> None:
        events, plan = self.events, report.motion if report.ok else None
        if plan and self._plan is not None and (old := events[self._plan]).trajectory:
            kept = _cut(TimedTrajectory(old.start, old.trajectory), report.time).trajectory
            if kept is not old.trajectory:
                events[self._plan] = old._replace(trajectory=kept, duration=old.trajectory.duration)
        event = Event(report.time, report.status, str(report.detail))
        if plan:
            event = event._replace(start=plan.start, trajectory=plan.trajectory)
            self._plan, self._is_first = None if self._is_first else len(events), False
        events.append(event._replace(values=cause_values(report.detail)))

    def _release(self, topic: str, replaced: float) -> None:
        if (held := self._held.pop(topic, None)) is None:
            return
        output, motion = held.output, held.output.motion
        kept = _cut(motion, math.inf if held.is_whole else replaced) if motion else None
        if isinstance(output, Report):
            shown = kept if topic in _PLANS else motion
            output = dataclasses.replace(output, topics=(topic,), motion=shown)
        for name, message in self._replay.write(output):
            if topic == "trajectory" and kept and kept is not motion:
                last, points = kept.trajectory.duration, message.points
                message.points = [each for each in points if seconds(each.time_from_start) <= last]
            self._recorder.write(name, held.recorded, message)


def _cut(motion: TimedTrajectory, replaced: float) -> TimedTrajectory:
    whole, last = motion.trajectory, max(replaced, motion.start) + _BEYOND
    if whole.duration <= _SHORT or last >= motion.end:
        return motion
    part = dataclasses.replace(whole, segments=motion.between(motion.start, last))
    return TimedTrajectory(motion.start, part)
