"""What Nav2's actions ask of the navigator: goals that end, blocked vias, and backing out."""

import math

import numpy as np
import pytest
import shapely
from message_builders import positions, room
from rig import Rig, build

from bernstein_planner.model import State
from bernstein_planner.sensing.outlines import body_at

BOX = {"robot.footprint": "[[0.3, 0.2], [-0.3, 0.2], [-0.3, -0.2], [0.3, -0.2]]"}
CAR = BOX | {"robot.min_turning_radius": 0.6, "robot.min_speed": -0.3}
WALL = 1.0  # all below this is blocked


def placed(parameters=None, pose=(1, 2, 0)):
    rig, cells = Rig(parameters), room()
    cells[:10] = 100
    rig.send("map", build.grid(cells))
    rig.send("odom", build.odom(*pose, time=rig.now))
    return rig


def pursue(rig, *points, **options):
    mission = rig.navigator.pursue([State(*point) for point in points], rig.now, **options)
    rig.step()
    return mission


def finish(rig, mission, each=None):
    for _ in range(200):
        if mission.outcome:
            return mission.outcome.status
        rig.drive(0.25, each)
    raise AssertionError(rig.last)


def ask(rig, *points):
    query = rig.navigator.ask([State(*point) for point in points], None, rig.now)
    rig.step()
    return query.answer


def trail(rig):
    return np.array([state.position for state in rig.trails[""]])


def depths(robot, states):
    bodies = (body_at(robot, state) for state in states)
    return np.array([WALL - core.bounds[1] + radius for core, radius in bodies])


def test_a_mission_tells_its_progress_and_ends_on_arrival():
    rig = placed()
    mission = pursue(rig, (2, 2), (3, 2))
    first = mission.progress(rig.now)
    assert (first.distance_left, first.poses_left) == (pytest.approx(2, abs=0.01), 2)
    assert first.time_left == pytest.approx(rig.plan.duration, abs=1e-3)
    rig.drive(3)
    later = mission.progress(rig.now)
    assert later.distance_left == pytest.approx(3 - later.pose.x, abs=0.01)
    assert (later.poses_left, later.elapsed) == (1, pytest.approx(3, abs=1e-3))
    at = later.pose
    rig.send("odom", build.odom(at.x, at.y + 0.05, -0.1, at.speed, time=rig.now))
    assert mission.progress(rig.now)[-2:] == pytest.approx((0.05, 0.1), abs=2e-3)
    assert finish(rig, mission) == "arrived" and mission.succeeded


def test_a_new_goal_ends_a_mission_without_a_stop_and_cancelling_stops_the_robot():
    rig = placed()
    first = pursue(rig, (6, 2))
    rig.drive(2)
    second = pursue(rig, (7, 2))
    first.cancel(rig.now)  # too late, so it must not touch its successor
    rig.drive(1)
    assert first.outcome == ("cancelled", "a new goal took its place")
    assert second.outcome is None and min(s.speed for s in rig.trails[""][-30:]) > 0.45
    second.cancel(rig.now)
    assert rig.step() == ["cancelled"]
    rig.drive(1)
    assert rig.trails[""][-1].speed == 0


def test_a_mission_waits_out_a_blockage_but_not_for_ever():
    rig = placed({"patience": 3.0})
    rig.send("obstacles", build.markers(build.cylinder(2, 2, 0.3)))
    mission = pursue(rig, (2, 2))
    rig.drive(1.5)
    rig.send("obstacles", build.markers(build.deletion()))
    assert finish(rig, mission) == "arrived"
    began, mission = rig.now, pursue(rig, (3, 0.5))
    assert finish(rig, mission) == "goal_occupied"
    assert 3 <= rig.now - began <= 3.5
    assert pursue(rig, (-5, 2)).outcome.status == "goal_outside_map"


def test_a_robot_that_does_not_move_ends_its_mission_and_is_told_to_stop():
    rig = placed({"patience": 1.0})
    mission = pursue(rig, (6, 2))
    rig.wait(1.2, lambda: rig.navigator.receive("odom", build.odom(1, 2, time=rig.now), rig.now))
    assert mission.outcome.status == rig.last.status == "no_progress"
    assert rig.motions[""].state_at(rig.now + 5).position == 1 + 2j


def test_a_blocked_via_is_passed_within_the_goal_tolerance():
    rig = placed({"goal_tolerance": 0.5})
    rig.send("obstacles", build.markers(build.cylinder(2, 3, 0.1)))
    answer = ask(rig, (2, 3), (4, 2))
    assert answer.ok and "via point 0 is blocked" in answer.detail
    assert 0.35 <= abs(positions(answer.motion.trajectory) - (2 + 3j)).min() <= 0.5
    rig.configure({"goal_tolerance": 0.2})
    assert ask(rig, (2, 3), (4, 2)).status == "goal_occupied"


def test_that_is_on_the_near_side_of_what_has_only_been_seen_from_here():
    rig = placed({"goal_tolerance": 0.5})
    rig.send("obstacles", build.markers(build.strip((2.9, 1.9), (2.9, 2.1))))
    assert positions(ask(rig, (3, 2), (1, 3)).motion.trajectory).real.max() < 2.9


def test_a_via_that_is_covered_on_the_way_is_moved_too():
    rig = placed({"goal_tolerance": 0.5})
    mission = pursue(rig, (3, 3), (4, 2))
    rig.drive(1)
    rig.send("obstacles", build.markers(build.cylinder(3, 3, 0.1)))
    assert finish(rig, mission) == "arrived"
    assert 0.35 <= abs(trail(rig) - (3 + 3j)).min() <= 0.5


def test_a_path_is_followed_from_where_the_robot_is_on_it():
    corners = shapely.LineString([(0.5, 2), (2.5, 2), (2.5, 3.5), (1.5, 3.5)])
    rig = placed(pose=(1.5, 2, 0))
    mission = pursue(rig, *corners.segmentize(0.05).coords, is_path=True)
    assert finish(rig, mission) == "arrived"
    driven = trail(rig)
    assert corners.distance(shapely.points(driven.real, driven.imag)).max() <= 0.3
    assert driven.real[driven.imag < 3].min() >= 1.5


@pytest.mark.parametrize("deviation, outcome", [(0.3, "no_path"), (0.7, "arrived")])
def test_a_path_is_left_for_an_obstacle_only_as_far_as_is_allowed(deviation, outcome):
    line = shapely.LineString([(1, 2), (4, 2)])
    rig = placed({"max_path_deviation": deviation, "patience": 1.5})
    mission = pursue(rig, *line.segmentize(0.05).coords, is_path=True)
    rig.drive(1)
    rig.send("obstacles", build.markers(build.cylinder(2.8, 2, 0.2)))
    assert finish(rig, mission) == outcome
    assert abs(trail(rig).imag - 2).max() <= deviation
    assert finish(rig, pursue(rig, (4.5, 2))) == "arrived"  # the next goal has no lane


@pytest.mark.parametrize(
    "robot, heading",
    [({}, -math.pi / 2), ({}, 0), (BOX, 0), (BOX, 0.3), (CAR, 0), (CAR, -math.pi / 2)],
)
def test_a_path_backs_out_of_the_map_slowly_and_no_deeper(robot, heading):
    model = Rig(robot).navigator.settings.bodies[0].robot
    y = depths(model, [State(3, 0, heading)])[0] - 0.06
    assert ask(placed(robot, (3, y, heading)), (6, 3)).status == "start_occupied"
    shallow = placed(robot | {"max_map_overlap": 0.05}, (3, y, heading))
    assert ask(shallow, (6, 3)).status == "start_occupied"
    answer = ask(placed(robot | {"max_map_overlap": 0.1}, (3, y, heading)), (6, 3))
    assert answer.status == "backing_out" and "0.06" in answer.detail
    motion = answer.motion
    states = [motion.state_at(time) for time in np.linspace(motion.start, motion.end, 400)]
    deep = depths(model, states)
    assert deep.max() <= 0.06 + (0.012 if robot else 1e-6)
    assert max(abs(s.speed) for s, depth in zip(states, deep, strict=True) if depth > 0) <= 0.1001
    assert states[-1].position == pytest.approx(6 + 3j)


def test_it_never_backs_out_of_or_into_what_is_sensed():
    rig = placed({"max_map_overlap": 0.1})
    rig.send("obstacles", build.markers(build.cylinder(1, 2.45, 0.3)))
    assert ask(rig, (6, 3)).status == "start_occupied"
    rig = placed({"max_map_overlap": 0.1}, (3, 1.14, math.pi / 2))
    rig.send("obstacles", build.markers(build.strip((0, 1.42), (8, 1.42))))
    assert ask(rig, (6, 3)).status == "start_occupied"


def test_a_robot_with_a_goal_backs_out_and_goes_on():
    rig = placed({"max_map_overlap": 0.1}, (3, 1.14, -1.0))
    mission = pursue(rig, (4, 2))
    assert finish(rig, mission) == "arrived"
    said = [report.status for report in rig.log if "plan_status" in report.topics]
    assert said == ["start_occupied", "backing_out", "ok", "arrived"]
    assert trail(rig).imag.min() >= 1.14 - 1e-6


@pytest.mark.parametrize("cause", ["cancel", "obstacle"])
def test_backing_out_stops_like_any_other_motion(cause):
    rig = placed({"max_map_overlap": 0.1}, (3, 1.11, math.pi / 2))
    mission = pursue(rig, (4, 3))
    rig.drive(0.5)
    assert rig.trails[""][-1].speed > 0.05
    if cause == "cancel":
        mission.cancel(rig.now)
    else:
        rig.send("obstacles", build.markers(build.strip((0, 1.45), (8, 1.45))))
    rig.drive(2)
    assert (
        rig.trails[""][-1].y < (1.18 if cause == "cancel" else 1.24)
        and rig.last.status != "backing_out"
    )


def test_a_navigator_is_dormant_only_until_it_has_a_goal_or_a_scan():
    rig = placed()
    assert ask(rig, (2, 2)).ok and rig.navigator.is_dormant
    mission = pursue(rig, (1.3, 2))
    assert not rig.navigator.is_dormant
    assert finish(rig, mission) == "arrived" and rig.navigator.is_dormant
    rig.send("scan", build.scan([2.0] * 36, time=rig.now))
    assert not rig.navigator.is_dormant


def test_a_path_is_proven_on_a_map_that_came_while_it_was_being_planned():
    rig, cells = placed(), room()
    query = rig.navigator.ask([State(6, 2)], None, rig.now)
    job = rig.navigator.step(rig.now)
    job.run()
    cells[:30, 35] = 100
    rig.navigator.receive("map", build.grid(cells), rig.now)
    again = rig.navigator.step(rig.now, job)
    assert query.answer is None
    again.run()
    rig.navigator.step(rig.now, again)
    assert positions(query.answer.motion.trajectory).imag.max() >= 3.25
