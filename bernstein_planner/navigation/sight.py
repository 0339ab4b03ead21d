"""How far along a plan the body stays on floor that the sensors have seen to be free."""

from __future__ import annotations

import cmath
import dataclasses
import functools
import math
from typing import NamedTuple

import numpy as np
import shapely

from ..certify import Fault, obstruction
from ..curves.basis import Array
from ..messages.timed_trajectory import TimedTrajectory
from ..model import Grid, Robot, Scenario, State, Trajectory
from ..sensing.outlines import body_at
from .robot_view import RobotView

_MOST_POSES = 400


class Frontier(NamedTuple):
    """Where a plan leaves the seen floor."""

    time: float  # the last at which the body is on it
    unseen: Array  # points, in shape (n, 2), that the body covers next
    in_reverse: bool


@functools.lru_cache(maxsize=16)
def _rim(robot: Robot, spacing: float) -> Array:
    core, radius = body_at(robot, State(0.0, 0.0, 0.0))
    ring = shapely.segmentize(core.buffer(radius or spacing / 100).exterior, spacing)
    return shapely.get_coordinates(ring) @ [1, 1j]


class Sight:
    """The seen floor, and the cells that the body is on at `state`, seen or not."""

    def __init__(self, floor: Grid, robot: Robot, state: State) -> None:
        self._robot, self._floor = robot, floor
        self._rim = _rim(robot, floor.resolution / 2)
        rim = state.position + cmath.rect(1, state.heading or 0.0) * self._rim
        if not self._sees(np.append(rim, state.position)).all():
            self._floor = _with_body(floor, robot, state)

    def _sees(self, points: Array) -> Array:
        floor = self._floor
        local = (points - floor.corner) / floor.step
        row, column = np.floor(local.imag).astype(int), np.floor(local.real).astype(int)
        rows, columns = floor.cells.shape
        inside = (row >= 0) & (row < rows) & (column >= 0) & (column < columns)
        return inside & (floor.cells[row * inside, column * inside] == 0)

    def frontier(self, plan: Trajectory, first: float, last: float) -> Frontier | None:
        """By samples, to choose a stop. None if the plan is on seen floor between these times."""
        robot, last = self._robot, min(last, plan.duration)
        quickest = max(robot.max_speed, robot.max_turn_rate * robot.shape.reach)
        count = min(math.ceil((last - first) * quickest / self._floor.resolution), _MOST_POSES)
        times = np.linspace(first, last, count + 2)
        at = plan.sample(times)
        rims = (at.x + 1j * at.y)[:, None] + np.exp(1j * at.heading)[:, None] * self._rim
        seen = self._sees(rims)
        if seen.all():
            return None
        blind = int(seen.all(axis=1).argmin())
        unseen = rims[blind][~seen[blind]]
        points = np.stack([unseen.real, unseen.imag], axis=1)
        return Frontier(float(times[max(blind - 1, 0)]), points, bool(at.speed[blind] < 0))

    def fault(self, motion: TimedTrajectory, since: float) -> Fault | None:
        """The proof that the whole body is on seen floor at every instant from then on."""
        if (rest := motion.part(since)) is None:
            return None
        origin, body = State(0.0, 0.0), dataclasses.replace(self._robot, clearance=0.0)
        return obstruction(Scenario(robot=body, start=origin, goal=origin, map=self._floor), rest)


def sight_from(robot: RobotView, state: State) -> Sight | None:
    """For going on from that state. None if the robot need not, or has yet to, see its floor."""
    floor = robot.scanner.seen_floor() if robot.settings.stop_in_sight else None
    return Sight(floor, robot.model, state) if floor else None


def _with_body(floor: Grid, robot: Robot, state: State) -> Grid:
    """Only the cells that it overlaps are freed, so it cannot creep on by a cell a scan."""
    local = (state.position - floor.corner) / floor.step
    reach = (robot.shape.reach + robot.shape.radius) / floor.resolution + 1
    (top, right), cells = floor.cells.shape, floor.cells.copy()
    rows, columns = np.mgrid[
        max(int(local.imag - reach), 0) : max(min(int(local.imag + reach) + 1, top), 0),
        max(int(local.real - reach), 0) : max(min(int(local.real + reach) + 1, right), 0),
    ].reshape(2, -1)
    corners = floor.corner + floor.step * ((columns + 1j * rows)[:, None] + [0, 1, 1 + 1j, 1j])
    squares = shapely.polygons(np.stack([corners.real, corners.imag], axis=-1))
    core, radius = body_at(robot, state)
    under = shapely.distance(core, squares) <= radius + floor.resolution / 1000
    cells[rows[under], columns[under]] = 0
    return Grid(cells, floor.resolution, floor.origin)
