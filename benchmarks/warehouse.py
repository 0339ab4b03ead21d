"""A fleet at work in a generated warehouse: the fleet's autopilot and imperfect drives.

Each robot gets a new goal as soon as it arrives, and is now and then held, as by a safety laser
that the planner knows nothing of. With `--faults`, robots also die, drop off the network and are
carried away, and the planner is late. Every solve takes `--solve-time` simulated seconds, so the
figures do not depend on the machine. Needs the `bags` extra, for its message classes.
"""

from __future__ import annotations

import argparse
import collections
import contextlib
import gc
import logging
import math
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from rooms import parameter_file

from bernstein_planner.cli.terminal import progress_bar
from bernstein_planner.files.bags import standard_types
from bernstein_planner.live import Autopilot, FleetAutopilot
from bernstein_planner.messages.typestores import rclpy_class, typestore_classes
from bernstein_planner.messages.writing import Messages
from bernstein_planner.model import Grid, Scenario, State
from bernstein_planner.settings.margin import PLANNED_SHARE
from bernstein_planner.settings.planner import Settings
from bernstein_planner.simulation.hardware import Hardware
from bernstein_planner.simulation.sensors import Sensors
from bernstein_planner.simulation.simulator import Simulation

RADIUS = 0.25
PARAMETERS = {
    "robot.radius": RADIUS,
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
TRACKER = {f"robot.{key}": PARAMETERS[f"robot.{key}"] / PLANNED_SHARE for key in LIMITS}
TRACKER["command_delay"] = PARAMETERS["command_delay"]
SHELF, HALL = 6, 3  # metres of shelf between cross aisles, and of open floor round them all
TICK = 0.05
HOLDS_AN_HOUR, HOLD = 30, (1.0, 15.0)  # for each robot, and the range of their lengths (s)
# For each robot. An operator sees to a dead one halfway through its outage.
FAULTS_AN_HOUR = {"death": 3, "lost link": 8, "carry": 3}
OUTAGES = {"death": (20.0, 80.0), "lost link": (0.3, 20.0), "carry": (3.0, 3.0)}  # s
LATE_SHARE, LATE_SPELL, LATENESS = 0.2, 5.0, (0.05, 0.35)  # of the time, and in s
ROOM = 2.2  # from every other robot, where one is put down (m)
PEER_CLEARANCE, PEER_DELAY, PEER_LOSS = 0.18, (0.0, 0.15), 0.05
STUCK = 120.0  # seconds without a metre's headway, after which a robot counts as deadlocked
EPOCH = 1000.0  # a stamp of zero means no stamp


def warehouse(robots: int) -> Grid:
    """Shelves with one-lane aisles between them, and about 16 m² of floor for each robot."""
    blocks = max(round(math.sqrt(robots) / 1.6), 1)
    rows = max(round(robots / blocks * 0.9), 2)
    shelves = np.zeros((2 * rows - 1, (SHELF + 2) * blocks - 2), bool)
    shelves[::2] = np.arange(shelves.shape[1]) % (SHELF + 2) < SHELF
    return Grid(np.pad(np.pad(shelves, HALL), 1, constant_values=True), 1.0)


class Central:
    """fleet_node and the trackers."""

    def __init__(self, names: list[str], **times: Any) -> None:
        with parameter_file({"fleet_node": PARAMETERS | {"vehicles": names}}) as file:
            self._pilot = FleetAutopilot(file, **times)

    def share(self, topic: str, message: Any, now: float) -> None:
        self._pilot.receive(topic.replace("/here", "/initialpose"), message, now)

    def receive(self, name: str, topic: str, message: Any, now: float) -> None:
        self._pilot.receive(f"{name}/{topic}", message, now)

    def step(self, now: float, fleet: list[Machine]) -> Iterator[tuple[str, str, Any]]:
        for machine in fleet:
            self._pilot.link(machine.name, machine.is_linked)
        for topic, message in self._pilot.step(now):
            name, _, role = topic.partition("/")
            yield name, role, message


class Peers:
    """A planner and a tracker on each robot, and a network that delays and loses messages."""

    def __init__(self, names: list[str], random: np.random.Generator, **times: Any) -> None:
        own = {key: value for key, value in PARAMETERS.items() if key != "separation.distance"}
        own |= {"peers": names, "robot.clearance": PEER_CLEARANCE, "required_inputs": ["odom"]}
        self._random, self._pilots = random, {}
        self._in_flight: list[tuple[float, str, str, Any]] = []
        for name in names:
            frame = {"robot_base_frame": f"{name}/base_link"}
            tracker = TRACKER | frame
            with parameter_file({"planner_node": own | frame, "tracker_node": tracker}) as file:
                self._pilots[name] = Autopilot(file, namespace=name, **times)

    def share(self, topic: str, message: Any, now: float) -> None:
        for pilot in self._pilots.values():
            for name in {topic, f"/{topic}"} & pilot.inputs.keys():
                pilot.receive(name, message, now)

    def receive(self, name: str, topic: str, message: Any, now: float) -> None:
        self._pilots[name].receive(topic, message, now)

    def step(self, now: float, fleet: list[Machine]) -> Iterator[tuple[str, str, Any]]:
        linked = [machine.name for machine in fleet if machine.is_linked]
        for due, sender, name, message in self._in_flight:
            if due <= now and name in linked:
                self._pilots[name].receive(f"/{sender}/peer_state", message, now)
        self._in_flight = [each for each in self._in_flight if each[0] > now]
        for name in (machine.name for machine in fleet if machine.fault != "death"):
            for role, message in self._pilots[name].step(now):
                yield name, role, message
                for other in linked if role == "peer_state" and name in linked else ():
                    if other != name and self._random.random() > PEER_LOSS:
                        due = now + self._random.uniform(*PEER_DELAY)
                        self._in_flight.append((due, name, other, message))


@dataclass
class Machine:
    name: str
    simulation: Simulation
    sensors: Sensors
    command: tuple[float, float] = (0.0, 0.0)
    goal: complex | None = None
    held_until: float = 0.0
    headway: tuple[complex, float] = (0j, EPOCH)  # where and when it was last a metre farther
    fault: str = ""
    fault_until: float = math.inf
    seen_to_at: float = math.inf  # by an operator
    is_gone: bool = False

    @property
    def is_linked(self) -> bool:
        return self.fault not in ("death", "lost link")

    @property
    def place(self) -> complex:
        return self.simulation.truth.position


@dataclass
class Shift:
    seconds: float = 0.0
    events: collections.Counter[str] = field(default_factory=collections.Counter)
    least_gap: float = math.inf  # between bodies
    least_clearance: float = math.inf  # from the shelves
    longest_stand: float = 0.0
    steps: list[float] = field(default_factory=list)  # processor time of each, solves included
    statuses: collections.Counter[str] = field(default_factory=collections.Counter)

    @property
    def sound(self) -> bool:
        return min(self.least_gap, self.least_clearance) > 0 and self.longest_stand < STUCK


class Floor:
    def __init__(self, given: argparse.Namespace, ending: contextlib.ExitStack) -> None:
        self._given, self.shift, self._now = given, Shift(), EPOCH
        self._random = random = np.random.default_rng(given.seed)
        self._grid = warehouse(given.robots)
        self._places = np.argwhere(self._grid.cells == 0) @ [1j, 1] + (0.5 + 0.5j)
        classes = rclpy_class if given.dds else typestore_classes(standard_types())
        self._messages = Messages(classes, recycle=True)
        names = [f"r{index}" for index in range(given.robots)]
        robot = Settings.of_fleet(PARAMETERS | {"vehicles": names}).robot
        self._robot = replace(robot, **{key: getattr(robot, key) / PLANNED_SHARE for key in LIMITS})
        times = {"solve_time": given.solve_time, "cycle_time": self._lateness(given.seed)}
        if given.dds:
            from fleet_over_dds import OverDds

            self._planner: Any = OverDds(names, PARAMETERS | {"vehicles": names}, TRACKER, ending)
        else:
            self._planner = (
                Peers(names, random, **times) if given.peers else Central(names, **times)
            )
        starts = zip(names, random.permutation(self._places), strict=False)
        self._fleet = {name: Machine(name, *self._put_down(place)) for name, place in starts}
        self._planner.share("map", self._fleet[names[0]].sensors.map(), EPOCH)

    def _put_down(self, place: complex) -> tuple[Simulation, Sensors]:
        random = self._random
        start = State(place.real, place.imag, random.uniform(-math.pi, math.pi))
        hardware = Hardware(lag=random.uniform(0.05, 0.12), slip=random.uniform(0.0, 0.05))
        world = Scenario(robot=self._robot, start=start, goal=start, map=self._grid)
        simulation = Simulation(world, hardware, self._now, int(random.integers(2**32)))
        return simulation, Sensors(simulation, self._messages)

    def _lateness(self, seed: int) -> Callable[[], float]:
        """How long a control cycle takes. It is slow in spells."""

        def cycle_time() -> float:
            spell = np.random.default_rng([seed, int(self._now / LATE_SPELL)])
            is_late = self._given.faults and spell.random() < LATE_SHARE
            return self._random.uniform(0.0, spell.uniform(*LATENESS)) if is_late else 0.0

        return cycle_time

    def tick(self, tick: int) -> None:
        self._now = now = EPOCH + tick * TICK
        fleet, shift = list(self._fleet.values()), self.shift
        for index, machine in enumerate(fleet):
            machine.simulation.advance(now)
            if machine.fault != "death":
                self._report(machine, with_scan=index < self._given.lasers and tick % 2 == 0)
        began = time.process_time()
        published = list(self._planner.step(now, fleet))
        shift.steps.append(time.process_time() - began)
        for name, role, message in published:
            if role == "cmd_vel":
                self._fleet[name].command = message.linear.x, message.angular.z
            elif role == "plan_status":
                status, detail = message.message, message.values[0].value
                shift.statuses[status] += 1
                self._fleet[name].goal = None if status == "arrived" else self._fleet[name].goal
                self._say(name, f"{status}: {detail}")
        for machine in fleet:
            self._drive(machine)
            if self._given.faults:
                self._befall(machine)
        centres = np.array([machine.place for machine in fleet if not machine.is_gone])
        apart = abs(centres - centres[:, None])[np.triu_indices(len(centres), 1)]
        shift.least_gap = apart.min(initial=shift.least_gap + 2 * RADIUS) - 2 * RADIUS
        gaps = (machine.simulation.least_gap for machine in fleet)
        shift.least_clearance, shift.seconds = min(shift.least_clearance, *gaps), (tick + 1) * TICK

    def _say(self, name: str, text: str) -> None:
        if self._given.verbose:
            print(f"{self._now - EPOCH:7.2f} s {name} {text}", flush=True)

    def _report(self, machine: Machine, with_scan: bool) -> None:
        simulation, name, now = machine.simulation, machine.name, self._now
        odometry = machine.sensors.odom(simulation.odometry())
        odometry.child_frame_id = ""
        self._planner.receive(name, "odom", odometry, now)
        if with_scan:
            scan = machine.sensors.scan()
            scan.header.frame_id = f"{name}/base_link"
            scan.ranges = np.minimum(scan.ranges, self._ranges_to_robots(machine))
            self._planner.receive(name, "scan", scan, now)
        if machine.goal is None and machine.is_linked:
            taken = np.array([each.goal or each.place for each in self._fleet.values()])
            machine.goal = goal = self._random.choice(self._clear_of(taken, 1.2))
            simulation.scenario = replace(simulation.scenario, goal=State(goal.real, goal.imag))
            self._planner.receive(name, "waypoints", machine.sensors.waypoints(), now)

    def _clear_of(self, points: Any, distance: float) -> Any:
        return self._places[abs(self._places[:, None] - points).min(axis=1) > distance]

    def _ranges_to_robots(self, machine: Machine) -> Any:
        simulation = machine.simulation
        others = [a.place for a in self._fleet.values() if a is not machine and not a.is_gone]
        beams = np.exp(1j * (simulation.truth.heading + simulation.angles))
        seen = (np.array(others, complex)[:, None] - machine.place) / beams
        ranges = seen.real - np.sqrt(np.maximum(RADIUS**2 - seen.imag**2, 0.0))
        hits = (abs(seen.imag) < RADIUS) & (ranges > 0) & (ranges < simulation.hardware.scan_range)
        return np.where(hits, ranges, np.inf).min(axis=0, initial=np.inf).astype(np.float32)

    def _drive(self, machine: Machine) -> None:
        now, random, shift = self._now, self._random, self.shift
        if now > machine.held_until and random.random() < HOLDS_AN_HOUR * TICK / 3600:
            machine.held_until = now + random.uniform(*HOLD)
            shift.events["hold"] += 1
        stands = now < machine.held_until or machine.fault in ("death", "carry")
        machine.simulation.drive((0.0, 0.0) if stands else machine.command)
        if abs(machine.place - machine.headway[0]) > 1 or machine.fault:
            machine.headway = machine.place, now
        shift.longest_stand = max(shift.longest_stand, now - machine.headway[1])

    def _befall(self, machine: Machine) -> None:
        now, random = self._now, self._random
        if now > machine.seen_to_at:
            self._see_to(machine)
        if now > machine.fault_until and (not machine.is_gone or self._carry(machine)):
            machine.fault, machine.fault_until, machine.is_gone = "", math.inf, False
            self._say(machine.name, "works again")
        for fault, rate in FAULTS_AN_HOUR.items() if not machine.fault else ():
            if random.random() < rate * TICK / 3600 and (fault != "carry" or self._carry(machine)):
                outage = random.uniform(*OUTAGES[fault])
                machine.fault, machine.fault_until = fault, now + outage
                machine.seen_to_at = now + outage / 2 if fault == "death" else math.inf
                self.shift.events[fault] += 1
                self._say(machine.name, f"suffers a {fault}")
                return

    def _see_to(self, machine: Machine) -> None:
        """Take it off the floor, or only say where it stands."""
        machine.seen_to_at, machine.is_gone = math.inf, self._random.random() < 0.5
        make, truth = self._messages.make, machine.simulation.truth
        message = make("std_msgs/Empty")
        if not machine.is_gone:
            header = self._messages.header("map", self._now)
            message = make("geometry_msgs/PoseWithCovarianceStamped", header=header)
            message.pose.pose = self._messages.pose(truth.position, truth.heading)
        word = "gone" if machine.is_gone else "here"
        self._planner.share(f"{machine.name}/{word}", message, self._now)

    def _carry(self, machine: Machine) -> bool:
        """Returns whether there was room to put it down."""
        free = self._clear_of(np.array([each.place for each in self._fleet.values()]), ROOM)
        if len(free):
            machine.simulation, machine.sensors = self._put_down(self._random.choice(free))
        return bool(len(free))


def work(given: argparse.Namespace) -> Shift:
    with contextlib.ExitStack() as ending, progress_bar("driving") as progress:
        floor, ticks = Floor(given, ending), round(60 * given.minutes / TICK)
        gc.freeze()  # as the node does: a sweep of Numba's objects is slow
        for tick in range(ticks):
            floor.tick(tick)
            if given.verbose and (tick + 1) % round(60 / TICK) == 0:
                print(summary(floor.shift), flush=True)
            progress(tick + 1, ticks)
    return floor.shift


def summary(shift: Shift) -> str:
    goals, spread = shift.statuses["arrived"], np.percentile(shift.steps, [50, 95, 100])
    steps = "median {:.3f} s, 95th percentile {:.3f} s, longest {:.2f} s".format(*spread)
    rows = {
        "simulated": f"{shift.seconds:.0f} s, in {time.process_time():.0f} s of processor time",
        "goals": f"{goals}, or {3600 * goals / shift.seconds:.0f} an hour",
        "events": dict(shift.events),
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
    parser.add_argument("--faults", action="store_true", help="add faults to the holds")
    parser.add_argument("--lasers", type=int, default=0, help="how many of the robots have one")
    parser.add_argument("--peers", action="store_true", help="give each robot its own planner")
    parser.add_argument("--dds", action="store_true", help="drive them with a real fleet_node")
    parser.add_argument(
        "--verbose", action="store_true", help="print every status, and the figures each minute"
    )
    given = parser.parse_args()
    if given.robots < 2 or given.minutes * 60 < 1:
        parser.error("it takes at least two robots and a second")
    if given.dds and (given.peers or given.faults):
        parser.error("--dds takes neither --peers nor --faults")
    logging.disable(logging.NOTSET if given.verbose else logging.WARNING)  # the trackers' stops
    shift = work(given)
    print(summary(shift))
    return int(not shift.sound)


if __name__ == "__main__":
    sys.exit(main())
