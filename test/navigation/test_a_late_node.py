"""A node on a slow or busy computer, whose trajectories reach the tracker late."""

import math

import numpy as np
import pytest
import shapely
from laser_drive import Drive
from message_builders import positions
from rig import TICK, Rig, build

from bernstein_planner.model import State
from bernstein_planner.motion.timed_trajectory import TimedTrajectory, driven
from bernstein_planner.navigation.latency import Latency

QUICK = {"robot.max_speed": 1.5, "robot.max_acceleration": 1.5, "robot.clearance": 0.1}


def latency_of(rig):
    return float(rig.navigator.diagnostics(rig.now)[0].values["latency"])


def late_rig(parameters=None):
    """One that has learned how late it is, and whose robot stands at the origin."""
    rig = Rig(QUICK | (parameters or {}))
    rig.latency, rig.motions[""] = 0.29, TimedTrajectory.standing(rig.now, State(0, 0, 0))
    rig.drive(TICK)
    rig.send("goal_pose", build.goal(0, 0, 1))
    rig.navigator.cancel(rig.now)
    rig.drive(1)
    assert latency_of(rig) >= 0.3
    return rig


def line_of(motion):
    path = positions(motion.trajectory, 50)
    return shapely.LineString(np.c_[path.real, path.imag])


@pytest.mark.parametrize(
    ("spans", "age", "least", "most"),
    [
        ([0.02, 0.05, 0.07], 0, 0, 0),
        ([0.02, 2.0, 0.02], 0, 0, 0),
        ([0.2, 0.3, 0.25], 0, 0.25, 0.4),
        ([5.0, 5.0], 0, 1, 1),
        ([0.3, 0.3] + [0.02] * 7, 0, 0, 0),
        ([0.3, 0.3], 60, 0, 0),
        ([0.3, 0.3], -5, 0, 0),
    ],
    ids=["prompt", "one hiccup", "late", "frozen", "recovered", "long ago", "clock set back"],
)
def test_only_lateness_that_is_recent_and_repeated_is_allowed_for(spans, age, least, most):
    latency = Latency()
    for span in spans:
        latency.note(100 - span, 100)
    assert least <= latency.at(100 + age) <= most


def test_each_trajectory_still_agrees_with_the_last_when_the_base_gets_it():
    rig, jumps = late_rig({"command_delay": 0.2}), []
    deliver = rig.deliver

    def compare(command):
        old, new = (m.state_at(rig.now + 0.2) for m in (rig.motions[""], command.motion))
        jumps.append(abs(old.position - new.position) + abs(old.speed - new.speed))
        deliver(command)

    rig.deliver = compare
    for goal in (9, 0), (3, 5), (-4, 5):
        assert rig.send("goal_pose", build.goal(*goal)) + rig.drive(2.5) == ["ok"]
    rig.navigator.cancel(rig.now)
    rig.drive(3)
    assert len(jumps) == 4 and max(jumps) < 1e-6


def test_a_robot_that_trails_its_plan_is_stopped_on_its_path_as_late_as_it_is():
    rig = late_rig()
    rig.send("goal_pose", build.goal(4, 4, math.pi))
    rig.drive(2)
    plan, since = rig.motions[""], len(rig.commands)
    rig.motions[""], rig.delay = plan.delayed(0.4), 0.1
    assert rig.drive(12) == ["blocked", "ok", "arrived"]
    stop, anew = rig.commands[since:]
    assert line_of(plan).buffer(1e-3).contains(line_of(stop.motion))
    there = plan.state_at(stop.time - 0.4).position
    assert abs(stop.motion.state_at(stop.time).position - there) < 0.02
    first, second = (each.motion.state_at(anew.time + 0.3).position for each in (stop, anew))
    assert first == pytest.approx(second, abs=1e-6)  # not from the measured state


def test_a_robot_that_never_comes_to_rest_is_planned_for_all_the_same():
    rig = late_rig()
    rig.motions[""] = TimedTrajectory(rig.now, driven(State(0, 0, 0), 60, [(0.3, 0)] * 2))
    rig.drive(TICK)
    assert rig.send("goal_pose", build.goal(9, 0)) + rig.drive(2) == ["ok"]


def test_a_robot_that_was_placed_by_hand_gets_each_plan_at_once():
    rig = Rig()
    rig.send("initialpose", build.initial_pose(0, 0))
    for _ in range(2):
        rig.navigator.note_sent(rig.now - 0.3, rig.now)
    assert [rig.send("goal_pose", build.goal(x, 1)) for x in (2, 3)] == [["ok"], ["ok"]]
    assert latency_of(rig) > 0.3


def test_it_stops_in_sight_without_stopping_and_starting():
    drive = Drive(QUICK)
    drive.rig.latency = 0.29
    assert drive.go(12, 0, seconds=14)[-1] == "arrived"
    assert min(state.speed for state in drive.rig.trails[""] if 4 < state.x < 10) > 1.45
