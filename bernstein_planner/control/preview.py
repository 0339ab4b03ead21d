"""The commands for the next second: first for speed, then for the turn that this speed needs.

Each is the least-squares answer within the robot's limits. Looking ahead matters because a quickest
plan leaves little acceleration spare, so a lagging drive must begin each turn early.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..curves.basis import Array
from ..model import Robot
from .drive_model import DriveModel
from .horizon import CHANGE, KNOTS, SUM, best_changes, horizon
from .localisation import CORNERING
from .reference import Reference
from .saturation import clip
from .state import Command, StampedState
from .steering import lock
from .tuning import Tuning

CREEP = 0.1  # m/s; slower than this, a place on the path says little about the time
_STEP, _STEP_A_LAG = 0.08, 0.15  # s between knots, and more for each second of lag
_HEADROOM = 0.15  # s of acceleration, beyond the delay, by which a command may lead the base
_STEEPEST = 0.5  # rad, about, at which the path is approached
_SMOOTH = 0.3  # the weight of an error in acceleration, in units of the loop's frequency
_CALM = 0.01  # s, the weight of any change of command
_STEADY = 0.05  # the weight of a change of steering
_SLIGHT_TURN, _SLIGHT_ERROR = 0.3, 0.08  # rad/s and m, within which it steers gently
_INSTANT = 10.0  # rad/s, for steering with no limit
_OVERSPEED = 1.2  # times the reference's speed, which is 80% of any zone's limit
_ONES = np.ones(KNOTS)
_TRAPEZOID = SUM - np.eye(KNOTS) / 2


class TrackingErrors(NamedTuple):
    """Where the reference is from the robot: along and across the path (m), and its turn (rad)."""

    along: float = 0.0
    across: float = 0.0
    turn: float = 0.0


class _Path(NamedTuple):
    """The robot's speeds at the knots, and the reference abreast of it, now and at the knots."""

    speeds: Array
    times: Array
    headings: Array  # from the robot's present one
    turn_rates: Array
    calm: float
    frequency: float
    distance: float


class Preview:
    """For a robot that has `rates` and was last sent `last`, when the reference is at `target`."""

    def __init__(
        self,
        robot: Robot,
        tuning: Tuning,
        drive: DriveModel,
        reference: Reference,
        target: StampedState,
        errors: TrackingErrors,
        rates: tuple[float, float],
        last: Command,
    ) -> None:
        self._robot, self._tuning, self._drive = robot, tuning, drive
        self._reference, self._target, self._errors = reference, target, errors
        self._rates, self._last = rates, last
        step = max(_STEP + _STEP_A_LAG * max(drive.lags), 1 / tuning.rate)
        self.horizon, self._turning = (horizon(step, lag) for lag in drive.lags)

    def keeping_time(self, time_scale: float, measured: float) -> Array:
        """Changes of speed that follow the reference, played at `time_scale` times its own."""
        robot, ahead, target = self._robot, self.horizon, self._target
        gain, tailwind = self._drive.gains[0], self._drive.tailwind
        times = (target.time + time_scale * ahead.times).tolist()
        share = time_scale * max(math.cos(self._errors.turn), 0.0)
        planned = np.array([self._reference.course(time)[1] for time in times])
        speeds = share * planned
        travel = self._errors.along + ahead.step * (_TRAPEZOID @ speeds + share * target.speed / 2)
        rate, covered = ahead.unforced(self._rates[0], self._drive.speed_for(self._last.speed))
        frequency = self._tuning.response(self._drive, target.speed)[0]
        effect, wanted = self._rate_terms(
            ahead.rate, speeds - rate, share * target.speed - self._rates[0], frequency
        )
        fastest = min(robot.max_speed, robot.max_wheel_speed or math.inf)
        span = max(min(robot.min_speed, 0.0), -fastest), fastest
        gaining, braking = robot.accelerations
        is_forward = (self._last.speed or speeds.sum()) >= 0
        changes = (braking, gaining) if is_forward else (gaining, braking)
        most, low, high = self._bounds(span, changes, (measured - tailwind) / gain)
        # The reference may be slow for a zone. A lagging drive is told each speed early.
        early = np.interp(ahead.times + ahead.lag + ahead.step, ahead.times, planned)
        least = max(CREEP, abs(planned[-1]) * (abs(target.speed) < CREEP))  # for setting off
        cap = np.maximum(_OVERSPEED * np.maximum(abs(planned), abs(early)), least)
        return best_changes(
            gain * np.concatenate([ahead.travel, effect]),
            np.concatenate([travel - covered, wanted]),
            self._last.speed,
            most,
            np.maximum(low, (-cap - tailwind) / gain),
            np.minimum(high, (cap - tailwind) / gain),
        )

    def stopping(self) -> Array:
        """Changes of speed that stop the robot as quickly as it can."""
        speed, ahead = self._last.speed, self.horizon
        lost = np.minimum(self._robot.accelerations[1] * ahead.times, abs(speed))
        return CHANGE @ (-math.copysign(1.0, speed) * lost)

    def keeping_path(
        self, changes: Array, time_scale: float, measured: float
    ) -> tuple[Array, float]:
        """Changes of turn rate that keep the path at these speeds, and the metres still lost."""
        robot, ahead, drive = self._robot, self._turning, self._drive
        path, gain = self._path(changes, time_scale), drive.gains[1]
        rate, turned = ahead.unforced(
            self._rates[1] - drive.pull * self._rates[0], gain * self._last.turn_rate
        )
        effect, wanted = self._rate_terms(
            gain * ahead.rate,
            path.turn_rates[1:] - rate - drive.pull * path.speeds,
            path.turn_rates[0] - self._rates[1],
            path.frequency,
        )
        change = robot.max_turn_acceleration or math.inf
        most, low, high = self._bounds(robot.turn_rates, (change, change), measured / gain)
        speeds = abs(self._last.speed + SUM @ changes)
        room = (robot.max_lateral_acceleration or math.inf) / np.maximum(speeds, 1e-9)
        if robot.min_turning_radius:
            room = np.minimum(room, speeds / robot.min_turning_radius)
        low, high = np.maximum(low, -room), np.minimum(high, room)
        bounds = self._last.turn_rate, most, low, high
        return self._steer(path, gain * ahead.travel, turned, effect, wanted, bounds)

    def steering(self, changes: Array, time_scale: float, angle: float) -> tuple[Array, float]:
        """The same for a car: changes of q = tan(steering angle); curvature is q / wheelbase."""
        robot, step, drive = self._robot, self.horizon.step, self._drive
        path, tangent = self._path(changes, time_scale), math.tan(angle)
        bend = drive.gains[1] / (drive.gains[0] * (robot.wheelbase or math.inf))  # 1/m for each q
        turning = step * bend * _TRAPEZOID * path.speeds
        turned = tangent * (turning @ _ONES + step * bend * self._rates[0] / 2)
        # The path's own curvature damps the loop. It also sets the wheels while the car stands.
        bends = [self._reference.next_bend(time) for time in path.times[1:].tolist()]
        aims = np.array([k / bend if when < math.inf else tangent for when, k in bends])
        high = np.tan([lock(robot, speed) for speed in path.speeds.tolist()])
        aims = np.clip(aims, -high, high)
        weights = bend * np.maximum(abs(path.speeds), CREEP) / path.frequency
        effect = np.concatenate([weights[:, None] * SUM, _STEADY * np.eye(KNOTS)])
        wanted = np.concatenate([weights * (aims - tangent), 0 * _ONES])
        most = step * (robot.max_steering_rate or _INSTANT) * (1 + tangent**2) * _ONES
        return self._steer(
            path, turning @ SUM, turned, effect, wanted, (tangent, (most, most), -high, high)
        )

    def _path(self, changes: Array, time_scale: float) -> _Path:
        ahead, drive = self.horizon, self._drive
        speeds, travel = ahead.unforced(self._rates[0], drive.speed_for(self._last.speed))
        speeds = speeds + drive.gains[0] * ahead.rate @ changes
        travel = travel + drive.gains[0] * ahead.travel @ changes
        times, headings, turn_rates = self._abreast(travel.tolist(), speeds.tolist(), time_scale)
        headings[1:] -= drive.pull * travel
        # Tyres that creep outwards keep the path by pointing inwards.
        headings += (
            drive.creep * turn_rates / np.maximum(abs(np.r_[self._rates[0], speeds]), CORNERING)
        )
        unrest = abs(turn_rates).max() / _SLIGHT_TURN, self._errors.across / _SLIGHT_ERROR
        calm = 1 / (1 + math.hypot(*unrest) ** 4)
        response = self._tuning.response(drive, float(abs(speeds).max()), calm)
        return _Path(speeds, times, headings, turn_rates, calm, *response)

    def _steer(
        self,
        path: _Path,
        turning: Array,
        turned: Array,
        effect: Array,
        wanted: Array,
        bounds: tuple[float, tuple[Array, Array], Array, Array],
    ) -> tuple[Array, float]:
        """The least Σ (error across / d)² + (error in heading)² + |effect x - wanted|².

        The robot turns by `turned` + `turning` x, and drifts across by speed times its error.
        """
        step, turns = self.horizon.step, path.headings[1:] - turned
        drift = _TRAPEZOID * (path.speeds * (step / path.distance))
        across = clip(self._errors.across / path.distance, _STEEPEST)
        across += self._rates[0] * path.headings[0] * step / (2 * path.distance)
        effect = np.concatenate([drift @ turning, turning, effect])
        wanted = np.concatenate([across + drift @ turns, turns, wanted])
        best = best_changes(effect, wanted, *bounds)
        worst = float(abs(wanted[:KNOTS] - effect[:KNOTS] @ best).max())
        # What is lost by steering gently on a straight is no reason to slow down.
        return best, (1 - path.calm) * path.distance * (worst - abs(across))

    def _abreast(self, travel: list[float], speeds: list[float], time_scale: float) -> Array:
        """The reference's time, heading and turn rate where the robot is at each knot.

        Steering by the clock would cut the bends whenever the robot is early or late. So each time
        has the least (metres from the robot)² + (CREEP * seconds from the clock)².
        """
        time, _, course, speed, _ = self._target
        clock, step, heading, covered = time, 0.0, self._errors.turn, self._errors.along
        rows: list[tuple[float, float, float]] = []
        for driven, actual in zip([0.0, *travel], [self._rates[0], *speeds], strict=True):
            due = self._reference.course(time + step)[1]
            lead = covered + (speed + due) * step / 2 - driven
            shift = step - (lead * due + CREEP**2 * (time - clock)) / (due * due + CREEP**2)
            time, clock, before = time + shift, clock + step, (course, speed)
            course, speed, turn_rate = self._reference.course(time)
            covered += (before[1] + speed) * shift / 2
            heading += math.remainder(course - before[0], math.tau)
            share = time_scale + (actual - time_scale * speed) * speed / (speed * speed + CREEP**2)
            rows.append((time, heading, share * turn_rate))
            step = time_scale * self.horizon.step
        return np.array(rows).T

    def _rate_terms(
        self, response: Array, errors: Array, first: float, frequency: float
    ) -> tuple[Array, Array]:
        """Rows for the errors in a rate and in its change, which damp the loop at `frequency`."""
        weight = _SMOOTH / (self.horizon.step * frequency**2)
        changes = CHANGE @ errors
        changes[0] -= first
        effect = response / frequency, weight * CHANGE @ response, _CALM * np.eye(KNOTS)
        return np.concatenate(effect), np.concatenate(
            [errors / frequency, weight * changes, 0 * _ONES]
        )

    def _bounds(
        self, span: tuple[float, float], changes: tuple[float, float], measured: float
    ) -> tuple[tuple[Array, Array], Array, Array]:
        """The most fall and rise at a knot, and the least and greatest command there.

        A command leads the measured rate by no more than the base could gain while it is on its
        way, so that a robot which is held does not lunge when it is let go.
        """
        ahead, (fall, rise) = self.horizon, changes
        if rise == math.inf:
            whole = (span[1] - span[0]) * _ONES
            return (whole, whole), span[0] * _ONES, span[1] * _ONES
        lead = ahead.times + (self._drive.delay + _HEADROOM - ahead.step)
        low = np.maximum(min(measured, 0.0) - fall * lead, span[0])
        high = np.minimum(max(measured, 0.0) + rise * lead, span[1])
        return (fall * ahead.step * _ONES, rise * ahead.step * _ONES), low, high
