"""Questions about a standing plan: is it still proven, and has the robot come to its end?"""

from __future__ import annotations

import dataclasses
import math

from ..certify import Fault, verify
from ..messages.timed_trajectory import TimedTrajectory
from ..model import State, Trajectory, Vehicle
from ..sensing.outlines import stops_of
from ..sensing.peers import Peer
from ..sensing.world import World
from .governor import backstop
from .prover import Obstacles, Prover, start_of
from .robot import LiveRobot
from .states import Course, Excuse, Obstruction, OnCourse
from .stopping import KEPT, REACTION

WARINESS = 2.0  # how far ahead a plan must allow for people who stray from their course (s)
_SETTLING = 1.0  # the time that a robot has to close on its goal once its plan has run out (s)
_WORN = 0.75  # the share of its noise margin below which a plan should get it back
_FIRST_STRIDE = 0.1  # of a search along the plan for where it is clear (s)


def progress(robot: LiveRobot) -> float:
    """The clock time on its plan that the robot has come to."""
    assert robot.plan is not None and robot.fix is not None
    return max(robot.plan.start, robot.fix.time)


def _lone(robot: LiveRobot, trajectory: Trajectory) -> Vehicle:
    """A request that the trajectory's ends meet, so that only what lies between is judged."""
    last = TimedTrajectory(0.0, trajectory).state_at(trajectory.duration)
    start = start_of(trajectory, robot.model)
    return Vehicle(robot.name or "robot", robot.model, start, State(last.x, last.y))


def excuse_for(prover: Prover, plan: Trajectory) -> Excuse | None:
    """The terms on which a plan that starts too near stands: the gap that it stated, for a while.

    The next scan's noise may take half of the noise margin from that gap, or half of the gap.
    """
    assert plan.certificate is not None
    if (gap := plan.certificate.clearance) >= prover.robot.model.clearance:
        return None
    noisy = any(thing.noisy for thing in prover.things)
    slack = min(prover.world.settings.noise_margin, gap) / 2 if noisy else 1e-6
    until, stride, motion = 0.0, _FIRST_STRIDE, TimedTrajectory(0.0, plan)
    while until < plan.duration and prover.fixed.fault(motion.part(until)):
        until, stride = until + stride, 1.5 * stride
    if prover.moving.fault(plan):
        until = plan.duration
    return Excuse(max(gap - slack, 0.0), until + noisy * stride)


def is_too_near_to_drive_on(robot: LiveRobot, plan: TimedTrajectory) -> bool:
    """Each excused plan may give up a part of its first gap. At speed, that must end somewhere."""
    assert plan.trajectory.certificate is not None
    return (
        robot.model.can_stop
        and plan.trajectory.certificate.clearance < KEPT * robot.model.clearance
    )


def _fault(obstacles: Obstacles, course: Course, first: float, last: float) -> Fault | None:
    """In the plan between two clock times, of which the first is the obstacles' own."""
    motion, excuse = course.paced.motion, course.excuse
    if excuse is None or (clear := course.paced.time_of(excuse.until)) <= first:
        return obstacles.fault(motion.part(first, last))
    if fault := obstacles.fault(motion.part(first, min(clear, last)), excuse.gap):
        return fault
    if obstacles.scene.is_moving:
        return obstacles.fault(motion.part(first, last), strict=False)
    fault = obstacles.fault(motion.part(clear, last))
    return fault and dataclasses.replace(fault, time=(fault.time or 0.0) + clear - first)


def obstruction_of(prover: Prover, robot: LiveRobot, now: float) -> Obstruction | None:
    """What is in the way of the rest of the plan, and the last stop short of it if it is fixed."""
    assert isinstance(robot.state, OnCourse)
    course, time = robot.state.course, prover.time
    if (fault := _fault(prover.fixed, course, time, math.inf)) is None:
        fault = _fault(prover.moving, course, time, math.inf)
        return Obstruction(str(fault)) if fault else None
    cause, clear, stride = str(fault), math.inf, _FIRST_STRIDE
    while fault is not None:  # a fault's time is not always the first
        clear, stride = min(clear, time + (fault.time or 0.0)) - stride, 2 * stride
        fault = _fault(prover.fixed, course, time, clear) if clear > time else None
    limit, acts_at = course.paced.progress_at(clear), now + robot.settings.delay
    if not (robot.model.can_stop and robot.watched):
        return Obstruction(cause, limit)
    return Obstruction(cause, limit, backstop(prover, robot, course.paced, acts_at, limit))


def must_brake(prover: Prover, robot: LiveRobot, until: float) -> bool:
    """Whether following an obstructed plan until then would leave no room to stop."""
    state, obstruction = robot.state, robot.obstruction
    if not (isinstance(state, OnCourse) and obstruction and robot.watched):
        return False
    paced, time = state.course.paced, prover.time
    if obstruction.limit < math.inf and robot.model.can_stop:
        if not obstruction.backstop or obstruction.backstop.steady_until < until:
            return True
    elif obstruction.limit < paced.progress_at(until + REACTION):
        return True
    escape = paced.stopped(until).motion
    movers = prover.moving_until(escape.end - time)
    # Where only the stop is in the way of something that moves, driving on is the safer.
    ways = paced.motion.part(time, escape.end), escape.part(time)
    return all(movers.fault(way, strict=not state.course.excuse) for way in ways)


def crowding(prover: Prover, plan: TimedTrajectory, horizon: float = WARINESS) -> Fault | None:
    """Someone who would soon be too near, if they strayed as such people do."""
    return prover.unsteady.fault(plan.part(prover.time, prover.time + horizon))


def is_cramped(world: World, robot: LiveRobot) -> bool:
    """Whether the plan has lost so much of its noise margin that mere noise may soon block it.

    That happens as more of an obstacle comes into sight. Beside its stops it never had the margin.
    """
    assert robot.plan is not None and robot.goal is not None
    time, margin = progress(robot), world.settings.noise_margin
    scene, rest = world.at(time, [robot], planned=False), robot.plan.part(time)
    if not (margin and scene.is_noisy and rest):
        return False
    exact = () if robot.route_tolerances[1] else tuple(robot.goal.waypoints)
    vehicle = dataclasses.replace(_lone(robot, rest), waypoints=exact)
    worn = scene.padded(_WORN * margin, stops_of(vehicle, margin))
    return bool(Obstacles(robot, worn).fault(rest, strict=False))


def has_right_of_way(world: World, robot: LiveRobot, now: float) -> bool:
    """Whether all that blocks the plan is the plans of peers that must give way to it."""

    def stays(peer: Peer) -> bool:
        return not peer.gives_way or peer.is_parked(now)

    assert isinstance(robot.state, OnCourse)
    if all(map(stays, world.peers.heard.values())):
        return False
    course, prover = robot.state.course, Prover(world, robot, progress(robot), peers=stays)
    rest = prover.fixed, prover.moving
    return not any(_fault(each, course, prover.time, math.inf) for each in rest)


def postponed(world: World, robot: LiveRobot, now: float) -> TimedTrajectory | None:
    """The whole plan begun now, for a robot that has yet to set off, if that can be proven."""
    assert isinstance(robot.state, OnCourse)
    if world.settings.arrival == "together":
        return None
    course = robot.state.course
    plan = course.paced.plan
    verdict = verify(world.at(now, [robot]).scenario([_lone(robot, plan)]), [plan])
    stands = verdict.ok and (course.excuse or not verdict.note)
    return TimedTrajectory(now, verdict.trajectories[0]) if stands else None


def is_overdue(robot: LiveRobot) -> bool:
    assert robot.plan is not None
    return progress(robot) > robot.plan.end + _SETTLING + robot.settings.delay


def is_at_goal(robot: LiveRobot) -> bool:
    """Whether a robot that is on no plan for its goal stands there already."""
    goal = robot.goal
    if not (goal and robot.fix and robot.at_rest) or goal.waypoints or robot.on_track:
        return False
    return _is_beside(robot, goal.state)


def has_arrived(robot: LiveRobot) -> bool:
    assert robot.plan is not None
    if not (robot.goal and robot.goal.answered and robot.watched):
        return False
    plan, over = robot.plan, progress(robot) >= robot.plan.end
    if not robot.model.can_stop:  # it passes through its goal, and is last seen beyond it
        return over and robot.state.under_way and not robot.replan_reason
    if not (over or robot.strayed) or not robot.at_rest or (robot.goal.waypoints and robot.strayed):
        return False
    return _is_beside(robot, plan.state_at(plan.end))


def _is_beside(robot: LiveRobot, state: State) -> bool:
    assert robot.goal is not None
    angle = math.inf if robot.goal.state.heading is None else robot.settings.arrival_angle
    return robot.within(state, robot.settings.arrival_distance, angle)
