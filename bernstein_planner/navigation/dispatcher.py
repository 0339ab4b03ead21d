"""Which robots to solve for next, and what to do with the answer."""

from __future__ import annotations

import math

from ..errors import ScenarioError
from ..messages.reports import INVALID_INPUT, Diagnosis, overtaken
from ..model import Result, Status
from ..planning.fleet.planner import FEW
from ..sensing.world import World
from .goal import Goal
from .groups import groups_of
from .idle import search_for_room
from .jobs import Job
from .order import Order
from .proposal import MOVED_ON, Proof, Proposal, Rejection
from .prover import Prover
from .robot import LiveRobot
from .schedule import Schedule
from .states import Evading, OnCourse, Stopping
from .stopping import stop_for
from .watch import is_cramped, must_brake, progress

_LEAD_FACTOR = 1.5  # the splice is this many times the last solve's length ahead
_TRANSIT = 0.05  # for a plan to be proven and to reach the tracker (s)
_EARLY_FACTOR = 4.0  # a plan that is ready this many leads before its splice is made again
_LEAST_GAIN = 0.5  # no plan is changed to save less (s)
_IDLE_FACTOR = 10.0  # the search for quicker plans rests this many times as long as it works
_LEAST_REJECTIONS = 3  # of solved plans in a row, before that is called a timeout
_CLAIM_PERIODS = 4  # retry periods for which peers are first given time to act on a claim
_LONGEST_CLAIM = 16  # times that: each claim that lapses doubles the next
_OUT_OF_TURN = Rejection("a vehicle could not stop in time to let another by")


class Dispatcher:
    """Has at most one proposal in hand."""

    def __init__(self, world: World, robots: list[LiveRobot], schedule: Schedule) -> None:
        self._world, self._robots, self._schedule = world, robots, schedule
        self.order = Order(world, robots)
        self.proposal: Proposal | None = None
        self._fallbacks: list[list[LiveRobot]] = []  # groups to try if the one in hand fails
        self._claim_after: Diagnosis | None = None
        self._lengths = {True: 0.0, False: 0.0}  # of the last solve, by whether it was warm
        self._warm = False  # whether the one in hand is
        self._rejections: list[float] = []

    @property
    def least_lead(self) -> float:
        """From now to the soonest splice. A late base is committed for its delay already."""
        settings = self._world.settings
        return max(settings.replan_lead, settings.delay + 2 * _TRANSIT)

    def _lead(self, warm: bool) -> float:
        settings = self._world.settings
        solving = _LEAD_FACTOR * min(self._lengths[warm], settings.time_limit)
        return max(self.least_lead, settings.delay + solving + _TRANSIT)

    def is_solving(self, robot: LiveRobot) -> bool:
        return bool(self.proposal and robot in self.proposal.group)

    def splice_time(self, robot: LiveRobot) -> float:
        """Until when the plan in hand supposes that the robot keeps to its motion."""
        return self.proposal.time if self.proposal and self.is_solving(robot) else -math.inf

    def restart_at_rest(self, robot: LiveRobot, now: float) -> None:
        """A solve that was to take over while the robot braked is of no use once it stands."""
        state, splice = robot.state, self.splice_time(robot)
        if not (isinstance(state, Stopping) and state.motion and state.under_way and robot.at_rest):
            return
        alone = self.proposal and len(self.proposal.group) == 1
        if alone and state.motion.start < splice < state.motion.end < now:
            self.drop(robot)
            self._schedule.set(robot, now)

    def fail(self, robot: LiveRobot, now: float, cause: Diagnosis, spent: float = 0.0) -> None:
        """There is no plan for the goal. A try that fails as the last one did is no news."""
        assert robot.goal is not None
        self._schedule.clear(robot)
        evades = isinstance(robot.state, Evading) and not robot.problem
        if evades and cause.status != robot.last_status.status:
            robot.report(now, *cause, topics=["plan_status"], planning_time=spent)
        elif robot.plan or not robot.goal.answered or cause.status != robot.last_status.status:
            robot.withdraw(now, cause, stop_for(self._world, robot, now), spent)
        robot.note_failure(cause)

    def drop(self, robot: LiveRobot | None = None) -> None:
        """Cancel the work in hand, if it concerns this robot or any."""
        if self.proposal and robot and robot not in self.proposal.group:
            return
        if self.proposal:
            self.proposal.job.cancelled, self.proposal = True, None
        self._fallbacks, self._claim_after = [], None

    def next_job(self, now: float, optional: bool) -> Job | None:
        """Pose a problem for robots that need a plan, or if `optional`, that may have a better."""
        ready = [a for a in self._robots if a.goal and a.fix and not a.problem]
        ready = [a for a in ready if a.can_splice or a.is_predictable(now)]
        if optional:
            if any(a.needs_plan and a.plan for a in ready):
                return None
            self._fallbacks = [self._hopeful(ready, now)]
        elif not self._fallbacks and any(
            a.needs_plan and self._schedule.due(a) <= now for a in ready
        ):
            self._fallbacks = groups_of(self._world, ready, self._schedule, now)
        while self._fallbacks:
            group = [robot for robot in self._fallbacks.pop(0) if robot in ready]
            if not any(optional or robot.needs_plan for robot in group):
                continue
            try:
                self.order.foresee(now)
                with self.order.as_foreseen():
                    self.proposal = self._propose(group, now, optional)
                if len(group) == 1 and not optional:
                    room = search_for_room(self._world, group[0], self._robots, now)
                    self.proposal.job.making_room = room
            except ScenarioError as error:
                self._failed(group, Diagnosis(INVALID_INPUT, str(error)), now, 0.0, timed=True)
                continue
            for robot in group:
                self._schedule.note_try(robot)
            return self.proposal.job
        return None

    def _hopeful(self, ready: list[LiveRobot], now: float) -> list[LiveRobot]:
        """Those that may have a quicker plan: one that is held up, or else all of a few."""
        while robot := self._schedule.next_held_up(now):
            if robot in ready and robot.plan and robot.at_rest:
                return [robot]
        due = [robot for robot in ready if self._schedule.due(robot) <= now]
        if len(self._robots) <= FEW and not any(map(self._is_taking_turns, ready)):
            return [robot for robot in ready if robot.plan and due]
        for robot in filter(lambda each: not each.needs_plan, due):
            self._schedule.clear(robot)
            self._schedule.note_try(robot)
        return []

    def _is_taking_turns(self, robot: LiveRobot) -> bool:
        """Whether it is late for others' sake, which a new plan would only seem to mend."""
        state = robot.state
        if not (isinstance(state, OnCourse) and self.order.applies) or robot.settings.stop_in_sight:
            return False
        return state.course.paced.motion.trajectory is not state.course.paced.plan

    def _propose(self, group: list[LiveRobot], now: float, optional: bool) -> Proposal:
        if self._claim_after:
            lead = _CLAIM_PERIODS * (self._world.settings.retry_period + self._lead(warm=False))
            lead *= min(2 ** group[0].goal.claims, _LONGEST_CLAIM) if group[0].goal else 1
            return Proposal(self._world, group, now, lead, peers=lambda p: not p.is_parked(now))
        warm = not optional and len(group) == 1 and bool(group[0].goal and group[0].goal.last_plan)
        self._warm, lead, least = warm, self._lead(warm), self.least_lead
        obstructed = [Prover(self._world, r, progress(r)) for r in group if r.obstruction]
        pairs = list(zip(obstructed, (robot for robot in group if robot.obstruction), strict=True))
        while lead > least and any(must_brake(*pair, now + lead + _TRANSIT) for pair in pairs):
            lead = max(lead / 2, least)  # a splice must come before the blockage
        cramped = optional and any(is_cramped(self._world, robot) for robot in group)
        shunned = self.order.ahead_of_the_held(group, now) if optional else ()
        return Proposal(
            self._world, group, now, lead, optional=optional, cramped=cramped, shunned=shunned
        )

    def finish(self, now: float) -> None:
        """Act on the solved proposal."""
        assert self.proposal is not None
        proposal, self.proposal = self.proposal, None
        outcome, length = proposal.job.outcome, now - proposal.began
        if isinstance(outcome, Result):
            self._lengths[self._warm] = length
            early = proposal.time - now > _EARLY_FACTOR * self._lead(self._warm)
            if early and not (proposal.is_claim or proposal.optional or self._rejections):
                # One slow solve has put this splice far off. A second try is quicker than the wait.
                self._rejected(proposal, Rejection("it was ready long before it was due"), now)
                return
        if proposal.optional:
            self._improve(proposal, now, length)
            return
        proof = self._proof_of(proposal, now)
        if proposal.is_claim:
            self._claim(proposal, proof, now)
        elif isinstance(proof, Diagnosis):
            if len(proposal.group) == 1:
                proposal.group[0].note_guide(proposal.job.guide)
                proposal.group[0].note_way_out(proposal.job.way_out)
            if not self._make_room(proposal, now) and not self._may_claim(proposal, proof, now):
                self._failed(
                    proposal.group, proof, now, proposal.job.planning_time, timed=proposal.timed
                )
        elif isinstance(proof, Rejection):
            self._rejected(proposal, proof, now)
        else:
            self._adopt(proposal, proof, now)

    def _proof_of(self, proposal: Proposal, now: float) -> Proof | Rejection | Diagnosis:
        outcome = proposal.job.outcome
        try:
            with self.order.as_foreseen():
                proof = proposal.prove(outcome, now) if isinstance(outcome, Result) else outcome
        except ScenarioError as error:
            return Diagnosis(INVALID_INPUT, str(error))
        if isinstance(proof, Proof) and not proposal.is_claim:
            plans = {offer.robot: offer.course.paced for offer in proof.offers}
            if not self.order.admit(plans, now):
                return _OUT_OF_TURN
        return proof

    def _make_room(self, proposal: Proposal, now: float) -> bool:
        """Send idle robots to the places that the job has found, and plan them with the others."""
        aside = proposal.job.aside
        moved = [each for each in self._robots if each.goal is None and each.name in aside]
        for robot in moved:
            robot.take_goal(Goal(aside[robot.name], [], now))
            self._schedule.set(robot, now)
            self._fallbacks = []
        return bool(moved)

    def _adopt(self, proposal: Proposal, proof: Proof, now: float) -> None:
        for robot, course, under_way in proof.offers:
            assert robot.goal is not None
            if robot.goal.answered and robot.plan:
                cause = robot.replan_reason or proposal.causes[robot]
                detail = "; ".join(filter(None, [f"replanned: {cause}", proof.note]))
            else:
                detail = proof.note
            robot.adopt(now, course, under_way, detail, proposal.job.planning_time)
            self._schedule.clear(robot)
            self._schedule.note_try(robot)
        self._rejections.clear()

        # The rest of the fleet may now have a way through; and those served need no fallback.
        for other in self._robots:
            if not other.plan:
                self._schedule.forget_try(other)
            elif other.obstruction:
                other.note_way_may_be_clear()
        alone = (group for group in self._fallbacks if len(group) == 1)
        self._fallbacks = [group for group in alone if group[0].needs_plan]

    def _improve(self, proposal: Proposal, now: float, length: float) -> None:
        settings, outcome = self._world.settings, proposal.job.outcome
        for robot in proposal.group:
            self._schedule.clear(robot)
            self._schedule.rest(robot, now + _IDLE_FACTOR * length)
        if not isinstance(outcome, Result):
            return
        old = new = 0.0
        for robot, trajectory in zip(proposal.group, outcome.trajectories, strict=True):
            if robot.plan is None:
                return
            end = max(robot.plan.end, (self.order.expected(robot) or robot.plan).end)
            old += end - (now if robot.on_track or proposal.timed else progress(robot))
            new += max(proposal.time - now, 0.0) + trajectory.duration
        # Room may cost less than would be worth switching back for.
        clear_gain = max(settings.switch_gain * old, _LEAST_GAIN)
        worth_it = old - new >= (-clear_gain if proposal.cramped else clear_gain)
        if not worth_it:
            return
        if isinstance(proof := self._proof_of(proposal, now), Proof):
            self._adopt(proposal, proof, now)
        elif proof is _OUT_OF_TURN:
            self._schedule.seek_again(proposal.group[0], now)

    def _rejected(self, proposal: Proposal, rejection: Rejection, now: float) -> None:
        """The inputs moved on. Try again at once, but do not leave a request waiting for ever."""
        self._fallbacks = []
        self._rejections.append(now)
        for robot in proposal.group:
            ours = (f for f in rejection.faults if f.vehicle == (robot.name or "robot"))
            if any(fault.kind not in ("clearance", "separation") for fault in ours):
                robot.note_beyond_limits()
            if rejection.draft:
                robot.note_draft(rejection.draft)
            if rejection.blindness:
                robot.note_blindness(rejection.blindness)
            held = robot.settings.stop_in_sight and robot.at_rest and robot.obstruction
            if held and rejection is MOVED_ON:  # it waits for a view, and would miss every splice
                robot.leave_plan(robot.replan_reason, now)
            self._schedule.set(robot, now)
        waited = now - self._rejections[0] >= self._world.settings.time_limit
        if len(self._rejections) >= _LEAST_REJECTIONS * (1 if waited else _LEAST_REJECTIONS):
            problem = overtaken(rejection.reason)
            self._failed(proposal.group, problem, now, proposal.job.planning_time, timed=True)

    def _failed(
        self, group: list[LiveRobot], problem: Diagnosis, now: float, spent: float, *, timed: bool
    ) -> None:
        """`timed` is whether the same inputs might do later."""
        self._rejections.clear()
        for robot in group:
            if any(robot in later for later in self._fallbacks):
                continue
            if len(group) > 1 and self._fallbacks and robot.needs_plan:
                continue  # it only came along, and the fault may be another's
            assert robot.goal is not None
            self._schedule.clear(robot)
            if timed or problem.status == Status.TIMEOUT or robot.goal.claims:
                self._schedule.forget_try(robot)
            if now < (robot.goal.claimed_until or -math.inf):
                self._schedule.forget_try(robot)
            elif robot.needs_plan:
                self.fail(robot, now, problem, spent)

    def _may_claim(self, proposal: Proposal, problem: Diagnosis, now: float) -> bool:
        robot = proposal.group[0]
        assert robot.goal is not None
        if (
            problem.status in (Status.GOAL_OCCUPIED, Status.NO_PATH)
            and (robot.goal.claimed_until is None or now > self._next_claim(robot.goal))
            and robot.plan is None
            and robot.at_rest
            and any(peer.is_parked(now) for peer in self._world.peers.heard.values())
        ):
            self._claim_after, self._fallbacks = problem, [[robot]]
        return self._claim_after is not None

    def _next_claim(self, goal: Goal) -> float:
        """After a claim has lapsed, the peers have their turn: those that give way, the later."""
        assert goal.claimed_until is not None
        before = sum(not peer.gives_way for peer in self._world.peers.heard.values())
        return goal.claimed_until + (2 + before) * self._world.settings.retry_period

    def _claim(self, proposal: Proposal, proof: object, now: float) -> None:
        """Tell peers how this robot would go if they moved, without going.

        Robots that stand on each other's goals would otherwise wait for ever. A peer that sees
        the claim can plan round it, and then a real plan is found here. If not, the claim lapses.
        """
        robot, problem, self._claim_after = proposal.group[0], self._claim_after, None
        assert robot.goal is not None and problem is not None
        if not isinstance(proof, Proof):
            robot.claim(None, now)
            self._failed([robot], problem, now, proposal.job.planning_time, timed=proposal.timed)
            return
        robot.claim(proof.offers[0].course.paced.motion, proposal.time)
        self._schedule.clear(robot)
        self._schedule.forget_try(robot)
        robot.report(now, *problem, topics=["control_points"])
