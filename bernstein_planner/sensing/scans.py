"""Laser returns as obstacles: the newest scan, and what earlier ones saw that it cannot."""

from __future__ import annotations

import collections
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..curves.basis import Array
from ..errors import ScenarioError
from ..messages.frames import Frames, Transform, TransformError
from ..messages.reading import frame_of, time_of
from ..messages.reports import INVALID_INPUT, Diagnosis, named
from ..model import Points, Robot, State, checks, size_limits
from ..settings.planner import Body, Settings
from .locator import Locator
from .outlines import Outline, body_at
from .streams import Stream

_MOST_WAITING = 32  # scans that TF has not caught up with
_LONGEST_WAIT = 0.5  # for TF (s)
_MOST_REMEMBERED = 20_000
_SKIN = 1e-3  # a return this near the body is on it (m)


class _Scan(NamedTuple):
    frame: str
    stamp: float | None
    first_angle: float
    angle_step: float
    hits: Array  # by beam: the range of its return, or NaN
    free: Array  # by beam: how far it shows empty space, or NaN


def _read(message: Any) -> _Scan:
    """REP 117: +inf is no return, -inf one that is too near to measure, and NaN an error."""
    size_limits.at_most(size_limits.MAX_POINTS - _MOST_REMEMBERED, len(message.ranges), "ranges")
    first = checks.number("angle_min", message.angle_min)
    step = checks.number("angle_increment", message.angle_increment)
    nearest = checks.number("range_min", message.range_min, at_least=0)
    farthest = min(float(message.range_max), checks.MAX_MAGNITUDE / 2)
    if not farthest > nearest:
        raise ScenarioError(f"range_max must be above range_min, not {farthest:g}")
    if not step and len(message.ranges) > 1:
        raise ScenarioError("angle_increment is 0")
    if not (frame := frame_of(message.header)):
        raise TransformError("the scan names no frame")
    ranges = np.array(message.ranges, float)
    too_near = ranges == -math.inf
    ranges[(ranges < nearest) | (ranges == 0)] = math.nan
    ranges[too_near] = nearest
    hits = np.where(ranges <= farthest, ranges, math.nan)
    return _Scan(frame, time_of(message.header), first, step, hits, np.minimum(ranges, farthest))


class Scanner:
    def __init__(self, body: Body, frames: Frames, locator: Locator, settings: Settings) -> None:
        self._frames, self._locator = frames, locator
        self._base, self._topic = body.base_frame, named(body.name, "scan")
        self.stream = Stream("scan" in settings.required_inputs)
        self.version = 0
        self.rewind()

    def rewind(self) -> None:
        self.stream = Stream(self.stream.required)
        self.obstacles: tuple[Points, ...] = ()
        self.version += 1
        self._waiting: collections.deque[tuple[float, _Scan]] = collections.deque(
            maxlen=_MOST_WAITING
        )
        self._waiting_since = math.inf
        self._points, self._times = np.zeros((0, 3)), np.zeros(0)  # newest first
        self._placed_any = False
        self.fault: Diagnosis | None = None

    @property
    def awaits_first(self) -> bool:
        """Whether a scan has come, but TF has yet to place any."""
        return bool(self._waiting) and not self._placed_any and self.fault is None

    def receive(self, message: Any, now: float, settings: Settings) -> None:
        try:
            scan = _read(message)
        except ScenarioError as error:
            self.fault = Diagnosis.of(self._topic, error)
            self._waiting.clear()
            raise
        if np.isnan(np.asarray(message.ranges, float)).all():
            return  # a blind scanner is as good as a silent one
        self._waiting.append((self.stream.note(scan.stamp, now, settings.scan_timeout), scan))
        self._waiting_since = min(self._waiting_since, now)

    def problem(self, now: float, settings: Settings) -> Diagnosis | None:
        if complaint := self.stream.complaint(now, settings.scan_timeout):
            return Diagnosis(INVALID_INPUT, f"{self._topic}: {complaint}")
        return self.fault

    def update(
        self,
        now: float,
        robot: Robot,
        settings: Settings,
        tracked: Callable[[float], Sequence[Outline]],
    ) -> None:
        """Take in the newest scan that can be placed. `tracked` gives what moves, at a time."""
        for index in reversed(range(len(self._waiting))):
            time, scan = self._waiting[index]
            try:
                sensor, body = self._poses(scan, robot)
                self._absorb(scan, time, sensor, body, tracked(time), robot, settings)
            except ScenarioError as error:
                failure = Diagnosis.of(self._topic, error)
                continue
            for _ in range(index + 1):
                self._waiting.popleft()
            self._waiting_since = now if self._waiting else math.inf
            self._placed_any, self.fault = True, None
            return
        if self._waiting and (not self._frames.lookup or now - self._waiting_since > _LONGEST_WAIT):
            self.fault = failure

    def _poses(self, scan: _Scan, robot: Robot) -> tuple[Transform, Outline | None]:
        """The sensor and the body when the scan was taken."""
        try:
            base = self._locator.pose_at(scan.stamp)
        except TransformError:
            if scan.frame == self._base:
                raise
            return self._frames.at(scan.frame, scan.stamp), None
        body = body_at(robot, State(*base.planar()))
        try:
            return self._frames.at(scan.frame, scan.stamp), body
        except TransformError:  # TF may know the mounting, and only odometry the robot
            return base @ self._frames.between(self._base, scan.frame, scan.stamp), body

    def _absorb(
        self,
        scan: _Scan,
        time: float,
        sensor: Transform,
        body: Outline | None,
        tracked: Sequence[Outline],
        robot: Robot,
        settings: Settings,
    ) -> None:
        beams = np.flatnonzero(~np.isnan(scan.hits))
        local = scan.hits[beams] * np.exp(1j * (scan.first_angle + scan.angle_step * beams))
        fresh = sensor.apply(np.stack([local.real, local.imag, np.zeros(len(local))], axis=1))
        grain = max((robot.shape.reach + robot.shape.radius) / 10, 5 * _SKIN)
        kept = time - self._times < settings.scan_memory
        kept &= ~_in_sight(scan, sensor.inverse().apply(self._points), 2 * grain)
        old = np.flatnonzero(kept)
        cells = np.round(self._points[old, :2] / grain) @ [1, 1j]
        old = old[np.sort(np.unique(cells, return_index=True)[1])[:_MOST_REMEMBERED]]
        points = np.concatenate([fresh, self._points[old]])
        times = np.concatenate([np.full(len(fresh), time), self._times[old]])

        # Returns on the robot are no obstacle, and those on what is tracked move on with it.
        reach = settings.noise_margin + _SKIN
        kept = np.ones(len(points), bool)
        for outline in tracked:
            kept &= outline.gaps(points[:, :2], reach) >= reach
        if body is not None:
            kept &= body.gaps(points[:, :2], _SKIN) >= _SKIN
        self.obstacles = (Points(points[kept, :2]),) if kept.any() else ()
        self.version += not np.array_equal(points[kept], self._points)
        self._points, self._times = points[kept], times[kept]


def _in_sight(scan: _Scan, points: Array, tolerance: float) -> Array:
    """Whether the beams on both sides of each point, given in the sensor's frame, reach it."""
    count, step = len(scan.free), abs(scan.angle_step)
    if count < 2:
        return np.zeros(len(points), bool)
    bearing = np.arctan2(points[:, 1], points[:, 0]) - scan.first_angle
    slack = step / 100  # a point on the first or last beam is not beside the scan
    beam = (np.mod(bearing * np.sign(scan.angle_step) + slack, math.tau) - slack) / step
    closing = scan.free[0] if (count + 0.5) * step >= math.tau else math.nan
    free = np.append(scan.free, [closing, math.nan])
    sides = np.minimum([np.floor(beam + 0.01), np.ceil(beam - 0.01)], count + 1).astype(int)
    return free[np.maximum(sides, 0)].min(axis=0) >= np.hypot(*points[:, :2].T) - tolerance
