"""Transforms from /tf and /tf_static messages, without ROS. It answers as tf2's buffer does."""

from __future__ import annotations

import bisect
import functools
from typing import Any, NamedTuple

from ...errors import ScenarioError
from ...messages.frames import IDENTITY, Transform, TransformError
from ...messages.reading import frame_of, seconds

HISTORY = 10.0  # seconds kept of each moving frame


class _Link(NamedTuple):
    time: float
    parent: str
    pose: Transform


class TransformTree:
    """A `Lookup`. It interpolates between stamps and never extrapolates."""

    def __init__(self) -> None:
        self._fixed: dict[str, _Link] = {}
        self._moving: dict[str, list[_Link]] = {}
        self._lookup = functools.lru_cache(maxsize=64)(self._find)  # a cycle repeats its questions

    def add(self, stamped: Any, *, static: bool) -> None:
        """Take in a TransformStamped, or raise ScenarioError."""
        parent, child = frame_of(stamped.header), stamped.child_frame_id.lstrip("/")
        if not parent or not child or parent == child:
            raise ScenarioError(f"a transform from {child!r:.80} to {parent!r:.80} means nothing")
        time, rigid = seconds(stamped.header.stamp), stamped.transform
        if not any(getattr(rigid.rotation, axis) for axis in "xyzw"):
            raise ScenarioError(f"the rotation of {child!r:.80} is all zeros")
        link = _Link(time, parent, Transform.of(rigid.translation, rigid.rotation))
        self._lookup.cache_clear()
        if static:
            self._moving.pop(child, None)
            self._fixed[child] = link
            return
        self._fixed.pop(child, None)
        links = self._moving.setdefault(child, [])
        bisect.insort(links, link, key=_time)
        del links[: bisect.bisect_left(links, links[-1].time - HISTORY, key=_time)]

    def forget_motion(self) -> None:
        """For when the clock jumps back."""
        self._moving.clear()
        self._lookup.cache_clear()

    def __call__(self, target: str, source: str, time: float | None) -> Transform:
        return self._lookup(target, source, time)

    def _find(self, target: str, source: str, time: float | None) -> Transform:
        up, down = self._ancestry(source), self._ancestry(target)
        if up[-1] != down[-1]:
            raise TransformError("they are not in the same tree")
        while up and down and up[-1] == down[-1]:
            up.pop()
            down.pop()
        newest = [self._moving[frame][-1].time for frame in up + down if frame in self._moving]
        at = min(newest, default=0.0) if time is None else time
        pose = self._climb(up, at)
        if down:
            pose = self._climb(down, at).inverse() @ pose
        return Transform(pose.rotation, pose.translation, at if newest else None)

    def _newest(self, frame: str) -> _Link | None:
        return self._moving[frame][-1] if frame in self._moving else self._fixed.get(frame)

    def _ancestry(self, frame: str) -> list[str]:
        chain = [frame]
        while link := self._newest(chain[-1]):
            if link.parent in chain:
                raise TransformError(f"the tree has a loop through {link.parent}")
            chain.append(link.parent)
        return chain

    def _climb(self, frames: list[str], time: float) -> Transform:
        pose = self._pose(frames[0], time) if frames else IDENTITY
        for frame in frames[1:]:
            pose = self._pose(frame, time) @ pose
        return pose

    def _pose(self, frame: str, time: float) -> Transform:
        if frame in self._fixed:
            return self._fixed[frame].pose
        links = self._moving[frame]
        if not links[0].time <= time <= links[-1].time:
            span = f"{links[0].time:.3f} to {links[-1].time:.3f}"
            raise TransformError(f"{frame} is known from {span}, and not at {time:.3f}")
        index = bisect.bisect_left(links, time, key=_time)
        after = links[index]
        before = after if after.time == time else links[index - 1]
        if not before.parent == after.parent == links[-1].parent:
            raise TransformError(f"{frame} had another parent at {time:.3f}")
        if before is after:
            return after.pose
        share = (time - before.time) / (after.time - before.time)
        return before.pose.towards(after.pose, share)


def _time(link: _Link) -> float:
    return link.time
