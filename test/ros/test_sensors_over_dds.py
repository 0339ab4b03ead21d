"""Lasers, clouds and corrections of localisation, through the real node and the real tf2_ros."""

import itertools
import math

import numpy as np
import pytest
from harness import Graph

# isort: split
from message_builders import positions, ranges_along
from parts import ROBOT, Outputs, build
from rosgraph_msgs.msg import Clock
from std_srvs.srv import Trigger

STILL = {"odom_timeout": 0, "scan_timeout": 0, "use_sim_time": True}
NOW = 100.2


def start(graph, parameters):
    """A node whose clock stands still, so that nothing depends on how soon a message comes."""
    graph.start("planner_node", ROBOT | STILL | parameters, remap={"/clock": "clock"})
    outputs = Outputs(graph).connect()

    def ticks():
        graph.send("clock", Clock(clock=build.header("", NOW).stamp))
        graph.send("goal_pose", build.goal(math.nan, 0))
        outputs.next_status()
        return outputs.last("plan").header.stamp.sec == int(NOW)

    graph.wait(ticks)
    return outputs


def becomes(graph, outputs, word, place, resend=lambda: None):
    """Ask for a goal until the answer is that word: sensors are best effort, and in no order."""

    def answered():
        resend()
        graph.call("cancel", Trigger, Trigger.Request())
        graph.send("goal_pose", build.goal(place.real, place.imag, None))
        while (said := outputs.next_status()[0]) == "cancelled":
            pass
        return said == word

    graph.wait(answered, timeout=120)


def test_lasers_on_two_topics_a_cloud_and_a_footprint():
    with Graph() as graph:
        outputs = start(graph, {"scan_topics": ["scan", "rear/scan"], "max_obstacle_height": 1})

        def sense():
            graph.send("odom", build.odom(0, 0, time=NOW))
            graph.send("scan", build.scan([2], first=0, time=NOW))
            graph.send("rear/scan", build.scan([2], first=math.pi, time=NOW))
            graph.send("points", build.cloud([(0, 2, 0.5), (0, -2, 1.5)], time=NOW))

        for place in (2, -2, 2j):
            becomes(graph, outputs, "goal_occupied", place, sense)
        for place in (-2j, 1.6):
            becomes(graph, outputs, "ok", place)
        square = [(0.5, 0.5), (-0.5, 0.5), (-0.5, -0.5), (0.5, -0.5)]
        graph.send("footprint", build.footprint(*square), latched=True)
        becomes(graph, outputs, "goal_occupied", 1.6)


def test_two_mounted_lasers_on_a_turning_robot_and_then_a_jump_in_localisation():
    pytest.importorskip("tf2_ros", reason="tf2_ros comes only with a ROS install")
    from tf2_msgs.msg import TFMessage

    rate, posts = 1.5, [(3 + 0.5j, 0.03), (-3 + 0.5j, 0.03)]
    mounts = {"front": (0.15 + 0.05j, 0.0, 0.0), "turret": (-0.1, math.pi, 1.0)}  # and its spin

    def poses(time, correction=0j):
        (place, yaw, spin), turned = mounts["turret"], rate * (min(time, 100.1) - 100)
        links = [
            build.link("map", "odom", correction.real, correction.imag, 0, time),
            build.link("odom", "base_link", 0, 0, turned, time),
            build.link("base_link", "turret", place, 0, yaw + spin * turned / rate, time),
        ]
        graph.send("tf", TFMessage(transforms=links))

    def sense():
        times, angles = np.linspace(0, 0.1, 361), np.linspace(-math.pi / 2, math.pi / 2, 361)
        for frame, (place, yaw, spin) in mounts.items():
            origins, bearings = place * np.exp(1j * rate * times), (rate + spin) * times + yaw
            ranges = ranges_along(origins, bearings + angles, posts)
            graph.send("scan", build.scan(ranges, angles[0], math.pi / 360, frame, 100.0, 0.1))

    def assert_posts_are_at(correction, resend=lambda: None):
        """A goal is refused on either side of each, up to the radius and clearance."""
        for place, _ in posts:
            for side in (1j, -1j):
                becomes(graph, outputs, "goal_occupied", place + correction + 0.2 * side, resend)
                becomes(graph, outputs, "ok", place + correction + 0.32 * side)

    with Graph() as graph:
        outputs = start(graph, {"noise_margin": 0})
        fixed = build.link("base_link", "front", 0.15, 0.05)
        graph.send("tf_static", TFMessage(transforms=[fixed]), latched=True)
        for time in (99.95, 100.0, 100.05, 100.1, 100.15):
            poses(time)
        becomes(graph, outputs, "ok", 1)
        assert_posts_are_at(0j, sense)

        # The post is clear of this plan until the correction, and no scan comes after that.
        becomes(graph, outputs, "ok", 6 + 1.7j)
        moved = posts[0][0] + 0.3j
        assert abs(positions(outputs.motion_to(6 + 1.7j).trajectory) - moved).min() < 0.1
        poses(NOW, 0.3j)
        graph.wait(
            lambda: abs(positions(outputs.motion_to(6 + 1.7j).trajectory) - moved).min() > 0.22
        )
        assert_posts_are_at(0.3j)


def test_a_bare_node_waits_for_a_laser_that_is_advertised_and_silent():
    with Graph() as graph:
        outputs = start(graph, {"odom_timeout": 1})
        graph.send("map", build.grid(np.zeros((80, 80)), origin=(-4, -4, 0)), latched=True)
        stamps = itertools.count(NOW - 0.1, 1e-4)

        def sense():
            graph.send("odom", build.odom(0, 0, time=next(stamps)))

        becomes(graph, outputs, "ok", 2 + 2j, sense)
        graph.publisher("scan", type(scan := build.scan([3.0] * 9, first=0, time=NOW)))
        becomes(graph, outputs, "invalid_input", 2 + 2j, sense)
        becomes(graph, outputs, "ok", 2 + 2j, lambda: graph.send("scan", scan))
