"""How fast a robot may go near people, so as to be at rest before one of them can touch it.

From the pose at which its base can next act, a robot holds its speed v for a time h and then brakes
at b. With its delay that makes a reaction time ε. A person who closes at w, from a bearing with the
cosine c, needs a gap of

    w (ε + v/b) + c (vh + v²/2b).

Nothing here is trusted. The promise of `people_speed` is proven in reach.py.
"""

from __future__ import annotations

import cmath
import functools
import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._compiled import leaf
from ..curves.basis import Array
from ..model import Circle, Polygon, Robot, Trajectory
from ..motion.scaled_path import ScaledPath
from ..sensing.movers.hiding import RADIUS, on_walls
from ..sensing.outlines import disc_of
from ..sensing.ranges._parts import HALF_WIDTH
from ..settings import tuning
from .reach import STEP, Hull, first_within, gap_to, hull_of, settling

if TYPE_CHECKING:
    from .snapshot import Snapshot

THREAT = np.dtype(
    [
        ("place", complex),
        ("velocity", complex),
        ("radius", float),
        ("speed", float),  # at which it may set off in any direction
        ("is_tracked", bool),
        ("kept", float, 2),  # the shares of its velocity that it keeps, if ahead and if behind
        ("allowed", float),  # the robot's speed at a contact
    ]
)
NO_THREATS = np.zeros(0, THREAT)


class Brakes(NamedTuple):
    hull: Hull
    reaction: float
    slowing: float
    unwinding: float  # of the turn rate
    fastest: float  # no limit is higher
    escape: float  # by which it stops short of where it could not even turn away (m)


class Limit(NamedTuple):
    scale: float  # of a path
    place: complex  # of the threat that sets it


@functools.lru_cache(maxsize=256)
def brakes_of(robot: Robot, delay: float, escape: float) -> Brakes:
    """It reckons on less than it has, so that it can follow a limit that falls."""
    efforts = robot.accelerations[1], robot.max_turn_acceleration or math.inf
    slowing, unwinding = (tuning.GENTLE_BRAKING * min(effort, 1e3) for effort in efforts)
    fastest = 2 * tuning.top_speed(robot)
    return Brakes(hull_of(robot), delay + tuning.HOLD, slowing, unwinding, fastest, escape)


def walkers(snapshot: Snapshot) -> Array:
    """Each person who is tracked, and may turn at any moment."""
    rows, kept = [], np.dot([1 - snapshot.trust, snapshot.trust], tuning.KEPT_COURSE)
    for person in snapshot.people:
        assert isinstance(person.obstacle, (Circle, Polygon))
        (place, radius), velocity = disc_of(person.obstacle), complex(*person.obstacle.velocity)
        rows.append((place, velocity, radius, abs(velocity), True, kept, 0.0))
    return np.array(rows, THREAT)


def bystanders(snapshot: Snapshot) -> Array:
    """Those who stand or dawdle, and may set off. One may be a post, so none stops the robot."""
    tracked, pace = walkers(snapshot), tuning.SETTING_OFF * (1 - snapshot.trust)
    places = snapshot.fetch_figures() if snapshot.fetch_figures and pace else np.zeros(0, complex)
    is_tracked = (abs(places[:, None] - tracked["place"]) < 2 * HALF_WIDTH).any(axis=1)
    places = places[~(is_tracked | on_walls(places, snapshot.scene.map))] if len(places) else places
    standing = np.zeros(len(places), THREAT)
    standing["place"], standing["radius"], standing["is_tracked"] = places, HALF_WIDTH, True
    threats = np.concatenate([tracked[tracked["speed"] < pace], standing])
    threats["speed"], threats["allowed"] = pace, tuning.PASSING_SPEED
    return threats


def hidden(snapshot: Snapshot) -> Array:
    """Each hiding place, with `people_speed`. A robot that sees nothing has one in its middle."""
    settings = snapshot.settings
    if not settings.people_speed:
        return NO_THREATS
    time, points = snapshot.hiding or (snapshot.time, np.array([snapshot.pose.position]))
    threats = np.zeros(len(points), THREAT)
    threats["place"], threats["speed"] = points, settings.people_speed
    threats["radius"] = RADIUS + settings.people_speed * (
        snapshot.time - time + settling(settings) + STEP
    )
    threats["allowed"] = tuning.GENTLE_BRAKING * settings.contact_speed
    return threats


@leaf
def rates_allowed(
    brakes: Brakes, place: complex, facing: complex, way: float, threats: Array, elapsed: float
) -> tuple[float, float, int]:
    """The greatest speed and turn rate at a pose, and which threat limits that speed.

    `way` is 1 for forwards and -1 for backwards. The threats have kept their course for `elapsed`.
    """
    speed, turn_rate, worst = brakes.fastest, math.inf, -1
    reaction, slowing, hull = brakes.reaction, brakes.slowing, brakes.hull
    for i in range(len(threats)):
        threat = threats[i]
        offset = threat.place + threat.velocity * elapsed - place
        pace, stopping = threat.speed, speed / slowing
        ahead = pace * stopping + speed * (tuning.HOLD + stopping / 2) + brakes.escape
        near = max(ahead, turn_rate * (pace + hull.reach) / brakes.unwinding) + pace * reaction
        square = offset.real**2 + offset.imag**2
        if square > (near + hull.reach + hull.radius + threat.radius) ** 2:
            continue  # it can lower neither limit
        local, distance = offset * facing.conjugate(), math.sqrt(square)
        cosine, closing = way * local.real / (distance + 1e-9), threat.speed
        if threat.is_tracked:
            behind = min(max(-3 * cosine, 0.0), 1.0)
            kept = threat.kept[0] + behind * (threat.kept[1] - threat.kept[0])
            nearing = -(threat.velocity * offset.conjugate()).real / (distance + 1e-9)
            closing = max(closing + kept * (nearing - closing), 1e-3)
        spare = gap_to(hull, local) - threat.radius - closing * reaction
        turning = brakes.unwinding * max(spare, 0.0) / (closing + hull.reach)
        turn_rate = min(turn_rate, max(turning, threat.allowed / (hull.reach + hull.radius + 1e-9)))
        if not threat.is_tracked:
            spare -= brakes.escape * min(max(1 + 3 * cosine, 0.0), 1.0)
        spare, linear = max(spare, 0.0), max(cosine * tuning.HOLD + closing / slowing, 1e-9)
        square = linear**2 + 2 * cosine * spare / slowing
        most = 2 * spare / (linear + math.sqrt(square)) if square > 0 else math.inf
        if max(most, threat.allowed) < speed:
            speed, worst = max(most, threat.allowed), i
    return speed, turn_rate, worst


def limit_on(brakes: Brakes, threats: Array, path: Trajectory, times: Array) -> Limit:
    """The greatest time scale at these times of a path."""
    least, at = Limit(math.inf, 0j), path.sample(times)
    for x, y, heading, speed, turn_rate in zip(*(each.tolist() for each in at[:5]), strict=True):
        pose = complex(x, y), cmath.rect(1, heading), math.copysign(1, speed)
        most, turning, worst = rates_allowed(brakes, *pose, threats, 0.0)
        rates = (most, abs(speed)), (turning, abs(turn_rate))
        scale = min((limit / rate for limit, rate in rates if rate > 1e-6), default=math.inf)
        if scale < least.scale:
            least = Limit(scale, complex(threats["place"][worst]))
    return least


def top_scale(snapshot: Snapshot, path: ScaledPath, cut: float) -> float:
    """For going on from that time of the clock."""
    if not len(snapshot.threats):
        return math.inf
    begin, scale = path.at(cut)
    times = begin + tuning.HOLD * np.array([0.0, max(scale, 0.3)])
    delay = snapshot.settings.delay + max(cut - snapshot.acts_at, 0.0)
    brakes = brakes_of(snapshot.robot, round(delay, 3), tuning.ESCAPE / 3)
    return limit_on(brakes, snapshot.threats, path.path, times).scale


def warm_up() -> None:
    robot, none = Robot(radius=0.1, max_speed=1.0, max_turn_rate=1.0), np.zeros(0)
    rates_allowed(brakes_of(robot, 0.0, 0.0), 0j, 1 + 0j, 1.0, NO_THREATS, 0.0)
    first_within(hull_of(robot), none + 0j, none, none, none + 0j)
