"""`doctor` as a process, with the test in the place of a robot."""

import json
import math
import sys

import numpy as np
from harness import Graph, qos
from message_builders import Builder, ranges_along
from rclpy.qos import qos_profile_sensor_data

from bernstein_planner.doctor.robot_setup import Setup
from bernstein_planner.doctor.topics import may_be_best_effort
from bernstein_planner.messages.typestores import rclpy_class
from bernstein_planner.ros import inputs, plumbing

build = Builder(rclpy_class, arrays=True)
TOPICS = {"odom": "nav_msgs/msg/Odometry", "scan_raw": "sensor_msgs/msg/LaserScan"}
CORNERS = [0j, 6 + 0j, 6 + 2j, 4 + 2j, 4 + 4j, 4j]


def robot_file(folder):
    values = {"robot": {"max_speed": 0.5, "max_turn_rate": 1.0}}
    (path := folder / "robot.yaml").write_text(json.dumps({"/**": {"ros__parameters": values}}))
    return path


def test_it_hears_a_live_robot_whatever_its_qos_and_names_its_mistakes():
    cells = np.zeros((40, 60), np.int8)
    cells[20:, 40:] = 100
    walls = list(zip(CORNERS, np.roll(CORNERS, 1), strict=True))
    mirrored = ranges_along(1.5 + 1j, 0.3 - np.arange(360) * math.tau / 360 + math.pi, walls=walls)
    with Graph() as graph:
        node, grid = graph.node, build.grid(cells)
        node.create_publisher(type(grid), "map", qos(latched=True)).publish(grid)
        odom, scan = (
            node.create_publisher(rclpy_class(kind), topic, qos_profile_sensor_data)
            for topic, kind in TOPICS.items()
        )
        commands = graph.listen("cmd_vel", rclpy_class("geometry_msgs/msg/Twist"), latched=True)

        def send():
            odom.publish(build.odom(1.5, 1, 0.3, time=plumbing.now(node)))
            scan.publish(build.scan(mirrored, time=plumbing.now(node)))

        node.create_timer(0.1, send)
        options = "--params-file", robot_file(graph.folder), "--namespace", graph.namespace
        doctor = graph.spawn(
            sys.executable, "-m", "bernstein_planner", "doctor", *options, "--duration", 3, "--json"
        )
        doctor.stopped = True
        graph.wait(lambda: doctor.popen.poll() is not None)
        text = doctor.output()
        found = json.loads(text[text.index("[\n") :])
    faults = {each["code"] for each in found if each["level"] == "fault"}
    assert faults - {"gaps"} == {"topic_name", "qos", "laser_upside_down"}  # gaps, if busy
    assert doctor.exit_code() == 1 and not commands


def test_it_knows_which_inputs_the_planner_hears_best_effort(tmp_path):
    needs = Setup.of(robot_file(tmp_path)).needs
    shared = needs.keys() & inputs._PROFILES.keys()
    heard = {name for name in shared if min(map(inputs._demands, inputs._PROFILES[name])) == 0}
    assert heard == {name for name in shared if may_be_best_effort(name, needs[name])} != shared
