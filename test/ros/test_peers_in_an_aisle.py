"""Two planner_nodes over DDS swap ends of a one-lane aisle by its bay, while one is held."""

import json
import math
import time

import numpy as np
from harness import Graph

# isort: split
from parts import ROBOT, Outputs, build

from bernstein_planner.control.tracker import Reference
from bernstein_planner.messages.typestores import rclpy_class

AISLE = ["###.###", ".......", "#######"]
ENDS = {"a": (0.5, 1.5, 0.0), "b": (6.5, 1.5, math.pi)}
TICK, HOLD, STANDSTILL = 0.1, 4.0, 50.0  # the last, of both robots, fails the test
RADIUS, CLEARANCE = 0.25, 0.15  # two cannot pass in the lane; the clearance covers late messages


class Driven:
    """A robot that does what its `trajectory` says, unless it is held."""

    def __init__(self, graph, name):
        self.graph, self.name, self.pose = graph, name, ENDS[name]
        self.outputs = Outputs(graph, name, ["trajectory", "plan_status"])
        self.states = graph.listen(f"{name}/peer_state", rclpy_class("std_msgs/msg/String"))

    def move(self, now, held):
        rates, sent = (0.0, 0.0), self.outputs.heard["trajectory"]
        if not held and sent and (reference := Reference.of(sent[-1], "map")):
            at = reference.at(now)
            self.pose, rates = (at.position.real, at.position.imag, at.heading), at[3:]
        self.graph.send(f"{self.name}/odom", build.odom(*self.pose, *rates, time=now))

    @property
    def state(self):
        return json.loads(self.states[-1].data) if self.states else {"time": 0, "heard": {}}


def wait_for(graph, robots, now):
    """A peer reports four times a second. On a busy machine, the clock waits for that."""
    began = time.monotonic()
    while (waited := time.monotonic() - began) < 10:
        graph.executor.spin_once(0.01)
        if waited > TICK / 2 and all(now - robot.state["time"] < 0.35 for robot in robots):
            return


def test_peers_swap_in_a_lane_with_a_bay_while_one_is_held():
    with Graph() as graph:
        own = {"peers": list(ENDS), "use_sim_time": True, "time_limit": 5.0, "odom_timeout": 0.0}
        own |= {"robot.radius": RADIUS, "robot.clearance": CLEARANCE}
        shared = {"map": f"{graph.namespace}/map", "/clock": f"{graph.namespace}/clock"}
        for name in ENDS:
            graph.start("planner_node", ROBOT | own | {"required_inputs": ["map"]}, name, shared)
        robots = a, b = [Driven(graph, name) for name in ENDS]
        cells = 100 * np.array([[mark == "#" for mark in row] for row in AISLE])
        graph.send("map", build.grid(cells, 1.0), latched=True)
        clock, held_from, least, deepest = rclpy_class("rosgraph_msgs/msg/Clock"), math.inf, 9, 9

        moved_at = math.inf

        for tick in range(round(180 / TICK)):
            now, before = 1000 + tick * TICK, (a.pose, b.pose)
            graph.send("clock", clock(clock=build.header("map", now).stamp))
            held_from = min(held_from, now) if b.pose[0] < 5.5 else held_from
            a.move(now, held=False)
            b.move(now, held=held_from <= now < held_from + HOLD)
            if moved_at == math.inf and a.state["heard"] and b.state["heard"]:
                moved_at = now
                for robot, other in (robots, robots[::-1]):
                    graph.send(f"{robot.name}/goal_pose", build.goal(*ENDS[other.name][:2], None))
            wait_for(graph, robots, now)
            moved_at = now if (a.pose, b.pose) != before else moved_at
            assert now - moved_at < STANDSTILL, [robot.outputs.words for robot in robots]
            least = min(least, math.dist(a.pose[:2], b.pose[:2]))
            deepest = min(deepest, a.pose[1], b.pose[1])
            if all(robot.outputs.words[-1:] == ["arrived"] for robot in robots):
                break

        assert [robot.outputs.words[-1] for robot in robots] == ["arrived"] * 2
        assert a.pose[0] > 6.4 and b.pose[0] < 0.6 and now > held_from + HOLD
        assert least > 2 * RADIUS and deepest < 1.2
