"""The actions and services of Nav2's route server. A release may have no types for them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from nav2_msgs import srv
from rclpy.action import GoalResponse
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.task import Future
from std_srvs.srv import Trigger

from ...errors import ScenarioError
from ...messages.reading import stamped_state
from ...messages.reports import ARRIVED, Diagnosis
from ...messages.typestores import rclpy_class
from ...model import Route, RouteGraph, State
from ...navigation.navigator import Navigator
from ...navigation.routes.tracking import NO_GRAPH, RouteTracker, poses_along
from ..plumbing import now
from ..releases import filled
from .actions import Server

_LARGEST_ID = 2**16 - 1  # that Nav2's messages hold
_AT_NODE = 0.1  # m


class RouteServer(Server):
    """compute_route and compute_and_track_route. Neither moves the robot.

    As in Nav2, a new goal ends the one in hand.
    """

    DURATION = 900

    def __init__(self, node: Node, kind: Any, name: str, navigator: Navigator, host: Any) -> None:
        super().__init__(node, kind, name, navigator, host)
        self._tracks = name == "compute_and_track_route"
        self._pending: list[tuple[Any, RouteTracker]] = []
        self._sought: list[tuple[Any, RouteTracker]] = []  # with the future that its goal awaits
        self._found: dict[int, RouteTracker | Diagnosis] = {}  # by request, until it is accepted
        self._sent: tuple[Route | None, dict[str, Any]] = None, {}

    async def _consider(self, request: Any) -> Any:
        """Route first: Nav2's example gives up 0.1 s after acceptance if it has no feedback."""
        if not self._host.active:
            return GoalResponse.REJECT
        try:
            tracker = self._track(request)
        except ScenarioError as error:
            self._found[id(request)] = Diagnosis.of("the request", error)
            return GoalResponse.ACCEPT
        ready: Any = Future(executor=self._node.executor)
        self._sought.append((ready, tracker))
        self._host.wake()
        await ready
        self._found[id(request)] = tracker
        return GoalResponse.ACCEPT

    def _track(self, request: Any) -> RouteTracker:
        frames, time = self._navigator.frames, now(self._node)
        for _, tracker in (*self._sought, *self._pending):
            tracker.cancel(time, "a new request took its place")
        start, goal = request.start_id, request.goal_id
        if request.use_poses:
            start = stamped_state(request.start, frames) if request.use_start else None
            goal = stamped_state(request.goal, frames)
        return self._navigator.track(start, goal, time)

    def _accept(self, handle: Any) -> None:
        if isinstance(found := self._found.pop(id(handle.request)), Diagnosis):
            self._fail(handle, found)
        else:
            self._pending.append((handle, found))
            self.update()

    @property
    def has_goals(self) -> bool:
        return super().has_goals or bool(self._sought)

    def _release_sought(self, time: float) -> None:
        for ready, tracker in self._sought:
            tracker.update(time)
            if tracker.news or tracker.outcome:
                ready.set_result(None)
        self._sought = [each for each in self._sought if not each[0].done()]

    def _fail(self, handle: Any, problem: Diagnosis) -> None:
        self._node.get_logger().warning(f"{problem.status}: {problem.detail}")
        self._conclude(handle, problem)

    def update(self) -> None:
        time, pending, self._pending = now(self._node), self._pending, []
        self._release_sought(time)
        for handle, tracker in pending:
            if handle.is_cancel_requested or not self._host.active:
                tracker.cancel(time)
            tracker.update(time)
            news, tracker.news, spent = (
                tracker.news,
                [],
                self._duration(max(time - tracker.began, 0)),
            )
            if (
                news
                and tracker.graph
                and max(*tracker.graph.nodes, *tracker.graph.ids) > _LARGEST_ID
            ):
                tracker.cancel(time)
                self._fail(handle, Diagnosis(NO_GRAPH, f"an id is above {_LARGEST_ID}"))
                continue
            if news and not self._tracks:
                tracker.cancel(time)
                self._conclude(handle, None, planning_time=spent, **self._fields(tracker, time))
                continue
            for route, index, is_new in news:
                fields = self._fields(tracker, time) | _place(route, index) | {"rerouted": is_new}
                handle.publish_feedback(filled(self._kind.Feedback, fields))
            if tracker.outcome is None:
                self._pending.append((handle, tracker))
            elif tracker.outcome.status == ARRIVED:
                self._conclude(handle, None, execution_duration=spent)
            else:
                self._fail(handle, tracker.outcome)

    def _fields(self, tracker: RouteTracker, time: float) -> dict[str, Any]:
        route, graph, settings = tracker.route, tracker.graph, self._navigator.settings
        assert route is not None and graph is not None
        if self._sent[0] is not route:
            heading = tracker.goal.heading if isinstance(tracker.goal, State) else None
            header = self._messages.header(settings.global_frame, time)
            path = self._messages.path(header, poses_along(route, heading, settings.path_spacing))
            self._sent = route, {"path": path, "route": self._route(route, graph, header)}
        return self._sent[1]

    def _route(self, route: Route, graph: RouteGraph, header: Any) -> Any:
        """As in Nav2, it has no node that is behind the start or beyond the goal."""

        def point(node: int) -> Any:
            x, y = graph.nodes[node]
            return self._messages.make("geometry_msgs/Point", x=x, y=y)

        edges, ids = list(route.edges), [edge.end for edge in route.edges]
        if edges and abs(route.lines[0][0] - graph.position(edges[0].start)) > _AT_NODE:
            del edges[0]
        elif edges:
            ids.insert(0, edges[0].start)
        if ids and abs(route.lines[-1][1] - graph.position(ids[-1])) > _AT_NODE:
            del edges[-1:], ids[-1]
        whole, node, edge = (rclpy_class(f"nav2_msgs/msg/Route{k}") for k in ("", "Node", "Edge"))
        return whole(
            header=header,
            route_cost=float(route.cost),
            nodes=[node(nodeid=each, position=point(each)) for each in ids],
            edges=[edge(edgeid=e.id, start=point(e.start), end=point(e.end)) for e in edges],
        )


def _place(route: Route, index: int) -> dict[str, int]:
    """As in Nav2, 0 stands for none."""
    if not route.edges:
        return {}
    if index < 0:
        return {"next_node_id": route.edges[0].start}
    if index == len(route.edges):
        return {"last_node_id": route.edges[-1].end}
    edge = route.edges[index]
    return {"last_node_id": edge.start, "next_node_id": edge.end, "current_edge_id": edge.id}


def services(node: Node, navigator: Navigator) -> list[tuple[str, Any, Callable[[Any], Any]]]:
    """Each name, its type if the release has it, and what gives the fields of its response."""

    def set_graph(request: Any) -> dict[str, Any]:
        (result,) = node.set_parameters([Parameter("route_graph", value=request.graph_filepath)])
        if not result.successful:
            raise ScenarioError(result.reason)
        return {"success": True}

    def adjust(request: Any) -> dict[str, Any]:
        costs = {each.edgeid: each.cost for each in request.adjust_edges}
        navigator.adjust_edges(request.closed_edges, request.opened_edges, costs)
        return {"success": True}

    def reroute(_: Any) -> dict[str, Any]:
        return {"success": True, "message": "routes are found again at every change"}

    return [
        ("route_server/set_route_graph", getattr(srv, "SetRouteGraph", None), set_graph),
        (
            "route_server/DynamicEdgesScorer/adjust_edges",
            getattr(srv, "DynamicEdges", None),
            adjust,
        ),
        ("route_server/ReroutingService/reroute", Trigger, reroute),
    ]
