"""The options that shape the ride."""

import dataclasses

import numpy as np
import pytest
from errands import block, densely, errand, proven, robot

from bernstein_planner import Circle, plan

CORNER = {"start": (0, 0, 0), "goal": (4, 4, 1.57), "obstacles": [block(-1, 0.6, 3.4, 5)]}


def test_lateral_acceleration_binds():
    free, held = (
        densely(proven(errand(body=robot(max_lateral_acceleration=limit), **CORNER)))
        for limit in (None, 0.2)
    )
    assert abs(free.speed * free.turn_rate).max() > 0.4
    assert 0.19 < abs(held.speed * held.turn_rate).max() <= 0.2


def test_wheel_speed_binds():
    at = densely(proven(errand(body=robot(wheel_separation=0.5, max_wheel_speed=0.7), **CORNER)))
    assert 0.699 < (abs(at.speed) + 0.25 * abs(at.turn_rate)).max() <= 0.7


def test_preferred_clearance_is_kept_where_there_is_room():
    scenario = errand((0, 0, 0), (8, 0, 0), obstacles=[Circle((4, 0.1), 0.5)])
    assert proven(scenario).certificate.clearance < 0.04
    roomy = dataclasses.replace(scenario, robot=robot(preferred_clearance=0.5))
    assert proven(roomy).certificate.clearance == pytest.approx(0.5, abs=0.03)


def test_preferred_clearance_gives_way_in_the_middle_of_a_door():
    walls = [block(3, 0.4, 3.2, 6), block(3, -6, 3.2, -0.4)]
    scenario = errand((0, 2, 0), (6, 2, 0), robot(preferred_clearance=0.5), obstacles=walls)
    assert proven(scenario).certificate.clearance == pytest.approx(0.15, abs=0.02)


@pytest.mark.parametrize(("penalty", "reverses"), [(0.0, True), (8.0, False)])
def test_a_price_on_reversing(penalty, reverses):
    trajectory = proven(
        errand((0, 0, 0), (-2, 0, 0), robot(min_speed=-0.8, reverse_penalty=penalty))
    )
    assert (densely(trajectory).speed.min() < -0.2) == reverses


def test_a_blocked_goal_moves_to_the_nearest_free_pose_within_its_tolerance():
    scenario = errand((0, 0, 0), (4.1, 0.5, 1), obstacles=[block(4, -2, 6, 2)], goal_tolerance=0.5)
    end = densely(proven(scenario))
    assert np.hypot(end.x[-1] - 3.72, end.y[-1] - 0.5) < 0.05
    assert "the goal is blocked" in plan(scenario).message
    refused = plan(dataclasses.replace(scenario, goal_tolerance=0.3))
    assert refused.status == "goal_occupied" and "within 0.3 m" in refused.message


def test_a_free_goal_is_met_whatever_its_tolerance():
    assert densely(proven(errand((0, 0, 0), (2, 0, 0), goal_tolerance=1))).x[-1] == pytest.approx(2)
