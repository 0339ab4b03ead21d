"""Closed-form ways between two poses in the open: arc, straight, arc and three arcs.

With the tightest radius and forward only, these hold the Dubins optimum. With radius 0 they are
turn, drive, turn. A move is a row (length, turn), with a negative length in reverse.
"""

from __future__ import annotations

import math

import numpy as np

from ..._compiled import compiled, leaf
from ...curves.basis import Array
from ...curves.convex import norm, unit
from ..problem.envelope import Limits, arc_cost

WORDS = 12


@compiled
def advance(position: complex, heading: float, length: float, turn: float) -> complex:
    """The end of an arc: position + length sinc(turn / 2) exp(i (heading + turn / 2))."""
    chord = length if abs(turn) < 1e-9 else length * math.sin(0.5 * turn) / (0.5 * turn)
    return position + chord * unit(heading + 0.5 * turn)


@leaf
def _best_arc(limits: Limits, radius: float, turn: float, move: Array) -> float:
    """Write the cheaper way round a circle (left is a positive radius), and return its cost."""
    left = turn % math.tau
    left = 0.0 if left < 1e-9 or left > math.tau - 1e-9 else left
    right = left - math.tau
    costs = arc_cost(limits, radius * left, left), arc_cost(limits, radius * right, right)
    move[1] = left if costs[0] <= costs[1] else right
    move[0] = radius * move[1]
    return min(costs[0], costs[1])


@leaf
def connect(
    limits: Limits,
    radii: tuple[float, float],
    heading: float,
    offset: complex,
    final_heading: float,
    words: Array,
    costs: Array,
) -> None:
    """Fill `words[WORDS, 3, 2]` and their costs, infinite where a word does not exist.

    `offset` is from the start to the goal. If `final_heading` is NaN, it is free.
    """
    free = math.isnan(final_heading)
    for index in range(WORDS):
        word, costs[index] = words[index], math.inf
        first = radii[0] if index & 1 else -radii[1]
        way = 1.0 if index & 2 else -1.0
        last = 0.0 if free else first if index >= 4 else -radii[1] if index & 1 else radii[0]
        if math.isinf(first) or math.isinf(last) or (free and index >= 4):
            continue
        between = offset - 1j * first * unit(heading)
        if not free:
            between += 1j * last * unit(final_heading)
        apart, bearing = norm(between), math.atan2(between.imag, between.real)
        if index < 8:
            if apart < abs(last - first) * (1.0 - 1e-12):
                continue
            word[1, 0], word[1, 1] = way * math.sqrt(max(apart**2 - (last - first) ** 2, 0.0)), 0.0
            enter = leave = bearing - math.atan2(last - first, word[1, 0]) if apart else heading
            cost = arc_cost(limits, word[1, 0], 0.0)
        else:
            middle = -radii[1] if index & 1 else radii[0]
            span = abs(middle - first)
            if not 0.0 < apart <= 2.0 * span < math.inf:
                continue
            spread, side = way * math.acos(0.5 * apart / span), math.copysign(0.5 * math.pi, first)
            enter, leave = bearing + spread + side, bearing - spread - side
            cost = _best_arc(limits, middle, leave - enter, word[1])
        cost += _best_arc(limits, first, enter - heading, word[0])
        costs[index] = cost + _best_arc(
            limits, last, 0.0 if free else final_heading - leave, word[2]
        )


def ways_between(
    limits: Limits, heading: float, offset: complex, final_heading: float | None, extra: bool = True
) -> list[Array]:
    """Every word at the tightest radius and at that of full speed, as arrays of moves.

    Without `extra`, none has a fourth arc.
    """
    words, costs = np.zeros((WORDS, 3, 2)), np.empty(WORDS)
    target = math.nan if final_heading is None else final_heading

    def between(radii: tuple[float, float], before: list, after: list) -> list[Array]:
        begin, end = 0j, offset
        first, last = heading + sum(m[1] for m in before), target - sum(m[1] for m in after)
        for length, turn in before:
            begin = advance(begin, heading, length, turn)
        for length, turn in after:
            end = advance(end, target, -length, -turn)
        connect(limits, radii, first, end - begin, last, words, costs)
        found = np.flatnonzero(costs < math.inf)
        chosen = [costs.argmin()] if (before or after) and len(found) else found
        return [np.array([*before, *words[index], *after]) for index in chosen]

    tight = limits.tight_radii
    found = [way for radii in {tight, limits.fast_radii} for way in between(radii, [], [])]
    if extra and limits.turning_radius > 0 > limits.min_speed and abs(offset) < 8 * min(tight):
        # A car that reverses may need four arcs (Reeds and Shepp): try one more at either end.
        for radius in (tight[0], -tight[1]):
            for turn in np.linspace(-1.2, 1.2, 12).tolist():
                arc = [(radius * turn, turn)]
                if arc_cost(limits, *arc[0]) < math.inf:
                    found += between(tight, arc, [])
                    found += between(tight, [], arc) if final_heading is not None else []
    return found
