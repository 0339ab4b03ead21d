"""Keeping watch on a standing plan: is it still proven, and is the robot still on it?"""

from __future__ import annotations

import math
from collections.abc import Callable

from ..certify import Fault, obstruction, verify
from ..model import State, Trajectory, Vehicle
from .agent import Agent
from .braking import braking
from .motion import Motion, joined
from .peers import Peer, everyone
from .proposal import start_of
from .surroundings import Snapshot, Surroundings

_SETTLING = 1.0  # the time that a robot has to close on its goal once its plan has run out (s)
_REACTION = 0.1  # from a change to the robot's braking (s)


def progress(agent: Agent) -> float:
    """The time on its plan that the robot has come to."""
    assert agent.plan is not None and agent.fix is not None
    return max(agent.plan.start, agent.fix.time)


def _lone(agent: Agent, trajectory: Trajectory) -> Vehicle:
    """A request that the trajectory's ends meet, so that only what lies between is judged."""
    last = Motion(0.0, trajectory).state_at(trajectory.duration)
    return Vehicle(
        agent.name or "robot", agent.robot, start_of(trajectory, agent), State(last.x, last.y)
    )


def _fault(snapshot: Snapshot, agent: Agent, rest: Trajectory | None) -> str:
    fault = obstruction(snapshot.scenario([_lone(agent, rest)]), rest) if rest else None
    return snapshot.explain(fault or "")


def blockage(world: Surroundings, agent: Agent, peers: Callable[[Peer], bool] = everyone) -> str:
    """What is in the way of the rest of the plan. Our other plans were proven against this one."""
    assert agent.plan is not None
    time = progress(agent)
    return _fault(world.at(time, [agent], peers=peers, planned=False), agent, agent.plan.part(time))


def has_right_of_way(world: Surroundings, agent: Agent, now: float) -> bool:
    """Whether all that blocks the plan is the plans of peers that must give way to it."""

    def stays(peer: Peer) -> bool:
        return not peer.gives_way or peer.is_parked(now)

    return not all(map(stays, world.peers.heard.values())) and not blockage(world, agent, stays)


def must_brake(world: Surroundings, agent: Agent, now: float, lead: float) -> bool:
    """Whether following a blocked plan while a new one is made would leave no room to stop."""
    assert agent.plan is not None
    plan, time, latest = agent.plan, progress(agent), now + lead + _REACTION
    stop = braking(agent.robot, plan.state_at(latest), latest, plan)
    escape = joined(plan.between(time, latest), stop.trajectory)
    snapshot = world.at(time, [agent], planned=False).until(stop.end - time)
    # Where only the stop is in the way of something that moves, driving on is the safer.
    return all(_fault(snapshot, agent, way) for way in (plan.part(time, stop.end), escape))


def broken_limit(world: Surroundings, agent: Agent) -> Fault | None:
    """A limit of the robot, as it now is, that the rest of the plan breaks."""
    assert agent.plan is not None
    if (rest := agent.plan.part(progress(agent))) is None:
        return None
    verdict = verify(Snapshot(world, []).scenario([_lone(agent, rest)]), [rest])
    # Drift is measured from the start, and was proven from the true one.
    return next((fault for fault in verdict.faults if fault.kind != "drift"), None)


def postponed(world: Surroundings, agent: Agent, now: float) -> Motion | None:
    """The whole plan begun now, for a robot that has yet to set off, if that can be proven."""
    assert agent.plan is not None
    if world.settings.arrival == "together":
        return None
    trajectory = agent.plan.trajectory
    verdict = verify(world.at(now, [agent]).scenario([_lone(agent, trajectory)]), [trajectory])
    return Motion(now, verdict.trajectories[0]) if verdict.ok else None


def is_overdue(agent: Agent) -> bool:
    assert agent.plan is not None
    return progress(agent) > agent.plan.end + _SETTLING


def has_arrived(agent: Agent) -> bool:
    assert agent.plan is not None
    if not (agent.goal and agent.goal.answered and agent.watched):
        return False
    plan, settings, over = agent.plan, agent.settings, progress(agent) >= agent.plan.end
    if not agent.robot.can_stop:  # it passes through its goal, and is last seen beyond it
        return over and agent.under_way and not agent.flaw
    if not (over or agent.strayed) or not agent.at_rest or (agent.goal.waypoints and agent.strayed):
        return False
    angle = math.inf if agent.goal.state.heading is None else settings.arrival_angle
    return agent.within(plan.state_at(plan.end), settings.arrival_distance, angle)
