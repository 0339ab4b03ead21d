"""A path as the robot drives it: along the same curve, but perhaps behind its time."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ..curves.basis import Array
from ..model import Robot, Segment, Trajectory
from .time_scaling import Stride, TimeScaler, retimed
from .timed_trajectory import TimedTrajectory, split, standing

_SHORTEST = 0.01  # piece that a cut leaves (s)
_HISTORY = 3.0  # kept from before a cut: the longest command_delay, and more for late poses (s)
_HAIR = 1e-9  # s


@dataclass(frozen=True, eq=False)
class ScaledPath:
    scaler: TimeScaler
    motion: TimedTrajectory
    progress: Array  # the path's own time at each knot of the motion
    scales: Array  # likewise

    @classmethod
    def on_time(cls, path: TimedTrajectory, robot: Robot) -> ScaledPath:
        knots = path.trajectory.knots
        return cls(TimeScaler(path.trajectory, robot), path, knots, np.ones(len(knots)))

    @classmethod
    def of(cls, scaler: TimeScaler, start: float, strides: Sequence[Stride]) -> ScaledPath:
        """Strides that change the scale, from a time of the clock."""
        motion = TimedTrajectory(start, Trajectory(tuple(retimed(scaler.path, strides))))
        knots = [(strides[0].begin, strides[0].first), *((s.end, s.last) for s in strides)]
        return cls(scaler, motion, *np.transpose(knots))

    @classmethod
    def standing(cls, scaler: TimeScaler, progress: float, start: float) -> ScaledPath:
        """At rest at a time of the path, from a time of the clock."""
        state = TimedTrajectory(0.0, scaler.path).state_at(progress)
        motion = TimedTrajectory.standing(start, state)
        return cls(scaler, motion, np.full(2, progress), np.zeros(2))

    @property
    def path(self) -> Trajectory:
        return self.scaler.path

    @property
    def end(self) -> tuple[float, float]:
        """The path's time and the scale at the end of the motion."""
        return float(self.progress[-1]), float(self.scales[-1])

    def progress_at(self, time: float) -> float:
        return self._at(time - self.motion.start)[0]

    def at(self, time: float) -> tuple[float, float]:
        """The path's time and the scale, at a time of the clock."""
        return self._at(time - self.motion.start)

    def time_of(self, progress: float) -> float:
        """About when the motion comes to that time of the path."""
        return self.times_of([progress])[0]

    def times_of(self, progress: Sequence[float]) -> list[float]:
        knots = self.motion.trajectory.knots
        return (self.motion.start + np.interp(progress, self.progress, knots)).tolist()

    def _at(self, elapsed: float) -> tuple[float, float]:
        knots = self.motion.trajectory.knots
        elapsed = min(max(elapsed, 0.0), knots[-1])
        last = int(np.searchsorted(knots, elapsed, side="right")) - 1
        scale = float(np.interp(elapsed, knots, self.scales))
        gained = (elapsed - knots[last]) * (self.scales[last] + scale) / 2
        return float(self.progress[last] + gained), scale

    def until(self, time: float, history: float = _HISTORY) -> ScaledPath:
        """The motion up to that time, or up to a little later where that avoids a sliver."""
        motion, knots = self.motion, self.motion.trajectory.knots
        elapsed, pieces = time - motion.start, motion.trajectory.segments
        count = int(np.searchsorted(knots[1:], elapsed))  # of whole pieces before the cut
        elapsed = max(elapsed, knots[count] + _SHORTEST)
        if count == len(pieces):
            last = standing(motion.state_at(motion.end), elapsed - knots[-1])
        elif knots[count + 1] - elapsed < _SHORTEST:
            last, elapsed = pieces[count], knots[count + 1]
        else:
            last = split(pieces[count], elapsed - knots[count])[0]
        first = min(int(np.searchsorted(knots[1:], elapsed - history)), count)
        progress, scale = self._at(elapsed)
        return ScaledPath(
            self.scaler,
            TimedTrajectory(motion.start + knots[first], Trajectory((*pieces[first:count], last))),
            np.append(self.progress[first : count + 1], progress),
            np.append(self.scales[first : count + 1], scale),
        )

    def then(self, strides: Sequence[Stride]) -> ScaledPath:
        """The motion, and after it strides that begin where it ends."""
        pieces, ends = list(self.motion.trajectory.segments), []
        for on_time, group in itertools.groupby(strides, lambda s: s.first == s.last == 1):
            run = (_merged if on_time else list)(group)
            pieces += map(self._part, run) if on_time else retimed(self.path, run)
            ends += [(stride.end, stride.last) for stride in run]
        progress, scales = np.reshape(ends, (-1, 2)).T
        motion = TimedTrajectory(self.motion.start, Trajectory(tuple(pieces)))
        return ScaledPath(
            self.scaler, motion, np.append(self.progress, progress), np.append(self.scales, scales)
        )

    def pauses(self, window: float) -> float:
        """How long the path stands, in pieces that begin within that time after the motion."""
        path, begin = self.path, self.end[0]
        stands = ~path.coefficients["speed"].any(axis=1) & (path.knots[:-1] < begin + window)
        return float((path.knots[1:] - np.maximum(path.knots[:-1], begin)).clip(0.0) @ stands)

    def stopped(self, time: float) -> ScaledPath:
        """The motion until that time, and then the quickest stop on the path."""
        head = self.until(time)
        return head.then(self.scaler.stop(*head.end))

    def stops_at(self, time: float) -> float:
        """The path's time at which the robot would come to rest, if it braked at that time."""
        progress, scale = self._at(time - self.motion.start)
        strides = self.scaler.stop(progress, scale)
        return strides[-1].end if strides else progress

    def resumed(self, time: float) -> ScaledPath:
        """The motion until that time, and then the rest of the path as quickly as may be.

        That time may be far off, so none of the motion is dropped: the robot is still on it.
        """
        head = self.until(time, history=math.inf)
        return head.then(self.scaler.resume(*head.end))

    def _part(self, stride: Stride) -> Segment:
        piece, begin = self.path.segments[stride.piece], self.path.knots[stride.piece]
        if stride.end < self.path.knots[stride.piece + 1] - _HAIR:
            piece = split(piece, stride.end - begin)[0]
        return split(piece, stride.begin - begin)[1] if stride.begin > begin + _HAIR else piece


def _merged(strides: Iterable[Stride]) -> list[Stride]:
    groups = (list(group) for _, group in itertools.groupby(strides, lambda s: s.piece))
    return [group[0]._replace(end=group[-1].end) for group in groups]
