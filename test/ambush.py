"""Seeded ambushes on a robot that has `people_speed`. It must be at rest at every contact.

    python test/ambush.py --episodes 5000
    python test/ambush.py --episodes 200 --told 0.5   # with the rule weakened, it must fail

A late, lagging robot drives through a hall with doorways, blind corners, pillars and crates. Again
and again the whole simulation is forked, and in the copy one person runs at it, at exactly that
speed. They start where the newest scan could not have shown them, or have been standing in view.
"""

import argparse
import cmath
import collections
import functools
import itertools
import json
import math
import multiprocessing
import os
import pickle
import sys
import tempfile
from pathlib import Path

import numpy as np

from bernstein_planner.files.bags import standard_types
from bernstein_planner.live import Autopilot
from bernstein_planner.messages.typestores import typestore_classes
from bernstein_planner.messages.writing import Messages
from bernstein_planner.model import Polygon, Robot, Scenario, State
from bernstein_planner.settings.margin import planned_limits
from bernstein_planner.simulation.demo_world import floor_plan
from bernstein_planner.simulation.hardware import Hardware
from bernstein_planner.simulation.sensors import Sensors
from bernstein_planner.simulation.simulator import Simulation

EPOCH, STEP, LENGTH, WIDTH = 1000.0, 0.01, 24.0, 10.0
REST = 0.02  # m/s, of the body's fastest point: a lagging motor never quite stops
EPISODES_A_HALL = 50
LONGEST_CHASE, LONGEST_DRIVE, FARTHEST = 2.0, 15.0, 1.5  # s; the last at the runner's pace


def hall(random):
    """Mapped blocks, crates that are not mapped, and people who stand, beside an aisle."""
    blocks, crates, standing = [], [], []
    for side in 1, -1:
        x = 3.0
        while x < LENGTH - 4:
            kind, long = random.choice(["wall", "block", "crate", "person"]), random.uniform(0.4, 3)
            near = WIDTH / 2 + side * random.uniform(1.5, 2.3)
            if kind == "person":
                standing.append(complex(x + 0.5, near))
            else:
                deep = 0.1 if kind == "wall" else random.uniform(0.4, 2)
                low, high = sorted([near, near + side * deep])
                box = tuple(np.round([x, low, x + long, high], 1))
                (crates if kind == "crate" else blocks).append(box)
            x += max(long, 1.0) + random.uniform(0.7, 1.5)
    return blocks, crates, standing


class Hall:
    def __init__(self, seed, told=1.0, span=math.tau, **parameters):
        self.random = random = np.random.default_rng(seed)
        draw, (blocks, crates, self.standing) = random.uniform, hall(random)
        self.boxes, self.pace, self.girth = np.array(blocks + crates), draw(1, 2), draw(0.12, 0.3)
        front, back, half = draw(0.2, 0.45), draw(0.15, 0.3), draw(0.15, 0.3)
        outline = ((front, half), (-back, half), (-back, -half), (front, -half))
        body = {"radius": half + 0.05} if random.random() < 0.5 else {"footprint": outline}
        limits = {"max_speed": draw(0.6, 1.8), "max_acceleration": draw(0.8, 2.0)}
        limits |= {"max_deceleration": draw(0.8, 2.5), "max_turn_rate": draw(1.2, 2.5)}
        limits |= {"max_turn_acceleration": draw(2, 6), "min_speed": random.choice([0, -0.4])}
        hardware = Hardware(
            delay=draw(0.03, 0.15),
            lag=draw(0.02, 0.12),
            speed_gain=draw(0.92, 1.08),
            drift=draw(0, 0.01),
            range_noise=draw(0.003, 0.012),
            scan_span=span,
            scan_range=random.choice([8.0, 30.0]),
        )
        self.robot, self.ends = Robot(**body, **limits), [LENGTH - 2, 2.0]
        world = Scenario(
            robot=self.robot,
            start=State(2.0, WIDTH / 2, 0.0),
            goal=State(LENGTH - 2, WIDTH / 2),
            map=floor_plan(LENGTH, WIDTH, blocks),
            obstacles=[Polygon(((a, b), (c, b), (c, d), (a, d))) for a, b, c, d in crates],
        )
        true = {f"robot.{name}": float(limit) for name, limit in limits.items()}
        shared = {
            f"robot.{key}": str([*map(list, v)]) if v is outline else v for key, v in body.items()
        }
        shared["command_delay"] = hardware.command_delay
        planner = planned_limits(true) | {"people_speed": told * self.pace} | parameters
        sections = {"/**": true | shared, "planner_node": planner}
        with tempfile.TemporaryDirectory() as folder:
            text = json.dumps({node: {"ros__parameters": v} for node, v in sections.items()})
            (file := Path(folder, "robot.yaml")).write_text(text)
            self.pilot = Autopilot(file)
        self.messages = Messages(typestore_classes(standard_types()), recycle=True)
        self.simulation = Simulation(world, hardware, EPOCH, seed)
        self.sensors = Sensors(self.simulation, self.messages)
        self.pilot.receive("map", self.sensors.map(), EPOCH)
        self.period = random.choice([0.05, 0.1, 0.1])  # of the nodes; scans come every 0.1 s
        self.ticks, self.runner, self.has_goal = 0, [], False

    def rays(self):
        truth = self.simulation.truth
        return truth.position, np.exp(1j * (truth.heading + self.simulation.angles))

    def cast(self, people):
        """The range to each person along each beam."""
        origin, ways = self.rays()
        at = (np.array(people, complex)[:, None] - origin) / ways
        depth = np.sqrt(np.maximum(self.girth**2 - at.imag**2, 0))
        return np.where((depth > 0) & (at.real > 0), np.maximum(at.real - depth, 0.01), np.inf)

    def tick(self):
        now, pilot, simulation = EPOCH + self.ticks * self.period, self.pilot, self.simulation
        pilot.receive("odom", self.sensors.odom(simulation.odometry()), now)
        self.has_scanned = self.ticks % round(0.1 / self.period) == 0
        if self.has_scanned:
            people = self.cast(self.standing + self.runner).min(axis=0, initial=np.inf)
            self.ranges = np.minimum(simulation.scan(), people)
            pilot.receive("scan", self.sensors.scan(self.ranges), now)
        if not self.has_goal and self.ticks >= 4:
            goal, self.has_goal = State(self.ends[0], WIDTH / 2), True
            pilot.receive("goal_pose", self.messages.goal(goal, "map", now), now)
        for topic, message in pilot.step(now):
            if topic == "cmd_vel":
                simulation.drive((message.linear.x, message.angular.z))
            elif topic == "plan_status":
                assert message.message != "internal_error"  # which would be at rest too
                if message.message == "arrived":
                    self.ends, self.has_goal = self.ends[::-1], False
        self.ticks += 1

    def steps(self):
        """The world's steps until the next tick."""
        start = EPOCH + (self.ticks - 1) * self.period
        for step in range(round(self.period / STEP)):
            self.simulation.advance(start + (step + 1) * STEP)
            yield

    def speed(self):
        truth, shape = self.simulation.truth, self.robot.shape
        return max(abs(truth.speed), abs(truth.turn_rate) * (shape.reach + shape.radius))

    def from_body(self, place):
        truth, corners = self.simulation.truth, np.array(self.robot.footprint or [(0, 0)])
        local = (place - truth.position) / cmath.rect(1, truth.heading)
        box = [*corners.min(axis=0), *corners.max(axis=0)]
        return (
            abs(away(np.array([box]), local)).min(axis=-1) - (self.robot.radius or 0) - self.girth
        )

    def hiding_place(self):
        """Of those that no beam of this scan meets, mostly one near to the robot's way."""
        truth, random = self.simulation.truth, self.random
        spots = truth.position + random.uniform(-4, 4, (1500, 2)) @ [1, 1j]
        spots = spots[
            (abs(away(self.boxes, spots)).min(axis=1) > self.girth) & (self.from_body(spots) > 0)
        ]
        spots = spots[
            (abs(spots.real - LENGTH / 2) < LENGTH / 2 - 0.5) & (abs(spots.imag - 5) < 4.5)
        ]
        ahead = truth.position + cmath.rect(0.7 * truth.speed, truth.heading)
        origin, ways = self.rays()
        beam = abs(np.angle((spots[:, None] - origin) / ways[::4])).argmin(axis=1) * 4
        is_blind = abs(np.angle((spots - origin) / ways[beam])) > 0.1
        spots = spots[is_blind | (abs(spots - origin) > self.ranges[beam])]
        spots = [*spots[(self.cast(spots) >= self.ranges).all(axis=1)], *self.standing]
        spots.sort(key=lambda spot: abs(spot - ahead))
        return spots[min(int(random.exponential(3)), len(spots) - 1)] if spots else None

    def ambush(self, start):
        """The robot's speed at the contact, if there is one."""
        self.standing, self.runner = [each for each in self.standing if each != start], [start]
        for _ in range(round(LONGEST_CHASE / self.period)):
            for _ in self.steps():
                if self.chase() <= 0:
                    return self.speed()
            self.tick()
        return None

    def chase(self):
        """A step towards where the robot is going, sliding round what is in the way."""
        (place,), truth = self.runner, self.simulation.truth
        lead = min(self.from_body(place) / self.pace, 0.6) / 2
        way = truth.position + cmath.rect(lead * truth.speed, truth.heading) - place
        out = min(away(self.boxes, place), key=abs)
        if abs(out) < self.girth + 0.01 and (way / out).real < 0:
            way = 1j * out * math.copysign(1, (way / out).imag)
        self.runner = [place + way / abs(way) * self.pace * STEP]
        return self.from_body(self.runner[0])


def away(boxes, places):
    """From the nearest point of each box to each place."""
    x, y = (np.asarray(part(places))[..., None] for part in (np.real, np.imag))
    return x - x.clip(boxes[:, 0], boxes[:, 2]) + 1j * (y - y.clip(boxes[:, 1], boxes[:, 3]))


def forked(work):
    """What it returns in a copy of this process."""
    reader, writer = os.pipe()
    if not (child := os.fork()):
        try:
            os.write(writer, pickle.dumps(work()))
        finally:
            os._exit(0)
    os.close(writer)
    with open(reader, "rb") as answer:
        os.waitpid(child, 0)
        return pickle.load(answer)


def ambushes(seed, told=1.0, count=EPISODES_A_HALL):
    """The robot's speed at the start of each, and at its contact. It is always under way."""
    hall, found = Hall(seed, told), []
    while len(found) < count and hall.ticks * hall.period < LONGEST_DRIVE:
        hall.tick()
        if hall.has_scanned and hall.speed() > 0.1 and hall.random.random() < 0.7:
            start = hall.hiding_place()
            if start is not None and hall.from_body(start) < FARTHEST * hall.pace:
                found.append((seed, hall.speed(), forked(functools.partial(hall.ambush, start))))
        collections.deque(hall.steps())
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--episodes", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=1, help="processes to run in")
    parser.add_argument(
        "--told", type=float, default=1.0, help="share of their speed that it is told"
    )
    arguments = parser.parse_args()
    tally, fastest = collections.Counter(), 0.0
    with multiprocessing.Pool(arguments.jobs) as pool:
        work = functools.partial(ambushes, told=arguments.told)
        halls = pool.imap(
            work, range(arguments.first_seed, arguments.first_seed + arguments.episodes)
        )
        found = itertools.islice(itertools.chain.from_iterable(halls), arguments.episodes)
        for seed, before, contact in found:
            is_moving, fastest = bool((contact or 0) > REST), max(fastest, contact or 0)
            tally.update(episodes=1, contacts=contact is not None)
            tally.update(moving=is_moving)
            if is_moving:
                print(
                    f"seed {seed}: {before:.2f} m/s, and {contact:.3f} m/s at the contact",
                    flush=True,
                )
            if tally["episodes"] % 500 == 0:
                print(dict(tally), flush=True)
    print(f"{dict(tally)} up to seed {seed}; the greatest speed at a contact was {fastest:.4f} m/s")
    return int(tally["moving"] > 0)


if __name__ == "__main__":
    sys.exit(main())
