"""A rigid body as convex parts, in the form that compiled loops read."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np
import shapely

from ..curves.basis import Array
from ..errors import ScenarioError
from .checks import Point


class Shape(NamedTuple):
    """All points within `radius` of a union of convex parts, in the body's own frame."""

    vertices: Array  # complex; part i is vertices[starts[i]:starts[i + 1]], anticlockwise
    starts: Array
    radius: float
    reach: float  # of the farthest vertex from the origin, without the radius


@functools.lru_cache(maxsize=1024)
def shape_of(outline: tuple[Point, ...] | None, radius: float = 0.0) -> Shape:
    """A disc if there is no outline, else the anticlockwise simple polygon grown by `radius`."""
    parts = [[0j]] if outline is None else _convex_parts([complex(*p) for p in outline])
    vertices = np.array([vertex for part in parts for vertex in part])
    starts = np.cumsum([0, *map(len, parts)])
    return Shape(vertices, starts, float(radius), float(abs(vertices).max()))


def _turn(a: complex, b: complex, c: complex) -> float:
    return ((b - a).conjugate() * (c - b)).imag


def _convex_parts(ring: list[complex]) -> list[list[complex]]:
    """Cut along the shortest diagonal from a reflex vertex until none is left."""
    parts, pending = [], [ring]
    while pending:
        part = pending.pop()
        count = len(part)
        reflex = [i for i in range(count) if _turn(part[i - 1], part[i], part[(i + 1) % count]) < 0]
        if reflex:
            pending += _cut(part[reflex[0] :] + part[: reflex[0]])
        else:
            parts.append(part)
    return parts


def _cut(ring: list[complex]) -> list[list[complex]]:
    """Two polygons that share a diagonal from the first vertex and so make up the whole."""
    corners = [(vertex.real, vertex.imag) for vertex in ring]
    polygon = shapely.Polygon(corners)

    def merit(j: int) -> tuple[bool, float]:
        still_reflex = min(_turn(ring[j], ring[0], ring[1]), _turn(ring[-1], ring[0], ring[j])) < 0
        return still_reflex, abs(ring[j] - ring[0])

    for j in sorted(range(2, len(ring) - 1), key=merit):
        if shapely.LineString([corners[0], corners[j]]).relate_pattern(polygon, "1FFF0F***"):
            return [ring[: j + 1], [ring[0], *ring[j:]]]
    raise ScenarioError(f"the polygon through {corners[0]} is too thin to cut into convex parts")
