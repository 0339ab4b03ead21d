"""What a robot gets that has been told nothing but its body and its limits."""

import json
import math

import pytest
from rig import EPOCH, build

from bernstein_planner.live import Autopilot, follower
from bernstein_planner.live.parameters import declared
from bernstein_planner.navigation.navigator import Navigator
from bernstein_planner.settings.planner import Settings
from bernstein_planner.settings.robot_file import planner_overrides

LIMITS = {"robot.max_speed": 2.0, "robot.max_turn_rate": 4.0}
RACER = LIMITS | {"robot.max_acceleration": 20, "robot.max_turn_acceleration": 25}


def described(folder, values):
    (path := folder / "robot.yaml").write_text(json.dumps({"/**": {"ros__parameters": values}}))
    return path


def tracker_of(values):
    return follower.Follower(declared(follower.PARAMETERS, values), None, print).tracker


def test_a_bare_node_has_a_clearance_finite_accelerations_and_a_delay():
    settings, tracker = Settings.of({}), tracker_of({})
    assert settings.robot.clearance == 0.1
    assert settings.command_delay == tracker.tuning.command_delay == 0.2
    for limit in ("max_acceleration", "max_turn_acceleration"):
        assert getattr(settings.robot, limit) <= 0.8 * getattr(tracker.robot, limit) < math.inf


@pytest.mark.parametrize("grip", [None, 0.15, 0.8])
def test_accelerations_together_are_within_the_grip(grip):
    values = RACER | ({"grip": grip} if grip else {})
    for robot, share in ((Settings.of(values).robot, 0.8), (tracker_of(values).robot, 1)):
        together = math.hypot(max(robot.accelerations), robot.max_lateral_acceleration)
        assert 0.9 < together / (share * (grip or 0.33) * 9.81) <= 1
        assert robot.max_turn_acceleration * robot.radius <= together


def test_limits_that_the_floor_allows_are_left_alone():
    values = {"robot.max_acceleration": 0.25, "robot.max_deceleration": 1.5}
    assert Settings.of(values).robot == Settings.of(values | {"grip": 0}).robot
    assert Settings.of(RACER | {"robot.min_speed": 1}).robot.max_acceleration == 20  # an aircraft


@pytest.mark.parametrize(
    ("values", "required"),
    [
        ({}, ["map", "odom", "scan"]),
        ({"global_frame": "odom"}, ["odom", "scan"]),
        ({"points_topics": ["camera"]}, ["map", "odom", "points"]),
        ({"scan_topics": [""]}, ["map", "odom"]),
        ({"required_inputs": ["odom"]}, None),
    ],
)
def test_a_described_robot_waits_for_its_inputs(values, required, tmp_path):
    assert (
        planner_overrides(described(tmp_path, LIMITS | values)).get("required_inputs") == required
    )


def test_a_robot_whose_laser_starts_late_stands_until_then(tmp_path):
    pilot = Autopilot(described(tmp_path, LIMITS | {"global_frame": "odom"}))
    commanded = []
    for tick in range(40):
        now = EPOCH + 0.05 * tick
        pilot.receive("odom", build.odom(0, 0, frame="odom", time=now), now)
        if tick == 2:
            pilot.receive("goal_pose", build.goal(2, 0, frame="odom"), now)
        if tick >= 20:
            pilot.receive("scan", build.scan([4.0] * 360, -math.pi, math.tau / 360, time=now), now)
        commanded += [tick for t, m in pilot.step(now) if t == "cmd_vel" and m.linear.x]
    assert commanded and min(commanded) > 20


def test_a_bare_node_does_not_take_silence_for_an_empty_room():
    navigator = Navigator(Settings.of({}))
    for now in (EPOCH, EPOCH + 0.05):
        navigator.receive("odom", build.odom(0, 0, time=now), now)
    navigator.receive("goal_pose", build.goal(2, 0), now)
    assert navigator.step(now) is None
    assert [report.status for report in navigator.outputs()[1]] == ["invalid_input"]
    navigator.receive("obstacles", build.markers(), now)
    assert navigator.step(now) or navigator.step(now + 0.6)


@pytest.mark.parametrize(
    ("values", "before", "after"),
    [
        ({}, False, True),
        ({"required_inputs": ["scan"]}, True, True),
        ({"scan_topics": ["scan", "rear"]}, True, True),
        ({"stop_in_sight": False}, False, False),
        ({"robot.min_speed": 0.1}, False, False),
    ],
)
def test_a_robot_with_a_laser_stops_in_sight(values, before, after):
    navigator = Navigator(Settings.of(values))
    assert navigator.settings.stop_in_sight is before
    navigator.receive("scan", build.scan([4.0] * 9, 0, 0.1, time=EPOCH), EPOCH)
    assert navigator.settings.stop_in_sight is after
