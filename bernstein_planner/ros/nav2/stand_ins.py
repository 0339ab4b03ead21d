"""An answer to all else that Nav2's clients call. Importing this needs nav2_msgs.

A client waits for ever on a server that is not there. So the node answers for each of Nav2's, be
it only with a refusal, for as long as no node of that name is running.
"""

from __future__ import annotations

import functools
import time
from collections.abc import Callable
from typing import Any

from lifecycle_msgs.msg import State
from lifecycle_msgs.srv import GetState
from nav2_msgs import action, srv
from rclpy.node import Node
from std_srvs.srv import Trigger

from ...errors import ScenarioError
from ...messages.reports import Diagnosis
from ...navigation.navigator import Navigator
from ..plumbing import Polled, now
from ..releases import filled
from . import costmap_services, routes
from .actions import Server
from .docking import DockServer, UndockServer
from .tasks import MoveServer, SmoothServer, WaitServer, WaypointServer

_REVIEW = 1.0  # between looks at which nodes are running (s)
_MANAGER = "lifecycle_manager_navigation"
_Answer = Callable[[Any], dict[str, Any]]


class _Refusal(Server):
    """It aborts each goal. A rejection could give no reason, and Nav2's own scripts hang on one."""

    DURATION = 1

    def __init__(self, reason: str, node: Node, kind: Any, name: str, *parts: Any) -> None:
        super().__init__(node, kind, name, *parts)
        self._problem = Diagnosis("not_served", f"{name}: {reason}")

    def _accept(self, handle: Any) -> None:
        self._node.get_logger().error(f"refused {self._problem.detail}")
        self._conclude(handle, self._problem)

    def update(self) -> None:
        """Nothing is ever pending."""


def _refusal(reason: str) -> Callable[..., Server]:
    return functools.partial(_Refusal, reason)


# By Nav2's node: each action's name and type, and what serves it. A release may lack the type.
_ACTIONS: dict[str, list[tuple[str, str, Callable[..., Server]]]] = {
    "behavior_server": [
        ("spin", "Spin", MoveServer),
        ("backup", "BackUp", MoveServer),
        ("drive_on_heading", "DriveOnHeading", MoveServer),
        ("wait", "Wait", WaitServer),
        ("assisted_teleop", "AssistedTeleop", _refusal("the robot drives only its own plans")),
    ],
    "docking_server": [
        ("dock_robot", "DockRobot", DockServer),
        ("undock_robot", "UndockRobot", UndockServer),
    ],
    "smoother_server": [("smooth_path", "SmoothPath", SmoothServer)],
    "waypoint_follower": [
        ("follow_waypoints", "FollowWaypoints", WaypointServer),
        (
            "follow_gps_waypoints",
            "FollowGPSWaypoints",
            _refusal("it needs Nav2's waypoint_follower, which is not running"),
        ),
    ],
    "route_server": [
        ("compute_route", "ComputeRoute", routes.RouteServer),
        ("compute_and_track_route", "ComputeAndTrackRoute", routes.RouteServer),
    ],
    "following_server": [
        ("follow_object", "FollowObject", _refusal("publish the object's poses on goal_pose")),
    ],
}


class StandIns:
    """To the session, they are one server."""

    def __init__(self, node: Node, navigator: Navigator, host: Any) -> None:
        self._node, self._navigator, self._host = node, navigator, host
        self._group, self._reviewed = Polled(host.listening.is_on), 0.0
        self._services = self._list_services()
        self._offered: dict[str, tuple[list[Server], list[Any]]] = {}
        self._servers: list[Server] = []
        self._review()

    def _list_services(self) -> dict[str, list[tuple[str, Any, _Answer]]]:
        def refusal(reason: str) -> _Answer:
            def refuse(_: Any) -> dict[str, Any]:
                raise ScenarioError(reason)

            return refuse

        services: dict[str, list[tuple[str, Any, _Answer]]] = {
            "bt_navigator": [("bt_navigator/get_state", GetState, self._state)],
            "route_server": routes.services(self._node, self._navigator),
            _MANAGER: [
                (f"{_MANAGER}/is_active", Trigger, lambda _: {"success": self._host.active}),
                (f"{_MANAGER}/manage_nodes", srv.ManageLifecycleNodes, self._manage),
            ],
        }
        for owner, name, kind in (
            ("map_server", "load_map", "LoadMap"),
            ("collision_monitor", "toggle", "Toggle"),
        ):
            answer = refusal(f"Nav2's {owner} is not running")
            services[owner] = [(f"{owner}/{name}", getattr(srv, kind, None), answer)]
        for costmap in ("global_costmap", "local_costmap"):
            services[f"{costmap}/{costmap}"] = [
                (
                    f"{costmap}/{name.format(costmap)}",
                    getattr(srv, kind, None),
                    functools.partial(self._costmap, costmap, kind),
                )
                for name, kind in costmap_services.SERVICES.items()
            ]
        return services

    def _state(self, _: Any) -> dict[str, Any]:
        active = State(id=State.PRIMARY_STATE_ACTIVE, label="active")
        inactive = State(id=State.PRIMARY_STATE_INACTIVE, label="inactive")
        return {"current_state": active if self._host.active else inactive}

    def _manage(self, request: Any) -> dict[str, Any]:
        """Scripts end with SHUTDOWN, and the next one would wait for ever for an inactive node."""
        node: Any = self._node
        if request.command in (request.STARTUP, request.RESUME):
            return {"success": self._host.active or bool(node.trigger_activate())}
        if request.command in (request.PAUSE, request.RESET):
            return {"success": not self._host.active or bool(node.trigger_deactivate())}
        if request.command == request.SHUTDOWN:
            self._host.withdraw("a client asked for a shutdown")
        raise ScenarioError("the node can be paused and resumed, and ends only with its process")

    def _costmap(self, costmap: str, kind: str, request: Any) -> dict[str, Any]:
        return costmap_services.answer(self._navigator, costmap, kind, request, now(self._node))

    def _service(self, name: str, kind: Any, answer: _Answer) -> Any:
        def respond(request: Any, _: Any) -> Any:
            fields = {"result": getattr(kind.Response, "RESULT_UNDEFINED_FAILURE", 0)}

            def work() -> None:
                try:
                    fields.update(answer(request))
                except ScenarioError as error:
                    self._node.get_logger().warning(f"refused {name}: {error}")
                    fields["message"] = str(error)

            self._host.guarded(work)()
            return filled(kind.Response, fields)

        return self._node.create_service(kind, name, respond, callback_group=self._group)

    def _review(self) -> None:
        self._reviewed, node = time.monotonic(), self._node
        running = {f"{s.rstrip('/')}/{name}" for name, s in node.get_node_names_and_namespaces()}
        for owner in (*_ACTIONS, *self._services):
            if f"{node.get_namespace().rstrip('/')}/{owner}" not in running:
                self._offered[owner] = self._offered.get(owner) or self._offer(owner)
            elif owner in self._offered and not any(s.has_goals for s in self._offered[owner][0]):
                self._withdraw(owner)
        self._servers = [server for servers, _ in self._offered.values() for server in servers]

    def _offer(self, owner: str) -> tuple[list[Server], list[Any]]:
        servers = [
            make(self._node, getattr(action, kind), name, self._navigator, self._host)
            for name, kind, make in _ACTIONS.get(owner, ())
            if hasattr(action, kind)
        ]
        return servers, [self._service(*row) for row in self._services.get(owner, ()) if row[1]]

    def _withdraw(self, owner: str) -> None:
        servers, services = self._offered.pop(owner)
        for server in servers:
            server.destroy()
        for service in services:
            self._node.destroy_service(service)

    def update(self) -> None:
        for server in self._servers:
            if server.has_goals:
                server.update()
        if time.monotonic() - self._reviewed > _REVIEW:
            self._review()

    @property
    def is_answering(self) -> bool:
        return any(server.is_answering for server in self._servers)

    def destroy(self) -> None:
        for owner in list(self._offered):
            self._withdraw(owner)
