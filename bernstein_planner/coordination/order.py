"""The passing order, for the robots of one node and their peers.

Plans that are apart in time say who is first wherever their paths meet. A robot that goes on only
when those before it have been *measured* to pass is safe however late any of them is. New plans are
made against when the others are now expected, and so join the same order.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..certify.peers import are_separated, swept
from ..certify.sweep import Sweep
from ..messages.peer_state import PeerState
from ..model import Separation, State, Trajectory, Vehicle
from ..motion.scaled_path import ScaledPath
from ..motion.timed_trajectory import TimedTrajectory, standing
from ..sensing.outlines import NamedObstacle
from ..sensing.peers import as_obstacle
from ..sensing.world import World
from ..settings import tuning
from .authority import Authority, Stretch, is_clear, lookahead
from .graph import Entry, Graph
from .member import Member
from .peers import Exchange
from .tracks import Track

_HALVINGS = 3  # of a stretch that cannot be proven


class Order:
    def __init__(self, world: World, robots: Sequence[Member]) -> None:
        self._world, self.robots, self.peers = world, robots, world.peers
        self._index = {robot: index for index, robot in enumerate(robots)}
        self._graph = Graph(len(robots) + len(self.peers.names))
        self._exchange = Exchange(self.peers, robots[0], self._graph)
        self._authorities = {robot: Authority(robot) for robot in robots}
        self._sizes: object = None
        self._resized: set[Member] = set()  # whose plans are yet to be proven apart again
        self.configure()

    def configure(self) -> None:
        """Take up new settings. Only new bodies or gaps make paths meet in other places."""
        settings, graph = self._world.settings, self._graph
        # Whole paths that are apart need no order, and what cannot stop cannot keep one.
        several = len(self.robots) > 1 or bool(self.peers.names)
        can_stop = all(body.robot.can_stop for body in settings.bodies)
        self.applies = several and can_stop and settings.separation.kind == "temporal"
        sizes = settings.separation, [(a.model.radius, a.model.footprint) for a in self.robots]
        if sizes == self._sizes:
            return
        self._resized = {robot for robot in self.robots if robot.has_plan}
        self._sizes, graph.separation = sizes, settings.separation.distance
        old, graph.entries = graph.entries, {}
        for index, entry in old.items():
            body = self.robots[index].model if index < len(self.robots) else entry.track.body
            graph.enter(index, replace(entry, track=replace(entry.track, body=body)))

    def update(self, now: float, only: Member | None = None) -> None:
        """Take in new motions, and how far each robot has come."""
        if self.applies and self.peers.names and not only:
            self._exchange.update(now)
        for robot in [only] if only else self.robots:
            self._authorities[robot].update(now)
            if self.applies:
                self._take_in(self._index[robot], robot, now)

    def _take_in(self, index: int, robot: Member, now: float) -> None:
        graph, motion = self._graph, robot.motion
        entry = graph.entries.get(index)
        if motion is None or robot.name in self._world.held:
            graph.remove(index)
        elif not robot.has_plan:
            key = motion, now > motion.end
            if not entry or entry.key != key:
                track = Track.of(robot.model, motion.since(now).trajectory)
                graph.enter(index, Entry(robot.name, key, track, track.times - math.inf, False))
        elif not entry or entry.key is not robot.timing.expected.path:
            self._enter_plan(graph, robot, robot.timing.expected, now)
            self._exchange.asked = 0.0
        elif robot.snapshot.fix != entry.fix and (passed := _found(entry, robot)) > entry.passed:
            graph.advance(index, passed)
            entry.moved_at = now
            entry.held_since = entry.held_since if robot.snapshot.at_rest else math.inf

    def _enter_plan(self, graph: Graph, robot: Member, plan: ScaledPath, now: float) -> None:
        track, start = Track.of(robot.model, plan.path), plan.time_of(0.0)
        entry = Entry(robot.name, plan.path, track, start + track.times, True, moved_at=now)
        if (old := graph.entries.get(self._index[robot])) and old.refused_since < now:
            entry.moved_at, entry.refused_since = old.moved_at, old.refused_since
        graph.remove(self._index[robot])
        if self.peers.names:
            entry.name = self.peers.own
            entry.ticket = graph.ticket(self._exchange.plan_id(plan.path, start), start)
        graph.enter(self._index[robot], entry)

    def _entry(self, robot: Member) -> Entry | None:
        """That of a robot's plan."""
        entry = self._graph.entries.get(self._index[robot]) if self.applies else None
        return (
            entry if entry and robot.has_plan and entry.key is robot.timing.expected.path else None
        )

    def stretches(self, robot: Member) -> list[Stretch]:
        """All that it may be driving on."""
        authority = self._authorities[robot]
        return authority.newest(self.reached(robot)) + authority.replaced()

    # One robot on its plan.

    def horizon(self, robot: Member, now: float) -> float:
        """The time of its plan that it must not go beyond."""
        if (entry := self._entry(robot)) is None:
            return math.inf
        (committed, _, steady_until), snapshot = robot.timing, robot.snapshot
        end, wanted = committed.end[0], self._graph.first_wait(entry)
        is_overdue = snapshot.is_measured and self._authorities[robot].is_overdue(now)
        wanted = min(wanted, end if is_overdue else max(self._farthest(robot, committed), end))
        self._exchange.asked = end if self.loses_to(robot) else wanted
        horizon = min(wanted, self._granted(robot, committed))
        if min(horizon, committed.path.duration) > end + 1e-6:
            if steady_until - snapshot.acts_at >= tuning.RENEWAL:
                return end  # the gate has no use for more yet, so that need not be proven
            horizon = self._proven(robot, committed.path, entry.reached, end, horizon)
        is_refused = horizon < end + tuning.HORIZON_MARGIN < min(wanted, committed.path.duration)
        entry.refused_since = min(entry.refused_since, now) if is_refused else math.inf
        return horizon

    def _farthest(self, robot: Member, plan: ScaledPath) -> float:
        """All of its authority is held if it falls silent, so it gets no more than it needs."""
        snapshot = robot.snapshot
        if not (snapshot.fix and snapshot.is_measured):
            return math.inf
        notice = tuning.PEER_NOTICE if self.peers.names else 0.0
        farthest = plan.progress_at(snapshot.fix.time) + lookahead(snapshot) + notice
        return farthest if farthest < plan.path.duration else math.inf

    def _granted(self, robot: Member, plan: ScaledPath) -> float:
        """By its peers. Nothing is driving a robot that is not measured."""
        if not (self.peers.names and robot.snapshot.is_measured):
            return math.inf
        granted = self._exchange.granted(plan.path)
        return granted if granted < plan.path.duration else math.inf

    def _proven(
        self,
        robot: Member,
        path: Trajectory,
        first: float,
        least: float,
        wanted: float,
        instead: Mapping[Member, Stretch] | None = None,
    ) -> float:
        """The `wanted` time of the path or an earlier, up to which it is clear of all the others.

        The gate keeps it clear of those that have no plan. Some may have a new plan `instead`.
        """
        others = self._exchange.stretches()
        for other, authority in self._authorities.items():
            if instead and other in instead:
                others += [instead[other]] * (other is not robot)
            elif other is not robot and other.name not in self._world.held:
                others += self.stretches(other) if other.has_plan else authority.replaced()
        for _ in range(_HALVINGS):
            last = min(wanted, path.duration)
            if is_clear(Stretch(robot.model, path, first, last), others, self._graph.separation):
                return wanted
            wanted = (least + last) / 2
        return least

    def reached(self, robot: Member) -> float | None:
        """The time of its plan that it has been measured to reach."""
        entry = self._entry(robot)
        return entry.reached if entry else None

    def is_overrunning(self, robot: Member) -> bool:
        """Whether the stop that it has been given is in the way of one that goes first."""
        if (entry := self._entry(robot)) is None:
            return False
        last = self._graph.first_wait(entry, hard=True) + entry.track.times[1]
        return bool(last <= robot.timing.committed.end[0] + 1e-9)

    def is_deadlocked(self, robot: Member, now: float) -> bool:
        """Whether it has long waited for what may never come. The order alone cannot cause that."""
        entry, patience = self._entry(robot), tuning.DEADLOCK * robot.snapshot.settings.retry_period
        if entry is None or now - entry.moved_at < patience or not robot.snapshot.is_measured:
            return False
        return now - entry.refused_since > patience or self._graph.is_in_a_ring(self._index[robot])

    def loses_to(self, robot: Member) -> str:
        """A peer with priority, whose plan was made at the same moment and meets this one's."""
        rivals = self._graph.rivals(0) if self.peers.names and self._entry(robot) else []
        return next((name for name in rivals if name < self.peers.own), "")

    @property
    def binds(self) -> bool:
        """Whether any of this node's robots has yet to wait for another."""
        entries = filter(None, map(self._entry, self.robots))
        return any(len(self._graph.pending(entry)) for entry in entries)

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
        entry = self._graph.entries[self._index[robot]]
        entry.held_since = min(entry.held_since, now)

    def too_near(self, robot: Member, now: float) -> Entry | None:
        """After a change of size, another whose plan is no longer proven apart from this one's."""
        if robot not in self._resized:
            return None

        def sweep(entry: Entry) -> Sweep:
            motion = entry.expected
            assert motion is not None
            rest = motion.between(now, max(motion.end, now + tuning.PAUSE))
            wait = (
                [standing(motion.state_at(now), motion.start - now)] if motion.start > now else []
            )
            return swept(Trajectory((*wait, *rest)), entry.track.body)

        self._resized.remove(robot)
        self.foresee(now)
        if (mine := self._entry(robot)) is None:
            return None
        for entry in self._graph.entries.values():
            gap = Separation("temporal", self._graph.gap(mine.track, entry.track))
            if (
                entry.is_plan
                and entry is not mine
                and not are_separated(gap, sweep(mine), sweep(entry))
            ):
                return entry
        return None

    def state_for_peers(self, now: float, request: Vehicle | None) -> PeerState | None:
        return self._exchange.state(now, self._entry(self.robots[0]), request)

    # New plans.

    def horizons_with(
        self, plans: Mapping[Member, ScaledPath], now: float
    ) -> dict[Member, float] | None:
        """Each new plan's horizon. None if some robot could not stop in time to keep the order.

        The order itself changes only at the next `update`, once the gate has committed to them.
        """
        if not self.applies:
            return dict.fromkeys(plans, math.inf)
        self.update(now)
        graph, new = self._graph.copy(), [self._index[robot] for robot in plans]
        for index in new:
            graph.remove(index)
        for robot, plan in plans.items():
            self._enter_plan(graph, robot, plan, now)
        acts_at = now + self._world.settings.delay + tuning.REACTION
        stops = {}
        for robot, index in self._index.items():
            driven = plans.get(robot) or (robot.timing.committed if self._entry(robot) else None)
            if not (driven and robot.snapshot.is_measured) or (
                index in new and robot.snapshot.at_rest
            ):
                continue
            entry = graph.entries[index]
            fresh = entry.waits[np.isin(entry.waits["other"], new) | (index in new)]
            wait = graph.first_wait(replace(entry, waits=fresh), hard=True)
            if wait < math.inf or index in new:
                stops[robot] = driven.stops_at(acts_at)
                if wait < stops[robot]:
                    return None
        if self._exchange.could_not_wait(graph, now):
            return None
        horizons: dict[Member, float] = {}
        taken = {
            a: Stretch(a.model, plan.path, 0.0, stops.get(a, 0.0)) for a, plan in plans.items()
        }
        for robot, plan in plans.items():
            wait, least = graph.first_wait(graph.entries[self._index[robot]]), taken[robot].last
            wanted = min(wait, self._farthest(robot, plan), self._granted(robot, plan))
            proven = self._proven(robot, plan.path, 0.0, 0.0, max(wanted, least), taken)
            if proven < least:
                return None
            horizons[robot] = min(proven, wanted)
            taken[robot] = taken[robot]._replace(last=min(proven, plan.path.duration))
        return horizons

    def foresee(self, now: float) -> None:
        """Work out when each robot is expected where, given who is late and who must wait."""
        measured = (a for a in self.robots if a.has_plan and a.snapshot.is_measured)
        commanded = {self._index[a]: a.timing.committed.progress_at(now) for a in measured}
        self._graph.foresee(now, self._exchange.commanded(now) | commanded)

    def expected(self, robot: Member) -> TimedTrajectory | None:
        """Its motion as last foreseen, if it has a plan."""
        entry = self._entry(robot)
        return entry.expected if entry else None

    def ahead_of_the_held(self, group: Collection[Member], now: float) -> Iterator[NamedObstacle]:
        """Where each would come to if it were let go just now. A way round must leave it that."""
        gap = self._world.settings.separation.distance
        for index, entry in self._graph.entries.items():
            if entry.held_since < now and index not in map(self._index.get, group):
                track = entry.track
                reach = (
                    track.lengths[entry.passed] + track.stride + self._world.settings.stray_distance
                )
                time = float(np.interp(reach, track.lengths, track.times))
                there = TimedTrajectory(0.0, track.trajectory).state_at(time)
                extra = max(gap - track.body.clearance, 0.0)
                body = as_obstacle(track.body, TimedTrajectory.standing(now, there), now, extra)
                yield NamedObstacle(f"the way of {entry.name}", body, False, "vehicle")

    @contextlib.contextmanager
    def as_foreseen(self) -> Iterator[None]:
        """Within this, the world shows each robot with a plan on the motion that is expected."""
        entries = [*map(self._entry, self.robots)]
        entries += map(self._graph.entries.get, self._exchange.indices.values())
        self._world.foreseen = {e.name: e.expected for e in entries if e and e.expected}
        try:
            yield
        finally:
            self._world.foreseen = {}


def _found(entry: Entry, robot: Member) -> int:
    """The sample that the robot has now come to."""
    snapshot, committed = robot.snapshot, robot.timing.committed
    if (fix := snapshot.fix) is None or fix.time <= committed.motion.start:
        return entry.passed
    gap, entry.fix = max(snapshot.settings.separation.distance, robot.model.clearance), fix
    return entry.track.found(fix.state, entry.passed, committed.progress_at(fix.time), gap)
