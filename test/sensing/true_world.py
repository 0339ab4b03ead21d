"""A world, a robot and a judge that share no code with the node. They speak only in messages.

Places are complex numbers in the world's own frame, which is the odometry's.
"""

import collections
import math

import numpy as np
from message_builders import ranges_along

TICK, RADIUS, CLEARANCE = 0.05, 0.2, 0.05
SLACK = 0.03  # remembered returns are thinned to cells of a tenth of the radius

Sensor = collections.namedtuple("Sensor", "topic frame mount yaw first span beams ticks duration")


def random_sensor(random, number, has_tf):
    span = random.choice([1.2, math.pi, 4.7, math.tau])
    facing = random.uniform(-math.pi, math.pi) * (number > 0)
    mount = complex(*random.uniform(-0.13, 0.13, 2)) * has_tf
    yaw = random.uniform(-math.pi, math.pi) * has_tf
    topic = random.choice(["scan", "scan", "second", "points"])
    duration = random.choice([0.0, 0.1]) * (topic != "points")
    frame = f"sensor{number}" if has_tf else "base_link"
    beams, ticks = int(span / random.uniform(0.006, 0.02)), random.integers(2, 5)
    return Sensor(topic, frame, mount, yaw, facing - yaw - span / 2, span, beams, ticks, duration)


class TrueWorld:
    def __init__(self, random, build, epoch):
        self.random, self.build, self.epoch, self.ticks = random, build, epoch, 0
        u = random.uniform
        self.has_tf, self.has_odom = [(True, True), (True, False), (False, True)][
            random.integers(3)
        ]
        self.sensors = [random_sensor(random, k, self.has_tf) for k in range(random.integers(1, 4))]
        self.posts = [self._spot(0.015, 0.3) for _ in range(random.integers(4, 9))]
        middles = [(self._spot(0.5, 0.5)[0], 0.5 * np.exp(1j * u(0, 3))) for _ in range(2)]
        self.walls = [(middle - half, middle + half) for middle, half in middles]
        self.marked = self._spot(0.1, 0.3)  # only a marker tells of it
        self.walker = complex(u(1.5, 3), u(-3, -2)), 1j * u(0.3, 0.7)  # start and velocity
        self.lateness = collections.defaultdict(lambda: random.choice([0.0, 0.05, 0.2]))
        self.lateness["tf"] = random.choice([0.0, 0.05, 0.2, 0.6])
        self.lateness["odom"] = random.choice([0.0, 0.05, 0.1])
        self.skew = random.choice([0.0, 0.7]) * (not self.lateness["obstacles"])
        self.path = [(-1.0, 0j, 0.0), (0.0, 0j, 0.0)]  # time, place, yaw
        self.rates, self.commands = (0.0, 0.0), None
        self.errors = [(-math.inf, 0j)]  # of localisation, and since when
        self.reported, self.marker_arrays = [np.zeros(0, complex)], 0

    def _spot(self, least, most):
        while True:
            place = complex(self.random.uniform(-2.5, 4), self.random.uniform(-2, 2))
            if abs(place) > 0.6 + most:
                return place, self.random.uniform(least, most)

    @property
    def time(self):
        return self.ticks * TICK

    def mountings(self):
        fixed = [each for each in self.sensors if self.has_tf]
        return [
            self.build.link("base_link", s.frame, s.mount.real, s.mount.imag, s.yaw) for s in fixed
        ]

    def advance(self):
        """Drive by the rates of the newest trajectory, within the base's acceleration."""
        _, place, yaw = self.path[-1]
        self.ticks += 1
        wanted = (0.0, 0.0)
        if self.commands is not None:
            times, *columns = self.commands
            wanted = [np.interp(self.time, times, each, right=0.0) for each in columns]
        change = np.clip(np.subtract(wanted, self.rates), [-0.05, -0.15], [0.05, 0.15])
        speed, turn_rate = self.rates + change / 2
        self.rates = self.rates + change
        place += speed * TICK * np.exp(1j * (yaw + turn_rate * TICK / 2))
        self.path.append((self.time, place, yaw + turn_rate * TICK))
        if self.time - max(self.errors[-1][0], 0) > 1 and self.random.random() < 0.02:
            jump = self.random.uniform(0.15, 0.35) * np.exp(1j * self.random.uniform(0, 7))
            self.errors.append((self.time, self.errors[-1][1] + jump))
        if self.random.random() < 0.02:  # something is put down ahead
            self.posts.append((place + 1.3 * np.exp(1j * yaw), self.random.uniform(0.05, 0.2)))

    def messages(self):
        """Each (topic, message, the true returns in it) of this tick."""
        build, (_, place, yaw), error = self.build, self.path[-1], self.errors[-1][1]
        stamp = self.epoch + self.time
        if self.has_tf:
            links = ("map", "odom", error, 0.0), ("odom", "base_link", place, yaw)
            yield "tf", [build.link(a, b, p.real, p.imag, h, stamp) for a, b, p, h in links], ()
        if self.has_odom:
            at, frame = (place, "odom") if self.has_tf else (place + error, "map")
            yield "odom", build.odom(at.real, at.imag, yaw, *self.rates, frame, stamp), ()
        for sensor in self.sensors:
            if self.ticks % sensor.ticks == 0 and self.time > sensor.duration + TICK:
                yield sensor.topic, *self._measure(sensor)
        if self.ticks % 2 == 0:  # markers are of the map, and so have no error
            (fixed, radius), at = self.marked, self.walker[0] + self.walker[1] * self.time
            still = build.cylinder(fixed.real, fixed.imag, radius, 1)
            moving = build.cylinder(at.real, at.imag, 0.2, 2, time=stamp + self.skew)
            yield "obstacles", build.markers(still, moving), ()

    def _measure(self, sensor):
        start, step = self.time - sensor.duration, sensor.span / sensor.beams
        times, places, yaws = (np.array(column) for column in zip(*self.path[-6:], strict=True))
        when = np.linspace(start, self.time, sensor.beams)
        places, yaws = np.interp(when, times, places), np.interp(when, times, yaws)
        origins, angles = places + sensor.mount * np.exp(1j * yaws), step * np.arange(sensor.beams)
        bearings = yaws + sensor.yaw + sensor.first + angles
        ranges = ranges_along(origins, bearings, self.posts, self.walls)
        hit, stamp = (ranges > 0.1) & (ranges < 10), self.epoch + start
        returns = origins[hit] + ranges[hit] * np.exp(1j * bearings[hit])
        # What a moving marker covers is taken for part of it.
        walked = self.walker[0] + self.walker[1] * (self.time + np.arange(-0.1, 0.15, 0.1))
        beside = walked - np.array([error for _, error in self.errors[-2:]])[:, None]
        returns = returns[abs(returns[:, None] - beside.ravel()).min(axis=1) > 0.27]
        if sensor.topic != "points":
            scan = self.build.scan(ranges, sensor.first, step, sensor.frame, stamp, sensor.duration)
            return scan, returns
        local = ranges[hit] * np.exp(1j * (sensor.first + angles[hit]))
        points = np.stack([local.real, local.imag, 0 * local.real], axis=1)
        return self.build.cloud(points, sensor.frame, stamp), returns

    def follow(self, trajectory):
        rows = []
        for point in trajectory.points:
            turn, twist = point.transforms[0].rotation, point.velocities[0]
            ahead = complex(twist.linear.x, twist.linear.y) / complex(turn.w, turn.z) ** 2
            time = self._time(trajectory.header.stamp, point.time_from_start)
            rows.append((time, ahead.real, twist.angular.z))
        self.commands = np.transpose(rows) if rows else None

    def _time(self, *parts):
        return sum(part.sec for part in parts) - self.epoch + sum(p.nanosec for p in parts) / 1e9

    def _curve(self, control_points):
        """Times and places along the published Bernstein pieces."""
        pieces, share = [[]], np.linspace(0, 1, 40)
        for stamped in control_points.poses:
            time, at = self._time(stamped.header.stamp), stamped.pose.position
            if pieces[-1] and pieces[-1][-1][0] == time:
                pieces.append([])
            pieces[-1].append((time, complex(at.x, at.y)))
        curves = []
        for piece in pieces:
            rows = np.array(piece)[:, :, None]
            while len(rows) > 1:
                rows = rows[:-1] * (1 - share) + rows[1:] * share
            curves.append(rows[0])
        times, places = np.concatenate(curves, axis=1)
        return times.real, places

    def shortfall(self, control_points):
        """By how much a plan comes nearer than it may to anything that has been reported."""
        times, places = self._curve(control_points)
        ahead = times >= min(self.time, times[-1])
        times, places = times[ahead], places[ahead]
        gaps = [np.full(len(places), math.inf)]
        if self.marker_arrays:
            gaps.append(abs(places - self.marked[0]) - self.marked[1])
        if self.marker_arrays > 6:
            gaps.append(abs(places - self.walker[0] - self.walker[1] * times) - 0.2)
        # Word of a correction may still be on its way, and TF interpolates across it.
        (_, old), (since, new) = (self.errors[0], *self.errors)[-2:]
        in_doubt = self.time - since < self.lateness["tf" if self.has_tf else "odom"] + 2 * TICK
        returns = np.unique(np.round(np.concatenate(self.reported), 3))
        least = math.inf
        for error in np.linspace(old, new, 9) if in_doubt else [new]:
            sensed = abs(places[:, None] - error - returns).min(axis=1, initial=math.inf)
            gap = np.min([sensed, *gaps], axis=0) - RADIUS
            owed = np.where(abs(places - places[0]) < 1.5, min(CLEARANCE, gap[0] / 2), CLEARANCE)
            least = min(least, (owed - gap).max() if gap[0] < CLEARANCE else CLEARANCE - gap.min())
        return least
