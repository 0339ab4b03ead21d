"""Scenario, map, result and parameter files. docs/files.md describes the formats."""

from ..errors import InputWarning
from .maps import load_map, save_map
from .result import load_result, save_result
from .route_graph import load_route_graph
from .scenario import load_scenario
from .scenario_writer import save_scenario

__all__ = [
    "InputWarning",
    "load_map",
    "load_result",
    "load_route_graph",
    "load_scenario",
    "save_map",
    "save_result",
    "save_scenario",
]
