"""The limit on a car's steering rate.

With z = speed + i wheelbase turn rate, the steering angle is the direction of z, or of -z in
reverse, and its rate is Im(conj(z) z') / |z|². So while the car moves, the limit says that two
polynomials stay under 0. While it all but stands the angle means nothing, and the wheels have that
time to turn in. Spans are halved until each is one or the other, and then the angle is compared
across every joint and every stand.
"""

from __future__ import annotations

import numpy as np

from ..curves import basis
from ..curves.basis import Array
from .motion import ALL_JUMPS, EPS, TOLERANCE, Motion

CREEP = 1e-4  # of max_speed: a car stands while both parts of z are within this
MAX_HALVINGS = 40
MAX_SPANS = 20_000  # undecided at once, beyond one a piece
SLACK = 1e-6  # the share by which the rate may pass its limit
ROUNDING = 4096 * EPS  # of a coefficient, relative to its curve's largest, after the halvings

SPEED, SWING, SPEED_RATE, SWING_RATE = range(4)  # the parts of z, and of its derivative

Excess = tuple[float, float]  # a time, and by how much the limit is broken; 0 if undecided


def steering_excess(
    motion: Motion, speed: Array, swing: Array, swing_error: Array, rate: float, top_speed: float
) -> Excess | None:
    """None if the limit is proven. `swing` is wheelbase times turn rate, to within its error."""
    degree = max(speed.shape[1], swing.shape[1], 2) - 1
    durations, creep = motion.durations, CREEP * top_speed
    z = np.stack([basis.elevate(speed, degree), basis.elevate(swing, degree)])
    curves = np.concatenate([z, basis.elevate(basis.derivative(z), degree) / durations[:, None]])
    errors = ROUNDING * abs(curves).max(axis=2)
    errors[SWING] += swing_error
    errors[SWING_RATE] += 2 * degree * swing_error / durations
    pieces, lows, width, runs = np.arange(len(durations)), np.zeros(len(durations)), 1.0, []
    for _ in range(MAX_HALVINGS):
        size, error = abs(curves).max(axis=2), errors[:, pieces]
        least = np.maximum(curves.min(axis=2), -curves.max(axis=2))[:SPEED_RATE]
        stands = (size + error)[:SPEED_RATE].max(axis=0) <= creep
        moves = (least[SPEED] >= 0) & (least.max(axis=0) >= creep / 2)
        turning, square = _turning_and_square(curves)
        allowed = rate * (1 + SLACK) * square
        doubt = _product_error(size, error, SPEED, SWING_RATE)
        doubt += _product_error(size, error, SWING, SPEED_RATE)
        doubt += rate * sum(_product_error(size, error, part, part) for part in (SPEED, SWING))
        proven = moves & ((abs(turning) - allowed).max(axis=1) + doubt <= 0)
        kept = proven & ~stands
        gears = np.where(curves[SPEED, kept].sum(axis=1, keepdims=True) < 0, -1.0, 1.0)
        ends = gears * curves[:SPEED_RATE, kept][..., [0, -1]]
        angles = np.arctan2(ends[SWING], abs(ends[SPEED]))
        runs.append(np.column_stack([pieces[kept], lows[kept], lows[kept] + width, angles]))

        left = ~(proven | stands)
        if not left.any():
            return _across_runs(motion, np.concatenate(runs), rate)
        times = motion.knots[pieces] + lows * durations[pieces]
        broken = moves & left & (abs(turning[:, 0]) > allowed[:, 0] + doubt)
        if broken.any():
            first = broken.argmax()
            return float(times[first]), float(abs(turning[first, 0]) / square[first, 0] - rate)
        if left.sum() > len(durations) + MAX_SPANS:
            break
        curves, width = np.concatenate(basis.split(curves[:, left]), axis=1), width / 2
        pieces, lows = np.tile(pieces[left], 2), np.concatenate([lows[left], lows[left] + width])
    return float(times[left].min()), 0.0


def _turning_and_square(curves: Array) -> tuple[Array, Array]:
    """The coefficients of Im(conj(z) z') and of |z|²."""
    terms = basis.product(
        curves[[SPEED, SWING, SPEED, SWING]], curves[[SWING_RATE, SPEED_RATE, SPEED, SWING]]
    )
    return terms[0] - terms[1], terms[2] + terms[3]


def _product_error(size: Array, error: Array, a: int, b: int) -> Array:
    return error[a] * (size[b] + error[b]) + size[a] * error[b]


def _across_runs(motion: Motion, runs: Array, rate: float) -> Excess | None:
    """Each row is a span of movement: its piece, its two ends there, and the angle at each."""
    runs = runs[np.lexsort((runs[:, 1], runs[:, 0]))]
    pieces = runs[:, 0].astype(np.int64)
    begins, ends = motion.knots[pieces] + runs[:, 1:3].T * motion.durations[pieces]
    stood = (begins[1:] - ends[:-1]).clip(0)
    excess = (abs(runs[1:, 3] - runs[:-1, 4]) - rate * (1 + SLACK) * stood).clip(0)
    if excess.max(initial=0) <= TOLERANCE and excess.sum() <= ALL_JUMPS:
        return None
    return float(ends[excess.argmax()]), float(excess.max())
