"""The searches beneath the optimiser."""

import math

import numpy as np
import pytest
import shapely
from errands import block, errand, robot

from bernstein_planner import Circle, Grid, plan
from bernstein_planner.planning.problem.ends import problem_of
from bernstein_planner.planning.problem.envelope import arc_time, limits_of
from bernstein_planner.planning.problem.failure import Deadline
from bernstein_planner.planning.search import roadmap
from bernstein_planner.planning.search.route import find_route
from bernstein_planner.planning.search.steering import advance, ways_between


def route_of(scenario):
    problem = problem_of(scenario, scenario.fleet[0], Deadline(math.inf))
    return find_route(problem, scenario.start.position, scenario.goal.position)


@pytest.mark.parametrize(
    "body",
    [
        robot(),
        robot(min_turning_radius=0.9),
        robot(min_turning_radius=0.9, min_speed=-0.3),
        robot(min_speed=0.4, min_turn_rate=-0.3),
        robot(min_speed=0.4, min_turn_rate=0.0),
    ],
)
def test_every_closed_form_way_is_drivable_and_ends_at_the_goal(body):
    limits, random = limits_of(body), np.random.default_rng(3)
    for trial in range(30):
        first, last, *offset = random.uniform(-3, 3, 4).tolist()
        last = None if trial % 5 == 0 and body.min_turn_rate != 0 else last
        ways = ways_between(limits, first, complex(*offset), last)
        assert ways
        for way in ways:
            position, heading = 0j, first
            for length, turn in np.asarray(way).tolist():
                assert arc_time(limits, length, turn) < math.inf
                position, heading = advance(position, heading, length, turn), heading + turn
            assert position == pytest.approx(complex(*offset), abs=1e-7)
            assert last is None or abs(math.remainder(heading - last, math.tau)) < 1e-7


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("spare", [0.004, -0.004])
def test_a_slanted_door_is_passed_just_when_the_disc_fits(seed, spare):
    random = np.random.default_rng(seed)
    middle, half = random.uniform(-1, 1), 0.28 + spare / 2
    walls = [block(1.9, middle + half, 2.0, 4), block(1.9, -4, 2.0, middle - half)]
    turn = np.exp(1j * random.uniform(-0.3, 0.3))
    rings = [(np.array(wall.polygon) @ [1, 1j] - 2) * turn + 2 for wall in walls]
    walls = [type(walls[0])(np.c_[ring.real, ring.imag]) for ring in rings]
    route = route_of(errand((0, 1.5, 0), (4, -1.5, 0), obstacles=walls, bounds=(-1, -3, 5, 3)))
    assert (route is not None) == (spare > 0)
    if route is not None:
        line = shapely.LineString(np.c_[route.corners.real, route.corners.imag])
        assert min(line.distance(shapely.Polygon(wall.polygon)) for wall in walls) >= 0.28


@pytest.mark.parametrize("body", [robot(), robot(min_turning_radius=0.5)])
def test_a_door_that_only_a_squeezed_disc_passes_is_no_path(body):
    walls = [block(1.9, 0.2799, 2.0, 4), block(1.9, -4, 2.0, -0.2799)]
    scenario = errand((0, 1.5, 0), (4, -1.5, 0), body, obstacles=walls, bounds=(-1, -3, 5, 3))
    assert route_of(scenario).doubtful
    assert plan(scenario).status == "no_path"


def test_one_far_obstacle_does_not_hide_a_near_door():
    walls = [block(2, 0.3, 2.1, 40), block(2, -40, 2.1, -0.3), Circle((9000, 9000), 1)]
    assert route_of(errand((0, 1, 0), (4, 1, 0), obstacles=walls)).length < 5


def test_a_kept_roadmap_follows_changes_to_the_map_and_the_obstacles():
    random = np.random.default_rng(0)
    grid = Grid(np.zeros((120, 160), bool), 0.05, (1.0, -2.0, 0.2)).patched(
        20, 80, np.ones((80, 2), bool)
    )
    ends = [grid.corner + grid.step * cell for cell in (15 + 60j, 145 + 60j)]
    start, goal = ((end.real, end.imag, 0) for end in ends)
    lengths = set()
    for _ in range(12):
        grid = grid.patched(
            *random.integers((5, 40), (100, 110)), np.full((14, 6), random.random() < 0.7)
        )
        scenario = errand(
            start, goal, map=grid, obstacles=[Circle(random.uniform((4, 0), (6, 4)), 0.3)]
        )
        kept = route_of(scenario)
        held = dict(roadmap._kept)
        roadmap._kept.clear()
        assert np.array_equal(kept.corners, route_of(scenario).corners)
        roadmap._kept.update(held)
        lengths.add(round(kept.length, 6))
    assert len(lengths) > 3
