"""The floor round the robot that its sensors have seen to be free."""

from __future__ import annotations

import math

import numpy as np

from ...curves.basis import Array
from ...model import Grid, Robot
from ...model.grid import BLOCKED
from ...settings.planner import Settings
from ..planar import Planar
from . import _cells

_CELLS_IN_REACH = 10
_LEAST_CELL = 0.01  # m
_MOST_CELLS = 300  # from the middle to an edge
_LOOKAHEAD = 1.0  # of travel that the grid holds beyond a stop (s)
_SLACK = 8  # cells that the robot moves before the grid follows
_RIM = 3  # cells round the body's turning circle that count with it


class KnownFreeSpace:
    """A square of the local frame that follows the robot, with the time each cell was last seen."""

    def __init__(self) -> None:
        self._times = np.full((1, 1), -math.inf)
        self._corner, self._cell = 0j, 1.0
        self._reach = -1.0  # of the largest body that has been stood in
        self._horizon = -math.inf  # cells seen before this have expired
        self._grid: Grid | None = None
        self._drawn_at: Planar | None = None

    def look(
        self,
        rays: tuple[Array, Array],
        here: complex,
        times: tuple[float, float],
        robot: Robot,
        settings: Settings,
    ) -> bool:
        """Take in rays, and return whether they show anything new.

        `times` are that of the rays, and that before which cells now expire.
        """
        time, horizon = times
        reach = robot.shape.reach + robot.shape.radius
        self._follow(here, reach, robot, settings)
        centre, radius = (here - self._corner) / self._cell, reach / self._cell + _RIM
        # A sensor cannot see under the body, which could not be there if the floor were not free.
        is_new = reach > self._reach
        _cells.mark_disc(self._times, centre, radius, time, -math.inf if is_new else self._horizon)
        starts, ends = ((each - self._corner) / self._cell for each in rays)
        self._horizon, self._reach = max(self._horizon, horizon), max(self._reach, reach)
        self._drawn_at = None
        return _cells.mark_rays(self._times, starts, ends, time, self._horizon) > 0 or is_new

    def _follow(self, here: complex, reach: float, robot: Robot, settings: Settings) -> None:
        """Half the side is v²/2a + v (delay + lookahead) + the body."""
        speed = max(robot.max_speed, -robot.min_speed)
        half = speed**2 / (2 * robot.accelerations[1]) + reach + robot.clearance
        half += speed * (settings.command_delay + _LOOKAHEAD)
        cell = max(reach / _CELLS_IN_REACH, half / _MOST_CELLS, _LEAST_CELL)
        middle = math.ceil(half / cell) + _SLACK
        corner = here - middle * cell * (1 + 1j)
        if cell == self._cell and 2 * middle == len(self._times):
            shift = (corner - self._corner) / cell
            if max(abs(shift.real), abs(shift.imag)) < _SLACK:
                return
        corner = complex(round(corner.real / cell), round(corner.imag / cell)) * cell
        offset, centres = corner - self._corner, (np.arange(2 * middle) + 0.5) * cell
        rows, columns = (
            np.clip(np.floor((along + centres) / self._cell), -1, len(self._times)).astype(int) + 1
            for along in (offset.imag, offset.real)
        )
        old = np.pad(self._times, 1, constant_values=-math.inf)
        self._times, self._corner, self._cell = old.take(rows, 0).take(columns, 1), corner, cell

    def grid(self, frame: Planar) -> Grid:
        """As a map in which all that is unseen is blocked, given the local frame's pose."""
        if self._grid is None or frame != self._drawn_at:
            corner, old = frame.apply(self._corner), self._grid
            cells = (self._times < self._horizon).view(np.int8) * np.int8(BLOCKED)
            place = self._cell, (corner.real, corner.imag, frame.yaw)
            if not (
                old and (old.resolution, old.origin) == place and np.array_equal(old.cells, cells)
            ):
                self._grid = Grid(cells, *place)
            self._drawn_at = frame
        assert self._grid is not None
        return self._grid
