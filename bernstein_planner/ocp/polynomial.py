"""Recognise a polynomial path constraint, and compose it with curves in Bernstein form."""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import casadi
import numpy as np

from ..curves import Curve, PiecewiseCurve, basis

_MAX_DEGREE = 16  # in the states and controls; composing multiplies it by the order

_OPERATIONS: dict[int, Callable[..., Any]] = {
    casadi.OP_ADD: operator.add,
    casadi.OP_SUB: operator.sub,
    casadi.OP_MUL: operator.mul,
    casadi.OP_NEG: operator.neg,
    casadi.OP_SQ: lambda a: a * a,
    casadi.OP_TWICE: lambda a: a * 2.0,
}


class _NotPolynomialError(Exception):
    pass


@dataclass(frozen=True, eq=False)
class Polynomial:
    """A polynomial in `z` that is at most 0 exactly where a constraint h is.

    It is h itself, unless h = `gain` (sqrt(p) - `level`), as for a distance or a speed. Then it
    is `gain` (p - `level`^2) / (2 `level`), which on the boundary has the same gradient, and so
    the same multiplier.
    """

    expression: Any
    z: Any
    gain: float = 0.0
    level: float = 0.0

    @staticmethod
    def of(constraint: Any, z: Any) -> Polynomial | None:
        found = _squared(constraint, z) or Polynomial(constraint, z)
        try:
            return found if found.degree <= _MAX_DEGREE else None
        except (_NotPolynomialError, ValueError, RecursionError):  # the last two: far too large
            return None

    @functools.cached_property
    def degree(self) -> int:
        return int(self([Curve([0, 0])] * self.z.numel()).degree)

    @functools.cached_property
    def _keys(self) -> list[int]:
        return [entry.element_hash() for entry in casadi.vertsplit(self.z)]

    def __call__(self, z: Sequence[Any]) -> Any:
        """The composition with one curve for each entry of `z`, using only +, - and *."""
        value = _evaluate(self.expression, dict(zip(self._keys, z, strict=True)))
        return z[0] * 0.0 + value if isinstance(value, float) else value

    def greatest(
        self, z: Sequence[PiecewiseCurve], tolerance: float, either_sign: bool = False
    ) -> float:
        """A proven upper bound on the constraint along the curves, or on its absolute value."""
        curve = self(z)
        bound = self._unsquared(curve.maximum(tolerance).upper)
        return (
            max(bound, -self._unsquared(curve.minimum(tolerance).lower)) if either_sign else bound
        )

    def _unsquared(self, value: float) -> float:
        """The constraint where this polynomial has that value. One rises with the other."""
        if not self.gain:
            return value
        square = self.level**2 + 2 * self.level * value / self.gain
        return self.gain * (math.sqrt(max(square, 0.0)) - self.level)


def _evaluate(node: Any, known: dict[int, Any]) -> Any:
    if node.is_constant():
        return float(node)
    if node.element_hash() not in known:
        operands = [_evaluate(node.dep(i), known) for i in range(node.n_dep())]
        constant = operands[-1] if isinstance(operands[-1], float) else 0.0
        is_power = node.op() in (casadi.OP_POW, casadi.OP_CONSTPOW)
        if node.op() in _OPERATIONS:
            value = _OPERATIONS[node.op()](*operands)
        elif node.op() == casadi.OP_DIV and constant:
            value = operands[0] * (1 / constant)
        elif is_power and constant in range(1, _MAX_DEGREE + 1):
            value = functools.reduce(operator.mul, [operands[0]] * int(constant))
        else:
            raise _NotPolynomialError
        known[node.element_hash()] = value
    return known[node.element_hash()]


def _squared(constraint: Any, z: Any) -> Polynomial | None:
    """The form without the root, if the constraint is linear in one root or absolute value."""
    root = constraint
    while root.op() not in (casadi.OP_SQRT, casadi.OP_FABS):
        varying = [root.dep(i) for i in range(root.n_dep()) if not root.dep(i).is_constant()]
        if len(varying) != 1:
            return None
        root = varying[0]
    try:
        line = _evaluate(constraint, {root.element_hash(): Curve([0, 1])})
    except (_NotPolynomialError, ValueError):
        return None
    gain = float(line(1) - line(0))
    level = -float(line(0)) / gain if gain and line.degree == 1 else 0.0
    if level <= 0:
        return None
    square = root.dep(0) if root.op() == casadi.OP_SQRT else root.dep(0) ** 2
    return Polynomial((square - level**2) * (gain / (2 * level)), z, gain, level)


@dataclass(frozen=True, eq=False)
class SymbolicCurve:
    """A scalar piecewise curve whose coefficients are a CasADi matrix, one piece a column."""

    coefficients: Any

    @property
    def degree(self) -> int:
        return int(self.coefficients.size1()) - 1

    def elevated(self, degree: int) -> Any:
        if degree == self.degree:
            return self.coefficients
        return sparse(basis.elevate(np.eye(self.degree + 1), degree).T) @ self.coefficients

    def __add__(self, other: SymbolicCurve | float) -> SymbolicCurve:
        if isinstance(other, float):
            return SymbolicCurve(self.coefficients + other)
        degree = max(self.degree, other.degree)
        return SymbolicCurve(self.elevated(degree) + other.elevated(degree))

    def __mul__(self, other: SymbolicCurve | float) -> SymbolicCurve:
        if isinstance(other, float):
            return SymbolicCurve(self.coefficients * other)
        m, n = self.degree, other.degree
        i, j = np.indices((m + 1, n + 1)).reshape(2, -1)
        shares = basis.binomials(m)[i] * basis.binomials(n)[j] / basis.binomials(m + n)[i + j]
        gather = casadi.DM.triplet((i + j).tolist(), list(range(len(i))), shares, m + n + 1, len(i))
        terms = self.coefficients[i.tolist(), :] * other.coefficients[j.tolist(), :]
        return SymbolicCurve(gather @ terms)

    def __neg__(self) -> SymbolicCurve:
        return self * -1.0

    def __sub__(self, other: SymbolicCurve | float) -> SymbolicCurve:
        return self + -other

    def __rsub__(self, other: float) -> SymbolicCurve:
        return -self + other

    __radd__, __rmul__ = __add__, __mul__


def sparse(matrix: basis.Array) -> Any:
    """The matrix for CasADi, with its zeros left out of the sparsity pattern."""
    return casadi.sparsify(casadi.DM(matrix))
