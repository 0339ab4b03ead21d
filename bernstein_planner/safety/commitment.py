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
from .contracts import EVASIVE, Contract, Terms
from .dock_zone import DockZone
from .horizons import Timing
from .reach import reach_fault
from .snapshot import Snapshot
from .speed_limit import top_scale

HAIR = 1e-4  # s
_TRIES = 3  # at a nearer horizon each time


@dataclass(frozen=True, eq=False)
class Proposal:
    """A path from now or before. If it ends in motion, the gate appends a stop."""

    motion: TimedTrajectory
    contract: Contract
    in_full: bool = False  # whether it is of no use unless all of it can be committed at once
    dock: DockZone | None = None  # for the docking contract
    splice: float = -math.inf  # until when a plan that is being made supposes this timing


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
        # An evasive move has weighed the walkers itself, and may hurry out of someone's way.
        is_free = proposal.contract is EVASIVE and not snapshot.settings.people_speed
        fault = whole.violation(snapshot)
        if fault or is_free or not is_limited(snapshot, path, snapshot.acts_at):
            return fault or whole
    holds = can_hold(snapshot, path, proposal.splice)
    if holds and not isinstance(held := rescaled(snapshot, whole, proposal.splice, horizon), Fault):
        return held
    return rescaled(snapshot, whole, snapshot.acts_at, horizon)


def is_limited(snapshot: Snapshot, path: ScaledPath, cut: float) -> bool:
    """Whether people limit its speed from that time on."""
    return bool(snapshot.settings.people_speed) or top_scale(snapshot, path, cut) < 1


def can_hold(snapshot: Snapshot, path: ScaledPath, splice: float) -> bool:
    """Whether people would slow it so little that this can wait for a new plan's splice."""
    is_ahead = splice > snapshot.acts_at
    return is_ahead and top_scale(snapshot, path, splice) >= tuning.EASY_SCALE * path.at(splice)[1]


def rescaled(
    snapshot: Snapshot, old: Commitment, cut: float, horizon: float, beyond: float = -math.inf
) -> Commitment | Fault:
    """A verified commitment that is `old` until `cut`, and stops by the horizon or else soonest.

    It is `old` itself if it would not get `beyond` that time of the path.
    """
    committed, expected, steady_until = old.timing
    before = expected if snapshot.acts_at <= steady_until < cut else committed
    head, run, fault = before.until(cut), math.inf, None
    top = top_scale(snapshot, head, head.motion.end)
    if snapshot.settings.stop_in_sight:
        crawl, run = old.terms.contract.crawl, horizons.run_after(snapshot, head)
        horizon = horizons.free_space_horizon(old.terms.seen(snapshot), head, horizon, crawl)
    for _ in range(_TRIES):
        if horizon <= beyond + HAIR:
            break
        is_free = top >= 1 and not snapshot.settings.people_speed
        timing = None if is_free else horizons.limited(head, min(top, 1.0), horizon)
        timing = timing or horizons.scaled_to(head, expected, horizon, run)
        new = old._replace(timing=timing or horizons.waiting(head.stopped(cut), head.motion.end))
        if fault := reach_fault(snapshot, new.motion):
            top = min(top, 1.0) / 2
        elif (fault := new.violation(snapshot)) is None:
            return new
        elif timing:
            reached = timing.committed.progress_at(snapshot.time + (fault.time or 0.0))
            horizon = min(reached, horizon) - 2 * tuning.HORIZON_MARGIN
        if timing is None:
            break
    return fault or old
