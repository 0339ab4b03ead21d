"""The covector mapping for constraints: from the programme's multipliers to functions of time."""

from __future__ import annotations

import dataclasses
from typing import NamedTuple

import numpy as np

from ...curves import Curve, PiecewiseCurve, basis
from ...curves.basis import Array
from ..discrete.ipopt import Optimiser
from ..discrete.optimum import Optimum, PhaseOptimum, as_curve
from ..discrete.path import PathConstraint
from ..discrete.transcription import Transcription

_DIP = 1e-3  # an interpolant that goes further below 0, as a share of its peak, is ringing
_SAME_OPTIMUM = 0.05  # the share of its size by which no state's coefficient may have moved


class Covectors(NamedTuple):
    costate: PiecewiseCurve
    path: PiecewiseCurve
    bounds: PiecewiseCurve  # of each state, then each control; positive at an upper bound


def covectors(phase: PhaseOptimum, knots: Array) -> Covectors:
    mapping, path = _Densities(phase), list[Array]()
    for constraint, pushes in zip(phase.constraints, phase.path_multipliers, strict=True):
        row = constraint.row
        if row.opposite:
            kept, ratio = row.opposite
            path.append(
                mapping.of_path(phase.constraints[kept], ratio * phase.path_multipliers[kept])
            )
        else:
            path.append(mapping.of_path(constraint, pushes))
    bounds = [
        mapping.of_bound(pushes.clip(min=0)) - mapping.of_bound((-pushes).clip(min=0))
        for pushes in phase.bound_multipliers
    ]
    costate = PiecewiseCurve(phase.costates, knots)
    return Covectors(costate, as_curve(path, knots), as_curve(bounds, knots))


def with_unique_multipliers(optimum: Optimum, optimiser: Optimiser) -> Optimum:
    """The same optimum found again with its mixed constraints at the nodes, if any is active.

    Along an arc, a mixed constraint's hull makes more conditions than the control has
    coefficients. Their multipliers are then not unique, and leave an error in the costate that
    no higher order removes.
    """
    is_ambiguous = any(
        each.is_composed and each.row.is_mixed and values.max() > -1e-6 * each.size
        for phase in optimum.phases
        for each, values in zip(phase.constraints, phase.path_values, strict=True)
    )
    if not is_ambiguous or optimum.failure or optimum.meshes[0].scheme.name != "gauss":
        return optimum
    meshes = [dataclasses.replace(mesh, free=(), for_costates=True) for mesh in optimum.meshes]
    again = Transcription(optimum.system, meshes, optimum.as_start()).solve(optimiser)
    moved = max(
        abs(old.z[i] - new.z[i]).max() / old.layout.sizes[i]
        for old, new in zip(optimum.phases, again.phases, strict=True)
        for i in range(old.equations.states)
    )
    return optimum if again.failure or moved > _SAME_OPTIMUM else again


class _Densities:
    """Finds the multiplier mu(t) >= 0 that pushes on the curves as an inequality's conditions do.

    Where mu is smooth, the polynomial that pushes in exactly that way is as accurate as the rest
    of the solution. Where mu has a kink or an impulse, that polynomial rings below 0. There each
    coefficient takes the push on its own basis polynomial instead, as in the paper, which is
    blurred, but never negative and right in total.
    """

    def __init__(self, phase: PhaseOptimum) -> None:
        self._phase, self._scheme = phase, phase.mesh.scheme
        self._steps = np.diff(phase.knots)[:, None]

    def of_bound(self, pushes: Array) -> Array:
        if not pushes.any():
            return np.zeros((len(pushes), len(self._scheme.nodes)))
        moments = self._lowered(pushes)
        return self._choose(self._at_nodes(moments), moments)

    def of_path(self, constraint: PathConstraint, pushes: Array) -> Array:
        phase, row, scheme = self._phase, constraint.row, self._scheme
        count, varying = phase.equations.states, len(phase.layout.z)
        forces = np.split(constraint.forces(pushes, phase.local), phase.layout.offsets[1:], axis=1)
        at_nodes = np.dstack([self._at_nodes(self._lowered(each)) for each in forces[:varying]])
        slopes = row.kernel.slopes(phase.at_nodes())[..., 0, :varying]
        slopes = np.nan_to_num(slopes, posinf=0, neginf=0)
        if row.has_control:
            slopes[..., :count] = 0  # the control alone decides the multiplier, by stationarity
        squares = (slopes**2).sum(axis=2)
        squares = np.maximum(squares, np.finfo(float).eps * squares.max() or 1)
        values = (at_nodes * slopes).sum(axis=2) / squares
        if row.is_equality and not row.is_paired:
            return values @ scheme.fit.T  # it may have either sign
        return self._choose(values, constraint.moments(pushes.clip(min=0)))

    def _lowered(self, pushes: Array) -> Array:
        """Pushes on coefficients of any degree, as pushes on those of the control's degree."""
        return pushes @ basis.elevate(np.eye(len(self._scheme.nodes)), pushes.shape[1] - 1).T

    def _at_nodes(self, moments: Array) -> Array:
        return moments @ self._scheme.fit / (self._scheme.weights * self._steps)

    def _choose(self, values: Array, moments: Array) -> Array:
        chosen, exact = moments * moments.shape[1] / self._steps, values @ self._scheme.fit.T
        allowed = _DIP * values.max(axis=1)
        is_smooth = (allowed > 0) & (values.min(axis=1) >= -allowed)
        is_positive = exact.min(axis=1) >= 0
        chosen[is_positive] = exact[is_positive]
        for piece in np.flatnonzero(is_smooth & ~is_positive & (allowed > 1e-9 * allowed.max())):
            least = Curve(exact[piece]).minimum(1e-6 * allowed[piece]).lower
            if least >= -allowed[piece]:
                chosen[piece] = exact[piece] - min(least, 0.0)
        return chosen
