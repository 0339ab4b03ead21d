"""One rate of a lagging drive over the next second or so, and the best commands for it.

The command u is linear between knots, and the unknowns are its changes from knot to knot. With
lag y' + y = u, the rate y and its integral are linear in those, and so is every limit.
"""

from __future__ import annotations

import functools

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import nnls

from ..curves.basis import Array

KNOTS = 12
SUM = np.tri(KNOTS)  # takes changes to values
CHANGE = np.eye(KNOTS) - np.eye(KNOTS, k=-1)  # and back
_BOUNDED = np.vstack([np.eye(KNOTS), SUM, -np.eye(KNOTS), -SUM])
_SLACK = 1e-6


class Horizon:
    """Knots `step` seconds apart, the first one step from now, for a drive with this lag (s)."""

    def __init__(self, step: float, lag: float) -> None:
        self.step, self.lag = step, lag
        self.times = step * np.arange(1, KNOTS + 1)
        self._left = np.exp(-self.times / max(lag, 1e-9))
        # A unit ramp gives y = t - lag (1 - exp(-t / lag)), whose integral is t² / 2 - lag y.
        since = np.maximum(self.times[:, None] - step * np.arange(KNOTS + 1), 0.0)
        rate = since + lag * np.expm1(-since / max(lag, 1e-9))
        self.rate = -np.diff(rate) / step
        self.travel = -np.diff(since**2 / 2 - lag * rate) / step

    def unforced(self, rate: float, command: float) -> tuple[Array, Array]:
        """The rate and its integral at the knots, if the command never changes."""
        fading = (rate - command) * self._left
        return command + fading, command * self.times + self.lag * (rate - command - fading)


horizon = functools.lru_cache(maxsize=64)(Horizon)


def best_changes(
    effect: Array,
    wanted: Array,
    command: float,
    most: tuple[Array, Array],
    low: Array,
    high: Array,
) -> Array:
    """The x with the least |effect x - wanted|, where low ≤ command + Σx ≤ high.

    `most` is how far each x may fall and rise.
    Bounds that the command cannot reach in time give way to `most`. With effectᵀ effect = RᵀR and
    x = x₀ + R⁻¹z, this is the shortest z within some half-planes, which Lawson and Hanson reduce
    to non-negative least squares.
    """
    factor = lapack.dpotrf(effect.T @ effect)[0]
    inverse = lapack.dtrtri(factor)[0]
    free = inverse @ (wanted @ effect @ inverse)
    fall, rise = most
    up = np.maximum(high - command, _SLACK - SUM @ fall)
    down = np.maximum(command - low, _SLACK - SUM @ rise)
    excess = _BOUNDED @ free - np.concatenate([rise, up, fall, down + _SLACK])
    if excess.max() <= _SLACK:
        return free
    system = np.empty((KNOTS + 1, len(excess)))
    system[:-1], system[-1] = (_BOUNDED @ inverse).T, excess
    last = np.zeros(KNOTS + 1)
    last[-1] = 1.0
    try:
        residual = system @ nnls(system, last, maxiter=20 * len(excess))[0] - last
    except RuntimeError:  # it cycled; the command is limited again when it is sent
        return np.clip(free, -fall, rise)
    if residual[-1] > -1e-12:  # the bounds contradict one another
        return np.clip(free, -fall, rise)
    return np.asarray(free + inverse @ residual[:-1] / residual[-1])
