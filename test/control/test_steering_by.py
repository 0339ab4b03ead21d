"""What the tracker makes of a stepping localiser, a side slope, a current and a slow stretch."""

import cmath

import numpy as np
import pytest
from rig import build

from bernstein_planner.control.reference import Reference
from bernstein_planner.live import follower
from bernstein_planner.live.parameters import declared
from bernstein_planner.sensing.pose.transform_tree import TransformTree

LIMITS = {"robot.max_speed": 2.0, "robot.max_turn_rate": 3.0, "robot.max_turn_acceleration": 4.0}
EPOCH, TICK = 1000.0, 0.02


def straight(speed, seconds, noise=0.0, slope=0.0, current=0j, held=(0, 0)):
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
        rates += (np.array(command) * (not held[0] < tick * TICK < held[1]) - rates) * TICK / 0.08
        move = TICK * (rates[0] * ahead + flow)
        place, reckoned = place + move + TICK * rates[0] * ahead * 1j * slope, reckoned + move
        heading += TICK * rates[1]
        rows.append((place.imag, *command))
    return np.array(rows)


def test_steps_of_localisation_do_not_make_it_weave():
    rows = straight(1.6, 8, noise=0.01)
    assert abs(rows[:, 2]).max() < 0.06 and abs(rows[:, 0]).max() < 0.015


@pytest.mark.parametrize("push", [{"slope": 0.08}, {"current": -0.2 + 0.3j}], ids=str)
def test_it_holds_its_line_against_a_push_from_the_side(push):
    assert abs(straight(1.0, 12, **push)[-100:, 0]).max() < 0.015


def test_it_makes_up_lost_ground_within_the_limit_of_a_zone():
    """A zone of 0.25 m/s is planned at 80% of that."""
    rows = straight(0.2, 8, held=(2, 3))
    assert 0.21 < rows[:, 1].max() <= 0.25
