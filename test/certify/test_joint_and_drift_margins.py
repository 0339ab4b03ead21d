"""Ends, joints, the sizes of numbers and drift, each at the edge of what is allowed."""

import dataclasses
import math
from fractions import Fraction

import numpy as np
import pytest
from plans import kinds, piece, robot, scene

from bernstein_planner.certify.drift import MAX_ORDER, _binomials, drift_of
from bernstein_planner.certify.ends import joint_faults
from bernstein_planner.certify.motion import Malformed, motion_of
from bernstein_planner.model import State, Trajectory, Vehicle

SMOOTH = robot(max_acceleration=10, max_turn_acceleration=10)


def faults(pieces, start, goal, **keys):
    request = Vehicle("robot", SMOOTH, start, goal, **keys)
    return list(joint_faults(request, motion_of(Trajectory(pieces))))


@pytest.mark.parametrize("field", ["x", "y", "heading", "speed", "turn_rate"])
def test_an_end_may_be_missed_by_a_millionth_either_way(field):
    pieces = [
        piece(2, [1, 2], [3, 4], [5, 6, 8], [1, 2]),
        piece(4, [2, 7], [4, 9], [8, 12, 13], [2, 3]),
    ]
    ends = {"start": State(1, 3, 5, 1, 1), "goal": State(7, 9, 13, 3, 0.5)}
    for end, time in ("start", 0), ("goal", 6):
        for miss in 9e-7, -9e-7, 1.1e-6, -1.1e-6:
            state = dataclasses.replace(ends[end], **{field: getattr(ends[end], field) + miss})
            found = [(fault.kind, fault.time) for fault in faults(pieces, **ends | {end: state})]
            assert found == [(end, time)] * (abs(miss) > 1e-6)


def test_a_goal_tolerance_does_not_free_the_start():
    (fault,) = faults(
        [piece(1, [0], [0], [0], [0])], State(2e-6, 0), State(0.4, 0), goal_tolerance=1
    )
    assert fault.kind == "start"


@pytest.mark.parametrize("what", ["x", "y", "heading", "speed", "turn rate"])
def test_jumps_hold_to_a_millionth_each_and_a_hundred_in_all(what):
    def jumping(levels):
        pieces, heading = [], 0.0
        for level in levels:
            at = dict.fromkeys(["x", "y", "heading", "speed"], (0,))
            if what == "turn rate":
                at["heading"] = heading, (heading := heading + level / 2)
            else:
                at[what] = (level,)
            pieces.append(piece(0.5, **at))
        return [(f.kind, f.time) for f in faults(pieces, State(0, 0), State(0, 0))]

    for sign in 1, -1:
        assert not jumping(sign * np.array([0, 9e-7, 0]))
        assert jumping(sign * np.array([0, 0, 1.1e-6, 5e-7])) == [("continuity", 1)]
    assert jumping([-5.5e-7, 5.5e-7]) == [("continuity", 0.5)]
    assert not jumping([0, 9e-7] * 56)
    assert jumping([0, 9e-7] * 57) == [("continuity", None)]


@pytest.mark.parametrize(
    ("key", "largest", "beyond"),
    [
        ("duration", 1e8, 1.001e8),
        ("duration", 1e-100, 0.999e-100),
        ("x", [0, 2e8], [0, 2.001e8]),
        ("y", [-2e8, 0], [-2.001e8, 0]),
        ("heading", [0, 10_008], [0, 10_009]),
        ("heading", [0, 0, -5004], [0, 0, -5005]),
        ("speed", [0] * 65, [0] * 66),
    ],
)
def test_the_most_extreme_numbers_that_are_checked(key, largest, beyond):
    rest = piece(1, [0], [0], [0], [0])
    extreme = rest._replace(**{key: largest})
    assert motion_of(Trajectory([rest, extreme])).duration == 1 + extreme.duration
    with pytest.raises(Malformed, match=r"duration that|far too large|too much|coefficients of"):
        motion_of(Trajectory([rest, rest._replace(**{key: beyond})]))


def test_turning_is_counted_over_all_the_pieces():
    with pytest.raises(Malformed, match="too much to check"):
        motion_of(Trajectory([piece(1, [0], [0], [0, 6000], [0])] * 2))


def drift(*pieces, top_speed=1.0):
    return drift_of(motion_of(Trajectory(pieces)), top_speed)


def values(curve, shares):
    degree = len(curve) - 1
    terms = (
        math.comb(degree, i) * shares**i * (1 - shares) ** (degree - i) for i in range(degree + 1)
    )
    return sum(c * term for c, term in zip(curve, terms, strict=True))


def true_drift(*pieces):
    """The greatest distance at 64 instants of each piece, by quadrature."""
    nodes, weights = np.polynomial.legendre.leggauss(8)
    edges = np.linspace(0, 1, 65, dtype=np.longdouble)
    shares = edges[:-1, None] + (1 + nodes) / 128
    driven, worst = complex(pieces[0].x[0], pieces[0].y[0]), 0.0
    for duration, x, y, heading, speed in pieces:
        velocity = values(speed, shares) * np.exp(1j * values(heading, shares))
        path = driven + np.cumsum([0, *(velocity @ weights)]) * duration / 128
        driven, worst = path[-1], max(worst, abs(values(x + 1j * y, edges) - path).max())
    return float(worst)


@pytest.mark.parametrize("seed", range(4))
def test_drift_is_bounded_closely_through_turns_and_jumps(seed):
    rng = np.random.default_rng(seed)
    pieces = [piece(rng.uniform(0.3, 2), *rng.normal(0, 0.7, (4, 3))) for _ in range(2)]
    assert true_drift(*pieces) <= drift(*pieces).bound <= 1.02 * true_drift(*pieces)


@pytest.mark.parametrize("heading", [[0.3, 1.2], [2, -3], [1, 0.2, 1]], ids=str)
def test_the_series_is_exact_to_a_billionth_of_the_way_driven(heading):
    # The curve stands, so the drift is the unicycle's own distance, which is greatest at the end.
    speed = 1e-4 if abs(heading[0] - heading[-1]) < 3 else 0.0
    pieces = [piece(2, [0], [0], heading, [1e-4]), piece(1, [0], [0], [-0.5], [1e-4 - speed])]
    truth = true_drift(*pieces)
    assert truth <= drift(*pieces).bound <= truth * (1 + 2e-8 if speed else 1.01)


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("speed", [[2, 2], [-2, -2], [0, 2], [0, -2]], ids=str)
def test_a_turn_too_slight_for_one_term_of_the_series_still_counts(speed, side):
    x = np.cumsum([0, *speed]) * 1e5 / 2
    slight = piece(1e5, x, [0], [0, *[side * 9e-10] * 7, 0], speed)
    assert 0.7 * 9e-10 * abs(x[-1]) <= true_drift(slight) <= drift(slight).bound <= 2e-4


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("moves", ["x", "y", "unicycle", "both"])
def test_drift_is_at_least_its_exact_value(moves, seed):
    rng = np.random.default_rng(seed)
    for duration, a, b in (
        rng.uniform(0.1, 1, (8, 3)) * [[1, 1e-4, 1e-4], [1, -1e-4, -1e-4]][seed % 2]
    ):
        x = {"x": [-a, b], "both": [0, a * duration]}.get(moves, [0, 0])
        y, speed = [-a, b] if moves == "y" else [0, 0], a * (moves in ("unicycle", "both"))
        exact = sum(Fraction(last) - Fraction(first) for first, last in (x, y))
        exact = abs(exact - Fraction(speed) * Fraction(duration))
        assert exact <= Fraction(drift(piece(duration, x, y, [0], [speed])).bound) <= exact + 1e-15


@pytest.mark.parametrize("heading", [2.0**26, -(2.0**26) - 2])
def test_drift_allows_for_the_rounding_of_a_large_heading(heading):
    step = math.ulp(heading)  # the mean heading is half a step on, which no double holds
    line = piece(
        3, [0, 3 * math.cos(heading)], [0, 3 * math.sin(heading)], [heading, heading + step], [1]
    )
    for speed in [1], [1] * 65:
        assert 0.999 * 3 * step / 2 <= drift(line._replace(speed=speed)).bound <= 1e-3


def test_the_second_term_of_the_series_counts_where_it_is_left_out():
    heading = np.array([0, *[4e-5] * 15, 0])
    x, y = np.linspace(0, 1e4, 18), np.cumsum([0, *heading]) * 1e4 / 17  # true to the first term
    veer = piece(1e4, x, y, heading, [1])
    assert 6e-6 < true_drift(veer) <= drift(veer).bound < 9e-6


def test_there_are_binomials_for_the_longest_series():
    degree = 2 * (MAX_ORDER + 1)
    assert _binomials(2)[MAX_ORDER + 1].sum() == 2**degree


def test_the_drift_allowed_follows_the_length_of_the_path():
    out, back = piece(100, [0, 100], [0], [0], [1]), piece(200, [100, -100], [0], [0], [-1])
    assert drift(out).allowed == 1e-3 and drift(out, back).allowed == pytest.approx(3e-3)


def test_a_drift_fault_says_when():
    out, back = piece(2, [0], [0, 2e-3], [0], [0]), piece(3, [0], [2e-3, 0], [0], [0])
    rest = piece(1, [0], [0], [0], [0])
    (fault,) = drift(rest, out, back).faults("robot")
    assert "may drift" in fault.message and fault.time == pytest.approx(3, abs=0.4)
    (fault,) = drift(rest, piece(1e-3, [0], [0, 5e-4], [0], [0])).faults("robot")
    assert "velocity" in fault.message and 1 < fault.time < 1.001


def test_a_bulge_is_judged_by_its_values_and_not_its_coefficients():
    assert not list(drift(piece(1, [0], [0, 1.9e-3, 0], [0], [0])).faults("robot"))
    surge = piece(0.01, [0], np.array([0, 0, 1, 1]) * 3.2e-4, [0], [0])  # 0.048 m/s at most
    assert not list(drift(surge).faults("robot"))


@pytest.mark.parametrize("way", [1, -1, 1j, -0.6 - 0.8j])
def test_slip_may_gain_a_micrometre_in_all(way):
    def slipping(gain, at=0j, duration=2e-3):
        step = way * (0.05 * 3 * duration + gain / 2)
        ends = at + step * np.array([[0, 1], [1, 2]])
        pieces = (piece(duration, end.real, end.imag, [0], [0]) for end in ends)
        return list(drift(*pieces, top_speed=3).faults("robot"))

    assert not slipping(0.9e-6) and slipping(1.1e-6) and slipping(1.1e-6, 9e7 + 9e7j)


@pytest.mark.parametrize("at", [9e7, -9e7, 9e7j, -9e7j])
def test_the_steps_of_large_coordinates_are_not_slip(at):
    def stepping(steps):
        ends = at + steps * math.ulp(9e7) * at / abs(at) * (np.arange(100)[:, None] + [0, 1]) + 0j
        return drift(*(piece(1e-9, end.real, end.imag, [0], [0]) for end in ends))

    assert stepping(1).slid == 0 and stepping(7).slid > 1e-6


@pytest.mark.parametrize("speeds", [(3, -1), (1, -3)])
def test_the_top_speed_for_slip_is_that_of_either_direction(speeds):
    body = robot(max_speed=speeds[0], min_speed=speeds[1])
    for slip, found in (0.149, set()), (0.151, {"drift"}):
        plan = Trajectory([piece(5e-3, [0], [0, 5e-3 * slip], [0], [0])])
        assert kinds(scene(plan, body), plan) == found
