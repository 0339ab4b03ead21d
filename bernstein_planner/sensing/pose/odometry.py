"""The recent odometry, as a path without jumps."""

from __future__ import annotations

import bisect
import cmath
import collections
import math
from typing import Any, NamedTuple

import numpy as np

from ...messages.frames import IDENTITY, Transform, TransformError
from ...messages.reading import frame_of, pose_of, turn
from ...model import checks
from ..planar import Planar

_HISTORY = 1024  # messages kept for placing scans
_LONGEST_GUESS = 0.15  # for which a twist is carried on beyond the ends of the path (s)
_LONGEST_STEP = 0.5  # over more than this, a twist says too little about the next pose (s)
_LEAST_JUMP = 0.015  # m, and rad
_ACCELERATION = 4.0  # that the twists at the ends of a step may hide (m/s², and rad/s²)
_MISSES = 8  # recent steps, by which the twist's usual error is judged
_AT_REST = 0.05  # m/s, and rad/s


class Sample(NamedTuple):
    """The body's pose in `frame`, and its rates in its own."""

    stamp: float
    frame: str
    pose: Transform
    velocity: complex
    turn_rate: float

    @classmethod
    def of(cls, message: Any, stamp: float, mount: Transform) -> Sample:
        """`mount` is the body's pose (R, r) in the child frame, which the twist is given in.

        The body's velocity is Rᵀ(v + cross(ω, r)), and its angular velocity Rᵀω.
        """
        twist, pose = message.twist.twist, pose_of(message.pose.pose)
        linear = [checks.number(f"twist.linear.{a}", getattr(twist.linear, a)) for a in "xy"]
        rate = checks.number("twist.angular.z", twist.angular.z)
        if mount is not IDENTITY:
            linear.append(checks.number("twist.linear.z", twist.linear.z))
            spin = [checks.number(f"twist.angular.{a}", getattr(twist.angular, a)) for a in "xyz"]
            linear = ((linear + np.cross(spin, mount.translation)) @ mount.rotation).tolist()
            rate, pose = float(spin @ mount.rotation[:, 2]), pose @ mount
        return cls(stamp, frame_of(message.header), pose, complex(*linear[:2]), rate)


def _arc(velocity: complex, turn_rate: float, duration: float) -> Planar:
    angle = turn_rate * duration
    return Planar(velocity * cmath.rect(duration, angle / 2), angle)


class Odometry:
    """A step of the pose that the twist cannot explain is a correction, and is no part of the path.

    Odometry that comes from a localiser has such steps. A twist that is always wrong, such as one
    left at zero, explains nothing, and so makes no step stand out.
    """

    def __init__(self) -> None:
        self._samples: list[Sample] = []
        self._path: list[Planar] = []
        self._stamps: list[float] = []
        self._misses: collections.deque[tuple[float, float]] = collections.deque(maxlen=_MISSES)
        self._unjump = Planar()  # from the messages' frame to the path's

    @property
    def newest(self) -> Sample | None:
        return self._samples[-1] if self._samples else None

    @property
    def correction(self) -> Planar:
        """The pose of the path's frame in that of the newest message."""
        return self._unjump.inverse()

    def add(self, sample: Sample) -> None:
        pose, last = Planar.of(sample.pose), self.newest
        if last is not None:
            self._note_jump(last, sample, pose)
        kept = bisect.bisect_left(self._stamps, sample.stamp)
        for column in (self._samples, self._path, self._stamps):
            del column[kept:], column[:-_HISTORY]
        self._samples.append(sample)
        self._path.append(self._unjump @ pose)
        self._stamps.append(sample.stamp)

    def _note_jump(self, last: Sample, sample: Sample, pose: Planar) -> None:
        elapsed = sample.stamp - last.stamp
        velocity = (last.velocity + sample.velocity) / 2
        rate = (last.turn_rate + sample.turn_rate) / 2
        expected = self._path[-1] @ _arc(velocity, rate, min(max(elapsed, 0.0), _LONGEST_STEP))
        found = self._unjump @ pose
        if sample.frame != last.frame:
            self._unjump = expected @ pose.inverse()
            return
        if not 0 <= elapsed <= _LONGEST_STEP:
            self._misses.clear()
            return
        miss = abs(found.position - expected.position), abs(turn(found.yaw - expected.yaw))
        if self._misses:
            least = _LEAST_JUMP + _ACCELERATION * elapsed**2 / 2
            moved, turned = (
                now > least + speed * elapsed / 2 + 3 * sum(before) / len(before)
                for now, speed, *before in zip(
                    miss, (abs(velocity), abs(rate)), *self._misses, strict=True
                )
            )
            if moved or turned:
                yaw = expected.yaw if turned else found.yaw
                self._unjump = Planar(expected.position, yaw) @ pose.inverse()
        self._misses.append(miss)

    def at(self, stamp: float | None) -> Transform:
        """The body's pose on the path, or its newest. Raises TransformError far off its ends."""
        stamp = self._stamps[-1] if stamp is None else stamp
        index = max(bisect.bisect_right(self._stamps, stamp) - 1, 0)
        sample, pose = self._samples[index], self._path[index]
        elapsed = stamp - sample.stamp
        if elapsed > 0 and index + 1 < len(self._path):
            pose = self._between(index, elapsed)
        elif abs(elapsed) <= _LONGEST_GUESS:
            pose = pose @ _arc(sample.velocity, sample.turn_rate, elapsed)
        elif max(abs(sample.velocity), abs(sample.turn_rate)) > _AT_REST:
            side = "ends" if elapsed > 0 else "begins"
            raise TransformError(f"the odometry {side} {abs(elapsed):.2f} s from its stamp")
        return (pose @ Planar.of(sample.pose).inverse()).in_space() @ sample.pose

    def _between(self, index: int, elapsed: float) -> Planar:
        """Along the arc of constant twist that joins two poses."""
        first, last = self._path[index : index + 2]
        share = elapsed / (self._stamps[index + 1] - self._stamps[index])
        angle = turn(last.yaw - first.yaw)
        length = math.sin(share * angle / 2) / math.sin(angle / 2) if angle else share
        chord = (last.position - first.position) * cmath.rect(length, (share - 1) * angle / 2)
        return Planar(first.position + chord, first.yaw + share * angle)
