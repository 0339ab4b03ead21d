"""The floor that a silent robot may be anywhere on, as fixed obstacles."""

from __future__ import annotations

import math

import numpy as np
import shapely

from ..curves import basis
from ..model import Circle, Obstacle, Polygon, Robot, State, Trajectory, Wall
from ..motion.timed_trajectory import TimedTrajectory
from .outlines import placed

_GRAIN = 0.02  # of the body's size: by how much sampling, and simplifying, may each add to it
_MOST_SAMPLES = 20_000


def standing_body(robot: Robot, state: State, extra: float = 0.0) -> Obstacle:
    radius = (robot.radius or 0.0) + extra
    if robot.footprint is None:
        return Circle((state.x, state.y), radius)
    return Polygon(tuple(map(tuple, placed(robot.footprint, state).tolist())), radius=radius)


def swept_floor(robot: Robot, path: Trajectory, first: float, last: float) -> list[Obstacle]:
    """Shapes that hold the body at every instant between two times of its path."""
    motion = TimedTrajectory(0.0, path)
    way = motion.part(first, last)
    if way is None or not (pace := _top_pace(robot, way)):
        return [standing_body(robot, motion.state_at(first))]
    grain = _GRAIN * max(robot.shape.reach + robot.shape.radius, pace * 0.1)
    count = min(math.ceil(way.duration * pace / (2 * grain)), _MOST_SAMPLES)
    at = way.sample(np.linspace(0.0, way.duration, count + 1))
    # No point of the body is ever farther from its place at a sample than half a step takes it.
    radius = (robot.radius or 0.0) + pace * way.duration / (2 * count) + grain
    if robot.footprint is None:
        line = shapely.simplify(shapely.linestrings(at.x, at.y), grain)
        return [Wall(shapely.get_coordinates(line), radius)]
    outline = np.array(robot.footprint) @ [1, 1j]
    corners = (at.x + 1j * at.y)[:, None] + np.exp(1j * at.heading)[:, None] * outline
    union = shapely.union_all(shapely.polygons(np.stack([corners.real, corners.imag], axis=-1)))
    rims = (shapely.Polygon(part.exterior).simplify(grain) for part in shapely.get_parts(union))
    return [Polygon(tuple(rim.exterior.coords[:-1]), radius=radius) for rim in rims]


def _top_pace(robot: Robot, way: Trajectory) -> float:
    """A bound on the speed of every point of the body, by the hull of its derivative."""
    curves = way.coefficients
    x, y, turn = (abs(basis.derivative(curves[name])).max(axis=1) for name in ("x", "y", "heading"))
    return float(((np.hypot(x, y) + robot.shape.reach * turn) / way.durations).max())
