"""The steering rate: on the move, across joints and across stops."""

import math

import numpy as np
import pytest
from plans import kinds, robot, scene, spin
from soundness.motions import drive
from soundness.sampler import violations

from bernstein_planner import ScenarioError, Trajectory

WHEELBASE = 2.0


def car(rate):
    return robot(wheelbase=WHEELBASE, max_steering_rate=rate)


def assert_needs(plan, rate, hair=1e-5):
    assert not kinds(scene(plan, car(rate * (1 + 1e-9))), plan)
    assert kinds(scene(plan, car(rate * (1 - hair))), plan) == {"max_steering_rate"}
    assert [v.kind for v in violations(scene(plan, car(0.9 * rate)), [plan])] == [
        "max_steering_rate"
    ]


@pytest.mark.parametrize("gear", [1, -1])
@pytest.mark.parametrize("side", [1, -1])
def test_the_wheels_turn_fastest_where_they_are_straight(gear, side):
    plan = drive([1.0], [2 * gear] * 2, [-0.3 * side, 0.6 * side])  # inside the piece
    assert_needs(plan, WHEELBASE * 0.9 / 2)


def test_slowing_down_at_one_turn_rate_turns_the_wheels():
    assert_needs(drive([1.0], [2, 1], [0.25, 0.25]), 0.5 / (1 + 0.5**2))


@pytest.mark.parametrize("gear", [1, -1])
@pytest.mark.parametrize("stands", [1, 3])
def test_the_wheels_may_turn_while_the_car_stands(gear, stands):
    rest = [0] * (stands + 1)
    plan = drive([1, *[2 / stands] * stands, 1], [1, *rest, gear], [0.5, *rest, -0.5 * gear])
    creeping = 2 * 1e-3  # the time below the speed that counts as standing
    assert not kinds(scene(plan, car(math.pi / 4)), plan)
    assert kinds(scene(plan, car(math.pi / 2 / (2 + creeping + 1e-5))), plan) == {
        "max_steering_rate"
    }
    assert violations(scene(plan, car(0.78)), [plan])


@pytest.mark.parametrize(("after", "kept"), [(-0.5, True), (0.5, False), (-0.49, False)])
def test_a_cusp_with_no_pause_keeps_the_wheels_as_they_are(after, kept):
    plan = drive([1, 1], [1, 0, -1], [0.5, 0, after])
    assert kinds(scene(plan, car(1.0)), plan) == (set() if kept else {"max_steering_rate"})


def test_a_change_of_direction_within_a_piece():
    plan = drive([1.0], [1, -2], [0.25, -0.5])
    assert not kinds(scene(plan, car(0.01)), plan)
    plan = drive([1.0], [1, -2], [0.251, -0.499])
    assert kinds(scene(plan, car(1.0)), plan) == {"max_steering_rate"}


def curvature_steps(step, count):
    segments, position, heading = [], 0j, 0.0
    for k in range(count):
        segments += drive([1e-3], [1, 1], [k * step / WHEELBASE] * 2, position, heading).segments
        position, heading = (
            complex(segments[-1].x[-1], segments[-1].y[-1]),
            segments[-1].heading[-1],
        )
    return Trajectory(segments)


@pytest.mark.parametrize(
    ("step", "count", "kept"), [(9e-7, 2, True), (1.1e-6, 2, False), (9e-7, 120, False)]
)
def test_curvature_does_not_jump_on_the_move(step, count, kept):
    plan = curvature_steps(step, count)
    assert kinds(scene(plan, car(1.0)), plan) == (set() if kept else {"max_steering_rate"})


def test_turning_in_place_needs_the_wheels_at_right_angles():
    plan = Trajectory([*drive([1], [1, 0], [0, 0], -0.5 + 0j).segments, *spin(1.0).segments])
    assert kinds(scene(plan, car(1.0)), plan) == {"max_steering_rate"}


@pytest.mark.parametrize("seed", range(10))
def test_the_proof_changes_its_answer_at_the_sampled_rate(seed):
    rng = np.random.default_rng(seed)
    plan = drive(rng.uniform(0.3, 1, 4), rng.uniform(0.2, 2, 5), rng.uniform(-1, 1, 5))
    joints = np.add.outer(plan.knots[1:-1], [-1e-9, 1e-9])
    times = np.union1d(np.linspace(0, plan.duration, 200_000), joints)
    at = plan.sample(times)
    turning = at.turn_acceleration * at.speed - at.turn_rate * at.acceleration
    rates = WHEELBASE * turning / (at.speed**2 + (WHEELBASE * at.turn_rate) ** 2)
    assert_needs(plan, abs(rates).max(), hair=1e-4)


def test_a_steering_rate_needs_a_wheelbase():
    with pytest.raises(ScenarioError, match="max_steering_rate needs wheelbase"):
        robot(max_steering_rate=1.0)
