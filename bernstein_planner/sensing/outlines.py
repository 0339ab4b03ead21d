"""Bodies and obstacles as shapes at one instant, for the questions that need no proof."""

from __future__ import annotations

import cmath
import dataclasses
import itertools
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
import shapely

from ..curves.basis import Array
from ..model import Circle, MovingBody, Obstacle, Points, Polygon, Robot, State, Vehicle, Wall
from ..model.checks import Point
from ..motion.timed_trajectory import TimedTrajectory
from .planar import Planar
from .ranges import _beams

_MARGIN_STEPS = 4  # into which a scan's returns are sorted by the margin that they have room for


class NamedObstacle(NamedTuple):
    """An obstacle, what to call it, and whether the next message may put it a little elsewhere."""

    name: str
    obstacle: Obstacle
    noisy: bool
    source: Literal["marker", "returns", "track", "peer", "vehicle"]
    uncertainty: float = 0.0  # how fast a mover may stray from its prediction (m/s)
    robot: str = ""  # the name of the peer or vehicle that it stands for


class Outline(NamedTuple):
    """All that is within `radius` of a shapely geometry."""

    core: Any
    radius: float

    def gaps(self, points: Array, horizon: float) -> Array:
        """The distance to each point: at most `horizon`, and not above 0 for those inside."""
        bounds, reach = np.array(self.core.bounds), self.radius + horizon
        near = ((points >= bounds[:2] - reach) & (points <= bounds[2:] + reach)).all(axis=1)
        gaps = np.full(len(points), float(horizon))
        gaps[near] = shapely.distance(self.core, shapely.points(points[near])) - self.radius
        return np.minimum(gaps, horizon)


class Cover(NamedTuple):
    """Discs and grown polygons, in the form that tells quickly which points lie in any."""

    corners: Array  # complex
    sizes: tuple[int, ...]
    radii: tuple[float, ...]

    @classmethod
    def of(cls, outlines: Sequence[Outline], margin: float, frame: Planar) -> Cover:
        if not outlines:
            return cls(np.zeros(0, complex), (), ())
        rings = [shapely.get_coordinates(outline.core) for outline in outlines]
        corners = frame.apply(np.concatenate(rings).view(complex)[:, 0])
        return cls(corners, tuple(map(len, rings)), tuple(o.radius + margin for o in outlines))

    @classmethod
    def of_body(cls, robot: Robot, poses: Sequence[Planar], margin: float) -> Cover:
        ring = np.array([complex(*corner) for corner in robot.footprint or [(0.0, 0.0)]])
        corners = np.concatenate([ring[:0], *(pose.apply(ring) for pose in poses)])
        return cls(
            corners, (len(ring),) * len(poses), ((robot.radius or 0.0) + margin,) * len(poses)
        )

    def joined(self, other: Cover) -> Cover:
        if not other.radii:
            return self
        corners = np.concatenate([self.corners, other.corners])
        return Cover(corners, self.sizes + other.sizes, self.radii + other.radii)

    def holds(self, points: Array) -> Array:
        if not self.radii:
            return np.zeros(len(points), bool)
        starts = np.array([0, *itertools.accumulate(self.sizes)])
        return _beams.covered(points, self.corners, starts, np.array(self.radii))


def placed(footprint: Sequence[Point], state: State) -> Array:
    """A footprint's corners at a pose, in shape (n, 2)."""
    corners = np.array(footprint) @ [1, 1j] * cmath.rect(1, state.heading or 0.0) + state.position
    return np.stack([corners.real, corners.imag], axis=1)


def body_at(body: Robot | MovingBody, state: State) -> Outline:
    centre, radius = shapely.Point(state.x, state.y), body.radius or 0.0
    if body.footprint is None:
        return Outline(centre, radius)
    if state.heading is None:
        return Outline(centre, radius + float(np.hypot(*np.transpose(body.footprint)).max()))
    return Outline(shapely.Polygon(placed(body.footprint, state)), radius)


def stops_of(vehicle: Vehicle, extra: float = 0.0) -> list[Outline]:
    """The body with its clearance and `extra`, at the start, each waypoint and the goal."""
    exact = vehicle.via.points[vehicle.via.tolerances == 0].tolist()  # others leave room to swerve
    states = vehicle.start, *(State(point.real, point.imag) for point in exact), vehicle.goal
    bodies = (body_at(vehicle.robot, state) for state in states)
    return [Outline(core, radius + vehicle.robot.clearance + extra) for core, radius in bodies]


def outline_of(obstacle: Obstacle) -> Outline:
    """The obstacle at the plan's start."""
    if isinstance(obstacle, MovingBody):
        return body_at(
            obstacle, TimedTrajectory(obstacle.start_time, obstacle.trajectory).state_at(0.0)
        )
    if isinstance(obstacle, Circle):
        return Outline(shapely.Point(obstacle.center), obstacle.radius)
    if isinstance(obstacle, Polygon):
        return Outline(shapely.Polygon(obstacle.polygon), obstacle.radius)
    kind = shapely.linestrings if isinstance(obstacle, Wall) else shapely.multipoints
    return Outline(kind(obstacle.points), obstacle.radius)


def disc_of(obstacle: Obstacle) -> tuple[complex, float]:
    """The centre and radius of a disc that holds a circle or a polygon, at the plan's start."""
    if isinstance(obstacle, Circle):
        return complex(*obstacle.center), obstacle.radius
    assert isinstance(obstacle, Polygon)
    corners = np.array(obstacle.polygon) @ [1, 1j]
    return complex(centre := corners.mean()), obstacle.radius + float(abs(corners - centre).max())


def padded(obstacle: Obstacle, margin: float, ends: Sequence[Outline]) -> list[Obstacle]:
    """The obstacle grown by `margin`, but by at most half its gap to a start, waypoint or goal."""
    if not isinstance(obstacle, Points):
        core, radius = outline_of(obstacle)
        room = min(core.distance(end.core) - radius - end.radius for end in ends)
        return [dataclasses.replace(obstacle, radius=radius + min(max(room / 2, 0.0), margin))]
    rooms = np.min([end.gaps(obstacle.points, 2 * margin) for end in ends], axis=0)
    steps = np.floor(np.maximum(rooms / (2 * margin), 0.0) * _MARGIN_STEPS)
    return [
        Points(obstacle.points[steps == step], obstacle.radius + margin * step / _MARGIN_STEPS)
        for step in np.unique(steps).tolist()
    ]
