"""The sensors that a Nav2 file's layers listen to, as parameters."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

from ..files.fields import Field, Fields
from ..files.nav2.costmaps import Layer
from ..files.nav2.file import Nav2File, flag, number
from .parameters import Parameter
from .sensors import RANGE_TYPES, SensorSettings, as_parameters

_KINDS = {"laserscan": "scan", "pointcloud2": "points"}
_TOP = 2.0  # above which a layer ignores returns, unless told otherwise (m)
_TEMPORAL_TOP = 3.0  # the same for a spatio-temporal layer's source
_SIGHT = 2.5  # beyond which a source marks nothing, unless told otherwise (m)
_REACTION = 1.0  # from a return to the start of braking, generously (s)
_NAMES = Parameter("the sensors' topics", (), "")


def sensor_values(
    file: Nav2File, layers: list[Layer], values: Mapping[str, Any], own: Mapping[str, Any]
) -> dict[str, Any]:
    """`values` has what the file says of the robot and its map, and `own` what overrides it."""
    sight = max(_SIGHT, _stopping_room(file, {**values, **own}))
    found: dict[str, SensorSettings] = {}
    for layer in layers:
        for named, sensor in _sensors_of(layer, sight):
            first = found.setdefault(key := sensor.topic.lstrip("/"), sensor)
            if first.kind != sensor.kind:
                raise named.error(f"{sensor.topic} is given as two types of message")
            found[key] = _widest(first, sensor)
    seeing = [key for key, sensor in found.items() if sensor.kind != "range"]
    if len(seeing) == 1:  # the robot has nothing else to see by
        found[seeing[0]] = found[seeing[0]]._replace(is_required=True, may_be_silent=False)
    elif not seeing:
        file.root.warn(
            "no costmap has an observation source, so only `scan` and `points` are heard"
        )
    result: dict[str, Any] = {"stop_in_sight": True} if seeing else {}
    required = list(values["required_inputs"])
    for kind in RANGE_TYPES if seeing else ["range"]:
        sensors = [sensor for sensor in found.values() if sensor.kind == kind]
        topics = result[f"{kind}_topics"] = [sensor.topic for sensor in sensors]
        kept = {topic.lstrip("/") for topic in _NAMES.check(own.get(f"{kind}_topics", topics))}
        if all_required := bool(sensors and kept) and all(each.is_required for each in sensors):
            required.append(kind)
        for sensor in (sensor for sensor in sensors if sensor.topic.lstrip("/") in kept):
            sensor = sensor._replace(is_required=sensor.is_required and not all_required)
            result |= as_parameters(_under_own_band(sensor, own))
    return result | {"required_inputs": required}


def _sensors_of(layer: Layer, sight: float) -> Iterator[tuple[Field, SensorSettings]]:
    if layer.kind == "RangeSensorLayer":
        is_timed = number(layer.fields, "no_readings_timeout", 0.0) > 0
        for named in layer.fields["topics"].items() if "topics" in layer.fields else ():
            yield named, SensorSettings(named.text(), "range", is_timed, not is_timed)
    for source in layer.sources():
        yield source["topic"], _sensor_of(layer, source, sight)


def _sensor_of(layer: Layer, source: Fields, sight: float) -> SensorSettings:
    """A return must be within both the layer's band of heights and the source's.

    In Nav2 a source with no top to its band marks nothing, which nobody means.
    """
    kind, is_temporal = _KINDS[layer.data_type(source)], layer.kind == "SpatioTemporalVoxelLayer"
    low = max(number(each, "min_obstacle_height", 0.0) for each in (layer.fields, source))
    if kind == "scan":  # a level laser below the band would see nothing, and call all floor free
        low = 0.0
    top = number(source, "max_obstacle_height", 0.0) or (_TEMPORAL_TOP if is_temporal else math.inf)
    high = min(top, number(layer.fields, "max_obstacle_height", math.inf if is_temporal else _TOP))
    near = number(source, "obstacle_min_range", 0.0)
    far = number(source, "obstacle_range" if is_temporal else "obstacle_max_range", sight)
    if low >= high or near >= far:
        keys = "heights" if low >= high else "ranges"
        raise source["topic"].error(f"the {keys} of this source and its layer leave it blind")
    is_timed = number(source, "expected_update_rate", 0.0) > 0
    # A laser, or a camera that clears, sends all the time. If one stops, it has failed.
    is_steady = is_timed or kind == "scan" or flag(source, "clearing", False)
    return SensorSettings(
        topic=source["topic"].text(),
        kind=kind,
        is_required=is_timed,
        may_be_silent=not is_steady,
        min_height=low if low > 0 else None,  # a band down to the floor would take the floor in
        max_height=high,
        heights_from_floor=True,
        min_range=max(near, 0.0),
        max_range=far,
    )


def _widest(one: SensorSettings, other: SensorSettings) -> SensorSettings:
    """What either layer would mark is an obstacle."""
    lows, highs = (one.min_height, other.min_height), (one.max_height, other.max_height)
    return one._replace(
        is_required=one.is_required or other.is_required,
        may_be_silent=one.may_be_silent and other.may_be_silent,
        min_height=None if None in lows else min(filter(None, lows)),
        max_height=None if None in highs else max(filter(None, highs)),
        min_range=min(one.min_range, other.min_range),
        max_range=max(one.max_range, other.max_range),
    )


def _under_own_band(sensor: SensorSettings, own: Mapping[str, Any]) -> SensorSettings:
    """Our parameters' band is in the base's frame, where the file's lower edge means nothing."""
    low, high = (own.get(f"{end}_obstacle_height") is not None for end in ("min", "max"))
    if not (low or high):
        return sensor
    top = None if high else sensor.max_height
    return sensor._replace(min_height=None, max_height=top, heights_from_floor=False)


def _stopping_room(file: Nav2File, values: Mapping[str, Any]) -> float:
    """How far a sensor must see for the robot to reach its top speed, with as much to spare."""

    def value(key: str) -> Field:
        return file.root.child(f"robot.{key}", values.get(f"robot.{key}") or 0.0)

    outline = value("footprint").points() if value("footprint").value else ()
    reach = max([value("radius").number(), *(math.hypot(*corner) for corner in outline)])
    speed = value("max_speed").number()
    braking = value("max_deceleration").number() or value("max_acceleration").number() or math.inf
    return round(reach + speed * _REACTION + speed**2 / braking, 2)
