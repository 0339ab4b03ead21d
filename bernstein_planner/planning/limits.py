"""A robot's limits as plain numbers, and how fast they let it drive an arc."""

from __future__ import annotations

import math
from typing import NamedTuple

from .._compiled import compiled
from ..model import Robot


class Limits(NamedTuple):
    """A limit that does not apply is infinite."""

    min_speed: float
    max_speed: float
    min_turn_rate: float
    max_turn_rate: float
    acceleration: float
    turn_acceleration: float
    turning_radius: float
    lateral_acceleration: float
    half_track: float
    wheel_speed: float
    reverse_penalty: float

    @property
    def can_spin(self) -> bool:
        return self.min_speed <= 0 and self.turning_radius == 0

    @property
    def top_speed(self) -> float:
        return max(self.max_speed, -self.min_speed)

    @property
    def top_turn_rate(self) -> float:
        return max(self.max_turn_rate, -self.min_turn_rate)

    def radii(self, speed: float) -> tuple[float, float]:
        """The tightest radius to the left and to the right at a speed; infinite if it cannot."""

        def radius(turn_rate: float) -> float:
            if self.half_track:
                # At full speed the outer wheel has nothing to spare, so some speed is given up.
                spare = self.wheel_speed - min(speed, max(self.min_speed, 0.8 * self.wheel_speed))
                turn_rate = min(turn_rate, spare / self.half_track)
            by_rate = speed / turn_rate if turn_rate > 0 else math.inf
            return max(self.turning_radius, by_rate, speed**2 / self.lateral_acceleration)

        return radius(self.max_turn_rate), radius(-self.min_turn_rate)

    @property
    def tight_radii(self) -> tuple[float, float]:
        return self.radii(max(self.min_speed, 0.0))

    @property
    def fast_radii(self) -> tuple[float, float]:
        return self.radii(self.max_speed)


def limits_of(robot: Robot) -> Limits:
    wheel_speed = robot.max_wheel_speed or math.inf
    return Limits(
        max(robot.min_speed, -wheel_speed),
        min(robot.max_speed, wheel_speed),
        *robot.turn_rates,
        robot.max_acceleration or math.inf,
        robot.max_turn_acceleration or math.inf,
        robot.min_turning_radius,
        robot.max_lateral_acceleration or math.inf,
        (robot.wheel_separation or 0.0) / 2 if robot.max_wheel_speed else 0.0,
        wheel_speed,
        robot.reverse_penalty,
    )


@compiled
def arc_time(limits: Limits, length: float, turn: float) -> float:
    """The least time for an arc at a steady pace, or infinity. A negative length is in reverse."""
    distance, angle = abs(length), abs(turn)
    speed = limits.max_speed if length >= 0.0 else max(-limits.min_speed, 0.0)
    turn_rate = limits.max_turn_rate if turn >= 0.0 else abs(limits.min_turn_rate)
    time = max(
        distance / abs(speed) if distance > 0.0 else 0.0,
        angle / turn_rate if angle > 0.0 else 0.0,
        (distance + angle * limits.half_track) / limits.wheel_speed,
        math.sqrt(distance * angle / limits.lateral_acceleration),
    )
    least_distance = max(angle * limits.turning_radius, time * limits.min_speed)
    return math.inf if distance < least_distance * (1.0 - 1e-9) else time


@compiled
def arc_cost(limits: Limits, length: float, turn: float) -> float:
    return arc_time(limits, length, turn) + limits.reverse_penalty * max(-length, 0.0)
