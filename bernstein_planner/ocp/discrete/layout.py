"""One phase's unknowns: their order, first values, bounds and sizes."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from ...curves.basis import Array
from ..equations import Equations
from ..guess import PhaseStart
from ..kernel import Kernel
from .mesh import Mesh
from .programme import Programme, entries
from .schemes import basis_at, chebyshev_points

_MAX_FITTED_ORDER = 20  # above this, interpolation in the Bernstein basis is too ill-conditioned
_MAX_NODAL_ORDER = 12  # up to this, a change of basis loses less than the rounding below
_ROUNDING = 1e-12


class Layout:
    """Each state's and control's unknowns, the times, the integrals and any slack.

    Arrays of indices have one piece a row, and a state's pieces share the unknown at their
    joint. A piece's *local* vector has the coefficients of each entry of z = (x, u, t, p) in turn:
    time has two, and a parameter one. Every condition on a piece is a function of that alone.
    """

    def __init__(
        self,
        programme: Programme,
        equations: Equations,
        mesh: Mesh,
        start: PhaseStart,
        parameters: Array,
        earlier: list[int],
    ) -> None:
        """`earlier` has the indices of the durations of the phases before this."""
        self.equations, self.mesh, self._programme = equations, mesh, programme
        self.parameters, self.earlier = parameters[: equations.parameters], earlier
        scheme, count = mesh.scheme, equations.states
        self.widths = (
            *[scheme.order + 1] * count,
            *[len(scheme.nodes)] * equations.controls,
            *(2, *[1] * equations.parameters),
        )
        self.offsets = np.cumsum([0, *self.widths])

        self.samples = samples = self._samples(start)
        self.units = start.units
        least = np.append(self.units, np.ones(1 + equations.parameters))
        self.sizes: Array = np.maximum(abs(samples).max(axis=0), least)
        shares = np.outer(np.diff(mesh.knots), scheme.weights).ravel()
        self.usual: Array = np.maximum(shares @ abs(samples), least)  # a brief peak hardly counts
        self.sizes[len(equations.low)] = start.duration if equations.has_free_duration else 0.0
        # Functions are sized a little way from the start, which may be where they are flat.
        self._nearby, varying = samples.copy(), slice(len(equations.low))
        self._nearby[:, varying] += 0.1 * self.sizes[varying]
        self._nearby[:, varying] = self._nearby[:, varying].clip(equations.low, equations.high)

        self._changes = list(map(self._change, range(len(equations.low))))
        self.z = self._claim_states(start) + self._claim_controls(start)
        limits = equations.shortest, equations.longest
        self.duration = int(programme.unknowns([start.duration], start.duration, *limits)[0])
        self.joints = programme.unknowns(
            mesh.knots[list(mesh.free)] * start.duration, start.duration
        )
        weights = shares * start.duration
        integrands = np.nan_to_num(equations.rates(samples)[:, count + 1 :], posinf=0, neginf=0)
        self.integrals = programme.unknowns(
            weights @ integrands, np.maximum(weights @ abs(integrands), 1.0)
        )
        slacks = len(scheme.nodes) if mesh.relaxation else int(scheme.name == "coefficients")
        self.slacks = programme.unknowns(np.zeros((mesh.pieces, slacks, count)), 1.0)

    def each_piece(self, matrix: Array, chosen: Array | slice = slice(None)) -> Any:
        """Takes the unknowns to `matrix` times the local vector, for one piece after another."""
        matrix, time = matrix.copy(), self.offsets[len(self.z)]
        for first, last, change in zip(self.offsets, self.offsets[1:], self._changes, strict=False):
            matrix[:, first:last] = matrix[:, first:last] @ change
        matrix[abs(matrix) < _ROUNDING] = 0
        indices, clocks, shares = self._columns
        indices, shares = indices[chosen], shares[chosen]
        pieces = len(indices)
        by_clock = matrix[:, time : time + 2] @ shares  # [piece, row, clock]
        matrix[:, time : time + 2] = 0
        (i, j), (piece, row, clock) = np.nonzero(matrix), np.nonzero(abs(by_clock) > 1e-15)
        return entries(
            np.append(len(matrix) * np.arange(pieces)[:, None] + i, len(matrix) * piece + row),
            np.append(indices[:, j], clocks[clock]),
            np.append(np.tile(matrix[i, j], pieces), by_clock[piece, row, clock]),
            pieces * len(matrix),
            len(self._programme.first),
        )

    def local(self, unknowns: Array) -> list[Array]:
        """The coefficients of each entry of z, one piece a row."""
        _, clocks, shares = self._columns
        return [
            *(unknowns[own] @ change.T for own, change in zip(self.z, self._changes, strict=True)),
            shares @ unknowns[clocks],
            *(np.full((self.mesh.pieces, 1), value) for value in unknowns[self.parameters]),
        ]

    @functools.cached_property
    def _columns(self) -> tuple[Array, Array, Array]:
        """The unknown behind each entry of a local vector, those behind time, and their weights.

        A knot's time is that of the phase's start, plus a fixed mean of the free joints or ends on
        either side of it. So the knots between two switches spread evenly as those move.
        """
        mesh = self.mesh
        anchors = mesh.knots[[0, *mesh.free, -1]]
        hats = [np.interp(mesh.knots, anchors, hat) for hat in np.eye(len(anchors))[1:]]
        times = np.column_stack([*hats, np.ones((len(mesh.knots), len(self.earlier)))])
        rest = np.tile(np.append([0, 0], self.parameters), (mesh.pieces, 1))
        clocks = np.array([*self.joints, self.duration, *self.earlier])
        return np.hstack([*self.z, rest]), clocks, np.stack([times[:-1], times[1:]], axis=1)

    def spread(self, matrix: Array, chosen: range) -> Array:
        """Takes a local vector to `matrix` times these entries' coefficients, row by row."""
        found = np.zeros((len(matrix), len(chosen), self.offsets[-1]))
        for i, entry in enumerate(chosen):
            found[:, i, self.offsets[entry] : self.offsets[entry + 1]] = matrix
        return found.reshape(-1, self.offsets[-1])

    def sampler(self, nodes: Array, *, as_values: bool = False, with_step: bool = False) -> Array:
        """Takes a local vector to z at each node in turn, and with it the piece's length.

        With `as_values`, coefficient j stands for the value at node j.
        """
        at = {width: basis_at(width - 1, nodes) for width in set(self.widths)}
        found = np.zeros((len(nodes), len(self.widths) + with_step, self.offsets[-1]))
        for i, (first, width) in enumerate(zip(self.offsets, self.widths, strict=False)):
            is_value = as_values and i < len(self.z)
            found[:, i, first : first + width] = np.eye(width) if is_value else at[width]
        if with_step:
            found[:, -1, self.offsets[len(self.z)] + np.arange(2)] = -1, 1
        return found.reshape(-1, self.offsets[-1])

    def size_of(self, kernel: Kernel, output: int = 0) -> float:
        """How much a function of z changes when its inputs change by their sizes. May be 0."""
        change = np.median(abs(kernel.slopes(self._nearby)[:, output]) @ self.sizes)
        return float(change) if np.isfinite(change) else 0.0

    def size_of_running_cost(self) -> float:
        equations = self.equations
        size = self.size_of(equations.rates, equations.states)
        if equations.has_free_duration:
            size += np.median(abs(equations.rates(self._nearby)[:, equations.states]))
        return float(size * self._programme.first[self.duration])

    def _shares(self, nodes: Array) -> Array:
        return self.mesh.knots[:-1, None] + np.diff(self.mesh.knots)[:, None] * nodes

    def _samples(self, start: PhaseStart) -> Array:
        shares, first = self._shares(self.mesh.scheme.nodes).ravel(), self._programme.first
        varying = np.hstack([start.state(shares), start.control(shares)])
        return np.column_stack(
            [
                varying.clip(self.equations.low, self.equations.high),
                first[self.earlier].sum() + shares * start.duration,
                np.tile(first[self.parameters], (len(shares), 1)),
            ]
        )

    def _change(self, entry: int) -> Array:
        """Takes a piece's unknowns for this state or control to its coefficients.

        Bounds are on coefficients, so those are the unknowns of whatever has any. Otherwise they
        are values at the nodes, which makes the programme sparser and better conditioned.
        """
        equations, scheme = self.equations, self.mesh.scheme
        is_bounded = np.isfinite([equations.low[entry], equations.high[entry]]).any()
        if is_bounded or scheme.name != "gauss" or scheme.order > _MAX_NODAL_ORDER:
            return np.eye(self.widths[entry])
        return scheme.state_fit if entry < equations.states else scheme.fit

    def _claim_states(self, start: PhaseStart) -> list[Array]:
        equations, programme, order = self.equations, self._programme, self.mesh.scheme.order
        evenly, claimed = np.linspace(0, 1, order + 1), []
        coefficients = self._fitted(start.state, evenly, chebyshev_points(order), start.is_optimum)
        for i, rows in enumerate(coefficients):
            rows = np.linalg.solve(self._changes[i], rows.T).T
            first = np.append(rows[:, :-1], rows[-1, -1])
            low, high = (np.full(len(first), each[i]) for each in (equations.low, equations.high))
            if np.isfinite([low[0], high[0]]).any() and self.mesh.scheme.name == "gauss":
                self._drop_implied_bounds(i, low, high)
            for end, pin in zip((0, -1), equations.pins[:, i], strict=True):
                if np.isfinite(pin):  # a bound as well would make the multipliers ambiguous
                    first[end], low[end], high[end] = pin, -np.inf, np.inf
            index = programme.unknowns(first, self.sizes[i], low, high)
            claimed.append(index[order * np.arange(len(rows))[:, None] + np.arange(order + 1)])
        return claimed

    def _drop_implied_bounds(self, state: int, low: Array, high: Array) -> None:
        """A bound that other conditions imply makes multipliers ambiguous, and the optimiser slow.

        The optimum's coefficients are clipped to every bound in any case.
        """
        if trend := self.equations.trends[state]:  # a budget is nearest to its limit at one end
            low[::trend][1:], high[::trend][:-1] = -np.inf, np.inf
        for way, rests in zip((1, -1), self.equations.rests[:, state], strict=True):
            still = slice(
                1, 1 + min(rests, self.mesh.scheme.order - 2)
            )  # as when it starts at rest
            low[::way][still], high[::way][still] = -np.inf, np.inf

    def _claim_controls(self, start: PhaseStart) -> list[Array]:
        equations, nodes, claimed = self.equations, self.mesh.scheme.nodes, []
        coefficients = self._fitted(start.control, nodes, nodes, start.is_optimum)
        for i, rows in enumerate(coefficients, equations.states):
            first, bounds = (
                np.linalg.solve(self._changes[i], rows.T).T,
                (equations.low[i], equations.high[i]),
            )
            claimed.append(self._programme.unknowns(first, self.sizes[i], *bounds))
        return claimed

    def _fitted(
        self, function: Callable[[Array], Array], rough: Array, exact: Array, is_optimum: bool
    ) -> Array:
        """Coefficients as [entry, piece, coefficient].

        Values at the `rough` nodes serve for a guess. An earlier optimum is interpolated at the
        `exact` ones, except across a jump, where the interpolant's coefficients run wild.
        """

        def at(nodes: Array) -> Array:
            shares = self._shares(nodes)
            values = function(shares.ravel())
            return values.T.reshape(values.shape[1], *shares.shape)

        values, scheme = at(rough), self.mesh.scheme
        if not is_optimum or scheme.name != "gauss" or scheme.order > _MAX_FITTED_ORDER:
            return values
        fitted = at(exact) @ np.linalg.inv(basis_at(len(exact) - 1, exact)).T
        is_tame = np.ptp(fitted, axis=2, keepdims=True) <= 4 * np.ptp(values, axis=2, keepdims=True)
        return np.where(is_tame, fitted, values)
