"""Time scaling: driving a path more slowly, so that the robot can stop on it and go on again.

The *scale* p is the path's own seconds per clock second, from 0 to 1. It slows speed and turn rate
alike, so every limit on the rates still holds. A rate r(τ) of the path, with slope a(τ), changes at

    a p² + r (p²)' / 2,

which is linear in p² and its slope. So each acceleration limit bounds the next step's p², as in
time-optimal path parameterisation. Nothing here is trusted: the gate verifies what it makes.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..curves import basis
from ..curves.basis import Array
from ..model import Robot, Segment, Trajectory

_STEP = 0.1  # of the path, over which p² is linear (s)
_EFFORT = 0.99  # of each acceleration limit, so that rounding never carries it over
_STEEPEST = 20.0  # change of scale, where no limit binds it (1/s)
_LEAST = 1e-3  # p² short of rest: a last step from less would be a sliver
_HAIR = 1e-9  # s


class Stride(NamedTuple):
    """A stretch of one piece, in the path's time, and the scale at each end."""

    piece: int
    begin: float
    end: float
    first: float
    last: float

    @property
    def duration(self) -> float:
        return 2 * (self.end - self.begin) / (self.first + self.last)


class _Step(NamedTuple):
    piece: int
    begin: float
    end: float
    rows: Sequence[Sequence[float]]  # (c0, c1, low, high), for low <= c0 p0² + c1 p1² <= high


class TimeScaler:
    """Profiles of scale for one path and robot."""

    def __init__(self, path: Trajectory, robot: Robot) -> None:
        self.path = path
        limits = robot.max_acceleration, robot.max_turn_acceleration
        self._limits = _EFFORT * np.array([limit or math.inf for limit in limits])[:, None]
        self._braking = robot.accelerations[1] / limits[0] if limits[0] else 1.0  # in that unit

    def _steps(self, begin: float, end: float) -> Iterator[_Step]:
        knots = self.path.knots
        for piece in range(int(np.searchsorted(knots[1:], begin + _HAIR)), len(knots) - 1):
            first, last = max(begin, knots[piece]), min(end, knots[piece + 1])
            if last - first < _HAIR:
                return
            times = np.linspace(first, last, math.ceil((last - first) / _STEP) + 1)
            duration, _, _, heading, speed = self.path.segments[piece]
            at = (times - knots[piece]) / duration
            curves = np.asarray(speed, float), basis.derivative(np.asarray(heading)) / duration
            rate = np.array([_values(curve, at) for curve in curves]) / self._limits
            slope = np.array([_values(basis.derivative(curve), at) for curve in curves])
            slope, rate = slope / (duration * self._limits), rate / (2 * (times[1] - times[0]))
            bounds = self._bounds(rate[0])
            near = np.stack([slope[:, :-1] - rate[:, :-1], rate[:, :-1], *bounds], axis=-1)
            far = np.stack([-rate[:, 1:], slope[:, 1:] + rate[:, 1:], *bounds], axis=-1)
            rows = np.concatenate([near, far]).swapaxes(0, 1).tolist()
            for (left, right), row in zip(itertools.pairwise(times.tolist()), rows, strict=True):
                yield _Step(piece, left, right, row)

    def _bounds(self, speeds: Array) -> tuple[Array, Array]:
        """By rate and step, the least and greatest change, in units of the limit on speeding up."""
        down, up = np.ones((2, 2, len(speeds) - 1))
        if (braking := self._braking) != 1:
            forwards = np.maximum(speeds[:-1], speeds[1:]) > _HAIR
            backwards = np.minimum(speeds[:-1], speeds[1:]) < -_HAIR
            down[0, forwards] = up[0, backwards] = braking
            down[0, forwards == backwards] = up[0, forwards == backwards] = min(braking, 1.0)
        return -down, up

    def stop(self, begin: float, scale: float) -> list[Stride]:
        """The quickest stop on the path."""
        strides: list[Stride] = []
        square = scale**2
        for step in self._steps(begin, math.inf) if scale else ():
            low = _reach(step, square)[0]
            if low <= 0:
                end = step.begin + (step.end - step.begin) * square / (square - low)
                return [*strides, Stride(step.piece, step.begin, end, math.sqrt(square), 0.0)]
            low = max(low, min(_LEAST, square))
            strides.append(Stride(*step[:3], math.sqrt(square), math.sqrt(low)))
            square = low
        return strides

    def resume(self, begin: float, scale: float) -> list[Stride]:
        """The quickest return to full scale, and then the rest of the path."""
        strides, square = [], scale**2
        for step in self._steps(begin, math.inf) if scale < 1 else ():
            high = min(_reach(step, square)[1], 1.0)
            strides.append(Stride(*step[:3], math.sqrt(square), math.sqrt(high)))
            if (square := high) == 1:
                break
        knots, begin = self.path.knots.tolist(), strides[-1].end if strides else begin
        rest = enumerate(itertools.pairwise(knots))
        return strides + [
            Stride(piece, max(first, begin), last, 1.0, 1.0)
            for piece, (first, last) in rest
            if last > begin + _HAIR
        ]

    def towards(self, begin: float, scale: float, wanted: float, duration: float) -> list[Stride]:
        """An even change of scale, for about that long on the clock, as far as the limits allow."""
        strides: list[Stride] = []
        for _ in range(2):  # the first try shows which scale can be reached
            length, strides, square = duration * (scale + wanted) / 2, [], scale**2
            for step in self._steps(begin, begin + length):
                low, high = _reach(step, square)
                even = scale**2 + (wanted**2 - scale**2) * (step.end - begin) / length
                first, square = math.sqrt(square), min(max(even, low, 0.0), high)
                strides.append(Stride(*step[:3], first, math.sqrt(square)))
            if not strides or math.isclose(strides[-1].last, wanted, rel_tol=0.05):
                break
            taken = sum(stride.duration for stride in strides)
            wanted = scale + (strides[-1].last - scale) * min(duration / taken, 1.0)
        return strides

    def run(self, begin: float, scale: float, limit: float, easing: float) -> list[Stride] | None:
        """The quickest drive that is at rest by `limit`. None if the robot cannot stop by then.

        Over the first `easing` of the path's time, it changes scale evenly rather than at the last
        moment. If the limit then recedes before that is over, the robot never brakes hard.
        """
        steps = list(self._steps(begin, limit))
        if len(steps) == 1 and not scale:  # from rest to rest takes two
            steps = [
                *self._steps(begin, (begin + limit) / 2),
                *self._steps((begin + limit) / 2, limit),
            ]
        ceilings = [float(limit >= self.path.duration)]  # the path ends at rest by itself
        for step in reversed(steps):
            ceilings.append(min(_entry(step, ceilings[-1]), 1.0))
        ceilings.reverse()
        square, strides = scale**2, []
        if square > ceilings[0] + _HAIR:
            return None
        eased = min(sum(step.end <= begin + easing for step in steps) + 1, len(steps) - 1)
        for index, step in enumerate(steps):
            wanted = ceilings[index + 1]
            if easing and index < eased and ceilings[eased] < 1:
                share = (step.end - begin) / (steps[eased].begin - begin)
                wanted = min(wanted, scale**2 + share * (ceilings[eased] - scale**2))
            low, high = _reach(step, square)
            wanted = min(max(wanted, low), high, ceilings[index + 1])
            if not (square or wanted):
                break
            strides.append(Stride(*step[:3], math.sqrt(square), math.sqrt(wanted)))
            square = wanted
        return strides


def _values(curve: Array, at: Array) -> Array:
    return basis.basis(len(curve) - 1, at) @ curve


def _reach(step: _Step, square: float) -> tuple[float, float]:
    """The range of p² at the step's end. Holding the scale is always within the limits."""
    change = 2 * _STEEPEST * (step.end - step.begin)
    low, high = square - change, square + change
    for c0, c1, least, most in step.rows:
        if c1:
            ends = (least - c0 * square) / c1, (most - c0 * square) / c1
            low, high = max(low, min(ends)), min(high, max(ends))
    return min(low, square), max(high, square)


def _entry(step: _Step, square: float) -> float:
    """The greatest p² at the step's start from which its end can have this one."""
    high = square + 2 * _STEEPEST * (step.end - step.begin)
    for c0, c1, least, most in step.rows:
        if c0:
            high = min(high, ((most if c0 > 0 else least) - c1 * square) / c0)
    return max(high, square)


@functools.cache
def _lobatto(degree: int) -> tuple[Array, Array]:
    """Nodes that include both ends, and the matrix that takes values there to coefficients."""
    nodes = (1 - np.cos(np.linspace(0, math.pi, degree + 1))) / 2
    return nodes, np.linalg.inv(basis.basis(degree, nodes)).T


def retimed(path: Trajectory, strides: Sequence[Stride]) -> list[Segment]:
    """A piece for each stride that changes the scale, interpolated so that degrees do not grow."""
    piece, begin, end, first, last = (np.array(column) for column in zip(*strides, strict=True))
    durations, lengths = 2 * (end - begin) / (first + last), path.durations[piece, None]

    def along(rows: Array, nodes: Array) -> Array:
        """Offsets from each piece's first value, which keep rounding small."""
        gained = first[:, None] * nodes + (last - first)[:, None] * nodes**2 / 2
        at = ((begin - path.knots[piece])[:, None] + durations[:, None] * gained) / lengths
        return np.einsum("snk,sk->sn", basis.basis(rows.shape[1] - 1, at), rows - rows[:, :1])

    def fitted(values: Array) -> Array:
        return values[:, :1] + (values - values[:, :1]) @ _lobatto(values.shape[1] - 1)[1]

    x, y, heading, speed = (rows[piece] for rows in path.coefficients.values())
    x, y = (rows[:, :1] + fitted(along(rows, _lobatto(7)[0])) for rows in (x, y))
    nodes = _lobatto(3)[0]
    scales = first[:, None] + (last - first)[:, None] * nodes
    speed = fitted((speed[:, :1] + along(speed, nodes)) * scales)

    # Heading is Hermite, since its slope must be continuous too.
    slope = basis.derivative(heading) / lengths
    turns = (slope[:, :1] + along(slope, nodes[[0, -1]])) * scales[:, [0, -1]] * durations[:, None]
    start, middle, finish = along(heading, np.array([0.0, 0.5, 1.0])).T
    second, fourth = start + turns[:, 0] / 4, finish - turns[:, 1] / 4
    third = (16 * middle - start - 4 * second - 4 * fourth - finish) / 6
    heading = heading[:, :1] + np.stack([start, second, third, fourth, finish], axis=1)
    return [Segment(*row) for row in zip(durations.tolist(), x, y, heading, speed, strict=True)]
