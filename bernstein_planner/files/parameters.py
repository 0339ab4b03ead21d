"""ROS parameter files, and the robot that a Nav2 or planner_node one describes."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from typing import Any

from ..model import Robot
from .disk import PathLike
from .fields import Field, Fields, read_document

ROBOT_KEYS = tuple(field.name for field in dataclasses.fields(Robot))

Sections = list[tuple[str, Fields]]  # a node's name without its namespace, and its parameters

_WILDCARDS = ("*", "**")
_NO_FOOTPRINT: tuple[Any, ...] = (None, "", "[]", [])
_NAV2_PADDING = 0.01  # the costmap's default footprint_padding
_OFF_AT_ZERO = (  # a ROS parameter cannot be absent
    "max_acceleration",
    "max_turn_acceleration",
    "max_lateral_acceleration",
    "wheel_separation",
    "max_wheel_speed",
)
_SMOOTHER_LIMITS = {  # (linear, angular)
    "max_velocity": ("max_speed", "max_turn_rate"),
    "min_velocity": ("min_speed", "min_turn_rate"),
    "max_accel": ("max_acceleration", "max_turn_acceleration"),
    "max_decel": ("max_acceleration", "max_turn_acceleration"),
}
_CONTROLLER_LIMITS = {  # as MPPI, DWB, Regulated Pure Pursuit and Graceful spell them
    "max_speed": ("vx_max", "max_vel_x", "desired_linear_vel", "max_linear_vel", "v_linear_max"),
    "min_speed": ("vx_min", "min_vel_x", "min_linear_vel"),
    "max_turn_rate": ("wz_max", "max_vel_theta", "max_angular_vel", "v_angular_max"),
    "max_acceleration": ("ax_max", "ax_min", "acc_lim_x", "decel_lim_x"),
    "max_turn_acceleration": ("az_max", "acc_lim_theta", "decel_lim_theta", "max_angular_accel"),
}


def read_parameters(path: PathLike, node: str) -> dict[str, Any]:
    """What a parameter file sets for a node, in whatever namespace, by dotted name."""
    root = read_document(path)
    sections = _sections(root)
    if not any(name in (node, *_WILDCARDS) for name, _ in sections):
        raise root.error(f"has no ros__parameters for {node}")
    return {name: field.typed() for name, field in _of_node(sections, node).items()}


def read_robot(path: PathLike, given: Fields) -> Fields:
    """Changes to a `given` robot: the file's `robot.*` if it has them, or else what Nav2 has."""
    root = read_document(path)
    sections = _sections(root)
    if own := _own_parameters(sections):
        return _own_robot(root, own)
    if robot := _nav2_body(sections, given) | _nav2_limits(sections):
        return robot
    raise root.error("has no robot.* parameters, and no Nav2 costmap, controller or smoother")


def _sections(root: Field) -> Sections:
    def nodes(field: Field, name: str) -> Iterator[tuple[str, Fields]]:
        for key, value in field.value.items() if isinstance(field.value, dict) else ():
            if key == "ros__parameters":
                yield name, _flattened(field._replace(value=value or {}))
            else:
                yield from nodes(field.child(key, value), key.rpartition("/")[2])

    sections = list(nodes(root, ""))
    if not sections:
        raise root.error("is not a ROS parameter file: no node in it has ros__parameters")
    return sections


def _flattened(field: Field) -> Fields:
    def leaves(mapping: dict[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
        for key, value in mapping.items():
            if isinstance(value, dict):
                yield from leaves(value, f"{prefix}{key}.")
            else:
                yield prefix + key, value

    if not isinstance(field.value, dict):
        raise field.error("ros__parameters must be a mapping")
    flat: Fields = {}
    for name, value in leaves(field.value, ""):
        if name in flat:
            raise field.error(f"the parameter {name!r:.60} is repeated")
        flat[name] = field.child(name, value)
    return flat


def _of_node(sections: Sections, node: str) -> Fields:
    """A node's own parameters over the wildcards'. Namespaces that disagree are ambiguous."""
    shared: Fields = {}
    own: Fields = {}
    for name, fields in sections:
        if name in _WILDCARDS:
            shared |= fields
        elif name == node:
            for key, field in fields.items():
                if own.setdefault(key, field).value != field.value:
                    raise field.error(f"differs from {own[key].key}; keep one robot in the file")
    return shared | own


def _own_parameters(sections: Sections) -> Fields:
    """`robot.*`, of planner_node under whatever name it has been given."""
    found = []
    for name, fields in sections:
        keys = [key for key in fields if key.startswith("robot.")]
        robot = {key.removeprefix("robot."): fields[key] for key in keys}
        found.append((name if name in _WILDCARDS else "planner_node", robot))
    return _of_node(found, "planner_node")


def _own_robot(root: Field, ours: Fields) -> Fields:
    robot = root.child("robot", {key: f.value for key, f in ours.items()}).mapping((), ROBOT_KEYS)
    if "footprint" in robot:
        robot.pop("footprint" if robot["footprint"].value in _NO_FOOTPRINT else "radius", None)
    for key in _OFF_AT_ZERO:
        if key in robot and robot[key].number() == 0:
            robot[key] = robot[key]._replace(value=None)
    return robot


def _nav2_body(sections: Sections, given: Fields) -> Fields:
    for name in ("global_costmap", "local_costmap"):
        costmap = _of_node(sections, name)
        if "footprint" in costmap and costmap["footprint"].value not in _NO_FOOTPRINT:
            key, body = "footprint", costmap["footprint"]
        elif "robot_radius" in costmap:
            key, body = "radius", costmap["robot_radius"]
        else:
            continue
        padding = costmap.get("footprint_padding", body._replace(value=_NAV2_PADDING))
        if "clearance" in given and given["clearance"].value is not None:
            padding = max(padding, given["clearance"], key=Field.number)
        return {key: body, "clearance": padding}
    return {}


def _nav2_limits(sections: Sections) -> Fields:
    """Commands pass through both controller and smoother, so the tighter of each limit holds."""
    robot: Fields = {}
    for key, field in (*_smoother_limits(sections), *_controller_limits(sections)):
        value = field.number()
        if key in ("min_speed", "min_turn_rate"):
            value = min(value, 0.0)  # in Nav2, a floor above 0 never keeps a robot from stopping
        elif not (value := abs(value)):
            continue  # left at 0, as for an axis that is not used
        tighter = max if key.startswith("min_") else min
        robot[key] = field._replace(
            value=tighter(value, robot[key].value) if key in robot else value
        )
    for low, high in (("min_speed", "max_speed"), ("min_turn_rate", "max_turn_rate")):
        if low in robot and high in robot:  # a controller's limit holds in both directions
            robot[low] = robot[low]._replace(value=max(robot[low].value, -robot[high].value))
    return robot


def _smoother_limits(sections: Sections) -> Iterator[tuple[str, Field]]:
    smoother = _of_node(sections, "velocity_smoother")
    for name, keys in _SMOOTHER_LIMITS.items():
        if name in smoother:
            axes = smoother[name].row("[x, y, theta]", 3, 6)
            yield from zip(keys, (axes[0], axes[-1]), strict=True)


def _controller_limits(sections: Sections) -> Iterator[tuple[str, Field]]:
    controller = _first_plugin(
        _of_node(sections, "controller_server"), "controller_plugins", "FollowPath"
    )
    for key, names in _CONTROLLER_LIMITS.items():
        yield from ((key, controller[name]) for name in names if name in controller)
    if "plugin" in controller and "PurePursuit" in controller["plugin"].text():
        controller.setdefault("allow_reversing", controller["plugin"]._replace(value=False))
    for name in ("allow_reversing", "allow_backward"):
        if name in controller and not controller[name].flag():
            yield "min_speed", controller[name]._replace(value=0.0)
    if "motion_model" in controller:
        model = controller["motion_model"].text()
        group = "AckermannConstraints" if model == "Ackermann" else model
        if radius := controller.get(f"{group}.min_turning_r"):
            yield "min_turning_radius", radius
    planner = _first_plugin(_of_node(sections, "planner_server"), "planner_plugins", "GridBased")
    if radius := planner.get("minimum_turning_radius"):
        yield "min_turning_radius", radius


def _first_plugin(server: Fields, list_name: str, default: str) -> Fields:
    listed = server[list_name].items() if list_name in server else []
    prefix = f"{listed[0].text() if listed else default}."
    return {key.removeprefix(prefix): f for key, f in server.items() if key.startswith(prefix)}
