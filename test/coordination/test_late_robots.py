"""Robots that are held: those behind them wait or go round, and nobody touches or sticks."""

import math

import numpy as np
import pytest
from floor import AISLE, HALL, Floor
from rig import TICK, build
from soundness.motions import drive

from bernstein_planner import Robot
from bernstein_planner.coordination.tracks import WAIT, Track, meetings, waits

NETWORKS = {
    "fleet": {},
    "peers": {"peers": True},
    "lossy": {"peers": True, "loss": 0.4, "delay": 0.3},
}


@pytest.mark.parametrize("network", NETWORKS)
def test_a_robot_close_behind_one_that_stops_dead_waits_for_it(network):
    floor = Floor({"a": (1.3, 1.5, 0), "b": (0.6, 1.5, 0)}, AISLE, **NETWORKS[network])
    floor.send_to(a=(6.5, 1.5))
    floor.run(0.1 if network == "fleet" else 1.0)
    floor.send_to(b=(5.7, 1.5))
    floor.run(9, lambda: floor.poses["a"][0] > 4.5)
    floor.held = {"a"}
    floor.run(5)
    assert 3 < floor.poses["b"][0] < floor.poses["a"][0] - 0.5
    floor.held = set()
    floor.finish("a", "b")


def test_a_robot_that_is_held_for_good_on_a_crossing_is_gone_round():
    floor = Floor({"a": (-2, 0, 0), "b": (0, -3, math.pi / 2)})
    floor.send_to(a=(3, 0), b=(0, 3))
    floor.run(5, lambda: floor.poses["a"][0] > -0.1)
    floor.held = {"a"}
    floor.finish("b")
    floor.held = set()
    floor.finish("a")


@pytest.mark.parametrize("network", NETWORKS)
def test_robots_swap_in_a_lane_with_a_bay_while_one_is_held(network):
    floor = Floor({"a": (0.5, 1.5, 0), "b": (6.5, 1.5, math.pi)}, AISLE, **NETWORKS[network])
    floor.send_to(a=(6.5, 1.5), b=(0.5, 1.5))
    floor.run(40, lambda: floor.poses["b"][0] < 5.5)
    floor.held = {"b"}
    floor.run(4)
    floor.held = set()
    floor.finish("a", "b", within=90)


@pytest.mark.parametrize("allowed", [False, True])
def test_an_idle_robot_is_moved_aside_only_if_that_is_allowed(allowed):
    floor = Floor({"a": (0.5, 1.5, 0), "b": (4.5, 1.5, 0)}, AISLE, move_idle=allowed)
    floor.send_to(a=(6.5, 1.5))
    if allowed:
        floor.finish("a", "b")
        assert floor.poses["b"][1] < 1
    else:
        floor.run(2)
        assert floor.said("a") == ["no_path"] and floor.said("b") == []


def test_a_robot_that_waits_for_its_goal_to_be_free_makes_way_meanwhile():
    floor = Floor({"a": (0.5, 1.5, 0), "b": (4.5, 1.5, 0)}, [*AISLE, "......."])
    rig = floor.rigs["a"]
    rig.send("obstacles", build.markers(build.cylinder(1.5, 3.5, 0.1)))
    floor.send_to(b=(1.5, 3.5))
    floor.run(1)
    floor.send_to(a=(6.5, 1.5))
    floor.finish("a")
    assert floor.said("b") == ["goal_occupied", "backing_out", "goal_occupied"]
    assert floor.poses["b"][1] < 1 and rig.navigator._robots[1].goal.state.y == 3.5


def test_a_robot_that_takes_time_to_stop_when_held_keeps_its_plan():
    floor = Floor({"a": (0.5, 1.5, 0), "b": (3.5, 0.5, 0)}, AISLE)
    floor.send_to(a=(6.5, 1.5))
    floor.run(3, lambda: floor.poses["a"][0] > 2)
    floor.held, floor.braking = {"a"}, 1.0
    floor.run(2)
    floor.held = set()
    floor.finish("a")
    assert floor.said("a") == ["ok", "arrived"]


def test_a_slow_robot_that_is_held_is_not_taken_to_creep_on():
    floor = Floor({"a": (0, 0, 0), "b": (0, 3, 0)}, **{"robot.max_speed": 0.2})
    floor.send_to(a=(2, 0))
    floor.run(2)
    floor.held, where = {"a"}, floor.poses["a"][0]
    floor.run(6)
    stop = floor.rigs["a"].motions["a"]
    assert stop.state_at(stop.start).x < where + 0.25 and floor.said("a") == ["ok"]


def test_long_bodies_keep_the_order_at_a_crossing():
    outline = "[[0.6, 0.2], [-0.6, 0.2], [-0.6, -0.2], [0.6, -0.2]]"
    floor = Floor({"a": (-2, 0, 0), "b": (0, -4, math.pi / 2)}, **{"robot.footprint": outline})
    floor.send_to(a=(3, 0), b=(0, 3))
    floor.run(5, lambda: floor.poses["a"][0] > 0.55)
    floor.held = {"a"}  # with only its tail in the way
    floor.run(2.5)
    assert floor.poses["b"][1] < -0.8 and floor.poses["b"][3] == 0
    floor.held = set()
    floor.finish("a", "b")


def test_robots_that_stop_in_sight_keep_the_order_too():
    floor = Floor({"a": (-2, 0, 0), "b": (0, -3, math.pi / 2)}, stop_in_sight=True)
    floor.send_to(a=(2, 0), b=(0, 2))
    floor.run(8, lambda: floor.poses["a"][0] > -0.1)
    floor.held = {"a"}
    floor.run(3)
    floor.held = set()
    floor.finish("a", "b", within=20)


def test_one_vehicles_laser_does_not_blind_those_that_have_none():
    floor = Floor({"a": (0, 0, 0), "b": (0, 3, 0)}, stop_in_sight=None)
    rig = floor.rigs["a"]
    rig.send("a/scan", build.scan(np.full(90, 2.0), frame="a/base_link", time=rig.now))
    assert rig.navigator.settings.stop_in_sight
    floor.send_to(b=(2, 3))
    floor.finish("b", within=5)


@pytest.mark.parametrize("gap", [0.05, 0.27])
def test_vehicles_that_stand_too_near_each_other_part(gap):
    floor = Floor({"a": (0, 0, 0), "b": (0, 0.5 + gap, 0)}, **{"separation.distance": 0.3})
    floor.send_to(a=(2, -1), b=(2, 2))
    floor.finish("a", "b", within=20)
    assert floor.least > 0.5 + gap - 1e-3


def test_plans_are_proven_apart_again_when_a_body_grows():
    floor = Floor({"a": (-3, 0, 0), "b": (3, 0.8, math.pi)})
    floor.send_to(a=(3, 0), b=(-3, 0.8))
    floor.run(1)
    load = build.footprint((0.3, 0.7), (-0.3, 0.7), (-0.3, -0.7), (0.3, -0.7))
    floor.rigs["a"].send("a/footprint", load)
    floor.finish("a", "b", within=20)
    assert floor.said("a").count("ok") > 1 and floor.least > 0.9


def crowd(count=9):
    """Robots in lanes of their own above the aisle, which make a fleet a large one."""
    return {f"r{k}": (0.5, 4.5 + k, 0) for k in range(count)}


def test_in_a_large_fleet_a_face_off_ends_and_a_hopeless_goal_holds_up_nobody():
    floor = Floor({"a": (0.5, 1.5, 0), "b": (6.5, 1.5, math.pi)} | crowd(), HALL)
    floor.send_to(**{name: (6.5, y) for name, (_, y, _) in crowd().items()} | {"r0": (3.5, 0.5)})
    floor.send_to(a=(6.5, 1.5))
    floor.run(1)
    floor.send_to(b=(0.5, 1.5))
    floor.finish("a", "b", *list(crowd())[1:])
    assert "ok" not in floor.said("r0")
    assert all(floor.said(name) == ["ok", "arrived"] for name in list(crowd())[1:])


def test_in_a_large_fleet_a_robot_that_veers_at_a_wall_is_still_stopped():
    floor = Floor(crowd(), HALL)
    floor.send_to(r0=(6.5, 4.5))
    floor.run(2)
    rig, (x, y, *rates) = floor.rigs["r0"], floor.poses["r0"]
    rig.now += 2 * TICK
    veering = build.odom(x + 0.1, y - 0.05, -0.5, *rates[1:], time=rig.now)
    assert rig.send("r0/odom", veering)[:1] == ["blocked"]


def test_in_a_large_fleet_a_robot_does_not_wait_for_one_that_is_no_longer_coming():
    slow = {"a.robot.max_speed": 0.2}
    floor = Floor({"a": (6.5, 1.5, math.pi), "b": (3.5, 0.5, math.pi / 2)} | crowd(), HALL, **slow)
    floor.send_to(a=(0.5, 1.5))
    floor.run(0.5)
    floor.send_to(b=(3.5, 1.5))
    floor.run(1)
    assert floor.rigs["b"].last.motion.trajectory.duration > 15
    floor.send_to(a=(6.5, 1.5))
    floor.finish("a", "b", within=10)


def test_a_robot_that_is_held_with_only_its_tail_on_a_crossing_is_waited_for():
    floor = Floor({"a": (-2, 0, 0), "b": (0, -3, math.pi / 2)}, switch_gain=1.0)
    floor.send_to(a=(3, 0), b=(0, 3))
    floor.run(5, lambda: floor.poses["a"][0] > 0.45)
    floor.held = {"a"}
    floor.run(2.5)
    assert floor.poses["a"][0] < 0.52 and floor.poses["b"][1] < 0

    # Were b expected to go on, a new plan could be put behind it and ahead of a: a ring.
    rig = floor.rigs["a"]
    order = rig.navigator._order
    order.foresee(rig.now)
    assert order.expected(order.robots[1]).state_at(rig.now + 2).y < 0
    floor.held = set()
    floor.finish("a", "b")


def test_a_robot_that_stops_short_of_where_it_is_to_wait_is_sent_on():
    """Others may be waiting for its tail, and its tracker does nothing after a trajectory's end."""
    floor = Floor({"a": (-2, 0, 0), "b": (0, -3, math.pi / 2)}, switch_gain=1.0)
    floor.send_to(a=(3, 0), b=(0, 3))
    floor.run(5, lambda: floor.poses["a"][0] > -0.1)
    floor.held, rig = {"a"}, floor.rigs["b"]

    def to_go():
        motion = rig.motions["b"]
        return motion.state_at(motion.end).y - floor.poses["b"][1]

    floor.run(5, lambda: to_go() < 0.2)
    floor.held, first = {"a", "b"}, rig.motions["b"]
    floor.run(4)
    again = rig.motions["b"]
    assert again.start > first.end and to_go() > 0.1
    assert again.state_at(again.start).y == pytest.approx(floor.poses["b"][1], abs=0.03)
    floor.held = set()
    floor.finish("a", "b")
    assert floor.said("b") == ["ok", "arrived"]


def test_nobody_waits_for_another_to_leave_a_place_where_it_is_expected_to_stand():
    """Or two could wait for each other: it may be standing there to let this one come up."""
    body = Robot(radius=0.25, max_speed=1.0, max_turn_rate=1.0)
    follower, leader = (Track.of(body, drive([4.0], [1, 1], [0, 0], x)) for x in (0j, 0.75 + 0j))
    with_a_pause = leader.times + 10 * (leader.times > 2.05)
    clocks = with_a_pause + 1, with_a_pause
    found = waits(follower, meetings(follower, leader, 0.2), clocks, 1, 0.2)
    leaves_at = clocks[1][np.minimum(found["passed"] + 1, len(leader.times) - 1)]
    assert not found["hard"].all() and (leaves_at <= clocks[0][found["sample"]]).all()


def waiting_far_ahead():
    """b has been told, from rest, to wait for a at a place that is some seconds away."""
    floor = Floor({"a": (-2, 0, 0), "b": (0, -2, math.pi / 2)}, switch_gain=1.0)
    floor.send_to(a=(3, 0))
    floor.run(5, lambda: floor.poses["a"][0] > -0.1)
    floor.held = {"a"}
    floor.send_to(b=(0, 3))
    return floor, floor.rigs["b"].navigator._robots[1]


def test_a_robot_is_watched_all_the_way_to_where_it_is_to_wait():
    floor, robot = waiting_far_ahead()
    floor.run(5, lambda: floor.poses["b"][1] > -1.99)
    floor.held.add("b")
    for _ in range(40):
        floor.run(0.1)
        assert robot.motion.start <= floor.rigs["b"].now


def test_a_robot_that_cannot_stop_for_its_turn_gives_up_its_plan():
    """The order would forget a wait that had been driven past, and send the other into it."""
    floor, robot = waiting_far_ahead()
    floor.run(9, lambda: robot.plan and floor.poses["b"][3] > 0.6)
    order = floor.rigs["b"].navigator._order
    entry = order._graph.entries[1]
    entry.waits = np.append(entry.waits, np.array([(entry.passed + 2, 0, 999, True)], WAIT))
    floor.run(0.2)
    assert "blocked" in floor.said("b")
