"""One graph for a whole fleet: a lattice in the open, and the middle line of every narrow place."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ...._compiled import compiled
from ....curves.basis import Array
from ....model.grid import BLOCKED
from ...search.heap import pop, push
from .floor import Floor
from .occupancy import rooms

LONGEST_EDGE = 2.3  # pitches: on the lattice, sixteen directions
SPACING = 0.75  # pitches between nodes, but for starts and goals

EDGE = np.dtype(
    [(name, np.int64) for name in ("tail", "head", "over")]
    + [(name, float) for name in ("length", "heading", "room")]
)


class Roadmap(NamedTuple):
    nodes: Array
    firsts: Array  # node k is the tail of edges[firsts[k]:firsts[k + 1]]
    edges: Array  # both ways; `room` is the distance from the walls, `over` a node passed closely


def tree_of(points: Array) -> Any:
    from scipy.spatial import cKDTree  # slow to import, and only fleets need it

    return cKDTree(xy(points))


def xy(points: Array) -> Array:
    return np.stack([points.real, points.imag], axis=-1)


def roadmap_of(floor: Floor, ends: Array, least_room: float) -> tuple[Roadmap, Array]:
    """The roadmap for discs of at least this radius, and the node of each of the ends."""
    places, nodes_of_ends = np.unique(ends, return_inverse=True)
    nodes = _nodes(floor, least_room)
    apart = tree_of(places).query(xy(nodes), distance_upper_bound=floor.pitch)[0]
    nodes = np.concatenate([places, nodes[apart > 1e-3 * floor.pitch]])
    tree = tree_of(nodes)
    pairs = tree.query_pairs(LONGEST_EDGE * floor.pitch, output_type="ndarray")
    room = rooms(floor.walls, nodes[pairs[:, 0]], nodes[pairs[:, 1]], floor.pitch)
    pairs, room = pairs[room > least_room], room[room > least_room]
    # Of the nodes nearest the middle of an edge, one that would be in the way if it were taken.
    middles = xy(nodes[pairs].mean(axis=1))
    apart, over = tree.query(middles, distance_upper_bound=0.55 * floor.pitch)
    over = np.where(np.isinf(apart) | (over[:, None] == pairs).any(axis=1), -1, over)
    tails, heads = np.concatenate([pairs, pairs[:, ::-1]]).T
    order = np.argsort(tails * len(nodes) + heads)
    edges = np.empty(len(order), EDGE)
    edges["tail"], edges["head"] = tails[order], heads[order]
    edges["room"], edges["over"] = np.tile(room, 2)[order], np.tile(over, 2)[order]
    along = nodes[edges["head"]] - nodes[edges["tail"]]
    edges["length"], edges["heading"] = abs(along), np.angle(along)
    firsts = np.searchsorted(edges["tail"], np.arange(len(nodes) + 1))
    return Roadmap(nodes, firsts, edges), nodes_of_ends


def _nodes(floor: Floor, least_room: float) -> Array:
    """In order of claim to a place: the tightest middles, the lattice, and whatever fills gaps."""
    pitch = floor.pitch
    lattice, seeds = _lattice(floor, 1), _lattice(floor, 2)
    room = _room(floor, seeds)
    near = (room > 1e-3 * pitch) & (room < least_room + pitch / 2)
    middles, room = _retracted(floor, seeds[near], room[near], least_room + pitch / 2)
    usable = (room > least_room) & _on_floor(floor, middles)
    order = np.argsort(room[usable].round(6), kind="stable")
    middles, room = middles[usable][order], room[usable][order]
    roomy = max(0.499 * pitch, least_room)
    tight = _along_tight_places(middles, room, roomy, pitch)
    lattice_room = _room(floor, lattice)
    nodes = np.append(tight, _beyond(lattice[lattice_room >= roomy], tight, SPACING * pitch))
    rest = np.append(middles[room >= roomy], lattice[lattice_room > least_room])
    return np.append(nodes, _spaced(rest, nodes, SPACING * pitch))


def _along_tight_places(middles: Array, room: Array, roomy: float, pitch: float) -> Array:
    """Of the middles, which come tightest first: where aisles meet or open out, and between."""
    tight = room < roomy
    if not tight.any():
        return middles[:0]
    near = tree_of(middles[tight]).query_ball_point(xy(middles), SPACING * pitch)
    beside = np.array([room[min(some)] if some else math.inf for some in near])
    junctions = _spaced(middles[room > 1.05 * beside][::-1], middles[:0], SPACING * pitch)
    between = _beyond(middles[tight], junctions, SPACING * pitch * 2 / 3)
    return np.append(junctions, _spaced(between, middles[:0], SPACING * pitch))


def _lattice(floor: Floor, fineness: int) -> Array:
    low, high, axis = floor.low, floor.high, floor.axis / fineness
    corners = np.array([low, high, complex(low.real, high.imag), complex(high.real, low.imag)])
    local = (corners - floor.origin) / axis
    x, y = (np.arange(math.floor(v.min()), v.max() + 1) for v in (local.real, local.imag))
    points = floor.origin + axis * (x + 1j * y[:, None]).ravel()
    return points[_on_floor(floor, points)]


def _on_floor(floor: Floor, points: Array) -> Array:
    inside = np.minimum(xy(points - floor.low), xy(floor.high - points)).min(axis=1) > 0
    if (grid := floor.scenario.map) is not None:
        terrain, local = floor.scenario.terrain, (points - grid.corner) / grid.step
        rows, columns = np.floor(local.imag).astype(int), np.floor(local.real).astype(int)
        height, width = grid.cells.shape
        inside &= (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)
        cells = terrain.cells[rows.clip(0, height - 1), columns.clip(0, width - 1)]
        inside &= (cells < BLOCKED) | (cells > terrain.top)
    return inside


def _room(floor: Floor, points: Array) -> Array:
    return rooms(floor.walls, points, points, 1e-9)


def _retracted(floor: Floor, points: Array, room: Array, enough: float) -> tuple[Array, Array]:
    """Each point moved away from its nearest wall, until another is as near or there is room."""
    nudge = 1e-4 * floor.pitch
    slope = _room(floor, points + nudge) - room + 1j * (_room(floor, points + 1j * nudge) - room)
    away = np.exp(1j * np.angle(slope))
    moved, step = np.zeros(len(points)), enough - room
    for _ in range(7):
        step = step / 2
        gained = _room(floor, points + (moved + step) * away) - room
        moved += step * (gained > 0.98 * (moved + step))
    # The halving stops just short of the middle, and one step more is just beyond it.
    near, far = (_room(floor, points + (moved + more) * away) for more in (0.0, step))
    points = points + (moved + (far - near + step) / 2) * away
    return points, _room(floor, points)


def _beyond(points: Array, others: Array, distance: float) -> Array:
    if not len(others) or not len(points):
        return points
    return points[np.isinf(tree_of(others).query(xy(points), distance_upper_bound=distance)[0])]


def _spaced(points: Array, others: Array, distance: float) -> Array:
    """Those of the points, taken in order, that are not near one taken before or the others."""
    points = _beyond(points, others, distance)
    kept, tree = np.ones(len(points), bool), tree_of(points)
    for index, point in enumerate(xy(points)):
        if kept[index]:
            kept[tree.query_ball_point(point, distance)] = False
            kept[index] = True
    return points[kept]


@compiled
def distances(roadmap: Roadmap, source: int, room: float, limits: Array) -> Array:
    """From a node to all, on edges with room. No node is entered farther out than its limit."""
    found, heap = np.empty(len(roadmap.nodes), np.float32), np.empty((len(roadmap.edges) + 2, 2))
    for node in range(len(found)):
        found[node] = math.inf
    found[source] = 0.0
    size = push(heap, len(heap[:0]), 0.0, source)
    while size:
        distance, node = heap[0, 0], pop(heap, size)
        size -= 1
        if distance > found[node]:
            continue
        for edge in roadmap.edges[roadmap.firsts[node] : roadmap.firsts[node + 1]]:
            farther, head = np.float32(distance + edge.length), int(edge.head)
            if farther < found[head] and edge.room > room and farther < limits[head]:
                # A long edge must not leap over a node that is closed.
                if edge.over >= 0 and farther >= limits[edge.over]:
                    continue
                found[head] = farther
                size = push(heap, size, float(farther), head)
    return found
