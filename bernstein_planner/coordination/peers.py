"""The passing order among peers, each of which knows the others only by their messages."""

from __future__ import annotations

import dataclasses
import functools
import math

import numpy as np

from ..motion.scaled_path import ScaledPath
from ..motion.timed_trajectory import TimedTrajectory
from ..sensing.peers import Peers
from ..settings import tuning
from .member import Member
from .tracks import Track, meetings

_track_of = functools.lru_cache(maxsize=64)(Track.of)
_meetings = functools.lru_cache(maxsize=64)(meetings)


def horizon_among(
    peers: Peers, robot: Member, track: Track, passed: int, timing: ScaledPath, now: float
) -> float:
    """A peer has passed only what its last message leaves out, so a lost one does no harm.

    The robot stands off from where it must wait, but never on floor that a peer has yet to cross.
    Two could otherwise each stop in the other's way, and both out of courtesy.
    """
    gap, clock = robot.model.clearance, np.array(timing.times_of(track.times.tolist()))
    follows, leads = np.zeros((2, len(clock)), bool)
    for peer in peers.heard.values():
        if now - peer.heard_at < tuning.PEER_SILENCE:
            other = _track_of(peers.body(robot.snapshot.settings), peer.motion.trajectory)
            mine, theirs = _meetings(track, other, gap)
            follows[mine[peer.motion.start + other.times[theirs] < clock[mine]]] = True
            mine, theirs = _meetings(track, other, 2 * gap)  # as near as its plan may come
            leads[mine[peer.motion.start + other.times[theirs] >= clock[mine]]] = True
    follows[: passed + 1] = False
    if not follows.any():
        return math.inf
    last = int(follows.argmax()) - 1
    standoff = int(np.searchsorted(track.lengths, track.lengths[last] - track.standoff(gap)))
    return float(track.times[min(max([standoff, *np.flatnonzero(leads[: last + 1]) + 1]), last)])


def has_right_of_way(robot: Member, peers: Peers) -> bool:
    """Whether all that blocks its plan is the plans of peers that must give way to it."""
    snapshot, commitment = robot.snapshot, robot.gate.commitment
    heard = peers.heard.values()
    yielding = {
        peer.label for peer in heard if peer.gives_way and not peer.is_parked(snapshot.time)
    }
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
