"""The rules by which a plan is kept, replaced or withdrawn."""

from __future__ import annotations

import math

from ..errors import ScenarioError
from ..messages.reports import ARRIVED, BLOCKED, CANCELLED, INVALID_INPUT, Diagnosis
from ..messages.timed_trajectory import TimedTrajectory
from ..sensing.world import World
from . import watch
from .agent import Agent
from .dispatcher import Dispatcher

_PATIENCE = 4  # retry periods for which a peer is left to give way
_PARKED = 0.1  # of the stray distance and angle: a robot that moves less is still where it was
_STRAYED = "the robot is not where its plan has it"


class Supervisor:
    def __init__(self, world: World, dispatcher: Dispatcher) -> None:
        self._world, self._dispatcher = world, dispatcher

    def look(self, now: float) -> None:
        """Look over every robot, and set the time at which each is next to be solved for."""
        world = self._world
        shared = world.problem()
        for agent in world.agents:
            unlocated = agent.locate(now)
            agent.problem = shared or unlocated or agent.scanner.problem(now, world.settings)
            if not agent.plan and not unlocated:
                self._keep_place(agent, now)
        for agent in world.agents:
            if agent.goal and not agent.problem and agent.plan:
                try:
                    self._watch(agent, now)
                except ScenarioError as error:  # together, the obstacles are past a limit
                    agent.problem = Diagnosis(INVALID_INPUT, str(error))
            elif now < agent.brakes_at and not watch.may_roll_on(world, agent, now):
                self._dispatcher.drop(agent)
                agent.withdraw(now, agent.problem or agent.said)
            if agent.goal and agent.problem:
                self._dispatcher.drop(agent)
                agent.fail(now, agent.problem)
                agent.tried = None
            elif agent.goal:
                self._schedule(agent, now)

    def _schedule(self, agent: Agent, now: float) -> None:
        """After a change, try again for a plan, or look for a quicker one."""
        settings, proposal = self._world.settings, self._dispatcher.proposal
        if agent.due < math.inf or (proposal and agent in proposal.group):
            return
        if agent.needs_plan and agent.plan:
            agent.due = now
        elif agent.tried == self._dispatcher.circumstances(agent):
            return
        elif not agent.plan:
            agent.due = now + settings.retry_period
        elif settings.switch_gain < 1:
            agent.due = max(now + settings.retry_period, agent.rests_until)

    def _watch(self, agent: Agent, now: float) -> None:
        world, settings = self._world, self._world.settings
        assert agent.goal is not None
        if watch.has_arrived(agent):
            self._dispatcher.drop(agent)
            agent.goal, agent.plan, agent.passes, agent.due = None, None, [], math.inf
            agent.backstop = None
            agent.note_flaw("", now)
            agent.report(now, ARRIVED, "the robot is at its goal", topics=["plan_status"])
            return

        if agent.limits_changed:
            agent.limits_changed = False
            if fault := watch.broken_limit(world, agent):
                agent.spliceable, agent.checked = False, world.version
                self._replace(agent, f"the robot's limits changed: {fault}", now, lasting=True)
        if agent.strayed or watch.is_overdue(agent):
            self._catch_up(agent, now)
        if agent.checked != world.version:
            agent.checked, agent.blockage = world.version, watch.blockage(world, agent)
            if agent.blockage:
                patience = _PATIENCE * settings.retry_period
                wait = patience if watch.has_right_of_way(world, agent, now) else 0.0
                self._replace(agent, f"its way is blocked: {agent.blockage}", now, wait=wait)
            elif agent.flaw and not agent.doomed:
                agent.note_flaw("", now)

        too_long = (
            agent.doomed and agent.watched and now - agent.flawed_since > settings.replan_lead
        )
        stopping = agent.backstop and now >= agent.backstop.brakes_at
        if too_long or stopping or watch.must_brake(world, agent, now, settings.replan_lead):
            if agent.following or not agent.at_rest:  # the plan in hand supposed it would go on
                self._dispatcher.drop(agent)
            agent.due = now
            agent.withdraw(
                now, Diagnosis(BLOCKED, agent.flaw), refuge=watch.refuge(world, agent, now)
            )
        else:
            self._send_backstop(agent, now)

    def _send_backstop(self, agent: Agent, now: float) -> None:
        """While a new plan is slow to come, the robot's stop must not hang on our being on time."""
        awaited = agent.blockage and now - agent.flawed_since > self._world.settings.replan_lead
        backstop = watch.backstop(self._world, agent, now) if awaited else None
        if backstop is agent.backstop:
            return
        if backstop:
            agent.report(now, BLOCKED, agent.flaw, topics=["trajectory"], motion=backstop.motion)
        elif agent.blockage:  # the one that it has is the safer
            return
        else:
            agent.report(now, "ok", "the way is clear again", topics=["trajectory"])
        agent.backstop = backstop

    def _catch_up(self, agent: Agent, now: float) -> None:
        """The robot is not where its plan has it. If it has yet to set off, the plan can wait."""
        assert agent.plan is not None and agent.goal is not None
        if not agent.under_way and not agent.goal.answered:
            return
        later = None if agent.under_way or agent.flaw else watch.postponed(self._world, agent, now)
        if later is None:
            self._replace(agent, _STRAYED, now, lasting=True)
            return
        passes, due = [when + now - agent.plan.start for when in agent.passes], agent.due
        agent.adopt(later, passes, False, self._world.version)
        agent.due = due
        agent.report(now, "ok", "postponed", topics=["trajectory", "control_points"])

    def _replace(
        self, agent: Agent, flaw: str, now: float, *, wait: float = 0.0, lasting: bool = False
    ) -> None:
        """Ask for a new plan. A `lasting` flaw is one that no change of obstacles can mend."""
        proposal = self._dispatcher.proposal
        if lasting and not agent.doomed and proposal and agent.goal and agent.goal.answered:
            self._dispatcher.drop(agent)
        first = not agent.flaw
        agent.note_flaw(flaw if lasting or not agent.doomed else agent.flaw, now)
        agent.doomed |= lasting
        due = agent.flawed_since + wait
        agent.due = due if first and agent.goal and agent.goal.answered else min(agent.due, due)

    def _keep_place(self, agent: Agent, now: float) -> None:
        """Let the others know where a robot with no plan stands."""
        world, motion = self._world, agent.motion
        if len(world.agents) == 1 and not world.settings.peers:
            return
        if motion and motion is agent.claim:
            holds = bool(agent.goal and now < (agent.goal.claimed_until or -math.inf))
        elif motion:
            holds = now < motion.start + world.settings.retry_period or agent.following
            holds = holds or agent.near(motion.state_at(motion.end), _PARKED)
        if motion and holds:
            return
        agent.motion, agent.under_way = TimedTrajectory.standing(now, agent.measured_state()), False
        if world.settings.peers:
            status = agent.said.status if agent.said.status not in ("", "ok") else CANCELLED
            agent.report(now, status, "standing", topics=["control_points"])
        else:
            agent.stops += 1

    def abandon(self, agent: Agent, problem: Diagnosis, now: float) -> None:
        """Drop the goal, stop, and say why."""
        self._dispatcher.drop(agent)
        agent.locate(now)
        agent.goal, agent.due = None, math.inf
        agent.withdraw(now, problem)

    def rewind(self, now: float, jump: float) -> None:
        """Forget what belongs to the future, now that the clock has jumped back."""
        world = self._world
        self._dispatcher.drop()
        world.markers.rewind(now, jump)
        world.peers.rewind(now)
        for agent in world.agents:
            agent.locator.rewind()
            agent.scanner.rewind()
            agent.fix = agent.motion = None
            agent.rests_until = -math.inf
            if goal := agent.goal:
                kept = goal.received <= now
                agent.withdraw(
                    now, Diagnosis(BLOCKED if kept else CANCELLED, "the clock jumped back")
                )
                goal.last_plan = goal.claimed_until = None
                agent.goal, agent.due = (goal, now) if kept else (None, math.inf)
