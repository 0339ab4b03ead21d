"""Bounds on the least value of a piecewise polynomial, by hulls and subdivision."""

from __future__ import annotations

import math
import numbers
from typing import NamedTuple

import numpy as np

from . import basis
from .basis import Array

_MAX_HALVINGS = 52  # a double cannot tell narrower intervals apart


class Extremum(NamedTuple):
    """The true extremum lies in [lower, upper], and so does the curve's value at `time`."""

    lower: float
    upper: float
    time: float


def check_tolerance(tolerance: float) -> None:
    if not (isinstance(tolerance, numbers.Real) and 0 < tolerance < math.inf):
        raise ValueError(f"tolerance must be a positive number, not {tolerance!r:.40}")


def minimum(rows: Array, knots: Array, tolerance: float) -> Extremum:
    """`rows[i]` holds the coefficients between `knots[i]` and `knots[i + 1]`.

    No part dips below its least coefficient, and its end coefficients are values that it takes.
    So only the parts that could still beat the best value by the tolerance are halved again.
    """
    check_tolerance(tolerance)
    # Each level of de Casteljau's algorithm rounds a coefficient by at most this much.
    ulp = float(np.finfo(float).eps * abs(rows).max())
    spans = np.column_stack([knots[:-1], knots[1:]])
    lower, upper, time, rounding = math.inf, math.inf, float(knots[0]), 0.0
    for _ in range(_MAX_HALVINGS):
        ends = rows[:, [0, -1]]
        if ends.min() < upper:
            upper, time = float(ends.min()), float(spans.flat[ends.argmin()])
        floors = rows.min(axis=1)
        undecided = floors < upper - max(tolerance - 2 * rounding, rounding)
        lower = min(lower, float(floors[~undecided].min(initial=math.inf)))
        if not undecided.any():
            break
        rows = np.concatenate(basis.split(rows[undecided]))
        spans = np.concatenate(basis.split(spans[undecided]))
        rounding += 2 * (rows.shape[1] - 1) * ulp
    else:
        lower = min(lower, float(rows.min()))
    return Extremum(min(lower, upper) - rounding, upper + rounding, time)
