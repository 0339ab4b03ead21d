"""Robots that die, drop off the network or have never been heard: nobody drives into them."""

import math

import numpy as np
import pytest
import shapely
from floor import AISLE, Floor
from rig import TICK, Rig, build, words
from soundness.motions import drive

from bernstein_planner import Robot
from bernstein_planner.coordination import tracks
from bernstein_planner.motion.timed_trajectory import TimedTrajectory
from bernstein_planner.sensing.held_floor import swept_floor
from bernstein_planner.sensing.outlines import body_at, outline_of

GONE = build.make("std_msgs/Empty")
CROSSING = {"a": (0, -3, math.pi / 2), "b": (-2, 0, 0)}


@pytest.mark.parametrize("peers", [False, True])
@pytest.mark.parametrize("dies", [False, True])
def test_a_robot_that_falls_silent_on_a_crossing_is_gone_round_and_comes_back(peers, dies):
    floor = Floor(CROSSING, peers=peers)
    floor.send_to(b=(4, 0))
    floor.run(0.5)
    floor.send_to(a=(0, 3))
    floor.run(5, lambda: floor.poses["b"][0] > (-0.1 if dies else -1.2))
    floor.silence("b", dies=dies)
    floor.finish("a", within=20)
    assert floor.poses["b"][0] < 3
    floor.restore("b")
    floor.finish("b", within=15)


@pytest.mark.parametrize("peers", [False, True])
@pytest.mark.parametrize("word", ["gone", "here"])
def test_a_silent_robot_holds_its_floor_until_an_operator_says_where_it_is(peers, word):
    floor = Floor({"a": (0.5, 1.5, 0), "b": (3.5, 1.5, 0)}, AISLE, peers=peers)
    message = GONE if word == "gone" else build.initial_pose(3.5, 0.5)
    word = "initialpose" if word == "here" and not peers else word
    floor.run(1)
    floor.tell("a", "b", word, message)  # which counts for nothing while it is heard
    floor.silence("b", dies=True)
    floor.run(3)
    floor.send_to(a=(6.5, 1.5))
    floor.run(1)
    assert floor.said("a") == ["no_path"]
    floor.poses["b"] = 3.5, 0.5, 0, 0, 0
    floor.tell("a", "b", word, message)
    floor.finish("a", within=12)
    floor.send_to(a=(3.5, 0.5))
    floor.run(0.5)
    assert floor.said("a")[-1] == ("ok" if word == "gone" else "goal_occupied")


def test_of_peers_that_cannot_hear_each_other_only_one_side_drives():
    floor = Floor({"a": (0, 0, 0), "b": (0, 2, 0), "c": (0, 4, 0)}, peers=True)
    floor.silence("a")
    floor.send_to(a=(3, 2), b=(3, 0))  # before anyone can know
    floor.finish("b", within=12)
    assert floor.poses["a"][0] < 0.01 and floor.said("a")[-1] == "blocked"
    assert "cannot hear /b, /c" in floor.rigs["a"].last.detail


@pytest.mark.parametrize("peers", [False, True])
def test_nothing_is_planned_while_a_robot_has_never_been_located(peers):
    rig = (
        Rig({"peers": ["b"]}, namespace="/a")
        if peers
        else Rig({"vehicles": ["a", "b"]}, fleet=True)
    )
    own, other = ("", "/b") if peers else ("a/", "b")
    rig.send(f"{own}odom", build.odom(0, 0))
    assert rig.send(f"{own}goal_pose", build.goal(2, 0)) + rig.wait(1) == ["no_pose"]
    assert f"{other} has never been located" in rig.last.detail
    assert rig.send(f"{other}/gone", GONE) + rig.wait(1) == ["ok"]


def test_a_new_node_stops_the_robots_that_it_finds_moving():
    floor = Floor(CROSSING)
    floor.send_to(b=(4, 0))
    floor.run(5, lambda: floor.poses["b"][0] > -1.2)
    old, new = floor.rigs["a"], Rig(floor.rigs["a"].parameters, fleet=True)
    new.now, new.motions = old.now, old.motions
    floor.rigs = dict.fromkeys(floor.rigs, new)
    floor.run(0.1)
    floor.send_to(a=(0, 3))
    floor.finish("a", within=12)
    assert floor.poses["b"][0] < -0.4


@pytest.mark.parametrize("trouble", ["silent", "goals", "loads"])
def test_a_robot_in_endless_trouble_does_not_keep_another_from_its_plan(trouble):
    floor = Floor({"a": (0, 0, 0), "b": (0, 3, 0), "c": (0, 6, 0)})
    rig = floor.rigs["a"]
    rig.send("obstacles", build.markers(build.cylinder(5, 3, 1)))
    floor.run(1)
    if trouble == "silent":
        floor.silence("a")
    floor.send_to(a=(5, 0), b=(5, 3))
    floor.run(1.5)
    rig.delay = 0.3
    floor.send_to(c=(3, 6))
    for count in range(25):
        size = 0.2 + count / 1000
        if trouble == "goals":
            floor.send_to(a=(5, size))
        elif trouble == "loads":
            rig.send("a/footprint", build.footprint((size, 0.2), (-0.2, 0.2), (0, -0.2)))
        floor.run(2 * TICK)
    assert floor.said("c") == ["ok"] and words(rig.log).count("goal_occupied") == 1


@pytest.mark.parametrize("count", [0, 9])
def test_the_proof_keeps_robots_apart_where_the_samples_miss_a_meeting(monkeypatch, count):
    monkeypatch.setattr(tracks, "_MEETING", -4.0)  # so that bodies must overlap deeply to meet
    crowd = {f"r{k}": (9, k, 0) for k in range(count)}
    floor = Floor(CROSSING | crowd, switch_gain=1.0)
    floor.send_to(b=(3, 0))
    floor.run(5, lambda: floor.poses["b"][0] > 0.3)
    floor.held = {"b"}
    floor.send_to(a=(0, 3))
    floor.run(4)
    assert floor.least > 0.55 and floor.poses["a"][1] > -2
    floor.held = set()
    floor.finish("a", "b", within=15)


@pytest.mark.parametrize(
    "body", [{"radius": 0.2}, {"footprint": [(0.6, 0.2), (-0.1, 0.2), (0, -0.2)]}]
)
def test_held_floor_covers_the_body_at_every_instant_and_little_more(body):
    robot, dice = Robot(max_speed=1, max_turn_rate=3, **body), np.random.default_rng(0)
    for _ in range(5):
        path = drive([1.0] * 3, dice.uniform(0, 1, 4), dice.uniform(-3, 3, 4), 0j)
        outlines = map(outline_of, swept_floor(robot, path, 0.4, 2.6))
        floor = shapely.union_all([core.buffer(radius) for core, radius in outlines])
        states = map(TimedTrajectory(0.0, path).state_at, np.linspace(0.4, 2.6, 200))
        bodies = (body_at(robot, state) for state in states)
        swept = shapely.union_all([core.buffer(radius) for core, radius in bodies])
        assert floor.covers(swept) and swept.buffer(0.1).covers(floor)
