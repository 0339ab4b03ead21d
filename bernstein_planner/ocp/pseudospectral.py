"""The Legendre pseudospectral method, which the paper compares with. It proves nothing."""

from __future__ import annotations

from typing import NamedTuple

import casadi
import numpy as np
from numpy.polynomial import Legendre
from scipy.interpolate import BarycentricInterpolator

from ..curves.basis import Array
from . import ipopt
from .solution import Solution


class Interpolant(NamedTuple):
    """The state is the polynomial through `states` at `times`, where alone constraints hold."""

    times: Array
    states: Array

    def state(self, times: Array) -> Array:
        return BarycentricInterpolator(self.times, self.states)(times)


def lobatto_rule(count: int) -> tuple[Array, Array, Array]:
    """Legendre-Gauss-Lobatto nodes over [0, 1], their weights, and the differentiation matrix."""
    legendre = Legendre.basis(count - 1)
    nodes = np.concatenate([[-1], np.sort(legendre.deriv().roots().real), [1]])
    values = legendre(nodes)
    rates = values[:, None] / values / (nodes[:, None] - nodes + np.eye(count))
    rates -= np.diag(rates.sum(axis=1))  # a constant has no slope
    return (nodes + 1) / 2, 1 / (count * (count - 1) * values**2), 2 * rates


def solve_pseudospectral(near: Solution, count: int) -> Interpolant:
    """Solve the same problem at `count` nodes, starting from its Bernstein solution."""
    equations, (nodes, weights, rates) = near.problem._equations, lobatto_rule(count)
    first = np.hstack([near.state(nodes * near.duration), near.control(nodes * near.duration)])

    def unknowns_of(z: Array, duration: float) -> Array:
        return np.append(np.broadcast_to(z, first.shape).T, duration)

    scales = unknowns_of(np.maximum(abs(first).max(axis=0), 1.0), near.duration)
    unknowns = casadi.MX.sym("unknowns", len(scales))
    *z, duration = casadi.vertsplit(unknowns * scales, [*range(0, len(scales), count), len(scales)])
    states = casadi.horzcat(*z[: equations.states])
    defects = casadi.DM(rates) @ states - duration * casadi.horzcat(
        *equations.over(equations.dynamics, z)
    )
    at_ends = casadi.Function(
        "ends", [equations.ends], [equations.terminal_cost, equations.boundary]
    )
    terminal, boundary = at_ends(casadi.vec(states[[0, -1], :].T))
    running = equations.over(equations.running_cost, z)[0]
    rows = casadi.vertcat(casadi.vec(defects), boundary, *equations.over(equations.path, z))
    is_equality = np.arange(rows.numel()) < defects.numel() + boundary.numel()
    found = ipopt.minimise(
        unknowns,
        terminal + duration * casadi.dot(casadi.DM(weights), running),
        rows,
        first=unknowns_of(first, near.duration) / scales,
        bounds=(
            unknowns_of(equations.low, equations.shortest) / scales,
            unknowns_of(equations.high, equations.longest) / scales,
        ),
        row_bounds=(np.where(is_equality, 0.0, -np.inf), np.zeros(rows.numel())),
        informed=True,
        rough=True,  # the multipliers at these nodes are not unique, so more digits come by luck
    )
    values = found.unknowns * scales
    return Interpolant(nodes * values[-1], values[:-1].reshape(-1, count)[: equations.states].T)
