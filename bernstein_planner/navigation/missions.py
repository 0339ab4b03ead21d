"""A goal that someone waits on, as Nav2's clients do: it has progress to tell, and it ends."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..messages.reading import Poses, turn
from ..messages.reports import ARRIVED, CANCELLED, NO_PROGRESS, Diagnosis
from ..model import State, Status
from ..sensing.world import World
from .robot import LiveRobot
from .vias import freed

_HOPELESS = (Status.START_OUTSIDE_MAP, Status.GOAL_OUTSIDE_MAP)  # waiting would not help
_SAMPLES = 100


class Progress(NamedTuple):
    pose: State
    elapsed: float
    distance_left: float
    time_left: float  # 0 while there is no plan
    poses_left: int
    setbacks: int  # how often a plan has been withdrawn
    aside: float = 0.0  # how far it is to the left of its plan (m)
    askew: float = 0.0  # how far it is turned to the right of that (rad)


class Mission:
    """It watches the robot's goal. `outcome` is None until that is reached, dropped or given up."""

    def __init__(
        self,
        world: World,
        robot: LiveRobot,
        route: Sequence[State],
        set_goal: Callable[[Sequence[State], float], None],
        abandon: Callable[[Diagnosis, float], None],
        now: float,
    ) -> None:
        self._world, self._robot, self._route = world, robot, Poses.of(route)
        self._set_goal, self._abandon = set_goal, abandon
        self._began = self._moved = robot.pause.clock(now)
        self._freed = now
        self._anchor = robot.fix.state if robot.fix else None
        self._setbacks, self._had_plan = 0, False
        self.outcome: Diagnosis | None = None
        set_goal(route, now)
        self._goal = robot.goal

    @property
    def poses_left(self) -> int:
        assert self._goal is not None
        return len(self._goal.waypoints) + 1 + len(self._goal.itinerary.beyond)

    def update(self, now: float) -> None:
        robot = self._robot
        if self.outcome:
            return
        if robot.goal is not self._goal:
            replaced = Diagnosis(CANCELLED, "a new goal took its place")
            self.outcome = replaced if robot.goal else robot.status
            return
        assert robot.goal is not None
        self._note_progress(clock := robot.pause.clock(now))
        failure = robot.status if robot.goal.answered and not robot.plan else None
        patience = robot.settings.patience
        if failure and failure.status in _HOPELESS:
            self._give_up(failure, now)
        elif patience and clock - self._moved > patience:
            stuck = Diagnosis(NO_PROGRESS, f"the robot has not moved on for {patience:g} s")
            self._give_up(failure or stuck, now)
        elif failure and failure.status == Status.GOAL_OCCUPIED and not robot.goal.lane:
            self._move_blocked_vias(now)

    def _note_progress(self, now: float) -> None:
        """Only motion on a plan counts, or dodging people would keep a lost cause going."""
        robot = self._robot
        self._setbacks += self._had_plan and not (robot.plan or robot.pause.cause)
        self._had_plan = bool(robot.plan)
        self._began, self._moved = min(self._began, now), min(self._moved, now)  # a clock's jump
        purposeful = robot.plan or robot.approach or robot.is_recovering
        if robot.fix and self._anchor is None:
            self._anchor = robot.fix.state
        elif (
            robot.fix and self._anchor and purposeful and not robot.snapshot.near(self._anchor, 0.5)
        ):
            self._anchor, self._moved = robot.fix.state, now

    def _move_blocked_vias(self, now: float) -> None:
        robot = self._robot
        if robot.fix is None or 0 < now - self._freed < robot.settings.retry_period:
            return
        assert self._goal is not None
        self._freed, rest, count = now, self._route[-self.poses_left :], len(self._goal.waypoints)
        scene = self._world.at(now, [robot])
        places = freed(scene, robot.model, rest.points[:count].tolist(), robot.fix.state)
        if places != [complex(*via) for via in self._goal.waypoints]:
            self._set_goal(Poses(np.append(places, rest.points[count:]), rest.headings), now)
            self._goal = robot.goal

    def cancel(self, now: float, detail: str = "the goal was cancelled") -> None:
        self.update(now)
        if self.outcome is None:
            self._give_up(Diagnosis(CANCELLED, detail), now)

    def _give_up(self, cause: Diagnosis, now: float) -> None:
        self.outcome = cause
        self._abandon(cause, now)

    @property
    def succeeded(self) -> bool:
        return self.outcome is not None and self.outcome.status == ARRIVED

    def progress(self, now: float) -> Progress | None:
        """None while the robot's pose is unknown. With no plan, distance is as the crow flies."""
        robot = self._robot
        if robot.fix is None:
            return None
        assert self._goal is not None
        pose, plan = robot.fix.state, robot.motion if robot.plan and self._goal.answered else None
        if plan:
            times = np.linspace(min(now, plan.end), plan.end, _SAMPLES) - plan.start
            ahead = plan.trajectory.sample(times)
            points = ahead.x + 1j * ahead.y
        else:
            vias = (complex(*via) for via in self._goal.waypoints)
            points = np.array([pose.position, *vias, self._goal.state.position])
        distance, time = float(abs(np.diff(points)).sum()), max(plan.end - now, 0) if plan else 0
        beyond = self._goal.itinerary.length_beyond
        distance, time = distance + beyond, time and time + beyond / robot.model.max_speed
        elapsed = robot.pause.clock(now) - self._began
        due = plan.state_at(robot.fix.time) if plan else pose
        aside = ((pose.position - due.position) * np.exp(-1j * (due.heading or 0.0))).imag
        errors = float(aside), turn((due.heading or 0.0) - (pose.heading or 0.0))
        return Progress(pose, elapsed, distance, time, self.poses_left, self._setbacks, *errors)
