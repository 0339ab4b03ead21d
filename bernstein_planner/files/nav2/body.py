"""The body in a Nav2 parameter file, which may state it in several places."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import shapely

from ...model import size_limits
from ...model.checks import MAX_MAGNITUDE
from ..fields import Field, Fields
from ..parameters import group
from .file import Nav2File

NO_FOOTPRINT: tuple[Any, ...] = ("", "[]", "[ ]", [])

_PADDING = 0.01  # the costmap's default footprint_padding
_SIDES = 16  # of the polygon that is drawn round a disc
_ROUNDING = 1e-9


class _Body(NamedTuple):
    """A point or a polygon, grown by a radius."""

    source: Field
    core: Any
    radius: float = 0.0

    def holds(self, other: _Body) -> bool:
        if self.radius:
            corners = shapely.points(shapely.get_coordinates(other.core))
            return self.core.distance(corners).max() + other.radius <= self.radius + _ROUNDING
        inside = self.core.buffer(_ROUNDING).covers(other.core)
        return inside and self.core.boundary.distance(other.core) >= other.radius - _ROUNDING

    def outline(self) -> Any:
        return self.core.buffer(self.radius / math.cos(math.pi / _SIDES), _SIDES // 4) | self.core


def nav2_body(file: Nav2File, given: Fields) -> Fields:
    """A body that holds every one that the file states, and the widest padding as clearance."""
    costmaps = [file.of(name) for name in ("global_costmap", "local_costmap")]
    stated = [(body, costmap) for costmap in costmaps if (body := _of_costmap(costmap))]
    if not stated:
        return {}
    bodies = [*(body for body, _ in stated), *_of_teb(file.controller)]
    for costmap in costmaps:  # Lyrical's inflation layer can widen the body
        cores = (f for key, f in costmap.items() if key.endswith(".custom_inscribed_radius"))
        bodies += [_disc(core) for core in cores if core.number() > 0]
    paddings = [c.get("footprint_padding", b.source._replace(value=_PADDING)) for b, c in stated]
    if "clearance" in given and given["clearance"].value is not None:
        paddings.append(given["clearance"])
    return _holding(bodies) | {"clearance": max(paddings, key=Field.number)}


def _holding(bodies: list[_Body]) -> Fields:
    first = bodies[0].source
    for body in bodies:
        if all(body.holds(other) for other in bodies if other is not body):
            if body is not bodies[0]:
                body.source.warn(f"is larger than {first.key}, so it is taken as the body")
            if body.core.equals(shapely.Point(0, 0)):
                return {"radius": body.source._replace(value=body.radius)}
            return _footprint(body.source, body.outline() if body.radius else body.core)
    others = " and ".join(body.source.key for body in bodies[1:])
    first.warn(f"differs from {others}, so the body is taken as their convex hull")
    return _footprint(first, shapely.union_all([body.outline() for body in bodies]).convex_hull)


def _footprint(source: Field, polygon: Any) -> Fields:
    corners = shapely.get_coordinates(polygon)[:-1].tolist()
    return {"footprint": source._replace(value=corners)}


def _of_costmap(costmap: Fields) -> _Body | None:
    if "footprint" in costmap and costmap["footprint"].value not in NO_FOOTPRINT:
        return _polygon(costmap["footprint"])
    return _disc(costmap["robot_radius"]) if "robot_radius" in costmap else None


def _of_teb(controller: Fields) -> Iterator[_Body]:
    """A point or a line is left out: TEB keeps the body's width in its distance to obstacles."""
    model = group(controller, "footprint_model")
    kind = model["type"].text() if "type" in model else ""
    if kind == "circular" and "radius" in model:
        yield _disc(model["radius"])
    if kind == "polygon" and "vertices" in model:
        yield _polygon(model["vertices"])
    for end, sign in (("front", 1), ("rear", -1)) if kind == "two_circles" else ():
        if f"{end}_radius" in model and f"{end}_offset" in model:
            yield _disc(model[f"{end}_radius"], sign * model[f"{end}_offset"].number())


def _disc(field: Field, x: float = 0.0) -> _Body:
    if field.number() < 0:
        raise field.error("must be at least 0")
    return _Body(field, shapely.Point(x, 0), field.number())


def _polygon(field: Field) -> _Body:
    corners = field.points(size_limits.MAX_BODY_VERTICES)
    if any(abs(value) > MAX_MAGNITUDE for corner in corners for value in corner):
        raise field.error("is too large to be a robot's outline")
    hull = shapely.MultiPoint(corners).convex_hull
    if not hull.area:
        raise field.error("needs at least three corners that are not in a line")
    if shapely.Polygon(corners).is_valid:
        return _Body(field, shapely.Polygon(corners))
    field.warn("crosses itself, so its convex hull is taken")
    return _Body(field, hull)
