"""One vehicle's request, prepared for the searches and the optimiser."""

from __future__ import annotations

import cmath
import functools
import itertools
import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely

from ...curves.basis import Array
from ...model import Robot, Scenario, State, Vehicle, Wall
from ...model.near_start import GIVEN_UP, leash_of, may_come_nearer, size_of
from ...model.shape import Shape
from ...model.terrain import Terrain, gaps_at, with_obstacles
from .cost_field import CostField, cost_field_of
from .envelope import Limits, limits_of
from .failure import Deadline
from .itinerary import Itinerary
from .traffic import Traffic, last_visit


class Spot(NamedTuple):
    gaps: Array  # to each fixed obstacle and, last, the map
    heading: float | None  # None if it is free, and many will do

    @property
    def gap(self) -> float:
        return float(self.gaps.min())


@functools.lru_cache(maxsize=256)
def _girth(robot: Robot) -> tuple[float, float]:
    """The radius of the body's inscribed disc, and the room in which it drives with ease."""
    if robot.footprint is None:
        return robot.shape.radius, robot.shape.radius
    polygon, origin = shapely.Polygon(robot.footprint), shapely.Point(0, 0)
    inscribed = polygon.exterior.distance(origin) if polygon.contains(origin) else 0.0
    half_width = float(abs(robot.shape.vertices.imag).max())
    return inscribed, min(1.6 * half_width, robot.shape.reach)


def roomiest_near(heading: float, step: float, room: Callable[[float], float]) -> float:
    """The best heading within a step of this one, by trying half as far aside each time."""
    best = room(heading), heading
    for _ in range(14):
        step /= 2
        sides = ((room(each), each) for each in (best[1] - step, best[1] + step))
        best = max(best, *sides, key=operator.itemgetter(0))
    return best[1]


NO_ITINERARY = Itinerary()
_gap_of = operator.attrgetter("gap")


@dataclass(frozen=True, eq=False)
class VehicleProblem:
    """One vehicle among all that it must avoid, with what is derived from that worked out once."""

    scenario: Scenario
    vehicle: Vehicle
    terrain: Terrain
    traffic: Traffic
    deadline: Deadline
    itinerary: Itinerary = NO_ITINERARY
    duration: float | None = None  # if the arrival time is given
    room: float = math.inf  # beside the way that is being optimised, if that is known

    @property
    def start(self) -> State:
        return self.vehicle.start

    @property
    def goal(self) -> State:
        return self.vehicle.goal

    @property
    def clearance(self) -> float:
        return self.vehicle.robot.clearance

    @property
    def has_traffic(self) -> bool:
        return len(self.traffic.movers) > 0

    @property
    def in_the_open(self) -> bool:
        terrain, scenario = self.terrain, self.scenario
        ruled = scenario.bounds or scenario.zones or self.itinerary.deviation < math.inf
        return not (self.has_traffic or terrain.cells.size or len(terrain.capsules) or ruled)

    @functools.cached_property
    def fenced_terrain(self) -> Terrain:
        """For a route's disc: with walls that keep its centre within `max_deviation`, or nearly."""
        deviation, terrain = self.itinerary.deviation, self.terrain
        if deviation == math.inf:
            return terrain
        ends = np.stack([self.itinerary.lane.capsules[end] for end in "ab"], axis=1)
        lines = shapely.multilinestrings(ends.view(float).reshape(-1, 2, 2))
        lines = shapely.line_merge(lines).simplify(0.01 * deviation, preserve_topology=False)
        lane = lines.buffer(1.02 * (deviation + self.disc[0]), quad_segs=8)  # never too narrow
        walls = [Wall(shapely.get_coordinates(ring)) for ring in shapely.get_parts(lane.boundary)]
        return with_obstacles(terrain, walls)

    @property
    def has_tolls(self) -> bool:
        return bool(self.scenario.zones or (self.scenario.cost_weight and self.scenario.map))

    @functools.cached_property
    def cost_field(self) -> CostField:
        girth = max(self.girth[0] + self.clearance, 0.1 * self.scale)
        return cost_field_of(
            self.scenario, self.limits, max(0.2 * girth, 8 * self.margin), girth / 2
        )

    @functools.cached_property
    def shape(self) -> Shape:
        return self.vehicle.robot.shape

    @functools.cached_property
    def limits(self) -> Limits:
        return limits_of(self.vehicle.robot)

    @functools.cached_property
    def stops(self) -> list[complex]:
        """The start, the itinerary's stops and the goal."""
        return [
            self.start.position,
            *(s.position for s in self.itinerary.stops),
            self.goal.position,
        ]

    @functools.cached_property
    def size(self) -> float:
        """The radius of the disc that holds the body and its clearance."""
        return size_of(self.vehicle.robot)

    @functools.cached_property
    def scale(self) -> float:
        """The length over which this robot manoeuvres on this journey."""
        limits = self.limits
        span = sum(abs(b - a) for a, b in itertools.pairwise(self.stops))
        turn_rate = min(limits.top_turn_rate, math.sqrt(limits.turn_acceleration))
        sweeping = min(max(limits.top_speed / turn_rate, min(limits.fast_radii)), span / 4)
        return (
            max(self.size, min(limits.tight_radii), min(max(sweeping, span / 400), self.room))
            or 1.0
        )

    def spot(self, position: complex, heading: float | None, bearing: float = 0.0) -> Spot:
        """The body at a position; at its roomiest heading if none is given.

        Of a few narrow ranges of heading that fit, it is the one that lies nearest the bearing.
        """
        self.deadline.check()
        horizon = self.clearance + 0.1 * self.scale

        def at(angle: float) -> Spot:
            return Spot(gaps_at(self.terrain, self.shape, position, angle, horizon), angle)

        if heading is not None or self.shape.reach == 0:
            return at(heading or 0.0)._replace(heading=heading)
        step, spots = math.tau / 72, []
        for index in range(72):
            spots.append(at(index * 29 * step))  # far apart, so that an open place is soon known
            if spots[-1].gap >= horizon and index < 8:
                return spots[-1]._replace(heading=None)
        spots.sort(key=_gap_of, reverse=True)
        if spots[8].gap > self.clearance + self.margin:
            return spots[0]._replace(heading=None)
        peaks = [
            at(roomiest_near(spot.heading or 0.0, step, lambda angle: at(angle).gap))
            for spot in spots[:6]
        ]
        fitting = [peak for peak in peaks if peak.gap > self.clearance] or [max(peaks, key=_gap_of)]
        return max(fitting, key=lambda peak: math.cos((peak.heading or 0.0) - bearing))

    @functools.cached_property
    def spots(self) -> list[Spot]:
        """One for each stop."""
        headings = [
            self.start.heading,
            *(s.heading for s in self.itinerary.stops),
            self.goal.heading,
        ]
        legs = [cmath.phase(b - a) for a, b in itertools.pairwise(self.stops)]
        return list(map(self.spot, self.stops, headings, [legs[0], *legs]))

    @property
    def start_gaps(self) -> Array:
        return self.spots[0].gaps

    @property
    def girth(self) -> tuple[float, float]:
        return _girth(self.vehicle.robot)

    @functools.cached_property
    def disc(self) -> tuple[float, float]:
        """The room that the reference point needs, and the room that it would like (m)."""
        robot, (inscribed, ease) = self.vehicle.robot, self.girth
        needed = 1e-6
        if inscribed or not self.shape.reach:
            needed = max((inscribed + robot.clearance) * (1 + 1e-5), needed)
        gap = max(robot.clearance + 2 * self.margin * (ease == 0), robot.preferred_clearance)
        return needed, max(needed, ease + gap)

    @functools.cached_property
    def end_rates(self) -> list[tuple[float, float]]:
        """The speed and turn rate at the start and at the goal; the least allowed where free."""
        ends = (state.rates(self.vehicle.robot) for state in (self.start, self.goal))
        radius = self.limits.turning_radius
        return [
            (radius * abs(turn or 0.0) if speed is None else speed, turn or 0.0)
            for speed, turn in ends
        ]

    @functools.cached_property
    def margin(self) -> float:
        """What the optimiser keeps beyond the clearance, so that the proof is quick."""
        # A body with no thickness gets some, or one step would take it through a wall.
        return max(2e-3 * self.size, 0.008 * self.scale - self.girth[0] - self.clearance)

    @functools.cached_property
    def tight_spots(self) -> list[tuple[complex, float]]:
        """The stops that have less than the margin to spare, and the margin that suits each."""
        spares = [spot.gap - self.clearance for spot in self.spots]
        spares[0] = math.inf if self.starts_near else spares[0]
        pairs = zip(self.stops, spares, strict=True)
        return [(stop, spare / 2) for stop, spare in pairs if spare < 2 * self.margin]

    @property
    def starts_in_keep_out(self) -> bool:
        first, count = len(self.scenario.obstacles), len(self.scenario.keep_out)
        return count > 0 and bool(self.start_gaps[first : first + count].min() <= 1e-6)

    @property
    def starts_near(self) -> bool:
        return bool(self.start_gaps.min() <= self.clearance + 1e-6)

    @property
    def most_given_up(self) -> float:
        """The share of its first gap that a start that is too near may lose, with some to spare."""
        return 0.9 * GIVEN_UP * may_come_nearer(self.vehicle.robot, self.end_rates[0][0])

    def floors(self, given_up: float) -> Array:
        """By obstacle, the gap that is kept while leaving; infinite if the start is clear of it."""
        gaps = self.start_gaps
        return np.where(gaps <= self.clearance + 1e-6, (1 - given_up) * gaps - 2e-7, np.inf)

    @property
    def leash(self) -> float:
        """How far from its start the robot must be clear, with some to spare."""
        return 0.95 * leash_of(self.vehicle.robot, self.end_rates[0][0])

    @functools.cached_property
    def earliest_arrival(self) -> float:
        """Before this, a peer has yet to pass through the goal."""
        if not self.has_traffic:
            return 0.0
        shape, heading = self.shape, self.goal.heading
        if heading is None:
            shape = shape._replace(vertices=np.zeros(1, complex), starts=np.arange(2))
            shape = shape._replace(radius=shape.radius + shape.reach, reach=0.0)
        resolution = 0.01 * max(self.size, 0.1 * self.scale)
        return last_visit(self.traffic, shape, self.goal.position, heading or 0.0, resolution)
