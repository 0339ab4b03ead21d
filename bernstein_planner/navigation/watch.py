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
from .proposal import start_of
from .robot import LiveRobot
from .states import DeferredStop, Evading, Obstructed, OffPlan, OnCourse

_SETTLING = 1.0  # the time that a robot has to close on its goal once its plan has run out (s)
_REACTION = 0.1  # from a change to the robot's braking (s)
_DELAYS = (0.0, 0.25, 0.5, 0.75, 1.0, 1.5, 2.0, 2.5, 3.0, 4.0)  # by which a stop may be put off (s)
_STAY = 10.0  # for which a place to stop should be clear (s)
_WORN = 0.75  # the share of its noise margin below which a plan should get it back


def progress(robot: LiveRobot) -> float:
    """The time on its plan that the robot has come to."""
    assert robot.plan is not None and robot.fix is not None
    return max(robot.plan.start, robot.fix.time)


def _lone(robot: LiveRobot, trajectory: Trajectory) -> Vehicle:
    """A request that the trajectory's ends meet, so that only what lies between is judged."""
    last = TimedTrajectory(0.0, trajectory).state_at(trajectory.duration)
    return Vehicle(
        robot.name or "robot", robot.model, start_of(trajectory, robot), State(last.x, last.y)
    )


def _fault(scene: Scene, robot: LiveRobot, rest: Trajectory | None) -> str:
    fault = obstruction(scene.scenario([_lone(robot, rest)]), rest) if rest else None
    return scene.explain(fault or "")


def blockage(world: World, robot: LiveRobot, peers: Callable[[Peer], bool] = everyone) -> str:
    """What is in the way of the rest of the plan. Our other plans were proven against this one."""
    assert robot.plan is not None
    time = progress(robot)
    return _fault(world.at(time, [robot], peers=peers, planned=False), robot, robot.plan.part(time))


def is_cramped(world: World, robot: LiveRobot) -> bool:
    """Whether the plan has lost so much of its noise margin that mere noise may soon block it.

    That happens as more of an obstacle comes into sight. Beside its stops it never had the margin.
    """
    assert robot.plan is not None and robot.goal is not None
    time, margin = progress(robot), world.settings.noise_margin
    scene, rest = world.at(time, [robot], planned=False), robot.plan.part(time)
    if not (margin and scene.is_noisy and rest):
        return False
    vehicle = dataclasses.replace(_lone(robot, rest), waypoints=tuple(robot.goal.waypoints))
    return bool(_fault(scene.padded(_WORN * margin, stops_of(vehicle, margin)), robot, rest))


def has_right_of_way(world: World, robot: LiveRobot, now: float) -> bool:
    """Whether all that blocks the plan is the plans of peers that must give way to it."""

    def stays(peer: Peer) -> bool:
        return not peer.gives_way or peer.is_parked(now)

    return not all(map(stays, world.peers.heard.values())) and not blockage(world, robot, stays)


def _stop_after(robot: LiveRobot, first: float, latest: float) -> TimedTrajectory:
    """The plan from one time to a later one, and then a stop."""
    assert robot.plan is not None
    stop = braking(robot.model, robot.plan.state_at(latest), latest, robot.plan)
    return TimedTrajectory(first, joined(robot.plan.between(first, latest), stop.trajectory))


def must_brake(world: World, robot: LiveRobot, now: float, lead: float) -> bool:
    """Whether following a blocked plan for `lead` would leave no room to stop."""
    if not (isinstance(state := robot.state, (Obstructed, OffPlan)) and robot.watched):
        return False
    if not state.obstruction:
        return False
    time = progress(robot)
    escape = _stop_after(robot, time, now + lead + _REACTION)
    scene = world.at(time, [robot], planned=False).until(escape.end - time)
    # Where only the stop is in the way of something that moves, driving on is the safer.
    ways = state.motion.part(time, escape.end), escape.trajectory
    return all(_fault(scene, robot, way) for way in ways)


def backstop(world: World, robot: LiveRobot, now: float) -> DeferredStop | None:
    """The plan, cut to a stop that is short of every fixed obstacle. None if none is in the way."""
    assert robot.plan is not None
    time = progress(robot)
    scene = world.at(time, [robot], planned=False).fixed()
    if not (robot.on_track and robot.model.can_stop):
        return None
    assert isinstance(robot.state, OnCourse)
    if (held := robot.state.backstop) and not _fault(scene, robot, held.motion.part(time)):
        return held
    if not _fault(scene, robot, robot.plan.part(time)):
        return None
    clear, blocked = now, robot.plan.end
    while blocked - clear > _REACTION / 4:
        middle = (clear + blocked) / 2
        if _fault(scene, robot, _stop_after(robot, time, middle).trajectory):
            blocked = middle
        else:
            clear = middle
    brakes_at = max(clear - world.settings.replan_lead, now)
    return DeferredStop(_stop_after(robot, time, brakes_at), brakes_at)


def refuge(world: World, robot: LiveRobot, now: float) -> DeferredStop | None:
    """The soonest stop along the plan that leaves the robot out of the way of all that moves."""
    if isinstance(state := robot.state, Evading) and now < state.brakes_at:
        return DeferredStop(state.motion, state.brakes_at)
    if not (robot.plan and robot.on_track and robot.model.can_stop):
        return None
    with contextlib.suppress(ScenarioError):
        scene = world.at(now, [robot])
        for delay in _DELAYS if scene.is_moving else ():
            stop = _stop_after(robot, now, now + delay)
            stay = Trajectory(stop.between(now, stop.end + _STAY))
            if not _fault(scene.until(stay.duration), robot, stay):
                return DeferredStop(stop, now + delay)
    return None


def may_roll_on(world: World, robot: LiveRobot, now: float) -> bool:
    """Whether the way to a refuge is still clear."""
    assert robot.motion is not None
    with contextlib.suppress(ScenarioError):
        scene = world.at(now, [robot]).until(robot.motion.end - now)
        return not (robot.problem or _fault(scene, robot, robot.motion.part(now)))
    return False


def broken_limit(world: World, robot: LiveRobot) -> Fault | None:
    """A limit of the robot, as it now is, that the rest of the plan breaks."""
    assert robot.plan is not None
    if (rest := robot.plan.part(progress(robot))) is None:
        return None
    verdict = verify(Scene(world, []).scenario([_lone(robot, rest)]), [rest])
    # Drift is measured from the start, and was proven from the true one.
    return next((fault for fault in verdict.faults if fault.kind != "drift"), None)


def postponed(world: World, robot: LiveRobot, now: float) -> TimedTrajectory | None:
    """The whole plan begun now, for a robot that has yet to set off, if that can be proven."""
    assert robot.plan is not None
    if world.settings.arrival == "together":
        return None
    trajectory = robot.plan.trajectory
    verdict = verify(world.at(now, [robot]).scenario([_lone(robot, trajectory)]), [trajectory])
    return TimedTrajectory(now, verdict.trajectories[0]) if verdict.ok else None


def is_overdue(robot: LiveRobot) -> bool:
    assert robot.plan is not None
    return progress(robot) > robot.plan.end + _SETTLING


def has_arrived(robot: LiveRobot) -> bool:
    assert robot.plan is not None
    if not (robot.goal and robot.goal.answered and robot.watched):
        return False
    plan, settings, over = robot.plan, robot.settings, progress(robot) >= robot.plan.end
    if not robot.model.can_stop:  # it passes through its goal, and is last seen beyond it
        return over and robot.state.under_way and not robot.replan_reason
    if not (over or robot.strayed) or not robot.at_rest or (robot.goal.waypoints and robot.strayed):
        return False
    angle = math.inf if robot.goal.state.heading is None else settings.arrival_angle
    return robot.within(plan.state_at(plan.end), settings.arrival_distance, angle)
