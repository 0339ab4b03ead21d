"""Scenario, map, result and parameter files. docs/files.md describes the formats."""

from ..errors import InputWarning
from .maps import load_map, save_map
from .result import load_result, save_result
from .scenario import load_scenario
from .scenario_writer import save_scenario

__all__ = [
    "InputWarning",
    "load_map",
    "load_result",
    "load_scenario",
    "save_map",
    "save_result",
    "save_scenario",
]
