"""The control cycle. For each robot: its inputs, then the gate's check, then its behaviours."""

from __future__ import annotations

import math

from ..coordination.order import Order
from ..coordination.peers import announcement
from ..coordination.presence import Presence
from ..errors import ScenarioError
from ..messages.peer_state import PEER_STATE
from ..messages.reports import ARRIVED, BLOCKED, CANCELLED, INVALID_INPUT, Diagnosis
from ..motion.timed_trajectory import TimedTrajectory
from ..sensing.world import World
from ..settings import tuning
from .behaviours import BEHAVIOURS
from .docking.dock import Phase
from .inputs import unseen_world
from .replanning.joint import request_of
from .replanning.replanner import Replanner
from .robot import LiveRobot
from .routes.stages import go_on, keep_up


class ControlCycle:
    def __init__(
        self, world: World, robots: list[LiveRobot], order: Order, replanner: Replanner
    ) -> None:
        self._world, self.robots, self._order, self._replanner = world, robots, order, replanner
        self._behaviours = {a: [each(a, order, replanner) for each in BEHAVIOURS] for a in robots}
        self._told, self._is_located = -math.inf, False
        self.presence = Presence(world, robots, order)

    def run(self, now: float) -> None:
        world, settings = self._world, self._world.settings
        world.peers.update(now)
        problems = {}
        for robot in self.robots:
            unlocated = robot.locate(now)
            problems[robot] = absent = self.presence.update(robot, not unlocated) or unlocated
            if not (robot.plan or absent) and (len(self.robots) > 1 or settings.peers):
                self._keep_place(robot, now)
        shared, unknown = world.problem(), self.presence.problem()
        for robot, absent in problems.items():
            problem = shared or absent or unknown or robot.scanner.problem(now, robot.settings)
            robot.problem = problem or unseen_world(world, robot) or robot.pause.cause
        self._order.update(now)
        for robot in self.robots:
            self._drive(robot, now)
            self._order.update(now, robot)
        self._is_located = not problems[self.robots[0]]

    def _drive(self, robot: LiveRobot, now: float) -> None:
        robot.observe(now)
        robot.standstill.review(now)
        if robot.problem and robot.goal:
            self._replanner.refuse(robot, now, robot.problem)
        try:
            had_plan = robot.has_plan
            if reason := robot.gate.check(robot.snapshot):
                self._replanner.interrupt(robot, now, reason, had_plan=had_plan)
            if robot.goal and not (robot.problem or robot.dock) and _is_at_goal(robot):
                self._arrive(robot, now)
            if may_move := robot.goal and not robot.problem:
                robot.surprises.note(robot.snapshot)
                keep_up(robot, self._replanner, now)
                self._settle_disputes(robot, now)
            is_driven = may_move and any(each.step(now) for each in self._behaviours[robot])
        except ScenarioError as error:  # together, the obstacles are past a limit on size
            robot.problem, is_driven = Diagnosis(INVALID_INPUT, str(error)), False
            if robot.goal:
                self._replanner.refuse(robot, now, robot.problem)
        if robot.gate.proposal and not is_driven:  # a motion goes on only while it is wanted
            robot.is_recovering = False
            robot.gate.stop(robot.snapshot)
            if robot.gate.is_emergency:
                robot.report_stop(now, Diagnosis(BLOCKED, "it has no safe move"))
        self._replanner.review(robot, now)

    def _settle_disputes(self, robot: LiveRobot, now: float) -> None:
        replanner, offer = self._replanner, self._world.peers.offer
        if robot.plan and not robot.plan.off_plan and (peer := self._order.loses_to(robot)):
            replanner.leave_plan(robot, f"{peer} planned at the same moment, and has priority")
        if offer and robot.needs_plan:
            replanner.take_up_offer(robot, now)
        if self._order.is_deadlocked(robot, now):
            reason = "it has waited too long for other robots to let it go on"
            replanner.interrupt(robot, now, reason, had_plan=True)

    def _arrive(self, robot: LiveRobot, now: float) -> None:
        cause = Diagnosis(ARRIVED, "the robot is at its goal")
        assert robot.goal is not None
        if dock := robot.goal.dock:  # that was its staging pose
            dock.phase = Phase.ENTERING
            return
        if go_on(robot, self._replanner, now):
            return
        if robot.plan and not robot.goal.answered:  # that plan is for another goal
            self.abandon(robot, cause, now)
            return
        self._replanner.forget(robot)
        robot.goal, robot.is_recovering = robot.goal.resumes, False
        robot.gate.finish(robot.snapshot)
        if robot.goal:  # it has only made way
            self._replanner.schedule.set(robot, now)
        else:
            robot.report(now, *cause, topics=["plan_status"])

    def abandon(self, robot: LiveRobot, cause: Diagnosis, now: float) -> None:
        """Drop the goal, stop, and say why."""
        self._replanner.forget(robot)
        robot.locate(now)
        robot.goal, robot.is_recovering = None, False
        robot.withdraw(now, cause)

    def set_paused(self, robot: LiveRobot, is_on: bool, now: float) -> bool:
        """Returns whether that changed anything. The next cycle acts on it."""
        changed = robot.pause.set(is_on, now)
        if changed and robot.goal and not is_on:
            robot.goal.failures = 0
            self._replanner.schedule.set(robot, now)
        return changed

    def _keep_place(self, robot: LiveRobot, now: float) -> None:
        """Let the others know where a robot with no plan stands."""
        motion, snapshot = robot.motion, robot.snapshot
        if motion and (
            now < motion.start + robot.settings.retry_period
            or robot.tracking.on_track
            or snapshot.near(motion.state_at(motion.end), tuning.ON_TIME)
        ):
            return
        robot.announce(TimedTrajectory.standing(now, snapshot.start))
        self._told = -math.inf

    def tell_peers(self, now: float) -> None:
        """Say where the robot is, and where it will be. One that does not know falls silent."""
        robot = self.robots[0]
        if not (self._world.settings.peers and robot.motion and self._is_located):
            return
        if state := self._order.state_for_peers(now, request_of(robot, now)):
            robot.report(now, "", state.text(), topics=[PEER_STATE])
        is_due = robot.snapshot.is_measured and not 0 <= now - self._told < tuning.PEER_REPEAT
        if is_due or self._told == -math.inf:
            self._told, motion = now, announcement(robot, self._order.reached(robot))
            status = CANCELLED if robot.needs_plan or not robot.plan else "ok"
            robot.report(now, status, "", topics=["control_points"], motion=motion)

    def rewind(self, now: float, jump: float) -> None:
        """Forget what belongs to the future, now that the clock has jumped back."""
        self._world.markers.rewind(now, jump)
        self._world.peers.rewind(now)
        self._replanner.rewind()
        for robot in self.robots:
            robot.rewind(now)
            if (goal := robot.goal) is None:
                continue
            goal.last_plan, robot.is_recovering = None, False
            robot.goal = goal if goal.received <= now else None
            robot.report(now, BLOCKED if robot.goal else CANCELLED, "the clock jumped back")
            if robot.goal:
                self._replanner.schedule.set(robot, now)


def _is_at_goal(robot: LiveRobot) -> bool:
    goal, snapshot, tracking, settings = robot.goal, robot.snapshot, robot.tracking, robot.settings
    assert goal is not None and snapshot.fix is not None
    if goal.move:
        return goal.move.is_done
    angle = math.inf if goal.state.heading is None else settings.arrival_angle
    is_adrift = abs(snapshot.pose.speed or 0.0) < abs(snapshot.fix.current)
    if is_adrift and not goal.waypoints:  # a current never lets it come to rest
        return snapshot.within(goal.state, settings.arrival_distance, angle)
    if not (robot.plan and goal.answered):
        idle = snapshot.at_rest and not (goal.waypoints or tracking.on_track)
        return idle and snapshot.within(goal.state, settings.arrival_distance, angle)
    plan = robot.timing.expected.motion
    is_over = tracking.watched and snapshot.fix.time >= plan.end
    if not robot.model.can_stop:  # it passes through its goal, and is last seen beyond it
        return is_over and tracking.under_way and not robot.replan_reason
    has_ended = not goal.waypoints if tracking.strayed else is_over
    there = plan.state_at(plan.end)
    return (
        has_ended and snapshot.at_rest and snapshot.within(there, settings.arrival_distance, angle)
    )
