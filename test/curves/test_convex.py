import numpy as np
import pytest
import shapely

from bernstein_planner.curves import convex


def geometry(points):
    return shapely.MultiPoint([(p.real, p.imag) for p in points]).convex_hull


def random_shape(rng, count, on_lattice):
    """Lattice points give the touching, collinear and repeated cases."""
    xy = rng.integers(-2, 3, (count, 2)) if on_lattice else rng.normal(size=(count, 2))
    hull = shapely.MultiPoint(xy + rng.integers(-2, 3, 2)).convex_hull
    vertices = shapely.get_coordinates(hull)
    if hull.geom_type == "Polygon":
        vertices = (vertices if hull.exterior.is_ccw else vertices[::-1])[:-1]
    return vertices[:, 0] + 1j * vertices[:, 1]


@pytest.mark.parametrize("on_lattice", [False, True])
def test_segment_distances_match_shapely(on_lattice):
    rng = np.random.default_rng(1)
    for _ in range(500):
        xy = rng.integers(-2, 3, (4, 2)) if on_lattice else rng.normal(size=(4, 2))
        a, b, c, d = xy[:, 0] + 1j * xy[:, 1]
        expected = geometry([a, b]).distance(geometry([c, d]))
        assert convex.segment_distance(a, b, c, d) == pytest.approx(expected, abs=1e-12)
        offset = convex.from_segment(c, a, b)
        assert abs(offset) == pytest.approx(geometry([a, b]).distance(geometry([c])), abs=1e-12)
        assert geometry([a, b]).distance(geometry([c - offset])) < 1e-12


@pytest.mark.parametrize("on_lattice", [False, True])
def test_separation_is_the_signed_distance_in_the_minkowski_difference(on_lattice):
    rng = np.random.default_rng(2)
    overlaps = 0
    for _ in range(1000):
        a, b = (random_shape(rng, rng.integers(1, 8), on_lattice) for _ in range(2))
        difference, origin = geometry((a[:, None] - b).ravel()), shapely.Point(0, 0)
        expected = difference.distance(origin)
        if expected == 0 and difference.area > 0:
            expected = -difference.exterior.distance(origin)
        overlaps += expected < 0
        distance, direction = convex.separation(a, len(a), b, len(b))
        assert distance == pytest.approx(expected, abs=1e-12)
        assert abs(direction) == pytest.approx(1)
        gap = (a / direction).real.min() - (b / direction).real.max()
        assert gap == pytest.approx(expected, abs=1e-9)
    assert overlaps > 50
