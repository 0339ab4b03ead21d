"""A paused robot stands, and keeps its goal and that goal's clocks."""

import pytest
from rig import Rig, build, under_way

from bernstein_planner.errors import ScenarioError
from bernstein_planner.model import State


def paused(rig, is_on=True, vehicle=None):
    assert rig.navigator.set_paused(is_on, rig.now, vehicle)
    return rig.step()


def test_it_stops_and_later_goes_on_through_the_waypoints_still_ahead():
    rig = under_way(goal=(3, 0), seconds=0.1)
    rig.send("waypoints", build.waypoints((0.5, 0), (2, 1), (3, 0)))
    rig.drive(2.0)
    assert paused(rig) == ["paused"] and not rig.navigator.set_paused(True, rig.now)
    assert rig.drive(1.0) == []
    stood = rig.trails[""][-1]
    assert rig.drive(2.0) == [] and rig.trails[""][-1] == stood and stood.x > 0.5
    assert paused(rig, False) == ["ok"]
    assert rig.drive(9.0)[-1] == "arrived"
    later = rig.trails[""][rig.trails[""].index(stood) :]
    assert min(abs(at.position - (2 + 1j)) for at in later) < 0.03
    assert min(at.x for at in later) >= stood.x - 1e-6


def test_a_mission_s_patience_and_elapsed_time_stand_still():
    rig = under_way({"patience": 1.5}, seconds=0.1)
    mission = rig.navigator.pursue([State(2, 0)], rig.now)
    rig.drive(0.5)
    paused(rig)
    rig.drive(3.0)
    progress = mission.progress(rig.now)
    assert mission.outcome is None and progress.setbacks == 0
    assert progress.elapsed == pytest.approx(0.5, abs=1e-3)
    paused(rig, False)
    rig.drive(6.0)
    assert mission.succeeded


def test_a_pause_outlasts_cancelling_holds_new_goals_and_answers_queries():
    rig = under_way(seconds=0.1)
    paused(rig)
    rig.navigator.cancel(rig.now)
    rig.drive(1.0)
    assert rig.send("goal_pose", build.goal(1, 0)) == ["paused"]
    query = rig.navigator.ask([State(0, 2)], None, rig.now)
    assert rig.drive(1.0) == [] and query.answer.status == "ok"
    assert rig.trails[""][-1].x < 0.05
    assert paused(rig, False) == ["ok"]


def test_one_vehicle_of_a_fleet_is_paused_and_the_other_goes_round_it():
    rig = Rig({"vehicles": ["a", "b"]}, fleet=True)
    for name, x in (("a", 0), ("b", 1.5)):
        rig.send(f"{name}/odom", build.odom(x, 0, time=rig.now))
    paused(rig, vehicle="b")
    rig.send("b/goal_pose", build.goal(1.5, 3))
    rig.send("a/goal_pose", build.goal(3, 0))
    assert rig.drive(9.0)[-1] == "arrived" and rig.last.vehicle == "a"
    assert rig.trails["b"][-1].position == 1.5
    with pytest.raises(ScenarioError, match="no vehicle 'c'"):
        rig.navigator.set_paused(True, rig.now, "c")
