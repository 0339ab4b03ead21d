"""The answer to a problem, with what is known of its quality."""

from __future__ import annotations

from dataclasses import dataclass, field

import casadi
import numpy as np
from numpy.typing import ArrayLike

from ..curves import PiecewiseCurve
from ..curves.basis import Array
from .problem import Problem


@dataclass(frozen=True)
class Guarantee:
    """How one constraint holds. `worst` is its greatest excess, so at most 0 when it holds.

    If `proven`, it holds for all time and `worst` is a true bound. If not, it was imposed at the
    nodes only, and `worst` is the greatest value found between them.
    """

    name: str
    proven: bool
    worst: float

    def __str__(self) -> str:
        how = "is proven for all time" if self.proven else "is imposed only at the nodes"
        return f"{self.name} {how} (worst {self.worst:.3g})"


@dataclass(frozen=True)
class Residuals:
    """The largest entry of each optimality condition, on a grid much finer than the nodes.

    L is the Hamiltonian plus each multiplier times its path constraint or bound.
    """

    dynamics: float  # x' - f
    drift: float  # the integral of that from time 0, as a share of each state's size
    boundary: float  # e
    adjoint: float  # costate' + dL/dx
    stationarity: float  # dL/du
    complementarity: float  # each multiplier times its constraint
    initial_closure: float  # costate(0) + d(E + nu.e)/dx0
    final_closure: float  # costate(duration) - d(E + nu.e)/dxf


@dataclass(frozen=True, eq=False)
class Solution:
    """A local optimum. Each curve takes times from 0 to `duration` and gives one row for each."""

    problem: Problem = field(repr=False)
    cost: float
    duration: float
    state: PiecewiseCurve
    control: PiecewiseCurve
    costate: PiecewiseCurve
    multiplier: PiecewiseCurve  # of each row of `path`
    state_bound_multiplier: PiecewiseCurve  # positive at an upper bound, negative at a lower one
    control_bound_multiplier: PiecewiseCurve
    boundary_multiplier: Array
    guarantees: tuple[Guarantee, ...]  # for each bounded state and control, then each path row
    residuals: Residuals
    error_estimate: float | None = None  # when solved to a tolerance

    @property
    def proven(self) -> bool:
        """Whether every bound and path constraint is proven for all time."""
        return all(guarantee.proven for guarantee in self.guarantees)

    def hamiltonian(self, times: ArrayLike) -> Array:
        """F + costate . f, which is constant on a true optimum, and 0 if the duration is free."""
        equations, at = self.problem._equations, np.asarray(times, float).ravel()
        z = np.hstack([self.state(at), self.control(at)])
        terms = equations.along(casadi.vertcat(equations.running_cost, equations.dynamics), z)
        total = terms[:, 0] + (self.costate(at) * terms[:, 1:]).sum(axis=1)
        return total.reshape(np.shape(times))
