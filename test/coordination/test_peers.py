"""Peers that block each other, carry loads, or send what cannot be read."""

import json
import math
from dataclasses import replace

import pytest
from floor import Floor, swap_with_a_hold, three_in_an_aisle
from rig import build

from bernstein_planner.coordination.peers import Exchange
from bernstein_planner.messages.peer_state import read_peer_state
from bernstein_planner.model import State, Vehicle, Waypoint


@pytest.mark.parametrize("seed", [2, 8])
def test_two_peers_swap_ends_whatever_their_delays_and_holds(seed):
    swap_with_a_hold(seed).finish("a", "b")


def test_three_peers_get_past_each_other_by_one_bay():
    floor = three_in_an_aisle(2)
    floor.finish("a", "b", "c")
    assert "blocked" not in floor.said("a") + floor.said("b") + floor.said("c")


def test_a_peer_with_a_hopeless_goal_does_not_keep_two_others_from_swapping():
    floor = Floor({"a": (0, 5, 0), "b": (-1, 0, 0), "c": (1, 0, math.pi)}, peers=True)
    for rig in floor.rigs.values():
        rig.send("obstacles", build.markers(build.cylinder(3, 5, 1)))
    floor.send_to(a=(3, 5), b=(1, 0), c=(-1, 0))
    floor.finish("b", "c", within=90)
    assert floor.said("a") == ["goal_occupied"]


def test_peers_tell_each_other_their_loads():
    floor = Floor({"a": (-2, 0, 0), "b": (0, 0.9, 0)}, peers=True)
    floor.rigs["b"].send("footprint", build.footprint((0.3, 1), (-0.3, 1), (-0.3, -1), (0.3, -1)))
    floor.run(0.3)
    floor.send_to(a=(2, 0))
    floor.finish("a", within=15)
    assert floor.least > 1.25


def test_a_request_reaches_a_peer_whole():
    floor = Floor({"a": (0, 0, 0), "b": (0, 3, 0)}, peers=True)
    state = floor.rigs["a"].navigator._world.peers.heard["/b"].state
    vias = (1.0, 2.0), Waypoint(2.0, 2.0, tolerance=0.1)
    request = Vehicle("robot", state.robot, State(0, 3, 0), State(4, 4), vias, max_deviation=0.3)
    message = build.make("std_msgs/String", data=replace(state, request=request).text())
    assert read_peer_state(message, None).request == request


def test_a_peer_that_is_never_let_go_on_gives_up_its_plan(monkeypatch):
    floor = Floor({"a": (0, 0, 0), "b": (0, 3, 0)}, peers=True)
    monkeypatch.setattr(Exchange, "granted", lambda *_: 0.0)
    floor.send_to(a=(2, 0))
    floor.run(7)
    assert "blocked" in floor.said("a") and floor.poses["a"][0] < 0.02


@pytest.mark.parametrize(
    ("change", "status", "cause"),
    [
        ({"format": 2}, "invalid_input", "its format is 2"),
        ({"name": "/c"}, "invalid_input", "in the namespace '/c'"),
        ({"frame": "b/map"}, "transform_error", "must share the frame"),
        ({"reach": math.nan}, "invalid_input", "reach"),
        ({"robot": {"radius": 1}}, "invalid_input", "max_speed"),
        ({"serial": "", "path": {"segments": []}}, "invalid_input", "at least one segment"),
        ({"serial": "", "ticket": {"id": "", "after": [["", "", []]]}}, "invalid_input", "rows"),
        ({"heard": None}, "invalid_input", "not a planner's state"),
    ],
)
def test_a_state_that_cannot_be_read_is_a_fault_until_a_good_one_comes(change, status, cause):
    floor = Floor({"a": (0, 0, 0), "b": (0, 3, 0)}, peers=True)
    good = next(r for r in reversed(floor.rigs["b"].log) if "peer_state" in r.topics)
    floor.send_to(a=(2, 0))
    bad = build.make("std_msgs/String", data=json.dumps(json.loads(good.detail) | change))
    assert floor.rigs["a"].send("/b/peer_state", bad) == [status]
    assert cause in floor.rigs["a"].last.detail
    floor.run(1.5)
    assert floor.said("a")[-1] == "ok"
