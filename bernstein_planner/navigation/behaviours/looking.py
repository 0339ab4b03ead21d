"""Moves for a robot that does not see where it has to go: a turn to look, or backing out blind.

Nothing here is trusted.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable

import numpy as np

from ...curves.basis import Array
from ...model import Robot, State, Trajectory
from ...model.shape import shape_of
from ...model.terrain import outline_gap
from ...motion.braking import ramped
from ...motion.timed_trajectory import TimedTrajectory, driven
from ...safety.contracts import crawl_speed
from ...safety.snapshot import Snapshot
from ...settings import tuning

_TURNS = np.radians(np.arange(10, 181, 5))
_MARGINS = np.radians([-10, 0, 10])  # by which what is looked at lies within the view
_STEP = 0.2  # s
_GENTLY = 0.5  # of each limit of acceleration


def turn_to_see(
    robot: Robot, pose: State, unseen: Array, watches: Callable[[Array], Array]
) -> float:
    """The least turn on the spot that brings these points into view; 0 if none would help."""
    bearings = np.angle(unseen @ [1, 1j] - pose.position) - (pose.heading or 0.0)
    bearings = (bearings[:, None] + _MARGINS).ravel()
    if robot.min_turning_radius or watches(bearings).all():
        return 0.0  # what is in view and yet unseen is behind something
    turns = np.outer(_TURNS, [1, -1][: 1 + bool(robot.turn_rates[0])]).ravel()
    seen = watches(bearings - turns[:, None]).sum(axis=1)
    return float(turns[seen.argmax()]) if seen.max() > watches(bearings).sum() else 0.0


def retracing(snapshot: Snapshot, robot: Robot, track: Array, way: Trajectory) -> Trajectory | None:
    """In reverse along the track, for a robot whose `way` to its goal sets off to the rear.

    It ends at the first place with room to turn, or with a good run-up if the way is that short.
    """
    size, start = tuning.size(robot), snapshot.start
    at = way.sample(np.linspace(0.0, way.duration, 256))
    offsets = (at.x + 1j * at.y - start.position) * cmath.rect(1, -(start.heading or 0.0))
    if offsets[(abs(offsets) > size).argmax() or offsets.real.argmin()].real >= 0:
        return None
    is_far = abs(track - start.position) > abs(offsets).max() + 2 * size
    breaks = np.flatnonzero(is_far | (abs(np.diff(track, prepend=start.position)) > size))
    track = track[: breaks[0]] if len(breaks) else track
    room = size + robot.clearance + robot.min_turning_radius + 2 * snapshot.settings.noise_margin
    terrain, point = snapshot.fixed.scenario.terrain, shape_of(None)
    roomy = (k for k, at in enumerate(track) if outline_gap(terrain, point, at, 0.0, room) >= room)
    track = track[: next(roomy, len(track)) + 1]
    lengths = np.cumsum(abs(np.diff(track, prepend=start.position)))
    if len(track) < 2 or lengths[-1] < size / 4:
        return None
    rates = _pursuit(robot, start, track, lengths)
    return driven(start, _STEP, rates) if len(rates) > 2 else None


def _pursuit(robot: Robot, start: State, track: Array, lengths: Array) -> list[tuple[float, float]]:
    """Speeds and turn rates by pure pursuit. It ends early where it would lose the track."""
    size, top = tuning.size(robot), 0.98 * min(crawl_speed(robot), -robot.min_speed)
    effort, rates, done = _GENTLY * min(*robot.accelerations, 1.0), [(0.0, 0.0)], 0.0
    tail = (track[-1] - track[-2]) / abs(track[-1] - track[-2])
    track, marks = np.append(track, track[-1] + size * tail), np.append(lengths, lengths[-1] + size)
    state, left = start, float(lengths[-1])
    while len(rates) == 1 or rates[-1] != (0.0, 0.0):
        aim = complex(np.interp(done + size / 2, marks, track)) - state.position
        aim *= cmath.rect(1, -(state.heading or 0.0))
        left = left if aim.real < -abs(aim.imag) else done
        speed = min(top, effort * _STEP - rates[-1][0], math.sqrt(2 * effort * max(left - done, 0)))
        bend = 2 * aim.imag / abs(aim) ** 2
        speed = min(speed, _GENTLY * robot.max_turn_rate / (abs(bend) + 1e-9))
        rates.append(ramped(robot, rates[-1], (-speed, -speed * bend), _STEP))
        state = TimedTrajectory(0.0, driven(state, _STEP, rates[-2:])).state_at(_STEP)
        done -= _STEP * (rates[-2][0] + rates[-1][0]) / 2
    return rates
