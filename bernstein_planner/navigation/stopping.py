"""Where the measured robot will come to rest, and which stop to give it."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..certify import Fault
from ..errors import ScenarioError
from ..messages.braking import Rates, braking, ramped, slowing_down
from ..messages.timed_trajectory import SLIVER, TimedTrajectory, driven, joined
from ..model import State, Trajectory
from ..sensing.world import World
from .paced import PacedPlan
from .prover import Prover, broken_limit
from .robot import LiveRobot
from .sight import sight_from
from .states import Evading, OnCourse, Stop, Stopping

REACTION = 0.1  # from one look at the robot to the next (s)
_STEP = 0.08  # the longest piece of a prediction (s)
_NEAR = 1.5  # to a person, within which a stop is as short as it can be (m)
_WORTH_SWERVING = 0.03  # by which a stop must be shorter, to leave the path for it (m)
KEPT = 0.5  # the share of its clearance that the measured robot must keep to count as on its plan


class Outlook(NamedTuple):
    """What keeps the measured robot's stop from being proven."""

    fault: Fault
    touches: bool  # or else it only uses up too much of the clearance


def predicted(robot: LiveRobot, start: State, first: float, last: float) -> TimedTrajectory:
    """From a measured state, what the commands that are on their way will make of it.

    The rates change as those of the robot's motion do, while the tracker closes the difference.
    """
    count = math.ceil((last - first) / _STEP)
    step, measured = (last - first) / count, (start.speed or 0.0, start.turn_rate or 0.0)
    wanted = np.tile(measured, (count + 1, 1))
    if (motion := robot.played) and first < motion.end:
        planned = motion.rates_at(np.linspace(first, last, count + 1))
        fading = np.linspace([1.0, 1.0], [1.0, 0.0], count + 1)  # only a slow robot stays slow
        wanted = planned + fading * (wanted - planned[0])
    if robot.model.max_steering_rate:  # its wheels have little time to turn
        wanted[:, 1] = wanted[:, 0] * (measured[1] / measured[0] if measured[0] else 0.0)
    rates: list[Rates] = [measured]
    for target in wanted[1:].tolist():
        rates.append(ramped(robot.model, rates[-1], target, step))
    return TimedTrajectory(first, driven(start, step, rates))


def measured_stops(robot: LiveRobot, brakes_at: float) -> Iterator[TimedTrajectory]:
    """From the measured state: braking along the path, on an arc, and straightening out."""
    assert robot.fix is not None
    model, first, state = robot.model, robot.fix.time, robot.fix.state
    lead_in: tuple = ()
    if brakes_at > first + SLIVER:
        ahead = predicted(robot, state, first, brakes_at)
        state, lead_in = ahead.state_at(brakes_at), ahead.trajectory.segments

    def whole(stop: Trajectory) -> TimedTrajectory:
        return TimedTrajectory(first, joined(lead_in, stop))

    if motion := robot.played:
        yield whole(braking(model, state, brakes_at, motion).trajectory)
    yield whole(braking(model, state, brakes_at).trajectory)
    if state.speed and state.turn_rate and model.can_stop and not model.min_turning_radius:
        yield whole(slowing_down(model, state))


def outlook(prover: Prover, robot: LiveRobot, now: float) -> Outlook | None:
    """Prove that the robot, as measured, could still stop if it went on until the next look."""
    brakes_at = now + robot.settings.delay + REACTION
    stops = measured_stops(robot, brakes_at)
    first = next(stops).trajectory
    excuse = robot.state.course.excuse if isinstance(robot.state, OnCourse) else None
    kept = KEPT * (excuse.gap if excuse else robot.model.clearance)
    cramping = prover.fixed.fault(first, kept)
    fault = cramping or prover.halted.fault(first, 0.0)
    if fault is None:
        return None
    for stop in (first, *(each.trajectory for each in stops)):
        if not _touch(prover, stop):
            return Outlook(cramping, touches=False) if cramping else None
    return Outlook(_touch(prover, first) or fault, touches=True)


def _touch(prover: Prover, stop: Trajectory | None) -> Fault | None:
    return prover.fixed.fault(stop, 0.0) or prover.halted.fault(stop, 0.0)


def blocked_stop(world: World, robot: LiveRobot, now: float) -> Fault | None:
    """What has come into view since a robot's stop was proven, and lies in its way."""
    state = robot.state
    if not (isinstance(state, Stopping) and state.proven and robot.on_track) or robot.at_rest:
        return None
    assert state.motion is not None
    return Prover(world, robot, now, planned=False).fixed.fault(state.motion.part(now), 0.0)


def stop_for(world: World, robot: LiveRobot, now: float, *, strayed: bool = False) -> Stop:
    """The first proven stop, on seen floor if there is one. Else the one that keeps to the path."""
    state, on_track = robot.state, robot.on_track and not strayed
    if robot.fix is None or (on_track and not isinstance(state, (OnCourse, Evading))):
        proven = not isinstance(state, Stopping) or state.proven or robot.at_rest
        return Stop(state.motion, state.under_way, proven)  # it is stopping already
    if robot.at_rest and not on_track:
        return Stop(TimedTrajectory.standing(now, robot.measured_state()), False, proven=True)
    stops = _stops(robot, now, on_track)
    first, blind = next(stops), None
    with contextlib.suppress(ScenarioError):  # the obstacles are past a limit
        for stop in itertools.chain(_better_stops(world, robot, first, now), [first], stops):
            if not _is_proven(world, robot, stop):
                continue
            sight = sight_from(robot, stop.state_at(now))
            if not (sight and sight.fault(stop, now)):
                return Stop(stop, state.under_way, proven=True)
            blind = blind or stop
    return Stop(blind or first, state.under_way, proven=bool(blind) or robot.at_rest)


def _is_proven(world: World, robot: LiveRobot, stop: TimedTrajectory) -> bool:
    first = stop.state_at(stop.start)
    beyond = robot.model.broken_limit(first.speed, first.turn_rate)  # as measured
    if not beyond and broken_limit(robot.model, stop.trajectory):
        return False
    return not _touch(Prover(world, robot, stop.start), stop.trajectory)


def _better_stops(
    world: World, robot: LiveRobot, usual: TimedTrajectory, now: float
) -> list[TimedTrajectory]:
    """In a bend, a stop on the path may hardly brake, and so swing up to what has blocked it.

    Then those with room come first, as do shorter ones near someone. A stop from the measured
    state keeps a small error for good, so the path may have room where none of those has.
    """
    free_to_swerve = robot.is_measured(now) and robot.is_predictable(now)
    if not (robot.model.can_stop and free_to_swerve) or robot.max_deviation:
        return []
    prover, kept, rest = Prover(world, robot, now), KEPT * robot.model.clearance, usual.part(now)
    cramped = prover.fixed.fault(rest, kept)
    if not (cramped or prover.among(prover.people).fault(rest, _NEAR)):
        return []

    def length(stop: TimedTrajectory) -> float:
        speeds = stop.rates_at(np.linspace(now, stop.end, 32))[:, 0]
        return float(abs(speeds).mean() * (stop.end - now))

    longest = math.inf if cramped else length(usual) - _WORTH_SWERVING
    stops = sorted(measured_stops(robot, now + robot.settings.delay), key=length)
    if cramped and _is_by_its_path(robot, kept):
        stops.append(next(_stops(robot, now, on_track=True)))
    return [s for s in stops if length(s) < longest and not prover.fixed.fault(s.part(now), kept)]


def _is_by_its_path(robot: LiveRobot, leeway: float) -> bool:
    """Whether neither its offset nor its heading puts the body farther from it than that."""
    if not (robot.on_track and robot.fix and robot.commanded):
        return False
    size = robot.model.shape.reach + robot.model.shape.radius
    angle = leeway / size if size else math.inf
    return robot.within(robot.commanded.state_at(robot.fix.time), leeway, angle)


def _stops(robot: LiveRobot, now: float, on_track: bool) -> Iterator[TimedTrajectory]:
    assert robot.fix is not None
    model, motion, acts_at = robot.model, robot.commanded, now + robot.settings.delay
    if motion and model.can_stop and (on_track or not robot.is_predictable(now)):
        state, late = robot.state, 0.0 if on_track else robot.lateness
        paced = state.commanded if isinstance(state, OnCourse) else PacedPlan.on_time(motion, model)
        yield paced.stopped(acts_at - late).motion.delayed(late).since(now)
    elif on_track and motion:
        yield braking(model, motion.state_at(now), now)
    if robot.is_measured(now):
        yield from measured_stops(robot, acts_at)
    else:
        yield braking(model, robot.fix.state, now)
