"""A LaserScan: read, and then placed beam by beam."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...curves.basis import Array
from ...errors import ScenarioError
from ...messages.frames import Transform, TransformError
from ...messages.reading import frame_of, time_of
from ...model import checks, size_limits
from . import _beams, _parts
from .returns import MOST_REMEMBERED, Band, flat

_KNOT_PERIOD = 0.03  # between the poses that a scan's beams are placed between (s)
_MOST_KNOTS = 16
_LONGEST_SCAN = 10.0  # s


class Scan(NamedTuple):
    frame: str
    stamp: float | None
    duration: float  # from the first beam to the last
    fan: Array  # the first angle, and the step
    hits: Array  # by beam: the range of its return, or NaN
    free: Array  # by beam: how far it shows empty space, or NaN
    is_blind: bool

    @classmethod
    def of(cls, message: Any) -> Scan:
        """REP 117: +inf is no return, -inf one that is too near to measure, and NaN an error."""
        count = len(message.ranges)
        size_limits.at_most(size_limits.MAX_POINTS - MOST_REMEMBERED, count, "ranges")
        first = checks.number("angle_min", message.angle_min)
        step = checks.number("angle_increment", message.angle_increment)
        nearest = checks.number("range_min", message.range_min, at_least=0)
        farthest = min(float(message.range_max), checks.MAX_MAGNITUDE / 2)
        duration = checks.number("time_increment", message.time_increment) * max(count - 1, 0)
        if not farthest > nearest:
            raise ScenarioError(f"range_max must be above range_min, not {farthest:g}")
        if not step and count > 1:
            raise ScenarioError("angle_increment is 0")
        if abs(duration) > _LONGEST_SCAN:
            raise ScenarioError(f"time_increment makes the scan last {duration:.3g} s")
        if not (frame := frame_of(message.header)):
            raise TransformError("the scan names no frame")
        ranges = np.array(message.ranges, float)
        is_blind, too_near = bool(np.isnan(ranges).all()), ranges == -math.inf
        ranges[(ranges < nearest) | (ranges == 0)] = math.nan
        ranges[too_near] = nearest
        # Drivers write range_max for no return, and both are float32 on the wire.
        hits = np.where(ranges < min(farthest, float(np.float32(farthest))), ranges, math.nan)
        fan = np.array([first, math.copysign(max(abs(step), 1e-9), step)])
        free = np.minimum(ranges, farthest)
        return cls(frame, time_of(message.header), duration, fan, hits, free, is_blind)

    @property
    def sector(self) -> tuple[float, float]:
        """The middle angle, and the width."""
        width = float(self.fan[1]) * (len(self.hits) - 1)
        return float(self.fan[0]) + width / 2, abs(width)

    @property
    def stamps(self) -> list[float | None]:
        """The times at which `placed` needs the sensor's pose."""
        if self.stamp is None or not self.duration:
            return [self.stamp]
        knots = min(math.ceil(abs(self.duration) / _KNOT_PERIOD), _MOST_KNOTS)
        return [self.stamp + self.duration * k / knots for k in range(knots + 1)]

    def placed(self, sensor: Sequence[Transform], band: Band) -> PlacedScan:
        count = len(self.hits)
        poses = np.array([np.column_stack([pose.rotation, pose.translation]) for pose in sensor])
        at = poses
        if len(poses) > 1:
            along = np.linspace(0, len(poses) - 1, count)
            knot = np.minimum(along.astype(int), len(poses) - 2)
            at = poses[knot] + (along - knot)[:, None, None] * np.diff(poses, axis=0)[knot]
        angles = self.fan[0] + self.fan[1] * np.arange(count)
        ways = at[:, :, 0] * np.cos(angles)[:, None] + at[:, :, 1] * np.sin(angles)[:, None]
        if len(poses) > 1:
            ways /= np.maximum(np.linalg.norm(ways, axis=1), 1e-9)[:, None]
        origins = np.broadcast_to(at[:, :, 3], ways.shape)
        points = origins + self.hits[:, None] * ways
        points[~band.holds(points)] = math.nan
        widths = _parts.widths(flat(points), self.hits, abs(self.fan[1]))
        ends = origins + band.within(origins, ways, self.free)[:, None] * ways
        return PlacedScan(self, poses, points, widths, flat(origins), flat(ends))


@dataclass(frozen=True, eq=False)
class PlacedScan:
    """A scan in the local frame. The arrays go by beam."""

    scan: Scan
    poses: Array  # the sensor's [R | t], at `scan.stamps`
    points: Array  # (x, y, z) of the return, or NaN if there is none that is an obstacle
    widths: Array  # of what was hit
    starts: Array  # complex: the floor under the line from start to end was seen
    ends: Array

    def reaches(self, returns: Array, tolerance: float) -> Array:
        """Whether it would have shown each of these earlier returns, were that still there."""
        return _beams.reached(self.scan.fan, self.scan.free, self.poses, returns, tolerance)

    def shows(self, points: Array, drift: float = 0.0) -> Array:
        """See `_beams.compared`."""
        return _beams.compared(self.scan.fan, self.scan.free, self.poses, points, drift)
