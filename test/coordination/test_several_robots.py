"""Fleets under one navigator, and peers with one each."""

import cmath
import itertools
import math

import numpy as np
import pytest
from message_builders import positions
from rig import TICK, Rig, build, words

from bernstein_planner import ScenarioError
from bernstein_planner.settings.planner import Settings

CIRCLE = {name: cmath.rect(2, math.tau * k / 3) for k, name in enumerate("abc")}


def facing_centre(place):
    return place.real, place.imag, cmath.phase(-place)


def opposite(place):
    return build.goal(-place.real, -place.imag, None)


def least_distance(trails):
    paths = [np.array([state.position for state in trail]) for trail in trails]
    count = min(map(len, paths))
    return min(abs(a[-count:] - b[-count:]).min() for a, b in itertools.combinations(paths, 2))


def fleet(places, parameters=None):
    rig = Rig(
        {"vehicles": list(places), "separation.distance": 0.1} | (parameters or {}), fleet=True
    )
    for name, place in places.items():
        rig.send(f"{name}/odom", build.odom(*facing_centre(place)))
    return rig


def said_by(rig):
    return {name: words(r for r in rig.log if r.vehicle == name) for name in rig.motions}


@pytest.mark.parametrize("arrival", ["free", "together"])
def test_goals_that_come_together_are_planned_jointly(arrival):
    rig = fleet(CIRCLE, {"arrival": arrival, "c.robot.max_speed": 0.4})
    said = [rig.send(f"{name}/goal_pose", opposite(place)) for name, place in CIRCLE.items()]
    assert said == [[], [], ["ok"] * 3]
    assert min(report.motion.trajectory.certificate.separation for report in rig.log) >= 0.1
    assert rig.log[2].motion.trajectory.certificate.max_speed <= 0.4 + 1e-6
    if arrival == "together":
        assert np.ptp([report.motion.end for report in rig.log]) < 1e-5
    rig.drive(20)
    assert said_by(rig) == {name: ["ok", "arrived"] for name in CIRCLE}
    assert least_distance(rig.trails.values()) >= 0.45  # one that waits keeps half of the gap


def test_a_vehicle_with_no_goal_is_in_the_way():
    rig = fleet({"a": -2, "b": 0.01j})
    assert rig.send("a/goal_pose", build.goal(2, 0)) + rig.wait(1) == ["ok"]
    assert abs(positions(rig.plan) - 0.01j).min() >= 0.5


def test_a_late_goal_and_a_hopeless_one_leave_the_others_driving():
    rig = fleet(CIRCLE)
    rig.send("obstacles", build.markers(build.cylinder(9, 9, 1)))
    rig.send("a/goal_pose", opposite(CIRCLE["a"]))
    rig.drive(0.5)
    rig.send("b/goal_pose", opposite(CIRCLE["b"]))
    rig.send("c/goal_pose", build.goal(9, 9))
    rig.drive(20)
    said = said_by(rig)
    assert said["c"] == ["goal_occupied"]
    assert said["a"] == said["b"] == ["ok", "arrived"]
    assert least_distance(rig.trails.values()) >= 0.5 - 1e-3


def test_two_vehicles_swap_places_though_their_goals_come_apart():
    rig = fleet({"a": -2, "b": 2})
    assert rig.send("a/goal_pose", build.goal(2, 0)) + rig.wait(1) == ["goal_occupied"]
    assert rig.send("b/goal_pose", build.goal(-2, 0)) + rig.wait(1) == ["ok", "ok"]


def test_when_one_vehicle_stops_the_others_plan_round_it():
    rig = fleet({"a": -1.5, "b": -3j})
    rig.send("a/goal_pose", build.goal(3, 0))
    rig.send("b/goal_pose", build.goal(0, 3, None))
    rig.drive(3)
    assert rig.send("a/goal_pose", build.goal(math.nan, 0)) == ["invalid_input", "ok"]
    rig.drive(15)
    assert said_by(rig)["b"][-1] == "arrived"
    assert least_distance(rig.trails.values()) >= 0.5 - 1e-3


class Network:
    """Peers whose states take a while to reach each other."""

    def __init__(self, places, delay=0.1):
        self.rigs = {name: Rig({"peers": list(places)}, namespace=f"/{name}") for name in places}
        self._delay, self._read, self._in_flight = delay, dict.fromkeys(places, 0), []
        for name, place in places.items():
            self.rigs[name].send("odom", build.odom(*facing_centre(place)))
        self.run(0.5)

    def run(self, duration):
        for _ in range(round(duration / TICK)):
            for name, rig in self.rigs.items():
                rig.drive(TICK)
                news, self._read[name] = rig.log[self._read[name] :], len(rig.log)
                paths = [build.peer_state(r) for r in news if "peer_state" in r.topics]
                self._in_flight += [(rig.now + self._delay, name, path) for path in paths]
            while self._in_flight and self._in_flight[0][0] <= rig.now:
                _, sender, path = self._in_flight.pop(0)
                for name in self.rigs.keys() - {sender}:
                    self.rigs[name].navigator.receive(f"/{sender}/peer_state", path, rig.now)

    def said(self):
        return {name: words(rig.log) for name, rig in self.rigs.items()}

    def least_distance(self):
        return least_distance(rig.trails[""] for rig in self.rigs.values())


@pytest.mark.parametrize("delay", [0.05, 0.3])
def test_priority_settles_plans_that_peers_make_at_the_same_moment(delay):
    network = Network(CIRCLE, delay)
    for name, rig in network.rigs.items():
        assert rig.send("goal_pose", opposite(CIRCLE[name])) == ["ok"]
    network.run(20)
    said = network.said()
    assert said["a"] == ["ok", "arrived"]
    assert said["b"][-1] == said["c"][-1] == "arrived"
    assert network.least_distance() >= 0.45 - 1e-3


@pytest.mark.parametrize("pause", [0, 6])
def test_peers_that_stand_on_each_others_goals_swap(pause):
    network = Network({"a": -2, "b": 2})
    network.rigs["a"].send("goal_pose", build.goal(2, 0, None))
    network.run(pause)
    assert network.said()["a"] == ["goal_occupied"]
    network.rigs["b"].send("goal_pose", build.goal(-2, 0, None))
    network.run(22)
    assert [said[-1] for said in network.said().values()] == ["arrived"] * 2
    assert network.least_distance() >= 0.45 - 1e-3


def heard_once():
    """From a robot that publishes only its control points."""
    peer, rig = Rig(), Rig({"peers": ["/a", "/b"]}, namespace="/a")
    peer.send("initialpose", build.initial_pose(2, -2, math.pi / 2))
    peer.send("goal_pose", build.goal(2, 0.05, None))
    rig.send("initialpose", build.initial_pose(0, 0))
    assert rig.navigator.diagnostics(rig.now)[0].values["unheard_peers"] == "/b"
    rig.send("/b/control_points", build.control_points(peer.last))
    return rig, peer.last.motion


def test_a_peer_that_goes_silent_holds_all_of_its_last_curve():
    rig, _ = heard_once()
    rig.now += 3600
    assert rig.send("goal_pose", build.goal(4, 0)) == ["ok"]
    its_path = 2 + 1j * np.linspace(-2, 0.05, 50)
    assert abs(positions(rig.plan)[:, None] - its_path).min() >= 0.45


def test_a_peer_that_withdraws_its_plan_is_taken_to_stop_where_it_is():
    rig, motion = heard_once()
    rig.now += 2
    rig.send("/b/control_points", build.make("nav_msgs/Path"))
    place = motion.state_at(rig.now)
    rig.now += 5
    assert rig.send("goal_pose", build.goal(place.x, place.y)) + rig.wait(6) == ["goal_occupied"]


def test_a_peer_that_cannot_be_read_is_a_fault():
    rig, _ = heard_once()
    rig.send("goal_pose", build.goal(4, 0))
    assert rig.send("/b/control_points", build.waypoints((0, 0))) == ["invalid_input"]
    assert rig.send("/b/control_points", build.waypoints((0, 0), frame="b/map")) == [
        "transform_error"
    ]


@pytest.mark.parametrize(
    "name", ["~/a", "{node}", "a b", "a/../b", "a//b", "1a", "é", "a\n", "a" * 201]
)
def test_a_name_that_is_not_plain_never_reaches_a_topic(name):
    with pytest.raises(ScenarioError, match="is not a namespace"):
        Settings.of({"peers": [name]})
    with pytest.raises(ScenarioError, match="is not a namespace"):
        Settings.of_fleet({"vehicles": [name]})
