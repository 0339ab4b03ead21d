"""A dense path, as Nav2's planners and recorders make them, cut down to its corners and cusps."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np
import shapely

from ...curves.basis import Array
from ...messages.reading import Poses
from ...model import State

_SIMPLIFIED = 0.2  # the share of a path's allowed deviation that is spent on dropping its points
_BEGINNING, _BIAS = 3.0, 1.0  # m of a path that win over a later pass, unless that is this nearer
_ALIGNED, _MOSTLY = 0.7, 0.9  # headings count if the cosine to the path is this, over this share


class Path(Poses):
    """`gears` has 1, -1 or 0 for either, for the way to each pose. A cusp has a heading."""

    def __init__(self, points: Array, headings: Array, gears: Array, lane: float) -> None:
        super().__init__(points, headings)
        self.gears, self.lane = gears, lane


def along(given: Sequence[State], deviation: float, here: State | None, may_reverse: bool) -> Path:
    """What is left of a path for a robot that is `here`, and a lane about its lines.

    All of the lane is within `deviation` of the path.
    """
    poses, tolerance = Poses.of(given), _SIMPLIFIED * deviation
    distinct = np.append(abs(np.diff(poses.points)) > 1e-9, True)
    points, headings = poses.points[distinct], poses.headings[distinct]
    if len(points) == 1:
        return Path(points, headings, np.zeros(1, int), deviation - tolerance)
    gears = _gears(points, headings, here, tolerance) * may_reverse
    if here:
        line, foot = _place_on(points, gears, here.position, deviation)
        points, headings, gears = np.append(foot, points[line + 1 :]), headings[line:], gears[line:]
    cuts = [0, *(np.flatnonzero(np.diff(gears)) + 1).tolist(), len(gears)]
    legs = (a + _corners(points[a : b + 1], tolerance)[1:] for a, b in itertools.pairwise(cuts))
    kept = np.concatenate([[0], *legs])
    return Path(points[kept], headings[kept], gears[(kept - 1).clip(0)], deviation - tolerance)


def _gears(points: Array, headings: Array, here: State | None, least: float) -> Array:
    """For each line. Many planners leave every heading at 0, which asks for no gear."""
    chords, free = np.diff(points), np.zeros(len(points) - 1, int)
    lengths = abs(chords)
    facing = (chords / lengths * np.exp(-1j * headings[:-1])).real  # NaN where there is no heading
    if lengths[abs(facing) >= _ALIGNED].sum() < _MOSTLY * lengths.sum():
        return free
    faces_away = here and here.heading is not None and np.cos(here.heading) < 0
    if faces_away and not headings[:-1].any():
        return free
    # A recorded robot jitters where it stands, and that is no change of gear.
    gears = np.where(facing < 0, -1, 1)
    firsts = np.flatnonzero(np.diff(gears, prepend=0))
    real = firsts[np.add.reduceat(lengths, firsts) > least]
    if not len(real):
        return free
    return gears[real[(np.searchsorted(real, np.arange(len(gears)), "right") - 1).clip(0)]]


def _place_on(points: Array, gears: Array, here: complex, deviation: float) -> tuple[int, complex]:
    """The line and the point that the robot is at. Where a path passes twice, it is the first."""
    begins, chords = points[:-1], np.diff(points)
    feet = begins + ((here - begins) / chords).real.clip(0, 1) * chords
    misses, driven = abs(feet - here), np.cumsum(abs(chords)) - abs(chords) + abs(feet - begins)
    slack = np.where(driven <= _BEGINNING, _BIAS, deviation / 2)
    first = int((misses <= misses.min() + slack).argmax())
    rest = misses[first:]
    is_over = (rest > np.minimum.accumulate(rest) + deviation) | (gears[first:] != gears[first])
    count = int(is_over.argmax()) or len(rest)
    line = first + int((rest + driven[first:] / 100)[:count].argmin())
    return line, complex(feet[line])


def _corners(points: Array, tolerance: float) -> Array:
    """The indices that Douglas and Peucker keep, and those where it doubles back along a line."""
    indices = np.arange(len(points))
    line = shapely.LineString(np.column_stack([points.real, points.imag, indices]))
    line = line.simplify(tolerance, preserve_topology=False)
    simple = shapely.get_coordinates(line, include_z=True)
    kept = np.union1d(simple[:, 2].astype(int), indices[[0, -1]])
    chords, owner = np.diff(points[kept]), np.searchsorted(kept[1:], indices)
    ahead = ((points - points[kept][owner]) * np.exp(-1j * np.angle(chords[owner]))).real
    ahead += (np.cumsum(abs(chords)) - abs(chords))[owner]
    if (np.maximum.accumulate(ahead) - ahead).max() <= tolerance:
        return kept
    turns, way, extreme, places = [], 1.0, 0, ahead.tolist()
    for index, place in enumerate(places):
        if (gained := way * (place - places[extreme])) < -tolerance:
            turns.append(extreme)
            way, extreme = -way, index
        elif gained > 0:
            extreme = index
    return np.union1d(kept, turns)
