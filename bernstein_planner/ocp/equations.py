"""One phase of a problem, checked and traced."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import casadi
import numpy as np

from ..curves.basis import Array
from .errors import ProblemError, positive_number, whole_number
from .kernel import Kernel
from .polynomial import Polynomial, SymbolicCurve
from .symbols import Symbol, trace, trace_conditions

if TYPE_CHECKING:
    from .problem import Problem

MAX_VARIABLES = 1000  # states, controls, and parameters
_SHORTEST = 1e-9  # stands in for a duration's lower bound of 0


class Equations:
    """Along the way everything depends on z = (x, u, t, p), and at the ends on `ends`.

    `ends` is (x0, xf, t0, tf, q, p). `low` and `high` bound the states and then the controls.
    """

    def __init__(self, problem: Problem) -> None:
        self.states = whole_number("states", problem.states, 1, MAX_VARIABLES)
        self.controls = whole_number("controls", problem.controls, 0, MAX_VARIABLES)
        self.parameters = whole_number("parameters", problem.parameters, 0, MAX_VARIABLES)
        self.shortest, self.longest = _durations(problem.duration)
        self.has_free_duration = self.shortest < self.longest
        state_bounds = _bounds("state_bounds", problem.state_bounds, self.states)
        control_bounds = _bounds("control_bounds", problem.control_bounds, self.controls)
        self.low, self.high = np.vstack([state_bounds, control_bounds]).T
        self.parameter_bounds = _bounds(
            "parameter_bounds", problem.parameter_bounds, self.parameters
        )
        self.x, self.u = casadi.SX.sym("x", self.states), casadi.SX.sym("u", self.controls)
        t, p = casadi.SX.sym("t"), casadi.SX.sym("p", self.parameters)
        self.z = casadi.vertcat(self.x, self.u, t, p)
        static = {"p": p} if self.parameters else {}
        self._trace_the_way(problem, {"t": Symbol(t), **static})
        self._trace_the_ends(problem, p, static)

    def _trace_the_way(self, problem: Problem, offered: dict[str, Any]) -> None:
        x, u = self.x, self.u
        if problem.dynamics is None:
            raise ProblemError("dynamics must be a function, not None")
        dynamics = trace("dynamics", problem.dynamics, x, u, **offered)
        if dynamics.numel() != self.states:
            raise ProblemError(
                f"dynamics must return {self.states} rate(s), not {dynamics.numel()}"
            )
        running_cost = _cost("running_cost", problem.running_cost, x, u, **offered)
        integrands = trace("integrands", problem.integrands, x, u, **offered)
        self.integrals = integrands.numel()
        # (f, F, g): the Hamiltonian is this times (costate, 1, the integrals' multipliers).
        self.rates = Kernel(self.z, casadi.vertcat(dynamics, running_cost, integrands))
        path, equal = trace_conditions("path", problem.path, x, u, equal=False, **offered)
        self.path = Kernel(self.z, path)
        self.rows = [PathRow(self, i, bool(kind)) for i, kind in enumerate(equal)]
        self._pair_opposite_rows()

    def _trace_the_ends(self, problem: Problem, p: Any, offered: dict[str, Any]) -> None:
        x0, xf = casadi.SX.sym("x0", self.states), casadi.SX.sym("xf", self.states)
        t0, tf, q = casadi.SX.sym("t0"), casadi.SX.sym("tf"), casadi.SX.sym("q", self.integrals)
        self.ends = casadi.vertcat(x0, xf, t0, tf, q, p)
        offered = {"t0": Symbol(t0), "tf": Symbol(tf), **offered} | ({"q": q} if q.numel() else {})
        self.terminal_cost = _cost("terminal_cost", problem.terminal_cost, x0, xf, **offered)
        self.boundary, self.boundary_is_equality = trace_conditions(
            "boundary", problem.boundary, x0, xf, equal=True, **offered
        )
        self.pins = self._pins()

    @functools.cached_property
    def increments(self) -> Kernel:
        """From z and a piece's length, the rates in that piece's own time from 0 to 1."""
        step = casadi.SX.sym("step")
        return Kernel(casadi.vertcat(self.z, step), step * self.rates.outputs)

    @functools.cached_property
    def control_model(self) -> Kernel:
        """From z and a factor for each rate and path row: dH/du, d2(H + mu.h)/du2 and dh/du."""
        rates, path = self.rates.outputs, self.path.outputs
        factors, multipliers = casadi.SX.sym("l", rates.numel()), casadi.SX.sym("mu", path.numel())
        hamiltonian = casadi.dot(factors, rates)
        parts = (
            casadi.gradient(hamiltonian, self.u),
            casadi.hessian(hamiltonian + casadi.dot(multipliers, path), self.u)[0],
            casadi.jacobian(path, self.u).T,
        )
        inputs = casadi.vertcat(self.z, factors, multipliers)
        return Kernel(inputs, casadi.vertcat(*map(casadi.vec, parts)))

    @functools.cached_property
    def linear_controls(self) -> Array:
        """Those in which the Hamiltonian is linear, so that they may jump between their limits."""
        is_curved = casadi.which_depends(self.rates.outputs, self.u, 2, False)
        return np.flatnonzero(np.logical_not(is_curved))

    @functools.cached_property
    def angles(self) -> list[int]:
        """The controls that a whole turn seems not to change. Only guesses rely on this."""
        z = np.random.default_rng(0).uniform(0.5, 1.5, (3, self.z.numel()))
        z[:, : len(self.low)] = z[:, : len(self.low)].clip(self.low, self.high)

        def is_periodic(i: int) -> bool:
            turned = z + math.tau * (np.arange(z.shape[1]) == i)
            return all(
                np.allclose(kernel(turned), kernel(z), 1e-9, 1e-12, equal_nan=True)
                for kernel in (self.rates, self.path)
            )

        wide = np.flatnonzero((self.high - self.low)[self.states :] >= math.tau)
        return [int(i) for i in wide if is_periodic(self.states + int(i))]

    def _pair_opposite_rows(self) -> None:
        """h <= 0 and -c h <= 0 leave an optimiser no room between them: they are one equality."""
        rng = np.random.default_rng(0)
        z = rng.normal(size=(48, self.z.numel())) * np.geomspace(1e-2, 1e5, 48)[:, None]
        values = self.path(np.vstack([z, abs(z)])).T
        for first, second in _opposites(values):
            kept, dropped = self.rows[first], self.rows[second]
            if not (kept.is_equality or dropped.is_equality):
                kept.is_equality = dropped.is_equality = kept.is_paired = dropped.is_paired = True
                at = np.flatnonzero(np.isfinite(values[first]) & (values[first] != 0))[0]
                dropped.opposite = first, float(values[first, at] / values[second, at])

    def _pins(self) -> Array:
        """[end, state]: the value that a boundary condition fixes outright, or else NaN."""
        pins = np.full(self.ends.numel(), np.nan)
        offsets = Kernel(self.ends, self.boundary)(np.zeros_like(pins))
        for i in np.flatnonzero(self.boundary_is_equality).tolist():
            slopes = casadi.jacobian(self.boundary[i], self.ends)
            if slopes.nnz() == 1 and slopes.is_constant() and not slopes.is_zero():
                column = slopes.sparsity().get_col()[0]
                pins[column] = -offsets[i] / float(slopes[column])
        return pins[: 2 * self.states].reshape(2, -1)


class PathRow:
    """One row h of `path`."""

    def __init__(self, equations: Equations, index: int, is_equality: bool) -> None:
        h = equations.path.outputs[index]
        self.name, self.kernel = f"path[{index}]", Kernel(equations.z, h)
        self.controls = np.array(casadi.which_depends(h, equations.u, 1, False), bool)  # a mask
        self.has_control = bool(self.controls.any())
        self.is_mixed = self.has_control and bool(casadi.depends_on(h, equations.x))
        self.polynomial = Polynomial.of(h, equations.z)
        self.is_equality, self.is_paired = is_equality, False
        # The row that is imposed in place of this one, and the ratio of their multipliers.
        self.opposite: tuple[int, float] | None = None
        self._compositions: dict[tuple[int, ...], Kernel] = {}

    def composition(self, widths: tuple[int, ...], least_degree: int) -> Kernel:
        """From a piece's coefficients, so many for each entry of z, to those of h along it."""
        assert self.polynomial
        if (key := (*widths, least_degree)) not in self._compositions:
            z = [casadi.SX.sym("z", width) for width in widths]
            curve = self.polynomial([SymbolicCurve(column) for column in z])
            coefficients = curve.elevated(max(curve.degree, least_degree))
            self._compositions[key] = Kernel(casadi.vertcat(*z), coefficients)
        return self._compositions[key]


def _opposites(values: Array) -> list[tuple[int, int]]:
    """The pairs of rows whose ratio is one negative number, wherever they are defined."""
    defined, pairs = np.isfinite(values), []
    for i, row in enumerate(values):
        usable = defined[i] & (row != 0)
        if usable.sum() >= len(row) / 8:
            with np.errstate(all="ignore"):
                ratios = values[i + 1 :, usable] / row[usable]
                is_opposite = np.ptp(ratios, axis=1) < -1e-11 * ratios[:, 0]
            is_opposite &= (values[i + 1 :, row == 0] == 0).all(axis=1)
            pairs += [(i, i + 1 + int(j)) for j in np.flatnonzero(is_opposite)]
    return pairs


def _cost(name: str, function: Any, *arguments: Any, **offered: Any) -> Any:
    cost = casadi.SX(0) if function is None else trace(name, function, *arguments, **offered)
    if cost.numel() != 1:
        raise ProblemError(f"{name} must return one number, not {cost.numel()}")
    return cost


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
