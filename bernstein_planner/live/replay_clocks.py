"""What time it was for the robot, at each message of a recording."""

from __future__ import annotations

import itertools
import math
import statistics
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..files.bags import Bag, Record
from ..messages.reading import seconds, time_of

_PERIOD = 0.05  # between control cycles while nothing arrives (s)
_LONGEST_SILENCE = 60.0  # of a gap in the recording, only this much is lived through (s)
_SAMPLE = 25  # messages by which a topic's clock is judged
_APART = 1.0  # stamps that are this far from their recording are on another clock (s)
_PAUSE = 0.5  # after this long without a stamp, their clock is taken to run on (s)


class Clock:
    """The time at which each message was recorded."""

    def __init__(self) -> None:
        self.now = self._recorded = math.nan

    def silence(self, until: float) -> Iterator[tuple[float, float]]:
        """Run on to the next record, and give (now, time in the recording) at even steps."""
        gap = min(until - self._recorded, _LONGEST_SILENCE) if self._recorded < until else 0.0
        for recorded in (self._recorded + np.arange(_PERIOD, gap, _PERIOD)).tolist():
            self._run_to(recorded)
            yield self.now, recorded

    def read(self, record: Record) -> None:
        self._recorded = record.time
        self._run_to(record.time)

    def _run_to(self, recorded: float) -> None:
        self.now = recorded


class Published(Clock):
    """The bag's /clock."""

    def __init__(self, topic: str) -> None:
        super().__init__()
        self._topic, self.now = topic, 0.0

    def read(self, record: Record) -> None:
        if record.topic == self._topic:
            self.now = seconds(record.message.clock)


class Stamps(Clock):
    """The stamps on one topic. They may run at any rate, as a simulator's do."""

    def __init__(self, topic: str, first: float) -> None:
        super().__init__()
        self.topic, self.now = topic, first
        self._stamp, self._heard = first, math.inf

    def read(self, record: Record) -> None:
        if record.topic == self.topic and (stamp := _stamp_of(record.message)):
            if stamp < self._stamp - _APART:  # it has been set back
                self.now = stamp
            self._stamp, self._heard = stamp, record.time
        super().read(record)

    def _run_to(self, recorded: float) -> None:
        self.now = max(self.now, self._stamp + max(recorded - self._heard - _PAUSE, 0.0))


def clock_of(bag: Bag, topics: Sequence[str]) -> Clock:
    """For a bag with no /clock. The first of the topics that has stamps decides."""
    for topic in topics:
        records = itertools.islice(bag.records([topic]), _SAMPLE)
        pairs = [(stamp, each.time) for each in records if (stamp := _stamp_of(each.message))]
        if pairs:
            offset = statistics.median(recorded - stamp for stamp, recorded in pairs)
            return Stamps(topic, pairs[0][0]) if abs(offset) > _APART else Clock()
    return Clock()


def _stamp_of(message: Any) -> float | None:
    """Of several transforms, the earliest: a localiser dates its own ahead."""
    parts = getattr(message, "transforms", None) or getattr(message, "markers", None) or [message]
    stamps = (time_of(part.header) for part in parts if hasattr(part, "header"))
    return min(filter(None, stamps), default=None)
