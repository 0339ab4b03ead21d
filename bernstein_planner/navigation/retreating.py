"""The rules for a robot with a goal that backs out of the map: when it sets off, and stops."""

from __future__ import annotations

import math

from ..messages.reports import BACKING_OUT
from ..messages.timed_trajectory import TimedTrajectory, joined
from ..model import Status
from ..sensing.world import World
from .backing_out import Retreat, is_proven, retreat
from .dispatcher import Dispatcher
from .robot import LiveRobot
from .schedule import Schedule
from .sight import sight_from
from .stopping import stop_for

_TRANSIT = 0.1  # for the move to reach the tracker (s)
_OFF_DISTANCE, _OFF_ANGLE = 0.05, 0.3  # a robot this far from its move is not making it


class Retreater:
    def __init__(self, world: World, schedule: Schedule, dispatcher: Dispatcher) -> None:
        self._world, self._schedule, self._dispatcher = world, schedule, dispatcher
        self._moves: dict[LiveRobot, tuple[TimedTrajectory, Retreat]] = {}
        self._tried: dict[LiveRobot, float] = {}

    def is_busy(self, robot: LiveRobot) -> bool:
        return robot in self._moves and robot.motion is self._moves[robot][0]

    def look(self, robot: LiveRobot, now: float) -> None:
        """For a robot that has no plan."""
        if self.is_busy(robot):
            self._watch(robot, now)
        elif (
            robot.last_status.status == Status.START_OCCUPIED
            and robot.at_rest
            and robot.is_measured(now)
            and not 0 <= now - self._tried.get(robot, -math.inf) < robot.settings.retry_period
        ):
            self._tried[robot] = now
            self._set_off(robot, now)

    def _set_off(self, robot: LiveRobot, now: float) -> None:
        start, begins = robot.measured_state(), now + robot.settings.command_delay + _TRANSIT
        scene = self._world.at(begins, [robot])
        if found := retreat(scene, robot.model, start, sight_from(robot, start)):
            wait = TimedTrajectory.standing(now, start).between(now, begins)
            motion = TimedTrajectory(now, joined(wait, found.trajectory))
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
        if rest and is_proven(self._world.at(now, [robot]), robot.model, found, rest):
            return
        robot.halt(now, stop_for(self._world, robot, now, strayed=strayed))
        self._moves.pop(robot)
        self._schedule.set(robot, now)
