"""What it is worth when a beam has no return.

Drivers write the same values for open space, a failed beam and one that a filter has masked. So
each direction of a sensor must show that it works, by returning.
"""

from __future__ import annotations

import math

import numpy as np

from ...curves.basis import Array

RETURN, NO_RETURN, UNCLEAR, ERROR = range(4)
"""What a range says. UNCLEAR is 0, NaN or beyond range_max: some drivers' word for no return."""

_BINS = 360
_UNKNOWN, _WORKS, _FAILED = range(3)
_WIDE = 0.25  # of a sensor's beams: so many do not lose their returns at once, if they work
_DROPOUT = 0.06  # a narrower silence between two returns is a failure to measure (rad)


class BeamTrust:
    def __init__(self) -> None:
        self._states = np.full(_BINS, _UNKNOWN, np.int8)
        self._last = np.zeros(_BINS, bool)  # which returned in the last message
        self._writes_no_return = False

    @property
    def has_failed(self) -> bool:
        return bool((self._states == _FAILED).any())

    def open_beams(self, angles: Array, codes: Array, ahead: Array, is_laser: bool) -> Array:
        """Which silent beams show free space. `ahead` are those that nobody would mask.

        An untried beam is taken at its word, if that is REP 117's, when it looks ahead or the laser
        is in the open. A cloud does not tell where its sensor looks, so only the first applies.
        """
        bins, returned = _bins(angles), codes == RETURN
        before = self._last[bins]
        if np.count_nonzero(before) - np.count_nonzero(returned) > _WIDE * len(bins) > 1:
            self._states[bins[before & ~returned]] = _FAILED
        self._writes_no_return |= bool((codes == NO_RETURN).any())
        states, word = self._states[bins], NO_RETURN if self._writes_no_return else UNCLEAR
        believed = states == _WORKS
        if word == NO_RETURN:
            in_the_open = is_laser and np.count_nonzero(states) < _WIDE * len(bins)
            believed |= (states == _UNKNOWN) & (ahead | in_the_open)
        return believed & (codes == word) & ~_dropouts(angles, returned)

    def note(self, angles: Array, works: Array) -> None:
        """`works` marks the beams that met a surface beyond the robot's own body."""
        self._last[:] = False
        self._last[_bins(angles[works])] = True
        self._states[self._last] = _WORKS


def _bins(angles: Array) -> Array:
    return np.asarray(np.floor(angles * (_BINS / math.tau) + 0.25).astype(int) % _BINS)


def _dropouts(angles: Array, returned: Array) -> Array:
    index = np.arange(len(angles))
    before = np.maximum.accumulate(np.where(returned, index, -1))
    after = np.minimum.accumulate(np.where(returned, index, len(index))[::-1])[::-1]
    step = abs(angles[-1] - angles[0]) / max(len(index) - 1, 1) if len(index) else 0.0
    return np.asarray((before >= 0) & (after < len(index)) & ((after - before) * step < _DROPOUT))
