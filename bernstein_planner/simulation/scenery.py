"""What the simulated robot can see and touch.

The geometry is Shapely's and this file's, and shares nothing with the planner's. So the gap that
it measures is an independent check.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence

import numpy as np
import shapely
from numpy.typing import ArrayLike

from ..curves.basis import Array
from ..model import Circle, Grid, MovingBody, Obstacle, Points, Polygon
from ..model.grid import BLOCKED

THINNEST = 1e-3  # metres; a bare point or line is this thick, so that a beam can meet it


class Solid:
    """A shape in its own frame, and the obstacle whose motion carries it, if any."""

    def __init__(self, shape: shapely.Geometry, mover: Obstacle | None = None) -> None:
        self.shape, self._mover = shape, mover
        rings = shapely.get_rings(shapely.get_parts(shape))
        corners, ring = shapely.get_coordinates(rings, return_index=True)
        points = corners @ [1, 1j]
        self.edges = np.stack([points[:-1], points[1:]])[:, ring[:-1] == ring[1:]]
        self.middle = complex(points.mean())
        self.reach = float(abs(points - self.middle).max())

    def pose(self, time: float) -> tuple[complex, complex]:
        """Where its frame is, and its turn as a unit number."""
        if isinstance(self._mover, MovingBody):
            at = self._mover.trajectory.sample(time - self._mover.start_time)
            return complex(at.x, at.y), cmath.rect(1, float(at.heading))
        if isinstance(self._mover, (Circle, Polygon)):
            return complex(*self._mover.velocity) * time, 1 + 0j
        return 0j, 1 + 0j

    def distance(self, outline: Array, time: float) -> float:
        """To the polygon with these complex corners, or to a single point (m)."""
        position, turn = self.pose(time)
        corners = ((outline - position) / turn).view(float).reshape(-1, 2)
        body = shapely.polygons(corners) if len(corners) > 1 else shapely.points(corners[0])
        return float(shapely.distance(body, self.shape))


def solids_of(grid: Grid | None, obstacles: Sequence[Obstacle]) -> tuple[list[Solid], list[Solid]]:
    """All that is fixed, as one solid or none, and each thing that moves."""
    fixed, moving = [_walls(grid)] if grid else [], []
    for obstacle in obstacles:
        if isinstance(obstacle, MovingBody) or any(getattr(obstacle, "velocity", ())):
            moving.append(Solid(_shape(obstacle), obstacle))
        else:
            fixed.append(_shape(obstacle))
    merged = shapely.union_all(fixed)
    return [] if merged.is_empty else [Solid(merged)], moving


def ranges(edges: Array, first: float, step: float, count: int) -> Array:
    """From the origin to the nearest edge, along `count` beams `step` rad apart; inf for none.

    `edges` has two rows of complex ends. Each edge meets only the beams that it spans.
    """
    near, far = edges
    swept = np.angle(far * near.conj())
    begins = (np.angle(near) + np.minimum(swept, 0.0) - first + 1e-9) % math.tau - 1e-9
    lows = np.concatenate([begins, begins - math.tau])  # an edge may lie across the first beam
    highs = lows + np.tile(abs(swept), 2)
    low = np.maximum(np.ceil(lows / step - 1e-7), 0).astype(int)
    spans = np.maximum(np.minimum(np.floor(highs / step + 1e-7), count - 1) - low + 1, 0)
    spans = spans.astype(int)
    pair = np.repeat(np.arange(len(low)), spans)
    beam = low[pair] + np.arange(len(pair)) - (np.cumsum(spans) - spans)[pair]
    edge = pair % len(near)
    directions = np.exp(-1j * (first + step * np.arange(count)))
    facing = (directions[beam] * (far - near)[edge]).imag
    met = abs(facing) > 1e-12
    found = np.full(count, np.inf)
    np.minimum.at(found, beam[met], abs((near.conj() * far).imag[edge[met]] / facing[met]))
    return found


def _shape(obstacle: Obstacle) -> shapely.Geometry:
    """The space that an obstacle fills. Growth is uncertainty, so it has no part in this."""
    if isinstance(obstacle, Circle):
        core = shapely.Point(obstacle.center)
    elif isinstance(obstacle, Polygon):
        core = shapely.Polygon(obstacle.polygon)
    elif isinstance(obstacle, MovingBody):
        outline = obstacle.footprint
        core = shapely.Point(0, 0) if outline is None else shapely.Polygon(outline)
    elif isinstance(obstacle, Points):
        core = shapely.MultiPoint(obstacle.points)
    else:
        core = shapely.LineString(obstacle.points)
    if core.area and not obstacle.radius:
        return core
    return core.buffer(max(obstacle.radius, THINNEST))


def _walls(grid: Grid) -> shapely.Geometry:
    """The blocked cells, merged."""

    def placed(points: ArrayLike) -> Array:
        moved = grid.corner + grid.step * (np.asarray(points, float) @ [1, 1j])
        return np.stack([moved.real, moved.imag], axis=-1)

    change = np.diff(np.pad(grid.cells == BLOCKED, ((0, 0), (1, 1))).astype(np.int8))
    rows, first = np.nonzero(change > 0)
    runs = shapely.box(first, rows, np.nonzero(change < 0)[1], rows + 1)
    return shapely.transform(shapely.union_all(runs).simplify(0), placed)
