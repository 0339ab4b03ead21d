"""Routes as sites lay them out: loose waypoints, lanes, zones, costs and long corridors."""

import dataclasses
import math

import numpy as np
import pytest
from errands import block, corners, densely, errand, proven, robot

from bernstein_planner import (
    Circle,
    Grid,
    Robot,
    State,
    Wall,
    Waypoint,
    Zone,
    load_scenario,
    plan,
    verify,
)
from bernstein_planner.files import save_scenario
from bernstein_planner.planning.vehicle import planner

CAR = robot(min_turning_radius=1.2, max_turn_acceleration=None)
REVERSES = {"min_speed": -0.5, "min_turning_radius": 1.0}
STEERS = {"wheelbase": 0.6, "max_steering_rate": 0.7}
CROSSING = Zone(corners(3, -20, 5, 20), 0.25)


def under_way(scenario, trajectory, time, **changes):
    rest = trajectory.after(time)
    start = State(*map(float, rest.sample(0.0)[:5]))
    return dataclasses.replace(scenario, start=start, **changes), rest


@pytest.mark.parametrize("body", [robot(), CAR])
@pytest.mark.parametrize("count", [60, 1000])
def test_a_noisy_recording_is_driven_smoothly(body, count):
    along, rng = np.linspace(0, 20, count + 2)[1:-1], np.random.default_rng(count)
    track = np.c_[along, 1 - np.cos(along * math.tau / 10)] + rng.uniform(-0.02, 0.02, (count, 2))
    scenario = errand((0, 0, 0), (20, 0, 0), body, waypoints=track, waypoint_tolerance=0.05)
    trajectory = proven(scenario)
    assert trajectory.duration < 21.9 / 0.8 + 1.3 and len(trajectory.segments) < 200


def test_a_blocked_waypoint_is_passed_within_its_tolerance():
    def passing(tolerance):
        post = {"obstacles": [Circle((3, 0), 0.1)], "waypoints": [Waypoint(3, 0, None, tolerance)]}
        return errand((0, 0, 0), (6, 0), **post)

    assert proven(passing(0.42)).duration < 8.7
    assert "no place within 0.35 m" in plan(passing(0.35)).message


@pytest.mark.parametrize("spare", [1e-3, -1e-3])
def test_a_blocked_waypoint_is_passed_in_a_slit_that_the_body_just_fits(spare):
    request = errand((-3, 0, 0), (3, 0, 0), waypoints=[Waypoint(0, 0.04, None, 0.05)])
    middle = 2 + request.robot.radius + request.robot.clearance + spare
    jaws = [Circle((0, middle), 2), Circle((0, -middle), 2)]
    result = plan(dataclasses.replace(request, obstacles=jaws))
    assert result.status == ("ok" if spare > 0 else "goal_occupied")


def test_a_recording_is_left_for_a_post_that_stands_on_it():
    track = [(x, 0) for x in np.arange(0.05, 6, 0.05)]
    keys = {"waypoints": track, "waypoint_tolerance": 0.5, "obstacles": [Circle((3, 0.05), 0.1)]}
    assert proven(errand((0, 0, 0), (6, 0), **keys)).duration < 8.8


@pytest.mark.parametrize("body", [robot(), CAR])
@pytest.mark.parametrize("tolerance", [0, 0.2])
def test_headings_on_the_way(body, tolerance):
    waypoints = [Waypoint(4, 2, 1.2, tolerance), Waypoint(8, 4, -1, tolerance)]
    assert proven(errand((0, 0, 0), (12, 0), body, waypoints=waypoints)).duration < 25


def test_two_headings_in_one_place():
    waypoints = [(2, 0), Waypoint(2, 0, 1), Waypoint(2, 0, -1), (2, 0)]
    at = densely(proven(errand((0, 0, 0), (4, 0), waypoints=waypoints)))
    assert at.heading.max() > 0.999 and at.heading.min() < -0.999


def test_mowing_rows_are_kept_to():
    rows = [(5, 0), (5, 0.4), (0, 0.4), (0, 0.8)]
    keys = {"waypoints": rows, "waypoint_tolerance": 0.04, "max_deviation": 0.04}
    assert proven(errand((0, 0, 0), (5, 0.8), **keys)).duration < 3 * 7.25 + 2 * 1.42 + 4 * 1.81


@pytest.mark.parametrize(("deviation", "status"), [(0.3, "no_path"), (0.36, "ok")])
def test_a_lane_leaves_just_one_side_of_a_post(deviation, status):
    scenario = errand(
        (0, 0, 0), (6, 0), obstacles=[Circle((3, 0.05), 0.1)], max_deviation=deviation
    )
    assert plan(scenario).status == status


@pytest.mark.parametrize("body", [robot(), CAR, robot(max_acceleration=None)])
def test_it_slows_for_a_zone_and_for_no_longer(body):
    ramps = (0.8 + 0.55**2 / 0.8) / body.max_acceleration if body.max_acceleration else 0
    trajectory = proven(errand((0, 0, 0), (9, 0, 0), body, zones=[CROSSING]))
    assert trajectory.duration == pytest.approx(7 / 0.8 + 2 / 0.25 + ramps, rel=0.01)


@pytest.mark.parametrize("body", [robot(), CAR, robot(min_speed=0.5)])
def test_it_goes_round_a_zone_where_that_is_quicker(body):
    zone = Zone(corners(4, -1, 8, 1.5), 0.25)
    assert (
        proven(errand((0, 0, 0), (12, 0, 0), body, zones=[zone])).duration < 17
    )  # 27 s through it


@pytest.mark.parametrize("time", [1.0, 3.8, 4.3, 6.0, 12.4])
def test_zones_from_a_start_under_way(time):
    scenario = errand((0, 0, 0), (9, 0, 0), zones=[CROSSING])
    later, rest = under_way(scenario, proven(scenario), time)
    assert proven(later).duration == pytest.approx(rest.duration, rel=0.01)
    assert proven(later, previous=rest).to_dict()["segments"] == rest.to_dict()["segments"]


def test_a_previous_plan_is_slowed_for_a_new_zone(monkeypatch):
    scenario = errand((0, 0, 0), (9, 0, 0), obstacles=[Circle((6, 0), 0.5)])
    later, rest = under_way(scenario, proven(scenario), 2.0, zones=[CROSSING])
    cold = proven(later)
    monkeypatch.setattr(planner.VehiclePlanner, "_candidates", lambda _: ())
    assert proven(later, previous=rest).duration < 1.02 * cold.duration


def test_a_start_that_is_too_fast_for_its_zone_is_refused_at_once():
    result = plan(errand((4, 0, 0, 0.5), (9, 0), zones=[CROSSING]))
    assert result.status == "no_path" and "max_speed is 0.25" in result.message
    assert "gave up" in plan(errand((2.9, 0, 0, 0.8), (9, 0), zones=[CROSSING])).message


@pytest.mark.parametrize("start", [(5, 2.1, 1.57), (5, 1.5, 0), (5, 1.5, 0, 0.5)])
def test_it_leaves_a_keep_out_zone_by_the_shortest_way(start):
    scenario = errand(start, (9, -1), keep_out=[block(3, -2, 7, 2)])
    at = densely(proven(scenario))
    assert abs(at.x[(at.y > 2.28).argmax()] - 5) < 0.2
    assert "starts in a keep-out zone" in plan(scenario).message


@pytest.mark.parametrize("heading", [0, 1, 1.57, 3, -2])
@pytest.mark.parametrize("limits", [{}, REVERSES, REVERSES | STEERS])
def test_a_long_body_leaves_a_keep_out_zone_with_its_tail_too(heading, limits):
    long = robot(radius=None, footprint=corners(-0.7, -0.2, 0.5, 0.2), **limits)
    at = densely(proven(errand((5, 1.5, heading), (9, -1), long, keep_out=[block(3, -2, 7, 2)])))
    out = ((abs(at.x - 5) > 2) | (abs(at.y) > 2)).argmax()
    assert np.hypot(np.diff(at.x), np.diff(at.y))[:out].sum() < 1.6


@pytest.mark.parametrize("slope", [0.5, 2.0, -1.0])
def test_a_free_start_heading_in_a_keep_out_zone_is_one_that_misses_the_walls(slope):
    long = robot(radius=None, footprint=corners(-0.7, -0.2, 0.7, 0.2))
    along, aside = np.array([[1, slope], [-slope, 1]]) / math.hypot(1, slope)
    walls = [Wall([0.4 * side * aside - along, 0.4 * side * aside + along]) for side in (-1, 1)]
    zones = [Circle(tuple(0.5 * end * along), 0.6) for end in (-1, 1)]
    assert plan(errand((0, 0), (6, 0), long, obstacles=walls, keep_out=zones)).ok


@pytest.mark.parametrize(("x", "width"), [(2.76, 1.0), (2.76, 0.02), (3.1, 1.0)])
@pytest.mark.parametrize("heading", [0, 3.14])
def test_a_band_across_an_aisle_is_left_by_its_near_side(x, width, heading):
    aisle = [Wall([(0, 0), (10, 0), (10, 0.7), (0, 0.7), (0, 0)])]
    open_aisle = errand((x, 0.35, heading), (9, 0.35), obstacles=aisle)
    closed = dataclasses.replace(open_aisle, keep_out=[block(3, 0, 3 + width, 0.7)])
    assert not plan(closed).ok
    (fault,) = verify(closed, [proven(open_aisle)]).faults
    assert fault.kind == "keep_out"
    assert densely(proven(dataclasses.replace(closed, goal=State(1, 0.35)))).x.max() < x + 1e-3


def test_the_way_out_of_a_keep_out_zone_is_not_through_a_wall():
    world = {"keep_out": [block(3, 0, 7, 2)], "obstacles": [Wall([(0, 2), (10, 2)])]}
    at = densely(proven(errand((5, 1.5, 0), (9, -1), **world)))
    assert abs(at.x[(at.y < -0.28).argmax()] - 5) < 0.2
    assert "keep-out zone 0" in plan(errand((9, -1), (5, 1), **world)).message


@pytest.mark.parametrize("body", [robot(), CAR])
@pytest.mark.parametrize(("weight", "goes_round"), [(0, False), (0.05, False), (3, True)])
def test_costs_steer_the_route_by_their_weight(body, weight, goes_round):
    cells = np.zeros((60, 120), int)
    cells[15:45, 45:75] = 99
    at = densely(proven(errand((1, 3, 0), (11, 3), body, map=Grid(cells, 0.1), cost_weight=weight)))
    assert ((abs(at.x - 6) < 1.45) & (abs(at.y - 3) < 1.45)).mean() == pytest.approx(
        0 if goes_round else 0.27, abs=0.03
    )


def test_a_goal_beyond_an_open_edge():
    cells = np.zeros((40, 40), bool)
    cells[:, 30] = True
    scenario = errand((1, 2, 0), (30, 2), map=Grid(cells, 0.1))
    assert plan(scenario).status == "goal_outside_map"
    assert proven(dataclasses.replace(scenario, open_edge=True)).duration < 40.5


@pytest.mark.parametrize("at", [0, 123.4])
@pytest.mark.parametrize("move", [1e-9, 1e-6, 1e-4, 1e-2])
def test_a_tiny_move_takes_a_tiny_time(at, move):
    assert (
        proven(errand((at, at, 0), (at + move, at, 0))).duration
        < 2.2 * math.sqrt(move / 0.8) + 0.02
    )


def test_a_long_winding_corridor_has_a_way():
    car = robot(footprint=corners(-0.1, -0.15, 0.45, 0.15), min_turning_radius=0.75)
    walls = [block(k % 2, 2 * k + 1, 29 + k % 2, 2 * k + 2) for k in range(8)]
    walls.append(Wall([(0, 0), (30, 0), (30, 17), (0, 17), (0, 0)]))
    scenario = errand((0.5, 0.5, 0), (29, 16.5, 0), car, obstacles=walls)
    assert proven(scenario).duration < 1.05 * 9 * 30.5 / 0.8 and plan(scenario).message == ""


def test_a_fast_lap_of_a_narrow_track():
    racer = Robot(
        radius=0.2,
        max_speed=8,
        max_turn_rate=5,
        min_turning_radius=0.7,
        max_acceleration=5,
        max_lateral_acceleration=6,
    )
    angles = np.linspace(0, math.tau, 400)
    rims = [(30 + side + 5 * np.cos(4 * angles)) * np.exp(1j * angles) for side in (-1.1, 1.1)]
    keys = {"obstacles": [Wall(np.c_[rim.real, rim.imag]) for rim in rims]}
    lap = errand((35, 0, math.pi / 2), (35, 0, math.pi / 2), racer, **keys)
    lap = dataclasses.replace(lap, waypoints=[(0, 35), (-35, 0), (0, -35)])
    assert proven(lap).duration < 1.1 * 208 / 8


def test_a_slot_that_takes_many_moves_is_searched_until_it_is_found():
    car = robot(
        footprint=corners(-1, -0.9, 3.6, 0.9), min_speed=-0.8, min_turning_radius=4.3, clearance=0.1
    )
    street = [
        block(-6, 0, 0, 2),
        block(5.85, 0, 12, 2),
        block(-15, -1, 15, 0),
        block(-15, 8, 15, 9),
    ]
    speeds = densely(proven(errand((-8, 3.5, 0), (1.6, 1.25, 0), car, obstacles=street))).speed
    assert (np.diff(np.sign(speeds[abs(speeds) > 1e-3])) != 0).sum() >= 3


def test_every_new_key_is_saved_and_read_back(tmp_path):
    keys = {
        "waypoints": ((1.0, 0.0), Waypoint(2, 0, 0.5, 0.1)),
        "waypoint_tolerance": 0.2,
        "max_deviation": 0.7,
        "zones": (CROSSING,),
        "keep_out": (block(0, 5, 1, 6),),
        "open_edge": True,
        "cost_weight": 2.0,
    }
    save_scenario(errand((0, 0), (9, 0), **keys), tmp_path / "site.yaml")
    scenario = load_scenario(tmp_path / "site.yaml")
    assert {key: getattr(scenario, key) for key in keys} == keys
