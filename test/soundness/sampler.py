"""Look for a broken promise by dense sampling. This can refute a proof, but never replace one."""

import itertools
import math
from typing import NamedTuple

import numpy as np
import shapely

from .bodies import Mover, Thing, Traveller, nearest, pairs, thing_of, things_of

TOLERANCE = 1e-6


class Violation(NamedTuple):
    kind: str  # as in the certifier's faults, or "certificate"
    text: str


def violations(scenario, trajectories):
    """Every promise of `ok` that samples show to be broken, and every false certificate value."""
    origin = complex(scenario.fleet[0].start.x, scenario.fleet[0].start.y)
    things, found, movers = things_of(scenario, origin), [], []
    for vehicle, trajectory in zip(scenario.fleet, trajectories, strict=True):
        robot, claims = vehicle.robot, trajectory.certificate
        movers.append(mover := Mover(trajectory, robot.footprint, robot.radius, origin))
        for kind, text in itertools.chain(
            _ends(vehicle, mover, origin),
            _waypoints(vehicle, mover, origin),
            _deviation(vehicle, mover, origin),
            _zones(scenario, robot, mover, origin),
            _limits(robot, mover, claims),
            _drift(robot, mover, claims),
            _bounds(scenario.bounds, mover, origin),
            _clearance(robot, mover, things, claims, _noise(origin)),
        ):
            found.append(Violation(kind, f"{vehicle.name}: {text}"))
    return found + [Violation(*v) for v in _fleet(scenario, trajectories, movers, _noise(origin))]


def least_gap(scenario, trajectory, robot=None):
    """The least gap that samples find between a robot on this trajectory and any obstacle."""
    robot = robot or scenario.fleet[0].robot
    origin = complex(trajectory.segments[0].x[0], trajectory.segments[0].y[0])
    mover = Mover(trajectory, robot.footprint, robot.radius, origin)
    gaps = (nearest(mover, thing)[0] for thing in things_of(scenario, origin).values())
    return min(gaps, default=math.inf)


def drift_and_length(mover):
    """How far a unicycle that is driven open loop gets from the curve, and the curve's length."""
    piece, share = mover.grid
    inner = np.flatnonzero(piece[1:] == piece[:-1])
    nodes, weights = np.polynomial.legendre.leggauss(6)
    steps = share[inner + 1] - share[inner]
    at = piece[inner, None], share[inner, None] + steps[:, None] * (1 + nodes) / 2
    velocity = mover.within("speed", *at) * np.exp(1j * mover.within("heading", *at))
    moves = np.zeros(len(piece), complex)
    moves[inner + 1] = velocity @ weights / 2 * steps * mover.durations[piece[inner]]
    curve = mover.within("x", piece, share) + 1j * mover.within("y", piece, share)
    return abs(curve - curve[0] - moves.cumsum()).max(), abs(np.diff(curve)).sum()


def _noise(origin):
    """The sampler's own error, in metres."""
    return 1e-10 + 2 * math.ulp(abs(origin))


def _ends(vehicle, mover, origin):
    robot = vehicle.robot
    rates = {
        "speed": ("speed", 0, robot.max_acceleration),
        "turn_rate": ("heading", 1, robot.max_turn_acceleration),
    }
    for kind, state, time in ("start", vehicle.start, 0.0), ("goal", vehicle.goal, mover.end):
        miss = abs(mover.position(time) - (complex(state.x, state.y) - origin))
        if miss > TOLERANCE + (vehicle.goal_tolerance if kind == "goal" else 0):
            yield kind, f"the {kind} is missed by {miss:.3g} m"
        if state.heading is not None:
            miss = abs(np.exp(1j * mover.at("heading", time)) - np.exp(1j * state.heading))
            if miss > TOLERANCE:
                yield kind, f"the {kind} heading is missed by {miss:.3g}"
        for name, (curve, order, limit) in rates.items():
            wanted = getattr(state, name)
            steers = robot.max_steering_rate is not None and state.speed
            if (limit is None and not steers) or (wanted is None and robot.min_speed > 0):
                continue
            if (miss := abs(mover.at(curve, time, order) - (wanted or 0))) > TOLERANCE:
                yield kind, f"the {kind} {name} is missed by {miss:.3g}"

    joints = np.arange(len(mover.durations) - 1)
    for curve, order, limit in [("x", 0, 1), ("y", 0, 1), ("heading", 0, 1), *rates.values()]:
        jumps = mover.within(curve, joints + 1, 0.0, order) - mover.within(
            curve, joints, 1.0, order
        )
        if limit is not None and (jump := abs(jumps).max(initial=0)) > TOLERANCE:
            yield "continuity", f"derivative {order} of {curve} jumps by {jump:.3g}"


def _waypoints(vehicle, mover, origin):
    """Each is met on a chord between two samples, to within what the curve may sag from that."""
    points, headings = mover.position(mover.times), mover.at("heading", mover.times)
    chords, turns, first = np.diff(points), np.diff(headings), 0
    sags = abs(chords) * abs(turns) + abs(np.diff(mover.at("speed", mover.times))) * np.diff(
        mover.times
    )
    for index, waypoint in enumerate(vehicle.waypoints):
        offsets = complex(*waypoint) - origin - points[:-1]
        shares = ((offsets * chords.conjugate()).real / (abs(chords) ** 2 + 1e-300)).clip(0, 1)
        own = getattr(waypoint, "tolerance", None)
        reach = (vehicle.waypoint_tolerance or 0.0) if own is None else own
        met = abs(offsets - shares * chords) <= reach + TOLERANCE + sags
        if getattr(waypoint, "heading", None) is not None:
            misses = np.angle(np.exp(1j * (headings[:-1] + turns / 2 - waypoint.heading)))
            met &= abs(misses) <= abs(turns) + TOLERANCE
        if not met[first:].any():
            yield "waypoint", f"waypoints[{index}] is missed"
            return
        first += met[first:].argmax()


def deviation_of(vehicle, mover, origin):
    ends = [(state.x, state.y) for state in (vehicle.start, vehicle.goal)]
    lines = np.array([ends[0], *map(tuple, vehicle.waypoints), ends[1]]) - pairs(origin)
    points = shapely.points(pairs(mover.position(mover.times)))
    return shapely.distance(points, shapely.LineString(lines)).max()


def _deviation(vehicle, mover, origin):
    most = vehicle.max_deviation
    if most is not None and (found := deviation_of(vehicle, mover, origin)) > most + TOLERANCE:
        yield "deviation", f"strays {found:.9g} m from its route"


def _zones(scenario, robot, mover, origin):
    points, speeds = mover.position(mover.times), abs(mover.at("speed", mover.times))
    for index, zone in enumerate(scenario.zones):
        ring = shapely.Polygon(zone.polygon - pairs(origin))
        fastest = speeds[shapely.contains_xy(ring, points.real, points.imag)].max(initial=0)
        if fastest > zone.max_speed * (1 + 1e-8):
            yield "zone", f"drives at {fastest:.9g} m/s in zones[{index}]"
    if things := [thing_of(zone, origin) for zone in scenario.keep_out]:
        gaps = np.min([thing.gaps(mover, mover.times) for thing in things], axis=0)
        clear = (
            gaps >= robot.clearance + 1e-3 * (mover.reach + mover.radius + robot.clearance) + 2e-6
        )
        out = np.append(mover.times[clear], mover.end)[0]
        later = min(nearest(mover, thing, begin=out)[0] for thing in things)
        enters = gaps[0] > TOLERANCE and gaps.min() <= 0
        if enters or later <= 0 or (clear.any() and later < robot.clearance - _noise(origin)):
            yield "keep_out", f"is {min(later, gaps.min()):.9g} m from a keep-out zone"


def _limits(robot, mover, claims):
    speed, acceleration = (mover.within("speed", *mover.grid, order) for order in (0, 1))
    turn_rate, turn_acceleration = (mover.within("heading", *mover.grid, order) for order in (1, 2))
    rightmost = -robot.max_turn_rate if robot.min_turn_rate is None else robot.min_turn_rate
    rim = abs(speed) + abs(turn_rate) * (robot.wheel_separation or 0) / 2
    gaining = abs(acceleration)
    if robot.max_deceleration:
        gaining = acceleration * np.sign(speed) * (abs(speed) > TOLERANCE * robot.max_speed)
    for name, values, most in (
        ("max_speed", speed, robot.max_speed),
        ("min_speed", -speed, -robot.min_speed),
        ("max_turn_rate", turn_rate, robot.max_turn_rate),
        ("min_turn_rate", -turn_rate, -rightmost),
        ("max_acceleration", gaining, robot.max_acceleration),
        ("max_deceleration", -gaining, robot.max_deceleration),
        ("max_turn_acceleration", abs(turn_acceleration), robot.max_turn_acceleration),
        ("min_turning_radius", abs(turn_rate) * robot.min_turning_radius - abs(speed), 0.0),
        ("max_lateral_acceleration", abs(speed * turn_rate), robot.max_lateral_acceleration),
        ("max_wheel_speed", rim, robot.max_wheel_speed),
    ):
        if most is not None and values.max() - most > TOLERANCE * max(1, abs(most)):
            yield name, f"{name} is passed by {values.max() - most:.3g}"
    if robot.max_steering_rate is not None:
        piece, share = mover.grid
        moving = abs(speed) > 1e-4 * robot.max_speed
        times = (mover.knots[piece] + share * mover.durations[piece])[moving]
        angles = np.arctan(robot.wheelbase * turn_rate[moving] / speed[moving])
        allowed = robot.max_steering_rate * (1 + 2 * TOLERANCE) * np.diff(times)
        if (excess := (abs(np.diff(angles)) - allowed).max(initial=0)) > 2 * TOLERANCE:
            yield "max_steering_rate", f"the wheels turn {excess:.3g} rad too far"
    if claims:
        for name, values in ("max_speed", speed), ("max_turn_rate", turn_rate):
            if abs(values).max() > getattr(claims, name) * (1 + 1e-8) + 1e-8:
                yield "certificate", f"{name} reaches {abs(values).max()!r}, against {claims}"


def _drift(robot, mover, claims):
    x, y = (mover.within(name, *mover.grid, 1) for name in "xy")
    driven = mover.within("speed", *mover.grid) * np.exp(1j * mover.within("heading", *mover.grid))
    excess = abs(x + 1j * y - driven) - 0.05 * max(robot.max_speed, -robot.min_speed)
    if (excess * mover.durations[mover.grid[0]]).max() > 100 * TOLERANCE:
        yield "drift", f"slips {excess.max():.3g} m/s faster than it may"
    drift, length = drift_and_length(mover)
    if drift > max(1e-3, 1e-5 * length):
        yield "drift", f"drifts {drift:.3g} m in {length:.3g} m"
    if claims and drift > claims.drift + 1e-10 * (1 + length):
        yield "certificate", f"drift reaches {drift!r}, against {claims}"


def _bounds(bounds, mover, origin):
    if bounds is not None:
        points = pairs(mover.position(mover.times))
        low, high = np.reshape(bounds, (2, 2)) - pairs(origin)
        if (beyond := np.maximum(low - points, points - high).max()) > TOLERANCE:
            yield "bounds", f"is {beyond:.3g} m out of bounds"


def _clearance(robot, mover, things, claims, noise):
    clearance, claimed = robot.clearance, claims.clearance if claims else 0.0
    step = abs(np.diff(mover.position(mover.times))).max(initial=0)
    horizon = 1.1 * max(clearance, claimed) + 2 * step + 0.1 * mover.reach + 10 * TOLERANCE

    speed, size = float(mover.at("speed", 0.0)), mover.reach + mover.radius + clearance
    radius = max(robot.min_turning_radius, abs(speed) / robot.max_turn_rate)
    leash = 4 * size + 3 * math.sqrt(radius * clearance)
    under_way = speed != 0 and (robot.max_acceleration is not None or robot.min_speed > 0)
    kept = 0.5 if robot.footprint is not None or under_way else 1.0

    def left(group):
        """By when the near-start exception has ended: clear of the group, or far from the start."""
        gaps = np.min([thing.gaps(mover, mover.times, horizon) for thing in group], axis=0)
        far = abs(mover.position(mover.times) - mover.position(0.0)) > leash
        over = far | (gaps >= clearance + 1e-3 * size + 2 * TOLERANCE + noise)
        return np.append(mover.times[over], np.inf)[0]

    for name, thing in things.items():
        gap, time = nearest(mover, thing, horizon if thing.fixed else np.inf)
        if gap < claimed - noise:
            yield "certificate", f"the gap from {name} is {gap!r}, against {claims}"
        needed = clearance
        if 0 < gap < clearance - noise:
            at_start = thing.gaps(mover, np.zeros(1))[0]
            ended = left([t for t in things.values() if t.fixed] if thing.fixed else [thing])
            if at_start < clearance + TOLERANCE:
                needed = min(clearance, kept * at_start - TOLERANCE)
            if gap >= needed - noise and np.isfinite(ended):
                needed, (gap, time) = clearance, nearest(mover, thing, horizon, begin=ended)
        if gap <= 0 or gap < needed - noise:
            yield "clearance", f"is {gap:.9g} m from {name} at {time:.6g} s, needing {needed:.9g} m"


def _fleet(scenario, trajectories, movers, noise):
    if scenario.arrival == "together" and np.ptp([mover.end for mover in movers]) > TOLERANCE:
        yield "arrival", "the vehicles do not arrive together"
    names, needed = [vehicle.name for vehicle in scenario.fleet], scenario.separation.distance
    claims = [t.certificate.separation if t.certificate else 0.0 for t in trajectories]
    for (i, a), (j, b) in itertools.combinations(enumerate(movers), 2):
        claimed = max(claims[i], claims[j])
        if scenario.separation.kind == "temporal":
            gap, time = nearest(a, Traveller(b))
        else:
            gap, time = nearest(a, Thing(b.shapes(b.times), b.radius))
            paths = [shapely.linestrings(pairs(mover.position(mover.times))) for mover in (a, b)]
            if a.corners is None and b.corners is None and shapely.intersects(*paths):
                gap = min(gap, 0.0)
        text = f"{names[i]} and {names[j]} are {gap:.9g} m apart at {time:.6g} s"
        if gap <= 0 or gap < needed - noise:
            yield "separation", text
        if gap < claimed - noise:
            yield "certificate", f"{text}, against a claim of {claimed!r}"
