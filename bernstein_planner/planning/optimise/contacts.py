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
    spans = len(path) - 1
    for j in range(spans):
        fronts[j, 0] = fronts[j, 1] = math.inf
    for i in range(len(capsules)):
        a, b, radius = capsules[i].a, capsules[i].b, capsules[i].radius
        whole = segment_distance(path[0], path[spans], a, b) - radius - sag
        apart[i, spans] = whole if whole < depth + horizon else math.inf
        for j in range(spans if apart[i, spans] < math.inf else 0):
            apart[i, j] = segment_distance(path[j], path[j + 1], a, b) - radius
            side = int(cross(path[j + 1] - path[j], from_segment(path[j], a, b)) > 0.0)
            fronts[j, side] = min(fronts[j, side], apart[i, j])
    for i in range(len(capsules)):
        a, b, seen = capsules[i].a, capsules[i].b, apart[i, spans] < math.inf
        apart[i, spans] = math.inf
        for j in range(spans if seen else 0):
            if apart[i, j] > depth + 0.15 * horizon:
                side = int(cross(path[j + 1] - path[j], from_segment(path[j], a, b)) > 0.0)
                if apart[i, j] > min(fronts[j, side] + hollow + 0.3 * horizon, depth + horizon):
                    apart[i, j] = math.inf
            apart[i, spans] = min(apart[i, spans], apart[i, j])


@compiled
def find_contacts(table: Array, world: ContactWorld, resolution: Resolution) -> Array:
    shape, traffic, horizon = world.shape, world.traffic, resolution.horizon
    pieces, parts = len(table) - 1, len(shape.starts) - 1
    out, found = np.empty(pieces * MAX_KEPT, CONTACT), np.empty(MAX_CANDIDATES, CONTACT)
    capsules, flags = np.empty(128, CAPSULE), np.empty(MAX_SPANS, np.bool_)
    tangents, powers = np.empty(DEGREE, np.complex128), np.empty(DEGREE, np.complex128)
    points, ends = np.empty(MAX_SPANS + 1, np.complex128), np.empty(2, np.complex128)
    seen, centre = np.empty(len(traffic.vertices) + 4, np.complex128), np.zeros(1, np.complex128)
    apart, fronts = np.empty((128, MAX_SPANS + 1)), np.empty((MAX_SPANS, 2))
    total = 0
    for piece in range(pieces):
        row = table[piece]
        expand(row, tangents, powers)
        turn = row[DURATION] * max(abs(row[W0]), abs(row[W1]))
        length = row[DURATION] * max(abs(row[V0]), abs(row[V1]))
        wanted = 1.5 + 2.0 * turn + (2.0 if len(traffic.movers) else 0.0)
        if shape.reach > 0.0:
            wanted += 3.0 * turn + min(length / shape.reach, 16.0)
        spans = int(min(wanted * resolution.density + 0.5, MAX_SPANS))
        path, near = points[: spans + 1], flags[:spans]
        bend = turn * length + row[DURATION] * abs(row[V1] - row[V0]) * (row[V0] * row[V1] < 0.0)
        bulge = bend / (8 * spans * spans)  # of a span's hull, beyond its chord
        low = high = complex(row[X], row[Y])
        for j in range(spans + 1):
            path[j] = complex(row[X], row[Y]) + displacement(powers, j / spans)
            low = complex(min(low.real, path[j].real), min(low.imag, path[j].imag))
            high = complex(max(high.real, path[j].real), max(high.imag, path[j].imag))
        leaving, margin = piece < resolution.leaving, resolution.margins[piece]
        tolerance = 5e-8 if leaving else 0.1 * margin
        full = world.clearance + margin
        extent = shape.reach + shape.radius + full + horizon + bulge
        capsules, nearby = gather(
            world.terrain, low - extent * (1 + 1j), high + extent * (1 + 1j), capsules
        )
        if nearby > len(apart):
            apart = np.empty((2 * nearby, MAX_SPANS + 1))
        depth = extent - horizon  # within this, the body may be short of its clearance
        _rank(
            capsules[:nearby],
            path,
            bend / 8,
            depth,
            horizon,
            0.3 * world.hollow + bulge,
            apart,
            fronts,
        )
        count = 0
        for index in range(nearby + len(traffic.movers) + len(world.fences)):
            any_near, bodies = False, parts
            if index < nearby:
                a, b, radius = capsules[index].a, capsules[index].b, capsules[index].radius
                if apart[index, spans] == math.inf:
                    continue
                ends[0], ends[1] = a, b
                kind, other = FIXED, ends[: 1 if a == b else 2]
                need = min(full, world.floors[capsules[index].owner]) if leaving else full
                need += shape.radius + radius
                for j in range(spans):
                    near[j] = apart[index, j] < math.inf
                    if (
                        near[j]
                        and shape.reach == 0.0
                        and segments_cross(path[j], path[j + 1], a, b)
                    ):
                        count, near[j] = add_crossing(a, b, path, j, need, found, count), False
                    any_near |= near[j]
            elif index < nearby + len(traffic.movers):
                kind = index - nearby
                mover = traffic.movers[kind]
                other = traffic.vertices[mover.vertex : mover.vertex + mover.vertices]
                need = shape.radius + mover.radius + mover.clearance + margin
                within = need + shape.reach + mover.reach + horizon + bulge
                within += mover.growth * (row[CLOCK] + row[DURATION])
                within += 0.5 * (mover.pace * row[DURATION] + length) / spans
                for j in range(spans):
                    time = row[CLOCK] + row[DURATION] * (j + 0.5) / spans
                    middle = 0.5 * (path[j] + path[j + 1])
                    near[j] = norm(mover_at(traffic, kind, time)[0] - middle) < within
                    any_near |= near[j]
            else:
                kind, other = BOUND, world.fences[index - nearby - len(traffic.movers)]
                need, bodies = resolution.fence_margin, 1
                inward = (other[0] - other[3]) * (1.0 / norm(other[0] - other[3]))
                for j in range(spans):
                    inside = min(
                        dot(path[j] - other[0], inward), dot(path[j + 1] - other[0], inward)
                    )
                    near[j] = inside < horizon + bulge
                    any_near |= near[j]
            for part in range(bodies if any_near else 0):
                body = shape.vertices[shape.starts[part] : shape.starts[part + 1]]
                pair = Pair(row, powers, centre if kind == BOUND else body, other, seen, kind, need)
                count = add_approaches(pair, traffic, near, horizon, tolerance, found, count)
        total = keep_distinct(found, count, resolution, piece, out, total)
    return out[:total]
