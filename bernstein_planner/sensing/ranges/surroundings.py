"""What a robot's range sensors have shown, in the local frame: returns, movers and free floor."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...curves.basis import Array
from ...model import Robot
from ...settings.planner import Settings
from ..outlines import Cover
from . import _cells
from .cloud import Depths
from .free_space import KnownFreeSpace
from .laser import PlacedScan
from .returns import DENSE, FINE, TIME, Memory, flat
from .sensors import Sensor
from .tracks import MoverTracker

SKIN = 1e-3  # a return this near the body is on it (m)


class Known(NamedTuple):
    """What is known without the sensors, when a message was measured."""

    here: complex
    body: Cover
    robots: Cover  # peers, and the rest of the fleet
    markers: Cover  # those that move


class Surroundings:
    def __init__(self, sensors: Sequence[Sensor]) -> None:
        self._sensors, self._memory = sensors, Memory()
        self.tracker = MoverTracker()
        self.floor: KnownFreeSpace | None = None
        self.fixed = self.newest = np.zeros(0, complex)

    def absorb(
        self,
        sensor: Sensor,
        sweep: PlacedScan | Depths,
        time: float,
        known: Known,
        robot: Robot,
        settings: Settings,
    ) -> bool:
        """Take in a placed message, and return whether it changed anything."""
        memory, movers = self._memory, self.tracker.movers
        grain = max((robot.shape.reach + robot.shape.radius) / 10, 5 * SKIN)
        points = flat(sweep.points)
        returns = np.column_stack([sweep.points, sweep.widths, np.full(len(points), time)])
        ignored = np.isnan(points) | known.body.holds(points) | known.robots.holds(points)
        moving = known.markers.holds(points) & ~ignored
        overtaken = sensor.time is not None and time < sensor.time
        if isinstance(sweep, PlacedScan) and not overtaken:
            found = sensor.detector.detect(sweep, time, ignored | moving)
            others = known.robots.joined(known.markers)
            moving |= self.tracker.update(sweep, found, time, others.holds) & ~ignored
        else:
            for track in movers:
                moving |= (abs(points - track.at(time)) <= track.radius) & ~ignored
        if overtaken:  # it may add to what newer ones have shown, but takes nothing away
            memory.add(returns[~(ignored | moving)])
        else:
            memory.add(sensor.fixed)
            sensor.time, sensor.moving = time, returns[moving]
            sensor.fixed = returns[~(ignored | moving)]
            # A marker may overlap a wall, whose new returns then cannot replace the old.
            memory.forget(
                lambda old: (
                    sweep.reaches(old, 2 * grain)
                    & (old[:, TIME] <= time)
                    & ~known.markers.holds(flat(old))
                )
            )
        bodies = known.body.joined(known.robots)
        memory.forget(
            lambda old: (time - old[:, TIME] >= settings.scan_memory) | bodies.holds(flat(old))
        )
        for track in self.tracker.movers:
            if track not in movers:
                memory.forget(track.left)
        memory.thin(grain, known.here)
        changed = self._look(sweep, time, known.here, robot, settings)
        return self._gather() or changed or bool(movers or self.tracker.heeded)

    def _look(
        self,
        sweep: PlacedScan | Depths,
        time: float,
        here: complex,
        robot: Robot,
        settings: Settings,
    ) -> bool:
        if not settings.stop_in_sight:
            self.floor = None
            return False
        self.floor = self.floor or KnownFreeSpace()
        # However short the memory, each sensor's newest view holds.
        newest = (math.inf if each.time is None else each.time for each in self._sensors)
        horizon = min(time - settings.scan_memory, *newest)
        return self.floor.look((sweep.starts, sweep.ends), here, (time, horizon), robot, settings)

    def _gather(self) -> bool:
        fixed, moving = (
            [getattr(each, kind) for each in self._sensors] for kind in ("fixed", "moving")
        )
        before = self.fixed, self.newest
        self.fixed, self.newest = _shadow(*fixed, self._memory.returns), _shadow(*fixed, *moving)
        return not all(map(np.array_equal, before, (self.fixed, self.newest)))


def _shadow(*tables: Array) -> Array:
    """Returns as seen from above, where a cloud has many on top of each other."""
    returns = np.concatenate(tables)
    if len(returns) > DENSE:
        returns = returns[_cells.first_in_cell(returns, FINE, math.inf)]
    return flat(returns)
