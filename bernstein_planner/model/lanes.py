"""What keeping to a route graph means. The planner and the proof both go by this."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import shapely

from ..curves.basis import Array
from .robot import Robot, State
from .route import Zone
from .route_graph import RouteGraph
from .terrain import CAPSULE, Terrain, gather

PLANNED = 0.9  # the share of the deviation that plans use. The proof needs some of the rest.
_FARTHEST = 4.0  # times the nearest edge's distance: beyond this, one in sight is no better
_SIGHTINGS = 32  # edges that are tried for being in sight
_DETOUR = 3.0  # times its distance from the lanes: the room round a stop to get past obstacles in


class Access(NamedTuple):
    """Where the lanes may be joined from a stop, or left for it."""

    point: complex
    places: dict[int, float]  # by the edge's index, the distance along it
    distance: float  # to the nearest of them
    reach: float  # from the point, within which the robot is free of the lanes


def access_to(graph: RouteGraph, point: complex, terrain: Terrain, deviation: float) -> Access:
    """By the edges that the point is on, or else by the nearest that no wall hides."""
    begins, directions, lengths, *_ = graph.layout
    along = ((point - begins) / directions).real.clip(0, lengths)
    feet = begins + along * directions
    distances = abs(feet - point)
    nearest = float(distances.min())
    if nearest <= PLANNED * deviation:
        chosen, reach = np.flatnonzero(distances <= deviation), nearest + deviation
    else:
        chosen = np.argsort(distances, kind="stable")[:_SIGHTINGS]
        chosen = chosen[distances[chosen] <= _FARTHEST * nearest]
        seen = [_in_sight(terrain, point, foot) for foot in feet[chosen].tolist()]
        chosen = chosen[seen] if any(seen) else chosen
        nearest = float(distances[chosen[0]])
        chosen = chosen[distances[chosen] <= nearest + deviation / 2]
        reach = _DETOUR * (nearest + deviation)
    places = dict(zip(chosen.tolist(), along[chosen].tolist(), strict=True))
    return Access(point, places, nearest, reach)


def entries(graph: RouteGraph, start: Access, deviation: float) -> dict[int, float]:
    """A robot that is well along a closed edge may drive out of it, if it has no other."""
    places = start.places.items()
    free = {i: along for i, along in places if graph.edges[i].id not in graph.closed}
    return free or {i: along for i, along in places if along > deviation}


def short_cut(
    start: Access, goal: Access, terrain: Terrain, deviation: float
) -> tuple[complex, float] | None:
    """A disc to drive in freely, if going by the lanes would take as much driving off them."""
    apart = abs(goal.point - start.point)
    if apart > start.distance + goal.distance + deviation:
        return None
    if not (start.places.keys() & goal.places or _in_sight(terrain, start.point, goal.point)):
        return None
    return (start.point + goal.point) / 2, apart / 2 + max(start.reach, goal.reach)


def _in_sight(terrain: Terrain, a: complex, b: complex) -> bool:
    low = complex(min(a.real, b.real), min(a.imag, b.imag))
    high = complex(max(a.real, b.real), max(a.imag, b.imag))
    found, count = gather(terrain, low, high, np.empty(64, CAPSULE))
    walls = _lines(np.column_stack([found["a"][:count], found["b"][:count]]))
    return bool((shapely.distance(walls, _lines(np.array([a, b]))) > found["radius"][:count]).all())


def _lines(ends: Array) -> Array:
    return np.asarray(shapely.linestrings(ends.view(float).reshape(-1, 2, 2)))


def slow_zones(
    graph: RouteGraph, index: int, robot: Robot, start: State, deviation: float
) -> list[Zone]:
    """An edge's speed limit holds in a box round it, but for where the start is too fast for it."""
    if (most := graph.edges[index].max_speed(robot)) == math.inf:
        return []
    begin, direction, length = (each[index].item() for each in graph.layout[:3])
    spans, here = [(-deviation, length + deviation)], (start.position - begin) / direction
    if (speed := abs(start.speed or 0.0)) > most:
        braking = (speed**2 - most**2) / (2 * robot.accelerations[1])
        outside = max(-here.real, here.real - length) - deviation, abs(here.imag) - deviation
        if math.hypot(max(outside[0], 0), max(outside[1], 0)) <= braking:
            spare = 1.5 * braking + deviation / 2
            spans = [(-deviation, here.real - spare), (here.real + spare, length + deviation)]
    zones, side = [], 1j * deviation
    for low, high in spans:
        low, high = max(low, -deviation), min(high, length + deviation)
        if high - low > 1e-3:
            box = (
                begin + direction * p for p in (low - side, high - side, high + side, low + side)
            )
            zones.append(Zone(tuple((p.real, p.imag) for p in box), most))
    return zones
