"""The trajectory that is being followed, as rows in clock time."""

from __future__ import annotations

import cmath
import itertools
import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from typing import Any

from ..errors import ScenarioError
from ..messages.frames import Transform
from ..messages.reading import frame_of, seconds
from ..model import size_limits
from .state import StampedState

_MOVING = 2e-3  # m/s
_SOUGHT = 100  # rows in which motion is looked for
_SAME_PLACE, _SAME_HEADING = 0.01, 0.03  # m, rad: one trajectory continues another within these


class Reference:
    """Rows of time, x, y, heading, speed and turn rate. It stands still before and after them.

    Between rows the rates are linear, and the pose is the cubic that has those rates at both ends.
    """

    def __init__(self, rows: Iterable[Sequence[float]]) -> None:
        self._rows: list[StampedState] = []
        for row in rows:
            time, x, y, heading, speed, turn_rate = map(float, row)
            if not math.isfinite(time + x + y + heading + speed + turn_rate):
                raise ScenarioError("the trajectory holds a number that is not finite")
            if self._rows and time < self._rows[-1].time:
                raise ScenarioError("the trajectory's times run backwards")
            self._rows.append(StampedState(time, complex(x, y), heading, speed, turn_rate))
        if not self._rows:
            raise ScenarioError("the trajectory has no points")
        self._times = [row.time for row in self._rows]

    @classmethod
    def of(cls, message: Any, frame: str) -> Reference | None:
        """From a MultiDOFJointTrajectory with velocities in `frame`. None if it has no points."""
        if not len(message.points):
            return None
        if (named := frame_of(message.header)) not in ("", frame):
            raise ScenarioError(f"the trajectory is in {named!r:.80}, and global_frame is {frame}")
        size_limits.at_most(size_limits.MAX_POINTS, len(message.points), "points")
        start, rows = seconds(message.header.stamp), []
        for point in message.points:
            if len(point.transforms) != 1 or len(point.velocities) != 1:
                raise ScenarioError("each point needs one transform and one velocity")
            x, y, heading = _planar(point.transforms[0])
            twist, time = point.velocities[0], start + seconds(point.time_from_start)
            speed = twist.linear.x * math.cos(heading) + twist.linear.y * math.sin(heading)
            rows.append((time, x, y, heading, speed, twist.angular.z))
        return cls(rows)

    @property
    def start(self) -> float:
        return self._times[0]

    @property
    def end(self) -> float:
        return self._times[-1]

    @property
    def is_still(self) -> bool:
        return all(row[1:] == (*self._rows[0][1:3], 0.0, 0.0) for row in self._rows)

    def at(self, time: float) -> StampedState:
        after = bisect_right(self._times, time)
        if after in (0, len(self._times)):
            edge = self._rows[-1 if after else 0]
            return edge if time == edge.time else StampedState(time, edge.position, edge.heading)
        (t0, p0, h0, v0, _), (t1, p1, h1, v1, _) = self._rows[after - 1 : after + 1]
        span, move, s = t1 - t0, p1 - p0, (time - t0) / (t1 - t0)
        bow = (1 - s) * (cmath.rect(v0 * span, h0) - move) - s * (cmath.rect(v1 * span, h1) - move)
        return StampedState(time, p0 + s * (move + (1 - s) * bow), *self.course(time))

    def course(self, time: float) -> tuple[float, float, float]:
        """The heading, speed and turn rate."""
        after = bisect_right(self._times, time)
        if after == 0 or after == len(self._times):
            return self._rows[-1 if after else 0].heading, 0.0, 0.0
        (t0, _, h0, v0, w0), (t1, _, h1, v1, w1) = self._rows[after - 1], self._rows[after]
        span = t1 - t0
        s, swept = (time - t0) / span, (w0 + w1) * span / 2
        turn = swept + math.remainder(h1 - h0 - swept, math.tau)
        bow = (1 - s) * (w0 * span - turn) - s * (w1 * span - turn)
        return h0 + s * (turn + (1 - s) * bow), v0 + s * (v1 - v0), w0 + s * (w1 - w0)

    def next_bend(self, time: float) -> tuple[float, float]:
        """The first time from `time` on at which it moves, and its curvature then (1/m)."""
        _, speed, turn_rate = self.course(time)
        if abs(speed) > _MOVING:
            return time, turn_rate / speed
        after = bisect_right(self._times, time)
        for row in self._rows[after : after + _SOUGHT]:
            if abs(row.speed) > _MOVING:
                return time, row.turn_rate / row.speed
            time = row.time
        return math.inf, 0.0

    def continues(self, earlier: Reference) -> bool:
        """Whether this begins where `earlier` is at that time."""
        first, there = self._rows[0], earlier.at(self.start)
        turn = math.remainder(first.heading - there.heading, math.tau)
        return abs(first.position - there.position) < _SAME_PLACE and abs(turn) < _SAME_HEADING

    def after(self, earlier: Reference, since: float) -> Reference:
        """`earlier` from `since` until this begins, and then this."""
        first = max(bisect_right(earlier._times, since) - 1, 0)
        history = earlier._rows[first : bisect_left(earlier._times, self.start)]
        if not history or len(history) > size_limits.MAX_POINTS:
            return self
        if earlier.end < self.start:
            history.append(history[-1]._replace(speed=0.0, turn_rate=0.0))
        joined = object.__new__(Reference)
        joined._rows = list(itertools.chain(history, [earlier.at(self.start)], self._rows))
        joined._times = [row.time for row in joined._rows]
        return joined


def _planar(pose: Any) -> tuple[float, float, float]:
    place, turn = pose.translation, pose.rotation
    if turn.x == turn.y == 0 and abs(math.hypot(turn.z, turn.w) - 1) < 1e-6:  # the usual, quickly
        return place.x, place.y, 2 * math.atan2(turn.z, turn.w)
    return Transform.of(place, turn).planar()
