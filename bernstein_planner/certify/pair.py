"""The compiled proof that two bodies stay apart through a span of each one's motion.

If, all through a span, every vertex of one convex part is farther along some unit vector than
every vertex of another, the parts are at least that far apart. Any vector gives a true bound, so
the geometry that suggests one (`separation`) is not trusted. Where the bound is too low the span
is halved, and the bound closes on the true gap with the square of the span.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._compiled import leaf
from ..curves.basis import Array
from ..curves.convex import dot, norm, separation, unit
from .motion import EPS, HEADING, X, Y
from .spans import chord, middle, restrict, seen_from, support, travel
from .sweep import Sweep

TIGHTNESS = 0.99  # the bound that is sought, as a share of the least gap seen
TIGHTENING = 200  # halvings for one pair of spans, after which any sufficient bound will do
BUDGET = 200_000  # halvings for one proof, and...
BUDGET_PER_PIECE = 1_000
MAX_DEPTH = 100

# The entries of `Work.tally`.
BOUND = 0  # all that has been proven is at least this far apart, or as far as it had to be
BUDGET_LEFT = 1
TIME = 2  # where a proof failed,
GAP = 3  # the gap there,
OWNER = 4  # and from which part of the terrain


class Work(NamedTuple):
    """A proof's running tally and its scratch space."""

    tally: Array
    stack: Array  # of pairs of spans: the low and high end of each
    span_a: Array
    span_b: Array
    relative: Array
    arms_a: Array
    arms_b: Array
    placed: Array
    lows_a: Array
    lows_b: Array


def work_for(a: Sweep, b: Sweep, horizon: float) -> Work:
    """A proof seeks no bound above `horizon`; with 0 it proves only what it must."""
    budget = BUDGET + BUDGET_PER_PIECE * (len(a.knots) + len(b.knots))
    return Work(
        np.array([horizon, budget, 0.0, 0.0, 0.0]),
        np.empty((MAX_DEPTH + 2, 4)),
        *np.empty((3, 3, a.degree + 1)),
        *np.empty((3, max(len(a.vertices), len(b.vertices), 2)), complex),
        *np.empty((2, a.degree + 1)),
    )


@leaf
def spans_apart(
    a: Sweep,
    b: Sweep,
    pieces: tuple[int, int],
    ranges: tuple[float, float, float, float],
    times: tuple[float, float],
    timed: bool,
    needed: float,
    padding: float,
    work: Work,
) -> bool:
    """Prove a gap above `needed` between a span of a and a span of b, in the same degree.

    `ranges` holds the low and high end of each within its piece, and a's lasts through `times`.
    If `timed`, both run through their spans together; if not, any pose meets any other.
    `padding` is both radii and the allowance for rounding.
    """
    tally, stack, span_a, span_b, relative, arms_a, arms_b, placed, lows_a, lows_b = work
    i, j = pieces
    degree, growth, parts_b = span_a.shape[1] - 1, a.growth + b.growth, len(b.starts) - 1
    shift = complex(a.firsts[i, X] - b.firsts[j, X], a.firsts[i, Y] - b.firsts[j, Y])
    for pair in range((len(a.starts) - 1) * parts_b):
        first_a, first_b = a.starts[pair // parts_b], b.starts[pair % parts_b]
        count_a = a.starts[pair // parts_b + 1] - first_a
        count_b = b.starts[pair % parts_b + 1] - first_b
        stack[0, 0], stack[0, 1], stack[0, 2], stack[0, 3] = 0.0, 1.0, 0.0, 1.0
        top, halvings = 0, 0
        while top >= 0:
            u0, u1, v0, v1 = stack[top, 0], stack[top, 1], stack[top, 2], stack[top, 3]
            low, width = ranges[0], ranges[1] - ranges[0]
            restrict(a.offsets, i, low + u0 * width, low + u1 * width, span_a)
            low, width = ranges[2], ranges[3] - ranges[2]
            restrict(b.offsets, j, low + v0 * width, low + v1 * width, span_b)
            begin = times[0] + u0 * (times[1] - times[0])
            duration = (u1 - u0) * (times[1] - times[0])

            # The two middle poses give a true gap, and a direction in which to seek a bound.
            position_a, heading_a = middle(span_a)
            position_b, heading_b = middle(span_b)
            rotation = unit(a.firsts[i, HEADING] + heading_a)
            for k in range(count_a):
                arms_a[k] = rotation * a.vertices[first_a + k]
                placed[k] = arms_a[k] + (shift + position_a - position_b)
            rotation = unit(b.firsts[j, HEADING] + heading_b)
            for k in range(count_b):
                arms_b[k] = rotation * b.vertices[first_b + k]
            gap, apart = separation(placed, count_a, arms_b, count_b)
            tally[TIME] = begin + 0.5 * duration
            tally[GAP] = gap - padding - growth * tally[TIME]
            if not tally[GAP] > needed:
                return False
            tally[BOUND] = min(tally[BOUND], TIGHTNESS * tally[GAP])
            sought = max(needed, tally[BOUND]) if halvings < TIGHTENING else needed

            bound, normal = -math.inf, apart
            for attempt in range(3 if timed else 2):
                if attempt == 1 and not timed:  # square to the path: for paths side by side
                    side = 1j * chord(span_a)
                    normal = side if dot(normal, side) > 0.0 else -side
                if bound > sought or not norm(normal) > 1e-100:
                    break
                normal *= 1.0 / norm(normal)
                if attempt == 0 or not timed:  # a direction fixed in the world
                    least = support(span_a, heading_a, arms_a, count_a, normal, lows_a)
                    least += support(span_b, heading_b, arms_b, count_b, -normal, lows_b)
                    constant = dot(normal, shift)
                elif attempt == 1 and count_a > 2:  # one that turns with a, and so with its edges
                    constant = -seen_from(span_a, heading_a, span_b, -shift, relative)
                    support(relative, heading_b, arms_b, count_b, -normal, lows_b)
                    _at_rest(arms_a, count_a, normal, lows_a)
                elif attempt == 2 and count_b > 2:
                    constant = -seen_from(span_b, heading_b, span_a, shift, relative)
                    support(relative, heading_a, arms_a, count_a, normal, lows_a)
                    _at_rest(arms_b, count_b, -normal, lows_b)
                else:
                    continue
                if timed:  # the hull of the relative curve
                    least = math.inf
                    for k in range(degree + 1):
                        swell = growth * (begin + duration * k / degree)
                        least = min(least, lows_a[k] + lows_b[k] - swell)
                bound = max(bound, least + constant - padding)
            if bound > sought:
                tally[BOUND] = min(tally[BOUND], bound)
                top -= 1
                continue

            halvings += 1
            tally[BUDGET_LEFT] -= 1.0
            if tally[BUDGET_LEFT] < 0.0 or top >= MAX_DEPTH or min(u1 - u0, v1 - v0) < 8 * EPS:
                return False
            top += 1
            stack[top, 0], stack[top, 1], stack[top, 2], stack[top, 3] = u0, u1, v0, v1
            if timed:  # the earlier half goes on top, to be taken first
                stack[top - 1, 0] = stack[top, 1] = 0.5 * (u0 + u1)
                stack[top - 1, 2] = stack[top, 3] = 0.5 * (v0 + v1)
            elif travel(span_a, a.reach) >= travel(span_b, b.reach):  # here, the nearer half
                later = int(dot(apart, chord(span_a)) < 0.0)
                stack[top - 1 + later, 0] = stack[top - later, 1] = 0.5 * (u0 + u1)
            else:
                later = int(dot(apart, chord(span_b)) > 0.0)
                stack[top - 1 + later, 2] = stack[top - later, 3] = 0.5 * (v0 + v1)
    return True


@leaf
def _at_rest(arms: Array, count: int, normal: complex, out: Array) -> None:
    """As `support`, for a body in its own frame."""
    least = math.inf
    for j in range(count):
        least = min(least, dot(normal, arms[j]))
    for i in range(len(out)):
        out[i] = least
