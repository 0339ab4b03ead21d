"""Solve a problem: transcribe, optimise, refine and audit."""

from __future__ import annotations

import itertools
import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, overload

import numpy as np

from .accuracy.audit import audited, broken_constraint
from .accuracy.covectors import with_unique_multipliers
from .accuracy.estimate import estimate
from .accuracy.refinement import refine
from .accuracy.samples import drift
from .attempts import DOUBTFUL_DRIFT, local_optimum
from .discrete.ipopt import Optimiser
from .discrete.mesh import Mesh
from .discrete.optimum import Optimum
from .discrete.schemes import SCHEMES
from .equations import Equations
from .errors import AccuracyWarning, ProblemError, SolveError, positive_number, whole_number
from .guess import Guess, starts
from .problem import Phases, Problem
from .solution import PhasedSolution, Progress, Solution

MAX_ORDER, MAX_PIECES, MAX_SUBDIVISIONS = 200, 2000, 256
_USUAL_SIZES = {"gauss": (10, 6), "coefficients": (40, 1), "nodes": (10, 1)}  # order, pieces
_REFINING_ORDER = 6
_MAX_CONDITION = 1e6
_USUAL_DRIFT_OF_THE_OTHERS = 0.25  # they converge only as 1 / order
_HOPELESS_DRIFT = 0.5
_DOUBTFUL_ERROR = 0.005


@overload
def solve(problem: Problem, **options: Any) -> Solution: ...
@overload
def solve(problem: Phases, **options: Any) -> PhasedSolution: ...
def solve(  # type: ignore[misc]
    problem: Problem | Phases,
    *,
    order: int | None = None,
    pieces: int | None = None,
    scheme: str = "gauss",
    tolerance: float | None = None,
    guess: Guess | Solution | PhasedSolution | Sequence[Guess | Solution | None] | None = None,
    subdivisions: int | None = None,
    relaxation: float = 0.0,
    time_limit: float | None = None,
    progress: Callable[[Progress], object] | None = None,
    ipopt: Mapping[str, Any] | None = None,
) -> Solution | PhasedSolution:
    """Find a local optimum. Raises SolveError if none is found, and ProblemError on bad input.

    Args:
        order: The degree N of the state on each piece.
        pieces: How many pieces of equal length there are in each phase.
        scheme: "gauss", "coefficients" or "nodes".
        tolerance: Move joints and split pieces until the estimated relative error in the cost,
            the states, the duration and any unproven path constraint is below this. `gauss` only;
            `order` and `pieces` say where to begin. With none of the three it aims at 1e-4, and
            warns if it falls short. Those two without a tolerance fix the mesh.
        guess: Where to start, which decides between local optima. An earlier solution will do.
            For phases, a list of one for each.
        subdivisions: Into how many parts each piece is cut for the hulls of path
            constraints. Each doubling quarters the room that they waste.
        relaxation: The paper's bound delta on the norm of x' - f and on the path constraints at
            each node. Not for `gauss`.
        time_limit: Seconds after which to give up. It is checked at each iteration.
        progress: Called with a `Progress` after each mesh, and each second between. Try `print`.
        ipopt: IPOPT's options by name, which override ours.
    """
    if not isinstance(problem, Problem | Phases):
        raise ProblemError(f"problem must be an ocp.Problem or ocp.Phases, not {problem!r:.40}")
    system = problem._system
    if tolerance is not None:
        tolerance = positive_number("tolerance", tolerance)
    is_adaptive = tolerance is not None or (scheme == "gauss" and order is None and pieces is None)
    mesh = _first_mesh(scheme, order, pieces, subdivisions, relaxation, is_adaptive)
    guesses = as_guesses(guess, len(system.phases))
    optimiser = _optimiser(ipopt, time_limit, progress)
    for equations in system.phases:
        _check_fixed_ends(equations)
    if isinstance(problem, Problem) and problem._scene:
        if scheme != "gauss":
            raise ProblemError("a problem with a world needs the gauss scheme")
        from .world.search import solved_in_a_world

        sizes = order, pieces, subdivisions
        found, doubt = solved_in_a_world(problem, guesses[0], sizes, tolerance, optimiser)
        if doubt:
            _warn(doubt)
        return found
    if mesh.scheme.condition > _MAX_CONDITION:
        _warn(
            f"the {scheme} scheme's basis has condition {mesh.scheme.condition:.0e} at order "
            f"{mesh.scheme.order}, so the answer may be meaningless. Use gauss with more pieces of "
            "a lower order"
        )

    optimum, start = local_optimum(system, [mesh] * len(guesses), guesses, optimiser)
    if optimum.failure:
        with np.errstate(all="ignore"):
            last = audited(problem, optimum, optimum, None)
        raise SolveError(f"no solution: {optimum.failure}", last)
    if not is_adaptive:
        duals = with_unique_multipliers(optimum, optimiser)
        error, failure, doubt = _judged(optimum)
    else:
        # A guess has chosen between the local optima already.
        rivals = () if any(guess.has_bends for guess in guesses) else starts(system, guesses)
        optimum, error, failure, doubt = refine(optimum, start, rivals, tolerance, optimiser)
        duals = optimum if failure else with_unique_multipliers(optimum, optimiser)
    solution = audited(problem, optimum, duals, error)
    if not failure and (broken := broken_constraint(optimum, solution)):
        failure = f"no solution: {broken}"
    if failure:
        raise SolveError(failure, solution)
    if doubt:
        _warn(doubt)
    return solution


def _judged(optimum: Optimum) -> tuple[float | None, str | None, str | None]:
    """For a fixed mesh: the estimated error, and any reason to refuse it or to doubt it."""
    errors = estimate(optimum) if optimum.meshes[0].scheme.name == "gauss" else None
    strays, advice = (
        errors.drift if errors else drift(optimum),
        "Use gauss with more pieces, or with a tolerance",
    )
    error = errors.greatest if errors else None
    if strays > (DOUBTFUL_DRIFT if errors else _USUAL_DRIFT_OF_THE_OTHERS):
        fault = f"between the nodes, the state strays from the dynamics by {strays:.0%} of its size"
        if errors and _HOPELESS_DRIFT < strays < math.inf:
            return error, f"no solution: {fault}. {advice}", None
        return error, None, f"{fault}. {advice}"
    if errors and errors.cost > _DOUBTFUL_ERROR:
        return error, None, f"the cost may be {errors.cost:.1%} from the optimum. {advice}"
    if errors and errors.excess > _DOUBTFUL_ERROR:
        fault = (
            f"between the nodes, a path constraint is broken by {errors.excess:.1%} of its range"
        )
        return error, None, f"{fault}. {advice}"
    return error, None, None


def _first_mesh(
    scheme: Any, order: Any, pieces: Any, subdivisions: Any, relaxation: Any, is_adaptive: bool
) -> Mesh:
    if not isinstance(scheme, str) or scheme not in SCHEMES:
        raise ProblemError(f"scheme must be one of {', '.join(SCHEMES)}, not {scheme!r:.40}")
    usual_order, usual_pieces = _USUAL_SIZES[scheme]
    if is_adaptive:
        usual_order = _REFINING_ORDER
        if scheme != "gauss":
            raise ProblemError("only the gauss scheme refines itself to a tolerance")
    if relaxation != 0:
        relaxation = positive_number("relaxation", relaxation)
        if scheme == "gauss":
            raise ProblemError("relaxation is for the nodes and coefficients schemes")
    order = whole_number("order", usual_order if order is None else order, 1, MAX_ORDER)
    pieces = whole_number("pieces", usual_pieces if pieces is None else pieces, 1, MAX_PIECES)
    if subdivisions is not None:
        subdivisions = whole_number("subdivisions", subdivisions, 1, MAX_SUBDIVISIONS)
    knots = np.linspace(0, 1, pieces + 1)
    mesh = Mesh(SCHEMES[scheme](order), knots, (), subdivisions, relaxation=relaxation)
    return replace(mesh, is_adaptive=True, stage="draft") if is_adaptive else mesh


def as_guesses(guess: Any, phases: int) -> list[Guess]:
    given = guess.phases if isinstance(guess, PhasedSolution) else guess
    given = given if isinstance(given, list | tuple) else [given] * phases
    if len(given) != phases or not all(isinstance(g, Guess | Solution | None) for g in given):
        raise ProblemError(
            "guess must be an ocp.Guess or a solution, or a list of one for each phase, "
            f"not {guess!r:.40}"
        )
    return [_resumed(each) if isinstance(each, Solution) else each or Guess() for each in given]


def _resumed(solution: Solution) -> Guess:
    parameters = solution.parameters if solution.parameters.size else None
    state, control = solution.state, solution.control
    return Guess(state=state, control=control, duration=solution.duration, parameters=parameters)


def _optimiser(options: Any, time_limit: Any, progress: Any) -> Optimiser:
    if options is not None and not isinstance(options, Mapping):
        raise ProblemError(f"ipopt must be a dictionary of options, not {options!r:.40}")
    if progress is not None and not callable(progress):
        raise ProblemError(f"progress must be a function, not {progress!r:.40}")
    seconds = math.inf if time_limit is None else positive_number("time_limit", time_limit)
    return Optimiser(options, seconds, progress)


def _check_fixed_ends(equations: Equations) -> None:
    for end, i in itertools.product((0, 1), range(equations.states)):
        value, low, high = equations.pins[end, i], equations.low[i], equations.high[i]
        if max(low - value, value - high) > 4 * np.spacing(abs(value)):
            raise SolveError(
                "no solution: the problem is infeasible, as boundary puts "
                f"{('x0', 'xf')[end]}[{i}] at {value:g}, outside state_bounds[{i}]"
            )


def _warn(message: str) -> None:
    warnings.warn(message, AccuracyWarning, stacklevel=3)
