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

from ..certify import Fault, obstruction
from ..model import Robot, Scenario, State, Trajectory, Wall
from ..model.grid import BLOCKED
from ..model.terrain import gaps_at
from ..sensing.outlines import body_at
from ..sensing.world import Scene
from ..settings import tuning
from .snapshot import vehicle_of

_SLACK = 0.03  # of its size, by which a corner may swing deeper: no box can leave a wall without
_GRAIN = 3e-3  # of its size


class Overlap(NamedTuple):
    depth: float
    core: Robot
    depths: Scenario | None  # the whole body, and the outline of the shrunken blocked space

    def scenarios(self, scene: Scene) -> list[Scenario]:
        """A motion goes no deeper if its robot touches nothing in any of these."""
        return list(filter(None, [_map_alone(scene, self.core), self.depths]))

    def fault(self, scene: Scene, way: Trajectory | None) -> Fault | None:
        faults = (obstruction(each, way, strict=True) for each in self.scenarios(scene) if way)
        fault = next(filter(None, faults), None)
        return fault and dataclasses.replace(fault, message="goes deeper into the map")

    def loosened(self, robot: Robot) -> Overlap:
        """For the measured robot, whose error of localisation may put it a little deeper."""
        slack = max(robot.clearance, 3 * _SLACK * tuning.size(robot))
        return Overlap(self.depth, _shrunk(robot, self.depth + slack) or self.core, None)


def overlap_of(scene: Scene, robot: Robot, pose: State) -> Overlap | None:
    """None if the body is clear of the map, or is in it by more than `max_map_overlap`."""
    if not (scene.map and (deepest := scene.settings.max_map_overlap)):
        return None
    bare, size = _map_alone(scene, robot), tuning.size(robot)
    slack, grain = _SLACK * size, _GRAIN * size

    def core_touches(by: float) -> bool:
        core, place = _shrunk(robot, by), (pose.position, pose.heading or 0.0)
        return core is None or bool(gaps_at(bare.terrain, core.shape, *place, size).min() <= 0)

    if not core_touches(0.0):
        return None
    solid = deepest
    while _shrunk(robot, solid) is None and solid > grain:
        solid *= 0.9
    depth = _least(core_touches, solid, grain)
    core = depth and _shrunk(robot, depth + (slack if robot.footprint else grain))
    if not (depth and core):
        return None
    if robot.footprint is None:
        return Overlap(depth, core, None)
    reach = (tuning.RECOVERY_RANGE + 2) * (size + robot.clearance)
    blocked, body = _blocked_near(bare, pose.position, reach), body_at(robot, pose)[0]
    if (poke := _least(lambda by: blocked.buffer(-by).intersects(body), deepest, grain)) is None:
        return None
    rings = shapely.get_rings(shapely.get_parts(blocked.buffer(-poke - slack)))
    walls = tuple(Wall(shapely.get_coordinates(ring).tolist()) for ring in rings)
    depths = Scenario(vehicles=(vehicle_of("", robot, 0.0),), obstacles=walls)
    return Overlap(max(depth, poke), core, depths)


def _map_alone(scene: Scene, robot: Robot) -> Scenario:
    return Scene(scene.settings, (), scene.map).scenario([vehicle_of("", robot, 0.0)])


def _least(touches: Callable[[float], bool], most: float, grain: float) -> float | None:
    """The least shrinking at which nothing touches."""
    if touches(most):
        return None
    low, high = 0.0, most
    while high - low > grain:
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
    half, local = math.ceil(reach / grid.resolution), (place - grid.corner) / grid.step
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
