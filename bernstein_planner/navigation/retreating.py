"""The rules for a robot that works its way out of the map or a pocket: when it goes, and stops."""

from __future__ import annotations

import math

from ..messages.reports import BACKING_OUT
from ..messages.timed_trajectory import TimedTrajectory, joined
from ..model import Status, Trajectory
from ..sensing.world import World
from .attempts import MARGINS
from .backing_out import Retreat, is_proven, retreat
from .dispatcher import Dispatcher
from .goal import Draft, Squeeze
from .prover import Prover, broken_limit
from .robot import LiveRobot
from .schedule import Schedule
from .sight import sight_from
from .stopping import outlook, stop_for
from .watch import crowding

_TRANSIT = 0.1  # for the move to reach the tracker (s)
_FLICKER = 0.35  # for which noise may take a gap away, while the measured stop is clear (s)
_OFF_DISTANCE, _OFF_ANGLE = 0.05, 0.3  # a robot this far from its move is not making it


class Retreater:
    def __init__(self, world: World, schedule: Schedule, dispatcher: Dispatcher) -> None:
        self._world, self._schedule, self._dispatcher = world, schedule, dispatcher
        self._moves: dict[LiveRobot, tuple[TimedTrajectory, Retreat | Squeeze]] = {}
        self._roomy_at: dict[LiveRobot, float] = {}  # when a squeeze last had its gap
        self._tried: dict[LiveRobot, float] = {}

    def is_busy(self, robot: LiveRobot) -> bool:
        return robot in self._moves and robot.motion is self._moves[robot][0]

    def look(self, robot: LiveRobot, now: float) -> None:
        """For a robot that has no plan."""
        if self.is_busy(robot):
            self._watch(robot, now)
        elif robot.at_rest and robot.is_measured(now):
            self._back_out(robot, now)
            self._squeeze_out(robot, now)

    def _back_out(self, robot: LiveRobot, now: float) -> None:
        rested = not 0 <= now - self._tried.get(robot, -math.inf) < robot.settings.retry_period
        if robot.last_status.status == Status.START_OCCUPIED and rested:
            self._tried[robot], start = now, robot.measured_state()
            scene = self._world.at(_begins(robot, now), [robot])
            if found := retreat(scene, robot.model, start, sight_from(robot, start)):
                self._set_off(robot, now, _after_a_wait(robot, now, found.trajectory), found)

    def _squeeze_out(self, robot: LiveRobot, now: float) -> None:
        assert robot.goal is not None
        if (found := robot.goal.way_out) is None:
            return
        motion = _after_a_wait(robot, now, found.trajectory)
        start, prover = motion.state_at(now), Prover(self._world, robot, now)
        sight = sight_from(robot, start)
        if (
            robot.within(start, _OFF_DISTANCE / 3, _OFF_ANGLE / 3)
            and not _is_blocked(prover, found, motion.trajectory)
            and not _meets_others(prover, motion.trajectory)
            and not broken_limit(robot.model, found.trajectory, self._world.speed_mask.zones)
            and not crowding(prover, motion)
            and not (sight and sight.fault(motion, now))
        ):
            self._roomy_at[robot] = now
            robot.note_way_out(None)
            robot.note_draft(Draft(found.guide, MARGINS))
            self._set_off(robot, now, motion, found)

    def _set_off(
        self, robot: LiveRobot, now: float, motion: TimedTrajectory, found: Retreat | Squeeze
    ) -> None:
        self._moves[robot] = motion, found
        self._dispatcher.drop(robot)
        self._schedule.clear(robot)
        robot.report(now, BACKING_OUT, found.detail, topics=["plan_status"])
        robot.evade(now, motion)

    def _watch(self, robot: LiveRobot, now: float) -> None:
        assert robot.fix is not None
        motion, found = self._moves[robot]
        strayed = not robot.within(motion.state_at(robot.fix.time), _OFF_DISTANCE, _OFF_ANGLE)
        rest = None if strayed else motion.part(now)
        if rest and self._may_go_on(robot, now, found, rest):
            return
        if isinstance(found, Squeeze):
            robot.note_way_out(None, cut_short=now < motion.end)
        robot.halt(now, stop_for(self._world, robot, now, strayed=strayed))
        self._moves.pop(robot)
        self._schedule.set(robot, now)

    def _may_go_on(
        self, robot: LiveRobot, now: float, found: Retreat | Squeeze, rest: Trajectory
    ) -> bool:
        if isinstance(found, Retreat):
            return is_proven(self._world.at(now, [robot]), robot.model, found, rest)
        prover = Prover(self._world, robot, now)
        if not _is_blocked(prover, found, rest):
            self._roomy_at[robot] = now
        danger, worn = outlook(prover, robot, now), now - self._roomy_at[robot] > _FLICKER
        return not (worn or (danger and danger.touches) or _meets_others(prover, rest))


def _is_blocked(prover: Prover, found: Squeeze, rest: Trajectory) -> bool:
    """Whether it has lost more of its gap than the noise of what is sensed accounts for."""
    noisy = any(thing.noisy for thing in prover.things)
    slack = prover.world.settings.noise_margin / 2 if noisy else 1e-6
    return bool(prover.fixed.fault(rest, max(found.gap - slack, 0.0)))


def _meets_others(prover: Prover, rest: Trajectory) -> bool:
    """People and other vehicles get the whole clearance."""
    others = [thing for thing in prover.things if thing.source in ("peer", "vehicle")]
    return bool(prover.among([*others, *prover.people]).fault(rest, strict=False))


def _begins(robot: LiveRobot, now: float) -> float:
    return now + robot.settings.delay + _TRANSIT


def _after_a_wait(robot: LiveRobot, now: float, move: Trajectory) -> TimedTrajectory:
    first = TimedTrajectory(0.0, move).state_at(0.0)
    wait = TimedTrajectory.standing(now, first).between(now, _begins(robot, now))
    return TimedTrajectory(now, joined(wait, move))
