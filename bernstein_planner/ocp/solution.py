"""The answer to a problem, with what is known of its quality."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..curves import PiecewiseCurve
from ..curves.basis import Array
from .problem import Phases, Problem

if TYPE_CHECKING:
    from ..model import Result, Scenario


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
    """A local optimum. Each curve takes times from 0 to `duration` and gives one row for each.

    For one of several phases, times run on from the end of the last, and `cost` is its own part.
    """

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
    guarantees: tuple[Guarantee, ...]  # for each bounded state and control, path row and body
    residuals: Residuals
    error_estimate: float | None = None  # for the gauss scheme
    parameters: Array = field(default_factory=lambda: np.zeros(0))
    integrals: Array = field(default_factory=lambda: np.zeros(0))
    integral_multiplier: Array = field(default_factory=lambda: np.zeros(0))
    # In a world: a trajectory for each body, and the scenario that has a vehicle for each.
    result: Result | None = field(default=None, repr=False)
    scenario: Scenario | None = field(default=None, repr=False)

    @property
    def proven(self) -> bool:
        """Whether every bound, path constraint and body's clearance is proven for all time."""
        return all(guarantee.proven for guarantee in self.guarantees)

    def hamiltonian(self, times: ArrayLike) -> Array:
        """F + costate . f + integral_multiplier . integrands.

        If nothing depends on time, it is constant on a true optimum, and 0 for a free duration.
        """
        at = np.asarray(times, float).ravel()
        constants = self.parameters, np.append(1.0, self.integral_multiplier)
        parameters, factors = (np.tile(each, (len(at), 1)) for each in constants)
        z = np.column_stack([self.state(at), self.control(at), at, parameters])
        terms = self.problem._equations.rates(z) * np.hstack([self.costate(at), factors])
        return terms.sum(axis=1).reshape(np.shape(times))


@dataclass(frozen=True, eq=False)
class PhasedSolution:
    """A local optimum of a problem in phases. `cost` and `duration` are those of the whole."""

    problem: Phases = field(repr=False)
    cost: float
    duration: float
    phases: tuple[Solution, ...]
    parameters: Array
    linkage_multiplier: Array
    error_estimate: float | None

    @property
    def proven(self) -> bool:
        """Whether every bound and path constraint of every phase is proven for all time."""
        return all(phase.proven for phase in self.phases)


class Progress(NamedTuple):
    """How a solve stands. `error_estimate` is that of the last mesh to be finished, if any."""

    seconds: float
    pieces: int
    iterations: int  # of the optimiser, on all meshes so far
    cost: float
    error_estimate: float | None

    def __str__(self) -> str:
        error = "" if self.error_estimate is None else f", error about {self.error_estimate:.0e}"
        work = f"{self.pieces} pieces, {self.iterations} iterations"
        return f"{self.seconds:.2f} s: {work}, cost {self.cost:.10g}{error}"
