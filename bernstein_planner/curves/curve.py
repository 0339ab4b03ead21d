"""Bernstein polynomials of time in any dimension, single and piecewise."""

from __future__ import annotations

import itertools
import operator
from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import ArrayLike

from . import basis, extrema
from .basis import Array
from .extrema import Extremum

MAX_DEGREE = 1000  # binomial coefficients overflow a double soon after
_SAME_TIME = 1e-12  # knots nearer than this share of the span differ only by rounding


class PiecewiseCurve:
    """Polynomials that follow one another in time. They need not meet at their joints.

    `coefficients[i]` are those of the piece from `knots[i]` to `knots[i + 1]`: numbers for a
    scalar curve, or one point a row. Pieces may differ in degree. Knots default to 0, 1, 2...

    Curves never change. `+`, `-` and `*` work component by component, with numbers, vectors and
    curves over the same span. Any result that has one piece is a `Curve`.
    """

    __array_ufunc__ = None  # so that `array * curve` comes here

    def __init__(self, coefficients: Iterable[ArrayLike], knots: ArrayLike | None = None) -> None:
        pieces = [finite_array("coefficients", piece) for piece in coefficients]
        if not pieces or any(piece.ndim not in (1, 2) or not len(piece) for piece in pieces):
            raise ValueError("each piece needs coefficients: numbers, or one point a row")
        if len({piece.shape[1:] for piece in pieces}) > 1:
            raise ValueError("the pieces differ in dimension")
        times = finite_array("knots", np.arange(len(pieces) + 1) if knots is None else knots)
        if times.shape != (len(pieces) + 1,) or (np.diff(times) <= 0).any():
            raise ValueError(f"{len(pieces)} piece(s) need {len(pieces) + 1} rising times")
        degree = _allowed(max(map(len, pieces)) - 1)
        self._rows: Array = np.array([basis.elevate(piece.T, degree) for piece in pieces])
        self._knots = times
        self._rows.flags.writeable = self._knots.flags.writeable = False

    @staticmethod
    def join(curves: Iterable[PiecewiseCurve]) -> PiecewiseCurve:
        """The curves one after another, each shifted in time to begin where the last one ends."""
        pieces = [piece for curve in curves for piece in curve.pieces]
        steps = [piece.span[0] for piece in pieces[:1]] + [piece.duration for piece in pieces]
        return PiecewiseCurve([piece.coefficients for piece in pieces], np.cumsum(steps))

    @property
    def knots(self) -> Array:
        """The times of the joints, with both ends."""
        return self._knots

    @property
    def span(self) -> tuple[float, float]:
        return float(self._knots[0]), float(self._knots[-1])

    @property
    def duration(self) -> float:
        return float(self._knots[-1] - self._knots[0])

    @property
    def degree(self) -> int:
        return self._rows.shape[-1] - 1

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one value: () for a scalar curve, else (dimension,)."""
        return self._rows.shape[1:-1]

    @property
    def control_points(self) -> Array:
        """Every piece's coefficients, with shape `(pieces, degree + 1) + self.shape`."""
        return np.moveaxis(self._rows, -1, 1)

    @property
    def pieces(self) -> tuple[Curve, ...]:
        spans = itertools.pairwise(self._knots)
        return tuple(Curve(row.T, span) for row, span in zip(self._rows, spans, strict=True))

    def __repr__(self) -> str:
        size = f"{len(self._rows)} piece(s) of degree {self.degree}, shape {self.shape}"
        return f"<{type(self).__name__}: {size}, from {self.span[0]:g} to {self.span[1]:g}>"

    def __call__(self, times: ArrayLike) -> Array:
        """The values, with shape `times.shape + self.shape`. Times are clipped to the span.

        At a joint, the later piece counts.
        """
        at = np.clip(np.asarray(times, float), *self.span)
        piece = np.searchsorted(self._knots[1:-1], at, side="right")
        weights = basis.basis(self.degree, (at - self._knots[piece]) / np.diff(self._knots)[piece])
        return (self._rows[piece] * (weights[..., None, :] if self.shape else weights)).sum(axis=-1)

    def __getitem__(self, components: int | slice | list[int]) -> PiecewiseCurve:
        if not self.shape:
            raise TypeError("a scalar curve has no components")
        return _assemble(self._rows[:, components], self._knots)

    def derivative(self, order: int = 1) -> PiecewiseCurve:
        """The derivative with respect to time, within each piece."""
        if order < 0:
            raise ValueError(f"order must be at least 0, not {order}")
        rows = self._rows
        for _ in range(order):
            rows = basis.derivative(rows) / self._widths()
        return _assemble(rows, self._knots)

    def antiderivative(self) -> PiecewiseCurve:
        """The integral from the start of the span to each time."""
        rows = basis.antiderivative(self._rows) * self._widths()
        rows[1:] += np.cumsum(rows[:-1, ..., -1:], axis=0)
        return _assemble(rows, self._knots)

    def integral(self) -> Array:
        """The integral over the whole span."""
        return (self._rows * self._widths()).mean(axis=-1).sum(axis=0)

    def elevate(self, degree: int) -> PiecewiseCurve:
        """The same curve in a higher degree, whose coefficients lie nearer to it."""
        return _assemble(basis.elevate(self._rows, _allowed(degree)), self._knots)

    def subdivide(self, times: ArrayLike) -> PiecewiseCurve:
        """The same curve with joints at these times too, by de Casteljau's algorithm."""
        cuts = finite_array("times", times).ravel()
        if ((cuts < self.span[0]) | (cuts > self.span[1])).any():
            raise ValueError(f"times must lie within the curve's span {self.span}")
        knots = np.union1d(self._knots, cuts)
        return _assemble(self._rows_over(knots), knots)

    def split(self, time: float) -> tuple[PiecewiseCurve, PiecewiseCurve]:
        """The parts before and after `time`. Each keeps its own times."""
        if not self.span[0] < time < self.span[1]:
            raise ValueError(f"time must lie strictly within the curve's span {self.span}")
        whole = self.subdivide(time)
        rows, knots, cut = whole._rows, whole._knots, int(np.searchsorted(whole._knots, time))
        return _assemble(rows[:cut], knots[: cut + 1]), _assemble(rows[cut:], knots[cut:])

    def minimum(self, tolerance: float = 1e-9) -> Extremum:
        """Bounds on a scalar curve's least value, `tolerance` apart or as near as rounding lets."""
        if self.shape not in ((), (1,)):
            raise ValueError("only a scalar curve has extrema: take a component, as in curve[0]")
        return extrema.minimum(self._rows.reshape(len(self._rows), -1), self._knots, tolerance)

    def maximum(self, tolerance: float = 1e-9) -> Extremum:
        """Bounds on a scalar curve's greatest value, as for `minimum`."""
        lower, upper, time = (-self).minimum(tolerance)
        return Extremum(-upper, -lower, time)

    def dot(self, other: PiecewiseCurve | ArrayLike) -> PiecewiseCurve:
        """The scalar product at each time. `curve.dot(curve)` is the squared length."""
        terms = self * other
        return _assemble(terms._rows.sum(axis=1), terms._knots) if terms.shape else terms

    def __add__(self, other: PiecewiseCurve | ArrayLike) -> PiecewiseCurve:
        return self._combine(other, _sum)

    def __sub__(self, other: PiecewiseCurve | ArrayLike) -> PiecewiseCurve:
        return self._combine(other, lambda first, second: _sum(first, -second))

    def __rsub__(self, other: ArrayLike) -> PiecewiseCurve:
        return -self + other

    def __mul__(self, other: PiecewiseCurve | ArrayLike) -> PiecewiseCurve:
        _allowed(self.degree + (other.degree if isinstance(other, PiecewiseCurve) else 0))
        return self._combine(other, basis.product)

    def __neg__(self) -> PiecewiseCurve:
        return _assemble(-self._rows, self._knots)

    __radd__, __rmul__ = __add__, __mul__

    def _widths(self) -> Array:
        return np.diff(self._knots).reshape(-1, *[1] * (self._rows.ndim - 1))

    def _rows_over(self, knots: Array) -> Array:
        """The coefficients between knots that include this curve's own, to within rounding."""
        if np.array_equal(knots, self._knots):
            return self._rows
        owners = np.searchsorted(self._knots[1:-1], (knots[:-1] + knots[1:]) / 2)
        rows = []
        for owner, (start, end) in zip(owners, itertools.pairwise(knots), strict=True):
            row, (first, last) = self._rows[owner], self._knots[owner : owner + 2]
            if end < last:
                row, last = basis.split(row, (end - first) / (last - first))[0], end
            if start > first:
                row = basis.split(row, (start - first) / (last - first))[1]
            rows.append(row)
        return np.array(rows)

    def _combine(
        self, other: PiecewiseCurve | ArrayLike, operation: Callable[[Array, Array], Array]
    ) -> PiecewiseCurve:
        if not isinstance(other, PiecewiseCurve):
            other = Curve(finite_array("a constant", other)[None], self.span)
        rounding = _SAME_TIME * self.duration + 4 * np.spacing(abs(self._knots).max())
        if abs(np.subtract(self.span, other.span)).max() > rounding:
            raise ValueError(f"the curves' spans differ: {self.span} and {other.span}")
        if len({self.shape, other.shape} - {(), (1,)}) > 1:
            raise ValueError(f"the dimensions differ: {self.shape[0]} and {other.shape[0]}")
        joints = other._knots[1:-1]
        following = np.searchsorted(self._knots, joints - rounding)
        knots = np.union1d(self._knots, joints[self._knots[following] > joints + rounding])
        first, second = self._rows_over(knots), other._rows_over(knots)
        if first.ndim != second.ndim:
            first, second = (rows[:, None] if rows.ndim == 2 else rows for rows in (first, second))
        return _assemble(operation(first, second), knots)


class Curve(PiecewiseCurve):
    """One Bernstein polynomial over `span`. Coefficients are numbers, or one point a row."""

    def __init__(self, coefficients: ArrayLike, span: tuple[float, float] = (0.0, 1.0)) -> None:
        super().__init__([coefficients], span)

    @property
    def coefficients(self) -> Array:
        return self.control_points[0]


def _assemble(rows: Array, knots: Array) -> PiecewiseCurve:
    if len(rows) == 1:
        return Curve(rows[0].T, (knots[0], knots[1]))
    return PiecewiseCurve((row.T for row in rows), knots)


def _sum(first: Array, second: Array) -> Array:
    degree = max(first.shape[-1], second.shape[-1]) - 1
    return basis.elevate(first, degree) + basis.elevate(second, degree)


def _allowed(degree: int) -> int:
    if operator.index(degree) > MAX_DEGREE:
        raise ValueError(f"degree {degree} is above the limit of {MAX_DEGREE}")
    return degree


def finite_array(name: str, value: ArrayLike) -> Array:
    try:
        if np.iscomplexobj(value):
            raise TypeError
        array = np.array(value, float)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be real numbers, in rows of one length") from None
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite")
    return array
