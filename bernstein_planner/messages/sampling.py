"""Where along a trajectory to put the poses of `plan` and the points of `trajectory`."""

from __future__ import annotations

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from ..curves import basis
from ..curves.basis import Array
from ..model import Trajectory, size_limits
from ..model.trajectory import Samples

_PERIOD = 0.1  # between the points of a timed trajectory (s)
_TURN_STEP = 0.2  # between the poses of a turn in place (rad)
_STEPS = 32  # into which each piece is cut to measure its length
_NEGLIGIBLE = 1e-3  # of the spacing: a shorter run is no travel
_MOST_CROWDING = 4  # by which the poses of a whole run are made denser for the sake of its bends
_LEAST_BULGE = 1e-6  # m
_MOST = size_limits.MAX_PATH_SAMPLES // 2  # of regular samples; cusps and joints come on top


def timed(trajectory: Trajectory) -> Array:
    """Regular times, and each joint so that speed can be interpolated between them."""
    knots, period = trajectory.knots, max(_PERIOD, trajectory.duration / _MOST)
    regular = np.arange(period, trajectory.duration, period)
    after = np.searchsorted(knots, regular)
    apart = np.minimum(
        knots[np.minimum(after, len(knots) - 1)] - regular, regular - knots[after - 1]
    )
    times = np.sort(np.concatenate([knots, regular[apart > period / 10]]))
    return times[np.append(np.diff(times) > 1e-6, True) | (times == 0)]


def timed_samples(trajectory: Trajectory) -> tuple[Array, ...]:
    """Time, x, y, heading, velocity, turn rate and the rates of those two. Vectors are complex."""
    at = trajectory.sample(times := timed(trajectory))
    ahead = np.exp(1j * at.heading)
    acceleration = (at.acceleration + 1j * at.speed * at.turn_rate) * ahead
    rates = at.speed * ahead, at.turn_rate, acceleration, at.turn_acceleration
    return times, at.x, at.y, at.heading, *rates


def spaced(trajectory: Trajectory, spacing: float) -> list[tuple[float, float, float]]:
    """Poses (x, y, heading) at most `spacing` apart, evenly within each run in one direction.

    As Nav2's controllers need, a cusp appears once, and a turn in place keeps its x and y exactly.
    Followers join poses by chords, so these keep nearer to the curve than any obstacle is.
    """
    times, fine = _finely(trajectory)
    travel, turning = np.hypot(np.diff(fine.x), np.diff(fine.y)), abs(np.diff(fine.heading))
    spacing = max(spacing, travel.sum() / _MOST)
    places = fine.x + 1j * fine.y
    ahead = np.diff(places) * np.exp(-0.5j * (fine.heading[1:] + fine.heading[:-1]))
    moves = travel > spacing * (_NEGLIGIBLE * turning + 1e-9)
    direction = np.sign(ahead.real) * moves

    proven = trajectory.certificate
    room = max(0.9 * proven.clearance, _LEAST_BULGE) if proven else math.inf
    poses = [(float(fine.x[0]), float(fine.y[0]), float(fine.heading[0]))]
    for first, last, in_place in _runs(direction, travel, turning, _NEGLIGIBLE * spacing):
        covered = np.append(0.0, np.cumsum((turning if in_place else travel)[first:last]))
        count = math.ceil(covered[-1] / (_TURN_STEP if in_place else spacing))
        run = slice(first, last + 1)
        most = min(_MOST_CROWDING, _MOST * spacing / max(travel.sum(), spacing)) * count
        while True:
            marks = np.linspace(0.0, covered[-1], max(count, 1) + 1)[1:]
            at = _times_of(trajectory, marks, covered, (times[run], places[run]), in_place)
            x, y, heading, *_ = trajectory.sample(at)
            if in_place:
                x, y = np.full(len(x), poses[-1][0]), np.full(len(x), poses[-1][1])
            steps = np.hypot(np.diff(x, prepend=poses[-1][0]), np.diff(y, prepend=poses[-1][1]))
            if steps.max() > spacing:
                count = math.ceil(count * steps.max() / spacing)
            elif (
                in_place
                or room >= spacing
                or _most_bulge(times, turning, first, at, spacing) < room
            ):
                break
            elif (bulge := _bulges(trajectory, times[first], at).max()) > room and count < most:
                count = math.ceil(min(1.05 * count * math.sqrt(bulge / room), most))
            else:
                at = _split(trajectory, times[first], at, room, _MOST - len(poses))
                x, y, heading, *_ = trajectory.sample(at)
                break
        poses += zip(x.tolist(), y.tolist(), heading.tolist(), strict=True)

    # The path ends exactly where the curve does, and so does a last turn in place.
    parked, end = poses[-1][:2], (float(fine.x[-1]), float(fine.y[-1]))
    for index in reversed(range(len(poses))):
        if poses[index][:2] != parked:
            break
        poses[index] = (*end, poses[index][2])
    poses[-1] = (*end, float(fine.heading[-1]))
    return poses


def _most_bulge(times: Array, turning: Array, first: int, at: Array, spacing: float) -> float:
    """A quick bound on `_bulges`: twice the most that such a length can stray while it turns so."""
    turned = np.interp(np.append(times[first], at), times, np.append(0.0, np.cumsum(turning)))
    return spacing * float(np.diff(turned).max()) / 2


def _bulges(trajectory: Trajectory, start: float, times: Array) -> Array:
    """How far the curve strays from the chord that ends at each time (m), with a tenth to spare."""
    edges = np.append(start, times)
    at = trajectory.sample(np.linspace(edges[:-1], edges[1:], 9).ravel())
    places = (at.x + 1j * at.y).reshape(9, -1)
    chords = places[-1] - places[0]
    return 1.1 * abs(((places - places[0]) * np.exp(-1j * np.angle(chords))).imag).max(axis=0)


def _split(trajectory: Trajectory, start: float, times: Array, room: float, most: int) -> Array:
    """The times, and more in each bend that is too tight for its chord."""
    while len(times) < most and (wide := _bulges(trajectory, start, times) > room).any():
        middles = (np.append(start, times[:-1]) + times)[wide] / 2
        times = np.sort(np.append(times, middles[: most - len(times)]))
    return times


class _Steps(NamedTuple):
    x: Array
    y: Array
    heading: Array
    speed: Array


@functools.cache
def _step_weights(degree: int) -> Array:
    return basis.basis(degree, np.arange(_STEPS) / _STEPS).T


def _at_steps(pieces: Array) -> Array:
    """All pieces are cut alike, so one product samples them. A constant stays exactly so."""
    values = pieces[:, :1] + (pieces - pieces[:, :1]) @ _step_weights(pieces.shape[1] - 1)
    return np.append(values, pieces[-1, -1])


def _finely(trajectory: Trajectory) -> tuple[Array, _Steps | Samples]:
    """Times that cut each piece into short steps and include every cusp, and the motion there."""
    fractions = np.arange(_STEPS) / _STEPS
    times = (trajectory.knots[:-1, None] + trajectory.durations[:, None] * fractions).ravel()
    times = np.append(times, trajectory.duration)
    samples = _Steps(*(_at_steps(trajectory.coefficients[name]) for name in _Steps._fields))
    speed = samples.speed
    flips = np.flatnonzero((speed[:-1] * speed[1:] < 0) & (abs(np.diff(speed)) > 1e-9))
    if not len(flips):
        return times, samples
    cusps = times[flips] + np.diff(times)[flips] * speed[flips] / (speed[flips] - speed[flips + 1])
    times = np.union1d(times, cusps)
    return times, trajectory.sample(times)


def _runs(
    direction: Array, travel: Array, turning: Array, negligible: float
) -> list[tuple[int, int, bool]]:
    """First step, last step and whether it is a turn in place. A mere pause does not end a run."""
    edges = [0, *(np.flatnonzero(np.diff(direction)) + 1).tolist(), len(direction)]
    runs: list[tuple[int, int, float]] = []
    for first, last in itertools.pairwise(edges):
        way = direction[first] if travel[first:last].sum() > negligible else 0.0
        pause = not way and turning[first:last].sum() < _NEGLIGIBLE
        if runs and (pause or runs[-1][2] == way):
            runs[-1] = runs[-1][0], last, runs[-1][2]
        elif not pause:
            runs.append((runs[-1][1] if runs else 0, last, way))
    return [(first, last, not way) for first, last, way in runs]


def _times_of(
    trajectory: Trajectory, marks: Array, covered: Array, known: tuple[Array, Array], in_place: bool
) -> Array:
    """When each mark is reached: by interpolation, and a Newton step for the change of speed."""
    times, places = known
    at = np.interp(marks, covered, times)
    at[-1] = times[-1]
    if not in_place and len(at) > 1:
        step = np.searchsorted(covered, marks[:-1], side="right") - 1
        guess = trajectory.sample(at[:-1])
        short = marks[:-1] - covered[step] - abs(guess.x + 1j * guess.y - places[step])
        better = at[:-1] + short / np.maximum(abs(guess.speed), 1e-12)
        at[:-1] = np.clip(better, times[step], times[step + 1])
    return at
