"""A robot's limits, as planning sees them: numbers, the pace of an arc, and the optimiser's rows.

This is the one file of planning that a new limit touches.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._compiled import compiled, leaf
from ...curves.basis import Array
from ...model import Robot
from .chain import DURATION, V0, V1, W0, W1, WIDTH
from .row_layout import ACROSS, KIND, LIMIT, PIECE, ROW, VALUE, Units

SPARE = 1e-5  # the share of a limit that is left for the solver's tolerance
STEERING_SPARE = 1e-3  # the same for the steering rate, which is ill-conditioned near rest
FULL_LOCK = 1.4  # the greatest steering angle (rad), where no turning radius gives a smaller one
BRISK = 20.0


class Limits(NamedTuple):
    """In metres, seconds and radians. A limit that does not apply is infinite."""

    min_speed: float
    max_speed: float
    min_turn_rate: float
    max_turn_rate: float
    acceleration: float
    deceleration: float
    turn_acceleration: float
    turning_radius: float
    lateral_acceleration: float
    half_track: float
    wheel_speed: float
    wheelbase: float  # 0 unless the steering rate is limited
    steering_rate: float
    reverse_penalty: float

    @property
    def can_spin(self) -> bool:
        return self.min_speed <= 0 and self.turning_radius == 0

    @property
    def depends_on_gear(self) -> bool:
        """Whether a limit or a cost has a kink at rest, so that each piece must keep its gear."""
        uneven = self.acceleration != self.deceleration
        return uneven or self.turning_radius > 0 or self.reverse_penalty > 0

    @property
    def mean_acceleration(self) -> float:
        """The one limit with which a drive from rest to rest would take as long."""
        if self.acceleration == self.deceleration:
            return self.acceleration
        return 2 / (1 / self.acceleration + 1 / self.deceleration)

    @property
    def smooth_turns(self) -> bool:
        """Whether the turn rate may not jump."""
        return self.turn_acceleration < math.inf or self.wheelbase > 0

    def steering_time(self, before: float, after: float) -> float:
        """The time (s) to steer from one curvature (1/m) to another: the angle is atan(L κ)."""
        turn = math.atan(self.wheelbase * after) - math.atan(self.wheelbase * before)
        return abs(turn) / (self.steering_rate * (1 - 2 * STEERING_SPARE))

    @property
    def top_speed(self) -> float:
        return max(self.max_speed, -self.min_speed)

    @property
    def top_turn_rate(self) -> float:
        return max(self.max_turn_rate, -self.min_turn_rate)

    def radii(self, speed: float) -> tuple[float, float]:
        """The tightest radius (m) to the left and to the right at a speed; infinite if it cannot.

        It is max(R, v / turn rate, v² / lateral acceleration).
        """

        def radius(turn_rate: float) -> float:
            if self.half_track:
                # At full speed the outer wheel has nothing to spare, so some speed is given up.
                spare = self.wheel_speed - min(speed, max(self.min_speed, 0.8 * self.wheel_speed))
                turn_rate = min(turn_rate, spare / self.half_track)
            by_rate = speed / turn_rate if turn_rate > 0 else math.inf
            return max(self.turning_radius, by_rate, speed**2 / self.lateral_acceleration)

        return radius(self.max_turn_rate), radius(-self.min_turn_rate)

    @property
    def tight_radii(self) -> tuple[float, float]:
        return self.radii(max(self.min_speed, 0.0))

    @property
    def fast_radii(self) -> tuple[float, float]:
        return self.radii(self.max_speed)


def limits_of(robot: Robot) -> Limits:
    wheel_speed = robot.max_wheel_speed or math.inf
    wheelbase = robot.wheelbase if robot.max_steering_rate and robot.wheelbase else 0.0
    # A steered car's rates are planned as continuous, even if its speed could jump.
    brisk = BRISK * robot.max_speed**2 / wheelbase if wheelbase else math.inf
    return Limits(
        max(robot.min_speed, -wheel_speed),
        min(robot.max_speed, wheel_speed),
        *robot.turn_rates,
        *(robot.accelerations if robot.max_acceleration else (brisk, brisk)),
        robot.max_turn_acceleration or math.inf,
        max(robot.min_turning_radius, wheelbase / math.tan(FULL_LOCK)),
        robot.max_lateral_acceleration or math.inf,
        (robot.wheel_separation or 0.0) / 2 if robot.max_wheel_speed else 0.0,
        wheel_speed,
        wheelbase,
        robot.max_steering_rate or math.inf,
        robot.reverse_penalty,
    )


@compiled
def arc_time(limits: Limits, length: float, turn: float) -> float:
    """The least time (s) for an arc at a steady pace, or infinity.

    For a length d (m, negative in reverse) and a turn a (rad), it is the greatest of d / speed,
    a / turn rate, (d + a * half track) / wheel speed and sqrt(d * a / lateral acceleration).
    """
    distance, angle = abs(length), abs(turn)
    speed = limits.max_speed if length >= 0.0 else max(-limits.min_speed, 0.0)
    turn_rate = limits.max_turn_rate if turn >= 0.0 else abs(limits.min_turn_rate)
    time = max(
        distance / abs(speed) if distance > 0.0 else 0.0,
        angle / turn_rate if angle > 0.0 else 0.0,
        (distance + angle * limits.half_track) / limits.wheel_speed,
        math.sqrt(distance * angle / limits.lateral_acceleration),
    )
    least_distance = max(angle * limits.turning_radius, time * limits.min_speed)
    return math.inf if distance < least_distance * (1.0 - 1e-9) else time


@compiled
def arc_cost(limits: Limits, length: float, turn: float) -> float:
    """The arc's time, and `reverse_penalty` for each metre in reverse (s)."""
    return arc_time(limits, length, turn) + limits.reverse_penalty * max(-length, 0.0)


@compiled
def limit_rows(table: Array, gears: Array, limits: Limits, units: Units) -> Array:
    """The limits that are not plain bounds, on the Bernstein coefficients and so for all time."""
    most = 4 + 4 * (limits.turning_radius > 0.0) + 8 * (limits.half_track > 0.0)
    most += 4 * (limits.wheelbase > 0.0)
    rows = np.zeros((len(gears) * (most + 6 * (limits.lateral_acceleration < math.inf)), ROW))
    per_speed, share, count = units.time / units.length, 1.0 - SPARE, 0
    for piece in range(len(gears)):
        row, first = table[piece], count
        for sign in (-1.0, 1.0):
            along = limits.acceleration if sign * gears[piece] > 0 else limits.deceleration
            if min(gears[piece] * row[V0], gears[piece] * row[V1]) < 0.0:  # a given end's speed
                along = min(limits.acceleration, limits.deceleration)
            for begin, end, limit, scale in (
                (V0, V1, along, per_speed),
                (W0, W1, limits.turn_acceleration, units.time),
            ):
                if limit < math.inf:
                    out, count = rows[count], count + 1
                    out[begin], out[end] = sign * scale, -sign * scale
                    out[DURATION] = limit * share * scale
            for speed, turn in ((V0, W0), (V1, W1)):
                if limits.turning_radius > 0.0:
                    out, count = rows[count], count + 1
                    out[speed] = gears[piece] * per_speed
                    out[turn] = sign * limits.turning_radius * per_speed
                for direction in (-1.0, 1.0):
                    if limits.half_track > 0.0 and (direction > 0.0 or limits.min_speed < 0.0):
                        out, count = rows[count], count + 1
                        out[speed] = -direction * per_speed
                        out[turn] = sign * limits.half_track * per_speed
                        out[VALUE] = limits.wheel_speed * share * per_speed
        for i in range(first, count):
            for column in range(DURATION, WIDTH):
                rows[i, VALUE] += rows[i, column] * row[column]
        if limits.lateral_acceleration < math.inf:
            for sign in (-0.5, 0.5):
                scale = sign / limits.lateral_acceleration
                for one, other in ((0, 0), (0, 2), (2, 2)):  # the coefficients of v ω
                    out, count = rows[count], count + 1
                    out[VALUE] = share
                    for speed, turn in ((V0 + one, W0 + other), (V0 + other, W0 + one)):
                        out[VALUE] += scale * row[speed] * row[turn]
                        out[speed] += scale * row[turn]
                        out[turn] += scale * row[speed]
        if limits.wheelbase > 0.0:
            count = _steering_rows(table, piece, gears[piece] == 0, limits, rows, count)
        for i in range(first, count):
            rows[i, PIECE], rows[i, KIND] = piece, LIMIT
    return rows[:count]


@leaf
def _steering_rows(
    table: Array, piece: int, stands: bool, limits: Limits, rows: Array, count: int
) -> int:
    """With z = v + i L ω, the steering angle is atan(Im z / Re z), and changes by d over a piece.

    A car that stands has the piece's time T to turn its wheels: |d| <= rate T. On the move z runs
    along a line, and turns no faster than 2 tan(|d| / 2) max(|z1 / z0|, |z0 / z1|) / T. To and from
    rest it does not turn at all.
    """
    if stands and not 0 < piece < len(table) - 2:
        return count
    before, after, base = table[piece - stands], table[piece + stands], limits.wheelbase
    v0, u0, v1, u1 = before[V0], base * before[W0], after[V1], base * after[W1]
    if v0 == 0.0 or v1 == 0.0:
        return count
    first, last = v0 * v0 + u0 * u0, v1 * v1 + u1 * u1
    change, slope = math.atan(u1 / v1) - math.atan(u0 / v0), 1.0
    if not stands:
        change, slope = 2.0 * math.tan(0.5 * change), 1.0 / math.cos(0.5 * change) ** 2
    for sign in (-1.0, 1.0):
        for way in range(1 if stands else 2):
            power = 0.0 if stands else 2.0 * way - 1.0
            out, count = rows[count], count + 1
            out[DURATION] = (
                limits.steering_rate * (1 - STEERING_SPARE) * (last / first) ** (0.5 * power)
            )
            allowed = out[DURATION] * table[piece, DURATION]
            out[VALUE], out[ACROSS] = allowed - sign * change, stands
            by_size, by_angle = power * allowed, -sign * slope
            out[V0] = -(by_size * v0 - by_angle * u0) / first
            out[W0] = -base * (by_size * u0 + by_angle * v0) / first
            out[V1] = (by_size * v1 - by_angle * u1) / last
            out[W1] = base * (by_size * u1 + by_angle * v1) / last
    return count
