"""Path constraints as finitely many conditions on the coefficients."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import casadi
import numpy as np

from ..curves import Curve, basis
from ..curves.basis import Array
from .layout import Mesh
from .polynomial import Polynomial, SymbolicCurve, sparse
from .problem import Equations

_MAX_COMPOSED_DEGREE = 400  # the work grows with its square; beyond this, nodes must do


class PathConstraint:
    """One row h of `path`, as conditions that are each at most 0.

    If h is a polynomial, they are the Bernstein coefficients of h(x(t), u(t)) on each of `parts`
    parts of a piece, so h holds for all time. Otherwise they are its values at the nodes.
    """

    def __init__(self, equations: Equations, index: int, mesh: Mesh) -> None:
        scheme = mesh.scheme
        self.name, self.expression = f"path[{index}]", equations.path[index]
        self.gradient = casadi.gradient(self.expression, equations.z)
        self.has_control = equations.has_control(self.expression)
        self.is_mixed = self.has_control and equations.has_state(self.expression)
        self.polynomial = Polynomial.of(self.expression, equations.z)
        if self.polynomial and self.polynomial.degree * scheme.order > _MAX_COMPOSED_DEGREE:
            self.polynomial = None
        at_nodes = scheme.name == "nodes" or (mesh.for_costates and self.is_mixed)
        self.composed = None if at_nodes else self.polynomial
        self._equations, self._parts = equations, mesh.parts
        # The state is continuous and known at the joints, so it is checked there as well.
        self._nodes = scheme.nodes if self.has_control else np.union1d(scheme.nodes, [0, 1])
        # That scheme's dynamics take coefficients for values, and would exploit any left free.
        self._on_coefficients = scheme.name == "coefficients"

    def conditions(self, z: Sequence[Any]) -> tuple[Any, int]:
        """The conditions, one piece a column, and the degree of h if it was composed.

        `z` has a matrix of coefficients for each state and control, again one piece a column.
        """
        if self.composed:
            curve = self.composed([SymbolicCurve(matrix) for matrix in z])
            rows, degree = sparse(self._hulls(curve.degree, 0)) @ curve.coefficients, curve.degree
        else:
            values = [sparse(basis.basis(each.size1() - 1, self._nodes)) @ each for each in z]
            rows, degree = self._at(values), 0
        return casadi.vertcat(rows, self._at(z)) if self._on_coefficients else rows, degree

    def sampling(self, degree: int, through: int) -> Array:
        """Takes the coefficients of any polynomial to what the conditions would be if it were h.

        `through` is the degree that `conditions` gave.
        """
        rows = self._hulls(degree, through) if self.composed else basis.basis(degree, self._nodes)
        return np.vstack([rows, np.eye(degree + 1)]) if self._on_coefficients else rows

    def _at(self, values: Sequence[Any]) -> Any:
        return self._equations.over(self.expression, values)[0]

    def _hulls(self, degree: int, through: int) -> Array:
        identity = Curve(np.eye(degree + 1)).elevate(max(degree, through))
        parts = identity.subdivide(np.linspace(0, 1, self._parts + 1)).control_points
        # Neighbouring parts share an end, and a repeated condition would slow the solver.
        return np.vstack([parts[0, :1], *parts[:, 1:]])
