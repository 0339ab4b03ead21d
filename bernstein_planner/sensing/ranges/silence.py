"""What it is worth when a beam has no return.

Drivers write the same values for open space, a failed beam and one that a filter has masked. So
each direction of a sensor must show that it works, by returning.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...curves.basis import Array

RETURN, ERROR, NO_RETURN, ZERO, NAN, BEYOND = range(6)
"""What a range says. NO_RETURN is REP 117's word; other drivers use one of the last three."""

_BINS = 360
_UNKNOWN, _WORKS, _FAILED = range(3)
_WIDE = 0.25  # of a sensor's beams: so many do not lose their returns at once, if they work
_FEW = 3  # fewer silent directions may be the edges of a mask
_DROPOUT = 0.06  # a narrower silence amid returns is a failure to measure (rad)


class BeamTrust:
    def __init__(self) -> None:
        self._states = np.full(_BINS, _UNKNOWN, np.int8)
        self._last = np.zeros(_BINS, bool)  # which returned in the last message
        self._tally = np.zeros(BEYOND + 1, int)  # of how working beams have been silent, by code

    @property
    def has_failed(self) -> bool:
        return bool((self._states == _FAILED).any())

    def open_beams(self, angles: Array, codes: Array, ahead: Array, is_laser: bool) -> Array:
        """Which silent beams show free space. `ahead` are those that nobody would mask.

        The driver's word for no return is the one that its working beams mostly use.
        An untried beam is believed if it looks ahead and does not say what filters write, or if a
        laser that keeps to REP 117 is in the open. A cloud does not tell where its sensor looks.
        """
        bins, returned = _bins(angles), codes == RETURN
        before = self._last[bins]
        if np.count_nonzero(before) - np.count_nonzero(returned) > _WIDE * len(bins) > 1:
            self._states[bins[before & ~returned]] = _FAILED
        states = self._states[bins]
        fell_silent = (states == _WORKS) & (np.bincount(bins[returned], minlength=_BINS) == 0)[bins]
        if len(np.unique(bins[fell_silent])) >= _FEW:
            self._tally += np.bincount(codes[fell_silent & (codes > ERROR)], minlength=BEYOND + 1)
        word = int(self._tally.argmax()) if self._tally.any() else NO_RETURN
        is_plain = (codes == NO_RETURN) | (codes == word)
        is_open = is_laser and np.count_nonzero(states | returned) < _WIDE * len(bins)
        believed = (states == _WORKS) & (is_plain | (codes == BEYOND))
        believed |= (states == _UNKNOWN) & (
            (ahead & is_plain & (codes <= ZERO)) | (is_open & (codes == NO_RETURN))
        )
        return np.asarray(believed & ~_dropouts(angles, returned))

    def note(self, angles: Array, works: Array) -> None:
        """`works` marks the beams that met a surface beyond the robot's own body."""
        self._last[:] = False
        self._last[_bins(angles[works])] = True
        self._states[self._last] = _WORKS


def _bins(angles: Array) -> Array:
    return np.asarray(np.floor(angles * (_BINS / math.tau) + 0.25).astype(int) % _BINS)


def _dropouts(angles: Array, returned: Array) -> Array:
    if len(angles) < 3:
        return np.zeros(len(angles), bool)
    index, width = np.arange(len(angles)), _DROPOUT / abs(angles[1] - angles[0])
    before = np.maximum.accumulate(np.where(returned, index, -np.inf))
    after = np.minimum.accumulate(np.where(returned, index, np.inf)[::-1])[::-1]
    is_amid = uniform_filter1d(returned * 1.0, int(min(8 * width, len(index))) + 1) > 0.5
    return np.asarray((after - before < width) & is_amid)  # unlike the gap between two legs
