"""What the robots are asked to do: goals from topics, and the missions that clients wait on."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any

from ..errors import ScenarioError
from ..messages.frames import Frames
from ..messages.reading import route_of
from ..messages.reports import CANCELLED, Diagnosis, named
from ..model import State
from ..sensing.world import World
from ..settings import tuning
from .commander.move import Move
from .commander.tasks import MoveMission
from .cycle import ControlCycle
from .docking.dock import GEARS, Dock, Phase, as_state, planar
from .goal_stream import GoalStreams
from .missions import Mission
from .replanning.replanner import Replanner
from .robot import LiveRobot
from .routes.paths import along
from .routes.stages import goal_along


class Requests:
    def __init__(
        self, world: World, frames: Frames, cycle: ControlCycle, replanner: Replanner
    ) -> None:
        self._world, self._frames, self._robots = world, frames, cycle.robots
        self._cycle, self._replanner = cycle, replanner
        self._streams = GoalStreams(replanner, self._set_goal)
        self._mission: Mission | MoveMission | None = None

    def on_waypoints(self, robot: LiveRobot, message: Any, now: float) -> None:
        self._request(robot, "waypoints", message.poses, message.header, now)

    def on_path(self, robot: LiveRobot, message: Any, now: float) -> None:
        self._request(robot, "path", message.poses, message.header, now)

    def on_goal(self, robot: LiveRobot, message: Any, now: float) -> None:
        self._request(robot, "goal_pose", [message], None, now)

    def _request(self, robot: LiveRobot, topic: str, poses: Any, header: Any, now: float) -> None:
        try:
            route = route_of(poses, self._frames, header)
            self._streams.offer(robot, _path(robot, route, now) if topic == "path" else route, now)
        except ScenarioError as error:
            self._refuse(robot, topic, error, now)
        self.watch_mission(now)

    def on_dock_goal(self, robot: LiveRobot, message: Any, now: float) -> None:
        """A pose near that of the dock in hand refines it."""
        dock = robot.goal.dock if robot.goal else robot.dock
        try:
            if dock is None or not dock.is_like(dock.read(message), robot.model):
                dock = self.new_dock(robot, GEARS[robot.settings.dock_direction])
            is_stream = 0 <= now - dock.heard < tuning.DOCK_WINDOW / 2
            dock.refine(dock.read(message), now)
            is_in_hand = robot.goal.dock is dock if robot.goal else dock.phase is Phase.DOCKED
            if not (is_in_hand and (robot.goal or is_stream)):
                dock.tries = 0
                self._set_dock(robot, dock, [as_state(dock.pose_at(now))], now)
        except ScenarioError as error:
            self._refuse(robot, "dock_goal", error, now)
        self.watch_mission(now)

    def new_dock(self, robot: LiveRobot, gear: int) -> Dock:
        return Dock(robot.body.base_frame, self._frames, robot.locator, gear)

    def _set_dock(
        self, robot: LiveRobot, dock: Dock | None, route: Sequence[State], now: float
    ) -> None:
        """With no dock, the goal is only to undock."""
        self._set_goal(robot, route, now)
        assert robot.goal is not None
        robot.goal.dock, robot.goal.undocks = dock, dock is None

    @property
    def lone_robot(self) -> LiveRobot:
        return self._robots[0]

    def dock(self, dock: Dock, now: float) -> Mission:
        set_goal = functools.partial(self._set_dock, self.lone_robot, dock)
        return self._start([as_state(dock.pose_at(now))], set_goal, now)

    def undock(self, gear: int, distance: float, now: float) -> Mission:
        """A robot that did not dock itself is taken to have driven to where it is in that gear."""
        robot = self.lone_robot
        if problem := robot.locate(now):
            raise ScenarioError(problem.detail)
        if robot.dock is None:
            robot.dock = dock = self.new_dock(robot, gear)
            dock.pin(planar(robot.snapshot.pose))
            dock.phase, dock.staging_distance = Phase.DOCKED, distance
        return self._start(
            [robot.snapshot.start], functools.partial(self._set_dock, robot, None), now
        )

    def _refuse(self, robot: LiveRobot, topic: str, error: ScenarioError, now: float) -> None:
        self._give_way(robot, now)
        self._cycle.abandon(robot, Diagnosis.of(named(robot.name, topic), error), now)

    def _give_way(self, robot: LiveRobot, now: float) -> None:
        self._replanner.drop(robot)
        if robot.goal and not robot.goal.answered:
            robot.report(now, CANCELLED, "a new goal took its place", topics=["plan_status"])

    def _set_goal(self, robot: LiveRobot, route: Sequence[State], now: float) -> None:
        self._give_way(robot, now)
        robot.take_goal(goal_along(route, robot, now))
        waiting = [a for a in self._robots if a.goal and not a.goal.answered]
        for each in waiting:
            gathered = len(waiting) == len(self._robots)
            if gathered or each is robot:
                self._replanner.schedule.set(
                    each, now if gathered else now + self._world.settings.gather_time
                )

    def pursue(self, route: Sequence[State], now: float, *, is_path: bool = False) -> Mission:
        robot = self._robots[0]
        robot.locate(now)
        route = _path(robot, route, now) if is_path else route
        return self._start(route, functools.partial(self._set_goal, robot), now)

    def _start(
        self, route: Sequence[State], set_goal: Callable[[Sequence[State], float], None], now: float
    ) -> Mission:
        robot = self.lone_robot
        abandon = functools.partial(self._cycle.abandon, robot)
        mission = Mission(self._world, robot, route, set_goal, abandon, now)
        self.watch_mission(now)  # the last one learns that it has been replaced
        self._mission = mission
        return mission

    def move(self, move: Move, now: float) -> MoveMission:
        robot = self._robots[0]
        self._set_goal(robot, [State(0.0, 0.0)], now)
        assert robot.goal is not None
        robot.goal.move = move
        self.watch_mission(now)
        abandon = functools.partial(self._cycle.abandon, robot)
        self._mission = mission = MoveMission(robot, abandon, now)
        return mission

    def watch_mission(self, now: float) -> None:
        if self._mission:
            self._mission.update(now)

    def release(self, now: float) -> None:
        """Set the goals of a stream that need wait no longer."""
        self._streams.release(now)


def _path(robot: LiveRobot, poses: Sequence[State], now: float) -> Sequence[State]:
    robot.locate(now)
    here = robot.fix.state if robot.fix else None
    return along(poses, robot.settings.max_path_deviation, here, robot.model.min_speed < 0)
