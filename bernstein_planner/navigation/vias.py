"""Via points as Nav2 means them: places to go by, which an obstacle may since have covered."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..model import Robot, Scenario, State, Vehicle
from ..model.terrain import gaps_at
from ..sensing.world import Scene
from ..settings import tuning

_RING = 0.2  # of the size: between rings, and beyond the clearance for room to steer through
_MOST_RINGS = 20
_FAITHFULNESS = 2.0  # a metre from the via counts as this many of driving
_HEADINGS = np.linspace(0, math.tau, 12, endpoint=False).tolist()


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
