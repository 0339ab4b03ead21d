"""How messages reach a node: by which transport, and to which subscription first."""

import os
from pathlib import Path

import pytest
from harness import Graph

# isort: split
from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.qos import ReliabilityPolicy
from rclpy.utilities import get_rmw_implementation_identifier

from bernstein_planner.ros.inputs import Input
from bernstein_planner.ros.transport import udp_only


def listens_on_shared_memory(node):
    """Fast DDS holds a file `*_el` open for each shared-memory port that it listens on."""
    with Graph() as graph:
        process = graph.start(node, {"robot.radius": 0.2})
        graph.wait(lambda: graph.node.count_subscribers(f"{graph.namespace}/odom"))
        files = map(os.path.realpath, Path(f"/proc/{process.popen.pid}/fd").iterdir())
        return any("_port" in name and name.endswith("_el") for name in files)


@pytest.fixture
def fast_dds():
    if "fastrtps" not in get_rmw_implementation_identifier() or not udp_only(os.environ):
        pytest.skip("needs Fast DDS, with no set-up of the user's")


@pytest.mark.parametrize("node", ["planner_node", "tracker_node"])
def test_a_node_has_no_port_whose_lock_it_could_be_frozen_with(fast_dds, node):
    assert not listens_on_shared_memory(node)


def test_a_user_can_have_shared_memory_back(fast_dds, monkeypatch):
    monkeypatch.setenv("FASTDDS_BUILTIN_TRANSPORTS", "DEFAULT")
    assert listens_on_shared_memory("tracker_node")


@pytest.mark.parametrize(
    "name, value",
    [
        ("FASTDDS_DEFAULT_PROFILES_FILE", "mine.xml"),
        ("FASTRTPS_DEFAULT_PROFILES_FILE", "mine.xml"),
        ("ROS_DISCOVERY_SERVER", "TCPv4:[127.0.0.1]:42100"),
        ("ROS_LOCALHOST_ONLY", "1"),
    ],
)
def test_a_users_own_set_up_is_left_alone(name, value):
    assert udp_only({name: value}) == {}
    assert udp_only({name: ""}) == udp_only({}) != {}


def test_each_distro_gets_the_variable_that_it_reads():
    assert list(udp_only({"ROS_DISTRO": "jazzy"})) == ["FASTRTPS_DEFAULT_PROFILES_FILE"]
    assert list(udp_only({"ROS_DISTRO": "kilted"})) == ["FASTDDS_DEFAULT_PROFILES_FILE"]


def test_a_profile_in_the_working_directory_is_left_alone(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "DEFAULT_FASTDDS_PROFILES.xml").touch()
    assert udp_only({}) == {}


@pytest.mark.parametrize("role", ["initialpose", "odom"])
def test_the_first_subscription_that_a_publisher_can_find_loses_nothing(role):
    """`ros2 topic pub --once` sends as soon as it has found one."""
    with Graph() as graph:
        Input(graph.node, role, role, PoseWithCovarianceStamped, print)
        kinds = [each.qos_profile.reliability for each in graph.node.subscriptions]
    assert kinds == [ReliabilityPolicy.RELIABLE, ReliabilityPolicy.BEST_EFFORT]
