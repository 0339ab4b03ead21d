"""The temporal plan graph: who waits for whom at each place where paths meet.

A robot only ever waits for what was expected earlier, so the one that is expected earliest can
always go on. The graph is made from samples, and only proposes: see authority.py for the proof.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ..curves.basis import Array
from ..messages.peer_state import Ticket
from ..model import Trajectory
from ..model.obstacles import frozen
from ..motion.timed_trajectory import TimedTrajectory, standing
from ..sensing.pose.locator import Fix
from ..settings import tuning
from .tracks import WAIT, Track, meetings, waits

_ON_TIME = 3 * tuning.CYCLE
_MOST_PASSES = 200
_meetings = functools.lru_cache(maxsize=256)(meetings)  # a new plan is tried, and then entered


@dataclass
class Entry:
    """One robot's path."""

    name: str
    key: object  # what the track was made from
    track: Track
    clock: Array  # when the robot is expected at each sample
    is_plan: bool  # or else it waits for nobody
    ticket: Ticket | None = None  # among peers
    waits: Array = field(default_factory=lambda: np.empty(0, WAIT))
    passed: int = 0  # the sample that it has been measured to reach
    fix: Fix | None = None  # by which
    moved_at: float = math.inf
    held_since: float = math.inf
    refused_since: float = math.inf  # to go on, though the graph would let it
    expected: TimedTrajectory | None = None
    delays: Array | None = None  # at each sample, that `expected` was made with

    @property
    def reached(self) -> float:
        return float(self.track.times[self.passed])


class Graph:
    def __init__(self, size: int) -> None:
        self.entries: dict[int, Entry] = {}
        self.separation = 0.0
        self._passed = np.zeros(size, int)

    def copy(self) -> Graph:
        other = Graph(0)
        other.entries = {index: replace(entry) for index, entry in self.entries.items()}
        other.separation, other._passed = self.separation, self._passed.copy()
        return other

    def gap(self, a: Track, b: Track) -> float:
        """That which plans keep between the two."""
        return max(self.separation, min(a.body.clearance, b.body.clearance))

    def enter(self, index: int, new: Entry) -> None:
        self.remove(index)
        mine = [np.empty(0, WAIT)]
        for other, entry in self.entries.items():
            a, b = self._met(new, entry)
            if len(a) and (clocks := _clocks(new, entry)):
                gap = self.gap(new.track, entry.track)
                mine.append(waits(new.track, (a, b), clocks, other, gap))
                theirs = waits(entry.track, (b, a), (clocks[1], clocks[0]), index, gap)
                entry.waits = np.concatenate([entry.waits, theirs])
        new.waits, self.entries[index], self._passed[index] = np.concatenate(mine), new, new.passed

    def _met(self, mine: Entry, theirs: Entry) -> tuple[Array, Array]:
        a, b = _meetings(mine.track, theirs.track, self.gap(mine.track, theirs.track))
        ahead = (a >= mine.passed) & (b >= theirs.passed)
        return a[ahead], b[ahead]

    def remove(self, index: int) -> None:
        if self.entries.pop(index, None):
            for entry in self.entries.values():
                if (gone := entry.waits["other"] == index).any():
                    entry.waits = entry.waits[~gone]

    def advance(self, index: int, passed: int) -> None:
        self.entries[index].passed = self._passed[index] = passed

    def ticket(self, plan_id: str, start: float) -> Ticket:
        """For a plan that starts then, and was made round the others as they are now expected."""
        after = {}
        for entry in self.entries.values():
            if entry.ticket:
                lags = entry.clock - entry.track.times - start
                steps = np.flatnonzero(abs(np.diff(lags, prepend=math.inf)) > 1e-3)
                rows = np.column_stack([entry.track.times[steps], lags[steps]])
                after[entry.name, entry.ticket.id] = rows
        return Ticket(plan_id, after)

    def rivals(self, index: int) -> list[str]:
        """Peers whose plans meet this one's, though neither knew of the other's."""
        mine = self.entries[index]
        others = (entry for entry in self.entries.values() if entry is not mine)
        return [e.name for e in others if not _clocks(mine, e) and len(self._met(mine, e)[0])]

    def pending(self, entry: Entry) -> Array:
        rows = entry.waits
        if not len(rows):
            return rows
        due = (rows["sample"] > entry.passed) & (self._passed[rows["other"]] <= rows["passed"])
        return rows[due]

    def first_wait(self, entry: Entry, *, hard: bool = False) -> float:
        """The time of its plan that it must not go beyond, until others have passed."""
        rows = self.pending(entry)
        samples = rows["sample"][rows["hard"]] if hard else rows["sample"]
        return float(entry.track.times[samples.min() - 1]) if len(samples) else math.inf

    def is_in_a_ring(self, index: int) -> bool:
        """Whether it waits, by way of others that wait too, for itself."""
        seen: set[int] = set()
        queue = [index]
        while queue:
            entry = self.entries[queue.pop()]
            rows = self.pending(entry) if entry.is_plan else entry.waits[:0]
            near = rows[rows["sample"] <= entry.passed + 2]  # it may be measured a sample short
            queue += (awaited := set(near["other"].tolist()) - seen)
            seen |= awaited
        return index in seen

    def foresee(self, now: float, commanded: Mapping[int, float]) -> None:
        """Work out when each robot is expected where, given who is late and who must wait.

        `commanded` is the time of its plan at which each measured robot should now be.
        """
        planned = {index: entry for index, entry in self.entries.items() if entry.is_plan}
        if not planned:
            return
        sizes = [len(entry.clock) for entry in planned.values()]
        firsts, lasts = np.full((2, len(self._passed)), -1)
        firsts[list(planned)], lasts[list(planned)] = np.cumsum(sizes) - sizes, np.cumsum(sizes) - 1
        starts = {i: _start(entry, commanded.get(i), now) for i, entry in planned.items()}
        free = np.concatenate([starts[i] + entry.track.times for i, entry in planned.items()])
        delays, pairs = np.zeros(len(free)), []
        for index, entry in planned.items():
            rows = self.pending(entry)
            rows = rows[firsts[rows["other"]] >= 0]
            # The other must be *beyond* its sample, at which it may itself stand for long.
            beyond = np.minimum(firsts[rows["other"]] + rows["passed"] + 1, lasts[rows["other"]])
            pairs.append([firsts[index] + rows["sample"], beyond])
            if entry.held_since < now and entry.passed + 1 < len(entry.clock):
                longer = tuning.HELD_LONGER * (now - entry.held_since)
                delays[firsts[index] + entry.passed + 1] = longer
        waiting, awaited = np.concatenate(pairs, axis=1)
        parts = np.split(delays, firsts[list(planned)][1:])
        for _ in range(_MOST_PASSES):
            for part in parts:
                np.maximum.accumulate(part, out=part)
            needed = (free + delays)[awaited] - free[waiting] + 1e-4
            if not (short := needed > delays[waiting]).any():
                break
            grains = np.ceil(needed[short] / tuning.DELAY_GRAIN)
            np.maximum.at(delays, waiting[short], grains * tuning.DELAY_GRAIN)
        for (index, entry), part in zip(planned.items(), parts, strict=True):
            entry.clock = starts[index] + entry.track.times + part
            if entry.expected and entry.delays is not None and np.array_equal(part, entry.delays):
                delayed = entry.expected.trajectory
            else:
                delayed = frozen(_delayed(entry.track, part))
            entry.expected, entry.delays = TimedTrajectory(starts[index], delayed), part


def _clocks(a: Entry, b: Entry) -> tuple[Array, Array] | None:
    """Those that settle their order. Peers go by the tickets, and so all find the same one."""
    if not (a.ticket and b.ticket):
        return a.clock, b.clock
    if a.ticket.id == b.ticket.id:
        return a.track.times, b.track.times
    if (lags := a.ticket.after.get((b.name, b.ticket.id))) is not None:
        return a.track.times, _lagging(b.track.times, lags)
    if (lags := b.ticket.after.get((a.name, a.ticket.id))) is not None:
        return _lagging(a.track.times, lags), b.track.times
    return None


def _lagging(times: Array, lags: Array) -> Array:
    return times + lags[np.searchsorted(lags[1:, 0], times + 1e-6), 1]


def _start(entry: Entry, commanded: float | None, now: float) -> float:
    """When its plan would have begun, had it been on time to where it is."""
    if commanded is None:
        return float(entry.clock[0])
    start = now - (commanded if commanded < entry.reached + 2 * _ON_TIME else entry.reached)
    return float(entry.clock[0]) if abs(start - entry.clock[0]) < _ON_TIME else start


def _delayed(track: Track, delays: Array) -> Trajectory:
    """The trajectory with a wait wherever the delay grows. It is an obstacle, and never driven."""
    if not delays.any():
        return track.trajectory
    motion, pieces, since = TimedTrajectory(0.0, track.trajectory), [], 0.0
    for sample in np.flatnonzero(np.diff(delays)):
        time, wait = float(track.times[sample]), float(delays[sample + 1] - delays[sample])
        pieces += [*motion.between(since, time), standing(motion.state_at(time), wait)]
        since = time
    return Trajectory((*pieces, *motion.between(since, motion.end)))
