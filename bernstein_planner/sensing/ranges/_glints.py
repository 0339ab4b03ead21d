"""A compiled loop that finds where a scan may show glass.

Glass returns only beams that meet it squarely. So it shows as a narrow, flat piece that faces the
sensor, and that nothing hides the ends of.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..._compiled import compiled, leaf
from ._parts import segment_end

Array = Any
_WIDEST = 0.45  # rad
_FEWEST, _SHAPED = 3, 5  # beams that show a glint, and that show its shape
_FLAT, _SQUARE = 0.08, 0.3  # its greatest bulge and slant, as shares of its width
_SMOOTH = 0.015  # its greatest roughness (m)
_THIN = 0.07  # noise hides the shape of what is narrower (m)
_STRIDE = 0.6  # within which a leg has its fellow (m)
_BEHIND = 0.1  # m


@leaf
def _is_flat(ranges: Array, first: int, end: int, step: float) -> bool:
    count = end - first
    third, left, right, total, squares = (count + 1) // 3, 0.0, 0.0, 0.0, 0.0
    for i in range(first, end):
        height = ranges[i] * math.cos((i - (first + end - 1) / 2) * step)
        left, right = left + height * (i < first + third), right + height * (i >= end - third)
        total, squares = total + height, squares + height**2
    middle = (total - left - right) / (count - 2 * third)
    width = (count - 1) * step * middle
    width = width if width > _THIN else 3 * _THIN
    bulge, slant = (left + right) / (2 * third) - middle, (left - right) / third
    is_smooth = (
        squares - total**2 / count < count * _SMOOTH**2
    )  # a row of posts has no bulge either
    return is_smooth and abs(bulge) < _FLAT * width + 0.002 and abs(slant) < _SQUARE * width


@leaf
def _is_alone(points: Array, first: int, end: int, beams: int) -> bool:
    for i in range(max(first - beams, 0), min(end + beams, len(points))):
        if not first <= i < end and abs(points[i] - points[first]) < _STRIDE:
            return False
    return True


@compiled
def glints(points: Array, ranges: Array, step: float, origin: complex) -> Array:
    """By beam, the bearing of the glint that it is part of, or NaN."""
    found, first = np.full(len(points), np.nan), 0
    while first < len(points):
        end = segment_end(points, ranges, step, first)
        if end - first >= _FEWEST and (end - first - 1) * step < _WIDEST:
            hidden = ranges[max(first - 1, 0)] < ranges[first] - _BEHIND
            hidden |= ranges[min(end, len(ranges) - 1)] < ranges[end - 1] - _BEHIND
            beams = int(min(_STRIDE / (step * ranges[first]), len(points)))
            is_told = end - first >= _SHAPED or _is_alone(points, first, end, beams)
            if is_told and not hidden and _is_flat(ranges, first, end, step):
                way = points[first] + points[end - 1] - 2 * origin
                found[first:end] = math.atan2(way.imag, way.real)
        first = end
    return found
