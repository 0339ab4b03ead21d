"""ROS parameter files, read as rcl reads them."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

from .disk import PathLike
from .fields import Field, Fields, read_document

_WILDCARDS = ("*", "**")
_ROS_S_OWN = ("qos_overrides.", "start_type_description_service")  # in every node's dump


class ParameterFile:
    """Of the sections that match a node, the one that first appears latest in the file wins.

    That is rcl's rule: a node's own section has no precedence over a wildcard's.
    """

    def __init__(self, path: PathLike) -> None:
        self.root = read_document(path, merge_repeats=True)
        self.sections: dict[str, Fields] = {}
        """Parameters by dotted name, under the name of their node, which may have wildcards."""
        for name, fields in _sections(self.root, ""):
            self.sections.setdefault(name, {}).update(fields)
        if not self.sections:
            raise self.root.error("is not a ROS parameter file: no node in it has ros__parameters")

    def of(self, node: str) -> Fields:
        """What is set for a node. A name with no leading slash is sought in every namespace."""
        return agreed(
            [
                {key: field for name in names for key, field in self.sections[name].items()}
                for names in self.matches(node)
            ]
        )

    def matches(self, node: str) -> list[list[str]]:
        """For each namespace that the node may be in, the sections that then apply to it."""
        named = [name for name in self.sections if leaf(name) in (node, *_WILDCARDS)]
        named = [name for name in named if "*" not in name] or named
        places = [node] if node.startswith("/") else [_instance(name, node) for name in named]
        found = [[name for name in self.sections if _covers(name, place)] for place in places]
        return [one for one in found if one and not any(set(one) < set(other) for other in found)]


def read_parameters(path: PathLike, node: str) -> dict[str, Any]:
    """What a parameter file sets for a node, by dotted name."""
    file = ParameterFile(path)
    if not file.matches(node):
        raise file.root.error(f"has no ros__parameters for {node}")
    return {name: f.typed() for name, f in file.of(node).items() if not name.startswith(_ROS_S_OWN)}


def agreed(readings: list[Fields]) -> Fields:
    """All of them as one. Namespaces that disagree are ambiguous."""
    fields: Fields = {}
    for reading in readings:
        for key, field in reading.items():
            if fields.setdefault(key, field).value != field.value:
                raise field.error(f"differs from {fields[key].key}; keep one robot in the file")
    return fields


def group(fields: Fields, name: str) -> Fields:
    """The parameters under `name.`, without that prefix."""
    prefix = f"{name}."
    return {key.removeprefix(prefix): f for key, f in fields.items() if key.startswith(prefix)}


def leaf(name: str) -> str:
    return name.rpartition("/")[2]


def _instance(pattern: str, node: str) -> str:
    """A full name for the node that the pattern matches."""
    parts = ["any" if part == "*" else part for part in pattern.split("/")[:-1] if part != "**"]
    return "/".join([*parts, node])


def _covers(pattern: str, node: str) -> bool:
    parts = {"*": "/[^/]+", "**": "(/[^/]+)*"}
    pattern = re.sub(r"(/\*\*)+", "/**", pattern)
    regex = "".join(parts.get(part, re.escape(f"/{part}")) for part in pattern.split("/")[1:])
    return re.fullmatch(regex, node) is not None


def _sections(field: Field, name: str) -> Iterator[tuple[str, Fields]]:
    for key, value in field.value.items() if isinstance(field.value, dict) else ():
        if key == "ros__parameters":
            yield name, _flattened(field._replace(value=value or {}))
        else:
            yield from _sections(field.child(key, value), f"{name}/{key.strip('/')}")


def _flattened(field: Field) -> Fields:
    def leaves(mapping: dict[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
        for key, value in mapping.items():
            if isinstance(value, dict):
                yield from leaves(value, f"{prefix}{key}.")
            elif value is not None:  # as `ros2 param dump` writes a parameter that is not set
                yield prefix + key, _unwrapped(value)

    if not isinstance(field.value, dict):
        raise field.error("ros__parameters must be a mapping")
    flat: Fields = {}
    for name, value in leaves(field.value, ""):
        if name in flat:
            field.warn(f"the parameter {name!r:.60} is repeated; the last counts")
        flat[name] = field.child(name, value)
    return flat


def _unwrapped(value: Any) -> Any:
    """Some releases of `ros2 param dump` write a list of numbers as Python's [type code, list]."""
    wrapped = isinstance(value, list) and len(value) == 2 and value[0] in ("d", "q")
    return value[1] if wrapped and isinstance(value[1], list) else value
