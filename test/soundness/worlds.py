"""Seeded scenarios, each built around a planted plan that is known to solve it."""

import dataclasses
from typing import NamedTuple

import numpy as np
import shapely

from bernstein_planner.model import (
    Circle,
    Grid,
    MovingBody,
    Points,
    Polygon,
    Scenario,
    Separation,
    Trajectory,
    Wall,
)

from .bodies import Mover, Thing, Traveller, cell_corners, nearest, pairs, thing_of
from .motions import BODIES, DRIVES, body, drive, log_uniform, outline, random_vehicle

FIXED = ("circle", "dot", "star", "concave", "sliver", "wall", "points")
MOVING = ("moving circle", "moving polygon", "growing circle", "moving body")
FAR_ORIGINS = (4.5e5 + 5.4e6j, -1e7 + 1e7j, 9e7 - 9e7j)


class Case(NamedTuple):
    scenario: Scenario
    planted: tuple[Trajectory, ...]
    roomy: bool  # whether the planted plan has room to spare, or grazes what it passes
    traits: tuple[str, ...]


def case(seed, time_limit=5.0):
    """The planted plan has a twentieth of the robot's size to spare, or in some cases a hair."""
    rng = np.random.default_rng(seed)
    size = log_uniform(rng, 0.02, 50) if rng.random() < 0.5 else rng.uniform(0.15, 0.6)
    origin = rng.choice(FAR_ORIGINS) if rng.random() < 0.2 else complex(*rng.normal(0, 5 * size, 2))
    durations = log_uniform(rng, 0.3, 10) * rng.uniform(0.5, 1, rng.integers(3, 14))
    drive_kind = rng.choice(DRIVES, p=[0.4, 0.2, 0.1, 0.15, 0.15])
    body_kind = rng.choice(BODIES, p=[0.3, 0.1, 0.25, 0.1, 0.05, 0.1, 0.1])
    traits = [f"size {size:.2g}", str(drive_kind), str(body_kind)]
    roomy = rng.random() < 0.85
    spare = (
        size * log_uniform(rng, 0.05, 0.5)
        if roomy
        else max(size * log_uniform(rng, 1e-6, 1e-2), 2e-6)
    )

    def happens(trait, chance):
        if found := rng.random() < chance:
            traits.append(trait)
        return found

    wanted = rng.integers(2, 5) if happens("fleet", 0.12) else 1
    separation = Separation(
        str(rng.choice(["temporal", "spatial"], p=[0.7, 0.3])), size * rng.choice([0, 0.5])
    )
    vehicles, planted, movers = [], [], []
    for _ in range(10 * wanted):
        start = origin + complex(*rng.normal(0, 6 * size, 2)) * bool(vehicles)
        vehicle, motion = random_vehicle(
            rng, f"v{len(vehicles)}", drive_kind, body_kind, size, durations, start
        )
        mover = Mover(motion, vehicle.robot.footprint, vehicle.robot.radius, origin, samples=400)
        if all(_apart(mover, other, separation) > separation.distance + spare for other in movers):
            vehicles, planted, movers = [*vehicles, vehicle], [*planted, motion], [*movers, mover]
        if len(vehicles) == wanted:
            break

    site = Site(rng, size, origin, movers, [v.robot.clearance + spare for v in vehicles])
    kinds = [*rng.choice(FIXED, rng.integers(0, 12))]
    kinds += [*rng.choice(MOVING, rng.integers(1, 4))] if happens("movers", 0.2) else []
    world = {"obstacles": [found for kind in kinds if (found := site.beside_the_route(kind))]}
    if happens("map", 0.35):
        world["allow_unknown"] = rng.random() < 0.3
        world["map"] = site.grid(world["allow_unknown"])
    if happens("bounds", 0.3):
        world["bounds"] = site.bounds(spare)
    clearance = vehicles[0].robot.clearance
    if clearance > 1e-4 and len(vehicles) == 1 and happens("near start", 0.15):
        world["obstacles"] += site.at_an_end(0.0, clearance * rng.choice([rng.uniform(0.1, 1), 1]))
    if len(vehicles) == 1 and happens("grazing goal", 0.1):
        hair = max(size * log_uniform(rng, 1e-5, 1e-2), 4e-6)
        world["obstacles"] += site.at_an_end(movers[0].end, clearance + hair)

    if len(vehicles) > 1:
        arrival = "together" if drive_kind == "plane" or rng.random() < 0.2 else "free"
        request = {"vehicles": vehicles, "separation": separation, "arrival": arrival}
        traits += [separation.kind, arrival]
    else:
        names = "robot", "start", "goal", "waypoints", "goal_tolerance"
        request = {name: getattr(vehicles[0], name) for name in names}
    traits += ["grazing"] * (not roomy) + ["far"] * bool(abs(origin) > 1e5)
    traits += ["waypoints"] * any(v.waypoints for v in vehicles)
    traits += ["moving start"] * any(v.start.speed for v in vehicles)
    scenario = Scenario(**request, **world, time_limit=time_limit)
    return Case(scenario, tuple(planted), roomy, tuple(traits))


def _apart(a, b, separation):
    if separation.kind == "temporal":
        return nearest(a, Traveller(b))[0]
    step = (
        abs(np.diff(b.position(b.times))).max()
        + b.reach * abs(np.diff(b.at("heading", b.times))).max()
    )
    return nearest(a, Thing(b.shapes(b.times), b.radius + step))[0]


def _rows(points):
    return pairs(np.asarray(points)).tolist()


@dataclasses.dataclass
class Site:
    """Puts things where they leave each planted motion the gap that it needs."""

    rng: np.random.Generator
    size: float
    origin: complex
    movers: list
    needs: list

    def room(self, obstacle):
        """How much more than they need the motions have, and where the tightest one is then."""
        thing, rooms = thing_of(obstacle, self.origin), []
        for mover, need in zip(self.movers, self.needs, strict=True):
            gap, time = nearest(mover, thing)
            rooms.append((gap - need, complex(mover.position(time)), time))
        return min(rooms, key=lambda room: room[0])

    def beside_the_route(self, kind):
        """An obstacle that is drawn up against the route, or None if it fell across it."""
        rng, mover = self.rng, self.movers[self.rng.integers(len(self.movers))]
        time, extent = rng.uniform(0, mover.end), self.size * log_uniform(rng, 0.3, 3)
        side = np.exp(
            1j * (mover.at("heading", time) + rng.choice([-1, 1]) * rng.normal(1.57, 0.4))
        )
        spot = mover.position(time) + side * (extent + self.size * rng.uniform(1.5, 5))
        build, velocity = self._builder(kind, extent, time, mover.end)
        room, robot, when = self.room(build(self.origin + spot))
        if room < 0:
            return None
        for _ in range(rng.choice([0, 2], p=[0.2, 0.8])):
            towards = robot - spot - velocity * (when - time)
            spot += room * towards / abs(towards)  # a gap shrinks no faster than its obstacle moves
            room, robot, when = self.room(build(self.origin + spot))
            room = max(room, 0.0)
        return build(self.origin + spot)

    def _builder(self, kind, extent, time, end):
        """A function from where the obstacle is at `time` to the obstacle, and its velocity."""
        rng, velocity, growth = self.rng, 0j, 0.0
        turn = np.exp(2j * np.pi * rng.random()) if rng.random() < 0.7 else 1
        if kind in ("moving circle", "moving polygon"):
            velocity = complex(*rng.normal(0, 8 * self.size / end, 2))
        if kind == "growing circle" or (kind in MOVING and rng.random() < 0.2):
            growth = rng.uniform(0, self.size / end)
        motion, back = {"velocity": _rows(velocity), "growth": growth}, velocity * time
        radius = extent * rng.choice([0, 0, 0.2])
        if kind == "moving body":
            count = rng.integers(1, 6)
            durations = rng.uniform(0.3, 2, count) * end / count
            rates = rng.uniform(-1, 1, (2, count + 1)) * [[2 * self.size], [1]] / durations.max()
            shape = {"radius": radius} | body(rng, rng.choice(BODIES), extent / 2)
            shape |= {"start_time": rng.uniform(-0.5, 0.5) * end, "growth": growth}
            return lambda at: MovingBody(drive(durations, *rates, at, np.angle(turn)), **shape), 0j
        if kind == "dot" or "circle" in kind:
            return lambda at: Circle(_rows(at - back), extent * (kind != "dot"), **motion), velocity
        if kind in ("wall", "points"):
            points = extent * turn * (rng.uniform(-1, 1, (rng.integers(2, 6), 2)) @ [1, 0.4j])
            points = np.append(points, points[-1])  # a repeated point is a segment of no length
            return lambda at: (Wall if kind == "wall" else Points)(_rows(at + points), radius), 0j
        ring = turn * outline(rng, "star" if kind == "moving polygon" else kind, extent)
        if kind == "sliver" and abs(self.origin) > 1e5:  # or rounding could leave it no width
            ring = turn * outline(rng, "box", extent)
        return lambda at: Polygon(_rows(at - back + ring), radius=radius, **motion), velocity

    def at_an_end(self, time, gap):
        """A circle at this gap from the first motion's start or goal, and no nearer to the rest."""
        mover = self.movers[0]
        for _ in range(12):
            reach = mover.reach + mover.radius + gap + self.size * self.rng.uniform(0.1, 2)
            centre = (
                self.origin + mover.position(time) + reach * np.exp(2j * np.pi * self.rng.random())
            )
            dot = thing_of(Circle(_rows(centre), 0.0), self.origin)
            gaps = dot.gaps(mover, mover.times if time == 0 else mover.times[::-1])
            clear = np.append(np.flatnonzero(gaps - gaps[0] > self.needs[0]), len(gaps) - 1)[0]
            leaves = (np.diff(gaps[: clear + 1]) > 0).all() and gaps[clear:].min() - gaps[
                0
            ] > self.needs[0]
            if leaves:
                return [Circle(_rows(centre), gaps[0] - gap)]
        return []

    def _paths(self):
        return np.concatenate([mover.position(mover.times) for mover in self.movers])

    def bounds(self, spare):
        """A box about the routes. It runs through the start where that is their farthest point."""
        points = pairs(self._paths())
        extremes = np.concatenate([points.min(axis=0), points.max(axis=0)])
        margins = (spare + self.size * self.rng.exponential(1, 4)) * [-1, -1, 1, 1]
        start, others = np.tile(points[0], 2), np.tile(points[1:], 2)
        leaves = (np.sign(margins) * (start - others)).min(axis=0) > 0
        return tuple(np.tile(pairs(self.origin), 2) + extremes + margins * ~leaves)

    def grid(self, allow_unknown):
        """Blocks and specks, or solid rock, with the routes carved out."""
        rng, resolution = self.rng, self.size * log_uniform(self.rng, 0.15, 1.5)
        yaw = rng.uniform(-np.pi, np.pi) if rng.random() < 0.4 else 0.0
        along = pairs(self._paths() * np.exp(-1j * yaw))
        border = (
            max(m.reach + m.radius for m in self.movers)
            + max(self.needs)
            + self.size * rng.uniform(0.05, 4)
        )
        corner = self.origin + complex(*along.min(axis=0) - border) * np.exp(1j * yaw)
        columns, rows = np.ceil((np.ptp(along, axis=0) + 2 * border) / resolution).astype(int)
        cells = np.where(rng.random((rows, columns)) < rng.choice([0, 0.01, 0.1, 1]), 100, 0)
        for _ in range(rng.integers(0, 25)):
            row, column, tall, wide = rng.integers(
                0, [rows, columns, rows // 3 + 1, columns // 3 + 1]
            )
            cells[row : row + tall + 1, column : column + wide + 1] = rng.choice([100, 100, -1, 99])
        grid = Grid(cells, resolution, (corner.real, corner.imag, yaw))
        row, column = np.nonzero((cells == 100) | ((cells == -1) & (not allow_unknown)))
        corners = cell_corners(
            grid, row[:, None] + [0, 0, 1, 1], column[:, None] + [0, 1, 1, 0], self.origin
        )
        squares = shapely.STRtree(shapely.polygons(pairs(corners)))
        for mover, need in zip(self.movers, self.needs, strict=True):
            times = mover.times
            step = abs(np.diff(mover.position(times))) + mover.reach * abs(
                np.diff(mover.at("heading", times))
            )
            reach = need + mover.radius + 0.6 * step.max()
            hit = squares.query(mover.shapes(times), "dwithin", reach)[1]
            cells[row[hit], column[hit]] = 0
        return Grid(cells, resolution, grid.origin)
