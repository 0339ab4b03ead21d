"""How a robot comes to the start of its new plan: on its old motion, as measured, or standing."""

from __future__ import annotations

import math

from ..errors import ScenarioError
from ..messages.braking import allowed
from ..messages.timed_trajectory import SLIVER, TimedTrajectory
from ..model import Segment, State, Trajectory, Vehicle
from .passes import rejoining
from .robot import LiveRobot
from .states import OffPlan
from .stopping import predicted

_EXCESS = 0.25  # of the greatest rate: how far odometry may be outside the limits
_TAKE_UP = 0.4  # of the stray distance and angle: how near to a new plan the robot must be
_SAME = 1e-7  # in each of position, heading and the rates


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


class Departure:
    def __init__(self, robot: LiveRobot) -> None:
        self.robot, self._fix = robot, robot.fix
        self.spliced = robot.can_splice
        self.coasts = not self.spliced and not robot.at_rest
        self.stays_under_way = self.coasts and robot.state.under_way
        self.motion = robot.motion if self.spliced else None

    def vehicle(self, now: float, time: float) -> Vehicle:
        """The request for a plan that starts at `time`."""
        robot = self.robot
        assert robot.goal is not None
        if not self.spliced:
            robot.skip_waypoints_at_hand()
            self.state = checked_state(robot)
            if self.coasts and time > now + SLIVER:
                self.motion = predicted(robot, self.state, now, time)
        if self.motion:
            self.state = allowed(robot.model, self.motion.state_at(time))
        before = sum(when <= time + SLIVER for when in robot.passes) if self.spliced else 0
        goal = robot.goal
        waypoints: tuple = tuple(goal.waypoints[before:])
        corner = complex(*goal.waypoints[before - 1]) if before else goal.corner
        if robot.max_deviation and corner is not None:
            ahead = complex(*waypoints[0]) if waypoints else goal.state.position
            waypoints = rejoining(self.state.position, corner, ahead) + waypoints
        ends = self.state, goal.state, waypoints
        return Vehicle(robot.name or "robot", robot.model, *ends, *robot.route_tolerances)

    def is_overtaken(self, now: float, time: float) -> bool:
        """Whether the robot has done something else than the new plan supposes."""
        robot = self.robot
        if self.coasts:
            return False  # only the new plan itself can tell: see `has_left`
        if self.motion is None:
            moves = robot.on_track and not (robot.at_rest or isinstance(robot.state, OffPlan))
            return moves or not robot.near(self.state)
        if robot.motion is None or robot.strayed:
            return True
        if robot.motion is not self.motion:
            pair = zip(
                *(vars(m.state_at(time)).values() for m in (robot.motion, self.motion)), strict=True
            )
            if not all(math.isclose(new, old, abs_tol=_SAME) for new, old in pair):
                return True
        return now + robot.settings.delay > time and not time >= self.motion.end

    def has_left(self, plan: TimedTrajectory) -> bool:
        """Whether a robot that was moving is too far from its new plan to take it up."""
        fix = self.robot.fix
        assert fix is not None and self._fix is not None
        if not self.coasts or fix.state.position == self._fix.state.position:
            return False
        return not self.robot.near(plan.state_at(fix.time), _TAKE_UP)

    def wait_before(self, plan: Trajectory) -> float:
        """How long a robot at rest stands first: for its delay, and for a car to set its wheels."""
        model, wait = self.robot.model, self.robot.settings.delay
        if not (model.wheelbase and model.max_steering_rate):
            return wait
        at = plan.sample(plan.knots[:-1] + plan.durations / 2)
        first = int((at.speed != 0).argmax())
        curvatures = self.robot.curvature, at.turn_rate[first] / (at.speed[first] or math.inf)
        old, new = (math.atan(model.wheelbase * curvature) for curvature in curvatures)
        return wait + abs(new - old) / model.max_steering_rate

    def lead_in(self, first: float, last: float) -> tuple[Segment, ...]:
        return (self.motion or TimedTrajectory.standing(first, self.state)).between(first, last)
