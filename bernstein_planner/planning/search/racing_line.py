"""The least bent line that the room beside a route allows: a seed for long, winding routes."""

from __future__ import annotations

import cmath
import itertools
import math

import numpy as np

from ..._compiled import compiled, leaf
from ...curves.basis import Array
from ...curves.convex import from_segment, norm
from ...model.terrain import CAPSULE, Terrain, gather
from ..problem.smoothing import smoothed
from ..problem.vehicle_problem import VehicleProblem
from .route_seeds import Leg, biarcs
from .seed import Seed

ROUNDS = 3  # of finding the room beside the line, and smoothing the line within it
EASINGS = 2
MOST_POINTS = 20_000
LONGEST_TURN = 0.8  # radians in one pair of arcs
# Shares of the usual room:
BOW = 0.4  # by which a pair of arcs may bow from its chord,
MISFIT = 0.04  # and by which it may miss the line.


def racing_line(
    problem: VehicleProblem, paths: list[Array], first: float | None, last: float | None
) -> tuple[Seed, float] | None:
    """Along paths that meet at the stops. Also returns the usual room (m) on each side of it."""
    radius = min(problem.limits.fast_radii)
    needed = max(problem.disc[0], 0.5 * (problem.disc[0] + problem.disc[1]))
    whole = sum(float(abs(np.diff(path)).sum()) for path in paths)
    spacing = max(1.2 * needed, radius / 30, whole / MOST_POINTS)
    world = problem.terrain, needed, max(radius, 2 * problem.size)
    for _ in range(ROUNDS):
        paths = [_evenly(path, spacing) for path in paths]
        joints = np.cumsum([0, *(len(path) - 1 for path in paths)])
        line = np.concatenate([paths[0][:1], *(path[1:] for path in paths)])
        if len(line) < 8:
            return None
        bubbles = bubbles_along(line, *world)
        centres, radii = bubbles[:, 0] + 1j * bubbles[:, 1], bubbles[:, 2].copy()
        room = float(np.median(radii)) + needed
        centres[joints], radii[joints] = line[joints], 0.0
        for end, beside, heading in (0, 1, first), (-1, -2, last):
            if heading is not None:
                step = cmath.rect(abs(line[beside] - line[end]), heading)
                centres[beside], radii[beside] = line[end] + (beside - end) * step, 0.0
        line = smoothed(centres, radii, 4 * radius, problem.deadline, 1 / (2 * radius) ** 2)
        for _ in range(EASINGS):  # a point that was pulled back into its bubble leaves a kink
            line[1:-1] += (radii[1:-1] > 0) * np.diff(line, 2) / 4
        paths = [line[a : b + 1] for a, b in itertools.pairwise(joints)]

    headings = np.unwrap(np.angle(np.gradient(line)))
    for end, heading in (0, first), (-1, last):
        headings[end] += 0 if heading is None else math.remainder(heading - headings[end], math.tau)
    knots, legs = [0], []
    for index, (a, b) in enumerate(itertools.pairwise(joints.tolist())):
        for knot in _knots(line, headings, a, b, room):
            chord = complex(line[knot] - line[knots[-1]])
            stop = index if knot == b < joints[-1] else None
            legs.append(Leg(abs(chord), cmath.phase(chord), stop))
            knots.append(knot)
    seed = (
        biarcs(problem.limits, legs, headings[knots].tolist())
        if all(leg.length for leg in legs)
        else None
    )
    return None if seed is None else (seed, room)


def _evenly(path: Array, spacing: float) -> Array:
    along = np.append(0.0, np.cumsum(abs(np.diff(path))))
    return np.interp(np.linspace(0, along[-1], max(round(along[-1] / spacing), 1) + 1), along, path)


def _knots(line: Array, headings: Array, first: int, last: int, room: float) -> list[int]:
    """Points after the first, between which a pair of arcs follows the line well enough."""
    if last - first < 4:
        return [last]
    chord = line[last] - line[first]
    local = (line[first : last + 1] - line[first]) / (chord or 1.0)
    a, b = (math.remainder(h - cmath.phase(chord), math.tau) for h in headings[[first, last]])
    s = local.real
    misfit = abs(local.imag - s * (1 - s) * (a * (1 - s) - b * s)).max() * abs(chord)
    turning = abs(np.diff(headings[first : last + 1])).sum()
    if (
        turning < LONGEST_TURN
        and misfit < MISFIT * room
        and abs(local.imag).max() * abs(chord) < BOW * room
    ):
        return [last]
    # Cut where half of the need for knots lies behind: it grows as the root of the curvature.
    need = np.cumsum(np.sqrt(abs(np.diff(headings[first : last + 1]))) + 1e-3)
    middle = first + min(max(int(np.searchsorted(need, need[-1] / 2)) + 1, 2), last - first - 2)
    return _knots(line, headings, first, middle, room) + _knots(line, headings, middle, last, room)


@leaf
def _room(near: Array, count: int, point: complex, most: float) -> float:
    for i in range(count):
        most = min(most, norm(from_segment(point, near[i].a, near[i].b)) - near[i].radius)
    return most


@compiled
def bubbles_along(line: Array, terrain: Terrain, needed: float, widest: float) -> Array:
    """Rows of (x, y, radius): the largest free disc found straight across from each point."""
    out, near = np.empty((len(line), 3)), np.empty(256, CAPSULE)
    origin, known, count, room = line[0], 0.0, 0, needed
    for i in range(len(line)):
        tangent = line[min(i + 2, len(line) - 1)] - line[max(i - 2, 0)]
        across, centre = 1j * tangent / (norm(tangent) + 1e-300), line[i]
        wanted = 2.5 * max(room, needed)  # the terrain is known this far round the point
        if known - norm(centre - origin) < wanted:
            origin, known = centre, 1.4 * wanted
            near, count = gather(
                terrain, origin - known * (1 + 1j), origin + known * (1 + 1j), near
            )
        room = _room(near, count, centre, min(known - norm(centre - origin), widest))
        step = 0.9 * room
        while room < widest and step > 0.06 * room:
            moved = False
            for side in (across, -across):
                place = centre + step * side
                gap = _room(near, count, place, min(known - norm(place - origin), widest))
                if gap > room + 0.3 * step:
                    centre, room, across, moved = place, gap, side, True
                    break
            step = step if moved else 0.5 * step
        out[i, 0], out[i, 1], out[i, 2] = (
            centre.real,
            centre.imag,
            max(room - needed, 1e-3 * needed),
        )
    return out
