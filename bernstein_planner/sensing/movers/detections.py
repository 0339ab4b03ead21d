"""The person-sized things in a scan, and which of them earlier scans show to have moved."""

from __future__ import annotations

import collections
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...curves.basis import Array
from ..ranges import _cells, _parts
from ..ranges._beams import EMPTY, TAKEN
from ..ranges.laser import PlacedScan
from ..ranges.returns import TIME, flat
from ..ranges.silence import NO_RETURN

FASTEST = 3.0  # of what is tracked (m/s)
_BRISK = 2.0  # the fastest that a part is followed back at (m/s)
_AGES = (0.2, 0.5)  # of the scans that a new one is compared with (s)
_DRIFT = 0.08  # of odometry, as a share of the distance travelled
_FAMILIAR = 10.0  # for how long a place is known to hold a fixed thing (s)
_PLACE = 0.06  # its size (m)
_SAME = 0.035  # by which two scans of one surface differ at most (m)
_LEAST_RETURNS = 3
_LEAST_SIGNS = 2  # returns that must show a motion
_THINNEST = 0.08  # of what walks. The legs of furniture are thinner, and come and go (m)
_STILL = 0.045  # a return that has one this near in a later scan is still there (m)
_ALONE = 0.6  # something with no other return this near is no piece of furniture (m)
_EDGE, _EDGE_ANGLE = 0.1, 0.15  # of the view: m, and rad
_HOOK = 0.25  # by which returns there may fall short (m)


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
    points: Array  # complex, by beam
    signs: (
        Array  # 1 if it is where there was nothing, or has backed away; a half if that is in doubt
    )
    firmly: Array  # by more than a silence that may have been a failure
    stayed: Array  # it is where it was in every scan compared
    past: tuple[_Scan, ...]  # the scans before, the latest first

    def stands(self, points: Array, velocity: complex, time: float) -> bool:
        """Whether standing still explains these returns by the last scan, no worse than moving."""
        if not self.past:
            return False
        then, last = self.past[0][:2]
        back = (time - then) * np.array([velocity.real, velocity.imag, 0.0])
        still, moving = (
            np.fmin(_misses(last, each), 2 * _SAME) for each in (points, points - back)
        )
        return bool((still < _SAME).mean() > 0.7 and still.mean() <= moving.mean())

    def still_holds(self, earlier: Array, shift: complex) -> bool:
        """Whether some earlier returns are still there, rather than that far on."""
        earlier = earlier[:: len(earlier) // 24 + 1]
        near = self.points[abs(self.points - earlier[0]) < 1.0 + abs(shift)]
        still, moved = (
            abs(each[:, None] - near).min(axis=1, initial=_STILL)
            for each in (earlier, earlier + shift)
        )
        return bool((still < _STILL).mean() > 0.7 and still.mean() <= moved.mean())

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
    """One sensor's last half second, and the places where it has seen something stand.

    Dark, thin and overhanging things come and go from one scan to the next. They do so in place.
    """

    def __init__(self) -> None:
        self._past: collections.deque[_Scan] = collections.deque(maxlen=128)
        self._standing: collections.deque[Array] = collections.deque()  # too lately to count yet
        self._familiar = _rows(np.zeros(0, complex), 0.0)

    @property
    def figures(self) -> Array:
        """The centres of the person-sized things in the last scan."""
        return self._past[-1].centres if self._past else np.zeros(0, complex)

    def note_standing(self, points: Array, time: float) -> None:
        """These returns of the last scan are on nothing that is known to move."""
        if not (self._standing and time - self._standing[-1][0, TIME] < _AGES[0] / 2) and len(
            points
        ):
            self._standing.append(_rows(points, time))
        while self._standing and time - self._standing[0][0, TIME] > _AGES[-1]:
            rows = np.concatenate([self._standing.popleft(), self._familiar])
            fresh = time - rows[:, TIME] < _FAMILIAR
            self._familiar = rows[fresh & _cells.first_in_cell(rows, _PLACE, 1.0)]

    def forget(self, was_moving: Callable[[Array], Array]) -> None:
        """Some of the places that were noted lately turn out to have been a mover's."""
        self._standing = collections.deque(
            kept for rows in self._standing if len(kept := rows[~was_moving(rows)])
        )

    def detect(self, sweep: PlacedScan, time: float, ignored: Array, glints: Array) -> Detections:
        """`ignored` marks the beams that hit something which is known already.

        A glint keeps abreast of the robot, so is no sign of motion.
        """
        points, scan = flat(sweep.points), sweep.scan
        points[ignored] = math.nan
        origin, step = sweep.origin, abs(scan.fan[1])
        labels = _parts.labelled(points, scan.hits, step, origin)
        count = int(labels.max()) + 1
        fits = _parts.fitted(points, scan.free, labels, count, origin)
        sizes, hidden_sides = fits[:, 3], fits[:, 4]

        def tally(parts: Array) -> Array:
            return np.bincount(parts + 1, minlength=count + 1)[1:]

        earlier, novel = self._earlier(time), labels >= 0
        novel[novel] = (
            _cells.strongest(self._familiar, _rows(points[novel], time), _PLACE, 1.0, TIME) == 0
        )
        moved, stayed = np.zeros(count, bool), np.full(count, bool(earlier))
        firmly, outermost = np.zeros(count, bool), _outermost(scan.hits, step)
        for then, old, _, _ in earlier:
            drift = _DRIFT * abs(origin - old.origin)
            was, through, ahead = old.shows(sweep.points, drift).T
            is_new = (was == EMPTY) & novel & ~(outermost & (ahead < _HOOK))
            is_firm = old.scan.codes[through.astype(int)] <= NO_RETURN
            state, beam, beyond = sweep.shows(old.points, drift).T
            left = (state == EMPTY) & (beam >= 0) & (beyond < FASTEST * (time - then))
            backed = (tally(labels[beam[left].astype(int)]) >= _LEAST_SIGNS) & (hidden_sides < 2)
            entered, same = tally(labels[is_new]), tally(labels[was == TAKEN])
            backed &= (same < sizes / 4) & (tally(labels[novel]) > sizes / 2)
            moved |= (entered >= _LEAST_SIGNS) | backed
            firmly |= (tally(labels[is_new & is_firm]) >= _LEAST_SIGNS) | backed
            stayed &= same > 0.75 * sizes
        past = tuple(scan for scan in reversed(self._past) if 0 < time - scan.time < _AGES[-1])
        centres, errors, large = flat(fits), fits[:, 2], sizes >= _LEAST_RETURNS
        self._past.append(_Scan(time, sweep, centres[large], errors[large]))
        moved &= large & (tally(labels[glints & (labels >= 0)]) < sizes)
        alone = moved.copy()
        for part in np.flatnonzero(moved).tolist():
            alone[part] = (abs(points - centres[part]) < _ALONE).sum() <= 1.25 * sizes[part]
        moved &= (firmly & alone) | (sizes * step * abs(centres - origin) > _THINNEST)
        signs, stayed = np.where(firmly | alone, 1.0, 0.5) * moved, stayed & ~moved
        return Detections(labels, centres, errors, points, signs, firmly & moved, stayed, past)

    def _earlier(self, time: float) -> list[_Scan]:
        past = self._past
        while past and time - past[0].time > 2 * _AGES[-1]:
            past.popleft()
        ages = time - np.array([scan.time for scan in past])
        chosen = {int(abs(ages - age).argmin()) for age in _AGES} if past else set()
        return [past[index] for index in sorted(chosen) if ages[index] > 0]


def _outermost(hits: Array, step: float) -> Array:
    """The returns at the edges of the view.

    Their beams may graze what bounds it, such as the robot's own wheel. They then fall short, as
    a hook on the wall that keeps abreast of the robot.
    """
    beams, returned = np.arange(len(hits)), np.flatnonzero(~np.isnan(hits))
    first, last = returned[[0, -1]] if len(returned) else (0, 0)
    angles = step * np.minimum(beams - first, last - beams)
    return np.asarray((angles < _EDGE_ANGLE) & (angles * hits < _EDGE))


def _misses(sweep: PlacedScan, points: Array) -> Array:
    _, beams, beyond = sweep.shows(points).T
    return np.asarray(np.where(beams < 0, math.inf, abs(beyond)))


def _rows(points: Array, time: float) -> Array:
    """As in a table of returns."""
    rows = np.zeros((len(points), TIME + 1))
    rows[:, 0], rows[:, 1], rows[:, TIME] = points.real, points.imag, time
    return rows
