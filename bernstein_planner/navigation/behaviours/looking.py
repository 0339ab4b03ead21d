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
from .manoeuvres import along_legs

_TURNS = np.radians(np.outer(np.arange(10, 181, 5), [1, -1]).ravel())
_MARGINS = np.radians([-15, 0, 15])  # by which what is looked at lies within the view
_FLANK = 1.2  # a turn that shows all the floor beside the front of the body (rad)
_STEP = 0.2  # s
_GENTLY = 0.5  # of each limit of acceleration


def glance(
    robot: Robot, pose: State, unseen: Array, watches: Callable[[Array], Array]
) -> list[float]:
    """Turns on the spot that bring these points into view and back, if any would help.

    A view that is too narrow for one flank is so for the other, which is looked at too.
    """
    places = (unseen @ [1, 1j] - pose.position) * cmath.rect(1, -(pose.heading or 0.0))
    places = np.outer(places, np.exp(1j * _MARGINS)).ravel()
    if robot.min_turning_radius or not robot.turn_rates[0] or watches(places).all():
        return []  # what is in view and yet unseen is behind something
    seen = watches(np.outer(np.exp(-1j * _TURNS), places)).sum(axis=1)
    if seen.max() <= watches(places).sum():
        return []
    turn = float(_TURNS[seen.argmax()])
    is_flank = (places.imag * turn > 0).all() and (places.real > 0).any()
    if is_flank and not watches(places.conjugate()).all():
        turn = math.copysign(max(abs(turn), _FLANK), turn)
        return [turn, -2 * turn, turn]
    return [turn, -turn]


def retracing(snapshot: Snapshot, robot: Robot, track: Array, way: Trajectory) -> Trajectory | None:
    """In reverse along the track, for a robot whose `way` to its goal sets off to the rear.

    It ends at the first place with room to turn, or with a good run-up if the way is that short.
    """
    size, start = tuning.size(robot), snapshot.start
    at = way.sample(np.linspace(0.0, way.duration, 256))
    offsets = (at.x + 1j * at.y - start.position) * cmath.rect(1, -(start.heading or 0.0))
    if offsets[(abs(offsets) > size).argmax() or offsets.real.argmin()].real >= 0:
        return None
    track = _within(track, start.position, abs(offsets).max() + 2 * size, size)
    room = size + robot.clearance + robot.min_turning_radius + 2 * snapshot.settings.noise_margin
    terrain, point = snapshot.fixed.scenario.terrain, shape_of(None)
    roomy = (k for k, at in enumerate(track) if outline_gap(terrain, point, at, 0.0, room) >= room)
    return _reversing(robot, start, track[: next(roomy, len(track)) + 1])


def stepping_back(robot: Robot, start: State, track: Array) -> Trajectory | None:
    """To a place on the track from which it sees what is now too near, and facing that again."""
    size = tuning.size(robot)
    track = _within(track, start.position, size + tuning.VIEWING_DISTANCE, size)
    if robot.min_speed < 0 or robot.min_turning_radius:
        return _reversing(robot, start, track) if robot.min_speed < 0 else None
    way = (track[-1] - start.position) * cmath.rect(1, -(start.heading or 0.0)) if len(track) else 0
    legs = [(0.0, cmath.phase(way)), (abs(way), 0.0), (0.0, math.pi)]
    return along_legs(robot, start, legs, crawl_speed(robot)) if abs(way) > size else None


def _within(track: Array, place: complex, distance: float, size: float) -> Array:
    """Its first stretch, as far as that distance or a break."""
    ends = (abs(track - place) > distance) | (abs(np.diff(track, prepend=place)) > size)
    return track[: ends.argmax()] if ends.any() else track


def _reversing(robot: Robot, start: State, track: Array) -> Trajectory | None:
    lengths = np.cumsum(abs(np.diff(track, prepend=start.position)))
    if len(track) < 2 or lengths[-1] < tuning.size(robot) / 4:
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
