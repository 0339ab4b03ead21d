"""What a robot's range sensors have shown, in the local frame: returns, movers and free floor."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...curves.basis import Array
from ...model import Robot
from ...settings.planner import Settings
from ..movers.tracks import MoverTracker
from ..outlines import Cover
from ..planar import Planar
from . import _cells
from ._beams import UNSEEN
from .free_space import FRESH, KnownFreeSpace
from .laser import PlacedScan
from .memory import Memory, is_lone
from .returns import DENSE, FINE, NO_RETURNS, NORMAL, SOURCE, TIME, WIDTH, flat
from .sensors import Sensor
from .sweeps import Sweep

SKIN = 1e-3  # a return this near the body is on it (m)
FAR = 1e3 + 0j  # from where it makes no difference where a sensor is mounted (m)


class Known(NamedTuple):
    """What is known without the sensors, when a message was measured."""

    pose: Planar
    body: Cover
    robots: Cover  # peers, and the rest of the fleet
    markers: Cover  # those that move


class Surroundings:
    def __init__(self, sensors: Sequence[Sensor]) -> None:
        self._sensors, self._memory = sensors, Memory()
        self.tracker = MoverTracker()
        self.floor: KnownFreeSpace | None = None
        self.fixed = self.newest = self.doubtful = self._panes = np.zeros(0, complex)
        """The `doubtful` returns may be ghosts. The robot brakes for them, but plans none round."""
        self._panes_seen = -math.inf

    @property
    def sees_ghosts(self) -> bool:
        return self._memory.sees_ghosts

    @property
    def returns(self) -> Array:
        """The table of all that it holds: each sensor's newest, and then those remembered."""
        newest = (table for each in self._sensors for table in (each.fixed, each.moving))
        return np.concatenate([*newest, self._memory.returns])

    def watches(self, places: Array) -> Array:
        """Whether some sensor looks towards each place in the body's frame."""
        return np.any([abs(places) < 0, *(each.watches(places) for each in self._sensors)], axis=0)

    def fixed_since(self, time: float) -> Array | None:
        if ((old := self._memory.returns)[:, TIME] >= time).all():
            return None
        returns = np.concatenate(
            [*(each.fixed for each in self._sensors), old[old[:, TIME] >= time]]
        )
        return _shadow(returns[~(is_lone(returns) & self.sees_ghosts)])

    def absorb(
        self,
        sensor: Sensor,
        sweep: Sweep,
        time: float,
        known: Known,
        robot: Robot,
        settings: Settings,
    ) -> bool:
        """Take in a placed message, and return whether it changed anything."""
        memory, movers, here = self._memory, self.tracker.movers, known.pose.position
        reach = robot.shape.reach + robot.shape.radius
        grain, expired = max(reach / 10, 5 * SKIN), time - settings.scan_memory
        points, returns = flat(sweep.points), np.zeros((len(sweep.points), NO_RETURNS.shape[1]))
        returns[:, :3], returns[:, WIDTH] = sweep.points, sweep.widths
        returns[:, TIME], returns[:, NORMAL] = time, sweep.normals
        returns[:, SOURCE] = [each.topic for each in settings.sensors].index(sensor.settings.topic)
        bodies = known.body.joined(known.robots)
        ignored = np.isnan(points) | bodies.holds(points)
        overtaken = sensor.time is not None and time < sensor.time
        moving = ~ignored & self._on_movers(sensor, sweep, time, known, overtaken)
        if not overtaken:
            memory.add(sensor.fixed)
        fixed = memory.weighed(
            returns.compress(~(ignored | moving), axis=0), grain, sweep.verdicts is not None
        )
        if overtaken:  # it may add to what newer ones have shown, but takes nothing away
            memory.add(fixed)
        else:
            sensor.time, sensor.fixed, sensor.moving = time, fixed, returns[moving]
        view = sweep.view
        if not overtaken and self._refute(sweep, fixed, known, grain, (time, expired)) and view:
            view = dataclasses.replace(view, ends=np.full_like(view.ends, math.nan))
        memory.expire(expired, here, reach)
        memory.forget(lambda old: bodies.holds(flat(old)))
        for track in self.tracker.movers:
            if track not in movers:
                memory.forget(track.left)
                sensor.detector.forget(track.left)
        memory.thin(grain, here)
        changed = self._look(sensor, view, time, known, robot, settings)
        return self._gather() or changed or bool(movers or self.tracker.heeded)

    def expire(self, chosen: Callable[[Array], Array], here: complex, reach: float) -> bool:
        """Let the memory of some places age out now, and return whether that changed anything."""
        is_chosen = chosen(flat(self._memory.returns))
        self._memory.expire(np.where(is_chosen, math.inf, -math.inf), here, reach)
        return bool(is_chosen.any()) and self._gather()

    def _refute(
        self, sweep: Sweep, fixed: Array, known: Known, grain: float, times: tuple[float, float]
    ) -> bool:
        """Weigh the memory against the sweep, and return whether the sensor seems blind."""
        if sweep.verdicts is None:
            return False
        memory, (time, expired) = self._memory, times
        verdicts, old = sweep.verdicts(memory.returns, 2 * grain), memory.returns
        # A marker may overlap a wall, whose new returns then cannot replace the old.
        verdicts[(old[:, TIME] > time) | known.markers.holds(flat(old))] = UNSEEN
        origin = sweep.view.origin if sweep.view else known.pose.position
        glints = fixed[~np.isnan(fixed[:, NORMAL])]
        seems_blind = memory.refute(verdicts, origin, glints, sweep.is_alive, expired)
        panes = memory.panes(glints, grain) if len(glints) else self._panes[:0]
        if len(panes) or time - self._panes_seen > FRESH / 2:  # a glint flickers
            self._panes, self._panes_seen = panes, time
        return seems_blind

    def _on_movers(
        self, sensor: Sensor, sweep: Sweep, time: float, known: Known, overtaken: bool
    ) -> Array:
        """Follow the movers, and return which of the sweep's points are on one."""
        points, view, others = flat(sweep.points), sweep.view, known.robots.joined(known.markers)
        moving = known.markers.holds(points)
        if view and not overtaken:
            ignored = known.body.joined(others).holds(flat(view.points))
            found = sensor.detector.detect(view, time, ignored, ~np.isnan(sweep.normals))
            on_mover = self.tracker.update(view, found, time, others.holds)
            standing = flat(view.points)[(found.labels >= 0) & ~on_mover]
            sensor.detector.note_standing(standing, time)
            if view.points is sweep.points:
                return np.asarray(moving | on_mover)
        for track in self.tracker.movers:
            moving |= abs(points - track.at(time)) <= track.radius + 2 * FINE
        return moving

    def _look(
        self,
        sensor: Sensor,
        view: PlacedScan | None,
        time: float,
        known: Known,
        robot: Robot,
        settings: Settings,
    ) -> bool:
        if view:
            sensor.note_view(view, time, known.pose, known.body)
        if not settings.stop_in_sight:
            self.floor = None
        if not (settings.stop_in_sight and view):
            return False
        self.floor = self.floor or KnownFreeSpace()
        # However slow a sensor is, its newest view holds.
        newest = (each.time or math.inf for each in self._sensors if each.is_watching)
        times = time, min(time - min(FRESH, settings.scan_memory), time, *newest)
        rays, sees_ahead = (view.starts, view.ends), bool(self.watches(np.array([FAR]))[0])
        return self.floor.look(rays, known.pose, times, sees_ahead, robot, settings)

    def _gather(self) -> bool:
        fixed, moving = (
            [getattr(each, kind) for each in self._sensors] for kind in ("fixed", "moving")
        )
        before, returns = (self.fixed, self.newest), np.concatenate([*fixed, self._memory.returns])
        self.doubtful = self.doubtful[:0]
        if self.sees_ghosts:
            returns, self.doubtful = returns[~is_lone(returns)], _shadow(returns[is_lone(returns)])
        self.fixed, self.newest = np.append(_shadow(returns), self._panes), _shadow(*fixed, *moving)
        return not all(map(np.array_equal, before, (self.fixed, self.newest)))


def _shadow(*tables: Array) -> Array:
    """Returns as seen from above, where a cloud has many on top of each other."""
    filled = [table for table in tables if len(table)]
    returns = filled[0] if len(filled) == 1 else np.concatenate(tables)
    is_dense = len(returns) > DENSE
    return flat(returns)[_cells.first_in_cell(returns, FINE, math.inf) if is_dense else ...]
