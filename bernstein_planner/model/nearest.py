"""The nearest points of capsules and bodies, to say where a gap is. No proof rests on them."""

from __future__ import annotations

import cmath

import numpy as np

from ..curves.basis import Array
from .shape import Shape
from .terrain import CAPSULE, Terrain, covering, gather


def capsules_in(terrain: Terrain, low: complex, high: complex) -> Array:
    found, count = gather(terrain, complex(low), complex(high), np.empty(64, CAPSULE))
    return found[:count]


def foot(points: Array | complex, a: Array | complex, b: Array | complex) -> Array:
    """The point of each segment from a to b that is nearest."""
    share = ((points - a) * np.conj(b - a)).real / np.maximum(np.abs(b - a) ** 2, 1e-300)
    return np.asarray(a + np.clip(share, 0.0, 1.0) * (b - a))


def between(these: Array, those: Array) -> tuple[Array, Array, Array]:
    """For each pair of capsules: the gap, and its end on either. They are one if they touch."""
    a, b, c, d = np.broadcast_arrays(these["a"], these["b"], those["a"], those["b"])
    turn = (np.conj(b - a) * (d - c)).imag
    meeting = a + (b - a) * (np.conj(c - a) * (d - c)).imag / np.where(abs(turn) > 1e-12, turn, 1)
    here = np.array([a, b, *(foot(point, a, b) for point in (c, d, meeting))])
    there = foot(here, c, d)
    best = abs(there - here).argmin(axis=0)[None]
    here, there = (np.take_along_axis(each, best, 0)[0] for each in (here, there))
    apart = abs(there - here)
    way, gaps = (
        (there - here) / np.maximum(apart, 1e-300),
        apart - these["radius"] - those["radius"],
    )
    here = here + way * np.minimum(these["radius"], apart)
    return gaps, here, here + way * np.maximum(gaps, 0.0)


def rim_of(shape: Shape, position: complex, heading: float) -> Array:
    """The edges of a body's parts at a pose, as capsules."""
    parts = np.split(position + cmath.rect(1, heading) * shape.vertices, shape.starts[1:-1])
    rim = np.zeros(len(shape.vertices), CAPSULE)
    rim["a"], rim["radius"] = np.concatenate(parts), shape.radius
    rim["b"] = np.concatenate([np.roll(part, 1) for part in parts])
    return rim


def closest(capsules: Array, rim: Array) -> tuple[complex, complex, float]:
    """The ends of the least gap, the first on the capsules, and its length."""
    gaps, here, there = (each.ravel() for each in between(capsules[:, None], rim))
    best = gaps.argmin()
    return complex(here[best]), complex(there[best]), float(gaps[best])


def nearest_of(
    terrain: Terrain, owner: int, shape: Shape, position: complex, heading: float, horizon: float
) -> tuple[complex, complex]:
    """The ends of the gap from one obstacle, or the map, to a body that is within the horizon."""
    corner = (shape.reach + shape.radius + horizon) * (1 + 1j)
    near = capsules_in(terrain, position - corner, position + corner)
    if not len(near := near[near["owner"] == owner]) or covering(terrain, position) == owner:
        return position, position
    return closest(near, rim_of(shape, position, heading))[:2]
