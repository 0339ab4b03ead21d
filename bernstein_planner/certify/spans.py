"""Compiled algebra on a span: part of a piece, as an array [curve, coefficient]."""

from __future__ import annotations

import math

from .._compiled import leaf
from ..curves.basis import Array
from ..curves.convex import cross, dot, norm
from .motion import HEADING, X, Y


@leaf
def restrict(offsets: Array, piece: int, low: float, high: float, span: Array) -> None:
    """Write a piece's coefficients over [low, high] into `span`, by de Casteljau's algorithm.

    Every span is cut from the whole piece, so rounding does not build up with depth.
    """
    size = span.shape[1]
    for curve in range(span.shape[0]):
        for i in range(size):
            span[curve, i] = offsets[piece, curve, i]
        if high < 1.0:
            for level in range(1, size):
                for i in range(size - 1, level - 1, -1):
                    span[curve, i] = (1.0 - high) * span[curve, i - 1] + high * span[curve, i]
        if low > 0.0:
            s = low / high
            for level in range(1, size):
                for i in range(size - level):
                    span[curve, i] = (1.0 - s) * span[curve, i] + s * span[curve, i + 1]


@leaf
def middle(span: Array) -> tuple[complex, float]:
    """The position and heading half way through."""
    degree = span.shape[1] - 1
    position, heading, weight = 0.0j, 0.0, 0.5**degree
    for i in range(degree + 1):
        position += weight * complex(span[X, i], span[Y, i])
        heading += weight * span[HEADING, i]
        weight *= (degree - i) / (i + 1.0)
    return position, heading


@leaf
def chord(span: Array) -> complex:
    last = span.shape[1] - 1
    return complex(span[X, last] - span[X, 0], span[Y, last] - span[Y, 0])


@leaf
def travel(span: Array, reach: float) -> float:
    """At least how far any point within `reach` of the position moves."""
    total = 0.0
    for i in range(1, span.shape[1]):
        total += norm(complex(span[X, i] - span[X, i - 1], span[Y, i] - span[Y, i - 1]))
        total += reach * abs(span[HEADING, i] - span[HEADING, i - 1])
    return total


@leaf
def support(
    span: Array, heading: float, arms: Array, count: int, normal: complex, out: Array
) -> float:
    """Bound from below how far along `normal` any of a body's vertices is, all through a span.

    `arms[:count]` lead from the position to the vertices when the body is at `heading`. After a
    further turn a, a vertex is at position + arm exp(ia), which is within |arm| a^2 / 2 of the
    polynomial position + arm (1 + ia). `out` gets the Bernstein coefficients of a polynomial that
    lies below all the vertices, and the least of them is returned.
    """
    turn, square = 0.0, 0.0
    for i in range(span.shape[1]):
        turn = max(turn, abs(span[HEADING, i] - heading))
    for j in range(count):
        square = max(square, dot(arms[j], arms[j]))
    remainder, least = 0.5 * math.sqrt(square) * turn * turn, math.inf
    for i in range(span.shape[1]):
        angle, nearest = span[HEADING, i] - heading, math.inf
        for j in range(count):
            nearest = min(nearest, dot(normal, arms[j]) + angle * cross(arms[j], normal))
        out[i] = dot(normal, complex(span[X, i], span[Y, i])) + nearest - remainder
        least = min(least, out[i])
    return least


@leaf
def seen_from(frame: Array, heading: float, other: Array, shift: complex, out: Array) -> float:
    """Write another body's motion as seen by one that rides `frame`, and return its error.

    The rider's axes are the world's when it is at `heading`, and `shift` leads from the origin of
    its span to the other's. After a further turn a, it sees the offset d at d exp(-ia). That is
    within |d| a^2 / 2 + |a| |d - m| of the polynomial d - iam, for any constant m.
    """
    last = frame.shape[1] - 1
    for i in range(last + 1):
        out[X, i] = shift.real + (other[X, i] - frame[X, i])
        out[Y, i] = shift.imag + (other[Y, i] - frame[Y, i])
    mean = complex(0.5 * (out[X, 0] + out[X, last]), 0.5 * (out[Y, 0] + out[Y, last]))
    turn, spread = 0.0, 0.0
    for i in range(last + 1):
        angle = frame[HEADING, i] - heading
        turn = max(turn, abs(angle))
        spread = max(spread, norm(complex(out[X, i], out[Y, i]) - mean))
        out[X, i] += angle * mean.imag
        out[Y, i] -= angle * mean.real
        out[HEADING, i] = other[HEADING, i] - angle
    return 0.5 * (norm(mean) + spread) * turn * turn + turn * spread
