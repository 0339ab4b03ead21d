"""The obstacles of a scenario file."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from ..model import (
    Circle,
    MovingBody,
    Obstacle,
    Points,
    Polygon,
    Result,
    Trajectory,
    Wall,
    size_limits,
)
from ..model.obstacles import within_limits
from .fields import Field
from .result import load_result, read_trajectory

_KINDS = {  # the key that tells the kind, and the keys that may go with it
    "center": ("radius", "velocity", "growth"),
    "polygon": ("radius", "velocity", "growth"),
    "wall": ("radius",),
    "points": ("radius",),
    "trajectory": ("radius", "footprint", "start_time", "growth", "vehicle"),
}
_KEYS = tuple(dict.fromkeys([*_KINDS, *(key for keys in _KINDS.values() for key in keys)]))


def read_obstacles(field: Field) -> tuple[Obstacle, ...]:
    results: dict[Path, Result] = {}  # many obstacles may name one file
    items = field.items(size_limits.MAX_OBSTACLES, "obstacles")
    return field.build(within_limits, (_obstacle(item, results) for item in items))


def _obstacle(field: Field, results: dict[Path, Result]) -> Obstacle:
    fields = field.mapping((), _KEYS)
    kinds = [key for key in _KINDS if key in fields]
    if len(kinds) != 1:
        raise field.error(f"an obstacle has exactly one of {', '.join(_KINDS)}")
    kind, shape = kinds[0], fields.pop(kinds[0])
    if strays := [key for key in fields if key not in _KINDS[kind]]:
        raise field.error(f"{strays[0]} does not go with {kind}; {', '.join(_KINDS[kind])} may")
    vehicle = fields.pop("vehicle", None)
    readers: dict[str, Any] = {"velocity": Field.point, "footprint": Field.points}
    options = {key: readers.get(key, Field.number)(value) for key, value in fields.items()}
    if kind == "center":
        field.given(fields, ("radius",))
        return field.build(Circle, shape.point(), **options)
    if kind == "trajectory":
        if "radius" not in options and "footprint" not in options:
            raise field.error("radius or footprint must be given")
        return field.build(MovingBody, _trajectory(shape, vehicle, results), **options)
    make: Any = {"polygon": Polygon, "wall": Wall, "points": Points}[kind]
    return field.build(make, shape.points(), **options)


def _trajectory(field: Field, vehicle: Field | None, results: dict[Path, Result]) -> Trajectory:
    """One written in place, or one from a result file, picked by name if that holds several."""
    if isinstance(field.value, dict):
        if vehicle is not None:
            raise vehicle.error("picks from a result file, but the trajectory is written in place")
        return read_trajectory(field)
    path = field.path()
    if path not in results:
        results[path] = field.build(load_result, path)
    held = results[path].trajectories
    wanted = [each for each in held if vehicle is None or each.name == vehicle.text()]
    if len(wanted) != 1:
        names = ", ".join(repr(each.name) for each in held[:10]) or "none"
        raise (vehicle or field).error(
            f"vehicle must name one trajectory of {path}; it has {names}"
        )
    return wanted[0]
