"""Everything that decides the discrete form of one phase."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

from ...curves.basis import Array
from .schemes import Scheme

_HULL_POINTS = 192  # by default, path constraints see about this many control points of a state


@dataclass(frozen=True, eq=False)
class Mesh:
    scheme: Scheme
    knots: Array  # as shares of the duration
    free: tuple[int, ...] = ()  # the knots that the optimiser may move, onto switches and junctions
    subdivisions: int | None = None  # of each piece, for the hulls of path constraints
    tightness: int = 1  # a further factor on that, where a constraint on the state nearly binds
    relaxation: float = 0.0  # the paper's bound delta
    smoothing: float = 0.0  # a cost on the controls' rates, for a rough first pass only
    is_adaptive: bool = False  # one of a series that closes in on a tolerance
    # Only a final mesh proves a path constraint on the controls. Along an arc its hull makes more
    # conditions than unknowns, which slows the optimiser, so a draft takes that of an interpolant.
    # A sketch imposes at the nodes whatever is not a polynomial of the states alone.
    stage: Literal["sketch", "draft", "final"] = "final"
    for_costates: bool = False  # mixed constraints are then imposed at the nodes only

    @property
    def pieces(self) -> int:
        return len(self.knots) - 1

    def parts(self, has_control: bool) -> int:
        """Into how many parts a piece is cut for the hulls of a path constraint."""
        if self.subdivisions:
            return self.subdivisions
        if not self.is_adaptive:
            return math.ceil(_HULL_POINTS / (self.scheme.order * self.pieces))
        # A tighter hull lets a control ripple, which hides where it switches.
        return 1 if has_control else math.ceil(_HULL_POINTS / (4 * self.scheme.order * self.pieces))
