"""Rigid transforms, and the way into the global frame."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..curves.basis import Array
from ..errors import ScenarioError
from ..model import checks

_LONGEST_GUESS = 0.1  # for which a frame's motion is carried on beyond its latest transform (s)
_BASELINES = (0.05, 0.01)  # over which a frame's velocity is measured, if TF goes back so far (s)


class TransformError(ScenarioError):
    """One frame cannot be related to another."""


@dataclass(frozen=True, eq=False)
class Transform:
    """A pose in space, valid at `time`, or at all times if that is None."""

    rotation: Array
    translation: Array
    time: float | None = None

    @classmethod
    def of(cls, translation: Any, rotation: Any, time: float | None = None) -> Transform:
        """From a Point or Vector3 and a Quaternion of any length. All zeros is no rotation."""
        offset = [translation.x, translation.y, translation.z]
        x, y, z, w = rotation.x, rotation.y, rotation.z, rotation.w
        if not math.hypot(*offset, x, y, z, w) < checks.MAX_MAGNITUDE:  # then see which is at fault
            for name, values in (("position", offset), ("orientation", (x, y, z, w))):
                for value in values:
                    checks.number(name, value)
        length = math.hypot(x, y, z, w) or 1.0
        x, y, z, w = x / length, y / length, z / length, w / length
        return cls(_matrix(x, y, z, w), np.array(offset, float), time)

    @classmethod
    def in_plane(cls, x: float, y: float, yaw: float, time: float | None = None) -> Transform:
        cos, sin = math.cos(yaw), math.sin(yaw)
        return cls(
            np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]]), np.array([x, y, 0.0]), time
        )

    def __matmul__(self, inner: Transform) -> Transform:
        time = min((t for t in (self.time, inner.time) if t is not None), default=None)
        return Transform(self.rotation @ inner.rotation, self.apply(inner.translation), time)

    def inverse(self) -> Transform:
        return Transform(self.rotation.T, -self.translation @ self.rotation, self.time)

    def apply(self, points: Array) -> Array:
        """Move points of shape (..., 3) from the inner frame to the outer."""
        return points @ self.rotation.T + self.translation

    def scaled(self, share: float) -> Transform:
        """That share of this motion: exact for a constant twist in the plane."""
        axis, half = _axis_and_half_angle(self.rotation)
        turn, bend = _about(axis, share * half), _about(axis, (share - 1) / 2 * half)
        length = math.sin(share * half) / math.sin(half) if half else share
        return Transform(turn, length * bend @ self.translation)

    def towards(self, last: Transform, share: float) -> Transform:
        """Interpolated as tf2 does it: along a line, and turning evenly the short way."""
        axis, half = _axis_and_half_angle(self.rotation.T @ last.rotation)
        shift = share * (last.translation - self.translation)
        return Transform(self.rotation @ _about(axis, share * half), self.translation + shift)

    def planar(self) -> tuple[float, float, float]:
        """x, y and yaw, seen from above."""
        x, y, _ = self.translation.tolist()
        return x, y, math.atan2(self.rotation[1, 0], self.rotation[0, 0])


# SciPy's Rotation takes 0.2 ms for these, and a control cycle needs them many times.


def _matrix(x: float, y: float, z: float, w: float) -> Array:
    """Of a unit quaternion."""
    halves = [
        [0.5 - y * y - z * z, x * y - z * w, x * z + y * w],
        [x * y + z * w, 0.5 - x * x - z * z, y * z - x * w],
        [x * z - y * w, y * z + x * w, 0.5 - x * x - y * y],
    ]
    return 2 * np.array(halves)


def _about(axis: list[float], half: float) -> Array:
    (x, y, z), sin = axis, math.sin(half)
    return _matrix(sin * x, sin * y, sin * z, math.cos(half))


def _axis_and_half_angle(rotation: Array) -> tuple[list[float], float]:
    """Each row is a multiple of the quaternion, and the one with the greatest pivot is accurate."""
    (a, b, c), (d, e, f), (g, h, i) = rotation.tolist()
    _, *axis, w = max(
        (a - e - i, 1 + a - e - i, b + d, c + g, h - f),
        (e - a - i, b + d, 1 + e - a - i, f + h, c - g),
        (i - a - e, c + g, f + h, 1 + i - a - e, d - b),
        (a + e + i, h - f, c - g, d - b, 1 + a + e + i),
    )
    length = math.hypot(*axis)
    return [each / math.copysign(length or 1.0, w) for each in axis], math.atan2(length, abs(w))


IDENTITY = Transform.in_plane(0.0, 0.0, 0.0)

Lookup = Callable[[str, str, float | None], Transform]
"""(target, source, time or None for the latest) to the source's pose in the target.

It never waits, and raises TransformError where it has no answer.
"""


@dataclass(frozen=True)
class Frames:
    """The global frame, and whatever can relate other frames to it."""

    name: str
    lookup: Lookup | None = None
    odometry: dict[str, str] = field(default_factory=dict, compare=False)  # by base

    def is_global(self, frame: str) -> bool:
        """A message that names no frame is taken to be in the global one."""
        return frame in ("", self.name)

    def between(self, target: str, source: str, time: float | None = None) -> Transform:
        if source == target:
            return IDENTITY
        failure = f"no transform from {source!r:.80} to {target!r:.80}"
        if self.lookup is None:
            raise TransformError(f"{failure}, because tf2_ros is not installed")
        try:
            return self.lookup(target, source, time)
        except ScenarioError as error:
            raise TransformError(f"{failure}: {str(error)!r:.300}") from None

    def foreseen(self, target: str, source: str, time: float | None) -> Transform:
        """As `between`, but a little after the latest transform, its motion is carried on."""
        try:
            return self.between(target, source, time)
        except TransformError:
            latest = self.between(target, source)
            if time and latest.time and 0 < time - latest.time <= _LONGEST_GUESS:
                for baseline in _BASELINES:
                    with contextlib.suppress(TransformError):
                        step = (
                            self.between(target, source, latest.time - baseline).inverse() @ latest
                        )
                        return latest @ step.scaled((time - latest.time) / baseline)
            raise

    def at(self, frame: str, time: float | None = None) -> Transform:
        """The frame's pose at just that time, or its latest, by the newest localisation."""
        pose, odom = self.between(self.name, frame or self.name, time), self.odometry.get(frame)
        if odom is None and len(self.odometry) == 1:  # a lone robot carries whatever moves
            (odom,) = self.odometry.values()
        if pose.time and odom and not self.is_global(odom):
            # Localisers date their corrections ahead, so TF would apply each that much late.
            with contextlib.suppress(TransformError):
                newest = self.between(self.name, odom)
                if (newest.time or 0.0) > pose.time and self.between(self.name, frame).time:
                    since = self.between(odom, frame, pose.time)
                    return replace(newest @ since, time=pose.time)
        return pose

    def near(self, frame: str, time: float | None) -> Transform:
        """The frame's pose at that time if it is known, and else its latest."""
        try:
            return self.at(frame, time)
        except TransformError:
            return self.at(frame)
