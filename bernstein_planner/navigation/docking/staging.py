"""Where on a dock's axis to stage, and which way round to drive in. Nothing here is trusted."""

from __future__ import annotations

import math

import numpy as np

from ...model.shape import shape_of
from ...model.terrain import gaps_at
from ...safety.dock_zone import dock_range
from ...safety.snapshot import Snapshot
from ...sensing.planar import Planar
from ...settings import tuning

_STRIDES = 8  # in a size


class Axis:
    """The line on which a robot drives into a dock in one gear, and the room along it."""

    def __init__(self, snapshot: Snapshot, dock: Planar, gear: int, least: float = 0.0) -> None:
        robot, terrain = snapshot.robot, snapshot.fixed.scenario.terrain
        self._size = size = tuning.size(robot)
        self._run_up = max(1.25 * size, 2 * math.sqrt(size * robot.min_turning_radius))
        farthest = dock_range(robot) - size
        self._least = min(max(least or 2 * size, self._run_up), farthest)
        self._marks = np.arange(0.0, min(self._least + 4 * size, farthest), size / _STRIDES)
        room, places = (
            robot.clearance + snapshot.settings.noise_margin,
            dock.apply(-gear * self._marks),
        )
        body, centre = (
            np.array(
                [gaps_at(terrain, shape, at, dock.yaw, size + 2 * room).min() for at in places]
            )
            for shape in (robot.shape, shape_of(None))
        )
        self._touches = (body <= 0) & (self._marks > size / 4)
        self._is_clear, self._can_turn = body >= room, centre >= size + room

    @property
    def blockage(self) -> int:
        """How much of the way in is shut."""
        return int(self._touches[self._marks <= self._least].sum())

    @property
    def staging(self) -> float:
        """A distance from the dock with room to turn, and to line up before the way gets narrow."""
        marks, is_open = self._marks, ~np.maximum.accumulate(self._touches)
        narrow = marks[is_open & ~self._is_clear & (marks <= 3 * self._size)]
        wanted = max(self._least, narrow.max(initial=0.0) + self._run_up)
        for floor in (is_open & (marks >= self._size), marks >= self._least):
            for fits in (floor & self._can_turn, floor & self._is_clear):
                if fits.any():
                    return float(marks[fits][abs(marks[fits] - wanted).argmin()])
        return self._least


def gear_for(snapshot: Snapshot, dock: Planar) -> int:
    """Forwards, unless that way in is the more shut.

    A robot that is found on its dock, with nothing to tell by, leaves by the side that it sees.
    """
    if snapshot.robot.min_speed >= 0:
        return 1
    forwards, backwards = (Axis(snapshot, dock, gear).blockage for gear in (1, -1))
    is_there = abs(snapshot.pose.position - dock.position) < tuning.size(snapshot.robot) / 4
    return -1 if backwards < forwards or (backwards == forwards and is_there) else 1
