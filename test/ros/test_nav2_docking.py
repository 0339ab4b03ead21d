"""Nav2's docking actions, called over DDS, dock the simulated robot."""

import pytest
from harness import Graph, needs

# isort: split
from message_builders import room
from parts import build
from rclpy.action import ActionClient
from sensor_msgs.msg import BatteryState

from bernstein_planner import Grid, Polygon, Robot, Scenario, State
from bernstein_planner.files import save_scenario
from bernstein_planner.messages.typestores import rclpy_class

PARAMETERS = """\
controller_server:
  ros__parameters:
    enable_stamped_cmd_vel: false
    FollowPath:
      {plugin: "a::MPPIController", vx_max: 1, vx_min: -0.3, wz_max: 2.5, ax_max: 2.5, az_max: 5.0}
global_costmap:
  global_costmap:
    ros__parameters:
      robot_radius: 0.2
      obstacle_layer: {observation_sources: laser, laser: {topic: scan}}
docking_server:
  ros__parameters:
    dock_plugins: [charger]
    charger:
      plugin: opennav_docking::SimpleChargingDock
      use_external_detection_pose: true
      external_detection_translation_x: -0.22
      external_detection_rotation_roll: 0.0
      external_detection_rotation_pitch: 0.0
    docks: [home]
    home: {type: charger, pose: [1.9, 1.05, 0.0]}
planner_node: {ros__parameters: {time_limit: 60}}
"""


@pytest.fixture(scope="module")
def graph():
    if not hasattr(needs("nav2_msgs.action"), "DockRobot"):
        pytest.skip("needs the docking actions of Nav2, from Jazzy on")
    with Graph() as graph:
        robot = Robot(radius=0.2, max_speed=1, min_speed=-1, max_turn_rate=2.5)
        charger = Polygon(((2.22, 0.7), (2.5, 0.7), (2.5, 1.3), (2.22, 1.3)))
        ends = {"start": State(0.8, 1.4, 0), "goal": State(1, 1)}
        world = Scenario(robot=robot, **ends, map=Grid(room(), 0.1), obstacles=[charger])
        save_scenario(world, graph.folder / "world.yaml")
        (graph.folder / "nav2.yaml").write_text(PARAMETERS)
        ours = {"nav2_params_file": f"{graph.folder}/nav2.yaml", "use_sim_time": True}
        process = graph.start("planner_node", ours | {"serve_navigation": True})
        graph.start("tracker_node", ours)
        graph.wait(lambda: "ready for goals" in process.output())
        simulated = {"scenario": f"{graph.folder}/world.yaml", "lockstep": True}
        graph.start("simulator_node", simulated | {"use_sim_time": True})
        yield graph
        assert "Traceback" not in process.output()


def call(graph, name, kind, told=lambda feedback: None, **fields):
    kind = rclpy_class(f"nav2_msgs/action/{kind}")
    client = ActionClient(graph.node, kind, name)
    graph.wait(client.server_is_ready)
    sent = client.send_goal_async(kind.Goal(**fields), lambda each: told(each.feedback))
    graph.wait(sent.done)
    result = sent.result().get_result_async()
    graph.wait(result.done)
    client.destroy()
    print(result.result().result)
    return result.result().result


def test_an_unknown_dock_or_type_is_refused_with_its_code(graph):
    result = call(graph, "dock_robot", "DockRobot", dock_id="away")
    assert (result.success, result.error_code) == (False, result.DOCK_NOT_IN_DB)
    result = call(graph, "undock_robot", "UndockRobot", dock_type="cart")
    assert (result.success, result.error_code) == (False, result.DOCK_NOT_VALID)


def test_it_docks_where_the_detector_says_charges_and_undocks(graph):
    truth = graph.listen("ground_truth", rclpy_class("nav_msgs/msg/Odometry"), latched=False)
    graph.wait(lambda: len(truth) > 50)
    tag, states = build.goal(2.22, 1.0), []
    detector = graph.node.create_publisher(type(tag), "detected_dock_pose", 1)
    battery = graph.node.create_publisher(BatteryState, "battery_state", 1)

    def told(feedback):
        states.append(feedback.state)
        detector.publish(tag)
        battery.publish(BatteryState(current=float(feedback.state == feedback.WAIT_FOR_CHARGE)))

    def place():
        return complex(truth[-1].pose.pose.position.x, truth[-1].pose.pose.position.y)

    result = call(graph, "dock_robot", "DockRobot", told, dock_id="home")
    assert (result.success, result.error_code) == (True, 0)
    assert {1, 3, 4} <= set(states) and abs(place() - (2 + 1j)) < 0.04  # its pose drifts
    assert call(graph, "undock_robot", "UndockRobot").success
    assert abs(place() - (1.3 + 1j)) < 0.1
