"""Seeded scenes. Each has a route by construction, or by a flood fill of its free space."""

from __future__ import annotations

import functools
import math
from pathlib import Path

import numpy as np
from scipy import ndimage

from bernstein_planner import (
    Circle,
    Grid,
    Polygon,
    Robot,
    Scenario,
    ScenarioError,
    Separation,
    State,
    Vehicle,
    load_scenario,
)
from bernstein_planner.cli.terminal import say

CELL = 0.05
SMOOTH = {"max_acceleration": 1.5, "max_turn_acceleration": 3.0, "clearance": 0.02}
DISC = Robot(radius=0.22, max_speed=0.6, max_turn_rate=1.5, **SMOOTH)
CART = Robot(
    footprint=((0.25, 0.2), (-0.25, 0.2), (-0.25, -0.2), (0.25, -0.2)),
    max_speed=1.5,
    max_turn_rate=2.0,
    **SMOOTH,
)
CAR = Robot(
    footprint=((3.4, 0.9), (-0.9, 0.9), (-0.9, -0.9), (3.4, -0.9)),
    max_speed=3.0,
    min_speed=-1.5,
    max_turn_rate=0.7,
    min_turning_radius=4.5,
    max_acceleration=1.5,
    clearance=0.1,
)


@functools.lru_cache(maxsize=2)
def floor_plan(rooms: int) -> np.ndarray:
    """`rooms` by `rooms` rooms of 4 m, each with a door in every inner wall, and two desks."""
    rng, side, door = np.random.default_rng(rooms), 80, 18
    cells = np.zeros((rooms * side, rooms * side), bool)
    for row, column in np.ndindex(rooms, rooms):
        room = cells[row * side :, column * side :][:side, :side]
        for view, is_inner in (room, row > 0), (room.T, column > 0):
            view[:3] = True
            if is_inner:
                view[:3, (at := rng.integers(8, side - door - 4)) : at + door] = False
            y, x = rng.integers(20, 44, 2)
            view[y : y + 10, x : x + 20] = True
    return cells


@functools.cache
def _offices() -> tuple[Grid, np.ndarray]:
    cells = floor_plan(5)
    roomy = ndimage.distance_transform_edt(np.pad(~cells, 1))[1:-1, 1:-1] * CELL > 0.35
    labels = ndimage.label(roomy)[0]
    connected = labels == np.bincount(labels[roomy]).argmax()
    return Grid(cells, CELL), (np.argwhere(connected)[:, ::-1] + 0.5) * CELL


def offices(seed: int) -> Scenario:
    """A disc between two poses at least 8 m apart, on a 20 m map of rooms."""
    rng, (grid, places) = np.random.default_rng(seed), _offices()
    start = rng.choice(places)
    goal = rng.choice(places[np.hypot(*(places - start).T) > 8])
    start, goal = (State(*place, rng.uniform(-np.pi, np.pi)) for place in (start, goal))
    return Scenario(robot=DISC, start=start, goal=goal, map=grid)


def clutter(seed: int) -> Scenario:
    """A rectangle through 6 m of posts, among which one winding lane is left 0.8 m wide."""
    rng = np.random.default_rng(seed)
    along = np.linspace(0, 10, 400)
    lane = along + 1j * rng.uniform(0.5, 1.5) * np.sin(along * np.pi * rng.integers(2, 5) / 10)
    posts = rng.uniform([2, -2.5], [8, 2.5], (110, 2))
    free = abs(posts @ [1, 1j] - lane[:, None]).min(axis=0) > 0.48
    obstacles = tuple(Circle(post, 0.08) for post in posts[free])
    ends = {"start": State(0, 0, 0), "goal": State(10, 0, 0)}
    return Scenario(robot=CART, **ends, obstacles=obstacles, bounds=(-1, -2.3, 11, 2.3))


def parking(seed: int) -> Scenario:
    """A car from an aisle into the one empty bay of a car park, nose first or tail first."""
    rng = np.random.default_rng(seed)
    empty, side, nose_first = int(rng.integers(3, 9)), rng.choice([-1, 1]), rng.random() < 0.5
    box = np.array([(-0.9, -2.2), (0.9, -2.2), (0.9, 2.2), (-0.9, 2.2)])
    bays = [(bay, row) for bay in range(10) for row in (-1, 1) if (bay, row) != (empty, side)]
    parked = (
        box + np.array([2.8 * bay, 6.0 * row]) + rng.uniform(-0.15, 0.15, 2) for bay, row in bays
    )
    facing = side if nose_first else -side
    return Scenario(
        robot=CAR,
        start=State(0, rng.uniform(-1.5, 1.5), 0),
        goal=State(2.8 * empty, 6.0 * side - 1.25 * facing, facing * np.pi / 2),
        obstacles=tuple(map(Polygon, parked)),
        bounds=(-2, -8, 32, 8),
    )


KINDS = {"offices": offices, "clutter": clutter, "parking": parking}


def in_folder(folder: Path) -> list[Scenario]:
    """Each JSON or YAML file that is a scenario. Others, such as maps, are named and left out."""
    found = []
    for path in sorted(folder.iterdir()):
        if path.suffix.lower() in (".json", ".yaml", ".yml"):
            try:
                found.append(load_scenario(path))
            except ScenarioError as error:
                say(f"leaving out {error}")
    if not found:
        raise SystemExit(f"there is no scenario file in {folder}")
    return found


# The scenes below take a `shift`, which moves the whole world so that nothing cached applies.


def building(rooms: int, crossed: int, shift: float = 0.0) -> Scenario:
    """A disc goes diagonally through `crossed` by `crossed` rooms of a `floor_plan`."""
    grid, far = Grid(floor_plan(rooms), CELL, (shift, 0, 0)), 4.0 * crossed - 0.45
    start, goal = State(shift + 0.55, 0.55, 0), State(shift + far, far, 0)
    return Scenario(robot=DISC, start=start, goal=goal, map=grid, time_limit=60)


def slalom(length: int, shift: float = 0.0) -> Scenario:
    """A corridor with a pillar every 2 m, on alternate sides."""
    pillars = (Circle((shift + 2 * k, 0.6 * (-1) ** k), 0.7) for k in range(1, length // 2))
    ends = {"start": State(shift, 0, 0), "goal": State(shift + length, 0, 0)}
    bounds = (shift - 1, -1, shift + length + 1, 1)
    return Scenario(robot=DISC, **ends, obstacles=tuple(pillars), bounds=bounds, time_limit=60)


def orchard(count: int, shift: float = 0.0) -> Scenario:
    """A square of posts about 1.5 m apart, of which a disc crosses the first 10 by 10."""
    side = math.ceil(math.sqrt(count))
    spots = 1.5 * np.array(sorted(np.ndindex(side, side), key=max)[:count], float)
    spots += np.random.default_rng(0).uniform(-0.25, 0.25, spots.shape) + np.array([shift, 0])
    start, goal = State(shift - 1, -1, 0), State(shift + 14.25, 12.75, 0)
    posts = tuple(Circle(spot, 0.15) for spot in spots)
    return Scenario(robot=DISC, start=start, goal=goal, obstacles=posts, time_limit=60)


def _fleet(starts: np.ndarray, goals: np.ndarray) -> Scenario:
    vehicles = []
    for k, (start, goal) in enumerate(zip(starts, goals, strict=True)):
        begin = State(start.real, start.imag, np.angle(goal - start))
        vehicles.append(Vehicle(f"v{k}", DISC, begin, State(goal.real, goal.imag)))
    return Scenario(vehicles=tuple(vehicles), separation=Separation("temporal", 0.1), time_limit=90)


def queries(count: int) -> Scenario:
    """One vehicle to every 9 square metres, each going up to 9 m along each axis."""
    rng, side = np.random.default_rng(count), math.ceil(math.sqrt(count))
    homes = np.array([3 * complex(*divmod(k, side)) for k in range(count)])
    goals: list[complex] = []
    while len(goals) < count:
        goal = homes[len(goals)] + complex(*rng.uniform(-9, 9, 2))
        if abs(np.append(homes, goals) - goal).min() > 0.8:
            goals.append(goal)
    return _fleet(homes, np.array(goals))


def swap(count: int) -> Scenario:
    """Vehicles 1.5 m apart on a ring each go to the opposite side, so that every pair can meet."""
    ring = max(3.0, 1.5 * count / math.tau) * np.exp(1j * math.tau * np.arange(count) / count)
    return _fleet(ring, -ring)
