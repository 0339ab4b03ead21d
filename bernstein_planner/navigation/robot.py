"""One robot: its sensors, its gate, its goal, and the reports that tell of them."""

from __future__ import annotations

import bisect
import dataclasses
import functools
import math
from collections.abc import Sequence

from ..messages.frames import Frames
from ..messages.reports import REPORTED, Diagnosis, Reason, Report, cause_of
from ..model import Cause, Robot, Status
from ..motion.timed_trajectory import TimedTrajectory
from ..safety.blame import because
from ..safety.commitment import Commitment
from ..safety.gate import Gate
from ..safety.horizons import Timing
from ..safety.snapshot import Snapshot
from ..safety.tracking import Tracking
from ..sensing.pose.course import Course
from ..sensing.pose.locator import Fix, Locator
from ..sensing.ranges.scans import Scanner
from ..sensing.world import World
from ..settings import tuning
from ..settings.planner import Body, Settings
from ..settings.tables import LONGEST_DELAY
from .base_faults import Standstill
from .docking.dock import Dock
from .explaining.sources import traced
from .goal import Approach, Goal, Plan
from .pause import Pause
from .surprises import Surprises
from .traction import Traction


class LiveRobot:
    def __init__(self, index: int, frames: Frames, world: World, outbox: list[Report]) -> None:
        self._index, self._world, self._outbox = index, world, outbox
        self.has_sight = False  # whether its laser or cloud has been heard
        self.unheard: Diagnosis | None = None  # names one that is advertised, and has not been
        self._unsighted: tuple[Settings | None, Settings] = None, world.settings
        self.locator = Locator(self.body, frames, self.settings)
        self.scanner = Scanner(self.body, frames, self.locator, self.settings)
        self._course, self.traction = Course(), Traction()
        self.surprises = Surprises()
        self.gate, self.standstill = Gate(self.name), Standstill(self)
        self.fix: Fix | None = None  # the last one known
        self.problem: Diagnosis | None = None  # what is wrong with the inputs now
        self.goal: Goal | None = None
        self.status = Diagnosis("", "no goal yet")  # the last one published
        self._blamed: Cause | None = None  # by that status, when it was published
        self.is_recovering = False
        self.pause = Pause()
        self.dock: Dock | None = None  # from its staging pose until the robot has left it again
        self.curvature = 0.0  # when it last moved, and so where a car has left its wheels (1/m)
        self._plan: Plan | None = None
        self._announced: tuple[Commitment | None, TimedTrajectory] | None = None
        self._announcements, self._is_located = 0, False
        self.observe(0.0)

    @property
    def settings(self) -> Settings:
        """An unset `stop_in_sight` that one vehicle's laser has turned on binds no other."""
        shared = self._world.settings
        if self.has_sight or not (shared.awaits_sight and shared.stop_in_sight):
            return shared
        if self._unsighted[0] is not shared:
            self._unsighted = shared, dataclasses.replace(shared, stop_in_sight=False)
        return self._unsighted[1]

    @property
    def body(self) -> Body:
        return self.settings.bodies[self._index]

    @property
    def name(self) -> str:
        return self.body.name

    @property
    def model(self) -> Robot:
        return self.body.robot

    # What it sees.

    def locate(self, now: float) -> Diagnosis | None:
        """Bring the pose, and the progress towards the goal, up to date."""
        found = self.locator.locate(now, self.settings)
        if not isinstance(found, Diagnosis):
            found = self._course.of(found, self.locator.odometry.newest, self.model)
        self._is_located = not isinstance(found, Diagnosis)
        self.fix = self.fix if isinstance(found, Diagnosis) else found
        self.observe(now)
        if isinstance(found, Diagnosis):
            return found
        self.traction.note(
            self.scanner.drift, found.state, now, has_localiser=self.locator.has_localiser
        )
        if not self.snapshot.at_rest and (speed := found.state.speed):
            self.curvature = (found.state.turn_rate or 0.0) / speed
        goal, plan, tracking = self.goal, self.plan, self.tracking
        if goal and goal.last_plan and plan and tracking.under_way:
            goal.begun, goal.reached = True, self.timing.expected.progress_at(found.time)
            if (passed := bisect.bisect_right(plan.passes, goal.reached)) and not tracking.strayed:
                self.pass_waypoints(passed)
        return None

    def observe(self, now: float) -> None:
        """Take a new snapshot. Time stands still for a robot whose pose was given by hand."""
        commitment, self._now = self.gate.commitment, now
        if self.fix and commitment and self._is_located and not self._is_measured:
            now = min(max(commitment.motion.start, self.fix.time), now)
        self.snapshot = self.snapshot_at(now)

    def snapshot_at(self, time: float, group: Sequence[LiveRobot] = ()) -> Snapshot:
        """Those in `group` are no obstacles, since they are planned together."""
        world = self._world
        # These have no place in the passing order.
        is_unordered = bool(self.dock or (self.goal and (self.goal.move or self.goal.approach)))
        scene = functools.partial(world.at, time, group or [self], planned=is_unordered)
        fetchers = scene, world.newest_returns, self.scanner.free_space
        known = self.fix, self._is_measured, world.version
        hiding = functools.partial(world.hiding, self)
        figures = self.scanner.figures if self.surprises.has_met_people else None
        people = hiding, figures, self.surprises.trust
        return Snapshot(time, self.body, self.settings, *known, *fetchers, *people)

    @property
    def _is_measured(self) -> bool:
        timeout = self.settings.odom_timeout or LONGEST_DELAY
        return bool(self.fix and self._now - self.fix.time <= timeout)

    @property
    def is_located(self) -> bool:
        return self._is_located

    @property
    def tracking(self) -> Tracking:
        return self.gate.tracking(self.snapshot)

    @property
    def reverses_blind(self) -> bool:
        """Whether it may reverse and must stop in sight, but does not watch the floor behind."""
        is_bound = self.settings.stop_in_sight and self.model.min_speed < 0
        return is_bound and not self.scanner.sees_behind

    # What it does.

    @property
    def plan(self) -> Plan | None:
        """It ends as soon as the gate commits to anything else."""
        return self._plan if self._plan and self._plan.proposal is self.gate.proposal else None

    @property
    def has_plan(self) -> bool:
        return self.plan is not None

    @property
    def timing(self) -> Timing:
        assert self.gate.commitment is not None
        return self.gate.commitment.timing

    @property
    def motion(self) -> TimedTrajectory | None:
        """Where others expect it: on its plan, a short move or a stop, or as it has announced."""
        commitment = self.gate.commitment
        if self._announced and self._announced[0] is commitment:
            return self._announced[1]
        return commitment.timing.expected.motion if commitment else None

    @property
    def stops(self) -> int:
        return self.gate.stops + self._announcements

    @property
    def passes(self) -> list[float]:
        """When its plan meets each waypoint that is still ahead."""
        way = self.plan or self.approach
        return self.timing.expected.times_of(way.passes) if way else []

    @property
    def approach(self) -> Approach | None:
        """The one that it is driving."""
        found = self.goal.approach if self.goal else None
        return found if found and found.proposal and found.proposal is self.gate.proposal else None

    @property
    def replan_reason(self) -> str:
        plan, obstruction = self.plan, self.gate.obstruction
        if plan and not plan.off_plan and obstruction:
            return because("its way is blocked", obstruction.fault)
        return plan.off_plan if plan else ""

    @property
    def needs_plan(self) -> bool:
        if (goal := self.goal) is None or goal.move:
            return False
        return not (goal.answered and self.plan and not self.replan_reason)

    @property
    def is_stuck(self) -> bool:
        """Whether it stands, and its last try for a plan failed."""
        return bool(self.goal and self.goal.failures and not self.plan and self.snapshot.at_rest)

    @property
    def max_deviation(self) -> float:
        """From the lines of its route; 0 is any."""
        return (self.goal.lane if self.goal else 0.0) or self.settings.max_deviation

    def take_goal(self, goal: Goal) -> None:
        self.goal = goal
        if self.plan:
            self.plan.passes = []

    def pass_waypoints(self, count: int) -> None:
        assert self.goal is not None
        self.goal.corner = complex(*self.goal.waypoints[count - 1])
        del self.goal.waypoints[:count]
        if self.plan:
            del self.plan.passes[:count]

    def adopt(self, plan: Plan, margin: float) -> None:
        """The gate has just committed to it."""
        goal, self._plan, path = self.goal, plan, plan.proposal.motion
        assert goal is not None
        if goal.corner is None:
            goal.corner = path.state_at(path.start).position
        goal.last_plan, goal.margin, goal.reached = self.timing.expected, margin, 0.0
        goal.answered, goal.failures = True, 0
        goal.reference = goal.guess = goal.blindness = goal.approach = goal.approached = None

    def announce(self, motion: TimedTrajectory) -> None:
        """Let other robots expect this of one with no plan. Nothing drives it."""
        self._announced = self.gate.commitment, motion
        self._announcements += 1

    def withdraw(self, now: float, cause: Diagnosis, spent: float = 0.0) -> None:
        """Stop, and say why. A search that gave up has nothing to blame, but the old plan may."""
        if cause.status == Status.TIMEOUT and (blamed := cause_of(reason := self.replan_reason)):
            cause = cause._replace(detail=Reason(f"{cause.detail}; {reason}", blamed))
        self.gate.stop(self.snapshot)
        self.report_stop(now, cause, spent)

    def report_stop(self, now: float, cause: Diagnosis, spent: float = 0.0) -> None:
        unproven = "; no stop could be proven" * self.gate.is_emergency
        detail = self.traced(cause, now).detail + unproven
        self.report(now, cause.status, detail, planning_time=spent)

    def traced(self, news: Diagnosis, now: float) -> Diagnosis:
        """With the topic that showed whatever it blames."""
        return news._replace(detail=traced(self._world, self.snapshot, news.detail, now))

    def is_news(self, failure: Diagnosis) -> bool:
        """Whether it differs from the last status, in its word or in the place that is shut."""
        old, new = self._blamed, cause_of(failure.detail)
        if failure.status == self.status.status == Status.NO_PATH and old and new:
            return math.dist(old.point, new.point) > 2 * new.needed + tuning.size(self.model)
        return failure.status != self.status.status

    def rewind(self, now: float) -> None:
        """Forget what belongs to the future, now that the clock has jumped back."""
        self.locator.rewind()
        self.scanner.rewind()
        self.gate.rewind(now)
        self.fix, self._announced = None, None
        self.observe(now)

    def report(
        self,
        now: float,
        status: str,
        detail: str,
        *,
        topics: Sequence[str] = REPORTED,
        planning_time: float = 0.0,
        motion: TimedTrajectory | None = None,
    ) -> Report:
        settings, detail = self.settings, traced(self._world, self.snapshot, detail, now)
        if self.standstill.hides(status):
            topics = [topic for topic in topics if topic != "plan_status"]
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
            path_spacing=settings.path_spacing,
            has_peers=bool(settings.peers),
        )
        if topics:
            self._outbox.append(report)
        if "plan_status" in topics:
            self.status, self._blamed = Diagnosis(status, detail), cause_of(detail)
        return report
