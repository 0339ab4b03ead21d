"""The floor round the robot that its sensors watch, and the track that it came by."""

from __future__ import annotations

import cmath
import collections
import math
from typing import Any

import numpy as np

from ...curves.basis import Array
from ...model import Grid, Robot
from ...model.grid import BLOCKED
from ...settings.planner import Settings
from ..planar import Planar
from . import _cells

FRESH = 1.0  # for how long floor stays free once it is out of view: a walker is soon on it (s)
_CELLS_IN_REACH = 10
_LEAST_CELL = 0.01  # m
_MOST_CELLS = 300  # from the middle to an edge
_LOOKAHEAD = 1.0  # of travel that the grid holds beyond a stop (s)
_SLACK = 8  # cells that the robot moves before the grid follows
_RIM = 3  # cells round the body's turning circle that count with it
_FLANKS = 2.5  # in reaches: this near ahead, what stood on floor beside the view would show in it
_SHADOW = 0.2  # nobody can step into a narrower one unseen, so its floor does not go stale (m)
_LONGEST_TRACK = 20_000  # places


class KnownFreeSpace:
    """A square of the local frame that follows the robot, with the time each cell was last seen."""

    def __init__(self) -> None:
        self._times = np.full((1, 1), -math.inf)
        self._corner, self._cell = 0j, 1.0
        self._reach = -1.0  # of the largest body that has been stood in
        self._horizon = -math.inf  # cells seen before this are stale
        self._is_retracing = self._is_reversing = False
        self._passed: complex | None = None  # a place that it was at, about a cell ago
        self._grids: dict[bool, Grid] = {}
        self._drawn_at: dict[bool, Planar] = {}
        self.track: collections.deque[complex] = collections.deque(maxlen=_LONGEST_TRACK)
        """Where the robot has driven forwards and not backed out again, the latest last."""

    def look(
        self,
        rays: tuple[Array, Array],
        body: Planar,
        times: tuple[float, float],
        sees_ahead: bool,
        robot: Robot,
        settings: Settings,
    ) -> bool:
        """Take in rays, and return whether that has changed which cells are free.

        `times` are that of the rays, and that before which cells are now stale.
        """
        time, horizon = times
        reach = robot.shape.reach + robot.shape.radius
        self._follow(body.position, reach, robot, settings)
        self._keep_track(body, reach)
        before, centre = self._times >= self._horizon, self._in_cells(body.position)
        # A sensor cannot see under the body, which could not be there if the floor were not free.
        oldest = -math.inf if reach > self._reach or self._is_retracing else self._horizon
        _cells.mark_disc(self._times, centre, reach / self._cell + _RIM, 0j, time, oldest)
        if sees_ahead:
            flanks = _FLANKS * reach / self._cell, cmath.rect(1, body.yaw)
            _cells.mark_disc(self._times, centre, *flanks, time, -np.finfo(float).max)
        fresh, shadow = max(self._horizon, -np.finfo(float).max), _SHADOW / self._cell
        starts, ends = map(self._in_cells, rays)
        _cells.mark_rays(self._times, starts, ends, time, fresh, shadow)
        self._horizon, self._reach = max(self._horizon, horizon), max(self._reach, reach)
        self._drawn_at.clear()
        return oldest == -math.inf or not np.array_equal(before, self._times >= self._horizon)

    def _in_cells(self, places: Any) -> Any:
        return (places - self._corner) / self._cell

    def _keep_track(self, body: Planar, reach: float) -> None:
        track, inverse = self.track, body.inverse()
        since = 0j if self._passed is None else inverse.apply(self._passed)
        if self._passed is None or abs(since) > self._cell:
            self._passed, self._is_reversing = body.position, since.real > 0
        while track and (last := inverse.apply(track[-1])).real > self._cell and abs(last) < reach:
            track.pop()
            self._is_retracing = True
        if not track or abs(track[-1] - body.position) > (2 + 3 * self._is_retracing) * self._cell:
            self._is_retracing = False
            if not self._is_reversing:  # or it would lay itself a track, and back on blind for ever
                track.append(body.position)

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

    def grid(self, frame: Planar, with_track: bool) -> Grid:
        """As a map in which all that is stale is blocked, given the local frame's pose."""
        if frame != self._drawn_at.get(with_track):
            corner, old = frame.apply(self._corner), self._grids.get(with_track)
            times = self._with_track() if with_track else self._times
            cells = (times < self._horizon).view(np.int8) * np.int8(BLOCKED)
            place = self._cell, (corner.real, corner.imag, frame.yaw)
            if not (
                old and (old.resolution, old.origin) == place and np.array_equal(old.cells, cells)
            ):
                self._grids[with_track] = Grid(cells, *place)
            self._drawn_at[with_track] = frame
        return self._grids[with_track]

    def _with_track(self) -> Array:
        """Only the last stretch counts, as far back as the grid reaches."""
        times, radius = self._times.copy(), self._reach / self._cell + _RIM
        for count, place in enumerate(reversed(self.track)):
            if count > len(times) // 2:
                break
            _cells.mark_disc(times, self._in_cells(place), radius, 0j, math.inf, -math.inf)
        return times
