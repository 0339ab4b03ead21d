"""The site of `bernstein-planner example shift`: a loop of one-way lanes through two rooms."""

from __future__ import annotations

import math
from typing import Any

from ..model import Polygon, Scenario, State
from .demo_world import demo_robot, floor_plan
from .docks import cart, charger

CHARGER = State(1.0, 0.7, math.pi / 2)  # the robot backs onto it
PICK_UP, SET_DOWN = State(7.0, 1.3, 0.0), State(1.0, 4.4, math.pi)
LOADED = [[0.43, 0.3], [-0.38, 0.3], [-0.38, -0.3], [0.43, -0.3]]  # the body with a cart on it
DOOR_MIDDLE, DOOR_RANGE, DOOR_DELAY = 4.3 + 4.4j, 1.6, 3.0  # it opens for what has been near (m, s)
DOOR = Polygon(((4.25, 3.6), (4.35, 3.6), (4.35, 5.2), (4.25, 5.2)))
NODES = [(2.4, 1.3), (5.7, 1.3), (5.7, 4.4), (2.4, 4.4)]
_SLOW_EDGE, _SLOW_SPEED = 2, 0.5  # through the door (m/s)
_LEG_GAP = 0.05


def cart_at(place: State) -> list[Polygon]:
    return cart(demo_robot(), place, _LEG_GAP)


def site() -> Scenario:
    """With the charger. Neither that, nor the door or the cart, is on the map."""
    partition = [(4.2, 0.0, 4.4, 0.5), (4.2, 2.1, 4.4, 3.6), (4.2, 5.2, 4.4, 5.6)]
    floor, robot = floor_plan(8.0, 5.6, [*partition, (3.4, 2.3, 4.9, 3.4)]), demo_robot()
    station = charger(robot, CHARGER, -1, 0.015)
    return Scenario(robot=robot, start=CHARGER, goal=CHARGER, map=floor, obstacles=tuple(station))


def route_graph() -> dict[str, Any]:
    """As GeoJSON. The loop runs anticlockwise."""
    features = [({"id": i}, "Point", list(node)) for i, node in enumerate(NODES)]
    for i, node in enumerate(NODES):
        after = (i + 1) % len(NODES)
        limit = {"abs_speed_limit": _SLOW_SPEED} if i == _SLOW_EDGE else {}
        edge: dict[str, Any] = {"id": 100 + i, "startid": i, "endid": after, "metadata": limit}
        features.append((edge, "LineString", [node, NODES[after]]))  # type: ignore[list-item]
    return {
        "type": "FeatureCollection",
        "features": [
            {"type": "Feature", "properties": own, "geometry": {"type": kind, "coordinates": at}}
            for own, kind, at in features
        ],
    }
