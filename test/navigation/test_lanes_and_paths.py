"""Driving along a route graph, paths with laps and cusps, and long routes."""

import itertools
import math

import numpy as np
import pytest
from floor import Floor
from graphs import BYPASS, RING, farthest, saved, two_way
from rig import Rig, Tree, build

from bernstein_planner import State
from bernstein_planner.messages.frames import Frames, Transform
from bernstein_planner.messages.reading import route_of, stamped_state
from bernstein_planner.navigation.routes.paths import along
from bernstein_planner.navigation.routes.tracking import poses_along

REVERSES = {"robot.min_speed": -0.6}
FAST = {"robot.max_speed": 1.0}
ROUND = [(0, 0), (2, 0), (2, 2), (5, 2), (5, 0), (6, 0)]


def placed(parameters, pose=(0, 0, 0)):
    rig = Rig(FAST | parameters)
    rig.send("odom", build.odom(*pose, time=rig.now))
    return rig


def finish(rig, each=None):
    """The places and speeds on the way, and all that was said."""
    said = []
    while "arrived" not in said:
        said += rig.drive(0.5, each)
        assert len(rig.trails[""]) < 1200, rig.last
    trail = rig.trails[""]
    return np.array([s.position for s in trail]), np.array([s.speed for s in trail]), said


def close(rig, *ids):
    return rig.send("closed_edges", build.make("std_msgs/Int32MultiArray", data=np.int32(ids)))


def test_an_edge_that_is_closed_on_the_way_is_routed_round_without_a_stop(tmp_path):
    graph = saved(tmp_path, BYPASS, {104: {"metadata": {"speed_limit": 60}}})
    rig = placed({"route_graph": graph})
    assert rig.send("goal_pose", build.goal(6, 0)) == ["ok"]
    rig.drive(1)
    assert close(rig, 101) == ["ok"]
    places, speeds, said = finish(rig)
    assert said == ["arrived"] and farthest(places, ROUND) <= 0.3
    assert speeds[places.imag > 1.7].max() <= 0.6 + 1e-6 and speeds[20:-20].min() > 0.2


def test_a_goal_waits_for_an_edge_to_be_opened_and_a_wrong_id_closes_the_rest(tmp_path):
    rig = placed({"route_graph": saved(tmp_path, BYPASS)})
    assert close(rig, 102, 7) == ["invalid_input"] and "no edge 7" in rig.last.detail
    assert rig.send("goal_pose", build.goal(6, 0)) == ["no_path"]
    assert close(rig) + rig.drive(1) == ["ok"]


def test_a_blocked_edge_is_routed_round_and_is_not_tried_again_when_out_of_sight(tmp_path):
    rig = placed({"route_graph": saved(tmp_path, two_way(BYPASS))})
    rig.send("goal_pose", build.goal(6, 0))
    rig.drive(3)
    rig.send("obstacles", build.markers(build.cylinder(4.3, 0, 0.2)))
    rig.drive(2)
    assert "blocks edge 101" in rig.last.detail
    rig.send("obstacles", build.markers(build.deletion()))
    places, _, _ = finish(rig)
    assert places.imag.max() > 1.7 and farthest(places, [(4, 0), *ROUND]) <= 0.3


def test_a_fleet_keeps_to_the_lanes(tmp_path):
    floor = Floor({"a": (3, 0, 0), "b": (1, 3, math.pi)}, route_graph=saved(tmp_path, RING))
    floor.send_to(a=(1, 3), b=(3, 0))
    trail = []
    floor.run(9, lambda: trail.append([complex(*pose[:2]) for pose in floor.poses.values()]))
    floor.finish("a", "b")
    assert farthest(np.ravel(trail), [*RING[0], (0, 0)]) <= 0.3
    assert np.diff(np.unwrap(np.angle(np.array(trail) - (2 + 1.5j)), axis=0), axis=0).min() > -1e-6


def dense(*corners):
    """Poses that face the way of travel, or backwards on a leg to (x, y, -1)."""
    poses = []
    for one, two in itertools.pairwise(corners):
        a, b = complex(*one[:2]), complex(*two[:2])
        heading = float(np.angle((b - a) * (*two, 1)[2]))
        poses += [(p.real, p.imag, heading) for p in np.linspace(a, b, int(abs(b - a) * 20), False)]
    return [*poses, (b.real, b.imag, heading)]


def cut(poses, here):
    path = along([State(*pose) for pose in poses], 0.3, State(*here), may_reverse=True)
    return path.points.round(1).tolist(), path.gears[1:].tolist()


LAP = [(0, 0), (2, 0), (2, 2), (0, 2), (0, 0)]


@pytest.mark.parametrize(
    "poses, here, corners, gears",
    [
        (dense(*LAP), (0, 0.6), [0, 2, 2 + 2j, 2j, 0], [1] * 4),
        (dense(*LAP), (2.1, 1), [2 + 1j, 2 + 2j, 2j, 0], [1] * 3),
        (dense(*LAP, *LAP[1:]), (1, 2), [1 + 2j, 2j, 0, 2, 2 + 2j, 2j, 0], [1] * 6),
        (dense((0, 0), (2, 0), (1, 0), (3, 0)), (0.5, 0), [0.5, 2, 1, 3], [1] * 3),
        (dense((0, 0), (0.2, 0), (-2, 0, -1)), (-0.02, 0), [0, 0.2, -2], [1, -1]),
        (dense((0, 0), (1, 0), (0.95, 0, -1), (2, 0)), (0, 0), [0, 2], [1]),
        # Headings that were left at 0, or out.
        ([(*pose[:2], 0) for pose in dense((2, 0), (0, 0), (0, 2))], (2, 0, 0), [2, 0, 2j], [0, 0]),
        ([(2, 0, 0), (1, 0, 0), (0, 0, 0)], (2, 0, 3), [2, 0], [0]),
        ([(2, 0, 0), (1, 0, 0), (0, 0, 0)], (2, 0, 0), [2, 0], [-1]),
        ([(2, 0), (1, 0), (1, 0), (0, 0)], (2, 0, 0), [2, 0], [0]),
        ([(2, 0), (2, 0)], (0, 0, 0), [2], []),
    ],
)
def test_a_path_is_cut_to_the_corners_and_gears_that_are_left(poses, here, corners, gears):
    assert cut(poses, here) == (corners, gears)


def test_all_of_a_closed_lap_is_driven():
    rig = placed({}, (0, 0.05, 0))
    rig.send("path", build.waypoints(*dense(*LAP)))
    places, _, _ = finish(rig)
    assert farthest(places, LAP) <= 0.3
    assert max(abs(places - complex(*corner)).min() for corner in LAP) <= 0.3


@pytest.mark.parametrize("robot", [{}, {"robot.min_turning_radius": 0.4}])
def test_a_path_is_driven_in_the_gear_of_its_poses_with_a_stop_at_each_cusp(robot):
    rig, corners = placed(REVERSES | robot), [(0, 0), (1, 0), (-1, 0, -1), (-2, 0.4, -1)]
    rig.send("path", build.waypoints(*dense(*corners, (-1, 0))))
    places, speeds, said = finish(rig)
    moving = abs(speeds) > 0.15
    turns = np.flatnonzero(np.diff(np.sign(speeds[moving])))
    assert places[moving][turns] == pytest.approx([1, -2 + 0.4j], abs=0.05)
    assert said == ["ok", "ok", "arrived"] and speeds.min() < -0.55


def test_a_robot_under_way_stops_for_a_path_in_reverse_and_one_that_cannot_reverse_turns():
    rig = placed(REVERSES)
    rig.send("goal_pose", build.goal(9, 0))
    rig.drive(2)
    rig.send("path", build.waypoints(*dense((2, 0), (0, 0, -1))))
    finish(rig)
    assert max(abs(state.heading) for state in rig.trails[""]) < 0.1
    rig = placed({})
    rig.send("path", build.waypoints(*dense((0, 0), (-1, 0, -1))))
    assert finish(rig)[1].min() >= 0


@pytest.mark.parametrize("topic", ["waypoints", "path"])
def test_a_long_route_is_planned_a_stage_at_a_time_with_no_stop_between(topic):
    spacing, keys = (0.1, {}) if topic == "waypoints" else (0.3, {"max_path_deviation": 0.1})
    xs, rig = spacing * np.arange(1, 5001), placed(keys)
    ys = 0.3 * np.sin(xs) if topic == "waypoints" else 0.02 * (-1) ** np.arange(5000)
    rig.send(topic, build.waypoints(*zip(xs, ys, itertools.repeat(None))))
    assert set(rig.drive(14)) == {"ok"}
    assert max(command.motion.trajectory.duration for command in rig.commands) < 30
    assert min(state.speed for state in rig.trails[""][30:]) > 0.7
    places = [state.position for state in rig.trails[""]]
    assert farthest(places, [(0, 0), *zip(xs, ys, strict=True)]) < (0.1 if keys else 0.04)


def test_a_mission_counts_all_of_a_long_route_and_ends_at_its_end():
    rig, xs = placed({"waypoint_tolerance": 0.1}), np.arange(1, 151) / 30
    mission = rig.navigator.pursue([State(x, 0) for x in xs], rig.now)
    rig.step()
    progress = mission.progress(rig.now)
    assert (progress.poses_left, progress.distance_left) == (150, pytest.approx(5, abs=0.01))
    assert finish(rig)[0][-1] == pytest.approx(5) and mission.succeeded


def test_a_tracked_route_tells_each_edge_and_is_found_again_when_one_is_blocked(tmp_path):
    limits = {104: {"metadata": {"speed_limit": 50}}, 101: {"metadata": {"speed_limit": 80}}}
    rig, told = placed({"route_graph": saved(tmp_path, BYPASS, limits)}), []
    tracker = rig.navigator.track(None, State(6, 0), rig.now)

    def as_nav2_s_example_does():
        tracker.update(rig.now)
        while tracker.news:
            route, index, is_new = tracker.news.pop(0)
            told.append("new" if is_new else [*(e.id for e in route.edges), "end"][index])
            if is_new:
                rig.navigator.pursue(poses_along(route, None, 0.05), rig.now, is_path=True)

    rig.drive(0.8, as_nav2_s_example_does)
    rig.send("obstacles", build.markers(build.cylinder(4.3, 0, 0.2)))
    places, speeds, _ = finish(rig, as_nav2_s_example_does)
    assert told == ["new", 100, "new", 100, 103, 104, 105, 102, "end"]
    assert tracker.outcome.status == "arrived" and farthest(places, ROUND) <= 0.3
    assert speeds[places.imag > 1.7].max() <= 0.5 + 1e-6
    assert speeds[abs(places.imag - 0.8) < 0.2].max() > 0.9


def test_a_route_between_nodes_has_every_short_edge_and_a_refusal_has_its_cause(tmp_path):
    def ask(rig, start, goal):
        tracker = rig.navigator.track(start, goal, rig.now)
        rig.wait(0.1, lambda: tracker.update(rig.now))
        return tracker

    chain = [(9, 0), (9.1, 0), (9.2, 0), (11, 0)], [(0, 1), (1, 2), (2, 3)]
    rig = placed({"route_graph": saved(tmp_path, chain)})
    assert [edge.id for edge in ask(rig, 0, 2).route.edges] == [100, 101]
    assert ask(rig, 1, 1).route.edges == ()
    assert ask(rig, 2, 0).outcome.status == "no_path"
    assert ask(rig, 0, 8).outcome.status == "no_node"
    assert ask(placed({}), 0, 2).outcome.status == "no_graph"
    tracker = ask(rig, 0, 3)
    close(rig, 102)
    rig.wait(0.1, lambda: tracker.update(rig.now))
    assert tracker.outcome.status == "no_path"


def test_the_poses_of_a_route_may_each_be_in_a_frame_of_their_own():
    frames = Frames("map", Tree(odom=Transform.in_plane(1, 2, 0.5)))
    names = ["", "odom", "/odom", "map", "/map", "odom"]
    poses = [build.goal(i, 1, i or None, name) for i, name in enumerate(names)]
    outer = build.header("odom", 0.0)
    for found, pose in zip(route_of(poses, frames, outer), poses, strict=True):
        assert vars(found) == pytest.approx(vars(stamped_state(pose, frames, outer)))
