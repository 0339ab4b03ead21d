"""An occupancy grid."""

from __future__ import annotations

import cmath
import copy
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..curves.basis import Array
from ..errors import ScenarioError
from . import checks, size_limits

BLOCKED = 100
UNKNOWN = -1


def _occupancy(values: ArrayLike) -> Array:
    cells = np.asarray(values)
    if cells.ndim != 2 or cells.size == 0:
        raise ScenarioError(f"cells must be a table with a row and a column, not {cells.shape}")
    size_limits.at_most(size_limits.MAX_MAP_CELLS, cells.size, "map cells")
    if cells.dtype == bool:
        cells = cells * np.int8(BLOCKED)
    if cells.dtype.kind not in "iu" or cells.min() < UNKNOWN or cells.max() > BLOCKED:
        raise ScenarioError("cells must be booleans, or whole numbers from -1 to 100")
    return np.array(cells, np.int8, order="C")


@dataclass(frozen=True, eq=False)
class Grid:
    """Cells as in nav_msgs/OccupancyGrid: 100 is blocked, -1 unknown and all else free.

    `cells[row, column]` has row 0 at `origin`, the pose (x, y, yaw) of the grid's outer corner.
    """

    cells: Array
    resolution: float
    origin: tuple[float, float, float] = (0.0, 0.0, 0.0)

    def __post_init__(self) -> None:
        checks.numbers_of(self, "resolution", above=0)
        if len(self.origin) != 3:
            raise ScenarioError("origin must be [x, y, yaw]")
        checks.settle(self, "origin", tuple(checks.number("origin", v) for v in self.origin))
        checks.settle(self, "cells", _occupancy(self.cells))
        self.cells.flags.writeable = False

    @property
    def corner(self) -> complex:
        return complex(*self.origin[:2])

    @property
    def step(self) -> complex:
        """The vector from one column to the next."""
        return cmath.rect(self.resolution, self.origin[2])

    def cell_at(self, point: complex) -> tuple[int, int] | None:
        """The row and column that hold the point, or None if it is off the map."""
        local = (point - self.corner) / self.step
        row, column = math.floor(local.imag), math.floor(local.real)
        rows, columns = self.cells.shape
        return (row, column) if 0 <= row < rows and 0 <= column < columns else None

    def patched(self, row: int, column: int, patch: ArrayLike) -> Grid:
        """A copy with the block of cells that starts at (row, column) replaced."""
        block, cells = _occupancy(patch), self.cells.copy()
        target = cells[row : row + block.shape[0], column : column + block.shape[1]]
        if min(row, column) < 0 or target.shape != block.shape:
            raise ScenarioError(f"a patch of {block.shape} at {row, column} is off the map")
        target[:] = block
        cells.flags.writeable = False
        grid = copy.copy(self)
        checks.settle(grid, "cells", cells)
        return grid
