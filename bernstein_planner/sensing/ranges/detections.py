"""The person-sized things in a scan, and which of them earlier scans show to have moved."""

from __future__ import annotations

import collections
import math
from typing import NamedTuple

import numpy as np

from ...curves.basis import Array
from . import _parts
from ._beams import EMPTY, TAKEN
from .laser import PlacedScan
from .returns import flat

FASTEST = 3.0  # of what is tracked (m/s)
_BRISK = 2.0  # the fastest that a part is followed back at (m/s)
_AGES = (0.2, 0.5)  # of the scans that a new one is compared with (s)
_DRIFT = 0.08  # of odometry, as a share of the distance travelled
_LEAST_RETURNS = 3
_LEAST_SIGNS = 2  # returns that must show a motion


class Sighting(NamedTuple):
    time: float
    centre: complex
    error: float  # the standard error of the centre (m)


class _Scan(NamedTuple):
    time: float
    sweep: PlacedScan
    centres: Array  # of its parts that have returns enough
    errors: Array


class Detections(NamedTuple):
    labels: Array  # by beam: the index of its detection, or -1
    centres: Array  # complex
    errors: Array  # the standard error of each centre (m)
    moved: Array  # it is where there was nothing, or has backed away from where it was
    stayed: Array  # it is where it was in every scan compared
    past: tuple[_Scan, ...]  # the scans before, the latest first

    def trail(self, part: int, time: float) -> list[Sighting]:
        """Where a part was in the scans just before, as far as it can be followed, and is now."""
        trail = [Sighting(time, complex(self.centres[part]), float(self.errors[part]))]
        for scan in self.past:
            gaps = abs(scan.centres - trail[0].centre)
            if gaps.min(initial=math.inf) > _BRISK * (trail[0].time - scan.time) + trail[0].error:
                break
            nearest = int(gaps.argmin())
            centre, error = complex(scan.centres[nearest]), float(scan.errors[nearest])
            trail.insert(0, Sighting(scan.time, centre, error))
        return trail


class Detector:
    """One laser's last half second."""

    def __init__(self) -> None:
        self._past: collections.deque[_Scan] = collections.deque(maxlen=128)

    def detect(self, sweep: PlacedScan, time: float, ignored: Array) -> Detections:
        """`ignored` marks the beams that hit something which is known already."""
        points, scan = flat(sweep.points), sweep.scan
        points[ignored] = math.nan
        origin = complex(sweep.starts[len(points) // 2])
        labels = _parts.labelled(points, scan.hits, abs(scan.fan[1]), origin)
        count = int(labels.max()) + 1
        fits = _parts.fitted(points, scan.free, labels, count, origin)
        sizes, hidden_sides = fits[:, 3], fits[:, 4]

        def tally(parts: Array) -> Array:
            return np.bincount(parts + 1, minlength=count + 1)[1:]

        earlier = self._earlier(time)
        moved, stayed = np.zeros(count, bool), np.full(count, bool(earlier))
        for then, old, _, _ in earlier:
            drift = _DRIFT * abs(origin - complex(old.starts[len(old.starts) // 2]))
            was = old.shows(sweep.points, drift)[:, 0]
            state, beam, beyond = sweep.shows(old.points, drift).T
            left = (state == EMPTY) & (beam >= 0) & (beyond < FASTEST * (time - then))
            backed = (tally(labels[beam[left].astype(int)]) >= _LEAST_SIGNS) & (hidden_sides < 2)
            entered, same = tally(labels[was == EMPTY]), tally(labels[was == TAKEN])
            moved |= (entered >= _LEAST_SIGNS) | (backed & (same < sizes / 4))
            stayed &= same > 0.75 * sizes
        past = tuple(scan for scan in reversed(self._past) if 0 < time - scan.time < _AGES[-1])
        centres, errors, large = flat(fits), fits[:, 2], sizes >= _LEAST_RETURNS
        self._past.append(_Scan(time, sweep, centres[large], errors[large]))
        moved &= large
        return Detections(labels, centres, errors, moved, stayed & ~moved, past)

    def _earlier(self, time: float) -> list[_Scan]:
        past = self._past
        while past and time - past[0].time > 2 * _AGES[-1]:
            past.popleft()
        ages = time - np.array([scan.time for scan in past])
        chosen = {int(abs(ages - age).argmin()) for age in _AGES} if past else set()
        return [past[index] for index in sorted(chosen) if ages[index] > 0]
