"""A failure says what is in the way, where, and by how much."""

import json
import math

import numpy as np
import pytest
from errands import block, corners, robot

from bernstein_planner import Circle, Grid, Points, Scenario, State, Vehicle, load_result, plan
from bernstein_planner.files import save_result
from bernstein_planner.planning.problem import bottleneck

NEEDED = 2 * (0.25 + 0.03)


def rooms(*doors, thickness=2):
    """Two rooms of 4 by 6 m, with doors (from y, to y) in the wall between them."""
    cells = np.zeros((120, 160), bool)
    cells[:, 80 : 80 + thickness] = True
    for low, high in doors:
        cells[round(low * 20) : round(high * 20)] = False
    return Grid(cells, 0.05)


def failure(start=(1, 1), goal=(7, 1), body=None, **world):
    result = plan(Scenario(robot=body or robot(), start=State(*start), goal=State(*goal), **world))
    assert not result.ok
    return result


def seen(a, b):
    return Points(np.linspace(a, b, round(math.dist(a, b) / 0.02)))


@pytest.mark.parametrize("thickness", [1, 30])
def test_the_widest_of_the_narrow_doors_is_blamed_however_far_it_is(thickness):
    result = failure(map=rooms((0.8, 1.2), (5.0, 5.5), (3.0, 3.45), thickness=thickness))
    cause = result.cause
    assert (result.status, cause.what, cause.obstacle) == ("no_path", "the map", None)
    assert (cause.gap, cause.needed, cause.shortfall) == pytest.approx((0.5, NEEDED, 0.06))
    assert sorted(y for _, y in cause.span) == pytest.approx([5.0, 5.5])
    assert "its 0.5 m is 0.06 m short of the 0.56 m that the robot needs" in result.message


def test_a_shut_door_is_blamed_and_not_a_crack_in_the_wall_or_a_chair():
    wall = [seen((3.99, 0), (3.99, 0.8)), seen((3.99, 1.2), (3.99, 4))]
    things = [*wall, Circle((2.5, 1), 0.3), seen((4.05, 4), (4.05, 5))]
    names = ("wall", "wall", "chair", "the door")
    result = failure(map=rooms((0.8, 1.2), (4, 5)), obstacles=things, obstacle_names=names)
    assert (result.cause.what, result.cause.obstacle) == ("the door", 3)
    assert math.dist(result.cause.point, (4.05, 4.5)) <= 0.5
    assert result.cause.gap < 0.05 and "the way is shut at" in result.message


def test_a_wall_that_a_laser_sees_too_is_blamed_on_the_map():
    result = failure(map=rooms(), obstacles=[seen((3.98, 0), (3.98, 6))])
    assert result.cause.what == "the map"
    assert result.cause.point == pytest.approx((4, 1), abs=0.8)


@pytest.mark.parametrize("seed", range(6))
def test_the_gap_in_a_ring_of_posts_is_measured_exactly(seed):
    random = np.random.default_rng(seed)
    places = 3 * np.exp(1j * (np.arange(16) + random.uniform(-0.1, 0.1, 16)) * math.tau / 16)
    radii = random.uniform(0.43, 0.7, 16)
    gaps = abs(places - np.roll(places, 1)) - radii - np.roll(radii, 1)
    posts = [Circle((p.real, p.imag), r) for p, r in zip(places, radii, strict=True)]
    cause = failure((0, 0), (6, 0), obstacles=posts).cause
    assert cause.gap == pytest.approx(gaps.max()) == pytest.approx(math.dist(*cause.span))
    assert cause.obstacle in (gaps.argmax(), (gaps.argmax() - 1) % 16)


def test_bounds_lanes_and_keep_out_zones_are_named():
    result = failure(obstacles=[block(3, -1, 4, 1.9)], bounds=(0, 0, 8, 2))
    assert "between obstacle 0 and the bounds" in result.message
    assert result.cause.shortfall == pytest.approx(0.18, abs=1e-4)
    result = failure(obstacles=[Circle((3, 1), 0.1)], max_deviation=0.2)
    assert "between obstacle 0 and the edge of its max_deviation" in result.message
    cause = failure(map=rooms((4, 5)), keep_out=[block(3.5, 3.9, 4.5, 5.1)]).cause
    assert (cause.what, cause.obstacle) == ("keep-out zone 0", None)


def test_a_dead_end_is_short_of_the_room_to_turn_in():
    body = robot(footprint=corners(-0.45, -0.25, 0.45, 0.25))
    walls = [block(0, 0.35, 4, 1), block(0, -1, 4, -0.35), block(4, -1, 4.2, 1)]
    result = failure((3, 0, 0), (-3, 1), body, obstacles=walls)
    assert result.cause.gap == pytest.approx(0.7) and "to turn round in" in result.message


def test_a_world_too_large_to_triangulate_is_searched_near_the_straight_line(monkeypatch):
    monkeypatch.setattr(bottleneck, "_MOST_CAPSULES", 200)
    dust = Points(np.random.default_rng(0).uniform((0, 4), (8, 6), (500, 2)))
    assert failure(map=rooms((1.5, 2)), obstacles=[dust]).cause.gap == pytest.approx(0.5)


def test_an_occupied_end_blames_the_nearest_point():
    cause = failure(goal=(3.74, 2), map=rooms()).cause
    assert (*cause.point, cause.gap, cause.shortfall) == pytest.approx((4, 2, 0.01, 0.02))
    result = failure(obstacles=[Circle((9, 9), 1), Circle((1.5, 1), 0.3)])
    assert (result.status, result.cause.obstacle, result.cause.gap) == ("start_occupied", 1, 0)


def test_a_fleet_s_failure_has_its_cause_and_a_file_keeps_it(tmp_path):
    fleet = [Vehicle(n, robot(), State(1, y), State(7, y)) for n, y in (("a", 1), ("b", 3))]
    scenario = Scenario(vehicles=fleet, map=rooms((2, 2.5)))
    save_result(result := plan(scenario), tmp_path / "result.json")
    assert result.cause.gap == pytest.approx(0.5)
    assert load_result(tmp_path / "result.json").cause == result.cause
    assert plan(scenario, explain=False).cause is None
    (tmp_path / "other.json").write_text(json.dumps({"status": "no_path", "cause": "a wall"}))
    assert load_result(tmp_path / "other.json").cause is None
