"""Nav2's `dock_robot` and `undock_robot`: their detections, battery, time limits and failures."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from scipy.spatial.transform import Rotation

from ...files.nav2.docks import DockingRules, DockType
from ...messages.frames import Transform
from ...messages.reports import CANCELLED, Diagnosis
from ...model import checks
from ...sensing.planar import Planar
from ...settings import tuning
from .dock import Phase, Sighting

if TYPE_CHECKING:
    from ..requests import Requests

# Nav2's own names: of the states in its feedback, and in lower case of its error codes.
STAGING, PERCEIVING, CONTROLLING = "NAV_TO_STAGING_POSE", "INITIAL_PERCEPTION", "CONTROLLING"
CHARGING = "WAIT_FOR_CHARGE"
_FAILURES = {
    STAGING: "failed_to_stage",
    PERCEIVING: "failed_to_detect_dock",
    CONTROLLING: "failed_to_control",
    CHARGING: "failed_to_charge",
}
_FIRST_REACH = 1.0  # from the database's pose, of the first detection at the staging pose (m)

DETECTION, BATTERY = "detected_dock_pose", "battery_state"
DOCK_INPUTS = {DETECTION: "geometry_msgs/msg/PoseStamped", BATTERY: "sensor_msgs/msg/BatteryState"}


def inputs_of(kind: DockType) -> list[str]:
    """The topics that are heard while the robot docks at one of this type."""
    return [DETECTION] * kind.is_detected + [BATTERY] * (kind.charging_current < math.inf)


class UndockTask:
    """`outcome` is None until it is over. Time limits of 0 are none."""

    def __init__(self, requests: Requests, kind: DockType, allowance: float, now: float) -> None:
        checks.number("max_undocking_time", allowance, at_least=0)
        self._clock = requests.lone_robot.pause.clock
        self._deadline = self._clock(now) + (allowance or math.inf)
        self._mission = requests.undock(-1 if kind.is_backward else 1, kind.staging_distance, now)
        self.outcome: Diagnosis | None = None

    def update(self, now: float) -> None:
        if self._clock(now) > self._deadline and not self._mission.outcome:
            self._mission.cancel(now, late := "max_undocking_time has run out")
            self.outcome = Diagnosis(_FAILURES[CONTROLLING], late)
        elif (outcome := self._mission.outcome) and not self.outcome:
            self.outcome = outcome if self._mission.succeeded else _failure(CONTROLLING, outcome)

    def cancel(self, now: float) -> None:
        self._mission.cancel(now)


class DockTask:
    """The same. `staging_time` is None for a robot that is said to be staged already."""

    def __init__(
        self,
        requests: Requests,
        rules: DockingRules,
        kind: DockType,
        pose: Any,
        staging_time: float | None,
        now: float,
    ) -> None:
        """`pose` is a PoseStamped. Raises ScenarioError if it is bad."""
        checks.number("max_staging_time", staging_time or 0.0, at_least=0)
        self._requests, self._robot = requests, requests.lone_robot
        self._rules, self.kind = rules, kind
        self._about = Planar(0j, math.pi * kind.is_backward)
        dock, held = requests.new_dock(self._robot, -1 if kind.is_backward else 1), self._robot.dock
        given = dock.read(pose)
        given = given._replace(pose=given.pose @ self._about.in_space())
        if held and held.phase is Phase.DOCKED and held.is_like(given, self._robot.model):
            dock = held  # it need not leave to come back
        else:
            dock.refine(given, now)
            dock.awaits_detection = kind.is_detected
            dock.phase = Phase.ENTERING if staging_time is None else Phase.STAGING
        self._dock, dock.tries, dock.tolerance = dock, 0, kind.threshold
        dock.staging_distance, dock.most_tries = kind.staging_distance, rules.retries
        dock.staging_turn = (kind.staging_yaw - self._about.yaw) * kind.is_detected
        self._limits = {
            STAGING: staging_time,
            PERCEIVING: rules.perception_timeout,
            CONTROLLING: rules.approach_timeout * (rules.retries + 1),
            CHARGING: rules.charge_timeout,
        }
        self._mission = requests.dock(dock, now)
        self._began = self._since = self._robot.pause.clock(now)
        self.state, self.elapsed, self._is_charging = STAGING, 0.0, False
        self.outcome: Diagnosis | None = None

    @property
    def retries(self) -> int:
        return self._dock.tries

    def detect(self, stamped: Any, axes: str, now: float) -> None:
        """Take in `detected_dock_pose`. The release's `axes` order its turns, as SciPy names them.

        Raises ScenarioError if it is bad. One of another dock is passed over.
        """
        dock, kind = self._dock, self.kind
        seen, angles = dock.read(stamped), dict(zip("XYZ", kind.detection_turns, strict=True))
        turn = Rotation.from_euler(axes, [angles[axis] for axis in axes]).as_matrix()
        mark = Planar.of(Transform(seen.pose.rotation @ turn, seen.pose.translation))
        pose = mark @ Planar(kind.detection_shift) @ self._about
        sighting, is_staged = Sighting(pose.in_space(), seen.is_local), self._robot.dock is dock
        if dock.is_like(
            sighting, self._robot.model, _FIRST_REACH * (is_staged and dock.awaits_detection)
        ):
            dock.refine(sighting, now)
            dock.awaits_detection &= not is_staged

    def note_current(self, current: float) -> None:
        """Of the battery. A robot that is charging at the dock drives no further in."""
        self._is_charging, fix = current > self.kind.charging_current, self._robot.fix
        if self._is_charging and fix:
            way = self._dock.kept(fix.state).position - self._dock.estimate.position
            if abs(way) < self.kind.threshold + tuning.size(self._robot.model) / 2:
                self._dock.is_connected = True
                if self._dock.phase is Phase.STAGING:
                    self._dock.phase = Phase.ENTERING

    def update(self, now: float) -> None:
        if self.outcome:
            return
        clock, dock, mission = self._robot.pause.clock(now), self._dock, self._mission
        if mission.outcome and not mission.succeeded:
            self.outcome = _failure(self.state, mission.outcome)
            return
        state = PERCEIVING if dock.awaits_detection else CONTROLLING
        state = CHARGING if mission.succeeded else state if self._robot.dock is dock else STAGING
        if state != self.state:
            self.state, self._since = state, clock
        self.elapsed, limit = max(clock - self._began, 0.0), self._limits[state] or math.inf
        if mission.succeeded and (self._is_charging or self.kind.charging_current == math.inf):
            self.outcome = mission.outcome
        elif mission.succeeded and self._robot.goal:
            self.outcome = Diagnosis(CANCELLED, "a new goal took its place")
        elif clock - self._since > limit:
            self._time_out(limit, now)

    def _time_out(self, limit: float, now: float) -> None:
        dock = self._dock
        if self.state == CHARGING and dock.tries < self._rules.retries:
            dock.tries, dock.must_retry, dock.is_connected = dock.tries + 1, True, False
            self._mission = self._requests.dock(dock, now)
            return
        words = {
            STAGING: "the robot has not reached the staging pose",
            PERCEIVING: f"no detected_dock_pose has come within {_FIRST_REACH:g} m of the dock",
            CONTROLLING: "the robot has not reached the dock",
            CHARGING: "battery_state has shown no charging",
        }[self.state]
        status = self._robot.status
        detail = f"{words} in {limit:g} s; its status is {status.status}: {status.detail}"
        self._mission.cancel(now, detail)
        self.outcome = Diagnosis(_FAILURES[self.state], detail)

    def cancel(self, now: float) -> None:
        self._mission.cancel(now)
        self.outcome = self.outcome or Diagnosis(CANCELLED, "the goal was cancelled")


def _failure(state: str, cause: Diagnosis) -> Diagnosis:
    if cause.status == CANCELLED:
        return cause
    return Diagnosis(_FAILURES[state], f"{cause.status}: {cause.detail}")
