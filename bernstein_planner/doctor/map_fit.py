"""Why a laser's scans do not fit the map.

An error of the mount is the same in every scan, in the body's frame. One of localisation is the
same in the map's frame, or differs from scan to scan. A mirrored scan fits at no pose.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..curves.basis import Array
from ..sensing.planar import Planar
from .lasers import Laser, some_of
from .recording import Path, Recording
from .walls import Walls

FITS, MOUNT, POSE, EITHER, LOST = "fits", "mount", "pose", "either", "lost"
_VIEWS, _POINTS, _FEWEST = 30, 80, 12
_RANGE = 10.0  # m; farther returns move too much with the yaw
_SKEW = 0.04  # rad that the robot may turn in one sweep
_RECENT = 30.0  # s before a map's last change, for which it is taken to hold
_PASSING, _LOST = 0.03, 0.3  # shares of beams through walls: that raise a doubt, and that damn
_GOOD, _GAIN, _MARGIN = 0.45, 0.12, 0.05  # scores, which are the hits' share less that share
_MOVED_COST = 0.1  # of a score, for a pose that is not the one in TF
_SHIFT, _YAW = 0.15, 0.06  # m and rad; a smaller error is none
_CANDIDATES = 6


class MapFit(NamedTuple):
    verdict: str
    hits: float  # the share of returns that lie on walls, as TF has them
    is_mirrored: bool | None = None  # None if the place looks the same in a mirror
    correction: Planar = Planar()  # of the mount, or of the usual pose, in the body's frame
    shift: complex = 0j  # the same of the pose, in the map's frame
    share: float = 0.0  # of the scans that do not fit
    times: tuple[float, float] = (0.0, 0.0)  # of the first and last of those
    is_placed: bool = True  # whether some scans fit as TF has them


class _Scans:
    """Points in the body's frame by scan, and the body's poses."""

    def __init__(self, walls: Walls, points: Array, mount: Planar, poses: Array) -> None:
        self.walls, self.points, self.origin = walls, mount.apply(points), mount.position
        self.places, self.turns = poses[:, :1], np.exp(1j * poses[:, 1:].real)

    def shares(self, corrections: Array) -> tuple[Array, Array]:
        """`corrections` has (shift, yaw) in the body's frame, by candidate and scan."""
        shifts, turns = corrections[..., :1], np.exp(1j * corrections[..., 1:].real)
        origins, ends = (
            self.places + self.turns * (shifts + turns * each)
            for each in (self.origin, self.points)
        )
        return self.walls.shares(origins, ends)

    def scores(self, corrections: Array) -> Array:
        hits, passes = self.shares(corrections)
        moved = abs(corrections[..., 0]) / _SHIFT + abs(corrections[..., 1]) / _YAW
        return np.asarray(hits - passes - _MOVED_COST * np.minimum(moved / 3, 1.0))

    def each_best(self, sought: Array) -> tuple[Array, Array]:
        """Each scan's own best correction and its score. Only those `sought` are searched for."""
        starts = None
        for i in np.flatnonzero(sought):
            found = self.walls.searched(
                self.points[i], self.places[i, 0], np.angle(self.turns[i, 0])
            )
            starts = (
                np.zeros((len(found) + 1, len(sought), 2), complex) if starts is None else starts
            )
            starts[1:, i] = found
        starts = np.zeros((1, len(sought), 2), complex) if starts is None else starts
        outer = self.places, self.turns
        refined = np.array([self.walls.refined(self.points, outer, each) for each in starts])
        scores, scans = self.scores(refined := _wrapped(refined)), np.arange(len(sought))
        return refined[scores.argmax(axis=0), scans], scores.max(axis=0)

    def as_mount(self, starts: Array) -> tuple[Array, float]:
        """The best correction that is the same for every scan in the body's frame."""
        origins, turns = (
            np.repeat(each, self.points.shape[1]) for each in (self.places, self.turns)
        )
        found = _wrapped(self.walls.refined(self.points.reshape(1, -1), (origins, turns), starts))
        scores = self.scores(found[:, None]).mean(axis=1)
        return found[scores.argmax()], float(scores.max())

    def as_pose(self, corrections: Array, scans: Array) -> float:
        """The score of the best that is the same in the map's frame, from these scans' own."""
        centre, (shifts, yaws) = self.places.mean(), corrections[scans].T
        arms, turns = self.places[:, 0] - centre, self.turns[:, 0]
        shifts = turns[scans] * shifts + arms[scans] * (1 - np.exp(1j * yaws))
        points = (arms[:, None] + self.turns * self.points).reshape(1, -1)
        found = self.walls.refined(points, (centre, np.ones(1)), np.column_stack([shifts, yaws]))
        own = (found[:, :1] + arms * (np.exp(1j * found[:, 1:]) - 1)) / turns
        return float(self.scores(np.stack([own, found[:, 1:] + 0 * own], -1)).mean(axis=1).max())


def _wrapped(poses: Array) -> Array:
    poses[..., 1] = np.angle(np.exp(1j * poses[..., 1].real))
    return poses


def fit(laser: Laser, recording: Recording, path: Path, lag: float, doubts: bool) -> MapFit | None:
    """None if there is nothing to compare. With `doubts`, a mirror image is tried in any case."""
    grid, (times, points, poses) = recording.map.grid, _chosen(laser, recording, path, lag)
    if grid is None or not len(times):
        return None
    near = (poses[:, :1] + _RANGE * np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j])).ravel()
    if (walls := Walls(grid, near, not recording.settings.open_edge)).is_empty:
        return None
    plain, mirrored = (_Scans(walls, each, laser.mount, poses) for each in (points, points.conj()))
    hits, passes = plain.shares(np.zeros((len(times), 2)))
    suspect, given = passes >= _PASSING, hits - passes
    result = MapFit(FITS, float(hits.mean()), is_placed=bool((~suspect & (given > _GOOD)).any()))
    if not (suspect.any() or doubts):
        return result
    corrections, best = plain.each_best(suspect)
    reflections, reflected = mirrored.each_best(suspect)
    is_far = abs(corrections[:, 0]) > max(_SHIFT, 2 * walls.cell)
    off = suspect & (is_far | (abs(corrections[:, 1]) > _YAW)) & (best + _MOVED_COST > _GOOD)
    off &= (best + _MOVED_COST > given + _GAIN) & (plain.shares(corrections)[1] < passes / 2)
    bad = off | ((passes > _LOST) & (hits < _GOOD))
    ayes, noes = (
        int(((a > b + 1.5 * _MARGIN) & (a > _GOOD - _MOVED_COST)).sum())
        for a, b in ((reflected, best), (best, reflected))
    )
    is_agreed = max(ayes, noes) > max(3 * min(ayes, noes), len(times) / 6)
    result = result._replace(is_mirrored=ayes > noes if is_agreed else None)
    if suspect.mean() >= 0.4:
        scans = np.array(some_of(np.flatnonzero(suspect).tolist(), _CANDIDATES))
        mount, as_mount = plain.as_mount(corrections[scans])
        as_pose = plain.as_pose(corrections, scans)
        reflection, as_mirror = mirrored.as_mount(np.vstack([reflections[scans], [0, 0]]))
        enough = max(np.maximum(best, reflected).mean() - 2 * _MARGIN, _GOOD - _MOVED_COST)
        if as_mirror > max(as_mount, as_pose, given.mean() + _MARGIN, enough - _MARGIN) + _MARGIN:
            return result._replace(verdict=MOUNT, is_mirrored=True, correction=_planar(reflection))
        is_moved = abs(mount[0]) > max(_SHIFT, 2 * walls.cell) or abs(mount[1]) > _YAW
        enough -= 3 * _MARGIN * (as_mount > as_pose + 2 * _MARGIN)  # localisation is never exact
        explains = as_mount > max(enough, given.mean() + _GAIN - _MOVED_COST, as_pose - _MARGIN)
        if is_moved and explains and bad.mean() >= 0.25:
            return result._replace(
                verdict=MOUNT if as_mount > as_pose + _MARGIN else EITHER,
                is_mirrored=False,
                correction=_planar(mount),
                shift=complex(plain.turns[-1, 0] * mount[0]),
                share=1.0,
                times=(times[0], times[-1]),
            )
    if not (bad[1:] & bad[:-1]).any() and not bad.all():  # a lone scan proves nothing
        return result
    result = result._replace(share=float(bad.mean()), times=(times[bad][0], times[bad][-1]))
    if off.sum() < bad.sum() / 2:
        return result._replace(verdict=LOST)
    usual = np.flatnonzero(off)[abs(corrections[off, 0]).argsort()[off.sum() // 2]]
    shift = complex(plain.turns[usual, 0] * corrections[usual, 0])
    return result._replace(verdict=POSE, correction=_planar(corrections[usual]), shift=shift)


def _planar(row: Array) -> Planar:
    return Planar(complex(row[0]), float(row[1].real))


def _chosen(laser: Laser, recording: Recording, path: Path, lag: float) -> tuple[Array, ...]:
    """Times, points and the body's poses, of the scan with the least turning in each spell."""
    since = max(recording.mapped_at - _RECENT, path.times[0])
    views = [v for v in laser.views if v.fix and since <= v.time + lag <= path.times[-1]]
    times = np.array([view.time + lag for view in views])
    turning = abs(path.steps(times - 0.1, times + 0.1)[1]) / 0.2
    rows = []
    for spell in np.array_split(np.arange(len(views)), min(_VIEWS, len(views))) if views else ():
        view = views[index := spell[turning[spell].argmin()]]
        points = laser.outline(view)[:, 0]
        points = points[abs(points) < _RANGE]
        if view.fix and len(points) >= _FEWEST and turning[index] * abs(view.duration) < _SKEW:
            spread = np.linspace(0, len(points) - 1, _POINTS).round().astype(int)
            in_order = points[np.argsort(np.angle(points) % math.tau)]
            rows.append((times[index], in_order[spread], path.located(view.fix, times[index])))
    return tuple(np.array([row[i] for row in rows]) for i in range(3))
