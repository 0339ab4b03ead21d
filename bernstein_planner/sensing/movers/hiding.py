"""Hiding places: the edge of what the sensors see now, wherever a person could cross it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...curves.basis import Array
from ...model import Grid, Robot
from ...model.grid import BLOCKED
from ..outlines import Cover
from ..planar import Planar

_NARROWEST = 0.2  # of people: they cannot hide in a narrower gap between two beams (m)
THINNEST = 0.1  # they stand out from a wall by more than this (m)
_PITCH = 0.05  # between the points of an edge (m)
RADIUS = THINNEST + _PITCH / math.sqrt(2)  # of each point, for the edge that is left out round it


class Sightlines(NamedTuple):
    """One sensor's newest view, by beam. A beam that shows nothing ends at NaN."""

    time: float  # of its first beam
    body: Planar
    starts: Array
    ends: Array

    def in_frame(self, frame: Planar) -> Sightlines:
        return Sightlines(self.time, frame @ self.body, *map(frame.apply, self[2:]))


class Hiding(NamedTuple):
    """At `time`, all people were on or beyond these complex points, each grown by RADIUS."""

    time: float
    points: Array


class _Fan:
    """The beams that get clear of the body, by bearing, and no longer than `far`."""

    def __init__(self, view: Sightlines, body: Cover, far: float) -> None:
        is_clear = ~(np.isnan(view.ends) | body.holds(view.ends))
        self._origin = view.starts[len(view.starts) // 2]
        starts, rays = view.starts[is_clear], (view.ends - view.starts)[is_clear]
        order = np.argsort(bearings := np.angle(rays))
        self._bearings, self._starts = bearings[order], starts[order]
        self._ways, self._lengths = np.exp(1j * self._bearings), np.minimum(abs(rays[order]), far)
        gaps = np.diff(self._bearings, append=self._bearings[:1] + math.tau)
        narrow = _NARROWEST / 2 / np.sin(np.maximum(gaps, 1e-9) / 2) * (gaps < math.pi)
        self._seen = np.minimum(np.minimum(self._lengths, np.roll(self._lengths, -1)), narrow)
        """How far the floor between each beam and the next is seen."""

    def __len__(self) -> int:
        return len(self._bearings)

    def edge(self) -> Array:
        """Each beam, from where it begins to border on unseen floor."""
        first = np.minimum(self._seen, np.roll(self._seen, 1))
        counts = np.floor((self._lengths - first) / _PITCH + 0.5).astype(int) + 1
        beam = np.repeat(np.arange(len(self)), counts)
        back = np.arange(len(beam)) - np.repeat(np.cumsum(counts) - counts, counts)
        return np.asarray(
            self._starts[beam] + self._ways[beam] * (self._lengths[beam] - back * _PITCH)
        )

    def sees(self, points: Array) -> Array:
        rays = points - self._origin
        before = np.searchsorted(self._bearings, np.angle(rays)) - 1
        return np.asarray(abs(rays) < self._seen[before] - _PITCH)


def hiding_places(
    views: Sequence[Sightlines], returns: Array, walls: Grid | None, robot: Robot, far: float
) -> Hiding | None:
    """None if nothing is seen. Any of the `returns` may be a person, unless the map explains it."""
    body = Cover.of_body(robot, [view.body for view in views], THINNEST)
    fans = [fan for view in views if len(fan := _Fan(view, body, far))]
    if not fans:
        return None
    parts = [returns[abs(returns - views[0].body.position) < far]]
    for fan in fans:
        edge = fan.edge()
        edge = edge[~body.holds(edge)]
        for other in fans:
            edge = edge if other is fan else edge[~other.sees(edge)]
        parts.append(edge)
    points = np.concatenate(parts)
    return Hiding(min(view.time for view in views), points[~on_walls(points, walls)])


def on_walls(points: Array, grid: Grid | None) -> Array:
    """Whether each is within THINNEST of a blocked cell."""
    if grid is None:
        return np.zeros(len(points), bool)
    local, reach = (points - grid.corner) / grid.step, THINNEST / grid.resolution
    steps = np.arange(-math.ceil(reach), math.ceil(reach) + 1)
    indices, gaps = [], []
    for along, count in zip((local.imag, local.real), grid.cells.shape, strict=True):
        index = (np.floor(along).astype(int)[:, None] + steps).clip(0, count - 1)
        indices.append(index)
        gaps.append(np.maximum(abs(index + 0.5 - along[:, None]) - 0.5, 0.0) ** 2)
    blocked = grid.cells[indices[0][:, :, None], indices[1][:, None]] == BLOCKED
    return np.asarray((blocked & (gaps[0][:, :, None] + gaps[1][:, None] <= reach**2)).any((1, 2)))
