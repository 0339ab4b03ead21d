"""When a body that starts too near something gets clear, which ends its exception.

A gap changes no faster than the bodies move. So after an instant that is short by d, none is clear
until they have moved by d, and the next that is looked at is that one, or one `grain` on. No
instant before the one that is found is clear by more than the grain. Stopping early is always safe,
since all that follows must keep the full clearance.
"""

from __future__ import annotations

import itertools

import numpy as np

from .._compiled import compiled
from ..curves.convex import norm, unit
from ..model.shape import Shape
from ..model.terrain import NOBODY, Terrain, covering, outline_gap
from .motion import HEADING, X, Y
from .spans import restrict
from .sweep import Sweep, gap_at, pose_at

MAX_LOOKS = 100_000
MAX_LOOKS_AT_A_MOVER = 2_000


@compiled
def leaves_terrain(
    a: Sweep, shape: Shape, terrain: Terrain, wanted: float, grain: float, leash: float
) -> float:
    """The piece, plus the share of it, at which the gap is `wanted` or the leash runs out.

    It is the number of pieces if neither happens.
    """
    span, degree = np.empty((3, a.offsets.shape[2])), a.offsets.shape[2] - 1
    start, looks = complex(a.firsts[0, X], a.firsts[0, Y]), 0
    for piece in range(len(a.firsts)):
        steps, pace, s = a.offsets[piece], 1e-300, 0.0
        for i in range(degree):
            step = norm(complex(steps[X, i + 1] - steps[X, i], steps[Y, i + 1] - steps[Y, i]))
            turn = abs(steps[HEADING, i + 1] - steps[HEADING, i])
            pace = max(pace, degree * (step + a.reach * turn))
        while s < 1.0:
            restrict(a.offsets, piece, s, 1.0, span)
            position = complex(a.firsts[piece, X] + span[X, 0], a.firsts[piece, Y] + span[Y, 0])
            heading, slack = a.firsts[piece, HEADING] + span[HEADING, 0], leash - grain
            slack -= norm(position - start)
            gap = outline_gap(terrain, shape, position, heading, wanted + 100.0 * grain)
            corner = position + unit(heading) * shape.vertices[0]
            looks += 1
            if slack <= 0.0 or looks > MAX_LOOKS:
                return piece + s
            if gap >= wanted and covering(terrain, corner) == NOBODY:
                return piece + s
            short = wanted - gap if gap < wanted else gap  # within the blocked space
            s += max(min(short, slack), grain) / pace
    return float(len(a.firsts))


def leaves_mover(
    a: Sweep, b: Sweep, end: float, wanted: float, grain: float, leash: float
) -> float:
    """The same as a time, for a body that moves. It is `end` if neither happens."""
    start, looks = pose_at(a, 0.0)[0], 0
    for time, until in itertools.pairwise(np.union1d(a.knots, b.knots.clip(0.0, end)).tolist()):
        pace = _pace(a, (time + until) / 2) + _pace(b, (time + until) / 2) + 1e-300
        while time < until:
            short = wanted - gap_at(a, b, time)
            slack, looks = leash - grain - abs(pose_at(a, time)[0] - start), looks + 1
            if min(short, slack) <= 0 or looks > MAX_LOOKS_AT_A_MOVER:
                return time
            time += max(min(short, slack), grain) / pace
    return end


def _pace(sweep: Sweep, time: float) -> float:
    """A bound (m/s) on the speed of any point of the body, in the piece that holds the time."""
    if not sweep.knots[0] < time < sweep.knots[-1]:
        return 0.0
    piece = int(np.searchsorted(sweep.knots[1:-1], time))
    dx, dy, turn = np.diff(sweep.offsets[piece, : HEADING + 1])
    travel = sweep.degree * (np.hypot(dx, dy) + sweep.reach * abs(turn)).max()
    return float(travel / (sweep.knots[piece + 1] - sweep.knots[piece]))
