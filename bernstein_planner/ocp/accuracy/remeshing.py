"""The next mesh: joints on the junctions, and shorter pieces where the error is."""

from __future__ import annotations

import dataclasses
import itertools

import numpy as np

from ...curves.basis import Array
from ..discrete.mesh import Mesh
from .junctions import Junctions

MOST_PARTS = 4
_LAYER = (
    1 / MOST_PARTS**2
)  # trouble at an end is often a boundary layer, so one more cut goes there
_CLOSE = 0.15  # the share of a piece that is cut off beside a junction, to close in on it
_MOVED = 0.25  # a joint within this share of a piece from a junction is moved, else one is added
_SLIVER = 0.02  # a piece this much shorter than both its neighbours is a leftover


def remeshed(mesh: Mesh, parts: Array, found: Junctions) -> Mesh:
    """Each piece cut into its `parts`, where 0 means that it could be twice as long.

    A piece that gains a junction is not cut besides, as that may have been all its fault.
    """
    parts, steps = parts.copy(), np.diff(mesh.knots)
    places = {
        float(joint): joint in found.joints for joint in range(mesh.pieces + 1)
    }  # is it free?
    for joint in set(found.switches) - set(mesh.free):
        parts[joint - 1 : joint + 1] = parts[joint - 1 : joint + 1].clip(max=2)
    for place, is_free in found.inside.items():
        piece, nearest = int(place), round(place)
        parts[piece] = 1
        if 0 < nearest < mesh.pieces and abs(place - nearest) <= _MOVED and not places.get(nearest):
            places.pop(nearest, None)
        places[place] = is_free
    slivers = steps < _SLIVER * np.minimum(np.r_[np.inf, steps[:-1]], np.r_[steps[1:], np.inf])
    for joint in range(1, mesh.pieces):
        beside = steps[joint - 1 : joint + 1]
        near_junction = places.get(joint - 1) or places.get(joint + 1)
        is_spare = not parts[joint - 1 : joint + 1].any() and beside.max() <= 2.5 * beside.min()
        is_leftover = (
            slivers[joint - 1 : joint + 1].any() and parts[joint - 1 : joint + 1].max() < 2
        )
        if (
            places.get(joint) is False
            and not near_junction
            and joint - 1 in places
            and (is_spare or is_leftover)
        ):
            del places[joint]
    for piece in np.flatnonzero(parts > 1).tolist():
        for cut in piece + np.arange(1, parts[piece]) / parts[piece]:
            places.setdefault(cut, False)
    for joint in filter(places.__contains__, found.blunt):
        beside = steps[joint - 1 : joint + 1]
        for cut in joint + (_CLOSE * beside.max() / beside * [-1, 1])[beside > beside.max() / 3]:
            if min(abs(cut - other) for other in places) > _CLOSE / 4:
                places[cut] = False
    for piece, cut in (0, _LAYER), (-1, mesh.pieces - _LAYER):
        if parts[piece] >= MOST_PARTS:
            places.setdefault(cut, False)
    ordered = sorted(places)
    knots = np.interp(ordered, np.arange(mesh.pieces + 1), mesh.knots)
    free = tuple(itertools.compress(range(len(ordered)), map(places.get, ordered)))
    return dataclasses.replace(mesh, knots=knots, free=free, stage="draft")


def halved(mesh: Mesh, free: list[int]) -> Mesh:
    """The mesh that checks this one, and whose answer is proven."""
    knots = np.interp(np.arange(2 * mesh.pieces + 1) / 2, np.arange(mesh.pieces + 1), mesh.knots)
    return dataclasses.replace(
        mesh, knots=knots, free=tuple(2 * joint for joint in free), stage="final"
    )
