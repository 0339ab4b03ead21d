"""A trajectory as checked arrays, and the tolerances that the proofs share."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..curves import basis
from ..curves.basis import Array
from ..model import Trajectory
from ..model.checks import MAX_MAGNITUDE
from ..model.size_limits import MAX_DEGREE
from ..model.trajectory import CURVES

EPS = sys.float_info.epsilon
TOLERANCE = 1e-6  # on the ends, waypoints and joints
ALL_JUMPS = 100 * TOLERANCE  # or many short pieces could beat a limit by jumping
LEEWAY = TOLERANCE / 2  # for a motion that begins exactly on a limit

MAX_TURNING = 1e4  # radians in all, beyond 4 a piece; the work of the proofs grows with it
SHORTEST_PIECE = 1e-100  # seconds; dividing twice by this cannot overflow

X, Y, HEADING, SPEED = range(4)


class Malformed(ValueError):
    """A trajectory that describes no motion. The message is the predicate of a sentence."""


class Motion(NamedTuple):
    """Curve c over piece k is `firsts[k, c]` plus the Bernstein polynomial `offsets[k, c]`.

    Working in offsets keeps rounding in proportion to a piece's size, not to its coordinates.
    """

    durations: Array
    knots: Array
    firsts: Array  # [piece, curve]
    offsets: Array  # [piece, curve, coefficient], all in one degree of at least 1
    plain: tuple[Array, ...]  # by curve, the offsets in that curve's own degree
    lasts: Array  # [piece, curve]
    jumps: Array  # [joint, curve], between pieces

    @property
    def duration(self) -> float:
        return float(self.knots[-1])

    @property
    def degree(self) -> int:
        return int(self.offsets.shape[-1]) - 1


def motion_of(trajectory: Trajectory) -> Motion:
    try:
        times, *curves = zip(*trajectory.segments, strict=True)
        durations = np.array(times, float).reshape(len(times))
        tables = [_table(name, rows) for name, rows in zip(CURVES, curves, strict=True)]
    except Malformed:
        raise
    except (AttributeError, TypeError, ValueError, OverflowError):
        raise Malformed("has a piece that is not a duration and four lists of numbers") from None
    if not (durations.min() >= SHORTEST_PIECE and durations.max() <= MAX_MAGNITUDE):
        raise Malformed(f"has a duration that is not above 0 and at most {MAX_MAGNITUDE:g} s")
    plain = tuple(table[2] for table in tables)
    turning = abs(basis.derivative(plain[HEADING])).max(axis=1).sum()
    if turning > MAX_TURNING + 4 * len(durations):
        raise Malformed(f"may turn through {turning:.3g} rad, which is too much to check")
    degree = max(1, *(curve.shape[1] - 1 for curve in plain))
    firsts, lasts = np.empty((2, len(durations), len(CURVES)))
    offsets = np.empty((*firsts.shape, degree + 1))
    for c, (first, last, curve) in enumerate(tables):
        firsts[:, c], lasts[:, c], offsets[:, c] = first, last, basis.elevate(curve, degree)
    knots = np.concatenate([[0.0], np.cumsum(durations)])
    return Motion(durations, knots, firsts, offsets, plain, lasts, firsts[1:] - lasts[:-1])


def _table(name: str, rows: Sequence[Array]) -> tuple[Array, Array, Array]:
    """One curve's first values, last values and offsets, by piece."""
    sizes = set(map(len, rows))
    if min(sizes) < 1 or max(sizes) > MAX_DEGREE + 1:
        raise Malformed(f"needs 1 to {MAX_DEGREE + 1} coefficients of {name} in each piece")
    if len(sizes) > 1:
        (firsts, lasts), offsets = np.empty((2, len(rows))), np.empty((len(rows), max(sizes)))
        for size in sizes:
            alike = [k for k, row in enumerate(rows) if len(row) == size]
            firsts[alike], lasts[alike], plain = _table(name, [rows[k] for k in alike])
            offsets[alike] = basis.elevate(plain, max(sizes) - 1)
        return firsts, lasts, offsets
    values = np.array(rows, float).reshape(len(rows), max(sizes))
    if not abs(values).max() <= 2 * MAX_MAGNITUDE:  # room to swerve at the largest coordinates
        raise Malformed(f"has a coefficient of {name} that is not finite, or is far too large")
    return values[:, 0], values[:, -1], values - values[:, :1]
