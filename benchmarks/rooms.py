"""The closed-loop benchmark's cases: a seeded room, and a seeded robot to cross it."""

from __future__ import annotations

import cmath
import contextlib
import dataclasses
import itertools
import json
import math
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
import shapely.affinity

from bernstein_planner.model import Circle, Polygon, Robot, Scenario, State
from bernstein_planner.settings.margin import PLANNED_SHARE, planned_limits
from bernstein_planner.simulation.demo_parameters import BODY
from bernstein_planner.simulation.demo_world import floor_plan
from bernstein_planner.simulation.hardware import Hardware

WIDTH, HEIGHT = 6.5, 4.0
PASSAGE = 0.5  # a disc of this radius can get from every start to its goal
CLEARANCE = 0.1
PERSON = 0.25  # radius
_WALKERS_TRIED = 50


class Case(NamedTuple):
    world: Scenario
    hardware: Hardware
    planner: dict[str, Any]  # its parameters
    tracker: dict[str, Any]
    people: int
    people_are_tracked: bool  # sent as markers, as well as seen by the laser


@contextlib.contextmanager
def parameter_file(sections: dict[str, dict[str, Any]]) -> Iterator[Path]:
    """A file with the parameters of each node."""
    document = {node: {"ros__parameters": values} for node, values in sections.items()}
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "parameters.yaml")).write_text(json.dumps(document), "utf-8")
        yield path


def case_of(seed: int, noise: float = 1.0) -> Case:
    random = np.random.default_rng(seed)
    hardware, limits = _hardware(random, noise), _limits(random)
    tyres = np.random.default_rng([seed, 1]).uniform
    hardware = dataclasses.replace(hardware, grip=tyres(0.3, 0.8), turn_drift=tyres(-0.02, 0.08))
    limits["max_deceleration"] = limits["max_acceleration"] * tyres(0.6, 2.0)
    start, goal, blocks, crates = _room(random)
    count = int(random.choice([0, 1, 2], p=[0.8, 0.1, 0.1]))
    speed = min(PLANNED_SHARE * limits["max_speed"], 1.0)
    solid = shapely.union_all([*crates, *(shapely.box(*block) for block in blocks)])
    walkers = (_person(random, start, goal, speed) for _ in range(_WALKERS_TRIED * bool(count)))
    people = list(itertools.islice((each for each in walkers if _misses(each, solid)), count))
    world = Scenario(
        robot=Robot(footprint=BODY, **limits),
        start=start,
        goal=goal,
        map=floor_plan(WIDTH, HEIGHT, blocks),
        obstacles=(*people, *(Polygon(crate.exterior.coords) for crate in crates)),
    )
    true = {f"robot.{name}": limit for name, limit in limits.items()}
    planner = planned_limits(true) | {
        "robot.footprint": str(BODY),
        "robot.clearance": CLEARANCE,
        "command_delay": hardware.command_delay,
        "stop_in_sight": True,
        "required_inputs": ["map", "odom", "scan"],
    }
    tracker = true | {"command_delay": hardware.command_delay}
    return Case(
        world, hardware, planner, tracker, len(people), bool(people and random.random() < 0.5)
    )


def _hardware(random: np.random.Generator, noise: float) -> Hardware:
    draw = random.uniform
    lateness, dead_share = draw(0.1, 0.45), draw(0.2, 0.7)
    return Hardware(
        delay=lateness * dead_share,
        lag=lateness * (1 - dead_share),
        dead_band=draw(0, 0.03),
        turn_dead_band=draw(0, 0.06),
        slip=0.0,
        speed_gain=draw(0.9, 1.1),
        turn_gain=draw(0.8, 1.05),
        pull=draw(-0.05, 0.05),
        drift=draw(0, 0.025),
        correction_distance=draw(1, 3),
        position_noise=noise * draw(0.001, 0.004),
        heading_noise=noise * draw(0.001, 0.004),
        speed_noise=noise * draw(0.005, 0.03),
        range_noise=noise * draw(0.003, 0.012),
        scan_span=math.radians(random.choice([270, 360])),
    )


def _limits(random: np.random.Generator) -> dict[str, float]:
    speed = random.uniform(0.6, 2.0)
    return {
        "max_speed": speed,
        "min_speed": float(random.choice([0.0, -0.4])),
        "max_turn_rate": random.uniform(1.5, 3.0),
        "max_acceleration": speed * random.uniform(0.8, 2.0),
        "max_turn_acceleration": random.uniform(3.0, 8.0),
    }


def _room(random: np.random.Generator) -> tuple[State, State, list[Any], list[shapely.Polygon]]:
    def box(sides: tuple[float, float]) -> tuple[float, ...]:
        half = random.uniform(*sides, 2) / 2
        middle = random.uniform([2.0, 0.8], [WIDTH - 2.0, HEIGHT - 0.8])
        return (*(middle - half), *(middle + half))

    while True:
        start, goal = (
            State(x, random.uniform(0.8, HEIGHT - 0.8), random.uniform(-math.pi, math.pi))
            for x in (0.8, WIDTH - 0.8)
        )
        blocks = [tuple(np.round(box((0.4, 1.6)), 1)) for _ in range(random.integers(1, 4))]
        crates = [
            shapely.affinity.rotate(shapely.box(*box((0.2, 0.8))), random.uniform(0, 90))
            for _ in range(random.integers(1, 4))
        ]
        solid = shapely.union_all([*crates, *(shapely.box(*block) for block in blocks)])
        free = (shapely.box(0.1, 0.1, WIDTH - 0.1, HEIGHT - 0.1) - solid).buffer(-PASSAGE)
        ends = [(start.x, start.y), (goal.x, goal.y)]
        joined = any(part.contains(shapely.MultiPoint(ends)) for part in shapely.get_parts(free))
        if joined and solid.intersects(shapely.LineString(ends)):
            return start, goal, blocks, crates


def _misses(person: Circle, solid: shapely.Geometry) -> bool:
    """Whether their line runs clear of the blocks and crates."""
    end = np.add(person.center, np.multiply(person.velocity, 60))
    return solid.distance(shapely.LineString([person.center, end])) > PERSON


def _person(random: np.random.Generator, start: State, goal: State, speed: float) -> Circle:
    """One who is timed to meet a robot that drives straight on. The outer walls let them by."""
    while True:
        share, route = random.uniform(0.3, 0.8), goal.position - start.position
        when = 1.5 + share * abs(route) / speed
        bearing = cmath.phase(route) + random.choice([-1, 1]) * random.uniform(1.0, 2.6)
        velocity = cmath.rect(random.uniform(0.3, 1.0), bearing)
        at = start.position + share * route - when * velocity
        if abs(at - start.position) > 4 * PERSON:
            return Circle((at.real, at.imag), PERSON, (velocity.real, velocity.imag))
