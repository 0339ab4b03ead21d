"""The simulated base: command, delay, limits, dead band, motor lag, slip, grip, and then motion.

It shares no code with the tracker, so that a mistake in one is not forgiven by the other.
"""

from __future__ import annotations

import cmath
import math
from collections import deque
from typing import NamedTuple

from ..errors import ScenarioError
from ..model import Robot
from .hardware import Hardware

STEP = 0.01  # seconds between updates, at most
COMMAND_TIMEOUT = 0.5  # a base that hears nothing for this long stops
_GRAVITY = 9.81
_STEERABLE = 1e-4  # m/s; a twist with less speed names no steering angle, so the wheels stay


class BaseState(NamedTuple):
    time: float
    position: complex
    heading: float
    speed: float = 0.0
    turn_rate: float = 0.0


class _Order(NamedTuple):
    due: float
    speed: float = 0.0
    turn_rate: float = 0.0
    steering: float | None = None


class Base:
    """A differential drive, or a car if the robot has a wheelbase."""

    def __init__(self, robot: Robot, hardware: Hardware, motion: BaseState) -> None:
        self.robot, self.hardware, self.motion = robot, hardware, motion
        self.steering = 0.0  # rad
        self._orders, self._order = deque[_Order](), _Order(motion.time)
        self._limited = self._motors = 0.0, 0.0
        self._aim = 0.0
        self._velocity = 0j  # of the body, over the floor
        self.sliding = 0j  # the wheels' velocity less that, which odometry takes for motion (m/s)
        self.slid = 0j  # the same, summed over time (m)

    def drive(self, speed: float, turn: float, *, steered: bool = False) -> None:
        """`turn` is a turn rate, or if `steered` a steering angle."""
        if not math.isfinite(speed + turn):
            raise ScenarioError("the command holds a number that is not finite")
        steering, wheelbase = turn if steered else None, self.robot.wheelbase
        if wheelbase and not steered and abs(speed) > _STEERABLE:
            steering = math.atan(wheelbase * turn / speed)
        self._orders.append(_Order(self.motion.time + self.hardware.delay, speed, turn, steering))

    def advance(self, time: float) -> None:
        while (now := self.motion.time) < time:
            while self._orders and self._orders[0].due <= now + 1e-6:
                self._order = self._orders.popleft()
            if now - self._order.due > COMMAND_TIMEOUT - 1e-6:
                self._order = _Order(now)
            until = min(now + STEP, self._orders[0].due if self._orders else time)
            self._move(until if until < time - 1e-6 else time)

    def _move(self, time: float) -> None:
        hardware, (then, position, heading, *_) = self.hardware, self.motion
        step = time - then
        speed, turn_rate = self._limited = self._limit(step)
        share = -math.expm1(-step / hardware.lag) if hardware.lag else 1.0
        speed = speed if abs(speed) >= hardware.dead_band else 0.0
        turn_rate = turn_rate if abs(turn_rate) >= hardware.turn_dead_band else 0.0
        speed, turn_rate = self._motors = (
            self._motors[0] + share * (speed - self._motors[0]),
            self._motors[1] + share * (turn_rate - self._motors[1]),
        )
        speed *= hardware.speed_gain * (1 - hardware.slip)
        if self.robot.wheelbase:
            turn_rate = speed * self._steer(self.robot.wheelbase, step)
        else:
            turn_rate *= 1 - hardware.slip
        turn_rate = hardware.turn_gain * turn_rate + hardware.pull * speed
        ahead = cmath.rect(1, heading + turn_rate * step / 2)
        change, most = speed * ahead - self._velocity, hardware.grip * _GRAVITY * step
        self.sliding = change * (1 - most / abs(change)) if 0 < most < abs(change) else 0j
        self._velocity, self.slid = speed * ahead - self.sliding, self.slid + self.sliding * step
        position, speed = position + self._velocity * step, speed - (self.sliding / ahead).real
        self.motion = BaseState(time, position, heading + turn_rate * step, speed, turn_rate)

    def _limit(self, step: float) -> tuple[float, float]:
        """The order's rates, as the base's own controller passes them to the motors."""
        robot, order = self.robot, self._order
        speed = min(max(order.speed, min(robot.min_speed, 0.0)), robot.max_speed)
        turn_rate = min(max(order.turn_rate, robot.turn_rates[0]), robot.max_turn_rate)
        if robot.max_wheel_speed and robot.wheel_separation:
            rim = abs(speed) + abs(turn_rate) * robot.wheel_separation / 2
            share = robot.max_wheel_speed / max(rim, robot.max_wheel_speed)
            speed, turn_rate = share * speed, share * turn_rate
        last = self._limited[0]
        if robot.max_deceleration and (speed - last) * last < 0:
            speed = _towards(last, speed if speed * last > 0 else 0.0, robot.max_deceleration, step)
        else:
            speed = _towards(last, speed, robot.max_acceleration, step)
        turn_rate = _towards(self._limited[1], turn_rate, robot.max_turn_acceleration, step)
        if robot.min_turning_radius:
            turn_rate = _within(turn_rate, abs(speed) / robot.min_turning_radius)
        if robot.max_lateral_acceleration and speed:
            turn_rate = _within(turn_rate, robot.max_lateral_acceleration / abs(speed))
        return speed, turn_rate

    def _steer(self, wheelbase: float, step: float) -> float:
        """Turn the wheels, and return the curvature that they give (1/m)."""
        if self._order.steering is not None:
            lock = math.atan2(wheelbase, self.robot.min_turning_radius)
            self._aim = _within(self._order.steering, min(lock, 1.5))
        self.steering = _towards(self.steering, self._aim, self.robot.max_steering_rate, step)
        return math.tan(self.steering) / wheelbase


def _within(value: float, most: float) -> float:
    return max(-most, min(most, value))


def _towards(value: float, target: float, rate: float | None, step: float) -> float:
    return value + _within(target - value, rate * step) if rate else target
