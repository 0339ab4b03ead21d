"""Solve a problem: transcribe, optimise, audit and, if asked, refine."""

from __future__ import annotations

import itertools
import math
import warnings

import numpy as np

from ..curves.basis import Array
from .attempts import DOUBTFUL_DRIFT, local_optimum
from .errors import AccuracyWarning, ProblemError, SolveError, positive_number, whole_number
from .guess import Guess
from .layout import Mesh
from .problem import Equations, Problem
from .refinement import refine
from .schemes import SCHEMES
from .solution import Solution

MAX_ORDER, MAX_PIECES, MAX_SUBDIVISIONS = 200, 2000, 256
_USUAL_SIZES = {"gauss": (10, 6), "coefficients": (40, 1), "nodes": (10, 1)}  # order, pieces
_REFINING_ORDER = 6
_HULL_POINTS = 192  # by default, path constraints see about this many control points of a state
_MAX_CONDITION = 1e6
_USUAL_DRIFT_OF_THE_OTHERS = 0.25  # they converge only as 1 / order
_HOPELESS_DRIFT = 0.5


def solve(
    problem: Problem,
    *,
    order: int | None = None,
    pieces: int | None = None,
    scheme: str = "gauss",
    tolerance: float | None = None,
    guess: Guess | Solution | None = None,
    subdivisions: int | None = None,
    relaxation: float = 0.0,
) -> Solution:
    """Find a local optimum. Raises SolveError if none is found, and ProblemError on bad input.

    Args:
        order: The degree N of the state on each piece.
        pieces: How many pieces of equal length there are.
        scheme: "gauss", "coefficients" or "nodes".
        tolerance: Split pieces until the estimated relative error in the states, the cost and
            the duration is below this. `gauss` only; `order` and `pieces` say where to begin.
        guess: Where to start, which decides between local optima. An earlier solution will do.
        subdivisions: Into how many parts each piece is cut for the hulls of polynomial path
            constraints. Each doubling quarters the room that they waste.
        relaxation: The paper's bound delta on the norm of x' - f and on the path constraints at
            each node. Not for `gauss`.
    """
    if not isinstance(problem, Problem):
        raise ProblemError(f"problem must be an ocp.Problem, not {problem!r:.40}")
    if not isinstance(scheme, str) or scheme not in SCHEMES:
        raise ProblemError(f"scheme must be one of {', '.join(SCHEMES)}, not {scheme!r:.40}")
    usual_order, usual_pieces = _USUAL_SIZES[scheme]
    if tolerance is not None:
        tolerance, usual_order = positive_number("tolerance", tolerance), _REFINING_ORDER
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
    if not isinstance(guess, Guess | Solution | None):
        raise ProblemError(f"guess must be an ocp.Guess or a solution, not {guess!r:.40}")
    _check_fixed_ends(problem._equations)

    rule = SCHEMES[scheme](order)
    if rule.condition > _MAX_CONDITION:
        _warn(
            f"the {scheme} scheme's basis has condition {rule.condition:.0e} at order {order}, so "
            "the answer may be meaningless. Use gauss with more pieces of a lower order"
        )

    def solve_on(knots: Array, guess: Guess | Solution | None) -> Solution:
        parts = subdivisions or math.ceil(_HULL_POINTS / (rule.order * (len(knots) - 1)))
        if isinstance(guess, Solution):
            guess = Guess(state=guess.state, control=guess.control, duration=guess.duration)
        mesh = Mesh(rule, knots, parts, relaxation)
        return local_optimum(problem, mesh, guess or Guess())

    solution = solve_on(np.linspace(0, 1, pieces + 1), guess)
    if tolerance is not None:
        return refine(solution, solve_on, tolerance)
    drift = solution.residuals.drift
    if drift > (DOUBTFUL_DRIFT if scheme == "gauss" else _USUAL_DRIFT_OF_THE_OTHERS):
        fault = (
            f"between the nodes, the state strays from the dynamics by {drift:.0%} of its size. "
            "Use gauss with more pieces, or with a tolerance"
        )
        if scheme == "gauss" and _HOPELESS_DRIFT < drift < math.inf:
            raise SolveError(f"no solution: {fault}")
        _warn(fault)
    return solution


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
