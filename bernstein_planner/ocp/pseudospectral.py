"""The pseudospectral methods that the paper compares with. They prove nothing."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.polynomial import Legendre
from scipy import sparse
from scipy.interpolate import BarycentricInterpolator

from ..curves.basis import Array
from .discrete.ipopt import NEAR_THE_START, ROUGH, Optimiser
from .discrete.programme import COST, Programme
from .errors import SolveError
from .solution import Solution


class Rule(NamedTuple):
    """Over [0, 1]. The dynamics hold at the first points, as many as there are weights."""

    points: Array
    weights: Array
    rates: Array  # takes a polynomial's values at the points to its slopes at those first ones


class Interpolant(NamedTuple):
    """Polynomials through values at `times`, where alone the constraints hold."""

    cost: float
    times: Array
    states: Array
    controls: Array
    costates: Array

    def state(self, times: Array) -> Array:
        return self._through(self.states, times)

    def control(self, times: Array) -> Array:
        return self._through(self.controls, times)

    def costate(self, times: Array) -> Array:
        return self._through(self.costates, times)

    def _through(self, values: Array, times: Array) -> Array:
        return BarycentricInterpolator(self.times[: len(values)], values)(times)


def lobatto_rule(count: int) -> Rule:
    """Legendre-Gauss-Lobatto: the ends and roots of P'[n - 1]; weights 1 / (n (n - 1) P^2)."""
    legendre = Legendre.basis(count - 1)
    nodes = np.concatenate([[-1], np.sort(legendre.deriv().roots().real), [1]])
    points = (nodes + 1) / 2
    return Rule(points, 1 / (count * (count - 1) * legendre(nodes) ** 2), _slopes(points))


def radau_rule(count: int) -> Rule:
    """Legendre-Gauss-Radau: the roots s of P[n - 1] + P[n]; weights (1 - s) / (2 (n P[n - 1])^2).

    The state has one more point, at the end.
    """
    lower = Legendre.basis(count - 1)
    nodes = np.append(-1, np.sort((lower + Legendre.basis(count)).roots().real)[1:])
    points = np.append((nodes + 1) / 2, 1)
    return Rule(points, (1 - nodes) / (2 * (count * lower(nodes)) ** 2), _slopes(points)[:-1])


def _slopes(points: Array) -> Array:
    """D[i, j] = c[i] / (c[j] (s[i] - s[j])), with c[i] the product of each other s[i] - s[k]."""
    gaps = points[:, None] - points + np.eye(len(points))
    products = (4 * gaps).prod(axis=1)  # the factor keeps them from underflowing
    rates = products[:, None] / products / gaps
    return rates - np.diag(rates.sum(axis=1))  # a constant has no slope


def solve_pseudospectral(near: Solution, rule: Rule | int) -> Interpolant:
    """Solve the same problem from its Bernstein solution. A number is that many Lobatto nodes.

    It is for the paper's examples, which have no explicit time, parameters or integrals.
    """
    points, weights, rates = lobatto_rule(rule) if isinstance(rule, int) else rule
    equations, system = near.problem._equations, near.problem._system
    programme, count, nodes = Programme(), equations.states, len(weights)

    def claimed(first: Array, columns: slice) -> Array:
        size = np.maximum(abs(first).max(axis=0), 1.0)
        return programme.unknowns(first, size, equations.low[columns], equations.high[columns])

    x = claimed(near.state(points * near.duration), slice(count))
    u = claimed(near.control(points[:nodes] * near.duration), slice(count, None))
    limits = [0, equations.shortest], [0, equations.longest]
    times = programme.unknowns([0, near.duration], near.duration, *limits)
    inputs = np.hstack([x[:nodes], u, np.tile(times, (nodes, 1))])  # z, and the duration

    defects = programme.rows((nodes, count), 0.0, 0.0, programme.scales[x[0]])
    rows = np.column_stack([defects, np.full(nodes, COST)])
    factors = np.column_stack([np.ones(defects.shape), weights])
    programme.add(rows, programme.taken(inputs), equations.increments, factors)
    programme.add(defects, programme.taken(x), mix=-sparse.kron(rates, sparse.identity(count)))
    least = [0.0 if row.is_equality else -np.inf for row in equations.rows]
    path = programme.rows((nodes, len(least)), least, 0.0)
    programme.add(path, programme.taken(inputs[:, :-1]), equations.path)
    ends = programme.rows(system.is_equality.shape, np.where(system.is_equality, 0, -np.inf), 0.0)
    programme.add(np.append(COST, ends), programme.taken(np.r_[x[0], x[-1], times]), system.at_ends)

    # The multipliers at Lobatto nodes are not unique, so there more digits come only by luck.
    settings = NEAR_THE_START | (ROUGH if nodes == len(points) else {})
    found = Optimiser().minimise(programme, settings, pieces=1)
    if found.failure:
        raise SolveError(f"no solution: {found.failure}")
    values, costates = found.unknowns, found.row_multipliers[defects] / weights[:, None]
    return Interpolant(found.cost, points * values[times[1]], values[x], values[u], costates)
