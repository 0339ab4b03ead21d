"""Whether `doctor` names each mistake of set-up, and no other, in seeded worlds.

    python benchmarks/set_up_mistakes.py --worlds 20 --seed 1000

Each world has its own room, clutter, people, laser, mount and drive. Someone drives the robot
about for 16 s. The messages are those of a bag, and `write` makes one of them.
"""

import argparse
import cmath
import collections
import copy
import functools
import json
import math
import tempfile
from pathlib import Path

import numpy as np

from bernstein_planner import Circle, Polygon, Robot
from bernstein_planner.doctor.examination import examine
from bernstein_planner.doctor.recording import Recording
from bernstein_planner.doctor.robot_setup import Setup
from bernstein_planner.doctor.topics import Endpoint, Graph, sources
from bernstein_planner.files.bags import new_bag, standard_types
from bernstein_planner.messages.typestores import typestore_classes
from bernstein_planner.messages.writing import Messages
from bernstein_planner.sensing.planar import Planar
from bernstein_planner.simulation.base import Base, BaseState
from bernstein_planner.simulation.demo_world import floor_plan
from bernstein_planner.simulation.hardware import Hardware
from bernstein_planner.simulation.scenery import ranges, solids_of

EPOCH, TICK, SCANS, RADIUS = 1.7e9, 0.05, 4, 0.25  # a scan in every fourth tick
TYPES = standard_types()
MESSAGES = Messages(typestore_classes(TYPES))
LIMITS = {"max_speed": 1.0, "min_speed": -0.5, "max_turn_rate": 2.0, "max_acceleration": 1.5}
PARAMETERS = {"robot": {"radius": RADIUS, **LIMITS}, "command_delay": 0.2}

# By name: the code that `doctor` should give, and the arguments of `messages` that make it.
MISTAKES = {
    "healthy": (None, {}),
    "shut door": (None, {"door": True}),
    "box that only the camera sees": (None, {"camera": True}),
    "topic's name": ("topic_name", {"scan_topic": "/base_scan"}),
    "laser's clock, 2 s behind": ("clock", {"scan_clock": -2.0}),
    "laser's clock, 0.5 s ahead": ("clock", {"scan_clock": 0.5}),
    "no TF of the laser": ("tf_missing", {"scan_frame": "lidar"}),
    "two parents of the base": ("tf_conflict", {"second_parent": True}),
    "localisation, 0.5 m": ("localisation", {"lost_by": 0.5}),
    "laser's TF, 0.3 m": ("laser_mount", {"mount_shift": 0.3}),
    "laser's TF, 20 degrees": ("laser_mount", {"mount_yaw": 0.35}),
    "laser's TF, 180 degrees": ("laser_mount", {"mount_yaw": math.pi}),
    "laser upside down": ("laser_upside_down", {"mirrored": True}),
    "own body": ("own_body", {"post": True}),
    "odometry turns the wrong way": ("odometry_sign", {"odometry": (1, -1)}),
    "odometry drives the wrong way": ("odometry_sign", {"odometry": (-1, 1)}),
    "odometry's distance, times 1.4": ("odometry_scale", {"odometry": (1.4, 1)}),
    "odometry's turn, times 0.7": ("odometry_scale", {"odometry": (1, 0.7)}),
    "odometry stands still": ("odometry_still", {"odometry": (0, 0)}),
    "twist's sign": ("odometry_twist", {"twist": (1, -1)}),
    "base turns the wrong way": ("base_sign", {"base": (1, -1)}),
    "base drives the wrong way": ("base_sign", {"base": (-1, 1)}),
    "base's speed, times 2": ("base_scale", {"base": (2, 1)}),
    "base's turn, times 0.5": ("base_scale", {"base": (1, 0.5)}),
}


def box(x, y, half):
    return Polygon([(x + half * i, y + half * j) for i, j in ((-1, -1), (1, -1), (1, 1), (-1, 1))])


class World:
    """A room with a doorway to a second one, and a drive in it."""

    def __init__(self, seed, seconds=16.0):
        self.seed, self.random = seed, np.random.default_rng(seed)
        uniform = self.random.uniform
        width, height = uniform(7, 13), uniform(4, 9)
        door = uniform(0.6, height - 1.6)
        blocks = [(width - 2, 0, width - 1.85, door), (width - 2, door + 1, width - 1.85, height)]
        for x, y in uniform(0, [width - 3, height], (self.random.integers(5), 2)):
            blocks.append((x, y, x + uniform(0.3, 1.5), y + uniform(0.3, 1.5)))
        self.grid = floor_plan(width, height, blocks)
        self.door = box(width - 1.6, door + 0.5, 0.5)
        places = uniform(0.5, [width - 2.5, height - 0.5], (8, 2))
        clutter = [box(*each, uniform(0.1, 0.3)) for each in places[: self.random.integers(6)]]
        people = [Circle(tuple(each), 0.2, tuple(uniform(-0.5, 0.5, 2))) for each in places[6:]]
        (self.fixed,), self.people = solids_of(self.grid, clutter + people)
        self.span = math.radians(self.random.choice([360, 360, 270, 190]))
        yaw = self.random.choice([0, 0, math.pi, 1.0]) if self.span > 6 else 0.0
        self.mount = Planar(complex(uniform(-0.1, 0.2), uniform(-0.05, 0.05)), yaw)
        self.hangs, self.noise = self.random.random() < 0.25, uniform(0.005, 0.02)
        starts = uniform(0, [width - 2, height], (30, 2)) @ [1, 1j]
        start = max(starts, key=lambda place: self.fixed.distance(np.array([place]), 0.0))
        self.states, self.commands = self._drive(start, seconds)

    def _drive(self, start, seconds):
        uniform = self.random.uniform
        hardware = Hardware(
            delay=uniform(0.02, 0.25), lag=uniform(0.05, 0.25), turn_gain=uniform(0.88, 1.05)
        )
        robot = Robot(radius=RADIUS, **LIMITS)
        base = Base(robot, hardware, BaseState(0.0, start, uniform(-3, 3)))
        cruise, held, states, commands, side = uniform(0.2, 0.6), uniform(2, 30), [], [], 1
        for tick in range(round(seconds / TICK)):
            base.advance(time := tick * TICK)
            states.append(state := base.motion)
            if tick % 40 == 0:
                bend = uniform(0.3, 0.9) * self.random.choice([-1, 0, 1])
            if tick % SCANS == 0:
                ahead = ranges(self.fixed.edges - state.position, state.heading - 0.8, 0.2, 9)
                is_clear = ahead.min() > 0.6 + cruise / 2
                side = (1 if ahead[-1] > ahead[0] else -1) if is_clear else side
            commands.append(
                ((cruise, bend) if is_clear else (0.0, 0.9 * side)) if time > 1 else (0, 0)
            )
            base.drive(*(commands[-1] if not 0 < time - held < 1.5 else (0.0, 0.0)))
        return states, commands

    @functools.cache  # noqa: B019
    def scans(self, door):
        beams, found = round(math.degrees(self.span)), []
        fixed = [self.fixed.edges, *(each.edges for each in solids_of(None, [self.door] * door)[0])]
        for state in self.states[::SCANS]:
            laser = Planar(state.position, state.heading) @ self.mount
            people = [each.edges + each.pose(state.time)[0] for each in self.people]
            edges = np.concatenate(fixed + people, axis=1) - laser.position
            found.append(ranges(edges, laser.yaw - self.span / 2, self.span / (beams - 1), beams))
        return np.array(found)


def link(parent, child, pose, time, z=0.0, hangs=False):
    stamped = MESSAGES.make("geometry_msgs/TransformStamped", header=MESSAGES.header(parent, time))
    stamped.child_frame_id, (shift, turn) = (
        child,
        (stamped.transform.translation, stamped.transform.rotation),
    )
    shift.x, shift.y, shift.z = pose.position.real, pose.position.imag, z
    cos, sin = math.cos(pose.yaw / 2), math.sin(pose.yaw / 2)
    turn.x, turn.y, turn.z, turn.w = (cos, sin, 0.0, 0.0) if hangs else (0.0, 0.0, sin, cos)
    return stamped


def cloud(points, time):
    make = MESSAGES.make
    fields = [
        make("sensor_msgs/PointField", name=name, offset=4 * i, datatype=7, count=1)
        for i, name in enumerate("xyz")
    ]
    data = np.asarray(points, "f4").view(np.uint8).ravel()
    sizes = {"height": 1, "width": len(points), "point_step": 12, "row_step": len(data)}
    header = MESSAGES.header("base_link", time)
    return make("sensor_msgs/PointCloud2", header=header, fields=fields, data=data, **sizes)


def messages(
    world,
    *,
    mapped=True,
    door=False,
    camera=False,
    scan_topic="/scan",
    scan_frame="laser",
    scan_clock=0.0,
    second_parent=False,
    lost_by=0.0,
    mount_shift=0.0,
    mount_yaw=0.0,
    mirrored=False,
    post=False,
    odometry=(1, 1),
    twist=(1, 1),
    base=(1, 1),
):
    """Rows of (topic, time, message). Pairs are the factors of the speed and the turn rate."""
    random, make = np.random.default_rng(world.seed), MESSAGES.make
    way = cmath.rect(1, random.uniform(0, math.tau))
    claimed = Planar(world.mount.position + mount_shift * way, world.mount.yaw + mount_yaw)
    mount = link("base_link", "laser", claimed, EPOCH, 0.2, world.hangs)
    yield "/tf_static", EPOCH, make("tf2_msgs/TFMessage", transforms=[mount])
    if mapped:
        grid = make("nav_msgs/OccupancyGrid", header=MESSAGES.header("map", EPOCH))
        grid.data, grid.info.resolution = world.grid.cells.ravel(), world.grid.resolution
        grid.info.height, grid.info.width = world.grid.cells.shape
        yield "/map", EPOCH, grid
    scans, gains = world.scans(door), np.multiply(odometry, random.uniform(0.96, 1.04, 2))
    angles = np.linspace(-world.span / 2, world.span / 2, scans.shape[1])
    on_the_post = abs(angles - random.uniform(-1.3, 1.3)) < 0.05
    reckoned, last = Planar(), world.states[0]
    crate = world.states[-1].position + cmath.rect(0.6, world.states[-1].heading)
    for tick, (state, command) in enumerate(zip(world.states, world.commands, strict=True)):
        now, truth = EPOCH + state.time, Planar(state.position, state.heading)
        step, last = Planar(last.position, last.heading).inverse() @ truth, state
        reckoned = reckoned @ Planar(gains[0] * step.position.real, gains[1] * step.yaw)
        odom = make("nav_msgs/Odometry", header=MESSAGES.header("odom", now))
        odom.child_frame_id, odom.pose.pose = "base_link", MESSAGES.pose(*reckoned)
        rates = random.normal(gains * twist * state[3:], 0.01).tolist()
        odom.twist.twist.linear.x, odom.twist.twist.angular.z = rates
        links = [link("odom", "base_link", reckoned, now)]
        links += [link("base_footprint", "base_link", Planar(), now)] * second_parent
        if mapped and tick % 2 == 0:
            x, y, yaw = random.normal(0, [0.025, 0.025, 0.01])
            believed = Planar(truth.position + complex(x, y) + lost_by * way, truth.yaw + yaw)
            links.append(link("map", "odom", believed @ reckoned.inverse(), now + 0.2))
        yield "/tf", now + 0.005, make("tf2_msgs/TFMessage", transforms=links)
        yield "/odom", now + 0.01, odom
        order = make("geometry_msgs/Twist")
        order.linear.x, order.angular.z = np.divide(command, base).tolist()
        yield "/cmd_vel", now + 0.015, order
        if tick % SCANS:
            continue
        seen = scans[tick // SCANS].copy()
        if post:  # 8 cm outside the body
            ways = np.exp(1j * (angles + world.mount.yaw))
            along = (world.mount.position / ways).real
            reach = np.sqrt((RADIUS + 0.08) ** 2 - (world.mount.position / ways).imag ** 2) - along
            seen = np.where(on_the_post, np.minimum(reach, seen), seen)
        seen += random.normal(0, world.noise / 2, len(seen)) * np.minimum(1 + seen / 2, 3)
        seen[(seen > 10) | (random.random(len(seen)) < 0.02)] = math.inf
        scan = make("sensor_msgs/LaserScan", header=MESSAGES.header(scan_frame, now + scan_clock))
        scan.angle_min, scan.angle_max, scan.angle_increment = (
            *angles[[0, -1]],
            angles[1] - angles[0],
        )
        scan.range_min, scan.range_max = 0.05, 10.0
        scan.ranges = seen[:: -1 if world.hangs != mirrored else 1].astype("f4")
        yield scan_topic, now + 0.02, scan
        if camera:
            face = truth.inverse().apply(crate + np.linspace(-0.2, 0.2, 20) * way)
            floor = [(x, y, 0.0) for x in (0.4, 0.6, 1.0) for y in (-0.3, 0.0, 0.3)]
            points = [(p.real, p.imag, 0.15) for p in face if abs(cmath.phase(p)) < 0.7] + floor
            yield "/points", now + 0.025, cloud(points, now)


def write(rows, path):
    rows = list(rows)
    with new_bag(path, {topic: each.__msgtype__ for topic, _, each in rows}, TYPES) as bag:
        for row in rows:
            bag.write(*row)
    return path


def parameter_file(folder, **more):
    path = Path(folder) / "robot.yaml"
    path.write_text(json.dumps({"/**": {"ros__parameters": copy.deepcopy(PARAMETERS) | more}}))
    return path


def findings(rows, setup):
    rows = list(rows)
    graph = Graph({topic: [Endpoint(each.__msgtype__)] for topic, _, each in rows})
    recording = Recording(setup, sources(setup, graph))
    names = {topic: name for name, topic in recording.topics.items()}
    for topic, time, message in rows:
        if topic in names:
            recording.take(names[topic], message, time)
    return examine(recording, graph)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--worlds", type=int, default=10)
    parser.add_argument("--seed", type=int, default=0, help="of the first world")
    parser.add_argument("--only", default="", help="mistakes whose name holds this")
    parser.add_argument("--no-map", action="store_true", help="and no localiser")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        setup = Setup.of(parameter_file(folder, global_frame="odom" if given.no_map else "map"))
    tally = collections.defaultdict(collections.Counter)
    for seed in range(given.seed, given.seed + given.worlds):
        world = World(seed)
        for name, (code, mistake) in MISTAKES.items():
            if given.only not in name or (given.no_map and code == "localisation"):
                continue
            found = findings(messages(world, mapped=not given.no_map, **mistake), setup)
            raised = [each for each in found if each.level in ("fault", "warning")]
            faults = {each.code for each in raised if each.level == "fault"}
            is_right = faults == {code} if code else not raised
            tally[name]["right" if is_right else "wrong" if faults or not code else "missed"] += 1
            if not is_right:
                print(f"world {seed}, {name}: {[each[:3] for each in raised]}", flush=True)
    for name, counts in tally.items():
        print(f"{name:32}", *(f"{word} {counts[word]:<4}" for word in ("right", "missed", "wrong")))


if __name__ == "__main__":
    main()
