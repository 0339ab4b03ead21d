"""The newest map or costmap, with its updates, in the global frame."""

from __future__ import annotations

import copy
import math
from typing import Any

import numpy as np

from ...curves.basis import Array
from ...errors import ScenarioError
from ...messages.frames import Frames, Transform
from ...messages.reading import frame_of, pose_of
from ...messages.reports import INVALID_INPUT, Diagnosis
from ...model import Grid, checks, size_limits
from ...model.grid import BLOCKED

_MOST_TILT = math.radians(2)
_MOST_SHORTENING = 0.25  # of the whole map as seen from above (cells)
_UNMOVED = 1e-9


def _cells(data: Any, width: int, height: int, lethal: float) -> Array:
    width, height = int(width), int(height)
    size_limits.at_most(size_limits.MAX_MAP_CELLS, width * height, "cells")
    if len(data) != width * height:
        raise ScenarioError(f"data holds {len(data):,} cells, but the size is {width} by {height}")
    cells = np.asarray(data, np.int8).reshape(height, width)
    if lethal < BLOCKED:  # a value above 100 stays, to be refused
        return np.where(cells >= lethal, np.maximum(cells, BLOCKED), cells)
    return cells


class Map:
    def __init__(self, frames: Frames, lethal: float = BLOCKED) -> None:
        """A cell of `lethal` or more is blocked."""
        self._frames, self._lethal = frames, lethal
        self._source: tuple[str, Transform, Grid] | None = None  # frame, origin in it, cells
        self._unreadable: Diagnosis | None = None
        self._unplaced: Diagnosis | None = None
        self.doubt = ""  # why the grid may be out of date, as only its transport can know
        self.grid: Grid | None = None
        self.version = 0

    @property
    def problem(self) -> Diagnosis | None:
        doubt = Diagnosis(INVALID_INPUT, f"map: {self.doubt}") if self.doubt else None
        return self._unreadable or self._unplaced or doubt

    def receive(self, message: Any, now: float) -> Diagnosis | None:
        try:
            info = message.info
            # The resolution is a float32. Its shortest decimal form is what the map's file said.
            resolution = float(str(np.float32(info.resolution)))
            grid = Grid(_cells(message.data, info.width, info.height, self._lethal), resolution)
            self._source = frame_of(message.header), pose_of(info.origin), grid
            self._unreadable = None
            self.update()
        except ScenarioError as error:
            self._unreadable = Diagnosis.of("map", error)
        return self.problem

    def patch(self, message: Any) -> Diagnosis | None:
        """Apply a map_msgs/OccupancyGridUpdate. After a bad one, only a whole map will do."""
        if self._source is None or self._unreadable or not (message.width and message.height):
            return None
        frame, origin, grid = self._source
        try:
            if frame_of(message.header) not in ("", frame or self._frames.name):
                raise ScenarioError(f"frame {frame_of(message.header)!r:.80} is not the map's")
            patch = _cells(message.data, message.width, message.height, self._lethal)
            self._source = frame, origin, grid.patched(int(message.y), int(message.x), patch)
            self.update()
        except ScenarioError as error:
            self._unreadable = Diagnosis.of("map_updates", error)
        return self.problem

    def update(self) -> None:
        """Follow the map's frame, which may move in the global one."""
        if self._source is None:
            return
        frame, origin, cells = self._source
        try:
            pose = self._frames.at(frame) @ origin
            tilt = math.acos(min(max(pose.rotation[2, 2], -1.0), 1.0))
            shortening = (1 - math.cos(tilt)) * math.hypot(*cells.cells.shape)
            if tilt > _MOST_TILT or shortening > _MOST_SHORTENING:
                raise ScenarioError(
                    f"the map is not level: it is tilted by {math.degrees(tilt):.2g}°"
                )
            corner = tuple(checks.number("origin", value) for value in pose.planar())
        except ScenarioError as error:
            self._unplaced = Diagnosis.of("map", error)
            return
        self._unplaced, old = None, self.grid
        if (
            old
            and old.resolution == cells.resolution
            and np.allclose(old.origin, corner, 0, _UNMOVED)
        ):
            if old.cells is cells.cells:
                return
            if np.array_equal(old.cells, cells.cells):
                self._source = frame, origin, old
                return
        self.grid = copy.copy(cells)
        checks.settle(self.grid, "origin", corner)
        self.version += 1
