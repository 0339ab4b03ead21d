"""Nav2's costmap filters: their masks, and the laying of a keep-out mask over the map."""

from __future__ import annotations

import copy
import math
from typing import Any

import numpy as np

from ...curves.basis import Array
from ...messages.frames import Frames
from ...messages.reports import INVALID_INPUT, Diagnosis
from ...model import Grid, checks
from ...model.grid import BLOCKED
from .maps import Map

_INSET = 1e-4  # of a cell, so that masks that share the map's lattice do not spill over


class Mask:
    """Once a filter has been announced, no plan is made without its mask."""

    def __init__(self, name: str, frames: Frames) -> None:
        self._name, self.layer, self.info = name, Map(frames), None
        self._announcements = 0

    @property
    def version(self) -> int:
        return self.layer.version + self._announcements

    @property
    def problem(self) -> Diagnosis | None:
        if problem := self.layer.problem:
            return problem._replace(detail=f"{self._name}_mask: {problem.detail}")
        if self.info is not None and self.layer.grid is None:
            return Diagnosis(INVALID_INPUT, f"{self._name}_mask: announced, but it has not arrived")
        return None

    def announce(self, info: Any, now: float) -> None:
        self.info, self._announcements = info, self._announcements + 1

    def receive(self, message: Any, now: float) -> Diagnosis | None:
        self.layer.receive(message)
        return self.problem


class KeepOut(Mask):
    def __init__(self, frames: Frames) -> None:
        super().__init__("keepout", frames)
        self._overlay: tuple[Any, Array] | None = None
        self._last: tuple[Grid, Grid, Grid] | None = None

    def over(self, grid: Grid | None) -> Grid | None:
        """The map with each cell raised to the highest of the mask's that it meets."""
        if grid is None or (mask := self.layer.grid) is None:
            return grid
        if not (self._last and self._last[0] is grid and self._last[1] is mask):
            key = mask, grid.cells.shape, grid.resolution, grid.origin
            if self._overlay is None or self._overlay[0] != key:
                self._overlay = key, _resampled(mask, grid)
            overlay, masked = self._overlay[1], copy.copy(grid)
            unknown = (grid.cells < 0) & (overlay < BLOCKED)  # a cost must not make it free
            checks.settle(masked, "cells", np.where(unknown, -1, np.maximum(grid.cells, overlay)))
            masked.cells.flags.writeable = False
            self._last = grid, mask, masked
        return self._last[2]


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
