"""A lattice of places for a disc, each nudged towards the middle of the room around it.

Nudging puts places on the centre line of a door, so a coarse lattice finds narrow ways. Tiles are
filled when a search first enters them, and kept for as long as nothing near them changes.
"""

from __future__ import annotations

import contextlib
import math
import threading
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._compiled import compiled
from ...curves.basis import Array
from ...curves.convex import dot, from_segment, norm, segment_distance
from ...model.terrain import CAPSULE, Terrain, boxes_of, gather, same_cells

TILE = 8  # cells along a tile's side
KEPT_ROADMAPS = 6
SHUT = -1.0  # the room of a cell in which no point is free

Box = tuple[float, float, float, float]


class Lattice(NamedTuple):
    low: complex
    high: complex
    pitch: float
    radius: float  # a disc needs this much room
    comfort: float  # and would like this much
    columns: int
    rows: int


class Roadmap(NamedTuple):
    lattice: Lattice
    places: Array  # [row * columns + column, (x from `low`, y from `low`, room)]
    filled: Array  # by [row, column] of tiles


def lattice_over(box: Box, pitch: float, radius: float, comfort: float) -> Lattice:
    columns, rows = (TILE * math.ceil((box[i + 2] - box[i]) / pitch / TILE) for i in range(2))
    return Lattice(complex(*box[:2]), complex(*box[2:]), pitch, radius, comfort, columns, rows)


_kept: dict[tuple, tuple[Roadmap, Terrain]] = {}
_lock = threading.Lock()


@contextlib.contextmanager
def roadmap_for(terrain: Terrain, lattice: Lattice) -> Iterator[Roadmap]:
    """A roadmap for this thread alone, with the tiles of earlier use that still hold."""
    key = (lattice, terrain.cells.shape, terrain.top, terrain.walled, terrain.corner, terrain.step)
    with _lock:
        roadmap, known = _kept.pop(key, (None, terrain))
    if roadmap is None:
        tiles = np.zeros((lattice.rows // TILE, lattice.columns // TILE), bool)
        roadmap = Roadmap(lattice, np.empty((lattice.rows * lattice.columns, 3)), tiles)
    for boxes in _changes(known, terrain):
        _forget(roadmap, boxes)
    try:
        yield roadmap
    finally:
        with _lock:
            _kept[key] = roadmap, terrain
            if len(_kept) > KEPT_ROADMAPS:
                del _kept[next(iter(_kept))]


def _changes(old: Terrain, new: Terrain) -> Iterator[Array]:
    """Boxes around all that differs."""
    if old.capsules is not new.capsules and old.capsules.tobytes() != new.capsules.tobytes():
        yield boxes_of(old.capsules)
        yield boxes_of(new.capsules)
    if old.cells.ctypes.data != new.cells.ctypes.data:
        changed = _changed_runs(old.cells, new.cells)
        ends = new.corner + new.step * (changed[:, :2] + 1j * changed[:, 2:])
        pad = abs(new.step)
        yield np.stack(
            [ends.real.min(1), ends.imag.min(1), ends.real.max(1), ends.imag.max(1)], 1
        ) + (np.array([-pad, -pad, pad, pad]))


@compiled
def _changed_runs(old: Array, new: Array) -> Array:
    """For each row that differs: its first and last differing column, and the row."""
    runs, count = np.empty((len(old), 3)), 0
    for row in range(len(old)):
        if same_cells(old[row], new[row]):
            continue
        first, last = 0, old.shape[1]
        while old[row, first] == new[row, first]:
            first += 1
        while old[row, last - 1] == new[row, last - 1]:
            last -= 1
        runs[count, 0], runs[count, 1], runs[count, 2] = first, last, row
        count += 1
    return runs[:count]


@compiled
def _forget(roadmap: Roadmap, boxes: Array) -> None:
    lattice, filled = roadmap.lattice, roadmap.filled
    pad, side = lattice.comfort + 3.0 * lattice.pitch, TILE * lattice.pitch
    for box in boxes:
        left, right = (box[0] - pad - lattice.low.real), (box[2] + pad - lattice.low.real)
        bottom, top = (box[1] - pad - lattice.low.imag), (box[3] + pad - lattice.low.imag)
        for row in range(max(int(bottom / side), 0), min(int(top / side) + 1, filled.shape[0])):
            for column in range(
                max(int(left / side), 0), min(int(right / side) + 1, filled.shape[1])
            ):
                filled[row, column] = False


@compiled
def fill_tile(roadmap: Roadmap, terrain: Terrain, tile_row: int, tile_column: int) -> None:
    lattice, pitch = roadmap.lattice, roadmap.lattice.pitch
    corner = lattice.low + TILE * pitch * complex(tile_column, tile_row)
    ample = lattice.comfort + 0.75 * pitch  # with this much room, all links to neighbours are free
    pad = (ample + 0.75 * pitch) * (1 + 1j)
    capsules, count = gather(
        terrain, corner - pad, corner + TILE * pitch * (1 + 1j) + pad, np.empty(64, CAPSULE)
    )
    offsets, near = np.empty(count, np.complex128), np.empty(count, np.int64)
    for cell in range(TILE * TILE):
        row, column = cell // TILE, cell % TILE
        place = corner + pitch * complex(column + 0.5, row + 0.5)
        inside = complex(min(place.real, lattice.high.real), min(place.imag, lattice.high.imag))
        nearby = 0
        for i in range(count):
            offset = from_segment(inside, capsules[i].a, capsules[i].b)
            if dot(offset, offset) < (pad.real + capsules[i].radius) ** 2:
                near[nearby], nearby = i, nearby + 1
        allowance, beyond, place = 0.71 * pitch, norm(place - inside) > 0.71 * pitch, inside
        for attempt in range(3):
            room, away = ample, 0.0j
            for i in range(nearby):
                capsule = capsules[near[i]]
                offsets[i] = from_segment(place, capsule.a, capsule.b)
                distance = norm(offsets[i])
                if distance - capsule.radius < room:
                    room, away = distance - capsule.radius, offsets[i] * (1.0 / (distance + 1e-300))
            if attempt == 0 and (beyond or room + allowance < lattice.radius):
                room = SHUT
                break
            room = max(room, 0.0) if attempt == 2 else room
            shift = min(lattice.comfort + 0.25 * pitch - room, allowance)
            if attempt == 2 or shift <= 0.0:
                break
            for i in range(nearby):  # stop where something else becomes as near
                distance = norm(offsets[i])
                closing = 1.0 - dot(offsets[i], away) / distance
                if closing > 1e-6:
                    shift = min(shift, (distance - capsules[near[i]].radius - room) / closing)
            moved = place + shift * away
            x = min(max(moved.real, lattice.low.real), lattice.high.real)
            place = complex(x, min(max(moved.imag, lattice.low.imag), lattice.high.imag))
            allowance -= shift
        out = roadmap.places[
            (tile_row * TILE + row) * lattice.columns + tile_column * TILE + column
        ]
        out[0], out[1], out[2] = place.real - lattice.low.real, place.imag - lattice.low.imag, room
    roadmap.filled[tile_row, tile_column] = True


@compiled
def sees(terrain: Terrain, a: complex, b: complex, radius: float, stride: float) -> bool:
    """Whether a disc can slide from a to b. The terrain is fetched a `stride` at a time."""
    capsules = np.empty(64, CAPSULE)
    strides = min(int(norm(b - a) / stride) + 1, 64)
    for i in range(strides):
        p, q = a + (b - a) * (i / strides), a + (b - a) * ((i + 1) / strides)
        low = complex(min(p.real, q.real) - radius, min(p.imag, q.imag) - radius)
        high = complex(max(p.real, q.real) + radius, max(p.imag, q.imag) + radius)
        capsules, count = gather(terrain, low, high, capsules)
        for j in range(count):
            if segment_distance(a, b, capsules[j].a, capsules[j].b) < radius + capsules[j].radius:
                return False
    return True
