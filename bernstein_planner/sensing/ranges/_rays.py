"""Compiled loops over a cloud's rays, which are its points less the sensor's position."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..._compiled import compiled
from ._beams import LEAST_WIDTH, SLAB, SLAB_ANGLE

Array = Any
_COLUMNS, _ROWS = 720, 360  # of the range image
_PIXEL = math.tau / _COLUMNS
_WIDEST = 0.1  # between the rays on either side of a return that they clear (m)
_MOST_PIXELS = 6  # from a return to those rays
_SAME_RAY = 1e-4  # rad


@compiled
def passed(rays: Array, returns: Array, margin: float) -> Array:
    """Whether the cloud sees through each return, rows of (x, y, z, width) from the sensor.

    Rays must pass close on both sides and no higher than it, since one that passes over a thing
    says nothing of it. Every ray nearby must end `margin` beyond it.
    """
    pixels = np.zeros((_ROWS + 1, _COLUMNS), np.int32)  # 1 + the index into `image`, or 0
    image, used = np.empty((len(rays), 4)), 0  # least range, least and greatest bearing, least rise
    for i in range(len(rays)):
        level = math.sqrt(rays[i, 0] ** 2 + rays[i, 1] ** 2)
        length = math.sqrt(level**2 + rays[i, 2] ** 2)
        bearing, rise = math.atan2(rays[i, 1], rays[i, 0]) + math.pi, math.atan2(rays[i, 2], level)
        row, column = int(rise / _PIXEL + _ROWS / 2), min(int(bearing / _PIXEL), _COLUMNS - 1)
        k = pixels[row, column] - 1
        if k < 0:
            k, used = used, used + 1
            pixels[row, column] = used
            image[k, 0], image[k, 1], image[k, 2], image[k, 3] = length, bearing, bearing, rise
        image[k, 0], image[k, 1] = min(image[k, 0], length), min(image[k, 1], bearing)
        image[k, 2], image[k, 3] = max(image[k, 2], bearing), min(image[k, 3], rise)

    found = np.zeros(len(returns), np.bool_)
    for i in range(len(returns)):
        level = max(math.sqrt(returns[i, 0] ** 2 + returns[i, 1] ** 2), 1e-9)
        length = math.sqrt(level**2 + returns[i, 2] ** 2)
        bearing = math.atan2(returns[i, 1], returns[i, 0]) + math.pi
        rise = math.atan2(returns[i, 2], level)
        width = min(max(returns[i, 3], LEAST_WIDTH), _WIDEST) / level
        across = min(width, _MOST_PIXELS * _PIXEL)
        up = min(SLAB / length + SLAB_ANGLE, _MOST_PIXELS * _PIXEL)
        left, right, clear = math.inf, math.inf, True
        top = min(int((rise + up) / _PIXEL + _ROWS / 2), _ROWS)
        for row in range(max(int((rise - up) / _PIXEL + _ROWS / 2), 0), top + 1):
            first = math.floor((bearing - across) / _PIXEL)
            for column in range(first, int((bearing + across) / _PIXEL) + 1):
                k = pixels[row, column % _COLUMNS] - 1
                if k < 0:
                    continue
                clear &= image[k, 0] >= length + margin
                if image[k, 3] <= rise + _SAME_RAY:
                    own = bearing - math.tau * (column // _COLUMNS)
                    if image[k, 1] <= own + _SAME_RAY:
                        right = min(right, max(own - image[k, 2], 0.0))
                    if image[k, 2] >= own - _SAME_RAY:
                        left = min(left, max(image[k, 1] - own, 0.0))
            if not clear:
                break
        found[i] = clear and left + right <= width
    return found


@compiled
def as_scan(ends: Array, hits: Array, count: int) -> tuple[Array, Array]:
    """Each sector's ray (its nearest hit, else its longest, else -1), and each ray's sector.

    `ends` are complex, and `hits` says which of them are obstacles.
    """
    best, sectors = np.full(count, -1), np.empty(len(ends), np.int64)
    for i in range(len(ends)):
        turns = (math.atan2(ends[i].imag, ends[i].real) + math.pi) / math.tau
        sectors[i] = int(turns * count + 0.5) % count
        held = best[sectors[i]]
        if held < 0 or hits[i] > hits[held]:
            best[sectors[i]] = i
        elif hits[i] == hits[held]:
            nearer = (ends[i] * ends[i].conjugate()).real < (
                ends[held] * ends[held].conjugate()
            ).real
            if nearer == hits[i]:
                best[sectors[i]] = i
    return best, sectors
