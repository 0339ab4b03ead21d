"""Obstacles given as markers, kept by namespace and id under RViz's rules."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator
from typing import Any

from ..errors import ScenarioError
from ..messages.frames import Frames, Transform, TransformError
from ..messages.marker_shapes import (
    ADD,
    DELETE,
    DELETE_ALL,
    Fixed,
    Solid,
    movable,
    shadow,
    solid_of,
)
from ..messages.reading import frame_of, pose_of, seconds, time_of
from ..messages.reports import Diagnosis
from ..model import Circle, Obstacle, Polygon, size_limits
from ..model.checks import Point
from .marker_motion import TRACK_GAP, MarkerMotion
from .outlines import NamedObstacle

Key = tuple[str, int]


@dataclasses.dataclass
class _Marker:
    name: str
    expiry: float
    stamp: float | None = None
    frame: str = ""
    locked: bool = False
    source: tuple[Solid, Transform] | None = None  # None if it could not be read
    frame_pose: Transform | None = None
    shape: Fixed | None = None
    problem: Diagnosis | None = None
    motion: MarkerMotion = dataclasses.field(default_factory=MarkerMotion)
    seen: float = 0.0  # when it was at its pose, by our clock, which its stamp may be ahead of
    replaces: bool = False  # whether a DELETE of its own went before it
    lost: bool = False

    @property
    def size(self) -> int:
        return len(self.source[0].points) if self.source else 0

    @property
    def moves(self) -> bool:
        return bool(self.motion.velocity) and (self.motion.is_borne_out or not self.replaces)

    @property
    def may_stand(self) -> bool:
        """One that is lost may have stopped, and one that has leapt may have been put there."""
        return self.lost or not (self.moves and self.motion.is_borne_out)


class Markers:
    def __init__(self, frames: Frames) -> None:
        self._frames = frames
        self._markers: dict[Key, _Marker] = {}
        self._overflow: Diagnosis | None = None
        self._restless: dict[Key, _Marker] = {}  # those that time alone can change
        self.version, self.arrived = 0, False

    @property
    def problem(self) -> Diagnosis | None:
        return self._overflow or next(
            (m.problem for m in self._restless.values() if m.problem), None
        )

    def receive(self, message: Any, now: float) -> Diagnosis | None:
        """Apply a MarkerArray, and return the first thing in it that could not be used."""
        before, first, self.arrived = dict(self._markers), None, True
        try:
            size_limits.at_most(size_limits.MAX_OBSTACLES, len(message.markers), "markers")
            size_limits.at_most(
                size_limits.MAX_POINTS, sum(len(m.points) for m in message.markers), "points"
            )
            deleted = {(str(m.ns), int(m.id)) for m in message.markers if m.action == DELETE}
            for marker in message.markers:
                problem = self._apply(marker, before, deleted, now)
                first = first or problem
            size_limits.at_most(size_limits.MAX_OBSTACLES, len(self._markers), "markers")
            size_limits.at_most(
                size_limits.MAX_POINTS, sum(m.size for m in self._markers.values()), "points"
            )
        except ScenarioError as error:
            refusal = ScenarioError(f"{error}; send DELETEALL to start again")
            self._markers, first = before, Diagnosis.of("obstacles", refusal)
            self._overflow = first
        self._changed()
        return first

    def _apply(
        self, marker: Any, before: dict[Key, _Marker], deleted: set[Key], now: float
    ) -> Diagnosis | None:
        key = str(marker.ns), int(marker.id)
        size_limits.at_most(
            size_limits.MAX_NAME_LENGTH, len(key[0]), "characters in a marker's namespace"
        )
        if marker.action == DELETE_ALL:
            self._markers = {k: m for k, m in self._markers.items() if key[0] not in ("", k[0])}
            self._overflow = self._overflow if key[0] else None
            return None
        self._markers.pop(key, None)
        if marker.action == DELETE:
            return None
        lifetime = seconds(marker.lifetime)
        name = f"marker {key[1]} in namespace {key[0]!r}" if key[0] else f"marker {key[1]}"
        entry = _Marker(name, now + lifetime if lifetime > 0 else math.inf)
        try:
            if marker.action != ADD:
                raise ScenarioError(f"action {marker.action} is not ADD, DELETE or DELETEALL")
            if (solid := solid_of(marker)) is None:
                return None
            entry.frame, entry.stamp = frame_of(marker.header), time_of(marker.header)
            entry.source = solid, pose_of(marker.pose)
            entry.locked = bool(marker.frame_locked) and not self._frames.is_global(entry.frame)
            if key in before:  # even if this array began by deleting it, as trackers' often do
                entry.motion, entry.replaces = before[key].motion, key in deleted
            self._place(entry, now)
        except ScenarioError as error:
            entry.problem = Diagnosis.of(f"obstacles: {entry.name}", error)
        self._markers[key] = entry
        return entry.problem

    def _place(self, entry: _Marker, now: float) -> bool:
        """Bring a marker into the global frame, and say whether that changed anything."""
        assert entry.source is not None
        solid, pose = entry.source
        try:
            frame = self._frames.near(entry.frame, None if entry.locked else entry.stamp)
            if entry.frame_pose is not None and frame.time == entry.frame_pose.time is not None:
                return False
            pose = frame @ pose
            entry.shape = shadow(solid, pose)
        except ScenarioError as error:
            entry.problem, entry.frame_pose = Diagnosis.of(f"obstacles: {entry.name}", error), None
            entry.source = entry.source if isinstance(error, TransformError) else None
            return False
        same = entry.frame_pose is not None and frame.planar() == entry.frame_pose.planar()
        entry.problem, entry.frame_pose = None, frame
        time = frame.time if entry.locked and frame.time else entry.stamp
        before, place = entry.motion, complex(*pose.translation[:2])
        entry.motion = MarkerMotion() if time is None else before.then(time, place)
        entry.seen = min(time or now, now)
        return not same or entry.motion.is_noisy or before.is_noisy

    def update(self, now: float) -> None:
        """Let lifetimes run out, and follow TF for markers that are locked to a frame or wait."""
        changed = False
        for key, entry in self._restless.items():
            if entry.expiry <= now:
                del self._markers[key]
                changed = True
            elif entry.source and (entry.locked or entry.problem):
                changed |= self._place(entry, now)
            if entry.moves and entry.lost != (now - entry.seen > TRACK_GAP):
                entry.lost, changed = not entry.lost, True
        if changed:
            self._changed()

    def rewind(self, now: float, jump: float) -> None:
        self._markers = {k: m for k, m in self._markers.items() if (m.stamp or 0.0) <= now}
        for entry in self._markers.values():
            entry.expiry -= jump
            entry.motion = MarkerMotion()
        self._changed()

    def _changed(self) -> None:
        self.version += 1
        self._restless = {
            key: m
            for key, m in self._markers.items()
            if m.expiry < math.inf or m.problem or m.moves or m.locked
        }

    def standing(self) -> Iterator[NamedObstacle]:
        """Those that stand still, or may."""
        for entry in self._markers.values():
            if entry.shape and entry.may_stand:
                yield NamedObstacle(entry.name, entry.shape, entry.motion.is_noisy, "marker")

    def moving(
        self, time: float, growth: float, *, surely: bool = False
    ) -> Iterator[NamedObstacle]:
        """Those that move or, unless `surely`, may; where they will be at `time`."""
        for entry in self._restless.values():
            if entry.shape and entry.moves and not (surely and entry.may_stand):
                velocity = entry.motion.velocity.real, entry.motion.velocity.imag
                obstacle = _carried(movable(entry.shape), velocity, time - entry.seen, growth)
                yield NamedObstacle(entry.name, obstacle, True, "marker", entry.motion.uncertainty)


def _carried(shape: Circle | Polygon, velocity: Point, elapsed: float, growth: float) -> Obstacle:
    dx, dy = velocity[0] * elapsed, velocity[1] * elapsed
    radius = shape.radius + growth * max(elapsed, 0.0)
    if isinstance(shape, Circle):
        return Circle((shape.center[0] + dx, shape.center[1] + dy), radius, velocity, growth)
    return Polygon(tuple((x + dx, y + dy) for x, y in shape.polygon), velocity, growth, radius)
