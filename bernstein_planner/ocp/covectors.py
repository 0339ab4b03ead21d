"""The covector mapping: from the programme's multipliers to functions of time.

A multiplier of the programme belongs to a sum where the true one belongs to an integral, so it
is divided by its sample's weight. The paper's weight is 1 / (N + 1); Gauss nodes have their own.
"""

from __future__ import annotations

import dataclasses
from typing import NamedTuple

import casadi
import numpy as np

from ..curves import Curve, PiecewiseCurve, basis
from ..curves.basis import Array
from .errors import SolveError
from .guess import resumed
from .path import PathConstraint
from .transcription import Optimum, Transcription, as_curve

_DIP = 1e-3  # an interpolant that goes further below 0, as a share of its peak, is ringing
_SAME_OPTIMUM = 0.05  # the share of its size by which no state's coefficient may have moved


class Covectors(NamedTuple):
    costate: PiecewiseCurve
    path: PiecewiseCurve
    bounds: PiecewiseCurve  # of each state, then each control; positive at an upper bound
    boundary: Array


def covectors(programme: Transcription, optimum: Optimum) -> Covectors:
    if programme.mesh.scheme.name == "gauss":
        programme, optimum = _with_unique_multipliers(programme, optimum)
    scheme, knots = programme.mesh.scheme, programme.mesh.knots * optimum.duration
    costates = scheme.fit @ (optimum.defect_multipliers / scheme.weights[:, None])
    mapping = _Densities(programme, optimum)
    pairs = zip(programme.constraints, optimum.path_multipliers, strict=True)
    path = [mapping.of_path(constraint, pushes) for constraint, pushes in pairs]
    bounds = [
        mapping.of_bound(pushes.clip(min=0)) - mapping.of_bound((-pushes).clip(min=0))
        for pushes in optimum.bound_multipliers
    ]
    curves = (as_curve(list(part), knots) for part in (costates, path, bounds))
    return Covectors._make([*curves, optimum.boundary_multipliers])


def _with_unique_multipliers(
    programme: Transcription, optimum: Optimum
) -> tuple[Transcription, Optimum]:
    """The same optimum found again with its mixed constraints at the nodes, if it has any.

    Along an arc, a mixed constraint's hull makes more conditions than the control has
    coefficients. Their multipliers are then not unique, and leave an error in the costate that
    no higher order removes.
    """
    equations, mesh = programme.equations, programme.mesh
    if not any(row.composed and row.is_mixed for row in programme.constraints):
        return programme, optimum
    start = resumed(equations, *programme.curves(optimum), mesh.scheme)
    at_nodes = Transcription(equations, dataclasses.replace(mesh, for_costates=True), start)
    try:
        again = at_nodes.solve()
    except SolveError:
        return programme, optimum
    sizes = programme.layout.sizes[: equations.states]
    moved = max(
        abs(a - b).max() / size for a, b, size in zip(again.z, optimum.z, sizes, strict=False)
    )
    if moved > _SAME_OPTIMUM:
        return programme, optimum
    return at_nodes, dataclasses.replace(again, duration=optimum.duration)


class _Densities:
    """Finds the multiplier mu(t) >= 0 that pushes on the curves as an inequality's conditions do.

    Where mu is smooth, the polynomial that pushes in exactly that way is as accurate as the rest
    of the solution. Where mu has a kink or an impulse, that polynomial rings below 0. There each
    coefficient takes the push on its own basis polynomial instead, as in the paper, which is
    blurred, but never negative and right in total.
    """

    def __init__(self, programme: Transcription, optimum: Optimum) -> None:
        self._equations, self._scheme = programme.equations, programme.mesh.scheme
        self._z, self._steps = optimum.z, np.diff(programme.mesh.knots) * optimum.duration
        self._weights = np.outer(self._scheme.weights, self._steps)

    def of_bound(self, pushes: Array) -> Array:
        moments = self._lowered(pushes)
        return self._choose(self._scheme.fit.T @ moments / self._weights, moments)

    def of_path(self, constraint: PathConstraint, pushes: Array) -> Array:
        scheme, count = self._scheme, self._equations.states
        symbols = [casadi.MX.sym("z", *matrix.shape) for matrix in self._z]
        conditions, degree = constraint.conditions(symbols)
        work = casadi.dot(conditions, casadi.DM(pushes))
        forces = casadi.Function("forces", symbols, [casadi.gradient(work, z) for z in symbols])
        at_samples = np.array(
            [scheme.fit.T @ self._lowered(f.full()) for f in forces.call(self._z)]
        )
        z = np.array(
            [
                (scheme.state if i < count else scheme.control) @ matrix
                for i, matrix in enumerate(self._z)
            ]
        )
        slopes = self._equations.along(constraint.gradient, z.reshape(len(z), -1).T).T
        slopes = np.nan_to_num(slopes).reshape(z.shape)
        if constraint.has_control:
            slopes[:count] = 0  # the control alone decides the multiplier, by stationarity
        squares = np.maximum((slopes**2).sum(axis=0), np.finfo(float).eps * (slopes**2).max() or 1)
        values = (at_samples * slopes).sum(axis=0) / squares / self._weights
        moments = constraint.sampling(scheme.control_degree, degree).T @ pushes.clip(min=0)
        return self._choose(values, moments)

    def _lowered(self, pushes: Array) -> Array:
        """Pushes on coefficients of any degree, as pushes on those of the control's degree."""
        return basis.elevate(np.eye(len(self._scheme.nodes)), len(pushes) - 1) @ pushes

    def _choose(self, values: Array, moments: Array) -> Array:
        chosen = moments * len(moments) / self._steps
        for piece, exact in enumerate((self._scheme.fit @ values).T):
            allowed = _DIP * values[:, piece].max()
            if allowed > 0 and values[:, piece].min() >= -allowed:
                least = Curve(exact).minimum(1e-6 * allowed).lower
                if least >= -allowed:
                    chosen[:, piece] = exact - min(least, 0.0)
        return chosen
