"""Check an optimum against the continuous problem, and make a solution of it."""

from __future__ import annotations

import casadi
import numpy as np

from ..curves import PiecewiseCurve
from ..curves.basis import Array
from .covectors import Covectors, covectors
from .errors import SolveError
from .problem import Equations, Problem
from .schemes import gauss_rule
from .solution import Guarantee, Residuals, Solution
from .transcription import MARGIN, Optimum, Transcription


def audited(problem: Problem, programme: Transcription, optimum: Optimum) -> Solution:
    equations, count = programme.equations, programme.equations.states
    state, control = programme.curves(optimum)
    duals = covectors(programme, optimum)
    return Solution(
        problem,
        optimum.cost,
        optimum.duration,
        state,
        control,
        duals.costate,
        duals.path,
        duals.bounds[:count],
        duals.bounds[count:],
        duals.boundary,
        (*_bound_guarantees(equations, optimum), *_path_guarantees(programme, state, control)),
        _residuals(equations, state, control, duals),
    )


def fine_grid(curve: PiecewiseCurve) -> tuple[Array, Array]:
    """Times that lie between the nodes of every piece, and weights that integrate over them."""
    nodes, weights = gauss_rule(4 * curve.degree + 9)
    steps = np.diff(curve.knots)[:, None]
    return (curve.knots[:-1, None] + steps * nodes).ravel(), (steps * weights).ravel()


def state_sizes(states: Array) -> Array:
    """What errors in each state are measured against: relative if it is large, else absolute."""
    return np.maximum(abs(states).max(axis=0), 1.0)


def _bound_guarantees(equations: Equations, optimum: Optimum) -> list[Guarantee]:
    names = [f"state_bounds[{i}]" for i in range(equations.states)]
    names += [f"control_bounds[{i}]" for i in range(equations.controls)]
    found = []
    for name, z, low, high in zip(names, optimum.z, equations.low, equations.high, strict=True):
        if np.isfinite([low, high]).any():
            excess = float(max(low - z.min(), z.max() - high))  # the curve is within the hull
            found.append(Guarantee(name, excess <= 0, excess))
    return found


def _path_guarantees(
    programme: Transcription, state: PiecewiseCurve, control: PiecewiseCurve
) -> list[Guarantee]:
    """Proofs are made afresh from the curves, and take nothing from the programme's conditions."""
    curves = [curve[i] for curve in (state, control) for i in range(curve.shape[0])]
    times = fine_grid(state)[0]
    z, found = np.hstack([state(times), control(times)]), []
    for constraint in programme.constraints:
        if constraint.polynomial:
            allowance = MARGIN * programme.layout.size_of(constraint.expression)
            worst = constraint.polynomial.greatest(curves, allowance / 100)
            proven = worst <= allowance
            if constraint.composed and not proven and not programme.mesh.relaxation:
                raise SolveError(
                    f"no solution: the optimiser left {constraint.name} broken by {worst:.3g}"
                )
        else:
            proven, worst = False, float(programme.equations.along(constraint.expression, z).max())
        found.append(Guarantee(constraint.name, proven, worst))
    return found


def _residuals(
    equations: Equations, state: PiecewiseCurve, control: PiecewiseCurve, duals: Covectors
) -> Residuals:
    times, weights = fine_grid(state)
    count, z = equations.states, np.hstack([state(times), control(times)])
    defects = state.derivative()(times) - equations.along(equations.dynamics, z)
    drift = np.cumsum(defects * weights[:, None], axis=0) / state_sizes(z[:, :count])

    terms = casadi.vertcat(equations.running_cost, equations.dynamics, equations.path)
    factors = np.hstack([np.ones((len(z), 1)), duals.costate(times), duals.path(times)])
    slopes = equations.along(casadi.vec(casadi.jacobian(terms, equations.z)), z)
    pushes = duals.bounds(times)
    gradient = np.einsum("tzk,tk->tz", slopes.reshape(*z.shape, -1), factors) + pushes
    room = np.where(pushes > 0, equations.high - z, z - equations.low)
    products = [
        duals.path(times) * equations.along(equations.path, z),
        pushes * np.where(np.isfinite(room), room, 0.0),
    ]

    ends, end_costates = state(state.span), duals.costate(state.span)
    at_ends = equations.terminal_cost + casadi.dot(casadi.SX(duals.boundary), equations.boundary)
    pulls = equations.at_ends(casadi.gradient(at_ends, equations.ends), ends).reshape(2, -1)
    conditions = (
        defects,
        drift,
        equations.at_ends(equations.boundary, ends),
        duals.costate.derivative()(times) + gradient[:, :count],
        gradient[:, count:],
        np.hstack(products),
        end_costates[0] + pulls[0],
        end_costates[1] - pulls[1],
    )
    # A function that is undefined between the nodes is as far from holding as can be.
    sizes = (np.where(np.isnan(values), np.inf, abs(values)) for values in conditions)
    return Residuals(*(float(size.max(initial=0.0)) for size in sizes))
