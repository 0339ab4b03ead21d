"""How much of the drive a plan may use. The rest is the tracker's, to correct errors with."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

PLANNED_SHARE = 0.8
LIMITS = (
    "max_speed",
    "min_speed",
    "max_turn_rate",
    "min_turn_rate",
    "max_acceleration",
    "max_deceleration",
    "max_turn_acceleration",
    "max_lateral_acceleration",
    "max_wheel_speed",
    "max_steering_rate",
    "min_turning_radius",
)


def planned_limits(parameters: Mapping[str, Any], share: float = PLANNED_SHARE) -> dict[str, float]:
    """The planner's `robot.*` limits, for the true ones among these parameters."""
    factors = {f"robot.{name}": share for name in LIMITS}
    factors["robot.min_turning_radius"] = 1 / share
    if parameters.get("robot.min_speed", 0.0) > 0:  # a floor, which a margin raises
        factors["robot.min_speed"] = 1 / share
    given = {name: parameters[name] for name in factors if parameters.get(name)}
    return {name: round(factors[name] * limit, 6) for name, limit in given.items()}


def true_limits(parameters: Mapping[str, Any]) -> dict[str, float]:
    """The other way round."""
    return planned_limits(parameters, 1 / PLANNED_SHARE)
