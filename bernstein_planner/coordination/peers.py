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
from .tracks import Track, meetings, waits

_track_of = functools.lru_cache(maxsize=64)(Track.of)
_meetings = functools.lru_cache(maxsize=64)(meetings)


def horizon_among(
    peers: Peers, robot: Member, track: Track, passed: int, timing: ScaledPath, now: float
) -> float:
    """A peer has passed only what its last message leaves out, so a lost one does no harm."""
    horizon, gap = math.inf, robot.model.clearance
    for peer in peers.heard.values():
        if now - peer.heard_at < tuning.PEER_SILENCE:
            theirs = _track_of(peers.body(robot.snapshot.settings), peer.motion.trajectory)
            clocks = (
                np.array(timing.times_of(track.times.tolist())),
                peer.motion.start + theirs.times,
            )
            samples = waits(track, _meetings(track, theirs, gap), clocks, 0, gap)["sample"]
            if (samples > passed).any():
                horizon = min(horizon, float(track.times[samples[samples > passed].min() - 1]))
    return horizon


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
