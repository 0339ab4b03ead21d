"""A planning problem: who goes where, among what."""

from __future__ import annotations

import copy
import functools
from dataclasses import dataclass, replace

import numpy as np

from ..curves.basis import Array
from ..errors import ScenarioError
from . import checks, size_limits
from .checks import Point
from .grid import Grid
from .obstacles import Circle, MovingBody, Obstacle, Polygon, moves, within_limits
from .robot import Robot, State
from .route import Waypoint, Waypoints, Zone, waypoints_of
from .route_graph import RouteGraph, usual_deviation
from .terrain import Terrain, terrain_of


@dataclass(frozen=True)
class Vehicle:
    """One robot's request. With a `goal_tolerance`, a blocked goal may move by that much.

    `max_deviation` holds the reference point near the lines from the start, by the waypoints, to
    the goal; or with a `route_graph`, near the edges of a route. Where either of those or
    `waypoint_tolerance` is None, the scenario's applies.
    """

    name: str
    robot: Robot
    start: State
    goal: State
    waypoints: tuple[Point | Waypoint, ...] = ()
    goal_tolerance: float = 0.0
    waypoint_tolerance: float | None = None
    max_deviation: float | None = None
    route_graph: RouteGraph | None = None

    def __post_init__(self) -> None:
        checks.label("name", self.name)
        given = tuple(self.waypoints)
        size_limits.at_most(size_limits.MAX_WAYPOINTS, len(given), "waypoints")
        waypoints = (p if isinstance(p, Waypoint) else checks.point("waypoint", p) for p in given)
        checks.settle(self, "waypoints", tuple(waypoints))
        checks.numbers_of(self, "goal_tolerance", at_least=0)
        checks.numbers_of(self, "waypoint_tolerance", optional=True, at_least=0)
        checks.numbers_of(self, "max_deviation", optional=True, above=0)
        if not isinstance(self.route_graph, RouteGraph | None):
            raise ScenarioError(f"route_graph is not a RouteGraph: {self.route_graph!r:.40}")
        for end, state in (("start", self.start), ("goal", self.goal)):
            if broken := self.robot.broken_limit(*state.rates(self.robot)):
                raise ScenarioError(f"the {end}'s speed and turn_rate break the robot's {broken}")

    @functools.cached_property
    def via(self) -> Waypoints:
        return waypoints_of(self.waypoints, self.waypoint_tolerance or 0.0)

    @property
    def lane_deviation(self) -> float:
        """How far it may be from the edges of its route graph (m)."""
        return self.max_deviation or usual_deviation(self.robot)

    @property
    def lines(self) -> Array:
        """The corners of the lines that `max_deviation` is measured from, as complex numbers."""
        return np.concatenate([[self.start.position], self.via.points, [self.goal.position]])


@dataclass(frozen=True)
class Separation:
    """The gap between bodies: at each instant (temporal) or between whole paths (spatial)."""

    kind: str = "temporal"
    distance: float = 0.0

    def __post_init__(self) -> None:
        if self.kind not in ("temporal", "spatial"):
            raise ScenarioError(f"kind must be temporal or spatial, not {self.kind!r:.40}")
        checks.numbers_of(self, "distance", at_least=0)


@dataclass(frozen=True, kw_only=True, eq=False)
class Scenario:
    """Give `robot`, `start` and `goal` for one robot, or `vehicles` for a fleet."""

    robot: Robot | None = None
    start: State | None = None
    goal: State | None = None
    waypoints: tuple[Point | Waypoint, ...] = ()
    goal_tolerance: float = 0.0
    waypoint_tolerance: float = 0.0
    max_deviation: float | None = None
    route_graph: RouteGraph | None = None
    vehicles: tuple[Vehicle, ...] = ()
    separation: Separation = Separation()
    arrival: str = "free"
    map: Grid | None = None
    allow_unknown: bool = False
    open_edge: bool = False  # whether all beyond the map is free, or a wall
    cost_weight: float = 0.0  # a metre on a cell of value c counts as 1 + cost_weight * c / 100
    bounds: tuple[float, float, float, float] | None = None  # x min, y min, x max, y max
    obstacles: tuple[Obstacle, ...] = ()
    obstacle_names: tuple[str, ...] = ()  # for messages, in the same order; not a key of files
    keep_out: tuple[Obstacle, ...] = ()  # like obstacles, but a robot that is in one may leave
    zones: tuple[Zone, ...] = ()
    time_limit: float = 5.0

    def __post_init__(self) -> None:
        for name in ("waypoints", "vehicles", "zones"):
            checks.settle(self, name, tuple(getattr(self, name)))
        size_limits.at_most(size_limits.MAX_VEHICLES, len(self.vehicles), "vehicles")
        checks.settle(self, "obstacles", within_limits(self.obstacles))
        self._check_names()
        checks.numbers_of(self, "time_limit", above=0)
        checks.numbers_of(self, "waypoint_tolerance", "cost_weight", at_least=0)
        checks.numbers_of(self, "max_deviation", optional=True, above=0)
        self._check_zones()
        if self.arrival not in ("free", "together"):
            raise ScenarioError(f"arrival must be free or together, not {self.arrival!r:.40}")
        if self.bounds is not None:
            box = tuple(checks.number("bounds", value) for value in self.bounds)
            if len(box) != 4 or box[0] >= box[2] or box[1] >= box[3]:
                raise ScenarioError("bounds must be [x min, y min, x max, y max], min below max")
            checks.settle(self, "bounds", box)
        self._check_fleet()

    def _check_names(self) -> None:
        given = self.obstacle_names
        checks.settle(self, "obstacle_names", tuple(given))
        if isinstance(given, str) or not all(isinstance(n, str) for n in self.obstacle_names):
            raise ScenarioError(f"obstacle_names must be a list of texts, not {given!r:.40}")

    def _check_zones(self) -> None:
        size_limits.at_most(size_limits.MAX_ZONES, len(self.zones), "zones")
        for index, zone in enumerate(self.zones):
            if not isinstance(zone, Zone):
                raise ScenarioError(f"zones[{index}] is not a Zone: {zone!r:.40}")
        checks.settle(self, "keep_out", within_limits(self.keep_out, "keep_out"))
        for index, shape in enumerate(self.keep_out):
            if moves(shape):
                raise ScenarioError(f"keep_out[{index}] moves or grows, as only obstacles may")

    def _check_fleet(self) -> None:
        if self.vehicles and (self.start or self.goal or self.waypoints or self.goal_tolerance):
            raise ScenarioError(
                "with vehicles, start, goal, waypoints and goal_tolerance belong to each vehicle"
            )
        names: set[str] = set()
        for vehicle in self.fleet:
            if vehicle.name in names:
                raise ScenarioError(f"two vehicles are named {vehicle.name!r}")
            names.add(vehicle.name)
            if len(self.fleet) > 1 and self.arrival == "free" and not vehicle.robot.can_stop:
                raise ScenarioError(
                    f"vehicle {vehicle.name!r} cannot stop, so the fleet needs arrival: together"
                )

    @functools.cached_property
    def fleet(self) -> tuple[Vehicle, ...]:
        """Every vehicle; a lone robot is a fleet of one."""
        if self.vehicles:
            return tuple(map(self._with_shared_keys, self.vehicles))
        if self.robot is None or self.start is None or self.goal is None:
            raise ScenarioError("a scenario needs robot, start and goal, or vehicles")
        route = self.waypoints, self.goal_tolerance, self.waypoint_tolerance, self.max_deviation
        return (Vehicle("robot", self.robot, self.start, self.goal, *route, self.route_graph),)

    def _with_shared_keys(self, vehicle: Vehicle) -> Vehicle:
        keys = "waypoint_tolerance", "max_deviation", "route_graph"
        shared = {key: getattr(self, key) for key in keys}
        taken = {k: value for k, value in shared.items() if value and getattr(vehicle, k) is None}
        return replace(vehicle, **taken) if taken else vehicle

    @functools.cached_property
    def movers(self) -> dict[int, Circle | Polygon | MovingBody]:
        """The obstacles that move or grow, by their index."""
        return {i: each for i, each in enumerate(self.obstacles) if moves(each)}  # type: ignore[misc]

    def obstacle_name(self, index: int) -> str:
        """Empty if it has none."""
        return self.obstacle_names[index] if index < len(self.obstacle_names) else ""

    def with_only(self, vehicle: Vehicle) -> Scenario:
        """The same world with one vehicle in it."""
        if self.fleet == (vehicle,):
            return self
        alone = copy.copy(self)
        vars(alone).update(
            vehicles=(vehicle,), fleet=(vehicle,), terrain=self.terrain, movers=self.movers
        )
        return alone

    @functools.cached_property
    def terrain(self) -> Terrain:
        """The map and the fixed obstacles, in the form that compiled loops read."""
        return terrain_of(self.map, self.allow_unknown, self.obstacles, self.open_edge)

    @functools.cached_property
    def keep_out_terrain(self) -> Terrain:
        return terrain_of(None, False, self.keep_out)
