"""What earlier messages saw, kept by the evidence for it.

Each sighting of a place adds to its EVIDENCE, and each beam that passes through it takes some away.
A return is LASTING if it has been seen twice, or is part of a surface. It is GLASS if beams pass
through it aslant while the surface that it lies on still glints.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable

import numpy as np

from ...curves.basis import Array
from . import _cells
from ._beams import PASSED, REPLACED, SILENT
from .returns import (
    EVIDENCE,
    GLASS,
    LASTING,
    LAYER,
    MOST_REMEMBERED,
    NO_RETURNS,
    NORMAL,
    TIME,
    WIDTH,
    flat,
)

_MOST_EVIDENCE = 3.0
_SILENCE = 0.5  # the evidence of a silent beam, where one that ends beyond the return has 1
_GHOST = 0.2  # beams that are this far apart, or less, refute a lone first return (m)
_SQUARE = 0.05  # glass would surely return a beam that is this near to its normal (rad)
_PANE = 0.06  # how far the returns of one pane may be from its line (m)
_SLIDE = 0.2  # of a glint, that shows it to be glass (m)
_UNSEEN_PANE = 0.4  # how far glass is taken to go on beside its glint (m)
_GHOSTS = 5  # places that have been refuted of late and not seen again, which show a noisy sensor
_GHOST_AGES = 5, 55  # at which one counts, in messages. A thin pole is soon hit again.
_IN_REACH = 3.0  # a return that is farther from the body will be seen again before it is met (m)


class Memory:
    """Newest first, and thinned to a grid."""

    def __init__(self) -> None:
        self.returns = NO_RETURNS
        self.sees_ghosts = False
        """Whether lone first returns have lately been refuted often, as in sunlight or dust."""
        self._ghosts = NO_RETURNS  # those returns, with their age in messages for a TIME

    def weighed(self, returns: Array, grain: float, can_be_refuted: bool) -> Array:
        """Fill in the evidence for new returns, from what is remembered of their places."""
        old = _cells.strongest(self.returns, returns, 2 * grain, LAYER, EVIDENCE)
        returns[:, EVIDENCE] = np.minimum(old + 1, _MOST_EVIDENCE)
        is_borne_out = (old > 0) | (returns[:, WIDTH] > 0)
        returns[:, LASTING] = is_borne_out & can_be_refuted
        returns[~is_borne_out, WIDTH] = _GHOST * can_be_refuted
        if len(self._ghosts):
            is_back = _cells.strongest(returns, self._ghosts, 2 * grain, LAYER, EVIDENCE) > 0
            self._ghosts = self._ghosts[~is_back]
        return returns

    def add(self, returns: Array) -> None:
        self.returns = np.concatenate([returns, self.returns])

    def forget(self, gone: Callable[[Array], Array]) -> None:
        if len(self.returns) and (mask := gone(self.returns)).any():
            self.returns = self.returns.compress(~mask, axis=0)

    def refute(
        self, verdicts: Array, origin: complex, glints: Array, is_alive: bool, expired: float
    ) -> bool:
        """Take in what a message from `origin` shows at each return.

        A miss is no evidence if the sensor shows nothing at all, or meets glass aslant. It then
        only ends the keeping of what was last seen before the time `expired`. Returns whether the
        sensor seems blind: it shows nothing, where it should have shown something.
        """
        table, missed = self.returns, (verdicts == PASSED) | (verdicts == SILENT)
        lasting = table[:, LASTING] > 0
        excused = lasting & (verdicts == SILENT) & (not is_alive)
        seems_blind = bool(excused.any())
        if len(rows := np.flatnonzero(missed & ~np.isnan(table[:, NORMAL]))):
            excused[rows] |= self._is_glass_aslant(rows, origin, glints)
        weights = np.where(lasting & (verdicts == SILENT), _SILENCE, 1.0)
        weights[table[:, GLASS] > 0] = _MOST_EVIDENCE  # it is seldom met squarely
        table[:, EVIDENCE] -= weights * (missed & ~excused)
        gone = (table[:, EVIDENCE] <= 0) | (verdicts == REPLACED)
        self._note_ghosts(table[gone & missed & ~lasting], origin)
        self.forget(lambda old: gone | (excused & (old[:, TIME] <= expired)))
        return seems_blind

    def _note_ghosts(self, refuted: Array, origin: complex) -> None:
        refuted[:, TIME] = 0
        ghosts = np.concatenate([refuted[abs(flat(refuted) - origin) < _IN_REACH], self._ghosts])
        ghosts[:, TIME] += 1
        self._ghosts = ghosts[ghosts[:, TIME] < _GHOST_AGES[1]]
        self.sees_ghosts = bool(np.count_nonzero(self._ghosts[:, TIME] > _GHOST_AGES[0]) > _GHOSTS)

    def _is_glass_aslant(self, rows: Array, origin: complex, glints: Array) -> Array:
        places, normals = flat(self.returns[rows]), np.exp(1j * self.returns[rows, NORMAL])
        aslant = abs(np.angle((places - origin) / normals)) > _SQUARE
        self.returns[rows, GLASS] += aslant & _on_panes(places, normals, glints).any(axis=1)
        return np.asarray(aslant & (self.returns[rows, GLASS] > 0))

    def panes(self, glints: Array, grain: float) -> Array:
        """Points on either side of the glints that are known for glass, which shows no more."""
        known = self.returns[self.returns[:, GLASS] > 0]
        lines = [np.zeros(0, complex)]
        for normal in np.unique(glints[:, NORMAL]).tolist() if len(known) else ():
            own, along = glints[glints[:, NORMAL] == normal], cmath.rect(1, normal + math.pi / 2)
            middle, half = flat(own).mean(), abs(flat(own)[-1] - flat(own)[0]) / 2
            pane = flat(known)[_on_panes(flat(known), np.exp(1j * known[:, NORMAL]), own).any(1)]
            beyond = abs(pane - middle) - half
            # It has slid along, or shrunk, and left a trail. The edges of a post leave none.
            if np.histogram(beyond, 2, (0.0, _SLIDE))[0].all():
                lines.append(
                    middle + along * np.arange(-half - _UNSEEN_PANE, half + _UNSEEN_PANE, grain)
                )
        return np.concatenate(lines)

    def expire(self, expired: float | Array, here: complex, reach: float) -> None:
        """Of what was last seen before that time, keep only what the robot could meet unawares."""

        def is_over(old: Array) -> Array:
            is_kept = (old[:, LASTING] > 0) & (abs(flat(old) - here) < reach + _IN_REACH)
            return np.asarray((old[:, TIME] <= expired) & ~is_kept)

        self.forget(is_over)

    def thin(self, grain: float, here: complex) -> None:
        """One return to a cell. If they are still too many, those farthest from `here` go."""
        self.forget(lambda returns: ~_cells.first_in_cell(returns, grain, LAYER))
        if len(self.returns) > MOST_REMEMBERED:
            nearest = np.argpartition(abs(flat(self.returns) - here), MOST_REMEMBERED)
            self.returns = self.returns[np.sort(nearest[:MOST_REMEMBERED])]


def is_lone(returns: Array) -> Array:
    """Which have been seen once, by a single beam."""
    return np.asarray((returns[:, LASTING] == 0) & (returns[:, WIDTH] > 0))


def is_certain(returns: Array) -> Array:
    """Which have been seen often, and not missed since."""
    return np.asarray(returns[:, EVIDENCE] >= _MOST_EVIDENCE)


def _on_panes(places: Array, normals: Array, glints: Array) -> Array:
    """By place and glint, whether the two are on one line, with one normal."""
    offsets = (flat(glints) - places[:, None]) / normals[:, None]
    parallel = np.cos(glints[:, NORMAL] - np.angle(normals)[:, None]) > math.cos(2 * _SQUARE)
    return np.asarray(parallel & (abs(offsets.real) < _PANE + _SQUARE * abs(offsets.imag)))
