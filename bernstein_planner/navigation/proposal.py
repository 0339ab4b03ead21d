"""New plans for some robots: where they begin, and their proof once they are solved.

Solving takes time, so a robot that is under way keeps to its old motion until a splice a little
ahead. What is published, and proven, is that lead-in and the new plan together.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..certify import Fault, verify
from ..errors import ScenarioError
from ..messages.braking import allowed
from ..messages.timed_trajectory import SLIVER, TimedTrajectory, driven, joined
from ..model import Result, Segment, State, Trajectory, Vehicle
from ..sensing.peers import Peer, everyone
from ..sensing.world import World
from .jobs import MARGINS, Job, attempts, note_on
from .robot import LiveRobot

_EXCESS = 0.25  # of the greatest rate: how far odometry may be outside the limits
_TAKE_UP = 0.4  # of the stray distance and angle: how near to a new plan the robot must be
_COAST_STEP = 0.25  # the most that one piece of a lead-in turns (rad)


class Offer(NamedTuple):
    """One robot's proven plan."""

    robot: LiveRobot
    motion: TimedTrajectory
    passes: list[float]
    under_way: bool


class Proof(NamedTuple):
    offers: list[Offer]
    note: str


class Rejection(NamedTuple):
    """Why solved plans are of no use any more."""

    reason: str
    faults: tuple[Fault, ...] = ()


_MOVED_ON = Rejection("the robot moved on while the plan was being made")


def checked_state(robot: LiveRobot) -> State:
    """The measured state, within the limits. Raises if that is too far from the truth."""
    assert robot.fix is not None
    measured, state, model = robot.fix.state, robot.measured_state(), robot.model
    for what, effort in (
        ("speed", model.max_acceleration),
        ("turn_rate", model.max_turn_acceleration),
    ):
        real, most = getattr(measured, what) or 0.0, getattr(state, what) or 0.0
        if effort and abs(real - most) > _EXCESS * getattr(model, f"max_{what}"):
            raise ScenarioError(
                f"odom: the robot's {what} is {real:.3g}, where its limits allow {most:.3g}"
            )
    return state


class _Departure:
    """How one robot comes to the start of its new plan: by its old motion, coasting or standing."""

    def __init__(self, robot: LiveRobot) -> None:
        self.robot, self._fix = robot, robot.fix
        self.spliced = robot.on_track and robot.state.within_limits
        self.coasts = not self.spliced and not robot.at_rest
        self.motion = robot.motion if self.spliced else None

    def vehicle(self, now: float, time: float) -> Vehicle:
        """The request for a plan that starts at `time`."""
        robot = self.robot
        assert robot.goal is not None
        if not self.spliced:
            robot.skip_waypoints_at_hand()
            self.state = checked_state(robot)
            if self.coasts and time > now:
                self.motion = self._coasting(now, time - now)
        if self.motion:
            self.state = allowed(robot.model, self.motion.state_at(time))
        before = sum(when <= time + SLIVER for when in robot.passes) if self.spliced else 0
        self.waypoints = tuple(robot.goal.waypoints[before:])
        ends = self.state, robot.goal.state, self.waypoints
        return Vehicle(robot.name or "robot", robot.model, *ends, robot.settings.goal_tolerance)

    def _coasting(self, now: float, duration: float) -> TimedTrajectory:
        state = allowed(self.robot.model, self.state)
        rates = state.speed or 0.0, state.turn_rate or 0.0
        count = 1 + int(abs(rates[1]) * duration / _COAST_STEP)
        return TimedTrajectory(now, driven(self.state, duration / count, [rates] * (count + 1)))

    def is_overtaken(self, now: float, time: float) -> bool:
        """Whether the robot has done something else than the new plan supposes."""
        robot = self.robot
        if self.coasts:
            return False  # only the new plan itself can tell: see `has_left`
        if self.motion is None:
            return (robot.on_track and not robot.at_rest) or not robot.near(self.state)
        if robot.motion is not self.motion or robot.strayed:
            return True
        return now > time and not time >= self.motion.end

    def has_left(self, plan: TimedTrajectory) -> bool:
        """Whether a robot that was moving is too far from its new plan to take it up."""
        fix = self.robot.fix
        assert fix is not None and self._fix is not None
        if not self.coasts or fix.state.position == self._fix.state.position:
            return False
        return not self.robot.near(plan.state_at(fix.time), _TAKE_UP)

    def lead_in(self, first: float, last: float) -> tuple[Segment, ...]:
        return (self.motion or TimedTrajectory.standing(first, self.state)).between(first, last)


class Proposal:
    """Raises ScenarioError if the request cannot even be posed."""

    def __init__(
        self,
        world: World,
        group: Sequence[LiveRobot],
        now: float,
        lead: float,
        *,
        optional: bool = False,
        cramped: bool = False,
        peers: Callable[[Peer], bool] = everyone,
    ) -> None:
        """`peers` picks those to heed.

        An `optional` one looks afresh for a quicker plan or, if the standing plan is `cramped`,
        for one like it that has the whole noise margin again.
        """
        self._world, self.group, self.began, self.optional = world, list(group), now, optional
        self.cramped, self.is_claim, self._peers = cramped, peers is not everyone, peers
        gain = "to regain the noise margin" if cramped else "a quicker plan"
        unforced = gain if optional else "to make way for another vehicle"
        self.causes = {robot: robot.replan_reason or unforced for robot in group}
        self._departures = [_Departure(robot) for robot in group]
        self._coasts = any(departure.coasts for departure in self._departures)
        scene = world.at(now, group, peers=self._peers)
        self.timed = scene.is_moving
        self.time = self._origin = _measured_at(group[0], now) if self._coasts else now
        spliced = any(departure.spliced for departure in self._departures)
        if spliced or self.is_claim or (self.timed and not self._coasts):
            self.time = _splice_time(group, now + lead, lead)
        if self.time != now:
            scene = world.at(self.time, group, peers=self._peers)
        self._vehicles = [
            departure.vehicle(self._origin, self.time) for departure in self._departures
        ]
        scenarios = attempts(scene, self._vehicles, MARGINS[:1] if optional else MARGINS)
        afresh = optional and not cramped
        self.job = Job(scene, scenarios, None if afresh else self._warm_start())

    def _warm_start(self) -> Trajectory | None:
        """The rest of the last plan for this goal, whose side of things the new one keeps to."""
        robot = self.group[0]
        if len(self.group) > 1 or robot.goal is None or (old := robot.goal.last_plan) is None:
            return None
        if old is robot.motion and self._departures[0].spliced:
            return old.part(self.time)
        last = max(robot.goal.reached - old.start, 0.0) + self.time - self.began
        times = np.linspace(
            0.0, min(last if robot.goal.begun else 0.0, old.trajectory.duration), 256
        )
        samples, start = old.trajectory.sample(times), self._vehicles[0].start
        turned = abs(np.exp(1j * samples.heading) - np.exp(1j * (start.heading or 0.0)))
        scale = robot.settings.stray_distance / robot.settings.stray_angle
        misses = abs(samples.x + 1j * samples.y - start.position) + scale * turned
        return old.part(old.start + float(times[misses.argmin()]))

    def prove(self, result: Result, now: float) -> Proof | Rejection:
        """The plans and a note on them, if they hold against the newest inputs."""
        if any(departure.is_overtaken(now, self.time) for departure in self._departures):
            return _MOVED_ON
        start = self._origin if self._coasts else now
        splice = max(self.time, start)
        vehicles, trajectories = [], []
        for departure, vehicle, new in zip(
            self._departures, self._vehicles, result.trajectories, strict=True
        ):
            trajectories.append(whole := joined(departure.lead_in(start, splice), new))
            if departure.has_left(TimedTrajectory(start, whole)):
                return _MOVED_ON
            vehicles.append(dataclasses.replace(vehicle, start=start_of(whole, departure.robot)))
        scene = self._world.at(start, self.group, peers=self._peers)
        verdict = verify(scene.scenario(vehicles), trajectories)
        if not verdict.ok:
            return Rejection(scene.explain(verdict.faults[0]), verdict.faults)
        offers = []
        for departure, proven, new in zip(
            self._departures, verdict.trajectories, result.trajectories, strict=True
        ):
            robot, motion = departure.robot, TimedTrajectory(start, proven)
            assert robot.goal is not None
            passes = _passes(TimedTrajectory(motion.end - new.duration, new), departure.waypoints)
            missing = len(robot.goal.waypoints) - len(passes)  # in the lead-in, or left behind
            passes = [*robot.passes[:missing], *passes] if missing >= 0 else passes[-missing:]
            offers.append(Offer(robot, motion, passes, departure.spliced))
        return Proof(offers, note_on(result, scene.explain(verdict.note)))


def start_of(trajectory: Trajectory, robot: LiveRobot) -> State:
    """The trajectory's first pose and rates, but for rounding that would break a limit."""
    return allowed(robot.model, TimedTrajectory(0.0, trajectory).state_at(0.0))


def _measured_at(robot: LiveRobot, now: float) -> float:
    """A moving robot's plan begins when its pose was measured, if that was only just now."""
    assert robot.fix is not None
    settings = robot.settings
    fresh = len(settings.bodies) == 1 and now - robot.fix.time <= settings.odom_timeout
    return robot.fix.time if fresh else now


def _splice_time(group: Sequence[LiveRobot], time: float, slack: float) -> float:
    """A waypoint that lies just past the splice would leave no room to steer, so wait for it."""
    passes = [when for robot in group if robot.on_track for when in robot.passes]
    return max((when for when in passes if time <= when <= time + slack), default=time)


def _passes(motion: TimedTrajectory, waypoints: Sequence[tuple[float, float]]) -> list[float]:
    """When the motion meets each waypoint. The proof has shown that each is on a joint."""
    knots = motion.trajectory.knots
    samples = motion.trajectory.sample(knots)
    joints, times, first = samples.x + 1j * samples.y, [], 0
    for waypoint in waypoints:
        misses = abs(joints[first:] - complex(*waypoint))
        first += int(np.argmax(misses <= misses.min() + 2e-6))
        times.append(motion.start + float(knots[first]))
    return times
