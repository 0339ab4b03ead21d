"""The backup trajectories that could stop a robot, and the choice among those that are verified."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..motion.braking import braking
from ..motion.scaled_path import ScaledPath
from ..motion.timed_trajectory import TimedTrajectory
from ..settings import tuning
from .commitment import Commitment
from .contracts import KEPT, Terms, free_space_fault
from .horizons import Timing
from .reach import reach_fault
from .snapshot import Snapshot
from .tracking import Danger, Tracking


def as_a_stop(snapshot: Snapshot, stop: TimedTrajectory, before: Terms) -> Commitment:
    path = ScaledPath.on_time(stop, snapshot.robot)
    return Commitment(Timing(path, path, -np.inf), before.for_a_stop(snapshot.robot))


def best_stop(
    tracking: Tracking, before: Commitment | None, terms: Terms, danger: Danger | None
) -> Commitment | None:
    """The first with room, in the known free space; or else the first that touches nothing."""
    snapshot, motions = tracking.snapshot, list(_stops(tracking, before, danger))
    if snapshot.people and motions:  # in a bend, a stop on the path may hardly brake
        grain, first = tuning.size(snapshot.robot) / 10, _length(motions[0], snapshot.time)
        motions.sort(key=lambda each: min(_length(each, snapshot.time) + grain, first))
    fallback, room = None, KEPT * snapshot.robot.clearance
    for motion in motions:
        if (stop := as_a_stop(snapshot, motion, terms)).violation(snapshot) or reach_fault(
            snapshot, motion, is_measured=True
        ):
            continue
        cramped = stop.terms.gap_fault(snapshot, motion.part(snapshot.time), room)
        if not (cramped or free_space_fault(snapshot, motion)):
            return stop
        fallback = fallback or stop
    return fallback


def _stops(
    tracking: Tracking, before: Commitment | None, danger: Danger | None
) -> Iterator[TimedTrajectory]:
    """In the order of preference: on the path for a robot that is on it, then as it is measured."""
    snapshot, played, along = tracking.snapshot, tracking.played, []
    if before and before.terms.dock:
        yield from _at_a_dock(tracking, before, danger)
        return
    on_path = tracking.is_rolling or (tracking.under_way and tracking.is_on_path(tuning.ON_PATH))
    if before and before.is_verified and played and on_path and not (danger and danger.touches):
        late = played.start - before.motion.start if tracking.strayed else 0.0
        if snapshot.robot.can_stop:
            along = [before.timing.committed.stopped(snapshot.acts_at - late).motion.delayed(late)]
        else:
            along = [braking(snapshot.robot, played.state_at(snapshot.time), snapshot.time)]
    if not (danger and tracking.is_predictable):
        yield from along
    if tracking.is_predictable and (snapshot.is_measured or danger or not along):
        yield from tracking.stops(snapshot.acts_at if snapshot.is_measured else snapshot.time)
    if danger and tracking.is_on_path(tuning.ON_PATH / 2):
        yield from along  # a stop from the measured state keeps its error of heading for good


def _at_a_dock(
    tracking: Tracking, before: Commitment, danger: Danger | None
) -> Iterator[TimedTrajectory]:
    """Only on the path, which ends at the docked pose. Off it, a crawling robot brakes at once.

    A stop from the measured state would have the tracker keep up the measured speed, noise and
    all, and drive into the dock. So a robot that is where it should be stays on its path, even if
    its speed reads too high.
    """
    snapshot, motion = tracking.snapshot, before.motion
    assert snapshot.fix is not None
    is_close = snapshot.within(motion.state_at(snapshot.fix.time), *tuning.ON_DOCK_PATH)
    is_near = tracking.is_near(tuning.ON_PATH) and not (danger and danger.touches)
    if before.is_verified and (is_close or is_near):
        yield before.timing.committed.stopped(snapshot.acts_at).motion


def _length(stop: TimedTrajectory, since: float) -> float:
    speeds = stop.rates_at(np.linspace(since, max(stop.end, since), 32))[:, 0]
    return float(abs(speeds).mean() * max(stop.end - since, 0.0))
