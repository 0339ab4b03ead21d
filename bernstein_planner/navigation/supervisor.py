"""One look at every robot: its inputs, and then its plan or its want of one."""

from __future__ import annotations

import math

from ..errors import ScenarioError
from ..messages.reports import ARRIVED, BLOCKED, CANCELLED, INVALID_INPUT, Diagnosis
from ..sensing.world import World
from . import evasion, watch
from .dispatcher import Dispatcher
from .following import Follower
from .planless import Evader
from .retreating import Retreater
from .robot import LiveRobot
from .schedule import Schedule
from .states import Claiming
from .stopping import blocked_stop, stop_for
from .turns import Turns

_PARKED = 0.1  # of the stray distance and angle: a robot that moves less is still where it was


class Supervisor:
    def __init__(
        self, world: World, robots: list[LiveRobot], schedule: Schedule, dispatcher: Dispatcher
    ) -> None:
        self._world, self._robots = world, robots
        self._schedule, self._dispatcher = schedule, dispatcher
        self._turns = Turns(world, dispatcher.order, schedule)
        self._follower = Follower(world, schedule, dispatcher, self._turns)
        self._evader = Evader(world, dispatcher)
        self._retreater = Retreater(world, schedule, dispatcher)
        evasion.warm_up()

    def look(self, now: float) -> None:
        """Look over every robot, and set the time at which each is next to be solved for."""
        world = self._world
        shared = world.problem()
        for robot in self._robots:
            unlocated = robot.locate(now)
            robot.problem = shared or unlocated or robot.scanner.problem(now, world.settings)
            if not robot.plan and not unlocated:
                self._keep_place(robot, now)
        self._dispatcher.order.update(now)
        for robot in self._robots:
            if not robot.problem:
                try:
                    self._check_stop(robot, now)
                    if robot.goal:
                        self._pursue(robot, now)
                except ScenarioError as error:  # together, the obstacles are past a limit
                    robot.problem = Diagnosis(INVALID_INPUT, str(error))
            if robot.goal and robot.problem:
                self._dispatcher.drop(robot)
                self._dispatcher.fail(robot, now, robot.problem)
                self._schedule.forget_try(robot)
            elif robot.goal and not (
                self._dispatcher.is_solving(robot) or self._retreater.is_busy(robot)
            ):
                self._schedule.review(robot, now)
        self._dispatcher.order.update(now)
        self._turns.tell_peers(self._robots[0], now)

    def _check_stop(self, robot: LiveRobot, now: float) -> None:
        """A robot sees more as it brakes, and may then need another stop."""
        if fault := blocked_stop(self._world, robot, now):
            self._dispatcher.drop(robot)  # the plan in hand supposed the old one
            self._schedule.forget_try(robot)
            stop = stop_for(self._world, robot, now, strayed=True)
            robot.withdraw(now, Diagnosis(BLOCKED, f"its stop is obstructed: {fault}"), stop)

    def _pursue(self, robot: LiveRobot, now: float) -> None:
        assert robot.goal is not None
        planned = robot.plan and robot.goal.answered
        if watch.has_arrived(robot) if planned else watch.is_at_goal(robot):
            self._dispatcher.drop(robot)
            self._schedule.clear(robot)
            cause = Diagnosis(ARRIVED, "the robot is at its goal")
            if robot.plan and not planned:  # that plan is for another goal
                self.abandon(robot, cause, now)
            else:
                robot.arrive(now, cause)
            return
        if robot.plan:
            self._follower.look(robot, now)
        if not robot.plan and robot.goal.answered:
            self._retreater.look(robot, now)
            if not self._retreater.is_busy(robot):
                self._dispatcher.restart_at_rest(robot, now)
                self._evader.look(robot, now)

    def _keep_place(self, robot: LiveRobot, now: float) -> None:
        """Let the others know where a robot with no plan stands."""
        world, motion = self._world, robot.motion
        if len(self._robots) == 1 and not world.settings.peers:
            return
        if isinstance(robot.state, Claiming):
            holds = bool(robot.goal and now < (robot.goal.claimed_until or -math.inf))
        elif motion:
            holds = now < motion.start + world.settings.retry_period or robot.on_track
            holds = holds or robot.near(motion.state_at(motion.end), _PARKED)
        if motion and holds:
            return
        robot.stand(now)
        if world.settings.peers:
            said = robot.last_status.status
            status = CANCELLED if said in ("", "ok") else said
            robot.report(now, status, "standing", topics=["control_points"])

    def abandon(self, robot: LiveRobot, cause: Diagnosis, now: float) -> None:
        """Drop the goal, stop, and say why."""
        self._dispatcher.drop(robot)
        self._schedule.clear(robot)
        robot.locate(now)
        robot.abandon(now, cause, stop_for(self._world, robot, now))

    def rewind(self, now: float, jump: float) -> None:
        """Forget what belongs to the future, now that the clock has jumped back."""
        world = self._world
        self._dispatcher.drop()
        world.markers.rewind(now, jump)
        world.peers.rewind(now)
        for robot in self._robots:
            kept = bool(robot.goal and robot.goal.received <= now)
            cause = Diagnosis(BLOCKED if kept else CANCELLED, "the clock jumped back")
            robot.rewind(now, cause, kept)
            self._schedule.rest(robot, -math.inf)
            self._schedule.clear(robot)
            if kept:
                self._schedule.set(robot, now)
