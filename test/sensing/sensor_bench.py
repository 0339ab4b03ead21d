"""A rig whose robot goes where a test says, and senses circles and walls."""

import math

import numpy as np
from message_builders import ranges_along
from rig import Rig, build

from bernstein_planner.sensing.pose.transform_tree import TransformTree


class Bench(Rig):
    def __init__(self, parameters=None, lookup=None, noise=0.0):
        super().__init__(parameters, lookup)
        self.world, self.tree = self.navigator._world, lookup
        self.scanner = self.world.robots[0].scanner
        self.noise, self.random = noise, np.random.default_rng(0)
        self.place, self.yaw = 0j, 0.0

    @classmethod
    def with_tf(cls, parameters=None):
        return cls(parameters, TransformTree())

    def link(self, parent, child, place=0j, yaw=0.0, time=None):
        stamped = build.link(parent, child, place.real, place.imag, yaw, time or 0.0)
        self.tree.add(stamped, static=time is None)

    def move(self, duration, speed=0.0, turn_rate=0.0, error=0j, frame="map"):
        """Let time pass, and send odometry whose position is off by `error`."""
        self.now += duration
        self.place += speed * duration * np.exp(1j * (self.yaw + turn_rate * duration / 2))
        self.yaw += turn_rate * duration
        jitter = self.random.normal(0, self.noise / 5, 3)
        place = self.place + error + complex(*jitter[:2])
        pose = place.real, place.imag, self.yaw + jitter[2]
        return self.send("odom", build.odom(*pose, speed, turn_rate, frame, self.now))

    def look(self, circles=(), walls=(), beams=720, first=-math.pi, span=math.tau, topic="scan"):
        bearings = self.yaw + first + np.arange(beams) * span / beams
        ranges = ranges_along(self.place, bearings, circles, walls)
        ranges += self.random.normal(0, self.noise, beams)
        return self.send(topic, build.scan(ranges, first, span / beams, time=self.now))

    def things(self, source):
        scene = self.world.at(self.now, self.world.robots)
        return [thing for thing in scene.things if thing.source == source]

    @property
    def returns(self):
        tables = (thing.obstacle.points @ [1, 1j] for thing in self.things("returns"))
        return np.concatenate([np.zeros(0), *tables])

    def gap_to(self, place):
        """From the nearest fixed return."""
        return abs(self.returns - place).min(initial=math.inf)

    @property
    def problem(self):
        return self.scanner.problem(self.now, self.navigator.settings)
