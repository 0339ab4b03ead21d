"""Following a timed trajectory with a base that is late, slips, and may be held back.

A command does nothing for the drive's dead time, so the robot is first predicted over that. From
there the next second of commands is planned, and the start of that plan is sent.

The reference runs on the clock, because clearance from moving things holds only for a robot that
keeps time. But the path matters more. For a robot that falls behind, the reference is played late,
and the time is made up gently.
"""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

from ..errors import ScenarioError
from ..model import Robot
from . import steering
from .dead_band import DeadBand
from .drive_model import DriveModel
from .preview import CREEP, Preview, TrackingErrors
from .reference import Reference
from .saturation import clip, reachable_speed, within_limits
from .state import Command, StampedState
from .tuning import Tuning

__all__ = ["Command", "Reference", "StampedState", "Tracker", "Tuning"]

_LEASH = 0.03  # m by which the reference may lead the robot, or trail it while it is late
_ARM = 0.25  # m that a radian counts as, in that lead
_CATCH_UP = 0.08  # s made up in a second
_EASE, _MOST_EASE = (
    18.0,
    0.6,
)  # share of speed given up for each metre of a missed bend; at most
_CLOSE = 0.01  # m by which it may be missed
_REPLAN = 0.08  # s for which planned commands are used
_EARLY = 0.3  # s, beyond the delay, before its start at which a trajectory is taken up
_HISTORY = 2.0  # s of rows kept behind the one being played
_OVERTIME = 2.0  # s after its end for which a late robot may still finish a trajectory
_ROLLING = 0.05  # m/s or rad/s; a measured rate below this may be noise


class _Ramp(NamedTuple):
    """How the commands change until they are next planned."""

    until: float
    stopping: bool
    acceleration: float
    turning: float  # the change in a second of the turn rate, or of a car's tan(steering angle)
    slip: float  # seconds a second that the reference loses


class Tracker:
    """Turns trajectories and odometry into commands. Call `command` at `tuning.rate`."""

    def __init__(self, robot: Robot, tuning: Tuning) -> None:
        self.robot, self.tuning = robot, tuning
        self.drive = DriveModel(tuning.command_delay)
        self.fault = ""  # why the robot is being stopped short, if it is
        self.error: float | None = None  # metres from the on-time reference, while following one
        self.behind = 0.0  # seconds by which the reference is being played late
        self.steering_angle = 0.0  # what a car's wheels are told
        self._reference: Reference | None = None
        self._withdrawn = False  # the reference is kept only as the path to stop on
        self._stands = False  # it asks for no motion, so none is made to close an error
        self._break = math.inf  # when the reference jumps to a trajectory that starts afresh
        self._fix: StampedState | None = None
        self._ease = 0.0  # the share of the speed given up for a bend that the base cannot make
        self._ramp: _Ramp | None = None
        self._last = Command()
        self._dead_band = DeadBand()
        self._time = -math.inf

    def follow(self, reference: Reference | None) -> None:
        """Change to the reference when its time comes. None stops the robot now."""
        old = self._reference if self.following else None
        self._withdrawn, self._ramp = reference is None, None
        self._stands = bool(
            reference and reference.is_still and reference.start <= self._time + _REPLAN
        )
        if reference is None:
            return
        if old is None or (reference.start <= self._time and not reference.continues(old)):
            self._reference, self._break, self.behind = reference, reference.start, 0.0
            return
        if not reference.continues(old):
            self._break = reference.start
        self._reference = reference.after(old, self._time - self.behind - _HISTORY)

    def let_go(self) -> None:
        """Ramp to rest without steering, for a base whose answers cannot be trusted."""
        self._reference, self._ramp, self.behind = None, None, 0.0

    def observe(self, fix: tuple[float, complex, float, float, float] | None) -> None:
        """Take the robot's measured state, as the fields of a StampedState, or None if lost."""
        if fix is not None and not all(map(cmath.isfinite, fix)):
            raise ScenarioError("the odometry holds a number that is not finite")
        self._fix = None if fix is None else StampedState(*fix)

    @property
    def following(self) -> bool:
        return self._reference is not None and not self._withdrawn

    @property
    def busy(self) -> bool:
        """Whether there is anything to follow, or the robot has yet to be brought to rest."""
        return self.following or any(self._last)

    def command(self, now: float) -> Command:
        step, fix = self._advance(now), self._fix
        self.fault, self.error = "", None
        if fix is not None and abs(now - fix.time) > self.tuning.odom_timeout:
            fix = None
        if fix is not None and self.busy:
            self.drive.learn(fix)
        reference, ramp = self._reference, None
        if reference is not None and now + self.drive.delay + _EARLY >= reference.start:
            if self.following:
                self._judge(reference, fix, now)
            # A command that took effect after the end would move a robot that is proven to stand.
            if not self._stands and now + self.drive.dead_time - self.behind < reference.end:
                ramp = self._current_ramp(reference, fix, now)
                self.behind = max(self.behind + step * (ramp.slip if ramp else 1.0), 0.0)
        self._last = command = self._next(ramp, step)
        if self.robot.wheelbase and ramp and not self._stopping:
            command = steering.twist(self.robot, command.speed, self.steering_angle, creep=True)
        if reference is not None and self._is_over(reference, now):
            self._reference, self.behind = None, 0.0
        is_driving = ramp is not None and not self._stopping
        return self._dead_band.passed(self.robot, self.tuning, command, step, is_driving)

    def _advance(self, now: float) -> float:
        """Bring the clock and the drive's model up to now, and return the seconds since last."""
        period, step = 1 / self.tuning.rate, now - self._time
        if self.drive.given_delay != self.tuning.command_delay:
            self.drive = DriveModel(self.tuning.command_delay)
        if step < 0:  # the clock jumped back, so all that we hold belongs to the future
            self._reference = None
        elif step > period + self.tuning.odom_timeout:
            self._take_over(now, step)
        self.drive.record(now, self._last)
        if now >= self._break:
            self._break, self.behind = math.inf, 0.0
        self._time = now
        return step if 0 <= step <= period + self.tuning.odom_timeout else period

    def _take_over(self, now: float, silence: float) -> None:
        """After a silence, ramps start from what the base is doing, and not from the last command.

        Others may have driven it, or it has timed out. Unmeasured, it is taken to have braked.
        """
        fix = self._fix
        if self.following and fix and abs(now - fix.time) <= self.tuning.odom_timeout:
            self._last = Command(*(rate if abs(rate) > _ROLLING else 0.0 for rate in fix[3:]))
        else:
            self._last = within_limits(self.robot, Command(), self._last, silence)
        self.drive.restart(now, self._last)

    def _is_over(self, reference: Reference, now: float) -> bool:
        if self._withdrawn:
            return not any(self._last)
        return now - (0.0 if self.fault else min(self.behind, _OVERTIME)) > reference.end

    def _judge(self, reference: Reference, fix: StampedState | None, now: float) -> None:
        if fix is None:
            self.fault = f"no odometry stamped within {self.tuning.odom_timeout:g} s of now"
            return
        self.error = abs(reference.at(now).position - fix.coasted(now).position)
        if self.error > self.tuning.max_error:
            # The way back to the trajectory was never proven clear; the planner finds one.
            self.fault = f"the robot is over {self.tuning.max_error:g} m from where it should be"

    @property
    def _stopping(self) -> bool:
        return self._withdrawn or bool(self.fault)

    def _current_ramp(
        self, reference: Reference, fix: StampedState | None, now: float
    ) -> _Ramp | None:
        if self._stopping and not self._last.speed:
            return None
        if not self._ramp or now >= self._ramp.until or self._ramp.stopping != self._stopping:
            self._ramp = self._plan(reference, fix, now)
        return self._ramp

    def _next(self, ramp: _Ramp | None, step: float) -> Command:
        """The last command, moved along the ramp within the limits. With no ramp, towards rest."""
        robot, last = self.robot, self._last
        span = min(step, max(_REPLAN, 1 / self.tuning.rate))
        speed = last.speed + ramp.acceleration * span if ramp and not self._stopping else 0.0
        if not robot.wheelbase:
            turn_rate = last.turn_rate + ramp.turning * span if ramp else 0.0
            return within_limits(robot, Command(speed, turn_rate), last, step)
        speed, angle = reachable_speed(robot, speed, last.speed, step), self.steering_angle
        wanted = math.atan(math.tan(angle) + ramp.turning * span) if ramp else angle
        self.steering_angle = steering.steered(robot, angle, wanted, speed, step)
        return steering.twist(robot, speed, self.steering_angle)

    def _plan(self, reference: Reference, fix: StampedState | None, now: float) -> _Ramp:
        """Plan the commands from now on, and return how they begin."""
        drive, period = self.drive, 1 / self.tuning.rate
        # A held command stands for a ramp that passes through it halfway.
        time = now + drive.dead_time - period / 2
        target = reference.at(time - self.behind)
        errors = TrackingErrors()
        rates = measured = drive.gains[0] * self._last.speed, drive.gains[1] * self._last.turn_rate
        if fix is not None:
            ahead = drive.predict(fix, time)
            offset = (target.position - ahead.position) * cmath.rect(1, -target.heading)
            turn = math.remainder(target.heading - ahead.heading, math.tau)
            rates, measured = ahead[3:], drive.rates(fix)
            if abs(offset) < self.tuning.max_error or not self._stopping:
                errors = TrackingErrors(offset.real, offset.imag, turn)
        preview = Preview(
            self.robot, self.tuning, drive, reference, target, errors, rates, self._last
        )
        if self._stopping:
            time_scale, speeds = 0.0, preview.stopping()
            slip = 1 - min(abs(rates[0]) / max(abs(target.speed), CREEP), 1.0)
        elif max(abs(self._last.speed), abs(target.speed)) < CREEP and steering.must_wait(
            self.robot, self.steering_angle, reference, target.time
        ):
            time_scale, speeds, slip = 0.0, preview.stopping(), 1.0
        else:
            time_scale = 1 - self._ease if self._ease else 1 + min(_CATCH_UP, self.behind)
            slip = _slip(target, errors, max(_REPLAN, period)) + 1 - time_scale
            speeds = preview.keeping_time(time_scale, measured[0])
        if self.robot.wheelbase:
            turns, missed = preview.steering(speeds, time_scale, self.steering_angle)
        else:
            turns, missed = preview.keeping_path(speeds, time_scale, measured[1])
        self._ease = min(max((self._ease + _EASE * (missed - _CLOSE)) / 2, 0.0), _MOST_EASE)
        step = preview.horizon.step
        slopes = float(speeds[0]) / step, float(turns[0]) / step
        return _Ramp(now + _REPLAN - 1e-6, self._stopping, *slopes, slip)


def _slip(target: StampedState, errors: TrackingErrors, span: float) -> float:
    """Seconds a second by which to hold the reference back, to leash it within `span` s."""
    spin = _ARM * target.turn_rate
    rate = math.hypot(target.speed, spin)
    lead = (errors.along * target.speed + _ARM * errors.turn * spin) / rate if rate else 0.0
    return clip((lead - clip(lead, _LEASH)) / (max(rate, CREEP) * span), 1.5)
