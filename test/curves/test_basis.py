import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import BPoly

from bernstein_planner.curves import basis

S = np.linspace(0, 1, 41)
DEGREES = [0, 1, 2, 5, 30]


def reference(coefficients):
    return BPoly(np.moveaxis(coefficients, -1, 0)[:, None], [0, 1])


def batch(degree, seed=0):
    return np.random.default_rng([degree, seed]).normal(size=(2, 3, degree + 1))


@pytest.mark.parametrize("degree", DEGREES)
def test_basis_matches_scipy(degree):
    assert_allclose(basis.basis(degree, S), reference(np.eye(degree + 1))(S), atol=1e-14)


@pytest.mark.parametrize("degree", DEGREES)
def test_derivative_and_antiderivative_match_scipy(degree):
    rows = batch(degree)
    exact = reference(rows)
    assert_allclose(reference(basis.derivative(rows))(S), exact.derivative()(S), atol=1e-12)
    assert_allclose(reference(basis.antiderivative(rows))(S), exact.antiderivative()(S), atol=1e-14)


@pytest.mark.parametrize("first", DEGREES)
@pytest.mark.parametrize("second", [0, 3, 40])
def test_product_multiplies_values(first, second):
    a, b = batch(first), batch(second, seed=1)
    expected = reference(a)(S) * reference(b)(S)
    assert_allclose(reference(basis.product(a, b))(S), expected, atol=1e-13)


def test_product_of_real_and_complex_is_complex():
    assert_allclose(basis.product(np.array([1.0, 2.0]), np.array([1j])), [1j, 2j])


@pytest.mark.parametrize("degree", DEGREES)
def test_elevation_keeps_values_and_stays_in_the_hull(degree):
    rows = batch(degree)
    raised = basis.elevate(rows, degree + 7)
    assert raised.shape == (2, 3, degree + 8)
    assert_allclose(reference(raised)(S), reference(rows)(S), atol=1e-14)
    assert (raised.max(axis=-1) <= rows.max(axis=-1) + 1e-14).all()


def test_elevation_refuses_a_lower_degree():
    with pytest.raises(ValueError, match="lower degree"):
        basis.elevate(batch(3), 2)


@pytest.mark.parametrize("degree", DEGREES)
@pytest.mark.parametrize("cut", [0.0, 0.3, 1.0])
def test_split_gives_both_parts(degree, cut):
    rows = batch(degree)
    left, right = basis.split(rows, cut)
    assert_allclose(reference(left)(S), reference(rows)(cut * S), atol=1e-13)
    assert_allclose(reference(right)(S), reference(rows)(cut + (1 - cut) * S), atol=1e-13)
