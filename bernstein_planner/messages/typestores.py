"""Message classes: rclpy's, or those of a rosbags typestore made to behave as they do."""

from __future__ import annotations

import functools
import importlib
from collections.abc import Callable
from typing import Any

import numpy as np

from .writing import Classes

_NUMPY_TYPES = {"byte": "uint8", "char": "uint8", "octet": "uint8"}


@functools.cache
def rclpy_class(name: str) -> Any:
    """The class of a type such as "nav_msgs/msg/Path". Raises ImportError if it is missing."""
    module, _, title = name.replace("/", ".").rpartition(".")
    return getattr(importlib.import_module(module), title)


def typestore_classes(typestore: Any) -> Classes:
    """Constructors that fill in omitted fields, which those of rosbags do not."""

    @functools.cache
    def constructor(name: str) -> Callable[..., Any]:
        blanks = {field: blank(*shape) for field, shape in typestore.fielddefs[name][1]}
        if name == "geometry_msgs/msg/Quaternion":
            blanks["w"] = lambda: 1.0

        def construct(**given: Any) -> Any:
            fields = {key: given[key] if key in given else make() for key, make in blanks.items()}
            if isinstance(fields.get("level"), bytes):  # rclpy's form of a byte
                fields["level"] = fields["level"][0]
            return typestore.types[name](**(given | fields))

        return construct

    def blank(kind: Any, details: Any) -> Callable[[], Any]:
        if kind.name == "NAME":
            return constructor(details)
        if kind.name == "BASE":
            base = details[0]
            return {"string": str, "bool": bool}.get(base, float if "float" in base else int)
        (item_kind, item), length = details[0], details[1] if kind.name == "ARRAY" else 0
        if item_kind.name == "BASE" and item[0] != "string":
            return lambda: np.zeros(length, _NUMPY_TYPES.get(item[0], item[0]))
        return lambda: [blank(item_kind, item)() for _ in range(length)]

    return constructor
