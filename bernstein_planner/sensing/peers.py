"""Other robots, known by the control points that their planners publish."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely

from ..errors import ScenarioError
from ..messages.control_points import read_control_points
from ..messages.frames import Frames, TransformError
from ..messages.reading import frame_of
from ..messages.reports import Diagnosis
from ..model import Circle, MovingBody, Obstacle, Polygon, Robot, State
from ..motion.braking import braking
from ..motion.timed_trajectory import TimedTrajectory
from ..settings.planner import Settings
from .outlines import placed


class Peer(NamedTuple):
    name: str
    motion: TimedTrajectory
    gives_way: bool  # whether it is the one to replan when its plan and ours conflict
    heard_at: float

    @property
    def label(self) -> str:
        """Its name as an obstacle."""
        return f"the peer {self.name}"

    def is_parked(self, time: float) -> bool:
        return _is_parked(self.motion, time)


def everyone(_: Peer) -> bool:
    return True


def as_obstacle(robot: Robot, motion: TimedTrajectory, time: float, extra: float = 0.0) -> Obstacle:
    """A robot on a motion, for a plan that starts at `time`."""
    radius = (robot.radius or 0.0) + extra
    if not _is_parked(motion, time):
        return MovingBody(motion.trajectory, radius, robot.footprint, motion.start - time)
    state = motion.state_at(motion.end)
    if robot.footprint is None:
        return Circle((state.x, state.y), radius)
    return Polygon(tuple(map(tuple, placed(robot.footprint, state).tolist())), radius=radius)


def leavable(
    extra: float,
    robot: Robot,
    motion: TimedTrajectory,
    time: float,
    stopped: Sequence[tuple[Robot, State]],
) -> float:
    """As much of a robot's extra gap as does not swallow one that has stopped within it.

    That one is then too near, but outside, and so may leave without coming nearer.
    """
    for other, there in stopped:
        here = motion.state_at(time)
        radii, reaches = (
            robot.shape.radius + other.shape.radius,
            robot.shape.reach + other.shape.reach,
        )
        if abs(here.position - there.position) - radii - reaches < extra + other.clearance:
            gap = shapely.distance(_core(robot, here), _core(other, there)) - radii
            extra = min(extra, max(gap - other.clearance / 2, gap / 2, 0.0))
    return extra


def _core(robot: Robot, state: State) -> shapely.Geometry:
    if robot.footprint is None:
        return shapely.Point(state.x, state.y)
    return shapely.Polygon(placed(robot.footprint, state))


def _is_parked(motion: TimedTrajectory, time: float) -> bool:
    curves = motion.trajectory.coefficients
    return time >= motion.end or not any(np.ptp(curves[name]) for name in ("x", "y", "heading"))


def _is_rest_of(new: TimedTrajectory, old: TimedTrajectory, now: float) -> bool:
    """Whether a peer only repeats itself, so that nothing need be proven again."""
    for time in np.linspace(now, max(new.end, old.end, now), 9).tolist():
        a, b = new.state_at(time), old.state_at(time)
        if abs(a.position - b.position) + abs((a.heading or 0.0) - (b.heading or 0.0)) > 1e-5:
            return False
    return True


class Peers:
    """Priority goes by the alphabetical order of namespaces, on which all robots agree."""

    def __init__(self, frames: Frames, settings: Settings, namespace: str) -> None:
        self._frames, self._own = frames, "/" + namespace.strip("/")
        parent = self._own.rpartition("/")[0]
        names = (name if name[0] == "/" else f"{parent}/{name}" for name in settings.peers)
        self.topics = {f"{name}/control_points": name for name in names if name != self._own}
        self.heard: dict[str, Peer] = {}
        self._problems: dict[str, Diagnosis] = {}
        self.version = 0

    @property
    def problem(self) -> Diagnosis | None:
        return next(iter(self._problems.values()), None)

    @property
    def unheard(self) -> list[str]:
        return [name for name in self.topics.values() if name not in self.heard]

    def receive(self, topic: str, path: Any, now: float, settings: Settings) -> Diagnosis | None:
        name = self.topics[topic]
        try:
            if len(path.poses):
                old, motion = self.heard.get(name), self._read(path)
                self.heard[name] = Peer(name, motion, name > self._own, now)
                if old and name not in self._problems and _is_rest_of(motion, old.motion, now):
                    return None
            elif name in self.heard:  # it has withdrawn its plan, and did not say where it stops
                last = self.heard[name].motion
                stop = braking(settings.robot, last.state_at(now), now, last)
                self.heard[name] = Peer(name, stop, False, now)
            self._problems.pop(name, None)
        except ScenarioError as error:
            self._problems[name] = Diagnosis.of(topic, error)
        self.version += 1
        return self._problems.get(name)

    def _read(self, path: Any) -> TimedTrajectory:
        if not self._frames.is_global(frame := frame_of(path.header)):
            raise TransformError(
                f"peers must share the frame {self._frames.name}, not {frame!r:.80}"
            )
        return TimedTrajectory(*read_control_points(path))

    def rewind(self, now: float) -> None:
        self.heard = {name: p for name, p in self.heard.items() if p.motion.start <= now}
        self.version += 1

    @staticmethod
    def body(settings: Settings) -> Robot:
        if not settings.peer_radius:
            return settings.bodies[0].with_footprint(None).robot
        return dataclasses.replace(settings.robot, radius=settings.peer_radius, footprint=None)
