"""Contacts that hold the reference point to waypoints and lane, and fast pieces out of zones."""

from __future__ import annotations

import math

import numpy as np

from ..._compiled import compiled, leaf
from ...curves.basis import Array
from ...curves.convex import cross, dot, from_segment, norm, unit
from ...model.terrain import CAPSULE, Terrain, gather
from ..problem.chain import DEGREE, DURATION, V0, V1, W0, W1, X, Y, displacement, expand, heading_at
from ..problem.cost_field import BOX, FIRST, LAST, SPEED, CostField
from ..problem.itinerary import SPARE
from ..problem.traffic import Traffic
from .approach import BOUND, CONTACT, Pair, add_approaches
from .contacts import MAX_CANDIDATES, MAX_KEPT, Resolution, keep_distinct

RING = (0.0, 0.3, -0.3, 0.9, -0.9, 1.6, -1.6, 2.3, -2.3, math.pi)  # of tangents to a stop's disc
CHORDS = 8  # of a piece, along which gates are looked for
BINS = 5  # along a piece; in each, the tightest contact to the left, the right and along it is kept
SLOTS = 3 * BINS


@leaf
def _set(out: Array, slot: int, piece: int, s: float, gap: float, normal: complex) -> None:
    new = out[slot]
    new.piece, new.kind, new.s, new.gap, new.normal, new.arm, new.rate = (
        piece,
        BOUND,
        s,
        gap,
        normal,
        0.0,
        0.0,
    )


@compiled
def _empty_slots(pieces: int) -> Array:
    out = np.empty(pieces * SLOTS, CONTACT)
    for slot in range(len(out)):
        _set(out, slot, 0, 0.0, math.inf, 0.0j)
    return out


@leaf
def _offer(
    out: Array, piece: int, s: float, gap: float, normal: complex, tangent: complex, room: float
) -> None:
    """Keep a contact if it is the tightest of its bin. Of equals, the most central is."""
    place, side = int(s * (BINS - 1) + 0.5), cross(tangent, normal)
    slot = piece * SLOTS + 3 * place + (0 if side > 0.8 else 1 if side < -0.8 else 2)
    middle = place / (BINS - 1)
    if gap + 0.05 * room * (abs(s - middle) - abs(out[slot].s - middle)) < out[slot].gap:
        _set(out, slot, piece, s, gap, normal)


@compiled
def _filled(out: Array) -> Array:
    count = 0
    for slot in range(len(out)):
        if out[slot].gap < math.inf:
            out[count], count = out[slot], count + 1
    return out[:count]


@compiled
def stop_contacts(table: Array, discs: Array) -> Array:
    """Each row of `discs` is (joint, x, y, radius), and gives tangents all round that disc."""
    out = np.empty(len(discs) * len(RING), CONTACT)
    tangents, powers = np.empty(DEGREE, np.complex128), np.empty(DEGREE, np.complex128)
    for i in range(len(discs)):
        piece = int(discs[i, 0]) - 1
        expand(table[piece], tangents, powers)
        offset = complex(table[piece, X] - discs[i, 1], table[piece, Y] - discs[i, 2])
        offset += displacement(powers, 1.0)
        bearing = math.atan2(offset.imag, offset.real)
        for k in range(len(RING)):
            outward = unit(bearing + RING[k])
            _set(out, i * len(RING) + k, piece, 1.0, discs[i, 3] - dot(outward, offset), -outward)
    return out


@compiled
def gate_contacts(table: Array, gates: Array, sections: Array) -> Array:
    """Where the curve comes nearest to each gate's middle, in order.

    A row of `sections` is (first piece, first gate). A gate is looked for from its section's piece
    on, so each section must have one. A gate whose nearest place is an end of the chain that is
    marked by a piece of -1 lies beyond.
    """
    pieces = len(table) - 1
    out, path = _empty_slots(pieces), np.empty(pieces * CHORDS + 1, np.complex128)
    tangents, powers = np.empty(DEGREE, np.complex128), np.empty((pieces, DEGREE), np.complex128)
    for piece in range(pieces):
        expand(table[piece], tangents, powers[piece])
        for j in range(CHORDS + 1):
            path[piece * CHORDS + j] = complex(table[piece, X], table[piece, Y]) + displacement(
                powers[piece], j / CHORDS
            )
    for section in range(len(sections) - 1):
        begin = max(sections[section, 0], 0) * CHORDS
        end = (pieces if sections[section + 1, 0] < 0 else sections[section + 1, 0]) * CHORDS - 1
        chord = begin
        for gate in range(sections[section, 1], sections[section + 1, 1]):
            centre, room = complex(gates[gate, 0], gates[gate, 1]), (1.0 - SPARE) * gates[gate, 2]
            chord = _nearest_chord(path, centre, chord, 1, end)
            found = _nearest_chord(path, centre, chord, -1, 0)
            if found == end:  # a joint may slide past the gates beside it
                found = _nearest_chord(path, centre, found, 1, len(path) - 2)
            piece, s = found // CHORDS, (found % CHORDS + 0.5) / CHORDS
            row, low = table[piece], s - 0.5 / CHORDS
            for attempt in range(4):
                offset = complex(row[X], row[Y]) + displacement(powers[piece], s) - centre
                tangent, pace = unit(heading_at(row, s)), row[V0] + s * (row[V1] - row[V0])
                if attempt < 3 and pace != 0.0:
                    s -= dot(offset, tangent) / (pace * row[DURATION])
                    s = min(max(s, low - 0.5 / CHORDS, 0.0), low + 1.5 / CHORDS, 1.0)
            if abs(dot(offset, tangent)) < 0.05 * room:
                for outward in (1j * tangent, -1j * tangent):
                    _offer(out, piece, s, room - dot(outward, offset), -outward, tangent, room)
            elif not (
                (piece + s == 0 and sections[0, 0] < 0)
                or (piece + s == pieces and sections[-1, 0] < 0)
            ):
                _offer(out, piece, s, room - norm(offset), -offset / norm(offset), tangent, room)
    return _filled(out)


@leaf
def _nearest_chord(path: Array, point: complex, chord: int, step: int, limit: int) -> int:
    """Walk on for as long as that leads no farther from the point."""
    best, least = chord, norm(from_segment(point, path[chord], path[chord + 1]))
    while chord * step < limit * step:
        chord += step
        distance = norm(from_segment(point, path[chord], path[chord + 1]))
        if distance > 1.05 * least + 1e-9:
            break
        if distance < least:
            best, least = chord, distance
    return best


@leaf
def _from_lane(lines: Array, count: int, point: complex) -> tuple[complex, complex]:
    """The shortest vector from the lines to a point, and the line that it leaves."""
    shortest, line = complex(1e150, 0.0), 0.0j
    for i in range(count):
        offset = from_segment(point, lines[i].a, lines[i].b)
        if dot(offset, offset) < dot(shortest, shortest):
            shortest, line = offset, lines[i].b - lines[i].a
    return shortest, line


@compiled
def lane_contacts(table: Array, lane: Terrain, room: float, density: float) -> Array:
    """Where each piece is farthest from the lane's lines, and may be `room` from them."""
    out, lines = _empty_slots(len(table) - 1), np.empty(64, CAPSULE)
    tangents, powers = np.empty(DEGREE, np.complex128), np.empty(DEGREE, np.complex128)
    for piece in range(len(table) - 1):
        row, origin = table[piece], complex(table[piece, X], table[piece, Y])
        expand(row, tangents, powers)
        length, gear = (
            row[DURATION] * max(abs(row[V0]), abs(row[V1])),
            math.copysign(1, row[V0] + row[V1]),
        )
        spans = (BINS - 1) * int(density * min(1.0 + length / (4.0 * room), 6.0))
        count, pad, corner = 0, 2.0 * room, 0.55 * length * (1 + 1j)
        while count == 0:
            middle, pad = origin + displacement(powers, 0.5), 2.0 * pad
            lines, count = gather(
                lane, middle - corner - pad * (1 + 1j), middle + corner + pad * (1 + 1j), lines
            )
        before = 0.0j
        for j in range(spans + 1):
            s, tangent = j / spans, unit(heading_at(row, j / spans))
            offset, line = _from_lane(lines, count, origin + displacement(powers, s))
            outward = offset / (norm(offset) + 1e-300)
            if norm(line) > 4.0 * room and abs(dot(offset, line)) < 1e-6 * room * norm(line):
                for side in (1j * line / norm(line), -1j * line / norm(line)):
                    _offer(out, piece, s, room - dot(side, offset), -side, tangent, room)
            elif norm(offset) > 0.3 * room:
                _offer(out, piece, s, room - norm(offset), -outward, tangent, room)
            rise, fall = (
                gear * dot(before, unit(heading_at(row, s - 1.0 / spans))),
                gear * dot(outward, tangent),
            )
            if rise > 0.0 > fall:
                # A peak lies between. On a ridge between two lines, it moves with both of them.
                low, high, after = s - 1.0 / spans, s, outward
                for _ in range(12):
                    s, tangent = 0.5 * (low + high), unit(heading_at(row, 0.5 * (low + high)))
                    offset = _from_lane(lines, count, origin + displacement(powers, s))[0]
                    away = offset / (norm(offset) + 1e-300)
                    slope = gear * dot(away, tangent)
                    if slope > 0.0:
                        low, before, rise = s, away, slope
                    else:
                        high, after, fall = s, away, slope
                blend = (rise * after - fall * before) / (rise - fall)
                _offer(
                    out,
                    piece,
                    s,
                    room - norm(offset),
                    -blend,
                    tangent / (norm(blend) + 1e-300),
                    room,
                )
            before = outward
    return _filled(out)


@compiled
def zone_contacts(
    table: Array, limits: Array, cost_field: CostField, traffic: Traffic, resolution: Resolution
) -> Array:
    """With each zone that is slower than a piece's own limit."""
    out, found = np.empty(len(limits) * MAX_KEPT, CONTACT), np.empty(MAX_CANDIDATES, CONTACT)
    tangents, powers = np.empty(DEGREE, np.complex128), np.empty(DEGREE, np.complex128)
    centre, seen = np.zeros(1, np.complex128), np.empty(len(cost_field.vertices), np.complex128)
    total, horizon = 0, resolution.horizon
    for piece in range(len(limits)):
        row, margin, count = table[piece], resolution.margins[piece], 0
        expand(row, tangents, powers)
        middle = complex(row[X], row[Y]) + displacement(powers, 0.5)
        reach = 0.5 * row[DURATION] * max(abs(row[V0]), abs(row[V1])) + horizon
        turn = row[DURATION] * max(abs(row[W0]), abs(row[W1]))
        near = np.ones(int((2.0 + 2.0 * turn) * resolution.density), np.bool_)
        for part in cost_field.parts:
            beside = max(part[BOX] - middle.real, middle.real - part[BOX + 2])
            apart = max(beside, part[BOX + 1] - middle.imag, middle.imag - part[BOX + 3])
            if part[SPEED] < limits[piece] and apart < reach:
                ring = cost_field.vertices[int(part[FIRST]) : int(part[LAST])]
                pair = Pair(row, powers, centre, ring, seen, BOUND, margin)
                count = add_approaches(pair, traffic, near, horizon, 0.1 * margin, found, count)
        total = keep_distinct(found, count, resolution, piece, out, total)
    return out[:total]
