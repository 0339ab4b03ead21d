"""When each robot is next to be solved for."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ...planning.fleet.planner import FEW
from ...sensing.world import World
from ...settings import tuning
from ..robot import LiveRobot

_CHANCES, _BETWEEN_CHANCES = 5, 0.15  # s


class Schedule:
    def __init__(self, world: World, robots: Sequence[LiveRobot]) -> None:
        self._world, self._robots = world, robots
        self._due: dict[LiveRobot, float] = {}
        self._rests_until: dict[LiveRobot, float] = {}  # before which no quicker plan is sought
        self._held_up: dict[LiveRobot, float] = {}  # when those that waited long seek a way round
        self._chances: dict[LiveRobot, int] = {}  # that each has left, if that way is refused
        self._tried: dict[LiveRobot, object] = {}  # the circumstances of the last solve

    def due(self, robot: LiveRobot) -> float:
        return self._due.get(robot, math.inf)

    def is_pressing(self, robot: LiveRobot, now: float) -> bool:
        return robot.needs_plan and self.due(robot) <= now

    def set(self, robot: LiveRobot, time: float) -> None:
        self._due[robot] = time

    def clear(self, robot: LiveRobot) -> None:
        self._due.pop(robot, None)

    def seek_way_round(self, robot: LiveRobot) -> None:
        self._held_up[robot], self._chances[robot] = -math.inf, _CHANCES

    def seek_again(self, robot: LiveRobot, now: float) -> None:
        """A held robot keeps trying to go on, and can yield its turn only between its tries."""
        if self._chances.get(robot):
            self._chances[robot] -= 1
            self._held_up[robot] = now + _BETWEEN_CHANCES

    def hopeful(self, ready: list[LiveRobot], now: float, in_order: bool) -> list[LiveRobot]:
        """Those that may have a quicker plan: one that is held up, or else all of a few."""
        for robot in [robot for robot, time in self._held_up.items() if time <= now]:
            del self._held_up[robot]
            if robot in ready and robot.plan and robot.snapshot.at_rest:
                return [robot]
        planned = [robot for robot in ready if robot.plan]
        due = [robot for robot in ready if self.due(robot) <= now]
        # One that is late for others' sake would only seem to gain by a new plan.
        is_late = (
            a.timing.expected.motion.trajectory is not a.timing.expected.path for a in planned
        )
        if len(self._robots) <= FEW and not (in_order and any(is_late)):
            return planned if due else []
        for robot in filter(lambda each: not each.needs_plan, due):
            self.clear(robot)
            self.note_try(robot)
        return []

    def rest(self, robot: LiveRobot, until: float) -> None:
        self._rests_until[robot] = until

    def note_try(self, robot: LiveRobot) -> None:
        self._tried[robot] = self._circumstances(robot)

    def forget_try(self, robot: LiveRobot) -> None:
        """The same inputs might do later."""
        self._tried.pop(robot, None)

    def _circumstances(self, robot: LiveRobot) -> object:
        """All that a solve depends on, but for the time."""
        return self._world.version, None if robot.plan or not robot.fix else robot.fix.state

    def review(self, robot: LiveRobot, now: float) -> None:
        """After a change, try again for a plan, or look for a quicker one.

        Robots that are stuck together need no change, since each try has other company.
        """
        settings = self._world.settings
        if robot in self._due:
            return
        failures = robot.goal.failures if robot.goal else 0
        with_peers = failures and self._world.peers.requests()
        failures = failures if with_peers or len(self._robots) > FEW else 0
        in_company = failures and (with_peers or sum(each.is_stuck for each in self._robots) > 1)
        if robot.needs_plan and robot.plan:
            self.set(robot, now)
        elif not in_company and self._tried.get(robot) == self._circumstances(robot):
            return
        elif not robot.plan:
            self.set(
                robot, now + settings.retry_period * min(max(failures, 1), tuning.LONGEST_RETRY)
            )
        elif settings.switch_gain < 1:
            rested = self._rests_until.get(robot, -math.inf)
            self.set(robot, max(now + settings.retry_period, rested))
