"""The world as Nav2's costmaps would show it, and the clearing of what is only remembered."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import shapely

from ...curves.basis import Array
from ...errors import ScenarioError
from ...model import Grid, Points, Robot, State, checks
from ...sensing.outlines import body_at, outline_of
from ...sensing.world import Scene, World
from ...settings import tuning
from ..robot import LiveRobot

INSCRIBED, LETHAL, UNKNOWN = 253, 254, 255
# By a map's value as a byte, in which -1 is the last. Those that cost something keep their order.
_COSTS = np.array([0, *(1 + 251 * np.arange(99) // 98), LETHAL, *[UNKNOWN] * 155], np.uint8)
_RESOLUTION = 0.05  # with no map (m)
_WINDOW, _WINDOW_SIZES = 3.0, 8  # the least side of the local costmap: in m, and in sizes


class Costmap(NamedTuple):
    """It is never turned. Row 0 and column 0 are at `corner`."""

    costs: Array
    corner: complex
    resolution: float


class Costmaps:
    """Nothing is kept: a costmap is drawn when it is asked for."""

    def __init__(self, world: World, robot: LiveRobot) -> None:
        self._world, self._robot = world, robot

    def get(self, now: float, *, is_local: bool) -> Costmap:
        """The whole map, or a square round the robot. With no map, both are that square."""
        model, scene = self._robot.model, self._world.at(now, [self._robot])
        grid = scene.map
        resolution = grid.resolution if grid else _RESOLUTION
        if grid and not is_local:
            rows, columns = grid.cells.shape
            box = grid.corner + grid.step * np.array([0, columns, 1j * rows, columns + 1j * rows])
        else:
            half = max(_WINDOW, _WINDOW_SIZES * tuning.size(model)) / 2
            box = self._here() + half * np.array([-1 - 1j, 1 + 1j])
        # What stands just outside counts for the cells at the edge.
        reach = (_inscribed_radius(model) + model.clearance) / resolution
        rim, lattice = int(reach), grid.corner if grid else 0j
        cells = ((box - lattice) / resolution).view(float).reshape(-1, 2).round(6)
        low, high = np.floor(cells.min(axis=0)).astype(int), np.ceil(cells.max(axis=0)).astype(int)
        corner = lattice + resolution * complex(*low)
        costs = _sampled(grid, low - rim, high + rim, resolution)
        _draw(Costmap(costs, corner - resolution * rim * (1 + 1j), resolution), scene)
        is_near = _dilated(costs == LETHAL, reach)
        costs = costs[rim : len(costs) - rim, rim : costs.shape[1] - rim]
        return Costmap(np.where(is_near & (costs != LETHAL), INSCRIBED, costs), corner, resolution)

    def clear(self, side: float, centre: complex | None = None, *, inside: bool) -> None:
        """Let the returns age out that are remembered within a square, or else beyond it.

        By default it is round the robot. With a side of 0, all are beyond it.
        """
        half = checks.number("reset_distance", side, at_least=0) / 2
        middle = self._here() if half and centre is None else centre or 0j

        def is_cleared(places: Array) -> Array:
            offsets = places - middle
            return np.asarray((np.maximum(abs(offsets.real), abs(offsets.imag)) < half) == inside)

        self._robot.scanner.expire(is_cleared, self._robot.model)

    def _here(self) -> complex:
        if self._robot.fix is None:
            raise ScenarioError("the robot's pose is not known")
        return self._robot.fix.state.position


def _inscribed_radius(robot: Robot) -> float:
    core, radius = body_at(robot, State(0.0, 0.0, 0.0))
    origin = shapely.Point(0, 0)
    return float(
        radius + (core.boundary.distance(origin) if core.area and core.covers(origin) else 0)
    )


def _sampled(grid: Grid | None, low: Array, high: Array, resolution: float) -> Array:
    """The map's costs from one column and row up to another, counted from its corner."""
    costs = np.full((high - low)[::-1], UNKNOWN if grid else 0, np.uint8)
    if grid is None:
        return costs
    values, size = grid.cells.view(np.uint8), np.array(grid.cells.shape[::-1])
    if grid.origin[2] == 0:
        first, last = np.clip(low, 0, size), np.clip(high, 0, size)
        costs[_block(first - low, last - low)] = _COSTS[values[_block(first, last)]]
        return costs
    turned = resolution / grid.step
    for index, row in enumerate(costs):  # the whole at once would take 50 bytes a cell
        local = (np.arange(low[0], high[0]) + 0.5 + 1j * (low[1] + index + 0.5)) * turned
        across, up = np.floor(local.real).astype(int), np.floor(local.imag).astype(int)
        on = (across >= 0) & (across < size[0]) & (up >= 0) & (up < size[1])
        row[on] = _COSTS[values[up[on], across[on]]]
    return costs


def _block(first: Array, last: Array) -> tuple[slice, slice]:
    return slice(first[1], last[1]), slice(first[0], last[0])


def _draw(costmap: Costmap, scene: Scene) -> None:
    """Mark the cells that each obstacle is on now."""
    costs, corner, resolution = costmap
    origin, size = np.array([corner.real, corner.imag]), np.array(costs.shape[::-1])
    for thing in scene.things:
        if isinstance(thing.obstacle, Points) and not thing.obstacle.radius:
            cells = np.floor((thing.obstacle.points - origin) / resolution).astype(int)
            columns, rows = cells[((cells >= 0) & (cells < size)).all(axis=1)].T
            costs[rows, columns] = LETHAL
            continue
        core, radius = outline_of(thing.obstacle)
        shape = core.buffer(radius + resolution / math.sqrt(2))  # so that no thin one is missed
        bounds = (np.reshape(shape.bounds, (2, 2)) - origin) / resolution
        first, last = np.clip([np.floor(bounds[0]), np.ceil(bounds[1])], 0, size).astype(int)
        x, y = (origin[k] + resolution * (np.arange(first[k], last[k]) + 0.5) for k in (0, 1))
        costs[_block(first, last)][shapely.contains_xy(shape, x, y[:, None])] = LETHAL


def _dilated(marked: Array, radius: float) -> Array:
    """The cells within a radius of any that is marked, without a rim of that many cells."""
    rim, (rows, columns) = int(radius), marked.shape
    wide, width = marked[:, rim : columns - rim].copy(), 0
    near = np.zeros((rows - 2 * rim, columns - 2 * rim), bool)
    for rise in range(rim, -1, -1):
        while math.hypot(width + 1, rise) <= radius:
            width += 1
            for shift in (-width, width):
                wide |= marked[:, rim + shift : columns - rim + shift]
        for shift in {-rise, rise}:
            near |= wide[rim + shift : rows - rim + shift]
    return near
