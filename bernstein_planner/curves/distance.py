"""The least distance from a curve to a point, a convex shape or another curve."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .basis import Array
from .curve import PiecewiseCurve, finite_array
from .extrema import check_tolerance


class Distance(NamedTuple):
    """The true distance lies in [lower, upper], and so does that from `point` to `other_point`."""

    lower: float
    upper: float
    time: float
    point: Array  # the curve's value at `time`
    other_time: float | None  # None unless the other is a curve
    other_point: Array


def minimum_distance(
    curve: PiecewiseCurve, other: PiecewiseCurve | ArrayLike, tolerance: float = 1e-6
) -> Distance:
    """Bound the least distance between any point of `curve` and any point of `other`.

    `other` is a curve, a point, or rows of points that stand for their solid convex hull. The
    bounds are `tolerance` apart, or as near as rounding lets. For the distance between two curves
    at equal times, use `minimum_distance(first - second, origin)`.
    """
    from ._nearest import search  # Numba is slow to import, and nothing else here needs it

    check_tolerance(tolerance)
    if not isinstance(curve, PiecewiseCurve):
        raise TypeError(f"curve must be a Curve or a PiecewiseCurve, not {curve!r:.40}")
    first = _control_points(curve)
    if isinstance(other, PiecewiseCurve):
        second = _control_points(other)
    else:
        second = np.atleast_2d(finite_array("points", other))[None]
        if second.ndim != 3 or not second.size:
            raise ValueError("other must be a curve, a point or rows of points")
    if first.shape[2] != second.shape[2]:
        raise ValueError(f"the dimensions differ: {first.shape[2]} and {second.shape[2]}")

    # Near the origin and at unit size, little is lost to rounding and no square overflows.
    origin = first[0, 0]
    first, second = np.ascontiguousarray(first - origin), np.ascontiguousarray(second - origin)
    size = float(max(abs(first).max(), abs(second).max())) or 1.0
    levels = curve.degree + (other.degree if isinstance(other, PiecewiseCurve) else 0)
    rounding = 16 * float(np.finfo(float).eps) * (levels + len(origin))
    gap = max(tolerance / size - 2 * rounding, 16 * rounding)
    lower, upper, where, points = search(
        first / size, second / size, isinstance(other, PiecewiseCurve), gap
    )
    return Distance(
        max(lower - rounding, 0.0) * size,
        (upper + rounding) * size,
        _time(curve, *where[0]),
        origin + size * points[0],
        _time(other, *where[1]) if isinstance(other, PiecewiseCurve) else None,
        origin + size * points[1],
    )


def _control_points(curve: PiecewiseCurve) -> Array:
    """As [piece, point, axis]."""
    return curve.control_points.reshape(len(curve.knots) - 1, curve.degree + 1, -1)


def _time(curve: PiecewiseCurve, piece: float, s: float) -> float:
    start, end = curve.knots[int(piece) : int(piece) + 2]
    return float((1 - s) * start + s * end)
