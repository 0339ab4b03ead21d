"""Check an optimum against the continuous problem, and make a solution of it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...curves import PiecewiseCurve
from ...curves.basis import Array
from ..discrete.optimum import Optimum, PhaseOptimum
from ..discrete.path import MARGIN
from ..kernel import Kernel
from ..problem import Phases, Problem
from ..solution import Guarantee, PhasedSolution, Residuals, Solution
from .covectors import Covectors, covectors
from .samples import Samples, magnitude


def audited(
    problem: Problem | Phases, optimum: Optimum, duals: Optimum, estimate: float | None
) -> Solution | PhasedSolution:
    """The solution with the curves of `optimum`, and the multipliers of `duals`."""
    problems = problem.phases if isinstance(problem, Phases) else [problem]
    phases = tuple(_solution(each, i, optimum, duals, estimate) for i, each in enumerate(problems))
    if isinstance(problem, Problem):
        return phases[0]
    links = duals.end_multipliers[optimum.system.first_rows[-1] :]
    duration = sum(phase.duration for phase in phases)
    return PhasedSolution(
        problem, optimum.cost, duration, phases, optimum.parameters, links, estimate
    )


def broken_constraint(optimum: Optimum, solution: Solution | PhasedSolution) -> str | None:
    """Names a constraint that was imposed for all time, if its proof has failed nonetheless."""
    solutions = solution.phases if isinstance(solution, PhasedSolution) else [solution]
    for phase, own in zip(optimum.phases, solutions, strict=True):
        composed = {each.row.name for each in phase.constraints if each.is_composed}
        for each in own.guarantees:
            if each.name in composed and not each.proven and not phase.mesh.relaxation:
                return f"the optimiser left {each.name} broken by {each.worst:.3g}"
    return None


def _solution(
    problem: Problem, index: int, optimum: Optimum, duals: Optimum, estimate: float | None
) -> Solution:
    system, phase, dual = optimum.system, optimum.phases[index], duals.phases[index]
    count, samples = phase.equations.states, Samples(phase)
    mapped = covectors(dual, phase.knots)
    rows, inputs = (
        slice(*at[index : index + 2]) for at in (system.first_rows, system.first_inputs)
    )
    values = system.at_ends(optimum.ends)[1:]
    unmet = np.where(system.is_equality, values, np.maximum(values, 0))
    is_own = np.arange(len(unmet)) >= system.first_rows[-1]  # the linkage belongs to every phase
    is_own[rows] = True
    pulls = np.append(1.0, duals.end_multipliers) @ system.at_ends.slopes(optimum.ends)
    return Solution(
        problem,
        optimum.cost if len(optimum.phases) == 1 else _own_cost(phase, optimum.ends[inputs]),
        phase.duration,
        phase.state,
        phase.control,
        mapped.costate,
        mapped.path,
        mapped.bounds[:count],
        mapped.bounds[count:],
        duals.end_multipliers[rows],
        (*_bound_guarantees(phase), *_path_guarantees(samples)),
        _residuals(samples, mapped, dual.integral_multipliers, unmet[is_own], pulls[inputs]),
        estimate,
        optimum.parameters[: phase.equations.parameters],
        phase.integrals,
        dual.integral_multipliers,
    )


def _own_cost(phase: PhaseOptimum, ends: Array) -> float:
    equations, running = phase.equations, phase.equations.rates(phase.at_nodes())
    parameters = phase.local[0, phase.layout.offsets[len(phase.layout.z) + 1] :]
    terminal = Kernel(equations.ends, equations.terminal_cost)(np.append(ends, parameters))
    integral = np.diff(phase.knots) @ running[..., equations.states] @ phase.mesh.scheme.weights
    return float(terminal[0] + integral)


def _bound_guarantees(phase: PhaseOptimum) -> Iterator[Guarantee]:
    equations = phase.equations
    names = [f"state_bounds[{i}]" for i in range(equations.states)]
    names += [f"control_bounds[{i}]" for i in range(equations.controls)]
    for name, z, low, high in zip(names, phase.z, equations.low, equations.high, strict=False):
        if np.isfinite([low, high]).any():
            excess = float(max(low - z.min(), z.max() - high))  # the curve is within the hull
            yield Guarantee(name, excess <= 0, excess)


def _path_guarantees(samples: Samples) -> Iterator[Guarantee]:
    """Proofs are made afresh from the curves, and take nothing from the programme's conditions."""
    phase = samples.phase
    provable = any(constraint.polynomial for constraint in phase.constraints)
    curves = [PiecewiseCurve(rows, phase.knots) for rows in phase.z] if provable else []
    for i, constraint in enumerate(phase.constraints):
        row, allowance = constraint.row, MARGIN * constraint.size
        both_ways = row.is_equality and not row.is_paired
        if constraint.polynomial:
            worst = constraint.polynomial.greatest(curves, allowance / 100, both_ways)
            yield Guarantee(row.name, worst <= allowance, worst)
        else:
            values = samples.path[..., i]
            yield Guarantee(row.name, False, float((abs(values) if both_ways else values).max()))


def _residuals(
    samples: Samples, mapped: Covectors, integral_multipliers: Array, unmet: Array, pulls: Array
) -> Residuals:
    """`pulls` begins with the gradient of E + nu.e by the first state, and then by the last."""
    equations, times, z = samples.phase.equations, samples.times, samples.z
    count, varying = equations.states, len(equations.low)
    constants = np.tile(np.append(1.0, integral_multipliers), (*times.shape, 1))
    factors = np.dstack([mapped.costate(times), constants])
    multipliers, pushes = mapped.path(times), mapped.bounds(times)
    gradient = np.einsum("ksr,ksri->ksi", factors, equations.rates.slopes(z))
    gradient += np.einsum("ksr,ksri->ksi", multipliers, equations.path.slopes(z))
    gradient = gradient[..., :varying] + pushes
    room = np.where(pushes > 0, equations.high - z[..., :varying], z[..., :varying] - equations.low)
    products = multipliers * samples.path[:, 1:-1], pushes * np.where(np.isfinite(room), room, 0.0)
    first, last = mapped.costate(mapped.costate.span)
    conditions = (
        samples.defects,
        np.array(samples.drifts()[0]),
        unmet,
        mapped.costate.derivative()(times) + gradient[..., :count],
        gradient[..., count:],
        np.dstack(products),
        first + pulls[:count],
        last - pulls[count : 2 * count],
    )
    return Residuals(*(float(magnitude(values).max(initial=0.0)) for values in conditions))
