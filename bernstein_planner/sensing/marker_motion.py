"""A marker's velocity, from the poses that it has been sent with."""

from __future__ import annotations

import dataclasses
import math

import numpy as np

TRACK_GAP = 1.5  # a marker that is silent for longer is no longer being tracked (s)
_WINDOW = 0.75  # of the poses that a velocity is fitted to (s)
_MOST_POSES = 64
_SIGNIFICANCE = 3.0  # standard errors by which a velocity must differ from rest
_UNCERTAINTY, _MOST_UNCERTAINTY = 6.0, 0.2  # in a velocity: standard errors, and m/s
_LEAP = 0.15  # a pose that is this far off, beyond noise and a change of pace, is a leap (m)
_STILL = 1e-6  # m


@dataclasses.dataclass(frozen=True)
class MarkerMotion:
    """The least-squares line through recent (stamp, position)."""

    poses: tuple[tuple[float, complex], ...] = ()
    velocity: complex = 0j  # 0 unless it is significant
    scatter: float = 0.0  # standard deviation about the line, on each axis (m)
    uncertainty: float = 0.0  # m/s
    is_noisy: bool = False  # whether the poses differ at all
    is_borne_out: bool = False  # whether the earlier poses foretold the last

    def then(self, stamp: float, position: complex) -> MarkerMotion:
        """With one more pose. Two poses may be a motion, or a thing that was put elsewhere."""
        if self.poses and (stamp, position) == self.poses[-1]:
            return self
        poses = [seen for seen in self.poses[-_MOST_POSES:] if 0 < stamp - seen[0] <= TRACK_GAP]
        foretold = bool(poses) and len(self.poses) > 1 and self._foretells(stamp, position)
        recent = [seen for seen in poses[:-1] if foretold and stamp - seen[0] <= _WINDOW]
        poses = [*recent, *poses[-1:], (stamp, position)]
        times = np.array([seen - stamp for seen, _ in poses])
        places = np.array([place - position for _, place in poses])
        if abs(places).max() <= _STILL:
            return MarkerMotion(tuple(poses))
        times, places = times - times.mean(), places - places.mean()
        velocity = complex(times @ places / (times @ times))
        scatter = math.sqrt(
            (abs(places - velocity * times) ** 2).sum() / max(2 * len(times) - 4, 1)
        )
        error = scatter / math.sqrt(times @ times)
        uncertainty = min(_UNCERTAINTY * error, _MOST_UNCERTAINTY) if scatter > _STILL else 0.0
        velocity *= abs(velocity) > _SIGNIFICANCE * error
        return MarkerMotion(tuple(poses), velocity, scatter, uncertainty, True, foretold)

    def _foretells(self, stamp: float, position: complex) -> bool:
        """It may change its velocity by a quarter, and accelerate by 1 m/s² besides."""
        then, place = self.poses[-1]
        dt, step = stamp - then, self.velocity * (stamp - then)
        return abs(position - place - step) <= _LEAP + 4 * self.scatter + abs(step) / 4 + dt**2 / 2
