"""What makes a metre dearer than a metre: speed zones, and the graded costs of a map.

An extra cost is the length that could have been driven at top speed for the same cost, beyond the
length itself.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._compiled import compiled, leaf
from ...curves.basis import Array
from ...curves.convex import norm, separation
from ...model import Scenario
from ...model.grid import BLOCKED
from ...model.shape import shape_of
from .envelope import Limits
from .itinerary import NO_TERRAIN

IMPASSABLE = 1e3  # the extra cost of a metre of a zone that is slower than the vehicle can go


class CostField(NamedTuple):
    vertices: Array  # of the zones' convex parts, and one more for scratch
    parts: Array  # rows of (first vertex, last vertex, max speed, x min, y min, x max, y max)
    soft_gap: float  # how far a route keeps from a zone that it goes round
    speeds: tuple[float, float]  # the vehicle's least and greatest
    acceleration: float
    cells: Array  # the map's; empty unless its costs count
    corner: complex
    step: complex
    weight: float
    spread: float  # a place costs the mean of the cells this far around it


FIRST, LAST, SPEED, BOX = range(4)


def cost_field_of(scenario: Scenario, limits: Limits, soft_gap: float, spread: float) -> CostField:
    vertices, parts = list[complex](), []
    for zone in (zone for zone in scenario.zones if zone.max_speed < limits.top_speed):
        shape = shape_of(zone.polygon)
        for part in np.split(shape.vertices, shape.starts[1:-1]):
            box = part.real.min(), part.imag.min(), part.real.max(), part.imag.max()
            parts.append((len(vertices), len(vertices) + len(part), zone.max_speed, *box))
            vertices += part.tolist()
    zones = np.array([*vertices, 0j]), np.array(parts, float).reshape(-1, BOX + 4)
    terrain = scenario.terrain if scenario.cost_weight else NO_TERRAIN
    pace = (limits.min_speed, limits.top_speed), limits.mean_acceleration
    costs = terrain.cells, terrain.corner, terrain.step, scenario.cost_weight, spread
    return CostField._make((*zones, soft_gap, *pace, *costs))


@compiled
def has_tolls(cost_field: CostField) -> bool:
    return len(cost_field.parts) > 0 or cost_field.cells.size > 0


@leaf
def limit_at(cost_field: CostField, point: complex, soft_gap: float) -> tuple[float, float]:
    """The least speed limit within `soft_gap` of a point, and how far off that may change (m)."""
    limit, run, here = math.inf, math.inf, cost_field.vertices[-1:]
    here[0] = point
    for part in cost_field.parts:
        beside = max(part[BOX] - point.real, point.real - part[BOX + 2])
        distance = max(beside, part[BOX + 1] - point.imag, point.imag - part[BOX + 3])
        if distance - soft_gap < min(run, 100.0 * soft_gap):
            ring = cost_field.vertices[int(part[FIRST]) : int(part[LAST])]
            distance = separation(here, len(here), ring, len(ring))[0]
        limit = min(limit, part[SPEED]) if distance < soft_gap else limit
        run = min(run, abs(distance - soft_gap))
    return limit, run


@leaf
def slowing(cost_field: CostField, limit: float) -> float:
    """The extra cost of a metre under a speed limit: top speed / limit - 1."""
    return (
        IMPASSABLE if limit < cost_field.speeds[0] else max(cost_field.speeds[1] / limit - 1.0, 0.0)
    )


@leaf
def cell_toll(cost_field: CostField, point: complex) -> float:
    """The extra cost of a metre of the map: weight * mean cost / 100. Unknown cells have none."""
    cells, total = cost_field.cells, 0.0
    if cells.size == 0:
        return 0.0
    for offset in (0.0j, 1.0 + 0.0j, 1.0j, -1.0 + 0.0j, -1.0j):
        local = (point + cost_field.spread * offset - cost_field.corner) / cost_field.step
        if 0.0 <= local.imag < cells.shape[0] and 0.0 <= local.real < cells.shape[1]:
            value = cells[int(local.imag), int(local.real)]
            total += value if value < BLOCKED else 0
    return cost_field.weight * total / (5 * BLOCKED)


@compiled
def map_cost(cost_field: CostField, a: complex, b: complex) -> float:
    if cost_field.cells.size == 0:
        return 0.0
    count, total = 1 + int(min(2.0 * norm(b - a) / norm(cost_field.step), 1e5)), 0.0
    for i in range(count):
        total += cell_toll(cost_field, a + (b - a) * ((i + 0.5) / count))
    return total * norm(b - a) / count


@compiled
def zone_toll(cost_field: CostField, a: complex, b: complex) -> float:
    """Along a straight line. A change of speed from v to u loses (v - u)² / (2 a v) seconds."""
    length, top = norm(b - a), cost_field.speeds[1]
    if len(cost_field.parts) == 0 or length == 0.0:
        return 0.0
    total, done = 0.0, 0.0
    limit, run = limit_at(cost_field, a, cost_field.soft_gap)
    while done < length:
        step, before = min(max(run, 0.5 * cost_field.soft_gap), length - done), min(limit, top)
        total, done = total + step * slowing(cost_field, limit), done + step + 1e-15 * length
        limit, run = limit_at(cost_field, a + (b - a) * (done / length), cost_field.soft_gap)
        total += (min(limit, top) - before) ** 2 / (2.0 * cost_field.acceleration)
    return total


@compiled
def cost_between(cost_field: CostField, a: complex, b: complex) -> float:
    return zone_toll(cost_field, a, b) + map_cost(cost_field, a, b)
