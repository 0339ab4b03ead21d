"""The `docking_server` section of a Nav2 parameter file, and its database of docks.

Where a key is absent, the value is the default of Nav2's stock plugins.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..disk import PathLike
from ..fields import Field, Fields, read_document
from ..parameters import group
from .file import Nav2File, class_of, flag, number

_STOCK = ("SimpleChargingDock", "SimpleNonChargingDock")


class DockType(NamedTuple):
    """A dock's pose is where the base stands, with its x axis into the dock in either direction."""

    is_backward: bool = False
    staging_distance: float = 0.7
    staging_yaw: float = 0.0
    threshold: float = 0.05  # within which Nav2 calls the robot docked (m)
    is_detected: bool = False
    detection_shift: complex = -0.2 + 0j  # from what is detected to the dock's pose (m)
    detection_turns: tuple[float, float, float] = (-1.57, 1.57, 0.0)  # roll, pitch and yaw
    detector_service: str = ""
    charging_current: float = math.inf  # above which it charges, if the battery is to show that


class DockSite(NamedTuple):
    kind: str
    frame: str
    pose: tuple[float, float, float]


class DockingRules(NamedTuple):
    types: dict[str, DockType]
    sites: dict[str, DockSite]
    retries: int = 3
    perception_timeout: float = 5.0
    approach_timeout: float = 30.0
    charge_timeout: float = 5.0


def docking_rules(path: PathLike) -> DockingRules:
    """With no file, or no such section, there is one plain type of dock and no database."""
    server = Nav2File(path).of("docking_server") if path else {}
    names = (
        [each.text() for each in server["dock_plugins"].items()] if "dock_plugins" in server else []
    )
    types = {name: _type(group(server, name), server) for name in names}
    if "dock_database" in server and server["dock_database"].text():
        sites = read_database(server["dock_database"].path())
    else:
        listed = server["docks"].items() if "docks" in server else []
        sites = {each.text(): _site(each, group(server, each.text())) for each in listed}
    return DockingRules(
        types or {"": DockType()},
        sites,
        int(number(server, "max_retries", 3)),
        number(server, "initial_perception_timeout", 5.0),
        number(server, "dock_approach_timeout", 30.0),
        number(server, "wait_charge_timeout", 5.0),
    )


def read_database(path: PathLike) -> dict[str, DockSite]:
    docks = read_document(path).mapping(["docks"], strict=False)["docks"]
    if not isinstance(docks.value, dict):
        raise docks.error("must be a mapping from each dock's name to its type and pose")
    entries = {name: docks.child(name, value) for name, value in docks.value.items()}
    keys = "type", "pose", "frame", "id"
    return {
        name: _site(each, each.mapping((), keys, strict=False)) for name, each in entries.items()
    }


def _site(name: Field, fields: Fields) -> DockSite:
    if "pose" not in fields:
        raise name.error("is a dock with no pose")
    x, y, yaw = (each.number() for each in fields["pose"].row("[x, y, yaw]", 3))
    return DockSite(_text(fields, "type", ""), _text(fields, "frame", "map"), (x, y, yaw))


def _text(fields: Fields, key: str, default: str) -> str:
    return fields[key].text() if key in fields else default


def _type(plugin: Fields, server: Fields) -> DockType:
    if (kind := class_of(plugin)) not in _STOCK and kind:
        plugin["plugin"].warn(f"cannot run, so its keys are read as those of {_STOCK[0]}")
    if flag(plugin, "use_stall_detection", False):
        plugin["use_stall_detection"].warn("is ignored: the robot stops at the dock's pose")
    if (staging := number(plugin, "staging_x_offset", -0.7)) >= 0:
        raise plugin["staging_x_offset"].error("must be below 0, which is short of the dock")
    way = plugin["dock_direction"].word("forward", "backward") if "dock_direction" in plugin else ""
    has_battery = kind != _STOCK[1] and flag(plugin, "use_battery_status", kind == _STOCK[0])

    def detection(key: str, default: float) -> float:
        return number(plugin, f"external_detection_{key}", default)

    return DockType(
        flag(server, "dock_backwards", way == "backward"),
        -staging,
        number(plugin, "staging_yaw_offset", 0.0),
        number(plugin, "docking_threshold", 0.05),
        flag(plugin, "use_external_detection_pose", False),
        complex(detection("translation_x", -0.2), detection("translation_y", 0.0)),
        (
            detection("rotation_roll", -1.57),
            detection("rotation_pitch", 1.57),
            detection("rotation_yaw", 0.0),
        ),
        _text(plugin, "detector_service_name", ""),
        number(plugin, "charging_threshold", 0.5) if has_battery else math.inf,
    )
