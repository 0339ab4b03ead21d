"""Docking on the bench, where a robot does as it is told and docks are markers or on the map."""

import math

import numpy as np
import pytest
import shapely
from message_builders import room
from rig import Rig, build

from bernstein_planner.errors import ScenarioError
from bernstein_planner.model import State
from bernstein_planner.motion.timed_trajectory import TimedTrajectory
from bernstein_planner.sensing.outlines import body_at

BOX = {
    "robot.footprint": "[[0.3, 0.2], [-0.3, 0.2], [-0.3, -0.2], [0.3, -0.2]]",
    "robot.clearance": 0.1,
    "robot.min_speed": -0.3,
}
CAR = BOX | {
    "robot.min_turning_radius": 0.6,
    "robot.wheelbase": 0.4,
    "robot.max_steering_rate": 1.0,
}
CHARGER = build.box(2.415, 0, 0.2, 0.6)  # 15 mm from a BOX at (2, 0)
CART = [build.box(2 + x, y, 0.04, 0.04, number=i) for i, (x, y) in enumerate(
    (x, y) for x in (-0.4, 0.4) for y in (-0.24, 0.24)
)]  # fmt: skip


def placed(parameters, *markers, start=(1, 0, 0)):
    rig = Rig(parameters)
    rig.send("obstacles", build.markers(*markers))
    rig.motions[""] = TimedTrajectory.standing(rig.now, State(*start))
    rig.drive(0.05)
    return rig


def until(rig, word, said=(), each=None):
    said = list(said)
    for _ in range(160):
        if word in said:
            return said
        said += rig.drive(0.25, each)
    raise AssertionError((said, rig.last.detail))


def dock(rig, *pose):
    return until(rig, "arrived", rig.send("dock_goal", build.goal(*pose)))


def is_at(rig, x, y, heading):
    at = rig.trails[""][-1]
    turned = math.remainder(at.heading - heading, math.tau)
    return abs(at.position - complex(x, y)) < 0.006 and abs(turned) < 0.012


def test_it_docks_within_its_clearance_at_a_crawl_and_a_later_goal_first_undocks():
    rig = placed(BOX, CHARGER, start=(0.6, 0.5, 0))
    assert dock(rig, 2, 0, 0) == ["ok", "docking", "arrived"] and is_at(rig, 2, 0, 0)
    assert max(abs(at.speed) for at in rig.trails[""] if at.x > 1.5) <= 0.18
    assert dock(rig, 2, 0, 0) == ["docking", "arrived"]
    said = until(rig, "arrived", rig.send("goal_pose", build.goal(1, 0.5, 0)))
    assert said == ["undocking", "ok", "arrived"]


def test_it_backs_onto_a_charger_that_is_behind_the_pose_and_in_a_coarse_map():
    rig, cells = placed(BOX | {"max_map_overlap": 0.0}, start=(2, 2.1, 0)), room()
    cells[:, 33:] = 100  # these reach 4 cm into the docked body
    rig.judge.hear = lambda *_: None  # it knows of no dock
    rig.send("map", build.grid(cells))
    dock(rig, 3.04, 2, math.pi)
    assert is_at(rig, 3.04, 2, math.pi) and max(at.x for at in rig.trails[""]) < 3.041


def test_a_pose_that_is_deep_in_the_map_is_never_driven_to():
    rig, cells = placed(BOX, start=(2.4, 2, 0)), room()
    cells[:, 33:] = 100
    rig.send("map", build.grid(cells))
    until(rig, "blocked", rig.send("dock_goal", build.goal(3.15, 2, 0)))
    assert "the map" in rig.last.detail and rig.trails[""][-1].x < 2.9


def test_a_refined_pose_is_followed_under_a_cart_and_is_no_new_goal():
    rig, random = placed(BOX, *CART, start=(0.9, 0.05, 0)), np.random.default_rng(0)

    def detect():  # in the base's frame
        at = rig.trails[""][-1]
        seen = (2 - at.position) * np.exp(-1j * at.heading) + complex(*random.normal(0, 0.004, 2))
        stray = 0.2 * (len(rig.trails[""]) % 30 == 0)
        goal = build.goal(seen.real, seen.imag + stray, -at.heading, "base_link", rig.now)
        rig.navigator.receive("dock_goal", goal, rig.now)

    said = until(rig, "arrived", rig.send("dock_goal", build.goal(2.06, 0.07, 0.05)), detect)
    assert is_at(rig, 2, 0, 0) and "cancelled" not in said
    assert rig.drive(1.0, detect) == []


def test_a_car_docks():
    rig = placed(CAR, CHARGER, start=(0.9, 0.04, 0.03))
    assert dock(rig, 2, 0, 0) == ["docking", "arrived"] and is_at(rig, 2, 0, 0)


def test_a_foot_in_the_gap_stops_it_until_the_foot_has_gone_and_so_does_a_pause():
    rig = placed(BOX, CHARGER, start=(1.3, 0, 0))
    rig.send("dock_goal", build.goal(2, 0, 0))
    rig.drive(1.5)
    foot = build.box(2.29, 0.1, 0.05, 0.1, number=1)
    until(rig, "blocked", rig.send("obstacles", build.markers(foot)))
    assert set(rig.drive(2.0)) <= {"blocked"} and rig.trails[""][-1].x + 0.3 <= 2.265 - 0.1
    rig.navigator.set_paused(True, rig.now)
    assert rig.send("obstacles", build.markers(build.deletion(1))) + rig.drive(1.0) == ["paused"]
    rig.navigator.set_paused(False, rig.now)
    assert until(rig, "arrived") == ["docking", "arrived"] and is_at(rig, 2, 0, 0)


def test_someone_who_stands_behind_it_keeps_it_on_the_dock():
    rig = placed(BOX, CHARGER, start=(2, 0, 0))
    dock(rig, 2, 0, 0)
    rig.send("obstacles", build.markers(build.cylinder(1.4, 0, 0.2, number=1)))
    until(rig, "blocked", rig.send("goal_pose", build.goal(0, 1)))
    body = body_at(rig.robot.model, rig.trails[""][-1]).core
    assert body.distance(shapely.Point(1.4, 0)) - 0.2 >= 0.1 - 1e-6


def test_a_vehicle_of_a_fleet_is_never_taken_for_the_dock():
    rig = Rig(BOX | {"vehicles": ["a", "b"]}, fleet=True)
    for name, x in (("a", 1.3), ("b", 2.62)):
        rig.motions[name] = TimedTrajectory.standing(rig.now, State(x, 0, 0))
    rig.drive(0.1)
    rig.send("a/dock_goal", build.goal(2, 0, 0))
    rig.drive(6.0)
    assert rig.robot.status.status != "arrived" and rig.trails["a"][-1].x <= 1.92 + 1e-6
    rig.send("b/goal_pose", build.goal(3.5, 0, 0))
    until(rig, "arrived")
    until(rig, "arrived")
    assert abs(rig.trails["a"][-1].position - 2) < 0.006


@pytest.mark.parametrize(
    ("parameters", "yaw", "cause"),
    [
        (BOX, None, "needs a heading"),
        (BOX | {"robot.min_speed": 0.0, "dock_direction": "backward"}, 0.0, "robot.min_speed"),
    ],
)
def test_a_request_that_cannot_be_met_says_why(parameters, yaw, cause):
    rig = placed(parameters)
    assert rig.send("dock_goal", build.goal(2, 0, yaw)) == ["invalid_input"]
    assert cause in rig.last.detail and not rig.navigator.has_goal


def test_a_direction_must_be_one():
    with pytest.raises(ScenarioError, match="auto, forward or backward"):
        Rig({"dock_direction": "sideways"})
