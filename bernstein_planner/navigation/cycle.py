"""The control cycle. For each robot: its inputs, then the gate's check, then its behaviours."""

from __future__ import annotations

import math

from ..coordination.order import Order
from ..coordination.peers import announcement
from ..errors import ScenarioError
from ..messages.reports import ARRIVED, BLOCKED, CANCELLED, INVALID_INPUT, Diagnosis
from ..motion.timed_trajectory import TimedTrajectory
from ..sensing.world import World
from ..settings import tuning
from .behaviours import BEHAVIOURS
from .inputs import unseen_world
from .replanning.replanner import Replanner
from .robot import LiveRobot


class ControlCycle:
    def __init__(
        self, world: World, robots: list[LiveRobot], order: Order, replanner: Replanner
    ) -> None:
        self._world, self._robots, self._order, self._replanner = world, robots, order, replanner
        self._behaviours = {a: [each(a, order, replanner) for each in BEHAVIOURS] for a in robots}
        self._told = -math.inf
        self._headway: tuple[object, float] = None, -math.inf  # a peer's progress, and since when

    def run(self, now: float) -> None:
        shared, settings = self._world.problem(), self._world.settings
        for robot in self._robots:
            unlocated = robot.locate(now)
            robot.problem = shared or unlocated or robot.scanner.problem(now, settings)
            robot.problem = robot.problem or unseen_world(self._world, robot)
            if not (robot.plan or unlocated) and (len(self._robots) > 1 or settings.peers):
                self._keep_place(robot, now)
        self._order.update(now)
        for robot in self._robots:
            self._drive(robot, now)
            self._order.update(now, robot)
        if settings.peers:
            self._yield_if_stalled(self._robots[0], now)
            self._tell_peers(self._robots[0], now)

    def _drive(self, robot: LiveRobot, now: float) -> None:
        robot.observe(now)
        if robot.problem and robot.goal:
            self._replanner.refuse(robot, now, robot.problem)
        try:
            had_plan = robot.has_plan
            if reason := robot.gate.check(robot.snapshot):
                self._replanner.interrupt(robot, now, reason, had_plan=had_plan)
            if robot.goal and not robot.problem and _is_at_goal(robot):
                self._arrive(robot, now)
            may_move = robot.goal and not robot.problem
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

    def _arrive(self, robot: LiveRobot, now: float) -> None:
        cause = Diagnosis(ARRIVED, "the robot is at its goal")
        assert robot.goal is not None
        if robot.plan and not robot.goal.answered:  # that plan is for another goal
            self.abandon(robot, cause, now)
            return
        self._replanner.forget(robot)
        robot.goal, robot.is_recovering = None, False
        robot.gate.finish(robot.snapshot)
        robot.report(now, *cause, topics=["plan_status"])

    def abandon(self, robot: LiveRobot, cause: Diagnosis, now: float) -> None:
        """Drop the goal, stop, and say why."""
        self._replanner.forget(robot)
        robot.locate(now)
        robot.goal, robot.is_recovering = None, False
        robot.withdraw(now, cause)

    def _keep_place(self, robot: LiveRobot, now: float) -> None:
        """Let the others know where a robot with no plan stands."""
        motion, snapshot = robot.motion, robot.snapshot
        if robot.goal and robot.goal.claims.is_open(motion):
            holds = now < robot.goal.claims.until
        elif motion:
            holds = now < motion.start + robot.settings.retry_period or robot.tracking.on_track
            holds = holds or snapshot.near(motion.state_at(motion.end), tuning.ON_TIME)
        if not (motion and holds):
            robot.announce(TimedTrajectory.standing(now, snapshot.start))
            self._told = -math.inf

    def _yield_if_stalled(self, robot: LiveRobot, now: float) -> None:
        """Each peer works out the order for itself, so only this bounds a ring of waits."""
        progress, period = self._order.reached(robot), robot.settings.retry_period
        if progress is None or not robot.snapshot.is_measured or progress != self._headway[0]:
            self._headway = progress, now
        elif now - self._headway[1] > tuning.PEER_STALL * period:
            reason = "it has made no headway, and gives up its turn among its peers"
            self._replanner.interrupt(robot, now, reason, had_plan=True)
            self._replanner.schedule.set(robot, now + tuning.PEER_PATIENCE * period)

    def _tell_peers(self, robot: LiveRobot, now: float) -> None:
        """Say again where the robot will be, from where it is: peers wait until they have heard."""
        is_due = self._told == -math.inf or (
            robot.snapshot.is_measured and not 0 <= now - self._told < tuning.PEER_REPEAT
        )
        if is_due and robot.motion:
            self._told, motion = now, announcement(robot, self._order.reached(robot))
            status = CANCELLED if robot.needs_plan or not robot.plan else "ok"
            robot.report(now, status, "", topics=["control_points"], motion=motion)

    def rewind(self, now: float, jump: float) -> None:
        """Forget what belongs to the future, now that the clock has jumped back."""
        self._world.markers.rewind(now, jump)
        self._world.peers.rewind(now)
        self._replanner.rewind()
        for robot in self._robots:
            robot.rewind(now)
            if (goal := robot.goal) is None:
                continue
            goal.last_plan, goal.claims.until, robot.is_recovering = None, -math.inf, False
            robot.goal = goal if goal.received <= now else None
            robot.report(now, BLOCKED if robot.goal else CANCELLED, "the clock jumped back")
            if robot.goal:
                self._replanner.schedule.set(robot, now)


def _is_at_goal(robot: LiveRobot) -> bool:
    goal, snapshot, tracking, settings = robot.goal, robot.snapshot, robot.tracking, robot.settings
    assert goal is not None and snapshot.fix is not None
    angle = math.inf if goal.state.heading is None else settings.arrival_angle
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
