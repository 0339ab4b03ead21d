"""Figure 1: the properties of Bernstein polynomials that the method rests on.

The paper gives no coefficients, so they are ours.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy.spatial import ConvexHull

from ...curves import Curve, Distance, PiecewiseCurve, minimum_distance

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_CURVE = Curve([[0.0, 0.0], [0.6, 3.0], [2.6, 4.0], [3.4, -0.8], [5.6, 0.2], [6.0, 3.0]])
_POINT = np.array([3.9, 3.2])
_IN_SPACE = (
    Curve([[0, 0, 0], [1, 3, 0], [2, 3, 3], [4, 0, 2], [5, 1, 0], [6, 4, 1]]),
    Curve([[0, 4, 4], [2, 5, 5], [3, 2, 2], [3, 0, 4], [5, 0, 5], [6, 1, 4]]),
)
_SPLIT = 0.5


def solve() -> tuple[Distance, Distance]:
    found = minimum_distance(_CURVE, _POINT), minimum_distance(*_IN_SPACE)
    print(f"Figure 1. The curves are of order {_CURVE.degree}.")
    for name, each in zip(("to the point", "between the curves in space"), found, strict=True):
        print(f"The least distance {name} is {each.upper:.5f}, at t = {each.time:.3f}.")
    return found


def draw(figure: Figure, found: tuple[Distance, Distance]) -> None:
    figure.suptitle("Figure 1: curves in the plane and in space, defined by Bernstein polynomials")
    grid, points = figure.add_gridspec(2, 3, width_ratios=[1, 1, 1.4]), _CURVE.coefficients
    ends, hull, halves, near = (figure.add_subplot(grid[i // 2, i % 2]) for i in range(4))

    for end in points[:2], points[:-3:-1]:
        ends.annotate("", end[1], end[0], arrowprops={"arrowstyle": "->", "color": "C3", "lw": 2})
    ends.plot(*points[[0, -1]].T, "C3o", markersize=9)
    hull.fill(*points[ConvexHull(points).vertices].T, color="C0", alpha=0.15)
    near.plot(*np.transpose([found[0].point, _POINT]), "C3o-")
    titles = (
        "(a) End points and their tangents",
        "(b) Convex hull",
        f"(c) de Casteljau's split at t = {_SPLIT}",
        f"(d) Least distance to a point: {found[0].upper:.3f}",
    )
    for axes, title in zip((ends, hull, halves, near), titles, strict=True):
        _draw_curve(axes, _CURVE, "C0")
        axes.set(title=title, aspect="equal", xlabel="x", ylabel="y")
    for half, colour in zip(_CURVE.split(_SPLIT), ("k", "C3"), strict=True):
        _draw_curve(halves, half, colour)

    space = figure.add_subplot(grid[:, 2], projection="3d")
    for curve, colour in zip(_IN_SPACE, ("C0", "C2"), strict=True):
        _draw_curve(space, curve, colour)
    space.plot(*np.transpose([found[1].point, found[1].other_point]), "C3o-")
    title = f"(e) Least distance between curves: {found[1].upper:.3f}"
    space.set(title=title, aspect="equal", xlabel="x", ylabel="y", zlabel="z")


def _draw_curve(axes: Axes, curve: PiecewiseCurve, colour: str) -> None:
    axes.plot(*curve(np.linspace(*curve.span, 200)).T, color=colour, linewidth=2)
    axes.plot(*curve.control_points[0].T, "o:", color=colour, fillstyle="none", linewidth=0.9)
