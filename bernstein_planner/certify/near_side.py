"""How far a robot that starts in a keep-out zone may go before it is clear of them all.

Rays from the start give the nearest straight way out that no obstacle blocks. They suppose the
disc that holds the body, so the true way out is no longer. docs/guarantee.md states the rule.
"""

from __future__ import annotations

import cmath
import math

from ..model import Robot, Scenario
from ..model.near_start import size_of
from ..model.shape import shape_of
from ..model.terrain import NOBODY, Terrain, covering, outline_gap

RAYS = 32
MAX_STEPS = 400  # along one ray
SLACK = 1.1  # for an exit that lies between two rays
POINT = shape_of(None)


def exit_leash(scenario: Scenario, robot: Robot, start: complex, speed: float) -> float:
    """From the start (m): the straight way out, and room to manoeuvre. Infinite if none is seen."""
    size, nearest = size_of(robot), math.inf
    for ray in range(RAYS):
        way = cmath.rect(1, math.tau * ray / RAYS)
        nearest = min(nearest, _way_out(scenario, size, start, way, nearest))
    radius = max(robot.min_turning_radius, abs(speed) / robot.max_turn_rate * (not robot.can_stop))
    stop = speed**2 / (2 * robot.accelerations[1]) if robot.can_stop else 0.0
    return SLACK * nearest + size / 2 + 2 * radius + stop


def _way_out(scenario: Scenario, size: float, start: complex, way: complex, most: float) -> float:
    """The distance along a ray at which the disc is clear of the zones, if that is under `most`."""
    left, bottom, right, top = scenario.bounds or (-math.inf, -math.inf, math.inf, math.inf)
    zones, solids, horizon = scenario.keep_out_terrain, scenario.terrain, 100 * size
    needed, done = 0.9 * min(size, _gap(solids, start, size)), 0.0
    for _ in range(MAX_STEPS):
        point = start + done * way
        room, short = _gap(solids, point, horizon) - needed, size - _gap(zones, point, horizon)
        is_within = left <= point.real <= right and bottom <= point.imag <= top
        if done >= most or room <= 0 or not is_within:
            break
        if short <= 0:
            return done
        done += max(min(room, short), needed / 10)
    return math.inf


def _gap(terrain: Terrain, point: complex, horizon: float) -> float:
    """To the outline, and negative within it."""
    gap = outline_gap(terrain, POINT, point, 0.0, horizon)
    return gap if covering(terrain, point) == NOBODY else -gap


def is_outside(scenario: Scenario, point: complex, margin: float) -> bool:
    return _gap(scenario.keep_out_terrain, point, 2 * margin) > margin
