"""Problem P as a nonlinear programme in Bernstein coefficients."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import casadi
import numpy as np

from ..curves import PiecewiseCurve, basis
from ..curves.basis import Array
from . import ipopt
from .guess import Start
from .layout import Layout, Mesh
from .path import PathConstraint
from .polynomial import sparse
from .problem import Equations

# Path conditions are kept this far inside, as a share of their size, so that what the optimiser
# leaves unconverged cannot break them.
MARGIN = 1e-9


@dataclass(frozen=True, eq=False)
class Optimum:
    """The programme's solution in the problem's own units. Matrices have one piece a column."""

    cost: float
    duration: float
    z: list[Array]  # each state's coefficients, then each control's
    bound_multipliers: list[Array]  # of those coefficients; positive at an upper bound
    defect_multipliers: Array  # [state, sample, piece]
    path_multipliers: list[Array]
    boundary_multipliers: Array


class _Rows(NamedTuple):
    """Conditions least <= matrix <= greatest, which the optimiser sees divided by `size`."""

    matrix: Any
    least: float
    greatest: float
    size: float = 1.0
    margin: float = 0.0


class Transcription:
    def __init__(self, equations: Equations, mesh: Mesh, start: Start) -> None:
        self.equations, self.mesh, self._informed = equations, mesh, start.informed
        scheme, count = mesh.scheme, equations.states
        slacks = len(scheme.nodes) if mesh.relaxation else int(scheme.name == "coefficients")
        self.layout = layout = Layout(equations, mesh, start, slacks)
        self.constraints = [
            PathConstraint(equations, i, mesh) for i in range(equations.path.numel())
        ]

        self._unknowns = casadi.MX.sym("unknowns", len(layout.first))
        values = self._unknowns * layout.scales
        z = [_taken(values, index) for index in layout.z]
        duration = values[layout.duration] if equations.has_free_duration else equations.longest
        steps = duration * casadi.DM(np.tile(np.diff(mesh.knots), (len(scheme.nodes), 1)))
        *rates, running = self._at_samples(z)
        ends = casadi.vertcat(*(matrix[end, end] for end in (0, -1) for matrix in z[:count]))
        at_ends = [equations.terminal_cost, equations.boundary]
        terminal, boundary = casadi.Function("ends", [equations.ends], at_ends)(ends)

        self._cost_size = layout.size_of_cost()
        integral = casadi.sum2(casadi.DM(scheme.weights).T @ (steps * running))
        self._cost = (terminal + integral) / self._cost_size
        if mesh.smoothing:
            self._cost += mesh.smoothing * self._roughness()
        self._rows = [
            _Rows(boundary, 0, 0),
            *(self._path_rows(constraint, z) for constraint in self.constraints),
            *self._dynamics_rows(z, rates, steps),
        ]

    def solve(self) -> Optimum:
        """Raises SolveError unless the optimiser converges."""
        equations, layout = self.equations, self.layout
        matrices, *columns = zip(*self._rows, strict=True)
        counts = [matrix.numel() for matrix in matrices]
        least, greatest, sizes, margins = np.repeat(columns, counts, axis=1)
        found = ipopt.minimise(
            self._unknowns,
            self._cost,
            casadi.vertcat(*map(casadi.vec, matrices)) / sizes,
            first=layout.first / layout.scales,
            bounds=(layout.low / layout.scales, layout.high / layout.scales),
            row_bounds=(least / sizes, greatest / sizes),
            margins=margins,
            informed=self._informed,
            rough=self.mesh.smoothing > 0,
        )
        parts = np.split(found.row_multipliers * self._cost_size / sizes, np.cumsum(counts)[:-1])
        boundary, *multipliers = (
            part.reshape(matrix.shape, order="F")
            for part, matrix in zip(parts, matrices, strict=True)
        )
        values, paths = found.unknowns * layout.scales, len(self.constraints)
        pushes = found.bound_multipliers * self._cost_size / layout.scales
        uses = np.bincount(np.concatenate(layout.z, axis=None))  # twice at a joint
        return Optimum(
            found.cost * self._cost_size,
            float(values[layout.duration].clip(equations.shortest, equations.longest)),
            list(
                map(np.clip, (values[index] for index in layout.z), equations.low, equations.high)
            ),
            [pushes[index] / uses[index] for index in layout.z],
            np.array(multipliers[paths : paths + equations.states]),
            multipliers[:paths],
            boundary.ravel(),
        )

    def curves(self, optimum: Optimum) -> tuple[PiecewiseCurve, PiecewiseCurve]:
        """The state and the control."""
        count, knots = self.equations.states, self.mesh.knots * optimum.duration
        return as_curve(optimum.z[:count], knots), as_curve(optimum.z[count:], knots)

    def _at_samples(self, z: list[Any]) -> list[Any]:
        """Each state's rate, then the running cost, as [sample, piece]."""
        equations, scheme = self.equations, self.mesh.scheme
        samples = [
            sparse(scheme.state if i < equations.states else scheme.control) @ matrix
            for i, matrix in enumerate(z)
        ]
        return equations.over(casadi.vertcat(equations.dynamics, equations.running_cost), samples)

    def _dynamics_rows(self, z: list[Any], rates: list[Any], steps: Any) -> list[_Rows]:
        """One matrix of defects f - x' for each state, in each piece's own time from 0 to 1."""
        scheme, relaxation, rows = self.mesh.scheme, self.mesh.relaxation, []
        slacks = [_taken(self._unknowns, index) for index in self.layout.slacks]
        for i, (rate, size) in enumerate(zip(rates, self.layout.sizes, strict=False)):
            defects = steps * rate - sparse(scheme.rate) @ z[i]
            if relaxation:
                defects += steps * relaxation * slacks[i]
            elif slacks:
                # A derivative has one coefficient fewer than this scheme has conditions, which
                # leaves x' = -x with no solution. So the part that none can match is let go.
                defects += casadi.DM(size * _legendre(scheme.order)) @ slacks[i]
            rows.append(_Rows(defects, 0, 0, size))
        if relaxation:
            rows.append(_Rows(sum(slack**2 for slack in slacks), -np.inf, 1))
        return rows

    def _path_rows(self, constraint: PathConstraint, z: list[Any]) -> _Rows:
        equations, size = self.equations, self.layout.size_of(constraint.expression)
        ends = np.hstack([equations.pins, np.full((2, equations.controls), np.nan)])
        is_touched = (equations.along(constraint.expression, ends) > -2 * MARGIN * size).any()
        margin = 0.0 if is_touched else MARGIN  # a fixed end on the constraint leaves no room
        return _Rows(constraint.conditions(z)[0], -np.inf, self.mesh.relaxation, size, margin)

    def _roughness(self) -> Any:
        """About the integral of the controls' squared rates, all scaled."""
        controls = (_taken(self._unknowns, i) for i in self.layout.z[self.equations.states :])
        return sum(u.numel() * casadi.sumsqr(casadi.diff(casadi.vec(u))) for u in controls)


def as_curve(matrices: list[Array], knots: Array) -> PiecewiseCurve:
    """A vector curve from each component's coefficients, one piece a column."""
    stacked = np.array(matrices) if matrices else np.zeros((0, 1, len(knots) - 1))
    return PiecewiseCurve(stacked.T, knots)


def _taken(column: Any, indices: Array) -> Any:
    return casadi.reshape(column[indices.ravel(order="F").tolist()], *indices.shape)


def _legendre(degree: int) -> Array:
    """The coefficients of the polynomial that is orthogonal to all of lower degree, at most 1."""
    return basis.binomials(degree) * (-1.0) ** np.arange(degree + 1) / basis.binomials(degree).max()
