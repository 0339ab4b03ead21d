"""A robot's range sensors: which sent a message, and whether any has gone quiet."""

from __future__ import annotations

import cmath
import collections
import dataclasses
import math
from typing import Any

import numpy as np

from ...curves.basis import Array
from ...errors import ScenarioError
from ...messages.reading import turn
from ...messages.reports import INVALID_INPUT, Diagnosis
from ...settings.planner import Settings
from ...settings.sensors import SensorSettings
from ..matching.matcher import Matcher
from ..matching.timing import BeamTiming
from ..movers.detections import Detector
from ..movers.hiding import Sightlines
from ..outlines import Cover
from ..planar import Planar
from ..streams import Stream
from .laser import PlacedScan
from .returns import NO_RETURNS
from .sweeps import Interpreter, Reading

_BEARINGS = 72
_MOST_SENSORS = 64
_MOST_WAITING = 64  # of one sensor's messages
_LONGEST_WAIT = 0.5  # for a pose or a transform (s)
_GONE = 1.0  # what never worked, and has been silent for this long, has been replaced (s)
_SAME_SECTOR = 0.25  # some lasers begin and end each turn at a slightly different angle (rad)
_FAILED = "beams that lost their returns all at once show nothing until they return again"
_MASKED = "some beams ahead never return where those beside them do, so they are taken for masked"


@dataclasses.dataclass(eq=False)
class Sensor:
    topic: str
    frame: str
    sector: tuple[float, float]
    stream: Stream
    interpreter: Interpreter
    timing: BeamTiming = dataclasses.field(default_factory=BeamTiming)
    matcher: Matcher = dataclasses.field(default_factory=Matcher)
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
    mount: complex = 0j  # in the body's frame, as are the bearings in which it shows the floor:
    watched: Array = dataclasses.field(default_factory=lambda: np.zeros(_BEARINGS, bool))
    sighted: float = -math.inf  # when it last showed any floor
    sightlines: Sightlines | None = None

    @property
    def settings(self) -> SensorSettings:
        return self.interpreter.settings

    @property
    def is_watching(self) -> bool:
        """Whether it shows floor, and is missed when it falls silent."""
        return self.sighted > -math.inf and not self.settings.may_be_silent

    @property
    def remarks(self) -> list[str]:
        found = [self.timing.remark] if self.timing.choice else []
        found += [_FAILED] * self.interpreter.trust.has_failed
        found += [_MASKED] * self.interpreter.trust.is_masked_ahead
        return [f"{self.topic}: {remark}" for remark in found]

    def watches(self, places: Array) -> Array:
        return np.asarray(self.watched[_bearings(places - self.mount)])

    def note_view(self, view: PlacedScan, time: float, pose: Planar, body: Cover) -> None:
        ways = (view.ends - view.starts)[~(np.isnan(view.ends) | body.holds(view.ends))]
        self.mount, self.watched = pose.inverse().apply(view.origin), np.zeros(_BEARINGS, bool)
        self.watched[_bearings(ways * cmath.rect(1, -pose.yaw))] = True
        self.sightlines = Sightlines(
            time + min(view.scan.duration, 0), pose, view.starts, view.ends
        )
        self.sighted = max(self.sighted, time) if len(ways) else self.sighted

    def complaint(self, now: float, timeout: float) -> str:
        if self.settings.may_be_silent:
            return ""
        is_dark = (
            self.settings.kind == "scan" and self.time and self.time - self.sighted > timeout > 0
        )
        blind = "none of its beams returns, or shows that it could: it may be blind"
        return self.stream.complaint(now, timeout) or blind * bool(is_dark)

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


def _bearings(ways: Array) -> Array:
    return np.asarray(np.round(np.angle(ways) * _BEARINGS / math.tau).astype(int) % _BEARINGS)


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

    def sender(self, topic: str, reading: Reading, settings: SensorSettings) -> Sensor:
        for sensor in self:
            if sensor.sent(topic, reading):
                return sensor
        if len(self) >= _MOST_SENSORS:
            raise ScenarioError(f"there are more than {_MOST_SENSORS} frames and sectors")
        stream, interpreter = Stream(settings.is_required), Interpreter(settings)
        self.append(Sensor(topic, reading.frame, reading.sector, stream, interpreter))
        return self[-1]

    def silence(self, now: float, settings: Settings) -> Diagnosis | None:
        for sensor in self:
            if complaint := sensor.complaint(now, settings.scan_timeout):
                shared = sum(other.topic == sensor.topic for other in self) > 1
                which = f" (frame {sensor.frame!r:.80}, about {sensor.sector[0]:.2f} rad)" * shared
                return Diagnosis(INVALID_INPUT, f"{sensor.topic}{which}: {complaint}")
        return None
