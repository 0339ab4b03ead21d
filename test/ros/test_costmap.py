"""A node that starts after a costmap has been sent, and then patched."""

import array

from harness import Graph, needs, qos

# isort: split
from message_builders import room
from nav_msgs.msg import OccupancyGrid
from parts import ROBOT, Outputs, build, places
from std_msgs.msg import Empty


def late_start(graph, patches):
    grids = graph.node.create_publisher(OccupancyGrid, "global_costmap/costmap", qos(True))
    grids.publish(build.grid(room()))
    patcher = graph.node.create_publisher(patches, "global_costmap/costmap_updates", qos(True))
    graph.start("planner_node", ROBOT, remap={"map": "global_costmap/costmap"})
    outputs = Outputs(graph).connect()
    graph.wait(lambda: grids.get_subscription_count() == 2)
    graph.send("initialpose", build.initial_pose(1, 1))
    graph.send("goal_pose", build.goal(7, 1))
    status, values = outputs.next_status()
    assert status == "invalid_input" and "before this node started" in values["detail"]
    return outputs, grids, patcher


def assert_goes_round(outputs):
    assert places(outputs.last("plan", lambda path: path.poses)).imag.max() >= 3.7
    assert outputs.words.count("ok") <= 1


def test_an_old_grid_is_refused_until_a_fresh_one_comes():
    try:
        from map_msgs.msg import OccupancyGridUpdate as Patch
    except ImportError:
        Patch = Empty  # then the node cannot read patches, but it still sees their publisher
    with Graph() as graph:
        outputs, grids, _ = late_start(graph, Patch)
        cells = room()
        cells[:35, 40] = 100
        grids.publish(build.grid(cells))
        assert_goes_round(outputs)


def test_the_whole_costmap_is_fetched_and_patches_that_overtake_it_are_kept():
    update, service = needs("map_msgs.msg").OccupancyGridUpdate, needs("nav2_msgs.srv").GetCostmap
    with Graph() as graph:
        outputs, _, patcher = late_start(graph, update)
        graph.wait(patcher.get_subscription_count)

        def answer(_, response):
            patcher.publish(update(x=40, y=20, width=1, height=15, data=[100] * 15))
            patcher.wait_for_all_acked()
            costs, about = room().astype("u1") + 253, response.map.metadata
            costs[:20, 40] = 254
            response.map.header.frame_id, response.map.data = (
                "map",
                array.array("B", costs.tobytes()),
            )
            about.size_x, about.size_y, about.resolution = 80, 50, 0.1
            return response

        graph.node.create_service(service, "global_costmap/get_costmap", answer)
        assert_goes_round(outputs)
