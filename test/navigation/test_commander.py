"""Spins, straight drives, waits, waypoints, smoothing and costmaps, for Nav2's clients."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
import shapely
from floor import Floor
from laser_drive import Drive
from message_builders import positions, room
from rig import TICK, Rig, build, under_way

from bernstein_planner.errors import ScenarioError
from bernstein_planner.model import State
from bernstein_planner.motion.timed_trajectory import TimedTrajectory
from bernstein_planner.navigation.commander.costmaps import INSCRIBED, LETHAL, UNKNOWN
from bernstein_planner.navigation.commander.move import Move
from bernstein_planner.navigation.commander.tasks import Smoothing, Tour, Wait

BOX = {"robot.footprint": "[[0.4, 0.2], [-0.4, 0.2], [-0.4, -0.2], [0.4, -0.2]]"}
REVERSES = {"robot.min_speed": -0.5}
FRONT = math.radians(200)


def placed(parameters=None, *markers, pose=(0, 0, 0)):
    rig = Rig(REVERSES | (parameters or {}))
    rig.send("obstacles", build.markers(*markers))
    rig.send("odom", build.odom(*pose, time=rig.now))
    return rig


def ahead(distance, speed, allowance=0.0):
    return Move.drive((distance, 0.0, 0.0), speed, allowance)


def finish(rig, task, each=None):
    task = rig.navigator.move(task, rig.now) if isinstance(task, Move) else task
    for _ in range(600):
        task.update(rig.now)
        if task.outcome:
            return task.outcome
        if not rig.motions:
            rig.navigator.receive("odom", build.odom(*vars(rig.robot.fix.state).values()), rig.now)
        rig.drive(TICK, each)
    raise AssertionError(rig.last)


def at(rig):
    return rig.motions[""].state_at(math.inf)


@pytest.mark.parametrize("angle", [1.57, -0.1, 7.0])
def test_a_spin_turns_the_whole_angle_the_way_that_it_was_told(angle):
    rig, move = placed(BOX, pose=(0, 0, 3.0)), Move.spin(angle)
    assert finish(rig, move).status == "arrived"
    headings = np.unwrap([state.heading for state in rig.trails[""]])
    assert headings[-1] - headings[0] == pytest.approx(angle) == move.travelled
    assert at(rig).position == 0
    assert max(abs(s.turn_rate) for s in rig.trails[""]) * math.hypot(0.4, 0.2) <= 0.3


@pytest.mark.parametrize(
    ("move", "end", "speed"),
    [
        (ahead(1.0, 0.3), 1.0, 0.3),
        (ahead(1.0, 9.0), 1.0, 0.495),
        (ahead(-0.5, -0.2), -0.5, -0.2),
        (Move.back_up((0.15, 0, 0), 0.025, 10), -0.15, -0.025),  # the commander's defaults
    ],
)
def test_a_drive_goes_its_distance_at_its_speed_or_the_robot_s_limit(move, end, speed):
    rig = placed(pose=(0, 0, math.pi / 2))
    assert finish(rig, move).status == "arrived"
    assert at(rig).position == pytest.approx(1j * end)
    assert max((s.speed for s in rig.trails[""]), key=abs) == pytest.approx(speed)


def test_a_move_of_nothing_is_done_at_once():
    rig = placed()
    assert finish(rig, Move.spin(0.0)).status == finish(rig, ahead(0, 0)).status == "arrived"
    assert not rig.commands


@pytest.mark.parametrize(
    ("parameters", "move", "post"),
    [
        (BOX, Move.spin(1.57), (0.2, 0.45)),
        ({}, ahead(1.0, 0.3), (1.33, 0)),  # it would end within its clearance
        ({}, ahead(-1.0, -0.3), (-0.8, 0.2)),
    ],
)
def test_a_move_that_is_not_clear_is_not_begun(parameters, move, post):
    rig = placed(parameters, build.cylinder(*post, 0.1))
    assert finish(rig, move).status == "blocked"
    assert move.travelled == 0 and move.elapsed < 1.5


def test_what_comes_into_the_way_stops_it_and_a_brief_blockage_only_delays_it():
    for lasts, status in ((0.5, "arrived"), (9.0, "blocked")):
        rig = placed()
        mission = rig.navigator.move(ahead(2.0, 0.4), rig.now)
        rig.step()
        rig.drive(2)
        rig.send("obstacles", build.markers(build.cylinder(rig.trails[""][-1].x + 0.55, 0, 0.1)))
        rig.drive(min(lasts, 3) + 0.5)
        assert rig.trails[""][-1].speed == 0
        rig.send("obstacles", build.markers(build.deletion()))
        assert finish(rig, mission).status == status
        assert (at(rig).x == pytest.approx(2.0)) == (status == "arrived")


def test_a_move_and_a_goal_each_take_the_other_s_place():
    rig = under_way(REVERSES)
    move = ahead(-0.3, -0.2)
    assert finish(rig, move).status == "arrived"
    assert max(s.x for s in rig.trails[""]) - at(rig).x == pytest.approx(0.3, abs=2e-3)
    first = rig.navigator.move(Move.spin(3.0), rig.now)
    rig.drive(1)
    second = rig.navigator.move(ahead(3.0, 0.3), rig.now)
    rig.drive(2)
    assert first.outcome.status == "cancelled" and rig.trails[""][-1].speed == pytest.approx(0.3)
    assert finish(rig, rig.navigator.pursue([State(1, 1)], rig.now)).status == "arrived"
    assert second.outcome == ("cancelled", "a new goal took its place")


def test_it_stops_when_cancelled_or_out_of_time_but_a_pause_costs_no_time():
    rig = placed()
    mission = rig.navigator.move(ahead(3.0, 0.3), rig.now)
    rig.step()
    rig.drive(1)
    mission.cancel(rig.now)
    rig.drive(1)
    assert mission.outcome.status == "cancelled" and at(rig).x < 0.4
    assert finish(rig, ahead(3.0, 0.3, 1.0)).status == "timeout"
    rig.drive(1)
    assert (began := at(rig).x) < 0.8
    mission = rig.navigator.move(ahead(0.6, 0.3, 5.0), rig.now)
    rig.drive(1)
    rig.navigator.set_paused(True, rig.now)
    rig.drive(6)
    assert mission.outcome is None and at(rig).x < began + 0.4
    rig.navigator.set_paused(False, rig.now)
    assert finish(rig, mission).status == "arrived" and at(rig).x == pytest.approx(began + 0.6)


def test_a_base_that_does_not_move_or_is_not_measured_never_succeeds():
    rig = placed({"patience": 3.0})
    mission = rig.navigator.move(ahead(0.15, 0.1), rig.now)
    rig.wait(3.2, lambda: rig.navigator.receive("odom", build.odom(0, 0, time=rig.now), rig.now))
    assert mission.outcome.status == "no_progress"
    for pose in (None, build.initial_pose(0, 0)):
        rig = Rig()
        rig.send("initialpose", pose) if pose else None
        mission = rig.navigator.move(Move.spin(1.0), rig.now)
        rig.wait(1.2)
        assert mission.outcome.status == "no_pose"


@pytest.mark.parametrize(
    ("parameters", "move", "words"),
    [
        ({"robot.min_speed": 0.0}, ahead(-1, -0.1), "may not reverse"),
        ({"robot.min_turning_radius": 0.5}, Move.spin(1.0), "cannot turn in place"),
        ({"robot.min_turn_rate": 0.0}, Move.spin(-1.0), "may not turn right"),
        ({"robot.min_speed": 0.1}, ahead(1, 0.2), "cannot stop"),
        ({}, ahead(1, 1e-6), "more than an hour"),
    ],
)
def test_a_move_that_the_robot_cannot_make_is_refused_with_the_cause(parameters, move, words):
    status, detail = finish(placed(parameters), move)
    assert status == "invalid_input" and words in detail and move.elapsed < 0.2


@pytest.mark.parametrize(
    ("target", "speed"), [((1, 0.1, 0), 1), ((1, 0, 0), -1), ((1, 0, 0), 0), ((math.nan, 0, 0), 1)]
)
def test_a_bad_drive_is_refused(target, speed):
    with pytest.raises(ScenarioError, match="target"):
        Move.drive(target, speed)


def test_a_robot_that_is_blind_behind_backs_up_only_along_its_own_track_and_slowly():
    drive = Drive(REVERSES, span=FRONT)
    rig = drive.rig
    status, detail = finish(rig, ahead(-0.5, -0.5), drive.sense)
    assert status == "blocked" and "see" in detail and drive.at.x > -0.1
    assert finish(rig, ahead(1.0, 0.5), drive.sense).status == "arrived"
    began = drive.at.x
    assert finish(rig, ahead(-0.5, -0.5), drive.sense).status == "arrived"
    assert drive.at.x == pytest.approx(began - 0.5, abs=0.02)
    assert finish(rig, ahead(-2.0, -0.5), drive.sense).status == "blocked"
    assert abs(drive.at.x) < 0.12  # the track is a little wider and longer than the body
    assert min(state.speed for state in rig.trails[""]) >= -0.2


def test_it_backs_out_of_the_map_but_goes_no_deeper():
    cells = room()
    cells[:, 30:] = 100
    for move, status in ((ahead(0.1, 0.1), "blocked"), (ahead(-0.4, -0.1), "arrived")):
        rig = placed({"max_map_overlap": 0.1}, pose=(2.83, 2, 0))
        rig.send("map", build.grid(cells))
        assert finish(rig, move).status == status


def test_a_drive_keeps_to_a_speed_zone_on_its_way_and_to_a_limit_that_comes_later():
    rig, cells = placed({"serve_navigation": True}, pose=(1, 1, 0)), room()
    cells[:, 15:20] = 60
    rig.send("speed_filter_info", SimpleNamespace(type=1, base=0.0, multiplier=1.0))
    rig.send("speed_mask", build.grid(cells))
    mission = rig.navigator.move(ahead(1.5, 0.5), rig.now)
    rig.step()
    rig.drive(4)
    assert max(state.speed for state in rig.trails[""]) == pytest.approx(0.3, abs=0.01)
    rig.send("speed_limit", SimpleNamespace(speed_limit=30.0, percentage=True))
    rig.drive(0.7)
    rig.trails.clear()
    assert finish(rig, mission).status == "arrived" and at(rig).x == pytest.approx(2.5, abs=0.02)
    assert max(state.speed for state in rig.trails[""]) <= 0.15


def test_a_docked_robot_undocks_before_it_spins():
    rig = placed(BOX, build.box(1.515, 0, 0.2, 0.6))
    rig.send("dock_goal", build.goal(1, 0, 0))
    rig.motions.setdefault("", TimedTrajectory.standing(rig.now, State(0, 0, 0)))
    assert any("arrived" in rig.drive(0.5) for _ in range(60))
    assert finish(rig, Move.spin(1.0)).status == "arrived"
    assert at(rig).x < 0.9 and at(rig).heading == pytest.approx(1.0, abs=0.02)


def test_a_drive_keeps_clear_of_a_peer_s_plan():
    floor = Floor({"a": (0, 0, 0), "b": (2, -2.5, math.pi / 2)}, peers=True)
    floor.send_to(b=(2, 2.5))
    floor.run(0.5)
    rig = floor.rigs["a"]
    mission = rig.navigator.move(ahead(4.0, 1.0), rig.now)
    floor.finish("b")
    floor.run(8, lambda: mission.outcome)
    assert floor.least > 0.5 and mission.move.travelled > 1


def test_a_wait_lasts_its_time_whatever_the_clock_does():
    wait = Wait(2.0, 100.0)
    for now, is_over in ((101.0, False), (5.0, False), (5.9, False), (6.0, True)):
        wait.update(now)
        assert bool(wait.outcome) == is_over


def test_a_tour_stops_at_each_pose_loops_and_ends_at_one_that_it_misses():
    rig, seen = placed({"patience": 1.0}, build.cylinder(0, 2, 0.3)), []
    tour = Tour(rig.navigator.pursue, [State(0.5, 0), State(0.5, 0.5)], 1, 1, rig.now)
    assert finish(rig, tour, lambda: seen.append(tour.index)).status == "arrived"
    assert [seen[k] for k in np.flatnonzero(np.diff(seen, prepend=-1))] == [1, 0, 1]
    tour = Tour(rig.navigator.pursue, [State(0, 0.5), State(0, 2), State(1, 0)], 0, 0, rig.now)
    assert (finish(rig, tour).status, tour.index) == ("goal_occupied", 1)


def smooth(rig, points, allowance=0.0):
    path = [State(point.real, point.imag, 0.0) for point in points]
    return Smoothing(rig.navigator.ask, path, 0.3, allowance, rig.now)


def test_smoothing_keeps_near_the_path_and_clear_of_obstacles_and_moves_nothing():
    rig = placed({}, build.cylinder(-1.5, 1.5, 0.25))
    corners = [1j, -2 + 1j, -2 + 3j]
    points = np.interp(np.linspace(0, 2, 81), [0, 1, 2], corners) + 0.02j * (np.arange(81) % 2)
    smoothing = smooth(rig, points)
    assert finish(rig, smoothing).status == "arrived" and not rig.commands
    trajectory = smoothing.query.answer.motion.trajectory
    way = positions(trajectory)
    assert way[[0, -1]] == pytest.approx(points[[0, -1]], abs=1e-6)
    line = shapely.LineString(np.c_[points.real, points.imag])
    assert 0.05 < shapely.distance(line, shapely.points(way.real, way.imag)).max() <= 0.3
    assert abs(way - (-1.5 + 1.5j)).min() >= 0.5 - 1e-6
    assert abs(np.angle(-np.exp(1j * trajectory.segments[0].heading[0]))) < 0.5


def test_smoothing_fails_through_a_wall_or_out_of_time():
    rig = placed({}, build.cylinder(2, 2, 0.8))
    assert finish(rig, smooth(rig, [2j, 4 + 2j])).status == "no_path"
    rig.delay = 1.0
    assert finish(rig, smooth(rig, [0j, 4 + 0j], allowance=0.2)).status == "timeout"


def cost_at(costmap, place):
    cell = (place - costmap.corner) / costmap.resolution
    return costmap.costs[math.floor(cell.imag), math.floor(cell.real)]


@pytest.mark.parametrize("yaw", [0.0, 0.5])
def test_a_costmap_shows_the_map_and_all_that_is_on_it(yaw):
    cells, turn = room(), np.exp(1j * yaw)
    cells[20:30, 20:30], cells[35:45, 5:15], cells[5:15, 50:60] = 100, -1, 50
    here, post = (1.5 + 1.5j) * turn, (6 + 3j) * turn
    rig = placed({}, build.cylinder(post.real, post.imag, 0.3), pose=(here.real, here.imag, 0))
    rig.send("map", build.grid(cells, origin=(0, 0, yaw)))
    whole, near = (rig.navigator.costmaps.get(rig.now, is_local=each) for each in (False, True))
    expected = {2.5 + 2.5j: LETHAL, 1.85 + 2.5j: INSCRIBED, 1.55 + 2.5j: 0, 1 + 4j: UNKNOWN}
    expected |= {6 + 3j: LETHAL, 6 + 3.48j: INSCRIBED, 6 + 3.8j: 0, 5.5 + 1j: 126}
    assert {place: cost_at(whole, place * turn) for place in expected} == expected
    assert yaw or (whole.costs.shape, whole.corner) == (cells.shape, 0)
    assert abs(near.corner + 1.5 + 1.5j - here) < 0.15 and max(near.costs.shape) <= 31
    assert cost_at(near, (2.1 + 2.1j) * turn) == LETHAL


def test_the_inscribed_cells_are_those_within_the_radius_and_clearance():
    rig, cells = placed(), 100 * (np.random.default_rng(0).random((40, 50)) < 0.01)
    rig.send("map", build.grid(cells, 0.04))
    costs = rig.navigator.costmaps.get(rig.now, is_local=False).costs
    places = 0.04 * (np.arange(50) + 1j * np.arange(40)[:, None])
    gaps = abs(places[..., None] - places[cells > 0]).min(axis=-1)
    assert (costs == np.select([gaps == 0, gaps <= 0.25], [LETHAL, INSCRIBED])).all()


def test_clearing_forgets_what_is_out_of_view_unless_the_robot_could_meet_it_unawares():
    far, other, near, seen = 5 + 0j, 5 + 3j, 1 - 1j, -5 + 1j
    posts = [shapely.Point(p.real, p.imag).buffer(0.3) for p in (far, other, near, seen)]
    drive = Drive({}, shapely.union_all(posts), FRONT)
    rig, costmaps = drive.rig, drive.rig.navigator.costmaps
    rig.send("map", build.grid(np.zeros((120, 120)), origin=(-6, -6, 0)))
    finish(rig, Move.spin(math.pi), drive.sense)

    def shown():
        costs, corner, resolution = costmaps.get(rig.now, is_local=False)
        marked = corner + resolution * (np.argwhere(costs == LETHAL) @ [1j, 1])
        return {p for p in (far, other, near, seen) if abs(marked - p).min() < 0.5}

    costmaps.clear(12.0, inside=False)
    assert shown() == {far, other, near, seen}
    costmaps.clear(2.0, other, inside=True)
    assert shown() == {far, near, seen}
    costmaps.clear(0.0, inside=False)
    assert shown() == {near, seen}


def test_with_no_pose_there_is_no_local_costmap_but_all_may_be_cleared():
    rig = Rig()
    rig.navigator.costmaps.clear(0.0, inside=False)
    with pytest.raises(ScenarioError, match="pose is not known"):
        rig.navigator.costmaps.get(rig.now, is_local=True)
