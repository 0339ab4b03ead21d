"""Which constraints bind where, and what that says of each joint."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...curves.basis import Array
from ..discrete.optimum import PhaseOptimum
from .samples import sizes

# As shares of a constraint's or a control's size:
BINDING = 1e-6  # a condition with less slack is active
_FLAT = {True: 1e-2, False: 1e-4}  # a piece with no more is on an arc, with and without a control
_JUMP = 1e-2


class Inequality(NamedTuple):
    slack: Array  # [piece, condition], as a share of its size
    has_control: bool
    controls: Array  # a mask of those that it may limit
    ripple: float = BINDING  # the slack that a fine mesh may leave along an arc

    @property
    def arcs(self) -> Array:
        """The pieces along all of which it binds, but for some ripple."""
        is_flat = self.slack.max(axis=1) <= _FLAT[self.has_control]
        return is_flat & (self.slack.min(axis=1) <= BINDING)


class Activity:
    """The masks have one entry for each joint between two pieces."""

    def __init__(self, phase: PhaseOptimum) -> None:
        self.inequalities = list(_inequalities(phase))
        # Beside these, a constraint binds in part; at the turns, on one side throughout.
        self.changes, self.turns = np.zeros((2, phase.mesh.pieces - 1), bool)
        is_limited = np.zeros((phase.mesh.pieces, phase.equations.controls), bool)
        for each in self.inequalities:
            least, most, arcs = each.slack.min(axis=1), each.slack.max(axis=1), each.arcs
            binds = np.minimum(least[:-1], least[1:]) <= BINDING
            self.changes |= binds & (np.maximum(most[:-1], most[1:]) > each.ripple)
            self.turns |= np.diff(most <= BINDING)
            is_limited |= arcs[:, None] & each.controls
        equations = phase.equations
        controls = slice(equations.states, len(equations.low))
        u, spans = phase.at(np.array([0.0, 1.0]))[..., controls], equations.high - equations.low
        size = np.minimum(sizes(u, phase.layout.units[controls]), spans[controls])
        jumps = abs(u[1:, 0] - u[:-1, 1]) > _JUMP * size
        self.switches: Array = (jumps & (is_limited[:-1] | is_limited[1:])).any(axis=1)
        self.bangs: Array = (jumps & is_limited[:-1] & is_limited[1:]).any(axis=1)  # limit to limit


def _inequalities(phase: PhaseOptimum) -> Iterator[Inequality]:
    """Those that bind anywhere."""
    equations = phase.equations
    entries = np.arange(equations.states, len(equations.low))
    for i, (low, high) in enumerate(zip(equations.low, equations.high, strict=True)):
        size, own = min(phase.layout.sizes[i], high - low), entries == i
        for slack in (phase.z[i] - low, high - phase.z[i]):
            if size > 0 and slack.min() <= BINDING * size:
                yield Inequality(slack / size, bool(own.any()), own | ~own.any())
    for constraint, values in zip(phase.constraints, phase.path_values, strict=True):
        if not constraint.row.is_equality and values.max() >= -BINDING * constraint.size:
            has_control = constraint.row.has_control
            ripple = _FLAT[False] if has_control else BINDING
            controls = constraint.row.controls | (not has_control)
            yield Inequality(-values / constraint.size, has_control, controls, ripple)
