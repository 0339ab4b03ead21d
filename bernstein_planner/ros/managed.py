"""The lifecycle that planner_node and fleet_node share."""

from __future__ import annotations

import contextlib
import traceback
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn

from ..errors import ScenarioError
from ..planning import warm_up
from ..settings.parameters import Parameter
from ..settings.planner import Settings
from ..settings.summary import summary
from .plumbing import declare, forestall_pauses, given_to, topic_names
from .releases import overrides, refuse_invalid_transitions
from .session import Session
from .transforms import lookup_for

_SUCCESS = TransitionCallbackReturn.SUCCESS


class PlanningNode(LifecycleNode):
    """`table` lists the parameters, given those that were set; `settle` checks their values."""

    def __init__(
        self,
        name: str,
        table: Callable[[Mapping[str, Any]], Sequence[Parameter]],
        settle: Callable[[Mapping[str, Any]], Settings],
        *,
        nav2: bool,
    ) -> None:
        super().__init__(name)
        self._settle, self._nav2 = settle, nav2
        refuse_invalid_transitions(self)
        self._session: Session | None = None
        self._heartbeat: Any = None
        given = given_to(self, is_planner=True) if nav2 else overrides(self)
        self._settings = settle(declare(self, table(given), given, self._on_parameters))
        self._topics = topic_names(self, is_planner=True) if nav2 else {}
        self.get_logger().info(summary(self._settings, self._topics))
        self._lookup = lookup_for(self)
        if self._lookup is None:
            self.get_logger().warning(
                f"tf2_ros is not installed, so only inputs in {self._settings.global_frame!r} "
                "can be used, and scans in the robot's base frame"
            )
        self._managed = not self._settings.autostart
        if not (self._managed or self.trigger_configure() == _SUCCESS == self.trigger_activate()):
            raise ScenarioError("the node could not start: see the log above")
        self._managed = True

    def _on_parameters(self, values: Mapping[str, Any]) -> None:
        self._settings = self._settle(values)
        if self._session:
            self._session.navigator.configure(self._settings)

    def on_configure(self, state: Any) -> TransitionCallbackReturn:
        self.get_logger().info("loading the planner; the first start after installing compiles it")
        try:
            warm_up()
            forestall_pauses()
            self._session = Session(self, self._settings, self._lookup, self._nav2, self._topics)
        except Exception:  # rclpy would swallow it
            self.get_logger().error(traceback.format_exc())
            return TransitionCallbackReturn.FAILURE
        with contextlib.suppress(ImportError):
            from .nav2.bond import Heartbeat

            self._heartbeat = Heartbeat(self)
        return _SUCCESS

    def on_activate(self, state: Any) -> TransitionCallbackReturn:
        assert self._session is not None
        self._session.active = True
        if self._heartbeat and self._managed:  # no manager listens to a node that starts itself
            self._heartbeat.start()
        self.get_logger().info("ready for goals")
        return _SUCCESS

    def on_deactivate(self, state: Any) -> TransitionCallbackReturn:
        """A plan that nobody watches any more is withdrawn."""
        if self._session and self._session.active:
            self._session.withdraw("the node is no longer active")
            self._session.active = False
        if self._heartbeat:
            self._heartbeat.stop()
        return _SUCCESS

    def on_cleanup(self, state: Any) -> TransitionCallbackReturn:
        self.on_deactivate(state)
        if self._session:
            self._session.close()
        if self._heartbeat:
            self._heartbeat.destroy()
        self._session = self._heartbeat = None
        return _SUCCESS

    def on_shutdown(self, state: Any) -> TransitionCallbackReturn:
        return self.on_cleanup(state)

    def on_error(self, state: Any) -> TransitionCallbackReturn:
        return self.on_cleanup(state)

    def destroy_node(self) -> None:
        self.on_cleanup(None)
        super().destroy_node()
