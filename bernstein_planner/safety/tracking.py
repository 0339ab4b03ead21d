"""The measured robot beside its trajectory: where it is heading, and its braking check."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..certify import Fault
from ..model import Segment, State, Trajectory
from ..motion.braking import Rates, braking, ramped, slowing_down
from ..motion.timed_trajectory import SLIVER, TimedTrajectory, driven, joined
from ..settings import tuning
from .contracts import KEPT, Terms
from .reach import reach_fault
from .snapshot import Snapshot

_LAGS = np.linspace(0.0, tuning.LONGEST_LAG, 76)


class Danger(NamedTuple):
    """Why the braking check failed."""

    fault: Fault
    touches: bool  # or else the stop only uses up too much of the clearance


class Tracking:
    """`motion` is what the tracker has. `under_way` is whether the robot has set off on it."""

    def __init__(self, snapshot: Snapshot, motion: TimedTrajectory | None, under_way: bool) -> None:
        self.snapshot, self.motion, self.under_way = snapshot, motion, under_way
        fix = snapshot.fix
        self.watched = bool(fix and motion and fix.time > motion.start)
        """Whether the pose has been measured since the motion began."""

    def is_near(self, share: float) -> bool:
        """Whether it is within a share of the stray distance and angle of where it should be."""
        return self._is_near(self.motion, share)

    def is_on_path(self, share: float) -> bool:
        """The same, however late it is."""
        return self._is_near(self.played, share)

    def _is_near(self, motion: TimedTrajectory | None, share: float) -> bool:
        if not (self.watched and motion and (fix := self.snapshot.fix)):
            return True
        return self.snapshot.near(motion.state_at(fix.time), share)

    @functools.cached_property
    def strayed(self) -> bool:
        return not self.is_near(1.0)

    @property
    def on_track(self) -> bool:
        """Whether the motion, rather than the last measurement, says where the robot will be."""
        fix, motion = self.snapshot.fix, self.motion
        return bool(
            fix and motion and self.under_way and fix.time < motion.end and not self.strayed
        )

    @property
    def is_rolling(self) -> bool:
        """On track, or else so newly sent off that no pose can show it yet."""
        return self.on_track or bool(self.motion and self.snapshot.is_measured and not self.watched)

    @functools.cached_property
    def played(self) -> TimedTrajectory | None:
        """The motion, as late as the robot is on it. A tracker waits for a robot that trails."""
        fix, motion = self.snapshot.fix, self.motion
        if not (fix and motion) or self.is_near(tuning.ON_TIME):
            return motion
        at, here = motion.trajectory.sample(fix.time - motion.start - _LAGS), fix.state
        turned = np.angle(np.exp(1j * (at.heading - (here.heading or 0.0))))
        arm = tuning.size(self.snapshot.robot)
        misses = [at.x - here.x, at.y - here.y, arm * turned, arm / 5 * _LAGS]
        return motion.delayed(float(_LAGS[np.square(misses).sum(axis=0).argmin()]))

    @property
    def is_predictable(self) -> bool:
        """Whether a new path may begin from the measured state, and not only from the motion.

        A late node's would find a moving robot somewhere else, with no proven way on to it.
        """
        snapshot, motion = self.snapshot, self.played
        if not (
            snapshot.settings.latency
            and snapshot.robot.can_stop
            and snapshot.is_measured
            and motion
        ):
            return True
        return snapshot.time > motion.end + tuning.SETTLING * (not snapshot.at_rest)

    def can_take_up(self, new: TimedTrajectory) -> bool:
        """Whether a new path begins at the measured pose, or goes on from the motion."""
        snapshot, time = self.snapshot, self.snapshot.acts_at
        if snapshot.fix is None or new.start > snapshot.time + tuning.CYCLE / 10:
            return False
        if self.is_predictable and snapshot.near(new.state_at(snapshot.fix.time)):
            return True
        if not self.motion or self.strayed:
            return False
        apart = self.motion.state_at(time).position - new.state_at(time).position
        return abs(apart) <= tuning.ON_TIME * snapshot.settings.stray_distance

    def predicted(self, start: State, first: float, last: float) -> TimedTrajectory:
        """From a measured state, what the commands that are on their way will make of it.

        The rates change as those of the motion do, while the tracker closes the difference.
        """
        robot, count = self.snapshot.robot, math.ceil((last - first) / tuning.PREDICTION_STEP)
        step, measured = (last - first) / count, (start.speed or 0.0, start.turn_rate or 0.0)
        wanted = np.tile(measured, (count + 1, 1))
        if (motion := self.played) and first < motion.end and (self.under_way or not self.watched):
            planned = motion.rates_at(np.linspace(first, last, count + 1))
            fading = np.linspace([1.0, 1.0], [1.0, 0.0], count + 1)  # only a slow robot stays slow
            wanted = planned + fading * (wanted - planned[0])
        if robot.max_steering_rate:  # its wheels have little time to turn
            wanted[:, 1] = wanted[:, 0] * (measured[1] / measured[0] if measured[0] else 0.0)
        rates: list[Rates] = [measured]
        for target in wanted[1:].tolist():
            rates.append(ramped(robot, rates[-1], target, step))
        return TimedTrajectory(first, driven(start, step, rates))

    def stops(self, brakes_at: float) -> Iterator[TimedTrajectory]:
        """From the measured state: braking along the path, on an arc, and straightening out."""
        snapshot, lead_in = self.snapshot, tuple[Segment, ...]()
        assert snapshot.fix is not None
        robot, state = snapshot.robot, snapshot.pose
        first = snapshot.fix.time if snapshot.is_measured else brakes_at
        if brakes_at > first + SLIVER:
            ahead = self.predicted(state, first, brakes_at)
            state, lead_in = ahead.state_at(brakes_at), ahead.trajectory.segments
        for along in (self.played, None)[self.played is None :]:
            stop = braking(robot, state, brakes_at, along).trajectory
            yield TimedTrajectory(first, joined(lead_in, stop))
        if state.speed and state.turn_rate and robot.can_stop and not robot.min_turning_radius:
            yield TimedTrajectory(first, joined(lead_in, slowing_down(robot, state)))

    def braking_check(self, terms: Terms) -> Danger | None:
        """Prove that the robot, as measured, could go on until the next check and still stop."""
        snapshot, loose = terms.seen(self.snapshot), terms.for_a_stop(self.snapshot.robot)
        assert snapshot.fix is not None
        motions, crab = self.stops(snapshot.acts_at + tuning.REACTION), snapshot.fix.crab
        stops = (_turned(each.trajectory, -crab) for each in motions)
        first = next(stops)
        cramping = loose.gap_fault(snapshot, first, KEPT * terms.least_gap(snapshot.robot))
        if not (cramping or snapshot.newest_returns.fault(first, 0.0)):
            return None
        touches = []
        for stop in itertools.chain([first], stops):
            touch = loose.gap_fault(snapshot, stop) or snapshot.newest_returns.fault(stop, 0.0)
            if touch is None:
                return Danger(cramping, touches=False) if cramping else None
            touches.append(touch)
        return Danger(touches[0], touches=True)

    def reach_check(self) -> Fault | None:
        """Prove that it would then also be at rest before a person could touch it."""
        snapshot, motion = self.snapshot, self.played
        is_over = snapshot.at_rest and not (motion and snapshot.acts_at < motion.end)
        if is_over or not snapshot.settings.people_speed:
            return None
        stop = next(self.stops(snapshot.acts_at + tuning.CYCLE))
        return reach_fault(snapshot, stop, is_measured=True)


def _turned(way: Trajectory, angle: float) -> Trajectory:
    """The same path, with the body turned on it."""
    pieces = (piece._replace(heading=np.add(piece.heading, angle)) for piece in way.segments)
    return Trajectory(tuple(pieces)) if angle else way
