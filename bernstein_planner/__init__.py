"""Trajectories for unicycle-like robots, proven safe at every instant."""

from .errors import ScenarioError
from .files import load_map, load_result, load_scenario

__all__ = ["ScenarioError", "load_map", "load_result", "load_scenario"]
