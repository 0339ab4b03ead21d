"""A fleet at work in a generated warehouse: the fleet's autopilot and imperfect drives.

Each robot gets a new goal as soon as it arrives, and is now and then held, as by a safety laser
that the planner knows nothing of. Every solve takes `--solve-time` simulated seconds, so the
figures do not depend on the machine. Needs the `bags` extra, for its message classes.
"""

from __future__ import annotations

import argparse
import collections
import gc
import math
import sys
import time
from dataclasses import dataclass, field, replace

import numpy as np
from rooms import parameter_file

from bernstein_planner.cli.terminal import progress_bar
from bernstein_planner.files.bags import standard_types
from bernstein_planner.live import FleetAutopilot
from bernstein_planner.messages.typestores import typestore_classes
from bernstein_planner.messages.writing import Messages
from bernstein_planner.model import Grid, Scenario, State
from bernstein_planner.settings.margin import PLANNED_SHARE
from bernstein_planner.settings.planner import Settings
from bernstein_planner.simulation.hardware import Hardware
from bernstein_planner.simulation.sensors import Sensors
from bernstein_planner.simulation.simulator import Simulation

PARAMETERS = {
    "robot.radius": 0.25,
    "robot.clearance": 0.12,
    "robot.max_speed": 1.0,
    "robot.max_turn_rate": 1.5,
    "robot.max_acceleration": 1.0,
    "robot.max_turn_acceleration": 3.0,
    "separation.distance": 0.2,
    "command_delay": 0.18,
    "time_limit": 20.0,
}
LIMITS = "max_speed", "max_turn_rate", "max_acceleration", "max_turn_acceleration"
SHELF, HALL = 6, 3  # metres of shelf between cross aisles, and of open floor round them all
TICK = 0.05
HOLDS_AN_HOUR, HOLD = 30, (1.0, 15.0)  # for each robot, and the range of their lengths (s)
STUCK = 120.0  # seconds without a metre's headway, after which a robot counts as deadlocked
EPOCH = 1000.0  # a stamp of zero means no stamp


def warehouse(robots: int) -> Grid:
    """Shelves with one-lane aisles between them, and about 16 m² of floor for each robot."""
    blocks = max(round(math.sqrt(robots) / 1.6), 1)
    rows = max(round(robots / blocks * 0.9), 2)
    shelves = np.zeros((2 * rows - 1, (SHELF + 2) * blocks - 2), bool)
    shelves[::2] = np.arange(shelves.shape[1]) % (SHELF + 2) < SHELF
    return Grid(np.pad(np.pad(shelves, HALL), 1, constant_values=True), 1.0)


@dataclass
class Machine:
    name: str
    simulation: Simulation
    sensors: Sensors
    command: tuple[float, float] = (0.0, 0.0)
    goal: complex | None = None
    held_until: float = 0.0
    headway: tuple[complex, float] = (0j, EPOCH)  # where and when it was last a metre farther


@dataclass
class Shift:
    seconds: float = 0.0
    holds: int = 0
    least_gap: float = math.inf  # between bodies
    least_clearance: float = math.inf  # from the shelves
    longest_stand: float = 0.0
    steps: list[float] = field(default_factory=list)  # processor time of each, solves included
    statuses: collections.Counter[str] = field(default_factory=collections.Counter)

    @property
    def sound(self) -> bool:
        return min(self.least_gap, self.least_clearance) > 0 and self.longest_stand < STUCK


def work(robots: int, seconds: float, seed: int, solve_time: float, verbose: bool) -> Shift:
    random, grid, shift = np.random.default_rng(seed), warehouse(robots), Shift()
    places = np.argwhere(grid.cells == 0) @ [1j, 1] + (0.5 + 0.5j)
    names = [f"r{index}" for index in range(robots)]
    parameters = PARAMETERS | {"vehicles": names}
    with parameter_file({"fleet_node": parameters}) as file:
        pilot = FleetAutopilot(file, solve_time=solve_time)
    messages = Messages(typestore_classes(standard_types()), recycle=True)
    robot = Settings.of_fleet(parameters).robot
    robot = replace(robot, **{name: getattr(robot, name) / PLANNED_SHARE for name in LIMITS})
    fleet = {}
    for name, place in zip(names, random.permutation(places), strict=False):
        start = State(place.real, place.imag, random.uniform(-math.pi, math.pi))
        hardware = Hardware(lag=random.uniform(0.05, 0.12), slip=random.uniform(0.0, 0.05))
        world = Scenario(robot=robot, start=start, goal=start, map=grid)
        simulation = Simulation(world, hardware, EPOCH, int(random.integers(2**32)))
        sensors = Sensors(simulation, messages)
        fleet[name] = Machine(name, simulation, sensors)
    pilot.receive("map", sensors.map(), EPOCH)

    def give_goal(machine: Machine, now: float) -> None:
        taken = np.array([each.goal or each.simulation.truth.position for each in fleet.values()])
        machine.goal = goal = random.choice(places[abs(places[:, None] - taken).min(axis=1) > 1.2])
        request = replace(machine.simulation.scenario, goal=State(goal.real, goal.imag))
        machine.simulation.scenario = request
        pilot.receive(f"{machine.name}/waypoints", machine.sensors.waypoints(), now)

    gc.freeze()  # as the node does: a sweep of Numba's objects is slow
    ticks = round(seconds / TICK)
    with progress_bar("driving") as progress:
        for tick in range(ticks):
            now = EPOCH + tick * TICK
            for machine in fleet.values():
                machine.simulation.advance(now)
                odometry = machine.sensors.odom(machine.simulation.odometry())
                odometry.child_frame_id = ""
                pilot.receive(f"{machine.name}/odom", odometry, now)
                if machine.goal is None:
                    give_goal(machine, now)
            began = time.process_time()
            published = pilot.step(now)
            shift.steps.append(time.process_time() - began)
            for topic, message in published:
                name, _, role = topic.partition("/")
                if role == "cmd_vel":
                    fleet[name].command = message.linear.x, message.angular.z
                elif role == "plan_status":
                    status, detail = message.message, message.values[0]
                    shift.statuses[status] += 1
                    fleet[name].goal = None if status == "arrived" else fleet[name].goal
                    if verbose:
                        print(f"{now - EPOCH:7.2f} s {name} {status}: {detail.value}", flush=True)
            for machine in fleet.values():
                _drive(machine, now, random, shift)
            centres = np.array([machine.simulation.truth.position for machine in fleet.values()])
            apart = abs(centres - centres[:, None])[np.triu_indices(robots, 1)].min()
            shift.least_gap = min(shift.least_gap, apart - 2 * robot.shape.radius)
            shift.least_clearance = min(each.simulation.least_gap for each in fleet.values())
            shift.seconds = (tick + 1) * TICK
            if verbose and (tick + 1) % round(60 / TICK) == 0:
                print(summary(shift), flush=True)
            progress(tick + 1, ticks)
    return shift


def _drive(machine: Machine, now: float, random: np.random.Generator, shift: Shift) -> None:
    command, simulation = machine.command, machine.simulation
    if now > machine.held_until and random.random() < HOLDS_AN_HOUR * TICK / 3600:
        machine.held_until, shift.holds = now + random.uniform(*HOLD), shift.holds + 1
    simulation.drive((0.0, 0.0) if now < machine.held_until else command)
    if abs(simulation.truth.position - machine.headway[0]) > 1:
        machine.headway = simulation.truth.position, now
    shift.longest_stand = max(shift.longest_stand, now - machine.headway[1])


def summary(shift: Shift) -> str:
    goals, spread = shift.statuses["arrived"], np.percentile(shift.steps, [50, 95, 100])
    steps = "median {:.3f} s, 95th percentile {:.3f} s, longest {:.2f} s".format(*spread)
    rows = {
        "simulated": f"{shift.seconds:.0f} s, in {time.process_time():.0f} s of processor time",
        "goals": f"{goals}, or {3600 * goals / shift.seconds:.0f} an hour",
        "holds": shift.holds,
        "contact": "none" if min(shift.least_gap, shift.least_clearance) > 0 else "YES",
        "least gap": f"{shift.least_gap:.3f} m between robots",
        "least clearance": f"{shift.least_clearance:.3f} m",
        "deadlock": "none" if shift.longest_stand < STUCK else "YES",
        "longest stand": f"{shift.longest_stand:.1f} s",
        "steps": f"{len(shift.steps)}: {steps}",
        "statuses": dict(shift.statuses),
    }
    return "\n".join(f"{name:18}{value}" for name, value in rows.items())


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--robots", type=int, default=50)
    parser.add_argument("--minutes", type=float, default=30.0)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--solve-time", type=float, default=0.1, metavar="SECONDS")
    parser.add_argument(
        "--verbose", action="store_true", help="print every status, and the figures each minute"
    )
    given = parser.parse_args()
    if given.robots < 2 or given.minutes * 60 < 1:
        parser.error("it takes at least two robots and a second")
    shift = work(given.robots, 60 * given.minutes, given.seed, given.solve_time, given.verbose)
    print(summary(shift))
    return int(not shift.sound)


if __name__ == "__main__":
    sys.exit(main())
