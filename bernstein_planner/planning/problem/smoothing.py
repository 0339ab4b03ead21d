"""The least bent line through a row of discs, and the few points that stand for it."""

from __future__ import annotations

import numpy as np

from ...curves.basis import Array
from .failure import Deadline

ROUNDS = 30
MOST_POINTS_SMOOTHED = 200  # along one smoothing length, or the system is ill-conditioned


def smoothed(
    centres: Array, radii: Array, length: float, deadline: Deadline, tension: float = 0.0
) -> Array:
    """A point in each disc, such that the line through them has few wiggles under `length` (m).

    It minimises the integral of |p''|² + tension |p'|² + weight |p - centre|² by arc length. The
    weight is 1 / length⁴, and is raised round by round wherever the line leaves its disc.
    """
    from scipy.linalg import solveh_banded  # slow to import, and seldom needed

    steps = _steps(centres, radii).clip(1e-9 * length)
    widths = (steps[1:] + steps[:-1]) / 2
    stencil = np.array([1 / steps[:-1], -1 / steps[:-1] - 1 / steps[1:], 1 / steps[1:]])
    bands, pulls, count = np.zeros((3, len(centres))), np.zeros(len(centres), complex), len(widths)
    slopes = np.diff(centres) / steps
    for i in range(3):
        pulls[i : i + count] -= stencil[i] * np.diff(slopes) / widths
        for j in range(i, 3):
            bands[j - i, i : i + count] += stencil[i] * stencil[j] / widths
    for ends, sign in (slice(-1), 1), (slice(1, None), -1):
        bands[0, ends] += tension / steps
        pulls[ends] += sign * tension * slopes
    bands[1, :-1] -= tension / steps

    spacing = np.concatenate([steps[:1], widths, steps[-1:]])
    least = spacing / np.minimum(length, MOST_POINTS_SMOOTHED * spacing) ** 4
    most = 1e6 * np.maximum(bands[0], least)
    weights, room = np.where(radii > 0, least, most), radii.clip(1e-300)
    for _ in range(ROUNDS):
        deadline.check()
        system = np.concatenate([bands[:1] + weights, bands[1:]])
        shifts = solveh_banded(system, pulls.view(float).reshape(-1, 2), lower=True) @ [1, 1j]
        used = np.where(radii > 0, abs(shifts), 0.0) / room
        if used.max() <= 1:
            break
        weights = np.clip(weights * np.clip(1.1 * used, 0.7, 3.0) ** 3, least, most)
        weights[radii == 0] = most[radii == 0]
    return centres + np.where(radii > 0, shifts, 0.0) / used.clip(1)


def _steps(centres: Array, radii: Array) -> Array:
    """The arc length from each point to the next.

    Between discs that overlap, noise is most of the chord, so a longer one is shared out.
    """
    chords, sizes = abs(np.diff(centres)), np.maximum(radii[1:], radii[:-1])
    steps, index, reach = chords.copy(), np.arange(len(chords)), 1
    short = chords < 2 * sizes
    while short.any() and reach < MOST_POINTS_SMOOTHED:
        first, last = (index - reach).clip(0), (index + 1 + reach).clip(max=len(chords))
        spans = abs(centres[last] - centres[first])
        steps[short] = (spans / (last - first))[short]
        short, reach = short & (spans < 4 * sizes), 2 * reach
    steps = np.maximum(steps, sizes / 100)
    return steps.clip(1e-3 * np.median(steps))


def corners_of(points: Array, slack: Array, required: Array) -> Array:
    """Which points to keep, so that each is within its slack of the line through those.

    It is Douglas and Peucker's method, with distance taken at equal shares of the way, so that a
    line that doubles back on itself keeps its turning points.
    """
    kept, along = required.copy(), np.append(0.0, np.cumsum(abs(np.diff(points))))
    while True:
        knots = np.flatnonzero(kept)
        misses = abs(np.interp(along, along[knots], points[knots]) - points) / slack.clip(1e-300)
        misses[kept] = 0.0
        worst = np.maximum.reduceat(misses, knots)[np.cumsum(kept) - 1]
        new = np.flatnonzero((misses == worst) & (misses > 1))
        if not len(new):
            return kept
        kept[new[np.unique(np.cumsum(kept)[new], return_index=True)[1]]] = True
