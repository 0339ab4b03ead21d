"""Following a plan, and when to ask for another or give it up."""

from __future__ import annotations

import math

from ...coordination.peers import has_right_of_way
from ...messages.reports import cause_of
from ...safety.blame import because
from ...safety.free_space import FreeSpace, Frontier
from ...safety.speed_limit import top_scale
from ...settings import tuning
from ..goal import Blindness, Plan
from ..people import crowding, forbidden
from ..replanning.far_goal import has_outrun_its_leeway
from .behaviour import Behaviour
from .looking import glance

_STRAYED = "the robot is not where its plan has it"


class Follow(Behaviour):
    def step(self, now: float) -> bool:
        robot = self.robot
        if (plan := robot.plan) is None:
            return False
        if not plan.off_plan and (reason := self._why_off_plan(plan, now)):
            self.replanner.leave_plan(robot, reason)
        if robot.goal and has_outrun_its_leeway(robot):
            robot.goal.answered = robot.goal.is_in_doubt = False
            self.replanner.drop(robot)
            self.replanner.schedule.set(robot, now)
        self._ask_for_a_plan(plan, now)
        if reason := self._why_give_up(plan, now) or self._drive_on(plan, now):
            self.replanner.interrupt(robot, now, reason, had_plan=True)
            return False
        if (
            timing := robot.timing.expected.motion
        ) is not plan.published and not robot.replan_reason:
            plan.published, motion = timing, timing.since(robot.snapshot.time)
            robot.report(now, "ok", "", topics=["control_points"], motion=motion)
        return True

    def _why_off_plan(self, plan: Plan, now: float) -> str:
        robot, snapshot = self.robot, self.robot.snapshot
        assert snapshot.fix is not None
        if other := self.order.too_near(robot, now):
            return f"it now needs more room from {other.name}"
        committed, settled = robot.timing.committed, snapshot.fix.time - snapshot.settings.delay
        has_ended = settled > committed.motion.end + tuning.SETTLING
        is_short = has_ended and (
            committed.end[0] >= committed.path.duration - 1e-4 or self.order.is_short(robot)
        )
        if robot.tracking.strayed or is_short:
            return "" if not robot.replan_reason and self._restarts(now) else _STRAYED
        if robot.gate.danger and robot.tracking.under_way:
            return because(f"{_STRAYED}, and is short of room", robot.gate.danger.fault)
        if now - plan.stalled_since > tuning.STALL and robot.goal:
            robot.goal.blindness = Blindness.at(self._frontier())
            return "it cannot see its way"
        return ""

    def _frontier(self) -> Frontier | None:
        snapshot, committed = self.robot.snapshot, self.robot.timing.committed
        space = FreeSpace(snapshot, committed.motion.state_at(snapshot.acts_at))
        begin = committed.progress_at(snapshot.acts_at)
        return space.frontier(committed.path, begin, committed.end[0] + tuning.RUN)

    def _must_look(self, plan: Plan, now: float) -> bool:
        """Whether it waits for floor that a turn would show, and has not tried that in vain."""
        robot, pose, goal = self.robot, self.robot.snapshot.pose, self.robot.goal
        if not (goal and now - plan.stalled_since > tuning.STALL / 2 and robot.snapshot.at_rest):
            return False
        size, frontier = tuning.size(robot.model), self._frontier()
        goal.looks = [place for place in goal.looks if abs(place - pose.position) < size]
        if frontier and len(goal.looks) < tuning.LOOKS:
            goal.look = glance(robot.model, pose, frontier.unseen, robot.scanner.watches)
            goal.looks += [pose.position] * bool(goal.look)
        return bool(goal.look)

    def _restarts(self, now: float) -> bool:
        """A robot that has been held back on its path keeps its plan, and so its turn."""
        robot = self.robot
        place = self.order.place_on_path(robot)
        if place is None or robot.gate.restart(robot.snapshot, *place):
            return False
        self.order.note_held(robot, now)
        return True

    def _ask_for_a_plan(self, plan: Plan, now: float) -> None:
        robot, schedule = self.robot, self.replanner.schedule
        if not robot.replan_reason:
            plan.troubled_since = math.inf
            return
        assert robot.goal is not None
        is_news, plan.troubled_since = plan.troubled_since > now, min(plan.troubled_since, now)
        due = math.inf if is_news and robot.goal.answered else schedule.due(robot)
        if due > now:
            wait = self._patience() * robot.settings.retry_period
            schedule.set(robot, min(due, plan.troubled_since + wait))

    def _patience(self) -> int:
        """Retry periods for which an obstruction is left to clear by itself."""
        robot, obstruction = self.robot, self.robot.gate.obstruction
        if obstruction is None or (robot.plan and robot.plan.off_plan):
            return 0
        if has_right_of_way(robot, self.order.peers):
            return tuning.PEER_PATIENCE
        return int(not obstruction.is_fixed and robot.snapshot.scene.has_people)

    def _why_give_up(self, plan: Plan, now: float) -> str:
        """A stop now leaves more room for the next plan than one at the last moment."""
        robot, snapshot, lead = self.robot, self.robot.snapshot, self.replanner.least_lead
        expected = robot.timing.expected
        if fault := crowding(snapshot, expected.motion, tuning.WARINESS):
            return because("someone may come too near", fault)
        if not robot.tracking.watched:
            return ""
        if now - plan.held_since > tuning.PAUSE and robot.goal:
            begin = robot.timing.committed.progress_at(snapshot.acts_at)
            if reason := forbidden(snapshot, expected.path, begin, robot.scanner.watches):
                if not snapshot.people and (cause := cause_of(reason)):
                    robot.goal.shunned.append(complex(*cause.point))
                return reason
        if self._must_look(plan, now):
            return "it does not see the floor that its plan leads over"
        splice = self.replanner.splice_time(robot)
        until = min(now + lead, splice if splice > snapshot.acts_at else math.inf) + tuning.TRANSIT
        is_late = plan.off_plan and (
            now - plan.troubled_since > lead or not robot.tracking.is_predictable
        )
        return robot.replan_reason if is_late or self.replanner.must_brake(robot, until) else ""

    def _drive_on(self, plan: Plan, now: float) -> str:
        robot, snapshot = self.robot, self.robot.snapshot
        horizon = self.order.horizon(robot, now)
        if reason := robot.gate.drive_on(snapshot, horizon, self.replanner.splice_time(robot)):
            return reason
        if robot.tracking.watched and self.order.is_overrunning(robot):
            return "it could not wait for another robot on its path"  # so the other waits for it
        committed, cut = robot.timing.committed, snapshot.acts_at
        gained = committed.progress_at(cut + tuning.EASING) - committed.progress_at(cut)
        is_waiting = gained < tuning.STALLED_SCALE * tuning.EASING and snapshot.is_measured
        is_waiting &= committed.end[0] < committed.path.duration - 1e-4
        for_people = top_scale(snapshot, committed, cut) < tuning.HELD_SCALE
        plan.held_since = min(plan.held_since, now) if for_people else math.inf
        for_others = horizon <= committed.end[0] + tuning.RUN
        is_stalled = is_waiting and not (for_others or for_people or robot.replan_reason)
        plan.stalled_since = min(plan.stalled_since, now) if is_stalled else math.inf
        waits_for_others = (is_waiting and for_others) or self.order.pauses(robot)
        self._lose_patience(plan, now, waits_for_others)
        return ""

    def _lose_patience(self, plan: Plan, now: float, is_waiting: bool) -> None:
        """Seek a way round those that it waits for, at growing intervals."""
        robot, patience = self.robot, tuning.PATIENCE * self.robot.settings.retry_period
        if not robot.snapshot.at_rest:
            plan.waiting = None
        elif is_waiting:
            since, until = plan.waiting = plan.waiting or (now, now + patience)
            if now >= until and not robot.replan_reason:
                plan.waiting = since, now + min(now - since, 8 * patience)
                self.replanner.schedule.seek_way_round(robot)
