"""Nav2's route actions and services, called over DDS."""

import pytest
from graphs import BYPASS, RING, saved
from harness import Graph, needs

# isort: split
from parts import build
from rclpy.action import ActionClient

from bernstein_planner.messages.typestores import rclpy_class


@pytest.fixture(scope="module")
def graph():
    if not hasattr(needs("nav2_msgs.action"), "ComputeRoute"):
        pytest.skip("needs the route actions of Nav2")
    with Graph() as graph:
        given = {"route_graph": saved(graph.folder, BYPASS), "time_limit": 60.0}
        process = graph.start("planner_node", given | {"serve_navigation": True})
        graph.wait(lambda: "ready for goals" in process.output())
        yield graph
        assert "Traceback" not in process.output()


def send(graph, name, told=None, **fields):
    """The future of the result."""
    kind = rclpy_class(f"nav2_msgs/action/{name.title().replace('_', '')}")
    client = ActionClient(graph.node, kind, name)
    graph.wait(client.server_is_ready)
    sent = client.send_goal_async(kind.Goal(**fields), lambda each: told.append(each.feedback))
    graph.wait(sent.done)
    return sent.result().get_result_async()


def route(graph, **fields):
    graph.wait((future := send(graph, "compute_route", **fields)).done)
    return future.result().result


def ids(route):
    return [node.nodeid for node in route.nodes], [edge.edgeid for edge in route.edges]


def test_routes_between_nodes_and_between_poses(graph):
    found = route(graph, start_id=0, goal_id=3)
    assert ids(found.route) == ([0, 1, 2, 3], [100, 101, 102]) and found.route.route_cost == 6
    ends = {"start": build.goal(1, 0), "goal": build.goal(5.75, -1)}
    found = route(graph, use_poses=True, use_start=True, **ends)
    assert ids(found.route) == ([1, 2], [101])
    first, *_, last = (each.pose.position for each in found.path.poses)
    assert (first.x, last.x, last.y, len(found.path.poses)) == (1, 5.75, -1, 116)
    assert route(graph, start_id=3, goal_id=0).error_code == found.NO_VALID_ROUTE
    assert route(graph, start_id=0, goal_id=9).error_code == found.INDETERMINANT_NODES_ON_GRAPH


def test_a_tracked_route_goes_round_a_closed_edge_and_ends_with_the_robot(graph):
    kinds = "geometry_msgs/msg/PoseWithCovarianceStamped", "std_msgs/msg/Int32MultiArray"
    pose, closed = map(rclpy_class, kinds)
    placer = graph.node.create_publisher(pose, "initialpose", 1)
    closer = graph.node.create_publisher(closed, "closed_edges", 1)
    graph.wait(lambda: placer.get_subscription_count() and closer.get_subscription_count())
    future = send(graph, "compute_and_track_route", told := [], start_id=0, goal_id=3)

    def place(x, y, edge):
        placer.publish(build.initial_pose(x, y))
        graph.wait(lambda: told and told[-1].current_edge_id == edge)

    place(1, 0, 100)
    closer.publish(closed(data=[101]))
    graph.wait(lambda: sum(each.rerouted for each in told) == 2)
    assert ids(told[-1].route)[1] == [103, 104, 105, 102]
    for each in ((2, 1, 103), (3, 2, 104), (5, 1, 105), (6, 0, 0)):
        place(*each)
    graph.wait(future.done)
    assert (future.result().result.error_code, told[-1].last_node_id) == (0, 3)


def test_the_graph_is_replaced_and_its_edges_are_closed(graph):
    if not hasattr(srv := needs("nav2_msgs.srv"), "DynamicEdges"):
        pytest.skip("needs the route services of Nav2")

    def call(name, kind, **fields):
        client = graph.node.create_client(kind, f"route_server/{name}")
        graph.wait(client.service_is_ready)
        graph.wait((future := client.call_async(kind.Request(**fields))).done)
        return future.result().success

    assert not call("set_route_graph", srv.SetRouteGraph, graph_filepath="absent.geojson")
    assert call("set_route_graph", srv.SetRouteGraph, graph_filepath=saved(graph.folder, RING))
    adjust = "DynamicEdgesScorer/adjust_edges", srv.DynamicEdges
    assert call(*adjust, closed_edges=[100], opened_edges=[101])
    assert ids(route(graph, start_id=1, goal_id=0).route)[1] == [101, 102, 103]
    assert route(graph, start_id=3, goal_id=1).error_code
    assert not call(*adjust, closed_edges=[7])
