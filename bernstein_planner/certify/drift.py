"""How far an ideal unicycle, driven open loop by speed and heading, strays from the curve.

Over a span in which the heading stays within r of h, exp(i heading) is exp(ih) times the Taylor
polynomial of order K in (heading - h), to within r^(K+1) / (K+1)!. With that polynomial the driven
path is a polynomial too, and its difference from the curve lies in the hull of its coefficients.
So does the difference in velocity, which ties the x and y curves to the limits on speed.

Coefficients here are multiplied by their binomials, which turns a product into a convolution.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._compiled import compiled, leaf
from ..curves import basis
from ..curves.basis import Array
from ..curves.convex import dot, norm, unit
from .motion import EPS, HEADING, SPEED, TOLERANCE, Motion, X, Y
from .spans import chord, restrict
from .verdict import Fault

ALLOWED = 1e-3  # metres, and as much again for each further...
PER_LENGTH = 100.0  # ...this many metres of path
SLIP = (
    0.05  # of the top speed: the most by which the curve's velocity may differ from the unicycle's
)

SPANS = (1, 8)  # to a piece at least: the second, tighter bound is tried if the first is too high
MAX_ORDER = 10
REMAINDER = 1e-9  # at which the series stops; a span turns little enough for MAX_ORDER to reach it


class Drift(NamedTuple):
    bound: float  # on the distance between the unicycle and the curve (m)
    time: float  # about when it is greatest
    allowed: float
    slid: float  # bounds the distance (m) that the curve gains by slipping faster than it may
    slide_time: float

    def faults(self, name: str) -> Iterator[Fault]:
        if not self.bound <= self.allowed:
            allowed = f"where {self.allowed:.3g} m is allowed"
            message = f"may drift {self.bound:.3g} m from its curve, {allowed}"
            yield Fault("drift", name, self.time, message)
        elif not self.slid <= TOLERANCE:
            message = f"has x and y curves whose velocity is over {SLIP:.0%} of its top speed off"
            yield Fault("drift", name, self.slide_time, f"{message} its speed and heading")


def drift_of(motion: Motion, top_speed: float) -> Drift:
    curves = motion.durations, motion.firsts, motion.offsets, _binomials(motion.degree)
    for spans in SPANS:
        bound, time, length, *slide = _drift(*curves, spans, SLIP * top_speed)
        drift = Drift(bound, time, ALLOWED * max(1.0, length / PER_LENGTH), *slide)
        if bound <= drift.allowed and drift.slid <= TOLERANCE:
            break
    return drift


@functools.cache
def _binomials(degree: int) -> Array:
    """Row k is for degree k * `degree`."""
    table = np.zeros((MAX_ORDER + 2, (MAX_ORDER + 1) * degree + 1))
    for k, row in enumerate(table):
        row[: k * degree + 1] = basis.binomials(k * degree)
    return table


@leaf
def _multiply(series: Array, size: int, factor: Array, scale: complex) -> int:
    """Multiply `series[:size]`, in place, by `scale` and a real polynomial. Returns the size."""
    degree = len(factor) - 1
    for i in range(size + degree - 1, -1, -1):
        total = 0.0j
        for j in range(max(0, i - size + 1), min(degree, i) + 1):
            total += complex(series[i - j].real * factor[j], series[i - j].imag * factor[j])
        series[i] = total * scale
    return size + degree


@compiled
def _drift(
    durations: Array, firsts: Array, offsets: Array, binomials: Array, spans: int, most_slip: float
) -> tuple[float, float, float, float, float]:
    """As in Drift, with the length of a chain of chords, which is at most the path's, third."""
    width = offsets.shape[2]
    degree = width - 1
    span, angle, speed = np.empty((4, width)), np.empty(width), np.empty(width)
    series = np.empty(binomials.shape[1], np.complex128)
    slip = np.empty(binomials.shape[1], np.complex128)
    error, doubt = 0.0j, 0.0  # the curve is ahead of the unicycle by `error`, to within `doubt`
    worst, when, length, clock = 0.0, 0.0, 0.0, 0.0
    slid, slide_time = 0.0, 0.0
    for piece in range(len(durations)):
        if piece > 0:
            dx = (firsts[piece, X] - firsts[piece - 1, X]) - offsets[piece - 1, X, degree]
            dy = (firsts[piece, Y] - firsts[piece - 1, Y]) - offsets[piece - 1, Y, degree]
            error += complex(dx, dy)
        steepest, extent, fastest = 0.0, 0.0, 0.0
        for i in range(1, width):
            turn = abs(offsets[piece, HEADING, i] - offsets[piece, HEADING, i - 1])
            steepest = max(steepest, degree * turn)
            extent = max(extent, abs(offsets[piece, X, i]) + abs(offsets[piece, Y, i]))
            fastest = max(fastest, abs(offsets[piece, SPEED, i]))
        count = int(steepest) + spans  # so that r is at most 1/2
        duration = durations[piece] / count
        travel = duration * (fastest + abs(firsts[piece, SPEED]))
        # The step to which the plan's own doubles can set a difference of its coefficients.
        grain = 4 * EPS * degree * (abs(firsts[piece, X]) + abs(firsts[piece, Y]) + extent)
        for part in range(count):
            restrict(offsets, piece, part / count, (part + 1) / count, span)
            centre, radius = 0.5 * (span[HEADING, 0] + span[HEADING, degree]), 0.0
            for i in range(width):
                radius = max(radius, abs(span[HEADING, i] - centre))
                angle[i] = (span[HEADING, i] - centre) * binomials[1, i]
                speed[i] = (span[SPEED, i] + firsts[piece, SPEED]) * binomials[1, i]
            order, remainder = 0, radius
            while remainder > REMAINDER and order < MAX_ORDER:
                order += 1
                remainder *= radius / (order + 1)

            series[0] = 1.0
            size = len(series[:1])
            for k in range(order):  # Horner's rule
                size = _multiply(series, size, angle, complex(0.0, 1.0 / (order - k)))
                for i in range(size):
                    series[i] += binomials[k + 1, i]
            heading = firsts[piece, HEADING] + centre
            size = _multiply(series, size, speed, duration * unit(heading))

            # The curve's own velocity, raised to the same degree by a product with 1.
            for i in range(degree):
                step = complex(span[X, i + 1] - span[X, i], span[Y, i + 1] - span[Y, i])
                slip[i] = step * (degree - i) * binomials[1, i]
            slip[degree] = 0.0
            for i in range(degree, 0, -1):
                slip[i] += slip[i - 1]
            _multiply(slip, width, binomials[order, : order * degree + 1], 1.0 + 0.0j)

            sizes = travel * (1.0 + abs(heading) + steepest) + degree * extent + norm(error)
            doubt += travel * remainder + 32 * EPS * size * sizes
            farthest, quickest = norm(error), 0.0
            for i in range(size):  # these running sums are the coefficients of the integral
                step = (slip[i] - series[i]) * (1.0 / (binomials[order + 1, i] * size))
                error, quickest = error + step, max(quickest, dot(step, step))
                farthest = max(farthest, norm(error))
            clock += duration
            if not math.isfinite(norm(error) + doubt):
                return math.inf, clock, length, math.inf, clock
            excess = size * math.sqrt(quickest) + travel * remainder - most_slip * duration
            if excess > grain / count:
                slid, slide_time = slid + excess, clock - 0.5 * duration
            if farthest + doubt > worst:
                worst, when = farthest + doubt, clock
            length += norm(chord(span))
    return worst, when, length, slid, slide_time
