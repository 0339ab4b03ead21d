"""Via points as Nav2 means them: places to go by, which an obstacle may since have covered."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import shapely

from ..model import Robot, Scenario, State, Vehicle
from ..model.terrain import gaps_at
from ..sensing.world import Scene
from ..settings import tuning

_RING = 0.2  # of the size: between rings, and beyond the clearance for room to steer through
_MOST_RINGS = 20
_FAITHFULNESS = 2.0  # a metre from the via counts as this many of driving
_HEADINGS = np.linspace(0, math.tau, 12, endpoint=False).tolist()
_SIMPLIFIED = 0.2  # the share of a path's allowed deviation that is spent on dropping its points
_SEARCHED = 3.0  # of a path's beginning, for the robot's place on it (m)


def freed(scene: Scene, robot: Robot, vias: Sequence[complex], start: State) -> list[complex]:
    """Each blocked via at a free place within `goal_tolerance`, if there is one."""
    tolerance = scene.settings.goal_tolerance
    if not (vias and tolerance):
        return list(vias)
    standing = State(start.x, start.y)
    scenario = scene.scenario([Vehicle("robot", robot, standing, standing)])
    places = [start.position]
    for via in vias:
        blocked = not _fits(scenario, robot, via, 1e-3)
        places.append(_beside(scenario, robot, via, places[-1], tolerance) if blocked else via)
    return places[1:]


def _beside(
    scenario: Scenario, robot: Robot, via: complex, before: complex, tolerance: float
) -> complex:
    """The near side is preferred. The far side of a sensed obstacle only seems to be free, and
    the robot would chase that place round it."""
    ring_gap = _RING * tuning.size(robot)
    rings = min(math.ceil(tolerance / ring_gap), _MOST_RINGS)
    offsets = np.concatenate(
        [
            tolerance
            * ring
            / rings
            * np.exp(1j * np.linspace(0, math.tau, 8 + 4 * ring, endpoint=False))
            for ring in range(1, rings + 1)
        ]
    )
    costs = abs(via + offsets - before) + _FAITHFULNESS * abs(offsets)
    places = (via + offsets[costs.argsort(kind="stable")]).tolist()
    return complex(
        next((place for place in places if _fits(scenario, robot, place, ring_gap)), via)
    )


def _fits(scenario: Scenario, robot: Robot, place: complex, spare: float) -> bool:
    wanted = robot.clearance + spare
    return any(
        gaps_at(scenario.terrain, robot.shape, place, heading, 2 * wanted).min() >= wanted
        for heading in (_HEADINGS if robot.footprint else [0.0])
    )


def along(path: Sequence[State], here: complex, deviation: float) -> tuple[list[State], float]:
    """The corners and goal of what is left of a dense path, and a lane about the lines between.

    All of the lane is within `deviation` of the path.
    """
    points = np.array([state.position for state in path])
    lengths = np.concatenate([[0.0], np.cumsum(abs(np.diff(points)))])
    # Where a path comes back on itself, the robot is on its first pass.
    misses = abs(points - here) + np.maximum(lengths - _SEARCHED, 0) / 100 + lengths / 1000
    points = points[int(misses.argmin()) :]
    if len(points) > 1:
        line = shapely.LineString(np.column_stack([points.real, points.imag]))
        line = line.simplify(_SIMPLIFIED * deviation, preserve_topology=False)
        points = shapely.get_coordinates(line) @ [1, 1j]
    vias = [State(point.real, point.imag) for point in points[:-1].tolist()]
    return [*vias, path[-1]], (1 - _SIMPLIFIED) * deviation
