"""A robot's range sensors: which sent a message, and whether any has gone quiet."""

from __future__ import annotations

import collections
import dataclasses
from typing import Any

from ...curves.basis import Array
from ...errors import ScenarioError
from ...messages.reading import turn
from ...messages.reports import INVALID_INPUT, Diagnosis
from ...settings.planner import Settings
from ..streams import Stream
from .cloud import Cloud
from .detections import Detector
from .laser import Scan
from .returns import NO_RETURNS

Reading = Scan | Cloud
_MOST_SENSORS = 32
_MOST_WAITING = 64  # of one sensor's messages
_LONGEST_WAIT = 0.5  # for a pose or a transform (s)
_GONE = 1.0  # what never worked, and has been silent for this long, has been replaced (s)
_SAME_SECTOR = 0.25  # some lasers begin and end each turn at a slightly different angle (rad)


@dataclasses.dataclass(eq=False)
class Sensor:
    topic: str
    frame: str
    sector: tuple[float, float]
    stream: Stream = dataclasses.field(default_factory=lambda: Stream(required=False))
    detector: Detector = dataclasses.field(default_factory=Detector)
    waiting: collections.deque[tuple[float, Reading]] = dataclasses.field(
        default_factory=collections.deque
    )
    heard: float = 0.0  # when its last message arrived
    behind_since: float | None = None  # since when some message has always been waiting
    failure: Diagnosis | None = None  # why the last of them could not be placed
    fault: Diagnosis | None = None
    time: float | None = None  # of its newest returns, which are in two tables:
    fixed: Array = dataclasses.field(default_factory=lambda: NO_RETURNS)
    moving: Array = dataclasses.field(default_factory=lambda: NO_RETURNS)

    def sent(self, topic: str, reading: Reading) -> bool:
        (middle, width), (own_middle, own_width) = reading.sector, self.sector
        alike = max(abs(turn(middle - own_middle)), abs(width - own_width) / 2) < _SAME_SECTOR
        return alike and (topic, reading.frame) == (self.topic, self.frame)

    def review(self, now: float, may_wait: bool) -> None:
        """One that has been behind for long is at fault, even if its old messages get placed."""
        if not self.waiting:
            self.behind_since = self.fault = None
            return
        if self.behind_since is None:
            self.behind_since = now
        if not may_wait or now - self.behind_since > _LONGEST_WAIT:
            self.fault = self.failure
        while len(self.waiting) > _MOST_WAITING:
            self.waiting.popleft()
            self.fault = self.failure


class Sensors(list[Sensor]):
    """They are told apart by topic, frame and sector."""

    def __init__(self) -> None:
        self._refused: dict[tuple[str, str], tuple[Diagnosis, float]] = {}  # by topic and frame

    @property
    def fault(self) -> Diagnosis | None:
        faults = *(fault for fault, _ in self._refused.values()), *(each.fault for each in self)
        return next(filter(None, faults), None)

    def refuse(self, topic: str, message: Any, fault: Diagnosis, now: float) -> None:
        """Note an unreadable message. Only a later one from that frame makes up for it."""
        frame = (
            str(message.header.frame_id).lstrip("/") if len(self._refused) < _MOST_SENSORS else ""
        )
        self._refused[topic, frame] = fault, now

    def note_placed(self, sensor: Sensor, now: float) -> None:
        sensor.waiting.clear()  # an older one that still cannot be placed never will be
        for (topic, frame), (_, when) in list(self._refused.items()):
            patience = 0.0 if frame == sensor.frame else _GONE
            if topic == sensor.topic and sensor.heard - when >= patience:
                del self._refused[topic, frame]
        self[:] = (
            each
            for each in self
            if each.time is not None or each.topic != sensor.topic or now - each.heard < _GONE
        )

    def sender(self, topic: str, reading: Reading, is_required: bool) -> Sensor:
        for sensor in self:
            if sensor.sent(topic, reading):
                return sensor
        if len(self) >= _MOST_SENSORS:
            raise ScenarioError(f"there are more than {_MOST_SENSORS} frames and sectors")
        self.append(Sensor(topic, reading.frame, reading.sector, Stream(is_required)))
        return self[-1]

    def silence(self, now: float, settings: Settings) -> Diagnosis | None:
        for sensor in self:
            if complaint := sensor.stream.complaint(now, settings.scan_timeout):
                shared = sum(other.topic == sensor.topic for other in self) > 1
                which = f" (frame {sensor.frame!r:.80}, about {sensor.sector[0]:.2f} rad)" * shared
                return Diagnosis(INVALID_INPUT, f"{sensor.topic}{which}: {complaint}")
        return None
