"""The robot that a planner_node or Nav2 parameter file describes."""

from __future__ import annotations

import dataclasses

from ..model import Robot
from .disk import PathLike
from .fields import Field, Fields
from .nav2.body import NO_FOOTPRINT, nav2_body
from .nav2.file import Nav2File
from .nav2.limits import nav2_limits
from .parameters import ParameterFile, agreed, group, leaf

ROBOT_KEYS = tuple(field.name for field in dataclasses.fields(Robot))

_ZERO_IS_NONE = [key.name for key in dataclasses.fields(Robot) if key.metadata["zero_is_none"]]


def read_robot(path: PathLike, given: Fields) -> Fields:
    """Changes to a `given` robot: the file's `robot.*` if it has them, or else what Nav2 has."""
    file = Nav2File(path)
    if own := _own_parameters(file):
        return _own_robot(file.root, own)
    if robot := nav2_body(file, given) | nav2_limits(file, given):
        return robot
    raise file.root.error("has no robot.* parameters, and no Nav2 costmap, controller or smoother")


def _own_parameters(file: ParameterFile) -> Fields:
    """`robot.*`, of planner_node under whatever name it has been given."""
    names = [leaf(name) for name, fields in file.sections.items() if group(fields, "robot")]
    nodes = [name for name in dict.fromkeys(names) if name.strip("*")] or ["planner_node"]
    return agreed([group(file.of(node), "robot") for node in nodes])


def _own_robot(root: Field, ours: Fields) -> Fields:
    robot = root.child("robot", {key: f.value for key, f in ours.items()}).mapping((), ROBOT_KEYS)
    if "footprint" in robot:
        robot.pop("footprint" if robot["footprint"].value in NO_FOOTPRINT else "radius", None)
    for key in _ZERO_IS_NONE:
        if key in robot and robot[key].number() == 0:
            robot[key] = robot[key]._replace(value=None)
    return robot
