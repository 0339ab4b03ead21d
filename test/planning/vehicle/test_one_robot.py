"""Whole plans for one robot among things that stand still."""

import dataclasses
import math

import numpy as np
import pytest
from errands import block, corners, densely, errand, proven, robot
from soundness.sampler import violations

from bernstein_planner import Circle, Grid, Points, Polygon, Robot, State, Wall, plan
from bernstein_planner.planning.vehicle import incumbent, planner

PILLAR = errand((0, 0, 0), (6, 0, 0), obstacles=[Circle((3, 0), 0.6)])
CAR = Robot(radius=0.2, max_speed=2.0, max_turn_rate=4.0, min_turning_radius=1.5)
CART = corners(-0.5, -0.22, 0.5, 0.22)
DEAD_END = [block(0, 0.33, 4, 1), block(0, -1, 4, -0.33), block(4, -1, 4.3, 1)]


@pytest.mark.parametrize(
    ("scenario", "optimum"),
    [
        (errand((0, 0, 0), (8, 0, 0)), 8 / 0.8 + 1),
        (errand((0, 0, 0, 0.8), (8, 0, 0, 0.8)), 8 / 0.8),
        (errand((0, 0), (0, 0.2)), 2 * math.sqrt(0.2 / 0.8)),
        (errand((1, 1, 0), (1, 1, 3)), 3 / 1.2 + 0.5),
        (errand((1, 1, 3), (1, 1, -3)), 2 * math.sqrt((math.tau - 6) / 2.4)),
        (errand((1, 1, 0), (1, 1, -2), robot(min_turn_rate=-0.2)), (math.tau - 2) / 1.2 + 0.5),
        (errand((0, 0, 0), (-0.8, 0, 0), robot(min_speed=-0.8)), 2.0),
        (errand((0, 0, 0), (0, 3, math.pi), CAR), 1.5 * math.pi / 2),
        (errand((0, 0, 0), (-1, 0, 0), CAR), (1.5 * math.tau + 1) / 2),
        (errand((0, 0, 0), (0, 0, math.pi), CAR), 1.5 * 7 * math.pi / 3 / 2),
        (
            errand((0, 0, 0), (0, 0, math.pi), dataclasses.replace(CAR, min_speed=-2)),
            0.75 * math.pi,
        ),
    ],
)
def test_known_optima(scenario, optimum):
    assert proven(scenario).duration == pytest.approx(optimum, rel=0.005)


@pytest.mark.parametrize(
    ("scenario", "longest"),
    [
        (errand((1, 1, 1), (1, 1, 1)), 0.05),
        (errand((0, 0, 3.1, 0.8, 0.5), (4, 0, 0)), 9.5),
        (errand((0, 0, 0), (5, 0, 0), obstacles=[Wall([(2, -2), (2, 2)])]), 10.5),
        (
            errand(
                (0, 0, 0), (5, 0, 0), robot(radius=0, clearance=0), obstacles=[block(2, -1, 3, 1)]
            ),
            8.5,
        ),
        (errand((0, 0, 0), (5, 0, 0), obstacles=[Points([(2, y / 9) for y in range(-9, 9)])]), 8.5),
        (errand((0, 0, 1), (5, 0, -1), bounds=(0, 0, 5, 0.01)), 10),
        (
            errand(
                (3, 0, 0), (-2, 1, 3), robot(footprint=CART, min_speed=-0.4), obstacles=DEAD_END
            ),
            16,
        ),
        (
            errand(
                (-2, 1, 0),
                (3, 0, math.pi),
                robot(footprint=CART, min_speed=-0.4),
                obstacles=DEAD_END,
            ),
            16,
        ),
        (
            errand((0, 0, 0), (9, 1, 0), CAR, waypoints=[(2, 0.1), (3, 0.3), (3.5, 0.42), (7, 1)]),
            4.6,
        ),
    ],
)
def test_awkward_errands(scenario, longest):
    assert proven(scenario).duration < longest


def test_a_concave_body_takes_a_post_between_its_forks():
    forks = [
        (-0.3, -0.4),
        (0.9, -0.4),
        (0.9, -0.25),
        (0.2, -0.25),
        (0.2, 0.25),
        (0.9, 0.25),
        (0.9, 0.4),
        (-0.3, 0.4),
    ]
    scenario = errand(
        (0, 2, 0), (4, 0, 0), robot(footprint=forks), obstacles=[Circle((4.5, 0), 0.15)]
    )
    assert proven(scenario).certificate.clearance < 0.11


def test_a_body_that_lies_beside_its_reference_point():
    beside = robot(footprint=corners(-0.3, 0.3, 0.3, 0.6))
    walls = [block(2, -5, 2.2, 0.2), block(2, 0.7, 2.2, 5)]
    scenario = errand((0, 0, 0), (4, 0, 0), beside, obstacles=walls, bounds=(-1, -0.1, 5, 0.1))
    assert proven(scenario).duration == pytest.approx(6, rel=0.01)


def test_a_free_heading_that_fits_one_way_only():
    slot = [block(0, 0.256, 4, 1), block(0, -1, 4, -0.256)]
    turn = np.exp(0.04j)
    slot = [
        Polygon([((complex(*p) * turn).real, (complex(*p) * turn).imag) for p in s.polygon])
        for s in slot
    ]
    scenario = errand(
        (-3, 1, 0), (2 * turn.real, 2 * turn.imag), robot(footprint=CART), obstacles=slot
    )
    assert densely(proven(scenario)).heading[-1] == pytest.approx(0.04, abs=0.02)


def test_parallel_parking():
    car = robot(footprint=CART, min_speed=-0.4, min_turning_radius=0.9, max_turn_acceleration=None)
    street = [block(-2, -0.25, -0.85, 0.25), block(0.85, -0.25, 2, 0.25), block(-4, -0.6, 4, -0.4)]
    assert densely(proven(errand((-3, 0.8, 0), (0, 0, 0), car, obstacles=street))).speed.min() < 0


@pytest.mark.parametrize(("size", "origin"), [(0.05, 0), (1, 5.4e6), (300, 0)])
def test_scale_and_origin_change_nothing(size, origin):
    body = robot(
        radius=0.25 * size, clearance=0.03 * size, max_speed=0.8 * size, max_acceleration=0.8 * size
    )
    pillar = Circle((origin + 3 * size, origin), 0.6 * size)
    scenario = errand((origin, origin, 0), (origin + 6 * size, origin, 0), body, obstacles=[pillar])
    assert proven(scenario).duration == pytest.approx(proven(PILLAR).duration, rel=0.003)


def test_waypoints_are_passed_in_order_without_stopping():
    waypoints = [(2, 2), (2, 2), (4, 2.5), (5, 0)]
    trajectory = proven(errand((0, 0, 0), (7, -1), waypoints=waypoints))
    assert min(segment.speed[0] for segment in trajectory.segments[1:]) >= 0
    at_waypoints = [s.speed[0] for s in trajectory.segments if (s.x[0], s.y[0]) in waypoints]
    assert len(at_waypoints) == 3 and min(at_waypoints) > 0.3


def test_a_dense_path_of_waypoints_is_driven_at_full_speed():
    *waypoints, last = [(0.1 * i, 0.3 * math.sin(i / 20)) for i in range(1, 120)]
    assert proven(errand((0, 0, 0), last, waypoints=waypoints)).duration < 12 / 0.8 + 1.6


def test_a_turn_in_place_does_not_creep():
    at = densely(proven(errand((1.1, 2.3, 0), (1.1, 2.3, 2.5))))
    assert (set(at.x), set(at.y), set(at.speed)) == ({1.1}, {2.3}, {0})


@pytest.mark.parametrize("body", [robot(), robot(footprint=CART, min_speed=-0.3)])
@pytest.mark.parametrize("heading", [0.0, 0.02])
def test_a_start_within_its_clearance_leaves_without_coming_nearer(body, heading):
    wall = block(-2, -1, 1, -0.26 if body.radius else -0.24)
    scenario = errand((0, 0, heading), (4, 2, 0), body, obstacles=[wall])
    result = plan(scenario)
    assert result.ok and "nearer than its clearance" in result.message
    assert violations(scenario, result.trajectories) == []
    assert result.trajectories[0].duration < 11


CELLS = np.zeros((40, 80), np.int8)
CELLS[:, 40:42], CELLS[:, 60:] = 100, -1
ROOMS = Grid(CELLS, 0.1)


@pytest.mark.parametrize(
    ("scenario", "status", "words"),
    [
        (errand((-1, 1), (2, 2), map=ROOMS), "start_outside_map", "start (-1, 1)"),
        (errand((1, 1), (2, 9), map=ROOMS), "goal_outside_map", "goal (2, 9)"),
        (errand((1, 1), (2, 9), bounds=(0, 0, 3, 3)), "goal_outside_map", "bounds"),
        (errand((4.1, 1), (2, 2), map=ROOMS), "start_occupied", "blocked cell"),
        (errand((5, 1), (7, 2), map=ROOMS), "goal_occupied", "allow_unknown"),
        (errand((1, 1), (3.74, 2), map=ROOMS), "goal_occupied", "0.01 m from"),
        (errand((1, 1), (2, 2), map=ROOMS, waypoints=[(4.1, 1)]), "goal_occupied", "waypoint"),
        (errand((1, 1), (5, 2), map=ROOMS), "no_path", "no gap"),
        (
            errand((3, 0, 0), (-2, 0), robot(footprint=CART), obstacles=DEAD_END),
            "no_path",
            "manoeuvre",
        ),
        (
            errand((-2, 0, 0), (3, 0, 3.14), robot(footprint=CART), obstacles=DEAD_END),
            "no_path",
            "manoeuvre",
        ),
        (dataclasses.replace(PILLAR, time_limit=1e-9), "timeout", "time limit"),
    ],
)
def test_failures_say_what_and_where(scenario, status, words):
    result = plan(scenario)
    assert (result.status, result.trajectories) == (status, ())
    assert words in result.message


def test_planning_is_deterministic():
    first, second = (plan(PILLAR).to_dict()["trajectories"] for _ in range(2))
    assert first == second != []


def test_cancelling_at_any_moment_gives_a_proven_plan_or_a_timeout():
    statuses = set()
    for polls in range(12):
        answers = iter([False] * polls)
        result = plan(PILLAR, cancelled=lambda answers=answers: next(answers, True))
        statuses.add(str(result.status))
        assert not result.ok or violations(PILLAR, result.trajectories) == []
    assert statuses == {"ok", "timeout"}


@pytest.mark.parametrize(
    "scenario",
    [
        PILLAR,
        dataclasses.replace(PILLAR, start=State(0, 0, 2, 0.8, -1), goal=State(6, 0, 1, 0.3, 0.2)),
        dataclasses.replace(PILLAR, robot=robot(min_turning_radius=1), waypoints=[(1, 3)]),
    ],
)
def test_without_the_optimiser_it_stops_turns_and_drives(scenario, monkeypatch):
    quick = proven(scenario)
    assert plan(scenario).message == ""
    monkeypatch.setattr(incumbent, "optimise", lambda *arguments: None)
    assert proven(scenario).duration > 1.05 * quick.duration
    result = plan(scenario)
    assert "fallback" in result.message and result.remarks == (result.message,)


def test_nothing_is_ok_that_the_certifier_refuses(monkeypatch):
    through = proven(errand((0, 0, 0), (6, 0, 0)))
    monkeypatch.setattr(
        "bernstein_planner.planning.problem.chain.Chain.trajectory", lambda *_: through
    )
    assert plan(dataclasses.replace(PILLAR, time_limit=0.3)).status == "timeout"


def test_replanning_from_the_previous_plan_needs_no_search(monkeypatch):
    rest = proven(PILLAR).after(1.7)
    now = rest.sample(0.0)
    start = State(*map(float, now[:5]))
    changed = dataclasses.replace(PILLAR, start=start, obstacles=[Circle((3.05, 0), 0.66)])
    cold = proven(changed)
    monkeypatch.setattr(planner, "Seeder", None)
    assert proven(changed, previous=rest).duration == pytest.approx(cold.duration, rel=0.01)


def test_replanning_leaves_alone_what_the_change_does_not_touch():
    posts = [Circle((x, 0.2 * (-1) ** (x // 4)), 0.4) for x in range(4, 40, 4)]
    slalom = errand((0, 0, 0), (40, 0, 0), obstacles=posts)
    old = proven(slalom)
    assert proven(slalom, previous=old).to_dict() == old.to_dict()
    grown = [*posts[:4], dataclasses.replace(posts[4], radius=0.5), *posts[5:]]
    changed = dataclasses.replace(slalom, obstacles=grown)
    new = proven(changed, previous=old)
    assert new.segments[0] is old.segments[0] and new.segments[-1] is old.segments[-1]
    assert new.duration == pytest.approx(proven(changed).duration, rel=0.003)


@pytest.mark.parametrize(
    "change",
    [
        {"start": State(0.03, -0.04, 0.1, 0.2)},
        {"goal": State(6.1, 0.1, -0.2)},
        {"robot": robot(max_speed=0.76)},
        {"obstacles": [Circle((3, 0), 0.6), Circle((5, -4.2), 0.2, velocity=(0, 0.6))]},
    ],
)
def test_replanning_after_each_kind_of_change(change, monkeypatch):
    old, changed = proven(PILLAR), dataclasses.replace(PILLAR, **change)
    cold = proven(changed)
    monkeypatch.setattr(planner, "Seeder", None)
    assert proven(changed, previous=old).duration < 1.03 * cold.duration


def test_a_previous_plan_for_another_errand_is_set_aside():
    other = proven(errand((9, 9, 0), (3, 3, 1)))
    assert proven(PILLAR, previous=other).duration == proven(PILLAR).duration
