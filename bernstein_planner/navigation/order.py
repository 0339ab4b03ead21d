"""The order in which robots pass each place: a temporal plan graph.

Plans that are apart in time say who is first wherever their paths meet. A robot that goes on only
when those before it have been *measured* to pass is safe however late any of them is, and the one
that is expected earliest can always go on. New plans are made against when the others are now
expected, and so join the same order.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..curves.basis import Array
from ..messages.timed_trajectory import TimedTrajectory, standing
from ..model import Trajectory
from ..model.obstacles import frozen
from ..sensing.outlines import NamedObstacle
from ..sensing.peers import as_obstacle
from ..sensing.pose.locator import Fix
from ..sensing.world import World
from .paced import PacedPlan
from .robot import LiveRobot
from .states import OnCourse
from .stopping import REACTION
from .tracks import WAIT, Track, meetings, waits

_ON_TIME = 0.15  # s
_GRAIN = 0.25  # expected delays are multiples of this, so that a motion has few waits (s)
_HELD_LONGER = 2.0  # a held robot is expected to stay for this many times as long again
_MOST_PASSES = 200


@dataclass
class _Entry:
    key: object  # what the track was made from
    track: Track
    clock: Array  # when the robot is expected at each sample; before all, if it has no plan
    waits: Array
    passed: int = 0  # the sample that it has been measured to reach
    fix: Fix | None = None  # by which
    held_since: float = math.inf
    expected: TimedTrajectory | None = None
    delays: Array | None = None  # at each sample, that `expected` was made with


class Order:
    def __init__(self, world: World, robots: Sequence[LiveRobot]) -> None:
        self._world, self.robots = world, robots
        self._index = {robot: index for index, robot in enumerate(robots)}
        self._entries: dict[int, _Entry] = {}
        self._passed = np.zeros(len(robots), int)
        self._settings: object = None  # for which `_applies` was worked out
        self._applies = False
        self._sized_for = world.settings

    @property
    def applies(self) -> bool:
        """Whole paths that are apart need no order, and what cannot stop cannot keep one."""
        if (settings := self._world.settings) is not self._settings:
            several = len(self.robots) > 1 or bool(settings.peers)
            can_stop = all(body.robot.can_stop for body in settings.bodies)
            timed = settings.separation.kind == "temporal"
            self._settings, self._applies = settings, several and can_stop and timed
        return self._applies

    def update(self, now: float) -> None:
        """Take in new motions, and how far each robot has come."""
        if (settings := self._world.settings) is not self._sized_for:
            self._sized_for = settings
            self._enter_afresh()
        for index, robot in enumerate(self.robots if self.applies else ()):
            state, motion, entry = robot.state, robot.motion, self._entries.get(index)
            if motion is None:
                self._remove(self._entries, index)
            elif not isinstance(state, OnCourse):
                key = motion, now > motion.end
                if not entry or entry.key != key:
                    track = Track.of(robot.model, motion.since(now).trajectory)
                    self._enter(self._entries, index, key, track, track.times - math.inf)
            elif not entry or entry.key is not state.course.paced.plan:
                self._enter_plan(self._entries, robot, state.course.paced)
            elif robot.fix != entry.fix:
                _advance(entry, robot, state.commanded)
        self._passed = self._passed_of(self._entries)

    def _enter_afresh(self) -> None:
        """Under new settings, bodies may meet in other places. Each robot keeps its times."""
        old, self._entries = self._entries, {}
        for index, entry in old.items():
            track = replace(entry.track, body=self.robots[index].model)
            self._enter(self._entries, index, entry.key, track, entry.clock)
            self._entries[index] = replace(entry, track=track, waits=self._entries[index].waits)

    def _passed_of(self, entries: dict[int, _Entry]) -> Array:
        return np.array([entries[i].passed if i in entries else 0 for i in self._index.values()])

    def _enter_plan(self, entries: dict[int, _Entry], robot: LiveRobot, paced: PacedPlan) -> None:
        track = Track.of(robot.model, paced.plan)
        self._enter(
            entries, self._index[robot], paced.plan, track, paced.time_of(0.0) + track.times
        )

    def _enter(
        self, entries: dict[int, _Entry], index: int, key: object, track: Track, clock: Array
    ) -> None:
        self._remove(entries, index)
        gap = self._world.settings.separation.distance
        mine = [np.empty(0, WAIT)]
        for other, entry in entries.items():
            a, b = meetings(track, entry.track, gap)
            a, b = a[b >= entry.passed], b[b >= entry.passed]
            if len(a):
                mine.append(waits(track, (a, b), (clock, entry.clock), other, gap))
                theirs = waits(entry.track, (b, a), (entry.clock, clock), index, gap)
                entry.waits = np.concatenate([entry.waits, theirs])
        entries[index] = _Entry(key, track, clock, np.concatenate(mine))

    @staticmethod
    def _remove(entries: dict[int, _Entry], index: int) -> None:
        if entries.pop(index, None):
            for entry in entries.values():
                if (gone := entry.waits["other"] == index).any():
                    entry.waits = entry.waits[~gone]

    def track(self, robot: LiveRobot) -> tuple[Track, int]:
        """The track of a robot's plan, and the sample that it has come to."""
        entry = self._entries[self._index[robot]]
        return entry.track, entry.passed

    def limit(self, robot: LiveRobot) -> float:
        """The time of its plan that a robot must not go beyond, until others have passed."""
        return _limit(self._entries[self._index[robot]], self._passed)

    def is_overrunning(self, robot: LiveRobot) -> bool:
        """Whether the stop that it has been given is in the way of one that goes first."""
        entry, state = self._entries.get(self._index[robot]), robot.state
        if not (self.applies and entry and isinstance(state, OnCourse) and state.course.commitment):
            return False
        rows = _pending(entry, self._passed)
        return bool(
            (entry.track.times[rows["sample"][rows["hard"]]] <= state.commanded.end[0]).any()
        )

    def note_held(self, robot: LiveRobot, now: float) -> None:
        entry = self._entries[self._index[robot]]
        entry.held_since = min(entry.held_since, now)

    def admit(self, plans: dict[LiveRobot, PacedPlan], now: float) -> bool:
        """Enter new plans, unless that would ask a robot to wait where it can no longer stop."""
        if not self.applies:
            return True
        entries = {index: replace(entry) for index, entry in self._entries.items()}
        for robot in plans:
            self._remove(entries, self._index[robot])
        for robot, paced in plans.items():
            self._enter_plan(entries, robot, paced)
        passed, new = self._passed_of(entries), [self._index[robot] for robot in plans]
        acts_at = now + self._world.settings.delay + REACTION
        for index, entry in entries.items():
            robot = self.robots[index]
            driven = plans.get(robot) or getattr(robot.state, "commanded", None)
            if driven is None or not robot.is_measured(now):
                continue
            fresh = entry.waits["hard"] & (np.isin(entry.waits["other"], new) | (index in new))
            limit = _limit(replace(entry, waits=entry.waits[fresh]), passed)
            from_rest = robot in plans and robot.at_rest
            if limit < math.inf and not from_rest and limit < _stops_at(driven, acts_at):
                return False
        self._entries, self._passed = entries, passed
        return True

    def foresee(self, now: float) -> None:
        """Work out when each robot is expected where, given who is late and who must wait."""
        planned = {i: e for i, e in self._entries.items() if e.clock[0] > -math.inf}
        if not (self.applies and planned):
            return
        sizes = [len(entry.clock) for entry in planned.values()]
        firsts, lasts = np.full((2, len(self.robots)), -1)
        firsts[list(planned)], lasts[list(planned)] = np.cumsum(sizes) - sizes, np.cumsum(sizes) - 1
        starts = {i: self._start(self.robots[i], entry, now) for i, entry in planned.items()}
        free = np.concatenate([starts[i] + entry.track.times for i, entry in planned.items()])
        delays, pairs = np.zeros(len(free)), []
        for index, entry in planned.items():
            rows = _pending(entry, self._passed)
            rows = rows[firsts[rows["other"]] >= 0]
            # The other must be *beyond* its sample, at which it may itself stand for long.
            beyond = np.minimum(firsts[rows["other"]] + rows["passed"] + 1, lasts[rows["other"]])
            pairs.append([firsts[index] + rows["sample"], beyond])
            if entry.held_since < now and entry.passed + 1 < len(entry.clock):
                delays[firsts[index] + entry.passed + 1] = _HELD_LONGER * (now - entry.held_since)
        waiting, awaited = np.concatenate(pairs, axis=1)
        parts = np.split(delays, firsts[list(planned)][1:])
        for _ in range(_MOST_PASSES):
            for part in parts:
                np.maximum.accumulate(part, out=part)
            needed = (free + delays)[awaited] - free[waiting] + 1e-4
            if not (short := needed > delays[waiting]).any():
                break
            np.maximum.at(delays, waiting[short], np.ceil(needed[short] / _GRAIN) * _GRAIN)
        for (index, entry), part in zip(planned.items(), parts, strict=True):
            entry.clock = starts[index] + entry.track.times + part
            if entry.expected and entry.delays is not None and np.array_equal(part, entry.delays):
                delayed = entry.expected.trajectory
            else:
                delayed = frozen(_delayed(entry.track, part))
            entry.expected, entry.delays = TimedTrajectory(starts[index], delayed), part

    def _start(self, robot: LiveRobot, entry: _Entry, now: float) -> float:
        """When its plan would have begun, had it been on time to where it is."""
        assert isinstance(robot.state, OnCourse)
        paced, reached = robot.state.commanded, float(entry.track.times[entry.passed])
        if not robot.is_measured(now):
            return float(entry.clock[0])
        commanded = paced.progress_at(now)
        start = now - (commanded if commanded < reached + 2 * _ON_TIME else reached)
        return float(entry.clock[0]) if abs(start - entry.clock[0]) < _ON_TIME else start

    def expected(self, robot: LiveRobot) -> TimedTrajectory | None:
        """Its motion as last foreseen, if it has a plan."""
        entry = self._entries.get(self._index[robot])
        return entry.expected if entry and self.applies else None

    def ahead_of_the_held(self, group: Sequence[LiveRobot], now: float) -> Iterator[NamedObstacle]:
        """Where each would come to if it were let go just now. A way round must leave it that."""
        gap = self._world.settings.separation.distance
        for index, entry in self._entries.items():
            if entry.held_since < now and self.robots[index] not in group:
                robot, track = self.robots[index], entry.track
                reach = track.lengths[entry.passed] + track.stride + robot.settings.stray_distance
                time = float(np.interp(reach, track.lengths, track.times))
                there = TimedTrajectory(0.0, track.trajectory).state_at(time)
                extra = max(gap - robot.model.clearance, 0.0)
                body = as_obstacle(robot.model, TimedTrajectory.standing(now, there), now, extra)
                yield NamedObstacle(f"the way of {robot.name}", body, False, "vehicle")

    @contextlib.contextmanager
    def as_foreseen(self) -> Iterator[None]:
        """Within this, the world shows each robot with a plan on the motion that is expected."""
        found = ((robot.name, self.expected(robot)) for robot in self.robots if robot.plan)
        self._world.foreseen = {name: motion for name, motion in found if motion}
        try:
            yield
        finally:
            self._world.foreseen = {}


def _advance(entry: _Entry, robot: LiveRobot, commanded: PacedPlan) -> None:
    if (fix := robot.fix) is None or fix.time <= commanded.motion.start:
        return
    gap = max(robot.settings.separation.distance, robot.model.clearance)
    passed = entry.track.found(fix.state, entry.passed, commanded.progress_at(fix.time), gap)
    if passed > entry.passed and not robot.at_rest:
        entry.held_since = math.inf
    entry.passed, entry.fix = passed, fix


def _pending(entry: _Entry, passed: Array) -> Array:
    rows = entry.waits
    return rows[(rows["sample"] > entry.passed) & (passed[rows["other"]] <= rows["passed"])]


def _limit(entry: _Entry, passed: Array) -> float:
    samples = _pending(entry, passed)["sample"]
    return float(entry.track.times[samples.min() - 1]) if len(samples) else math.inf


def _stops_at(paced: PacedPlan, time: float) -> float:
    """The plan's time at which the robot would come to rest, if it braked at that clock time."""
    end = paced.until(time).end
    strides = paced.pacer.stop(*end)
    return strides[-1].end if strides else end[0]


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
