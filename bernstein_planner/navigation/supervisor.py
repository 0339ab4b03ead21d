"""The rules by which a plan is kept, replaced or withdrawn."""

from __future__ import annotations

import math

from ..errors import ScenarioError
from ..messages.reports import BLOCKED, CANCELLED, INVALID_INPUT, Diagnosis
from ..sensing.world import World
from . import watch
from .dispatcher import Dispatcher
from .robot import LiveRobot
from .schedule import Schedule
from .states import Claiming, Evading, Obstructed, OffPlan, OnCourse

_PATIENCE = 4  # retry periods for which a peer is left to give way
_PARKED = 0.1  # of the stray distance and angle: a robot that moves less is still where it was
_STRAYED = "the robot is not where its plan has it"


class Supervisor:
    def __init__(
        self, world: World, robots: list[LiveRobot], schedule: Schedule, dispatcher: Dispatcher
    ) -> None:
        self._world, self._robots = world, robots
        self._schedule, self._dispatcher = schedule, dispatcher

    def look(self, now: float) -> None:
        """Look over every robot, and set the time at which each is next to be solved for."""
        world = self._world
        shared = world.problem()
        for robot in self._robots:
            unlocated = robot.locate(now)
            robot.problem = shared or unlocated or robot.scanner.problem(now, world.settings)
            if not robot.plan and not unlocated:
                self._keep_place(robot, now)
        for robot in self._robots:
            if robot.goal and not robot.problem and robot.plan:
                try:
                    self._watch(robot, now)
                except ScenarioError as error:  # together, the obstacles are past a limit
                    robot.problem = Diagnosis(INVALID_INPUT, str(error))
            elif (
                isinstance(robot.state, Evading)
                and now < robot.state.brakes_at
                and not watch.may_roll_on(world, robot, now)
            ):
                self._dispatcher.drop(robot)
                robot.withdraw(now, robot.problem or robot.last_status)
            if robot.goal and robot.problem:
                self._dispatcher.drop(robot)
                robot.fail(now, robot.problem)
                self._schedule.clear(robot)
                self._schedule.forget_try(robot)
            elif robot.goal and not self._is_being_solved(robot):
                self._schedule.review(robot, now)

    def _is_being_solved(self, robot: LiveRobot) -> bool:
        proposal = self._dispatcher.proposal
        return bool(proposal and robot in proposal.group)

    def _watch(self, robot: LiveRobot, now: float) -> None:
        world, settings = self._world, self._world.settings
        assert isinstance(robot.state, OnCourse)
        if watch.has_arrived(robot):
            self._dispatcher.drop(robot)
            self._schedule.clear(robot)
            robot.arrive(now)
            return

        if robot.state.course.limits_changed:
            robot.note_limits_checked()
            if fault := watch.broken_limit(world, robot):
                robot.note_beyond_limits()
                robot.note_checked(world.version)
                self._leave_plan(robot, f"the robot's limits changed: {fault}", now)
        if robot.strayed or watch.is_overdue(robot):
            self._catch_up(robot, now)
        if robot.state.course.checked != world.version:
            first, obstruction = not robot.replan_reason, watch.blockage(world, robot)
            robot.note_checked(world.version)
            robot.note_obstruction(obstruction, now)
            if obstruction:
                patience = _PATIENCE * settings.retry_period
                self._replan(robot, first, patience * watch.has_right_of_way(world, robot, now))

        state, lead = robot.state, settings.replan_lead
        too_long = isinstance(state, OffPlan) and robot.watched and now - state.since > lead
        stopping = state.backstop and now >= state.backstop.brakes_at
        if too_long or stopping or watch.must_brake(world, robot, now, lead):
            if robot.on_track or not robot.at_rest:  # the plan in hand supposed it would go on
                self._dispatcher.drop(robot)
            self._schedule.set(robot, now)
            cause = Diagnosis(BLOCKED, robot.replan_reason)
            robot.withdraw(now, cause, refuge=watch.refuge(world, robot, now))
        else:
            self._send_backstop(robot, state, now)

    def _send_backstop(self, robot: LiveRobot, state: OnCourse, now: float) -> None:
        """While a new plan is slow to come, the robot's stop must not hang on our being on time."""
        blocked = awaited = False
        if isinstance(state, (Obstructed, OffPlan)) and state.obstruction:
            blocked, awaited = True, now - state.since > self._world.settings.replan_lead
        backstop = watch.backstop(self._world, robot, now) if awaited else None
        if backstop is state.backstop:
            return
        if backstop:
            reason = robot.replan_reason
            robot.report(now, BLOCKED, reason, topics=["trajectory"], motion=backstop.motion)
        elif blocked:  # the one that it has is the safer
            return
        else:
            robot.report(now, "ok", "the way is clear again", topics=["trajectory"])
        robot.note_backstop(backstop)

    def _catch_up(self, robot: LiveRobot, now: float) -> None:
        """The robot is not where its plan has it. If it has yet to set off, the plan can wait."""
        assert robot.plan is not None and robot.goal is not None
        under_way = robot.state.under_way
        if not under_way and not robot.goal.answered:
            return
        waits = not (under_way or robot.replan_reason)
        if (later := watch.postponed(self._world, robot, now) if waits else None) is None:
            self._leave_plan(robot, _STRAYED, now)
            return
        passes = [when + now - robot.plan.start for when in robot.passes]
        robot.adopt(later, passes, False, self._world.version)
        robot.report(now, "ok", "postponed", topics=["trajectory", "control_points"])

    def _leave_plan(self, robot: LiveRobot, reason: str, now: float) -> None:
        news = not isinstance(robot.state, OffPlan) and robot.goal and robot.goal.answered
        if news and self._dispatcher.proposal:
            self._dispatcher.drop(robot)
        first = not robot.replan_reason
        robot.leave_plan(reason, now)
        self._replan(robot, first)

    def _replan(self, robot: LiveRobot, first: bool, wait: float = 0.0) -> None:
        assert isinstance(robot.state, (Obstructed, OffPlan)) and robot.goal is not None
        due = robot.state.since + wait
        afresh = first and robot.goal.answered
        self._schedule.set(robot, due if afresh else min(self._schedule.due(robot), due))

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
            status = (
                robot.last_status.status
                if robot.last_status.status not in ("", "ok")
                else CANCELLED
            )
            robot.report(now, status, "standing", topics=["control_points"])

    def abandon(self, robot: LiveRobot, problem: Diagnosis, now: float) -> None:
        """Drop the goal, stop, and say why."""
        self._dispatcher.drop(robot)
        self._schedule.clear(robot)
        robot.abandon(now, problem)

    def rewind(self, now: float, jump: float) -> None:
        """Forget what belongs to the future, now that the clock has jumped back."""
        world = self._world
        self._dispatcher.drop()
        world.markers.rewind(now, jump)
        world.peers.rewind(now)
        for robot in self._robots:
            kept = bool(robot.goal and robot.goal.received <= now)
            robot.rewind(
                now, Diagnosis(BLOCKED if kept else CANCELLED, "the clock jumped back"), kept
            )
            self._schedule.rest(robot, -math.inf)
            self._schedule.clear(robot)
            if kept:
                self._schedule.set(robot, now)
