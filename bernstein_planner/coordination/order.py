"""The passing order: a temporal plan graph.

Plans that are apart in time say who is first wherever their paths meet. A robot that goes on only
when those before it have been *measured* to pass is safe however late any of them is, and the one
that is expected earliest can always go on. New plans are made against when the others are now
expected, and so join the same order.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..certify.peers import are_separated, swept
from ..certify.sweep import Sweep
from ..curves.basis import Array
from ..model import State, Trajectory
from ..model.obstacles import frozen
from ..motion.scaled_path import ScaledPath
from ..motion.timed_trajectory import TimedTrajectory, standing
from ..sensing.outlines import NamedObstacle
from ..sensing.peers import as_obstacle
from ..sensing.pose.locator import Fix
from ..sensing.world import World
from ..settings import tuning
from .member import Member
from .peers import horizon_among
from .tracks import WAIT, Track, meetings, waits

_ON_TIME = 3 * tuning.CYCLE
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
    def __init__(self, world: World, robots: Sequence[Member]) -> None:
        self._world, self.robots, self.peers = world, robots, world.peers
        self._index = {robot: index for index, robot in enumerate(robots)}
        self._entries: dict[int, _Entry] = {}
        self._passed = np.zeros(len(robots), int)
        self._sizes: object = None
        self._resized: set[Member] = set()  # whose plans are yet to be proven apart again
        self.configure()

    def configure(self) -> None:
        """Take up new settings. Only new bodies or gaps make paths meet in other places."""
        settings = self._world.settings
        # Whole paths that are apart need no order, and what cannot stop cannot keep one.
        several = len(self.robots) > 1 or bool(settings.peers)
        can_stop = all(body.robot.can_stop for body in settings.bodies)
        self.applies = several and can_stop and settings.separation.kind == "temporal"
        sizes = settings.separation, [(a.model.radius, a.model.footprint) for a in self.robots]
        if sizes == self._sizes:
            return
        self._resized = {robot for robot in self.robots if robot.has_plan}
        self._sizes, old, self._entries = sizes, self._entries, {}
        for index, entry in old.items():
            track = replace(entry.track, body=self.robots[index].model)
            self._enter(self._entries, index, entry.key, track, entry.clock)
            self._entries[index] = replace(entry, track=track, waits=self._entries[index].waits)

    def update(self, now: float, only: Member | None = None) -> None:
        """Take in new motions, and how far each robot has come."""
        for robot in ([only] if only else self.robots) if self.applies else ():
            index, motion = self._index[robot], robot.motion
            entry = self._entries.get(index)
            if motion is None:
                self._remove(self._entries, index)
            elif not robot.has_plan:
                key = motion, now > motion.end
                if not entry or entry.key != key:
                    track = Track.of(robot.model, motion.since(now).trajectory)
                    self._enter(self._entries, index, key, track, track.times - math.inf)
            elif not entry or entry.key is not robot.timing.expected.path:
                self._enter_plan(self._entries, robot, robot.timing.expected)
            elif robot.snapshot.fix != entry.fix:
                _advance(entry, robot)
            self._passed[index] = self._entries[index].passed if motion else 0

    def _enter_plan(self, entries: dict[int, _Entry], robot: Member, plan: ScaledPath) -> None:
        track = Track.of(robot.model, plan.path)
        self._enter(entries, self._index[robot], plan.path, track, plan.time_of(0.0) + track.times)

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

    def _entry(self, robot: Member) -> _Entry | None:
        """That of a robot's plan."""
        entry = self._entries.get(self._index[robot]) if self.applies and robot.has_plan else None
        return entry if entry and entry.key is robot.timing.expected.path else None

    # One robot on its plan.

    def horizon(self, robot: Member, now: float) -> float:
        """The time of its plan that it must not go beyond, until others have passed."""
        if (entry := self._entry(robot)) is None:
            return math.inf
        return self._horizon(robot, entry, self._passed, robot.timing.expected, now)

    def _horizon(
        self, robot: Member, entry: _Entry, passed: Array, plan: ScaledPath, now: float
    ) -> float:
        among_peers = horizon_among(self.peers, robot, entry.track, entry.passed, plan, now)
        return min(_first_wait(entry, passed), among_peers)

    def reached(self, robot: Member) -> float | None:
        """The time of its plan that it has been measured to reach."""
        entry = self._entry(robot)
        return float(entry.track.times[entry.passed]) if entry else None

    def is_overrunning(self, robot: Member) -> bool:
        """Whether the stop that it has been given is in the way of one that goes first."""
        if (entry := self._entry(robot)) is None:
            return False
        rows = _pending(entry, self._passed)
        times = entry.track.times[rows["sample"][rows["hard"]]]
        return bool((times <= robot.timing.committed.end[0]).any())

    def is_short(self, robot: Member) -> bool:
        """Whether it stands short of where it was to wait, so that others may wait for its tail."""
        if (entry := self._entry(robot)) is None or not robot.snapshot.at_rest:
            return False
        ahead = entry.track.times[entry.passed + 1 :]
        return bool((ahead <= robot.timing.committed.end[0] + 1e-6).any())

    def pauses(self, robot: Member) -> bool:
        """Whether its plan has it stand a while yet, perhaps for one that is no longer coming."""
        if (entry := self._entry(robot)) is None or not robot.snapshot.at_rest:
            return False
        time, track = robot.timing.committed.progress_at(robot.snapshot.acts_at), entry.track
        until = time + tuning.PATIENCE * robot.snapshot.settings.retry_period
        ahead = np.interp([time, until], track.times, track.lengths)
        return bool(until < track.times[-1] and ahead[1] - ahead[0] < 1e-6)

    def place_on_path(self, robot: Member) -> tuple[float, float] | None:
        """The time of its plan and the time scale, for a robot that has been held back on it."""
        entry, snapshot = self._entry(robot), robot.snapshot
        if entry is None or snapshot.settings.arrival == "together":
            return None
        time = entry.track.time_at(snapshot.pose, entry.passed)
        planned = TimedTrajectory(0.0, entry.track.trajectory).state_at(time)
        if entry.passed + 1 == len(entry.track.times) or not snapshot.near(planned, tuning.ON_PATH):
            return None

        def rates(state: State) -> complex:
            speed, turn_rate = state.speed or 0.0, state.turn_rate or 0.0
            return complex(speed / robot.model.max_speed, turn_rate / robot.model.max_turn_rate)

        share = (rates(snapshot.start) / rates(planned)).real if rates(planned) else 0.0
        return time, min(max(share, 0.0), 1.0)

    def note_held(self, robot: Member, now: float) -> None:
        entry = self._entries[self._index[robot]]
        entry.held_since = min(entry.held_since, now)

    def too_near(self, robot: Member, now: float) -> Member | None:
        """After a change of size, another whose plan is no longer proven apart from this one's."""
        if robot not in self._resized:
            return None

        def sweep(each: Member) -> Sweep:
            motion = self.expected(each) or each.timing.expected.motion
            rest = motion.between(now, max(motion.end, now + tuning.PAUSE))
            wait = (
                [standing(motion.state_at(now), motion.start - now)] if motion.start > now else []
            )
            return swept(Trajectory((*wait, *rest)), each.model)

        self._resized.remove(robot)
        self.foresee(now)
        mine, separation = sweep(robot), self._world.settings.separation
        others = (each for each in self.robots if each is not robot and each.has_plan)
        return next((a for a in others if not are_separated(separation, mine, sweep(a))), None)

    # New plans.

    def horizons_with(
        self, plans: Mapping[Member, ScaledPath], now: float
    ) -> dict[Member, float] | None:
        """Each new plan's horizon. None if some robot could not stop in time to keep the order.

        The order itself changes only at the next `update`, once the gate has committed to them.
        """
        if not self.applies:
            return dict.fromkeys(plans, math.inf)
        entries = {index: replace(entry) for index, entry in self._entries.items()}
        passed, new = self._passed.copy(), [self._index[robot] for robot in plans]
        passed[new] = 0
        for index in new:
            self._remove(entries, index)
        for robot, plan in plans.items():
            self._enter_plan(entries, robot, plan)
        acts_at = now + self._world.settings.delay + tuning.REACTION
        for index, entry in entries.items():
            robot = self.robots[index]
            driven = plans.get(robot) or (robot.timing.committed if robot.has_plan else None)
            if driven is None or not robot.snapshot.is_measured:
                continue
            fresh = entry.waits["hard"] & (np.isin(entry.waits["other"], new) | (index in new))
            wait = _first_wait(replace(entry, waits=entry.waits[fresh]), passed)
            from_rest = robot in plans and robot.snapshot.at_rest
            if wait < math.inf and not from_rest and wait < driven.stops_at(acts_at):
                return None
        return {
            robot: self._horizon(robot, entries[self._index[robot]], passed, plan, now)
            for robot, plan in plans.items()
        }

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
                delays[firsts[index] + entry.passed + 1] = tuning.HELD_LONGER * (
                    now - entry.held_since
                )
        waiting, awaited = np.concatenate(pairs, axis=1)
        parts = np.split(delays, firsts[list(planned)][1:])
        for _ in range(_MOST_PASSES):
            for part in parts:
                np.maximum.accumulate(part, out=part)
            needed = (free + delays)[awaited] - free[waiting] + 1e-4
            if not (short := needed > delays[waiting]).any():
                break
            np.maximum.at(
                delays,
                waiting[short],
                np.ceil(needed[short] / tuning.DELAY_GRAIN) * tuning.DELAY_GRAIN,
            )
        for (index, entry), part in zip(planned.items(), parts, strict=True):
            entry.clock = starts[index] + entry.track.times + part
            if entry.expected and entry.delays is not None and np.array_equal(part, entry.delays):
                delayed = entry.expected.trajectory
            else:
                delayed = frozen(_delayed(entry.track, part))
            entry.expected, entry.delays = TimedTrajectory(starts[index], delayed), part

    def _start(self, robot: Member, entry: _Entry, now: float) -> float:
        """When its plan would have begun, had it been on time to where it is."""
        reached = float(entry.track.times[entry.passed])
        if not robot.snapshot.is_measured:
            return float(entry.clock[0])
        commanded = robot.timing.committed.progress_at(now)
        start = now - (commanded if commanded < reached + 2 * _ON_TIME else reached)
        return float(entry.clock[0]) if abs(start - entry.clock[0]) < _ON_TIME else start

    def expected(self, robot: Member) -> TimedTrajectory | None:
        """Its motion as last foreseen, if it has a plan."""
        entry = self._entry(robot)
        return entry.expected if entry else None

    def ahead_of_the_held(self, group: Collection[Member], now: float) -> Iterator[NamedObstacle]:
        """Where each would come to if it were let go just now. A way round must leave it that."""
        gap = self._world.settings.separation.distance
        for index, entry in self._entries.items():
            if entry.held_since < now and self.robots[index] not in group:
                robot, track = self.robots[index], entry.track
                reach = (
                    track.lengths[entry.passed] + track.stride + self._world.settings.stray_distance
                )
                time = float(np.interp(reach, track.lengths, track.times))
                there = TimedTrajectory(0.0, track.trajectory).state_at(time)
                extra = max(gap - robot.model.clearance, 0.0)
                body = as_obstacle(robot.model, TimedTrajectory.standing(now, there), now, extra)
                yield NamedObstacle(f"the way of {robot.name}", body, False, "vehicle")

    @contextlib.contextmanager
    def as_foreseen(self) -> Iterator[None]:
        """Within this, the world shows each robot with a plan on the motion that is expected."""
        found = ((robot.name, self.expected(robot)) for robot in self.robots)
        self._world.foreseen = {name: motion for name, motion in found if motion}
        try:
            yield
        finally:
            self._world.foreseen = {}


def _advance(entry: _Entry, robot: Member) -> None:
    snapshot, committed = robot.snapshot, robot.timing.committed
    if (fix := snapshot.fix) is None or fix.time <= committed.motion.start:
        return
    gap = max(snapshot.settings.separation.distance, robot.model.clearance)
    passed = entry.track.found(fix.state, entry.passed, committed.progress_at(fix.time), gap)
    if passed > entry.passed and not snapshot.at_rest:
        entry.held_since = math.inf
    entry.passed, entry.fix = passed, fix


def _pending(entry: _Entry, passed: Array) -> Array:
    rows = entry.waits
    return rows[(rows["sample"] > entry.passed) & (passed[rows["other"]] <= rows["passed"])]


def _first_wait(entry: _Entry, passed: Array) -> float:
    samples = _pending(entry, passed)["sample"]
    return float(entry.track.times[samples.min() - 1]) if len(samples) else math.inf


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
