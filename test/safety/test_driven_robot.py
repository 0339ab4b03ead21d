"""What holds for the robot that drives a plan: its stop and its sight."""

import math

import numpy as np
import pytest
import shapely
from laser_drive import Drive
from message_builders import positions, room
from rig import TICK, Rig, build, under_way

from bernstein_planner.model import State
from bernstein_planner.motion.timed_trajectory import SLIVER, TimedTrajectory, driven

QUICK = {"robot.max_speed": 1.5, "robot.max_acceleration": 0.8, "robot.clearance": 0.1}
CORNER = shapely.box(-1, 0.7, 5, 8)  # an aisle runs beneath it, and then up its right side
BUILDING = CORNER | shapely.box(-1, -0.7, 6.4, 8).exterior.buffer(0.05)


def test_every_trajectory_ends_at_rest_on_floor_that_had_been_seen():
    drive, checked = Drive(QUICK | {"command_delay": 0.2}, BUILDING), []
    drive.rig.send("map", build.grid(room(80, 90), origin=(-1, -0.7, 0)))
    sense, seen = drive.sense, shapely.Point(0, 0).buffer(0.3)

    def check_and_sense():
        nonlocal seen
        seen = shapely.union_all([seen, *drive.views]).simplify(0.005)
        drive.views.clear()
        motion = drive.rig.motions[""]
        path = positions(motion.trajectory, 30)
        body = shapely.LineString(np.c_[path.real, path.imag]).buffer(0.2 - 0.05)  # less two cells
        checked.append(seen.contains(body) and abs(motion.state_at(motion.end - 1e-6).speed) < 1e-4)
        sense()

    drive.sense = check_and_sense
    assert drive.go(5.7, 6, None, seconds=16)[-1] == "arrived"
    assert all(checked)
    speeds = np.array([(state.x, state.speed) for state in drive.rig.trails[""]])
    assert speeds[:, 1].max() > 1.45
    assert 0.2 < speeds[(speeds[:, 0] > 4) & (speeds[:, 0] < 5.2), 1].min() < 1.2


@pytest.mark.parametrize(("in_sight", "safe"), [(True, True), (False, False)])
def test_a_barrier_round_a_blind_corner_is_met_only_by_a_robot_that_outruns_its_sight(
    in_sight, safe
):
    barrier, cells = shapely.box(5, 1.15, 6.4, 1.5), room(74, 87)
    cells[14:, :60] = 100
    fast = {"stop_in_sight": in_sight, "robot.max_speed": 2, "robot.max_turn_rate": 2.5}
    drive = Drive(QUICK | fast | {"robot.max_acceleration": 0.5}, BUILDING | barrier)
    drive.rig.send("map", build.grid(cells, origin=(-1, -0.7, 0)))
    drive.go(5.7, 6, None, seconds=9)
    assert (drive.gap_to(BUILDING | barrier) > 0.05) == safe
    assert any("no stop could be proven" in report.detail for report in drive.rig.log) != safe


def braking_round_a_bend():
    """A robot that has just been cancelled at speed, and where that stop will leave it."""
    slow = {"robot.max_acceleration": 0.5, "robot.max_turn_rate": 0.5}
    rig = under_way(QUICK | slow, goal=(30, 0), seconds=3.5)
    rig.send("goal_pose", build.goal(8, 20, None))
    rig.drive(0.8)
    rig.navigator.cancel(rig.now)
    assert rig.step() == ["cancelled"]
    return rig, rig.motions[""].state_at(math.inf)


def test_a_stop_that_turns_out_to_be_obstructed_gives_way_to_one_that_is_not():
    rig, end = braking_round_a_bend()
    post = end.position + 0.2j * np.exp(1j * end.heading)  # on the inside of the bend
    said = rig.send("obstacles", build.markers(build.cylinder(post.real, post.imag, 0.05)))
    said += rig.drive(4)
    assert said == ["blocked"] and "no stop could be proven" not in rig.last.detail
    assert min(abs(state.position - post) for state in rig.trails[""]) > 0.25


def test_a_stop_that_turns_out_to_be_obstructed_is_reported_once_if_there_is_no_other():
    rig, end = braking_round_a_bend()
    said = rig.send("obstacles", build.markers(build.cylinder(end.x, end.y, 0.9)))
    assert said + rig.drive(4) == ["blocked"]
    assert rig.last.detail.endswith("no stop could be proven")
    assert rig.trails[""][-1].speed == pytest.approx(0, abs=1e-6)


def test_a_planner_that_freezes_leaves_the_robot_on_a_short_stop():
    drive = Drive(QUICK)
    drive.go(30, 0, seconds=3)
    here, last = drive.at, drive.rig.motions[""]
    assert here.speed == pytest.approx(1.5, abs=0.01)
    assert last.state_at(math.inf).x - here.x < 1.5 * 0.8 + 1.5**2 / 1.6
    drive.rig.wait(0.5, drive.rig.report_motion)
    drive.rig.now += 5
    assert drive.rig.drive(6, drive.sense)[-1] == "ok"
    assert drive.at.speed == pytest.approx(1.5, abs=0.01)


def test_it_turns_to_look_before_it_would_reverse_into_its_blind_sector():
    crate = shapely.box(-0.9, -0.2, -0.7, 0.2)
    drive = Drive({"robot.min_speed": -0.5}, crate, span=math.radians(270))
    assert drive.go(-2, 0, 0, seconds=16)[-1] == "arrived"
    assert drive.gap_to(crate) >= 0.045
    backing = next((s for s in drive.rig.trails[""] if s.speed < -0.01), None)
    assert backing is None or abs(backing.heading) > 0.5


def test_a_car_that_cannot_turn_to_look_says_so_and_stays():
    walls = shapely.box(-3, -0.45, 0.6, 0.45).exterior.buffer(0.03)
    car = {"robot.min_speed": -0.5, "robot.min_turning_radius": 1.0}
    drive = Drive(car, walls, span=math.radians(270))
    assert drive.go(-2, 0, 0, seconds=1) == ["no_path"]
    assert "no sensor watches the floor behind" in drive.rig.last.detail
    assert abs(drive.at.position) < 0.01


def test_a_robot_that_heads_for_a_wall_is_braked_though_it_is_near_its_plan():
    rig = under_way({"stray_distance": 1.0}, build.strip((-1, 0.33), (9, 0.33)))
    here = rig.motions[""].state_at(rig.now)
    veering = driven(State(here.x, 0.04, 0.6), 0.1, [(0.5, 0)] * 2)
    rig.motions[""] = TimedTrajectory(rig.now, veering)
    assert rig.drive(TICK)[:1] + rig.drive(TICK)[:1] == ["blocked"]
    assert "could not stop in time" in rig.log[1].detail


@pytest.mark.parametrize(("wall", "acts"), [(0.27, True), (0.6, False)])
def test_the_same_error_is_straying_only_where_it_uses_up_the_clearance(wall, acts):
    rig = under_way(None, build.strip((1.5, wall), (2.0, wall)))
    assert bool(rig.wait(1.2, lambda: rig.report_motion(0.055j * (len(rig.log) == 1)))) == acts


def test_a_late_robot_keeps_its_motion_for_its_delay():
    rig = under_way({"command_delay": 0.4})
    old, now = rig.motions[""], rig.now
    assert old.state_at(old.start + 0.39).speed == 0
    assert rig.send("goal_pose", build.goal(0, 3)) == ["ok"]
    assert rig.motions[""].state_at(now + 0.4).position == pytest.approx(
        old.state_at(now + 0.4).position
    )
    rig.navigator.cancel(now)
    assert rig.step() == ["cancelled"]
    assert rig.motions[""].state_at(now + 0.39).speed == pytest.approx(0.5, abs=1e-3)


def test_a_standing_plan_that_a_wall_comes_too_near_is_not_left_ok_in_silence():
    rig = under_way({"robot.clearance": 0.3}, goal=(10, 0))
    said = rig.send("obstacles", build.markers(build.strip((0, -0.21), (8, -0.21))))
    assert said[0] == "blocked"
    rig.drive(12)
    assert all(
        "nearer than" in r.detail or positions(r.motion.trajectory)[0].imag > 0.28
        for r in rig.log[1:]
        if r.ok and "plan_status" in r.topics
    )
    assert min(state.y for state in rig.trails[""] if state.x > 3.5) >= 0.29 - 1e-6


def test_vehicles_that_are_too_near_get_no_plan_until_they_have_drawn_apart():
    rig = Rig(
        {"vehicles": ["a", "b"], "separation.distance": 0.3, "robot.clearance": 0.3}, fleet=True
    )
    for name, y in (("a", 0), ("b", 0.5)):
        rig.motions[name] = TimedTrajectory.standing(rig.now, State(0, y, 0))
    rig.drive(0.2)
    said = rig.send("a/goal_pose", build.goal(3, 0)) + rig.drive(12)
    assert said == ["start_occupied", "backing_out", "ok", "arrived"]
    first = next(report for report in rig.log if report.ok)
    assert abs(positions(first.motion.trajectory) - 0.5j).min() >= 0.7
    assert min(abs(state.position - 0.5j) for state in rig.trails["a"]) > 0.45


@pytest.mark.parametrize(("goal", "status"), [((-0.05, 0.05, 0.1), "arrived"), ((0, 0, 0.3), "ok")])
def test_a_goal_that_the_robot_stands_at_is_arrived_at(goal, status):
    rig = Rig({"robot.min_turning_radius": 1.0})
    rig.send("odom", build.odom(0, 0, time=rig.now))
    assert rig.send("goal_pose", build.goal(*goal)) == [status]


def test_the_latest_robot_allowed_is_never_sent_a_trajectory_that_leaves_out_its_delay():
    drive = Drive(QUICK | {"command_delay": 2.0}, BUILDING)
    drive.rig.send("map", build.grid(room(80, 90), origin=(-1, -0.7, 0)))
    assert drive.go(5.7, 6, None, seconds=25)[-1] == "arrived"
    assert all(each.motion.start <= each.time + SLIVER for each in drive.rig.log)
    assert drive.gap_to(BUILDING) > 0.05


@pytest.mark.parametrize(("heading", "rejoins"), [(0.085, True), (0.3, False)])
def test_a_robot_that_is_a_little_askew_brakes_on_its_path_if_only_that_has_room(heading, rejoins):
    rig = under_way(QUICK, build.strip((-1, 0.35), (40, 0.35)), goal=(30, 0), seconds=3.5)
    here = rig.motions[""].state_at(rig.now)
    askew = build.odom(here.x, here.y, heading, here.speed, 0.0, time=rig.now + 1e-3)
    rig.navigator.receive("odom", askew, now := rig.now + 1e-3)
    rig.now, rig.delay = now, 1.0
    rig.navigator.step(now + 0.1)
    rig.navigator.cancel(now + 0.1)
    stop = rig.robot.gate.take().motion
    assert bool(stop and stop.state_at(math.inf).y <= 0.05) == rejoins
