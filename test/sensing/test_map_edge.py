"""A map that ends under the robot, as SLAM's first one may."""

import numpy as np
import pytest
from rig import build

from bernstein_planner import State
from bernstein_planner.messages.frames import Frames
from bernstein_planner.sensing.layers.stack import Layers
from bernstein_planner.settings.planner import Settings

EXPLORING = {"allow_unknown": True, "stop_in_sight": True, "robot.radius": 0.2}


def laid(places, yaw=0.0, **changes):
    """What the grid holds at a point of the map's own frame, once the robot has been at these."""
    settings, turn = Settings.of(EXPLORING | changes), np.exp(1j * yaw)
    layers = Layers(Frames("map", None), settings)
    layers.map.receive(build.grid(np.zeros((40, 40), int), 0.1, (0, 0, yaw)), 0.0)
    for place in np.multiply(places, turn):
        layers.update(settings, [(settings.robot, State(place.real, place.imag, 0.0))])
    grid = layers.grid(settings)
    return lambda point: grid.cells[cell] if (cell := grid.cell_at(point * turn)) else 100


@pytest.mark.parametrize("yaw", [0.0, 0.7])
@pytest.mark.parametrize("x", [0.05, -0.15])
def test_only_the_floor_round_the_robot_is_opened(x, yaw):
    at = laid([x + 2j], yaw)
    assert [at(x - 0.35 + 2j), at(0.5 + 2j), at(-0.05 + 3j), at(x - 0.7 + 2j)] == [-1, 0, 100, 100]


def test_the_opening_does_not_follow_the_robot():
    assert laid([0.05 + 2j, -0.2 + 2j, -0.4 + 2j])(-0.65 + 2j) == 100


@pytest.mark.parametrize(
    "place, changes",
    [
        (0.25, {}),
        (-3.0, {}),
        (0.05, {"allow_unknown": False}),
        (0.05, {"stop_in_sight": False}),
    ],
)
def test_otherwise_the_edge_is_a_wall(place, changes):
    assert laid([place + 2j], **changes)(-0.05 + 2j) == 100
