"""The demo's warehouse, and the robot that crosses it."""

from __future__ import annotations

import numpy as np

from ..model import Circle, Grid, Polygon, Robot, Scenario, State
from .demo_parameters import BASE_LIMITS, BODY

_RESOLUTION = 0.05


def demo_robot() -> Robot:
    """The simulated base, with its true limits."""
    return Robot(footprint=BODY, **BASE_LIMITS)  # type: ignore[arg-type]


def floor_plan(width: float, height: float, blocks: list[tuple[float, ...]]) -> Grid:
    """A walled room with solid blocks, each (x min, y min, x max, y max)."""
    cells = np.ones((round(height / _RESOLUTION), round(width / _RESOLUTION)), bool)
    cells[2:-2, 2:-2] = False
    for block in blocks:
        left, bottom, right, top = (round(side / _RESOLUTION) for side in block)
        cells[bottom:top, left:right] = True
    return Grid(cells, _RESOLUTION)


def demo_world() -> Scenario:
    """Shelves that are on the map, two people who are tracked, and a crate that is neither."""
    shelves = [(x, y, x + 2.6, y + 0.7) for x in (2.0, 7.2) for y in (2.8, 5.4)]
    floor = floor_plan(12, 7.2, [*shelves, (7.2, 0, 12, 1.2)])
    return Scenario(
        robot=demo_robot(),
        start=State(0.9, 0.9, 1.57),
        goal=State(11.0, 6.3, 1.57),
        map=floor.patched(0, 108, np.zeros((2, 24), bool)),  # a door for the walker to leave by
        obstacles=(
            Circle((6.0, 6.8), 0.25, velocity=(0.0, -0.42)),
            Circle((2.7, 1.6), 0.25),
            Polygon(((8.1, 3.6), (8.75, 3.7), (8.65, 4.35), (8.0, 4.25))),
        ),
    )
