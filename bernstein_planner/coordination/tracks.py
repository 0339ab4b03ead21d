"""Where two robots' paths meet, and which of them passes there first."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from scipy.spatial import cKDTree

from ..curves.basis import Array
from ..model import Robot, State, Trajectory
from ..settings import tuning

_STEP = 0.1  # of the plan between samples, unless that is farther than...
_STRIDE = 0.4  # ...this share of the body's size
_MEETING = 0.8  # of the gap. Half of it is to be proven, between the samples too
_MOST_SAMPLES = 20_000
_SAME_PLACE = 0.12  # of its size, and at most a quarter of the gap
_BEHIND = 30  # samples that it has passed, among which a robot is still sought

# The robot may not come to its `sample` until the `other` is beyond that one's sample `passed`.
# Unless it is `hard`, the bodies would not yet be too near there.
WAIT = np.dtype([("sample", int), ("other", int), ("passed", int), ("hard", bool)])


@dataclass(frozen=True, eq=False)
class Track:
    """A body at close instants of its trajectory."""

    body: Robot
    trajectory: Trajectory
    times: Array
    points: Array
    headings: Array

    @classmethod
    @functools.lru_cache(maxsize=64)  # a new plan is tried, and then entered
    def of(cls, body: Robot, trajectory: Trajectory) -> Track:
        size, shape = _size(body), body.shape
        speed = tuning.top_speed(body) + shape.reach * body.max_turn_rate
        step = min(_STEP, _STRIDE * size / speed) if size else _STEP
        count = min(math.ceil(trajectory.duration / step), _MOST_SAMPLES)
        times = np.linspace(0.0, trajectory.duration, count + 1)
        at = trajectory.sample(times)
        return cls(body, trajectory, times, at.x + 1j * at.y, at.heading)

    @functools.cached_property
    def tree(self) -> Any:
        return cKDTree(np.stack([self.points.real, self.points.imag], axis=1))

    @functools.cached_property
    def lengths(self) -> Array:
        return np.append(0.0, np.cumsum(abs(np.diff(self.points))))

    @functools.cached_property
    def stride(self) -> float:
        """The farthest that any point of the body moves from one sample to the next."""
        moves = abs(np.diff(self.points)) + self.body.shape.reach * abs(np.diff(self.headings))
        return float(moves.max())

    @functools.cached_property
    def cores(self) -> Array:
        """The body at each sample, without its radius."""
        if self.body.footprint is None:
            return shapely.points(self.points.real, self.points.imag)
        outline = np.array(self.body.footprint) @ [1, 1j]
        corners = self.points[:, None] + np.exp(1j * self.headings)[:, None] * outline
        return shapely.polygons(np.stack([corners.real, corners.imag], axis=-1))

    def found(self, state: State, passed: int, until: float, gap: float) -> int:
        """The last sample that a measured robot has come to, from `passed` to a time of the plan.

        The nearest may still be ahead of it, and others would then be let into its tail.
        """
        last = max(int(np.searchsorted(self.times, until + 1e-6, side="right")), passed + 1)
        first = max(passed - _BEHIND, 0)  # or a robot that stands would creep on at each look
        arm = tuning.size(self.body)
        leeway = min(_SAME_PLACE * arm, gap / 4 + 1e-6)
        offsets = self.points[first:last] - state.position
        turns = arm * np.angle(np.exp(1j * (self.headings[first:last] - (state.heading or 0.0))))
        misses = abs(offsets) + abs(turns)
        sample = first + int(np.flatnonzero(misses <= misses.min() + leeway)[-1])
        while sample > passed:
            move = complex(self.points[sample] - self.points[sample - 1])
            turn = arm * float(self.headings[sample] - self.headings[sample - 1])
            short = (offsets[sample - first] * move.conjugate()).real + turns[sample - first] * turn
            if short <= leeway * math.hypot(abs(move), turn):
                break
            sample -= 1
        return max(sample, passed)

    def time_at(self, state: State, passed: int) -> float:
        """More finely, the time of the plan for a robot that has been found at a sample."""
        ends = np.clip([passed + 1, passed - 1], 0, len(self.times) - 1)
        times = np.linspace(self.times[ends[0]], self.times[ends[1]], 9)
        at = self.trajectory.sample(times)
        turns = abs(np.exp(1j * at.heading) - np.exp(1j * (state.heading or 0.0)))
        misses = abs(at.x + 1j * at.y - state.position) + tuning.size(self.body) * turns
        return float(times[misses.argmin()])


def _size(body: Robot) -> float:
    return body.shape.reach + body.shape.radius


def meetings(a: Track, b: Track, gap: float) -> tuple[Array, Array]:
    """The pairs of samples at which the bodies have well under the gap that plans keep.

    Two plans that are proven apart are never so near at one instant, so one of each pair is first.
    """
    reach = _size(a.body) + _size(b.body) + _MEETING * gap
    pairs = a.tree.sparse_distance_matrix(b.tree, reach, output_type="ndarray")
    mine, theirs = pairs["i"], pairs["j"]
    if len(pairs) and (a.body.footprint or b.body.footprint):
        radii = a.body.shape.radius + b.body.shape.radius
        near = shapely.distance(a.cores[mine], b.cores[theirs]) <= radii + _MEETING * gap
        mine, theirs = mine[near], theirs[near]
    return mine, theirs


def waits(
    track: Track, met: tuple[Array, Array], clocks: tuple[Array, Array], other: int, gap: float
) -> Array:
    """Where a robot must wait for another. `clocks` say when each is expected at its samples.

    It only ever waits for what is expected earlier, so no robots can wait for each other in a ring.
    """
    mine, theirs = met
    later = clocks[1][theirs] < clocks[0][mine]
    if not later.any():
        return np.empty(0, WAIT)
    hard = np.full(len(track.times), -1)
    np.maximum.at(hard, mine[later], theirs[later])
    standoff = (1.5 - _MEETING) * gap + tuning.STANDOFF * _size(track.body)
    ahead = np.searchsorted(track.lengths, track.lengths + standoff).clip(max=len(hard) - 1)
    due = (
        np.searchsorted(clocks[1], clocks[0] - tuning.COURTESY) - 2
    )  # the last that it will be beyond
    soft = np.minimum(np.maximum.accumulate(hard)[ahead], due)
    soft[1:][soft[1:] <= np.maximum.accumulate(np.maximum(soft, hard))[:-1]] = -1  # implied
    rows = []
    for passed in (hard, soft):
        samples = np.flatnonzero(passed >= 0)
        rows.append(found := np.empty(len(samples), WAIT))
        found["sample"], found["other"], found["passed"] = samples, other, passed[samples]
        found["hard"] = passed is hard
    return np.concatenate(rows)
