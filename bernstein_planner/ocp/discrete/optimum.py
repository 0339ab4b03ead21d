"""Where the optimiser stopped, as curves and multipliers in the problem's own units."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ...curves import PiecewiseCurve, basis
from ...curves.basis import Array
from ..guess import Start, resumed
from ..system import System
from .ipopt import Minimum
from .mesh import Mesh
from .schemes import basis_at

if TYPE_CHECKING:
    from .transcription import PhaseTranscription


class PhaseOptimum:
    """Arrays have one piece a row."""

    def __init__(self, transcription: PhaseTranscription, found: Minimum) -> None:
        self.layout = layout = transcription.layout
        self.equations, self.constraints = layout.equations, transcription.constraints
        self.z = layout.local(found.unknowns)  # the coefficients of each entry
        for z, low, high in zip(self.z, self.equations.low, self.equations.high, strict=False):
            z.clip(low, high, out=z)  # a fixed end on a bound is met only to within rounding
        self.local: Array = np.hstack(self.z)
        self.duration, times = float(found.unknowns[layout.duration]), self.z[len(layout.z)]
        begins, shares = times[0, 0], layout.mesh.knots
        moved = np.append(times[:, 0] - begins, self.duration) / self.duration
        if layout.mesh.free and (np.diff(moved) > 0).all():  # a failure may leave them in a muddle
            shares = moved
        self.mesh = dataclasses.replace(layout.mesh, knots=shares)
        self.knots: Array = begins + shares * self.duration
        # The joints that came to rest at their best place.
        self.settled = np.array(layout.mesh.free, int)[found.is_settled[transcription.moves]]
        self.integrals: Array = found.unknowns[layout.integrals]

        scheme, duals = layout.mesh.scheme, found.row_multipliers
        # The covector mapping: a multiplier belongs to a sum where the costate belongs to an
        # integral, so it is divided by its node's weight. The paper's weight is 1 / (N + 1).
        self.costates = scheme.fit @ (duals[transcription.defects] / scheme.weights[:, None])
        self.integral_multipliers: Array = duals[transcription.integrals]
        self.path_values = [each.values(self.local) for each in self.constraints]
        self.path_multipliers = [each.multipliers(duals) for each in self.constraints]
        uses = np.bincount(np.concatenate(layout.z, axis=None))  # twice at a joint
        self.bound_multipliers = [found.bound_multipliers[i] / uses[i] for i in layout.z]

    @property
    def oversteps(self) -> bool:
        """Whether it breaks a condition that was left out as far from binding."""
        pairs = zip(self.constraints, self.path_values, strict=True)
        return any((values[~c.imposed] > 0).any() for c, values in pairs if not c.row.trend)

    @functools.cached_property
    def state(self) -> PiecewiseCurve:
        return as_curve(self.z[: self.equations.states], self.knots)

    @functools.cached_property
    def control(self) -> PiecewiseCurve:
        return as_curve(self.z[self.equations.states : len(self.layout.z)], self.knots)

    def at(self, nodes: Array) -> Array:
        """z at these shares of each piece, as [piece, node, entry]."""
        bases = {width: basis_at(width - 1, nodes).T for width in set(self.layout.widths)}
        return np.stack([rows @ bases[rows.shape[1]] for rows in self.z], axis=-1)

    def at_nodes(self) -> Array:
        """z as the scheme's conditions see it, as [piece, node, entry]."""
        scheme = self.mesh.scheme
        sampler = self.layout.sampler(scheme.nodes, as_values=scheme.name == "coefficients")
        return (self.local @ sampler.T).reshape(self.mesh.pieces, len(scheme.nodes), -1)

    def state_rates(self, nodes: Array) -> Array:
        slopes = basis.derivative(np.array(self.z[: self.equations.states]))
        rates = slopes @ basis_at(slopes.shape[-1] - 1, nodes).T / np.diff(self.knots)[:, None]
        return np.moveaxis(rates, 0, -1)

    def factors(self, nodes: Array) -> Array:
        """(costate, 1, the integrals' multipliers): the Hamiltonian is this times the rates."""
        costates = basis_at(self.mesh.scheme.control_degree, nodes) @ self.costates
        constants = np.append(1.0, self.integral_multipliers)
        return np.dstack([costates, np.tile(constants, (*costates.shape[:2], 1))])


@dataclasses.dataclass(frozen=True, eq=False)
class Optimum:
    system: System
    cost: float
    cost_size: float  # the optimiser's tolerances are shares of this
    phases: list[PhaseOptimum]
    parameters: Array
    ends: Array  # the inputs of the system's `at_ends`
    end_multipliers: Array
    failure: str | None  # why this is only the optimiser's last iterate, if it is
    is_unfinished: bool  # that is only for want of iterations

    @property
    def meshes(self) -> list[Mesh]:
        return [phase.mesh for phase in self.phases]

    def as_start(self) -> Start:
        phases = [
            resumed(p.equations, p.state, p.control, p.mesh.scheme.nodes, p.layout.units)
            for p in self.phases
        ]
        return Start(phases, self.parameters, informed=True)


def as_curve(components: Sequence[Array], knots: Array) -> PiecewiseCurve:
    """A vector curve from each component's coefficients, one piece a row."""
    stacked = np.dstack(components) if len(components) else np.zeros((len(knots) - 1, 1, 0))
    return PiecewiseCurve(stacked, knots)
