"""A motion with its stop and its contract, and the ways to make one that is verified."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

from ..certify import Fault
from ..motion.braking import braking, stopping_time
from ..motion.scaled_path import ScaledPath
from ..motion.timed_trajectory import TimedTrajectory, joined
from ..settings import tuning
from . import horizons
from .contracts import Contract, Terms
from .dock_zone import DockZone
from .horizons import Timing
from .snapshot import Snapshot

HAIR = 1e-4  # s
_TRIES = 3  # at a nearer horizon each time


@dataclass(frozen=True, eq=False)
class Proposal:
    """A path from now or before. If it ends in motion, the gate appends a stop."""

    motion: TimedTrajectory
    contract: Contract
    in_full: bool = False  # whether it is of no use unless all of it can be committed at once
    dock: DockZone | None = None  # for the docking contract


class Commitment(NamedTuple):
    timing: Timing
    terms: Terms
    proposal: Proposal | None = None  # None for a stop
    limits: object = None  # those that the path was admitted under
    is_verified: bool = True  # or else it only foresees an emergency brake

    @property
    def motion(self) -> TimedTrajectory:
        return self.timing.committed.motion

    def violation(self, snapshot: Snapshot, *, limits: bool = True) -> Fault | None:
        """The whole proof. Limits that have not changed need no second one."""
        committed, _, steady_until = self.timing
        return self.terms.violation(snapshot, committed, steady_until) or (
            self.terms.limit_fault(snapshot, committed) if limits else None
        )


def verified(snapshot: Snapshot, proposal: Proposal, horizon: float) -> Commitment | Fault:
    """As much of a new path as may be driven."""
    robot, motion = snapshot.robot, proposal.motion
    last, stop_begins = motion.state_at(motion.end - 1e-6), math.inf
    if robot.can_stop and stopping_time(robot, last.speed or 0, last.turn_rate or 0) > HAIR:
        stop, stop_begins = braking(robot, last, 0.0).trajectory, motion.trajectory.duration
        motion = TimedTrajectory(motion.start, joined(motion.trajectory.segments, stop))
    path = ScaledPath.on_time(motion, robot)
    if isinstance(terms := Terms.of(snapshot, proposal.contract, path, proposal.dock), Fault):
        return terms
    terms = replace(terms, stop_begins=stop_begins)
    whole = Commitment(Timing(path, path, math.inf), terms, proposal, snapshot.limits)
    if proposal.in_full or not robot.can_stop:
        return whole.violation(snapshot) or whole
    return rescaled(snapshot, whole, snapshot.acts_at, horizon)


def rescaled(
    snapshot: Snapshot, old: Commitment, cut: float, horizon: float, beyond: float = -math.inf
) -> Commitment | Fault:
    """A verified commitment that is `old` until `cut`, and stops by the horizon or else soonest.

    It is `old` itself if it would not get `beyond` that time of the path.
    """
    head, run, fault = old.timing.committed.until(cut), math.inf, None
    if snapshot.settings.stop_in_sight:
        crawl, run = old.terms.contract.crawl, horizons.run_after(snapshot, head)
        horizon = horizons.free_space_horizon(old.terms.seen(snapshot), head, horizon, crawl)
    for _ in range(_TRIES):
        if horizon <= beyond + HAIR:
            break
        timing = horizons.scaled_to(head, old.timing.expected, horizon, run)
        new = old._replace(timing=timing or horizons.waiting(head.stopped(cut), head.motion.end))
        if (fault := new.violation(snapshot)) is None:
            return new
        if timing is None:
            break
        reached = timing.committed.progress_at(snapshot.time + (fault.time or 0.0))
        horizon = min(reached, horizon) - 2 * tuning.HORIZON_MARGIN
    return fault or old
