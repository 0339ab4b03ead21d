"""How a robot comes to the start of its new plan: on its old motion, as measured, or standing."""

from __future__ import annotations

import dataclasses
import math

from ...errors import ScenarioError
from ...model import Segment, State, Trajectory, Vehicle
from ...motion.braking import allowed
from ...motion.timed_trajectory import SLIVER, TimedTrajectory
from ...safety.snapshot import Snapshot
from ...settings import tuning
from ..robot import LiveRobot
from .far_goal import with_leeway
from .passes import rejoining, tightened

_SAME = 1e-7  # in each of position, heading and the rates


def checked_start(snapshot: Snapshot) -> State:
    """The measured state, within the limits. Raises if that is too far from the truth."""
    robot, state = snapshot.robot, snapshot.start
    efforts = {"speed": robot.max_acceleration, "turn_rate": robot.max_turn_acceleration}
    for what, effort in efforts.items():
        real, most = getattr(snapshot.pose, what) or 0.0, getattr(state, what) or 0.0
        if effort and abs(real - most) > tuning.RATE_EXCESS * getattr(robot, f"max_{what}"):
            raise ScenarioError(
                f"odom: the robot's {what} is {real:.3g}, where its limits allow {most:.3g}"
            )
    return state


def can_depart(robot: LiveRobot) -> bool:
    return (robot.tracking.is_predictable or _can_splice(robot)) and not is_in_wrong_gear(robot)


def is_in_wrong_gear(robot: LiveRobot) -> bool:
    """Whether it must stop before a plan in the gear that its path asks for can begin."""
    gear, speed = _gear(robot), robot.snapshot.pose.speed or 0.0
    return gear * speed < -tuning.WRONG_GEAR * robot.model.max_speed


def _gear(robot: LiveRobot) -> int:
    return robot.goal.itinerary.gear if robot.goal and not robot.reverses_blind else 0


def _can_splice(robot: LiveRobot) -> bool:
    """Whether a new plan may branch off the motion that the robot has."""
    tracking, plan = robot.tracking, robot.plan
    if not (tracking.motion and tracking.on_track) or robot.gate.is_emergency:
        return False
    state = tracking.motion.state_at(robot.snapshot.time)
    within_limits = math.isclose(
        allowed(robot.model, state).speed or 0, state.speed or 0, abs_tol=1e-6
    )
    return within_limits and not (plan and plan.off_plan)


class Departure:
    def __init__(self, robot: LiveRobot) -> None:
        self.robot, self._pose, self.spliced = robot, robot.snapshot.pose, _can_splice(robot)
        self.coasts = not self.spliced and not robot.snapshot.at_rest
        self.motion = robot.timing.expected.motion if self.spliced else None

    def vehicle(self, now: float, time: float) -> Vehicle:
        """The request for a plan that starts at `time`."""
        robot, goal, settings = self.robot, self.robot.goal, self.robot.settings
        assert goal is not None
        if not self.spliced:
            self._skip_waypoints_at_hand()
            self.state = checked_start(robot.snapshot)
            if self.coasts and time > now + SLIVER:
                self.motion = robot.tracking.predicted(self.state, now, time)
        if self.motion:
            self.state = allowed(robot.model, self.motion.state_at(time))
        before = sum(when <= time + SLIVER for when in robot.passes) if self.spliced else 0
        waypoints: tuple = tuple(goal.waypoints[before:])
        corner = complex(*goal.waypoints[before - 1]) if before else goal.corner
        graph = None if goal.lane else settings.route_graph
        if graph and (blocked := goal.itinerary.blocked & graph.ids):  # though it be out of sight
            costs = {**graph.surcharges, **dict.fromkeys(blocked, tuning.BLOCKED_EDGE_COST)}
            graph = graph.adjusted(graph.closed, costs)
        ahead = complex(*waypoints[0]) if waypoints else goal.state.position
        tolerance = goal.lane or settings.waypoint_tolerance
        if goal.itinerary.can_grow:
            waypoints = tightened(waypoints, tolerance, self.state, robot.model)
        if robot.max_deviation and corner is not None and not graph:
            waypoints = rejoining(self.state.position, corner, ahead) + waypoints
        # A path's corners may be cut within its lane.
        route = max(settings.goal_tolerance, tolerance * goal.itinerary.can_grow), tolerance
        ends = self.state, goal.state if waypoints else self._goal_in_place(), waypoints
        is_urgent = bool(robot.replan_reason) or self.coasts
        model = robot.traction.eased(robot.model, self.state, now, is_urgent=is_urgent)
        model = goal.itinerary.geared(model, self.state.speed or 0.0) if _gear(robot) else model
        lane = robot.max_deviation or None, graph
        return with_leeway(robot, Vehicle(robot.name or "robot", model, *ends, *route, *lane))

    def _goal_in_place(self) -> State:
        """A robot that stands within the arrival distance only turns, unless that has failed."""
        robot, goal, start = self.robot, self.robot.goal, self.state
        assert goal is not None
        model, reach = robot.model, tuning.TURN_ONLY * robot.settings.arrival_distance
        can_spin = model.can_stop and not (model.min_turning_radius or model.wheelbase)
        is_there = abs(goal.state.position - start.position) <= reach and not goal.failures
        stands = abs(start.speed or 0.0) <= (1e-6 if self.motion else tuning.REST * model.max_speed)
        if not (can_spin and is_there and stands and goal.state.heading is not None):
            return goal.state
        self.state = dataclasses.replace(start, speed=0.0)
        return dataclasses.replace(goal.state, x=start.x, y=start.y)

    def _skip_waypoints_at_hand(self) -> None:
        """A robot that is off its plan does not turn back for a waypoint that it is beside."""
        robot, goal, reach = self.robot, self.robot.goal, self.robot.settings.stray_distance
        while goal and goal.begun and goal.waypoints and not robot.max_deviation:
            if abs(complex(*goal.waypoints[0]) - self._pose.position) > reach:
                return
            robot.pass_waypoints(1)

    def is_overtaken(self, now: float, time: float) -> bool:
        """Whether the robot has done something else than the new plan supposes."""
        robot, snapshot = self.robot, self.robot.snapshot
        if self.coasts:
            return False  # only the new plan itself can tell: see `has_left`
        if self.motion is None:
            return (_can_splice(robot) and not snapshot.at_rest) or not snapshot.near(self.state)
        if robot.tracking.strayed or robot.gate.is_emergency:
            return True
        motions = robot.timing.expected.motion, self.motion
        pairs = zip(*(vars(each.state_at(time)).values() for each in motions), strict=True)
        if not all(math.isclose(new, old, abs_tol=_SAME) for new, old in pairs):
            return True
        return now + robot.settings.delay > time and not time >= self.motion.end

    def has_left(self, plan: TimedTrajectory) -> bool:
        """Whether a robot that was moving is too far from its new plan to take it up."""
        snapshot = self.robot.snapshot
        assert snapshot.fix is not None
        if not self.coasts or snapshot.pose.position == self._pose.position:
            return False
        return not snapshot.near(plan.state_at(snapshot.fix.time), tuning.ON_PATH)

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
