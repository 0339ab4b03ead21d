"""Path constraints as finitely many conditions on each piece's coefficients."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from ...curves import Curve, basis
from ...curves.basis import Array
from ..equations import PathRow
from ..kernel import Kernel
from .layout import Layout
from .programme import Programme, repeated

# Conditions are kept this far inside, as a share of their size, so that what the optimiser
# leaves unconverged cannot break them.
MARGIN = 1e-9
_NEAR = 1e-2  # of its size
_MAX_COMPOSED_DEGREE = 400  # the work grows with its square; beyond this, samples must do
_MAX_INTERPOLATED_ORDER = 20


class _Block(NamedTuple):
    """The conditions `mix` k(`inputs` c) on a piece's local vector c."""

    kernel: Kernel
    inputs: Array
    mix: Array
    nodes: Array | None  # where the kernel gives h; None if it gives h's Bernstein coefficients


class PathConstraint:
    """One row h of `path`, imposed on one mesh.

    If h is a polynomial, the conditions are the Bernstein coefficients of h(z(t)) on each part of
    a piece, so h holds for all time. Otherwise h holds at the nodes. A control is free to run wild
    between those, so an inequality on one takes the coefficients of the polynomial through them.
    """

    def __init__(
        self, programme: Programme, layout: Layout, row: PathRow, is_refined: bool = False
    ) -> None:
        """From a refined start, the conditions that are far from binding are left out."""
        mesh, scheme = layout.mesh, layout.mesh.scheme
        self.row, self._layout, self.size = row, layout, layout.size_of(row.kernel) or 1.0
        self.polynomial = row.polynomial
        if row.polynomial and row.polynomial.degree * scheme.order > _MAX_COMPOSED_DEGREE:
            self.polynomial = None
        is_simple = self.polynomial is not None and (
            not row.has_control
            or (1 in (self.polynomial.degree, row.controls.sum()) and not row.is_mixed)
        )
        at_nodes = (
            row.is_equality
            or scheme.name == "nodes"
            or (mesh.stage == "sketch" and not is_simple)
            or (mesh.for_costates and row.is_mixed)
        )
        is_exact = is_simple or (self.polynomial is not None and mesh.stage == "final")
        self.is_composed = is_exact and not at_nodes
        is_lazy = is_refined and not (row.is_equality or row.trend)
        tightness = mesh.tightness if is_lazy and self.is_composed and not row.has_control else 1
        parts = mesh.parts(row.has_control) * tightness
        self._blocks = [] if row.opposite else self._conditions(at_nodes, parts)

        # By piece and condition.
        self.imposed = np.ones((mesh.pieces, sum(len(block.mix) for block in self._blocks)), bool)
        if is_lazy:
            slack = -self.values(np.hstack(layout.local(programme.first))) / self.size
            self.imposed = slack < _NEAR / tightness**2
            self.imposed[:, ::tightness] |= slack.min(axis=1, keepdims=True) < _NEAR
            if row.has_control:  # a switch may move anywhere
                self.imposed[:] = self.imposed.any()
        elif (
            self.is_composed and row.trend and scheme.name == "gauss"
        ):  # as for a bound on a budget
            self.imposed.reshape(-1)[:: row.trend][:-1] = False

        least = -mesh.relaxation if row.is_equality else -np.inf
        margin = 0.0 if row.is_equality or self._is_touched_at_an_end() else MARGIN
        self.margin, self._rows = margin * self.size, np.zeros(self.imposed.shape, int)
        shape = (int(self.imposed.sum()),)
        self._rows[self.imposed] = programme.rows(shape, least, mesh.relaxation, self.size, margin)
        blocks = self._blocks, self._by_block(self._rows), self._by_block(self.imposed)
        for block, rows, imposed in zip(*blocks, strict=False):
            pieces = np.flatnonzero(imposed.any(axis=1))
            mix = repeated(block.mix, len(pieces))
            if not imposed[pieces].all():
                mix = mix.tocsr()[imposed[pieces].ravel()]
            programme.add(rows[imposed], layout.each_piece(block.inputs, pieces), block.kernel, mix)

    def values(self, local: Array) -> Array:
        """The conditions on every piece, with those that were left out."""
        found = [np.zeros((len(local), 0))]
        for block in self._blocks:
            points = (local @ block.inputs.T).reshape(len(local), -1, block.kernel.shape[1])
            found.append(block.kernel(points).reshape(len(local), -1) @ block.mix.T)
        return np.nan_to_num(np.hstack(found), posinf=0, neginf=0)

    def multipliers(self, duals: Array) -> Array:
        return duals[self._rows] * self.imposed

    def moments(self, pushes: Array) -> Array:
        """The work that multipliers of the conditions do on each basis polynomial of a control."""
        degree = self._layout.mesh.scheme.control_degree
        total = np.zeros((len(pushes), degree + 1))
        for block, own in zip(self._blocks, self._by_block(pushes), strict=False):
            if block.nodes is not None:
                total += own @ block.mix @ basis.basis(degree, block.nodes)
            else:
                total += (
                    own @ block.mix @ basis.elevate(np.eye(degree + 1), block.mix.shape[1] - 1).T
                )
        return total

    def forces(self, pushes: Array, local: Array) -> Array:
        """The gradient of the multipliers times the conditions, by each piece's local vector."""
        total = np.zeros_like(local)
        for block, own in zip(self._blocks, self._by_block(pushes), strict=False):
            points = (local @ block.inputs.T).reshape(len(local), -1, block.kernel.inputs.numel())
            slopes = np.nan_to_num(block.kernel.slopes(points), posinf=0, neginf=0)
            weights = (own @ block.mix).reshape(slopes.shape[:-1])
            pulls = np.einsum("kpo,kpoi->kpi", weights, slopes).reshape(len(local), -1)
            total += pulls @ block.inputs
        return total

    def _by_block(self, conditions: Array) -> list[Array]:
        return np.split(conditions, np.cumsum([len(block.mix) for block in self._blocks]), axis=1)

    def _conditions(self, at_nodes: bool, parts: int) -> list[_Block]:
        row, layout, mesh = self.row, self._layout, self._layout.mesh
        scheme, blocks = mesh.scheme, []
        if self.is_composed:
            kernel = row.composition(layout.widths, scheme.control_degree)
            mix = hulls(kernel.outputs.numel() - 1, parts)
            blocks.append(_Block(kernel, np.eye(layout.offsets[-1]), mix, None))
        elif not (row.is_equality and scheme.name == "coefficients"):
            nodes = scheme.nodes
            # A state is known at the joints as well. But along an arc that is one condition too
            # many, which slows the optimiser, and refinement sees any excess there in any case.
            if not (row.has_control or row.is_equality or mesh.is_adaptive):
                nodes = np.union1d(nodes, [0, 1])
            mix, degree = np.eye(len(nodes)), len(nodes) - 1
            is_plain = at_nodes or not row.has_control or scheme.order > _MAX_INTERPOLATED_ORDER
            if scheme.name == "gauss" and not is_plain:
                mix = hulls(degree, parts) @ np.linalg.inv(basis.basis(degree, nodes))
                mix[abs(mix) < 1e-13] = 0
            blocks.append(_Block(row.kernel, layout.sampler(nodes), mix, nodes))
        if scheme.name == "coefficients":
            # That scheme's dynamics take coefficients for values, and would exploit any left free.
            inputs = layout.sampler(scheme.nodes, as_values=True)
            blocks.append(_Block(row.kernel, inputs, np.eye(len(scheme.nodes)), None))
        return blocks

    def _is_touched_at_an_end(self) -> bool:
        """Whether a fixed end lies on the constraint, which leaves no room for a margin."""
        equations = self._layout.equations
        ends = np.full((2, equations.z.numel()), np.nan)
        ends[:, : equations.states] = equations.pins
        if not self._layout.earlier:
            final = np.nan if equations.has_free_duration else equations.longest
            ends[:, len(equations.low)] = 0.0, final
        return bool((self.row.kernel(ends) > -2 * MARGIN * self.size).any())


@functools.lru_cache(64)
def hulls(degree: int, parts: int) -> Array:
    """Takes a polynomial's coefficients to those of each of its equal parts."""
    cut = Curve(np.eye(degree + 1)).subdivide(np.linspace(0, 1, parts + 1)).control_points
    # Neighbouring parts share an end, and a repeated condition would slow the solver.
    return np.vstack([cut[0, :1], *cut[:, 1:]])
