"""What it is worth when a beam has no return.

Drivers write the same values for open space, a failed beam and one that a filter has masked. So
each direction of a sensor must show that it works, by returning.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from ...curves.basis import Array
from ...messages.frames import Transform
from .returns import flat

if TYPE_CHECKING:
    from .laser import Scan

RETURN, ERROR, NO_RETURN, ZERO, NAN, BEYOND = range(6)
"""What a range says. NO_RETURN is REP 117's word; other drivers use one of the last three."""

_BINS = 360
_UNKNOWN, _SUSPECT, _MASKED, _WORKS, _FAILED = range(5)
_WIDE = 0.25  # of a sensor's beams: so many do not lose their returns at once, if they work
_FEW = 3  # fewer silent directions may be the edges of a mask
_DROPOUT = 0.06  # a narrower silence amid returns is a failure to measure (rad)
_BROAD = 0.5  # a narrower silence amid returns is a common sight between things (rad)
_AT_THE_LIMIT = 0.9  # of the greatest range: a surface that goes beyond this may be lost
_WORTH_TELLING = 50  # messages in a row with a mask ahead


class BeamTrust:
    def __init__(self) -> None:
        self._states = np.full(_BINS, _UNKNOWN, np.int8)
        self._last = np.zeros(_BINS, bool)  # which returned in the last message
        self._tally = np.zeros(BEYOND + 1, int)  # of how working beams have been silent, by code
        self._masked_for = 0
        self._cuts: dict[tuple[int, ...], Array] = {}  # by its end bins, what first bounded a run

    @property
    def has_failed(self) -> bool:
        return bool((self._states == _FAILED).any())

    @property
    def is_masked_ahead(self) -> bool:
        return self._masked_for > _WORTH_TELLING

    def open_beams(self, scan: Scan, pose: Transform, ahead: Array, is_laser: bool) -> Array:
        """Which silent beams show free space.

        The driver's word for no return is the one that its working beams mostly use. An untried
        beam is believed only if nothing suggests a mask, and either it looks `ahead` and says that
        word, or a laser that keeps to REP 117 is in the open. A cloud does not tell where its
        sensor looks.
        """
        codes, bins, step = scan.codes, _bins(scan.angles), abs(scan.fan[1])
        returned = codes == RETURN
        if returned.all():
            self._masked_for = 0
            return ~returned
        before = self._last[bins]
        if np.count_nonzero(before) - np.count_nonzero(returned) > _WIDE * len(bins) > 1:
            self._states[bins[before & ~returned]] = _FAILED
        answers = (np.bincount(bins[returned], minlength=_BINS) > 0)[bins]
        tried = (self._states[bins] >= _WORKS) | answers
        if (~tried & (self._states[bins] < _MASKED)).any():
            # Not by the tried beams: in the open, passers-by soon try most of them.
            is_enclosed = 2 * returned.sum() > len(bins) or 2 * returned[ahead].sum() > ahead.sum()
            self._find_masks(scan, pose, tried, is_enclosed)
        states = self._states[bins]
        is_masked = bool(np.count_nonzero((states == _MASKED) & ahead) * step > _DROPOUT)
        self._masked_for = (self._masked_for + 1) * is_masked
        fell_silent = (states == _WORKS) & ~answers
        if np.count_nonzero(np.bincount(bins[fell_silent])) >= _FEW:
            self._tally += np.bincount(codes[fell_silent & (codes > ERROR)], minlength=BEYOND + 1)
        word = int(self._tally.argmax()) if self._tally.any() else NO_RETURN
        is_plain = (codes == NO_RETURN) | (codes == word)
        is_open = is_laser and np.count_nonzero(tried) < _WIDE * len(bins)
        believed = (states == _WORKS) & (is_plain | (codes == BEYOND))
        believed |= (states == _UNKNOWN) & (
            (ahead & is_plain & (codes <= ZERO)) | (is_open & (codes == NO_RETURN))
        )
        return np.asarray(believed & ~_dropouts(returned, _DROPOUT / step))

    def _find_masks(self, scan: Scan, pose: Transform, tried: Array, is_enclosed: bool) -> None:
        """A real gap shifts among the beams as the sensor moves, and a mask does not.

        Indoors, a broad one is not given the time. It is suspect, as a doorway to the open is too,
        until a turn has tried its beams. Only a mask that has kept to its beams is told of.
        """
        angles, cuts, self._cuts = scan.angles, self._cuts, {}
        for run, edges in _cut_runs(scan, tried):
            ways = np.exp(1j * angles[edges])
            key, ends = tuple(_bins(angles[edges]).tolist()), scan.hits[edges] * ways
            now = pose.apply(np.column_stack([ends.real, ends.imag, np.zeros(2)]))
            self._cuts[key] = cuts.get(key, now)
            shifts = np.angle(flat(pose.inverse().apply(self._cuts[key])) / ways)
            if abs(shifts).min() > _FEW * math.tau / _BINS:
                self._states[_bins(angles[run])] = _MASKED
            elif is_enclosed and len(run) * abs(scan.fan[1]) > _BROAD:
                self._suspect(_bins(angles[run]))

    def _suspect(self, bins: Array) -> None:
        self._states[bins] = np.where(self._states[bins] == _MASKED, _MASKED, _SUSPECT)

    def catch_out(self, angles: Array) -> Array:
        """These beams miss something that is surely there. Returns which have never returned."""
        bins = _bins(angles)
        around = (bins[:, None] + np.arange(-_FEW, _FEW + 1)) % _BINS
        is_deep = (self._states[around] < _WORKS).all(axis=1)  # or it may be a thing's own edge
        self._suspect(around[is_deep])
        return np.asarray(self._states[bins] < _WORKS)

    def note(self, angles: Array, works: Array) -> None:
        """`works` marks the beams that met a surface beyond the robot's own body."""
        self._last[:] = False
        self._last[_bins(angles[works])] = True
        self._states[self._last] = _WORKS


def _bins(angles: Array) -> Array:
    return np.asarray(np.floor(angles * (_BINS / math.tau) + 0.25).astype(int) % _BINS)


def _cut_runs(scan: Scan, tried: Array) -> Iterator[tuple[Array, list[int]]]:
    """Each run of untried beams that cuts the scene off at both ends, and the returns beside it.

    A surface that merely leaves the sensor's range is not cut off.
    """
    count = len(tried)
    sliver = min(math.ceil(math.tau / _BINS / abs(scan.fan[1])), count)  # a mask may end in a bin

    def last_return(edge: int, way: int) -> int | None:
        for beam in range(edge, edge + way * (sliver + 1), way):
            if (near := 1 / scan.hits[beam % count]) > 0:
                # On a straight surface, 1 / range changes evenly from beam to beam.
                beyond = near - max(0.0, 1 / scan.hits[(beam + way) % count] - near)
                return beam % count if beyond * _AT_THE_LIMIT * scan.limit > 1 else None
        return None

    befores, afters = (np.flatnonzero(tried & ~np.roll(tried, way)) for way in (-1, 1))
    for before in befores.tolist():
        after = int(afters[np.searchsorted(afters, before, "right") % len(afters)])
        first, last = last_return(before, -1), last_return(after, 1)
        if first is not None and last is not None and 2 * ((after - before) % count) < count:
            yield (before + np.arange(1, (after - before) % count)) % count, [first, last]


def _dropouts(returned: Array, width: float) -> Array:
    """Silent runs of under that many beams that are amid returns, unlike one between legs."""
    beams, half = np.flatnonzero(returned), int(min(4 * width, len(returned)))
    found = np.zeros(len(returned), bool)
    if len(beams) > 1:
        gaps = np.diff(beams)
        found[beams[0] : beams[-1]] = np.repeat(gaps < width, gaps)
        rows = np.flatnonzero(found & ~returned)
        first, end = np.maximum(rows - half, 0), np.minimum(rows + half + 1, len(returned))
        found[rows] = 2 * (beams.searchsorted(end) - beams.searchsorted(first)) > end - first
    return found
