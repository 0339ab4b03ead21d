"""Compiled loops behind a braking check, which every robot needs ten times a second."""

from __future__ import annotations

import cmath

import numpy as np

from .._compiled import compiled, leaf
from ..curves.basis import Array


@leaf
def _value(row: Array, share: float, work: Array) -> tuple[float, float]:
    """A Bernstein polynomial and its slope, by de Casteljau's algorithm."""
    degree = len(row) - 1
    if degree == 0:
        return row[0], 0.0
    for k in range(degree + 1):
        work[k] = row[k] - row[0]
    for last in range(degree, 1, -1):
        for k in range(last):
            work[k] += share * (work[k + 1] - work[k])
    return row[0] + work[0] + share * (work[1] - work[0]), degree * (work[1] - work[0])


@compiled
def rates_at(knots: Array, speed: Array, heading: Array, times: Array) -> Array:
    """Rows of speed and turn rate, at rising times of a trajectory. After its end they are 0."""
    rates, work = np.zeros((len(times), 2)), np.empty(max(speed.shape[1], heading.shape[1]))
    piece = 0
    for row in range(len(times)):
        time = max(times[row], 0.0)
        while piece + 2 < len(knots) and knots[piece + 1] <= time:
            piece += 1
        if time <= knots[-1] + 1e-6:
            duration = knots[piece + 1] - knots[piece]
            share = min((time - knots[piece]) / duration, 1.0)
            rates[row, 0] = _value(speed[piece], share, work)[0]
            rates[row, 1] = _value(heading[piece], share, work)[1] / duration
    return rates


@compiled
def integrated(
    place: complex, yaw: float, step: float, rates: Array, nodes: Array, fit: Array
) -> tuple[Array, Array, Array]:
    """Coefficients of x, y and heading for each ramp. Velocity is fitted at Gauss `nodes`."""
    count, order = len(rates) - 1, len(nodes)
    x, y, heading = np.empty((count, order + 1)), np.empty((count, order + 1)), np.empty((count, 3))
    velocity = np.empty(order, np.complex128)
    for piece in range(count):
        v0, w0, v1, w1 = rates[piece, 0], rates[piece, 1], rates[piece + 1, 0], rates[piece + 1, 1]
        heading[piece, 0], heading[piece, 1] = yaw, yaw + step * w0 / 2
        for k in range(order):
            s = nodes[k]
            velocity[k] = cmath.rect(v0 + s * (v1 - v0), yaw + step * s * (w0 + s * (w1 - w0) / 2))
        heading[piece, 2] = yaw = yaw + step * (w0 + w1) / 2
        x[piece, 0], y[piece, 0] = place.real, place.imag
        for j in range(order):
            for k in range(order):
                place += step / order * velocity[k] * fit[k, j]
            x[piece, j + 1], y[piece, j + 1] = place.real, place.imag
    return x, y, heading


@compiled
def slowed(table: Array, first: Array, changes: Array, gain: float, most: int) -> Array:
    """The rates after each step, when `table` is played at a falling time scale until it stops.

    `table` has two rows to a step, and no rate may change by more than `changes` in one.
    Nor may the speed by more than `gain`, unless it only falls.
    """
    rates, ahead = np.zeros((most + 1, 2)), np.zeros(2)
    rates[0, 0], rates[0, 1] = first[0], first[1]
    played, scale, count = 0.0, 1.0, 0
    while count < most and (rates[count, 0] != 0.0 or rates[count, 1] != 0.0):
        following = scale
        for _ in range(2):  # the scale and the place that it leads to depend on each other
            row = int(played + scale + following)
            share, following = played + scale + following - row, 0.0
            for k in range(2):
                ahead[k] = table[row, k] + share * (table[row + 1, k] - table[row, k])
                if rates[count, k] * ahead[k] > 0.0:
                    following = max(following, (abs(rates[count, k]) - changes[k]) / abs(ahead[k]))
            following = min(following, scale)
        played, scale, count = played + scale + following, following, count + 1
        for k in range(2):
            last = rates[count - 1, k]
            rates[count, k] = min(max(ahead[k] * scale, last - changes[k]), last + changes[k])
        last, speed = rates[count - 1, 0], rates[count, 0]
        if abs(speed - last) > gain and last * speed < 0.0:
            rates[count, 0] = 0.0
        elif abs(speed) > abs(last) + gain:
            rates[count, 0] = last + np.sign(speed) * gain
    return rates[1 : count + 1]
