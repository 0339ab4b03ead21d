"""All that stands still, seen as the outline of the blocked space.

The outline is made of capsules: segments grown by a radius. A body that starts outside the blocked
space (see `covering`) and moves continuously without touching a capsule stays outside it.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._compiled import compiled, leaf
from ..curves.basis import Array
from ..curves.convex import cross, from_segment, norm, separation, unit
from .grid import BLOCKED, Grid
from .obstacles import Circle, Obstacle, Points, Polygon, Wall, moves
from .shape import Shape

CAPSULE = np.dtype([("a", complex), ("b", complex), ("radius", float), ("owner", np.int64)])
MAP = -1  # the owner of the map's capsules; other owners are indices into the obstacles
NOBODY = -2
GROUP = 16  # capsules that share a bounding box

_NO_CELLS = np.zeros((0, 0), np.uint8)
_NO_CELLS.flags.writeable = False


class Terrain(NamedTuple):
    cells: Array  # the map as bytes, so that unknown is 255; empty if there is no map
    top: int  # values from BLOCKED to this are blocked
    walled: bool  # whether all beyond the map is blocked
    corner: complex
    step: complex
    capsules: Array  # of the obstacles, with neighbours together
    boxes: Array  # x min, y min, x max, y max of each GROUP of capsules
    filled: Array  # by obstacle: whether its capsules enclose blocked space


def terrain_of(
    grid: Grid | None, allow_unknown: bool, obstacles: Sequence[Obstacle], open_edge: bool = False
) -> Terrain:
    none = np.zeros(0, CAPSULE), np.zeros((0, 4)), np.zeros(0, bool)
    bare = Terrain(_NO_CELLS, BLOCKED, False, 0j, 1 + 0j, *none)
    if grid is not None:
        top = BLOCKED if allow_unknown else 255
        bare = Terrain(grid.cells.view(np.uint8), top, not open_edge, grid.corner, grid.step, *none)
    return with_obstacles(bare, obstacles)


def with_obstacles(terrain: Terrain, obstacles: Sequence[Obstacle]) -> Terrain:
    """The terrain and more. Their owners count on from those that it has."""
    if not obstacles:
        return terrain
    capsules, boxes = _capsules_of(obstacles), terrain.boxes
    if len(terrain.filled):
        capsules["owner"] += len(terrain.filled)
        capsules = np.concatenate([terrain.capsules, capsules])
    if len(capsules):
        capsules = capsules.take(_strip_order(capsules["a"]))
        firsts, boxes = np.arange(0, len(capsules), GROUP), boxes_of(capsules)
        low, high = np.minimum.reduceat(boxes[:, :2], firsts), np.maximum.reduceat(boxes, firsts)
        boxes = np.hstack([low, high[:, 2:]])
    filled = np.append(terrain.filled, [isinstance(obstacle, Polygon) for obstacle in obstacles])
    return terrain._replace(capsules=capsules, boxes=boxes, filled=filled)


def boxes_of(capsules: Array) -> Array:
    a, b, radii = capsules["a"], capsules["b"], capsules["radius"]
    boxes = np.empty((4, len(capsules)))
    boxes[0], boxes[1] = np.minimum(a.real, b.real) - radii, np.minimum(a.imag, b.imag) - radii
    boxes[2], boxes[3] = np.maximum(a.real, b.real) + radii, np.maximum(a.imag, b.imag) + radii
    return boxes.T.copy()


def _capsules_of(obstacles: Sequence[Obstacle]) -> Array:
    rows: list[float] = []  # flat, which NumPy reads several times faster than records
    chains = []
    for owner, obstacle in enumerate(obstacles):
        if isinstance(obstacle, Circle):
            if obstacle.velocity == (0.0, 0.0) and not obstacle.growth:
                rows += (*obstacle.center, *obstacle.center, obstacle.radius, owner)
        elif isinstance(obstacle, Polygon) and not moves(obstacle):
            for i, vertex in enumerate(obstacle.polygon):
                rows += (*obstacle.polygon[i - 1], *vertex, obstacle.radius, owner)
        elif isinstance(obstacle, (Wall, Points)):
            points = obstacle.points @ [1, 1j]
            a, b = (points[:-1], points[1:]) if isinstance(obstacle, Wall) else (points, points)
            chain = np.empty(len(a), CAPSULE)
            chain["a"], chain["b"], chain["radius"], chain["owner"] = a, b, obstacle.radius, owner
            chains.append(chain)
    numbers = np.array(rows, float)
    capsules = numbers.view(CAPSULE)
    capsules["owner"] = numbers[5::6].copy()
    return np.concatenate([capsules, *chains]) if chains else capsules


def _strip_order(points: Array) -> Array:
    """Sort-tile-recursive order: strips of equal count along x, each sorted by y."""
    rank = np.argsort(np.argsort(points.real, kind="stable"), kind="stable")
    return np.lexsort((points.imag, rank // math.ceil(math.sqrt(len(points) * GROUP))))


@leaf
def _blocked(cells: Array, top: int, walled: bool, row: int, column: int) -> bool:
    if row < 0 or column < 0 or row >= cells.shape[0] or column >= cells.shape[1]:
        return walled
    return BLOCKED <= cells[row, column] <= top


@leaf
def _put(out: Array, count: int, a: complex, b: complex, radius: float, owner: int) -> int:
    if count < len(out):
        capsule = out[count]
        capsule.a, capsule.b, capsule.radius, capsule.owner = a, b, radius, owner
    return count + 1


@compiled
def _map_edges(terrain: Terrain, low: complex, high: complex, out: Array) -> int:
    """Straight runs of the cell edges that part blocked from free, over at least the box."""
    (rows, columns), inverse, half = terrain.cells.shape, 1.0 / terrain.step, (high - low) * 0.5
    middle = (low + half - terrain.corner) * inverse
    wide = abs(half.real * inverse.real) + abs(half.imag * inverse.imag) + 1.0
    tall = abs(half.real * inverse.imag) + abs(half.imag * inverse.real) + 1.0
    left = int(min(max(middle.real - wide, 0.0), columns))
    right = int(min(max(middle.real + wide + 1.0, 0.0), columns))
    bottom = int(min(max(middle.imag - tall, 0.0), rows))
    upper = int(min(max(middle.imag + tall + 1.0, 0.0), rows))
    return _runs(terrain, left, right, bottom, upper, np.full(right - left + 1, -1), out)


@leaf
def _runs(
    terrain: Terrain, left: int, right: int, bottom: int, upper: int, rising: Array, out: Array
) -> int:
    """`rising` holds the row at which each column's open run began, or -1."""
    cells, top, corner, step = terrain.cells, terrain.top, terrain.corner, terrain.step
    walled, count, strip = terrain.walled, 0, slice(max(left - 1, 0), right + 1)
    for row in range(bottom, upper + 1):
        # A run begins or ends only beside a cell that differs from the one below it.
        inner = bottom < row < upper
        if inner and same_cells(cells[row, strip], cells[row - 1, strip]):
            continue
        run, differs = -1, True
        for column in range(left, right + 1):
            differed, at = differs, np.uint64(column)
            differs = not inner or column == right or cells[row, at] != cells[row - 1, at]
            if not (differs or differed):
                continue
            before = _blocked(cells, top, walled, row, column - 1)
            here = _blocked(cells, top, walled, row, column)
            if column < right and here != _blocked(cells, top, walled, row - 1, column):
                run = column if run < 0 else run
            elif run >= 0:
                a, b = corner + step * complex(run, row), corner + step * complex(column, row)
                count, run = _put(out, count, a, b, 0.0, MAP), -1
            since = rising[column - left]
            if row < upper and here != before:
                rising[column - left] = row if since < 0 else since
            elif since >= 0:
                a, b = corner + step * complex(column, since), corner + step * complex(column, row)
                count, rising[column - left] = _put(out, count, a, b, 0.0, MAP), -1
    return count


@leaf
def same_cells(these: Array, those: Array) -> bool:
    differences = 0  # with no early exit, the loop is vectorised
    for column in range(len(these)):
        differences |= these[column] ^ those[column]
    return differences == 0


@compiled
def gather(terrain: Terrain, low: complex, high: complex, out: Array) -> tuple[Array, int]:
    """Every capsule that reaches into the box, and some more. The map's may be cut short outside.

    Returns a buffer and the count in it. The buffer is `out` unless that was too small.
    """
    capsules, boxes = terrain.capsules, terrain.boxes
    while True:
        count = _map_edges(terrain, low, high, out) if terrain.cells.size else 0
        for group in range(len(boxes)):
            if boxes[group, 0] > high.real or boxes[group, 2] < low.real:
                continue
            if boxes[group, 1] > high.imag or boxes[group, 3] < low.imag:
                continue
            for i in range(group * GROUP, min(group * GROUP + GROUP, len(capsules))):
                a, b, radius = capsules[i].a, capsules[i].b, capsules[i].radius
                if (
                    min(a.real, b.real) - radius <= high.real
                    and max(a.real, b.real) + radius >= low.real
                    and min(a.imag, b.imag) - radius <= high.imag
                    and max(a.imag, b.imag) + radius >= low.imag
                ):
                    count = _put(out, count, a, b, radius, capsules[i].owner)
        if count <= len(out):
            return out, count
        out = np.empty(2 * count, CAPSULE)


@compiled
def covering(terrain: Terrain, point: complex) -> int:
    """The owner of the blocked cell or filled polygon that holds the point, or NOBODY."""
    if terrain.cells.size:
        local = (point - terrain.corner) / terrain.step
        row, column = math.floor(local.imag), math.floor(local.real)
        if _blocked(terrain.cells, terrain.top, terrain.walled, row, column):
            return MAP
    inside = np.zeros(len(terrain.filled), np.bool_)
    for capsule in terrain.capsules:
        a, b = capsule.a - point, capsule.b - point
        if (a.imag > 0.0) != (b.imag > 0.0) and (cross(a, b) > 0.0) == (b.imag > 0.0):
            inside[capsule.owner] = not inside[capsule.owner]
    for owner in range(len(inside)):
        if inside[owner] and terrain.filled[owner]:
            return owner
    return NOBODY


@leaf
def place(shape: Shape, part: int, position: complex, rotation: complex, out: Array) -> int:
    """Write a convex part's vertices at a pose into `out`, and return their count."""
    first, count = shape.starts[part], shape.starts[part + 1] - shape.starts[part]
    for i in range(count):
        out[i] = position + rotation * shape.vertices[first + i]
    return count


@compiled
def gaps_at(
    terrain: Terrain, shape: Shape, position: complex, heading: float, horizon: float
) -> Array:
    """The gap from a body at one pose to each obstacle and, last, the map; at most `horizon`.

    A gap of 0 or less is contact. Obstacles that move are not terrain, and read as `horizon`.
    """
    gaps = np.full(len(terrain.filled) + 1, horizon)
    extent = (shape.reach + shape.radius + horizon) * (1.0 + 1.0j)
    near, count = gather(terrain, position - extent, position + extent, np.empty(64, CAPSULE))
    body, ends = np.empty(len(shape.vertices), np.complex128), np.empty(2, np.complex128)
    rotation = unit(heading)
    for part in range(len(shape.starts) - 1):
        size = place(shape, part, 0.0j, rotation, body)
        for i in range(count):
            ends[0], ends[1] = near[i].a - position, near[i].b - position
            radii, owner = shape.radius + near[i].radius, near[i].owner
            if norm(from_segment(0.0j, ends[0], ends[1])) - shape.reach - radii < gaps[owner]:
                gaps[owner] = min(gaps[owner], separation(body, size, ends, len(ends))[0] - radii)
    owner = covering(terrain, position + rotation * shape.vertices[0])
    if owner != NOBODY:
        gaps[owner] = min(gaps[owner], 0.0)
    return gaps


@compiled
def outline_gap(
    terrain: Terrain, shape: Shape, position: complex, heading: float, horizon: float
) -> float:
    """The least gap from a body to the outline, on either side of it; at most `horizon`."""
    extent = (shape.reach + shape.radius + horizon) * (1.0 + 1.0j)
    near, count = gather(terrain, position - extent, position + extent, np.empty(64, CAPSULE))
    ends, back, gap = np.empty(2, np.complex128), unit(-heading), horizon
    for i in range(count):
        ends[0], ends[1] = (near[i].a - position) * back, (near[i].b - position) * back
        radii = shape.radius + near[i].radius
        if norm(from_segment(0.0j, ends[0], ends[1])) - shape.reach - radii < gap:
            for part in range(len(shape.starts) - 1):
                body = shape.vertices[shape.starts[part] : shape.starts[part + 1]]
                gap = min(gap, separation(body, len(body), ends, len(ends))[0] - radii)
    return gap
