"""General optimal control by Bernstein approximation, on CasADi and IPOPT (the `ocp` extra)."""

from ..extras import require

require("ocp")

from .errors import AccuracyWarning, ProblemError, SolveError  # noqa: E402
from .guess import Guess  # noqa: E402
from .problem import Body, Phases, Problem  # noqa: E402
from .solution import Guarantee, PhasedSolution, Progress, Residuals, Solution  # noqa: E402
from .solver import solve  # noqa: E402
from .table import Table  # noqa: E402

__all__ = [
    "AccuracyWarning",
    "Body",
    "Guarantee",
    "Guess",
    "PhasedSolution",
    "Phases",
    "Problem",
    "ProblemError",
    "Progress",
    "Residuals",
    "Solution",
    "SolveError",
    "Table",
    "solve",
]
