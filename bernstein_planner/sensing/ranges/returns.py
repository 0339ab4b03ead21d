"""Tables of returns in the local frame, and the heights at which a return counts."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...curves.basis import Array
from ...messages.frames import Transform
from ...settings.sensors import SensorSettings
from . import _rays
from .ground import Ground

MOST_REMEMBERED = 20_000
X, Y, Z, WIDTH, TIME, NORMAL, EVIDENCE, LASTING, GLASS, SOURCE = range(10)
"""The columns. WIDTH is that of the thing which was hit, and NORMAL the bearing of a glint, or NaN.

SOURCE is the index of its topic among the settings' sensors. memory.py has the others.
"""
NO_RETURNS = np.zeros((0, 10))
LAYER = 0.1  # returns that differ more in height are kept apart (m)
DENSE, FINE = 5_000, 0.01  # more returns than this are thinned to cells of this side (m)


def flat(points: Array) -> Array:
    """Rows of (x, y, ...) as complex numbers."""
    found = np.empty(len(points), complex)
    found.real, found.imag = points[:, 0], points[:, 1]
    return found


class Band(NamedTuple):
    """The heights in the body's frame at which a return is an obstacle. None is above the floor."""

    body: Transform
    ground: Ground
    low: float | None
    high: float

    @classmethod
    def of(cls, body: Transform, ground: Ground, settings: SensorSettings) -> Band:
        lift = float(body.translation[2]) * settings.heights_from_floor
        low, high = settings.min_height, settings.max_height
        low, high = None if low is None else low - lift, math.inf if high is None else high - lift
        return cls(body, ground, low, high)

    def local(self, points: Array) -> Array:
        return np.asarray((points - self.body.translation) @ self.body.rotation)

    def limits(self, origin: Array) -> Array:
        """From a sensor at `origin`: the heights, the floor's plane, and its own height."""
        local, low = self.local(origin), math.nan if self.low is None else self.low
        lift = local[2]
        return np.array([low - lift, self.high - lift, *self.ground.seen_from(local), lift])

    def holds(self, points: Array, origin: Array) -> Array:
        """For the returns of a sensor at `origin`."""
        return _rays.obstacles((points - origin) @ self.body.rotation, self.limits(origin))

    def within(self, origins: Array, ways: Array, ranges: Array) -> Array:
        """The ranges, cut to where each ray rises above the band, which shows nothing of it."""
        if self.high == math.inf:
            return ranges
        room, climb = self.high - self.local(origins)[..., 2], ways @ self.body.rotation[:, 2]
        with np.errstate(divide="ignore", invalid="ignore"):
            cut = np.where(climb > 0, np.minimum(ranges, room / climb), ranges)
        return np.where((cut > 0) & (cut * climb <= room + 1e-9), cut, math.nan)
