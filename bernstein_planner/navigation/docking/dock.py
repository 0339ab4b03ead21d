"""One dock: its pose as perception refines it, and how far the robot has got with it."""

from __future__ import annotations

import collections
import contextlib
import enum
import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...curves.basis import Array
from ...errors import ScenarioError
from ...messages.frames import IDENTITY, Frames, Transform, TransformError
from ...messages.reading import frame_of, pose_of, state_of, time_of, turn
from ...model import Robot, State
from ...sensing.planar import Planar
from ...sensing.pose.locator import Locator
from ...sensing.ranges.local_frame import LocalFrame
from ...settings import tuning

GEARS = {"auto": 0, "forward": 1, "backward": -1}
_RECENT = 5  # poses, which are enough to show a step
_FEW = 3  # poses are not averaged


class Phase(enum.Enum):
    STAGING = enum.auto()  # an ordinary plan leads to the staging pose
    ENTERING = enum.auto()
    DOCKED = enum.auto()
    LEAVING = enum.auto()


class Sighting(NamedTuple):
    pose: Transform
    is_local: bool  # whether it is in the odometry's frame, and not on the map


def planar(state: State) -> Planar:
    return Planar(state.position, state.heading or 0.0)


def as_state(pose: Planar) -> State:
    return State(pose.position.real, pose.position.imag, turn(pose.yaw))


def offset(frame: Planar, pose: Planar) -> Planar:
    """The pose as seen from that frame."""
    seen = frame.inverse() @ pose
    return Planar(seen.position, turn(seen.yaw))


def middle(poses: Iterable[Planar]) -> Planar:
    """The mean of the middle half in each coordinate, which a stray detection does not move."""
    x, y, yaw = _middle_half(poses).mean(axis=1).tolist()
    return Planar(complex(x, y), yaw)


def uncertainty(poses: Sequence[Planar]) -> float:
    """The standard error of their `middle`, as a share of a dock's tolerances."""
    if len(poses) <= _FEW:
        return 0.0
    x, y, yaw = 0.8 * np.ptp(_middle_half(poses), axis=1) / math.sqrt(len(poses))
    return float(max(math.hypot(x, y) / 2**0.5 / tuning.DOCK_DISTANCE, yaw / tuning.DOCK_ANGLE))


def _has_stepped(poses: Sequence[Planar]) -> bool:
    """Whether the newest differ from the rest by more than their noise, as after a wheel's slip."""
    old = poses[:-_RECENT]
    if len(old) < 2 * _RECENT:
        return False
    step = offset(middle(old), middle(poses[-_RECENT:]))
    share = max(abs(step.position) / tuning.DOCK_DISTANCE, abs(step.yaw) / tuning.DOCK_ANGLE)
    return share > 0.3 + 4 * uncertainty(old) * math.sqrt(len(old) / _RECENT)


def _middle_half(poses: Iterable[Planar]) -> Array:
    places, yaws = map(np.array, zip(*poses, strict=True))
    yaws = yaws[-1] + np.angle(np.exp(1j * (yaws - yaws[-1])))
    rows, quarter = np.sort([places.real, places.imag, yaws], axis=1), len(yaws) // 4
    return rows[:, quarter : len(yaws) - quarter]


class Dock:
    """Every pose here is that of the robot's base when it is docked.

    A pose that is given on the map stays there. One that a sensor gives is kept in the odometry's
    frame, so that errors of localisation cancel.
    """

    def __init__(self, base: str, frames: Frames, locator: Locator, gear: int) -> None:
        """`gear` is one of GEARS."""
        self._frames, self._local = frames, LocalFrame(base, frames, locator)
        self._samples: collections.deque[tuple[float, Planar]] = collections.deque(maxlen=256)
        self._is_local, self._eased, self._eased_at = False, Planar(), -math.inf
        self.estimate = Planar()  # in the frame that it is kept in
        self.heard = -math.inf
        self.watched_since = math.inf  # by a robot that stands, so that no drift spoils a sighting
        self.phase, self.tries = Phase.STAGING, 0
        self.gear, self.is_gear_known = gear or 1, bool(gear)
        self.staging_distance = 0.0  # the least (m)
        self.staging_turn = 0.0  # from the docked heading, for a detector to see the dock (rad)
        self.awaits_detection = False
        self.error = Planar()  # with which it arrived
        self.must_retry = False  # whether it is to back off and drive in again
        self.was_docked = False  # whether it has stood there ever since it arrived
        self.is_connected = False  # whether a charger has shown that the robot is in
        self.most_tries, self.tolerance = tuning.DOCK_TRIES, tuning.DOCK_DISTANCE

    def read(self, stamped: Any) -> Sighting:
        """A PoseStamped in any frame. Raises ScenarioError."""
        frame, stamp = frame_of(stamped.header), time_of(stamped.header)
        if state_of(stamped.pose, IDENTITY).heading is None:
            raise ScenarioError("a dock needs a heading, and its quaternion is all zeros")
        pose, local = pose_of(stamped.pose), self._local
        with contextlib.suppress(TransformError):
            if (on_map := self._frames.near(frame, stamp)).time is None:
                return Sighting(on_map @ pose, False)
        local.update()
        try:
            return Sighting(local.frame_at(frame, stamp, local.body_at(stamp)) @ pose, True)
        except TransformError:
            return Sighting(local.frame_at(frame, None, local.body_at(None)) @ pose, True)

    def _frame(self, is_local: bool) -> Planar:
        if is_local:
            self._local.update()
        return self._local.pose if is_local and self._local.pose else Planar()

    def is_like(self, sighting: Sighting, robot: Robot, reach: float = 0.0) -> bool:
        """Whether it is of this dock. Another would be farther off than the robot's size."""
        seen = self._frame(sighting.is_local) @ Planar.of(sighting.pose)
        miss = offset(self._frame(self._is_local) @ self.estimate, seen)
        return abs(miss.position) < max(tuning.size(robot), reach) and abs(miss.yaw) < math.pi / 4

    def refine(self, sighting: Sighting, now: float) -> None:
        """A stream is averaged. Of a few poses, the newest counts."""
        samples = self._samples
        if sighting.is_local != self._is_local or now < self.heard:
            samples.clear()
        samples.append((now, pose := Planar.of(sighting.pose)))
        while samples[0][0] < min(now - tuning.DOCK_WINDOW, self.watched_since):
            samples.popleft()
        if _has_stepped([each for _, each in samples]):
            self._samples = samples = collections.deque(list(samples)[-_RECENT:], samples.maxlen)
        self.estimate = middle(each for _, each in samples) if len(samples) > _FEW else pose
        self._is_local, self.heard = sighting.is_local, now

    @property
    def uncertainty(self) -> float:
        return uncertainty([pose for _, pose in self._samples])

    def pin(self, pose: Planar) -> None:
        """Put it at this pose on the map, whatever has been seen."""
        self._samples.clear()
        self.estimate, self._is_local, self._eased_at = pose, False, -math.inf

    def kept(self, state: State) -> Planar:
        """A pose on the map, in the frame of `estimate`."""
        return self._frame(self._is_local).inverse() @ planar(state)

    def pose_at(self, now: float) -> Planar:
        """On the map. It takes up a step of localisation as gently as the tracker does."""
        pose, span = self._frame(self._is_local) @ self.estimate, now - self._eased_at
        behind = offset(pose, self._eased)
        share = math.exp(-span / tuning.DOCK_EASING) if span >= 0 else 0.0
        way = max(abs(behind.position), abs(behind.yaw), 1e-12)
        share = min(share, tuning.DOCK_STEP / way)
        self._eased, self._eased_at = (
            pose @ Planar(share * behind.position, share * behind.yaw),
            now,
        )
        return self._eased
