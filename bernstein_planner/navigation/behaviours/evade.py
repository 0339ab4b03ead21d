"""Evasion, for a robot with no plan: it steps aside, backs off, waits, or goes on among people.

Each move is half a second of driving, to which the gate adds a stop. It is chosen again ten times a
second.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator

import numpy as np

from ...curves.basis import Array
from ...model import MovingBody, Obstacle, Robot, State, Trajectory
from ...model.terrain import CAPSULE, gather
from ...motion.braking import allowed, braking
from ...motion.timed_trajectory import TimedTrajectory, driven, joined
from ...safety.commitment import Proposal
from ...safety.contracts import EVASIVE, RECOVERY
from ...safety.snapshot import Snapshot, is_person
from ...safety.speed_limit import NO_THREATS, brakes_of
from ...sensing.outlines import disc_of
from ...settings import tuning
from ...settings.tuning import ROLLOUT_STEP as STEP
from ...settings.tuning import ROLLOUT_STEPS as STEPS
from ..goal import ReferencePath
from ..people import threats_ahead
from .behaviour import Behaviour
from .rollouts import AS_NOW, PURSUE, Crowd, Drive, roll_out

_DURATION = STEPS * STEP
_SPACING = 0.2  # of the reference path's points, in seconds at full speed
_EFFORT = 0.99  # of each acceleration limit


class Evade(Behaviour):
    _chosen = -math.inf

    def step(self, now: float) -> bool:
        robot, snapshot = self.robot, self.robot.snapshot
        assert robot.goal is not None
        if not (robot.goal.answered and snapshot.is_measured and robot.model.can_stop):
            return False
        if robot.max_deviation:
            return False
        if 0 <= now - self._chosen < 1.5 * tuning.CYCLE:
            return self.is_driving
        self._chosen = now
        return self._has_cause() and any(map(self.submit, self._moves(self._lead_in(now))))

    @property
    def _reference(self) -> ReferencePath | None:
        reference = self.robot.goal.reference if self.robot.goal else None
        return None if reference and reference.boxed_in else reference

    def _has_cause(self) -> bool:
        """A way to go on by, a person who is coming near, or a stop in another robot's way."""
        if self._reference:
            return True
        robot, snapshot, motion = self.robot, self.robot.snapshot, self.robot.motion
        rolling = motion if robot.tracking.on_track else None
        place = (rolling.state_at(rolling.end) if rolling else snapshot.pose).position
        for thing in snapshot.moving.scene.things if rolling else snapshot.people:
            places, radius = _forecast(thing.obstacle, np.linspace(0, _DURATION, 12))
            space = tuning.PERSONAL_SPACE if is_person(thing) else robot.model.clearance
            if abs(places - place).min() < tuning.size(robot.model) + radius + space:
                return True
        return False

    def _lead_in(self, now: float) -> TimedTrajectory:
        """What the robot will do before a move can begin."""
        robot, snapshot, tracking = self.robot, self.robot.snapshot, self.robot.tracking
        assert snapshot.fix is not None
        cut, motion = max(snapshot.acts_at, now + tuning.CYCLE / 2), tracking.motion
        is_astray = robot.gate.danger or robot.gate.is_emergency
        is_followed = tracking.on_track or self.is_driving  # or it would never quite set off
        if motion and is_followed and tracking.is_near(tuning.ON_PATH) and not is_astray:
            splice = self.replanner.splice_time(robot)  # a solve supposes no change until then
            if cut < splice < cut + 2 * tuning.REACTION:
                is_steady = snapshot.acts_at <= robot.timing.steady_until
                cut, motion = splice, robot.timing.expected.motion if is_steady else motion
            first = snapshot.fix.time - tuning.REACTION  # or the pose would be older than the move
            return TimedTrajectory(
                motion.since(first).start, Trajectory(motion.between(first, cut))
            )
        return tracking.predicted(snapshot.start, snapshot.fix.time, cut)

    def _moves(self, head: TimedTrajectory) -> Iterator[Proposal]:
        """The best first, for as long as they are better than stopping."""
        snapshot, model = self.robot.snapshot, self.robot.model
        state = allowed(model, head.state_at(head.end))
        drive = _drive(self.local_limits(), snapshot.settings.delay)
        size, splice = tuning.size(model), min(self.replanner.splice_time(self.robot), head.end)
        costs, rates = roll_out(
            drive,
            np.array([state.x, state.y, state.heading, state.speed, state.turn_rate], float),
            _moves(model.min_speed < 0 and not self.robot.reverses_blind),
            *_reference_ahead(self._reference, state, model),
            *_fixed_points(snapshot, state.position, _DURATION * drive.speed + size, size / 4),
            _crowd(snapshot, head.end - snapshot.time, self.robot.surprises.are_common),
        )
        ranked = rates[np.argsort(costs, kind="stable")]
        # Moves that differ only later share their proof.
        firsts = np.unique(ranked.round(2).reshape(len(ranked), -1), axis=0, return_index=True)[1]
        still = tuning.REST / 2.5 * np.array([model.max_speed, model.max_turn_rate])
        for table in ranked[np.sort(firsts)[: tuning.MOVE_TRIES]]:
            if (abs(table[-1]) <= still).all():
                return
            move = joined(head.trajectory.segments, driven(state, STEP, table.tolist()))
            contract = EVASIVE if table[:, 0].any() else RECOVERY  # a turn on the spot
            yield Proposal(TimedTrajectory(head.start, move), contract, True, splice=splice)


@functools.cache
def _moves(reverses: bool) -> Array:
    bearings = [AS_NOW, 0.0, math.pi, *np.outer([-1, 1], [0.3, 0.6, 0.95, 1.4, 2.0]).ravel()]
    shares, holds = [0.0, 0.5, 1.0, *[-1.0] * reverses], [0.6, 1.5, math.inf]
    fan = [(bearing, share, hold) for bearing in bearings for share in shares for hold in holds]
    return np.array([*fan, *((PURSUE, share, math.inf) for share in (0.25, 0.5, 0.75, 1.0))])


@functools.lru_cache(maxsize=256)
def _drive(robot: Robot, delay: float) -> Drive:
    fastest = min(robot.max_speed, robot.max_wheel_speed or math.inf)
    return Drive(
        brakes_of(robot, delay, tuning.ESCAPE),
        robot.clearance,
        fastest,
        min(-robot.min_speed, fastest),
        *robot.turn_rates,
        _EFFORT * (min(robot.accelerations) if robot.max_acceleration else fastest / STEP),
        _EFFORT * (robot.max_turn_acceleration or robot.max_turn_rate / STEP),
        1 / robot.min_turning_radius if robot.min_turning_radius else math.inf,
        robot.max_lateral_acceleration or math.inf,
        robot.max_wheel_speed or math.inf,
        (robot.wheel_separation or 1.0) / 2,
    )


def _forecast(mover: Obstacle, times: Array) -> tuple[Array, float]:
    """Where the centre of a disc that holds the mover will be, and its radius."""
    if isinstance(mover, MovingBody):
        at = mover.trajectory.sample(times - mover.start_time)
        reach = float(np.hypot(*np.transpose(mover.footprint or [(0, 0)])).max())
        return at.x + 1j * at.y, mover.radius + reach
    centre, radius = disc_of(mover)
    return centre + complex(*getattr(mover, "velocity", ())) * times, radius


def _crowd(snapshot: Snapshot, lead: float, is_erratic: bool) -> Crowd:
    things, times = snapshot.moving.scene.things, lead + STEP * np.arange(STEPS + 1)
    rows = [_forecast(thing.obstacle, times) for thing in things]
    places = np.array([row[0] for row in rows], complex).reshape(len(rows), STEPS + 1)
    least = tuning.LEAST_VELOCITY_UNCERTAINTY  # even of what has been steady so far
    uncertainties = np.array([max(thing.uncertainty, least) for thing in things], float)
    radii = np.array([row[1] for row in rows], float)
    hurry, threats = (
        0.0 if snapshot.settings.people_speed else snapshot.trust,
        threats_ahead(snapshot),
    )
    return Crowd(places, radii, uncertainties, bool(snapshot.people), threats, is_erratic, hurry)


def _fixed_points(
    snapshot: Snapshot, place: complex, reach: float, pitch: float
) -> tuple[Array, Array]:
    """The outline of what is fixed and near, as points about `pitch` apart, and their radii."""
    corner, terrain = reach * (1 + 1j), snapshot.fixed.scenario.terrain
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
def _polyline(reference: Trajectory, pitch: float) -> tuple[Array, Array]:
    """Points `pitch` apart, and the length that is left after each."""
    at = reference.sample(np.linspace(0, reference.duration, 8 * len(reference.segments) + 1))
    points = at.x + 1j * at.y
    along = np.append(0.0, np.cumsum(abs(np.diff(points))))
    marks = np.linspace(0, along[-1], math.ceil(along[-1] / pitch) + 1)
    return np.interp(marks, along, points), along[-1] - marks


def _reference_ahead(
    reference: ReferencePath | None, state: State, robot: Robot
) -> tuple[Array, Array, float]:
    """With none, the robot would like to be where it can stop."""
    if reference is None:
        stop = braking(robot, state, 0.0)
        return np.array([stop.state_at(stop.end).position]), np.zeros(1), robot.shape.reach
    points, left = _polyline(reference.trajectory, _SPACING * robot.max_speed)
    first = int(abs(points - state.position).argmin())
    ahead = slice(first, first + round(1.5 * _DURATION / _SPACING))
    return points[ahead], left[ahead], max(reference.short - float(left[ahead][-1]), 0.0)


def warm_up() -> None:
    """Compile the roll-out, or load it from the cache."""
    robot, none = Robot(radius=0.1, max_speed=1.0, max_turn_rate=1.0), np.zeros(0)
    crowd = Crowd(np.zeros((0, STEPS + 1), complex), none, none, False, NO_THREATS, False, 0.0)
    reference = np.zeros(1, complex), np.zeros(1), 0.0
    roll_out(
        _drive(robot, 0.0),
        np.zeros(5),
        _moves(False)[:1],
        *reference,
        none + 0j,
        none,
        crowd,
    )
