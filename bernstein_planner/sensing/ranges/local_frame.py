"""The frame in which sensed things are kept: the odometry's, less its jumps and its drift."""

from __future__ import annotations

import contextlib

from ...messages.frames import Frames, Transform, TransformError
from ..planar import Planar
from ..pose.locator import Locator

_SILENT = 1.0  # odometry that is this far behind TF no longer tells of the motion (s)


class LocalFrame:
    """Its motion comes from TF below the odometry's frame, else from `odom`, else from the pose.

    When one source takes over from another, the frame stays where it was.
    """

    def __init__(self, base: str, frames: Frames, locator: Locator) -> None:
        self._base, self._frames, self._locator = base, frames, locator
        self._usual = base[: base.rfind("/") + 1] + "odom"  # REP 105, with the robot's prefix
        self._parent: str | None = None  # the frame that TF gives the motion in, or None for odom
        self._shift = Planar()  # from the source's frame to this one
        self.pose: Planar | None = None  # in the global frame; localisation moves it

    def update(self) -> None:
        """Follow localisation. While the robot's pose is unknown, the frame stays where it is."""
        with contextlib.suppress(TransformError):
            parent, pose = self._source()
            if self.pose is not None and parent != self._parent:
                self._shift = self.pose.inverse() @ pose
            self._parent, self.pose = parent, pose @ self._shift.inverse()

    def correct(self, error: Planar) -> None:
        """The odometry has erred: what it puts at p is at error(p) in this frame."""
        assert self.pose is not None
        self._shift, self.pose = error @ self._shift, self.pose @ error.inverse()

    def _source(self) -> tuple[str | None, Planar]:
        """What gives the motion, and the pose of its frame in the global one."""
        frames, odometry, fix = self._frames, self._locator.odometry, self._locator.by_tf()
        newest = odometry.newest
        if fix is not None:
            parent = newest.frame if newest else self._usual
            if not frames.is_global(parent):
                with contextlib.suppress(TransformError):
                    return parent, _through(fix, frames.between(parent, self._base, fix.time))
            if newest is None or (fix.time or 0.0) > newest.stamp + _SILENT:
                return frames.name, Planar()
            if fix.time is not None and fix.time > newest.stamp:
                with contextlib.suppress(TransformError):
                    fix = frames.at(self._base, newest.stamp)
            return None, _through(fix, odometry.at(fix.time))
        if newest is None:
            return frames.name, Planar()
        try:
            return None, Planar.of(frames.at(newest.frame)) @ odometry.correction
        except TransformError:
            if (fix := self._locator.initial) is None:
                raise
        return None, _through(fix, odometry.at(None))

    def body_at(self, stamp: float | None) -> Transform:
        """The body's pose in this frame. Raises TransformError if that is not known yet."""
        if self.pose is None:
            self._source()  # to raise the cause
        try:
            return self._shift.in_space() @ self._from_source(stamp)
        except TransformError as error:
            with contextlib.suppress(TransformError):
                return self.from_global(self._frames.at(self._base, stamp))
            raise error

    def _from_source(self, stamp: float | None) -> Transform:
        frames, odometry, initial = self._frames, self._locator.odometry, self._locator.initial
        if self._parent is None:
            return odometry.at(stamp)
        if odometry.newest is None or frames.is_global(self._parent):
            if initial is not None and self._locator.by_tf() is None:
                return initial
            return frames.foreseen(self._parent, self._base, stamp)
        try:
            return frames.between(self._parent, self._base, stamp)
        except TransformError:  # TF is late, and odometry bridges the gap
            latest = frames.between(self._parent, self._base)
            return latest @ odometry.at(latest.time).inverse() @ odometry.at(stamp)

    def from_global(self, pose: Transform) -> Transform:
        if self.pose is None:
            raise TransformError("nothing gives the robot's pose")
        return self.pose.inverse().in_space() @ pose

    def frame_at(self, frame: str, stamp: float | None, body: Transform | None) -> Transform:
        """Any frame's pose in this one, given the body's at that time."""
        frames, newest = self._frames, self._locator.odometry.newest
        if frames.is_global(frame) or body is None:
            return self.from_global(frames.at(frame, stamp))
        if frame == self._parent:
            return self._shift.in_space()
        try:
            return body @ frames.foreseen(self._base, frame, stamp)
        except TransformError as error:
            if newest and frame == newest.frame:
                return self.body_at(None) @ newest.pose.inverse()
            with contextlib.suppress(TransformError):  # a sensor that is not on the robot
                return self.from_global(frames.at(frame, stamp))
            raise error

    def is_fixed(self, frame: str) -> bool:
        """Whether it is a frame of the world, whose origin says nothing of where a sensor is."""
        newest = self._locator.odometry.newest
        return self._frames.is_global(frame) or frame == (newest.frame if newest else self._usual)


def _through(outer: Transform, inner: Transform) -> Planar:
    """The pose of one frame in another, from the body's pose in each."""
    return Planar.of(outer) @ Planar.of(inner).inverse()
