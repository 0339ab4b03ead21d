"""One robot: its goal, the plan that it is on, and how far it has come."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

from ..messages.braking import allowed, braking
from ..messages.frames import Frames
from ..messages.reading import turn
from ..messages.reports import OUTPUTS, Diagnosis, Report
from ..messages.timed_trajectory import TimedTrajectory
from ..model import Robot, State
from ..sensing.locator import Fix, Locator
from ..sensing.scans import Scanner
from ..settings.planner import Body, Settings

_STIR = 0.02  # of the stray distance or angle: the least movement that shows the robot has set off
_CREEP = 0.05  # of the greatest speed or turn rate: measured rates below this are noise


@dataclasses.dataclass
class Goal:
    state: State
    waypoints: list[tuple[float, float]]  # those still ahead
    received: float
    answered: bool = False
    begun: bool = False  # whether the robot has moved towards it
    last_plan: TimedTrajectory | None = None
    reached: float = -math.inf  # the last time at which the robot was on a plan for it
    claimed_until: float | None = None  # see Dispatcher._claim


class Refuge(NamedTuple):
    """A stop that keeps to the plan for a while before it brakes."""

    motion: TimedTrajectory
    brakes_at: float


class Agent:
    def __init__(
        self, index: int, frames: Frames, settings: Settings, outbox: list[Report]
    ) -> None:
        self._index, self.settings, self._outbox = index, settings, outbox
        self.locator = Locator(self.body, frames, settings)
        self.scanner = Scanner(self.body, frames, self.locator, settings)
        self.fix: Fix | None = None  # the last one known
        self.problem: Diagnosis | None = None  # what is wrong with the inputs now
        self.goal: Goal | None = None
        self.said = Diagnosis("", "no goal yet")

        self.motion: TimedTrajectory | None = (
            None  # where others expect it: its plan, a stop, or its pose
        )
        self.plan: TimedTrajectory | None = None
        self.stops = 0  # how often it has come to stand where no plan of the fleet allowed for it
        self.brakes_at = -math.inf  # until which it rolls on, with no plan, towards a refuge
        self.backstop: Refuge | None = None  # what it was last told, while its plan is blocked
        self.claim: TimedTrajectory | None = None
        self.passes: list[float] = []  # when the plan meets each waypoint
        self.under_way = False  # whether it has been seen to move on its motion
        self.spliceable = True  # whether its motion is thought to keep the present limits

        self.flaw = ""  # why the plan must be replaced
        self.flawed_since = math.inf
        self.doomed = False  # whether the flaw is one that no change of obstacles can mend
        self.blockage = ""  # what is in the way of the plan, if anything
        self.limits_changed = False
        self.checked = -1  # the version of the surroundings that the plan was last checked against
        self.due = math.inf  # when to solve next
        self.rests_until = -math.inf  # before which no quicker plan is looked for
        self.tried: object = (
            None  # the circumstances of the last solve, if it could settle anything
        )

    @property
    def body(self) -> Body:
        return self.settings.bodies[self._index]

    @property
    def name(self) -> str:
        return self.body.name

    @property
    def robot(self) -> Robot:
        return self.body.robot

    @property
    def needs_plan(self) -> bool:
        return self.goal is not None and (
            not self.goal.answered or not self.plan or bool(self.flaw)
        )

    @property
    def at_rest(self) -> bool:
        if not self.robot.can_stop:
            return False
        speed, turn_rate = (self.fix.state.speed, self.fix.state.turn_rate) if self.fix else (0, 0)
        slow = abs(speed or 0.0) <= _CREEP * self.robot.max_speed
        return slow and abs(turn_rate or 0.0) <= _CREEP * self.robot.max_turn_rate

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
    def following(self) -> bool:
        """Whether the motion, rather than the last measurement, says where the robot will be."""
        if not (self.fix and self.motion and self.under_way):
            return False
        return self.fix.time < self.motion.end and not self.strayed

    def locate(self, now: float) -> Diagnosis | None:
        """Bring the pose and the progress along the plan up to date."""
        found = self.locator.locate(now, self.settings)
        if isinstance(found, Diagnosis):
            return found
        self.fix = found
        if self.plan and self.watched:
            self.under_way |= not self.near(self.plan.state_at(self.plan.start), _STIR)
        if self.goal and self.plan and self.under_way:
            self.goal.begun |= self.goal.last_plan is self.plan
            self.goal.reached = found.time
            while self.passes and self.passes[0] <= found.time and not self.strayed:
                del self.passes[0], self.goal.waypoints[0]
        return None

    def skip_waypoints_at_hand(self) -> None:
        """A robot that is off its plan does not turn back for a waypoint that it is beside."""
        assert self.goal is not None and self.fix is not None
        ahead, here = self.goal.waypoints, self.fix.state.position
        reach = self.settings.stray_distance
        while self.goal.begun and ahead and abs(complex(*ahead[0]) - here) <= reach:
            del ahead[0], self.passes[:1]

    def measured_state(self) -> State:
        """The pose, with rates brought within the limits."""
        assert self.fix is not None
        state = self.fix.state
        if self.at_rest:
            return dataclasses.replace(state, speed=0.0, turn_rate=0.0)
        return state if state.speed is None else allowed(self.robot, state)

    def adopt(
        self, plan: TimedTrajectory, passes: Sequence[float], under_way: bool, version: int
    ) -> None:
        assert self.goal is not None
        self.plan = self.motion = self.goal.last_plan = plan
        self.passes, self.under_way, self.spliceable = list(passes), under_way, True
        self.checked, self.due, self.brakes_at = version, math.inf, -math.inf
        self.backstop = None
        self.note_flaw("", math.inf)

    def note_flaw(self, flaw: str, now: float) -> None:
        self.flaw, self.flawed_since = flaw, min(self.flawed_since, now) if flaw else math.inf
        if not flaw:
            self.doomed, self.blockage = False, ""

    def _stop(self, now: float, refuge: Refuge | None) -> None:
        """Give up the plan, and put a stop in its place: the quickest, unless one is given."""
        rolling, self.brakes_at = now < self.brakes_at, -math.inf
        backstop, self.backstop = self.backstop, None
        if backstop and now >= backstop.brakes_at:  # it has begun to brake by itself
            self.motion = backstop.motion
        elif refuge is not None:
            self.motion, self.brakes_at = refuge
        elif self.following and self.motion is not None:
            if self.plan or rolling:  # or else it is stopping already
                self.motion = braking(self.robot, self.motion.state_at(now), now, self.motion)
        elif self.fix is not None:
            state = self.measured_state() if self.at_rest else self.fix.state
            self.motion = braking(self.robot, state, now)
            self.under_way &= not self.at_rest  # what followed our plan will follow our stop
        self.stops += bool(self.plan) or rolling
        self.plan, self.passes = None, []
        self.note_flaw("", math.inf)

    def withdraw(
        self,
        now: float,
        problem: Diagnosis,
        planning_time: float = 0.0,
        refuge: Refuge | None = None,
    ) -> None:
        """Stop, and say why."""
        self._stop(now, refuge)
        self.report(now, *problem, planning_time=planning_time)

    def fail(
        self,
        now: float,
        problem: Diagnosis,
        planning_time: float = 0.0,
        refuge: Refuge | None = None,
    ) -> None:
        """There is no plan for the goal. A try that fails as the last one did is no news."""
        assert self.goal is not None
        if self.plan or not self.goal.answered or problem.status != self.said.status:
            self.withdraw(now, problem, planning_time, refuge)
        self.said, self.goal.answered, self.due = problem, True, math.inf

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
            robot=self.robot,
            frame=settings.global_frame,
            base_frame=self.body.base_frame,
            path_spacing=settings.path_spacing,
            has_peers=bool(settings.peers),
        )
        if topics:
            self._outbox.append(report)
        if "plan_status" in topics:
            self.said = Diagnosis(status, detail)
        return report
