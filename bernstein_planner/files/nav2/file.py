"""A Nav2 parameter file: its substitutions, and the plugins that it names."""

from __future__ import annotations

import os
import re
from typing import Any

from ..disk import PathLike
from ..fields import Field, Fields
from ..parameters import ParameterFile, group, leaf

UNRESOLVED = re.compile(r"\$[({]|<\w+>")

_ENVIRONMENT = re.compile(r"""\$\(env\s+(\w+)(?:\s+['"]?([^()'"]*)['"]?)?\s*\)""")
_OWN_NAMESPACE = re.compile(r"^/?(<robot_namespace>|\$\(var\s+namespace\s*\))/")
_LAUNCH_DEFAULT = re.compile(r"""\$\(var\s+\w+\s+['"]?([^()'"]+)['"]?\s*\)""")


class Nav2File(ParameterFile):
    """With the substitutions that need no launch file made. The rest are left as they are."""

    def __init__(self, path: PathLike) -> None:
        super().__init__(path)
        for fields in self.sections.values():
            for name, field in fields.items():
                is_topic = name.endswith(("topic", "topics"))
                fields[name] = field._replace(value=_substituted(field.value, is_topic))

    def has(self, node: str) -> bool:
        """Whether a section is for that node by name, and not by a wildcard."""
        return any(leaf(name) == node for name in self.sections)

    @property
    def controller(self) -> Fields:
        """The first one's parameters. Behind a rotation shim, the primary's are among them."""
        fields = first_plugin(self.of("controller_server"), "controller_plugins", "FollowPath")
        if "primary_controller" in fields:  # until Kilted the two share one group
            primary = {"plugin": fields["primary_controller"]}
        elif not (primary := group(fields, "primary_controller")):
            return fields
        return fields | primary | ({"shim": fields["plugin"]} if "plugin" in fields else {})

    @property
    def planner(self) -> Fields:
        return first_plugin(self.of("planner_server"), "planner_plugins", "GridBased")

    @property
    def goal_checker(self) -> Fields:
        return first_plugin(self.of("controller_server"), "goal_checker_plugins", "goal_checker")

    @property
    def progress_checker(self) -> Fields:
        server = self.of("controller_server")
        lone = server.get("progress_checker_plugin")  # as Humble has it
        default = lone.text() if lone and isinstance(lone.value, str) else "progress_checker"
        return first_plugin(server, "progress_checker_plugins", default)


def first_plugin(server: Fields, list_name: str, default: str) -> Fields:
    listed = server[list_name].items() if list_name in server else []
    return group(server, listed[0].text() if listed else default)


def class_of(plugin: Fields) -> str:
    name = plugin["plugin"].text() if "plugin" in plugin else ""
    return name.replace("/", ":").rpartition(":")[2]


def flag(fields: Fields, key: str, default: bool) -> bool:
    return fields[key].flag() if key in fields else default


def number(fields: Fields, key: str, default: float) -> float:
    return fields[key].number() if key in fields else default


def implied(beside: Field, value: Any) -> Field:
    """A value that the file does not state, to be blamed on the key that brings it in."""
    return beside._replace(value=value)


def _substituted(value: Any, is_topic: bool) -> Any:
    if isinstance(value, list):
        return type(value)(_substituted(item, is_topic) for item in value)
    if not isinstance(value, str):
        return value
    value = _ENVIRONMENT.sub(lambda m: os.environ.get(m[1], m[0] if m[2] is None else m[2]), value)
    return _LAUNCH_DEFAULT.sub(r"\1", _OWN_NAMESPACE.sub("", value) if is_topic else value)
