"""Slowing down has a limit of its own: in the proof, in plans and in stops."""

import numpy as np
import pytest
from errands import block, errand, proven, robot
from soundness.motions import drive

from bernstein_planner import Scenario, ScenarioError, State, verify
from bernstein_planner.model.route import Zone
from bernstein_planner.motion.braking import braking, ramped
from bernstein_planner.motion.timed_trajectory import driven
from bernstein_planner.safety.contracts import broken_limit

CART = robot(max_speed=1.5, min_speed=-1.5, max_acceleration=0.25, max_deceleration=1.5)
SLEDGE = robot(max_speed=1.5, min_speed=-1.5, max_acceleration=1.5, max_deceleration=0.25)


@pytest.mark.parametrize("gear", [1, -1])
@pytest.mark.parametrize(
    ("body", "speeds", "broken"),
    [
        (CART, [0, 0.25], None),
        (CART, [0, 0.2501], "max_acceleration"),
        (CART, [1.5, 0], None),
        (CART, [0.2, -0.05], None),
        (CART, [0.5, -0.001], "max_acceleration"),
        (SLEDGE, [0, 1.5], None),
        (SLEDGE, [1, 0.7499], "max_deceleration"),
        (SLEDGE, [0.001, -0.5], "max_deceleration"),
    ],
)
def test_the_proof_tells_slowing_down_from_speeding_up(body, speeds, broken, gear):
    speeds = gear * np.array(speeds, float)
    way = drive(np.ones(1), speeds, np.zeros(2), 0j, 0.0)
    ends = {"start": State(0, 0, 0, speeds[0]), "goal": State(speeds.mean(), 0, 0, speeds[1])}
    faults = verify(Scenario(robot=body, **ends), [way]).faults
    assert [fault.kind for fault in faults] == [broken] * bool(broken)


@pytest.mark.parametrize("body", [CART, SLEDGE])
@pytest.mark.parametrize("distance", [12, -12])
def test_a_straight_takes_the_time_that_both_limits_give(body, distance):
    found = proven(errand((0, 0, 0), (distance, 0, 0), body))
    assert found.duration == pytest.approx(12 / 1.5 + 1.5 / 0.5 + 1.5 / 3, rel=0.01)


@pytest.mark.parametrize("body", [CART, SLEDGE])
@pytest.mark.parametrize("speed", [0.0, 0.6, -0.6])
def test_plans_keep_both_limits_round_things_and_through_zones(body, speed):
    zone = Zone(((4, -9), (5, -9), (5, 9), (4, 9)), 0.3)
    world = {"obstacles": [block(2, -1, 3, 1)], "zones": [zone]}
    assert proven(errand((0, 0, 0, speed), (7, 0, 3), body, **world)).duration < 20


@pytest.mark.parametrize("body", [CART, SLEDGE])
def test_stops_and_ramps_keep_both_limits(body):
    stop = braking(body, State(0, 0, 0, 1.2, 0.0), 0.0)
    assert stop.state_at(np.inf).x == pytest.approx(1.2**2 / (2 * body.max_deceleration), rel=0.01)
    rates = [(0.0, 0.0)]
    for target in np.random.default_rng(0).uniform(-0.3, 0.3, 60):
        rates.append(ramped(body, rates[-1], (target, 0.0), 0.2))
    assert broken_limit(body, driven(State(0, 0, 0), 0.2, rates), (), ["goal"]) is None


def test_the_limit_needs_one_on_speeding_up():
    with pytest.raises(ScenarioError, match="max_deceleration needs max_acceleration"):
        robot(max_acceleration=None, max_deceleration=1)
