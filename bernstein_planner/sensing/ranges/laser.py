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
from ...settings.sensors import SensorSettings
from . import _beams, _parts
from .returns import MOST_REMEMBERED, Band, flat
from .silence import BEYOND, ERROR, NAN, NO_RETURN, RETURN, ZERO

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
    codes: Array  # by beam: see silence.py
    reach: float  # of the returns that count
    limit: float = math.inf  # of the sensor

    @classmethod
    def of(cls, message: Any, settings: SensorSettings) -> Scan:
        """As yet, only the beams that return show free space."""
        count = len(message.ranges)
        size_limits.at_most(size_limits.MAX_POINTS - MOST_REMEMBERED, count, "ranges")
        first = checks.number("angle_min", message.angle_min)
        step = checks.number("angle_increment", message.angle_increment)
        nearest = checks.number("range_min", message.range_min, at_least=0)
        farthest = min(float(message.range_max), checks.MAX_MAGNITUDE / 2)
        duration = checks.number("time_increment", message.time_increment) * max(count - 1, 0)
        if not count:
            raise ScenarioError("there are no ranges")
        if not farthest > nearest:
            raise ScenarioError(f"range_max must be above range_min, not {farthest:g}")
        if not step and count > 1:
            raise ScenarioError("angle_increment is 0")
        if abs(duration) > _LONGEST_SCAN:
            raise ScenarioError(f"time_increment makes the scan last {duration:.3g} s")
        if not (frame := frame_of(message.header)):
            raise TransformError("the scan names no frame")
        ranges = np.array(message.ranges, float)
        ranges[ranges == -math.inf] = max(nearest, 1e-3)  # REP 117: too near to measure
        kinds = {
            # Drivers write range_max for no return too, and both are float32 on the wire.
            NO_RETURN: (ranges == math.inf) | (abs(ranges - farthest) <= 1e-7 * farthest),
            ZERO: ranges == 0,
            NAN: np.isnan(ranges),
            BEYOND: ranges > farthest,
            ERROR: ranges < max(nearest, settings.min_range),
        }
        codes = np.full(count, RETURN)
        for code in reversed(kinds):  # the first that applies
            codes[kinds[code]] = code
        hits, reach = np.where(codes == RETURN, ranges, math.nan), min(farthest, settings.max_range)
        fan = np.array([first, math.copysign(max(abs(step), 1e-9), step)])
        free = np.minimum(hits, reach)
        return cls(
            frame, time_of(message.header), duration, fan, hits, free, codes, reach, farthest
        )

    def opened(self, beams: Array) -> Scan:
        """With these silent beams taken to show free space."""
        return self._replace(free=np.where(beams, self.reach, self.free))

    @property
    def angles(self) -> Array:
        return np.asarray(self.fan[0] + self.fan[1] * np.arange(len(self.hits)))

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

    def placed(self, sensor: Sequence[Transform], band: Band | None) -> PlacedScan:
        count, angles = len(self.hits), self.angles
        poses = np.array([np.column_stack([pose.rotation, pose.translation]) for pose in sensor])
        at = poses
        if len(poses) > 1:
            along = np.linspace(0, len(poses) - 1, count)
            knot = np.minimum(along.astype(int), len(poses) - 2)
            at = poses[knot] + (along - knot)[:, None, None] * np.diff(poses, axis=0)[knot]
        ways = at[:, :, 0] * np.cos(angles)[:, None] + at[:, :, 1] * np.sin(angles)[:, None]
        if len(poses) > 1:
            ways /= np.maximum(np.linalg.norm(ways, axis=1), 1e-9)[:, None]
        origins = np.broadcast_to(at[:, :, 3], ways.shape)
        points = origins + self.hits[:, None] * ways
        echoes = flat(points)
        points[self.hits > self.reach] = math.nan
        if band:
            points[~band.holds(points, sensor[0].translation)] = math.nan
        widths = _parts.widths(echoes, self.hits, abs(self.fan[1]))
        free = band.within(origins, ways, self.free) if band else self.free
        ends = flat(origins + free[:, None] * ways)
        return PlacedScan(self, poses, points, widths, echoes, flat(origins), ends)


@dataclass(frozen=True, eq=False)
class PlacedScan:
    """A scan in the local frame. The arrays go by beam."""

    scan: Scan
    poses: Array  # the sensor's [R | t], at `scan.stamps`
    points: Array  # (x, y, z) of the return, or NaN if there is none that is an obstacle
    widths: Array  # of what was hit
    echoes: Array  # complex: each return, obstacle or not
    starts: Array  # complex: the floor under the line from start to end was seen
    ends: Array

    @property
    def origin(self) -> complex:
        return complex(self.starts[len(self.starts) // 2])

    def verdicts(self, returns: Array, tolerance: float) -> Array:
        """See `_beams.tested`."""
        scan = self.scan
        return _beams.tested(scan.fan, scan.free, scan.hits, self.poses, returns, tolerance)

    def shows(self, points: Array, drift: float = 0.0) -> Array:
        """See `_beams.compared`."""
        return _beams.compared(self.scan.fan, self.scan.free, self.poses, points, drift)
