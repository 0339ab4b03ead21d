"""What the parameters say of each range sensor's topic."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from ..errors import ScenarioError
from ..model.checks import MAX_MAGNITUDE
from .parameters import Parameter

RANGE_TYPES = {
    "scan": "sensor_msgs/msg/LaserScan",
    "points": "sensor_msgs/msg/PointCloud2",
    "range": "sensor_msgs/msg/Range",
}


class SensorSettings(NamedTuple):
    topic: str
    kind: str  # a key of RANGE_TYPES
    is_required: bool = False  # whether no plan is made before it has been heard
    may_be_silent: bool = False  # whether it never goes stale, as one that speaks only of obstacles
    min_height: float | None = None  # of an obstacle (m); None leaves the floor to be found
    max_height: float | None = None
    heights_from_floor: bool = False  # from z = 0 of the odometry's frame, or else of the base's
    min_range: float = 0.0  # a nearer return is on the robot, and says nothing (m)
    max_range: float = math.inf  # a farther one is no obstacle (m)


# fmt: off
_OWN = {  # each is a parameter, as sensors.<topic>.<name>
    "min_height": Parameter("min_height", None, "Returns below this are not obstacles (m).",
                            -MAX_MAGNITUDE),
    "max_height": Parameter("max_height", None, "The same for returns above this (m).",
                            -MAX_MAGNITUDE),
    "heights_from_floor": Parameter("heights_from_floor", False, "Whether heights are in the "
                                    "odometry's frame, and not the base's."),
    "min_range": Parameter("min_range", 0.0, "A nearer return is on the robot (m)."),
    "max_range": Parameter("max_range", None, "A farther return is no obstacle (m).", 1e-3),
    "is_required": Parameter("required", False, "Whether no plan is made before it is heard."),
    "may_be_silent": Parameter("may_be_silent", False, "Whether it never goes stale."),
}
# fmt: on
GROUP = "sensors"
SENSOR_PARAMETERS = tuple(row._replace(fixed=True) for row in _OWN.values())


def sensor_parameters(values: Mapping[str, Any]) -> tuple[Parameter, ...]:
    """The rows of every sensor that has a value of its own among these."""
    groups = (name.rpartition(".")[0] for name in values if name.startswith(f"{GROUP}."))
    return tuple(
        row._replace(name=f"{group}.{row.name}")
        for group in dict.fromkeys(groups)
        if group != GROUP
        for row in SENSOR_PARAMETERS
    )


def as_parameters(sensor: SensorSettings) -> dict[str, Any]:
    """Those of its values that are not the default."""
    plain = SensorSettings(sensor.topic, sensor.kind)
    return {
        f"{_group(sensor.topic)}.{row.name}": getattr(sensor, field)
        for field, row in _OWN.items()
        if getattr(sensor, field) != getattr(plain, field)
    }


def own_values(given: Mapping[str, Any], topics: Collection[str]) -> tuple[tuple[str, Any], ...]:
    """Those of the checked parameters that are some sensor's own, and set."""
    groups = {_group(topic) for topic in topics}
    own = tuple((k, v) for k, v in given.items() if k.startswith(f"{GROUP}.") and v is not None)
    for name, _ in own:
        if (group := name.rpartition(".")[0]) not in groups:
            known = ", ".join(sorted(groups)) or "none"
            raise ScenarioError(f"{group} is not for a sensor's topic; the groups are {known}")
    return own


def refined(sensor: SensorSettings, own: Mapping[str, Any]) -> SensorSettings:
    """With its own values in place of those that all sensors share."""
    names = {field: f"{_group(sensor.topic)}.{row.name}" for field, row in _OWN.items()}
    found = sensor._replace(**{field: own[name] for field, name in names.items() if name in own})
    return found._replace(is_required=found.is_required or sensor.is_required)


def _group(topic: str) -> str:
    return f"{GROUP}.{topic.lstrip('/')}"
