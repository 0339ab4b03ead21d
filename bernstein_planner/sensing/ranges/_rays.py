"""Compiled loops over a cloud's rays, which are its points less the sensor's position."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..._compiled import compiled, leaf
from ._beams import LEAST_WIDTH, SLAB, SLAB_ANGLE, bearing_of

Array = Any
_COLUMNS, _ROWS = 720, 360  # of the range image
_PIXEL = math.tau / _COLUMNS
_WIDEST = 0.1  # between the rays on either side of a return that they clear (m)
_MOST_PIXELS = 6  # from a return to those rays
_SAME_RAY = 1e-4  # rad
ROUGH, _ROUGH_SHARE = 0.03, 0.01  # how far the floor's returns lie from it: m, and m per m
SIDE, GRIDS = 512, 12  # square grids round the sensor, each with cells twice as wide as the last


@leaf
def _is_obstacle(x: float, y: float, z: float, limits: Array) -> bool:
    """For a ray along the body's axes. `limits` are as from `Band.limits`."""
    low, high, floor, lift = limits[0], limits[1], limits[2], limits[5]
    if not math.isnan(low):
        return bool(low <= z <= high)
    above = z + lift if math.isnan(floor) else z - floor - limits[3] * x - limits[4] * y
    if math.isnan(floor):  # until one has been seen, it is what is level with the base's frame
        above = abs(above) if -z > 2 * ROUGH else math.inf
    is_clear = above >= ROUGH and (above - ROUGH) ** 2 >= _ROUGH_SHARE**2 * (x * x + y * y)
    return bool(is_clear and z <= high)


@compiled
def obstacles(rays: Array, limits: Array) -> Array:
    found = np.empty(len(rays), np.bool_)
    for i in range(len(rays)):
        found[i] = _is_obstacle(rays[i, 0], rays[i, 1], rays[i, 2], limits)
    return found


@leaf
def sift(
    points: Array, count: int, turn: Array, limits: Array, slots: Array, kept: Array, used: int
) -> int:
    """Keep the lowest and highest obstacle over each cell, as two rays along the body's axes.

    `points` are columns in the sensor's frame. `slots` has each cell's row of `kept`. A row ends
    with its cell, so the slots need no clearing. Returns how many rows are now in use.
    """
    least, most, scale = limits[6] ** 2, limits[7] ** 2, 1 / limits[8]
    for i in range(count):
        u, v, w = points[0, i], points[1, i], points[2, i]
        square = u * u + v * v + w * w
        if not (square > least and square <= most):
            continue
        x = turn[0, 0] * u + turn[0, 1] * v + turn[0, 2] * w
        y = turn[1, 0] * u + turn[1, 1] * v + turn[1, 2] * w
        z = turn[2, 0] * u + turn[2, 1] * v + turn[2, 2] * w
        if not _is_obstacle(x, y, z, limits):
            continue
        column, row, grid = x * scale, y * scale, 0
        extent = max(abs(column), abs(row))
        while extent >= SIDE / 2 - 1:
            column, row, extent, grid = column / 2, row / 2, extent / 2, grid + 1
        cell = np.uintp((min(grid, GRIDS - 1) * SIDE + int(row + SIDE / 2)) * SIDE)
        cell += np.uintp(column + SIDE / 2)
        k = np.int64(slots[cell])
        is_new = k < 0 or k >= used or kept[k, 6] != cell
        if is_new:
            if used == len(kept):
                break
            k, used = np.int64(used), used + 1
            slots[cell], kept[k, 6] = k, cell
        if is_new or z < kept[k, 2]:
            kept[k, 0], kept[k, 1], kept[k, 2] = x, y, z
        if is_new or z > kept[k, 5]:
            kept[k, 3], kept[k, 4], kept[k, 5] = x, y, z
    return used


@compiled
def passed(rays: Array, origin: Array, returns: Array, margin: float) -> Array:
    """Whether the rays from `origin` see through each return, rows of (x, y, z, width).

    Rays must pass close on both sides and no higher than it, since one that passes over a thing
    says nothing of it. Every ray nearby must end `margin` beyond it.
    """
    pixels = np.zeros((_ROWS + 1, _COLUMNS), np.int32)  # 1 + the index into `image`, or 0
    image, used = np.empty((len(rays), 4)), 0  # least range, least and greatest bearing, least rise
    for i in range(len(rays)):
        level = math.sqrt(rays[i, 0] ** 2 + rays[i, 1] ** 2)
        length = math.sqrt(level**2 + rays[i, 2] ** 2)
        bearing, rise = bearing_of(rays[i, 1], rays[i, 0]) + math.pi, bearing_of(rays[i, 2], level)
        row, column = (
            int(rise * (1 / _PIXEL) + _ROWS / 2),
            min(int(bearing * (1 / _PIXEL)), _COLUMNS - 1),
        )
        k = pixels[row, column] - 1
        if k < 0:
            k, used = used, used + 1
            pixels[row, column] = used
            image[k, 0], image[k, 1], image[k, 2], image[k, 3] = length, bearing, bearing, rise
        image[k, 0], image[k, 1] = min(image[k, 0], length), min(image[k, 1], bearing)
        image[k, 2], image[k, 3] = max(image[k, 2], bearing), min(image[k, 3], rise)

    found = np.zeros(len(returns), np.bool_)
    for i in range(len(returns)):
        x, y, z = returns[i, 0] - origin[0], returns[i, 1] - origin[1], returns[i, 2] - origin[2]
        level = max(math.sqrt(x * x + y * y), 1e-9)
        length = math.sqrt(level**2 + z * z)
        bearing, rise = bearing_of(y, x) + math.pi, bearing_of(z, level)
        row, column = int(rise * (1 / _PIXEL) + _ROWS / 2), int(bearing * (1 / _PIXEL))
        k = pixels[row, min(column, _COLUMNS - 1)] - 1
        if k >= 0 and image[k, 0] < length + margin:  # as for most, which are still there
            continue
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
        turns = (bearing_of(ends[i].imag, ends[i].real) + math.pi) / math.tau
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
