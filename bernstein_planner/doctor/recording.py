"""All that the checks need of a robot's messages, kept small enough for a shift's bag."""

from __future__ import annotations

import array
import collections
import contextlib
import dataclasses
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..curves.basis import Array
from ..errors import ScenarioError
from ..messages.frames import Frames, Transform, TransformError
from ..messages.reading import frame_of, seconds, time_of
from ..sensing.layers.maps import Map
from ..sensing.planar import Planar
from ..sensing.pose.locator import Fix, Locator
from ..sensing.pose.transform_tree import TransformTree
from ..sensing.ranges.cloud import Cloud
from ..sensing.ranges.laser import Scan
from ..sensing.ranges.sonar import Cone
from ..settings.sensors import SensorSettings
from .robot_setup import Setup

NEAR = 0.4  # m beyond the footprint, within which a return may be from the robot itself
_PERIODS = {"scan": 0.18, "points": 0.45, "range": 1.0}  # between the messages that are kept (s)
_READERS: dict[str, Any] = {"scan": Scan, "points": Cloud, "range": Cone}
_FLOOR = 0.1  # m above the base; a cloud's lower points may be on the floor
_GRAIN = 0.02  # m, to which a cloud's points are rounded
_RESET = 1.0  # s by which a simulator's clock steps back when it is reset


class Table:
    """Rows of numbers."""

    def __init__(self, width: int) -> None:
        self._width, self._numbers = width, array.array("d")

    def add(self, *row: float) -> None:
        self._numbers.extend(row)

    def __len__(self) -> int:
        return len(self._numbers) // self._width

    @property
    def columns(self) -> Array:
        return np.array(self._numbers).reshape(-1, self._width).T


class View(NamedTuple):
    time: float  # of its middle beam
    duration: float
    points: (
        Array  # complex: a laser's by beam in its own plane, or a cloud's that are near the base
    )
    mount: Transform | None
    fix: Fix | None  # the robot's pose, as the planner had it when this arrived


class Recording:
    """Each stream's table has the time of hearing, the clock's time then, and the stamp or 0."""

    def __init__(self, setup: Setup, topics: dict[str, str]) -> None:
        """`topics` has the robot's name for each input."""
        self.setup, self.topics = setup, topics
        self.settings = settings = setup.settings
        self._lenient = dataclasses.replace(settings, odom_timeout=0.0, required_inputs=())
        self._tree = TransformTree()
        self.frames = Frames(settings.global_frame, self._tree)
        self.locator = Locator(settings.bodies[0], self.frames, self._lenient)
        self.sensors = {each.topic: each for each in settings.sensors}
        self.heard = Table(1)
        self.streams = collections.defaultdict[str, Table](lambda: Table(3))
        # By parent, child and whether it is static: those times, and then x, y and yaw.
        self.links = collections.defaultdict[tuple[str, str, bool], Table](lambda: Table(6))
        self.odometry = Table(8)  # heard, stamp, x, y, yaw, and speeds ahead, left and round
        self.odometry_frames = "", ""
        self.commands = Table(3)  # heard, speed and turn rate
        self.views = collections.defaultdict[tuple[str, str], list[View]](list)  # topic and frame
        self.map, self.map_frame = Map(self.frames, settings.lethal_threshold), ""
        self.mapped_at = -math.inf  # the odometry's time when the map last changed
        self.errors: dict[str, str] = {}  # the last unreadable message of each input
        self.counts, self.refusals = collections.Counter[str](), collections.Counter[str]()
        self.clock: float | None = None  # a simulator's
        self.was_reset = False

    def take(self, name: str, message: Any, heard: float) -> None:
        """Nothing is taken after a simulator's clock has been reset."""
        if name == "/clock" and not self.was_reset:
            time = seconds(message.clock)
            self.was_reset, self.clock = time < (self.clock or 0.0) - _RESET, time
        self.counts[name] += 1
        if self.was_reset:
            return
        self.heard.add(heard)
        now = heard if "/clock" not in self.topics else self.clock or math.nan
        for link in getattr(message, "transforms", ()):
            with self._refusal(name):
                self._take_link(link, heard, now, name == "tf_static")
        with self._refusal(name):
            if name == "cmd_vel":
                self._take_command(getattr(message, "twist", message), heard)
            elif name == "map":
                self._take_map(message)
            elif name == "odom" or name in self.sensors:
                self.streams[name].add(heard, now, stamp := time_of(message.header) or 0.0)
                if math.isfinite(time := stamp or now):
                    self._take_reading(name, message, heard, time)

    @contextlib.contextmanager
    def _refusal(self, name: str) -> Iterator[None]:
        try:
            yield
        except ScenarioError as error:
            self.errors[name] = str(error)
            self.refusals[name] += 1

    def _take_link(self, link: Any, heard: float, now: float, is_static: bool) -> None:
        self._tree.add(link, static=is_static)
        pose = Transform.of(link.transform.translation, link.transform.rotation).planar()
        key = frame_of(link.header), link.child_frame_id.lstrip("/"), is_static
        self.links[key].add(heard, now, seconds(link.header.stamp), *pose)

    def _take_command(self, twist: Any, heard: float) -> None:
        speed, turn = twist.linear.x, twist.angular.z
        if not math.isfinite(speed + turn):
            raise ScenarioError("a command is not finite")
        if self.setup.steers and (wheelbase := self.settings.robot.wheelbase):
            turn = speed * math.tan(turn) / wheelbase
        self.commands.add(heard, speed, turn)

    def _take_map(self, message: Any) -> None:
        version, self.map_frame = self.map.version, frame_of(message.header)
        self.map.receive(message, 0.0)
        if version and version != self.map.version and (newest := self.locator.odometry.newest):
            self.mapped_at = newest.stamp

    def _take_reading(self, name: str, message: Any, heard: float, time: float) -> None:
        if name != "odom":
            sensor, views = self.sensors[name], self.views[name, frame_of(message.header)]
            if (
                not views
                or abs(time - views[-1].time + views[-1].duration / 2) >= _PERIODS[sensor.kind]
            ):
                views.append(self._view(sensor, message, time))
            return
        self.odometry_frames = frame_of(message.header), message.child_frame_id.lstrip("/")
        before = self.locator.odometry.newest
        self.locator.receive_odometry(message, time, self._lenient)
        if (new := self.locator.odometry.newest) and not (before and new.stamp <= before.stamp):
            rates = new.velocity.real, new.velocity.imag, new.turn_rate
            self.odometry.add(heard, new.stamp, *new.pose.planar(), *rates)

    def _view(self, sensor: SensorSettings, message: Any, time: float) -> View:
        reading, mount = _READERS[sensor.kind].of(message, sensor), None
        with contextlib.suppress(TransformError):  # the check of TF tells of it
            mount = self.frames.between(self.settings.robot_base_frame, reading.frame)
        points, duration = np.zeros(0, complex), 0.0
        if sensor.kind == "scan":
            points, duration = reading.hits * np.exp(1j * reading.angles), reading.duration
        elif sensor.kind == "points" and mount:
            points = self._near_the_body(reading.sample()[0], mount, sensor)
        return View(time + duration / 2, duration, points.astype(np.complex64), mount, self._fix())

    def _fix(self) -> Fix | None:
        if newest := self.locator.odometry.newest:
            found = self.locator.locate(newest.stamp + _RESET, self._lenient)
            return found if isinstance(found, Fix) else None
        return None

    def _near_the_body(self, points: Array, mount: Transform, sensor: SensorSettings) -> Array:
        shape = self.settings.robot.shape
        x, y, z = mount.apply(points[np.linalg.norm(points, axis=1) >= sensor.min_range]).T
        z = z + (sensor.heights_from_floor and self._lift())
        low = _FLOOR if sensor.min_height is None else max(sensor.min_height, _FLOOR)
        high = math.inf if sensor.max_height is None else sensor.max_height
        kept = (np.hypot(x, y) < shape.reach + shape.radius + NEAR) & (low <= z) & (z <= high)
        return _GRAIN * np.unique(np.round((x + 1j * y)[kept] / _GRAIN))

    def _lift(self) -> float:
        newest = self.locator.odometry.newest
        return float(newest.pose.translation[2]) if newest else 0.0


class Path:
    """The odometry's poses at any times."""

    def __init__(self, recording: Recording) -> None:
        columns = recording.odometry.columns
        columns = columns[:, np.unique(np.maximum.accumulate(columns[1]), return_index=True)[1]]
        self.heard, self.times, x, y, yaws, ahead, left, self.turn_rates = columns
        self.places, self.yaws, self.velocities = x + 1j * y, np.unwrap(yaws), ahead + 1j * left

    def at(self, times: Any) -> tuple[Any, Any]:
        return np.interp(times, self.times, self.places), np.interp(times, self.times, self.yaws)

    def steps(self, first: Any, last: Any) -> tuple[Any, Any]:
        """Each shift, in the frame of the heading halfway along it, and each turn."""
        (a, yaw_a), (b, yaw_b) = self.at(first), self.at(last)
        return (b - a) * np.exp(-0.5j * (yaw_a + yaw_b)), yaw_b - yaw_a

    def located(self, fix: Fix, time: float) -> Planar:
        """The robot's global pose, carried from the fix to a time near it."""
        then, now = (Planar(*self.at(each)) for each in (fix.time, time))
        return Planar(fix.state.position, fix.state.heading or 0.0) @ then.inverse() @ now
