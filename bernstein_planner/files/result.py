"""Result files."""

from __future__ import annotations

import json

import numpy as np

from ..curves.basis import Array
from ..model import Cause, Certificate, Result, Segment, Status, Trajectory, checks, size_limits
from ..model.result import RESULT_FORMAT
from ..model.trajectory import CURVES
from .disk import PathLike, write_text
from .fields import DOUBTFUL_COMMA, Field, read_document
from .syntax import UnevenList

_BOUNDS = ("clearance", "max_speed", "max_turn_rate", "drift")


def load_result(path: PathLike) -> Result:
    """Read a result. Its status and certificates are only the file's word: `verify` proves them."""
    root = read_document(path)
    root.check_format(RESULT_FORMAT)
    optional = ("trajectories", "format", "message", "planning_time", "cause")
    fields = root.mapping(("status",), optional, strict=False)
    status = Status(fields["status"].word(*(status.value for status in Status)))
    listed = fields.get("trajectories", root.child("trajectories", []))
    trajectories = tuple(
        map(read_trajectory, listed.items(size_limits.MAX_VEHICLES, "trajectories"))
    )
    if bool(trajectories) != (status == Status.OK):
        raise listed.error(
            f"must {'' if trajectories else 'not '}be empty when the status is {status}"
        )
    message = fields["message"].text() if "message" in fields else ""
    seconds = fields["planning_time"].number() if "planning_time" in fields else 0.0
    cause = _cause(fields["cause"]) if "cause" in fields else None
    return Result(status, message, seconds, trajectories, cause=cause)


def _cause(field: Field) -> Cause | None:
    """Another planner's file may mean something else by the key, which counts as no cause."""
    keys = ("what", "point", "span", "gap", "needed")
    if not (isinstance(field.value, dict) and field.value.keys() >= set(keys)):
        return None
    fields = field.mapping(keys, ("obstacle",), strict=False)
    first, second = (end.point() for end in fields["span"].row("two points", 2))
    index = int(fields["obstacle"].number()) if "obstacle" in fields else None
    lengths = fields["gap"].number(), fields["needed"].number()
    return Cause(fields["what"].text(), fields["point"].point(), (first, second), *lengths, index)


def save_result(result: Result, path: PathLike) -> None:
    write_text(path, result_text(result) + "\n")


def result_text(result: Result) -> str:
    return json.dumps(result.to_dict(), allow_nan=False)


def read_trajectory(field: Field) -> Trajectory:
    fields = field.mapping(("segments",), ("name", "certificate"), strict=False)
    segments = tuple(map(_segment, fields["segments"].items(size_limits.MAX_SEGMENTS, "segments")))
    name = fields["name"].text() if "name" in fields else "robot"
    field.build(checks.label, "name", name)
    certificate = _certificate(fields["certificate"]) if "certificate" in fields else None
    return field.build(Trajectory, segments, name, certificate)


def _segment(field: Field) -> Segment:
    fields = field.mapping(("duration", *CURVES), strict=False)
    duration = field.build(checks.number, "duration", fields["duration"].number(), above=0)
    return Segment(duration, *(_curve(fields[name]) for name in CURVES))


def _curve(field: Field) -> Array:
    curve = np.array(
        [item.number() for item in field.items(size_limits.MAX_DEGREE + 1, "coefficients")]
    )
    if isinstance(field.value, UnevenList):
        raise field.error(DOUBTFUL_COMMA)
    if not len(curve):
        raise field.error("needs at least one coefficient")
    return curve


def _certificate(field: Field) -> Certificate | None:
    """Another planner's file may claim less than ours do, which counts as no certificate."""
    fields = field.mapping((), (*_BOUNDS, "separation"), strict=False)
    if not all(name in fields for name in _BOUNDS):
        return None
    return Certificate(**{name: bound.number() for name, bound in fields.items()})
