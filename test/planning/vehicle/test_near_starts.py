"""Robots that start nearer to something than their clearance."""

import dataclasses
import math

import numpy as np
import pytest
from errands import block, corners, densely, errand, proven, robot
from soundness.sampler import least_gap, violations

from bernstein_planner import Grid, Points, State, Wall, plan

LONG = corners(-0.4, -0.3, 0.4, 0.3)


def beside_returns(seed):
    """A robot, perhaps under way, a little too near a noisy scan of a wall that it must follow."""
    rng = np.random.default_rng(seed)
    body = robot(clearance=0.1, min_speed=-0.3, **({"footprint": LONG} if seed % 2 else {}))
    along = np.arange(-2, 7, 0.03)
    wall = np.c_[along, rng.normal(0, 0.005, len(along))]
    speed = rng.choice([0, rng.uniform(0.1, 0.8)])
    heading, turn_rate = rng.normal(0.02, 0.03), rng.normal(0, 0.05) * speed
    side = (0.3 + 0.4 * abs(heading) if seed % 2 else 0.25) + rng.uniform(0.06, 0.09)
    start = 0, side, heading, speed, turn_rate
    return errand(start, (6, 0.6), body, obstacles=[Points(wall)])


@pytest.mark.parametrize("seed", range(16))
def test_it_leaves_the_returns_of_a_scan_and_loses_little_time(seed):
    scenario = beside_returns(seed)
    trajectory = proven(scenario)
    assert trajectory.duration < 6 / 0.8 + 1.6
    rest = trajectory.after(0.1)
    later = dataclasses.replace(scenario, start=State(*map(float, rest.sample(0.0)[:5])))
    assert proven(later, previous=rest).duration < rest.duration + 0.1


@pytest.mark.parametrize("x", [1.6, 2.5, 5])
def test_the_exception_is_not_spent_on_something_else(x):
    cells = np.zeros((80, 160), bool)
    cells[8:18, round(20 * x) : round(20 * x) + 10] = True
    body = robot(radius=0.2, clearance=0.2)
    trajectory = proven(errand((1, 0.21, 0.3), (7.4, 1), body, map=Grid(cells, 0.05)))
    at = densely(trajectory)
    beyond = np.maximum(abs(at.x - x - 0.25) - 0.25, 0), np.maximum(abs(at.y - 0.65) - 0.25, 0)
    assert np.hypot(*beyond).min() >= 0.4


@pytest.mark.parametrize("drive", [{}, {"min_speed": -0.2}, {"min_turning_radius": 1.0}])
@pytest.mark.parametrize("gap", [0.01, 0.03])
def test_a_long_robot_beside_a_wall_gives_up_a_little_of_its_gap_and_says_so(gap, drive):
    body = robot(footprint=LONG, clearance=0.05, **drive)
    wall = Wall([(3, -9), (3, 9)])
    scenario = errand((2.7 - gap, 0, math.pi / 2), (0, 0), body, obstacles=[wall])
    result = plan(scenario)
    assert result.ok and violations(scenario, result.trajectories) == []
    assert "nearer than its clearance" in result.message and "giving up" in result.message
    assert "; " not in result.message
    assert 0.8 * gap < least_gap(scenario, result.trajectories[0]) < gap


def test_an_aisle_that_is_too_narrow_all_along_is_no_way_out():
    aisle = [block(-9, 0.26, 9, 1), block(-9, -1, 9, -0.26)]
    assert plan(errand((0, 0, 0), (12, 0), obstacles=aisle)).status == "no_path"
