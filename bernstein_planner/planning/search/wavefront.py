"""A* over a roadmap, outward from the goal, in slices so that the time limit can interrupt it."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..._compiled import compiled
from ...curves.basis import Array
from ...curves.convex import norm
from ...model.terrain import Terrain
from ..problem.cost_field import CostField, cell_toll, has_tolls, limit_at, slowing
from ..problem.failure import Deadline
from .heap import pop, push
from .roadmap import SHUT, TILE, Lattice, Roadmap, fill_tile, sees

SLICE = 20_000  # cells between looks at the clock
DISCOMFORT = 1.5  # the extra cost of a metre with no room to spare
# The heuristic's weight. The first is about the lattice's own mean excess over a straight line.
# The second closes a tenth of the cells among scattered things, for routes within 0.1% as quick.
EVEN_HANDED, GREEDY = 1.04, 1.12
UNSEEN, CLOSED, ROOT = 0, 16, 5  # marks; 1 to 9 say where the parent is, in a 3 by 3 block


class Wavefront:
    """The cost to the goal from each cell that the search has reached.

    A `hopeful` search enters every cell that may hold a free point, so its failure is a proof.
    """

    def __init__(
        self,
        roadmap: Roadmap,
        terrain: Terrain,
        cost_field: CostField,
        start: tuple[complex, float],
        goal: tuple[complex, float],
        hopeful: bool = False,
        discomfort: float = DISCOMFORT,
        greed: float = EVEN_HANDED,
    ) -> None:
        """Each end is a point and the room that it needs to join the lattice."""
        self.roadmap, self._terrain, self._start = roadmap, terrain, start[0]
        self._tolls, self._manner = cost_field, (hopeful, discomfort, greed)
        cells = len(roadmap.places)
        self.costs: Array = np.empty(cells, np.float32)
        self.marks: Array = np.zeros(cells, np.uint8)
        self._heap: Array = np.empty((16 * SLICE, 2))
        self._entries = _doorstep(roadmap, terrain, *start, hopeful)
        roots = _doorstep(roadmap, terrain, *goal, hopeful)
        search = self.costs, self.marks, self._heap
        self._size: int = _plant(roadmap, roots, *search, start[0], goal[0], greed)

    def _advance(self, targets: Array, bound: float, deadline: Deadline) -> int:
        reached, aim = -1, (targets, bound, *self._manner)
        while self._size and reached < 0 and self._heap[0, 0] <= bound:
            deadline.check()
            if self._size + 8 * SLICE >= len(self._heap):
                self._heap = np.concatenate([self._heap, self._heap])
            search = self.costs, self.marks, self._heap, self._size, self._start
            arguments: Any = (self.roadmap, self._terrain, self._tolls, *search, *aim)
            self._size, reached = _spread(*arguments)
        return reached

    def reach_start(self, deadline: Deadline) -> Array | None:
        """The places from the start to the goal, as rows (x, y from the lattice's corner, room)."""
        cell = self._advance(self._entries, math.inf, deadline) if len(self._entries) else -1
        if cell < 0:
            return None
        return self.roadmap.places[_trace(self.marks, cell, self.roadmap.lattice.columns)]

    def widen(self, bound: float, deadline: Deadline) -> None:
        """Go on to every cell on a way from start to goal that costs less than the bound."""
        self._advance(self._entries[:0], bound, deadline)


@compiled
def cell_of(lattice: Lattice, point: complex) -> tuple[int, int]:
    """The row and column, clamped to the lattice."""
    local = (point - lattice.low) * (1.0 / lattice.pitch)
    row = int(min(max(local.imag, 0.0), lattice.rows - 1.0))
    return row, int(min(max(local.real, 0.0), lattice.columns - 1.0))


@compiled
def _doorstep(
    roadmap: Roadmap, terrain: Terrain, point: complex, room: float, hopeful: bool
) -> Array:
    """The cells near a point that it can slide to: the nearest ring that has any, and one more."""
    lattice, (middle_row, middle_column) = roadmap.lattice, cell_of(roadmap.lattice, point)
    rings = 3 + int(min(max(lattice.radius - room, 0.0) / lattice.pitch, 12.0))
    cells, count = np.empty((2 * rings + 1) ** 2, np.int64), 0
    for ring in range(1, rings + 1):
        for row in range(max(middle_row - ring, 0), min(middle_row + ring + 1, lattice.rows)):
            for column in range(
                max(middle_column - ring, 0), min(middle_column + ring + 1, lattice.columns)
            ):
                if ring > 1 and max(abs(row - middle_row), abs(column - middle_column)) < ring:
                    continue
                if not roadmap.filled[row // TILE, column // TILE]:
                    fill_tile(roadmap, terrain, row // TILE, column // TILE)
                cell = row * lattice.columns + column
                x, y, has = (
                    roadmap.places[cell, 0],
                    roadmap.places[cell, 1],
                    roadmap.places[cell, 2],
                )
                if (hopeful and ring == 1 and has != SHUT) or (
                    has >= lattice.radius
                    and sees(terrain, point, lattice.low + complex(x, y), room, math.inf)
                ):
                    cells[count], count = cell, count + 1
        if count and ring > 1:
            break
    return cells[:count]


@compiled
def _plant(
    roadmap: Roadmap,
    roots: Array,
    costs: Array,
    marks: Array,
    heap: Array,
    start: complex,
    goal: complex,
    greed: float,
) -> int:
    """Begin the search at these cells beside the goal. Returns the heap's size."""
    for size, cell in enumerate(roots):
        place = roadmap.lattice.low + complex(roadmap.places[cell, 0], roadmap.places[cell, 1])
        costs[cell], marks[cell] = norm(place - goal), ROOT
        push(heap, size, costs[cell] + greed * norm(place - start), cell)
    return len(roots)


@compiled
def _spread(
    roadmap: Roadmap,
    terrain: Terrain,
    cost_field: CostField,
    costs: Array,
    marks: Array,
    heap: Array,
    size: int,
    start: complex,
    targets: Array,
    bound: float,
    hopeful: bool,
    discomfort: float,
    greed: float,
) -> tuple[int, int]:
    """Close a slice of cells. Returns the heap's size, and the target reached or -1."""
    lattice, places, filled = roadmap.lattice, roadmap.places, roadmap.filled
    radius, columns, aim = lattice.radius, lattice.columns, start - lattice.low
    per_spare, is_tolled = 1.0 / max(lattice.comfort - radius, 1e-300), has_tolls(cost_field)
    for _ in range(SLICE):
        if size == 0 or heap[0, 0] > bound:
            break
        cell, size = pop(heap, size), size - 1
        if marks[cell] & CLOSED:
            continue
        marks[cell] |= CLOSED
        here, room = complex(places[cell, 0], places[cell, 1]), places[cell, 2]
        rate, cell_row = 1.0, cell // columns
        if is_tolled:
            limit = limit_at(
                cost_field, lattice.low + here, cost_field.soft_gap + 0.5 * lattice.pitch
            )[0]
            rate += slowing(cost_field, limit) + cell_toll(cost_field, lattice.low + here)
        cell_column = cell - cell_row * columns
        for direction in range(9):
            row, column = cell_row + direction // 3 - 1, cell_column + direction % 3 - 1
            other = np.uint64(row * columns + column)  # unsigned, so not tested for being negative
            if not (0 <= row < lattice.rows and 0 <= column < columns) or marks[other] & CLOSED:
                continue
            if marks[other] == UNSEEN and not filled[row // TILE, column // TILE]:
                fill_tile(roadmap, terrain, row // TILE, column // TILE)
            if places[other, 2] == SHUT or (places[other, 2] < radius and not hopeful):
                continue
            there, least = complex(places[other, 0], places[other, 1]), min(room, places[other, 2])
            length = norm(there - here)
            cramped = max(lattice.comfort - max(least, radius), 0.0) * per_spare
            cost = costs[cell] + length * (rate + discomfort * cramped * cramped)
            if marks[other] != UNSEEN and cost >= costs[other]:
                continue
            surely_free = hopeful or least * least - 0.25 * length * length >= radius * radius
            if surely_free or sees(
                terrain, lattice.low + here, lattice.low + there, radius, math.inf
            ):
                costs[other], marks[other] = cost, 9 - direction
                size = push(heap, size, cost + greed * norm(there - aim), row * columns + column)
        if norm(here - aim) < 24.0 * lattice.pitch:
            for target in targets:
                if target == cell:
                    return size, cell
    return size, -1


@compiled
def _trace(marks: Array, cell: int, columns: int) -> Array:
    cells, count = np.empty(len(marks), np.int64), 0
    while True:
        cells[count], count = cell, count + 1
        mark = marks[cell] & (CLOSED - 1)
        if mark == ROOT:
            return cells[:count]
        cell += ((mark - 1) // 3 - 1) * columns + (mark - 1) % 3 - 1
