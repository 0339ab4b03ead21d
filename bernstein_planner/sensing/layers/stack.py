"""The one grid that plans are made on: the map, with all that is laid over it."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterable

import numpy as np

from ...curves.basis import Array
from ...errors import ScenarioError
from ...messages.frames import Frames
from ...messages.reports import INVALID_INPUT, Diagnosis
from ...model import Grid, Robot, State, checks, size_limits
from ...model.grid import BLOCKED, UNKNOWN
from ...settings.planner import Settings
from .maps import Map
from .masks import Mask
from .speed_limits import SpeedMask

_INSET = 1e-4  # of a cell, so that masks that share the map's lattice do not spill over
_TURNING_ROOM = 0.2  # round a robot that overhangs the map, beyond its reach and clearance (m)


class Layers:
    def __init__(self, frames: Frames, settings: Settings) -> None:
        lethal, required = settings.lethal_threshold, settings.required_inputs
        self.map = Map(frames, lethal)
        self.extra = {topic: Map(frames, lethal) for topic in settings.extra_map_topics}
        self.keep_out = Mask("keepout", frames, "keepout_filter" in required)
        self.speed_mask = SpeedMask(frames, "speed_filter" in required)
        self._grid: Grid | None = None
        self._apron: tuple[complex, float] | None = None  # a disc that counts as part of the map
        self._size: object = None  # the map's, when that disc was laid
        self._made_of: object = None
        self._overlay: tuple[object, Array] | None = None
        self._too_large: Diagnosis | None = None

    @property
    def version(self) -> int:
        maps = sum(layer.version for layer in (self.map, *self.extra.values()))
        return maps + self.keep_out.version + self.speed_mask.version

    @property
    def problem(self) -> Diagnosis | None:
        for topic, layer in self.extra.items():
            if problem := layer.problem:
                return problem._replace(detail=f"{topic}: {problem.detail}")
            if layer.grid is None:
                return Diagnosis(INVALID_INPUT, f"{topic}: nothing has arrived, and it is required")
        layers = self.map, self.keep_out, self.speed_mask
        return next(filter(None, (layer.problem for layer in layers)), self._too_large)

    def update(self, settings: Settings, robots: Iterable[tuple[Robot, State]]) -> None:
        """Follow the layers' frames, which may move in the global one."""
        for layer in (self.map, *self.extra.values(), self.keep_out.layer):
            layer.update()
        self._note_overhang(settings, robots)
        self.grid(settings)

    def grid(self, settings: Settings) -> Grid | None:
        """It is laid anew only if a layer has changed."""
        masks = tuple(
            each.grid for each in (*self.extra.values(), self.keep_out.layer) if each.grid
        )
        if self._made_of != (made_of := (self.map.grid, masks, self._apron, settings.open_edge)):
            self._made_of, self._too_large = made_of, None
            try:
                self._grid = self._laid(masks, settings.open_edge or self.map.grid is None)
            except ScenarioError as error:
                self._too_large = Diagnosis.of("the map with its masks", error)
        return self._grid

    def _note_overhang(self, settings: Settings, robots: Iterable[tuple[Robot, State]]) -> None:
        """SLAM's first map can end under the robot. The floor round it is then taken as unknown.

        That is done once for each size of the map, so the robot cannot creep off the map.
        """
        grid = self.map.grid
        size = grid and (grid.cells.shape, grid.resolution)
        if grid is None or self._size == size:
            return
        self._apron = None
        if settings.open_edge or not (settings.allow_unknown and settings.stop_in_sight):
            return
        for robot, state in robots:
            shape, turn = robot.shape, complex(np.exp(1j * (state.heading or 0.0)))
            radius = shape.reach + shape.radius + robot.clearance + _TURNING_ROOM
            body = state.position + turn * shape.vertices
            overhang = _beyond(grid, body).max() + shape.radius
            if overhang > 0 and _beyond(grid, np.array([state.position]))[0] < radius:
                self._apron, self._size = (state.position, radius), size
                self.map.version += 1
                return

    def _laid(self, masks: tuple[Grid, ...], open_edge: bool) -> Grid | None:
        """Each cell is raised to the highest of the masks' that it meets."""
        grid = self.map.grid
        if grid is None and masks:
            grid = Grid(np.zeros((1, 1), np.int8), masks[0].resolution, masks[0].origin)
        if grid is None:
            return None
        if open_edge and masks:  # the robot can get to what they mark beyond the map
            grid = _grown(grid, np.concatenate([_corners(mask) for mask in masks]), 0)
        elif self._apron and not open_edge:
            grid = _with_disc(grid, *self._apron)
        if not masks:
            return grid
        key = masks, grid.cells.shape, grid.resolution, grid.origin
        if self._overlay is None or self._overlay[0] != key:
            self._overlay = key, np.maximum.reduce([_resampled(mask, grid) for mask in masks])
        overlay, masked = self._overlay[1], copy.copy(grid)
        unknown = (grid.cells < 0) & (overlay < BLOCKED)  # a cost must not make it free
        checks.settle(masked, "cells", np.where(unknown, UNKNOWN, np.maximum(grid.cells, overlay)))
        masked.cells.flags.writeable = False
        return masked


def _beyond(grid: Grid, points: Array) -> Array:
    """How far each is past the grid's edge (m), which is below 0 within it."""
    local, (rows, columns) = (points - grid.corner) / grid.step, grid.cells.shape
    past = [-local.real, -local.imag, local.real - columns, local.imag - rows]
    return np.maximum.reduce(past) * grid.resolution


def _corners(grid: Grid) -> Array:
    rows, columns = grid.cells.shape
    return grid.corner + grid.step * np.array([0, columns, 1j * rows, columns + 1j * rows])


def _grown(grid: Grid, points: Array, value: int) -> Grid:
    """On the same lattice, and large enough to hold the points."""
    local, (rows, columns) = (points - grid.corner) / grid.step, grid.cells.shape
    below, above, left, right = (
        max(math.ceil(cells - _INSET), 0)
        for along, count in ((local.imag, rows), (local.real, columns))
        for cells in (-along.min(), along.max() - count)
    )
    count = (below + rows + above) * (left + columns + right)
    size_limits.at_most(size_limits.MAX_MAP_CELLS, count, "cells")
    cells = np.pad(grid.cells, ((below, above), (left, right)), constant_values=value)
    corner = grid.corner - grid.step * complex(left, below)
    return Grid(cells, grid.resolution, (corner.real, corner.imag, grid.origin[2]))


def _with_disc(grid: Grid, centre: complex, radius: float) -> Grid:
    """Beyond the grid's edge, the disc is unknown and the rest stays blocked."""
    box = centre + radius * np.array([1 + 1j, -1 - 1j]) * grid.step / grid.resolution
    grown = _grown(grid, box, BLOCKED)
    local = (box - grown.corner) / grown.step
    (right, left), (top, bottom) = np.ceil(local.real), np.ceil(local.imag)
    rows, columns = np.mgrid[int(bottom) : int(top) - 1, int(left) : int(right) - 1]
    middles = grown.corner + grown.step * (columns + 0.5 + 1j * (rows + 0.5))
    opened = (abs(middles - centre) < radius) & (_beyond(grid, middles) > 0)
    cells = grown.cells.copy()
    cells[rows[opened], columns[opened]] = UNKNOWN
    return Grid(cells, grown.resolution, grown.origin)


def _resampled(mask: Grid, grid: Grid) -> Array:
    rows, columns = np.nonzero(mask.cells > 0)
    values, overlay = mask.cells[rows, columns], np.zeros_like(grid.cells)
    count = min(math.ceil(mask.resolution / grid.resolution), max(grid.cells.shape)) + 1
    shares = np.linspace(_INSET, 1 - _INSET, count)
    for within in (shares[:, None] + 1j * shares).ravel():
        local = (mask.corner + mask.step * (columns + 1j * rows + within) - grid.corner) / grid.step
        row, column = np.floor(local.imag).astype(int), np.floor(local.real).astype(int)
        on = (row >= 0) & (row < overlay.shape[0]) & (column >= 0) & (column < overlay.shape[1])
        np.maximum.at(overlay, (row[on], column[on]), values[on])
    return overlay
