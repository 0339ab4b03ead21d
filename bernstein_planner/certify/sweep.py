"""A rigid body on a motion, in the form that the compiled proofs read."""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

import numpy as np

from ..curves import basis
from ..curves.basis import Array
from ..curves.convex import separation
from ..model.shape import Shape
from .motion import EPS, HEADING, TOLERANCE, Motion, X, Y


class Sweep(NamedTuple):
    """The body stands at its first pose before `knots[0]`, and at its last after `knots[-1]`."""

    knots: Array
    firsts: Array  # as in Motion
    offsets: Array
    boxes: Array  # by piece: x min, y min, x max, y max of the whole body, before it grows
    vertices: Array  # as in Shape
    starts: Array
    radius: float
    reach: float
    growth: float
    rounding: float  # bounds the error in computing where any point of the body is
    lag: float  # bounds how far it moves within the error in computing a time
    jump: float  # the farthest that any point of it leaps at a joint

    @property
    def degree(self) -> int:
        return int(self.offsets.shape[-1]) - 1

    def raised(self, degree: int) -> Sweep:
        """The same in at least the given degree. `rounding` has room for this."""
        if degree <= self.degree:
            return self
        return self._replace(offsets=basis.elevate(self.offsets, degree))


def sweep_of(motion: Motion, shape: Shape, delay: float = 0.0, growth: float = 0.0) -> Sweep:
    firsts, offsets, size = motion.firsts, motion.offsets, shape.reach + shape.radius
    low, high = offsets.min(axis=2), offsets.max(axis=2)
    boxes = np.hstack([(firsts + low)[:, :HEADING] - size, (firsts + high)[:, :HEADING] + size])
    lever = np.array([1.0, 1.0, shape.reach, 0.0])  # from a change in each curve to a distance
    extents = (high - low) @ lever
    nearby = float(extents.max() + size + shape.reach * abs(firsts[:, HEADING]).max())
    rounding = rounding_of(float(abs(boxes).max()), nearby)

    # A knot is a sum of durations. Within its error, the body crosses at most part of each piece.
    late = EPS * (len(extents) + 4) * (motion.duration + abs(delay))
    paces = motion.degree * extents / motion.durations
    lag = min(late * paces.max(), np.minimum(late * paces, extents).sum())

    # A larger leap is a fault in a plan, and in an obstacle it is taken as given.
    jump = (np.minimum(abs(motion.jumps), TOLERANCE) @ lever).max(initial=0.0)
    knots = motion.knots + delay
    return Sweep(knots, firsts, offsets, boxes, *shape, growth, rounding, float(lag), float(jump))


def rounding_of(coordinates: float, nearby: float) -> float:
    """The allowance for a body at these coordinates, whose pieces and arms are `nearby` in size.

    A coordinate is rounded a few times at most. An offset is elevated twice and split twice, at
    under 4 EPS for each of at most 64 degrees each time, and then passes through a few products.
    """
    return EPS * (4 * coordinates + 2048 * nearby)


def needed_between(a: Sweep, b: Sweep, required: float) -> float:
    """The gap to prove: what is required, and more than the two could close by jumping."""
    return max(required, a.jump + b.jump)


def horizon_of(sweep: Sweep, required: float) -> float:
    """The gap beyond which a certificate says no more than "at least this"."""
    extent = float((sweep.boxes[:, 2:].max(axis=0) - sweep.boxes[:, :2].min(axis=0)).max())
    return 2 * required + max(2 * (sweep.reach + sweep.radius), extent / 100, 1e-3)


def gap_at(a: Sweep, b: Sweep, time: float) -> float:
    """The gap between two bodies at one instant."""
    gaps = (
        separation(mine, len(mine), theirs, len(theirs))[0]
        for mine in _parts_at(a, time)
        for theirs in _parts_at(b, time)
    )
    return min(gaps) - a.radius - b.radius - (a.growth + b.growth) * time


def pose_at(sweep: Sweep, time: float) -> tuple[complex, float]:
    piece = int(np.searchsorted(sweep.knots[1:-1], time, side="right"))
    begin, end = sweep.knots[piece : piece + 2].tolist()
    s = min(max((time - begin) / max(end - begin, math.ulp(end)), 0.0), 1.0)
    pose = sweep.firsts[piece] + sweep.offsets[piece] @ basis.basis(sweep.degree, s)
    return complex(pose[X], pose[Y]), float(pose[HEADING])


def _parts_at(sweep: Sweep, time: float) -> list[Array]:
    position, heading = pose_at(sweep, time)
    return np.split(position + cmath.rect(1.0, heading) * sweep.vertices, sweep.starts[1:-1])
