"""A robot's side of the passing order among peers.

Every peer keeps the same graph, from the tickets of all the plans. Each asks for a stretch of its
plan, and drives onto it only once all the others have shown that they have heard.
"""

from __future__ import annotations

import collections
import dataclasses
import math
from typing import NamedTuple

from ..messages.peer_state import PeerState
from ..model import Trajectory, Vehicle
from ..motion.timed_trajectory import TimedTrajectory
from ..sensing.peers import Peer, Peers
from ..sensing.pose.locator import Fix
from ..settings import tuning
from .authority import Stretch
from .graph import Entry, Graph
from .member import Member
from .tracks import Track

_REMEMBERED = 64  # states that have been sent


class _Sent(NamedTuple):
    time: float
    path: Trajectory
    reach: float


class Exchange:
    """The robot is the graph's first entry, and its peers are the rest."""

    def __init__(self, peers: Peers, robot: Member, graph: Graph) -> None:
        self._peers, self._robot, self._graph = peers, robot, graph
        self.indices = {name: index for index, name in enumerate(peers.names, 1)}
        self.asked = 0.0  # the time of its plan that the robot would go to
        self._sent: collections.deque[_Sent] = collections.deque(maxlen=_REMEMBERED)
        self._paths, self._serial = 0, ""
        self._gist: object = None

    # What they say.

    def update(self, now: float) -> None:
        moving = {p.name: p for p in self._peers.present() if p.ticket or not p.is_parked(now)}
        for name, index in self.indices.items():
            if peer := moving.get(name):
                self._take_in(index, peer, now)
            else:
                self._graph.remove(index)

    def _take_in(self, index: int, peer: Peer, now: float) -> None:
        graph, path, state = self._graph, peer.motion.trajectory, peer.state
        entry, key = graph.entries.get(index), (path, peer.body.radius, peer.body.footprint)
        if entry is None or entry.key != key:
            if not peer.ticket:  # its clock is compared with where the robot is now expected
                graph.foresee(now, self.commanded(now))
            track, ticket = Track.of(peer.body, path), peer.ticket
            entry = Entry(peer.name, key, track, peer.motion.start + track.times, bool(ticket))
            entry.ticket, entry.expected = ticket, peer.motion
            graph.enter(index, entry)
        if state:
            graph.advance(index, int(entry.track.times.searchsorted(state.passed + 1e-6)) - 1)
            entry.held_since = math.inf if state.held is None else peer.heard_at - state.held

    def commanded(self, now: float) -> dict[int, float]:
        """The time of its plan at which each should now be, this robot included."""
        states = ((self.indices[p.name], p.state) for p in self._peers.present() if p.state)
        found = {
            i: min(state.passed + max(now - state.time, 0), state.reach) for i, state in states
        }
        if self._robot.has_plan and self._robot.snapshot.is_measured:
            found[0] = self._robot.timing.committed.progress_at(now)
        return found

    def stretches(self) -> list[Stretch]:
        """Those of peers with plans. The gate keeps clear of the others."""
        planned = (peer for peer in self._peers.present() if peer.ticket)
        return [Stretch(peer.body, peer.motion.trajectory, *peer.stretch) for peer in planned]

    def granted(self, path: Trajectory) -> float:
        """How far along it the robot may go, whichever of its states each peer last heard."""
        states = (peer.state for peer in self._peers.heard.values() if peer.state)
        own = self._peers.own
        times = [state.heard.get(own, -math.inf) for state in states if not state.is_cut_off]
        if not times:
            return math.inf
        since = [sent for sent in self._sent if sent.time >= min(times)]
        if not since or since[0].time > min(times):
            return 0.0
        return min(sent.reach if sent.path is path else 0.0 for sent in since)

    def could_not_wait(self, graph: Graph, now: float) -> bool:
        """Whether, in a graph with a new plan, a peer would hear too late that it must wait."""
        for peer in self._peers.present():
            entry, state = graph.entries.get(self.indices[peer.name]), peer.state
            if entry and state and state.ticket:
                mine = dataclasses.replace(entry, waits=entry.waits[entry.waits["other"] == 0])
                stop = state.passed + now - state.time + tuning.PEER_NOTICE
                if graph.first_wait(mine, hard=True) < min(stop, state.reach):
                    return True
        return False

    # What it says.

    def plan_id(self, path: Trajectory, start: float) -> str:
        offer, own = self._peers.offer, self._peers.own
        if offer and offer.parts.get(own) is path:
            return offer.id
        return f"{own} {start:.6f} {path.duration:.6f}"

    def state(self, now: float, entry: Entry | None, request: Vehicle | None) -> PeerState | None:
        """What to tell the peers, if that is due. `entry` is that of the robot's plan."""
        robot, peers, motion = self._robot, self._peers, self._robot.motion
        assert motion is not None and robot.snapshot.fix is not None
        path = entry.track.trajectory if entry else motion.trajectory
        if self._sent and now < self._sent[-1].time:
            self._sent.clear()  # the clock has jumped back
        last = self._sent[-1] if self._sent else None
        if not (last and last.path is path):
            self._paths += 1
            self._serial = f"{now:.6f} {self._paths}"  # the count alone would recur at a restart
        states = [peer.state for peer in peers.heard.values() if peer.state]
        gist = path, robot.model, request is None, [each.serial for each in states if each.ticket]
        if last and gist == self._gist and now - last.time < tuning.PEER_REPEAT - 1e-3:
            return None
        if entry:
            passed, reach = entry.reached, max(robot.timing.committed.end[0], self.asked)
        else:
            passed, reach = max(robot.snapshot.fix.time - motion.start, 0.0), math.inf
        self._gist, reach = gist, min(reach, path.duration)
        self._sent.append(_Sent(now, path, reach))
        offer, ticket = peers.offer, entry.ticket if entry else None
        leads = offer and ticket and offer.id == ticket.id and offer.id.startswith(f"{peers.own} ")
        return PeerState(
            name=peers.own,
            time=now,
            frame=robot.snapshot.settings.global_frame,
            robot=robot.model,
            serial=self._serial,
            start=motion.start,
            path=path,
            ticket=ticket,
            passed=min(passed, reach),
            reach=reach,
            held=now - entry.held_since if entry and entry.held_since <= now else None,
            soon=_soon(motion, robot.snapshot.fix, now),
            heard={each.name: each.time for each in states},
            is_cut_off=peers.problem is not None,
            request=request,
            parts=offer.parts if offer and leads else {},
        )


def _soon(motion: TimedTrajectory, fix: Fix, now: float) -> Trajectory:
    """Its motion for a while, but from where it really is: there its peers' lasers will see it."""
    error = fix.state.position - motion.state_at(fix.time).position
    way = motion.part(now, now + tuning.PEER_SILENCE) or motion.since(now).trajectory
    return Trajectory(
        tuple(s._replace(x=s.x + error.real, y=s.y + error.imag) for s in way.segments)
    )


def has_right_of_way(robot: Member, peers: Peers) -> bool:
    """Whether all that blocks its plan is the plans of peers that must give way to it."""
    snapshot, commitment = robot.snapshot, robot.gate.commitment
    heard = peers.heard.values()
    yielding = {p.label for p in heard if peers.gives_way(p) and not p.is_parked(snapshot.time)}
    if not (yielding and commitment):
        return False
    scene = snapshot.scene.with_things(t for t in snapshot.scene.things if t.name not in yielding)
    rest, terms = dataclasses.replace(snapshot, fetch_scene=lambda: scene), commitment.terms
    path = commitment.timing.expected
    return not (terms.fixed_fault(rest, path) or terms.mover_fault(rest, path, math.inf))


def announcement(robot: Member, reached: float | None) -> TimedTrajectory:
    """The rest of its motion, from the time of its plan that it has been measured to reach."""
    assert robot.motion is not None and robot.snapshot.fix is not None
    since = max(robot.snapshot.fix.time, robot.motion.start)
    if reached is not None:
        timing = robot.timing.expected
        if reached > timing.progress[0] + 1e-6:
            since = min(since, timing.time_of(reached))
        elif reached < timing.progress_at(since) - tuning.PEER_REPEAT:
            since = timing.motion.start
    return robot.motion.since(since)
