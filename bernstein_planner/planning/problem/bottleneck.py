"""The narrowest place on the widest way between two points.

The outlines of the obstacles are sampled and triangulated. A way leads from triangle to triangle,
and each side that it crosses is a gap between two outlines.
"""

from __future__ import annotations

import bisect
import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph, csr_matrix
from scipy.spatial import Delaunay, cKDTree

from ...curves.basis import Array
from ...model.grid import BLOCKED
from ...model.nearest import between, foot
from ...model.terrain import MAP, Terrain

_MOST_CAPSULES = 20_000  # of more, only those nearest to the straight line are looked at
_MOST_SAMPLES = 10_000  # along them, besides one for each
_SHUT = 0.25  # of the width that is needed: a narrower gap is no better than a wall
_ALIKE = 1e-3  # of that width, by which gaps may differ and yet tie
_SOLID = 20.0  # the cost of a metre through blocked cells
_ON_THE_MAP = 2.0  # cells, within which an obstacle is only the map's wall seen again


class Gap(NamedTuple):
    """Its first side is the one to blame."""

    width: float
    ends: tuple[complex, complex]
    owners: tuple[int, int]
    is_shut: bool


def bottleneck(
    terrain: Terrain, capsules: Array, count: int, ends: tuple[complex, complex], needed: float
) -> Gap | None:
    """The first `count` owners are obstacles; the map, and any later owner, are the building.

    An obstacle that closes a way which the building has is blamed before a crack in a wall.
    """
    passages = _Passages(terrain, capsules, count, ends, needed)
    is_building = _is_building(capsules, count)
    if not is_building.all():
        gap = passages.narrowest(~passages.of_building | (passages.widths >= needed))
        if gap or not is_building.any():
            return gap
        bare = _Passages(terrain, capsules[is_building], count, ends, needed).narrowest()
        if bare and bare.width < needed:
            return bare
    return passages.narrowest()


def _is_building(capsules: Array, count: int) -> Array:
    return np.asarray((capsules["owner"] == MAP) | (capsules["owner"] >= count))


class _Passages:
    """The links between neighbouring triangles, and the width of each."""

    def __init__(
        self,
        terrain: Terrain,
        capsules: Array,
        count: int,
        ends: tuple[complex, complex],
        needed: float,
    ) -> None:
        self._needed, reach = needed, math.inf
        if len(capsules) > _MOST_CAPSULES:
            aside = _distances(capsules, ends)
            reach = np.partition(aside, _MOST_CAPSULES)[_MOST_CAPSULES]
            capsules = capsules[aside <= reach]
        length = (abs(capsules["b"] - capsules["a"]) + math.tau * capsules["radius"]).sum()
        spacing = max(_SHUT * needed, length / _MOST_SAMPLES)
        sites, pieces = _sampled(capsules, spacing)
        sites, pieces = _framed(sites, pieces, ends, needed)

        # Cells' corners lie on common circles, and so have no one triangulation until shaken.
        shaken = sites - ends[0] + 1e-4 * spacing * np.exp(1j * np.arange(len(sites)) ** 1.5)
        mesh = Delaunay(_xy(shaken))
        corners = shaken[mesh.simplices] + ends[0]
        self._ends, centres = [_holding(corners, end) for end in ends], corners.mean(axis=1)
        inside = abs(foot(centres, *ends) - centres) <= reach
        inside[self._ends] = True
        own, side = np.nonzero(mesh.neighbors > np.arange(len(centres))[:, None])
        kept = inside[own] & inside[mesh.neighbors[own, side]]
        own, side = own[kept], side[kept]
        self._links, self._size = np.array([own, mesh.neighbors[own, side]]), len(centres)

        self._sides = np.array([mesh.simplices[own, (side + k) % 3] for k in (1, 2)])
        self._pieces, (first, second) = pieces, self._sides
        gaps = between(pieces[first], pieces[second])[0]
        is_round = (pieces["radius"] > spacing)[self._sides].any(axis=0) & (gaps > 0)
        gaps = np.maximum(gaps, is_round * (abs(sites[first] - sites[second]) - 2 * spacing))
        self.widths = np.where(gaps < _SHUT * needed, 0.0, gaps)
        is_solid = _is_blocked(terrain, centres)[self._links]
        steps = abs(np.diff(_circumcentres(corners)[self._links], axis=0)[0]) + 1e-9
        self._costs = steps * (1 + _SOLID * is_solid.all(axis=0))
        aside = abs(foot(sites[first], *ends) - sites[first])  # so that a wall is met on the way
        self._costs += (needed + 4 * aside) * (self.widths < needed) * ~is_solid.all(axis=0)

        # The side to blame is the one that is farthest from being the building.
        is_building, is_map = _is_building(pieces, count), pieces["owner"] == MAP
        self._novelty = np.where(is_building, is_map - 2.0, math.inf)
        if is_map.any() and len(others := np.flatnonzero(~is_building)):
            away = cKDTree(_xy(sites[is_map])).query(_xy(sites[others]))[0]
            self._novelty[others] = away * ~_is_blocked(terrain, sites[others])
        near = math.hypot(spacing / 2, _ON_THE_MAP * abs(terrain.step))
        self.of_building = (self._novelty[self._sides] < near).all(axis=0)

    def _graph(self, kept: Array) -> csr_matrix:
        return csr_matrix((self._costs[kept], self._links[:, kept]), (self._size, self._size))

    def _reached(self, kept: Array) -> Array:
        labels = csgraph.connected_components(self._graph(kept), directed=False)[1]
        return np.asarray(labels == labels[self._ends[0]])

    def narrowest(self, allowed: Array | bool = True) -> Gap | None:
        """None if the allowed links hold no way at all, or the ends are in one triangle."""
        widths, (start, goal) = np.where(allowed, self.widths, -math.inf), self._ends
        levels, tie = np.unique(widths[widths >= 0]), _ALIKE * self._needed
        passed = bisect.bisect(levels, False, key=lambda w: not self._reached(widths >= w)[goal])
        if start == goal or not passed:
            return None
        level = levels[passed - 1]
        ways, reached = self._graph(widths >= level - tie), self._reached(widths > level + tie)
        before = csgraph.dijkstra(ways, False, start, return_predecessors=True)[1]
        while not reached[before[goal]]:  # back to where the way last leaves what can be reached
            goal = before[goal]
        link = np.isin(self._links, [goal, before[goal]]).all(axis=0).argmax()
        sides = sorted(self._sides[:, link], key=self._novelty.__getitem__, reverse=True)
        pieces = self._pieces[sides]
        width, here, there = (each.item() for each in between(pieces[:1], pieces[1:]))
        return Gap(max(width, 0.0), (here, there), tuple(pieces["owner"].tolist()), not level)


def _xy(points: Array) -> Array:
    return np.stack([points.real, points.imag], axis=-1)


def _distances(capsules: Array, ends: tuple[complex, complex]) -> Array:
    line = np.array([(*ends, 0.0, 0)], capsules.dtype)
    return between(capsules, line)[0]


def _spread(counts: Array) -> tuple[Array, Array]:
    """Each index as often as its count, and the share of that count which has gone before."""
    counts = np.maximum(np.ceil(counts), 1).astype(int)
    indices = np.repeat(np.arange(len(counts)), counts)
    return indices, (np.arange(len(indices)) - (counts.cumsum() - counts)[indices]) / counts[
        indices
    ]


def _sampled(capsules: Array, spacing: float) -> tuple[Array, Array]:
    """Points of the outlines, and the short piece of a capsule that each stands for."""
    spans = capsules["b"] - capsules["a"]
    indices, shares = _spread(abs(spans) / np.maximum(capsules["radius"], spacing))
    pieces, steps = capsules[indices], spans[indices] / np.bincount(indices)[indices]
    pieces["a"] += shares * spans[indices]
    pieces["b"] = pieces["a"] + steps
    radii = np.where(pieces["radius"] > spacing, pieces["radius"], 0.0)
    indices, shares = _spread(math.tau * radii / spacing)
    rings = radii[indices] * np.exp(1j * math.tau * shares)
    return (pieces["a"] + steps / 2)[indices] + rings, pieces[indices]


def _framed(
    sites: Array, pieces: Array, ends: tuple[complex, complex], needed: float
) -> tuple[Array, Array]:
    """With four far corners, so that there are triangles all round."""
    reach = 2 * (abs(np.append(sites, ends[1]) - ends[0]).max() + 2 * needed)
    corners = np.zeros(4, pieces.dtype)
    corners["a"] = corners["b"] = ends[0] + reach * np.array([1 + 1j, 1j - 1, -1 - 1j, 1 - 1j])
    corners["owner"] = np.iinfo(np.int64).max
    return np.append(sites, corners["a"]), np.append(pieces, corners)


def _circumcentres(corners: Array) -> Array:
    """They lie along the middle of the room, where a way by the centroids would zigzag."""
    a, b = (corners[:, 1:] - corners[:, :1]).T
    twice = 2j * np.maximum((np.conj(a) * b).imag, 1e-12)
    return np.asarray(corners[:, 0] + (b * abs(a) ** 2 - a * abs(b) ** 2) / twice)


def _holding(corners: Array, point: complex) -> int:
    """The triangle that the point is in. Their corners go anticlockwise."""
    sides = np.roll(corners, -1, axis=1) - corners
    return int(((point - corners) * np.conj(sides) / abs(sides)).imag.min(axis=1).argmax())


def _is_blocked(terrain: Terrain, points: Array) -> Array:
    local, (rows, columns) = (points - terrain.corner) / terrain.step, terrain.cells.shape
    inside = (local.real >= 0) & (local.real < columns) & (local.imag >= 0) & (local.imag < rows)
    cells = terrain.cells[local.imag[inside].astype(int), local.real[inside].astype(int)]
    blocked = np.full(len(points), terrain.walled)
    blocked[inside] = (cells >= BLOCKED) & (cells <= terrain.top)
    return blocked
