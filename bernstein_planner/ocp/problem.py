"""The paper's Problem P."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import casadi
import numpy as np

from ..curves.basis import Array
from .errors import ProblemError, positive_number, whole_number
from .symbols import trace

MAX_VARIABLES = 1000  # states, and controls
_SHORTEST = 1e-9  # stands in for a duration's lower bound of 0

Function = Callable[[Any, Any], Any]
Bounds = Sequence[tuple[float | None, float | None] | None]


@dataclass(frozen=True, kw_only=True, eq=False)
class Problem:
    """Minimise `terminal_cost(x0, xf)` plus the integral of `running_cost(x, u)` over `duration`,

    subject to x' = `dynamics(x, u)`, `boundary(x0, xf)` = 0, `path(x, u)` <= 0 and the bounds.
    Each function is called once, on arrays of symbols, so write it with arithmetic and NumPy.
    Bounds are a (low, high) pair for each state or control; None or infinity is no bound.
    `duration` is a number, or (shortest, longest) when it is free.
    """

    states: int
    controls: int
    dynamics: Function
    duration: float | tuple[float, float | None]
    running_cost: Function | None = None
    terminal_cost: Function | None = None
    boundary: Function | None = None
    path: Function | None = None
    state_bounds: Bounds | None = None
    control_bounds: Bounds | None = None
    _equations: Equations = field(init=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "_equations", Equations(self))


class Equations:
    """A problem checked and traced. `z` is the state followed by the control."""

    def __init__(self, problem: Problem) -> None:
        self.states = whole_number("states", problem.states, 1, MAX_VARIABLES)
        self.controls = whole_number("controls", problem.controls, 0, MAX_VARIABLES)
        self.shortest, self.longest = _durations(problem.duration)
        self.has_free_duration = self.shortest < self.longest
        state_bounds = _bounds("state_bounds", problem.state_bounds, self.states)
        control_bounds = _bounds("control_bounds", problem.control_bounds, self.controls)
        self.low, self.high = np.vstack([state_bounds, control_bounds]).T

        x, x0, xf = (casadi.SX.sym(name, self.states) for name in ("x", "x0", "xf"))
        u = casadi.SX.sym("u", self.controls)
        self.z, self.ends = casadi.vertcat(x, u), casadi.vertcat(x0, xf)
        if problem.dynamics is None:
            raise ProblemError("dynamics must be a function, not None")
        self.dynamics = trace("dynamics", problem.dynamics, x, u)
        if self.dynamics.numel() != self.states:
            count = self.dynamics.numel()
            raise ProblemError(f"dynamics must return {self.states} rate(s), not {count}")
        self.running_cost = _cost("running_cost", problem.running_cost, x, u)
        self.terminal_cost = _cost("terminal_cost", problem.terminal_cost, x0, xf)
        self.boundary = trace("boundary", problem.boundary, x0, xf)
        self.path = trace("path", problem.path, x, u)
        for name, rows in (("boundary", self.boundary), ("path", self.path)):
            _refuse_comparisons(name, rows)
        self.pins, self.angles = self._pins(), self._angles()

    def along(self, expression: Any, z: Array) -> Array:
        """A column that depends on `z`, for each row of values of it."""
        if not expression.numel() or not len(z):
            return np.zeros((len(z), expression.numel()))
        return casadi.Function("along", [self.z], [expression]).map(len(z))(z.T).full().T

    def over(self, expression: Any, z: Sequence[Any]) -> list[Any]:
        """As `along`, for a symbolic matrix of values of each entry of `z`. One matrix a row."""
        columns = casadi.horzcat(*map(casadi.vec, z)).T
        rows = casadi.Function("over", [self.z], [expression]).map(columns.size2())(columns)
        return [casadi.reshape(row, *z[0].shape) for row in casadi.vertsplit(rows)]

    def at_ends(self, expression: Any, ends: Array) -> Array:
        """A matrix that depends on the two ends, which are the rows of `ends`."""
        return casadi.Function("at_ends", [self.ends], [expression])(ends.ravel()).full()

    def has_state(self, expression: Any) -> bool:
        return bool(casadi.depends_on(expression, self.z[: self.states, 0]))

    def has_control(self, expression: Any) -> bool:
        return bool(self.controls and casadi.depends_on(expression, self.z[self.states :, 0]))

    def _angles(self) -> list[int]:
        """The controls that a whole turn seems not to change. Only guesses rely on this."""
        terms = casadi.vertcat(self.dynamics, self.running_cost, self.path)
        z = np.random.default_rng(0).uniform(0.5, 1.5, (3, len(self.low))).clip(self.low, self.high)
        values, turns = self.along(terms, z), math.tau * np.eye(len(self.low))
        return [
            i - self.states
            for i in range(self.states, len(self.low))
            if self.high[i] - self.low[i] >= math.tau
            and np.allclose(self.along(terms, z + turns[i]), values, 1e-9, 1e-12, equal_nan=True)
        ]

    def _pins(self) -> Array:
        """[end, state]: the value that a boundary condition fixes outright, or else NaN."""
        pins = np.full(2 * self.states, np.nan)
        for i in range(self.boundary.numel()):
            slopes = casadi.jacobian(self.boundary[i], self.ends)
            if slopes.nnz() == 1 and slopes.is_constant() and not slopes.is_zero():
                column = slopes.sparsity().get_col()[0]
                offset = self.at_ends(self.boundary[i], np.zeros_like(pins)).item()
                pins[column] = -offset / float(slopes[column])
        return pins.reshape(2, -1)


def _cost(name: str, function: Function | None, *arguments: Any) -> Any:
    cost = casadi.SX(0) if function is None else trace(name, function, *arguments)
    if cost.numel() != 1:
        raise ProblemError(f"{name} must return one number, not {cost.numel()}")
    return cost


def _refuse_comparisons(name: str, rows: Any) -> None:
    for i in range(rows.numel()):
        if rows[i].op() in (casadi.OP_EQ, casadi.OP_LE, casadi.OP_LT):
            raise ProblemError(f"{name}[{i}] is a comparison: write a - b for a == b or a <= b")


def _interval(name: str, pair: Any) -> tuple[float, float]:
    try:
        low, high = (None, None) if pair is None else pair
        if isinstance(low, str) or isinstance(high, str):
            raise TypeError
        low, high = (
            -math.inf if low is None else float(low),
            math.inf if high is None else float(high),
        )
    except (TypeError, ValueError):
        raise ProblemError(f"{name} must be a pair of numbers, not {pair!r:.40}") from None
    if not low <= high or low == math.inf or high == -math.inf:
        raise ProblemError(f"{name} must run from low to high, not from {low:g} to {high:g}")
    return low, high


def _bounds(name: str, bounds: Any, count: int) -> Array:
    bounds = [None] * count if bounds is None else bounds
    if not isinstance(bounds, Sequence | np.ndarray) or len(bounds) != count:
        raise ProblemError(f"{name} must be a list of {count} (low, high) pair(s)")
    pairs = [_interval(f"{name}[{i}]", pair) for i, pair in enumerate(bounds)]
    return np.array(pairs).reshape(count, 2)


def _durations(duration: Any) -> tuple[float, float]:
    if not isinstance(duration, tuple | list | np.ndarray):
        return (positive_number("duration", duration),) * 2
    shortest, longest = _interval("duration", duration)
    if shortest < 0 or longest <= 0:
        raise ProblemError(f"duration must be positive, not from {shortest:g} to {longest:g}")
    return shortest or _SHORTEST * min(longest, 1.0), longest
