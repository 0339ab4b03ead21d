"""The bounds on a span and the allowances for rounding, against finer arithmetic."""

import math
from fractions import Fraction

import numpy as np
import pytest
from plans import BOX, FORK, piece, robot

from bernstein_planner.certify import spans
from bernstein_planner.certify.motion import motion_of
from bernstein_planner.certify.sweep import gap_at, horizon_of, sweep_of
from bernstein_planner.model import Trajectory

SHARES = np.linspace(0, 1, 41)


def values(curves, shares=SHARES):
    """In long doubles, as [curve, share]."""
    degree, at = np.shape(curves)[-1] - 1, np.asarray(shares, np.longdouble)
    terms = [math.comb(degree, i) * at**i * (1 - at) ** (degree - i) for i in range(degree + 1)]
    return np.asarray(curves, np.longdouble) @ np.array(terms)


def swept(*pieces, delay=0.0, growth=0.0, **body):
    return sweep_of(motion_of(Trajectory(pieces)), robot(**body).shape, delay, growth)


@pytest.mark.parametrize(("low", "high"), [(0.0, 1.0), (0.0, 0.3), (0.6, 1.0), (0.2, 0.7)])
def test_a_span_is_the_same_curve_over_part_of_its_piece(low, high):
    offsets, span = np.random.default_rng(0).normal(size=(2, 4, 4)), np.empty((3, 4))
    spans.restrict(offsets, 1, low, high, span)
    x, y, heading = truth = values(offsets[1, :3], low + SHARES * (high - low))
    assert abs(values(span) - truth).max() < 1e-14
    path = (x + 1j * y).astype(complex)
    assert spans.middle(span) == pytest.approx((path[20], float(heading[20])))
    assert spans.chord(span) == pytest.approx(path[-1] - path[0])


def test_travel_adds_the_way_driven_to_the_way_swung():
    assert spans.travel(np.array([[1.0, 4, 1], [2, 6, 2], [1, 3, 2]]), 0.5) == 10 + 1.5


@pytest.mark.parametrize("headings", [[0.7, 0.8, 0.9], [0.5, 0.6, 0.7], [0.9, 0.8, 0.7]], ids=str)
@pytest.mark.parametrize(
    "arms", [[3], [0.3, 0.31], [-3, 0.1j], [0.1, -0.3 + 0.1j], [1, 2j, -2 - 1j]], ids=str
)
@pytest.mark.parametrize("side", [1, -1])
def test_support_is_below_every_vertex_by_no_more_than_its_remainder(side, arms, headings):
    normal, span = np.exp(0.9j), np.array([[1, -2, 0.5], [0.3, 1, -1], headings])
    arms, lows = side * normal * np.array([*arms, -99]), np.empty(3)
    assert spans.support(span, 0.7, arms, len(arms) - 1, normal, lows) == lows.min()
    x, y, heading = values(span)
    vertices = x + 1j * y + arms[:-1, None] * np.exp(1j * (heading - 0.7))
    slack = (vertices / normal).real.min(axis=0) - values(lows)
    assert slack.min() >= 0 and slack.max() <= 1.01 * abs(arms[:-1]).max() * 0.2**2


@pytest.mark.parametrize("turns", [[0, 0.1, 0.2], [-0.2, -0.1, 0], [0.2, 0.2, 0.2]], ids=str)
@pytest.mark.parametrize(
    "offsets",
    [[3 - 4j] * 3, [-1 - 2j, 0, 1 + 2j], [3 + 1j, 3 + 1.3j, 3 + 1.6j], [0, 1j, 1j]],
    ids=str,
)
def test_a_rider_sees_another_body_to_within_the_error_given(offsets, turns):
    frame, shift = np.array([[1, -2, 0.5], [0.3, 1, -1], 0.7 + np.array(turns)]), 2 - 5j
    path = frame[0] + 1j * frame[1] + offsets - shift
    other, seen = np.array([path.real, path.imag, [0.4, -1, 2]]), np.empty((3, 3))
    error = spans.seen_from(frame, 0.7, other, shift, seen)
    truth = (values(np.real(offsets)) + 1j * values(np.imag(offsets))) * np.exp(-1j * values(turns))
    x, y, heading = values(seen)
    assert error / 6 <= abs(x + 1j * y - truth).max() <= error
    assert abs(heading - values(other[2]) + values(turns)).max() < 1e-14


@pytest.mark.parametrize("at", [9e7, -9e7, 9e7j, -9e7j])
def test_rounding_covers_the_box_of_a_body_far_from_the_origin(at):
    sweep = swept(piece(1, [at.real], [at.imag], [0], [0]), radius=0.1)
    exact = [Fraction(c) + way * Fraction(0.1) for way in (-1, 1) for c in (at.real, at.imag)]
    error = max(
        abs(Fraction(side) - true) for side, true in zip(sweep.boxes[0], exact, strict=True)
    )
    assert 1e-9 < error <= sweep.rounding < 1e-7


@pytest.mark.parametrize("curve", ["x", "y", "heading"])
def test_rounding_covers_a_span_of_the_highest_degree(curve):
    rng, rest = np.random.default_rng(1), piece(1, [0], [0], [0], [0])
    row = np.array([0, *rng.uniform(-1, 1, 8)]) * 30
    sweep = swept(rest, rest._replace(**{curve: row}), footprint=FORK).raised(64)
    # Each of two elevations and two splits may cost 4 EPS a degree.
    assert 4 * 4 * 64 * 2.2e-16 * np.ptp(row) <= sweep.rounding < 1e-10
    index, span = ["x", "y", "heading"].index(curve), np.empty((3, 65))
    spans.restrict(sweep.offsets, 1, 0.3, 0.9, span)
    assert abs(span[index, [0, -1]] - values(row, [0.3, 0.9])).max() * sweep.reach <= sweep.rounding


@pytest.mark.parametrize("body", [{"footprint": FORK}, {"radius": 2**0.5}], ids=["fork", "disc"])
def test_a_box_and_its_rounding_cover_the_whole_body(body):
    sweep = swept(piece(1, [0], [0], [0], [0]), **body)
    assert sweep.boxes[0] == pytest.approx(2**0.5 * np.array([-1, -1, 1, 1]))
    assert sweep.rounding >= 16 * math.ulp(2**0.5)  # for a sine, a cosine and a few products


@pytest.mark.parametrize("heading", [9e7, -9e7])
def test_rounding_covers_an_arm_at_a_large_heading(heading):
    turned = piece(1, [0], [0], [heading], [0])
    sweep = swept(piece(1, [0], [0], [0], [0]), turned, footprint=1e3 * np.array(FORK))
    assert sweep.reach * math.ulp(heading) <= sweep.rounding


@pytest.mark.parametrize(("count", "delay"), [(300, 0.0), (3, 9e7), (3, -9e7)])
@pytest.mark.parametrize("curve", ["x", "y", "heading"])
def test_lag_covers_the_error_in_adding_up_durations(curve, count, delay):
    rest = piece(0.1, [0], [0], [0], [0])
    dash = rest._replace(duration=1e-3, **{curve: np.array([0.0] * 20 + [-0.5])})  # 1e4 at its end
    sweep = swept(*[rest] * count, dash, delay=delay, footprint=3 * np.array(BOX))
    late = abs(Fraction(sweep.knots[-1]) - Fraction(delay) - count * Fraction(0.1) - Fraction(1e-3))
    assert 0 < late * 1e4 <= sweep.lag < 2e-3


def test_lag_covers_all_the_pieces_that_the_clock_cannot_resolve():
    darts = [piece(1e-20, [k, k + 1], [0], [0], [0]) for k in range(3)]
    assert swept(piece(1, [0], [0], [0], [0]), *darts).lag == 3


@pytest.mark.parametrize("sign", [1, -1])
def test_a_jump_is_the_farthest_that_any_point_leaps(sign):
    rest = piece(1, [0], [0], [0], [0])
    for x, y, heading in sign * 4e-7 * np.eye(3):
        sweep = swept(rest, rest, piece(1, [x], [y], [heading], [5]), footprint=FORK)
        assert sweep.jump == pytest.approx(4e-7 * (2**0.5 if heading else 1), rel=1e-9, abs=0)
    assert swept(rest).jump == 0 and swept(rest, piece(1, [sign], [0], [0], [0])).jump == 1e-6


def test_the_gap_at_an_instant():
    pieces = piece(1, [0], [0], [0], [0]), piece(2, [0], [0, 2], [0, math.pi], [0])
    fork = swept(*pieces, delay=1.0, growth=0.01, footprint=FORK)
    post = swept(piece(1, [0.1], [2], [0], [0]), growth=0.02, radius=0.25)
    for time, gap in (0.5, 1), (3, 0.4):  # before it starts, and with the post in its mouth
        assert gap_at(fork, post, time) == pytest.approx(gap - 0.25 - 0.03 * time)
        assert gap_at(post, fork, time) == pytest.approx(gap - 0.25 - 0.03 * time)
    beside = swept(piece(1, [3], [2], [0], [0]))
    assert gap_at(fork, beside, 9) == pytest.approx(1.8 - 0.09)


def test_the_horizon_is_twice_the_gap_asked_for_and_a_margin():
    short, long = (piece(1, [7], [50, 50 + length], [0], [0]) for length in (1, 400))
    assert horizon_of(swept(short, footprint=FORK), 3) == pytest.approx(6 + 2 * 2**0.5)
    assert horizon_of(swept(long, short, radius=0), 3) == pytest.approx(6 + 4)
    assert horizon_of(swept(piece(1, [0], [0], [0], [0]), radius=0), 0) == 1e-3
