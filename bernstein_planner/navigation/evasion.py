"""The best short move that can be proven, for a robot with no whole plan.

It may step aside, back off, wait, or go on towards its goal. Each move is half a second of driving
and then a stop, and is chosen again at every scan.
"""

from __future__ import annotations

import functools
import math

import numpy as np

from ..curves.basis import Array
from ..messages.braking import allowed, braking
from ..messages.timed_trajectory import TimedTrajectory, driven, joined
from ..model import Circle, MovingBody, Obstacle, Polygon, Robot, State, Trajectory
from ..model.terrain import CAPSULE, gather
from .goal import Guide
from .prover import Prover, broken_limit
from .robot import LiveRobot
from .rollouts import AS_NOW, COMMITTED, PURSUE, SQUEEZE, STEP, STEPS, Crowd, Drive, roll_out
from .sight import sight_from

HORIZON = STEPS * STEP
_TRIES = 8
_SPACING = 0.2  # of the guide's points, in seconds at full speed
_LEAST_DOUBT = 0.1  # even about what has been steady so far (m/s)
_EFFORT = 0.99  # of each acceleration limit
_STILL = 0.02  # of the greatest speed and turn rate


@functools.cache
def _moves(reverses: bool) -> Array:
    bearings = [AS_NOW, 0.0, math.pi, *np.outer([-1, 1], [0.3, 0.6, 0.95, 1.4, 2.0]).ravel()]
    shares, holds = [0.0, 0.5, 1.0, *[-1.0] * reverses], [0.6, 1.5, math.inf]
    fan = [(bearing, share, hold) for bearing in bearings for share in shares for hold in holds]
    return np.array([*fan, *((PURSUE, share, math.inf) for share in (0.25, 0.5, 0.75, 1.0))])


@functools.lru_cache(maxsize=256)
def _drive(robot: Robot) -> Drive:
    corners = np.stack([robot.shape.vertices.real, robot.shape.vertices.imag])
    low, high = complex(*corners.min(axis=1)), complex(*corners.max(axis=1))
    fastest = min(robot.max_speed, robot.max_wheel_speed or math.inf)
    return Drive(
        (low + high) / 2,
        (high - low) / 2,
        robot.shape.radius,
        robot.clearance,
        fastest,
        min(-robot.min_speed, fastest),
        *robot.turn_rates,
        _EFFORT * (robot.max_acceleration or fastest / STEP),
        _EFFORT * (robot.max_turn_acceleration or robot.max_turn_rate / STEP),
        1 / robot.min_turning_radius if robot.min_turning_radius else math.inf,
        robot.max_lateral_acceleration or math.inf,
        robot.max_wheel_speed or math.inf,
        (robot.wheel_separation or 1.0) / 2,
    )


def forecast(mover: Obstacle, times: Array) -> tuple[Array, float]:
    """Where the centre of a disc that holds the mover will be, and its radius."""
    if isinstance(mover, MovingBody):
        at = mover.trajectory.sample(times - mover.start_time)
        reach = float(np.hypot(*np.transpose(mover.footprint or [(0, 0)])).max())
        return at.x + 1j * at.y, mover.radius + reach
    assert isinstance(mover, (Circle, Polygon))
    outline = np.array([mover.center] if isinstance(mover, Circle) else mover.polygon) @ [1, 1j]
    centre = outline.mean()
    radius = mover.radius + float(abs(outline - centre).max())
    return centre + complex(*mover.velocity) * times, radius


def _crowd(prover: Prover, lead: float) -> Crowd:
    things, times = prover.moving.scene.things, lead + STEP * np.arange(STEPS + 1)
    rows = [forecast(thing.obstacle, times) for thing in things]
    places = np.array([row[0] for row in rows], complex).reshape(len(rows), STEPS + 1)
    doubts = np.array([max(thing.doubt, _LEAST_DOUBT) for thing in things], float)
    return Crowd(places, np.array([row[1] for row in rows], float), doubts, bool(prover.people))


def _fixed_points(
    prover: Prover, place: complex, reach: float, pitch: float
) -> tuple[Array, Array]:
    """The outline of what is fixed and near, as points about `pitch` apart, and their radii."""
    corner, terrain = reach * (1 + 1j), prover.fixed.scenario.terrain
    found, count = gather(terrain, place - corner, place + corner, np.empty(1024, CAPSULE))
    a, b, radii = (found[name][:count] for name in ("a", "b", "radius"))
    lengths = np.maximum(abs(b - a), 1e-9)
    nearest = ((place - a) * np.conj(b - a)).real / lengths
    first, last = (np.clip(nearest + side * reach, 0, lengths) for side in (-1, 1))
    counts = np.ceil((last - first) / pitch - 1e-6).astype(int) + 1
    owner = np.repeat(np.arange(count), counts)
    index = np.arange(len(owner)) - np.repeat(np.cumsum(counts) - counts, counts)
    along = np.minimum(first[owner] + index * pitch, last[owner])
    points = a[owner] + (b - a)[owner] * along / lengths[owner]
    kept = np.unique(np.round(2 * points / pitch) + 1e6 * radii[owner], return_index=True)[1]
    return points[kept], radii[owner][kept]


@functools.lru_cache(maxsize=4)
def _polyline(guide: Trajectory, pitch: float) -> tuple[Array, Array]:
    """Points `pitch` apart, and the length that is left after each."""
    at = guide.sample(np.linspace(0, guide.duration, 8 * len(guide.segments) + 1))
    points = at.x + 1j * at.y
    along = np.append(0.0, np.cumsum(abs(np.diff(points))))
    marks = np.linspace(0, along[-1], math.ceil(along[-1] / pitch) + 1)
    return np.interp(marks, along, points), along[-1] - marks


def _guide_ahead(guide: Guide | None, state: State, robot: Robot) -> tuple[Array, Array, float]:
    """With no guide, the robot would like to be where it can stop."""
    if guide is None:
        stop = braking(robot, state, 0.0)
        return np.array([stop.state_at(stop.end).position]), np.zeros(1), robot.shape.reach
    points, left = _polyline(guide.trajectory, _SPACING * robot.max_speed)
    first = int(abs(points - state.position).argmin())
    ahead = slice(first, first + round(1.5 * HORIZON / _SPACING))
    return points[ahead], left[ahead], max(guide.short - float(left[ahead][-1]), 0.0)


def best_move(prover: Prover, robot: LiveRobot, head: TimedTrajectory) -> TimedTrajectory | None:
    """The motion `head`, a move from its end, and a stop. None if none is better than stopping."""
    model, goal, mask = robot.model, robot.goal, prover.world.speed_mask
    state = allowed(model, head.state_at(head.end))
    drive = _drive(mask.slowed(model, state.position))
    size = model.shape.reach + model.shape.radius
    costs, rates = roll_out(
        drive,
        np.array([state.x, state.y, state.heading, state.speed, state.turn_rate], float),
        _moves(model.min_speed < 0),
        *_guide_ahead(goal.guide if goal else None, state, model),
        *_fixed_points(prover, state.position, HORIZON * drive.speed + size, size / 4 or 0.05),
        _crowd(prover, head.end - prover.time),
    )
    sight = sight_from(robot, state)
    order = np.argsort(costs, kind="stable")
    # Moves that differ only later share their proof.
    firsts = np.unique(rates[order].round(2).reshape(len(order), -1), axis=0, return_index=True)[1]
    for table in rates[order[np.sort(firsts)[:_TRIES]]]:
        if (abs(table[-1]) <= _STILL * np.array([model.max_speed, model.max_turn_rate])).all():
            return None
        run = driven(state, STEP, table.tolist())
        end = TimedTrajectory(0.0, run).state_at(COMMITTED * STEP - 1e-9)
        move = joined(run.segments, braking(model, end, 0.0).trajectory)
        motion = TimedTrajectory(head.start, joined(head.trajectory.segments, move))
        squeezed = None if table[:, 0].any() else SQUEEZE * model.clearance
        if not (
            prover.fixed.fault(move, squeezed, strict=False)
            or prover.halted.fault(move, 0.0)
            or (sight and sight.fault(motion, head.end))
            or _meets_a_mover(prover, motion, head.end + run.duration)
            or broken_limit(model, move, mask.zones)
        ):
            return motion
    return None


def _meets_a_mover(prover: Prover, motion: TimedTrajectory, until: float) -> bool:
    """Only the driving is judged: whether to stop will be decided afresh before it is over."""
    movers = prover.moving_until(until - prover.time)
    return bool(movers.fault(motion.part(prover.time, until), 0.0))


def warm_up() -> None:
    """Compile the roll-out, or load it from the cache."""
    robot, none = Robot(radius=0.1, max_speed=1.0, max_turn_rate=1.0), np.zeros(0)
    crowd = Crowd(np.zeros((0, STEPS + 1), complex), none, none, False)
    guide = np.zeros(1, complex), np.zeros(1), 0.0
    roll_out(_drive(robot), np.zeros(5), _moves(False)[:1], *guide, none + 0j, none, crowd)
