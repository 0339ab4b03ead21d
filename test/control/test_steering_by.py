"""What the tracker makes of a stepping localiser, a side slope, a current and a slow stretch."""

import cmath

import numpy as np
import pytest
from rig import build

from bernstein_planner.control.localisation import SmoothedPose
from bernstein_planner.control.tracker import Reference, StampedState, Tracker, Tuning
from bernstein_planner.live import follower
from bernstein_planner.live.parameters import declared
from bernstein_planner.model import Robot
from bernstein_planner.sensing.pose.transform_tree import TransformTree

LIMITS = {"robot.max_speed": 2.0, "robot.max_turn_rate": 3.0, "robot.max_turn_acceleration": 4.0}
EPOCH, TICK = 1000.0, 0.02


def straight(speed, seconds, noise=0.0, slope=0.0, current=0j, held=(0, 0), lags=(0.08, 0.08)):
    """Rows of the true y, and the two commands. The localiser corrects the pose every 0.2 s."""
    tree, random = TransformTree(), np.random.default_rng(0)
    values = declared(follower.PARAMETERS, LIMITS | {"command_delay": 0.08})
    node, times = follower.Follower(values, tree, print), np.arange(0, seconds + 2, 0.1)
    speeds = np.minimum(times, speed)
    places = np.cumsum(speeds) * 0.1 - speeds * 0.05
    node.tracker.follow(
        Reference(np.c_[EPOCH + times, places, 0 * times, 0 * times, speeds, 0 * times])
    )
    place, reckoned, heading, rates, shift, rows = 0j, 0j, 0.0, np.zeros(2), 0j, []
    for tick in range(round(seconds / TICK)):
        now, ahead = EPOCH + tick * TICK, cmath.rect(1, heading)
        if tick % 10 == 0:
            shift = place - reckoned + 1j * random.normal(0, noise)
        tree.add(build.link("map", "odom", shift.real, shift.imag, 0.0, now), static=False)
        pose, flow = (reckoned.real, reckoned.imag, heading), current * min(tick * TICK / 3, 1)
        tree.add(build.link("odom", "base_link", *pose, now), static=False)
        odom = build.odom(*pose, rates[0] + (flow / ahead).real, rates[1], "odom", now)
        odom.twist.twist.linear.y = (flow / ahead).imag
        node.on_odometry(odom, now)
        command = node.command(now, has_planner=True)
        rates += (np.array(command) * (not held[0] < tick * TICK < held[1]) - rates) * TICK / lags
        move = TICK * (rates[0] * ahead + flow)
        place, reckoned = place + move + TICK * rates[0] * ahead * 1j * slope, reckoned + move
        heading += TICK * rates[1]
        rows.append((place.imag, *command))
    return np.array(rows)


def test_steps_of_localisation_do_not_make_it_weave():
    rows = straight(1.6, 8, noise=0.01)
    assert abs(rows[:, 2]).max() < 0.06 and abs(rows[:, 0]).max() < 0.015


def test_tyres_that_answer_slight_turns_late_do_not_make_it_weave():
    rows = straight(1.6, 12, noise=0.01, lags=(0.04, 0.35))
    assert abs(rows[:, 2]).max() < 0.06 and abs(rows[:, 0]).max() < 0.02
    assert np.ptp(rows[150:, 1]) < 0.02  # nor slow down


@pytest.mark.parametrize("creep", [0.0, 0.1])
@pytest.mark.parametrize("speed", [1.2, -1.2])
def test_tyres_that_creep_out_of_a_bend_are_steered_into_it(speed, creep):
    tracker = Tracker(
        Robot(radius=0.3, max_speed=2, min_speed=-2, max_turn_rate=3), Tuning(command_delay=0.08)
    )
    times, smoothed = np.arange(0, 7, 0.05), SmoothedPose()
    centre, ones = 1j * speed, np.ones(len(times))
    places = centre * (1 - np.exp(1j * times))
    tracker.follow(Reference(np.c_[times, places.real, places.imag, times, speed * ones, ones]))
    place, reckoned, heading, rates, shift = 0j, 0j, 0.0, np.array([speed, 1.0]), 0j
    tracker.observe((0.0, place, heading, *rates))
    for tick in range(300):
        shift = shift if tick % 10 else place - reckoned
        fix = StampedState(tick * TICK, reckoned + shift, heading, *rates)
        tracker.observe(smoothed.of(fix, reckoned, heading))
        tracker.drive.creep = smoothed.creep.value
        rates += (tracker.command(fix.time) - rates) * TICK / 0.08
        ahead = cmath.rect(TICK, heading + TICK * rates[1] / 2)
        reckoned, heading = reckoned + ahead * rates[0], heading + TICK * rates[1]
        place += ahead * (rates[0] - 1j * creep * rates[1] * np.sign(speed))
    assert smoothed.creep.value == pytest.approx(creep, abs=0.015)
    assert abs(abs(place - centre) - abs(speed)) < 0.035


@pytest.mark.parametrize("push", [{"slope": 0.08}, {"current": -0.2 + 0.3j}], ids=str)
def test_it_holds_its_line_against_a_push_from_the_side(push):
    assert abs(straight(1.0, 12, **push)[-100:, 0]).max() < 0.015


def test_it_makes_up_lost_ground_within_the_limit_of_a_zone():
    """A zone of 0.25 m/s is planned at 80% of that."""
    rows = straight(0.2, 8, held=(2, 3))
    assert 0.21 < rows[:, 1].max() <= 0.25
