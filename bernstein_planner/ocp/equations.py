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
_MOST_RESTS = 3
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
    def is_linear(self) -> bool:
        """Whether the dynamics and path constraints are, over a fixed duration."""
        rows = casadi.vertcat(self.rates.outputs[: self.states], self.path.outputs)
        return not (self.has_free_duration or any(casadi.which_depends(rows, self.z, 2, True)))

    @functools.cached_property
    def trends(self) -> list[int]:
        """For each state, 1 if it can only rise and -1 if it can only fall, as a budget does."""
        return list(map(self.trend_of, casadi.vertsplit(self.x)))

    @functools.cached_property
    def rests(self) -> Array:
        """[end, state]: how many derivatives the fixed ends make 0, for a state on its bound."""
        count, rests = self.states, np.zeros(self.pins.shape, int)
        ends = np.hstack([self.pins, np.full((2, self.z.numel() - count), np.nan)])
        is_on = (self.pins == self.low[:count]) | (self.pins == self.high[:count])
        for end, i in np.argwhere(is_on).tolist():
            rate = self.rates.outputs[i]
            while rests[end, i] < _MOST_RESTS and Kernel(self.z, rate)(ends[end]) == 0:
                rate = casadi.jtimes(rate, self.x, self.rates.outputs[:count])
                rests[end, i] += 1
        return rests

    @functools.cached_property
    def chains(self) -> list[tuple[Kernel, Array]]:
        """Each linear constraint h <= 0 on the states whose derivatives are sums of states too.

        With it come those sums, one a row. They are 0 for as long as the constraint binds.
        """
        limits = [row.kernel.outputs for row in self.rows if not row.is_equality]
        for x, low, high in zip(casadi.vertsplit(self.x), self.low, self.high, strict=False):
            limits += [low - x] * bool(low > -math.inf) + [x - high] * bool(high < math.inf)
        found = []
        for limit in limits:
            sums, rate = list[Array](), limit
            while len(sums) <= _MOST_RESTS:
                slopes = casadi.jacobian(rate, self.z)
                if not (slopes.is_constant() and 0 < slopes.nnz() == slopes[: self.states].nnz()):
                    break
                sums.append(casadi.evalf(slopes).full()[0, : self.states])
                rate = slopes[: self.states] @ self.rates.outputs[: self.states]
            if len(sums) > 1:
                found.append((Kernel(self.z, limit), np.array(sums[1:])))
        return found

    def trend_of(self, expression: Any) -> int:
        """As `trends`. It is 0 unless this is linear in states whose rates are in the controls."""
        slopes = casadi.jacobian(expression, self.z)
        if not slopes.is_constant() or slopes[self.states :].nnz():
            return 0
        rate = slopes[: self.states] @ self.rates.outputs[: self.states]
        gains, controls = casadi.jacobian(rate, self.z), slice(self.states, len(self.low))
        if not gains.is_constant() or not 0 < gains.nnz() == gains[controls].nnz():
            return 0
        if not Kernel(self.z, casadi.vertcat(expression, rate)).is_affine:
            return 0
        gains = casadi.evalf(gains[controls]).full()[0]
        ranges = np.c_[self.low, self.high][controls][gains != 0] * gains[gains != 0, None]
        offset = float(casadi.evalf(casadi.substitute(rate, self.u, 0 * self.u)))
        least, most = offset + np.sort(ranges).sum(axis=0)
        return int(least >= 0) - int(most <= 0)

    @functools.cached_property
    def angles(self) -> dict[int, float]:
        """The controls that a whole turn seems not to change, and the size of that turn.

        Only guesses rely on this.
        """
        z = np.random.default_rng(0).uniform(0.5, 1.5, (3, self.z.numel()))
        z[:, : len(self.low)] = z[:, : len(self.low)].clip(self.low, self.high)
        both, found = casadi.vertcat(self.rates.outputs, self.path.outputs), {}
        for i, turn in _turns(both, self.u):
            entry = self.states + i
            turned = z + turn * (np.arange(z.shape[1]) == entry)
            if self.high[entry] - self.low[entry] >= turn and all(
                np.allclose(kernel(turned), kernel(z), 1e-9, 1e-12, equal_nan=True)
                for kernel in (self.rates, self.path)
            ):
                found[i] = turn
        return found

    def _pair_opposite_rows(self) -> None:
        """h <= 0 and -c h <= 0 leave an optimiser no room between them: they are one equality."""
        if len(self.rows) < 2:
            return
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
        self.trend = equations.trend_of(h)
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


def _turns(expressions: Any, u: Any) -> list[tuple[int, float]]:
    """Each control that is scaled into a sine or cosine with that one's period, shortest first."""
    steps, found = casadi.Function("steps", casadi.symvar(expressions), [expressions]), set()
    for node in casadi.vertsplit(steps.instructions_sx()):
        if node.op() in (casadi.OP_SIN, casadi.OP_COS):
            slopes = casadi.jacobian(node.dep(0), u)
            if slopes.nnz() and slopes.is_constant():
                factors = abs(casadi.evalf(slopes).full()[0]).tolist()
                found |= {(i, math.tau / factor) for i, factor in enumerate(factors) if factor}
    return sorted(found)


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
