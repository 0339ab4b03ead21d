"""One vehicle's clearance from the terrain and from what moves, and the near-start exception."""

from __future__ import annotations

import cmath
import weakref
from typing import NamedTuple

import numpy as np

from ..model import Circle, MovingBody, Polygon, Scenario, Vehicle
from ..model.shape import shape_of
from ..model.terrain import MAP, NOBODY, covering, gaps_at
from .gaps import bodies_apart, clear_of_terrain
from .motion import EPS, LEEWAY, TOLERANCE, Malformed, Motion, motion_of
from .pair import BOUND, GAP, OWNER, TIME, work_for
from .sweep import Sweep, gap_at, needed_between, rounding_of, sweep_of
from .verdict import Fault


class Clearance(NamedTuple):
    bound: float  # on the gap at every instant
    excused: str = ""  # what the start is too near to, if anything


def shortfall(gap: float, needed: float, what: str) -> str:
    """The message for a proof that stopped at a pose with this gap."""
    if gap <= 0:
        return f"touches {what}"
    if gap < needed:
        return f"comes within {gap:.6g} m of {what}, where {needed:.6g} m is needed"
    return f"is too near {what} ({gap:.9g} m) for a gap of {needed:.6g} m to be proven"


def clearance_of(
    scenario: Scenario, vehicle: Vehicle, motion: Motion, sweep: Sweep, horizon: float
) -> Clearance | Fault:
    found = _from_terrain(scenario, vehicle, motion, sweep, horizon)
    for owner, obstacle in scenario.movers.items():
        if isinstance(found, Fault):
            break
        found = _from_mover(vehicle, sweep, obstacle, _name(owner), found, horizon)
    return found


def _name(owner: int) -> str:
    return "the map" if owner == MAP else f"obstacles[{owner}]"


def _from_terrain(
    scenario: Scenario, vehicle: Vehicle, motion: Motion, sweep: Sweep, horizon: float
) -> Clearance | Fault:
    terrain, shape, clearance = scenario.terrain, vehicle.robot.shape, vehicle.robot.clearance
    if scenario.map is None and not len(terrain.capsules):
        return Clearance(horizon)

    # Only the outline is swept, so the body must begin outside it and never leap across.
    x, y, heading, _ = motion.firsts[0].tolist()
    inside = covering(terrain, complex(x, y) + cmath.rect(1.0, heading) * shape.vertices[0])
    if inside != NOBODY:
        return Fault("clearance", vehicle.name, 0.0, f"touches {_name(inside)}")
    full = np.full(len(scenario.obstacles) + 1, max(clearance, sweep.jump))
    stages, excused = [(0, len(motion.durations), full)], ""

    ample = clearance + TOLERANCE
    gaps = gaps_at(terrain, shape, complex(x, y), heading, ample) if clearance else full
    if clearance and gaps.min() < ample:
        joints = enumerate(zip(*motion.at_joints(), strict=True))
        clear = (k for k, pose in joints if gaps_at(terrain, shape, *pose, ample).min() >= ample)
        last = len(motion.durations)
        left = next(clear, last)
        eased = np.clip(gaps - LEEWAY, sweep.jump, full)
        stages = [(0, left, eased), (left, last, full)]
        nearest = int(gaps.argmin())
        excused = f"{gaps.min():.6g} m from {_name(MAP if nearest == len(gaps) - 1 else nearest)}"

    allowance = sweep.rounding
    if scenario.map is not None:  # for placing the corners of cells
        span = scenario.map.resolution * sum(scenario.map.cells.shape)
        allowance += EPS * (2 * abs(terrain.corner) + 8 * span)
    capsule = _capsule(sweep.degree)
    work = work_for(sweep, capsule, horizon)
    for first, last, needed in stages:
        if not clear_of_terrain(sweep, first, last, terrain, needed, capsule, allowance, work):
            owner, time, gap = int(work.tally[OWNER]), float(work.tally[TIME]), work.tally[GAP]
            message = shortfall(gap, needed[owner], _name(owner))
            return Fault("clearance", vehicle.name, time, message)
    bound = float(max(work.tally[BOUND], stages[0][2].min()))
    return Clearance(bound, excused if bound < clearance else "")


def _capsule(degree: int) -> Sweep:
    """A segment that stands still, for the compiled proof to fill in."""
    curves = np.zeros(2), np.zeros((1, 4)), np.zeros((1, 4, degree + 1)), np.zeros((1, 4))
    return Sweep(*curves, np.zeros(2, complex), np.array([0, 2]), *[0.0] * 6)


def _from_mover(
    vehicle: Vehicle,
    sweep: Sweep,
    obstacle: Circle | Polygon | MovingBody,
    name: str,
    so_far: Clearance,
    horizon: float,
) -> Clearance | Fault:
    end = float(sweep.knots[-1])
    try:
        other = _known(obstacle) if isinstance(obstacle, MovingBody) else _steady(obstacle, sweep)
    except Malformed as error:
        return Fault("clearance", vehicle.name, None, f"cannot be proven clear: {name} {error}")
    end = max(end, float(other.knots[-1]))
    sweep, other = sweep.raised(other.degree), other.raised(sweep.degree)
    clearance = vehicle.robot.clearance
    full = needed_between(sweep, other, clearance)
    work = work_for(sweep, other, min(so_far.bound, horizon))
    if bodies_apart(sweep, other, 0.0, end, True, full, work):
        return so_far._replace(bound=min(so_far.bound, float(max(work.tally[BOUND], full))))

    needed, ample = full, clearance + TOLERANCE
    if 0 < (gap := gap_at(sweep, other, 0.0)) < ample:
        left = next((t for t in sweep.knots.tolist() if gap_at(sweep, other, t) >= ample), end)
        needed = eased = min(needed_between(sweep, other, gap - LEEWAY), full)
        work = work_for(sweep, other, min(so_far.bound, horizon))
        if bodies_apart(sweep, other, 0.0, left, True, eased, work):
            needed = full
            if left == end or bodies_apart(sweep, other, left, end, True, full, work):
                bound = min(so_far.bound, float(max(work.tally[BOUND], eased)))
                return Clearance(bound, so_far.excused or f"{gap:.6g} m from {name}")
    message = shortfall(work.tally[GAP], needed, name)
    return Fault("clearance", vehicle.name, float(work.tally[TIME]), message)


_KNOWN: weakref.WeakKeyDictionary[MovingBody, Sweep] = weakref.WeakKeyDictionary()


def _known(body: MovingBody) -> Sweep:
    """Kept for as long as the body is, since a fleet is checked against it again and again."""
    if body not in _KNOWN:
        shape = shape_of(body.footprint, body.radius)
        _KNOWN[body] = sweep_of(motion_of(body.trajectory), shape, body.start_time, body.growth)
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
