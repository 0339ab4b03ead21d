"""A robot's range sensors as the planner sees them: messages in, the global frame out."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from ...curves.basis import Array
from ...errors import ScenarioError
from ...messages.frames import IDENTITY, Frames, Transform, TransformError
from ...messages.reading import turn
from ...messages.reports import INVALID_INPUT, Diagnosis, named
from ...model import Circle, Grid, Points, Robot
from ...settings.planner import Body, Settings
from ..outlines import Cover, NamedObstacle, Outline, outline_of
from ..planar import Planar
from ..pose.locator import Locator
from .cloud import Cloud, Depths
from .laser import PlacedScan, Scan
from .local_frame import LocalFrame
from .returns import Band
from .sensors import Reading, Sensor, Sensors
from .surroundings import SKIN, Known, Surroundings

_JITTER = 0.012  # a smaller correction of localisation waits for the next scan (m, and rad)

Movers = Callable[[float], Sequence[NamedObstacle]]
"""What is known to move, at a time."""


class Scanner:
    def __init__(self, body: Body, frames: Frames, locator: Locator, settings: Settings) -> None:
        self._base = body.base_frame
        self._frames, self._locator = frames, locator
        self._topics = {named(body.name, each.topic): each.kind for each in settings.sensors}
        self._required = [t for t, role in self._topics.items() if role in settings.required_inputs]
        self.version = 0
        self._fixed: Points | None = None  # the fixed returns in the global frame, once asked for
        self.rewind()

    def rewind(self) -> None:
        self._sensors = Sensors()
        self._seen = Surroundings(self._sensors)
        self._local = LocalFrame(self._base, self._frames, self._locator)
        self._here = 0j  # the body in the local frame, at the newest scan
        self._show(Planar())

    def receive(self, topic: str, message: Any, now: float, settings: Settings) -> None:
        try:
            reading = Scan.of(message) if self._topics[topic] == "scan" else Cloud.of(message)
            if isinstance(reading, Scan) and reading.is_blind:  # which is as good as silent
                return
            sensor = self._sensors.sender(topic, reading, topic in self._required)
        except ScenarioError as error:
            self._sensors.refuse(topic, message, Diagnosis.of(topic, error), now)
            raise
        sensor.waiting.append(
            (sensor.stream.note(reading.stamp, now, settings.scan_timeout), reading)
        )
        sensor.heard = now

    def update(self, now: float, robot: Robot, settings: Settings, movers: Movers) -> None:
        """Follow localisation, and take in every message that can be placed."""
        if not self._sensors:
            return
        self._local.update()
        changed, placed = False, False
        queue = [(*entry, sensor) for sensor in self._sensors for entry in sensor.waiting]
        for sensor in self._sensors:
            sensor.waiting.clear()
        for time, reading, sensor in sorted(queue, key=lambda entry: entry[0]):
            try:
                changed |= self._absorb(sensor, reading, time, robot, settings, movers)
            except ScenarioError as error:
                sensor.waiting.append((time, reading))
                sensor.failure = Diagnosis.of(sensor.topic, error)
                continue
            self._sensors.note_placed(sensor, now)
            placed = True
        for sensor in self._sensors:
            sensor.review(now, may_wait=self._frames.lookup is not None or sensor.time is not None)
        if (pose := self._local.pose) and (changed or self._has_moved(pose, placed)):
            self._show(pose)

    def _absorb(
        self,
        sensor: Sensor,
        reading: Reading,
        time: float,
        robot: Robot,
        settings: Settings,
        movers: Movers,
    ) -> bool:
        bodies, poses = zip(*(self._poses(reading.frame, at) for at in reading.stamps), strict=True)
        assert self._local.pose is not None
        body = bodies[len(bodies) // 2]
        low, high = settings.min_obstacle_height, settings.max_obstacle_height
        band = Band(
            body or IDENTITY, -math.inf if low is None else low, math.inf if high is None else high
        )
        if isinstance(reading, Scan):
            sweep: PlacedScan | Depths = reading.placed(poses, band)
        else:
            sweep = reading.placed(poses, band, not self._local.is_fixed(reading.frame))
        self._here = Planar.of(body or poses[0]).position
        own = Cover.of_body(robot, [Planar.of(each) for each in bodies if each], SKIN)
        robots: list[Outline] = []
        markers: list[Outline] = []
        for thing in movers(time):
            (markers if thing.source == "marker" else robots).append(outline_of(thing.obstacle))
        margin, to_local = settings.noise_margin + SKIN, self._local.pose.inverse()
        others = (Cover.of(each, margin, to_local) for each in (robots, markers))
        known = Known(self._here, own, *others)
        return self._seen.absorb(sensor, sweep, time, known, robot, settings)

    def _poses(self, frame: str, stamp: float | None) -> tuple[Transform | None, Transform]:
        """The body, if it is known, and the sensor."""
        try:
            body = self._local.body_at(stamp)
        except TransformError as error:
            try:
                return None, self._local.frame_at(frame, stamp, None)
            except TransformError:
                if frame == self._base or self._locator.odometry.newest or self._locator.by_tf():
                    raise error from None
                raise
        return body, self._local.frame_at(frame, stamp, body)

    def _has_moved(self, pose: Planar, at_all: bool) -> bool:
        shift = abs(pose.apply(self._here) - self._shown.apply(self._here))
        return max(shift, abs(turn(pose.yaw - self._shown.yaw))) > (1e-9 if at_all else _JITTER)

    def _show(self, pose: Planar) -> None:
        self._shown, self._fixed = pose, None
        self.version += 1

    @property
    def fault(self) -> Diagnosis | None:
        """A message that could not be read or placed."""
        return self._sensors.fault

    @property
    def awaits_first(self) -> bool:
        """Whether a message has come that TF or odometry is yet to place."""
        return any(sensor.waiting for sensor in self._sensors) and not self.fault

    @property
    def time(self) -> float:
        """Of the newest message of the sensor that has been silent for longest."""
        return min((sensor.stream.time for sensor in self._sensors), default=-math.inf)

    def problem(self, now: float, settings: Settings) -> Diagnosis | None:
        if problem := self._sensors.silence(now, settings) or self.fault:
            return problem
        for topic in self._required:
            if not any(sensor.topic == topic for sensor in self._sensors):
                return Diagnosis(INVALID_INPUT, f"{topic}: nothing has arrived, and it is required")
        if settings.stop_in_sight and self._seen.floor is None and not self.awaits_first:
            topics = " or ".join(self._topics)
            return Diagnosis(INVALID_INPUT, f"stop_in_sight needs a message on {topics}")
        return None

    def obstacles(self, time: float) -> Iterator[NamedObstacle]:
        """The fixed returns, and the movers where they will be at `time`."""
        topic = " or ".join(dict.fromkeys(sensor.topic for sensor in self._sensors))
        if len(self._seen.fixed):
            self._fixed = self._fixed or Points(self._in_global(self._seen.fixed))
            yield NamedObstacle(f"a return of {topic}", self._fixed, True, "returns")
        for track in self._seen.tracker.heeded:
            centre = self._shown.apply(track.at(time))
            velocity = track.velocity * cmath.rect(1, self._shown.yaw)
            circle = Circle(
                (centre.real, centre.imag), track.radius, (velocity.real, velocity.imag)
            )
            name = f"mover {track.number} in {topic}"
            yield NamedObstacle(name, circle, True, "track", track.uncertainty(self.time))

    def newest_returns(self) -> Array:
        """Every sensor's newest returns, movers included, in shape (n, 2)."""
        return self._in_global(self._seen.newest)

    def free_space(self) -> Grid | None:
        """Cells are 0 where the floor was seen free within `scan_memory`, and else 100."""
        return self._seen.floor.grid(self._shown) if self._seen.floor else None

    def _in_global(self, points: Array) -> Array:
        return np.asarray(self._shown.apply(points)).view(float).reshape(-1, 2)
