"""A robot's body and limits, and the states that it starts and ends in."""

from __future__ import annotations

from dataclasses import dataclass

from ..errors import ScenarioError
from . import checks
from .checks import Point
from .shape import Shape, shape_of


@dataclass(frozen=True, kw_only=True)
class Robot:
    """A disc (`radius`) or a simple polygon (`footprint`, x forward) that moves as a unicycle.

    Units are metres, seconds and radians. A limit of None does not apply.
    """

    max_speed: float
    max_turn_rate: float
    radius: float | None = None
    footprint: tuple[Point, ...] | None = None
    clearance: float = 0.0
    min_speed: float = 0.0  # below 0 it may reverse; above 0 it can never stop
    min_turn_rate: float | None = None  # None is -max_turn_rate
    max_acceleration: float | None = None
    max_turn_acceleration: float | None = None
    min_turning_radius: float = 0.0
    max_lateral_acceleration: float | None = None  # |speed * turn rate|
    wheel_separation: float | None = None
    max_wheel_speed: float | None = None  # at the rim: |speed| + |turn rate| * separation / 2
    preferred_clearance: float = 0.0  # kept where there is room; a wish, not a promise
    reverse_penalty: float = 0.0  # a metre in reverse costs as much as this many extra seconds

    def __post_init__(self) -> None:
        if (self.radius is None) == (self.footprint is None):
            raise ScenarioError("give either radius or footprint, and not both")
        if self.footprint is not None:
            checks.settle(self, "footprint", checks.outline("footprint", self.footprint))
        checks.numbers_of(self, "radius", optional=True, at_least=0)
        checks.numbers_of(self, "max_speed", "max_turn_rate", above=0)
        checks.numbers_of(self, "min_speed")
        checks.numbers_of(self, "min_turn_rate", optional=True)
        checks.numbers_of(self, "clearance", "min_turning_radius", at_least=0)
        checks.numbers_of(self, "preferred_clearance", "reverse_penalty", at_least=0)
        checks.numbers_of(self, "max_acceleration", "max_turn_acceleration", optional=True, above=0)
        checks.numbers_of(self, "max_lateral_acceleration", optional=True, above=0)
        checks.numbers_of(self, "wheel_separation", "max_wheel_speed", optional=True, above=0)
        if self.min_speed > self.max_speed:
            raise ScenarioError(f"min_speed {self.min_speed:g} is above max_speed")
        if self.turn_rates[0] > 0:
            raise ScenarioError("min_turn_rate must be at most 0, or the robot cannot go straight")
        if self.max_wheel_speed is not None and self.wheel_separation is None:
            raise ScenarioError("max_wheel_speed needs wheel_separation")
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

        An omitted rate is 0, or free if the robot cannot stop. Any rate is free if it may jump.
        """

        def required(value: float | None, acceleration: float | None) -> float | None:
            if acceleration is None:
                return None
            return 0.0 if value is None and robot.can_stop else value

        return (
            required(self.speed, robot.max_acceleration),
            required(self.turn_rate, robot.max_turn_acceleration),
        )
