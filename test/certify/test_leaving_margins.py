"""Where the exception for a start that is too near ends, and what it grants until then."""

import math

import numpy as np
import pytest
from plans import BOX, piece, robot

from bernstein_planner.certify import leaving, peers
from bernstein_planner.certify.clearance import clearance_of, terms_of
from bernstein_planner.certify.motion import motion_of
from bernstein_planner.certify.verdict import Fault
from bernstein_planner.model import Circle, MovingBody, Polygon, Scenario, State, Trajectory
from bernstein_planner.model.near_start import leash_of, may_come_nearer

HOME = 3 - 7j
WANTED, GRAIN = 0.1, 1e-3
LUNGE = [0] * 10 + [-2, 1.9]  # quickest at its end, and quicker than any one coefficient suggests


def xy(*points):
    return [(point.real, point.imag) for point in map(complex, points)]


def along(points, heading=(0,), duration=1.0):
    points = HOME + np.array(points, complex)
    return piece(duration, points.real, points.imag, heading, [0])


def post(at, moves=False):
    return Circle(*xy(HOME + at), 0, (1e-12 * moves, 0))


def world(body, *obstacles):
    return Scenario(robot=body, start=State(0, 0), goal=State(0, 0), obstacles=obstacles)


def leaves(pieces, body, at, moves, leash=99.0):
    """When it gets clear of a post. Each piece lasts a quarter of a second, and counts as 1."""
    plan = Trajectory([each._replace(duration=0.25) for each in pieces])
    sweep, terms = peers.swept(plan, body), (WANTED, GRAIN, leash)
    if moves:
        other = peers.swept(Trajectory([along([at], duration=0.1)]), robot(radius=0))
        return 4 * leaving.leaves_mover(sweep, other, plan.duration, *terms)
    return leaving.leaves_terrain(sweep, body.shape, world(body, post(at)).terrain, *terms)


@pytest.mark.parametrize("moves", [False, True])
class TestTheEnd:
    @pytest.mark.parametrize("way", [1, -1j, -0.6 + 0.8j])
    @pytest.mark.parametrize("path", [[0, 1, 2, 3], [0, 0, 0, 1], [0, 5, 5, 5], LUNGE], ids=str)
    def test_is_within_a_grain_of_the_first_clear_instant(self, path, way, moves):
        pieces = [along([0]), along(0.08 * way * np.array(path))]
        left = leaves(pieces, robot(), -0.23 * way, moves)
        at = Trajectory(pieces).sample(left)
        assert WANTED - 1e-12 <= abs(at.x + 1j * at.y - HOME) + 0.03 <= WANTED + 1.001 * GRAIN

    @pytest.mark.parametrize("side", [1, -1])
    def test_may_come_by_turning(self, side, moves):
        needle = robot(footprint=[(0, 0), (3, 0), (0, side * 0.01)])
        pieces = [along([0], [2]), along([0], 2 + side * np.array([0, 0.2, 0.4]))]
        left = leaves(pieces, needle, 2.99 * np.exp(1j * (2 - side * 0.01)), moves)
        assert WANTED - 1e-12 <= 2.99 * math.sin(0.01 + 0.4 * (left - 1)) <= WANTED + 1.001 * GRAIN

    def test_may_come_by_a_sudden_turn(self, moves):
        needle, turn = (
            robot(footprint=[(0, 0), (3, 0), (0, 0.01)]),
            along([0], 0.016 * np.array(LUNGE)),
        )
        left = leaves([turn], needle, 2.99 * np.exp(-0.01j), moves)
        gap = 2.99 * math.sin(0.01 + Trajectory([turn]).sample(left).heading)
        assert WANTED - 1e-12 <= gap <= WANTED + GRAIN

    @pytest.mark.parametrize("leash", [0.01, 0.0305, 0.06])
    def test_is_no_later_than_the_leash(self, leash, moves):
        left = leaves(
            [along([0, 0.02j]), along([0.02j, 0.04j]), along([0.04j, 0.06j])],
            robot(),
            -0.21j,
            moves,
            leash,
        )
        assert leash - GRAIN - 1e-12 <= 0.02 * left <= leash + 1e-12

    def test_never_comes_for_a_robot_that_stays(self, moves):
        assert leaves([along([0]), along([0, 0.01])], robot(), -0.23, moves) == 2


@pytest.mark.parametrize("delay", [-0.5, 0.0, 0.3])
def test_the_exception_ends_when_the_other_body_draws_away(delay):
    away = Trajectory([along([0.25], duration=0.5), along([0.25, 0.75], duration=0.5)])
    a, b = (
        peers.swept(Trajectory([along([0], duration=2)]), robot()),
        peers.swept(away, robot(radius=0)),
    )
    left = leaving.leaves_mover(a, b._replace(knots=b.knots + delay), 2.0, WANTED, GRAIN, 9.0)
    assert 0.05 - 1e-12 <= left - 0.5 - delay <= 0.05 + 1.001 * GRAIN


def test_a_search_that_is_given_up_ends_the_exception_early(monkeypatch):
    monkeypatch.setattr(leaving, "MAX_LOOKS_AT_A_MOVER", 2)
    assert leaves([along([0, 0.1j])], robot(), -0.29 + 0.05j, moves=True) < 1


def test_a_body_within_an_obstacle_is_not_clear_of_it():
    body, square = robot(), Polygon(xy(*HOME + np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j])))
    sweep = peers.swept(Trajectory([along([0, 2])]), body)
    left = leaving.leaves_terrain(sweep, body.shape, world(body, square).terrain, WANTED, 0.01, 9.0)
    assert 1.3 - 1e-12 <= 2 * left <= 1.31


def test_it_is_the_body_that_gets_clear_and_not_its_reference_point():
    body = robot(footprint=xy(*np.array(BOX) @ [1, 1j] + 2))
    square = Polygon(xy(*HOME + 1.65 * np.array([1 + 1j, -2 + 1j, -2 - 1j, 1 - 1j])))
    sweep, terrain = peers.swept(Trajectory([along([0, 1])]), body), world(body, square).terrain
    assert 0.049 < leaving.leaves_terrain(sweep, body.shape, terrain, WANTED, GRAIN, 9.0) < 0.052


def judged(pieces, *obstacles, **keys):
    plan, body = Trajectory(pieces), robot(**{"clearance": 0.1} | keys)
    scenario, terms = world(body, *obstacles), terms_of(body, motion_of(plan))
    return clearance_of(scenario, scenario.fleet[0], peers.swept(plan, body), terms, 0.5)


@pytest.mark.parametrize("moves", [False, True])
class TestWhatIsGranted:
    @pytest.mark.parametrize(("keys", "kept"), [({}, 0.04), ({"footprint": BOX}, 0.02)])
    def test_the_first_gap_or_half_of_it_less_half_a_micrometre(self, keys, kept, moves):
        def dipping(to):
            dip = (to - 0.04) * 1j
            return judged([along([0, dip]), along([dip, 1j])], post(-0.24j, moves), **keys)

        found = dipping(kept - 4.9e-7)
        assert kept - 5.1e-7 <= found.bound <= kept - 4.9e-7 and found.nearer == bool(keys)
        assert found.relaxed == "0.04 m from obstacles[0]"
        assert isinstance(dipping(kept - 5.1e-7), Fault)

    def test_each_obstacle_keeps_its_own_gap(self, moves):
        posts = post(-0.22j, moves), post(0.28, moves), post(-9j, moves)
        assert 0.019 < judged([along([0, -1 + 1j])], *posts).bound <= 0.02
        assert "obstacles[0]" in judged([along([0, -1 + 1j])], *posts).relaxed
        assert "obstacles[1]" in judged([along([0, 0.1 + 1j])], *posts).message

    def test_nothing_for_an_obstacle_that_is_just_clear_at_the_start(self, moves):
        posts = post(-0.22j, moves), post(0.3 + 2e-6, moves)
        pieces = [along([0, 3e-6]), along([3e-6, -1 + 1j])]
        assert "obstacles[1]" in judged(pieces, *posts, footprint=None, radius=0.2).message
        posts = post(-0.22j, moves), post(0.4 + 2e-6, moves)
        assert "obstacles[1]" in judged(pieces, *posts, footprint=BOX).message

    def test_never_contact(self, moves):
        assert isinstance(
            judged([along([0, -3e-7]), along([-3e-7, 1])], post(-0.2 - 2e-7, moves)), Fault
        )

    def test_never_a_jump_across_the_gap(self, moves):
        pieces = [along([0]), along([-8e-7, -1])]
        assert isinstance(judged(pieces, post(-4e-7, moves), radius=0), Fault)

    def test_the_full_clearance_from_the_end_of_the_exception(self, moves):
        def returning(to):
            return judged([along([0, 0.1]), along([0.1, to - 0.04])], post(-0.24, moves))

        assert returning(0.1 + 1e-9).bound <= 0.04 and isinstance(returning(0.1 - 1e-9), Fault)


def test_it_is_said_whether_any_of_a_gap_was_given_up():
    assert not judged([along([0, 1j])], post(-0.24j), footprint=BOX).nearer
    pieces, posts = [along([0, -0.01j]), along([-0.01j, 1j])], (post(-0.24j), post(0.38, True))
    assert judged(pieces, *posts, footprint=BOX).nearer


def test_the_certificate_covers_what_comes_after_the_exception():
    pieces = [along([0, 1]), along([1, -7e-7])]
    assert judged(pieces, post(-0.2 - 1.9e-6), clearance=1e-6).bound <= 1.2e-6


def test_a_near_start_does_not_excuse_a_body_that_arrives_later():
    comes = MovingBody(Trajectory([along([0.31, 0.29])]))
    assert isinstance(judged([along([0])], post(-0.24), comes), Fault)


def test_the_leash_is_four_sizes_and_room_for_an_arc():
    body = {"footprint": [(0.3, 0.4), (-0.1, 0), (0.1, 0)], "clearance": 0.25, "max_turn_rate": 0.5}
    assert leash_of(robot(**body), 0) == pytest.approx(3)
    assert leash_of(robot(**body, min_turning_radius=4), 0.1) == pytest.approx(6)
    assert leash_of(robot(**body), 8) == leash_of(robot(**body), -8) == pytest.approx(9)


def test_only_a_disc_that_can_stop_at_once_must_keep_its_whole_gap():
    assert not may_come_nearer(robot(), 1) and not may_come_nearer(robot(max_acceleration=1), 0)
    assert may_come_nearer(robot(max_acceleration=1), -1) and may_come_nearer(robot(min_speed=1), 1)


def test_the_terms_follow_the_speed_at_the_start():
    plan = Trajectory([piece(1, [0], [0], [0], [0, 9]), piece(1, [0], [0], [0], [9])])
    terms = terms_of(robot(clearance=0.1, max_acceleration=9), motion_of(plan))
    assert terms == (
        (1,),
        pytest.approx(0.100001, abs=1e-9),
        pytest.approx(3e-4),
        pytest.approx(1.2),
    )
