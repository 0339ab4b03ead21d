"""Who is where, and when: capsules that are taken for a time, filed by the bins of a grid.

Walls, moving obstacles and the fleet's own routes all take this form, so one test serves for all.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ...._compiled import compiled, leaf
from ....curves.basis import Array
from ....curves.convex import dot, norm, segment_distance

# From `begin` to `end` (s), a body lies within `radius` of the segment from a to b.
STEP = np.dtype(
    [("a", complex), ("b", complex), ("owner", np.int64)]
    + [(name, float) for name in ("radius", "begin", "end")]
)
# The steps `first` to `last` of one owner, which pass one bin.
VISIT = np.dtype([("first", np.int32), ("last", np.int32), ("begin", float), ("end", float)])
NOBODY = -1  # the owner of what is not one of the fleet
INSTANT = 1e-6  # seconds by which windows that touch are kept apart


class Bins(NamedTuple):
    corner: complex
    pitch: float
    columns: int
    rows: int
    reach: float  # all that is this near any point of a bin is filed under it


class Occupancy(NamedTuple):
    bins: Bins
    steps: Array
    firsts: Array  # bin k has visits[firsts[k]:firsts[k + 1]]
    visits: Array


def steps_of(
    a: Array | complex,
    b: Array | complex,
    radius: Array | float,
    begin: Array | float = -math.inf,
    end: Array | float = math.inf,
    owner: Array | int = NOBODY,
) -> Array:
    steps = np.empty(np.size(a), STEP)
    for name, values in zip(STEP.names or (), (a, b, owner, radius, begin, end), strict=True):
        steps[name] = values
    return steps


def joined(parts: Iterable[Array]) -> Array:
    """As `np.concatenate`, which is ten times slower with records."""
    return np.concatenate([np.zeros(0), *(part.view(float) for part in parts)]).view(STEP)


def occupancy_of(bins: Bins, parts: Iterable[Array]) -> Occupancy:
    steps, count = joined(parts), bins.columns * bins.rows
    ends = np.zeros(count + 1, np.int64)
    file_steps(bins, steps, ends[1:], np.empty(0, VISIT), np.full(count, -2))
    firsts = np.cumsum(ends)
    visits = np.empty(firsts[-1], VISIT)
    file_steps(bins, steps, firsts[:-1].copy(), visits, np.full(count, -2))
    return Occupancy(bins, steps, firsts, visits)


@leaf
def _cell(bins: Bins, x: float, y: float) -> tuple[int, int]:
    column = min(max((x - bins.corner.real) / bins.pitch, 0.0), bins.columns - 1.0)
    return int(column), int(min(max((y - bins.corner.imag) / bins.pitch, 0.0), bins.rows - 1.0))


@leaf
def file_steps(bins: Bins, steps: Array, ends: Array, visits: Array, latest: Array) -> None:
    """Append each bin's visits at its place in `ends`. With no room for visits, only count them."""
    for index in range(len(steps)):
        step = steps[index]
        a, b, pad = step.a, step.b, step.radius + bins.reach
        left, bottom = _cell(bins, min(a.real, b.real) - pad, min(a.imag, b.imag) - pad)
        right, top = _cell(bins, max(a.real, b.real) + pad, max(a.imag, b.imag) + pad)
        follows = index > 0 and steps[index - 1].owner == step.owner
        follows = follows and steps[index - 1].begin < step.begin
        for row in range(bottom, top + 1):
            for k in range(row * bins.columns + left, row * bins.columns + right + 1):
                fresh = not follows or latest[k] != index - 1
                latest[k] = index
                ends[k] += fresh
                if len(visits):
                    visit = visits[ends[k] - 1]
                    if fresh:
                        visit.first, visit.begin = index, step.begin
                    visit.last, visit.end = index, step.end


@leaf
def window(
    taken: Occupancy,
    ignored: Array,
    steps: Array,
    padding: float,
    earliest: float,
    latest: float,
) -> tuple[float, float, int]:
    """The first span of delays, within the one given, after which the steps are all free.

    If `earliest` is free, it comes back with the end of its span. If not, what comes back is a
    later delay before which none is free, and the owner of something that is in the way.
    """
    firsts, visits, others, blocker = taken.firsts, taken.visits, taken.steps, NOBODY
    for step in steps[: len(steps) * (len(others) > 0)]:
        middle, extent = 0.5 * (step.a + step.b), 0.5 * norm(step.b - step.a)
        column, row = _cell(taken.bins, middle.real, middle.imag)
        k = row * taken.bins.columns + column
        for visit in visits[firsts[k] : firsts[k + 1]]:
            if visit.end <= earliest + step.begin or visit.begin >= latest + step.end:
                continue
            owner = others[visit.first].owner
            if owner != NOBODY and ignored[owner]:
                continue
            for other in others[visit.first : visit.last + 1]:
                opens, closes = other.begin - step.end, other.end - step.begin
                if closes <= earliest or opens >= latest:
                    continue
                needed, along = step.radius + padding + other.radius, other.b - other.a
                offset = middle - other.a
                share = min(max(dot(offset, along) / (dot(along, along) + 1e-300), 0.0), 1.0)
                x, y = offset.real - share * along.real, offset.imag - share * along.imag
                if x * x + y * y > needed * needed and (
                    x * x + y * y > (needed + extent) * (needed + extent)
                    or segment_distance(step.a, step.b, other.a, other.b) > needed
                ):
                    continue
                if opens > earliest + INSTANT:
                    latest = opens
                else:
                    earliest, blocker = closes + INSTANT, owner
                    latest = earliest + INSTANT
    return earliest, latest, blocker


@compiled
def rooms(walls: Occupancy, a: Array, b: Array, stride: float) -> Array:
    """How far each segment is from the walls, or at least the bins' reach less half a stride."""
    found = np.empty(len(a))
    for i in range(len(a)):
        count = int(norm(b[i] - a[i]) / stride) + 1
        room = walls.bins.reach - 0.5 * stride
        for part in range(count):
            point = a[i] + (b[i] - a[i]) * ((part + 0.5) / count)
            column, row = _cell(walls.bins, point.real, point.imag)
            k = row * walls.bins.columns + column
            for visit in walls.visits[walls.firsts[k] : walls.firsts[k + 1]]:
                wall = walls.steps[visit.first]
                room = min(room, segment_distance(a[i], b[i], wall.a, wall.b) - wall.radius)
        found[i] = room
    return found


def blockers(taken: Occupancy, ignored: Array, steps: Array) -> list[int]:
    """The owners, other than those ignored, whose steps meet these."""
    ignored, found = ignored.copy(), []
    while (owner := window(taken, ignored, steps, 0.0, 0.0, INSTANT)[2]) != NOBODY:
        ignored[owner] = True
        found.append(owner)
    return found
