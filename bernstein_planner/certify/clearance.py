"""One vehicle's clearance from the terrain and from what moves, and the near-start exception."""

from __future__ import annotations

import cmath
import weakref
from typing import NamedTuple

import numpy as np

from ..curves.basis import Array
from ..model import Circle, MovingBody, Polygon, Robot, Scenario, Trajectory, Vehicle
from ..model.near_start import GIVEN_UP, GRAIN, leash_of, may_come_nearer, size_of
from ..model.shape import shape_of
from ..model.terrain import MAP, NOBODY, covering, gaps_at
from .gaps import bodies_apart, clear_of_terrain
from .leaving import leaves_mover, leaves_terrain
from .motion import EPS, LEEWAY, SPEED, TOLERANCE, Malformed, Motion, motion_of
from .pair import BOUND, GAP, OWNER, TIME, work_for
from .sweep import Sweep, gap_at, needed_between, rounding_of, sweep_of
from .verdict import Fault


class Clearance(NamedTuple):
    bound: float  # on the gap at every instant
    relaxed: str = ""  # what the start is too near to, if anything
    nearer: bool = False  # whether it gives up some of that gap


class Terms(NamedTuple):
    """What a start that is too near is granted. See model/near_start.py."""

    shares: tuple[float, ...]  # of the first gap that is kept, in the order tried; none if strict
    wanted: float  # the gap that ends the exception
    grain: float
    leash: float


def terms_of(robot: Robot, motion: Motion, strict: bool = False) -> Terms:
    speed = float(motion.firsts[0, SPEED])
    shares = (1.0, 1 - GIVEN_UP) if may_come_nearer(robot, speed) else (1.0,)
    granted = shares if robot.clearance and not strict else ()
    grain = max(GRAIN * size_of(robot), TOLERANCE)
    return Terms(granted, robot.clearance + TOLERANCE, grain, leash_of(robot, speed))


def shortfall(gap: float, needed: float, what: str) -> str:
    """The message for a proof that stopped at a pose with this gap."""
    if gap <= 0:
        return f"touches {what}"
    if gap < needed:
        return f"comes within {gap:.6g} m of {what}, where {needed:.6g} m is needed"
    return f"is too near {what} ({gap:.9g} m) for a gap of {needed:.6g} m to be proven"


def clearance_of(
    scenario: Scenario, vehicle: Vehicle, sweep: Sweep, terms: Terms, horizon: float
) -> Clearance | Fault:
    found = _from_terrain(scenario, vehicle, sweep, terms, horizon)
    for owner in scenario.movers:
        if isinstance(found, Fault):
            break
        found = _from_mover(scenario, vehicle, sweep, terms, owner, found, horizon)
    return found


def _name(scenario: Scenario, owner: int) -> str:
    return "the map" if owner == MAP else scenario.obstacle_name(owner) or f"obstacles[{owner}]"


def _fault(vehicle: Vehicle, owner: int, time: float | None, message: str) -> Fault:
    return Fault("clearance", vehicle.name, time, message, obstacle=None if owner == MAP else owner)


def _from_terrain(
    scenario: Scenario, vehicle: Vehicle, sweep: Sweep, terms: Terms, horizon: float
) -> Clearance | Fault:
    terrain, shape, clearance = scenario.terrain, vehicle.robot.shape, vehicle.robot.clearance
    if scenario.map is None and not len(terrain.capsules):
        return Clearance(horizon)

    # Only the outline is swept, so the body must begin outside it and never leap across.
    x, y, heading, _ = sweep.firsts[0].tolist()
    inside = covering(terrain, complex(x, y) + cmath.rect(1.0, heading) * shape.vertices[0])
    if inside != NOBODY:
        return _fault(vehicle, inside, 0.0, f"touches {_name(scenario, inside)}")
    allowance = sweep.rounding
    if scenario.map is not None:  # for placing the corners of cells
        span = scenario.map.resolution * sum(scenario.map.cells.shape)
        allowance += EPS * (2 * abs(terrain.corner) + 8 * span)
    capsule = standing_capsule(sweep.degree)

    def prove(first: float, last: float, needed: Array, sought: float) -> float | Fault:
        work = work_for(sweep, capsule, sought)
        if clear_of_terrain(sweep, first, last, terrain, needed, capsule, allowance, work):
            return float(max(work.tally[BOUND], needed.min()))
        owner, time, gap = int(work.tally[OWNER]), float(work.tally[TIME]), work.tally[GAP]
        return _fault(vehicle, owner, time, shortfall(gap, needed[owner], _name(scenario, owner)))

    full = np.full(len(scenario.obstacles) + 1, max(clearance, sweep.jump))
    left, gaps = 0.0, full
    if terms.shares:
        gaps = gaps_at(terrain, shape, complex(x, y), heading, terms.wanted)
        if gaps.min() < terms.wanted:
            left = leaves_terrain(sweep, shape, terrain, *terms[1:])
    after = prove(left, float(len(sweep.firsts)), full, horizon)
    if isinstance(after, Fault) or not left:
        return after if isinstance(after, Fault) else Clearance(after)
    for share in terms.shares:
        eased = np.where(gaps < terms.wanted, share * gaps - LEEWAY, full).clip(sweep.jump, full)
        if not isinstance(bound := prove(0.0, left, eased, min(after, horizon)), Fault):
            nearest = int(gaps.argmin())
            name = _name(scenario, MAP if nearest == len(gaps) - 1 else nearest)
            what = f"{gaps.min():.6g} m from {name}"
            return Clearance(bound, what, share < 1) if bound < clearance else Clearance(bound)
    assert isinstance(bound, Fault)
    return bound


def standing_capsule(degree: int) -> Sweep:
    """A segment that stands still, for the compiled proof to fill in."""
    curves = np.zeros(2), np.zeros((1, 4)), np.zeros((1, 4, degree + 1)), np.zeros((1, 4))
    return Sweep(*curves, np.zeros(2, complex), np.array([0, 2]), *[0.0] * 6)


def _from_mover(
    scenario: Scenario,
    vehicle: Vehicle,
    sweep: Sweep,
    terms: Terms,
    owner: int,
    so_far: Clearance,
    horizon: float,
) -> Clearance | Fault:
    obstacle, name, end = scenario.movers[owner], _name(scenario, owner), float(sweep.knots[-1])
    try:
        other = _known(obstacle) if isinstance(obstacle, MovingBody) else _steady(obstacle, sweep)
    except Malformed as error:
        return _fault(vehicle, owner, None, f"cannot be proven clear: {name} {error}")
    end = max(end, float(other.knots[-1]))
    sweep, other = sweep.raised(other.degree), other.raised(sweep.degree)
    full = needed_between(sweep, other, vehicle.robot.clearance)

    def prove(begin: float, until: float, needed: float) -> float | Fault:
        work = work_for(sweep, other, min(so_far.bound, horizon))
        if bodies_apart(sweep, other, begin, until, True, needed, work):
            return min(so_far.bound, float(max(work.tally[BOUND], needed)))
        message = shortfall(work.tally[GAP], needed, name)
        return _fault(vehicle, owner, float(work.tally[TIME]), message)

    bound = prove(0.0, end, full)
    if not isinstance(bound, Fault):
        return so_far._replace(bound=bound)
    if not (terms.shares and 0 < (gap := gap_at(sweep, other, 0.0)) < terms.wanted):
        return bound
    left = leaves_mover(sweep, other, end, *terms[1:])
    after = prove(left, end, full) if left < end else so_far.bound
    if isinstance(after, Fault):
        return after
    for share in terms.shares:
        eased = min(needed_between(sweep, other, share * gap - LEEWAY), full)
        if not isinstance(bound := prove(0.0, left, eased), Fault):
            what = so_far.relaxed or f"{gap:.6g} m from {name}"
            return Clearance(min(bound, after), what, so_far.nearer or share < 1)
    assert isinstance(bound, Fault)
    return bound


_KNOWN: weakref.WeakKeyDictionary[MovingBody, Sweep] = weakref.WeakKeyDictionary()
_MOTIONS: weakref.WeakKeyDictionary[Trajectory, Motion] = weakref.WeakKeyDictionary()


def _known(body: MovingBody) -> Sweep:
    """Kept for as long as the body is, since a fleet is checked against it again and again."""
    if body not in _KNOWN:
        if body.trajectory not in _MOTIONS:  # which is read-only, and may be shared by bodies
            _MOTIONS[body.trajectory] = motion_of(body.trajectory)
        shape = shape_of(body.footprint, body.radius)
        _KNOWN[body] = sweep_of(_MOTIONS[body.trajectory], shape, body.start_time, body.growth)
    return _KNOWN[body]


def _steady(obstacle: Circle | Polygon, beside: Sweep) -> Sweep:
    """An obstacle at constant velocity, as one straight piece that lasts as long as the plan."""
    if isinstance(obstacle, Circle):
        (x, y), outline = obstacle.center, None
    else:
        x, y = obstacle.polygon[0]
        outline = tuple((u - x, v - y) for u, v in obstacle.polygon)
    shape, duration = shape_of(outline, obstacle.radius), float(beside.knots[-1])
    dx, dy = obstacle.velocity[0] * duration, obstacle.velocity[1] * duration
    size = shape.reach + shape.radius
    box = x + min(dx, 0) - size, y + min(dy, 0) - size, x + max(dx, 0) + size, y + max(dy, 0) + size
    offsets = np.array([[[dx], [dy], [0.0], [0.0]]]) * np.arange(beside.degree + 1) / beside.degree
    rounding = rounding_of(max(map(abs, box)), abs(dx) + abs(dy) + size)
    curves = np.array([0.0, duration]), np.array([[x, y, 0.0, 0.0]]), offsets, np.array([box])
    return Sweep(*curves, *shape, obstacle.growth, rounding, 0.0, 0.0)
