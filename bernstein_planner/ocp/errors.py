"""What can go wrong in optimal control, and the checks of plain arguments."""

from __future__ import annotations

import math
import numbers
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .solution import PhasedSolution, Solution


class ProblemError(ValueError):
    """A problem, guess or option that cannot be used. The message names the cause."""


class SolveError(RuntimeError):
    """No solution was found. The message says how the search ended.

    `last_iterate` is where it stood, to look at or to use as a guess. It is no optimum, and may
    break any constraint. It is None if the search never began.
    """

    def __init__(self, message: str, last_iterate: Solution | PhasedSolution | None = None) -> None:
        super().__init__(message)
        self.last_iterate = last_iterate


class AccuracyWarning(UserWarning):
    """The discrete problem's answer may be far from the true one."""


def whole_number(name: str, value: Any, least: int, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise ProblemError(f"{name} must be a whole number, not {value!r:.40}")
    if not least <= int(value) <= most:
        raise ProblemError(f"{name} must be from {least} to {most}, not {value}")
    return int(value)


def positive_number(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise ProblemError(f"{name} must be a number, not {value!r:.40}")
    if not 0 < float(value) < math.inf:
        raise ProblemError(f"{name} must be positive and finite, not {value}")
    return float(value)
