"""A planning problem: who goes where, among what."""

from __future__ import annotations

import copy
import functools
from dataclasses import dataclass

from ..errors import ScenarioError
from . import checks, size_limits
from .checks import Point
from .grid import Grid
from .obstacles import Circle, MovingBody, Obstacle, Polygon, moves, within_limits
from .robot import Robot, State
from .terrain import Terrain, terrain_of


@dataclass(frozen=True)
class Vehicle:
    """One robot's request. With a `goal_tolerance`, a blocked goal may move by that much."""

    name: str
    robot: Robot
    start: State
    goal: State
    waypoints: tuple[Point, ...] = ()
    goal_tolerance: float = 0.0

    def __post_init__(self) -> None:
        checks.label("name", self.name)
        waypoints = tuple(self.waypoints)
        size_limits.at_most(size_limits.MAX_WAYPOINTS, len(waypoints), "waypoints")
        checks.settle(self, "waypoints", tuple(checks.point("waypoint", p) for p in waypoints))
        checks.numbers_of(self, "goal_tolerance", at_least=0)
        for end, state in (("start", self.start), ("goal", self.goal)):
            if broken := self.robot.broken_limit(*state.rates(self.robot)):
                raise ScenarioError(f"the {end}'s speed and turn_rate break the robot's {broken}")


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
    waypoints: tuple[Point, ...] = ()
    goal_tolerance: float = 0.0
    vehicles: tuple[Vehicle, ...] = ()
    separation: Separation = Separation()
    arrival: str = "free"
    map: Grid | None = None
    allow_unknown: bool = False
    bounds: tuple[float, float, float, float] | None = None  # x min, y min, x max, y max
    obstacles: tuple[Obstacle, ...] = ()
    time_limit: float = 5.0

    def __post_init__(self) -> None:
        for name in ("waypoints", "vehicles"):
            checks.settle(self, name, tuple(getattr(self, name)))
        size_limits.at_most(size_limits.MAX_VEHICLES, len(self.vehicles), "vehicles")
        checks.settle(self, "obstacles", within_limits(self.obstacles))
        checks.numbers_of(self, "time_limit", above=0)
        if self.arrival not in ("free", "together"):
            raise ScenarioError(f"arrival must be free or together, not {self.arrival!r:.40}")
        if self.bounds is not None:
            box = tuple(checks.number("bounds", value) for value in self.bounds)
            if len(box) != 4 or box[0] >= box[2] or box[1] >= box[3]:
                raise ScenarioError("bounds must be [x min, y min, x max, y max], min below max")
            checks.settle(self, "bounds", box)
        self._check_fleet()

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
            return self.vehicles
        if self.robot is None or self.start is None or self.goal is None:
            raise ScenarioError("a scenario needs robot, start and goal, or vehicles")
        ends = self.start, self.goal
        return (Vehicle("robot", self.robot, *ends, self.waypoints, self.goal_tolerance),)

    @functools.cached_property
    def movers(self) -> dict[int, Circle | Polygon | MovingBody]:
        """The obstacles that move or grow, by their index."""
        return {i: each for i, each in enumerate(self.obstacles) if moves(each)}  # type: ignore[misc]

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
        return terrain_of(self.map, self.allow_unknown, self.obstacles)
