"""Compiled loops over square cells."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..._compiled import compiled, leaf

Array = Any
_STRIDE = 0.7  # between the samples of rays, along and across (cells)
_WIDEST_GAP = 0.06  # between two rays, of which the floor between counts as seen (rad)
_WIDEST_SLIVER = 0.3  # of a gap that counts as seen near the sensor (rad)
_SLIVER = 4.0  # which is as far as it is narrower than this (cells)


@leaf
def _march(
    times: Array, start: complex, way: complex, near: float, far: float, time: float, old: float
) -> None:
    size = len(times)
    for k in range(int(near / _STRIDE), int(far / _STRIDE) + 2):
        along = min(k * _STRIDE, far)
        x, y = start.real + along * way.real, start.imag + along * way.imag
        if 0 <= x < size and 0 <= y < size:
            row, column = np.uintp(y), np.uintp(x)
            if old <= times[row, column] < time:
                times[row, column] = time
        elif 0 <= start.real < size and 0 <= start.imag < size:
            break


@leaf
def _fill(
    times: Array, start: complex, one: complex, other: complex, far: float, time: float, old: float
) -> None:
    """March between two ways."""
    gap, parts = abs(other - one), 1
    while gap < _WIDEST_SLIVER and gap * far > parts * _STRIDE:
        near = parts * _STRIDE / gap  # from here on, the rays so far are too far apart
        for k in range(parts):
            _march(times, start, one + (other - one) * ((k + 0.5) / parts), near, far, time, old)
        parts *= 2


@compiled
def mark_rays(
    times: Array, starts: Array, ends: Array, time: float, old: float, shadow: float
) -> None:
    """Stamp the cells that rays cross, and those between neighbours up to the shorter of them.

    Positions are in cells, and a ray with no measurement ends at NaN. Where a wider gap is still
    narrower than `shadow`, only cells that are no older than `old` are stamped.
    """
    last_way, last_length = 0j, 0.0
    for j in range(len(ends) + min(len(ends), 16)):  # a scan may close on itself
        i = j % len(ends)
        length = abs(ends[i] - starts[i])
        if not length > 0:
            continue
        way = (ends[i] - starts[i]) * (1 / length)
        off_centre = abs(starts[i] - complex(len(times) / 2, len(times) / 2))
        if off_centre > 4 * len(times):
            continue
        length = min(length, off_centre + 0.71 * len(times))
        _march(times, starts[i], way, 0.0, length, time, -math.inf)
        gap, shorter = abs(way - last_way), min(length, last_length)
        seen = shorter if gap < _WIDEST_GAP else min(shorter, _SLIVER / gap)
        _fill(times, starts[i], last_way, way, seen, time, -math.inf)
        if seen < shorter:
            _fill(times, starts[i], last_way, way, min(shorter, shadow / gap), time, old)
        last_way, last_length = way, length


@compiled
def mark_disc(
    times: Array, centre: complex, radius: float, facing: complex, time: float, old: float
) -> None:
    """Stamp a disc, or of its half `facing` a way, but for those older than `old`."""
    size = len(times)
    for row in range(max(int(centre.imag - radius), 0), min(int(centre.imag + radius) + 1, size)):
        up = row + 0.5 - centre.imag
        half = math.sqrt(max(radius**2 - up**2, 0.0))
        for column in range(
            max(int(centre.real - half), 0), min(int(centre.real + half) + 1, size)
        ):
            ahead = (column + 0.5 - centre.real) * facing.real + up * facing.imag
            if ahead >= 0 and times[row, column] >= old:
                times[row, column] = max(times[row, column], time)


@leaf
def _slot(keys: Array, x: int, y: int, z: int) -> tuple[int, int]:
    """A box's key, and its place in a hash table or else the empty one where it would go."""
    key = (x & 0xFFFFFF) << 38 | (y & 0xFFFFFF) << 14 | (z & 0x3FFF)
    slot = (x * 73856093 + y * 19349663 + z * 83492791) >> 7 & (len(keys) - 1)
    while keys[slot] >= 0 and keys[slot] != key:
        slot = (slot + 1) & (len(keys) - 1)
    return key, slot


@compiled
def _empty_table(count: int) -> Array:
    size = 16
    while size < 3 * count:
        size *= 2
    return np.full(size, -1)


@compiled
def first_in_cell(points: Array, side: float, height: float) -> Array:
    """Whether each row (x, y, z, ...) is the first in its box of that side and height."""
    keys, found = _empty_table(len(points)), np.empty(len(points), np.bool_)
    for i in range(len(points)):
        x, y = math.floor(points[i, 0] / side + 0.5), math.floor(points[i, 1] / side + 0.5)
        key, slot = _slot(keys, x, y, math.floor(points[i, 2] / height + 0.5))
        found[i], keys[slot] = keys[slot] < 0, key
    return found


@compiled
def strongest(old: Array, new: Array, side: float, height: float, column: int) -> Array:
    """For each new row, the most in that column of the old rows in the four nearest boxes, or 0."""
    keys = _empty_table(len(old))
    most, found = np.zeros(len(keys)), np.zeros(len(new))
    for i in range(len(old)):
        x, y = math.floor(old[i, 0] / side + 0.5), math.floor(old[i, 1] / side + 0.5)
        key, slot = _slot(keys, x, y, math.floor(old[i, 2] / height + 0.5))
        keys[slot], most[slot] = key, max(most[slot], old[i, column])
    for i in range(len(new)):
        x, y = math.floor(new[i, 0] / side), math.floor(new[i, 1] / side)
        for k in range(4):
            slot = _slot(keys, x + k % 2, y + k // 2, math.floor(new[i, 2] / height + 0.5))[1]
            found[i] = max(found[i], most[slot])
    return found
