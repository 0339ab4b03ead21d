"""Keeping watch on a standing plan: is it still proven, and is the robot still on it?"""

from __future__ import annotations

import contextlib
import dataclasses
import math
from collections.abc import Callable

from ..certify import Fault, obstruction, verify
from ..errors import ScenarioError
from ..messages.braking import braking
from ..messages.timed_trajectory import TimedTrajectory, joined
from ..model import State, Trajectory, Vehicle
from ..sensing.outlines import stops_of
from ..sensing.peers import Peer, everyone
from ..sensing.world import Scene, World
from .agent import Agent, Refuge
from .proposal import start_of

_SETTLING = 1.0  # the time that a robot has to close on its goal once its plan has run out (s)
_REACTION = 0.1  # from a change to the robot's braking (s)
_DELAYS = (0.0, 0.25, 0.5, 0.75, 1.0, 1.5, 2.0, 2.5, 3.0, 4.0)  # by which a stop may be put off (s)
_STAY = 10.0  # for which a place to stop should be clear (s)
_WORN = 0.75  # the share of its noise margin below which a plan should get it back


def progress(agent: Agent) -> float:
    """The time on its plan that the robot has come to."""
    assert agent.plan is not None and agent.fix is not None
    return max(agent.plan.start, agent.fix.time)


def _lone(agent: Agent, trajectory: Trajectory) -> Vehicle:
    """A request that the trajectory's ends meet, so that only what lies between is judged."""
    last = TimedTrajectory(0.0, trajectory).state_at(trajectory.duration)
    return Vehicle(
        agent.name or "robot", agent.robot, start_of(trajectory, agent), State(last.x, last.y)
    )


def _fault(scene: Scene, agent: Agent, rest: Trajectory | None) -> str:
    fault = obstruction(scene.scenario([_lone(agent, rest)]), rest) if rest else None
    return scene.explain(fault or "")


def blockage(world: World, agent: Agent, peers: Callable[[Peer], bool] = everyone) -> str:
    """What is in the way of the rest of the plan. Our other plans were proven against this one."""
    assert agent.plan is not None
    time = progress(agent)
    return _fault(world.at(time, [agent], peers=peers, planned=False), agent, agent.plan.part(time))


def is_cramped(world: World, agent: Agent) -> bool:
    """Whether the plan has lost so much of its noise margin that mere noise may soon block it.

    That happens as more of an obstacle comes into sight. Beside its stops it never had the margin.
    """
    assert agent.plan is not None and agent.goal is not None
    time, margin = progress(agent), world.settings.noise_margin
    scene, rest = world.at(time, [agent], planned=False), agent.plan.part(time)
    if not (margin and scene.is_noisy and rest):
        return False
    vehicle = dataclasses.replace(_lone(agent, rest), waypoints=tuple(agent.goal.waypoints))
    return bool(_fault(scene.padded(_WORN * margin, stops_of(vehicle, margin)), agent, rest))


def has_right_of_way(world: World, agent: Agent, now: float) -> bool:
    """Whether all that blocks the plan is the plans of peers that must give way to it."""

    def stays(peer: Peer) -> bool:
        return not peer.gives_way or peer.is_parked(now)

    return not all(map(stays, world.peers.heard.values())) and not blockage(world, agent, stays)


def _stop_after(agent: Agent, first: float, latest: float) -> TimedTrajectory:
    """The plan from one time to a later one, and then a stop."""
    assert agent.plan is not None
    stop = braking(agent.robot, agent.plan.state_at(latest), latest, agent.plan)
    return TimedTrajectory(first, joined(agent.plan.between(first, latest), stop.trajectory))


def must_brake(world: World, agent: Agent, now: float, lead: float) -> bool:
    """Whether following a blocked plan for `lead` would leave no room to stop."""
    if not (agent.plan and agent.blockage and agent.watched):
        return False
    time = progress(agent)
    escape = _stop_after(agent, time, now + lead + _REACTION)
    scene = world.at(time, [agent], planned=False).until(escape.end - time)
    # Where only the stop is in the way of something that moves, driving on is the safer.
    ways = agent.plan.part(time, escape.end), escape.trajectory
    return all(_fault(scene, agent, way) for way in ways)


def backstop(world: World, agent: Agent, now: float) -> Refuge | None:
    """The plan, cut to a stop that is short of every fixed obstacle. None if none is in the way."""
    assert agent.plan is not None
    time = progress(agent)
    scene = world.at(time, [agent], planned=False).fixed()
    if not (agent.following and agent.robot.can_stop):
        return None
    if agent.backstop and not _fault(scene, agent, agent.backstop.motion.part(time)):
        return agent.backstop
    if not _fault(scene, agent, agent.plan.part(time)):
        return None
    clear, blocked = now, agent.plan.end
    while blocked - clear > _REACTION / 4:
        middle = (clear + blocked) / 2
        if _fault(scene, agent, _stop_after(agent, time, middle).trajectory):
            blocked = middle
        else:
            clear = middle
    brakes_at = max(clear - world.settings.replan_lead, now)
    return Refuge(_stop_after(agent, time, brakes_at), brakes_at)


def refuge(world: World, agent: Agent, now: float) -> Refuge | None:
    """The soonest stop along the plan that leaves the robot out of the way of all that moves."""
    if agent.motion and now < agent.brakes_at:  # it is on its way to one
        return Refuge(agent.motion, agent.brakes_at)
    if not (agent.plan and agent.following and agent.robot.can_stop):
        return None
    with contextlib.suppress(ScenarioError):
        scene = world.at(now, [agent])
        for delay in _DELAYS if scene.is_moving else ():
            stop = _stop_after(agent, now, now + delay)
            stay = Trajectory(stop.between(now, stop.end + _STAY))
            if not _fault(scene.until(stay.duration), agent, stay):
                return Refuge(stop, now + delay)
    return None


def may_roll_on(world: World, agent: Agent, now: float) -> bool:
    """Whether the way to a refuge is still clear."""
    assert agent.motion is not None
    with contextlib.suppress(ScenarioError):
        scene = world.at(now, [agent]).until(agent.motion.end - now)
        return not (agent.problem or _fault(scene, agent, agent.motion.part(now)))
    return False


def broken_limit(world: World, agent: Agent) -> Fault | None:
    """A limit of the robot, as it now is, that the rest of the plan breaks."""
    assert agent.plan is not None
    if (rest := agent.plan.part(progress(agent))) is None:
        return None
    verdict = verify(Scene(world, []).scenario([_lone(agent, rest)]), [rest])
    # Drift is measured from the start, and was proven from the true one.
    return next((fault for fault in verdict.faults if fault.kind != "drift"), None)


def postponed(world: World, agent: Agent, now: float) -> TimedTrajectory | None:
    """The whole plan begun now, for a robot that has yet to set off, if that can be proven."""
    assert agent.plan is not None
    if world.settings.arrival == "together":
        return None
    trajectory = agent.plan.trajectory
    verdict = verify(world.at(now, [agent]).scenario([_lone(agent, trajectory)]), [trajectory])
    return TimedTrajectory(now, verdict.trajectories[0]) if verdict.ok else None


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
