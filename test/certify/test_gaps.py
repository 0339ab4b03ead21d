"""Clearance and separation, in scenes whose least gap is known exactly."""

import dataclasses
import math

import numpy as np
import pytest
from plans import BOX, FORK, kinds, piece, robot, scene, spin, straight, vehicle
from soundness.motions import drive
from soundness.sampler import violations

from bernstein_planner.certify import fleet, obstruction, pair, verify
from bernstein_planner.model import (
    Circle,
    Grid,
    MovingBody,
    Points,
    Polygon,
    Scenario,
    Separation,
    Trajectory,
    Wall,
)

HAIR = 1e-7
CORNER = math.hypot(0.3, 0.2)  # the reach of BOX
UTM = 4.5e5 + 5.4e6j


def xy(*points):
    return [(point.real, point.imag) for point in map(complex, points)]


def one_cell(at, value=100):
    """Half-metre cells, with one whose lower side is at y = 1 from x = 1.5 to 2."""
    cells = np.zeros((12, 20), int)
    cells[8, 9] = value
    return Grid(cells, 0.5, (*xy(at - 3 - 3j)[0], 0))


def disc_scenes(at):
    """A disc of radius 0.2 on `straight`, and its least gap."""
    crossing = straight(at + 2 - 3j, math.pi / 2, pieces=7, duration=6.0)
    return {
        "circle": ([Circle(*xy(at + 1.7 + 1j), 0.5)], 0.3),
        "vertex": ([Polygon(xy(at + 1.7 + 0.5j, at + 3 + 2j, at + 2j))], 0.3),
        "grown edge": ([Polygon(xy(at + 1 + 0.6j, at + 4 + 0.6j, at + 2j), radius=0.1)], 0.3),
        "wall": ([Wall(xy(at + 1 - 0.5j, at + 1e3 - 0.5j))], 0.3),
        "points": ([Points(xy(*(at + 2.1 + 0.5j + 0.1j * np.arange(99))))], 0.3),
        "crossing": ([Circle(*xy(at + 2 - 3j), 0.3, (0, 1))], 0.5**0.5 - 0.5),
        "growing": ([Circle(*xy(at + 4 + 1j), 0.1, growth=0.1)], 0.3),
        "oncoming": ([Polygon(xy(at + 9 + 0.5j, at + 10 + 2j, at + 8 + 2j), (-3, 0))], 0.3),
        "peer": ([MovingBody(crossing, 0.3)], 0.5**0.5 - 0.5),
        "peer under way": ([MovingBody(crossing, 0.3, start_time=-2)], 0.5**0.5 - 0.5),
        "peer not yet off": ([MovingBody(straight(at + 1 + 0.8j, 1.0), 0.3, start_time=3)], 0.3),
        "peer parked": ([MovingBody(straight(at - 1 + 0.8j), 0.3, start_time=-9)], 0.3),
        "peer after arrival": (
            [MovingBody(straight(at + 4.8 - 2j, math.pi / 2), 0.3, None, 9)],
            0.3,
        ),
        "peer spinning": ([MovingBody(spin(7, at + 4.9), 0, BOX, start_time=5)], 0.7 - CORNER),
    }


def assert_gap(plan, gap, body=None, hair=HAIR, **world):
    def asking(clearance):
        return scene(plan, robot(**body or {}, clearance=clearance), **world)

    assert not kinds(asking(gap - hair), plan)
    assert obstruction(asking(gap - hair), plan) is None
    assert kinds(asking(gap + hair), plan) == {"clearance"}
    assert obstruction(asking(gap + hair), plan).kind == "clearance"
    assert [found.kind for found in violations(asking(gap + hair), [plan])] == ["clearance"]
    claimed = verify(asking(gap / 2), [plan]).trajectories[0].certificate.clearance
    assert 0.98 * gap <= claimed <= gap


@pytest.mark.parametrize("at", [0j, UTM])
@pytest.mark.parametrize("name", disc_scenes(0j))
def test_a_disc_passes_each_kind_of_obstacle(name, at):
    obstacles, gap = disc_scenes(at)[name]
    assert_gap(straight(at), gap, obstacles=obstacles)


@pytest.mark.parametrize("at", [0j, UTM])
def test_map_cells_are_closed_squares(at):
    assert_gap(straight(at), 0.8, map=one_cell(at))
    assert_gap(straight(at), 0.8, {"footprint": BOX}, map=one_cell(at, -1))


def test_the_edge_of_a_map_is_a_wall_and_unknown_cells_may_be_allowed():
    plan = straight(-0.5 + 0j, duration=6.0)
    assert_gap(plan, 1.3, map=one_cell(0j, -1), allow_unknown=True)
    assert_gap(plan, 1.3, map=one_cell(0j, 99))


def test_a_rotated_map():
    turn = np.exp(0.7j)
    grid = dataclasses.replace(one_cell(0j), origin=(*xy((-3 - 3j) * turn)[0], 0.7))
    assert_gap(straight(heading=0.7), 0.8, map=grid)


@pytest.mark.parametrize("turn", [1.0, -3.0, 9.9])
def test_a_corner_sweeps_past_while_turning_in_place(turn):
    obstacles = [Wall([(0.5, -9), (0.5, 9)])]
    assert_gap(spin(turn), 0.5 - CORNER, {"footprint": BOX}, obstacles=obstacles)


def test_an_edge_pivots_about_a_post():
    half_turn = drive([math.pi / 4] * 4, [1] * 5, [1] * 5)
    plan = Trajectory([*straight(-2 + 0j, duration=2.0).segments, *half_turn.segments])
    assert_gap(plan, 0.3, {"footprint": BOX}, hair=1e-6, obstacles=[Circle((0, 1), 0.5)])


def test_a_concave_body_takes_a_post_between_its_prongs():
    assert_gap(straight(), 0.3, {"footprint": FORK}, obstacles=[Circle((4.4, 0), 0.1)])


@pytest.mark.parametrize(
    ("body", "world"),
    [
        ({}, {"obstacles": [Polygon([(-9, -9), (9, -9), (0, 19)])]}),
        ({}, {"obstacles": [Polygon([(-9, -9), (9, -9), (0, 19)], velocity=(0.1, 0))]}),
        ({}, {"obstacles": [Circle((0, 0), 99)]}),
        ({}, {"map": Grid(np.ones((20, 20), bool), 1, (-9, -9, 0))}),
        ({}, {"map": Grid(np.zeros((20, 20), bool), 1, (50, 50, 0))}),
        ({"footprint": 30 * np.array(BOX)}, {"obstacles": [Polygon([(1, 1), (2, 1), (2, 2)])]}),
        ({}, {"obstacles": [Circle((1.7, 0.7), 0.5)]}),
        ({"radius": 0}, {"obstacles": [Wall([(1.7, -1), (1.7, 1)])]}),
        ({"radius": 0}, {"obstacles": [Wall([(1, 0), (2, 0)])]}),
        ({"radius": 0}, {"obstacles": [Points([(math.e, 0)])]}),
        ({"radius": 0}, {"obstacles": [Circle((math.e, -1e4 * math.e), 0, (0, 1e4))]}),
        (
            {"radius": 0},
            {"map": Grid(np.eye(2, dtype=bool), 9, (math.e, -9 * 2**0.5, math.pi / 4))},
        ),
    ],
)
def test_contact_is_never_ok_even_with_no_clearance(body, world):
    assert kinds(scene(straight(), robot(**body), **world), straight()) == {"clearance"}


def test_a_jump_within_tolerance_does_not_pass_through_a_wall():
    plan = Trajectory([piece(1, [0, 1], [0], [0], [1]), piece(1, [1 + 8e-7, 2], [0], [0], [1])])
    wall = Wall([(1 + 4e-7, -1), (1 + 4e-7, 1)])
    assert not kinds(scene(plan, robot(radius=0)), plan)
    assert kinds(scene(plan, robot(radius=0), obstacles=[wall]), plan) == {"clearance"}


def test_a_spent_budget_is_not_a_proof(monkeypatch):
    scenario = scene(spin(3.0), robot(footprint=BOX), obstacles=[Wall([(0.361, -9), (0.361, 9)])])
    assert not kinds(scenario, spin(3.0))
    monkeypatch.setattr(pair, "BUDGET", 2)
    monkeypatch.setattr(pair, "BUDGET_PER_PIECE", 0)
    (fault,) = verify(scenario, [spin(3.0)]).faults
    assert "to be proven" in str(fault)


def test_a_fault_says_what_and_when():
    obstacles = [Circle((0, 9), 1), Circle((3, 0.5), 0.21)]
    fault = obstruction(scene(straight(), robot(clearance=0.1), obstacles=obstacles), straight())
    assert "obstacles[1]" in str(fault) and fault.time == pytest.approx(3, abs=0.11)


def test_a_standing_plan_is_checked_from_where_it_has_got_to():
    scenario = scene(straight(), obstacles=[Circle((1, 0), 0.1)])
    assert obstruction(scenario, straight().after(0.5)).kind == "clearance"
    for time in 1.5, np.nextafter(straight().knots[1], 0):
        assert obstruction(scenario, straight().after(time)) is None


@pytest.mark.parametrize(("x", "heading"), [(5, 0), (1 + 2e-6, 0), (1, 2e-6)])
def test_a_standing_plan_may_not_leap(x, heading):
    leap = Trajectory([piece(1, [0, 1], [0], [0], [1]), piece(1, [x, x + 1], [0], [heading], [1])])
    scenario = scene(leap, obstacles=[Polygon([(3, -5), (9, -5), (9, 5), (3, 5)])])
    assert obstruction(scenario, leap).kind == "continuity"


def test_a_moving_body_keeps_the_trajectory_that_it_was_given():
    given = Trajectory([piece(4, [2], [5], [0], [0])])
    body = MovingBody(given, 0.3)
    assert not kinds(scene(straight(), obstacles=[body]), straight())
    given.segments[0].y[:] = 0
    assert body.trajectory.sample(0).y == body.trajectory.segments[0].y[0] == 5
    assert kinds(scene(straight(), obstacles=[MovingBody(given, 0.3)]), straight()) == {"clearance"}
    with pytest.raises(ValueError, match="read-only"):
        body.trajectory.segments[0].y[:] = 0


def test_open_space_has_a_finite_certificate():
    proven = verify(scene(straight(), robot(clearance=0.1)), [straight()]).trajectories[0]
    assert proven.certificate.clearance == pytest.approx(0.6)
    assert proven.certificate.separation is None


class TestNearStart:
    behind = Circle((-0.35, 0), 0.1)  # 0.05 from the start

    def verdict(self, *obstacles, plan=None, **world):
        plan = plan or straight()
        scenario = scene(plan, robot(clearance=0.1), obstacles=obstacles, **world)
        verdict = verify(scenario, [plan])
        assert bool(violations(scenario, verdict.trajectories or [plan])) != verdict.ok
        return verdict

    @pytest.mark.parametrize("velocity", [(0, 0), (0.5, 0)])
    def test_may_leave_and_says_so(self, velocity):
        verdict = self.verdict(dataclasses.replace(self.behind, velocity=velocity))
        assert "0.05 m from obstacles[0]" in verdict.note
        assert 0.05 - 1e-6 <= verdict.trajectories[0].certificate.clearance <= 0.05

    def test_may_leave_along_the_wall_of_a_map(self):
        assert "from the map" in self.verdict(plan=straight(1.75 + 0.75j), map=one_cell(0j)).note

    def test_needs_no_note_with_the_full_clearance(self):
        assert self.verdict(Circle((-0.4 - 8e-7, 0), 0.1)).note == ""

    @pytest.mark.parametrize("velocity", [(0, 0), (1e-3, 0)])
    def test_may_not_come_nearer(self, velocity):
        assert not self.verdict(Circle((0.002, 0.35), 0.1, velocity)).ok

    def test_excuses_no_other_obstacle(self):
        assert not self.verdict(self.behind, Circle((0.5, 0.39), 0.1)).ok

    @pytest.mark.parametrize("velocity", [(0, 0), (1e-3, 0)])
    def test_ends_once_clear(self, velocity):
        there_and_back = drive([2, 1.98], [1, 0, -1], [0, 0, 0])
        assert not self.verdict(Circle((-0.35, 0), 0.1, velocity), plan=there_and_back).ok

    @pytest.mark.parametrize("velocity", [(0, 0), (1e-6, 0)])
    def test_ends_at_the_first_clear_instant_and_not_at_a_joint(self, velocity):
        def there_and_back(by):  # in one piece, to a gap of 0.05 + by
            plan = drive([2.0], [2 * by, -1.9 * by], [0, 0])
            return self.verdict(Circle((-0.35, 0), 0.1, velocity), plan=plan).ok

        assert there_and_back(0.048) and not there_and_back(0.0495)

    @pytest.mark.parametrize("velocity", [(0, 0), (1e-6, 0)])
    def test_ends_at_the_end_of_its_leash(self, velocity):
        def along_a_wall(length):  # 4 * 0.3 + 3 * sqrt(0.1 * 0.1) = 1.5 m
            wall = Polygon([(-1, 0.25), (length, 0.25), (length, 1), (-1, 1)], velocity)
            return self.verdict(wall).ok

        clear_beyond = math.sqrt(0.3**2 - 0.25**2)
        assert along_a_wall(1.498 - clear_beyond) and not along_a_wall(1.51 - clear_beyond)

    @pytest.mark.parametrize("velocity", [(0, 0), (1e-9, 0)])
    @pytest.mark.parametrize(
        ("body", "gives_up"),
        [({}, False), ({"max_acceleration": 1}, True), ({"footprint": BOX}, True)],
    )
    def test_half_the_gap_may_go_where_that_cannot_be_helped(self, body, gives_up, velocity):
        def passing(gap):  # a post that is 0.04 from the start
            ahead = math.sqrt(0.04**2 - gap**2) + 0.3
            if "footprint" not in body:
                ahead = math.sqrt(0.24**2 - (0.2 + gap) ** 2)
            post = Circle((ahead, 0.2 + gap), 0, velocity)
            scenario = scene(straight(), robot(clearance=0.1, **body), obstacles=[post])
            verdict = verify(scenario, [straight()])
            assert (obstruction(scenario, straight()) is None) == verdict.ok
            assert bool(violations(scenario, verdict.trajectories or [straight()])) != verdict.ok
            return verdict

        assert not passing(0.02 - 2e-6).ok
        assert passing(0.02).ok == gives_up
        assert ("giving up part of that gap" in passing(0.02).note) == gives_up

    @pytest.mark.parametrize("velocity", [(0, 0), (0.5, 0)])
    def test_is_not_granted_to_a_strict_check(self, velocity):
        behind = dataclasses.replace(self.behind, velocity=velocity)
        scenario = scene(straight(), robot(clearance=0.1), obstacles=[behind])
        assert obstruction(scenario, straight()) is None
        assert obstruction(scenario, straight(), strict=True).kind == "clearance"
        assert obstruction(scenario, straight().after(0.2), strict=True) is None

    def test_does_not_cover_contact(self):
        assert not self.verdict(Circle((-0.29, 0), 0.1)).ok


class TestFleets:
    def scenario(self, plans, distance, kind="temporal", body=None, **keys):
        vehicles = [vehicle(plan, body, f"v{k}") for k, plan in enumerate(plans)]
        return Scenario(vehicles=vehicles, separation=Separation(kind, distance), **keys)

    def assert_gap(self, plans, gap, kind, body=None):
        assert not kinds(self.scenario(plans, gap - 1e-6, kind, body), *plans)
        spoiled = self.scenario(plans, gap + 1e-6, kind, body)
        (fault,) = verify(spoiled, plans).faults
        assert (fault.kind, fault.vehicle, fault.other) == ("separation", "v0", "v1")
        assert [found.kind for found in violations(spoiled, plans)] == ["separation"]
        for proven in verify(self.scenario(plans, gap / 2, kind, body), plans).trajectories:
            assert 0.98 * gap <= proven.certificate.separation <= gap

    def test_paths_that_cross_at_different_times(self):
        plans = [straight(), straight(2 - 3j, math.pi / 2, pieces=7, duration=6.0)]
        self.assert_gap(plans, 0.5**0.5 - 0.4, "temporal")
        assert kinds(self.scenario(plans, 0, "spatial"), *plans) == {"separation"}

    def test_a_parked_vehicle_is_in_the_way(self):
        self.assert_gap(
            [straight(3 + 1.7j, -math.pi / 2, duration=1.0), straight()], 0.3, "temporal"
        )

    def test_long_paths_side_by_side(self):
        plans = [straight(duration=900.0), straight(500.3 + 0.7j, pieces=5, duration=900.0)]
        self.assert_gap(plans, 0.3, "spatial")

    def test_swept_corners(self):
        plans = [spin(2.0), spin(-3.0, 1 + 0j, 0.3)]
        self.assert_gap(plans, 1 - 2 * CORNER, "spatial", robot(footprint=BOX))

    def test_arriving_together(self):
        for late, found in (9e-7, set()), (2e-6, {"arrival"}):
            plans = [straight(), straight(5j, duration=4 + late)]
            assert kinds(self.scenario(plans, 0, arrival="together"), *plans) == found

    def test_only_those_that_can_meet_are_paired(self, monkeypatch):
        calls, prove = [], fleet.bodies_apart
        monkeypatch.setattr(fleet, "bodies_apart", lambda *a: calls.append(1) or prove(*a))
        plans = [straight(k % 10 * 2.0 + k // 10 * 0.6j, 0, 40, 40.0) for k in range(100)]
        verdict = verify(self.scenario(plans, 0.1), plans)
        assert [t.name for t in verdict.trajectories] == [f"v{k}" for k in range(100)]
        assert all(0.19 < t.certificate.separation <= 0.2 for t in verdict.trajectories)
        assert len(calls) < 1500  # of 4,950 pairs
