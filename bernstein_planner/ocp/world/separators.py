"""Which obstacles each span of a motion must be kept from, and a first line between the two.

A span is a short stretch of time. Points are complex numbers.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely

from ...curves.basis import Array
from ...curves.convex import separation
from ...model import Circle, MovingBody, Polygon
from ...model.shape import Shape, shape_of
from ...model.terrain import CAPSULE, gather
from .scene import Rigid, Scene

_SWING = np.exp(1j * np.linspace(-0.9, 0.9, 7))  # how far a body may turn against its line
_LEADING = 0.02  # of its reach: a vertex this near to the foremost may become that


class Separator(NamedTuple):
    """A line between one convex part of a body and a convex obstacle, through one span.

    It is fixed in a frame that moves with the obstacle. `origins` and `velocities` are those of
    that frame at the span's nodes.
    """

    body: Rigid
    span: int
    vertices: Array  # those of the part that may meet the line, in the body's frame
    corners: Array  # of the obstacle
    origins: Array
    velocities: Array
    normal: complex  # towards the body
    gap: float  # between the two hulls; below 0 if they overlap
    radius: float  # of both together
    growth: float = 0.0


def separators(scene: Scene, states: Array, times: Array, reach: float) -> list[Separator]:
    """Lines against all that is within `reach`. `states` and `times` are by span and node."""
    found = list[Separator]()
    for body in scene.bodies:
        shape, (positions, headings) = body.robot.shape, body.placed(states)
        turns, near = np.exp(1j * headings), reach + scene.clearance + shape.radius
        capsules = _capsules(scene, positions, near + shape.reach)
        for part in _parts(shape):
            swept = _Swept(body, part, turns, positions[..., None] + turns[..., None] * part)
            found += swept.from_terrain(capsules, near)
            for mover in scene.world.movers.values():
                found += swept.from_mover(mover, times, near)
    return found


class _Swept(NamedTuple):
    body: Rigid
    part: Array
    turns: Array  # [span, node]
    points: Array  # [span, node, vertex]

    def from_terrain(self, capsules: Array, near: float) -> Iterator[Separator]:
        """The nearest capsule gives a line, which also serves for all that lie behind it.

        So a wall of many cells takes one line, and not one for each cell.
        """
        ends, radii = np.c_[capsules["a"], capsules["b"]], capsules["radius"]
        outlines, hulls = _hulls(ends), _hulls(self.points)
        widest = near + radii.max(initial=0)
        spans, chosen = shapely.STRtree(outlines).query(hulls, "dwithin", widest)
        distances = shapely.distance(hulls[spans], outlines[chosen]) - radii[chosen]
        order = np.argsort(distances, kind="stable")[: (distances <= near).sum()]
        spans, chosen, still = spans[order], chosen[order], np.zeros(self.turns.shape[1], complex)
        for span in np.unique(spans).tolist():
            left, mine = chosen[spans == span], _ring(hulls[span])
            while len(left):
                first, radius = _ring(outlines[left[0]]), radii[left[0]]
                gap, normal = separation(mine, len(mine), first, len(first))
                spare = max(gap - radius - self.body.robot.clearance - self._radius, 0.0)
                level = _along(first, normal).max() + spare / 2 + 1e-9 * near
                is_behind = _along(ends[left], normal).max(axis=1) <= level
                is_behind &= radii[left] == radius
                # The far ends of the others would only keep the line from turning.
                box = hulls[span].bounds + (near + radius) * np.array([-1, -1, 1, 1])
                others = shapely.clip_by_rect(outlines[left[is_behind]], *box)
                corners = np.append(first, shapely.get_coordinates(others) @ [1, 1j])
                corners = _ring(_hulls(np.append(corners, first)[None])[0])  # a line takes two
                yield self._separator(span, mine, corners, still, still, radius)
                left = left[1:][~is_behind[1:]]

    def from_mover(
        self, mover: Circle | Polygon | MovingBody, times: Array, near: float
    ) -> Iterator[Separator]:
        shape, origins, velocities, turns = _course(mover, times)
        hulls = _hulls(self.points - origins[..., None])
        # A change in timing brings it nearer as well.
        near += shape.radius + abs(velocities).max() * np.ptp(times, axis=1).max()
        for part in _parts(shape):
            theirs = _hulls(turns[..., None] * part)
            is_near = shapely.distance(hulls, theirs) <= near + mover.growth * times[:, -1]
            for span in np.flatnonzero(is_near).tolist():
                rings = _ring(hulls[span]), _ring(theirs[span])
                line = self._separator(span, *rings, origins[span], velocities[span], shape.radius)
                grown = mover.growth * times[span, 0]
                yield line._replace(gap=line.gap - grown, growth=mover.growth)

    @property
    def _radius(self) -> float:
        return self.body.robot.shape.radius

    def _separator(
        self,
        span: int,
        mine: Array,
        corners: Array,
        origins: Array,
        velocities: Array,
        radius: float,
    ) -> Separator:
        distance, normal = separation(mine, len(mine), corners, len(corners))
        depths = _along(self.part, np.outer(normal / self.turns[span], _SWING)[..., None])
        behind = (depths - depths.min(axis=2, keepdims=True)).min(axis=(0, 1))
        vertices = self.part[behind <= _LEADING * abs(self.part).max()]
        # Measured from the body, the line's angle and offset hardly affect each other.
        centre, radius = mine.mean(), radius + self._radius
        frame = corners - centre, origins + centre, velocities
        return Separator(self.body, span, vertices, *frame, normal, distance - radius, radius)


def _capsules(scene: Scene, positions: Array, margin: float) -> Array:
    """The outline of all that is fixed, about these positions."""
    low = complex(positions.real.min() - 2 * margin, positions.imag.min() - 2 * margin)
    high = complex(positions.real.max() + 2 * margin, positions.imag.max() + 2 * margin)
    terrains = scene.world.terrain, scene.world.keep_out_terrain
    gathered = (gather(each, low, high, np.empty(256, CAPSULE)) for each in terrains)
    return np.concatenate([buffer[:count] for buffer, count in gathered])


def _course(
    mover: Circle | Polygon | MovingBody, times: Array
) -> tuple[Shape, Array, Array, Array]:
    """Its shape, and at these times its position, velocity and rotation."""
    if isinstance(mover, MovingBody):
        step = 1e-6 * times.max()
        before, now, after = (
            mover.trajectory.sample(times - mover.start_time + shift) for shift in (-step, 0, step)
        )
        velocities = (after.x - before.x + 1j * (after.y - before.y)) / (2 * step)
        shape = shape_of(mover.footprint, mover.radius)
        return shape, now.x + 1j * now.y, velocities, np.exp(1j * now.heading)
    outline, origin = (None, mover.center) if isinstance(mover, Circle) else (mover.polygon, (0, 0))
    velocities = np.full(times.shape, complex(*mover.velocity))
    positions = complex(*origin) + velocities * times
    return shape_of(outline, mover.radius), positions, velocities, np.ones(times.shape, complex)


def _parts(shape: Shape) -> list[Array]:
    return np.split(shape.vertices, shape.starts[1:-1])


def _along(points: Array, direction: Array | complex) -> Array:
    return (points * np.conj(direction)).real


def _hulls(points: Array) -> Array:
    """The convex hull of the points under each first index."""
    rows = points.reshape(len(points), np.prod(points.shape[1:]))
    return shapely.convex_hull(shapely.linestrings(np.dstack([rows.real, rows.imag])))


def _ring(hull: shapely.Geometry) -> Array:
    """Its vertices, anticlockwise."""
    points = shapely.get_coordinates(hull) @ [1, 1j]
    return points[:0:-1].copy() if len(points) > 2 else points
