"""The autopilot in ir-sim, among ORCA people who avoid each other and ignore the robot.

`open` is a crossing of 11 m through 20 people. `doorways` is 16 m of a mapped corridor, 2.4 m wide,
with 6 people who walk from room to room. The robot is a disc with a laser that sees all round, and
is told only its body, limits and lateness. People walk through it, so a contact does not end a run.

Needs the `bags` extra, and `pip install ir-sim pyrvo`.
"""

from __future__ import annotations

import argparse
import cmath
import collections
import functools
import json
import math
import multiprocessing
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from closed_loop import EPOCH, message_maker
from rooms import parameter_file

from bernstein_planner import warm_up
from bernstein_planner.live import Autopilot
from bernstein_planner.model import Robot, Scenario, State
from bernstein_planner.settings.margin import planned_limits
from bernstein_planner.simulation.demo_world import floor_plan
from bernstein_planner.simulation.hardware import Hardware
from bernstein_planner.simulation.sensors import Sensors
from bernstein_planner.simulation.simulator import BaseState, Simulation

STEP, LATE = 0.1, 1  # s, and the steps for which a command waits
RADIUS, PERSON, PACES = 0.3, 0.25, (0.6, 1.2)
LIMITS = {"max_speed": 1.25, "max_turn_rate": 2.0}
LIMITS |= {"max_acceleration": 1.25, "max_turn_acceleration": 4.0}
BEAMS, RANGE = 360, 8.0
MOVING, TURNING, TOWARDS = 0.05, 0.2, 0.05  # m/s, rad/s and m/s
TIME_ALLOWED, IN_GOOD_TIME = 180.0, 60.0
_LEGS = 60  # of each person's walk, which outlasts any run


class Scene(NamedTuple):
    size: tuple[float, float]
    blocks: list[tuple[float, ...]]
    start: complex
    goal: complex
    walks: list[list[complex]]


def in_the_open(random: np.random.Generator, count: int = 20) -> Scene:
    def spot() -> complex:
        return complex(random.uniform(1.0, 15.0), random.uniform(1.0, 11.0))

    walks = [[spot() for _ in range(_LEGS)] for _ in range(count)]
    return Scene((16, 12), [], 2.5 + 6j, 13.5 + 6j, walks)


def at_doorways(random: np.random.Generator, count: int = 6) -> Scene:
    doors = [complex(x, 2.9) for x in (5.5, 10.5, 15.5)] + [complex(x, 5.5) for x in (8, 13)]
    blocks = []
    for y in 2.9, 5.5:
        jambs = [0, *(d.real + side for d in doors if d.imag == y for side in (-0.6, 0.6)), 20]
        pairs = zip(jambs[::2], jambs[1::2], strict=True)
        blocks += [(left, y - 0.1, right, y + 0.1) for left, right in pairs]

    def walk() -> list[complex]:
        """From behind one door's wall, along the corridor, and in at another."""
        stops: list[complex] = []
        for _ in range(_LEGS // 6):
            for way in 1, -1:
                side = stops[-1].imag > 4 if stops and way > 0 else random.random() < 0.5
                door = doors[random.choice([3, 4] if side else [0, 1, 2])]
                out = 1j if door.imag < 4 else -1j
                hidden = door - 1.5 * out + random.uniform(-1.5, 1.5)
                stops += [hidden, door - 0.7 * out, door + random.uniform(0.6, 1.8) * out][::way]
        return stops

    return Scene((20, 8.4), blocks, 2 + 4.2j, 18 + 4.2j, [walk() for _ in range(count)])


SCENES = {"open": in_the_open, "doorways": at_doorways}


class World:
    """The scene in ir-sim."""

    def __init__(self, scene: Scene, seed: int) -> None:
        import irsim

        random, (width, height) = np.random.default_rng([seed, 1]), scene.size
        rim = [(0, 0, width, 0.1), (0, height - 0.1, width, height)]
        rim += [(0, 0, 0.1, height), (width - 0.1, 0, width, height)]
        walls = [
            {
                "shape": {"name": "rectangle", "length": right - left, "width": top - bottom},
                "state": [(left + right) / 2, (bottom + top) / 2, 0],
            }
            for left, bottom, right, top in (*rim, *scene.blocks)
        ]
        paces = random.uniform(*PACES, len(scene.walks)).tolist()
        people = {
            "number": len(paces),
            "distribution": {"name": "manual"},
            "kinematics": {"name": "omni"},
            "shape": {"name": "circle", "radius": PERSON},
            "state": [[walk[0].real, walk[0].imag, 0] for walk in scene.walks],
            "vel_max": [[pace, pace] for pace in paces],
            "vel_min": [[-pace, -pace] for pace in paces],
            "goal_threshold": 0.35,
            "group_behavior": {"name": "orca", "timeHorizon": 2.0, "safe_radius": 0.03},
        }
        laser = {"name": "lidar2d", "range_max": RANGE, "number": BEAMS, "noise": True, "std": 0.01}
        robot = {
            "kinematics": {"name": "diff"},
            "shape": {"name": "circle", "radius": RADIUS},
            "state": [scene.start.real, scene.start.imag, 0],
            "vel_max": (most := [LIMITS["max_speed"], LIMITS["max_turn_rate"]]),
            "vel_min": [-each for each in most],
            "acce": [LIMITS["max_acceleration"], LIMITS["max_turn_acceleration"]],
            "sensors": [laser | {"angle_range": math.tau * (1 - 1 / BEAMS)}],
        }
        world = {"width": width, "height": height, "step_time": STEP}
        world["collision_mode"] = "unobstructed"
        with tempfile.TemporaryDirectory() as folder:
            text = json.dumps({"world": world, "robot": [robot], "obstacle": [people, *walls]})
            (file := Path(folder, "world.yaml")).write_text(text, "utf-8")
            self._env = irsim.make(str(file), headless=True, seed=seed, log_level="ERROR")
        self._people = self._env.obstacle_list[: len(paces)]
        for person, walk in zip(self._people, scene.walks, strict=True):
            person.set_goal([[stop.real, stop.imag, 0] for stop in walk[1:]])

    def step(self, command: tuple[float, float], now: float) -> tuple[BaseState, Any, Any]:
        """The robot, its ranges, and where each person is."""
        self._env.step(list(command))
        (x, y, heading), rates = self._env.robot.state[:3, 0], self._env.robot.velocity[:, 0]
        ranges = np.array(self._env.get_lidar_scan()["ranges"], np.float32)
        ranges[ranges >= RANGE] = np.inf
        people = np.array([complex(*person.state[:2, 0]) for person in self._people])
        return BaseState(now, complex(x, y), float(heading), *rates.tolist()), ranges, people


def autopilot(people_speed: float) -> Autopilot:
    true = {f"robot.{name}": limit for name, limit in LIMITS.items()}
    shared = {"robot.radius": RADIUS, "command_delay": STEP * (LATE + 0.5)}
    planner = planned_limits(true) | {"required_inputs": ["map", "odom", "scan"]}
    planner |= {"people_speed": people_speed} if people_speed else {}
    with parameter_file({"/**": true | shared, "planner_node": planner}) as file:
        return Autopilot(file)


def episode(scene: Scene, world: World, pilot: Any) -> dict[str, Any]:
    """A contact is judged at its first step, by the speed with which the robot came to it."""
    start, goal = (
        State(scene.start.real, scene.start.imag, 0),
        State(scene.goal.real, scene.goal.imag),
    )
    floor, robot = floor_plan(*scene.size, scene.blocks), Robot(radius=RADIUS, **LIMITS)
    hardware = Hardware(scan_beams=BEAMS, scan_range=RANGE)
    stage = Simulation(Scenario(robot=robot, start=start, goal=goal, map=floor), hardware, EPOCH)
    sensors, commands = (
        Sensors(stage, message_maker()),
        collections.deque([(0.0, 0.0)] * (LATE + 1)),
    )
    pilot.receive("map", sensors.map(), EPOCH)
    touching, contacts, speeds, cpu = np.zeros(len(scene.walks), bool), [], [], 0.0
    for step in range(round(TIME_ALLOWED / STEP)):
        state, ranges, people = world.step(commands.popleft(), now := EPOCH + step * STEP)
        offsets = (people - state.position) / cmath.rect(1, state.heading)
        was, touching = touching, abs(offsets) <= RADIUS + PERSON
        for offset in offsets[touching & ~was]:
            is_moving = abs(state.speed) > MOVING or abs(state.turn_rate) > TURNING
            contacts.append((is_moving, state.speed * math.cos(cmath.phase(offset))))
        stage.base.motion, began = state, time.process_time()
        pilot.receive("odom", sensors.odom(state), now)
        pilot.receive("scan", sensors.scan(ranges, math.pi / BEAMS), now)
        if step == 10:
            pilot.receive("waypoints", sensors.waypoints(), now)
        outputs = pilot.step(now)
        cpu += time.process_time() - began
        twists = [(m.linear.x, m.angular.z) for topic, m in outputs if topic == "cmd_vel"]
        commands.append(twists[-1] if twists else (0.0, 0.0))
        speeds.append(state.speed)
        if arrived := abs(state.position - scene.goal) < 0.25:
            break
    return {
        "arrived": arrived,
        "time": (step - 10) * STEP,
        "touched": len(contacts),
        "moving": sum(is_moving for is_moving, _ in contacts),
        "towards": sum(approach > TOWARDS for _, approach in contacts),
        "roughness": float(np.sqrt(np.mean(np.diff(speeds) ** 2)) / STEP),
        "cpu": cpu / (step * STEP),
    }


def run_seed(seed: int, arguments: argparse.Namespace) -> dict[str, Any]:
    counts = [] if arguments.people is None else [arguments.people]
    scene = SCENES[arguments.scene](np.random.default_rng(seed), *counts)
    pilot = autopilot(arguments.people_speed)
    return {"seed": seed} | episode(scene, World(scene, seed), pilot)


def summary(runs: list[dict[str, Any]]) -> str:
    def episodes(key: str) -> int:
        return sum(bool(run[key]) for run in runs)

    times = [run["time"] for run in runs if run["arrived"]] or [math.nan]
    return (
        f"of {len(runs)} episodes: arrived {episodes('arrived')}, "
        f"{sum(each <= IN_GOOD_TIME for each in times)} within {IN_GOOD_TIME:.0f} s; "
        f"touched {episodes('touched')}, "
        f"moving at a contact {episodes('moving')}, towards the person {episodes('towards')}; "
        f"median {np.median(times):.1f} s, "
        f"rms acceleration {np.median([run['roughness'] for run in runs]):.2f} m/s², "
        f"{np.mean([run['cpu'] for run in runs]):.2f} of a core"
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scene", choices=SCENES)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=1, help="processes to run in")
    parser.add_argument("--people", type=int, help="how many, in place of the scene's own")
    parser.add_argument("--people-speed", type=float, default=0.0, help="the node's parameter")
    arguments = parser.parse_args()
    warm_up()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.runs)
    with multiprocessing.Pool(arguments.jobs) as pool:
        runs = []
        for run in pool.imap(functools.partial(run_seed, arguments=arguments), seeds):
            print(json.dumps(run, default=float), flush=True)
            runs.append(run)
    print(summary(runs))
    return int(bool(arguments.people_speed) and any(run["moving"] for run in runs))


if __name__ == "__main__":
    sys.exit(main())
