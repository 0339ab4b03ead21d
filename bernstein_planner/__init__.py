"""Trajectories for unicycle-like robots, proven safe at every instant."""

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
