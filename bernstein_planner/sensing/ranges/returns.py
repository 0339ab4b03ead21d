"""Returns in the local frame: the heights at which they count, and the memory of them."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...curves.basis import Array
from ...messages.frames import Transform
from . import _cells

MOST_REMEMBERED = 20_000
X, Y, Z, WIDTH, TIME = range(5)
"""The columns of a table of returns. WIDTH is that of the thing which was hit."""
NO_RETURNS = np.zeros((0, 5))
LAYER = 0.1  # returns that differ more in height are kept apart (m)
DENSE, FINE = 5_000, 0.01  # more returns than this are thinned to cells of this side (m)


def flat(points: Array) -> Array:
    """Rows of (x, y, ...) as complex numbers."""
    return np.array(points[:, :2], order="C").view(complex)[:, 0]


class Band(NamedTuple):
    """The heights above the body's own floor at which a return is an obstacle."""

    body: Transform
    low: float = -math.inf
    high: float = math.inf

    def _heights(self, points: Array) -> Array:
        return (points - self.body.translation) @ self.body.rotation[:, 2]

    def holds(self, points: Array) -> Array:
        heights = self._heights(points)
        return (heights >= self.low) & (heights <= self.high)

    def within(self, origins: Array, ways: Array, ranges: Array) -> Array:
        """The ranges, cut to where each ray rises above the band, which shows nothing of it."""
        if self.high == math.inf:
            return ranges
        room, climb = self.high - self._heights(origins), ways @ self.body.rotation[:, 2]
        with np.errstate(divide="ignore", invalid="ignore"):
            cut = np.where(climb > 0, np.minimum(ranges, room / climb), ranges)
        return np.where((cut > 0) & (cut * climb <= room + 1e-9), cut, math.nan)


class Memory:
    """What earlier scans saw and later ones could not, newest first, thinned to a grid."""

    def __init__(self) -> None:
        self.returns = NO_RETURNS

    def add(self, returns: Array) -> None:
        self.returns = np.concatenate([returns, self.returns])

    def forget(self, gone: Callable[[Array], Array]) -> None:
        if len(self.returns) and (mask := gone(self.returns)).any():
            self.returns = self.returns.compress(~mask, axis=0)

    def thin(self, grain: float, here: complex) -> None:
        """One return to a cell. If they are still too many, those farthest from `here` go."""
        self.forget(lambda returns: ~_cells.first_in_cell(returns, grain, LAYER))
        if len(self.returns) > MOST_REMEMBERED:
            nearest = np.argpartition(abs(flat(self.returns) - here), MOST_REMEMBERED)
            self.returns = self.returns[np.sort(nearest[:MOST_REMEMBERED])]
