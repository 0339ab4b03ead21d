"""The only code that commits a robot to a motion.

A behaviour proposes a path. The gate scales it in time to stop by its horizon, verifies the motion
and its stop against the path's contract, and only then commits. At every cycle it verifies the
commitment again, and the measured robot's stop. Whatever cannot be verified ends in a stop, and if
no stop can be verified, in an emergency brake.
"""

from __future__ import annotations

import contextlib
import math
from dataclasses import InitVar, dataclass

from ..certify import Fault
from ..errors import ScenarioError
from ..motion.scaled_path import ScaledPath
from ..motion.timed_trajectory import TimedTrajectory
from ..settings import tuning
from . import horizons
from .blame import because
from .commitment import HAIR, Commitment, Proposal, can_hold, is_limited, rescaled, verified
from .contracts import EMERGENCY, Terms
from .horizons import Obstruction, Timing
from .snapshot import Snapshot
from .speed_limit import top_scale
from .stops import as_a_stop, best_stop
from .tracking import Danger, Tracking

_SEAL = object()


@dataclass(frozen=True)
class Command:
    """What `trajectory` is written from. Only the gate can make one.

    With no motion it is an emergency brake: the tracker stops at once, as hard as the base can.
    """

    vehicle: str
    time: float
    motion: TimedTrajectory | None
    seal: InitVar[object] = None

    def __post_init__(self, seal: object) -> None:
        if seal is not _SEAL:
            raise TypeError("only the gate makes commands")


class Gate:
    """One robot's. Call `check` at every cycle, and publish whatever `take` returns."""

    def __init__(self, vehicle: str) -> None:
        self._vehicle = vehicle
        self._elsewhere = Fault("start", vehicle or "robot", None, "is not on that path")
        self._commitment: Commitment | None = None
        self._admitted: tuple[Commitment, Snapshot] | None = None
        self._unsent: Command | None = None
        self._under_way = False
        self._tracking: Tracking | None = None
        self._checked: object = None  # the world and the commitment, when that last held
        self._braking_check: tuple[object, object, float] = None, None, -math.inf
        self._seen: object = None  # when people last limited the speed
        self.obstruction: Obstruction | None = None  # of the path, beyond what is committed
        self.danger: Danger | None = None  # from the last braking check
        self.stops = 0  # how often it has committed to what no plan of the fleet allowed for

    @property
    def commitment(self) -> Commitment | None:
        return self._commitment

    @property
    def proposal(self) -> Proposal | None:
        """The one that is being driven."""
        return self._commitment.proposal if self._commitment else None

    @property
    def is_emergency(self) -> bool:
        return bool(self._commitment and not self._commitment.is_verified)

    def tracking(self, snapshot: Snapshot) -> Tracking:
        motion = self._commitment.motion if self._commitment else None
        known = self._tracking
        if not (known and known.snapshot is snapshot and known.motion is motion):
            self._tracking = known = Tracking(snapshot, motion, self._under_way)
        if motion and known.watched and not self._under_way:
            there = motion.state_at(motion.start)
            self._under_way = known.under_way = not snapshot.near(there, tuning.SET_OFF)
        return known

    def take(self) -> Command | None:
        """The newest command, if it has not been published."""
        command, self._unsent = self._unsent, None
        return command

    # New paths.

    def submit(self, snapshot: Snapshot, proposal: Proposal) -> Fault | None:
        """Commit to a new path, or return why not. The last commitment then stands."""
        if (fault := self.admit(snapshot, proposal)) is None:
            self.commit_admitted(snapshot)
        return fault

    def admit(
        self, snapshot: Snapshot, proposal: Proposal, horizon: float = math.inf
    ) -> Fault | None:
        """Verify a new path without committing to it yet, since a fleet's plans go together."""
        self._admitted = None
        if not self.tracking(snapshot).can_take_up(proposal.motion):
            return self._elsewhere
        if isinstance(found := verified(snapshot, proposal, horizon), Fault):
            return found
        self._admitted = found, snapshot
        return None

    def commit_admitted(self, snapshot: Snapshot) -> None:
        assert self._admitted is not None and self._admitted[1] is snapshot
        self._under_way &= self.tracking(snapshot).on_track or not snapshot.at_rest
        (commitment, _), self._admitted, self.obstruction = self._admitted, None, None
        self._commit(snapshot, commitment)
        self.danger, self._braking_check = None, (snapshot.fix, None, -math.inf)

    # The path in hand.

    def check(self, snapshot: Snapshot) -> str:
        """Verify the commitment and the measured robot again. If it has had to brake, say why."""
        commitment = self._commitment
        if commitment is None or not commitment.is_verified:
            return ""
        tracking = self.tracking(snapshot)
        if not commitment.proposal and not self._is_stopping(snapshot, snapshot.time):
            return ""  # others may drive a robot whose stop is over
        if fault := self._recheck(snapshot, commitment):
            self._brake(snapshot)
            what = "way is blocked" if commitment.proposal else "stop is obstructed"
            return because(f"its {what}", fault)
        fix, version, then = self._braking_check
        due = version != snapshot.version or not 0 <= snapshot.time - then < 1.5 * tuning.CYCLE
        if due and snapshot.is_measured and snapshot.robot.can_stop and snapshot.fix != fix:
            self._braking_check = None, snapshot.version, snapshot.time
            waits = snapshot.at_rest and snapshot.time > commitment.motion.end + tuning.LONGEST_LAG
            self.danger = None if waits else tracking.braking_check(commitment.terms)
            if commitment.proposal and (fault := tracking.reach_check()):
                self.danger = Danger(fault, touches=True)
            if (danger := self.danger) and danger.touches:
                self._brake(snapshot)
                return because("it could not stop in time if it went on", danger.fault)
        return ""

    def _recheck(self, snapshot: Snapshot, commitment: Commitment) -> Fault | None:
        """Stop sooner on the same path, if that will do."""
        timing, terms = commitment.timing, commitment.terms
        circumstances = snapshot.version, snapshot.is_measured, timing.expected
        if circumstances == self._checked and not self.obstruction:
            return None  # the same proof would give the same answer
        self._checked = circumstances
        new_limits = bool(commitment.proposal) and commitment.limits != snapshot.limits
        fault = commitment.violation(snapshot, limits=new_limits)
        self.obstruction = None
        if commitment.proposal and (fault or timing.committed is not timing.expected):
            path = timing.expected
            self.obstruction = horizons.obstruction_of(snapshot, terms, path, new_limits=new_limits)
        if not (fault and commitment.proposal):
            return fault
        horizon = self.obstruction.horizon if self.obstruction else math.inf
        if not snapshot.robot.can_stop:  # it has no stop, so a new plan is its only way out
            soon = snapshot.acts_at + snapshot.settings.replan_lead + tuning.REACTION
            return fault if horizon < timing.expected.progress_at(soon) else None
        horizon = min(horizon, timing.committed.end[0])
        return fault if self._rescale(snapshot, snapshot.acts_at, horizon) else None

    def drive_on(
        self, snapshot: Snapshot, horizon: float = math.inf, unchanged_until: float = -math.inf
    ) -> str:
        """Move the stop to the horizon, be that nearer or farther. If it has had to brake, say why.

        A plan that is being made supposes that the motion is `unchanged_until` its splice.
        """
        commitment, cut = self._commitment, snapshot.acts_at
        assert commitment is not None and commitment.proposal is not None
        if not snapshot.robot.can_stop:
            return ""
        committed, expected, steady_until = commitment.timing
        horizon = min(horizon, self.obstruction.horizon if self.obstruction else math.inf)
        end, is_over = committed.end[0], cut >= committed.motion.end
        if end > horizon + HAIR and committed.stops_at(cut) < end - HAIR:
            if fault := self._rescale(snapshot, cut, horizon):
                self._brake(snapshot)
            return because("it could not wait on its path", fault) if fault else ""
        if is_limited(snapshot, committed, cut):
            self._limit_speed(snapshot, horizon, unchanged_until)
        elif end < committed.path.duration - HAIR:
            is_open = horizon == math.inf and not snapshot.settings.stop_in_sight
            worth = tuning.HORIZON_MARGIN if is_over else tuning.WORTH_RENEWING
            if is_open or (steady_until - cut < tuning.RENEWAL and horizon > end + worth):
                since = unchanged_until if cut < unchanged_until <= steady_until else cut
                self._rescale(snapshot, since, horizon, beyond=end)  # or else the old stop stands
        if self._commitment is not commitment or end >= committed.path.duration - HAIR:
            return ""
        soon = cut + tuning.PAUSE / 2
        if cut > steady_until and expected.progress_at(soon) > committed.progress_at(soon) + HAIR:
            timing = horizons.waiting(committed, cut)._replace(steady_until=steady_until)
            self._commitment = commitment._replace(timing=timing)  # the motion is the same
        return ""

    def _limit_speed(self, snapshot: Snapshot, horizon: float, splice: float) -> None:
        """Renew the stop at each view of the people. If that fails, the old one stands."""
        assert self._commitment is not None
        (committed, expected, steady_until), cut = self._commitment.timing, snapshot.acts_at
        hiding = snapshot.hiding if snapshot.settings.people_speed else None
        before, self._seen = self._seen, (snapshot.version, hiding and hiding.time)
        if before == self._seen and cut < steady_until - tuning.CYCLE:
            return
        if committed.stops_at(cut) >= min(committed.path.duration, horizon) - HAIR:
            return
        if cut > steady_until and top_scale(snapshot, committed, cut) <= tuning.LEAST_SCALE:
            return  # it is stopping already
        is_steady = cut <= steady_until and splice <= steady_until + 2 * tuning.HOLD
        holds = is_steady and can_hold(snapshot, expected, splice)
        if not holds or self._rescale(snapshot, splice, horizon):
            self._rescale(snapshot, cut, horizon)

    def _rescale(
        self, snapshot: Snapshot, cut: float, horizon: float, beyond: float = -math.inf
    ) -> Fault | None:
        old, strayed = self._commitment, self.tracking(snapshot).strayed
        assert old is not None
        new = self._elsewhere if strayed else rescaled(snapshot, old, cut, horizon, beyond)
        if not isinstance(new, Fault) and new is not old:
            self._commit(snapshot, new)
        return new if isinstance(new, Fault) else None

    def restart(self, snapshot: Snapshot, progress: float, scale: float) -> Fault | None:
        """Bring a robot that has been held back to rest on its path, to go on from there."""
        commitment = self._commitment
        assert commitment is not None and commitment.proposal and snapshot.fix is not None
        scaler, start = commitment.timing.committed.scaler, snapshot.fix.time - tuning.CYCLE / 5
        if strides := scaler.stop(progress, scale):
            stop = ScaledPath.of(scaler, start, strides)
        else:
            stop = ScaledPath.standing(scaler, progress, start).until(snapshot.acts_at)
        expected = stop.resumed(max(stop.motion.end, snapshot.acts_at))
        held = commitment._replace(timing=Timing(stop, expected, snapshot.acts_at))
        if not snapshot.near(stop.motion.state_at(snapshot.fix.time)):
            return self._elsewhere
        if (fault := held.violation(snapshot)) is None:
            self._commit(snapshot, held)
        return fault

    # Stops.

    def stop(self, snapshot: Snapshot) -> None:
        """Always allowed. A stop that is under way stands, and is published again."""
        commitment, settled = self._commitment, snapshot.time - snapshot.settings.delay
        if commitment and not commitment.proposal and self._is_stopping(snapshot, settled):
            motion = commitment.motion.since(snapshot.time) if commitment.is_verified else None
            self._unsent = Command(self._vehicle, snapshot.time, motion, _SEAL)
        else:
            self._brake(snapshot)

    def finish(self, snapshot: Snapshot) -> None:
        """The robot has arrived. If its trajectory is over, there is nothing to publish."""
        commitment = self._commitment
        if commitment and snapshot.time < commitment.motion.end:
            self.stop(snapshot)
        elif commitment:
            self._commitment = as_a_stop(snapshot, commitment.motion, commitment.terms)

    def emergency_brake(self, now: float) -> None:
        """For when nothing can be relied on, the proof included. It cannot fail."""
        self._unsent, self._admitted = Command(self._vehicle, now, None, _SEAL), None
        self.obstruction, self.danger, self.stops = None, None, self.stops + 1
        if commitment := self._commitment:
            self._commitment = commitment._replace(proposal=None, is_verified=False)

    def rewind(self, now: float) -> None:
        """The clock has jumped back, so the commitment belongs to the future."""
        if self.proposal:
            self.emergency_brake(now)
        self._commitment, self._under_way = None, False

    def _is_stopping(self, snapshot: Snapshot, time: float) -> bool:
        motion = self.tracking(snapshot).played
        return bool(motion and time < motion.end and not snapshot.at_rest)

    def _brake(self, snapshot: Snapshot) -> None:
        """Commit to the best stop that can be verified. Until one is, the command is to brake."""
        tracking, before, danger = self.tracking(snapshot), self._commitment, self.danger
        self.emergency_brake(snapshot.time)
        if snapshot.fix is None:
            return
        terms = before.terms if before else Terms(EMERGENCY)
        if snapshot.at_rest and not (tracking.is_rolling and before and before.proposal):
            standing = TimedTrajectory.standing(snapshot.time, snapshot.start)
            self._under_way = False  # standing still needs no proof
            self._commit(snapshot, as_a_stop(snapshot, standing, terms))
            return
        foreseen = as_a_stop(snapshot, next(tracking.stops(snapshot.acts_at)), terms)
        self._commitment = foreseen._replace(is_verified=False)  # a tracker brakes along its path
        with contextlib.suppress(ScenarioError):  # the obstacles are past a limit on size
            if best := best_stop(tracking, before, terms, danger):
                self._commit(snapshot, best)

    def _commit(self, snapshot: Snapshot, commitment: Commitment) -> None:
        self._commitment, motion = commitment, commitment.motion.since(snapshot.time)
        self._unsent = Command(self._vehicle, snapshot.time, motion, _SEAL)
        self.stops += bool(commitment.proposal and commitment.proposal.in_full)
