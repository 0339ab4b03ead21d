"""An optimum seen between its nodes."""

from __future__ import annotations

import functools

import numpy as np

from ...curves.basis import Array
from ..discrete.optimum import Optimum, PhaseOptimum
from ..discrete.schemes import gauss_rule


class Samples:
    """One phase on a grid much finer than its nodes. Arrays are [piece, sample, ...]."""

    def __init__(self, phase: PhaseOptimum) -> None:
        self.phase, count = phase, phase.equations.states
        self.nodes, weights = gauss_rule(4 * phase.mesh.scheme.order + 9)
        self.weights: Array = np.outer(np.diff(phase.knots), weights)  # they integrate over time
        self.z = phase.at(self.nodes)
        self.times = self.z[..., len(phase.layout.z)]
        self.rates = phase.equations.rates(self.z)
        self.defects = phase.state_rates(self.nodes) - self.rates[..., :count]  # x' - f
        self.state_sizes = sizes(self.z[..., :count], phase.layout.units[:count].clip(max=1))

    @functools.cached_property
    def path(self) -> Array:
        """Each row of `path`, also at both ends of each piece."""
        return self.phase.equations.path(self.phase.at(np.r_[0, self.nodes, 1]))

    def drifts(self) -> tuple[float, Array]:
        """The greatest integral of x' - f from the start, and from the start of each piece."""
        steps = self.defects * self.weights[..., None] / self.state_sizes
        whole = np.cumsum(steps.reshape(-1, steps.shape[2]), axis=0)
        return float(magnitude(whole).max()), magnitude(np.cumsum(steps, axis=1)).max(axis=(1, 2))


def drift(optimum: Optimum) -> float:
    return max(Samples(phase).drifts()[0] for phase in optimum.phases)


def sizes(values: Array, least: Array | float = 1.0) -> Array:
    """What errors in each entry are measured against: relative if it is large, else absolute."""
    return np.fmax(np.fmax.reduce(abs(values), tuple(range(values.ndim - 1)), initial=0.0), least)


def magnitude(values: Array) -> Array:
    """A function that is undefined between the nodes is as far from holding as can be."""
    return np.where(np.isnan(values), np.inf, abs(values))
