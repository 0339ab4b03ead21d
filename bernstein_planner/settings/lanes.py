"""The `route_graph` parameter."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable
from typing import Any

from ..errors import ScenarioError
from ..files.fields import Field
from ..files.route_graph import load_route_graph
from ..model import Robot
from ..model.route_graph import usual_deviation
from .margin import PLANNED_SHARE


def with_lanes(shared: dict[str, Any], robots: Iterable[Robot]) -> dict[str, Any]:
    """With the graph in place of its file's name, and a `max_deviation` if none is given."""
    if not (name := shared["route_graph"]):
        return shared | {"route_graph": None}
    given = Field(name, "", "route_graph")
    graph = given.build(load_route_graph, given.path())
    if graph.frame not in ("", frame := shared["global_frame"]):
        raise ScenarioError(f"route_graph: its nodes are in {graph.frame}, and not in {frame}")
    edges = [  # as with any limit in m/s, the rest is the tracker's
        dataclasses.replace(edge, abs_speed_limit=PLANNED_SHARE * most) if most else edge
        for edge, most in ((edge, edge.abs_speed_limit) for edge in graph.edges)
    ]
    deviation = shared["max_deviation"] or max(map(usual_deviation, robots))
    graph = dataclasses.replace(graph, edges=tuple(edges))
    return shared | {"route_graph": graph, "max_deviation": deviation}
