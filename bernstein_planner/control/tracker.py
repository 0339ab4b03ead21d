"""Following a timed trajectory with feedback.

With the error (along, across, turn) in the robot's frame, and the reference's speed v and turn
rate w, the commands are

    speed     = v cos(turn) + k along
    turn rate = w + b v across sin(turn) / turn + k turn,     k = k0 + 2 z sqrt(w² + b v²)

For any positive k, b (along² + across²) + turn² never grows while the commands are within the
robot's limits: forwards, in reverse and turning in place. The reference runs on the clock, not on
the robot's progress, because clearance from moving things holds only for a robot that keeps time.
"""

from __future__ import annotations

import cmath
import math
from collections import deque
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..curves.basis import Array
from ..errors import ScenarioError
from ..messages.frames import Transform
from ..messages.reading import frame_of, seconds
from ..model import Robot, State, checks, size_limits

DAMPING = 0.8  # z above
MAX_WAITING = 16  # trajectories held that have not begun


class Command(NamedTuple):
    speed: float = 0.0
    turn_rate: float = 0.0


class StampedState(NamedTuple):
    """Where a robot is, or should be, at a time."""

    time: float
    position: complex
    heading: float
    speed: float = 0.0
    turn_rate: float = 0.0

    @classmethod
    def of(cls, time: float, state: State) -> StampedState:
        rest = state.heading, state.speed, state.turn_rate
        return cls(time, state.position, *(value or 0.0 for value in rest))

    def coasted(self, time: float) -> StampedState:
        """The same robot at another time, on the arc that its speed and turn rate draw."""
        half_turn = self.turn_rate * (time - self.time) / 2
        chord = self.speed * (time - self.time) * _sinc(half_turn)
        position = self.position + cmath.rect(chord, self.heading + half_turn)
        return self._replace(time=time, position=position, heading=self.heading + 2 * half_turn)


def _sinc(angle: float) -> float:
    return math.sin(angle) / angle if angle else 1.0


class Reference:
    """Rows of clock time, x, y, heading, speed and turn rate, joined by straight lines."""

    def __init__(self, rows: Array) -> None:
        self._columns = np.array(rows, float).T.copy()
        if not np.isfinite(self._columns).all():
            raise ScenarioError("the trajectory holds a number that is not finite")
        if (np.diff(self._columns[0]) < 0).any():
            raise ScenarioError("the trajectory's times run backwards")
        self._columns[3] = np.unwrap(self._columns[3])
        self.start, self.end = float(self._columns[0, 0]), float(self._columns[0, -1])

    @classmethod
    def of(cls, message: Any, frame: str) -> Reference | None:
        """From a MultiDOFJointTrajectory with velocities in `frame`. None if it has no points."""
        if not len(message.points):
            return None
        if (named := frame_of(message.header)) not in ("", frame):
            raise ScenarioError(f"the trajectory is in {named!r:.80}, and global_frame is {frame}")
        size_limits.at_most(size_limits.MAX_POINTS, len(message.points), "points")
        start, rows = seconds(message.header.stamp), []
        for point in message.points:
            if len(point.transforms) != 1 or len(point.velocities) != 1:
                raise ScenarioError("each point needs one transform and one velocity")
            pose, twist = point.transforms[0], point.velocities[0]
            x, y, heading = Transform.of(pose.translation, pose.rotation).planar()
            speed = twist.linear.x * math.cos(heading) + twist.linear.y * math.sin(heading)
            time = start + seconds(point.time_from_start)
            rows.append([time, x, y, heading, speed, twist.angular.z])
        return cls(np.array(rows))

    def at(self, time: float) -> StampedState:
        times, *curves = self._columns
        x, y, *rest = (float(np.interp(time, times, curve)) for curve in curves)
        return StampedState(time, complex(x, y), *rest)


@dataclass(frozen=True, kw_only=True)
class Tuning:
    rate: float = 50.0
    gain: float = 2.0  # k0, in 1/s
    convergence_distance: float = 0.25  # 1 / sqrt(b)
    command_delay: float = 0.0
    odom_timeout: float = 0.5
    max_error: float = 0.5

    def __post_init__(self) -> None:
        checks.numbers_of(self, "rate", "gain", "convergence_distance", above=0)
        checks.numbers_of(self, "odom_timeout", "max_error", above=0)
        checks.numbers_of(self, "command_delay", at_least=0)


def within_limits(robot: Robot, wanted: Command, last: Command, step: float) -> Command:
    """The command nearest to `wanted` that the robot can reach in `step` seconds."""
    speed = min(max(wanted.speed, min(robot.min_speed, 0.0)), robot.max_speed)
    turn_rate = min(max(wanted.turn_rate, robot.turn_rates[0]), robot.max_turn_rate)
    speed = _ramp(last.speed, speed, robot.max_acceleration, step)
    turn_rate = _ramp(last.turn_rate, turn_rate, robot.max_turn_acceleration, step)
    # Where speed and turn rate limit one another, the turn gives way.
    room = math.inf
    if robot.min_turning_radius:
        room = abs(speed) / robot.min_turning_radius
    if robot.max_lateral_acceleration and speed:
        room = min(room, robot.max_lateral_acceleration / abs(speed))
    if robot.max_wheel_speed and robot.wheel_separation:
        speed = min(max(speed, -robot.max_wheel_speed), robot.max_wheel_speed)
        room = min(room, 2 * (robot.max_wheel_speed - abs(speed)) / robot.wheel_separation)
    return Command(speed, min(max(turn_rate, -room), room))


def _ramp(value: float, target: float, rate: float | None, step: float) -> float:
    return target if rate is None else min(max(target, value - rate * step), value + rate * step)


class Tracker:
    """Turns trajectories and odometry into commands. Call `command` at `tuning.rate`."""

    def __init__(self, robot: Robot, tuning: Tuning) -> None:
        self.robot, self.tuning = robot, tuning
        self.fault = ""  # why the robot is being stopped short, if it is
        self.error: float | None = None  # metres from the reference, while following one
        self._current: Reference | None = None
        self._waiting: deque[Reference] = deque(maxlen=MAX_WAITING)
        self._fix: StampedState | None = None
        self._last = Command()
        self._time: float | None = None

    def follow(self, reference: Reference | None) -> None:
        """Change to the reference when its time comes. None stops the robot now."""
        if reference is None:
            self._current = None
            self._waiting.clear()
            return
        while self._waiting and self._waiting[-1].start >= reference.start:
            self._waiting.pop()
        self._waiting.append(reference)

    def observe(self, fix: StampedState | None) -> None:
        """Take the robot's measured state, or None if it is lost."""
        if fix is not None and not all(map(cmath.isfinite, fix)):
            raise ScenarioError("the odometry holds a number that is not finite")
        self._fix = fix

    @property
    def following(self) -> bool:
        return bool(self._current or self._waiting)

    @property
    def busy(self) -> bool:
        """Whether there is anything to follow, or the robot has yet to be brought to rest."""
        return self.following or self._last != Command()

    def command(self, now: float) -> Command:
        period = 1 / self.tuning.rate
        step = period if self._time is None else now - self._time
        if step < 0:  # the clock jumped back, so all that we hold belongs to the future
            self.follow(None)
            step = period
        self._time = now
        while self._waiting and self._waiting[0].start <= now:
            self._current = self._waiting.popleft()
        if self._current and now > self._current.end:
            self._current = None
        self.fault, self.error = "", None
        wanted = self._steer(self._current, now) if self._current else Command()
        self._last = within_limits(self.robot, wanted, self._last, step)
        return self._last

    def _steer(self, reference: Reference, now: float) -> Command:
        tuning = self.tuning
        if self._fix is None or abs(now - self._fix.time) > tuning.odom_timeout:
            self.fault = f"no odometry stamped within {tuning.odom_timeout:g} s of now"
            return Command()
        robot, target = self._fix.coasted(now), reference.at(now)
        offset = (target.position - robot.position) * cmath.rect(1, -robot.heading)
        self.error = abs(offset)
        if self.error > tuning.max_error:
            # The way back to the trajectory was never proven clear; the planner finds one.
            self.fault = f"the robot is over {tuning.max_error:g} m from where it should be"
            return Command()
        turn = math.remainder(target.heading - robot.heading, math.tau)
        # A command acts late and is held for a period, so take the rates from the middle of that.
        ahead = reference.at(now + tuning.command_delay + 0.5 / tuning.rate)
        pull = ahead.speed / tuning.convergence_distance
        gain = tuning.gain + 2 * DAMPING * math.hypot(ahead.turn_rate, pull)
        gain = min(gain, 0.5 / (tuning.command_delay + 1 / tuning.rate))  # more would oscillate
        across = pull * _sinc(turn) * offset.imag / tuning.convergence_distance
        return Command(
            ahead.speed * math.cos(turn) + gain * offset.real,
            ahead.turn_rate + across + gain * turn,
        )
