"""Where each piece comes nearest to what is around it: the optimiser's collision constraints.

The hull of a piece's control points picks the obstacles that could matter. For each, the piece is
subdivided down to the instants of closest approach, and the separating line there is a contact.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._compiled import compiled, leaf
from ...curves.basis import Array
from ...curves.convex import (
    cross,
    dot,
    from_segment,
    norm,
    segment_distance,
    segments_cross,
)
from ...model.shape import Shape
from ...model.terrain import CAPSULE, Terrain, gather
from ..problem.chain import (
    CLOCK,
    DEGREE,
    DURATION,
    V0,
    V1,
    W0,
    W1,
    X,
    Y,
    displacement,
    expand,
)
from ..problem.traffic import Traffic, mover_at
from .approach import BOUND, CONTACT, FIXED, Pair, add_approaches, add_crossing

MAX_SPANS = 96
MAX_CANDIDATES = 2048  # for one piece
MAX_KEPT = 24  # for one piece
ALIKE = 0.2  # contacts whose gradients differ by less count as one


class ContactWorld(NamedTuple):
    shape: Shape
    hollow: float  # by how much the body may fall short of the disc that holds it
    terrain: Terrain
    traffic: Traffic
    fences: Array  # [side, vertex]: boxes outside the bounds, for the reference point
    clearance: float
    floors: Array  # by owner, the map last: what a piece that is leaving must keep


class Resolution(NamedTuple):
    margins: Array  # by piece: kept beyond the clearance
    fence_margin: float
    horizon: float  # contacts with a greater gap cannot matter in one step
    swing: float  # the angle that one step may turn the body by
    density: float  # of the spans that a piece is cut into
    leaving: int  # how many pieces may stay as near to things as the start is


@leaf
def keep_distinct(
    found: Array, count: int, resolution: Resolution, piece: int, out: Array, total: int
) -> int:
    """Take the nearest contact, drop all that it shields within one step, and repeat."""
    reach_of_step = resolution.horizon
    for _ in range(MAX_KEPT):
        if count == 0:
            break
        best = 0
        for i in range(count):
            best = i if found[i].gap < found[best].gap else best
        out[total] = found[best]
        kept, total, left = out[total], total + 1, 0
        kept.piece = piece
        for i in range(count):
            other = found[i]
            unlike = norm(other.normal - kept.normal) + abs(other.s - kept.s)
            unlike += abs(other.arm - kept.arm) * resolution.swing / reach_of_step
            shielded = other.gap - kept.gap >= (unlike - ALIKE) * reach_of_step * 0.5
            if other.kind != kept.kind or not shielded:
                found[left] = other
                left += 1
        count = left
    return total


@leaf
def _distance_within(limit: float, p: complex, q: complex, a: complex, b: complex) -> float:
    """From the segment pq to the segment ab, or infinity if that is over the limit."""
    chord = q - p
    u, v = (a - p) * chord.conjugate(), (b - p) * chord.conjugate()  # times the chord's length
    square = dot(chord, chord)
    along = max(min(u.real, v.real) - square, -max(u.real, v.real), 0.0)
    across = max(min(u.imag, v.imag), -max(u.imag, v.imag), 0.0)
    if along * along + across * across > limit * limit * square:
        return math.inf
    distance = segment_distance(p, q, a, b)
    return distance if distance <= limit else math.inf


@leaf
def _rank(
    capsules: Array,
    path: Array,
    sag: float,
    depth: float,
    horizon: float,
    hollow: float,
    apart: Array,
    fronts: Array,
) -> None:
    """Fill `apart[capsule, span]`, and the least in the column after, with infinity if hidden.

    On each side of a span, what lies well behind the nearest thing cannot matter in one step.
    """
    spans, far = len(path) - 1, depth + horizon
    for j in range(spans):
        fronts[j, 0] = fronts[j, 1] = math.inf
    for i in range(len(capsules)):
        a, b, radius = capsules[i].a, capsules[i].b, capsules[i].radius
        apart[i, spans] = _distance_within(far + radius + sag, path[0], path[spans], a, b)
        for j in range(spans if apart[i, spans] < math.inf else 0):
            apart[i, j] = _distance_within(far + radius, path[j], path[j + 1], a, b) - radius
            if apart[i, j] == math.inf:
                continue
            side = int(cross(path[j + 1] - path[j], from_segment(path[j], a, b)) > 0.0)
            fronts[j, side] = min(fronts[j, side], apart[i, j])
    for i in range(len(capsules)):
        a, b, seen = capsules[i].a, capsules[i].b, apart[i, spans] < math.inf
        apart[i, spans] = math.inf
        for j in range(spans if seen else 0):
            if depth + 0.15 * horizon < apart[i, j] < math.inf:
                side = int(cross(path[j + 1] - path[j], from_segment(path[j], a, b)) > 0.0)
                if apart[i, j] > fronts[j, side] + hollow + 0.3 * horizon:
                    apart[i, j] = math.inf
            apart[i, spans] = min(apart[i, spans], apart[i, j])


class _Piece(NamedTuple):
    """One piece of the chain, cut into spans."""

    row: Array
    powers: Array
    path: Array  # the ends of the spans
    length: float  # a bound on it
    bulge: float  # of a span's hull, beyond its chord
    margin: float
    leaving: bool


class _Scratch(NamedTuple):
    near: Array  # by span
    ends: Array  # of a capsule, and then the reference point
    seen: Array
    found: Array


@compiled
def find_contacts(table: Array, world: ContactWorld, resolution: Resolution) -> Array:
    shape, horizon, pieces = world.shape, resolution.horizon, len(table) - 1
    out, capsules = np.empty(pieces * MAX_KEPT, CONTACT), np.empty(128, CAPSULE)
    tangents, powers = np.empty(DEGREE, np.complex128), np.empty(DEGREE, np.complex128)
    points, fronts = np.empty(MAX_SPANS + 1, np.complex128), np.empty((MAX_SPANS, 2))
    apart, total = np.empty((128, MAX_SPANS + 1)), 0
    scratch = _Scratch(
        np.empty(MAX_SPANS, np.bool_),
        np.zeros(3, np.complex128),
        np.empty(len(world.traffic.vertices) + 4, np.complex128),
        np.empty(MAX_CANDIDATES, CONTACT),
    )
    for index in range(pieces):
        row, margin = table[index], resolution.margins[index]
        expand(row, tangents, powers)
        turn = row[DURATION] * max(abs(row[W0]), abs(row[W1]))
        length = row[DURATION] * max(abs(row[V0]), abs(row[V1]))
        wanted = 1.5 + 2.0 * turn + (2.0 if len(world.traffic.movers) else 0.0)
        if shape.reach > 0.0:
            wanted += 3.0 * turn + min(0.5 * length / shape.reach, 16.0)
        spans = int(min(wanted * resolution.density + 0.5, MAX_SPANS))
        bend = turn * length + row[DURATION] * abs(row[V1] - row[V0]) * (row[V0] * row[V1] < 0.0)
        path, bulge = points[: spans + 1], bend / (8 * spans * spans)
        low = high = complex(row[X], row[Y])
        for j in range(spans + 1):
            path[j] = complex(row[X], row[Y]) + displacement(powers, j / spans)
            low = complex(min(low.real, path[j].real), min(low.imag, path[j].imag))
            high = complex(max(high.real, path[j].real), max(high.imag, path[j].imag))
        # Within this depth, the body may be short of its clearance.
        depth = shape.reach + shape.radius + world.clearance + margin + bulge
        pad = (depth + horizon) * (1 + 1j)
        capsules, nearby = gather(world.terrain, low - pad, high + pad, capsules)
        if nearby > len(apart):
            apart = np.empty((2 * nearby, MAX_SPANS + 1))
        near, hollow = capsules[:nearby], 0.3 * world.hollow + bulge
        _rank(near, path, bend / 8, depth, horizon, hollow, apart, fronts)
        piece = _Piece(row, powers, path, length, bulge, margin, index < resolution.leaving)
        count = _with_terrain(piece, world, horizon, near, apart, scratch)
        if len(world.traffic.movers) or len(world.fences):
            count = _with_traffic(piece, world, horizon, scratch, count)
            count = _with_fences(piece, world, resolution, scratch, count)
        total = keep_distinct(scratch.found, count, resolution, index, out, total)
    return out[:total]


@leaf
def _with_terrain(
    piece: _Piece,
    world: ContactWorld,
    horizon: float,
    capsules: Array,
    apart: Array,
    scratch: _Scratch,
) -> int:
    """These three add a piece's contacts to `scratch.found`, and return how many it then holds."""
    shape, path, spans, count = world.shape, piece.path, len(piece.path) - 1, 0
    near, ends, full = scratch.near, scratch.ends, world.clearance + piece.margin
    for index in range(len(capsules)):
        if apart[index, spans] == math.inf:
            continue
        a, b, owner = capsules[index].a, capsules[index].b, capsules[index].owner
        need = min(full, world.floors[owner]) if piece.leaving else full
        need += shape.radius + capsules[index].radius
        for j in range(spans):
            near[j] = apart[index, j] < math.inf
            if near[j] and shape.reach == 0.0 and segments_cross(path[j], path[j + 1], a, b):
                count, near[j] = add_crossing(a, b, path, j, need, scratch.found, count), False
        ends[0], ends[1] = a, b
        other = ends[: 1 if a == b else 2]
        count = _with_one(piece, shape, world.traffic, other, FIXED, need, horizon, scratch, count)
    return count


@leaf
def _with_traffic(
    piece: _Piece, world: ContactWorld, horizon: float, scratch: _Scratch, count: int
) -> int:
    shape, traffic, row, path = world.shape, world.traffic, piece.row, piece.path
    spans = len(path) - 1
    for kind in range(len(traffic.movers)):
        mover, any_near = traffic.movers[kind], False
        need = shape.radius + mover.radius + mover.clearance + piece.margin
        within = need + shape.reach + mover.reach + horizon + piece.bulge
        within += mover.growth * (row[CLOCK] + row[DURATION])
        within += 0.5 * (mover.pace * row[DURATION] + piece.length) / spans
        for j in range(spans):
            time = row[CLOCK] + row[DURATION] * (j + 0.5) / spans
            middle = 0.5 * (path[j] + path[j + 1])
            scratch.near[j] = norm(mover_at(traffic, kind, time)[0] - middle) < within
            any_near |= scratch.near[j]
        if any_near:
            other = traffic.vertices[mover.vertex : mover.vertex + mover.vertices]
            count = _with_one(piece, shape, traffic, other, kind, need, horizon, scratch, count)
    return count


@leaf
def _with_fences(
    piece: _Piece, world: ContactWorld, resolution: Resolution, scratch: _Scratch, count: int
) -> int:
    path, horizon, need = piece.path, resolution.horizon, resolution.fence_margin
    for side in range(len(world.fences)):
        box = world.fences[side]
        inward = (box[0] - box[3]) * (1.0 / norm(box[0] - box[3]))
        for j in range(len(path) - 1):
            inside = min(dot(path[j] - box[0], inward), dot(path[j + 1] - box[0], inward))
            scratch.near[j] = inside < horizon + piece.bulge
        count = _with_one(
            piece, world.shape, world.traffic, box, BOUND, need, horizon, scratch, count
        )
    return count


@leaf
def _with_one(
    piece: _Piece,
    shape: Shape,
    traffic: Traffic,
    other: Array,
    kind: int,
    need: float,
    horizon: float,
    scratch: _Scratch,
    count: int,
) -> int:
    """Each part of the body against one convex thing, on the spans that are marked as near."""
    near = scratch.near[: len(piece.path) - 1]
    tolerance = 5e-8 if piece.leaving else 0.1 * piece.margin
    for part in range(1 if kind == BOUND else len(shape.starts) - 1):
        body = shape.vertices[shape.starts[part] : shape.starts[part + 1]]
        body = scratch.ends[2:] if kind == BOUND else body
        pair = Pair(piece.row, piece.powers, body, other, scratch.seen, kind, need)
        count = add_approaches(pair, traffic, near, horizon, tolerance, scratch.found, count)
    return count
