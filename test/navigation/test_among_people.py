"""A robot among people who never give way."""

import numpy as np
import pytest
import shapely
from laser_drive import Drive
from message_builders import room
from rig import TICK, Rig, build

from bernstein_planner.model import State
from bernstein_planner.motion.timed_trajectory import TimedTrajectory, driven
from bernstein_planner.safety.commitment import Proposal
from bernstein_planner.safety.contracts import NOMINAL
from bernstein_planner.settings import tuning


@pytest.mark.parametrize("markers", [False, True])
def test_it_steps_aside_for_someone_who_turns_and_walks_straight_at_it(markers):
    def walker(time):
        return complex(7 - time, max(1.5 - 0.6 * time, 0.0))

    drive = Drive({"robot.max_speed": 0.8}, people=[walker], markers=markers)
    assert drive.go(6, 0, None, seconds=16)[-1] == "arrived"
    assert min(drive.gaps) > 0.05


def test_it_draws_near_to_a_goal_that_someone_stands_on_and_arrives_when_they_leave():
    drive = Drive({}, people=[lambda time: complex(3, max(time - 8, 0.0) * 0.8)])
    assert drive.go(2.9, 0, None, seconds=7) == ["goal_occupied"]
    assert 1.7 < drive.at.x < 2.4
    assert drive.rig.drive(9, drive.sense)[-1] == "arrived"
    assert min(drive.gaps) > 0.05


def test_someone_who_passes_does_not_turn_no_path_into_a_timeout(monkeypatch):
    monkeypatch.setattr(tuning, "BRIEF_STEPS", 1)  # too few steps to decide anything among people
    walls = shapely.box(-1.5, -3, 2, 3).exterior.buffer(0.05)
    drive = Drive({}, walls, people=[lambda time: complex(-1.1, 2.6 - 0.8 * min(time, 6.5))])
    drive.rig.send("map", build.grid(room(140, 140), origin=(-2, -3.5, 0)))
    drive.rig.drive(1.5, drive.sense)  # until no wall has been hidden by them all along
    assert drive.go(4, 0, None, seconds=0.4) == ["no_path"]


def passer_by(time):
    return complex(-3 + 0.6 * time, -4)


@pytest.mark.parametrize(("company", "least", "most"), [([], 0.05, 0.2), ([passer_by], 0.33, 0.6)])
def test_where_some_walk_it_gives_a_berth_to_one_who_stands(company, least, most):
    drive = Drive({"robot.max_speed": 0.8}, people=[lambda _: 3 + 0.1j, *company])
    drive.rig.drive(0.5, drive.sense)
    assert drive.go(6, 0, None, seconds=12)[-1] == "arrived"
    assert least < min(drive.gaps) < most


@pytest.mark.parametrize("speed", [0.5, 2.0])
def test_that_berth_does_not_close_a_narrow_door(speed):
    wall = shapely.box(3, -2.5, 3.1, 2.5) - shapely.box(2, -0.35, 4, 0.35)
    drive = Drive({"robot.max_speed": speed}, wall, people=[lambda t: complex(-1, 0.5 * t - 3)])
    drive.rig.drive(0.5, drive.sense)
    assert drive.go(5, 0, None, seconds=13)[-1] == "arrived"
    assert max(abs(state.y) for state in drive.rig.trails[""]) < 0.35


def stop_in_a_bend(walker=None, *fixed):
    """The speed half a second into a stop, and its end. The turn unwinds as fast as it may."""
    rig = Rig({"robot.max_speed": 0.8, "robot.max_turn_acceleration": 1.5})
    rig.send("odom", build.odom(0, 0, 0, 0.8, 1.4, time=rig.now))
    rates = [(0.8, 1.4 - 1.48 * max(step / 10 - 0.2, 0)) for step in range(12)]
    rates += [(0.8 - step / 12.5, rates[-1][1] * (1 - step / 10)) for step in range(1, 11)]
    bend = TimedTrajectory(rig.now, driven(State(0, 0, 0), 0.1, rates))
    rig.motions[""], robot = bend, rig.robot
    assert robot.gate.submit(robot.snapshot, Proposal(bend, NOMINAL)) is None
    for _ in range(4):
        rig.now += TICK
        rig.report_motion()
        places = [walker + 0.5 * (rig.now - bend.start)] if walker else []
        people = [build.cylinder(each.real, each.imag, 0.25, 9, time=rig.now) for each in places]
        rig.navigator.receive("obstacles", build.markers(*people, *fixed), rig.now)
    robot.locate(rig.now)
    robot.gate.stop(robot.snapshot)
    stop = robot.gate.take()
    return stop.motion.state_at(rig.now + 0.5).speed, stop.motion.state_at(stop.motion.end)


def test_among_people_it_leaves_its_path_to_brake_at_once():
    assert stop_in_a_bend(walker=1.5 + 1j)[0] == pytest.approx(0.8 - 0.5, abs=0.02)
    assert stop_in_a_bend()[0] > 0.6


def test_it_leaves_a_path_on_which_it_would_stop_with_little_room():
    end = stop_in_a_bend()[1]
    post = end.position + 0.265 * np.exp(1j * end.heading)  # 15 mm from the body
    other = stop_in_a_bend(None, build.cylinder(post.real, post.imag, 0.05))[1]
    assert abs(other.position - post) - 0.25 > 0.05
