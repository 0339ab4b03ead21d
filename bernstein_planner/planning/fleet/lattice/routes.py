"""Timed routes over the roadmap: finding one among others, and writing it as a trajectory."""

from __future__ import annotations

import math
import threading
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....curves import basis
from ....curves.basis import Array
from ....model import Trajectory, Vehicle
from ...problem import chain
from ...problem.envelope import limits_of
from .floor import Floor, radii_of
from .movers import steps_of_movers
from .occupancy import STEP, Occupancy, joined, occupancy_of, steps_of
from .primitives import DURATION, MOST_PIECES, V0, V1, W0, W1, add_piece, add_turn, drive_of
from .roadmap import distances, roadmap_of
from .safe_intervals import (
    LABEL,
    START,
    TIRED,
    Haste,
    Journey,
    Taken,
    Workspace,
    drive_leg,
    search,
    turn_between,
)

CAREFUL, HASTY = Haste(0.25, 0.8), Haste(3.0, 2.5)  # a first search, and a second if it tires
LABELS = 10_000  # that a first search may make, and...
LABELS_PER_PITCH = 100  # ...for each pitch of the way
PATIENCE = 6  # times as many for a second, unless there is a route already
HOPEFUL = 0.8  # the share of its top speed that a robot is expected to average
HORIZON = 4.0  # times the time to cross the floor: how long obstacles are followed


class Leg(NamedTuple):
    edge: int
    level: int  # of speed at its end
    begin: float


@dataclass(frozen=True, eq=False)
class Route:
    heading: float  # at the start
    pieces: Array
    steps: Array  # the last is at the goal, for ever
    duration: float


class Router:
    """Finds routes for a fleet's vehicles, which it knows by index. Threads may share it."""

    def __init__(self, floor: Floor, vehicles: Sequence[Vehicle], others: Sequence[Array]) -> None:
        """`others` are the steps of bodies that the scenario does not hold as obstacles."""
        self.floor, self.vehicles = floor, vehicles
        radii = [radii_of(vehicle.robot, floor.scenario) for vehicle in vehicles]
        ends = np.array([end.position for each in vehicles for end in (each.start, each.goal)])
        self.roadmap, nodes = roadmap_of(floor, ends, min(room for _, room in radii))
        robots = {vehicle.robot for vehicle in vehicles}
        drives = {robot: drive_of(limits_of(robot), floor.pitch) for robot in robots}
        self.drives = [drives[vehicle.robot] for vehicle in vehicles]
        self.journeys = [
            Journey(start, _angle(each.start.heading), goal, _angle(each.goal.heading), *sizes)
            for each, (start, goal), sizes in zip(
                vehicles,
                nodes.reshape(-1, 2).tolist(),
                [(*r, floor.stride) for r in radii],
                strict=True,
            )
        ]
        crossing = abs(floor.high - floor.low) / min(drive.speeds[-1] for drive in self.drives)
        movers = [*steps_of_movers(floor, HORIZON * crossing), *others]
        self.obstacles = occupancy_of(floor.bins, [floor.walls.steps, *movers])
        self.nobody = np.zeros(len(vehicles), bool)
        self.empty = self.occupancy([])
        self._open = np.full(len(self.roadmap.nodes), math.inf)
        self._to_goal: dict[int, Array] = {}
        self._local = threading.local()

    def occupancy(self, parts: Iterable[Array]) -> Occupancy:
        return occupancy_of(self.floor.bins, parts)

    def to_goal(self, index: int) -> Array:
        if index not in self._to_goal:
            journey = self.journeys[index]
            self._to_goal[index] = distances(self.roadmap, journey.goal, journey.room, self._open)
        return self._to_goal[index]

    def distance(self, index: int) -> float:
        return float(self.to_goal(index)[self.journeys[index].start])

    def standing(self, index: int, until: float) -> Array:
        """The step of a vehicle that is still at its start."""
        start = self.vehicles[index].start.position
        return steps_of(start, start, self.journeys[index].radius, -1.0, until, index)

    def alone(self, index: int) -> Route | None:
        return self.route(index, self.empty, self.nobody, self.empty, {})[0]

    def route(
        self,
        index: int,
        settled: Occupancy,
        ignored: Array,
        recent: Occupancy,
        routes: dict[int, Route],
        bound: float = math.inf,
    ) -> tuple[Route | None, int]:
        """A route that ends before `bound`, and the labels that it took.

        `routes` are those that the occupancies hold.
        """
        world = Taken(self.obstacles, settled, ignored, recent, self.nobody)
        journey, to_goal, work = self.journeys[index], self.to_goal(index), self._workspace()
        if not math.isfinite(distance := self.distance(index)):
            return None, 0
        problem = self.roadmap, self.drives[index], journey
        effort = LABELS + int(LABELS_PER_PITCH * distance / self.floor.pitch)
        brief = work._replace(labels=work.labels[:effort])
        found, labels = search(*problem, to_goal, world, bound, CAREFUL, brief)
        if found == TIRED:
            to_goal = self._round_the_parked(index, routes)
            if to_goal[journey.start] < bound * self.drives[index].speeds[-1]:
                longer = work._replace(
                    labels=work.labels[: effort * (PATIENCE if bound == math.inf else 1)]
                )
                found, more = search(*problem, to_goal, world, bound, HASTY, longer)
                labels += more
        return None if found < 0 else self.driven(index, _legs(work.labels, found)), labels

    def _round_the_parked(self, index: int, routes: dict[int, Route]) -> Array:
        """Distances to the goal that avoid those who will have parked before it can get by."""
        journey, limits = self.journeys[index], self._open.copy()
        for other, route in routes.items():
            limits[self.journeys[other].goal] = (
                route.duration * self.drives[index].speeds[-1] * HOPEFUL
            )
        reached = distances(self.roadmap, journey.start, journey.room, limits)
        limits = np.where(np.isfinite(reached), math.inf, -1.0)
        return distances(self.roadmap, journey.goal, journey.room, limits)

    def _workspace(self) -> Workspace:
        if not hasattr(self._local, "work"):
            levels, count = max(len(drive.speeds) for drive in self.drives), 1_000_000
            closed = np.full((len(self.roadmap.edges) + 1) * levels, -1, np.int32)
            scratch = np.empty((MOST_PIECES + 1, 5)), np.empty(8 * MOST_PIECES, STEP)
            labels, heap = np.empty(count, LABEL), np.empty((count + 1, 2))
            self._local.work = Workspace(labels, heap, closed, *scratch)
        return self._local.work

    def driven(self, index: int, legs: Sequence[Leg]) -> Route:
        """The legs, with a turn in place and then a wait wherever the robot is at rest."""
        journey, drive, roadmap = self.journeys[index], self.drives[index], self.roadmap
        pieces = np.empty(((MOST_PIECES + 4) * len(legs) + 5, 5))
        scratch, parts = self._workspace().steps, []
        headings = roadmap.edges["heading"][[leg.edge for leg in legs]].tolist()
        known = (h for h in (journey.start_heading, *headings[:1], journey.goal_heading) if h == h)
        heading = first_heading = next(known, 0.0)
        came, was, count, clock, node = START, 0, 0, 0.0, journey.start

        def stand(facing: float, until: float) -> tuple[int, float]:
            turn, place = turn_between(heading, facing), roadmap.nodes[node]
            turned = add_turn(pieces, count, turn, 0.0, drive.spin_rate, drive.turn_acceleration)
            ready = clock + pieces[count:turned, DURATION].sum()
            parts.append(steps_of(place, place, journey.radius, clock, max(ready, until)))
            if not ready < until < math.inf:
                return turned, ready
            return add_piece(pieces, turned, until - ready, 0.0, 0.0, 0.0, 0.0), until

        for (edge, level, begin), facing in zip(legs, headings, strict=True):
            if not was:
                count, clock = stand(facing, begin)
            states = came, was, edge, level
            added, used = drive_leg(roadmap, drive, journey, states, pieces[count:], scratch)
            steps = scratch[:used].copy()
            steps.view(float).reshape(used, -1)[:, -2:] += clock
            parts.append(steps)
            came, was, heading, node = edge, level, facing, roadmap.edges[edge]["head"]
            count, clock = count + added, float(steps[-1]["end"])
        count, clock = stand(journey.goal_heading, math.inf)
        steps = joined(parts)
        steps["owner"] = index
        return Route(first_heading, pieces[:count].copy(), steps, float(clock))


def _angle(heading: float | None) -> float:
    return math.nan if heading is None else heading


def _legs(labels: Array, index: int) -> list[Leg]:
    """Back from the goal. A robot comes to rest as early as it can, and waits there."""
    legs, time = [], 0.0
    while index:
        edge, level, index, _, first, _, lasts, *_ = labels[index].item()
        time = (time if level else first) - lasts
        legs.append(Leg(edge, level, time))
    return legs[::-1]


def trajectory_of(route: Route, vehicle: Vehicle) -> Trajectory:
    pieces = _merged(route.pieces) if len(route.pieces) else np.array([[1e-3, 0, 0, 0, 0]])
    duration, v0, w0, v1, w1 = pieces.T[:, :, None]
    headings = np.cumsum(np.append(route.heading, duration * (w0 + w1) / 2))[:, None]
    curve = np.hstack([headings[:-1], headings[:-1] + duration * w0 / 2, headings[1:]])
    tangents = np.exp(1j * curve @ basis.basis(2, chain.NODES).T)
    moves = (duration * (v0 + (v1 - v0) * chain.NODES) * tangents) @ chain.WEIGHTS
    # The corners' tangents are read from a table, and what that misses is spread along the way.
    miss = vehicle.goal.position - vehicle.start.position - moves.sum()
    moves += miss * abs(moves) / (abs(moves).sum() or 1.0)
    positions = np.cumsum(np.append(vehicle.start.position, moves))
    table = np.zeros((len(pieces) + 1, chain.WIDTH))
    table[:, chain.X], table[:, chain.Y] = positions.real, positions.imag
    table[:, chain.HEADING], table[:-1, chain.DURATION :] = headings[:, 0], pieces
    return chain.plain_chain(table, np.ones(len(pieces), int)).trajectory(vehicle.name)


def _merged(pieces: Array) -> Array:
    """Straight pieces of one acceleration, end to end, as one."""
    straight = (pieces[:, W0] == 0) & (pieces[:, W1] == 0)
    trend = np.sign(pieces[:, V1] - pieces[:, V0])
    firsts = np.flatnonzero(
        np.append(True, ~(straight[1:] & straight[:-1]) | (np.diff(trend) != 0))
    )
    merged = pieces[firsts]
    merged[:, DURATION] = np.add.reduceat(pieces[:, DURATION], firsts)
    merged[:, V1] = pieces[np.append(firsts[1:], len(pieces)) - 1, V1]
    return merged
