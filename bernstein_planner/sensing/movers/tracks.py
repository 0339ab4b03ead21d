"""Things that move, followed through the scans of a robot's lasers in the local frame."""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Callable

import numpy as np

from ...curves.basis import Array
from ..ranges._beams import EMPTY
from ..ranges._parts import HALF_WIDTH
from ..ranges.laser import PlacedScan
from ..ranges.returns import TIME, flat
from .detections import FASTEST, Detections, Sighting

_UNCERTAINTY, _MOST_UNCERTAINTY = 0.15, 0.35  # how fast a track may stray from its prediction (m/s)
_UNCERTAINTY_SHARE = 0.6  # of its velocity's standard deviation, between those
_SHARP = 0.045  # a person in plain view is placed this well, and a noisy stretch of wall is not (m)
_AGILITY = 0.3  # spectral density of a walker's acceleration (m²/s³)
_FIRST_SPEED = 1.2  # standard deviation of a new track's velocity (m/s)
_GATE = 3.5  # from a prediction to its detection, in standard deviations; but between these (m):
_NEAREST, _FARTHEST = 0.3, 0.8
_LEAST_HITS = 3
_LEAST_TRAVEL = 0.12  # m
_STARTS, _STOPS = 0.25, 0.15  # the speeds at which a thing begins and ceases to be a mover (m/s)
_COASTING = 1.5  # for which a hidden mover is carried on at most (s)
_MISSING = 0.25  # for which any other track outlasts its detections, and a mover for each sign (s)
_QUIET = 0.6  # for which a track that is in sight may show no sign of motion (s)
_BULGE = 0.15  # a return this far outside the circle is not the track's (m)
_TRAIL = 1.0  # how long a mover may have been taken for a fixed thing (s)
_RECALL = 0.45  # for which a track keeps its returns, to see that it has left them (s)
_MOST_TRACKS = 100


@dataclasses.dataclass(eq=False)
class Track:
    """A constant-velocity Kalman filter. Both axes have the covariance [[pp, pv], [pv, vv]]."""

    number: int
    time: float  # of its last detection, which the state refers to
    position: complex
    pp: float
    velocity: complex = 0j
    pv: float = 0.0
    vv: float = _FIRST_SPEED**2
    radius: float = HALF_WIDTH
    signs: float = 0.0  # the sum of `Detections.signs`
    quiet: float = 0.0  # time in sight since the last of them
    missed: float = math.inf  # since when its place has been seen empty
    is_firm: bool = False  # whether one of them was beyond doubt
    stands: bool = False  # whether that explains its last detection as well as its velocity does
    is_moving: bool = False

    def __post_init__(self) -> None:
        self._rest = self.position, self.pp  # where it was first seen, or last stood
        self._shown: list[tuple[float, Array]] = []  # its returns of late, the oldest first

    @classmethod
    def along(cls, trail: list[Sighting], number: int) -> Track:
        """For a first sign of motion. What was in sight before it has a course at once."""
        first, *later = trail
        track = cls(number, first.time, first.centre, first.error**2)
        for sighting in later:
            track.correct(*sighting)
        track.quiet = 0.0
        return track

    def at(self, time: float) -> complex:
        return self.position + self.velocity * (time - self.time)

    def variance(self, time: float) -> float:
        dt = max(time - self.time, 0.0)
        return self.pp + 2 * dt * self.pv + dt**2 * self.vv + _AGILITY * dt**3 / 3

    def uncertainty(self, time: float) -> float:
        """It is greatest for one that is new, or has been hidden."""
        spread = math.sqrt(self.vv + _AGILITY * max(time - self.time, 0.0))
        return min(max(_UNCERTAINTY_SHARE * spread, _UNCERTAINTY), _MOST_UNCERTAINTY)

    def correct(self, time: float, centre: complex, error: float) -> None:
        dt, miss = max(time - self.time, 0.0), centre - self.at(time)
        pp, pv = self.variance(time), self.pv + dt * self.vv + _AGILITY * dt**2 / 2
        total = pp + error**2
        self.position += self.velocity * dt + pp / total * miss
        self.velocity += pv / total * miss
        self.pp, self.pv = pp * error**2 / total, pv * error**2 / total
        self.vv += _AGILITY * dt - pv**2 / total
        self.time, self.missed = self.time + dt, math.inf
        self.quiet += min(dt, _MISSING)

    def judge(self, part: int, sweep: PlacedScan, found: Detections) -> None:
        """Weigh the detection that it has just been corrected by.

        A centre also shifts as furniture comes into view piece by piece, but the pieces stay.
        """
        sign, speed = float(found.signs[part]), abs(self.velocity)
        if self.is_moving:
            self._shown = []
        else:
            own = sweep.points[found.labels == part]
            shown = [each for each in self._shown if self.time - each[0] < _RECALL]
            self._shown = [*shown, (self.time, flat(own))]
            is_plain = found.firmly[part]  # a planted foot stays too, so only a doubtful sign falls
            stays = bool(shown and not is_plain) and found.still_holds(
                shown[0][1], self.velocity * (self.time - shown[0][0])
            )
            sign *= not stays
            self.is_firm |= bool(found.firmly[part])
            self.stands = stays or found.stands(own, self.velocity, self.time)
        self.signs, self.quiet = self.signs + sign, 0.0 if sign else self.quiet
        if not self.is_moving:
            travel = abs(self.position - self._rest[0])
            far = travel > max(_LEAST_TRAVEL, 2.5 * math.sqrt(self._rest[1] + self.pp))
            is_earned = sign > 0 and self.signs >= _LEAST_HITS and not self.stands
            self.is_moving = far and is_earned and _STARTS < speed < FASTEST
        elif not _STOPS < speed < FASTEST or self.quiet > _QUIET:
            self.is_moving, self._rest = False, (self.position, self.pp)

    @property
    def is_heeded(self) -> bool:
        """What has merely appeared, and stands there, is no more than its returns."""
        is_likely = self.is_firm and not self.stands and (self.signs >= 2 or self.pp < _SHARP**2)
        is_emerging = self.pp > (1.5 * _SHARP) ** 2 or self.signs > _LEAST_HITS  # its velocity lags
        is_quick = abs(self.velocity) > _STARTS / (2.5 if is_emerging else 1)
        return self.is_moving or (is_likely and is_quick and self.quiet < _MISSING / 2)

    def is_over(self, time: float) -> bool:
        patience = min(_COASTING, _MISSING * self.signs) if self.is_moving else _MISSING
        return time - self.time > patience or time - self.missed > _MISSING or self.quiet > _QUIET

    def left(self, returns: Array) -> Array:
        """Which of some remembered returns were its own, from before it was known to move."""
        ages = self.time - returns[:, TIME]
        gaps = abs(flat(returns) - (self.position - self.velocity * ages))
        return (ages < _TRAIL) & (gaps < self.radius + _UNCERTAINTY * abs(ages))


class MoverTracker:
    def __init__(self) -> None:
        self._tracks: list[Track] = []
        self._numbers = itertools.count(1)

    @property
    def movers(self) -> list[Track]:
        return [track for track in self._tracks if track.is_moving]

    @property
    def heeded(self) -> list[Track]:
        """The movers, and what may prove to be one: to wait for that costs braking distance."""
        return [track for track in self._tracks if track.is_heeded]

    def update(
        self, sweep: PlacedScan, found: Detections, time: float, is_known: Callable[[Array], Array]
    ) -> Array:
        """Take in a scan, and return which beams hit a mover.

        `is_known` says which places lie in something that is followed by other means.
        """
        points, on_mover = flat(sweep.points), np.zeros(len(sweep.points), bool)
        pairs = self._pairs(found, time)
        for track, part in pairs.items():
            centre, error = complex(found.centres[part]), float(found.errors[part])
            track.correct(time, centre, error)
            track.judge(part, sweep, found)
        if self._tracks:
            self._drop_lost(sweep, pairs, time, is_known)
        places = [track.at(time) for track in self._tracks]
        for part in np.flatnonzero(found.signs).tolist():
            centre = complex(found.centres[part])
            apart = all(abs(centre - place) > HALF_WIDTH for place in places)
            if apart and part not in pairs.values() and len(self._tracks) < _MOST_TRACKS:
                self._tracks.append(Track.along(found.trail(part, time), next(self._numbers)))
                self._tracks[-1].judge(part, sweep, found)
        loose = np.append(~found.stayed, False)[found.labels]
        for track in self.movers:
            gaps = abs(points - track.at(time))
            own = loose & (gaps < track.radius)
            if track in pairs:
                own |= (found.labels == pairs[track]) & (gaps < HALF_WIDTH + _BULGE)
                track.radius = float(gaps[own].max(initial=HALF_WIDTH))
            on_mover |= own
        return on_mover

    def _pairs(self, found: Detections, time: float) -> dict[Track, int]:
        """Each track's detection, the likeliest pairs first."""
        if not (self._tracks and len(found.centres)):
            return {}
        places = np.array([track.at(time) for track in self._tracks])
        spreads = np.array([track.variance(time) for track in self._tracks])
        gaps, variances = abs(places[:, None] - found.centres), spreads[:, None] + found.errors**2
        gate = np.clip(_GATE * np.sqrt(variances), _NEAREST, _FARTHEST)
        # What has not moved can only be a track that stops there, not one that vanished nearby.
        rows, parts = np.nonzero(gaps < np.where(found.stayed, HALF_WIDTH / 2, gate))
        costs = gaps[rows, parts] ** 2 / variances[rows, parts] + 2 * np.log(variances[rows, parts])
        pairs: dict[Track, int] = {}
        for k in np.argsort(costs, kind="stable").tolist():
            track, part = self._tracks[rows[k]], int(parts[k])
            if track not in pairs and part not in pairs.values():
                pairs[track] = part
        return pairs

    def _drop_lost(
        self,
        sweep: PlacedScan,
        seen: dict[Track, int],
        time: float,
        is_known: Callable[[Array], Array],
    ) -> None:
        places = np.array([track.at(time) for track in self._tracks])
        (x, y, z), normal = sweep.poses[0, :, 3], sweep.poses[0, :, 2]
        rise = -(normal[0] * (places.real - x) + normal[1] * (places.imag - y))
        heights = z + rise / normal[2] if abs(normal[2]) > 0.5 else np.full(len(places), math.inf)
        states = sweep.shows(np.column_stack([places.real, places.imag, heights]))[:, 0]
        kept = []
        for track, state, known in zip(self._tracks, states, is_known(places), strict=True):
            if state == EMPTY and track not in seen:
                track.missed = min(track.missed, time)
            place = track.at(time)
            twin = track not in seen and any(abs(o.position - place) < _NEAREST for o in seen)
            if not (known or twin or track.is_over(time)):
                kept.append(track)
        self._tracks = kept
