"""The shadow that a visualization_msgs/Marker casts on the floor."""

from __future__ import annotations

import itertools
import math
from typing import Any, NamedTuple

import numpy as np
import shapely

from ..curves.basis import Array
from ..errors import ScenarioError
from ..model import Circle, Polygon, Wall, checks, size_limits
from .frames import Transform

CUBE, SPHERE, CYLINDER, LINE_STRIP, LINE_LIST, SPHERE_LIST, TEXT = 1, 2, 3, 4, 5, 7, 9
ADD, DELETE, DELETE_ALL = 0, 2, 3

Fixed = Circle | Polygon | Wall

_SIDES = 32  # of the polygon drawn round an ellipse, which stands out by 0.5%
_ANGLES = np.arange(_SIDES) * math.tau / _SIDES
_RING = np.stack([np.cos(_ANGLES), np.sin(_ANGLES)], axis=1) / math.cos(math.pi / _SIDES)
_ROUNDING = 1e-9
_CORNERS = np.array(list(itertools.product((-1.0, 1.0), repeat=3)))


class Solid(NamedTuple):
    """A marker's shape in its own frame."""

    kind: int
    half_size: Array
    points: Array


def solid_of(marker: Any) -> Solid | None:
    """None for what takes up no space: a label, or a line strip with no points."""
    kind = int(marker.type)
    if kind == TEXT or (kind == LINE_STRIP and not len(marker.points)):
        return None
    if kind == LINE_STRIP:
        size_limits.at_most(size_limits.MAX_POLYGON_VERTICES, len(marker.points), "points")
        points = np.array([(point.x, point.y, point.z) for point in marker.points], float)
        checks.points("points", points[:, :2])
        checks.points("points", points[:, 1:])
        return Solid(
            kind, np.full(3, checks.number("scale.x", marker.scale.x, at_least=0) / 2), points
        )
    if kind not in (CUBE, SPHERE, CYLINDER):
        raise ScenarioError(f"type {kind} is not CYLINDER, SPHERE, CUBE or LINE_STRIP")
    size = [checks.number(f"scale.{axis}", getattr(marker.scale, axis), above=0) for axis in "xy"]
    size.append(checks.number("scale.z", marker.scale.z, at_least=0))
    return Solid(kind, np.array(size) / 2, np.zeros((0, 3)))


def shadow(solid: Solid, pose: Transform) -> Fixed:
    """An obstacle that covers the solid at that pose, seen from above."""
    if solid.kind == LINE_STRIP:
        points, radius = pose.apply(solid.points)[:, :2], float(solid.half_size[0])
        if len(points) > 3 and abs(points[0] - points[-1]).max() <= _ROUNDING:
            return Polygon(tuple(map(tuple, points[:-1].tolist())), radius=radius)
        return Wall(points, radius) if len(points) > 1 else Circle(tuple(points[0]), radius)
    centre, axes = pose.translation[:2], (pose.rotation * solid.half_size)[:2]
    if solid.kind == CUBE:
        return _hull(centre + _CORNERS @ axes.T)
    # A sphere casts an ellipse, and a cylinder the hull of those that its two ends cast.
    directions, radii, _ = np.linalg.svd(axes if solid.kind == SPHERE else axes[:, :2])
    shift = np.zeros(2) if solid.kind == SPHERE else axes[:, 2]
    if (slack := float(np.hypot(*shift))) + np.ptp(radii) <= _ROUNDING * radii[0]:
        return Circle(tuple(centre), float(radii[0]) + slack)
    rim = centre + _RING * radii @ directions.T
    return _hull(np.concatenate([rim + shift, rim - shift]))


def _hull(points: Array) -> Fixed:
    hull = shapely.multipoints(checks.points("the marker's corners", points)).convex_hull
    corners = shapely.get_coordinates(hull)
    if hull.area > _ROUNDING * hull.length**2:
        return Polygon(tuple(map(tuple, corners.tolist())))
    return Wall(corners) if len(corners) > 1 else Circle(tuple(corners[0]), 0.0)


def movable(obstacle: Fixed) -> Circle | Polygon:
    """A shape that covers the obstacle and can be given a velocity."""
    if isinstance(obstacle, Circle):
        return obstacle
    if isinstance(obstacle, Polygon) and len(obstacle.polygon) <= size_limits.MAX_BODY_VERTICES:
        return obstacle
    points = obstacle.points if isinstance(obstacle, Wall) else np.array(obstacle.polygon)
    box = shapely.multipoints(points).buffer(1e-3, quad_segs=1).minimum_rotated_rectangle
    return Polygon(tuple(map(tuple, shapely.get_coordinates(box).tolist())), radius=obstacle.radius)
