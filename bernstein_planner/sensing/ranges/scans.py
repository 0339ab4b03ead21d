"""A robot's range sensors as the planner sees them: messages in, the global frame out."""

from __future__ import annotations

import cmath
import contextlib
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
from ..movers.hiding import Sightlines
from ..outlines import Cover, NamedObstacle, Outline, outline_of
from ..planar import Planar
from ..pose.locator import Locator
from .cloud import Cloud
from .laser import Scan
from .local_frame import LocalFrame
from .returns import flat
from .sensors import Sensor, Sensors
from .sonar import Cone
from .surroundings import FAR, SKIN, Known, Surroundings
from .sweeps import Reading, Sweep

_KINDS: dict[str, type[Reading]] = {"scan": Scan, "points": Cloud, "range": Cone}
_REAR = FAR * np.exp(1j * np.radians(np.arange(140, 221, 5)))
_WORTH_TELLING = 0.1  # the sum of the corrections of odometry (m, or rad)
_JITTER = 0.012  # a smaller correction of localisation waits for the next scan (m, and rad)
_DRIFTS = "odom: it drifts against the scans, which are used to correct it"
_NO_TWIST = "odom: its twist is left at zero, so the rates are taken from its poses"
_GHOSTS = "sensors: lone returns come and go, so one counts for plans only from its second sighting"

Movers = Callable[[float], Sequence[NamedObstacle]]
"""What is known to move, at a time."""


class Scanner:
    def __init__(self, body: Body, frames: Frames, locator: Locator, settings: Settings) -> None:
        self._name, self._base = body.name, body.base_frame
        self._frames, self._locator = frames, locator
        self.version = 0
        self.drift = 0j  # the sum of the corrections to odometry, each in the body's frame (m)
        self._veer, self._has_drifted = 0.0, False  # the same of its heading (rad)
        self._fixed: Points | None = None  # the fixed returns in the global frame, once asked for
        self.rewind()
        self._configure(settings)

    def _configure(self, settings: Settings) -> None:
        self._settings = settings
        self._topics = {named(self._name, each.topic): each for each in settings.sensors}
        for sensor in self._sensors:
            sensor.interpreter.settings = self._topics[sensor.topic]

    def rewind(self) -> None:
        self._sensors = Sensors()
        self._seen = Surroundings(self._sensors)
        self._local = LocalFrame(self._base, self._frames, self._locator)
        self._here = 0j  # the body in the local frame, at the newest scan
        self._show(Planar())

    def receive(self, topic: str, message: Any, now: float, settings: Settings) -> None:
        try:
            own = self._topics[topic]
            reading = _KINDS[own.kind].of(message, own)
            sensor = self._sensors.sender(topic, reading, own)
        except ScenarioError as error:
            self._sensors.refuse(topic, message, Diagnosis.of(topic, error), now)
            raise
        if isinstance(reading, Scan):
            reading = self._timed(sensor, reading, now)
        sensor.waiting.append(
            (sensor.stream.note(reading.stamp, now, settings.scan_timeout), reading)
        )
        sensor.heard = now

    def _timed(self, sensor: Sensor, scan: Scan, now: float) -> Scan:
        if newest := self._locator.odometry.newest:  # whose clock may be ahead of this one
            sensor.timing.note_arrival(scan, max(now, newest.stamp))
        with contextlib.suppress(TransformError):  # the scan will be reported when it is placed
            if sensor.timing.is_learning:
                mount = self._frames.between(self._base, scan.frame)
                sensor.timing.learn(scan, mount, self._locator.odometry)
        return sensor.timing.applied(scan)

    def update(self, now: float, robot: Robot, settings: Settings, movers: Movers) -> None:
        """Follow localisation, and take in every message that can be placed."""
        if not self._sensors:
            return
        self._local.update()
        if settings is not self._settings:
            self._configure(settings)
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
        robots: list[Outline] = []
        markers: list[Outline] = []
        for thing in movers(time):
            (markers if thing.source == "marker" else robots).append(outline_of(thing.obstacle))

        def placed() -> tuple[Sweep, Known]:
            assert self._local.pose is not None
            body, margin = bodies[len(bodies) // 2], settings.noise_margin + SKIN
            own = Cover.of_body(robot, [Planar.of(each) for each in bodies if each], SKIN)
            others = (
                Cover.of(each, margin, self._local.pose.inverse()) for each in (robots, markers)
            )
            has_origin = not self._local.is_fixed(reading.frame)
            sweep = sensor.interpreter.sweep(
                reading, poses, body or IDENTITY, own, robot, has_origin
            )
            return sweep, Known(Planar.of(body or poses[0]), own, *others)

        sweep, known = placed()
        if all(bodies) and (error := self._match(sensor, sweep, known, time)):
            shift = error.in_space()
            bodies, poses = (tuple(shift @ pose for pose in each) for each in (bodies, poses))
            sweep, known = placed()
        self._here = known.pose.position
        return self._seen.absorb(sensor, sweep, time, known, robot, settings)

    def _match(self, sensor: Sensor, sweep: Sweep, known: Known, time: float) -> Planar | None:
        """Correct the odometry by what stands still in the sensor's view."""
        if sweep.view is None or time < (sensor.time or time):
            return None
        points = flat(sweep.view.points)
        unsteady = known.body.joined(known.robots).joined(known.markers).holds(points)
        for track in self._seen.tracker.heeded:
            unsteady |= abs(points - track.at(time)) < 2 * track.radius
        points[unsteady] = math.nan
        if error := sensor.matcher.correction(points, known.pose, time):
            self._local.correct(error)
            self.drift += (step := known.pose.inverse() @ error @ known.pose).position
            self._veer += step.yaw
            self._has_drifted |= max(abs(self.drift), abs(self._veer)) > _WORTH_TELLING
        return error

    @property
    def remarks(self) -> list[str]:
        """What has had to be corrected. The words stay the same for as long as that holds."""
        found = [remark for sensor in self._sensors for remark in sensor.remarks]
        found += [_DRIFTS] * self._has_drifted + [_NO_TWIST] * self._locator.odometry.lacks_twist
        return found + [_GHOSTS] * self._seen.sees_ghosts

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
        for topic, own in self._topics.items():
            if own.is_required and not any(sensor.topic == topic for sensor in self._sensors):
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

    def newest_returns(self, all_of_them: bool = True) -> Array:
        """In shape (n, 2): those that may be ghosts, or with them all of every sensor's newest."""
        seen = self._seen
        return self._in_global(
            np.append(seen.doubtful, seen.newest) if all_of_them else seen.doubtful
        )

    def returns(self) -> Array:
        """The table of returns.py, with X and Y in the global frame."""
        table = self._seen.returns
        table[:, :2] = self._in_global(flat(table))
        return table

    def returns_since(self, time: float) -> Array | None:
        """The fixed returns that have been seen since then, or None if that is all of them."""
        recent = self._seen.fixed_since(time)
        return None if recent is None else self._in_global(recent)

    def expire(self, chosen: Callable[[Array], Array], robot: Robot) -> None:
        """Treat the remembered returns at the chosen global places as older than `scan_memory`."""
        reach = robot.shape.reach + robot.shape.radius
        if self._seen.expire(lambda places: chosen(self._shown.apply(places)), self._here, reach):
            self._show(self._shown)

    def free_space(self, with_track: bool = False) -> Grid | None:
        """Cells are 0 where the floor is known to be free, and else 100."""
        return self._seen.floor.grid(self._shown, with_track) if self._seen.floor else None

    def sightlines(self) -> list[Sightlines]:
        """Of the sensors that are missed when they fall silent."""
        views = (sensor.sightlines for sensor in self._sensors if sensor.is_watching)
        return [view.in_frame(self._shown) for view in views if view]

    def figures(self) -> Array:
        """Where something of a person's size is in view, whether it moves or not."""
        found = [each.detector.figures for each in self._sensors if each.is_watching]
        return np.asarray(self._shown.apply(np.concatenate([np.zeros(0, complex), *found])))

    def track(self) -> Array:
        """The way that the robot came by, from where it is backwards, as complex numbers."""
        track = self._seen.floor.track if self._seen.floor else ()
        return np.asarray(self._shown.apply(np.array(track, complex)[::-1]))

    @property
    def sees_behind(self) -> bool:
        return bool(self.watches(_REAR).mean() > 0.75)  # a mast may hide a little of it

    def watches(self, places: Array) -> Array:
        """Whether some sensor looks towards each place, given in the body's frame."""
        return self._seen.watches(places)

    def _in_global(self, points: Array) -> Array:
        return np.asarray(self._shown.apply(points)).view(float).reshape(-1, 2)
