"""Taking turns: a robot is given its plan only as far as those before it have passed."""

from __future__ import annotations

import functools
import math

import numpy as np

from ..certify.peers import are_separated, swept
from ..certify.sweep import Sweep
from ..messages.braking import stopping_time
from ..messages.timed_trajectory import TimedTrajectory, standing
from ..model import Robot, State, Trajectory
from ..planning.fleet.planner import FEW
from ..sensing.world import World
from . import governor
from .order import Order
from .paced import PacedPlan
from .prover import Prover
from .robot import LiveRobot
from .schedule import Schedule
from .states import Commitment, Following, OnCourse
from .tracks import Track, meetings, waits

_AHEAD = 1.0  # of the plan, beyond its braking time, at which a robot is told of a wait (s)
_RENEWAL = 0.3  # a stop is put off, if it may be, this long before it would begin (s)
_LEAST_GAIN = 0.5  # of the plan, for which a moving robot of a large fleet gets a new stop (s)
_PAUSE = 1.0  # for which a waiting robot is expected to go on waiting (s)
_SETTLING = 1.5  # after the end of its motion, for a late robot to have come there (s)
_PATIENCE = 6  # retry periods of waiting before a way round is sought; twice as many each time
_ON_PATH = 0.5  # of the stray distance and angle
_REPEAT = 0.25  # between reports to peers of how far the robot has come (s)
_SILENCE = 10.0  # after which a peer is believed to have kept to its plan (s)


class Turns:
    def __init__(self, world: World, order: Order, schedule: Schedule) -> None:
        self._world, self.order, self._schedule = world, order, schedule
        self._waiting: dict[LiveRobot, tuple[float, float]] = {}  # since, and until the next try
        self._told = -math.inf

    def limit(self, robot: LiveRobot, now: float) -> float:
        """The time of its plan that the robot must not go beyond for now."""
        if not self.order.applies:
            return math.inf
        return min(self.order.limit(robot), self._limit_among_peers(robot, now))

    def _limit_among_peers(self, robot: LiveRobot, now: float) -> float:
        """A peer has passed only what its last message leaves out, so a lost one does no harm."""
        peers, limit = self._world.peers, math.inf
        if not peers.heard:
            return limit
        assert isinstance(robot.state, OnCourse)
        (track, passed), paced = self.order.track(robot), robot.state.course.paced
        clock = paced.motion.start + np.interp(
            track.times, paced.progress, paced.motion.trajectory.knots
        )
        gap = robot.model.clearance
        for peer in peers.heard.values():
            if now - peer.heard_at < _SILENCE:
                theirs = _track_of(peers.body(robot.settings), peer.motion.trajectory)
                clocks = clock, peer.motion.start + theirs.times
                samples = waits(track, _meetings(track, theirs, gap), clocks, 0, gap)["sample"]
                if (samples > passed).any():
                    limit = min(limit, float(track.times[samples[samples > passed].min() - 1]))
        return limit

    def keep(self, prover: Prover, robot: LiveRobot, now: float, limit: float) -> bool:
        """Have the robot at rest by the limit, and let it go on as that recedes.

        False if a new timing could not be proven.
        """
        state, model = robot.state, robot.model
        assert isinstance(state, OnCourse)
        course, held, cut = state.course, state.commanded, now + robot.settings.delay
        if not robot.at_rest:
            self._waiting.pop(robot, None)
        elif len(self.order.robots) > FEW and self._pauses(robot, held.progress_at(cut)):
            self._lose_patience(robot, now)
        horizon = held.progress_at(cut) + _AHEAD
        horizon += stopping_time(model, max(model.max_speed, -model.min_speed), model.max_turn_rate)
        commitment = course.commitment
        if commitment is None and limit > horizon:
            return True
        if commitment is None or held.end[0] > limit + 1e-6:
            renews = not commitment or commitment.steady_until > cut  # or it is braking already
        else:
            due = commitment.steady_until - cut < _RENEWAL
            thrifty = len(self.order.robots) > FEW and cut < held.motion.end
            least = _LEAST_GAIN if thrifty else 0.01
            renews = due and limit > held.end[0] + least and held.end[0] < held.plan.duration
        if not renews:
            if commitment and cut > held.motion.end - _RENEWAL:
                self._wait(robot, now, held, cut)
            return True
        return self._give(prover, robot, now, held, cut, limit if limit <= horizon else math.inf)

    def _give(
        self,
        prover: Prover,
        robot: LiveRobot,
        now: float,
        held: PacedPlan,
        cut: float,
        limit: float,
    ) -> bool:
        """`held` until the cut, and then as quickly as may be to the limit, or to the goal."""
        if limit == math.inf:
            whole = held.resumed(cut)
            if proven := governor.is_proven(prover, robot, whole.until_on_time(cut), cut):
                robot.retime(whole)
                robot.commit(now, None)
        else:
            commitment = governor.backstop(prover, robot, held, cut, limit)
            if not (proven := commitment is not None):  # it is too late for that: as soon as it can
                commitment = Commitment(held.stopped(cut), cut)
                proven = governor.is_proven(prover, robot, commitment.paced, cut)
            if commitment and proven:
                robot.commit(now, commitment, commitment.paced.resumed(commitment.paced.motion.end))
        return proven

    def _wait(self, robot: LiveRobot, now: float, held: PacedPlan, cut: float) -> None:
        assert isinstance(robot.state, OnCourse)
        whole = robot.state.course.paced
        if held.end[0] >= held.plan.duration:
            return
        if whole.progress_at(cut + _RENEWAL) > held.end[0] + 1e-6:
            robot.retime(held.resumed(max(held.motion.end, cut + _PAUSE)))
        self._lose_patience(robot, now)

    def _pauses(self, robot: LiveRobot, time: float) -> bool:
        """Whether its plan has it stand a while yet, perhaps for one that is no longer coming."""
        track = self.order.track(robot)[0]
        until = time + _PATIENCE * robot.settings.retry_period
        ahead = np.interp([time, until], track.times, track.lengths)
        return bool(until < track.times[-1] and ahead[1] - ahead[0] < 1e-6)

    def _lose_patience(self, robot: LiveRobot, now: float) -> None:
        patience = _PATIENCE * robot.settings.retry_period
        since, until = self._waiting.setdefault(robot, (now, now + patience))
        if now >= until and isinstance(robot.state, Following):
            self._waiting[robot] = since, now + min(now - since, 8 * patience)
            self._schedule.seek_way_round(robot)

    def waits_too_soon(self, robot: LiveRobot, now: float) -> bool:
        """Whether it has come to rest short of where it was to wait, perhaps in another's way.

        Its tracker has finished, and it may be too near its plan to count as having strayed.
        """
        assert isinstance(robot.state, OnCourse)
        held = robot.state.commanded
        stands = robot.at_rest and robot.is_measured(now) and now > held.motion.end + _SETTLING
        if not (self.order.applies and stands and held.end[0] < held.plan.duration):
            return False
        track, passed = self.order.track(robot)
        return bool((track.times[passed + 1 :] <= held.end[0] + 1e-6).any())

    def restart(self, robot: LiveRobot, now: float) -> bool:
        """Let a robot that has been held back on its path go on from there, in its turn.

        One that is still rolling is first brought to rest on the path.
        """
        assert isinstance(robot.state, OnCourse) and robot.fix is not None
        if not self.order.applies or robot.settings.arrival == "together":
            return False
        (track, passed), pacer = self.order.track(robot), robot.state.course.paced.pacer
        time = track.time_at(robot.fix.state, passed)
        state = TimedTrajectory(0.0, pacer.plan).state_at(time)
        if passed + 1 == len(track.times) or not robot.near(state, _ON_PATH):
            return False
        cut = now + robot.settings.delay
        if strides := pacer.stop(time, 0.0 if robot.at_rest else _pace(robot, state)):
            held = PacedPlan.of(pacer, robot.fix.time - 0.01, strides)
            prover = Prover(self._world, robot, held.motion.start, planned=False)
            if not governor.is_proven(prover, robot, held, held.motion.start):
                return False
        else:
            pause = Trajectory((standing(state, cut - robot.fix.time + 0.02),))
            motion = TimedTrajectory(robot.fix.time - 0.01, pause)
            held = PacedPlan(pacer, motion, np.full(2, time), np.zeros(2))
        self.order.note_held(robot, now)
        robot.retime(held.resumed(max(cut, held.motion.end)))
        robot.commit(now, Commitment(held, cut))
        return True

    def too_near(self, robot: LiveRobot, now: float) -> LiveRobot | None:
        """Another of the fleet whose plan, as now expected, is not proven apart from this one's."""

        def sweep(each: LiveRobot) -> Sweep:
            motion = self.order.expected(each) or each.plan
            assert motion is not None
            rest = motion.between(now, max(motion.end, now + _PAUSE))
            wait = (
                [standing(motion.state_at(now), motion.start - now)] if motion.start > now else []
            )
            return swept(Trajectory((*wait, *rest)), each.model)

        if not (others := [each for each in self.order.robots if each is not robot and each.plan]):
            return None
        self.order.foresee(now)
        mine, separation = sweep(robot), robot.settings.separation
        return next((a for a in others if not are_separated(separation, mine, sweep(a))), None)

    def tell_peers(self, robot: LiveRobot, now: float) -> None:
        """Say again where the robot will be, from where it is: peers wait until they have heard."""
        if not (robot.settings.peers and robot.motion and robot.fix and robot.is_measured(now)):
            return
        if 0 <= now - self._told < _REPEAT:
            return
        self._told, since = now, robot.fix.time
        if self.order.applies and isinstance(robot.state, OnCourse):
            track, passed = self.order.track(robot)
            paced = robot.state.course.paced
            if track.trajectory is paced.plan and track.times[passed] > paced.progress[0] + 1e-6:
                since = min(since, paced.time_of(float(track.times[passed])))
            elif track.times[passed] < paced.progress_at(since) - _REPEAT:
                since = paced.motion.start
        robot.repeat(now, robot.motion.since(since))


def _pace(robot: LiveRobot, planned: State) -> float:
    """The share of the planned rates that is nearest to the measured ones."""
    model, measured = robot.model, robot.measured_state()
    mine, full = (
        complex(
            (each.speed or 0.0) / model.max_speed, (each.turn_rate or 0.0) / model.max_turn_rate
        )
        for each in (measured, planned)
    )
    return min(max((mine / full).real, 0.0), 1.0) if full else 0.0


@functools.lru_cache(maxsize=64)
def _track_of(body: Robot, trajectory: Trajectory) -> Track:
    return Track.of(body, trajectory)


_meetings = functools.lru_cache(maxsize=64)(meetings)
