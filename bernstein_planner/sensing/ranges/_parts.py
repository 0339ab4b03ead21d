"""Compiled loops that cut a scan into things of about a person's size.

`points` are the returns by beam, as complex numbers that are NaN where there is none.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..._compiled import compiled, leaf

Array = Any
HALF_WIDTH = 0.25  # of a person (m)
_WIDEST = 0.7  # of a part (m)
_JUMP, _JUMP_BEAMS = 0.1, 2.0  # between the returns of two things: m, and spacings of the beams
_NOTCH = 0.06  # the depth of the notch between two things that touch (m)
_LEG, _STRIDE = 0.22, 0.6  # the greatest width of a leg, and of a pair (m)
_LEGS, _BODY = 0.28, 0.38  # a thing is taken for legs up to one width, and a body from the other
_GAIT = 0.05  # how far the middle of what is seen of legs swings about the walker (m)
_NOISE, _NOISE_SHARE = 0.02, 0.002  # of a centre: m, and m per m of range
_PRIOR = 0.2  # the weight, in returns, of the guess that a centre lies behind its returns


@leaf
def segment_end(points: Array, ranges: Array, step: float, first: int) -> int:
    end = first + 1
    while end < len(points) and (
        abs(points[end] - points[end - 1]) < _JUMP + _JUMP_BEAMS * step * ranges[end]
    ):
        end += 1
    return end


@compiled
def widths(points: Array, ranges: Array, step: float) -> Array:
    """By beam, the least width across the beams that the thing which it hit can have."""
    found, first = np.zeros(len(points)), 0
    while first < len(points):
        end = segment_end(points, ranges, step, first)
        for i in range(first, end):
            found[i] = (end - first - 1) * step * ranges[i]
        if end - first == 1 and (_is_in_line(points, first, -1) or _is_in_line(points, first, 1)):
            found[first] = _NOISE
        first = end
    return found


@leaf
def _is_in_line(points: Array, i: int, way: int) -> bool:
    """Whether a lone return goes on from the two beside it, as on a wall that is met aslant."""
    if not 0 <= i + 2 * way < len(points):
        return False
    wall, step = points[i + way] - points[i + 2 * way], points[i] - points[i + way]
    local = step * wall.conjugate() * (1 / abs(wall))
    return 0 < local.real < 3 * abs(wall) and abs(local.imag) < _NOISE


@leaf
def _part_end(points: Array, origin: complex, first: int, end: int) -> int:
    """Where the first part of a segment ends: at a notch, or else where it grows too wide."""
    last = first
    while last + 1 < end and abs(points[last + 1] - points[first]) < 1.5 * _WIDEST:
        last += 1
    if last == end - 1 and abs(points[last] - points[first]) < 2 * HALF_WIDTH:
        return end
    # Walk the hull that faces the sensor, up to the first edge that spans a notch.
    side = (
        1.0 if ((points[last] - origin) * (points[first] - origin).conjugate()).imag > 0 else -1.0
    )
    corner = first
    while corner < last:
        ahead = corner + 1
        for i in range(corner + 2, last + 1):
            edge = points[ahead] - points[corner]
            if side * ((points[i] - points[corner]) * edge.conjugate()).imag >= 0:
                ahead = i
        edge, notch, depth = points[ahead] - points[corner], 0, _NOTCH
        for i in range(corner + 1, ahead):
            behind = -side * ((points[i] - points[corner]) * edge.conjugate()).imag / abs(edge)
            if behind > depth:
                notch, depth = i, behind
        if notch:
            last = notch
            break
        corner = ahead
    while abs(points[last] - points[first]) > _WIDEST:
        last -= 1
    return last + 1


@compiled
def labelled(points: Array, ranges: Array, step: float, origin: complex) -> Array:
    """By beam, the number of its part, or -1. Two legs are one part."""
    labels, count, first = np.full(len(points), -1), 0, 0
    leg, beam = -1, 0  # the last part that may be a first leg, and where it begins
    while first < len(points):
        end = segment_end(points, ranges, step, first)
        thin = end - first > 1 and abs(points[end - 1] - points[first]) < _LEG
        if thin and leg >= 0 and abs(points[end - 1] - points[beam]) < _STRIDE:
            for i in range(first, end):
                labels[i] = leg
            leg = -1
        elif not math.isnan(points[first].real):
            between = (
                ranges[first] > ranges[beam] and (first - beam) * step * ranges[beam] < _STRIDE
            )
            if thin and not (leg >= 0 and between):  # or it is what shows between two legs
                leg, beam = count, first
            while first < end:
                cut = _part_end(points, origin, first, end)
                for i in range(first, cut):
                    labels[i] = count
                first, count = cut, count + 1
        first = end
    return labels


@leaf
def _is_hidden(free: Array, edge: int, beyond: int) -> bool:
    """Whether the thing may go on past its outermost return."""
    return not (0 <= beyond < len(free) and free[beyond] > free[edge] + _NOTCH / 2)


@leaf
def _is_pair(points: Array, labels: Array, first: int, last: int) -> bool:
    """Whether a part has a gap, or a step that is not the flank of something round."""
    for i in range(first + 1, last):
        step = abs(points[i + 1] - points[i]) > _JUMP and i + 1 < last
        if labels[i] != labels[first] or step:
            return True
    return False


@compiled
def fitted(points: Array, free: Array, labels: Array, count: int, origin: complex) -> Array:
    """By part: (x, y, standard error, number of returns, number of hidden sides).

    The centre c minimises Σ (|p - c| - HALF_WIDTH)² + _PRIOR |c - guess|², by Gauss-Newton.
    Legs are no arc of that circle, and their centre is midway between them.
    """
    found, spans = np.zeros((count, 5)), np.full((count, 2), -1)
    for i in range(len(labels)):
        part = labels[i]
        if part >= 0:
            spans[part, 1] = i
            if spans[part, 0] < 0:
                spans[part, 0] = i
            found[part, 0] += points[i].real
            found[part, 1] += points[i].imag
            found[part, 3] += 1
    for part in range(count):
        first, last, size = spans[part, 0], spans[part, 1], found[part, 3]
        mean = complex(found[part, 0] / size, found[part, 1] / size)
        distance = max(abs(mean - origin), 1e-9)
        centre = guess = mean + (mean - origin) * (math.pi / 4 * HALF_WIDTH / distance)
        squares = 0.0
        for _ in range(5):
            xx, xy, yy, pull, squares = _PRIOR, 0.0, _PRIOR, _PRIOR * (guess - centre), 0.0
            for i in range(first, last + 1):
                if labels[i] == part:
                    length = max(abs(points[i] - centre), 1e-9)
                    normal, error = (points[i] - centre) * (1 / length), length - HALF_WIDTH
                    xx, yy = xx + normal.real**2, yy + normal.imag**2
                    xy += normal.real * normal.imag
                    pull, squares = pull + error * normal, squares + error**2
            change = complex(yy * pull.real - xy * pull.imag, xx * pull.imag - xy * pull.real)
            centre += change * (1 / (xx * yy - xy * xy))
        hidden = int(_is_hidden(free, first, first - 1)) + int(_is_hidden(free, last, last + 1))
        width = abs(points[last] - points[first])
        unseen = max(1 - width / (2 * HALF_WIDTH), 0.0)
        error = math.sqrt(squares / size) + min(hidden, 1) * HALF_WIDTH * unseen**2
        across = width * size / max(size - 1, 1)
        legs = 0.0 if hidden else min(max((_BODY - across) / (_BODY - _LEGS), 0.0), 1.0)
        if _is_pair(points, labels, first, last):
            legs = 1.0
        middle = (points[first] + points[last]) * 0.5
        centre += legs * (middle + (mean - origin) * (_LEG / 4 / distance) - centre)
        error += legs * (_GAIT - error)
        found[part, 0], found[part, 1], found[part, 4] = centre.real, centre.imag, hidden
        found[part, 2] = error + _NOISE + _NOISE_SHARE * distance
    return found
