"""A robot's body and limits, and the states that it starts and ends in."""

from __future__ import annotations

import math
from dataclasses import MISSING, dataclass, field, fields
from typing import Any

from ..errors import ScenarioError
from . import checks
from .checks import MAX_MAGNITUDE, Point
from .shape import Shape, shape_of


def _key(
    default: Any,
    description: str,
    low: float = 0.0,
    high: float = MAX_MAGNITUDE,
    *,
    positive: bool = False,
) -> Any:
    """A field, with all that its check, its key in a file and its node parameter follow from.

    A parameter cannot be absent, so there 0 stands for None where 0 itself would be refused.
    """
    metadata = {"description": description, "low": low, "high": high, "positive": positive}
    metadata["zero_is_none"] = positive and default is None
    return field(default=default, metadata=metadata)


def _limit(description: str) -> Any:
    """A positive number that may be left out."""
    return _key(None, description, positive=True)


@dataclass(frozen=True, kw_only=True)
class Robot:
    """A disc (`radius`) or a simple polygon (`footprint`, x forward) that moves as a unicycle.

    Units are metres, seconds and radians. A limit of None does not apply.
    """

    # fmt: off
    max_speed: float = _key(MISSING, "Greatest speed (m/s).", positive=True)
    max_turn_rate: float = _key(MISSING, "Greatest turn rate (rad/s).", positive=True)
    radius: float | None = _key(
        None, "Radius of a round body (m), used if there is no footprint.")
    footprint: tuple[Point, ...] | None = _key(
        None, "The body's outline as Nav2's string, [[x, y], ...] (m).")
    clearance: float = _key(0.0, "Gap kept between the body and any obstacle (m).")
    min_speed: float = _key(
        0.0, "Least speed (m/s). Below 0 it may reverse; above 0 it never stops.", -MAX_MAGNITUDE)
    min_turn_rate: float | None = _key(
        None, "Least turn rate (rad/s). Unset, it mirrors the greatest.", -MAX_MAGNITUDE, 0.0)
    max_acceleration: float | None = _limit("Limit on change of speed (m/s²); 0 is none.")
    max_deceleration: float | None = _limit(
        "Limit on slowing down, in either gear (m/s²); 0 is as max_acceleration.")
    max_turn_acceleration: float | None = _limit(
        "Limit on change of turn rate (rad/s²); 0 is none.")
    min_turning_radius: float = _key(0.0, "Tightest turn of a car (m); 0 turns in place.")
    max_lateral_acceleration: float | None = _limit(
        "Limit on speed times turn rate (m/s²); 0 is none.")
    wheel_separation: float | None = _limit("Track of a differential drive (m).")
    max_wheel_speed: float | None = _limit("Limit on each wheel's rim speed (m/s); 0 is none.")
    wheelbase: float | None = _limit("Distance from a car's fixed axle to its steered one (m).")
    max_steering_rate: float | None = _limit(
        "Limit on change of a car's steering angle (rad/s); 0 is none.")
    preferred_clearance: float = _key(0.0, "Gap kept where there is room (m).")
    reverse_penalty: float = _key(0.0, "Extra cost of a metre in reverse (s).")
    # fmt: on

    def __post_init__(self) -> None:
        if (self.radius is None) == (self.footprint is None):
            raise ScenarioError("give either radius or footprint, and not both")
        if self.footprint is not None:
            checks.settle(self, "footprint", checks.outline("footprint", self.footprint))
        for key in fields(self):
            if key.name != "footprint":
                floor = {"above" if key.metadata["positive"] else "at_least": key.metadata["low"]}
                checks.numbers_of(self, key.name, optional=key.default is None, **floor)
        if self.min_speed > self.max_speed:
            raise ScenarioError(f"min_speed {self.min_speed:g} is above max_speed")
        if self.turn_rates[0] > 0:
            raise ScenarioError("min_turn_rate must be at most 0, or the robot cannot go straight")
        if self.max_deceleration is not None and self.max_acceleration is None:
            raise ScenarioError("max_deceleration needs max_acceleration")
        if self.max_wheel_speed is not None and self.wheel_separation is None:
            raise ScenarioError("max_wheel_speed needs wheel_separation")
        if self.max_steering_rate is not None and self.wheelbase is None:
            raise ScenarioError("max_steering_rate needs wheelbase")
        if self.max_wheel_speed is not None and self.max_wheel_speed <= self.min_speed:
            raise ScenarioError("max_wheel_speed must be above min_speed")

    @property
    def shape(self) -> Shape:
        return shape_of(self.footprint, self.radius or 0.0)

    @property
    def turn_rates(self) -> tuple[float, float]:
        """The least and the greatest turn rate."""
        least = -self.max_turn_rate if self.min_turn_rate is None else self.min_turn_rate
        return least, self.max_turn_rate

    @property
    def can_stop(self) -> bool:
        return self.min_speed <= 0

    @property
    def accelerations(self) -> tuple[float, float]:
        """The limits on speeding up and on slowing down, which are infinite if there are none."""
        gaining = self.max_acceleration or math.inf
        return gaining, self.max_deceleration or gaining

    def ramp(self, speed: float, wanted: float, seconds: float) -> float:
        """The speed nearest to `wanted` that one steady change can reach in that time.

        A change that passes through rest both slows down and speeds up, so it keeps both limits.
        """
        if self.max_acceleration is None:
            return wanted
        gain, loss = (limit * seconds for limit in self.accelerations)
        gear, size = math.copysign(1.0, speed or wanted), abs(speed)
        least = size - loss if size > loss else min(size - min(gain, loss), 0.0)
        return gear * min(max(gear * wanted, least), size + gain)

    def clamp(self, speed: float, turn_rate: float) -> tuple[float, float]:
        """A speed and turn rate near these that break no limit; these, if they break none.

        Too fast a wheel slows both alike, which keeps the path. Any other limit eases the turn.
        """
        speed = min(max(speed, self.min_speed), self.max_speed)
        turn_rate = min(max(turn_rate, self.turn_rates[0]), self.max_turn_rate)
        most = math.inf
        if self.max_wheel_speed and self.wheel_separation:
            rim = abs(speed) + abs(turn_rate) * self.wheel_separation / 2
            if rim > self.max_wheel_speed:
                speed = max(speed * self.max_wheel_speed / rim, self.min_speed)
                most = max(self.max_wheel_speed - abs(speed), 0.0) * 2 / self.wheel_separation
        if self.min_turning_radius:
            most = min(most, abs(speed) / self.min_turning_radius)
        if self.max_lateral_acceleration and speed:
            most = min(most, self.max_lateral_acceleration / abs(speed))
        return speed, min(max(turn_rate, -most), most)

    def broken_limit(self, speed: float | None, turn_rate: float | None) -> str | None:
        """The name of a limit that these rates break, if any. A rate of None is free."""
        turning = abs(turn_rate or 0.0)
        slowest = max(self.min_speed, turning * self.min_turning_radius, 0.0)
        moving = min(slowest, self.max_speed) if speed is None else speed
        rim = abs(moving) + turning * (self.wheel_separation or 0.0) / 2
        excess = {
            "max_speed": moving - self.max_speed,
            "min_speed": self.min_speed - moving,
            "max_turn_rate": (turn_rate or 0.0) - self.max_turn_rate,
            "min_turn_rate": self.turn_rates[0] - (turn_rate or 0.0),
            "min_turning_radius": turning * self.min_turning_radius - abs(moving),
            "max_wheel_speed": rim - (self.max_wheel_speed or rim),
            "max_lateral_acceleration": abs(moving) * turning
            - (self.max_lateral_acceleration or abs(moving) * turning),
        }
        return next((name for name, amount in excess.items() if amount > 1e-12), None)


@dataclass(frozen=True)
class State:
    """A start or a goal. A heading of None is free; see `rates` for speed and turn rate."""

    x: float
    y: float
    heading: float | None = None
    speed: float | None = None
    turn_rate: float | None = None

    def __post_init__(self) -> None:
        checks.numbers_of(self, "x", "y")
        checks.numbers_of(self, "heading", "speed", "turn_rate", optional=True)

    @property
    def position(self) -> complex:
        return complex(self.x, self.y)

    def rates(self, robot: Robot) -> tuple[float | None, float | None]:
        """The speed and turn rate that a plan must have here, each None where it is free.

        An omitted rate is 0, or free if the robot cannot stop. Any rate is free if it may jump,
        but a speed that is given to a car with a steering rate fixes its wheels, and so both rates.
        """
        steers = robot.max_steering_rate is not None and bool(self.speed)

        def required(value: float | None, acceleration: float | None) -> float | None:
            if acceleration is None and not steers:
                return None
            return 0.0 if value is None and robot.can_stop else value

        return (
            required(self.speed, robot.max_acceleration),
            required(self.turn_rate, robot.max_turn_acceleration),
        )
