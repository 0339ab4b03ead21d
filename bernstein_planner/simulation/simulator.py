"""A small flat world: one base that lags and slips, noisy odometry, and a laser.

Its geometry is Shapely's and shares nothing with the planner's, so the gap that it measures is
an independent check.
"""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import ArrayLike

from ..control.limits import within_limits
from ..control.state import Command, StampedState
from ..curves.basis import Array
from ..errors import ScenarioError
from ..model import Circle, Grid, MovingBody, Obstacle, Points, Polygon, Scenario, checks
from ..model.grid import BLOCKED
from ..model.obstacles import moves

STEP = 0.01  # seconds between updates of the base, at most
COMMAND_TIMEOUT = 0.5  # a base that hears nothing for this long stops
THINNEST = 1e-3  # metres; a bare point or line is this thick, so that a beam can meet it


@dataclass(frozen=True, kw_only=True)
class Hardware:
    """Noise is a standard deviation, drawn anew for each reading."""

    position_noise: float = 0.003
    heading_noise: float = 0.003
    speed_noise: float = 0.005  # in m/s, and in rad/s for the turn rate
    range_noise: float = 0.003
    lag: float = 0.04  # the time constant of the drive
    slip: float = 0.02  # the share of speed and turn rate that is lost
    scan_beams: int = 360
    scan_range: float = 6.0

    def __post_init__(self) -> None:
        noises = "position_noise", "heading_noise", "speed_noise", "range_noise"
        checks.numbers_of(self, *noises, "lag", "slip", at_least=0)
        checks.number("scan_beams", self.scan_beams, at_least=1)
        checks.numbers_of(self, "scan_range", above=0)


def _placed(points: ArrayLike, position: complex, turn: complex) -> Array:
    moved = position + turn * (np.asarray(points, float) @ [1, 1j])
    return np.stack([moved.real, moved.imag], axis=-1)


def _body(footprint: ArrayLike | None, position: complex, heading: float) -> shapely.Geometry:
    if footprint is None:
        return shapely.Point(position.real, position.imag)
    return shapely.Polygon(_placed(footprint, position, cmath.rect(1, heading)))


def _solid(obstacle: Obstacle, time: float) -> shapely.Geometry:
    """The space that an obstacle fills. Growth stands for doubt, so it has no part in this."""
    if isinstance(obstacle, Circle):
        core = shapely.Point(np.add(obstacle.center, np.multiply(obstacle.velocity, time)))
    elif isinstance(obstacle, Polygon):
        core = shapely.Polygon(np.add(obstacle.polygon, np.multiply(obstacle.velocity, time)))
    elif isinstance(obstacle, MovingBody):
        at = obstacle.trajectory.sample(time - obstacle.start_time)
        core = _body(obstacle.footprint, complex(at.x, at.y), float(at.heading))
    elif isinstance(obstacle, Points):
        core = shapely.MultiPoint(obstacle.points)
    else:
        core = shapely.LineString(obstacle.points)
    if core.area and not obstacle.radius:
        return core
    return core.buffer(max(obstacle.radius, THINNEST))


def _walls(grid: Grid) -> shapely.Geometry:
    """The blocked cells, merged."""
    change = np.diff(np.pad(grid.cells == BLOCKED, ((0, 0), (1, 1))).astype(np.int8))
    rows, first = np.nonzero(change > 0)
    runs = shapely.box(first, rows, np.nonzero(change < 0)[1], rows + 1)
    merged = shapely.union_all(runs).simplify(0)
    return shapely.transform(merged, lambda points: _placed(points, grid.corner, grid.step))


def _edges(solids: list[shapely.Geometry]) -> Array:
    """Every edge of the polygons, as a row of two complex ends."""
    rings = shapely.get_rings(shapely.get_parts(solids))
    corners, ring = shapely.get_coordinates(rings, return_index=True)
    points = corners @ [1, 1j]
    return np.stack([points[:-1], points[1:]], axis=1)[ring[:-1] == ring[1:]]


class Simulation:
    """The scenario's robot, at its start, among its map and obstacles.

    Obstacles stand still until the robot is first told to move, so that a run does not depend on
    how long the nodes took to start. Contact is measured and stops nothing.
    """

    def __init__(self, scenario: Scenario, hardware: Hardware, time: float, seed: int = 0) -> None:
        if len(scenario.fleet) > 1:
            raise ScenarioError("the simulator drives one robot, and this scenario is a fleet")
        self.scenario, self.hardware = scenario, hardware
        self.robot, start = scenario.fleet[0].robot, scenario.fleet[0].start
        self.truth = StampedState(time, start.position, start.heading or 0.0)
        self.elapsed = 0.0  # since the obstacles were set going
        self.angles = np.linspace(-math.pi, math.pi, hardware.scan_beams, endpoint=False)
        self._random = np.random.default_rng(seed)
        self._wanted, self._wheels, self._heard = Command(), Command(), time
        self._walls = _walls(scenario.map) if scenario.map else shapely.Polygon()
        self._wall_edges = _edges([self._walls])
        self._solids = [_solid(obstacle, 0.0) for obstacle in scenario.obstacles]
        self.least_gap = self._gap()  # between the body and anything, so far; 0 or less is contact

    def drive(self, command: Command) -> None:
        if not all(map(math.isfinite, command)):
            raise ScenarioError("the command holds a number that is not finite")
        self._wanted, self._heard = command, self.truth.time

    def advance(self, time: float) -> None:
        span = time - self.truth.time
        if span <= 0:
            return
        steps = math.ceil(span / STEP)
        for moment in np.linspace(self.truth.time, time, steps + 1)[1:].tolist():
            self._move(moment, span / steps)
        if self.elapsed:
            for index, obstacle in enumerate(self.scenario.obstacles):
                if moves(obstacle):
                    self._solids[index] = _solid(obstacle, self.elapsed)
            self.least_gap = min(self.least_gap, self._gap())

    def odometry(self) -> StampedState:
        hardware, truth = self.hardware, self.truth
        x, y, heading, speed, turn_rate = self._random.standard_normal(5).tolist()
        return StampedState(
            truth.time,
            truth.position + hardware.position_noise * complex(x, y),
            truth.heading + hardware.heading_noise * heading,
            truth.speed + hardware.speed_noise * speed,
            truth.turn_rate + hardware.speed_noise * turn_rate,
        )

    def scan(self) -> Array:
        """The range from the robot's origin along each of `angles`; infinite with no return."""
        edges = np.concatenate([self._wall_edges, _edges(self._solids)]) - self.truth.position
        first, along = edges[:, 0], edges[:, 1] - edges[:, 0]
        near = abs(first) - abs(along) <= self.hardware.scan_range
        first, along = first[near], along[near]
        unturn = np.exp(-1j * (self.angles + self.truth.heading))[:, None]
        first, along = first * unturn, along * unturn  # each beam is now the real axis
        with np.errstate(divide="ignore", invalid="ignore"):
            share = -first.imag / along.imag
            reach = first.real + share * along.real
        met = (share >= 0) & (share <= 1) & (reach >= 0) & (reach <= self.hardware.scan_range)
        ranges = np.where(met, reach, np.inf).min(axis=1, initial=np.inf)
        return ranges + self._random.normal(0, self.hardware.range_noise, len(ranges))

    def people(self) -> list[Circle]:
        """The circles where they are now, with no velocity: what a people tracker reports."""
        people = []
        for each in self.scenario.obstacles:
            if isinstance(each, Circle):
                center = np.add(each.center, np.multiply(each.velocity, self.elapsed))
                x, y = self._random.normal(center, self.hardware.position_noise)
                people.append(Circle((x, y), each.radius))
        return people

    def _move(self, time: float, step: float) -> None:
        wanted = self._wanted if time - self._heard <= COMMAND_TIMEOUT else Command()
        if self.elapsed or wanted != Command():
            self.elapsed += step
        share = 1 - math.exp(-step / self.hardware.lag) if self.hardware.lag else 1.0
        old = np.array(self._wheels)
        lagged = Command(*(old + share * (wanted - old)).tolist())
        self._wheels = within_limits(self.robot, lagged, self._wheels, step)
        speed, turn_rate = ((1 - self.hardware.slip) * np.array(self._wheels)).tolist()
        self.truth = self.truth._replace(speed=speed, turn_rate=turn_rate).coasted(time)

    def _gap(self) -> float:
        body = _body(self.robot.footprint, self.truth.position, self.truth.heading)
        distances = shapely.distance(body, [self._walls, *self._solids])  # NaN to an empty one
        return float(np.nanmin([math.inf, *distances])) - (self.robot.radius or 0.0)
