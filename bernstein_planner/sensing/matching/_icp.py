"""Compiled loops of point-to-line ICP. Points are complex numbers."""

from __future__ import annotations

import cmath
import math
from typing import Any

import numpy as np

from ..._compiled import compiled, leaf

Array = Any
_PITCH = 0.08  # between the points of an outline, so that each stands for as much surface (m)
_LINK = 0.3  # farther apart than this, two returns are not on one surface (m)
_NOISE, _NOISE_SHARE = 0.02, 0.004  # of a point about its surface: m, and m per m of range
_WALL, _FLAT = 12, 5  # points of a surface that is no person: of any shape, and if it is straight
_SMALL = 1.5  # any other surface counts as only so many
_ITERATIONS = 8


def outline(points: Array) -> Array:
    """Rows of (point, unit normal, weight) along the surfaces that a scan shows, in order of x.

    `points` go by beam, and are NaN where there is none. A lone return has no normal.
    """
    rows = surfaces(points)
    return rows[np.argsort(rows[:, 0].real)]


@compiled
def surfaces(points: Array) -> Array:
    means, count, total, size, first = np.empty(len(points), np.complex128), 0, 0j, 0, 0j
    for i in range(len(points)):
        if math.isnan(points[i].real):
            continue
        if size and abs(points[i] - first) > _PITCH:
            means[count], count, total, size = total * (1 / size), count + 1, 0j, 0
        if not size:
            first = points[i]
        total, size = total + points[i], size + 1
    rows, used, begin = np.empty((count, 3), np.complex128), 0, 0
    for end in range(1, count + 1):
        if end < count and abs(means[end] - means[end - 1]) < _LINK:
            continue
        length = 0.0
        for i in range(begin + 1, end):
            length += abs(means[i] - means[i - 1])
        is_straight = abs(means[end - 1] - means[begin]) > 0.97 * length
        weight = 1.0 if end - begin >= (_FLAT if is_straight else _WALL) else _SMALL / (end - begin)
        for i in range(begin, end if end - begin > 1 else begin):
            chord = means[min(i + 1, end - 1)] - means[max(i - 1, begin)]
            rows[used, 0], rows[used, 1] = means[i], chord * (1j / (abs(chord) + 1e-12))
            rows[used, 2], used = weight, used + 1
        begin = end
    return rows[:used]


@leaf
def _nearest(reference: Array, point: complex, reach: float) -> int:
    low, high = 0, len(reference)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if reference[middle, 0].real < point.real else (low, middle)
    best, least = -1, reach * reach
    for way in (1, -1):
        k = low if way > 0 else low - 1
        while 0 <= k < len(reference) and (reference[k, 0].real - point.real) ** 2 < least:
            offset = reference[k, 0] - point
            if offset.real**2 + offset.imag**2 < least:
                best, least = k, offset.real**2 + offset.imag**2
            k += way
    return best


@leaf
def _fit(
    reference: Array, points: Array, centre: complex, motion: Array, blur: complex, sums: Array
) -> float:
    """How many points lie on the reference, softly. `sums` gets the normal equations [H | g]."""
    turn, shift, score = cmath.rect(1.0, motion[2]), complex(motion[0], motion[1]), 0.0
    sums[:] = 0.0
    for i in range(len(points)):
        arm = (points[i, 0] - centre) * turn
        distance = math.sqrt(arm.real**2 + arm.imag**2)
        width = _NOISE + _NOISE_SHARE * distance + blur.real + blur.imag * distance
        k = _nearest(reference, centre + shift + arm, _LINK / 2 + 2 * width)
        if k < 0:
            continue
        normal = reference[k, 1]
        error = ((reference[k, 0] - centre - shift - arm) * normal.conjugate()).real
        weight = points[i, 2].real * math.exp(-((error / width) ** 2) / 2)
        row = (normal.real, normal.imag, (1j * arm * normal.conjugate()).real, error)
        score += weight
        for a in range(3):
            for b in range(4):
                sums[a, b] += weight / width**2 * row[a] * row[b]
    return score


@compiled
def aligned(reference: Array, points: Array, centre: complex, spread: complex) -> Array:
    """(x, y, yaw, score before, score after) of the motion about `centre` that lays one outline
    on another.

    The motion has a Gaussian prior, whose standard deviations are `spread`: m as its real part,
    and rad as its imaginary part. A score is the count of fitting points, less the prior's cost.
    """
    motion, sums = np.zeros(5), np.empty((3, 4))
    priors = (spread.real**-2, spread.real**-2, spread.imag**-2)
    motion[3] = _fit(reference, points, centre, motion, 0j, sums)
    for step in range(_ITERATIONS):
        _fit(reference, points, centre, motion, spread * (2 * 0.45**step), sums)
        for a in range(3):
            sums[a, a], sums[a, 3] = sums[a, a] + priors[a], sums[a, 3] - priors[a] * motion[a]
        for a in range(3):  # Gauss-Jordan, since H is positive definite
            for b in range(3):
                share = sums[b, a] / sums[a, a] * (a != b)
                for c in range(4):
                    sums[b, c] -= share * sums[a, c]
        for a in range(3):
            motion[a] += sums[a, 3] / sums[a, a]
    motion[4] = _fit(reference, points, centre, motion, 0j, sums)
    for a in range(3):
        motion[4] -= priors[a] * motion[a] ** 2 / 2
    return motion
