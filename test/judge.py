"""The judge of every `trajectory` that a test's planner publishes.

It imports nothing from the package. It reads the messages that the planner was given, and holds
each trajectory to docs/guarantee.md on samples: when it is published, and again after each new
input. It leaves out inputs that need TF, and markers that have a lifetime.
"""

import ast
import collections
import math
from typing import NamedTuple

import numpy as np
import shapely

DEFAULTS = {"radius": 0.22, "max_speed": 0.5, "max_turn_rate": 1.0}
EXACT = 1e-5
THINNING = 0.03  # m by which the returns that a node remembers may differ from the newest
CRAWL = 0.3  # m/s
CUBE, CYLINDER, LINE_STRIP, DELETE, DELETE_ALL = 1, 3, 4, 2, 3


def seconds(stamp):
    return stamp.sec + stamp.nanosec / 1e9


def yaw_of(turn):
    return 2 * math.atan2(turn.z, turn.w)


def pose_of(pose):
    return complex(pose.position.x, pose.position.y), yaw_of(pose.orientation)


def xy(places):
    return np.stack([np.real(places), np.imag(places)], axis=-1)


class Motion(NamedTuple):
    times: np.ndarray
    places: np.ndarray
    yaws: np.ndarray
    speeds: np.ndarray
    turn_rates: np.ndarray

    @classmethod
    def of(cls, message):
        rows = []
        for point in message.points:
            at, twist = point.transforms[0], point.velocities[0]
            yaw, place = yaw_of(at.rotation), at.translation
            speed = twist.linear.x * math.cos(yaw) + twist.linear.y * math.sin(yaw)
            rows.append(
                (seconds(point.time_from_start), place.x, place.y, yaw, speed, twist.angular.z)
            )
        times, x, y, yaws, *rates = np.transpose(rows)
        return cls(seconds(message.header.stamp) + times, x + 1j * y, np.unwrap(yaws), *rates)

    def since(self, time):
        return Motion(*(column[self.times >= time - 1e-6] for column in self))

    @property
    def moves(self):
        return (
            len(self.times) > 1 and np.ptp(xy(self.places), axis=0).max() + np.ptp(self.yaws) > 1e-6
        )


class Scan(NamedTuple):
    time: float
    origin: complex
    first: float
    step: float
    ranges: np.ndarray

    @property
    def returns(self):
        rays = np.exp(1j * (self.first + self.step * np.arange(len(self.ranges))))
        hit = np.isfinite(self.ranges)
        return self.origin + self.ranges[hit] * rays[hit]

    def depth(self, places):
        """How far each place is short of the returns of the beams on either side of it."""
        offsets = places - self.origin
        beam = (np.angle(offsets) - self.first) % math.tau / self.step
        ranges = np.append(self.ranges, -math.inf)
        sides = (
            np.minimum(each(beam).astype(int), len(self.ranges)) for each in (np.floor, np.ceil)
        )
        return np.maximum(*(ranges[side] for side in sides)) - abs(offsets)


class Vehicle:
    def __init__(self):
        self.motion = self.odom = self.outline = self.home = None
        self.in_map = False
        self.status, self.detail, self.scans = "", "", collections.deque(maxlen=400)

    def lose_scans(self):
        self.scans.clear()
        self.home = math.nan  # what it has seen can no longer be told


class Judge:
    """`parameters` are the planner's, and may be changed in place. It fails by assertion."""

    def __init__(self, parameters, has_tf=False):
        self.parameters, self._has_tf = parameters, has_tf
        self.tally = collections.Counter()  # of trajectories, by the status that they had
        self._vehicles, self._markers = collections.defaultdict(Vehicle), {}
        self._map, self._now, self._is_new = None, -math.inf, False

    # The world.

    def hear(self, topic, message, now):
        self._advance(now)
        name, _, role = topic.rpartition("/")
        frame = getattr(getattr(message, "header", None), "frame_id", "map")
        if role == "obstacles":
            self._hear_markers(message.markers, now)
        elif role in ("map", "map_updates"):
            self._map = _blocked(message) if role == "map" and frame == "map" else None
        elif role == "footprint":
            outline = [(each.x, each.y) for each in message.points]
            if not outline or (len(outline) > 2 and shapely.Polygon(outline).is_valid):
                self._vehicles[name].outline = outline
        elif role == "odom" and frame == "map" and not self._has_tf:
            vehicle, speed = self._vehicles[name], message.twist.twist.linear.x
            odom = seconds(message.header.stamp) or now, *pose_of(message.pose.pose), speed
            if np.isfinite(odom).all() and not (vehicle.odom and odom[0] < vehicle.odom[0]):
                old, vehicle.odom = vehicle.odom or odom, odom
                if abs(odom[1] - old[1]) > 0.03 + (odom[0] - old[0]) * max(abs(speed), abs(old[3])):
                    vehicle.lose_scans()  # a jump of localisation takes the returns with it
        elif role == "scan" and frame.endswith("base_link") and self._vehicles[name].odom:
            self._hear_scan(self._vehicles[name], message)
        self._is_new |= role != "odom"

    def _advance(self, now):
        if now < self._now - 0.05:  # a node forgets what belongs to the future
            self._markers = {k: marker for k, marker in self._markers.items() if not marker[2]}
            self._vehicles.clear()
        self._now = now

    def _hear_markers(self, markers, now):
        for marker in markers:
            key, stamp = (marker.ns, marker.id), seconds(marker.header.stamp)
            old = self._markers.pop(key, None)
            if marker.action == DELETE_ALL:
                self._markers.clear()
            elif marker.action != DELETE and (shape := _shape_of(marker)):
                track = [*(old[2] if old else [])[-20:], (stamp, pose_of(marker.pose)[0])]
                self._markers[key] = *shape, track if stamp or old else []

    def _hear_scan(self, vehicle, message):
        time, place, yaw, _ = vehicle.odom
        ranges = np.array(message.ranges, float)
        if abs(seconds(message.header.stamp) - time) < 1e-3 and not np.isnan(ranges).any():
            ranges[ranges > message.range_max] = math.inf
            first = yaw + message.angle_min
            vehicle.scans.append(Scan(time, place, first, message.angle_increment, ranges))
            vehicle.home = place if vehicle.home is None else vehicle.home
        else:
            vehicle.lose_scans()

    # What the planner says.

    def judge(self, trajectories, statuses, now):
        """One cycle's (vehicle, message) and (vehicle, status, detail)."""
        self._advance(now)
        for name, status, detail in statuses:
            self._vehicles[name].status, self._vehicles[name].detail = status, detail
        fresh = dict(trajectories)
        for name, message in fresh.items():
            vehicle = self._vehicles[name]
            motion = Motion.of(message) if len(message.points) else None
            self.tally[vehicle.status if motion else "emergency brake"] += 1
            if motion and motion.moves:
                self._hold_to_limits(name, motion)
                self._hold_to_the_robot(name, motion, now)
                self._hold_to_free_space(name, motion, now)
                self._hold_to_movers(name, motion, now)
            vehicle.motion = motion
        for name, vehicle in list(self._vehicles.items()):
            is_due = name in fresh or (self._is_new and self._limit(name, "min_speed") <= 0)
            if is_due and vehicle.motion and (rest := vehicle.motion.since(now)).moves:
                self._hold_to_fixed(name, rest, name in fresh)
        self._is_new = False

    def _limit(self, name, key):
        given = self.parameters.get(f"robot.{key}", DEFAULTS.get(key, 0.0))
        return self.parameters.get(f"{name}.robot.{key}", given)

    def _bodies(self, name, motion):
        """Each sample's core, and the radius round it."""
        outline = self._vehicles[name].outline or ast.literal_eval(
            self._limit(name, "footprint") or "[]"
        )
        if not outline:
            return shapely.points(xy(motion.places)), self._limit(name, "radius")
        corners = motion.places[:, None] + np.exp(1j * motion.yaws)[:, None] * (
            np.array(outline) @ [1, 1j]
        )
        return shapely.polygons(xy(corners)), 0.0

    def _hold_to_limits(self, name, motion):
        limit, (times, places, _, speeds, turn_rates) = lambda key: self._limit(name, key), motion
        spans, radius = np.diff(times), limit("min_turning_radius")
        fastest = np.maximum(abs(speeds[1:]), abs(speeds[:-1])).max()
        assert (abs(np.diff(places)) <= (fastest + 0.1) * spans + EXACT).all(), "it leaps"
        for rates, key in ((speeds, "max_acceleration"), (turn_rates, "max_turn_acceleration")):
            if limit(key):
                braking = (rates is speeds and limit("max_deceleration")) or limit(key)
                through_rest = rates[1:] * rates[:-1] < 0
                lost = np.where(through_rest, abs(rates[:-1]), -np.diff(abs(rates)).clip(max=0))
                needed = lost / braking + (abs(np.diff(rates)) - lost) / limit(key)
                assert (needed <= spans + 1e-4 / limit(key)).all(), f"it breaks {key}"
                assert limit("min_speed") > 0 or abs(rates[-1]) < 1e-3, "it does not end at rest"
        excess = np.max(
            [
                speeds - limit("max_speed"),
                limit("min_speed") - speeds,
                abs(turn_rates) - limit("max_turn_rate"),
                abs(turn_rates) * radius - abs(speeds),
            ],
            axis=0,
        )
        may_stop_from_there = excess[0] > EXACT and self._vehicles[name].status != "ok"
        assert may_stop_from_there or excess.max() <= EXACT, "it breaks a limit on its rates"

    def _hold_to_the_robot(self, name, motion, now):
        """It goes on from the last trajectory, or from where the robot was measured to be."""
        vehicle = self._vehicles[name]
        assert motion.times[0] <= now + 0.01, "it begins in the future"
        if vehicle.odom is None:
            return
        time, place, _, speed = vehicle.odom
        reach = self.parameters.get("stray_distance", 0.25) + EXACT
        reach += max(abs(speed), self._limit(name, "max_speed")) * abs(motion.times[0] - time)
        assert abs(motion.places[0] - place) <= reach, (
            f"it begins {abs(motion.places[0] - place)} m from the robot"
        )

    def _hold_to_fixed(self, name, motion, is_fresh):
        vehicle, (cores, radius) = self._vehicles[name], self._bodies(name, motion)
        clearance = self._limit(name, "clearance")
        is_plan = is_fresh and vehicle.status == "ok" and "nearer than" not in vehicle.detail
        needed = clearance if is_plan else 0.0
        standing = [each for each in self._markers.values() if not _has_moved(each[2])]
        gaps = {
            f"a marker at {core.centroid}": shapely.distance(cores, core) - r
            for core, r, _ in standing
        }
        if self._map is not None:
            from_map = shapely.distance(cores, self._map)
            vehicle.in_map = from_map[0] <= radius or (vehicle.in_map and vehicle.status != "ok")
            if vehicle.in_map:  # it may back out, and the tests of that measure how deep it goes
                assert vehicle.status != "ok" and abs(motion.speeds).max() <= CRAWL, (
                    "it is in the map"
                )
            else:
                gaps["the map"] = from_map
        for what, distances in gaps.items():
            gap = distances.min() - radius
            assert gap >= needed - EXACT and gap > 0, f"{vehicle.status}: it is {gap} m from {what}"
        returns = np.array(self._lasting_returns(vehicle, motion.places), complex)
        on_the_body = shapely.distance(cores[0], shapely.points(xy(returns))) <= radius + THINNING
        if len(returns := returns[~on_the_body]):
            if radius == 0:
                cores, radius = shapely.buffer(cores, -THINNING, join_style="mitre"), THINNING
            gap = shapely.distance(cores, shapely.multipoints(xy(returns))).min() - radius
            assert gap > needed - THINNING, f"{vehicle.status}: it is {gap} m from a return"

    def _lasting_returns(self, vehicle, near):
        """Those of the newest scan that have been there for a second, and so are no mover's."""
        scans = vehicle.scans
        if not scans or len(self._vehicles) > 1 or self._now - scans[-1].time > 0.5:
            return []
        returns = scans[-1].returns
        returns = returns[abs(returns[:, None] - near[::3]).min(axis=1) < 1.5]
        for age in (0.3, 0.6, 1.0):
            old = next(
                (each for each in reversed(scans) if each.time <= scans[-1].time - age), None
            )
            if old is None or not len(before := old.returns):
                return []
            returns = returns[abs(returns[:, None] - before).min(axis=1) < 0.04]
        return returns

    def _hold_to_free_space(self, name, motion, now):
        vehicle = self._vehicles[name]
        is_driving = vehicle.status in ("ok", "backing_out")
        if not (self.parameters.get("stop_in_sight") and is_driving and vehicle.home is not None):
            return
        cores, radius = self._bodies(name, motion.since(now))
        size = (
            abs(shapely.get_coordinates(cores[0]) @ [1, 1j] - motion.since(now).places[0]).max()
            + radius
        )
        inner = shapely.buffer(cores, radius - size / 4, quad_segs=2)  # it knows floor to a cell
        places = shapely.get_coordinates(inner) @ [1, 1j]
        places = (
            places[~(abs(places - vehicle.home) <= 1.4 * size)]
            if vehicle.home == vehicle.home
            else []
        )
        for scan in reversed(vehicle.scans):
            if len(places):
                places = places[(scan.depth(places) < 0) & (abs(places - scan.origin) > size)]
        assert not len(places), f"it covers {places[0]}, which no scan has shown to be free"

    def _hold_to_movers(self, name, motion, now):
        """Until its stop begins, a plan touches nothing that has kept one velocity for a while."""
        if self._vehicles[name].status != "ok":
            return
        motion, (cores, radius) = motion.since(now), self._bodies(name, motion.since(now))
        driven = np.flatnonzero(np.diff(abs(motion.speeds)) > -1e-6).max(initial=-1) + 1
        for core, grown, track in self._markers.values():
            if len(track) < 8 or not _has_moved(track) or not track[0][0] or core.area:
                continue
            times, places = (
                np.array([each[0] for each in track]),
                np.array([each[1] for each in track]),
            )
            velocities = np.diff(places) / np.diff(times)
            if abs(velocities - velocities[-1]).max() < 1e-3 and now - times[-1] < 0.15:
                course = places[-1] + velocities[-1] * (motion.times - times[-1])
                gaps = shapely.distance(cores, shapely.points(xy(course))) - radius - grown
                assert (gaps[:driven] > 0).all(), "it drives into a mover's predicted course"


def _has_moved(track):
    return len({place for _, place in track}) > 1


def _shape_of(marker):
    """Its core and radius, if it is of a kind that this judge knows."""
    (place, yaw), size = pose_of(marker.pose), marker.scale
    is_plain = marker.header.frame_id == "map" and not seconds(marker.lifetime)
    if not (is_plain and np.isfinite([place, yaw, size.x, size.y]).all() and abs(place) < 1e6):
        return None
    if marker.type == CYLINDER and size.x == size.y:
        return shapely.Point(place.real, place.imag), size.x / 2
    if marker.type == CUBE:
        corners = np.array([1, -1, -1, 1]) * size.x + np.array([1j, 1j, -1j, -1j]) * size.y
        return shapely.Polygon(xy(place + np.exp(1j * yaw) * corners / 2)), 0.0
    points = np.array([complex(each.x, each.y) for each in marker.points])
    if marker.type == LINE_STRIP and len(points) > 1 and np.isfinite(points).all():
        return shapely.LineString(xy(place + np.exp(1j * yaw) * points)), size.x / 2
    return None


def _blocked(grid):
    """The cells that are 100, as one shape."""
    info = grid.info
    (corner, yaw), step = pose_of(info.origin), round(info.resolution, 6)
    if len(grid.data) != info.height * info.width or yaw or not 0 < step < math.inf:
        return None
    cells = np.reshape(grid.data, (info.height, info.width)) == 100
    rows, ends = np.nonzero(np.diff(cells, prepend=False, append=False))
    low, high = (
        corner + step * (ends[::2] + 1j * rows[::2]),
        corner + step * (ends[1::2] + 1j * rows[::2] + 1j),
    )
    boxes = shapely.box(low.real, low.imag, high.real, high.imag)
    return shapely.union_all(boxes).simplify(0) if len(boxes) else None
