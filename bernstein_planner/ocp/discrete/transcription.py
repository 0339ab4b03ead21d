"""Problem P as a nonlinear programme in Bernstein coefficients."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import casadi
import numpy as np
from scipy import sparse

from ...curves import basis
from ...curves.basis import Array
from ..guess import Start
from ..kernel import Kernel
from ..system import System
from .ipopt import (
    BOLD,
    BOLD_AND_NEAR,
    NEAR_AN_OPTIMUM,
    NEAR_THE_START,
    PROVISIONAL,
    ROUGH,
    Optimiser,
)
from .layout import Layout
from .mesh import Mesh
from .optimum import Optimum, PhaseOptimum
from .path import PathConstraint
from .programme import COST, Programme, entries

# Gauss nodes cannot see a state that is the Legendre polynomial with its roots at them, so along
# a singular arc the control's highest mode is free to ring. This much of its square is added to
# the cost. On a smooth control that mode is as small as the error, so no order is lost.
_DAMPING = 1e-4
# The same mode lets a speed reach its limit while the acceleration is not yet 0, and rings from
# there on. That saves cost, so it takes a far greater weight, on the pieces where the limit binds.
_ARC_DAMPING = 1e4
_ON_AN_ARC = 1e-4  # the slack of such a piece at most, as a share of the constraint's size
_TETHER = (
    1e-8  # the cost of moving a joint by a piece's length; it holds one that nothing else does
)
_LEAST_ARC = 0.1  # the share of its length that the time between two free joints must keep

_PAIR = casadi.SX.sym("pair", 2)
_PRODUCT = Kernel(_PAIR, _PAIR[0] * _PAIR[1])


class Transcription:
    """Each phase on its mesh, and the conditions on their ends."""

    def __init__(
        self,
        system: System,
        meshes: Sequence[Mesh],
        start: Start,
        further: Callable[[Programme, Layout], None] | None = None,
    ) -> None:
        """`further` may add unknowns and conditions of its own to the first phase."""
        self.programme = programme = Programme()
        self._system = system
        self._settings = {
            **(NEAR_THE_START if start.informed else {}),
            **(BOLD if start.is_rugged else {}),
            **(NEAR_AN_OPTIMUM if start.is_refined else {}),
            **(BOLD_AND_NEAR if start.is_rugged and start.is_refined else {}),
            **(PROVISIONAL if meshes[0].stage != "final" else {}),
            **(ROUGH if meshes[0].smoothing else {}),
        }
        sizes = np.maximum(abs(start.parameters), 1.0)
        self._parameters = programme.unknowns(start.parameters, sizes, system.low, system.high)
        layouts: list[Layout] = []
        for equations, mesh, own in zip(system.phases, meshes, start.phases, strict=True):
            earlier = [layout.duration for layout in layouts]
            layouts.append(Layout(programme, equations, mesh, own, self._parameters, earlier))
        if further:
            further(programme, layouts[0])
        self._phases = [
            PhaseTranscription(programme, layout, start.is_refined) for layout in layouts
        ]

        self._ends = sparse.vstack(
            [*(phase.ends() for phase in self._phases), programme.taken(self._parameters)]
        )
        # Sized a little way from the start, which may be where a function is flat.
        nearby = (programme.first + 0.1 * programme.scales).clip(programme.low, programme.high)
        spread = self._ends @ np.where(programme.low < programme.high, programme.scales, 0.0)
        sizes = abs(system.at_ends.slopes(self._ends @ nearby)) @ spread
        sizes[COST] += sum(layout.size_of_running_cost() for layout in layouts)
        sizes = np.where((sizes > 0) & np.isfinite(sizes), sizes, 1.0)
        programme.sizes[COST], least = sizes[COST], np.where(system.is_equality, 0.0, -np.inf)
        kernel: Kernel | None = system.at_ends
        inputs, offsets = self._ends, np.zeros(len(least))
        if system.linear_ends:  # as they usually are, and such a term is far quicker to build
            (slopes, offsets), kernel = system.linear_ends, None
            inputs = slopes @ inputs
        self._end_rows = programme.rows(least.shape, least - offsets, -offsets, sizes[1:])
        programme.add(np.append(COST, self._end_rows), inputs, kernel)

    def solve(self, optimiser: Optimiser, settings: dict[str, Any] | None = None) -> Optimum:
        pieces = sum(phase.layout.mesh.pieces for phase in self._phases)
        found = optimiser.minimise(self.programme, settings or self._settings, pieces)
        return Optimum(
            self._system,
            found.cost,
            self.programme.sizes[COST],
            [PhaseOptimum(phase, found) for phase in self._phases],
            found.unknowns[self._parameters],
            self._ends @ found.unknowns,
            found.row_multipliers[self._end_rows],
            found.failure,
            found.is_unfinished,
        )


class PhaseTranscription:
    """The rows of one phase. Their indices have one piece a row, like the layout's."""

    def __init__(self, programme: Programme, layout: Layout, is_refined: bool) -> None:
        self._programme, self.layout = programme, layout
        equations, mesh = layout.equations, layout.mesh
        shape = mesh.pieces, len(mesh.scheme.nodes), equations.states
        self.defects = programme.rows(shape, 0.0, 0.0, layout.sizes[: equations.states])
        self.integrals = programme.rows(
            layout.integrals.shape, 0.0, 0.0, programme.scales[layout.integrals]
        )
        self._collocate()
        self.constraints = [
            PathConstraint(programme, layout, row, is_refined) for row in equations.rows
        ]
        if layout.slacks.size:
            self._relax()
        self.moves = self._restrain_joints() if mesh.free else np.zeros(0, int)
        is_limited = equations.rows or np.isfinite([equations.low, equations.high]).any()
        may_ring = mesh.is_adaptive and (is_limited or equations.linear_controls.size)
        if equations.controls and (mesh.smoothing or may_ring):
            self._calm_controls()
        if mesh.is_adaptive and mesh.scheme.order > 2:
            self._calm_arcs()

    def ends(self) -> Any:
        """The matrix that takes the unknowns to (x0, xf, t0, tf, q)."""
        layout, count, width = self.layout, self.layout.equations.states, len(self._programme.first)
        states = [own[end, end] for end in (0, -1) for own in layout.z[:count]]
        groups = [*([i] for i in states), layout.earlier, [*layout.earlier, layout.duration]]
        groups += [[i] for i in layout.integrals]
        rows = np.repeat(np.arange(len(groups)), list(map(len, groups)))
        return entries(rows, np.concatenate(groups).astype(int), 1.0, len(groups), width)

    def _collocate(self) -> None:
        """At each node, step f - dx/ds = 0. The cost and integrals sum step times the weights."""
        programme, layout, scheme = self._programme, self.layout, self.layout.mesh.scheme
        count, sums = layout.equations.states, np.append(COST, self.integrals)
        rows = np.dstack([self.defects, np.tile(sums, (*self.defects.shape[:2], 1))])
        factors = np.where(np.arange(rows.shape[2]) < count, 1.0, scheme.weights[:, None])
        as_values = scheme.name == "coefficients"
        samples = layout.sampler(scheme.nodes, as_values=as_values, with_step=True)
        programme.add(rows, layout.each_piece(samples), layout.equations.increments, factors)
        slopes = layout.each_piece(layout.spread(scheme.rate, range(count)))
        programme.add(self.defects, slopes, mix=-1.0)
        if self.integrals.size:
            programme.add(self.integrals, programme.taken(layout.integrals), mix=-1.0)

    def _relax(self) -> None:
        programme, layout, mesh = self._programme, self.layout, self.layout.mesh
        slacks = np.broadcast_to(layout.slacks, self.defects.shape)
        if not mesh.relaxation:
            # A derivative has one coefficient fewer than this scheme has conditions, which
            # leaves x' = -x with no solution. So the part that none can match is let go.
            binomials = basis.binomials(mesh.scheme.order)
            legendre = binomials * (-1.0) ** np.arange(len(binomials)) / binomials.max()
            mix = np.outer(legendre, layout.sizes[: layout.equations.states])
            programme.add(self.defects, programme.taken(slacks), mix=mix)
            return
        # Each defect gains step delta slack, where the slacks of a node have norm at most 1.
        pairs = np.stack([slacks, np.full(slacks.shape, layout.duration)], axis=-1)
        mix = mesh.relaxation * np.diff(mesh.knots)[:, None, None]
        programme.add(self.defects, programme.taken(pairs), _PRODUCT, mix)
        norms = np.broadcast_to(programme.rows((*slacks.shape[:2], 1), -np.inf, 1.0), slacks.shape)
        programme.add(norms, programme.taken(np.stack([slacks, slacks], axis=-1)), _PRODUCT)

    def _restrain_joints(self) -> Array:
        """Keep the free joints in order, and each within a piece's length of where it is."""
        programme, layout, mesh = self._programme, self.layout, self.layout.mesh
        free, steps = np.array(mesh.free), np.diff(mesh.knots)
        times, same = np.append(layout.joints, layout.duration), np.eye(len(free) + 1)
        duration, arcs = programme.first[layout.duration], np.diff(mesh.knots[[0, *free, -1]])

        def of_times(matrix: Array) -> Any:
            i, j = np.nonzero(matrix)
            return entries(i, times[j], matrix[i, j], len(matrix), len(programme.first))

        room = (same - np.eye(len(same), k=-1)) / arcs[:, None] - _LEAST_ARC * same[-1]
        programme.add(programme.rows(arcs.shape, 0.0, np.inf, duration), of_times(room))
        reach = np.maximum(steps[free - 1], steps[free]) * duration
        moves = of_times((same[:-1] - np.outer(mesh.knots[free], same[-1])) / reach[:, None])
        rows = programme.rows(free.shape, -1.0, 1.0)
        programme.add(rows, moves)
        programme.held = np.append(programme.held, rows)
        programme.penalise(moves, _TETHER**0.5)
        return rows

    def _calm_arcs(self) -> None:
        layout, mesh, count = self.layout, self.layout.mesh, self.layout.equations.states
        for limit, sums in layout.equations.chains:
            excess = limit(layout.samples).reshape(mesh.pieces, -1).min(axis=1)
            if (binds := excess >= -_ON_AN_ARC * layout.size_of(limit)).any():
                modes = sums @ layout.spread(mesh.scheme.state_modes[-1:], range(count))
                weights = np.outer(binds, _ARC_DAMPING**0.5 / (abs(sums) @ layout.sizes[:count]))
                self._programme.penalise(layout.each_piece(modes), weights)

    def _calm_controls(self) -> None:
        programme, layout, mesh = self._programme, self.layout, self.layout.mesh
        controls = range(layout.equations.states, len(layout.z))
        sizes, scheme = layout.sizes[controls], mesh.scheme
        if mesh.smoothing:  # about the integral of the controls' squared rates
            values = layout.each_piece(layout.spread(np.eye(len(scheme.nodes)), controls)).tocsr()
            count = mesh.pieces * len(scheme.nodes)
            weights = np.tile((mesh.smoothing * count) ** 0.5 / sizes, count - 1)
            programme.penalise(values[len(sizes) :] - values[: -len(sizes)], weights)
        elif scheme.order > 2:
            weights = np.sqrt(_DAMPING * np.diff(mesh.knots))[:, None] / layout.usual[controls]
            programme.penalise(
                layout.each_piece(layout.spread(scheme.top_mode[None], controls)), weights
            )
