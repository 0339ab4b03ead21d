"""Which robots to solve for next, and what to do with the answer."""

from __future__ import annotations

import math

from ...coordination.member import Member
from ...coordination.order import Order
from ...errors import ScenarioError
from ...messages.reports import BACKING_OUT, BLOCKED, INVALID_INPUT, Diagnosis, overtaken
from ...model import Result, State, Status, Vehicle
from ...motion.scaled_path import ScaledPath
from ...motion.timed_trajectory import TimedTrajectory
from ...safety.blame import because
from ...safety.commitment import Proposal
from ...safety.contracts import NOMINAL
from ...safety.free_space import FreeSpace
from ...safety.snapshot import Snapshot
from ...sensing.outlines import stops_of
from ...sensing.world import World
from ...settings import tuning
from ..goal import Blindness, Plan, ReferencePath
from ..people import crowding, forbidden, is_a_detour
from ..robot import LiveRobot
from .departure import can_depart
from .groups import company_for, groups_of
from .jobs import Job
from .joint import JointRequest, prove_offer
from .making_way import may_be_moved, search_for_room, send_aside
from .request import Proof, Rejection, Request
from .schedule import Schedule

_OUT_OF_TURN = Rejection("a vehicle could not stop in time to let another by")
_MAKING_WAY = "it makes way for another vehicle, and keeps its goal"
_BLIND = "; no plan may reverse, since no sensor watches the floor behind"


class Replanner:
    """Has at most one request in hand."""

    def __init__(self, world: World, robots: list[LiveRobot], order: Order) -> None:
        self._world, self._robots, self._order = world, robots, order
        self.schedule = Schedule(world, robots)
        self.request: Request | None = None
        self._fallbacks: list[list[LiveRobot]] = []  # groups to try if the one in hand fails
        self._lengths = {True: 0.0, False: 0.0}  # of the last solve, by whether it was warm
        self._warm = False  # whether the one in hand is
        self._rejections: dict[LiveRobot, list[float]] = {}  # in a row, by the first of each group

    @property
    def least_lead(self) -> float:
        """From now to the soonest splice. A late base is committed for its delay already."""
        settings = self._world.settings
        return max(settings.replan_lead, settings.delay + 2 * tuning.TRANSIT)

    def _lead(self, warm: bool) -> float:
        settings = self._world.settings
        solving = tuning.LEAD_FACTOR * min(self._lengths[warm], settings.time_limit)
        return max(self.least_lead, settings.delay + solving + tuning.TRANSIT)

    def splice_time(self, robot: LiveRobot) -> float:
        """Until when the plan in hand supposes that the robot keeps to its motion."""
        return self.request.time if self.request and robot in self.request.group else -math.inf

    @staticmethod
    def must_brake(robot: LiveRobot, until: float) -> bool:
        """Whether following its plan until then would leave no room to stop for what is fixed."""
        obstruction = robot.gate.obstruction
        if not (robot.plan and obstruction and obstruction.is_fixed and robot.model.can_stop):
            return False
        return (
            robot.tracking.watched and robot.timing.expected.stops_at(until) > obstruction.horizon
        )

    # News from the control cycle.

    def drop(self, robot: LiveRobot | None = None) -> None:
        """Cancel the work in hand, if it concerns this robot or any."""
        if self.request and (robot is None or robot in self.request.group):
            self.request.job.cancelled, self.request = True, None
        # The others keep their places, or a robot that is always in trouble would starve them.
        self._fallbacks = [each for each in self._fallbacks if robot and robot not in each]

    def forget(self, robot: LiveRobot) -> None:
        """It needs no plan for now."""
        self.drop(robot)
        self.schedule.clear(robot)

    def rewind(self) -> None:
        self.drop()
        self.schedule = Schedule(self._world, self._robots)

    def leave_plan(self, robot: LiveRobot, reason: str) -> None:
        """Only a plan from the measured state will do, and the one in hand is not that."""
        assert robot.plan is not None and robot.goal is not None
        robot.plan.off_plan, robot.plan.troubled_since = reason, math.inf
        if robot.goal.answered:
            self.drop(robot)

    def interrupt(self, robot: LiveRobot, now: float, reason: str, *, had_plan: bool) -> None:
        """The robot stops, or has another stop. Among people, its last plan still shows the way."""
        goal, snapshot = robot.goal, robot.snapshot
        if robot.tracking.on_track or not snapshot.at_rest:  # the plan in hand supposed otherwise
            self.drop(robot)
        if robot.gate.proposal:
            robot.gate.stop(snapshot)
        robot.is_recovering = False
        if goal:
            self.schedule.set(robot, now)
        if goal and goal.last_plan and had_plan and snapshot.people:
            goal.reference = ReferencePath(goal.last_plan.path)
        robot.report_stop(now, Diagnosis(BLOCKED, reason))

    def refuse(self, robot: LiveRobot, now: float, problem: Diagnosis) -> None:
        """No plan can be made from these inputs."""
        self.drop(robot)
        robot.is_recovering = False
        if robot.gate.proposal and not robot.plan:
            robot.gate.stop(robot.snapshot)
        self._fail(robot, now, problem)
        self.schedule.forget_try(robot)

    def review(self, robot: LiveRobot, now: float) -> None:
        """Set the time at which the robot is next to be solved for."""
        is_idle = self.splice_time(robot) == -math.inf
        if robot.goal and is_idle and not (robot.problem or robot.is_recovering):
            self.schedule.review(robot, now)

    # Posing.

    def next_job(self, now: float, optional: bool) -> Job | None:
        """Pose a problem for robots that need a plan, or if `optional`, that may have a better."""
        ready = [a for a in self._robots if a.goal and a.fix and not (a.problem or a.is_recovering)]
        ready = list(filter(can_depart, ready))
        if optional:
            if any(a.needs_plan and a.plan for a in ready):
                return None
            self._fallbacks = [self.schedule.hopeful(ready, now, self._order.binds)]
        elif not self._fallbacks and any(self.schedule.is_pressing(a, now) for a in ready):
            self._fallbacks = groups_of(self._world, ready, self.schedule, now)
        while self._fallbacks:
            group = [robot for robot in self._fallbacks.pop(0) if robot in ready]
            if not any(optional or robot.needs_plan for robot in group):
                continue
            try:
                self._order.foresee(now)
                with self._order.as_foreseen():
                    self.request = self._pose(group, now, optional)
                self.request.job.explains = not optional
                if len(group) == 1 and not optional:
                    search = search_for_room(self._world, self._robots, group[0], now)
                    self.request.job.find_room = search
            except ScenarioError as error:
                self._failed(group, Diagnosis(INVALID_INPUT, str(error)), now, 0.0, timed=True)
                continue
            for robot in group:
                self.schedule.note_try(robot)
            return self.request.job
        return None

    def _pose(self, group: list[LiveRobot], now: float, optional: bool) -> Request:
        goal, world = group[0].goal, self._world
        assert goal is not None
        if company := company_for(group[0], world.peers):
            self._warm = False
            return JointRequest(world, group[0], company, now, self._lead(warm=False))
        self._warm = not optional and len(group) == 1 and bool(goal.last_plan)
        lead, least = self._lead(self._warm), self.least_lead
        while lead > least and any(self.must_brake(a, now + lead + tuning.TRANSIT) for a in group):
            lead = max(lead / 2, least)  # a splice must come before the blockage
        shunned = self._order.ahead_of_the_held(group, now) if optional else ()
        return Request(world, group, now, lead, optional=optional, shunned=shunned)

    # Answers.

    def finish(self, now: float) -> None:
        """Act on the solved request."""
        assert self.request is not None
        request, self.request = self.request, None
        job, length = request.job, now - request.began
        if isinstance(job.outcome, Result):
            self._lengths[self._warm] = length
            early = request.time - now > tuning.EARLY_FACTOR * self._lead(self._warm)
            if early and not (request.optional or request.group[0] in self._rejections):
                # One slow solve has put this splice far off. A second try is quicker than the wait.
                self._rejected(request, Rejection("it was ready long before it was due"), now)
                return
        if request.optional:
            self._improve(request, now, length)
            return
        proof = self._proof_of(request, now)
        refusal = self._adopt(request, proof, now) if isinstance(proof, Proof) else proof
        if refusal and isinstance(request, JointRequest):
            self._world.peers.consider(None)
            refusal = request.blame(refusal) if isinstance(refusal, Diagnosis) else refusal
        if isinstance(refusal, Rejection):
            self._rejected(request, refusal, now)
        elif refusal:
            if len(request.group) == 1 and (goal := request.group[0].goal):
                goal.reference = job.reference
                if job.find_approach and refusal.status in job.shut:
                    goal.approach, goal.approached = job.approach, now
            if not self._make_room(job, now):
                self._failed(request.group, refusal, now, job.planning_time, timed=request.timed)

    def take_up_offer(self, robot: LiveRobot, now: float) -> None:
        """Adopt its part of a peer's joint plan, or else forget that plan."""
        self._order.foresee(now)
        with self._order.as_foreseen():
            proof = prove_offer(self._world, robot, now)
        request = Request(self._world, [robot], now, self.least_lead)
        if isinstance(proof, Proof) and not self._adopt(request, proof, now):
            self.drop(robot)
        else:
            self._world.peers.consider(None)

    def _proof_of(self, request: Request, now: float) -> Proof | Rejection | Diagnosis:
        outcome = request.job.outcome
        if isinstance(outcome, Diagnosis) and outcome.status == Status.NO_PATH:
            is_blind = any(robot.reverses_blind for robot in request.group)
            return outcome._replace(detail=outcome.detail + _BLIND * is_blind)
        try:
            with self._order.as_foreseen():
                return request.prove(outcome, now) if isinstance(outcome, Result) else outcome
        except ScenarioError as error:
            return Diagnosis(INVALID_INPUT, str(error))

    def _adopt(self, request: Request, proof: Proof, now: float) -> Rejection | Diagnosis | None:
        """Put proven plans to their gates. Either all are committed to, or none."""
        paths: dict[Member, ScaledPath] = {
            robot: ScaledPath.on_time(motion, robot.model)
            for robot, (motion, _) in proof.plans.items()
        }
        if (horizons := self._order.horizons_with(paths, now)) is None:
            return _OUT_OF_TURN
        admitted = []
        for robot, (motion, passes) in proof.plans.items():
            snapshot, proposal = robot.snapshot_at(now, request.group), Proposal(motion, NOMINAL)
            if fault := crowding(snapshot, motion, tuning.NEW_PLAN_WARINESS):
                request.job.reference = ReferencePath(motion.trajectory)
                return Diagnosis(BLOCKED, because("someone may come too near", fault))
            evades = len(proof.plans) == 1 and not robot.max_deviation
            if evades and robot.goal and is_a_detour(snapshot, motion.trajectory, robot.goal):
                request.job.reference = robot.goal.reference
                return Diagnosis(BLOCKED, "people are in the way, and the way round them is long")
            if reason := forbidden(snapshot, motion.trajectory, 0.0, robot.scanner.watches):
                request.job.reference = (
                    ReferencePath(motion.trajectory) if snapshot.people else None
                )
                return Diagnosis(BLOCKED, reason)
            if refusal := _admit(robot, snapshot, proposal, horizons[robot]):
                return refusal
            admitted.append((robot, snapshot, proposal, passes))
        for robot, snapshot, proposal, passes in admitted:
            assert robot.goal is not None
            cause = robot.replan_reason or request.causes[robot]
            notes = [
                f"replanned: {cause}" if robot.goal.answered and robot.plan else "",
                proof.note,
            ]
            robot.gate.commit_admitted(snapshot)
            robot.adopt(Plan(proposal, passes, proposal.motion), request.job.margin)
            detail, spent = "; ".join(filter(None, notes)), request.job.planning_time
            news = (BACKING_OUT, _MAKING_WAY) if robot.goal.resumes else ("ok", detail)
            robot.report(now, *news, planning_time=spent, motion=proposal.motion)
            self.schedule.clear(robot)
            self.schedule.note_try(robot)
            self._rejections.pop(robot, None)
        self._order.update(now)

        # The rest of the fleet may now have a way through; and those served need no fallback.
        for other in self._robots:
            if not other.plan:
                self.schedule.forget_try(other)
        self._fallbacks = [
            each for each in self._fallbacks if len(each) == 1 and each[0].needs_plan
        ]
        return None

    def _improve(self, request: Request, now: float, length: float) -> None:
        outcome, old, new = request.job.outcome, 0.0, 0.0
        for robot in request.group:
            self.schedule.clear(robot)
            self.schedule.rest(robot, now + tuning.IDLE_FACTOR * length)
        if not (isinstance(outcome, Result) and all(robot.plan for robot in request.group)):
            return
        for robot, trajectory in zip(request.group, outcome.trajectories, strict=True):
            plan = robot.timing.expected.motion
            end = max(plan.end, (self._order.expected(robot) or plan).end)
            old += end - (now if request.timed else robot.snapshot.time)
            new += max(request.time - now, 0.0) + trajectory.duration
        if old - new < max(self._world.settings.switch_gain * old, tuning.LEAST_GAIN):
            is_worn = (_has_lost_its_margin(robot, request.time) for robot in request.group)
            if new - old > tuning.LEAST_GAIN or not any(is_worn):
                return
            request.causes = dict.fromkeys(request.group, "to regain the noise margin")
        proof = self._proof_of(request, now)
        if isinstance(proof, Proof) and self._adopt(request, proof, now) is _OUT_OF_TURN:
            self.schedule.seek_again(request.group[0], now)

    def _rejected(self, request: Request, rejection: Rejection, now: float) -> None:
        """The inputs moved on. Try again at once, but do not leave a goal waiting for ever."""
        self._fallbacks = [each for each in self._fallbacks if not set(each) & set(request.group)]
        (times := self._rejections.setdefault(request.group[0], [])).append(now)
        for robot in request.group:
            self.schedule.set(robot, now)
        waited = now - times[0] >= self._world.settings.time_limit
        if len(times) >= tuning.REJECTIONS * (1 if waited else tuning.REJECTIONS):
            problem = overtaken(rejection.reason)
            self._failed(request.group, problem, now, request.job.planning_time, timed=True)

    def _failed(
        self, group: list[LiveRobot], problem: Diagnosis, now: float, spent: float, *, timed: bool
    ) -> None:
        """`timed` is whether the same inputs might do later."""
        for robot in group:
            self._rejections.pop(robot, None)
            if any(robot in later for later in self._fallbacks):
                continue
            if len(group) > 1 and self._fallbacks and robot.needs_plan:
                continue  # it only came along, and the fault may be another's
            self.schedule.clear(robot)
            if timed or problem.status == Status.TIMEOUT:
                self.schedule.forget_try(robot)
            if robot.needs_plan:
                self._fail(robot, now, problem, spent)

    def _fail(self, robot: LiveRobot, now: float, cause: Diagnosis, spent: float = 0.0) -> None:
        """There is no plan for the goal. A try that fails as the last one did is no news."""
        goal = robot.goal
        assert goal is not None
        self.schedule.clear(robot)
        if goal.resumes:  # it cannot make way, which is nothing to its own goal
            robot.take_goal(goal := goal.resumes)
            cause = cause if robot.plan or robot.problem else robot.status
        is_news = not goal.answered or robot.is_news(cause)
        if robot.plan or (is_news and not robot.gate.proposal):
            robot.withdraw(now, cause, spent)
        elif is_news:  # it goes on evading
            robot.report(now, *cause, planning_time=spent)
        robot.status, goal.answered, goal.guess = robot.traced(cause, now), True, None
        goal.failures = goal.failures + 1 if robot.snapshot.at_rest else 0

    def _make_room(self, job: Job, now: float) -> bool:
        """Send robots to the places that the job has found. Returns whether any was idle.

        Those are then planned with the others, and so no failure need be reported.
        """
        moved = [each for each in self._robots if each.name in job.aside and may_be_moved(each)]
        if any_idle := any(robot.goal is None for robot in moved):
            self._fallbacks = []
        for robot in moved:
            send_aside(robot, job.aside[robot.name], now)
            self.schedule.set(robot, now)
        return any_idle


def _has_lost_its_margin(robot: LiveRobot, splice: float) -> bool:
    """More of an obstacle has come into sight, so that mere noise may soon block the plan."""
    snapshot, model = robot.snapshot, robot.model
    if (rest := robot.timing.expected.motion.part(splice)) is None:
        return False
    margin, motion = snapshot.settings.noise_margin, TimedTrajectory(0.0, rest)
    first, last = motion.state_at(0.0), motion.state_at(math.inf)
    ends = Vehicle("robot", model, State(first.x, first.y, first.heading), last)
    worn = snapshot.fixed.scene.padded(tuning.WORN_MARGIN * margin, stops_of(ends, margin))
    return bool(snapshot.among(worn.things).fault(rest, model.clearance, strict=False))


def _admit(
    robot: LiveRobot, snapshot: Snapshot, proposal: Proposal, horizon: float
) -> Rejection | Diagnosis | None:
    """A robot that is refused for want of a view gets a plan that looks first."""
    goal, motion, fault = robot.goal, proposal.motion, robot.gate.admit(snapshot, proposal, horizon)
    assert goal is not None
    if fault and snapshot.settings.stop_in_sight and snapshot.at_rest:
        begin = snapshot.acts_at - motion.start
        space = FreeSpace(snapshot, motion.state_at(snapshot.acts_at))
        if frontier := space.frontier(motion.trajectory, begin, begin + 4 * tuning.RUN):
            goal.blindness = Blindness.at(frontier)  # or it would get this plan for ever
    if fault and fault.kind == "too_near":
        return Diagnosis(BLOCKED, f"it {fault.message}")
    return Rejection(because("", fault)) if fault else None
