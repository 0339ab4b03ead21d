"""Corrections of localisation, late transforms, and odometry as robots send it."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from message_builders import room
from rig import Tree, build
from sensor_bench import Bench

from bernstein_planner.messages.frames import Transform

INF = math.inf
POST = [(2, 0.2)]


@pytest.mark.parametrize("has_odom", [True, False])
def test_returns_and_floor_move_with_a_correction_in_tf(has_odom):
    bench = Bench.with_tf({"stop_in_sight": True})
    bench.link("map", "odom", time=bench.now)
    bench.link("odom", "base_link", time=bench.now)
    if has_odom:
        bench.move(0, frame="odom")
    bench.look(POST, first=-1, span=2)
    version, corner = bench.world.version, bench.scanner.free_space().corner
    bench.now += 0.1
    bench.link("map", "odom", 0.3j, 0.1, bench.now)
    bench.link("odom", "base_link", time=bench.now)
    bench.step()
    assert bench.world.version > version
    assert bench.gap_to(0.3j + 1.8 * np.exp(0.1j)) < 1e-6
    moved = 0.3j + corner * np.exp(0.1j)
    assert bench.scanner.free_space().origin == pytest.approx((moved.real, moved.imag, 0.1))


def test_a_step_that_the_twist_cannot_explain_is_a_correction_and_noise_is_not():
    bench = Bench(noise=0.01)
    for _ in range(5):
        bench.move(0.02, 0.5, 0.3)
    bench.look(POST)
    version, before = bench.world.version, bench.returns
    for _ in range(300):
        bench.move(0.02, 0.5, 0.3)
    assert bench.world.version == version
    bench.move(0.02, 0.5, 0.3, error=0.2j)
    assert bench.world.version > version
    assert bench.returns == pytest.approx(before + 0.2j, abs=0.01)


def test_odometry_with_no_twist_is_still_motion():
    bench = Bench()
    bench.move(0.1)
    bench.look(POST)
    for time in np.arange(0.1, 2, 0.1):
        bench.now += 0.1
        bench.send("odom", build.odom(0, time**2 / 2, 0.5 * time**2, time=bench.now))
    assert bench.gap_to(1.8) < 1e-6


def test_returns_stay_where_they_are_when_odometry_takes_over_from_the_pose():
    bench = Bench.with_tf()
    bench.link("map", "base_link", 5)
    bench.look(POST)
    bench.send("odom", build.odom(-3, 7, 1, frame="wheels"))
    bench.look([(-2, 0.2)], first=2, span=2)
    assert max(bench.gap_to(6.8), bench.gap_to(3.2)) < 0.01


@pytest.mark.parametrize("has_odom", [True, False])
def test_scans_that_tf_lags_behind_are_placed_by_odometry_or_are_a_fault(has_odom):
    bench = Bench.with_tf()
    bench.link("map", "odom", 1j)
    for k in range(30):
        if has_odom:
            bench.move(0.1, 0.5, frame="odom")
        else:
            bench.now, bench.place = bench.now + 0.1, bench.place + 0.05
        bench.link("odom", "base_link", bench.place - 0.45, time=bench.now - 0.9)
        bench.look([(4, 0.2)] * (k == 29))
    if has_odom:
        assert bench.problem is None
        assert bench.gap_to(3.8 + 1j) < 1e-4
    else:
        assert bench.send("goal_pose", build.goal(6, 1)) == ["transform_error"]
        assert bench.last.detail.startswith("scan: no transform")


def test_a_plan_is_not_ok_while_a_scan_that_came_during_its_solve_waits():
    bench = Bench.with_tf()
    bench.delay = 0.1
    bench.link("map", "base_link", time=bench.now - 0.4)
    bench.send("goal_pose", build.goal(2, 0))
    assert bench.look(POST) + bench.wait(0.3) == []
    bench.link("map", "base_link", time=bench.now - 0.3)
    assert bench.wait(0.5) == ["goal_occupied"]


def test_the_twist_is_brought_from_the_child_frame_to_the_body():
    bench = Bench.with_tf()
    bench.link("base_link", "camera", 0.5 + 0.2j, math.pi / 2)
    velocity = (1 + 0.8j * (0.5 + 0.2j)) / 1j  # of a body at 1 m/s and 0.8 rad/s
    odom = build.odom(0.5, 0.2, math.pi / 2, velocity.real, 0.8)
    odom.child_frame_id, odom.twist.twist.linear.y = "camera", velocity.imag
    bench.send("odom", odom)
    at = bench.world.robots[0].locator.locate(bench.now, bench.navigator.settings).state
    assert (at.x, at.y, at.heading, at.speed, at.turn_rate) == pytest.approx((0, 0, 0, 1, 0.8))


def test_odometry_that_was_overtaken_does_not_set_the_robot_back():
    bench = Bench()
    bench.move(0.1, 1)
    bench.send("odom", build.odom(0.05, 0, speed=1, time=bench.now - 0.05))
    assert bench.world.robots[0].locator.locate(bench.now, bench.navigator.settings).state.x == 0.1


@pytest.mark.parametrize(("degrees", "said"), [(0.1, []), (1, []), (5, ["invalid_input"])])
def test_a_map_that_is_nearly_level_will_do(degrees, said):
    half = math.radians(degrees) / 2
    turn = SimpleNamespace(x=math.sin(half), y=0, z=0, w=math.cos(half))
    bench = Bench(lookup=Tree(floor=Transform.of(build.point(0, 0), turn)))
    assert bench.send("map", build.grid(room(), frame="floor")) == said


@pytest.mark.parametrize(("offset", "hinted"), [(-1.7e9, True), (1e8, True), (0, False)])
def test_stale_tf_names_use_sim_time_unless_it_was_fresh_before(offset, hinted):
    bench = Bench.with_tf()
    bench.link("map", "base_link", time=bench.now + offset)
    bench.send("goal_pose", build.goal(1, 0))
    bench.wait(1.2)
    assert bench.last.status == "transform_error"
    assert ("use_sim_time" in bench.last.detail) == hinted
