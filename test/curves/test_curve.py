import operator

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import BPoly, PPoly

from bernstein_planner.curves import Curve, PiecewiseCurve

TIMES = np.linspace(1, 4, 97)
SHAPES = [(), (1,), (2,), (5,)]


def random_curve(seed, pieces, degree, shape=()):
    """A curve over [1, 4], and scipy's version of it."""
    rng = np.random.default_rng(seed)
    knots = np.concatenate([[1], np.sort(rng.uniform(1, 4, pieces - 1)), [4]])
    coefficients = rng.normal(size=(pieces, degree + 1, *shape))
    return PiecewiseCurve(coefficients, knots), BPoly(coefficients.swapaxes(0, 1), knots)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("pieces", "degree"), [(1, 0), (1, 7), (4, 3)])
def test_values_and_calculus_match_scipy(pieces, degree, shape):
    curve, exact = random_curve(0, pieces, degree, shape)
    assert curve(TIMES).shape == (len(TIMES), *shape)
    assert curve(2.0).shape == shape
    assert_allclose(curve(TIMES), exact(TIMES), atol=1e-13)
    assert_allclose(curve.derivative(2)(TIMES), exact.derivative(2)(TIMES), atol=1e-9)
    assert_allclose(curve.antiderivative()(TIMES), exact.antiderivative()(TIMES), atol=1e-13)
    assert_allclose(curve.integral(), exact.integrate(1, 4), atol=1e-13)


@pytest.mark.parametrize("operation", [operator.add, operator.sub, operator.mul])
@pytest.mark.parametrize("shapes", [((), ()), ((3,), (3,)), ((), (3,)), ((3,), ()), ((1,), (3,))])
def test_arithmetic_across_joints_that_do_not_line_up(operation, shapes):
    a, exact_a = random_curve(1, 3, 4, shapes[0])
    b, exact_b = random_curve(2, 5, 2, shapes[1])
    expected = operation(exact_a(TIMES).T, exact_b(TIMES).T).T
    assert_allclose(operation(a, b)(TIMES), expected, atol=1e-12)


@pytest.mark.parametrize("operation", [operator.add, operator.sub, operator.mul])
@pytest.mark.parametrize("constant", [2, np.float64(0.5), [1, -2], np.array([1.0, -2.0])])
def test_arithmetic_with_constants_on_either_side(operation, constant):
    curve, exact = random_curve(3, 2, 3, (2,))
    assert_allclose(operation(curve, constant)(TIMES), operation(exact(TIMES), constant))
    assert_allclose(operation(constant, curve)(TIMES), operation(constant, exact(TIMES)))


def test_joints_that_differ_by_rounding_make_no_sliver():
    a = PiecewiseCurve([[0, 1], [5, 6]], [0, 0.1 + 0.2, 1])
    b = PiecewiseCurve([[0, 1], [5, 6]], [0, 0.3, 1])
    assert len((a - b).pieces) == 2
    assert (a - b).maximum().upper < 1e-12


def test_dot_and_components():
    curve, exact = random_curve(4, 3, 3, (3,))
    assert_allclose(curve.dot(curve)(TIMES), (exact(TIMES) ** 2).sum(axis=1))
    assert_allclose(curve[1](TIMES), exact(TIMES)[:, 1])
    assert_allclose(curve[:2](TIMES), exact(TIMES)[:, :2])


@pytest.mark.parametrize("shape", SHAPES)
def test_elevating_subdividing_splitting_and_joining_keep_the_curve(shape):
    curve, exact = random_curve(5, 3, 5, shape)
    before, after = curve.split(2.2)
    assert (before.span, after.span) == ((1, 2.2), (2.2, 4))
    assert curve.elevate(9).degree == 9
    finer = curve.subdivide([1, 1.5, 1.6, 3.9])
    assert len(finer.pieces) == 6
    for same in (curve.elevate(9), finer, PiecewiseCurve.join([before, after])):
        assert_allclose(same(TIMES), exact(TIMES), atol=1e-12)


def test_a_single_curve_stays_single():
    left, right = Curve([[0, 0], [1, 2], [2, 0]], span=(0, 2)).split(1)
    assert_allclose(left.coefficients, [[0, 0], [0.5, 1], [1, 1]])
    assert_allclose(right.derivative().coefficients, [[1, 0], [1, -2]])


def test_mixed_degrees_joints_and_clipping():
    curve = PiecewiseCurve([[3], [0, 1, 4]])
    assert_allclose(curve([-1, 0.5, 1, 1.5, 9]), [3, 3, 0, 1.5, 4])


def test_a_curve_does_not_share_the_callers_array():
    coefficients = np.array([0.0, 1.0])
    curve = Curve(coefficients)
    coefficients[1] = 9
    assert curve(1) == 1
    with pytest.raises(ValueError, match="read-only"):
        curve.coefficients[0] = 2


@pytest.mark.parametrize("tolerance", [1e-2, 1e-6, 1e-11])
@pytest.mark.parametrize("seed", range(10))
def test_extrema_bracket_the_values_at_the_derivatives_roots(seed, tolerance):
    curve, exact = random_curve(seed, 1 + seed % 3, 2 + seed % 6)
    roots = PPoly.from_bernstein_basis(exact).derivative().roots(False, extrapolate=False)
    values = np.concatenate([exact(roots), exact.c[0], exact.c[-1]])
    for found, true in [
        (curve.minimum(tolerance), min(values)),
        (curve.maximum(tolerance), max(values)),
    ]:
        assert found.lower - 1e-14 <= true <= found.upper + 1e-14
        assert found.upper - found.lower <= tolerance
        either_side = exact([found.time, np.nextafter(found.time, 0)])
        assert abs(either_side - true).min() <= tolerance


def test_a_tolerance_below_rounding_still_ends_with_true_bounds():
    bowl = Curve([1, -2, 4]) * Curve([1, -2, 4]) + 1e6  # (3t - 1)^4 + 1e6
    found = bowl.minimum(1e-300)
    assert found.lower <= 1e6 <= found.upper < found.lower + 1e-6


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: Curve([]), "needs coefficients"),
        (lambda: Curve([0, np.nan]), "finite"),
        (lambda: Curve([[0, 1], [2]]), "rows of one length"),
        (lambda: Curve(np.array([1j, 2])), "real numbers"),
        (lambda: Curve([0, 1], span=(1, 1)), "rising times"),
        (lambda: Curve(np.zeros(2000)), "limit"),
        (lambda: PiecewiseCurve([[0, 1]], [0, 1, 2]), "need 2 rising times"),
        (lambda: PiecewiseCurve([[0, 1], [[0, 1]]]), "differ in dimension"),
        (lambda: Curve([0, 1]) + Curve([0, 1], (0, 2)), "spans differ"),
        (lambda: Curve([[0, 1]]) * Curve([[0, 1, 2]]), "dimensions differ"),
        (lambda: Curve([0, 1]).split(1), "strictly within"),
        (lambda: Curve([0, 1]).subdivide([2]), "within"),
        (lambda: Curve([0, 1]).derivative(-1), "at least 0"),
        (lambda: Curve([0, 1]).minimum(0), "positive"),
        (lambda: Curve([[0, 1]]).maximum(), "scalar curve"),
    ],
)
def test_bad_input_names_the_cause(action, message):
    with pytest.raises(ValueError, match=message):
        action()
