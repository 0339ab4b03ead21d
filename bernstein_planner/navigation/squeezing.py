"""A short, slow way out for a robot that has no plan, and no room to turn with its clearance.

One that may not reverse gets there by following a gap until that proves to be a dead end, or
until it is near enough for the noise of the returns to close it.
"""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..curves.basis import Array
from ..messages.timed_trajectory import TimedTrajectory
from ..model import Result, Robot, Scenario, State, Trajectory, Vehicle
from ..model.shape import shape_of
from ..model.terrain import outline_gap
from ..sensing.world import Scene
from .goal import Squeeze
from .sight import Sight

_SHARES = (0.6, 0.3)  # of its clearance, where the whole does not fit
_CRAWL = 0.35  # the greatest speed, and that at which a turn may swing a corner (m/s)
_GENTLY = 0.5  # of each limit of acceleration
_LEASH = 4.0  # in sizes of the robot: a way that goes farther is no way out, but a short cut
_SAMPLES = 16  # of each piece


def is_boxed_in(scene: Scene, posed: Scenario) -> bool:
    """Whether its lone robot stands where a turn on the spot might not keep its clearance."""
    (vehicle,) = posed.fleet
    robot, start = vehicle.robot, vehicle.start
    if not robot.footprint or robot.min_turning_radius or any(start.rates(robot)):
        return False
    if vehicle.max_deviation:  # it may not leave its lane
        return False
    return not _can_turn(posed, start.position, scene.is_noisy * scene.world.settings.noise_margin)


class Pocket(NamedTuple):
    """Where a robot is boxed in."""

    request: Scenario
    onward: Trajectory | None  # the rest of its last plan
    sight: Sight | None

    def way_out(self, guide: Trajectory, solve: Callable[[Scenario], Result]) -> Squeeze | None:
        """The roomiest that is found. The `guide` leaves its place in any direction."""
        (vehicle,) = self.request.fleet
        for share, end in self._choices(guide):
            gentle = _crawling(vehicle.robot, share)
            result = solve(
                self.request.with_only(Vehicle(vehicle.name, gentle, vehicle.start, end))
            )
            if result.ok and self._will_do(way := result.trajectories[0]):
                assert way.certificate is not None
                return Squeeze(way, min(gentle.clearance, way.certificate.clearance), guide)
        return None

    def _will_do(self, way: Trajectory) -> bool:
        unseen = self.sight and self.sight.fault(TimedTrajectory(0.0, way), 0.0)
        return not unseen and bool(self._sizes_away(_poses(way)).max() < _LEASH)

    def _choices(self, guide: Trajectory) -> Iterator[tuple[float, State]]:
        """A share of the clearance, and where to end."""
        poses = _poses(guide)
        joins = _at_rest(poses[min(np.flatnonzero(self._sizes_away(poses) >= 0.5), default=-1)])
        yield 1.0, joins
        # Going on comes first, or it might pass through a gap only to turn and pass back.
        yield from itertools.product(_SHARES, filter(None, [self._beyond_the_gap(), joins]))

    def _beyond_the_gap(self) -> State | None:
        """The first place on its last plan with room to turn, if that is near."""
        (vehicle,) = self.request.fleet
        to_vias = abs(vehicle.via.points - vehicle.start.position)
        if self.onward is None or (to_vias < _LEASH * _size(vehicle.robot)).any():
            return None  # only a plan counts a waypoint as passed
        poses = _poses(self.onward)
        for pose, away in zip(poses, self._sizes_away(poses), strict=True):
            if away >= _LEASH:
                break
            if away >= 0.5 and _can_turn(self.request, complex(*pose[:2])):
                return _at_rest(pose)
        return None

    def _sizes_away(self, poses: Array) -> Array:
        (vehicle,) = self.request.fleet
        return np.asarray(abs(poses @ [1, 1j, 0] - vehicle.start.position) / _size(vehicle.robot))


def _crawling(robot: Robot, share: float) -> Robot:
    """With that share of its clearance."""
    turning, (right, left) = _CRAWL / robot.shape.reach, robot.turn_rates
    return dataclasses.replace(
        robot,
        clearance=share * robot.clearance,
        max_speed=min(robot.max_speed, _CRAWL),
        min_speed=max(robot.min_speed, -_CRAWL),
        max_turn_rate=min(left, turning),
        min_turn_rate=max(right, -turning),
        max_acceleration=robot.max_acceleration and _GENTLY * robot.max_acceleration,
        max_turn_acceleration=robot.max_turn_acceleration and _GENTLY * robot.max_turn_acceleration,
    )


def _size(robot: Robot) -> float:
    return robot.shape.reach + robot.shape.radius + robot.clearance


def _can_turn(scenario: Scenario, place: complex, margin: float = 0.0) -> bool:
    room = _size(scenario.fleet[0].robot) + margin
    return outline_gap(scenario.terrain, shape_of(None), place, 0.0, room) >= room


def _poses(way: Trajectory) -> Array:
    """Rows of x, y and heading."""
    at = way.sample(np.linspace(way.knots[:-1], way.knots[1:], _SAMPLES, axis=1).ravel())
    return np.column_stack([at.x, at.y, at.heading])


def _at_rest(pose: Array) -> State:
    x, y, heading = pose.tolist()
    return State(x, y, heading, 0.0, 0.0)
