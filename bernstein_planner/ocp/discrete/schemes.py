"""The three ways of turning the dynamics and the cost into conditions on coefficients."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...curves import basis
from ...curves.basis import Array


@dataclass(frozen=True, eq=False)
class Scheme:
    """On one piece, in its own time from 0 to 1. Matrices take coefficients to samples.

    The dynamics hold at each sample, and the cost is their weighted sum.
    """

    name: str
    order: int  # the state's degree
    nodes: Array
    weights: Array
    state: Array
    rate: Array
    control: Array  # square: costates and multipliers have the control's degree too

    @property
    def control_degree(self) -> int:
        return len(self.nodes) - 1

    @functools.cached_property
    def fit(self) -> Array:
        """Takes samples back to coefficients of the control's degree."""
        return np.linalg.pinv(self.control)

    @functools.cached_property
    def state_fit(self) -> Array:
        """Takes a state's values at both ends and every node but the first to its coefficients."""
        return np.linalg.inv(basis.basis(self.order, np.r_[0, self.nodes[1:], 1]))

    @functools.cached_property
    def top_mode(self) -> Array:
        """Takes a control's coefficients to that of its Legendre polynomial of highest degree."""
        legendre = np.polynomial.Legendre.basis(self.control_degree, (0, 1))(self.nodes)
        return (2 * self.control_degree + 1) * (self.weights * legendre) @ self.control

    @functools.cached_property
    def state_modes(self) -> Array:
        """Takes a state's coefficients to those of its Legendre polynomials."""
        points = chebyshev_points(self.order)
        legendre = np.polynomial.legendre.legvander(2 * points - 1, self.order)
        return np.linalg.solve(legendre, basis.basis(self.order, points))

    @functools.cached_property
    def condition(self) -> float:
        return float(np.linalg.cond(self.control))


@functools.cache
def gauss_rule(count: int) -> tuple[Array, Array]:
    """Nodes and weights over [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def basis_at(degree: int, nodes: Array) -> Array:
    """`basis.basis`, kept for the few sets of nodes that every mesh asks for again. Read only."""
    return _basis_at(degree, np.asarray(nodes, float).tobytes())


@functools.lru_cache(256)
def _basis_at(degree: int, nodes: bytes) -> Array:
    values = basis.basis(degree, np.frombuffer(nodes))
    values.flags.writeable = False
    return values


def chebyshev_points(degree: int) -> Array:
    """The `degree` + 1 points of [0, 1], with both ends, at which to interpolate a polynomial."""
    return (1 - np.cos(np.pi * np.arange(degree + 1) / degree)) / 2


def _slopes(order: int) -> Array:
    return basis.derivative(np.eye(order + 1))


@functools.cache
def _gauss(order: int) -> Scheme:
    nodes, weights = gauss_rule(order)
    lower = basis.basis(order - 1, nodes)
    rate = lower @ _slopes(order).T
    return Scheme("gauss", order, nodes, weights, basis.basis(order, nodes), rate, lower)


def _coefficients(order: int) -> Scheme:
    """Coefficient j stands for the value at j / order, as in the paper's feasibility proof."""
    nodes, weights = np.linspace(0, 1, order + 1), np.full(order + 1, 1 / (order + 1))
    same, rate = np.eye(order + 1), basis.elevate(_slopes(order), order).T
    return Scheme("coefficients", order, nodes, weights, same, rate, same)


def _nodes(order: int) -> Scheme:
    """Problem P_N as printed: the conditions of `coefficients`, on values at equidistant nodes."""
    on = _coefficients(order)
    values = basis.basis(order, on.nodes)
    return Scheme("nodes", order, on.nodes, on.weights, values, values @ on.rate, values)


SCHEMES: dict[str, Callable[[int], Scheme]] = {
    "gauss": _gauss,
    "coefficients": _coefficients,
    "nodes": _nodes,
}
