"""Where idle vehicles can go, to be out of the way of one that has a goal."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...model import Scenario, State, Vehicle
from .lattice.floor import floor_of
from .lattice.roadmap import tree_of, xy
from .lattice.routes import Router


def places_aside(scenario: Scenario, idle: Sequence[Vehicle]) -> dict[str, State]:
    """By name, the nearest place off its route for each that the scenario's vehicle would meet.

    The scenario holds none of the idle as obstacles. Nothing here is proven: these are only goals.
    """
    vehicles = [scenario.fleet[0], *(replace(each, goal=each.start) for each in idle)]
    router = Router(floor_of(scenario, vehicles), vehicles, [])
    if (route := router.alone(0)) is None:
        return {}
    nodes, radii = router.roadmap.nodes, [journey.radius for journey in router.journeys]
    spare = tree_of(route.steps["a"]).query(xy(nodes))[0] - radii[0]
    places = {k: journey.start for k, journey in enumerate(router.journeys) if k}
    moved = {}
    for k in [k for k, node in places.items() if spare[node] < radii[k]]:
        free = spare > radii[k] + router.floor.stride / 2
        for other in places.keys() - {k}:
            free &= abs(nodes - nodes[places[other]]) > radii[k] + radii[other]
        distances = np.where(free, router.to_goal(k), math.inf)
        if distances.min() == math.inf:
            return {}
        places[k] = int(distances.argmin())
        moved[vehicles[k].name] = State(nodes[places[k]].real, nodes[places[k]].imag)
    return moved
