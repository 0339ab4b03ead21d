"""The phases of a problem, and what holds their ends together. A plain problem has one phase."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import casadi
import numpy as np
from scipy import sparse

from ..curves.basis import Array
from .equations import Equations
from .errors import ProblemError
from .kernel import Kernel
from .symbols import Symbol, as_argument, trace_conditions


class Ends(NamedTuple):
    """What `linkage` sees of one phase."""

    x0: Any
    xf: Any
    t0: Any
    tf: Any
    q: Any


class System:
    """`at_ends` takes each phase's (x0, xf, t0, tf, q), and then p.

    It gives the sum of the terminal costs, each phase's boundary rows, and then the linkage's.
    """

    def __init__(self, phases: Sequence[Equations], linkage: Callable[..., Any] | None) -> None:
        self.phases, self.parameters = phases, max(phase.parameters for phase in phases)
        if any(phase.parameters not in (0, self.parameters) for phase in phases):
            raise ProblemError("phases share their parameters, so each must have all or none")
        bounds = [phase.parameter_bounds for phase in phases if phase.parameters == self.parameters]
        self.low, self.high = np.max(bounds, axis=0)[:, 0], np.min(bounds, axis=0)[:, 1]
        if (self.low > self.high).any():
            raise ProblemError("the phases' parameter_bounds have no value in common")

        p = casadi.SX.sym("p", self.parameters)
        own = [casadi.SX.sym("ends", 2 * phase.states + 2 + phase.integrals) for phase in phases]
        cost, boundaries = casadi.SX(0), []
        for phase, ends in zip(phases, own, strict=True):
            function = casadi.Function("ends", [phase.ends], [phase.terminal_cost, phase.boundary])
            terminal, rows = function(casadi.vertcat(ends, p) if phase.parameters else ends)
            cost += terminal
            boundaries.append(rows)
        links, equal = trace_conditions(
            "linkage",
            _continuity if linkage is None else linkage,
            *map(_named, phases, own),
            equal=True,
            **({"p": p} if self.parameters else {}),
        )
        self.at_ends = Kernel(casadi.vertcat(*own, p), casadi.vertcat(cost, *boundaries, links))
        self.is_equality = np.concatenate([*(each.boundary_is_equality for each in phases), equal])
        # Where each phase's inputs and rows begin. The last are the parameters' and the linkage's.
        self.first_inputs = np.cumsum([0, *(ends.numel() for ends in own)])
        self.first_rows = np.cumsum([0, *(phase.boundary.numel() for phase in phases)])

    @functools.cached_property
    def linear_ends(self) -> tuple[Any, Array] | None:
        """If `at_ends` is linear, with no constant in the cost: its matrix and rows' offsets."""
        if not self.at_ends.is_affine:
            return None
        origin = np.zeros(self.at_ends.shape[1])
        offsets = self.at_ends(origin)
        return None if offsets[0] else (sparse.csr_matrix(self.at_ends.slopes(origin)), offsets[1:])


def _named(phase: Equations, ends: Any) -> Ends:
    entries, count = as_argument(ends), phase.states
    t0, tf = (Symbol(ends[2 * count + i]) for i in (0, 1))
    return Ends(entries[:count], entries[count : 2 * count], t0, tf, entries[2 * count + 2 :])


def _continuity(*phases: Ends) -> list[Any]:
    if len({len(phase.x0) for phase in phases}) > 1:
        raise ValueError("the phases differ in their number of states, so give a linkage")
    return [later.x0 - earlier.xf for earlier, later in itertools.pairwise(phases)]
