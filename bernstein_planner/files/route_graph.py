"""Route graphs in GeoJSON, as Nav2's route server reads them."""

from __future__ import annotations

import json
from typing import Any

from ..curves.convex import from_segment
from ..model import Edge, RouteGraph
from ..model.checks import Point
from . import syntax
from .disk import PathLike, write_text
from .fields import Field, Fields, read_document

_LINES = ("linestring", "multilinestring")
_SKIPPED = ("multipoint", "polygon", "multipolygon", "geometrycollection")
_LIMITS = ("speed_limit", "abs_speed_limit")
_STRAIGHT = 0.1  # m: a line that is drawn farther from its edge than this is worth a warning


def load_route_graph(path: PathLike) -> RouteGraph:
    """Points are nodes, and lines are edges from `startid` to `endid`. All else is skipped."""
    root, frames = read_document(path), set[str]()
    nodes: dict[int, Point] = {}
    lines = []
    for feature in root.mapping(("features",), strict=False)["features"].items():
        parts = feature.mapping((), ("geometry", "properties"), strict=False)
        if "geometry" not in parts:
            feature.warn("has no geometry, and is skipped")
            continue
        geometry = parts["geometry"].mapping(("type",), ("coordinates",), strict=False)
        kind = geometry["type"].word("point", *_LINES, *_SKIPPED)
        if kind in _SKIPPED:
            continue
        properties = feature.given(parts, ("properties",))["properties"]
        if kind in _LINES:
            lines.append((properties, geometry.get("coordinates")))
            continue
        given = _keys(properties, ("id",), ("frame",))
        point = _point(parts["geometry"].given(geometry, ("coordinates",))["coordinates"])
        if nodes.setdefault(identifier(given["id"]), point) != point:
            raise given["id"].error(f"{given['id'].value} is also the id of a node elsewhere")
        frames |= {given["frame"].text().strip().lstrip("/")} if "frame" in given else set()
    if len(frames) > 1:
        raise root.error(f"its nodes must be in one frame, not in {' and '.join(sorted(frames))}")
    edges = tuple(_edge(properties) for properties, _ in lines)
    graph = root.build(RouteGraph, nodes, edges, frame=max(frames, default=""))
    for edge, (_, drawn) in zip(edges, lines, strict=True):
        if drawn and _bends(drawn, graph.position(edge.start), graph.position(edge.end)):
            drawn.warn(f"edge {edge.id} runs straight between its nodes; put a node at each bend")
    return graph


def _keys(field: Field, required: tuple[str, ...], optional: tuple[str, ...]) -> Fields:
    """A GIS keeps columns of its own beside ours, and leaves blank those that do not apply."""
    known, value = (*required, *optional), field.value
    if isinstance(value, dict):
        value = {k: v for k, v in value.items() if k.strip().lower() in known and v != ""}
    return field._replace(value=value).mapping(required, optional)


def identifier(field: Field) -> int:
    if not ((number := field.number()).is_integer() and number >= 0):
        raise field.error(f"must be a whole number from 0 up, not {field.shown}")
    return int(number)


def _point(field: Field) -> Point:
    x, y, *_ = field.row("[x, y]", 2, 3)
    return x.number(), y.number()


def _bends(drawn: Field, a: complex, b: complex) -> bool:
    parts = drawn.items()
    if parts and isinstance(first := parts[0].value, list) and first and isinstance(first[0], list):
        return any(_bends(part, a, b) for part in parts)
    return any(abs(from_segment(complex(*_point(each)), a, b)) > _STRAIGHT for each in parts[1:-1])


def _edge(properties: Field) -> Edge:
    ids, known = ("id", "startid", "endid"), (*_LIMITS, "penalty")
    given = _keys(properties, ids, ("cost", "overridable", "metadata", *known))
    if metadata := given.get("metadata"):
        if isinstance(metadata.value, str):  # a table's cell holds it as text
            metadata = metadata._replace(value=metadata.build(syntax.parse, metadata.value))
        given |= metadata.mapping((), known, strict=False)
    values = {key: given[key].number() for key in known if key in given}
    if "overridable" in given and not given["overridable"].flag():
        values["cost"] = properties.given(given, ("cost",))["cost"].number()
    values = {key: value for key, value in values.items() if value}  # 0 is none, as in Nav2
    if 0 < (share := values.get("speed_limit", 0)) <= 1:
        given["speed_limit"].warn(
            f"is in per cent, so {share:g} is taken for {100 * share:g}% or {share:g} m/s, "
            "whichever is slower; a limit in m/s is abs_speed_limit"
        )
        values["speed_limit"] *= 100
        values["abs_speed_limit"] = min(values.get("abs_speed_limit", share), share)
    return properties.build(Edge, *(identifier(given[key]) for key in ids), **values)


def save_route_graph(graph: RouteGraph, path: PathLike) -> None:
    """Surcharges are written into the edges' costs. Which edges are closed is not written."""

    def feature(kind: str, coordinates: Any, properties: dict[str, Any]) -> dict[str, Any]:
        geometry = {"type": kind, "coordinates": coordinates}
        return {"type": "Feature", "properties": properties, "geometry": geometry}

    frame = {"frame": graph.frame} if graph.frame else {}
    features = [feature("Point", point, {"id": i, **frame}) for i, point in graph.nodes.items()]
    for edge in graph.edges:
        extra = graph.surcharges.get(edge.id, 0.0)
        metadata = {key: getattr(edge, key) for key in _LIMITS} | {"penalty": edge.penalty + extra}
        keys: dict[str, Any] = {"id": edge.id, "startid": edge.start, "endid": edge.end}
        keys |= {"cost": edge.cost + extra, "overridable": False} if edge.cost else {}
        keys["metadata"] = {key: value for key, value in metadata.items() if value}
        ends = graph.nodes[edge.start], graph.nodes[edge.end]
        features.append(feature("LineString", ends, keys))
    write_text(path, json.dumps({"type": "FeatureCollection", "features": features}) + "\n")
