"""Frozen data: robots, obstacles, maps, scenarios, trajectories and results."""

from .cause import Cause
from .grid import Grid
from .obstacles import Circle, MovingBody, Obstacle, Points, Polygon, Wall
from .result import Result, Status
from .robot import Robot, State
from .route import Waypoint, Zone
from .route_graph import Edge, Route, RouteGraph
from .scenario import Scenario, Separation, Vehicle
from .trajectory import Certificate, Segment, Trajectory

__all__ = [
    "Cause",
    "Certificate",
    "Circle",
    "Edge",
    "Grid",
    "MovingBody",
    "Obstacle",
    "Points",
    "Polygon",
    "Result",
    "Robot",
    "Route",
    "RouteGraph",
    "Scenario",
    "Segment",
    "Separation",
    "State",
    "Status",
    "Trajectory",
    "Vehicle",
    "Wall",
    "Waypoint",
    "Zone",
]
