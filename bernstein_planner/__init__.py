"""Trajectories for unicycle-like robots, proven safe at every instant."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .certify import verify
    from .cli.plot import plot
    from .errors import ScenarioError
    from .files import load_map, load_result, load_route_graph, load_scenario
    from .model import (
        Cause,
        Certificate,
        Circle,
        Edge,
        Grid,
        MovingBody,
        Points,
        Polygon,
        Result,
        Robot,
        RouteGraph,
        Scenario,
        Segment,
        Separation,
        State,
        Status,
        Trajectory,
        Vehicle,
        Wall,
        Waypoint,
        Zone,
    )
    from .planning import plan, warm_up

__all__ = [
    "Cause",
    "Certificate",
    "Circle",
    "Edge",
    "Grid",
    "MovingBody",
    "Points",
    "Polygon",
    "Result",
    "Robot",
    "RouteGraph",
    "Scenario",
    "ScenarioError",
    "Segment",
    "Separation",
    "State",
    "Status",
    "Trajectory",
    "Vehicle",
    "Wall",
    "Waypoint",
    "Zone",
    "load_map",
    "load_result",
    "load_route_graph",
    "load_scenario",
    "plan",
    "plot",
    "verify",
    "warm_up",
]

_HOMES = {
    "ScenarioError": ".errors",
    "verify": ".certify",
    "plot": ".cli.plot",
    **dict.fromkeys(["load_map", "load_result", "load_route_graph", "load_scenario"], ".files"),
    **dict.fromkeys(["plan", "warm_up"], ".planning"),
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that `--help` and the `ocp` package do not wait for the planner."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(_HOMES.get(name, ".model"), __name__), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
