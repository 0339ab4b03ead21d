import itertools

import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose
from scipy.optimize import minimize, nnls
from scipy.spatial.distance import cdist

from bernstein_planner.curves import Curve, PiecewiseCurve, minimum_distance

ARCH = Curve([[-1, 0], [0, 2], [1, 0]], span=(2, 4))  # y = 1 - x^2


def random_curve(rng, dimension):
    degree, pieces = rng.integers(1, 9), rng.integers(1, 4)
    points = rng.normal(size=(degree + 1, dimension)) + rng.normal(size=dimension)
    return Curve(points, (1, 3)).subdivide(rng.uniform(1, 3, pieces - 1))


def check(found, curve, other, sampled, tolerance):
    """`sampled` is a distance that is attained, so the true one is no more."""
    assert 0 <= found.lower <= sampled + 1e-13
    assert found.upper - found.lower <= tolerance
    assert_allclose(curve(found.time), found.point, atol=1e-12)
    assert found.lower <= np.linalg.norm(found.point - found.other_point) <= found.upper
    if isinstance(other, PiecewiseCurve):
        assert_allclose(other(found.other_time), found.other_point, atol=1e-12)
    else:
        assert found.other_time is None
        vertices = np.atleast_2d(other)
        system = np.vstack([vertices.T, np.ones(len(vertices))])
        assert nnls(system, np.append(found.other_point, 1))[1] < 1e-9


@pytest.mark.parametrize("dimension", [2, 3, 4])
@pytest.mark.parametrize("tolerance", [1e-3, 1e-9])
def test_curve_to_point_agrees_with_the_squared_distances_minimum(dimension, tolerance):
    rng = np.random.default_rng(dimension)
    for _ in range(25):
        curve, point = random_curve(rng, dimension), rng.normal(size=dimension)
        least = (curve - point).dot(curve - point).minimum(1e-13)
        found = minimum_distance(curve, point, tolerance)
        check(found, curve, point, np.linalg.norm(curve(least.time) - point), tolerance)


@pytest.mark.parametrize("dimension", [2, 3])
def test_curve_to_curve_is_never_beaten_by_a_local_search(dimension):
    rng = np.random.default_rng(dimension)
    times = np.linspace(1, 3, 200)
    for _ in range(25):
        a, b = random_curve(rng, dimension), random_curve(rng, dimension)
        table = cdist(a(times), b(times))
        start = times[list(np.unravel_index(table.argmin(), table.shape))]
        best = minimize(lambda t, a, b: ((a(t[0]) - b(t[1])) ** 2).sum(), start, (a, b))
        check(minimum_distance(a, b, 1e-9), a, b, np.sqrt(best.fun), 1e-9)


def test_curve_to_polygon_agrees_with_shapely():
    rng = np.random.default_rng(0)
    for _ in range(100):
        curve, vertices = random_curve(rng, 2), rng.normal(size=(rng.integers(2, 9), 2))
        samples = shapely.MultiPoint(curve(np.linspace(1, 3, 1000)))
        sampled = samples.distance(shapely.MultiPoint(vertices).convex_hull)
        check(minimum_distance(curve, vertices, 1e-9), curve, vertices, sampled, 1e-9)


def test_curve_to_cube_agrees_with_clipping():
    rng = np.random.default_rng(1)
    cube = np.array(list(itertools.product([-0.5, 0.5], repeat=3)))
    for _ in range(100):
        curve = random_curve(rng, 3)
        samples = curve(np.linspace(1, 3, 2000))
        sampled = np.linalg.norm(samples - samples.clip(-0.5, 0.5), axis=1).min()
        check(minimum_distance(curve, cube, 1e-9), curve, cube, sampled, 1e-9)


@pytest.mark.parametrize("dimension", [2, 3])
def test_lattice_curves_which_touch_overlap_and_stand_still(dimension):
    rng = np.random.default_rng(2)
    times = np.linspace(0, 1, 61)
    for _ in range(300):
        a, b = (Curve(rng.integers(-1, 2, (rng.integers(1, 5), dimension))) for _ in range(2))
        check(minimum_distance(a, b, 1e-8), a, b, cdist(a(times), b(times)).min(), 1e-8)


@pytest.mark.parametrize(
    ("other", "distance"),
    [
        ([0, 3], 2),
        ([0, 0], np.sqrt(0.75)),
        ([[-5, -5], [5, -5], [0, 9]], 0),  # wholly inside
        ([[-5, 1], [5, 1]], 0),  # tangent
        (ARCH, 0),
        (ARCH.split(2.7)[1], 0),
        (Curve([[-1, 2.5], [0, 0.5], [1, 2.5]]), 0.5),
        (ARCH + np.array([0, 1e-3]), None),  # nearly as near all along
    ],
)
def test_known_distances(other, distance):
    found = minimum_distance(ARCH, other, 1e-10)
    assert found.upper - found.lower <= 1e-10
    if distance is None:
        assert found.upper == pytest.approx(1e-3 / np.sqrt(5), rel=1e-3)
    else:
        assert found.lower <= distance <= found.upper


@pytest.mark.parametrize(("scale", "shift"), [(1e-200, 0), (1e200, 0), (1, 1e8)])
def test_any_scale_and_a_tolerance_below_rounding(scale, shift):
    found = minimum_distance(ARCH * scale + shift, np.array([0, 3]) * scale + shift, 1e-300)
    assert found.lower <= 2 * scale <= found.upper <= found.lower + 1e-11 * scale
    assert found.time == pytest.approx(3)


def test_scalar_curves_are_one_dimensional():
    assert minimum_distance(Curve([0, 2, 0]), 3).upper == pytest.approx(2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0, 0, 0],), "dimensions differ"),
        (([0, np.nan],), "finite"),
        (([],), "a point or rows"),
        (([0, 0], -1), "positive"),
    ],
)
def test_bad_input_names_the_cause(arguments, message):
    with pytest.raises(ValueError, match=message):
        minimum_distance(ARCH, *arguments)
