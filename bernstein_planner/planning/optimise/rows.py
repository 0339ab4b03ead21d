"""The transcription's cost, dynamics and contacts, linearised piece by piece."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._compiled import compiled, leaf
from ...curves.basis import Array
from ...curves.convex import cross, dot
from ..problem.chain import (
    CLOCK,
    DEGREE,
    DURATION,
    HEADING,
    NODES,
    TO_POWERS,
    V0,
    V1,
    W0,
    W1,
    WEIGHTS,
    WIDTH,
    X,
    Y,
    displacement,
    expand,
    heading_at,
)
from ..problem.envelope import Limits
from ..problem.row_layout import COLLISION, KIND, NEXT, PIECE, ROW, SOFT, VALUE, Units
from .approach import FIXED

EFFORT = 0.01  # the weight of squared speed and turn rate, beside time's weight of 1
SMOOTHING = 0.002  # and of their squared changes over a piece


@leaf
def _motion_gradient(row: Array, tangents: Array, s: float, direction: complex, out: Array) -> None:
    """The gradient of direction · position(s).

    position(s) = position(0) + T Σ weight_j(s) v_j exp(i heading_j), over the Gauss nodes j.
    """
    out[X], out[Y], duration = direction.real, direction.imag, row[DURATION]
    for j in range(DEGREE):
        weight, node = 0.0, NODES[j]
        for power in range(DEGREE - 1, -1, -1):
            weight = (weight + TO_POWERS[j, power]) * s
        speed = row[V0] + node * (row[V1] - row[V0])
        along = weight * dot(tangents[j], direction)
        by_angle = weight * cross(tangents[j], direction) * duration * speed
        out[DURATION] += along * speed
        out[V0] += along * duration * (1.0 - node)
        out[V1] += along * duration * node
        _add_heading_gradient(row, node, by_angle, out)


@leaf
def _add_heading_gradient(row: Array, s: float, factor: float, out: Array) -> None:
    late = 0.5 * s * s
    out[HEADING] += factor
    out[DURATION] += factor * (row[W0] * (s - late) + row[W1] * late)
    out[W0] += factor * row[DURATION] * (s - late)
    out[W1] += factor * row[DURATION] * late


@compiled
def dynamics_rows(table: Array, units: Units, timed: bool) -> Array:
    """Each piece ends at the next joint: X, Y, HEADING and, if `timed`, CLOCK."""
    each = 4 if timed else 3
    rows = np.zeros((each * (len(table) - 1), ROW))
    tangents, powers = np.empty(DEGREE, np.complex128), np.empty(DEGREE, np.complex128)
    for piece in range(len(table) - 1):
        row, following, first = table[piece], table[piece + 1], each * piece
        expand(row, tangents, powers)
        moved = displacement(powers, 1.0)
        for axis in range(each):
            out, scale, change = rows[first + axis], 1.0, heading_at(row, 1.0) - row[HEADING]
            if axis == HEADING:
                _add_heading_gradient(row, 1.0, 1.0, out)
            elif axis == CLOCK:
                scale, change = 1.0 / units.time, row[DURATION]
                out[CLOCK] = out[DURATION] = scale
            else:
                scale, direction = 1.0 / units.length, 1.0 + 0.0j if axis == X else 1.0j
                change = dot(moved, direction)
                _motion_gradient(row, tangents, 1.0, direction * scale, out)
            out[NEXT + axis], out[PIECE] = -scale, piece
            out[VALUE] = (row[axis] - following[axis] + change) * scale
    return rows


@compiled
def contact_rows(table: Array, contacts: Array, units: Units, soft_gap: float) -> Array:
    """A row for each contact and, for a `soft_gap` of so many metres more, a soft one too."""
    rows = np.zeros((2 * len(contacts) if soft_gap > 0.0 else len(contacts), ROW))
    tangents, powers = np.empty(DEGREE, np.complex128), np.empty(DEGREE, np.complex128)
    count, expanded, scale = 0, -1, 1.0 / units.length
    for contact in contacts:
        row, out = table[contact.piece], rows[count]
        if contact.piece != expanded:
            expand(row, tangents, powers)
            expanded = contact.piece
        _motion_gradient(row, tangents, contact.s, contact.normal * scale, out)
        _add_heading_gradient(row, contact.s, contact.arm * scale, out)
        out[CLOCK] = contact.rate * scale
        out[DURATION] += contact.rate * scale * contact.s
        out[VALUE], out[PIECE], out[KIND] = contact.gap * scale, contact.piece, COLLISION
        count += 1
        if soft_gap > 0.0 and contact.kind >= FIXED:
            for column in range(ROW):
                rows[count, column] = out[column]
            rows[count, VALUE], rows[count, KIND] = (contact.gap - soft_gap) * scale, SOFT
            count += 1
    return rows[:count]


@compiled
def cost_of(table: Array, gears: Array, limits: Limits, units: Units) -> tuple[float, Array]:
    """Time, a little effort and the price of reversing; and the gradient, by piece.

    A piece of duration T, in which a scaled rate runs from a to b, costs T (1 + reverse_penalty *
    mean speed backwards) and, for each rate, EFFORT T (a² + ab + b²) / 3 + SMOOTHING (b - a)².
    """
    gradient, total = np.zeros((len(gears), WIDTH)), 0.0
    effort, smoothing = EFFORT * units.comfort, SMOOTHING * units.comfort
    for piece in range(len(gears)):
        row, out = table[piece], gradient[piece]
        duration, rate = row[DURATION] / units.time, 1.0
        for begin, end, usual in ((V0, V1, units.length / units.time), (W0, W1, units.turn_rate)):
            a, b = row[begin] / usual, row[end] / usual
            rate += effort * (a * a + a * b + b * b) / 3.0
            total += smoothing * (b - a) ** 2
            out[begin] = (effort * duration * (2 * a + b) / 3.0 - 2 * smoothing * (b - a)) / usual
            out[end] = (effort * duration * (a + 2 * b) / 3.0 + 2 * smoothing * (b - a)) / usual
        if gears[piece] < 0:
            price = 0.5 * limits.reverse_penalty
            rate -= price * (row[V0] + row[V1])
            out[V0] -= price * duration
            out[V1] -= price * duration
        total += rate * duration
        out[DURATION] = rate / units.time
    return total, gradient


@compiled
def curvature_of(table: Array, prices: Array, units: Units) -> Array:
    """By piece, the Hessian of the dynamics rows weighted by `prices[piece, axis]`."""
    hessians = np.zeros((len(table) - 1, WIDTH, WIDTH))
    tangents, powers = np.empty(DEGREE, np.complex128), np.empty(DEGREE, np.complex128)
    by_angle, by_length = np.empty(WIDTH), np.empty(WIDTH)
    for piece in range(len(table) - 1):
        row, out = table[piece], hessians[piece]
        expand(row, tangents, powers)
        price = complex(prices[piece, X], prices[piece, Y]) * (1.0 / units.length)
        out[DURATION, W0] = out[DURATION, W1] = 0.5 * prices[piece, HEADING]
        for j in range(DEGREE):
            node = NODES[j]
            along, across = (
                WEIGHTS[j] * dot(tangents[j], price),
                WEIGHTS[j] * cross(tangents[j], price),
            )
            speed = row[V0] + node * (row[V1] - row[V0])
            length = row[DURATION] * speed
            for i in range(WIDTH):
                by_angle[i] = by_length[i] = 0.0
            _add_heading_gradient(row, node, 1.0, by_angle)
            by_length[DURATION] = speed
            by_length[V0], by_length[V1] = row[DURATION] * (1.0 - node), row[DURATION] * node
            for a in range(HEADING, WIDTH):
                for b in range(a, WIDTH):
                    out[a, b] += across * (by_angle[a] * by_length[b] + by_length[a] * by_angle[b])
                    out[a, b] -= along * length * by_angle[a] * by_angle[b]
            out[DURATION, V0] += along * (1.0 - node)
            out[DURATION, V1] += along * node
            out[DURATION, W0] += across * length * (node - 0.5 * node * node)
            out[DURATION, W1] += across * length * 0.5 * node * node
        for a in range(WIDTH):
            for b in range(a):
                out[a, b] = out[b, a]
    return hessians


class Linearisation(NamedTuple):
    table: Array
    cost: float
    gradient: Array
    equalities: Array
    inequalities: Array
    shortfalls: Array  # [piece, kind of row]

    @property
    def violation(self) -> float:
        return float(self.shortfalls[:, :SOFT].sum())
