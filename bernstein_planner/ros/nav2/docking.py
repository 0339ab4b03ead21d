"""Nav2's docking server, with the team's own docks. Importing this needs nav2_msgs."""

from __future__ import annotations

import os
import warnings
from typing import Any

from nav2_msgs import srv
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from std_srvs.srv import Trigger

from ...errors import InputWarning, ScenarioError
from ...files.nav2.docks import DockingRules, DockType, docking_rules, read_database
from ...messages.calls import DOCK, UNDOCK, Call
from ...messages.reading import stamped_state
from ...messages.reports import ARRIVED, Diagnosis
from ...messages.typestores import rclpy_class
from ...model import State
from ...navigation.docking.tasks import (
    BATTERY,
    DOCK_INPUTS,
    STAGING,
    DockTask,
    UndockTask,
    inputs_of,
)
from ...navigation.navigator import Navigator
from ...settings.tables import NAV2_FILE
from ..plumbing import Polled, now
from ..releases import detection_axes
from .tasks import TaskServer


class _Unknown(ScenarioError):
    """Its status is one of Nav2's error codes, in lower case."""

    def __init__(self, status: str, detail: str) -> None:
        super().__init__(detail)
        self.problem = Diagnosis(status, detail)


class _DockingServer(TaskServer):
    def __init__(self, node: Node, kind: Any, name: str, navigator: Navigator, host: Any) -> None:
        super().__init__(node, kind, name, navigator, host)
        self._rules: DockingRules | ScenarioError
        # A fault in this section must not keep a robot that never docks from starting.
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always", InputWarning)
            try:
                self._rules = docking_rules(node.get_parameter(NAV2_FILE.name).value)
            except ScenarioError as error:
                self._rules = error
        self._remarks = [str(each.message) for each in said]

    def _known_rules(self) -> DockingRules:
        if isinstance(self._rules, ScenarioError):
            raise _Unknown("dock_not_valid", str(self._rules))
        return self._rules

    def _type(self, name: str) -> str:
        """The known type that a goal means."""
        types = self._known_rules().types
        if name in types:
            return name
        if len(types) == 1 and not (name and "" not in types):
            return next(iter(types))
        raise _Unknown("dock_not_valid", f"the type {name!r:.80} is none of {', '.join(types)}")

    def _problem(self, error: ScenarioError) -> Diagnosis:
        return error.problem if isinstance(error, _Unknown) else super()._problem(error)

    def _error(self, failure: Diagnosis, *codes: Any) -> dict[str, Any]:
        code = getattr(self._kind.Result, failure.status.upper(), self._kind.Result.UNKNOWN)
        return super()._error(failure) | {"error_code": code, "success": False}


class DockServer(_DockingServer):
    """It hears the detector and the battery only while it has a goal."""

    def __init__(self, node: Node, kind: Any, name: str, navigator: Navigator, host: Any) -> None:
        super().__init__(node, kind, name, navigator, host)
        for remark in (*self._remarks, *[self._rules] * isinstance(self._rules, ScenarioError)):
            node.get_logger().warning(f"docking: {remark}")
        self._task: DockTask | None = None
        self._inputs: list[Any] = []
        types = self._rules.types.values() if isinstance(self._rules, DockingRules) else ()
        names = {each.detector_service for each in types} - {""}
        group, self._detector = Polled(host.listening.is_on), ""
        self._detectors: dict[str, Any] = {
            each: node.create_client(Trigger, each) for each in names
        }
        self._reloader = None
        if kind := getattr(srv, "ReloadDockDatabase", None):
            reload = "docking_server/reload_database"
            self._reloader = node.create_service(kind, reload, self._reload, callback_group=group)

    def _start(self, request: Any, time: float) -> DockTask:
        rules, pose, name = self._known_rules(), request.dock_pose, request.dock_type
        if request.use_dock_id:
            if (site := rules.sites.get(request.dock_id)) is None:
                known = ", ".join(rules.sites) or "no dock"
                detail = f"there is no dock {request.dock_id!r:.80}; the database has {known:.200}"
                raise _Unknown("dock_not_in_db", detail)
            pose, name = self._messages.goal(State(*site.pose), site.frame, 0.0), site.kind
        staging = request.max_staging_time if request.navigate_to_staging_pose else None
        name, navigator = self._type(name), self._navigator
        place = stamped_state(pose, navigator.frames)
        task = DockTask(navigator.requests, rules, rules.types[name], pose, staging, time)
        navigator.on_call(Call(DOCK, [place], None, [staging], [name, detection_axes(os.environ)]))
        self._attend(task)
        return task

    def _attend(self, task: DockTask | None) -> None:
        node, guarded, self._task = self._node, self._host.guarded, task
        self._switch_detector("")
        while self._inputs:
            node.destroy_subscription(self._inputs.pop())
        if task is None:
            return
        for topic in inputs_of(task.kind):
            take = guarded(self._on_battery if topic == BATTERY else self._on_detection)
            kind = rclpy_class(DOCK_INPUTS[topic])
            self._inputs.append(
                node.create_subscription(kind, topic, take, qos_profile_sensor_data)
            )

    def _switch_detector(self, name: str) -> None:
        """One call of its service turns a detector on, and the next turns it off."""
        if name != self._detector:
            for each in filter(None, (self._detector, name)):
                self._detectors[each].call_async(Trigger.Request())
            self._detector = name

    def _on_detection(self, message: Any) -> None:
        try:
            if self._task:
                self._task.detect(message, detection_axes(os.environ), now(self._node))
        except ScenarioError as error:
            self._node.get_logger().warning(
                f"detected_dock_pose: {error}", throttle_duration_sec=1.0
            )

    def _on_battery(self, message: Any) -> None:
        if self._task:
            self._task.note_current(message.current)

    def _reload(self, request: Any, response: Any) -> Any:
        try:
            self._rules = self._known_rules()._replace(sites=read_database(request.filepath))
            response.success = True
        except ScenarioError as error:
            self._node.get_logger().warning(f"the database of docks is kept as it was: {error}")
        return response

    def update(self) -> None:
        super().update()
        if self._task and self._task.outcome:
            self._attend(None)
        elif self._task and self._task.state != STAGING:
            self._switch_detector(self._task.kind.detector_service)

    def _fields(self, request: Any, task: DockTask) -> dict[str, Any]:
        return {
            "state": getattr(self._kind.Feedback, task.state),
            "docking_time": self._duration(task.elapsed),
            "num_retries": task.retries,
            "success": bool(task.outcome and task.outcome.status == ARRIVED),
        }

    def destroy(self) -> None:
        self._attend(None)
        for client in self._detectors.values():
            self._node.destroy_client(client)
        if self._reloader:
            self._node.destroy_service(self._reloader)
        super().destroy()


class UndockServer(_DockingServer):
    def _start(self, request: Any, time: float) -> UndockTask:
        requests = self._navigator.requests
        is_known = requests.lone_robot.dock and not request.dock_type
        kind = DockType() if is_known else self._known_rules().types[self._type(request.dock_type)]
        task = UndockTask(requests, kind, allowance := request.max_undocking_time, time)
        terms = [int(kind.is_backward), kind.staging_distance, allowance]
        self._navigator.on_call(Call(UNDOCK, terms=terms))
        return task

    def _fields(self, request: Any, task: UndockTask) -> dict[str, Any]:
        return {"success": bool(task.outcome and task.outcome.status == ARRIVED)}
