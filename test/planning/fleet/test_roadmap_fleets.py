"""Fleets on the roadmap: puzzles, crowds, any map and mixed bodies."""

import cmath
import math
import os
from dataclasses import replace

import numpy as np
import pytest
from errands import DISC, corners, proven, robot

from bernstein_planner import Circle, Grid, Scenario, Separation, State, Vehicle, plan, verify
from bernstein_planner.planning.fleet import anytime, planner
from bernstein_planner.planning.fleet.improving import payoff
from bernstein_planner.planning.fleet.lattice.floor import floor_of
from bernstein_planner.planning.fleet.lattice.routes import Router, trajectory_of
from bernstein_planner.planning.fleet.untangling.lacam import JointSearch
from bernstein_planner.planning.fleet.untangling.passage import timed
from bernstein_planner.planning.problem.failure import Deadline

SHELVES = ["..........", ".###.###..", "..........", ".###.###..", "..........", ".........."]
BODIES = (
    DISC,
    robot(radius=0.15, max_speed=1.5, max_lateral_acceleration=0.6),
    robot(footprint=corners(-0.2, -0.15, 0.25, 0.15), max_acceleration=None),
    robot(wheel_separation=0.4, max_wheel_speed=0.7, max_turn_acceleration=None),
)


def floor(rows, ends, bodies=(DISC,), fineness=1, cell=1.0, origin=(0.0, 0.0, 0.0), **rest):
    """`ends` are a start and a goal for each vehicle, in the cells of `rows`."""
    cells = np.array([[mark == "#" for mark in row] for row in rows])
    grid = Grid(cells.repeat(fineness, 0).repeat(fineness, 1), cell / fineness, origin)

    def state(column, row, heading):
        point = grid.corner + cmath.rect(cell, origin[2]) * complex(column + 0.5, row + 0.5)
        return State(point.real, point.imag, heading)

    vehicles = [
        Vehicle(f"v{k}", bodies[k % len(bodies)], state(*start, k), state(*goal, k % 2 or None))
        for k, (start, goal) in enumerate(ends)
    ]
    rest = {"time_limit": 60, "separation": Separation("temporal", 0.05)} | rest
    return Scenario(vehicles=tuple(vehicles), map=grid, **rest)


def drawn(rows, count, seed, jitter=0.0):
    dice = np.random.default_rng(seed)
    free = np.argwhere(np.array([list(row) for row in rows]) == ".")[:, ::-1]
    starts, goals = (
        dice.permutation(free)[:count] + dice.uniform(-jitter, jitter, (count, 2)) for _ in "sg"
    )
    return list(zip(starts.tolist(), goals.tolist(), strict=True))


def router_of(scenario):
    return Router(floor_of(scenario, scenario.fleet), scenario.fleet, [])


@pytest.fixture(autouse=True)
def brief(monkeypatch):
    """The time limit is long only for a busy machine's sake."""
    monkeypatch.setattr(payoff, "TRIAL", 0.002)
    monkeypatch.setattr(payoff, "BREAK_EVEN", 200.0)


@pytest.fixture
def plain(monkeypatch):
    """Only the roadmap, and no smoothing: neither can then hide a fault of the search."""
    monkeypatch.setattr(planner.PriorityPlanner, "attempts", lambda self: iter(()))
    monkeypatch.setattr(anytime, "smooth", lambda *_: None)


def test_robots_reverse_their_order_in_a_dead_end_by_making_way_in_turn():
    ends = [((k, 1), (2 - k, 1)) for k in range(3)]
    proven(floor(["####.#", "......", "####.#"], ends))


def test_a_sliding_puzzle_with_two_free_cells(plain):
    ends = [((0, 0), (2, 1)), ((1, 0), (1, 1)), ((2, 0), (0, 1)), ((0, 1), (2, 0))]
    proven(floor(["...", "..."], ends, bodies=[robot(radius=0.35)]))


def test_the_joint_search_ends_when_there_is_no_order():
    router = router_of(floor(["....."], [((0, 0), (4, 0)), ((4, 0), (0, 0))]))
    assert JointSearch(router, [0, 1], 0).moves(10**9, Deadline(math.inf)) is None


@pytest.mark.parametrize("seed", range(3))
def test_an_order_of_moves_for_a_crowd_is_provable_as_it_is(seed):
    scenario = floor(SHELVES, drawn(SHELVES, 20, seed, 0.1 * seed), BODIES)
    router, group = router_of(scenario), range(20)
    routes = timed(router, group, JointSearch(router, group, 0).moves(10**4, Deadline(math.inf)))
    verdict = verify(scenario, [trajectory_of(routes[k], scenario.fleet[k]) for k in group])
    assert verdict.faults == ()


@pytest.mark.parametrize("seed", range(4))
def test_mixed_bodies_on_a_fine_turned_map_whose_aisles_are_off_the_lattice(plain, seed):
    cell, origin = 0.8 + 0.11 * seed, (3.0, -2.0, 0.7 * seed)
    proven(floor(SHELVES, drawn(SHELVES, 10, seed, 0.05), BODIES, 17, cell, origin))


def test_a_car_and_a_moving_obstacle_are_gone_round(monkeypatch):
    walker = Circle((9.0, -3.0), 0.2, velocity=(0.0, 0.5))
    ends = [((0, 5), (9, 5)), *drawn(SHELVES[:4], 9, 1)]
    scenario = floor(SHELVES, ends, obstacles=(walker,))
    first, *rest = scenario.fleet
    car = replace(first, robot=robot(min_turning_radius=0.5))
    monkeypatch.setattr(planner.PriorityPlanner, "_speed_up", lambda _, plans: sizes.append(plans))
    sizes = []
    proven(replace(scenario, vehicles=(car, *rest)))
    assert list(map(len, sizes)) == [1]  # only the car went by priorities


def test_a_crowd_arrives_together(plain):
    trajectories = proven(floor(SHELVES, drawn(SHELVES, 10, 0), arrival="together"))
    assert np.ptp([trajectory.duration for trajectory in trajectories]) < 1e-6


def test_the_plan_gets_quicker_and_one_that_is_cut_short_is_still_proven(monkeypatch):
    scenario, proofs = floor(SHELVES, drawn(SHELVES, 10, 5)), []
    monkeypatch.setattr(planner, "verify", lambda *args: proofs.append(args) or verify(*args))
    early = proven(scenario, cancelled=lambda: bool(proofs))
    assert sum(t.duration for t in proven(scenario)) < 0.97 * sum(t.duration for t in early)


def test_the_plan_does_not_depend_on_the_number_of_cores(monkeypatch):
    scenario, results = floor(SHELVES, drawn(SHELVES, 9, 6)), []
    for cores in (1, 5):
        monkeypatch.setattr(os, "sched_getaffinity", lambda _, n=cores: range(n), raising=False)
        results.append(plan(scenario).to_dict()["trajectories"])
    assert results[0] and results[0] == results[1]
