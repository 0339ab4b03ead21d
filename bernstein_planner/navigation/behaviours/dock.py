"""Docking and undocking. The robot stands and measures its error, makes one move, and so on.

An ordinary plan leads to the staging pose. From there each move is drawn in the dock's frame, and
goes with the dock as that is refined.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator

from ...certify import Fault
from ...coordination.order import Order
from ...messages.reports import (
    ARRIVED,
    BLOCKED,
    DOCKING,
    INVALID_INPUT,
    NO_POSE,
    NO_PROGRESS,
    UNDOCKING,
    Diagnosis,
)
from ...model import Trajectory
from ...motion.timed_trajectory import TimedTrajectory, joined, standing
from ...safety import contracts
from ...safety.blame import because
from ...safety.commitment import HAIR, Proposal
from ...safety.dock_zone import DockZone, dock_range
from ...sensing.planar import Planar
from ...settings import tuning
from ..docking.dock import Dock, Phase, as_state, middle, offset, planar, uncertainty
from ..docking.moves import ASKEW, glides, moved, turning, ways_in
from ..docking.staging import Axis, gear_for
from ..goal import Goal
from ..replanning.departure import Departure
from ..replanning.replanner import Replanner
from ..robot import LiveRobot
from .behaviour import Behaviour

_MOST_MOVES = 7  # within one try
_SHUT = "its way at the dock is blocked"
_NO_REVERSE = "it may not reverse, since robot.min_speed is not below 0"


class Docking(Behaviour):
    def __init__(self, robot: LiveRobot, order: Order, replanner: Replanner) -> None:
        super().__init__(robot, order, replanner)
        self._goal: Goal | None = None  # that the move, and what has been measured, are for
        self._poses: list[Planar] = []  # measured since it came to rest
        self._rested = self._reviewed = self._anchored = self._stepped = -math.inf
        self._distance = 0.0  # of the staging pose from the dock
        self._back_to = 0.0  # the distance from the dock that it is backing off to
        self._moves = 0
        self._anchor = Planar()  # the dock's pose, as the move in hand has it

    def step(self, now: float) -> bool:
        robot, goal = self.robot, self.robot.goal
        assert goal is not None
        if not (robot.dock or goal.dock):
            return False
        if goal is not self._goal or not 0 <= now - self._stepped < tuning.DOCK_LOOK:
            self._begin(goal, now)
        self._stepped = now
        if goal.dock and not robot.dock:
            self._stage(goal, goal.dock, now)
        if (dock := robot.dock) is None or robot.goal is None:
            return robot.goal is None
        robot.is_recovering = goal.answered = True
        self.replanner.forget(robot)
        if not robot.snapshot.is_measured:
            self._halt()
            self._tell(
                now, NO_POSE, "docking needs odometry or TF that measures the robot's motion"
            )
        elif self.is_driving:
            self._drive_on(dock, now)
        elif robot.gate.proposal:
            self._halt()
        elif error := self._measured(dock, now):
            self._act(dock, error, now)
        return robot.dock is not None or robot.goal is None

    def _begin(self, goal: Goal, now: float) -> None:
        """For a new goal, or after a pause or a bad input."""
        robot, dock = self.robot, self.robot.dock
        self._goal, self._reviewed, self._moves, self._back_to = goal, -math.inf, 0, 0.0
        if dock is None:
            return
        self._halt()
        dock.watched_since, self._rested = math.inf, -math.inf
        error = offset(dock.pose_at(now), planar(robot.snapshot.pose))
        size, is_leaving = tuning.size(robot.model), goal.dock is not dock
        is_near = -size < -dock.gear * error.position.real < dock_range(robot.model)
        is_inside = is_near and abs(error.position.imag) < size and abs(error.yaw) < 4 * ASKEW
        if goal.undocks and not self._may_drive(-dock.gear):
            self._end(now, Diagnosis(INVALID_INPUT, f"the robot cannot undock: {_NO_REVERSE}"))
        elif is_leaving and not (is_inside and self._may_drive(-dock.gear)):
            # Someone has moved it, or it can only turn away. The planner may find a way.
            self._release(now)
        elif is_leaving:
            dock.was_docked |= dock.phase is Phase.DOCKED
            dock.phase = Phase.LEAVING
            self._tell(now, UNDOCKING, "it leaves the dock")
        else:
            self._back_to = self._distance * dock.must_retry
            dock.phase, dock.was_docked, dock.must_retry = Phase.ENTERING, False, False
            self._tell(now, DOCKING, "it drives into the dock")

    def _may_drive(self, gear: int) -> bool:
        return gear > 0 or self.robot.model.min_speed < 0

    # Staging.

    def _stage(self, goal: Goal, dock: Dock, now: float) -> None:
        """Keep the goal on the staging pose, and take over once the robot is there."""
        robot, snapshot = self.robot, self.robot.snapshot
        if dock.phase is Phase.STAGING and 0 <= now - self._reviewed < robot.settings.retry_period:
            return
        is_first, self._reviewed, pose = self._reviewed == -math.inf, now, dock.pose_at(now)
        size, here = tuning.size(robot.model), offset(pose, planar(snapshot.pose))
        is_there = abs(goal.state.position - snapshot.pose.position) < size and not is_first
        if not (dock.is_gear_known or is_there):
            dock.gear = gear_for(snapshot, pose)
        if not (robot.model.can_stop and self._may_drive(dock.gear)):
            why = _NO_REVERSE if robot.model.can_stop else "it cannot stop"
            self._end(now, Diagnosis(INVALID_INPUT, f"the robot cannot dock: {why}"))
            return
        self._distance = Axis(snapshot, pose, dock.gear, dock.staging_distance).staging
        is_on_axis = abs(here.position.imag) < size / 4 and abs(here.yaw) < ASKEW
        is_in_lane = is_on_axis and -size / 4 < -dock.gear * here.position.real < self._distance
        if dock.phase is not Phase.STAGING or (is_first and is_in_lane and not dock.tries):
            robot.dock, goal.waypoints, goal.failures = dock, [], 0
            self._begin(goal, now)
            return
        # A robot that will reverse blind first has a look at the way in.
        looks = dock.gear < 0 and robot.reverses_blind and not dock.awaits_detection
        turn = (math.pi if looks else dock.staging_turn) * (not robot.model.min_turning_radius)
        staging = as_state(pose @ Planar(-dock.gear * self._distance, turn))
        shift = offset(planar(goal.state), planar(staging))
        has_moved = abs(shift.position) > size / 4 or abs(shift.yaw) > ASKEW
        if is_first or (has_moved and not (is_there and robot.plan)):
            goal.state, goal.answered, goal.last_plan = staging, False, None
            goal.reference = goal.guess = None
            self.replanner.drop(robot)
            self.replanner.schedule.set(robot, now)

    # Standing.

    def _measured(self, dock: Dock, now: float) -> Planar | None:
        """The robot's pose in the dock's frame, once it has stood for long enough to know that."""
        robot, motion = self.robot, self.robot.gate.commitment
        still = max(self._rested, motion.motion.end if motion else -math.inf)
        if not robot.snapshot.at_rest and not self._poses:
            self._rested = now
        if now < still + robot.settings.delay:
            return None
        if not self._poses:
            self._rested = now - robot.settings.delay
        self._poses.append(dock.kept(robot.snapshot.pose))
        stood = now - self._rested - robot.settings.delay
        if stood < tuning.DOCK_LOOK:
            return None
        if dock.was_docked:  # the robot has not moved, whatever localisation has done since
            frame = planar(robot.snapshot.pose) @ self._poses[-1].inverse()
            dock.pin(frame @ middle(self._poses) @ dock.error.inverse())
            dock.was_docked, self._poses = False, []
            return dock.error
        error = offset(dock.estimate, middle(self._poses))
        is_last = dock.phase is Phase.ENTERING and not self._back_to
        if is_last and abs(error.position) < 2 * tuning.DOCK_STANDOFF:
            dock.watched_since = min(dock.watched_since, self._rested)
            is_sure = (
                3 * math.hypot(dock.uncertainty, uncertainty(self._poses)) < 1 - tuning.DOCK_AIM
            )
            if stood < tuning.DOCK_LAST_LOOKS[not is_sure]:
                return None
        else:
            dock.watched_since = math.inf
        self._poses = []
        return error

    def _act(self, dock: Dock, error: Planar, now: float) -> None:
        robot, size = self.robot, tuning.size(self.robot.model)
        if dock.phase is Phase.LEAVING:
            axis = Axis(robot.snapshot, dock.pose_at(now), dock.gear, dock.staging_distance)
            self._back_to = axis.staging
        if self._back_to and -dock.gear * error.position.real < self._back_to - size / 4:
            ways = glides(self.local_limits(), error, -dock.gear * self._back_to)
            self._wait_for(self._set_off(dock, error, ways, now), now)
            return
        self._back_to = 0.0
        if dock.phase is Phase.LEAVING:
            self._release(now)
        elif dock.awaits_detection and not dock.is_connected:
            self._tell(now, DOCKING, "it waits for the dock to be detected", is_news=True)
        elif _is_within(error, self._aim(dock)) or dock.is_connected:
            self._arrive(dock, error, now)
        else:
            self._go_in(dock, error, now)

    def _go_in(self, dock: Dock, error: Planar, now: float) -> None:
        """If no move will do, either something is in the way or the robot must line up again."""
        robot, model, out = self.robot, self.local_limits(), -dock.gear * error.position.real
        is_outside, pose = out > self._distance - tuning.size(model), dock.pose_at(now)
        seen = DockZone(pose, dock.gear).seen(robot.snapshot)
        lined_up = next(
            glides(model, Planar(-dock.gear * max(out, tuning.DOCK_DISTANCE)), 0.0), None
        )
        if fault := seen.fixed.fault(lined_up and moved(lined_up, pose), model.clearance):
            self._wait_for(fault, now)
            is_blind = dock.gear < 0 and robot.reverses_blind and abs(error.yaw) < math.pi / 2
            if (
                is_blind and not model.min_turning_radius
            ):  # it would never see that the way is clear
                if out > self._distance - tuning.size(model) / 2:
                    self._set_off(dock, error, iter([turning(model, error, math.pi)]), now)
                else:
                    self._back_to = self._distance
            return
        ways = ways_in(
            model, error, dock.gear, max(out, self._distance) * is_outside, self._aim(dock)
        )
        refusal = self._set_off(dock, error, ways, now) if self._moves < _MOST_MOVES else None
        if self.is_driving:
            self._moves += robot.status.status != BLOCKED  # to go on after a wait is no miss
        elif refusal and (seen.moving.scene.things or refusal.kind != "clearance"):
            self._wait_for(refusal, now)
        else:
            self._try_again(dock, error, now)

    def _wait_for(self, fault: Fault | None, now: float) -> None:
        if fault:
            self._tell(now, BLOCKED, because(_SHUT, fault))

    def _is_last_try(self, dock: Dock) -> bool:
        return dock.tries >= dock.most_tries or not self._may_drive(-dock.gear)

    def _aim(self, dock: Dock) -> float:
        """The share of the tolerances that the measured error must be within."""
        return dock.tolerance / tuning.DOCK_DISTANCE if self._is_last_try(dock) else tuning.DOCK_AIM

    def _try_again(self, dock: Dock, error: Planar, now: float) -> None:
        size, miss = tuning.size(self.robot.model), 1000 * abs(error.position.imag)
        words = f"it is {miss:.0f} mm and {abs(error.yaw):.3f} rad off the dock's axis"
        if self._is_last_try(dock):
            self._end(now, Diagnosis(NO_PROGRESS, f"{words}, and could not line up"))
            return
        dock.tries, self._moves = dock.tries + 1, 0
        if -dock.gear * error.position.real < self._distance - size / 2:
            # The shorter the way back in, the less the robot drifts on it.
            is_slight = abs(error.position.imag) < size / 12 and abs(error.position) < size / 4
            is_slight &= not self.robot.model.min_turning_radius
            self._back_to = min(0.8 * size, self._distance) if is_slight else self._distance
            self._tell(now, DOCKING, f"{words}, and backs off to try again", is_news=True)
        else:  # a car that is too far aside needs a plan
            self._release(now)

    # Moving.

    def _set_off(
        self, dock: Dock, error: Planar, ways: Iterator[Trajectory], now: float
    ) -> Fault | None:
        """Commit to the first that the gate admits, or return why it refused the best."""
        robot, pose, fault = self.robot, dock.pose_at(now), None
        # One that has overshot may back out from where it is.
        is_in = self._back_to and -dock.gear * error.position.real < tuning.DOCK_DISTANCE
        docked = pose @ error if is_in else pose
        for way in (moved(each, pose) for each in ways):
            whole = TimedTrajectory(0.0, way)
            wait = standing(whole.state_at(0.0), Departure(robot).wait_before(way) + tuning.TRANSIT)
            rest = Trajectory((standing(whole.state_at(math.inf), tuning.DOCK_LOOK / 2),))
            motion = TimedTrajectory(now, joined([wait, *way.segments], rest))
            zone = DockZone(docked, dock.gear, min(each.speed.min() for each in way.segments) < 0)
            is_whole = not robot.settings.stop_in_sight
            proposal = Proposal(motion, contracts.DOCKING, is_whole, zone)
            if (refusal := robot.gate.submit(robot.snapshot, proposal)) is None:
                self._proposal, self._anchor, self._anchored = proposal, pose, now
                return None
            fault = fault or refusal
        return fault

    def _drive_on(self, dock: Dock, now: float) -> None:
        robot, snapshot, proposal = self.robot, self.robot.snapshot, self._proposal
        assert proposal is not None
        is_in = dock.is_connected and dock.phase is Phase.ENTERING and not self._back_to
        if is_in or not robot.tracking.is_near(tuning.ON_PATH) or robot.gate.drive_on(snapshot):
            self._halt()
            return
        committed, obstruction = robot.timing.committed, robot.gate.obstruction
        if now > committed.motion.end + robot.settings.delay:
            if committed.end[0] < committed.path.duration - tuning.DOCK_LOOK / 2 - HAIR:
                unseen = "it does not see the floor on its way at the dock"
                self._tell(
                    now, BLOCKED, because(_SHUT, obstruction.fault) if obstruction else unseen
                )
            robot.gate.finish(snapshot)
        elif not obstruction:
            last = committed.motion.state_at(math.inf)
            if robot.tracking.under_way and not snapshot.within(last, tuning.DOCK_DISTANCE):
                self._tell(now, UNDOCKING if dock.phase is Phase.LEAVING else DOCKING, "it goes on")
            self._go_with(dock, proposal, now)

    def _go_with(self, dock: Dock, proposal: Proposal, now: float) -> None:
        """Move the rest of the motion to where the dock is now thought to be."""
        robot, pose, expected = self.robot, dock.pose_at(now), self.robot.timing.expected
        assert proposal.dock is not None
        shift, change = offset(self._anchor, pose), pose @ self._anchor.inverse()
        step = max(abs(shift.position), tuning.size(robot.model) * abs(shift.yaw))
        wait = tuning.EASING if step < tuning.DOCK_DISTANCE / 2 else tuning.CYCLE / 2
        is_due = step > tuning.DOCK_DISTANCE / 5 and now - self._anchored > wait
        is_on_time = expected.motion.trajectory is expected.path
        if is_due and is_on_time and step < 2 * tuning.DOCK_STEP:
            motion = TimedTrajectory(expected.motion.start, moved(expected.path, change))
            zone = proposal.dock._replace(pose=change @ proposal.dock.pose)
            self._anchored = now
            if self.submit(dataclasses.replace(proposal, motion=motion, dock=zone)):
                self._anchor = pose
                return
        if step > (tuning.DOCK_DISTANCE if is_due else 2 * tuning.DOCK_STEP):
            self._halt()

    def _halt(self) -> None:
        self._poses = []
        if self.robot.gate.proposal:
            self.robot.gate.stop(self.robot.snapshot)

    # Ends.

    def _arrive(self, dock: Dock, error: Planar, now: float) -> None:
        dock.watched_since = math.inf
        dock.phase, dock.error = Phase.DOCKED, Planar() if dock.is_connected else error
        miss = f"{1000 * abs(error.position):.0f} mm and {abs(error.yaw):.3f} rad"
        self._end(now, Diagnosis(ARRIVED, f"the robot is docked, {miss} from the dock's pose"))

    def _release(self, now: float) -> None:
        """The robot is clear of the dock, and the planner takes over."""
        robot, goal = self.robot, self.robot.goal
        assert goal is not None and robot.dock is not None
        if goal.undocks:
            self._end(now, Diagnosis(ARRIVED, "the robot has left the dock"))
        else:
            goal.answered, self._reviewed = False, -math.inf
            self.replanner.schedule.set(robot, now)
        robot.dock.phase = Phase.STAGING
        robot.dock, robot.is_recovering = None, False

    def _end(self, now: float, cause: Diagnosis) -> None:
        robot = self.robot
        self._halt()
        self.replanner.forget(robot)
        robot.goal, robot.is_recovering = None, False
        robot.report(now, *cause, topics=["plan_status"])

    def _tell(self, now: float, status: str, detail: str, *, is_news: bool = False) -> None:
        robot = self.robot
        if status != robot.status.status or (is_news and detail != robot.status.detail):
            robot.report(now, status, detail, topics=["plan", "plan_markers", "plan_status"])


def _is_within(error: Planar, share: float) -> bool:
    distance, angle = share * tuning.DOCK_DISTANCE, share * tuning.DOCK_ANGLE
    is_in = abs(error.position.real) <= tuning.DOCK_DISTANCE  # and not at the standoff
    return is_in and abs(error.position) <= distance and abs(error.yaw) <= angle
