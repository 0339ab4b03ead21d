"""Gaps from every side, through every shortcut of the search, and within rounding."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
import shapely
from plans import BOX, FORK, piece, robot

from bernstein_planner.certify import fleet, obstruction, pair, peers, verify
from bernstein_planner.certify.clearance import _steady, clearance_of, standing_capsule, terms_of
from bernstein_planner.certify.gaps import bodies_apart
from bernstein_planner.certify.motion import motion_of
from bernstein_planner.certify.sweep import gap_at
from bernstein_planner.certify.verdict import Fault
from bernstein_planner.model import (
    Circle,
    Grid,
    MovingBody,
    Polygon,
    Scenario,
    Separation,
    State,
    Trajectory,
    Vehicle,
    Wall,
)

WAYS = [1, 1j, -1, -1j]
WEDGE = ((1.5, 0.4), (0.3, 0.9), (0.2, 0.3))  # the reference point is outside it
BODIES = [{"footprint": WEDGE}, {"footprint": BOX}, {"radius": 0.3}, {"footprint": FORK}]
ANYWHERE = {"start": State(0, 0), "goal": State(0, 0)}


def xy(*points):
    return [(point.real, point.imag) for point in map(complex, points)]


def along(points, heading=(0,), duration=1.0):
    points = np.array(points, complex)
    return piece(duration, points.real, points.imag, heading, [0])


def plan_of(*pieces):
    return Trajectory(pieces)


def blocked(plan, body, clearance, **world):
    scenario = Scenario(robot=robot(**body, clearance=clearance), **ANYWHERE, **world)
    return obstruction(scenario, plan, strict=True)


def proven(plan, body, horizon, sweep=None, **world):
    """The bound on the clearance, or a fault."""
    scenario = Scenario(robot=body, **ANYWHERE, **world)
    sweep, terms = sweep or peers.swept(plan, body), terms_of(body, motion_of(plan), strict=True)
    found = clearance_of(scenario, scenario.fleet[0], sweep, terms, horizon)
    return found if isinstance(found, Fault) else found.bound


def wander(rng, at, turn):
    """Two quadratic pieces."""
    path = at + np.cumsum([0, *rng.normal(0, 0.5, (4, 2)) @ [1, 1j]])
    headings = rng.uniform(-3, 3) + np.cumsum([0, *rng.normal(0, turn, 4)])
    return plan_of(
        *(along(path[k : k + 3], headings[k : k + 3], rng.uniform(0.3, 2)) for k in (0, 2))
    )


def placed(plan, body, times):
    at, arms = plan.sample(times), np.array(body.get("footprint", [(0, 0)])) @ [1, 1j]
    points = (at.x + 1j * at.y)[:, None] + np.exp(1j * at.heading)[:, None] * arms
    corners = np.stack([points.real, points.imag], axis=-1)
    return shapely.polygons(corners) if len(arms) > 1 else shapely.points(corners[:, 0])


def least(gaps_at, *spans, count=129):
    """The least of a function of one or two times, on a grid that closes in on it."""
    for _ in range(5):
        grids = [np.linspace(*span, count) for span in spans]
        gaps, count = gaps_at(*grids), 17
        best = zip(grids, np.unravel_index(gaps.argmin(), gaps.shape), strict=True)
        spans = [(grid[max(k - 1, 0)], grid[min(k + 1, len(grid) - 1)]) for grid, k in best]
    return float(gaps.min())


def any_encounter(rng, kind, seed):
    body, plan = BODIES[seed % 4], wander(rng, 5 - 7j, rng.choice([0.1, 0.8]))
    at, theirs = 5 - 7j + 2.5 * np.exp(2j * np.pi * rng.random()), {"radius": 0.1}
    end, growth, delay = plan.duration, 0.1 * (seed % 3 == 0), 0.0
    if kind == "peer":
        path, theirs, delay = wander(rng, at, 0.6), BODIES[seed // 4 % 4], rng.normal(0, 0.5)
        obstacle = MovingBody(path, **theirs, start_time=delay, growth=growth)
        end = max(end, delay + path.duration)
    else:
        velocity = rng.normal(0, 0.6, 2) @ [1, 1j] * (kind == "steady")
        path, growth = (
            plan_of(along([at, at + velocity * end], [0], end)),
            growth * bool(velocity),
        )
        obstacle = Circle(*xy(at), 0.1, *xy(velocity), growth)
        if seed // 4 % 2:
            ring = (np.array(WEDGE) @ [1, 1j]) * np.exp(2j * np.pi * rng.random())
            theirs |= {"footprint": xy(*ring)}
            obstacle = Polygon(xy(*at + ring), *xy(velocity), growth, 0.1)

    def gaps_at(times):
        between = shapely.distance(placed(plan, body, times), placed(path, theirs, times - delay))
        return between - growth * times - body.get("radius", 0) - theirs.get("radius", 0)

    return plan, body, obstacle, least(gaps_at, (0, end))


def encounter(kind, seed):
    """A plan, its body, an obstacle that it misses, and the least gap that samples find."""
    rng = np.random.default_rng([seed, *kind.encode()])
    while (made := any_encounter(rng, kind, seed))[-1] <= 0.02:
        pass
    return made


@pytest.mark.parametrize("seed", range(16))
@pytest.mark.parametrize("kind", ["fixed", "steady", "peer"])
def test_no_more_than_the_sampled_gap_is_proven(kind, seed):
    plan, body, obstacle, gap = encounter(kind, seed)
    assert blocked(plan, body, gap + 1e-12, obstacles=[obstacle])
    assert 0.98 * gap <= proven(plan, robot(**body), 9.0, obstacles=[obstacle]) <= gap


def two_paths(seed):
    rng, bodies = np.random.default_rng(seed), (BODIES[seed % 3], BODIES[seed // 3 % 3])
    while True:
        plans = wander(rng, 1j, 0.3), wander(rng, 3 * np.exp(2j * np.pi * rng.random()), 0.3)

        def gaps_at(mine, theirs):
            a, b = map(placed, plans, bodies, (mine, theirs))  # noqa: B023
            return shapely.distance(a[:, None], b) - sum(body.get("radius", 0) for body in bodies)

        if (gap := least(gaps_at, *((0, plan.duration) for plan in plans), count=25)) > 0.1:
            return plans, bodies, gap


@pytest.mark.parametrize("seed", range(9))
def test_no_more_than_the_sampled_gap_between_paths_is_proven(seed):
    plans, bodies, gap = two_paths(seed)
    a, b = (peers.swept(plan, robot(**body)) for plan, body in zip(plans, bodies, strict=True))
    assert not peers.are_separated(Separation("spatial", gap + 1e-12), a, b)
    assert peers.are_separated(Separation("spatial", 0.97 * gap), a, b)


@pytest.mark.parametrize("heading", [0.0, 0.6, 2.0, -2.4, -math.pi / 2])
@pytest.mark.parametrize("centre", [None, 0, 4 + 3j, -4 - 3j])
def test_a_post_is_seen_at_each_side_and_corner_of_a_long_body(centre, heading):
    ahead, body, corners = np.exp(1j * heading), {"radius": 3}, np.zeros(4)
    if centre is not None:
        corners = centre + np.array([3 - 2j, 3 + 2j, -3 + 2j, -3 - 2j])
        body = {"footprint": xy(*corners)}
    plan = plan_of(along([2 - 9j], [heading]))
    for corner, way in zip(corners, [1, 1j, -1, -1j], strict=True):
        for out in way, way * np.exp(-0.8j), way * -1j:
            at = 2 - 9j + ahead * (corner + out * (0.3 + body.get("radius", 0)))
            away = Wall(xy(at, at + 5 * ahead * out)[:: 1 if way.real else -1], 0.1)
            assert blocked(plan, body, 0.2 + 1e-9, obstacles=[away])
    assert not blocked(plan, body, 0.2 - 1e-9, obstacles=[away])


@pytest.mark.parametrize("share", [0.0, 0.13, 0.5, 0.99, 1.0])
def test_a_post_is_seen_beside_any_part_of_a_long_piece(share):
    plan = plan_of(along([-1, 0], duration=2), along([0, 9], duration=3))
    posts = [Circle((0, 9), 0), Circle((9 * share, 0.3), 0)]
    fault = blocked(plan, {}, 0.1 + 1e-9, obstacles=posts)
    assert "obstacles[1]" in fault.message and fault.time == pytest.approx(2 + 3 * share, abs=1e-3)


@pytest.mark.parametrize("way", WAYS)
def test_an_obstacle_that_comes_straight_on_is_seen(way):
    plan, at = plan_of(along([3 + 8j], duration=4)), 3 + 8j + 9 * way
    tip = Polygon(xy(at + 2 * way, at + way * (2 + 0.1j), at), *xy(-2 * way), radius=0.5)
    for obstacle in tip, Circle(*xy(at), 0.5, *xy(-2 * way)):
        assert blocked(plan, {}, 0.3 + 1e-9, obstacles=[obstacle]).time == pytest.approx(4)
        assert not blocked(plan, {}, 0.3 - 1e-9, obstacles=[obstacle])


def test_a_body_that_starts_inside_is_found_by_its_outline_and_not_its_reference_point():
    body = {"footprint": xy(*np.array(BOX) @ [1, 1j] + 5)}
    plan = plan_of(along([20 + 30j], [2]), along([20 + 30j], [2]))
    around = Polygon(xy(*20 + 30j + 5 * np.exp(2j) + 0.6 * np.array(WAYS)))
    fault = blocked(plan, body, 0, obstacles=[around])
    assert (fault.time, fault.message) == (0, "touches obstacles[0]")


def test_the_least_gap_of_all_the_obstacles_is_certified():
    plan = plan_of(along([0, 1]))
    for gaps in itertools.permutations([0.1, 0.2, 0.3]):
        things = [Circle((0.5, 0.2 + gap), 0, (k * 1e-3, 0)) for k, gap in enumerate(gaps)]
        assert 0.098 <= proven(plan, robot(clearance=0.01), 9.0, obstacles=things) <= 0.1
    things[0] = Circle((0.5, 0), 0)
    assert "obstacles[0]" in blocked(plan, {}, 0, obstacles=things).message


def test_a_fault_says_whether_there_is_contact():
    for y, words in (0.1, "touches obstacles[0]"), (0.25, "comes within 0.05 m of obstacles[0]"):
        assert words in blocked(plan_of(along([0])), {}, 0.1, obstacles=[Circle((0, y), 0)]).message


@pytest.mark.parametrize("order", [1, -1])
def test_a_peer_of_another_degree_and_duration(order):
    short = plan_of(along([0, 0.1], duration=0.1))
    long = plan_of(along([2j]), along([2j]), along([2j, 2j, 2j, 0.1 + 0.5j]))
    mine, theirs = (short, long)[::order]
    assert blocked(mine, {}, 0.101, obstacles=[MovingBody(theirs, 0.2)])
    assert not blocked(mine, {}, 0.099, obstacles=[MovingBody(theirs, 0.2)])


@pytest.mark.parametrize("velocity", [3 + 5j, -3 - 5j])
@pytest.mark.parametrize("at", [0j, 9e7 - 4j])
def test_a_steady_obstacle_is_swept_as_a_body_on_the_same_line_is(at, velocity):
    line = peers.swept(plan_of(along([at, at + 2 * velocity], duration=2)), robot())
    steady = _steady(Circle(*xy(at), 0.2, *xy(velocity)), line)
    assert abs(steady.boxes - line.boxes).max() < 1e-7 and (steady.offsets == line.offsets).all()
    assert steady.rounding >= 0.999 * line.rounding


def test_the_stand_in_for_a_capsule_has_all_that_the_compiled_proof_reads():
    still, capsule = peers.swept(plan_of(along([0] * 4)), robot()), standing_capsule(3)
    assert [array.shape for array in capsule[:4]] == [array.shape for array in still[:4]]


def test_a_moving_body_that_cannot_be_read_is_a_fault():
    whirling = MovingBody(plan_of(along([9], [0, 1e6])), 0.1)
    assert (
        "cannot be proven clear"
        in blocked(plan_of(along([0])), {}, 0, obstacles=[whirling]).message
    )


def test_the_certificate_holds_after_the_proof_has_stopped_tightening():
    plan = plan_of(along([0], np.array([-150, 0]) - math.atan2(0.2, 0.3)))  # a corner ends ahead
    closing = Circle((0.9, 0), 0, growth=0.4)
    bound = proven(plan, robot(footprint=BOX), 9.0, obstacles=[closing])
    assert 0 < bound <= 0.5 - math.hypot(0.3, 0.2)


@pytest.mark.parametrize("order", [1, -1])
def test_every_corner_of_every_part_of_a_concave_body_counts(order):
    fork = peers.swept(plan_of(along([0])), robot(footprint=FORK))
    for inside in 0.7 + 0.7j, 0.7 - 0.7j, -0.7, -0.3 + 0.6j, -0.3 - 0.6j:
        assert (
            gap_at(*(fork, peers.swept(plan_of(along([inside])), robot(radius=0)))[::order], 0) < 0
        )
    outside = shapely.Polygon(FORK).buffer(0.05, join_style="mitre").exterior.segmentize(0.6)
    for x, y in outside.coords:
        post = peers.swept(plan_of(along([complex(x, y)])), robot(radius=0))
        gap, both = shapely.Polygon(FORK).distance(shapely.Point(x, y)), (fork, post)[::order]
        assert gap_at(*both, 0) == pytest.approx(gap)
        assert not peers.are_separated(Separation("temporal", gap), *both)
        assert peers.are_separated(Separation("temporal", gap - 1e-9), *both)


@pytest.mark.parametrize("order", [1, -1])
def test_a_body_that_has_gone_round_another_within_one_piece(order):
    box = peers.swept(plan_of(along([-3, -3 + 6j, 6 + 6j, 4, 0.7])), robot(footprint=BOX))
    both = (box, peers.swept(plan_of(along([0])), robot()))[::order]
    assert not peers.are_separated(Separation("temporal", 0.2), *both)
    assert peers.are_separated(Separation("temporal", 0.199), *both)


@pytest.mark.parametrize("order", [1, -1])
def test_no_frame_proves_too_much_of_a_span_that_is_never_halved(monkeypatch, order):
    monkeypatch.setattr(pair, "BUDGET", 0)
    monkeypatch.setattr(pair, "BUDGET_PER_PIECE", 0)
    rng, ahead = np.random.default_rng(0), robot(footprint=xy(*np.array(BOX) @ [1, 1j] + 5))
    for way in np.exp(2j * np.pi * np.arange(12) / 12):  # some lie between it and its reference
        x, y, mine, theirs = rng.normal(0, 0.02, 4)
        a = peers.swept(plan_of(along([0], [0, mine])), ahead)
        path = plan_of(along(5 + 1.5 * way + np.array([0, x + 1j * y]), [1, 1 + theirs]))
        both = (a, peers.swept(path, robot(footprint=BOX)))[::order]
        gap = min(gap_at(*both, time) for time in (0, 1))
        assert not peers.are_separated(Separation("temporal", gap), *both)
        assert peers.are_separated(Separation("temporal", gap - 0.05), *both)


def test_the_stack_has_a_row_for_the_deepest_span():
    still = peers.swept(plan_of(along([0])), robot())
    assert len(pair.work_for(still, still, 0.0).stack) > pair.MAX_DEPTH


def test_a_spent_budget_proves_nothing_between_bodies(monkeypatch):
    a, b = (peers.swept(plan_of(along(path)), robot()) for path in ([-1, 1j, 1], [0.3 + 1.2j]))
    for kind in "temporal", "spatial":
        assert peers.are_separated(Separation(kind, 0.32), a, b)
    monkeypatch.setattr(pair, "BUDGET", 0)
    monkeypatch.setattr(pair, "BUDGET_PER_PIECE", 0)
    for kind in "temporal", "spatial":
        assert not peers.are_separated(Separation(kind, 0.32), a, b)


class TestRounding:
    POINT = {"radius": 0}  # noqa: RUF012

    def at_least(self, exact):
        return float(exact) if Fraction(float(exact)) >= exact else math.nextafter(float(exact), 9)

    @pytest.mark.parametrize("what", ["wall", "circle", "mover", "peer", "growth"])
    def test_an_exact_gap_from_something_huge_is_never_exceeded(self, what):
        rng = np.random.default_rng(0)
        for far, y in rng.uniform([1e6, 0], [9e6, 0.1], (8, 2)):
            far, plan = float(round(far)), plan_of(along([1j * y], duration=3))
            speed = (far - 1) / 3
            obstacle, exact = {
                "wall": (
                    Wall([(-4 * far, 1 - 3 * far), (8 * far, 1 + 6 * far)]),
                    (1 - Fraction(y)) * 4 / 5,
                ),
                "circle": (Circle((0, far + 1), far), 1 - Fraction(y)),
                "mover": (
                    Circle((0, far), 0, (0, -speed)),
                    Fraction(far) - 3 * Fraction(speed) - Fraction(y),
                ),
                "peer": (MovingBody(plan_of(along([1j * far, 0.7j]))), Fraction(0.7) - Fraction(y)),
                "growth": (
                    Circle((0, far), 0, growth=speed),
                    Fraction(far) - 3 * Fraction(speed) - Fraction(y),
                ),
            }[what]
            assert blocked(plan, self.POINT, self.at_least(exact), obstacles=[obstacle])
        assert not blocked(plan, self.POINT, 0.9 * float(exact), obstacles=[obstacle])

    def test_a_gap_within_a_few_steps_of_the_ends_of_a_wall_is_not_proven(self):
        plan, wall = plan_of(along([0])), [Wall([(-1e7, 1e7 + 2), (1e7 + 2, -1e7)])]
        assert blocked(plan, self.POINT, 2**0.5 - 4 * math.ulp(1e7), obstacles=wall)
        assert not blocked(plan, self.POINT, 2**0.5 - 1e-6, obstacles=wall)

    def test_an_exact_gap_from_a_cell_far_from_the_corner_of_its_map(self):
        cells = np.zeros((5, 20_000), bool)
        for column in range(19_990, 19_998):
            cells[:], corner = np.arange(20_000) >= column, round(0.05 - 0.1 * column, 2)
            grid, exact = (
                Grid(cells, 0.1, (corner, -0.25, 0)),
                Fraction(corner) + column * Fraction(0.1),
            )
            assert blocked(plan_of(along([0])), self.POINT, self.at_least(exact), map=grid)
        assert not blocked(plan_of(along([0])), self.POINT, 0.05 - 1e-10, map=grid)

    @pytest.mark.parametrize("way", WAYS)
    def test_the_rounding_of_a_body_comes_out_of_its_gap_from_the_terrain(self, way):
        plan, post = plan_of(along([0])), [Circle(*xy(way), 0.1)]
        vague = peers.swept(plan, robot())._replace(rounding=0.5)
        for clearance, kept in (0.199, True), (0.201, False):
            found = proven(plan, robot(clearance=clearance), 0.0, vague, obstacles=post)
            assert isinstance(found, Fault) != kept

    @pytest.mark.parametrize("way", WAYS)
    @pytest.mark.parametrize("allowance", ["rounding", "lag"])
    def test_the_allowances_of_both_bodies_come_out_of_their_gap(self, allowance, way):
        a, b = (peers.swept(plan_of(along([at])), robot()) for at in (0, 9 * way))
        a, b = a._replace(**{allowance: 3.0}), b._replace(**{allowance: 5.0})
        for distance, kept in (0.599, True), (0.601, False):
            assert peers.are_separated(Separation("temporal", distance), a, b) == kept
            assert bool(fleet.fleet_proof(fleet_of(2, "temporal", distance), [a, b])[1]) != kept

    def test_a_gap_within_a_few_steps_of_what_is_needed_is_not_proven(self):
        a, b = (peers.swept(plan_of(along([at])), robot(radius=0)) for at in (0, 4))
        a, b = (sweep._replace(rounding=0.0) for sweep in (a, b))
        for needed, growth in (4 - 4e-15, 0.0), (0.0, 1 - 1e-15):
            a, work = a._replace(growth=growth), pair.work_for(a, b, 0.0)
            assert not bodies_apart(a, b, 0.0, 4.0, True, needed, work)

    def test_a_piece_too_short_for_the_clock_is_still_proven(self):
        dart = plan_of(along([0]), along([0, 4, 0], duration=1e-20), along([0]))
        assert blocked(dart, {}, 0, obstacles=[Circle((2, 0), 0.1, (0, 1e-9))])
        assert blocked(dart, {}, 0, obstacles=[Circle((2, 0), 0.1)])
        assert blocked(plan_of(along([2], duration=2)), {}, 0, obstacles=[MovingBody(dart, 0.1)])

    @pytest.mark.parametrize("way", WAYS)
    def test_no_jump_passes_through_anything(self, way):
        leaping = plan_of(along([-way, -4e-7 * way]), along([4e-7 * way, way]))
        post, still = Circle((0, 0), 0, (0, 1e-12)), plan_of(along([0], duration=2))
        assert blocked(leaping, self.POINT, 0, obstacles=[post])
        assert blocked(still, self.POINT, 0, obstacles=[MovingBody(leaping)])
        a, b = (peers.swept(plan, robot(radius=0)) for plan in (leaping, still))
        assert not peers.are_separated(Separation(), a, b)
        assert fleet.fleet_proof(fleet_of(2, "temporal", 0), [a, b])[1]


def fleet_of(count, kind, distance, **keys):
    vehicles = [Vehicle(f"v{k}", robot(), **ANYWHERE) for k in range(count)]
    return Scenario(vehicles=vehicles, separation=Separation(kind, distance), **keys)


class TestFleets:
    def proof(self, plans, kind, distance, **keys):
        sweeps = [peers.swept(plan, robot()) for plan in plans]
        return fleet.fleet_proof(fleet_of(len(plans), kind, distance, **keys), sweeps)

    def darting(self, home, to, when):
        """Of three pieces, one goes half way to a point and back."""
        return plan_of(*(along([home, to, home] if k == when else [home]) for k in range(3)))

    @pytest.mark.parametrize(("i", "j"), list(itertools.product(range(3), repeat=2)))
    def test_any_piece_of_one_path_meets_any_of_the_other(self, i, j):
        way = WAYS[(i + j) % 4]
        plans = [self.darting(-9 * way, 8 * way, i), self.darting(9 * way, -8 * way, j)]
        (fault,) = self.proof(plans, "spatial", 0.6 + 1e-9)[1]
        assert fault.time == pytest.approx(i + 0.5, abs=1e-3) and "the path of v1" in fault.message
        assert not self.proof(plans, "spatial", 0.59)[1]
        assert bool(self.proof(plans, "temporal", 0.6 + 1e-9)[1]) == (i == j)
        a, b = (peers.swept(plan, robot()) for plan in plans)
        assert peers.are_separated(Separation("temporal", 0.61), a, b) == (i != j)

    @pytest.mark.parametrize("when", [0.0, 0.3, 1.0, 17.5, 31.99])
    def test_a_brief_meeting_is_seen_in_any_period(self, when):
        pieces = (
            along([9], duration=when),
            along([9, -9, 9], duration=0.01),
            along([9], duration=31.99 - when),
        )
        plans = [plan_of(along([0])), plan_of(*(each for each in pieces if each.duration))]
        for order in plans, plans[::-1]:
            assert self.proof(order, "temporal", 0)[1]
            sweeps = (peers.swept(plan, robot()) for plan in order)
            assert not peers.are_separated(Separation(), *sweeps)

    @pytest.mark.parametrize("places", list(itertools.permutations([0, 0.5j, 1.2j])), ids=str)
    def test_each_vehicle_gets_the_gap_from_its_nearest(self, places):
        plans = [plan_of(along([at] * (k + 2))) for k, at in enumerate([*places, 9])]
        bounds, faults = self.proof(plans, "temporal", 0.05)
        gaps = [*(0.3 if at == 1.2j else 0.1 for at in places), 0.5]  # the last is the horizon
        assert not faults and all(0.98 * g <= b <= g for b, g in zip(bounds, gaps, strict=True))
        (fault,) = self.proof(plans, "temporal", 0.11)[1]
        assert {fault.vehicle, fault.other} == {f"v{places.index(at)}" for at in (0, 0.5j)}

    def test_a_small_vehicle_beside_a_large_one_does_not_hide_from_its_certificate(self):
        sizes = (0, 5.0), (8, 0.01)
        for order in sizes, sizes[::-1]:
            sweeps = [peers.swept(plan_of(along([at])), robot(radius=size)) for at, size in order]
            assert max(fleet.fleet_proof(fleet_of(2, "temporal", 0), sweeps)[0]) <= 2.99

    @pytest.mark.parametrize("way", WAYS)
    @pytest.mark.parametrize("at", [50, 50j])
    def test_a_gap_just_inside_the_horizon_is_certified(self, at, way):
        plans = [plan_of(along([place])) for place in (at, at + 0.85 * way)]
        assert all(0.44 < bound <= 0.45 for bound in self.proof(plans, "temporal", 0.05)[0])

    def test_a_far_vehicle_hides_no_near_one(self):
        places = [0, 30, 30j, 30.45, -30]
        (fault,) = self.proof([plan_of(along([at])) for at in places], "temporal", 0.1)[1]
        assert (fault.vehicle, fault.other) == ("v1", "v3")

    @pytest.mark.parametrize("order", [1, -1])
    def test_curves_of_different_degrees(self, order):
        plans = [plan_of(along([0, 0.1])), plan_of(along([2j, 2j, 2j, 0.1 + 0.5j]))][::order]
        a, b = (peers.swept(plan, robot()) for plan in plans)
        for distance, kept in (0.099, True), (0.101, False):
            assert bool(self.proof(plans, "temporal", distance)[1]) != kept
            assert peers.are_separated(Separation("temporal", distance), a, b) == kept

    def test_the_list_of_faults_is_cut_short(self):
        assert len(self.proof([plan_of(along([0]))] * 15, "temporal", 0)[1]) == 100

    def test_the_first_to_arrive_is_named(self):
        plans = [plan_of(along([9 * k], duration=time)) for k, time in enumerate([2, 1, 4])]
        (fault,) = self.proof(plans, "temporal", 0, arrival="together")[1]
        assert str(fault) == "at 1.000 s, v1 arrives 3 s before v2"

    def test_a_fault_in_one_vehicle_spoils_the_verdict(self):
        good, scenario = plan_of(along([0])), fleet_of(3, "temporal", 0)
        verdict = verify(scenario, [good, plan_of(along([0], duration=-1)), good])
        assert [(fault.kind, fault.vehicle) for fault in verdict.faults] == [("malformed", "v1")]
        crowded = fleet_of(2, "temporal", 0, obstacles=[Circle((0, 0), 0)])
        verdict = verify(crowded, [good, plan_of(along([9]))])
        assert ("clearance", "v0") in [(fault.kind, fault.vehicle) for fault in verdict.faults]
        with pytest.raises(ValueError, match="lone robot"):
            obstruction(scenario, good)
