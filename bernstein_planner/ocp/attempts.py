"""Find a local optimum on one mesh, from one start after another."""

from __future__ import annotations

import numpy as np

from .audit import audited
from .errors import SolveError
from .guess import Guess, Start, is_wound, resumed, starts
from .layout import Mesh
from .problem import Equations, Problem
from .schemes import SCHEMES
from .solution import Solution
from .transcription import Transcription

DOUBTFUL_DRIFT = 0.02
_ROUGH_MESH = Mesh(SCHEMES["gauss"](3), np.linspace(0, 1, 13), parts=2, smoothing=1e-3)


def local_optimum(problem: Problem, mesh: Mesh, guess: Guess) -> Solution:
    """The first solution that follows the dynamics between nodes, or else the nearest to that."""
    failures, doubtful = [], []
    for start in starts(problem._equations, guess):
        try:
            solution = _attempt(problem, mesh, _roughed_out(problem._equations, start))
        except SolveError as failure:
            failures.append(failure)
            continue
        should_be_accurate = mesh.scheme.name == "gauss" and not start.informed
        if not should_be_accurate or solution.residuals.drift <= DOUBTFUL_DRIFT:
            return solution
        doubtful.append(solution)
    if not doubtful and mesh.scheme.name == "nodes" and not mesh.relaxation:
        raise SolveError(f"{failures[0]}. The nodes scheme may also need a relaxation")
    if not doubtful:
        raise failures[0]
    return min(doubtful, key=lambda solution: solution.residuals.drift)


def _roughed_out(equations: Equations, start: Start) -> Start:
    """The start after a cheap pass that prefers smooth controls, and finds the unknowns' sizes."""
    if start.informed:
        return start
    programme = Transcription(equations, _ROUGH_MESH, start)
    try:
        return resumed(equations, *programme.curves(programme.solve()), _ROUGH_MESH.scheme)
    except SolveError:  # perhaps only because the mesh is rough
        return start


def _attempt(problem: Problem, mesh: Mesh, start: Start, unwindings: int = 2) -> Solution:
    equations = problem._equations
    programme = Transcription(equations, mesh, start)
    solution = audited(problem, programme, programme.solve())
    if not (unwindings and is_wound(equations, solution.control)):
        return solution
    start = resumed(equations, solution.state, solution.control, mesh.scheme)
    try:
        again = _attempt(problem, mesh, start, unwindings - 1)
    except SolveError:
        return solution
    return min(solution, again, key=lambda found: found.residuals.drift)
