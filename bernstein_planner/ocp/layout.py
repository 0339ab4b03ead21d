"""The programme's unknowns: their order, first values, bounds and sizes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import casadi
import numpy as np

from ..curves.basis import Array
from .guess import Start
from .problem import Equations
from .schemes import Scheme


@dataclass(frozen=True, eq=False)
class Mesh:
    """Everything that decides the discrete problem."""

    scheme: Scheme
    knots: Array  # as shares of the duration
    parts: int  # of each piece, for composed path constraints
    relaxation: float = 0.0  # the paper's bound delta
    smoothing: float = 0.0  # a cost on the controls' rates, for a rough first pass only
    for_costates: bool = False  # mixed constraints are then imposed at the nodes only

    @property
    def pieces(self) -> int:
        return len(self.knots) - 1


class Layout:
    """Each state's coefficients, then each control's, the duration, and any slack in the dynamics.

    Matrices of indices have one piece a column. A state's pieces share the coefficient at their
    joint. The optimiser sees each unknown divided by its scale, and so about 1.
    """

    def __init__(self, equations: Equations, mesh: Mesh, start: Start, slacks: int) -> None:
        self._equations, self._blocks = equations, list[Array]()
        order, low, high = mesh.scheme.order, equations.low, equations.high
        steps = np.diff(mesh.knots)[:, None]
        nodes = (mesh.knots[:-1, None] + steps * mesh.scheme.nodes).ravel()
        evenly = np.append(mesh.knots[:-1, None] + steps * np.arange(order) / order, 1.0)
        controls = start.control(nodes)
        samples = np.hstack([start.state(nodes), controls]).clip(low, high)
        self.sizes: Array = np.maximum(abs(samples).max(axis=0), 1.0)
        # Functions are sized a little way from the start, which may be where they are flat.
        self._nearby = (samples + 0.1 * self.sizes).clip(low, high)

        self.z: list[Array] = []
        for i, first in enumerate(start.state(evenly).T):
            index = self._claim(first, self.sizes[i], low[i], high[i])
            self.z.append(index[np.arange(order + 1)[:, None] + order * np.arange(mesh.pieces)])
            for end, pin in zip((0, -1), equations.pins[:, i], strict=True):
                if np.isfinite(pin):  # a bound as well would make the multipliers ambiguous
                    self._blocks[-1][end] = pin, self.sizes[i], -np.inf, np.inf
        for i, first in enumerate(controls.T, equations.states):
            index = self._claim(first, self.sizes[i], low[i], high[i])
            self.z.append(index.reshape(mesh.pieces, -1).T)
        durations = equations.shortest, equations.longest
        self.duration = int(self._claim(np.array([start.duration]), start.duration, *durations)[0])
        self.slacks = [
            self._claim(np.zeros(slacks * mesh.pieces), 1.0, -np.inf, np.inf).reshape(slacks, -1)
            for _ in range(equations.states if slacks else 0)
        ]
        self.first, self.scales, self.low, self.high = np.vstack(self._blocks).T

    def size_of(self, expression: Any) -> float:
        """How much a function of `z` changes when states and controls change by their sizes."""
        return _usable(self._change(expression))

    def size_of_cost(self) -> float:
        equations, count = self._equations, self._equations.states
        running = self._change(equations.running_cost)
        if equations.has_free_duration:
            running += np.median(abs(equations.along(equations.running_cost, self._nearby)))
        gradient = casadi.gradient(equations.terminal_cost, equations.ends)
        pulls = equations.at_ends(gradient, self._nearby[[0, -1], :count]).reshape(2, -1)
        return _usable(
            running * self.first[self.duration] + (abs(pulls) @ self.sizes[:count]).sum()
        )

    def _change(self, expression: Any) -> float:
        slopes = self._equations.along(casadi.gradient(expression, self._equations.z), self._nearby)
        return float(np.median(abs(slopes) @ self.sizes))

    def _claim(self, first: Array, scale: float, low: float, high: float) -> Array:
        taken = sum(map(len, self._blocks))
        columns = np.broadcast_arrays(first.clip(low, high), scale, low, high)
        self._blocks.append(np.column_stack(columns))
        return taken + np.arange(len(first))


def _usable(size: float) -> float:
    return float(size) if 0 < size < np.inf else 1.0
