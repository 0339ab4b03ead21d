"""One robot as the node knows it: its pose, its goal, and the only code that changes its state."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from ..messages.braking import allowed, braking
from ..messages.frames import Frames
from ..messages.reading import turn
from ..messages.reports import ARRIVED, OUTPUTS, Diagnosis, Report
from ..messages.timed_trajectory import TimedTrajectory
from ..model import Robot, State
from ..sensing.locator import Fix, Locator
from ..sensing.scans import Scanner
from ..settings.planner import Body, Settings
from .states import (
    Claiming,
    Course,
    DeferredStop,
    Evading,
    Following,
    Obstructed,
    OffPlan,
    OnCourse,
    RobotState,
    Stopping,
)

_STIR = 0.02  # of the stray distance or angle: the least movement that shows the robot has set off
_CREEP = 0.05  # of the greatest speed or turn rate: measured rates below this are noise


@dataclass
class Goal:
    state: State
    waypoints: list[tuple[float, float]]  # those still ahead
    received: float
    answered: bool = False
    begun: bool = False  # whether the robot has moved towards it
    last_plan: TimedTrajectory | None = None
    reached: float = -math.inf  # the last time at which the robot was on a plan for it
    claimed_until: float | None = None  # see Claiming


class LiveRobot:
    def __init__(
        self, index: int, frames: Frames, settings: Settings, outbox: list[Report]
    ) -> None:
        self._index, self.settings, self._outbox = index, settings, outbox
        self._state: RobotState = Stopping()
        self.locator = Locator(self.body, frames, settings)
        self.scanner = Scanner(self.body, frames, self.locator, settings)
        self.fix: Fix | None = None  # the last one known
        self.problem: Diagnosis | None = None  # what is wrong with the inputs now
        self.goal: Goal | None = None
        self.last_status = Diagnosis("", "no goal yet")
        self.stops = 0  # how often it has come to stand where no plan of the fleet allowed for it

    @property
    def body(self) -> Body:
        return self.settings.bodies[self._index]

    @property
    def name(self) -> str:
        return self.body.name

    @property
    def model(self) -> Robot:
        return self.body.robot

    @property
    def state(self) -> RobotState:
        return self._state

    @property
    def motion(self) -> TimedTrajectory | None:
        """Where others expect it: on its plan, on a stop, or at its pose."""
        return self._state.motion

    @property
    def plan(self) -> TimedTrajectory | None:
        return self._state.motion if isinstance(self._state, OnCourse) else None

    @property
    def passes(self) -> tuple[float, ...]:
        return self._state.course.passes if isinstance(self._state, OnCourse) else ()

    @property
    def replan_reason(self) -> str:
        return self._state.reason if isinstance(self._state, (Obstructed, OffPlan)) else ""

    @property
    def needs_plan(self) -> bool:
        goal = self.goal
        return goal is not None and not (goal.answered and isinstance(self._state, Following))

    @property
    def at_rest(self) -> bool:
        if not self.model.can_stop:
            return False
        speed, turn_rate = (self.fix.state.speed, self.fix.state.turn_rate) if self.fix else (0, 0)
        slow = abs(speed or 0.0) <= _CREEP * self.model.max_speed
        return slow and abs(turn_rate or 0.0) <= _CREEP * self.model.max_turn_rate

    def near(self, state: State, share: float = 1.0) -> bool:
        """Whether the robot is within a share of the stray distance and angle of a pose."""
        settings = self.settings
        return self.within(state, share * settings.stray_distance, share * settings.stray_angle)

    def within(self, state: State, distance: float, angle: float) -> bool:
        assert self.fix is not None
        here = self.fix.state
        turned = abs(turn((here.heading or 0.0) - (state.heading or 0.0)))
        return abs(here.position - state.position) <= distance and turned <= angle

    @property
    def watched(self) -> bool:
        """Whether the pose has been measured since the motion began. If not, time stands still."""
        return bool(self.fix and self.motion and self.fix.time > self.motion.start)

    @property
    def strayed(self) -> bool:
        assert self.fix is not None and self.motion is not None
        return self.watched and not self.near(self.motion.state_at(self.fix.time))

    @property
    def on_track(self) -> bool:
        """Whether the motion, rather than the last measurement, says where the robot will be."""
        if not (self.fix and self.motion and self._state.under_way):
            return False
        return self.fix.time < self.motion.end and not self.strayed

    def measured_state(self) -> State:
        """The pose, with rates brought within the limits."""
        assert self.fix is not None
        state = self.fix.state
        if self.at_rest:
            return replace(state, speed=0.0, turn_rate=0.0)
        return state if state.speed is None else allowed(self.model, state)

    # News that leaves it in the same state.

    def configure(self, settings: Settings) -> None:
        model, self.settings = self.model, settings
        if self.model != model:
            self._update_course(limits_changed=True)

    def take_goal(self, goal: Goal) -> None:
        self.goal = goal
        self._update_course(passes=())

    def locate(self, now: float) -> Diagnosis | None:
        """Bring the pose and the progress along the plan up to date."""
        found = self.locator.locate(now, self.settings)
        if isinstance(found, Diagnosis):
            return found
        self.fix, plan = found, self.plan
        waiting = plan and self.watched and not self._state.under_way
        if plan and waiting and not self.near(plan.state_at(plan.start), _STIR):
            self._state = replace(self._state, under_way=True)
        if self.goal and plan and self._state.under_way:
            self.goal.begun |= self.goal.last_plan is plan
            self.goal.reached = found.time
            while self.passes and self.passes[0] <= found.time and not self.strayed:
                self._pass_waypoint()
        return None

    def skip_waypoints_at_hand(self) -> None:
        """A robot that is off its plan does not turn back for a waypoint that it is beside."""
        assert self.goal is not None and self.fix is not None
        ahead, here = self.goal.waypoints, self.fix.state.position
        reach = self.settings.stray_distance
        while self.goal.begun and ahead and abs(complex(*ahead[0]) - here) <= reach:
            self._pass_waypoint()

    def _pass_waypoint(self) -> None:
        assert self.goal is not None
        del self.goal.waypoints[0]
        self._update_course(passes=self.passes[1:])

    def _update_course(self, **changes: Any) -> None:
        if isinstance(self._state, OnCourse):
            self._state = replace(self._state, course=replace(self._state.course, **changes))

    def note_checked(self, version: int) -> None:
        self._update_course(checked=version)

    def note_limits_checked(self) -> None:
        self._update_course(limits_changed=False)

    def note_beyond_limits(self) -> None:
        self._state = replace(self._state, within_limits=False)

    def note_backstop(self, backstop: DeferredStop | None) -> None:
        assert isinstance(self._state, OnCourse)
        self._state = replace(self._state, backstop=backstop)

    # Changes of state.

    def adopt(
        self, plan: TimedTrajectory, passes: Sequence[float], under_way: bool, version: int
    ) -> None:
        """Any state to Following."""
        assert self.goal is not None
        self.goal.last_plan, self.goal.answered = plan, True
        self._state = Following(course=Course(plan, tuple(passes), version), under_way=under_way)

    def note_obstruction(self, obstruction: str, now: float) -> None:
        """Following to Obstructed; or back, if there is none."""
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
        state, since, obstruction = self._state, now, ""
        if isinstance(state, (Obstructed, OffPlan)):
            since, obstruction = state.since, state.obstruction
        self._state = OffPlan(**self._kept(), reason=reason, since=since, obstruction=obstruction)

    def _kept(self) -> dict[str, Any]:
        return {name: getattr(self._state, name) for name in OnCourse.__dataclass_fields__}

    def arrive(self, now: float) -> None:
        """A state with a plan to Stopping, with no goal."""
        state, self.goal = self._state, None
        self._state = Stopping(
            motion=state.motion, under_way=state.under_way, within_limits=state.within_limits
        )
        self.report(now, ARRIVED, "the robot is at its goal", topics=["plan_status"])

    def withdraw(
        self,
        now: float,
        cause: Diagnosis,
        planning_time: float = 0.0,
        refuge: DeferredStop | None = None,
    ) -> None:
        """Any state to Stopping, or to Evading if there is a refuge. It says why."""
        state, motion, under_way = self._state, self.motion, self._state.under_way
        driving = bool(self.plan) or (isinstance(state, Evading) and now < state.brakes_at)
        backstop = state.backstop if isinstance(state, OnCourse) else None
        if backstop and now >= backstop.brakes_at:  # it has begun to brake by itself
            motion, refuge = backstop.motion, None
        elif refuge is None and self.on_track and motion is not None:
            if driving:  # or else it is stopping already
                motion = braking(self.model, motion.state_at(now), now, motion)
        elif refuge is None and self.fix is not None:
            measured = self.measured_state() if self.at_rest else self.fix.state
            motion = braking(self.model, measured, now)
            under_way &= not self.at_rest  # what followed our plan will follow our stop
        kept = {"under_way": under_way, "within_limits": state.within_limits}
        if refuge:
            self._state = Evading(motion=refuge.motion, brakes_at=refuge.brakes_at, **kept)
        else:
            self._state = Stopping(motion=motion, **kept)
        self.stops += driving
        self.report(now, *cause, planning_time=planning_time)

    def fail(
        self,
        now: float,
        cause: Diagnosis,
        planning_time: float = 0.0,
        refuge: DeferredStop | None = None,
    ) -> None:
        """There is no plan for the goal. A try that fails as the last one did is no news."""
        assert self.goal is not None
        if self.plan or not self.goal.answered or cause.status != self.last_status.status:
            self.withdraw(now, cause, planning_time, refuge)
        self.last_status, self.goal.answered = cause, True

    def abandon(self, now: float, cause: Diagnosis) -> None:
        """Any state to Stopping, with no goal."""
        self.locate(now)
        self.goal = None
        self.withdraw(now, cause)

    def claim(self, motion: TimedTrajectory | None, until: float) -> None:
        """Stopping to Claiming, once a goal. With no motion, the chance is spent all the same."""
        assert self.goal is not None
        self.goal.claimed_until = until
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
