"""Goals at hand or in a stream, a car that stands to steer, and wheels that have slid."""

import math

import numpy as np
import pytest
from rig import Rig, build

from bernstein_planner.model import Robot, State
from bernstein_planner.navigation.traction import Traction


def standing(parameters=None):
    rig = Rig(parameters)
    rig.send("odom", build.odom(0, 0, time=rig.now))
    return rig


def idle(rig):
    """Odometry, until there is a motion for the rig to report."""
    if not rig.motions:
        rig.navigator.receive("odom", build.odom(0, 0, time=rig.now), rig.now)


@pytest.mark.parametrize("place", [(-0.002, 0.001), (0.0, 0.09)])
@pytest.mark.parametrize("heading", [0.6, -2.5])
def test_a_goal_within_the_arrival_distance_is_reached_by_the_short_turn(place, heading):
    rig = standing()
    assert rig.send("goal_pose", build.goal(*place, heading)) == ["ok"]
    at = rig.plan.sample(np.linspace(0, rig.plan.duration, 200))
    assert abs(np.diff(at.heading)).sum() == pytest.approx(abs(heading), abs=1e-3)
    assert not at.speed.any()
    assert rig.drive(4) == ["arrived"]


def streamed(rig, period, seconds):
    said = []
    for count in range(round(seconds / period)):
        said += rig.send("goal_pose", build.goal(2 + 0.3 * period * count, 0))
        said += rig.drive(period, lambda: idle(rig))
    return said, count + 1


@pytest.mark.parametrize(("period", "solve"), [(0.05, 0.2), (0.2, 0.1)])
def test_goals_that_come_faster_than_plans_move_the_robot_and_are_all_answered(period, solve):
    rig = standing({"command_delay": 0.2})
    rig.delay = solve
    said, count = streamed(rig, period, 3)
    assert rig.trails[""][-1].x > 0.6
    said += rig.drive(7)
    assert said[-1] == "arrived" and len(said) == count + 1
    assert rig.trails[""][-1].x == pytest.approx(2 + 0.3 * (3 - period), abs=1e-3)


def test_no_goal_waits_for_a_robot_that_was_placed_by_hand_to_set_off():
    rig = Rig()
    rig.send("initialpose", build.initial_pose(0, 0))
    for count in range(5):
        assert rig.send("goal_pose", build.goal(2 + 0.05 * count, 0)) == ["ok"]
        assert rig.plan.sample([rig.plan.duration]).x[0] == pytest.approx(2 + 0.05 * count)
        rig.wait(0.1)


def test_a_goal_that_waits_its_turn_is_cancelled_with_the_rest():
    rig = standing()
    rig.delay = 0.4
    streamed(rig, 0.05, 0.2)
    rig.navigator.cancel(rig.now)
    assert set(rig.drive(2, lambda: idle(rig))) == {"cancelled"} and not rig.robot.goal


def test_a_car_that_stands_to_steer_is_told_the_bend_that_follows():
    car = {"robot.min_speed": -0.5, "robot.min_turning_radius": 1.0, "robot.wheelbase": 0.6}
    rig = standing(car | {"robot.max_steering_rate": 0.4, "stop_in_sight": True})

    def look():
        scan = build.scan([6.0] * 180, -math.pi, math.tau / 180, time=rig.now)
        rig.navigator.receive("scan", scan, rig.now)

    look()
    assert rig.send("goal_pose", build.goal(0, 0.6, 2.0)) == ["ok"]
    stands = ~rig.plan.coefficients["speed"].any(axis=1) & (rig.plan.durations > 1)
    begin, end = rig.plan.knots[stands.argmax() :][:2]
    assert stands.any() and begin > 0
    rig.drive(begin + 0.1, look)
    assert rig.robot.timing.committed.end[0] > end


@pytest.mark.parametrize(
    ("sliding", "wait", "along", "across"),
    [(0.1, 0, 1, 1), (0.1j, 0, 1, 0.6), (0.4, 0, 0.6, 0.6), (0.4j, 11, 1, 1)],
)
def test_plans_ease_off_for_a_while_after_the_wheels_have_slid(sliding, wait, along, across):
    rig = standing({"robot.max_lateral_acceleration": 0.3})
    for _ in range(10):
        rig.robot.scanner.drift += 0.05 * sliding  # as matching the scans finds it
        rig.wait(0.05, lambda: idle(rig))
    rig.wait(wait, lambda: idle(rig))
    assert rig.send("goal_pose", build.goal(2, 3)) == ["ok"]
    changes = np.diff(rig.plan.coefficients["speed"])[:, 0] / rig.plan.durations
    assert (changes.min(), changes.max()) == pytest.approx((-along, along), rel=0.02)
    at = rig.plan.sample(np.linspace(0, rig.plan.duration, 200))
    assert abs(at.speed * at.turn_rate).max() == pytest.approx(0.3 * across, rel=0.05)


@pytest.mark.parametrize(
    ("creep", "has_localiser", "is_eased"),
    [(0.1, True, False), (0.1, False, True), (0.2, True, True)],
)
def test_the_usual_creep_in_a_bend_is_left_to_a_tracker_that_sees_it(
    creep, has_localiser, is_eased
):
    traction, cornering = Traction(), State(0, 0, 0, 1.0, 1.0)
    robot = Robot(radius=0.3, max_speed=2, max_turn_rate=2, max_acceleration=1)
    for now in np.arange(0, 1, 0.05):
        traction.note(-1j * creep * now, cornering, now, has_localiser=has_localiser)
    assert (traction.eased(robot, cornering, now, is_urgent=False) != robot) is is_eased
