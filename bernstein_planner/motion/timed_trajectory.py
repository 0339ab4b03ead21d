"""A trajectory placed in time, and the cutting and joining of such."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..curves import basis
from ..curves.basis import Array
from ..model import Segment, State, Trajectory
from . import _kinematics

SLIVER = 1e-3  # no cut leaves a shorter piece (s): rounding would swamp its derivatives
_REMEMBERED = 64
_PAUSE = 0.1  # the length of a motion that only stands still (s)


@dataclass(frozen=True, eq=False)
class TimedTrajectory:
    """A trajectory whose time 0 is the clock's `start`. After its end, it stands still."""

    start: float
    trajectory: Trajectory
    _states: dict[float, State] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def standing(cls, start: float, state: State) -> TimedTrajectory:
        return cls(start, Trajectory((standing(state, _PAUSE),)))

    @property
    def end(self) -> float:
        return self.start + self.trajectory.duration

    def _elapsed(self, time: float) -> float:
        """The trajectory's own time, moved to a joint if one is within a sliver."""
        elapsed, knots = max(time - self.start, 0.0), self.trajectory.knots
        nearest = float(knots[abs(knots - elapsed).argmin()])
        return nearest if abs(nearest - elapsed) < SLIVER else elapsed

    def state_at(self, time: float) -> State:
        # The same few instants are asked for at every step.
        known = self._states
        if time not in known:
            if len(known) >= _REMEMBERED:
                known.clear()
            known[time] = self._state_at(time)
        return known[time]

    def _state_at(self, time: float) -> State:
        elapsed, knots = self._elapsed(time), self.trajectory.knots
        index = int(np.searchsorted(knots[1:-1], elapsed, side="right"))
        duration, *curves = self.trajectory.segments[index]
        share = min((elapsed - float(knots[index])) / duration, 1.0)
        x, y, heading, speed = (_halves(curve, share) for curve in curves)
        before, after = heading
        rise = after[1] - before[-2] if len(before) > 1 else 0.0
        rates = speed[0][-1], (len(before) - 1) * rise / duration
        moving = elapsed <= self.trajectory.duration
        return State(x[0][-1], y[0][-1], before[-1], *(rates if moving else (0.0, 0.0)))

    def rates_at(self, times: Array) -> Array:
        """Rows of speed and turn rate, at rising times."""
        knots, curves = self.trajectory.knots, self.trajectory.coefficients
        return _kinematics.rates_at(knots, curves["speed"], curves["heading"], times - self.start)

    def between(self, first: float, last: float) -> tuple[Segment, ...]:
        """The pieces from one time to another; none if that is less than a sliver."""
        begin, finish, knots = self._elapsed(first), self._elapsed(last), self.trajectory.knots
        if finish - begin < SLIVER:
            return ()
        pieces = []
        for index in np.flatnonzero((knots[1:] > begin) & (knots[:-1] < finish)):
            piece, left = self.trajectory.segments[index], knots[index]
            if knots[index + 1] > finish:
                piece = split(piece, finish - left)[0]
            pieces.append(split(piece, begin - left)[1] if left < begin else piece)
        if finish > knots[-1]:
            pieces.append(standing(self.state_at(self.end), finish - max(begin, knots[-1])))
        return tuple(pieces)

    def part(self, first: float, last: float | None = None) -> Trajectory | None:
        """The stretch from one time to another or to the end, if there is any."""
        pieces = self.between(first, self.end if last is None else min(last, self.end))
        return Trajectory(pieces) if pieces else None

    def delayed(self, seconds: float) -> TimedTrajectory:
        return TimedTrajectory(self.start + seconds, self.trajectory) if seconds else self

    def since(self, time: float) -> TimedTrajectory:
        """The same motion from that time on."""
        if (rest := self.part(time)) is None:
            return TimedTrajectory.standing(time, self.state_at(self.end))
        return TimedTrajectory(self.start + self._elapsed(time), rest)


def standing(state: State, duration: float) -> Segment:
    values = state.x, state.y, state.heading or 0.0, 0.0
    return Segment(float(duration), *(np.full(2, value) for value in values))


def _halves(curve: Array, share: float) -> tuple[list[float], list[float]]:
    """De Casteljau's algorithm on one curve, where NumPy's overhead would be most of the work."""
    row = np.asarray(curve, float).tolist()
    left, right = [row[0]], [row[-1]]
    while len(row) > 1:
        row = [a + share * (b - a) for a, b in itertools.pairwise(row)]
        left.append(row[0])
        right.append(row[-1])
    return left, right[::-1]


def split(piece: Segment, time: float) -> tuple[Segment, Segment]:
    duration, *curves = piece
    left, right = zip(*(_halves(curve, time / duration) for curve in curves), strict=True)
    first, second = (map(np.array, half) for half in (left, right))
    return Segment(float(time), *first), Segment(float(duration - time), *second)


def joined(lead_in: Sequence[Segment], trajectory: Trajectory) -> Trajectory:
    """One after the other, with whole turns added to the lead-in so that heading is continuous."""
    if not lead_in:
        return trajectory
    turns = math.tau * round(
        (trajectory.segments[0].heading[0] - lead_in[-1].heading[-1]) / math.tau
    )
    first = (piece._replace(heading=np.add(piece.heading, turns)) for piece in lead_in)
    return Trajectory((*first, *trajectory.segments))


@functools.cache
def gauss_fit(count: int) -> tuple[Array, Array]:
    """Gauss nodes on [0, 1], and the matrix that takes a row of values there to coefficients."""
    nodes = (np.polynomial.legendre.leggauss(count)[0] + 1) / 2
    return nodes, np.linalg.inv(basis.basis(count - 1, nodes)).T


def driven(start: State, step: float, rates: Sequence[tuple[float, float]]) -> Trajectory:
    """A unicycle's motion when its speed and turn rate ramp between pairs `step` apart."""
    table, pose = np.array(rates, float), (start.position, float(start.heading or 0.0))
    curves = _kinematics.integrated(*pose, float(step), table, *gauss_fit(4))
    speeds = np.column_stack([table[:-1, 0], table[1:, 0]])
    return Trajectory(tuple(Segment(step, *row) for row in zip(*curves, speeds, strict=True)))
