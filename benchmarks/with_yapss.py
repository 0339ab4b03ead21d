"""The same problems under YAPSS, a Radau pseudospectral solver that uses the same IPOPT.

It is given our traced equations, the same guess, and the true sizes of the unknowns as its scales.
"""

from __future__ import annotations

import warnings
from typing import Any

import casadi
import numpy as np
import yapss
from scipy.interpolate import BarycentricInterpolator
from yapss.math.wrapper import SXW

from bernstein_planner import ocp
from bernstein_planner.ocp.guess import starts
from bernstein_planner.ocp.solver import as_guesses

POINTS = 10  # in a segment, as by default


def pose(ours: Any, guess: Any, segments: int, seconds: float) -> yapss.Problem:
    system = ours.problem._system
    phases, solutions = system.phases, getattr(ours, "phases", [ours])
    problem = yapss.Problem(
        name="benchmark",
        nx=[each.states for each in phases],
        nu=[each.controls for each in phases],
        nq=[1 + each.integrals for each in phases],
        nh=[len(each.rows) for each in phases],
        ns=system.parameters,
        nd=len(system.is_equality) + len(phases) - 1,
    )

    def at_ends(arg: Any) -> list[Any]:
        inputs = []
        for each in arg.phase:
            inputs += [*each.initial_state, *each.final_state, each.initial_time, each.final_time]
            inputs += list(each.integral[1:])
        return _applied(system.at_ends, [*inputs, *arg.parameter])

    def objective(arg: Any) -> None:
        arg.objective = at_ends(arg)[0] + sum(each.integral[0] for each in arg.phase)

    def discrete(arg: Any) -> None:
        gaps = [
            b.initial_time - a.final_time for a, b in zip(arg.phase, arg.phase[1:], strict=False)
        ]
        arg.discrete[:] = [*at_ends(arg)[1:], *gaps]

    def continuous(arg: Any) -> None:
        for i in arg.phase_list:
            own, equations = arg.phase[i], phases[i]
            z = [*own.state, *own.control, own.time, *arg.parameter[: equations.parameters]]
            rates = _applied(equations.rates, z)
            own.dynamics[:], own.integrand[:] = rates[: equations.states], rates[equations.states :]
            if equations.rows:
                own.path[:] = _applied(equations.path, z)

    problem.functions.objective, problem.functions.discrete = objective, discrete
    problem.functions.continuous = continuous
    problem.bounds.discrete.upper[:] = problem.bounds.discrete.lower[:] = 0
    problem.bounds.discrete.lower[: len(system.is_equality)] = np.where(
        system.is_equality, 0, -np.inf
    )
    problem.bounds.parameter.lower[:], problem.bounds.parameter.upper[:] = system.low, system.high
    problem.bounds.phase[0].initial_time.lower = problem.bounds.phase[0].initial_time.upper = 0.0

    start, begins, shares = (
        next(starts(system, as_guesses(guess, len(phases)))),
        0.0,
        np.linspace(0, 1, 9),
    )
    problem.guess.parameter = start.parameters
    for i, (equations, first, solution) in enumerate(
        zip(phases, start.phases, solutions, strict=True)
    ):
        bounds, count = problem.bounds.phase[i], equations.states
        bounds.duration.lower, bounds.duration.upper = equations.shortest, equations.longest
        if len(phases) == 1:
            bounds.final_time.lower, bounds.final_time.upper = equations.shortest, equations.longest
        bounds.state.lower[:], bounds.control.lower[:] = np.split(equations.low, [count])
        bounds.state.upper[:], bounds.control.upper[:] = np.split(equations.high, [count])
        bounds.path.upper[:] = 0
        bounds.path.lower[:] = [
            0 if r.is_equality and not r.is_paired else -np.inf for r in equations.rows
        ]
        own, scale = problem.guess.phase[i], problem.scale.phase[i]
        own.time, begins = begins + shares * first.duration, begins + first.duration
        own.state, own.control = first.state(shares).T, first.control(shares).T
        scale.state = scale.dynamics = _sizes(solution.state)
        scale.control, scale.time = _sizes(solution.control), solution.duration
        problem.mesh.phase[i].collocation_points = (POINTS,) * segments
        problem.mesh.phase[i].fraction = (1 / segments,) * segments
    problem.scale.objective = max(abs(ours.cost), 1.0)
    problem.spectral_method = "lgr"
    problem.derivatives.method, problem.derivatives.order = "auto", "second"
    options = problem.ipopt_options
    options.print_level, options.sb, options.max_cpu_time = 0, "yes", seconds
    return problem


def solve(problem: yapss.Problem) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of convergence; the cost is judged either way
        return problem.solve()


def cost(theirs: Any) -> float:
    """Infinite if IPOPT did not converge."""
    return theirs.objective if theirs.nlp_info.ipopt_status in (0, 1) else np.inf


def overshoot(ours: ocp.Solution | ocp.PhasedSolution, theirs: Any) -> float:
    """By how much its own polynomials break a bound or an inequality, in that one's units."""
    worst = 0.0
    for equations, phase in zip(ours.problem._system.phases, theirs.phase, strict=True):
        for first in range(0, len(phase.time_c), POINTS):
            own, whole = slice(first, first + POINTS), slice(first, first + POINTS + 1)
            times = np.linspace(*phase.time[whole][[0, -1]], 100)
            x = BarycentricInterpolator(phase.time[whole], phase.state.T[whole])(times)
            u = (
                BarycentricInterpolator(phase.time_c[own], phase.control.T[own])(times)
                if equations.controls
                else x[:, :0]
            )
            z, rest = np.hstack([x, u]), np.tile(theirs.parameter[: equations.parameters], (100, 1))
            path = equations.path(np.column_stack([z, times, rest]))
            path = path[:, [not row.is_equality for row in equations.rows]]
            worst = max(worst, np.hstack([z - equations.high, equations.low - z, path]).max())
    return worst


def _applied(kernel: Any, inputs: list[Any]) -> list[Any]:
    """YAPSS calls with its own symbols for derivatives, and with numbers for its report."""
    if all(np.asarray(each).dtype != object for each in inputs):
        return list(np.moveaxis(kernel(np.stack(np.broadcast_arrays(*inputs), axis=-1)), -1, 0))
    column = casadi.vertcat(*(SXW(each)._value for each in inputs))
    return [SXW(each) for each in casadi.vertsplit(kernel.value(column))]


def _sizes(curve: Any) -> np.ndarray:
    return np.maximum(abs(curve.control_points).max(axis=(0, 1)), 1.0)
