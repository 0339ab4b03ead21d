"""Files of the first format, which every later release must read as this one does."""

import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest

from bernstein_planner import load_result, load_scenario
from bernstein_planner.certify import verify
from bernstein_planner.files import save_result, save_scenario
from bernstein_planner.model import Certificate, Circle, Polygon, Robot, Separation, State

FOLDER = Path(__file__).parent / "format_1"


def check_lone(scenario):
    assert scenario.robot == Robot(
        footprint=((0.3, 0.2), (-0.3, 0.2), (-0.3, -0.2), (0.3, -0.2)),
        max_speed=1.5, max_turn_rate=1.9, clearance=0.02, min_speed=-0.25, min_turn_rate=-1.5,
        max_acceleration=2.5, max_turn_acceleration=3.2, min_turning_radius=0.1,
        max_lateral_acceleration=0.9, wheel_separation=0.35, max_wheel_speed=1.6,
        preferred_clearance=0.3, reverse_penalty=2.0,
    )  # fmt: skip
    assert (scenario.start, scenario.goal) == (State(0, 0, 0, 0, 0), State(2, 0, 0))
    assert (scenario.waypoints, scenario.goal_tolerance) == (((1, 0),), 0.25)
    assert (scenario.bounds, scenario.time_limit) == ((-1, -1.5, 4, 2.5), 2.5)
    assert scenario.allow_unknown is True
    cells = np.zeros((5, 7))
    cells[0, 0], cells[4, 6] = 100, -1
    assert (scenario.map.cells == cells).all()
    assert (scenario.map.resolution, scenario.map.origin) == (1, (-2, -2, 0))
    circle, polygon, wall, points, body = scenario.obstacles
    assert circle == Circle((1, 1), 0.25)
    assert polygon == Polygon(((3, 1), (4, 1), (4, 2)), (0, 0.3), growth=0.01, radius=0.05)
    assert (type(wall).__name__, type(points).__name__) == ("Wall", "Points")
    assert (wall.points.tolist(), wall.radius) == ([[0, -1], [2, -1], [2, -1.5]], 0.1)
    assert (points.points.tolist(), points.radius) == ([[3.5, 0], [3.5, 0.1]], 0.01)
    assert (body.radius, body.start_time, body.trajectory.sample(1).x) == (0.2, -0.5, -0.5)


def check_fleet(scenario):
    a, b = scenario.vehicles
    assert (a.name, a.start, a.goal) == ("a", State(0, 2, 0), State(4, 2))
    assert (a.waypoints, a.goal_tolerance) == (((2, 3),), 0.5)
    assert a.robot == Robot(radius=0.2, max_speed=1, max_turn_rate=2, max_acceleration=1)
    triangle = ((0.3, 0), (-0.2, 0.2), (-0.2, -0.2))
    assert b.robot == dataclasses.replace(
        a.robot, radius=None, footprint=triangle, max_acceleration=None
    )
    assert (scenario.separation, scenario.arrival) == (Separation("spatial", 0.1), "together")
    (body,) = scenario.obstacles
    assert (body.radius, body.growth, body.trajectory.duration) == (0.3, 0.01, 4)


@pytest.mark.parametrize("name, check", [("lone.yaml", check_lone), ("fleet.json", check_fleet)])
@pytest.mark.parametrize("copy", ["copy.yaml", "copy.json"])
def test_scenarios_open_and_survive_being_saved(tmp_path, name, check, copy):
    scenario = load_scenario(FOLDER / name)
    check(scenario)
    save_scenario(scenario, tmp_path / copy)
    check(load_scenario(tmp_path / copy))


def test_the_result_opens_is_proven_and_survives_being_saved(tmp_path):
    result = load_result(FOLDER / "result.json")
    assert result.trajectories[0].certificate == Certificate(0.5, 1.0, 0.0, 2e-5)
    assert verify(load_scenario(FOLDER / "lone.yaml"), result.trajectories).ok
    save_result(result, tmp_path / "copy.json")
    original = json.loads((FOLDER / "result.json").read_text())
    assert json.loads((tmp_path / "copy.json").read_text()) == original
