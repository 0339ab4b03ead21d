"""The rules by which a robot's plan is kept, paced, replaced or withdrawn."""

from __future__ import annotations

import math

from ..messages.reports import BLOCKED, Diagnosis
from ..sensing.world import World
from . import governor, watch
from .dispatcher import Dispatcher
from .goal import Guide
from .leeway import Leeway
from .prover import Prover, broken_limit
from .robot import LiveRobot
from .schedule import Schedule
from .sight import Frontier
from .states import Course, Following, Obstructed, OffPlan, OnCourse
from .stopping import REACTION, outlook, stop_for
from .turns import Turns

_PATIENCE = 4  # retry periods for which a peer is left to give way
_RENEWAL = 0.22  # a commitment is renewed when this little of it is left before the stop (s)
_STALLED = 0.7  # for which a robot waits for a better view, before it plans for one (s)
_CRAWL = 0.1  # a pace below which it is waiting
_STRAYED = "the robot is not where its plan has it"
_OUT_OF_TURN = "it could not wait for another robot on its path"


class Follower:
    def __init__(
        self, world: World, schedule: Schedule, dispatcher: Dispatcher, turns: Turns
    ) -> None:
        self._world, self._schedule, self._dispatcher = world, schedule, dispatcher
        self._turns, self._leeway = turns, Leeway(world, turns.order)

    def look(self, robot: LiveRobot, now: float) -> None:
        """Each check may end the plan, and then the later ones have nothing to do."""
        self._check_limits(robot, now)
        self._check_separation(robot, now)
        if robot.strayed or watch.is_overdue(robot) or self._turns.waits_too_soon(robot, now):
            self._catch_up(robot, now)
        # Our other plans were proven against this one, and the order of passage keeps them off it.
        prover = Prover(self._world, robot, watch.progress(robot), planned=False)
        changed = _course(robot).checked != self._world.version
        if changed:
            self._check_plan(prover, robot, now)
        if robot.plan and robot.is_due_a_proof(now, changed):
            self._check_robot(prover, robot, now)
        if robot.plan:
            self._check_time(prover, robot, now)
        if robot.plan and robot.settings.stop_in_sight:
            self._keep_in_sight(prover, robot, now)
        elif robot.plan and self._turns.order.applies:
            self._take_turn(prover, robot, now)
        elif robot.plan:
            self._send_backstop(robot, now)
        if robot.plan and robot.watched and self._turns.order.is_overrunning(robot):
            self._withdraw(robot, _OUT_OF_TURN, now)  # the others then wait for it instead

    def _check_limits(self, robot: LiveRobot, now: float) -> None:
        if _course(robot).limits_changed:
            robot.note_limits_checked()
            rest = _course(robot).paced.motion.part(watch.progress(robot))
            if fault := broken_limit(robot.model, rest, self._world.speed_mask.zones):
                robot.note_beyond_limits()
                self._leave_plan(robot, f"the robot's limits changed: {fault}", now)

    def _check_separation(self, robot: LiveRobot, now: float) -> None:
        if _course(robot).room_changed:
            robot.note_room_checked()
            if other := self._turns.too_near(robot, now):
                self._leave_plan(robot, f"it now needs more room from {other.name}", now)

    def _catch_up(self, robot: LiveRobot, now: float) -> None:
        """The robot is not where its plan has it. If it has yet to set off, the plan can wait."""
        assert robot.goal is not None
        under_way = robot.state.under_way
        if not under_way and not robot.goal.answered:
            return
        if not robot.replan_reason and self._turns.restart(robot, now):
            return
        waits = not (under_way or robot.replan_reason or robot.settings.stop_in_sight)
        waits &= len(self._world.robots) == 1  # a fleet's order of passage holds its plans
        if (later := watch.postponed(self._world, robot, now) if waits else None) is None:
            self._leave_plan(robot, _STRAYED, now)
        else:
            robot.postpone(now, later, self._world.version)

    def _check_plan(self, prover: Prover, robot: LiveRobot, now: float) -> None:
        """Prove the rest of the plan against the world as it now is."""
        assert robot.goal is not None and robot.plan is not None
        world, first = self._world, not robot.replan_reason
        obstruction = watch.obstruction_of(prover, robot, now)
        robot.note_obstruction(obstruction, world.version, now)
        if robot.is_measured(now) and (fault := watch.crowding(prover, robot.plan)):
            self._withdraw(robot, f"someone may come too near: {fault}", now, guided=True)
        elif obstruction:
            periods = _PATIENCE * watch.has_right_of_way(world, robot, now)
            if obstruction.limit == math.inf and prover.unsteady.scene.things:
                periods = periods or 1  # it is far off, and they may yet change course
            self._replan(robot, first, periods * world.settings.retry_period)

    def _check_robot(self, prover: Prover, robot: LiveRobot, now: float) -> None:
        """Prove the stop from where the robot is measured to be, whatever its plan says."""
        robot.note_proof(now)
        if self._leeway.is_ample(prover, robot, now) or not (danger := outlook(prover, robot, now)):
            return
        if danger.touches:
            reason = f"it could not stop in time if it went on: {danger.fault}"
            self._withdraw(robot, reason, now, guided=bool(prover.people))
        elif isinstance(robot.state, Following):
            self._leave_plan(robot, f"{_STRAYED}, and is short of room: {danger.fault}", now)

    def _check_time(self, prover: Prover, robot: LiveRobot, now: float) -> None:
        """Brake if a new plan can no longer come in time."""
        state, lead = robot.state, self._dispatcher.least_lead
        late = (
            isinstance(state, OffPlan)
            and robot.watched
            and (now - state.since > lead or not robot.is_predictable(now))
        )
        commitment, acts_at = _course(robot).commitment, now + robot.settings.delay
        braking = (
            commitment and not robot.settings.stop_in_sight and acts_at >= commitment.steady_until
        )
        splice = self._dispatcher.splice_time(robot)
        until = min(now + lead, splice if splice > acts_at else math.inf) + REACTION / 2
        if late or (braking and robot.replan_reason) or watch.must_brake(prover, robot, until):
            self._withdraw(robot, robot.replan_reason, now, guided=bool(prover.people))

    def _keep_in_sight(self, prover: Prover, robot: LiveRobot, now: float) -> None:
        state = robot.state
        assert isinstance(state, OnCourse)
        course, held, obstruction = state.course, state.commanded, robot.obstruction
        turn = self._turns.limit(robot, now)
        limit = min(obstruction.limit if obstruction else math.inf, turn)
        cut = now + robot.settings.delay
        steady = course.commitment.steady_until if course.commitment else -math.inf
        too_far = held.end[0] > limit
        finished = course.commitment and held.end[0] >= held.plan.duration
        if not (robot.watched and (too_far or (steady - cut < _RENEWAL and not finished))):
            return
        if cut < (splice := self._dispatcher.splice_time(robot)) <= steady and not too_far:
            cut = splice  # the plan in hand supposes that nothing changes before it
        renewal = governor.renewed(prover, robot, held, course.paced, cut, limit)
        if renewal:
            robot.commit(now, renewal.commitment, renewal.paced)
        elif too_far or not course.commitment:
            reason = robot.replan_reason or "it could not stop on floor that it has seen"
            self._withdraw(robot, reason, now)
            return
        elif cut > steady:  # it keeps to the stop that it has, and will go on from there
            robot.commit(now, course.commitment, held.resumed(max(held.motion.end, cut)))

        if _course(robot).paced is not course.paced:
            self._check_plan(prover, robot, now)
            robot.report_timing(now)
        if isinstance(robot.state, Following) and turn > held.end[0] + governor.RUN:
            self._check_stall(robot, renewal.frontier if renewal else None, cut, now)

    def _check_stall(
        self, robot: LiveRobot, frontier: Frontier | None, cut: float, now: float
    ) -> None:
        """A robot that waits at the edge of the seen floor needs a plan that looks first."""
        assert isinstance(robot.state, OnCourse)
        paced = robot.state.commanded
        waiting = paced.progress_at(cut + governor.EASING) - paced.progress_at(cut)
        robot.note_stall(now if waiting < _CRAWL * governor.EASING else None)
        if now - _course(robot).stalled_since > _STALLED:
            robot.note_blindness(governor.blindness_at(frontier))
            self._leave_plan(robot, "it cannot see its way", now)

    def _take_turn(self, prover: Prover, robot: LiveRobot, now: float) -> None:
        """Stop short of robots that have yet to pass, and of whatever blocks the plan."""
        obstruction, timing = robot.obstruction, _course(robot).paced
        limit = min(self._turns.limit(robot, now), obstruction.limit if obstruction else math.inf)
        if robot.watched and not self._turns.keep(prover, robot, now, limit):
            self._withdraw(robot, _OUT_OF_TURN, now)
        elif _course(robot).paced is not timing and (prover.moving.scene.things or obstruction):
            self._check_plan(prover, robot, now)

    def _send_backstop(self, robot: LiveRobot, now: float) -> None:
        """While a new plan is slow to come, the robot's stop must not hang on our being on time."""
        state, held, obstruction = robot.state, _course(robot).commitment, robot.obstruction
        if obstruction is None:
            if held:
                robot.commit(now, None)
            return
        assert isinstance(state, (Obstructed, OffPlan))
        awaited = now - state.since > robot.settings.replan_lead and robot.on_track
        if (
            awaited
            and obstruction.backstop
            and not (held and held.paced.end[0] <= obstruction.limit)
        ):
            robot.commit(now, obstruction.backstop)

    def _withdraw(self, robot: LiveRobot, reason: str, now: float, *, guided: bool = False) -> None:
        """If `guided`, people are the cause, and the plan's path still shows the way."""
        if robot.on_track or not robot.at_rest:  # the plan in hand supposed that it would go on
            self._dispatcher.drop(robot)
        self._schedule.set(robot, now)
        if guided:
            robot.note_guide(Guide(_course(robot).paced.plan))
        stop = stop_for(self._world, robot, now, strayed=isinstance(robot.state, OffPlan))
        robot.withdraw(now, Diagnosis(BLOCKED, reason), stop)

    def _leave_plan(self, robot: LiveRobot, reason: str, now: float) -> None:
        if not isinstance(robot.state, OffPlan) and robot.goal and robot.goal.answered:
            self._dispatcher.drop(robot)
        first = not robot.replan_reason
        robot.leave_plan(reason, now)
        self._replan(robot, first)

    def _replan(self, robot: LiveRobot, first: bool, wait: float = 0.0) -> None:
        assert isinstance(robot.state, (Obstructed, OffPlan)) and robot.goal is not None
        due = robot.state.since + wait
        afresh = first and robot.goal.answered
        self._schedule.set(robot, due if afresh else min(self._schedule.due(robot), due))


def _course(robot: LiveRobot) -> Course:
    assert isinstance(robot.state, OnCourse)
    return robot.state.course
