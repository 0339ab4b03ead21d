"""Trajectories for unicycle-like robots, proven safe at every instant."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .certify import verify
    from .errors import ScenarioError
    from .files import load_map, load_result, load_scenario
    from .model import (
        Certificate,
        Circle,
        Grid,
        MovingBody,
        Points,
        Polygon,
        Result,
        Robot,
        Scenario,
        Segment,
        Separation,
        State,
        Status,
        Trajectory,
        Vehicle,
        Wall,
    )
    from .planning import plan, warm_up

__all__ = [
    "Certificate",
    "Circle",
    "Grid",
    "MovingBody",
    "Points",
    "Polygon",
    "Result",
    "Robot",
    "Scenario",
    "ScenarioError",
    "Segment",
    "Separation",
    "State",
    "Status",
    "Trajectory",
    "Vehicle",
    "Wall",
    "load_map",
    "load_result",
    "load_scenario",
    "plan",
    "verify",
    "warm_up",
]


def __getattr__(name: str) -> Any:
    """Import on first use, so that `--help` and the `ocp` package do not wait for the planner."""
    if name in __all__:
        for home in ("errors", "model", "files", "certify", "planning"):
            if hasattr(module := importlib.import_module(f".{home}", __name__), name):
                globals()[name] = getattr(module, name)
                return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
