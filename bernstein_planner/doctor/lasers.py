"""A level laser's scans, and the robot's motion as they alone show it."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..curves.basis import Array
from ..sensing.matching import _icp
from ..sensing.planar import Planar
from .recording import NEAR, Path, Recording, View

_LEVEL = math.cos(math.radians(10))
_FIXED = 0.02  # m or rad by which a mount may vary
_STEP, _LONGEST_STEP = 0.12, 0.6  # between two scans that are matched: m or rad, and s
_STIRRED = 0.02  # m or rad
_MOST_STEPS, _MOST_RESTS = 120, 15
_SPREAD = 0.15 + 0.12j  # of the motion about a guess at it: m, and rad
_GUESSES = (1, 1), (0, 0), (1, -1), (-1, 1), (-1, -1), (2.5, 1), (1, 2.5)  # times the odometry's
_SURE, _MATCHED, _FEWEST = 0.75, 0.45, 8.0  # shares of the outline that fit; its least weight
_ACROSS = 0.05  # the share of the outline that must face each way, unlike a corridor's


class Laser(NamedTuple):
    topic: str
    frame: str
    views: list[View]
    mount: Planar
    is_inverted: bool  # whether it hangs upside down
    reach: float  # m from the base; nearer returns may be from the robot
    period: float  # s between its messages

    def points(self, view: View) -> Array:
        """In the base's frame."""
        return np.asarray(self.mount.apply(self._in_plane(view)))

    def outline(self, view: View) -> Array:
        """Of the scenery, in the laser's own plane as seen from above: see `_icp.outline`."""
        points = self._in_plane(view)
        points[abs(self.mount.apply(points)) < self.reach] = math.nan
        return np.asarray(_icp.outline(points))

    def _in_plane(self, view: View) -> Array:
        return np.array(view.points.conj() if self.is_inverted else view.points, complex)

    def flipped(self) -> Laser:
        return self._replace(is_inverted=not self.is_inverted)


def lasers_of(recording: Recording) -> Iterator[Laser]:
    """Those that are level, and fixed to the base."""
    shape = recording.settings.robot.shape
    for (name, frame), views in recording.views.items():
        mounts = [view.mount for view in views if view.mount]
        if recording.sensors[name].kind != "scan" or not mounts:
            continue
        last, first = mounts[-1], np.array([[*m.translation, *m.rotation[0]] for m in mounts])
        if abs(up := last.rotation[2, 2]) > _LEVEL and np.ptp(first, axis=0).max() < _FIXED:
            reach = shape.reach + shape.radius + NEAR / 2
            stamps, topic = recording.streams[name].columns[2], recording.topics[name]
            period = float(np.ptp(stamps)) / len(stamps)
            yield Laser(topic, frame, views, Planar.of(last), bool(up < 0), reach, period)


class Steps(NamedTuple):
    """The laser's motion from each of some scans to a later one, in its own frame at the first."""

    first: Array
    last: Array
    shifts: Array  # NaN where the scene does not show it
    turns: Array

    def flipped(self) -> Steps:
        return self._replace(shifts=self.shifts.conj(), turns=-self.turns)

    def of_base(self, mount: Planar) -> Array:
        """The base's shifts, in the frame of its heading halfway along each."""
        turned = np.exp(1j * self.turns)
        shifts = cmath.rect(1, mount.yaw) * self.shifts + mount.position * (1 - turned)
        return np.asarray(shifts * np.exp(-0.5j * self.turns))


def steps_of(laser: Laser, path: Path) -> Steps:
    rows = []
    for first, last in _pairs(laser.views, path):
        shift, turn = path.steps(first.time, last.time)
        if found := _matched(laser.outline(first), laser.outline(last), laser.mount, shift, turn):
            rows.append((first.time, last.time, *found))
    begins, ends, shifts, turns = np.array(rows, complex).reshape(-1, 4).T
    return Steps(begins.real, ends.real, shifts, turns.real)


def _pairs(views: list[View], path: Path) -> list[tuple[View, View]]:
    """Some while the odometry moves, and a few while it does not, since it may be dead."""
    views = [view for view in views if path.times[0] <= view.time <= path.times[-1]]
    times = np.array([view.time for view in views])
    places, yaws = path.at(times)
    moving, resting, begin = [], [], 0
    for end in range(1, len(views)):
        moved = max(abs(places[end] - places[begin]), abs(yaws[end] - yaws[begin]))
        elapsed = times[end] - times[begin]
        if moved >= _STEP or not 0 <= elapsed < _LONGEST_STEP - 0.1:
            if 0 < elapsed < 2 * _LONGEST_STEP and moved > _STIRRED:
                moving.append((views[begin], views[end]))
            elif 0 < elapsed < 2 * _LONGEST_STEP:
                resting.append((views[begin], views[begin + 1]))
            begin = end
    return some_of(moving, _MOST_STEPS) + some_of(resting, _MOST_RESTS)


def some_of(items: list, count: int) -> list:
    """At most so many, evenly spread."""
    return [items[i] for i in np.linspace(0, len(items) - 1, min(count, len(items))).astype(int)]


def _matched(
    old: Array, new: Array, mount: Planar, shift: complex, turn: float
) -> tuple[complex, float] | None:
    """The odometry only suggests where to look, with each sign that it might have wrong."""
    whole, best, found = float(new[:, 2].real.sum()), -math.inf, Planar()
    if whole < _FEWEST or not len(old):
        return None
    for along, around in _GUESSES:
        step = Planar(along * shift * cmath.rect(1, around * turn / 2), around * turn)
        guess, moved = mount.inverse() @ step @ mount, new.copy()
        moved[:, 0] = guess.apply(new[:, 0])
        x, y, yaw, _, score = _icp.aligned(old, moved, guess.position, _SPREAD).tolist()
        if score > best:
            best, found = score, Planar(guess.position + complex(x, y), guess.yaw + yaw)
        if best > _SURE * whole:
            break
    if best < _MATCHED * whole:
        return None
    across = (whole - abs(new[:, 1] ** 2 @ new[:, 2].real)) / 2  # the lesser eigenvalue of Σ n nᵀ
    is_shown = across > max(_ACROSS * whole, _FEWEST / 2)
    return found.position if is_shown else complex(math.nan), found.yaw
