"""The robot's limits and the scenario's bounds, by the convex-hull property.

A polynomial lies between its least and its greatest Bernstein coefficient, and halving its span
draws the coefficients towards its values.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..curves import basis
from ..curves.basis import Array
from ..model import Robot, Vehicle
from .motion import EPS, HEADING, LEEWAY, SPEED, Motion, X, Y
from .steering import steering_excess
from .verdict import Fault

RELATIVE = 1e-9  # by which a limit may be passed, since plans run exactly on their limits
MAX_HALVINGS = 48
MAX_SPANS = 20_000  # undecided at once, beyond one a piece
ROUNDING = 2e4 * EPS  # of a coefficient, relative to the largest: 3 EPS x degree 128 x 48 halvings


class Limit(NamedTuple):
    """At each instant there must be a way in which all the conditions are at most `bound`."""

    name: str
    curves: Array  # [way, condition, piece, coefficient]
    bound: float
    scale: float  # the size of the quantity, to which RELATIVE applies
    grain: Array | float = 0.0  # by piece: the step to which the plan's own doubles can set it
    error: Array | float = 0.0  # by piece: rounding in `curves` beyond ROUNDING


def limit_faults(vehicle: Vehicle, motion: Motion) -> Iterator[Fault]:
    for name, found in _excesses(vehicle.robot, motion):
        if found:
            time, amount = found
            message = f"breaks {name} by {amount:.3g}"
            unproven = f"cannot be proven to keep {name}"
            yield Fault(name, vehicle.name, time, message if amount > 0 else unproven)


def _excesses(robot: Robot, motion: Motion) -> Iterator[tuple[str, tuple[float, float] | None]]:
    for limit in _limits(robot, motion):
        tolerance = np.minimum(RELATIVE * limit.scale + limit.grain, _most_tolerance(limit.bound))
        yield limit.name, _excess(limit.curves, limit.bound, tolerance - limit.error, motion)
    if robot.max_steering_rate is not None and robot.wheelbase is not None:
        speed, turn_rate = _rates(motion)
        turned = abs(motion.plain[HEADING]).max(axis=1)
        error = 4 * EPS * turned * motion.plain[HEADING].shape[1] / motion.durations
        swing = robot.wheelbase * turn_rate, robot.wheelbase * error
        limits = robot.max_steering_rate, robot.max_speed
        yield "max_steering_rate", steering_excess(motion, speed, *swing, *limits)


def bounds_fault(
    vehicle: Vehicle, motion: Motion, bounds: tuple[float, float, float, float] | None
) -> Fault | None:
    if bounds is None:
        return None
    box = np.array(bounds).reshape(2, 1, 2)
    beyond = (motion.firsts[:, [X, Y]] - box)[..., None] + motion.offsets[:, [X, Y]]
    curves = np.concatenate([-beyond[0], beyond[1]], axis=1).swapaxes(0, 1)[None]
    if found := _excess(curves, 0.0, LEEWAY, motion):
        time, amount = found
        message = f"is {amount:.3g} m out of bounds" if amount > 0 else "may leave the bounds"
        return Fault("bounds", vehicle.name, time, message)
    return None


def peak_rates(robot: Robot, motion: Motion) -> tuple[float, float]:
    """Upper bounds on the magnitudes of speed and turn rate, once the limits have been proven."""

    def peak(curve: Array, low: float, high: float) -> float:
        limit = max(-low, high)
        for _ in range(4 if curve.shape[1] > 2 else 0):  # a line's hull is exact already
            curve = np.concatenate(basis.split(curve))
        return min(float(abs(curve).max()) * (1 + ROUNDING), limit + _most_tolerance(limit))

    speed, turn_rate = _rates(motion)
    return peak(speed, robot.min_speed, robot.max_speed), peak(turn_rate, *robot.turn_rates)


def _most_tolerance(bound: float) -> float:
    return LEEWAY * max(1.0, abs(bound))


def _rates(motion: Motion) -> tuple[Array, Array]:
    speed = motion.firsts[:, SPEED, None] + motion.plain[SPEED]
    return speed, basis.derivative(motion.plain[HEADING]) / motion.durations[:, None]


def _both_signs(*curves: Array) -> Array:
    return np.array([[*curves, *(-curve for curve in curves)]])


def _in_gear(curve: Array, gear: Array, most: float) -> Array:
    """The ways in which curve * sign(gear) <= most: in either gear, forwards, or in reverse."""
    return np.array([[curve, -curve], [curve, most - gear], [-curve, most + gear]])


def _limits(robot: Robot, motion: Motion) -> Iterator[Limit]:
    speed, turn_rate = _rates(motion)
    slowest, fastest = robot.min_speed, robot.max_speed
    rightmost, leftmost = robot.turn_rates
    speeds, turn_rates = max(fastest, -slowest), max(leftmost, -rightmost)
    per_time = 2 * motion.plain[HEADING].shape[1] / motion.durations  # a derivative's gain
    turned = abs(motion.plain[HEADING]).max(axis=1)
    grain = 2 * EPS * (abs(motion.firsts[:, HEADING]) + turned) * per_time  # of the turn rate

    yield Limit("max_speed", speed[None, None], fastest, speeds)
    yield Limit("min_speed", -speed[None, None], -slowest, speeds)
    yield Limit("max_turn_rate", turn_rate[None, None], leftmost, turn_rates, grain)
    yield Limit("min_turn_rate", -turn_rate[None, None], -rightmost, turn_rates, grain)
    if (most := robot.max_acceleration) is not None:
        curve = basis.derivative(motion.plain[SPEED]) / motion.durations[:, None]
        step = 4 * EPS * speeds * speed.shape[1] / motion.durations
        if (braking := robot.max_deceleration) is None:
            yield Limit("max_acceleration", _both_signs(curve), most, most, step)
        else:
            gear = speed / motion.durations[:, None]
            curve = basis.elevate(curve, speed.shape[1] - 1)
            yield Limit("max_acceleration", _in_gear(curve, gear, most), most, most, step)
            yield Limit("max_deceleration", _in_gear(-curve, gear, braking), braking, braking, step)
    if (most := robot.max_turn_acceleration) is not None:
        curve = basis.derivative(turn_rate) / motion.durations[:, None]
        error = 2 * EPS * turned * per_time**2  # a second difference can cancel
        yield Limit(
            "max_turn_acceleration", _both_signs(curve), most, most, 2 * grain * per_time, error
        )
    if (most := robot.max_lateral_acceleration) is not None:
        curve = basis.product(speed, turn_rate)
        error = ROUNDING * abs(speed).max(axis=1) * abs(turn_rate).max(axis=1)
        yield Limit(
            "max_lateral_acceleration", _both_signs(curve), most, most, grain * speeds, error
        )

    if robot.max_wheel_speed is None and robot.min_turning_radius == 0:
        return
    degree = max(speed.shape[1], turn_rate.shape[1]) - 1
    speed, turn_rate = basis.elevate(speed, degree), basis.elevate(turn_rate, degree)
    if (most := robot.max_wheel_speed) is not None:
        arm = (robot.wheel_separation or 0.0) / 2
        wheels = _both_signs(speed + arm * turn_rate, speed - arm * turn_rate)
        yield Limit("max_wheel_speed", wheels, most, most, grain * arm)
    if (radius := robot.min_turning_radius) > 0:
        # radius |turn rate| <= |speed| holds in one of two ways: forwards, or in reverse.
        turning = _both_signs(radius * turn_rate)
        ways = np.concatenate([turning - speed, turning + speed])
        yield Limit("min_turning_radius", ways, 0.0, speeds, grain * radius)


def _excess(
    curves: Array, bound: float, tolerance: Array | float, motion: Motion
) -> tuple[float, float] | None:
    """None if the limit is proven. Else a time and the excess there, which is 0 if undecided."""
    if curves[0].max() + ROUNDING * abs(curves).max() <= bound + np.min(tolerance):
        return None
    rounding = ROUNDING * abs(curves).max(axis=-1, keepdims=True)
    excess = curves - bound + rounding - np.reshape(tolerance, (-1, 1))
    starts, spans = motion.knots[:-1], motion.durations
    for _ in range(MAX_HALVINGS):
        undecided = ~(excess.max(axis=(1, 3)).min(axis=0) <= 0)
        if not undecided.any():
            return None
        excess, starts, spans = excess[:, :, undecided], starts[undecided], spans[undecided]
        at_ends = excess[..., [0, -1]].max(axis=1).min(axis=0)
        if at_ends.max() > 0:
            span, end = np.unravel_index(at_ends.argmax(), at_ends.shape)
            return float(starts[span] + end * spans[span]), float(at_ends.max())
        if len(spans) > len(motion.durations) + MAX_SPANS:
            break
        excess = np.concatenate(basis.split(excess), axis=2)
        starts, spans = np.concatenate([starts, starts + spans / 2]), np.tile(spans / 2, 2)
    return float(starts.min()), 0.0
