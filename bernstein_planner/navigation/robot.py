"""The only code that changes a robot's state, and the reports that say so."""

from __future__ import annotations

import bisect
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ..messages.reports import BLOCKED, OUTPUTS, Diagnosis, Report
from ..messages.timed_trajectory import TimedTrajectory
from ..settings.planner import Settings
from .goal import Blindness, Draft, Goal, Guide, Squeeze
from .paced import PacedPlan
from .robot_view import CREEP, RobotView
from .states import (
    Claiming,
    Commitment,
    Course,
    Evading,
    Following,
    Obstructed,
    Obstruction,
    OffPlan,
    OnCourse,
    Stop,
    Stopping,
)

_STIR = 0.02  # of the stray distance or angle: the least movement that shows the robot has set off


class LiveRobot(RobotView):
    # News that leaves it in the same state.

    def configure(self, settings: Settings) -> None:
        model, separation, self.settings = self.model, self.settings.separation, settings
        body = self.model.radius, self.model.footprint, settings.separation
        if body != (model.radius, model.footprint, separation):
            self._update_course(room_changed=True)
        if self.model != model:
            self.note_limits_changed()

    def take_goal(self, goal: Goal) -> None:
        self.goal = goal
        self._update_course(passes=())

    def locate(self, now: float) -> Diagnosis | None:
        """Bring the pose and the progress along the plan up to date."""
        found = self.locator.locate(now, self.settings)
        if isinstance(found, Diagnosis):
            return found
        self.fix, plan = found, self.plan
        if abs(speed := found.state.speed or 0.0) > CREEP * self.model.max_speed:
            self.curvature = (found.state.turn_rate or 0.0) / speed
        waiting = plan and self.watched and not self._state.under_way
        if plan and waiting and not self.near(plan.state_at(plan.start), _STIR):
            self._state = replace(self._state, under_way=True)
        if self.goal and plan and self._state.under_way:
            self.goal.begun |= self.goal.last_plan is not None
            self.goal.reached = found.time
            if (passed := bisect.bisect_right(self.passes, found.time)) and not self.strayed:
                self._pass_waypoints(passed)
        return None

    def skip_waypoints_at_hand(self) -> None:
        """A robot that is off its plan does not turn back for a waypoint that it is beside."""
        assert self.goal is not None and self.fix is not None
        ahead, here = self.goal.waypoints, self.fix.state.position
        reach = self.settings.stray_distance
        while (
            self.goal.begun
            and not self.max_deviation
            and ahead
            and abs(complex(*ahead[0]) - here) <= reach
        ):
            self._pass_waypoints(1)

    def _pass_waypoints(self, count: int) -> None:
        assert self.goal is not None
        self.goal.corner = complex(*self.goal.waypoints[count - 1])
        del self.goal.waypoints[:count]
        if isinstance(self._state, OnCourse):
            self._update_course(passes=self._state.course.passes[count:])

    def _update_course(self, **changes: Any) -> None:
        if isinstance(self._state, OnCourse):
            self._state = replace(self._state, course=replace(self._state.course, **changes))

    def note_proof(self, now: float) -> None:
        self._proven_at = now

    def note_limits_changed(self) -> None:
        self._update_course(limits_changed=True)

    def note_limits_checked(self) -> None:
        self._update_course(limits_changed=False)

    def note_room_checked(self) -> None:
        self._update_course(room_changed=False)

    def note_way_may_be_clear(self) -> None:
        self._update_course(checked=-1)

    def note_beyond_limits(self) -> None:
        self._state = replace(self._state, within_limits=False)

    def note_guide(self, guide: Guide | None) -> None:
        assert self.goal is not None
        self.goal.guide = guide

    def note_draft(self, draft: Draft) -> None:
        assert self.goal is not None
        self.goal.draft = draft

    def note_way_out(self, way_out: Squeeze | None, *, cut_short: bool = False) -> None:
        assert self.goal is not None
        self.goal.way_out, self.goal.squeezing = way_out, cut_short

    def note_blindness(self, blindness: Blindness | None) -> None:
        assert self.goal is not None
        self.goal.blindness = blindness

    def note_stall(self, since: float | None) -> None:
        assert isinstance(self._state, OnCourse)
        before = self._state.course.stalled_since
        self._update_course(stalled_since=math.inf if since is None else min(before, since))

    def commit(
        self, now: float, commitment: Commitment | None, paced: PacedPlan | None = None
    ) -> None:
        """Give the tracker a part of the plan, or the whole. `paced` is its new timing, if any."""
        state = self._state
        assert isinstance(state, OnCourse) and self.goal is not None
        self._update_course(commitment=commitment)
        status = (BLOCKED, self.replan_reason) if self.obstruction else ("ok", "")
        if commitment is None or commitment is not state.course.commitment:
            motion = commitment.paced.motion.since(now) if commitment else None
            self.report(now, *status, topics=["trajectory"], motion=motion)
        if paced:
            self.retime(paced)

    def retime(self, paced: PacedPlan) -> None:
        """The same plan, in the timing that others are now to expect."""
        assert self.goal is not None
        self._update_course(paced=paced)
        self.goal.last_plan = self.goal.last_plan and paced

    def repeat(self, now: float, motion: TimedTrajectory) -> None:
        """Tell peers what is left of its motion."""
        status = "ok" if isinstance(self._state, Following) else BLOCKED
        self.report(now, status, "", topics=["control_points"], motion=motion)

    def report_timing(self, now: float) -> None:
        """Publish the plan's new timing if that is proven. Peers must have it in any case."""
        proven = isinstance(self._state, Following)
        if self.plan and (proven or self.settings.peers):
            status = ("ok", "") if proven else (BLOCKED, self.replan_reason)
            self.report(now, *status, topics=["control_points"], motion=self.plan.since(now))

    # Changes of state.

    def adopt(self, now: float, course: Course, under_way: bool, detail: str, spent: float) -> None:
        """Any state to Following. `course` is on time, and `spent` is how long planning took."""
        assert self.goal is not None
        goal, self._state = self.goal, Following(course=course, under_way=under_way)
        if goal.corner is None:
            goal.corner = course.paced.motion.state_at(-math.inf).position
        goal.last_plan, goal.margin, goal.answered = course.paced, course.margin, True
        goal.guide, goal.draft, goal.blindness, goal.stalls = None, None, None, 0
        self.note_way_out(None)
        topics = [topic for topic in OUTPUTS if not (course.commitment and topic == "trajectory")]
        if course.commitment:
            motion = course.commitment.paced.motion
            self.report(now, "ok", detail, topics=["trajectory"], motion=motion)
        self.report(now, "ok", detail, topics=topics, planning_time=spent)

    def postpone(self, now: float, plan: TimedTrajectory, version: int) -> None:
        assert self.goal is not None
        self.goal.last_plan = paced = PacedPlan.on_time(plan, self.model)
        self._update_course(paced=paced, checked=version)
        self.report(now, "ok", "postponed", topics=["trajectory", "control_points"])

    def note_obstruction(self, obstruction: Obstruction | None, version: int, now: float) -> None:
        """Following to Obstructed; or back, if there is none."""
        self._update_course(checked=version)
        state = self._state
        if isinstance(state, OffPlan):
            self._state = replace(state, obstruction=obstruction)
        elif obstruction:
            since = state.since if isinstance(state, Obstructed) else now
            self._state = Obstructed(**self._kept(), obstruction=obstruction, since=since)
        else:
            self._state = Following(**self._kept())

    def leave_plan(self, reason: str, now: float) -> None:
        """Following or Obstructed to OffPlan."""
        state, obstruction = self._state, self.obstruction
        since = state.since if isinstance(state, OffPlan) else now
        self._state = OffPlan(**self._kept(), reason=reason, since=since, obstruction=obstruction)

    def _kept(self) -> dict[str, Any]:
        return {name: getattr(self._state, name) for name in OnCourse.__dataclass_fields__}

    def arrive(self, now: float, cause: Diagnosis) -> None:
        """Any state to Stopping, with no goal. The robot is at rest already."""
        self.goal = None
        self._stop(Stop(self.commanded, self._state.under_way, proven=True))
        self.report(now, *cause, topics=["plan_status"])

    def _stop(self, stop: Stop) -> None:
        self._state = Stopping(**stop._asdict(), within_limits=self._state.within_limits)

    def withdraw(self, now: float, cause: Diagnosis, stop: Stop, spent: float = 0.0) -> None:
        """Any state to Stopping, and say why."""
        swerves = stop.under_way and stop.motion is not self.motion
        self.stops += swerves or isinstance(self._state, (OnCourse, Evading))
        self._stop(stop)
        detail = cause.detail if stop.proven else f"{cause.detail}; no stop could be proven"
        self.report(now, cause.status, detail, planning_time=spent)

    def note_failure(self, cause: Diagnosis) -> None:
        assert self.goal is not None
        self.last_status, self.goal.answered, self.goal.draft = cause, True, None
        self.goal.stalls = self.goal.stalls + 1 if self.at_rest else 0

    def abandon(self, now: float, cause: Diagnosis, stop: Stop) -> None:
        """Any state to Stopping, with no goal."""
        self.goal = None
        self.withdraw(now, cause, stop)

    def evade(self, now: float, move: TimedTrajectory) -> None:
        """Stopping or Evading to Evading."""
        self._state = Evading(motion=move, under_way=True)
        self._report_move(now)

    def halt(self, now: float, stop: Stop) -> None:
        """Evading to Stopping."""
        self._stop(stop)
        self._report_move(now)

    def _report_move(self, now: float) -> None:
        self.stops += 1
        topics = ["trajectory", *["control_points"] * bool(self.settings.peers)]
        self.report(
            now, *self.last_status, topics=topics, motion=self.motion and self.motion.since(now)
        )

    def claim(self, motion: TimedTrajectory | None, until: float) -> None:
        """Stopping to Claiming, if there is a motion. Without one, the chance is spent too."""
        assert self.goal is not None
        self.goal.claimed_until, self.goal.claims = until, self.goal.claims + 1
        if motion:
            self._state = Claiming(motion=motion, within_limits=self._state.within_limits)

    def stand(self, now: float) -> None:
        """A state with no plan to Stopping, at the measured pose."""
        motion = TimedTrajectory.standing(now, self.measured_state())
        self._state = Stopping(motion=motion, within_limits=self._state.within_limits)
        self.stops += 1

    def rewind(self, now: float, cause: Diagnosis, keeps_goal: bool) -> None:
        """Any state to Stopping, with no pose: the clock has jumped back."""
        self.locator.rewind()
        self.scanner.rewind()
        self.stops += bool(self.plan)
        self.fix, self._state = None, Stopping()
        if self.goal:
            self.goal.last_plan = self.goal.claimed_until = None
            self.goal = self.goal if keeps_goal else None
            self.report(now, *cause)

    def report(
        self,
        now: float,
        status: str,
        detail: str,
        *,
        topics: Sequence[str] = tuple(OUTPUTS),
        planning_time: float = 0.0,
        motion: TimedTrajectory | None = None,
    ) -> Report:
        settings = self.settings
        report = Report(
            time=now,
            vehicle=self.name,
            status=status,
            detail=detail,
            topics=tuple(topics),
            motion=motion or self.motion,
            planning_time=planning_time,
            robot=self.model,
            frame=settings.global_frame,
            base_frame=self.body.base_frame,
            path_spacing=settings.path_spacing,
            has_peers=bool(settings.peers),
        )
        if topics:
            self._outbox.append(report)
        if "plan_status" in topics:
            self.last_status = Diagnosis(status, detail)
        return report
