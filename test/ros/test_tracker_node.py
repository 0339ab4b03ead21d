"""tracker_node as a process, with the test in the place of the planner and the base."""

import json
import math
import re
import sys
from pathlib import Path

import pytest
from harness import Graph

from bernstein_planner.messages.typestores import rclpy_class
from bernstein_planner.messages.writing import Messages
from bernstein_planner.ros import plumbing, simulator_node, tracker_node

make = Messages(rclpy_class).make
TRAJECTORY = rclpy_class("trajectory_msgs/msg/MultiDOFJointTrajectory")
ODOMETRY = rclpy_class("nav_msgs/msg/Odometry")
EMPTY = rclpy_class("std_msgs/msg/Empty")
SPEED = 0.3


class Rig:
    """A robot on a line that does as it is told, and a steady trajectory from where it is."""

    def __init__(self, graph, stamped=False, parameters=None):
        self.graph, self.stamped = graph, stamped
        kind = rclpy_class(f"geometry_msgs/msg/Twist{'Stamped' if stamped else ''}")
        self.commands = graph.listen("cmd_vel", kind, latched=False)
        self.process = graph.start("tracker_node", {"max_error": 1000} | (parameters or {}))
        self.trajectories = graph.publisher("trajectory", TRAJECTORY, latched=True)
        self.odometry = graph.publisher("odom", ODOMETRY)
        self.time, self.x = plumbing.now(graph.node), 0.0
        self.timer = graph.node.create_timer(0.02, self.send_odometry)

    def header(self, time, frame="map"):
        return Messages(rclpy_class).header(frame, time)

    def send_odometry(self):
        message = ODOMETRY(header=self.header(now := plumbing.now(self.graph.node)))
        self.time, self.x = now, self.x + self.speed() * (now - self.time)
        message.pose.pose.position.x, message.twist.twist.linear.x = self.x, self.speed()
        self.odometry.publish(message)

    def trajectory(self, frame="map"):
        message = TRAJECTORY(header=self.header(plumbing.now(self.graph.node), frame))
        for time in (0, 1000):
            point = make("trajectory_msgs/MultiDOFJointTrajectoryPoint")
            point.transforms = [make("geometry_msgs/Transform")]
            point.velocities = [make("geometry_msgs/Twist")]
            point.transforms[0].translation.x = self.x + SPEED * time
            point.velocities[0].linear.x = SPEED
            point.time_from_start.sec = time
            message.points.append(point)
        return message

    def speed(self):
        return (
            getattr(self.commands[-1], "twist", self.commands[-1]).linear.x
            if self.commands
            else 0.0
        )

    def wait_for(self, speed):
        self.graph.wait(lambda: self.speed() == pytest.approx(speed, rel=0.2))

    def set_off(self):
        self.trajectories.publish(self.trajectory())
        self.wait_for(SPEED)

    def wait_for_stop(self, words=""):
        self.wait_for(0)
        self.graph.wait(lambda: words in self.process.output())


def test_it_stops_for_each_reason_that_it_should():
    with Graph() as graph:
        rig = Rig(graph)
        rig.set_off()
        rig.trajectories.publish(TRAJECTORY())
        rig.wait_for_stop()

        rig.set_off()
        rig.timer.cancel()
        rig.wait_for_stop("stale")
        rig.timer.reset()
        rig.wait_for(SPEED)

        rig.trajectories.publish(rig.trajectory("odom"))
        rig.wait_for_stop("the trajectory is in 'odom'")

        heartbeat = graph.publisher("heartbeat", EMPTY)
        beating = graph.node.create_timer(0.1, lambda: heartbeat.publish(EMPTY()))
        rig.set_off()
        beating.cancel()
        heartbeat.publish(EMPTY())
        rig.wait_for_stop("the planner has gone")

        beating.reset()
        rig.set_off()
        graph.node.destroy_publisher(rig.trajectories)
        rig.wait_for_stop()


def test_a_planner_that_dies_before_its_first_heartbeat_is_missed_too():
    with Graph() as graph:
        rig = Rig(graph)
        graph.publisher("heartbeat", EMPTY)
        rig.trajectories.publish(rig.trajectory())
        graph.wait(lambda: "the planner has gone" in rig.process.output())
        rig.wait_for_stop()


def test_it_finds_that_the_base_wants_stamps_and_stops_on_ctrl_c():
    with Graph() as graph:
        rig = Rig(graph, stamped=True)
        rig.set_off()
        assert rig.commands[-1].header.frame_id == "base_link"
        assert rig.process.stop() == 0
        rig.wait_for_stop()


def test_a_chosen_type_is_kept_with_a_warning():
    with Graph() as graph:
        rig = Rig(graph, parameters={"enable_stamped_cmd_vel": True})
        graph.wait(lambda: "takes Twist, so does not hear" in rig.process.output())
        topic = f"{graph.namespace}/cmd_vel"
        (publisher,) = graph.wait(lambda: graph.node.get_publishers_info_by_topic(topic))
        assert publisher.topic_type.endswith("TwistStamped")


def test_a_car_is_sent_its_steering_angle():
    with Graph() as graph:
        car = {"robot.wheelbase": 0.5, "robot.min_turning_radius": 1.0}
        rig = Rig(graph, parameters=car | {"command_steering_angle": True})
        aside = rig.trajectory()
        for point in aside.points:
            point.transforms[0].translation.y = 1.0
        rig.trajectories.publish(aside)  # the rig never turns, so the wheels go to their lock
        graph.wait(lambda: any(c.angular.z == pytest.approx(math.atan(0.5)) for c in rig.commands))


FIRST_WARNING = """
import cProfile, gc, signal, sys
from bernstein_planner.ros import plumbing, tracker_node

class Node(tracker_node.TrackerNode):
    def _tick(self):
        with cProfile.Profile() as profile:
            self.get_logger().warning("stopping")
        calls = sum(each.callcount for each in profile.getstats())
        print("work:", calls, len(gc.get_objects()), flush=True)
        signal.raise_signal(signal.SIGINT)

sys.exit(plumbing.run(Node))
"""


def test_neither_its_first_warning_nor_a_garbage_collection_sweeps_all_that_is_loaded():
    with Graph() as graph:
        (script := graph.folder / "first_warning.py").write_text(FIRST_WARNING)
        process = graph.spawn(sys.executable, script, "--ros-args", "--log-level", "warn")
        assert process.exit_code() == 0
        calls, objects = map(int, re.search(r"work: (\d+) (\d+)", process.output()).groups())
    assert calls < 5000 and objects < 10_000


@pytest.mark.parametrize("node", [tracker_node, simulator_node])
def test_the_manual_lists_the_parameters(node):
    page = (Path(__file__).parents[2] / "docs" / "following.md").read_text("utf-8")
    section = page.partition(f"## {node.__name__.rpartition('.')[2]}")[2]
    table = section.partition("| Parameter |")[2].partition("\n\n")[0]
    listed = {}
    for row in table.splitlines()[2:]:
        names, defaults = (re.findall("`(.*?)`", cell) for cell in row.split("|")[1:3])
        listed |= dict(zip(names, defaults or [None] * len(names), strict=True))
    declared = {re.sub(r"\..*", ".*", row.name): row for row in node.PARAMETERS}
    assert listed.keys() == declared.keys()
    for name, text in listed.items():
        assert text is None or json.loads(text) == declared[name].default
