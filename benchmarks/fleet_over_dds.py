"""For warehouse.py --dds: a real fleet_node in its own process, and the trackers in this one."""

from __future__ import annotations

import contextlib
import functools
import logging
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from typing import Any

import rclpy
from rclpy.qos import DurabilityPolicy, QoSProfile
from rooms import parameter_file

from bernstein_planner.live import follower
from bernstein_planner.live.parameters import declared
from bernstein_planner.messages.reports import OUTPUTS
from bernstein_planner.messages.typestores import rclpy_class
from bernstein_planner.messages.writing import Messages
from bernstein_planner.ros.plumbing import drain

LATCHED = QoSProfile(depth=20, durability=DurabilityPolicy.TRANSIENT_LOCAL)
HEARTBEAT, PATIENCE = 0.2, 300.0  # s


class OverDds:
    """The clock is simulated. It runs in real time, but waits for a node that falls behind."""

    def __init__(
        self, names: list[str], planner: dict, tracker: dict, ending: contextlib.ExitStack
    ):
        os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
        space = f"/warehouse_{os.getpid()}"
        file = ending.enter_context(parameter_file({"/**": planner | {"use_sim_time": True}}))
        rules = (
            f"__ns:={space}",
            *(f"{name}:={space}{name}" for name in ("/clock", "/tf", "/tf_static")),
        )
        command = [sys.executable, "-m", "bernstein_planner.ros.fleet_node", "--ros-args"]
        command += [word for rule in rules for word in ("-r", rule)]
        process = subprocess.Popen([*command, "--params-file", file, "--log-level", "error"])
        ending.enter_context(process)
        ending.callback(process.terminate)
        rclpy.init()
        ending.callback(rclpy.try_shutdown)
        self._node = node = rclpy.create_node("robots", namespace=space, enable_rosout=False)
        self._messages, self._publishers = Messages(rclpy_class), {}
        values = declared(follower.PARAMETERS, tracker)
        self._followers = {name: follower.Follower(values, None, logging.warning) for name in names}
        self._heard: list[tuple[str, str, Any]] = []
        self._subscriptions = [
            node.create_subscription(
                rclpy_class(OUTPUTS[role]),
                f"{name}/{role}",
                functools.partial(lambda *row: self._heard.append(row), name, role),
                LATCHED,
            )
            for name in names
            for role in ("trajectory", "plan_status")
        ]
        self._beats: list[Any] = []
        beat = rclpy_class("std_msgs/msg/Empty"), f"{names[0]}/heartbeat", self._beats.append, 1
        self._heartbeat = node.create_subscription(*beat)
        self._last, self._synced = (0.0, 0.0), 0.0  # the first is a simulated and a real time

    def share(self, topic: str, message: Any, now: float) -> None:
        topic = topic.replace("/here", "/initialpose")
        if topic not in self._publishers:
            self._publishers[topic] = self._node.create_publisher(type(message), topic, LATCHED)
            self._wait(self._publishers[topic].get_subscription_count)
        self._publishers[topic].publish(message)

    def receive(self, name: str, topic: str, message: Any, now: float) -> None:
        self.share(f"{name}/{topic}", message, now)
        if topic == "odom":
            self._followers[name].on_odometry(message, now)

    def step(self, now: float, fleet: list[Any]) -> Iterator[tuple[str, str, Any]]:
        stamp = self._messages.header("", now).stamp
        self.share("clock", self._messages.make("rosgraph_msgs/Clock", clock=stamp), now)
        if self._last[0]:
            time.sleep(max(self._last[1] + now - self._last[0] - time.monotonic(), 0.0))
        if now - self._synced > HEARTBEAT - 1e-6:
            self._wait(lambda: drain(self._heartbeat) or self._beats)
            self._synced, self._beats[:] = now, []
        self._last = now, time.monotonic()
        for subscription in self._subscriptions:
            drain(subscription)
        heard, self._heard = self._heard, []
        for name, role, message in heard:
            if role == "trajectory":
                self._followers[name].on_trajectory(message)
        yield from heard
        for name, tracker in self._followers.items():
            twist = self._messages.make("geometry_msgs/Twist")
            twist.linear.x, twist.angular.z = map(float, tracker.command(now, has_planner=True)[:2])
            yield name, "cmd_vel", twist

    @staticmethod
    def _wait(condition: Any) -> None:
        deadline = time.monotonic() + PATIENCE
        while not condition():
            if time.monotonic() > deadline:
                raise SystemExit("fleet_node does not answer")
            time.sleep(0.005)
