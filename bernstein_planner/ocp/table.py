"""Smooth look-ups in tables of any dimension."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import make_interp_spline

from ..curves.basis import Array
from ..curves.curve import finite_array
from .errors import ProblemError


class Table:
    """The cubic spline through values on a grid, for numbers and inside a problem's functions.

    `Table(machs, heights, values=thrusts)(mach, height)`, where `thrusts[i][j]` belongs to
    `machs[i]` and `heights[j]`. Unlike `np.interp` it has two continuous derivatives, which the
    optimiser relies on. Beyond the grid, its end polynomials continue.
    """

    def __init__(self, *axes: ArrayLike, values: ArrayLike) -> None:
        try:
            grid = [finite_array("a table's axis", axis) for axis in axes]
            coefficients = finite_array("a table's values", values)
        except ValueError as error:
            raise ProblemError(str(error)) from None
        if not grid or any(a.ndim != 1 or len(a) < 2 or (np.diff(a) <= 0).any() for a in grid):
            raise ProblemError("each axis of a table must be two or more rising numbers")
        if coefficients.shape != (shape := tuple(map(len, grid))):
            raise ProblemError(f"a table's values must have shape {shape}, not {np.shape(values)}")
        self._splines: list[tuple[Array, int]] = []
        for i, axis in enumerate(grid):
            spline = make_interp_spline(axis, coefficients, min(3, len(axis) - 1), axis=i)
            coefficients = np.moveaxis(spline.c, 0, i)
            self._splines.append((spline.t, spline.k))
        self._coefficients = coefficients

    def __call__(self, *point: Any) -> Any:
        if len(point) != len(self._splines):
            raise ProblemError(f"the table takes {len(self._splines)} number(s), not {len(point)}")
        point = tuple(np.array(at) if isinstance(at, list | tuple) else at for at in point)
        bases = [_basis(at, *spline) for at, spline in zip(point, self._splines, strict=True)]
        return _contracted(self._coefficients, bases)


def _basis(at: Any, knots: Array, degree: int) -> list[Any]:
    """Every B-spline, by the recursion of Cox and de Boor:

    B[i, k] = w[i, k] B[i, k - 1] + (1 - w[i + 1, k]) B[i + 1, k - 1],
    with w[i, k] = (at - knots[i]) / (knots[i + k] - knots[i]).
    """
    passed = [1.0, *(1.0 * (at >= knot) for knot in knots[degree + 1 : -degree - 1]), 0.0]
    splines = [passed[i] - passed[i + 1] for i in range(len(passed) - 1)]
    for k in range(1, degree + 1):
        raised: list[Any] = [0.0] * (len(splines) + 1)
        for j, spline in enumerate(splines):
            i = j + degree - k + 1
            rising = (at - knots[i]) / (knots[i + k] - knots[i]) * spline
            raised[j], raised[j + 1] = raised[j] + spline - rising, rising
        splines = raised
    return splines


def _contracted(coefficients: Array, bases: list[list[Any]]) -> Any:
    if not bases:
        return float(coefficients)
    pairs = zip(coefficients, bases[0], strict=True)
    return sum(spline * _contracted(row, bases[1:]) for row, spline in pairs)
