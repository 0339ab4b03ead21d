"""A goal that stands while the robot drives and the world changes."""

import itertools
import math

import numpy as np
import pytest
from message_builders import positions, ranges_to, room
from rig import EPOCH, TICK, Rig, build, under_way

from bernstein_planner.model import State
from bernstein_planner.motion.timed_trajectory import TimedTrajectory, driven


def trail(rig, name=""):
    return np.array([state.position for state in rig.trails[name]])


def assert_smooth(rig):
    """The motion that the robot was given, across all changes of plan, keeps its accelerations."""
    states = rig.trails[""]
    rates = np.array([(state.speed, state.turn_rate) for state in states])
    span = TICK + 2e-3  # a cut may move by a sliver
    assert (abs(np.diff(rates, axis=0)).max(axis=0) <= np.multiply([1.0, 3.0], span)).all()
    assert abs(np.diff(trail(rig))).max() <= 0.5 * span


def test_a_robot_that_keeps_to_its_plan_hears_only_that_it_has_arrived():
    rig = under_way()
    assert rig.drive(15) == ["arrived"]
    assert trail(rig)[-1] == pytest.approx(6, abs=1e-6)
    assert rig.send("obstacles", build.markers(build.cylinder(6, 0, 1))) + rig.drive(1) == []


@pytest.mark.parametrize("delay", [0.0, 0.1, 0.6])
def test_a_new_obstacle_is_passed_with_no_jump_however_long_solving_takes(delay):
    rig = under_way()
    rig.delay = delay
    said = rig.send("obstacles", build.markers(build.cylinder(4, 0.1, 0.4)))
    assert said + rig.drive(16) == ["ok", "arrived"]
    assert abs(trail(rig) - (4 + 0.1j)).min() >= 0.65
    assert_smooth(rig)


def test_one_slow_solve_does_not_hold_back_the_next_goal():
    rig = under_way(goal=(20, 0))
    rig.delay = 2.0
    assert rig.send("goal_pose", build.goal(20, 1)) + rig.drive(6) == ["ok"]
    rig.delay = 0.0
    assert rig.send("goal_pose", build.goal(0, 3)) == ["ok"]
    assert abs(rig.last.motion.state_at(rig.now + 0.5).turn_rate) > 0.3
    assert_smooth(rig)


def test_a_plan_for_a_moving_robot_begins_when_its_pose_was_measured():
    rig = Rig()
    rig.send("odom", build.odom(0, 0, speed=0.5, time=rig.now - 0.4))
    assert rig.send("goal_pose", build.goal(6, 0)) == ["ok"]
    assert rig.last.motion.state_at(rig.now).x == pytest.approx(0.2, abs=1e-3)


def test_a_new_goal_follows_on_from_the_old_plan():
    rig = under_way()
    rig.delay = 0.1
    assert rig.send("goal_pose", build.goal(0, 2, math.pi)) + rig.drive(12) == ["ok", "arrived"]
    assert_smooth(rig)


def test_a_plan_keeps_its_side_of_a_pillar_that_wavers():
    rig = under_way(None, build.cylinder(3, 0.02, 0.4), seconds=0.1)
    shifts = itertools.cycle([-0.03, 0.03])

    def waver():
        rig.navigator.receive(
            "obstacles", build.markers(build.cylinder(3, next(shifts), 0.4)), rig.now
        )

    assert rig.drive(16, waver)[-1] == "arrived"
    plans = [positions(report.motion.trajectory) for report in rig.log if report.ok]
    sides = {np.sign(plan[abs(plan.real - 3).argmin()].imag) for plan in plans}
    assert len(sides) == 1
    assert len(plans) <= 3


@pytest.mark.parametrize(
    ("radius", "gain", "expected"), [(2, 0.15, ["ok"]), (0.2, 0.15, []), (2, 1, [])]
)
def test_a_proven_plan_gives_way_only_to_a_clearly_quicker_one(radius, gain, expected):
    rig = under_way({"switch_gain": gain}, build.cylinder(3, 0, radius), seconds=0.5)
    assert rig.send("obstacles", build.markers(build.deletion())) + rig.drive(2) == expected
    assert_smooth(rig)


def test_a_robot_that_strays_gets_a_plan_from_where_it_is():
    rig = under_way()
    assert rig.wait(0.5, lambda: rig.report_motion(0.15j)) == []
    assert rig.wait(TICK, lambda: rig.report_motion(0.4j)) == ["ok"]
    start = rig.last.motion.state_at(rig.now)
    assert (start.y, start.speed) == pytest.approx((0.4, 0.5), abs=1e-2)
    assert "not where its plan has it" in rig.last.detail


def test_a_robot_that_strays_brakes_if_solving_is_slow_and_never_gets_a_plan_it_has_left():
    rig = under_way()
    rig.delay = 1.0
    old = rig.motions[""]
    here = old.state_at(rig.now)
    rig.motions[""] = TimedTrajectory(rig.now, driven(State(here.x, 0.4, 0.0), 5.0, [(0.5, 0)] * 2))
    rig.trails.clear()
    assert rig.drive(20) == ["blocked", "ok", "arrived"]
    assert_smooth(rig)


def test_a_plan_is_made_again_if_a_moving_robot_has_gone_another_way_meanwhile():
    rig = Rig()
    rig.delay = 0.5
    rig.motions[""] = TimedTrajectory(rig.now, driven(State(0, 0, 0), 1.0, [(0.5, 0), (0, 0)]))
    rig.report_motion()
    assert rig.send("goal_pose", build.goal(0, 4)) + rig.drive(14) == ["ok", "arrived"]
    assert abs(np.diff(trail(rig))).max() <= 0.5 * TICK + 0.1


def test_a_robot_that_stops_short_is_sent_on():
    rig = under_way(goal=(2, 0))
    assert rig.wait(5, lambda: rig.report_motion(-0.2))[0] == "ok"
    assert "arrived" not in [report.status for report in rig.log[:2]]


def test_a_robot_that_has_not_set_off_keeps_getting_a_plan_from_where_it_stands():
    rig = Rig()

    def stand():
        rig.navigator.receive("odom", build.odom(0, 0, time=rig.now), rig.now)

    rig.wait(2, stand)
    assert set(rig.send("goal_pose", build.goal(3, 0)) + rig.wait(5, stand)) == {"ok"}
    assert all(each.motion.state_at(each.time).position == 0 for each in rig.commands)
    assert rig.now - rig.log[-1].motion.start < 1
    assert rig.drive(9) == ["arrived"]


def test_waypoints_that_are_behind_are_not_visited_again():
    rig = Rig()
    rig.send("odom", build.odom(0, 0))
    rig.send("waypoints", build.waypoints((1.5, 1), (5, 1), (7, 0)))
    rig.drive(5)
    assert rig.send("obstacles", build.markers(build.cylinder(4, 1.1, 0.3))) == ["ok"]
    assert rig.drive(16) == ["arrived"]
    assert np.diff(trail(rig).real).min() > -1e-3
    assert abs(trail(rig)[:, None] - [1.5 + 1j, 5 + 1j]).min(axis=0).max() < 0.02


def test_with_every_route_closed_the_robot_brakes_and_goes_on_when_one_opens():
    rig = Rig()
    closed = room()
    closed[:, 50] = 100
    rig.send("map", build.grid(room(), origin=(-1, -2.5, 0)))
    rig.send("odom", build.odom(0, 0))
    rig.send("goal_pose", build.goal(6, 0))
    rig.drive(2)
    assert rig.send("map", build.grid(closed, origin=(-1, -2.5, 0))) == ["no_path"]
    assert build.plan(rig.last).poses == []
    speeds = [point.velocities[0].linear.x for point in rig.message(rig.commands[-1]).points]
    assert (speeds[0], speeds[-1]) == pytest.approx((0.5, 0), abs=1e-3)
    assert rig.drive(3) == []
    said = rig.send("map", build.grid(room(), origin=(-1, -2.5, 0)))
    assert said + rig.drive(14) == ["ok", "arrived"]
    assert_smooth(rig)


def test_the_robot_brakes_without_waiting_for_the_solver_if_there_is_no_time():
    rig = under_way()
    rig.delay = 1.0
    x = rig.trails[""][-1].x + 0.65
    assert rig.send("obstacles", build.markers(build.cylinder(x, 0, 0.2))) == ["blocked"]
    assert rig.drive(20) == ["ok", "arrived"]
    assert abs(trail(rig) - x).min() >= 0.45
    assert_smooth(rig)


def test_a_robot_stops_short_of_a_blockage_even_if_the_planner_then_freezes():
    rig = under_way()
    rig.delay = 60.0
    assert rig.send("obstacles", build.markers(build.cylinder(4, 0, 0.3))) + rig.drive(0.5) == []
    for _ in range(round(8 / TICK)):
        rig.now += TICK
        rig.report_motion()
    assert rig.trails[""][-1].speed == 0
    assert 3.2 < rig.trails[""][-1].x < 4 - 0.55
    rig.delay = 0.0
    assert rig.step() + rig.drive(65) == ["blocked", "ok", "arrived"]
    assert abs(trail(rig) - 4).min() >= 0.55
    assert_smooth(rig)


def test_a_trajectory_that_was_cut_short_is_whole_again_once_the_way_clears():
    rig = under_way()
    rig.delay, whole = 60.0, rig.motions[""]
    assert rig.send("obstacles", build.markers(build.cylinder(4, 0, 0.3))) + rig.drive(0.5) == []
    assert rig.motions[""].end < whole.end
    assert rig.send("obstacles", build.markers(build.deletion())) == []
    assert rig.motions[""].end == pytest.approx(whole.end, abs=1e-6)
    assert rig.drive(12) == ["arrived"]


def test_one_slow_solve_does_not_make_the_robot_brake_for_what_is_far_off():
    rig = under_way(None, goal=(20, 0))
    rig.delay = 3.0
    assert rig.send("obstacles", build.markers(build.cylinder(18, 0, 0.3))) + rig.drive(9) == ["ok"]
    rig.delay = 0.1
    ahead = rig.motions[""].state_at(rig.now + 4)
    said = rig.send("obstacles", build.markers(build.cylinder(ahead.x, ahead.y, 0.3, 1)))
    assert said + rig.drive(6) == ["ok"]
    assert_smooth(rig)


@pytest.mark.parametrize("meanwhile", ["nothing", "cancel", "obstacle"])
def test_a_withdrawn_plan_does_not_leave_the_robot_in_a_walkers_way(meanwhile):
    rig = under_way()
    began, line, places = rig.now, rig.trails[""][-1].x + 0.25, []

    def walk():
        places.append(place := complex(line, -3 + 0.6 * (rig.now - began)))
        person = build.cylinder(place.real, place.imag, 0.25, time=rig.now)
        rig.navigator.receive("obstacles", build.markers(person), rig.now)

    assert rig.drive(0.3, walk) == []
    assert rig.send("obstacles", build.markers(build.cylinder(6, 0, 1, 1))) == ["goal_occupied"]
    if meanwhile == "cancel":
        rig.navigator.cancel(rig.now)
        assert rig.step() == ["cancelled"]
    if meanwhile == "obstacle":
        rig.send("obstacles", build.markers(build.cylinder(line + 0.55, 0, 0.1, 2)))
    rig.drive(8, walk)
    assert rig.trails[""][-1].speed == 0
    if meanwhile == "cancel":  # it brakes at once, and stays
        assert rig.trails[""][-1].x < line + 0.1
    else:
        assert abs(trail(rig)[-len(places) :] - places).min() >= 0.5
    if meanwhile == "obstacle":
        assert abs(trail(rig) - (line + 0.55)).min() >= 0.35
    assert_smooth(rig)


def test_cancel_stops_the_robot_for_good():
    rig = under_way()
    assert rig.navigator.cancel(rig.now)
    assert rig.step() + rig.drive(3) == ["cancelled"]
    assert rig.trails[""][-1].speed == 0
    assert not rig.navigator.cancel(rig.now)
    assert_smooth(rig)


def test_odometry_that_stops_is_a_fault_until_it_resumes():
    rig = under_way()
    assert rig.wait(3) == ["no_pose"]
    assert "stale" in rig.last.detail
    assert rig.navigator.diagnostics(rig.now)[0].level == 2
    assert rig.drive(1) == ["ok"]


@pytest.mark.parametrize("afterwards", [None, [math.nan] * 90])
def test_scans_that_stop_or_go_blind_are_a_fault(afterwards):
    rig = under_way()

    def scan(ranges):
        if ranges:
            rig.navigator.receive("scan", build.scan(ranges, time=rig.now), rig.now)

    assert rig.drive(2, lambda: scan([math.inf] * 90)) == []
    assert rig.drive(2, lambda: scan(afterwards)) == ["invalid_input"]
    assert rig.drive(1, lambda: scan([math.inf] * 90)) == ["ok"]


def test_a_message_that_is_stale_when_it_comes_points_at_the_clocks():
    rig = Rig()
    rig.send("odom", build.odom(0, 0, time=12.0))
    assert rig.send("goal_pose", build.goal(3, 0)) == ["no_pose"]
    assert "use_sim_time" in rig.last.detail


@pytest.mark.parametrize(("speed", "turn_rate"), [(0.56, 0), (-0.06, 0.2), (0.3, -1.7)])
def test_odometry_a_little_outside_the_limits_still_gives_a_plan(speed, turn_rate):
    rig = Rig()
    rig.send("odom", build.odom(0, 0, 0, speed, turn_rate))
    assert rig.send("goal_pose", build.goal(4, 0)) == ["ok"]
    start = rig.last.motion.state_at(rig.now)
    assert start.speed == pytest.approx(np.clip(speed, 0, 0.5), abs=1e-6)
    assert start.turn_rate == pytest.approx(np.clip(turn_rate, -1.5, 1.5), abs=1e-6)


def test_a_lower_speed_limit_slows_the_robot_without_a_jump():
    rig = under_way(goal=(3, 0))
    said = rig.configure({"robot.max_speed": 0.2}) + rig.drive(16)
    assert said == ["blocked", "invalid_input", "ok", "arrived"]
    assert max(state.speed for state in rig.trails[""][60:]) <= 0.2 + 1e-6
    assert_smooth(rig)


def test_a_lower_limit_that_the_plan_breaks_only_later_gives_a_new_plan_with_no_stop():
    rig = Rig()
    rig.send("odom", build.odom(0, 0))
    assert rig.send("goal_pose", build.goal(1, 4, None)) == ["ok"]
    assert rig.configure({"robot.max_speed": 0.25}) + rig.drive(22) == ["ok", "arrived"]
    assert max(state.speed for state in rig.trails[""]) <= 0.25 + 1e-6


def test_a_larger_body_is_checked_against_the_standing_plan():
    rig = under_way(None, build.cylinder(4, 0.6, 0.3))
    assert rig.configure({"robot.radius": 0.22}) == []
    assert rig.configure({"robot.radius": 0.4}) == ["ok"]
    assert abs(positions(rig.plan) - (4 + 0.6j)).min() >= 0.75


@pytest.mark.parametrize("seed", [1, 2])
def test_noisy_scans_and_odometry_hold_the_robot_up_for_a_second_at_most(seed):
    rng = np.random.default_rng(seed)
    posts = [(2.5, 0.1, 0.3), (4.2, 0.75, 0.3), (4.2, -0.55, 0.3)]
    rig = Rig()

    def sense():
        at = rig.motions[""].state_at(rig.now)
        rig.report_motion(complex(*rng.normal(0, 0.004, 2)))
        ranges = ranges_to(posts, (at.x, at.y, at.heading)) + rng.normal(0, 0.01, 360)
        rig.navigator.receive("scan", build.scan(ranges, time=rig.now), rig.now)

    rig.send("odom", build.odom(0, 0))
    rig.send("goal_pose", build.goal(6, 0))
    said = rig.wait(18, sense)
    assert said[-1] == "arrived" and len(said) < 12
    assert rig.last.time < rig.log[0].motion.end + 1.3
    for x, y, radius in posts:
        assert abs(trail(rig) - complex(x, y)).min() >= radius + 0.25
    assert_smooth(rig)


def test_a_walker_is_avoided_where_it_will_be_and_its_returns_do_not_pin_it_down():
    rig = under_way(seconds=0.5)
    began, places = rig.now, []

    def walk():
        place = complex(3, -2.9 + 0.5 * (rig.now - began))
        places.append(place)
        at = rig.trails[""][-1]
        person = build.cylinder(place.real, place.imag, 0.25, time=rig.now)
        ranges = ranges_to([(place.real, place.imag, 0.25)], (at.x, at.y, at.heading))
        rig.navigator.receive("obstacles", build.markers(person), rig.now)
        rig.navigator.receive("scan", build.scan(ranges, time=rig.now), rig.now)

    assert rig.drive(16, walk) == ["ok", "arrived"]
    assert abs(trail(rig)[-len(places) :] - places).min() >= 0.5
    assert_smooth(rig)


@pytest.mark.parametrize(("radius", "expected"), [(0.34, []), (0.38, ["ok"])])
def test_a_plan_regains_a_worn_noise_margin_before_it_is_blocked(radius, expected):
    rig = Rig()

    def sense(radius):
        rig.report_motion()
        at = rig.trails[""][-1] if rig.trails else State(0, 0, 0)
        ranges = ranges_to([(3, 0.605, radius)], (at.x, at.y, at.heading))
        rig.navigator.receive("scan", build.scan(ranges, time=rig.now), rig.now)

    rig.send("odom", build.odom(0, 0))
    rig.wait(TICK, lambda: sense(0.3))
    assert rig.send("goal_pose", build.goal(6, 0)) + rig.wait(3, lambda: sense(0.3)) == ["ok"]
    assert rig.wait(2, lambda: sense(radius)) == expected
    assert ("noise margin" in rig.last.detail) == bool(expected)
    assert rig.wait(10, lambda: sense(radius)) == ["arrived"]
    assert abs(trail(rig) - (3 + 0.605j)).min() >= radius + 0.25 + 0.75 * 0.05
    assert_smooth(rig)


def test_a_vehicle_that_cannot_stop_arrives_by_passing_through_its_goal():
    rig = Rig({"robot.min_speed": 0.3})
    rig.send("odom", build.odom(0, 0, speed=0.4))
    assert rig.send("goal_pose", build.goal(4, 1)) == ["ok"]
    rig.drive(1)
    assert rig.send("obstacles", build.markers(build.cylinder(2.5, 0.6, 0.2))) == ["ok"]
    assert rig.drive(10) == ["arrived"]


def test_a_jump_back_of_the_clock_clears_what_belongs_to_the_future():
    rig = under_way(None, build.cylinder(3, 0, 0.5), seconds=3)
    rig.send("obstacles", build.markers(build.cylinder(6, 0, 0.5, 1, time=rig.now)))
    rig.send("scan", build.scan([1.0] * 360, time=rig.now))
    rig.now = EPOCH + 1
    assert rig.step() == ["blocked", "no_pose"]
    assert rig.send("odom", build.odom(0, 0, time=rig.now)) + rig.wait(1) == ["ok"]
    assert abs(positions(rig.plan) - 3).min() >= 0.75  # that marker had no stamp

    rig.now = EPOCH - 1  # before the goal itself
    assert rig.step() + rig.send("odom", build.odom(0, 0)) + rig.wait(1) == ["cancelled"]
