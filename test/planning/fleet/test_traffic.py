"""Moving obstacles and fleets."""

import cmath
import math

import numpy as np
import pytest
from errands import DISC, block, corners, densely, errand, proven, robot

from bernstein_planner import Circle, MovingBody, Robot, Scenario, Separation, State, Vehicle, plan

PLANE = Robot(radius=0, min_speed=18, max_speed=30, max_turn_rate=0.35)


def fleet(*ends, body=DISC, **rest):
    vehicles = [Vehicle(f"v{i}", body, State(*a), State(*b)) for i, (a, b) in enumerate(ends)]
    return Scenario(vehicles=vehicles, **{"time_limit": 120} | rest)


@pytest.mark.parametrize(
    ("obstacle", "longest"),
    [
        (Circle((4, -5.5), 0.3, velocity=(0, 1)), 11.4),
        (Circle((12, 0), 0.3, velocity=(-1, 0)), 11.3),
        (Circle((4, -165), 0.02, velocity=(0, 30)), 11.5),
        (block(1.5, -0.5, 2.5, 0.5, velocity=(0.2, 0)), 11.4),
        (Circle((4, 0.8), 0.1, growth=0.15), 11.3),
    ],
)
def test_one_mover_costs_little(obstacle, longest):
    assert 11 < proven(errand((0, 0, 0), (8, 0, 0), obstacles=[obstacle])).duration < longest


def test_it_waits_for_what_it_cannot_go_round():
    train = block(2, -9, 3, 3, velocity=(0, 1))
    trajectory = proven(errand((0, 0, 0), (5, 0, 0), obstacles=[train], bounds=(-1, -0.5, 6, 0.5)))
    assert 12.5 < trajectory.duration < 14


def test_it_does_not_park_before_a_peer_has_passed_the_goal():
    peer = MovingBody(proven(errand((2, -8, math.pi / 2), (2, 3, math.pi / 2))), radius=0.25)
    assert 10.5 < proven(errand((0, 0, 0), (2, 0, 0), obstacles=[peer])).duration < 12.5


def test_a_peer_that_parks_on_the_goal_or_overlaps_the_start():
    peer = MovingBody(proven(errand((2, -2), (2, 0))), radius=0.25)
    assert plan(errand((0, 0), (2, 0), obstacles=[peer])).status == "goal_occupied"
    assert plan(errand((2, -2.1), (5, 5), obstacles=[peer])).status == "start_occupied"


@pytest.mark.parametrize("count", [2, 7])
def test_an_exactly_symmetric_swap(count):
    spokes = [cmath.rect(3.5, math.tau * i / count) for i in range(count)]
    ends = [((p.real, p.imag, cmath.phase(-p)), (-p.real, -p.imag)) for p in spokes]
    trajectories = proven(fleet(*ends, separation=Separation("temporal", 0.1)))
    assert [t.name for t in trajectories] == [f"v{i}" for i in range(count)]
    assert min(t.certificate.separation for t in trajectories) == pytest.approx(0.1, abs=0.01)
    assert np.mean([t.duration for t in trajectories]) < 1.15 * 9.75


def corridor_with_alcove(at):
    return [block(-1, 0.4, 9, 1), block(-1, -2, at, -0.4), block(at + 0.9, -2, 9, -0.4)]


@pytest.mark.parametrize("alcove", [1.5, 3.5, 6])
def test_a_swap_in_a_corridor_with_one_alcove(alcove):
    walls = {"obstacles": corridor_with_alcove(alcove), "bounds": (0, -1, 8, 0.4)}
    trajectories = proven(fleet(((0.5, 0, 0), (7.5, 0)), ((7.5, 0, 3.14), (0.5, 0)), **walls))
    assert min(densely(t).y.min() for t in trajectories) < -0.35


def test_a_robot_parked_on_the_route_makes_way_and_comes_back():
    body = robot(footprint=corners(-0.3, -0.2, 0.3, 0.2), min_speed=-0.4)
    walls = {"obstacles": corridor_with_alcove(3.5), "bounds": (0, -1, 8, 0.4), "body": body}
    _, parked = proven(fleet(((0.5, 0, 0), (7.5, 0, 0)), ((4, 0, 0), (4, 0, 0)), **walls))
    assert densely(parked).y.min() < -0.2


@pytest.mark.parametrize("body", [DISC, robot(footprint=corners(-0.3, -0.2, 0.3, 0.2))])
def test_spatial_separation_keeps_whole_paths_apart(body):
    ends = ((0, 0, 0), (6, 0, 0)), ((3, -1.5, 1.5), (3, 1.5, 1.5))
    by_time, by_path = (
        proven(fleet(*ends, body=body, separation=Separation(kind, 0.2)))
        for kind in ("temporal", "spatial")
    )
    assert sum(t.duration for t in by_path) > sum(t.duration for t in by_time) + 1


def test_robots_arrive_together_by_slowing_down():
    far, near = proven(fleet(((0, 0, 0), (8, 0, 0)), ((0, 2, 0), (2, 2, 0)), arrival="together"))
    assert near.duration == pytest.approx(far.duration, abs=1e-6)
    assert densely(near).speed.max() < 0.4


@pytest.mark.parametrize("short", [1100, 800, 150])
def test_an_aircraft_that_would_be_early_flies_a_longer_way(short):
    ends = ((0, 0, 0), (2000, 0, 0)), ((0, 600, 0), (short, 600, 0))
    far, near = proven(
        fleet(*ends, body=PLANE, arrival="together", separation=Separation("temporal", 40))
    )
    assert near.duration == pytest.approx(far.duration, abs=1e-6)
    assert far.duration < 1.03 * 2000 / 30


@pytest.mark.parametrize(
    ("second", "status"),
    [(((0.3, 0), (5, 5)), "start_occupied"), (((0, 5), (5.3, 0)), "goal_occupied")],
)
def test_overlapping_ends_are_refused_by_name(second, status):
    result = plan(fleet(((9, 9), (8, 8)), ((0, 0), (5, 0)), second))
    assert result.status == status and "v1 and v2" in result.message


def test_one_vehicle_with_no_way_is_named():
    result = plan(fleet(((0, 0), (1, 0)), ((0, 2), (5, 2)), obstacles=[Circle((5, 2), 0.1)]))
    assert result.status == "goal_occupied" and result.message.startswith("vehicle v1")


def test_progress_is_reported_to_the_end():
    reports = []
    proven(fleet(((0, 0), (1, 0)), ((0, 2), (1, 2))), progress=lambda *r: reports.append(r))
    assert reports == [(1, 4), (2, 4), (3, 4), (4, 4)]
