"""Known free space: the floor that the range sensors show to be free."""

from __future__ import annotations

import cmath
import functools
import math
from typing import NamedTuple

import numpy as np
import shapely

from ..certify import Fault, obstruction
from ..curves.basis import Array
from ..model import Grid, Robot, Scenario, State, Trajectory
from ..sensing.outlines import body_at
from .snapshot import Snapshot, vehicle_of

_MOST_POSES = 400


class Frontier(NamedTuple):
    """Where a path leaves the known free space."""

    time: float  # the last at which the body is inside
    unseen: Array  # points, in shape (n, 2), that the body covers next
    in_reverse: bool


class FreeSpace:
    """The known free space, and the cells that the body is on at `state`, seen or not.

    At a crawl, the track that the robot came by counts too.
    """

    def __init__(self, snapshot: Snapshot, state: State, crawl: bool = False) -> None:
        robot, grid = snapshot.robot, snapshot.fetch_free_space(crawl)
        self._name, self._robot = snapshot.body.name, robot
        self._grid = grid or Grid(np.full((1, 1), 100), 1.0)  # nothing has been seen
        self._rim = _rim(robot, self._grid.resolution / 2)
        rim = state.position + cmath.rect(1, state.heading or 0.0) * self._rim
        if grid and not self._holds(np.append(rim, state.position)).all():
            self._grid = _with_body(grid, robot, state)

    def fault(self, way: Trajectory | None) -> Fault | None:
        """The proof that the whole body is inside at every instant."""
        scenario = Scenario(vehicles=(vehicle_of(self._name, self._robot, 0.0),), map=self._grid)
        if way is None or (fault := obstruction(scenario, way)) is None:
            return None
        return Fault("free_space", fault.vehicle, fault.time, "leaves the floor that it sees")

    def frontier(self, path: Trajectory, first: float, last: float) -> Frontier | None:
        """By samples, to choose a stop. None if the path stays inside between these times."""
        robot, last = self._robot, min(last, path.duration)
        quickest = max(robot.max_speed, robot.max_turn_rate * robot.shape.reach)
        count = min(math.ceil((last - first) * quickest / self._grid.resolution), _MOST_POSES)
        times = np.linspace(first, last, max(count, 0) + 2)
        at = path.sample(times)
        rims = (at.x + 1j * at.y)[:, None] + np.exp(1j * at.heading)[:, None] * self._rim
        seen = self._holds(rims)
        if seen.all():
            return None
        blind = int(seen.all(axis=1).argmin())
        unseen = rims[blind][~seen[blind]]
        points = np.stack([unseen.real, unseen.imag], axis=1)
        return Frontier(float(times[max(blind - 1, 0)]), points, bool(at.speed[blind] < 0))

    def _holds(self, points: Array) -> Array:
        grid = self._grid
        local = (points - grid.corner) / grid.step
        row, column = np.floor(local.imag).astype(int), np.floor(local.real).astype(int)
        rows, columns = grid.cells.shape
        inside = (row >= 0) & (row < rows) & (column >= 0) & (column < columns)
        return inside & (grid.cells[row * inside, column * inside] == 0)


@functools.lru_cache(maxsize=16)
def _rim(robot: Robot, spacing: float) -> Array:
    core, radius = body_at(robot, State(0.0, 0.0, 0.0))
    ring = shapely.segmentize(core.buffer(radius or spacing / 100).exterior, spacing)
    return shapely.get_coordinates(ring) @ [1, 1j]


def _with_body(grid: Grid, robot: Robot, state: State) -> Grid:
    """Only the cells that it overlaps are freed, so it cannot creep on by a cell a scan."""
    local = (state.position - grid.corner) / grid.step
    reach = (robot.shape.reach + robot.shape.radius) / grid.resolution + 1
    (top, right), cells = grid.cells.shape, grid.cells.copy()
    rows, columns = np.mgrid[
        max(int(local.imag - reach), 0) : max(min(int(local.imag + reach) + 1, top), 0),
        max(int(local.real - reach), 0) : max(min(int(local.real + reach) + 1, right), 0),
    ].reshape(2, -1)
    corners = grid.corner + grid.step * ((columns + 1j * rows)[:, None] + [0, 1, 1 + 1j, 1j])
    squares = shapely.polygons(np.stack([corners.real, corners.imag], axis=-1))
    core, radius = body_at(robot, state)
    under = shapely.distance(core, squares) <= radius + grid.resolution / 1000
    cells[rows[under], columns[under]] = 0
    return Grid(cells, grid.resolution, grid.origin)
