"""A plan as the robot drives it: on the same path, but perhaps behind its time."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ..curves.basis import Array
from ..messages.timed_trajectory import TimedTrajectory, split, standing
from ..model import Robot, Segment, Trajectory
from .pacing import Pacer, Stride, retimed

_SHORTEST = 0.01  # piece that a cut leaves (s)
_HISTORY = 3.0  # kept from before a cut: the longest command_delay, and more for late poses (s)
_HAIR = 1e-9  # s


@dataclass(frozen=True, eq=False)
class PacedPlan:
    pacer: Pacer
    motion: TimedTrajectory
    progress: Array  # the plan's own time at each knot of the motion
    paces: Array  # likewise

    @classmethod
    def on_time(cls, plan: TimedTrajectory, robot: Robot) -> PacedPlan:
        knots = plan.trajectory.knots
        return cls(Pacer(plan.trajectory, robot), plan, knots, np.ones(len(knots)))

    @classmethod
    def of(cls, pacer: Pacer, start: float, strides: Sequence[Stride]) -> PacedPlan:
        """Strides that change the pace, from a time of the clock."""
        motion = TimedTrajectory(start, Trajectory(tuple(retimed(pacer.plan, strides))))
        knots = [(strides[0].begin, strides[0].first), *((s.end, s.last) for s in strides)]
        return cls(pacer, motion, *np.transpose(knots))

    @property
    def plan(self) -> Trajectory:
        return self.pacer.plan

    @property
    def end(self) -> tuple[float, float]:
        """The plan's time and the pace at the end of the motion."""
        return float(self.progress[-1]), float(self.paces[-1])

    def progress_at(self, time: float) -> float:
        return self._at(time - self.motion.start)[0]

    def time_of(self, progress: float) -> float:
        """About when the motion comes to that time of the plan."""
        return self.times_of([progress])[0]

    def times_of(self, progress: Sequence[float]) -> list[float]:
        knots = self.motion.trajectory.knots
        return (self.motion.start + np.interp(progress, self.progress, knots)).tolist()

    def _at(self, elapsed: float) -> tuple[float, float]:
        knots = self.motion.trajectory.knots
        elapsed = min(max(elapsed, 0.0), knots[-1])
        last = int(np.searchsorted(knots, elapsed, side="right")) - 1
        pace = float(np.interp(elapsed, knots, self.paces))
        gained = (elapsed - knots[last]) * (self.paces[last] + pace) / 2
        return float(self.progress[last] + gained), pace

    def until(self, time: float, history: float = _HISTORY) -> PacedPlan:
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
        progress, pace = self._at(elapsed)
        return PacedPlan(
            self.pacer,
            TimedTrajectory(motion.start + knots[first], Trajectory((*pieces[first:count], last))),
            np.append(self.progress[first : count + 1], progress),
            np.append(self.paces[first : count + 1], pace),
        )

    def until_on_time(self, time: float) -> PacedPlan:
        """Up to a piece after that time and the last change of pace. The rest is the plan's own."""
        motion, slow = self.motion, np.flatnonzero(self.paces < 1)
        begun = int(np.searchsorted(motion.trajectory.knots, time - motion.start))
        count = max(begun, slow.max(initial=0) + 1) + 1
        head = TimedTrajectory(motion.start, Trajectory(motion.trajectory.segments[:count]))
        return PacedPlan(self.pacer, head, self.progress[: count + 1], self.paces[: count + 1])

    def then(self, strides: Sequence[Stride]) -> PacedPlan:
        """The motion, and after it strides that begin where it ends."""
        pieces, ends = list(self.motion.trajectory.segments), []
        for on_time, group in itertools.groupby(strides, lambda s: s.first == s.last == 1):
            run = (_merged if on_time else list)(group)
            pieces += map(self._part, run) if on_time else retimed(self.plan, run)
            ends += [(stride.end, stride.last) for stride in run]
        progress, paces = np.reshape(ends, (-1, 2)).T
        motion = TimedTrajectory(self.motion.start, Trajectory(tuple(pieces)))
        return PacedPlan(
            self.pacer, motion, np.append(self.progress, progress), np.append(self.paces, paces)
        )

    def stopped(self, time: float) -> PacedPlan:
        """The motion until that time, and then the quickest stop on the path."""
        head = self.until(time)
        return head.then(self.pacer.stop(*head.end))

    def resumed(self, time: float) -> PacedPlan:
        """The motion until that time, and then the rest of the plan as quickly as may be.

        That time may be far off, so none of the motion is dropped: the robot is still on it.
        """
        head = self.until(time, history=math.inf)
        return head.then(self.pacer.resume(*head.end))

    def _part(self, stride: Stride) -> Segment:
        piece, begin = self.plan.segments[stride.piece], self.plan.knots[stride.piece]
        if stride.end < self.plan.knots[stride.piece + 1] - _HAIR:
            piece = split(piece, stride.end - begin)[0]
        return split(piece, stride.begin - begin)[1] if stride.begin > begin + _HAIR else piece


def _merged(strides: Iterable[Stride]) -> list[Stride]:
    groups = (list(group) for _, group in itertools.groupby(strides, lambda s: s.piece))
    return [group[0]._replace(end=group[-1].end) for group in groups]
