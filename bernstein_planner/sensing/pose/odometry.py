"""The recent odometry, as a path without jumps."""

from __future__ import annotations

import bisect
import cmath
import collections
import math
from typing import Any, NamedTuple

import numpy as np

from ...curves.basis import Array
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
_STEADY = 0.3  # of steady motion with a twist of zero, that shows it to be missing (s)
_LEAST_MOTION = 0.015  # in that time (m, or rad)
_RATE_SPAN = 0.35  # over which a parabola is then fitted to the poses (s)
_SIGNIFICANT = 3.0  # standard errors of a rate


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

    Odometry that comes from a localiser has such steps. A twist that is always wrong explains
    nothing, and so makes no step stand out. One that is left at zero is taken from the poses.
    """

    def __init__(self) -> None:
        self._samples: list[Sample] = []
        self._path: list[Planar] = []
        self._stamps: list[float] = []
        self._misses: collections.deque[tuple[float, float]] = collections.deque(maxlen=_MISSES)
        self._unjump = Planar()  # from the messages' frame to the path's
        self._has_twist, self.lacks_twist = False, False  # neither, until the robot moves
        self._noise = np.zeros(3)  # the variance of x, y and yaw about those parabolas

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
        self._has_twist |= bool(sample.velocity or sample.turn_rate)
        self.lacks_twist = not self._has_twist and (self.lacks_twist or self._moves_steadily())
        if self.lacks_twist:
            self._samples[-1] = self._with_rates(sample)

    def _recent(self, span: float, least: int) -> tuple[Array, Array]:
        """The times and rows of (x, y, yaw) of the last poses, as seen from the newest."""
        first = min(
            bisect.bisect_right(self._stamps, self._stamps[-1] - span) - 1, len(self._path) - least
        )
        inverse, first = self._path[-1].inverse(), max(first, 0)
        poses = (inverse @ pose for pose in self._path[first:])
        rows = [(pose.position.real, pose.position.imag, turn(pose.yaw)) for pose in poses]
        return np.array(self._stamps[first:]) - self._stamps[-1], np.array(rows)

    def _moves_steadily(self) -> bool:
        """In each third of the last poses, unlike noise or a jump of localisation."""
        if len(self._path) < 4 or self._path[-1] == self._path[-2]:
            return False
        times, rows = self._recent(_STEADY, 4)
        steps = np.diff(rows[np.linspace(0, len(rows) - 1, 4).astype(int)], axis=0)
        is_steady = (steps * np.sign(steps[0]) > _LEAST_MOTION / 3).all(axis=0).any()
        return bool(is_steady and np.diff(times).max() <= _LONGEST_STEP)

    def _with_rates(self, sample: Sample) -> Sample:
        times, rows = self._recent(_RATE_SPAN, 5)
        if len(times) < 4 or np.diff(times).max() > _LONGEST_STEP:
            return sample
        terms = np.vander(times, 3)
        solver = np.linalg.pinv(terms)
        fit = solver @ rows
        self._noise += (
            np.square(rows - terms @ fit).sum(axis=0) / (len(times) - 3) - self._noise
        ) / _MISSES
        is_real = fit[1] ** 2 > _SIGNIFICANT**2 * self._noise * (solver[1] @ solver[1])
        ahead, left, turning = (fit[1] * is_real).tolist()  # or it would never seem to be at rest
        return sample._replace(velocity=complex(ahead, left), turn_rate=turning)

    def between(self, first: float, last: float) -> tuple[Array, Array, Array]:
        """Times, places and unwrapped yaws that span these times. The last motion is carried on."""
        begin = max(bisect.bisect_right(self._stamps, first) - 1, 0)
        times, poses, newest = self._stamps[begin:], self._path[begin:], self._samples[-1]
        ahead = max(last - times[-1], 1e-3)
        poses = [*poses, poses[-1] @ _arc(newest.velocity, newest.turn_rate, ahead)]
        places, yaws = zip(*poses, strict=True)
        return np.array([*times, times[-1] + ahead]), np.array(places), np.unwrap(yaws)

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
            pose = self._along(index, elapsed)
        elif abs(elapsed) <= _LONGEST_GUESS:
            pose = pose @ _arc(sample.velocity, sample.turn_rate, elapsed)
        elif max(abs(sample.velocity), abs(sample.turn_rate)) > _AT_REST:
            side = "ends" if elapsed > 0 else "begins"
            raise TransformError(f"the odometry {side} {abs(elapsed):.2f} s from its stamp")
        return (pose @ Planar.of(sample.pose).inverse()).in_space() @ sample.pose

    def _along(self, index: int, elapsed: float) -> Planar:
        """Along the arc of constant twist that joins two poses."""
        first, last = self._path[index : index + 2]
        share = elapsed / (self._stamps[index + 1] - self._stamps[index])
        angle = turn(last.yaw - first.yaw)
        length = math.sin(share * angle / 2) / math.sin(angle / 2) if angle else share
        chord = (last.position - first.position) * cmath.rect(length, (share - 1) * angle / 2)
        return Planar(first.position + chord, first.yaw + share * angle)
