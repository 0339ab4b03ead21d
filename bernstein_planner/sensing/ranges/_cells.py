"""Compiled loops over square cells."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..._compiled import compiled, leaf

Array = Any
_STRIDE = 0.7  # between the samples of rays, along and across (cells)
_WIDEST_GAP = 0.06  # between two rays, of which the floor between counts as seen (rad)


@leaf
def _march(
    times: Array, start: complex, way: complex, near: float, far: float, time: float, old: float
) -> int:
    size, fresh = len(times), 0
    for k in range(int(near / _STRIDE), int(far / _STRIDE) + 2):
        along = min(k * _STRIDE, far)
        x, y = start.real + along * way.real, start.imag + along * way.imag
        if 0 <= x < size and 0 <= y < size:
            before = times[int(y), int(x)]
            fresh += before < old
            times[int(y), int(x)] = max(before, time)
        elif 0 <= start.real < size and 0 <= start.imag < size:
            break
    return fresh


@compiled
def mark_rays(times: Array, starts: Array, ends: Array, time: float, old: float) -> int:
    """Stamp the cells that rays cross, and those between neighbours up to the shorter of them.

    Positions are in cells, and a ray with no measurement ends at NaN. Returns how many of the
    cells were older than `old`.
    """
    fresh, last_way, last_length = 0, 0j, 0.0
    for j in range(len(ends) + min(len(ends), 1)):  # a scan may close on itself
        i = j % len(ends)
        length = abs(ends[i] - starts[i])
        if not length > 0:
            continue
        way = (ends[i] - starts[i]) * (1 / length)
        off_centre = abs(starts[i] - complex(len(times) / 2, len(times) / 2))
        if off_centre > 4 * len(times):
            continue
        length = min(length, off_centre + 0.71 * len(times))
        fresh += _march(times, starts[i], way, 0.0, length, time, old)
        gap, shorter = abs(way - last_way), min(length, last_length)
        parts = 1
        while gap < _WIDEST_GAP and gap * shorter > parts * _STRIDE:
            near = parts * _STRIDE / gap  # from here on, the rays so far are too far apart
            for k in range(parts):
                between = last_way + (way - last_way) * ((k + 0.5) / parts)
                fresh += _march(times, starts[i], between, near, shorter, time, old)
            parts *= 2
        last_way, last_length = way, length
    return fresh


@compiled
def mark_disc(times: Array, centre: complex, radius: float, time: float, old: float) -> None:
    """Stamp the cells of a disc, but for those older than `old`."""
    size = len(times)
    for row in range(max(int(centre.imag - radius), 0), min(int(centre.imag + radius) + 1, size)):
        half = math.sqrt(max(radius**2 - (row + 0.5 - centre.imag) ** 2, 0.0))
        for column in range(
            max(int(centre.real - half), 0), min(int(centre.real + half) + 1, size)
        ):
            if times[row, column] >= old:
                times[row, column] = max(times[row, column], time)


@compiled
def first_in_cell(points: Array, side: float, height: float) -> Array:
    """Whether each row (x, y, z, ...) is the first in its box of that side and height."""
    size = 16
    while size < 2 * len(points):
        size *= 2
    table, found = np.full(size, -1), np.empty(len(points), np.bool_)
    for i in range(len(points)):
        x, y = math.floor(points[i, 0] / side + 0.5), math.floor(points[i, 1] / side + 0.5)
        z = math.floor(points[i, 2] / height + 0.5)
        key = (x & 0xFFFFFF) << 38 | (y & 0xFFFFFF) << 14 | (z & 0x3FFF)
        slot = (x * 73856093 ^ y * 19349663 ^ z * 83492791) & (size - 1)
        while table[slot] >= 0 and table[slot] != key:
            slot = (slot + 1) & (size - 1)
        found[i], table[slot] = table[slot] < 0, key
    return found
