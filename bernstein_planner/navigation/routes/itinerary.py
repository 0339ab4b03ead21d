"""The part of a route that is not being planned yet.

A robot is planned one stage at a time, so that a long route costs what a short one does. A stage
ends at rest: at the goal, at a cusp, or at a waypoint, and then it is made longer in good time.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np

from ...messages.reading import Poses
from ...model import Robot, RouteGraph, State
from ...settings import tuning
from .paths import Path

# A stage has the usual count of waypoints, as far as the limits on its length and count allow.
_FEWEST, _USUAL, _MOST = 8, 64, 512
_SHORTEST, _LONGEST = 4.0, 30.0  # seconds at top speed, of which the first is beyond its braking
_WRONG_GEAR, _SHUNTING = 0.1, 0.2  # of the right gear's speed; and for a car, which may need it


class Itinerary:
    """With no route, it is that of a goal which is all in hand."""

    def __init__(self, route: Sequence[State] = ()) -> None:
        self._poses = poses = Poses.of(route)
        self._gears = route.gears if isinstance(route, Path) else np.zeros(len(poses), int)
        self._lengths = np.append(0.0, np.cumsum(abs(np.diff(poses.points))))
        self._rests = np.append(np.flatnonzero(np.diff(self._gears)), len(poses) - 1)
        self._end = 0 if len(poses) else -1  # the index of the stage's last pose
        self.size, self.gear = 0, 0  # the stage's count of waypoints when it was made, and its gear
        self.graph: RouteGraph | None = None  # as it was when the plan in hand was asked for
        self.blocked: frozenset[int] = frozenset()  # edges that it has been routed round

    @property
    def beyond(self) -> Poses:
        """The poses after the stage's end."""
        return self._poses[self._end + 1 :]

    @property
    def length_beyond(self) -> float:
        return float(self._lengths[-1] - self._lengths[self._end])

    @property
    def can_grow(self) -> bool:
        """Whether the stage ends at a mere waypoint."""
        return self._end not in self._rests

    def grow(self, waypoints: list[tuple[float, float]], robot: Robot, is_exact: bool) -> State:
        """Add to the stage's waypoints that are still ahead, and return its new end."""
        first = self._end
        self._end = int(self._rests[np.searchsorted(self._rests, first)])
        if self._end - first + len(waypoints) > _USUAL:
            speed, begin = tuning.top_speed(robot), first - len(waypoints)
            seconds = np.array([_SHORTEST + 2 * speed / robot.accelerations[1], _LONGEST])
            ends = np.searchsorted(self._lengths, self._lengths[begin] + speed * seconds) - begin
            count = min(max(min(_USUAL, ends[1]), ends[0], _FEWEST), _USUAL if is_exact else _MOST)
            self._end = min(max(begin + int(count), first + 1), self._end)
        waypoints += [(p.real, p.imag) for p in self._poses.points[first : self._end].tolist()]
        self.size, self.gear, end = (
            len(waypoints),
            int(self._gears[self._end]),
            self._poses[self._end],
        )
        return State(end.x, end.y) if self.can_grow else end

    def pass_end(self) -> None:
        """The robot has come to the stage's end. The next begins with `grow`."""
        self._end += 1

    def geared(self, robot: Robot, speed: float) -> Robot:
        """The robot, so slow in the wrong gear that it takes that only where it must."""
        share = _SHUNTING if robot.min_turning_radius else _WRONG_GEAR
        if not self.gear or robot.min_speed >= 0:
            return robot
        if self.gear > 0:
            least = min(-share * robot.max_speed, speed)
            return dataclasses.replace(robot, min_speed=max(robot.min_speed, least))
        most = min(robot.max_speed, max(-share * robot.min_speed, speed))
        return dataclasses.replace(robot, max_speed=most, reverse_penalty=0.0)
