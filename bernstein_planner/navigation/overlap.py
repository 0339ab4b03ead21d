"""How deep a body is in the map, and the proof that a motion takes it no deeper.

Depth is measured both ways. The body is shrunk until it clears the map, and that core must stay
clear. A corner pokes further than its core shows, so for a footprint the map's blocked space is
shrunk too, and the whole body must stay clear of what is left.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import shapely

from ..certify import obstruction
from ..model import Robot, Scenario, State, Trajectory, Vehicle, Wall
from ..model.grid import BLOCKED
from ..model.terrain import gaps_at
from ..sensing.outlines import body_at
from ..sensing.world import Scene

RANGE = 2.0  # of a motion from its start (m)
_SLACK = 0.01  # by which a corner may swing deeper (m): no box can leave a wall without some
_GRAIN = 1e-3


class Overlap(NamedTuple):
    depth: float
    core: Robot
    depths: Scenario | None  # the whole body, and the outline of the shrunken blocked space

    def is_kept_by(self, scene: Scene, trajectory: Trajectory) -> bool:
        scenarios = filter(None, [map_alone(scene, self.core), self.depths])
        return not any(obstruction(each, trajectory, strict=True) for each in scenarios)


def overlap_of(bare: Scenario, robot: Robot, pose: State, deepest: float) -> Overlap | None:
    """None if the body is clear of the map in `bare`, or is in it by more than `deepest`."""

    def core_touches(by: float) -> bool:
        core = _shrunk(robot, by)
        return core is None or gap(bare, core, pose.position, pose.heading or 0.0) <= 0

    if not core_touches(0.0):
        return None
    solid = deepest
    while _shrunk(robot, solid) is None and solid > _GRAIN:
        solid *= 0.9
    depth = _least(core_touches, solid)
    core = depth and _shrunk(robot, depth + (_SLACK if robot.footprint else _GRAIN))
    if not (depth and core):
        return None
    if robot.footprint is None:
        return Overlap(depth, core, None)
    blocked, body = _blocked_near(bare, pose.position, robot.shape.reach), body_at(robot, pose)[0]
    if (poke := _least(lambda by: blocked.buffer(-by).intersects(body), deepest)) is None:
        return None
    rings = shapely.get_rings(shapely.get_parts(blocked.buffer(-poke - _SLACK)))
    walls = tuple(Wall(shapely.get_coordinates(ring).tolist()) for ring in rings)
    whole, origin = dataclasses.replace(robot, clearance=0.0), State(0.0, 0.0)
    depths = Scenario(robot=whole, start=origin, goal=origin, obstacles=walls)
    return Overlap(max(depth, poke), core, depths)


def map_alone(scene: Scene, robot: Robot) -> Scenario:
    origin = State(0.0, 0.0)
    return Scene(scene.world, []).scenario([Vehicle("robot", robot, origin, origin)])


def gap(bare: Scenario, robot: Robot, place: complex, heading: float) -> float:
    return float(gaps_at(bare.terrain, robot.shape, place, heading, robot.clearance + 0.1).min())


def _least(touches: Callable[[float], bool], most: float) -> float | None:
    """The least shrinking at which nothing touches."""
    if touches(most):
        return None
    low, high = 0.0, most
    while high - low > _GRAIN:
        middle = (low + high) / 2
        low, high = (middle, high) if touches(middle) else (low, middle)
    return high


def _shrunk(robot: Robot, by: float) -> Robot | None:
    if robot.footprint is None:
        radius = (robot.radius or 0.0) - by
        return dataclasses.replace(robot, radius=radius, clearance=0.0) if radius >= 0 else None
    core = shapely.Polygon(robot.footprint).buffer(-by, join_style="mitre")
    if core.is_empty or core.geom_type != "Polygon":
        return None
    return dataclasses.replace(robot, footprint=tuple(core.exterior.coords[:-1]), clearance=0.0)


def _blocked_near(bare: Scenario, place: complex, reach: float) -> Any:
    """The blocked cells, and the space beyond the map, as one shape."""
    grid = bare.map
    assert grid is not None
    half, local = (
        math.ceil((RANGE + 2 * reach) / grid.resolution),
        (place - grid.corner) / grid.step,
    )
    rows, columns = (np.arange(-half, half + 1) + math.floor(at) for at in (local.imag, local.real))
    inner = np.clip(rows, 0, len(grid.cells) - 1), np.clip(columns, 0, grid.cells.shape[1] - 1)
    cells = grid.cells[np.ix_(*inner)]
    blocked = (cells == BLOCKED) | ((cells < 0) & (not bare.allow_unknown))
    blocked |= (rows != inner[0])[:, None] | (columns != inner[1])
    row, column = np.nonzero(np.diff(blocked, prepend=False, append=False))  # the ends of runs
    low, ends = rows[row[::2]], column + columns[0]
    runs = shapely.union_all(shapely.box(ends[::2], low, ends[1::2], low + 1)).simplify(0)

    def placed(points: Any) -> Any:
        world = grid.corner + grid.step * (points @ [1, 1j])
        return np.column_stack([world.real, world.imag])

    return shapely.transform(runs, placed)
