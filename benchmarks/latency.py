"""The time from a goal to its `plan` over DDS, against the library call for the same query.

Where nav2_msgs is installed, the round trip of `compute_path_to_pose` is timed too. Queries are
seeded, in the demo's warehouse. It exits 1 if the median cost of the node, over and above the
library's, is more than half a wavefront for a goal, or a fifth of one for the action.
"""

from __future__ import annotations

import argparse
import dataclasses
import gc
import importlib.util
import math
import sys
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from measure import both_units, percentile, table, timed, wavefront
from rclpy.action import ActionClient
from rclpy.serialization import deserialize_message, serialize_message

from bernstein_planner import plan, warm_up
from bernstein_planner.messages.reports import OUTPUTS
from bernstein_planner.messages.typestores import rclpy_class
from bernstein_planner.messages.writing import Messages
from bernstein_planner.model import Scenario, State
from bernstein_planner.ros.stack import Stack, stack
from bernstein_planner.settings.planner import Settings
from bernstein_planner.simulation.demo_parameters import PLANNER_PARAMETERS
from bernstein_planner.simulation.demo_world import demo_world
from bernstein_planner.simulation.sensors import FRAME, Sensors
from bernstein_planner.simulation.simulator import Hardware, Simulation

PARAMETERS = PLANNER_PARAMETERS | {"required_inputs": ["map"], "stop_in_sight": False}  # no laser
TARGET, ACTION_TARGET = 0.5, 0.2  # wavefronts
PATIENCE = 120.0
QUIET = 0.2  # seconds left to the node before each goal


def queries(count: int) -> Iterator[Scenario]:
    random = np.random.default_rng(0)
    world = dataclasses.replace(demo_world(), robot=Settings.of(PARAMETERS).robot, obstacles=())
    for _ in range(count):
        start, goal = (
            State(x, random.uniform(2.0, 6.4), random.uniform(-math.pi, math.pi))
            for x in (1.0, 11.0)
        )
        yield dataclasses.replace(world, start=start, goal=goal)


def measure(count: int) -> Iterator[tuple[float, float, float]]:
    """The seconds that the library takes, until the plan comes, and until rclpy has read it."""
    messages, arrivals, statuses = Messages(rclpy_class), [], []

    def take(data: bytes) -> None:
        arrivals.append(time.perf_counter())
        deserialize_message(data, rclpy_class(OUTPUTS["plan"]))
        arrivals.append(time.perf_counter())

    with stack() as nodes:
        nodes.start("planner_node", PARAMETERS)
        kind = "geometry_msgs/msg/PoseWithCovarianceStamped"
        starts = nodes.publisher("initialpose", kind, PATIENCE)
        goals = nodes.publisher("goal_pose", "geometry_msgs/msg/PoseStamped", PATIENCE)
        maps = nodes.publisher("map", "nav_msgs/msg/OccupancyGrid", PATIENCE)
        nodes.listen("plan", OUTPUTS["plan"], take, raw=True)
        nodes.listen("plan_status", OUTPUTS["plan_status"], statuses.append)
        rest(nodes, 3.0)  # for the node to discover us in turn
        maps.publish(Sensors(Simulation(demo_world(), Hardware(), 0.0), messages).map())
        for scenario in queries(count):
            start = rclpy_class(kind)(header=messages.header(FRAME, 0.0))
            start.pose.pose = messages.pose(scenario.start.position, scenario.start.heading)
            starts.publish(start)
            rest(nodes, QUIET)
            result, library = timed(plan, scenario)
            goal = messages.goal(scenario.goal, FRAME, 0.0)
            arrivals.clear()
            statuses.clear()
            sent = time.perf_counter()
            goals.publish(goal)
            nodes.wait(lambda: arrivals and statuses, "a plan", PATIENCE)
            if not (result.ok and statuses[0].message == "ok"):
                raise SystemExit(f"no plan: {result.status} and {statuses[0].message}")
            yield library, arrivals[0] - sent, arrivals[1] - sent


def measure_action(count: int) -> Iterator[tuple[float, float, float]]:
    """The same for the action. rclpy unpacks a result as it comes, so that is timed again apart."""
    messages, kind = Messages(rclpy_class), rclpy_class("nav2_msgs/action/ComputePathToPose")

    def resolved(future: Any) -> Any:
        nodes.wait(future.done, "an answer", PATIENCE)
        return future.result()

    with stack() as nodes:
        nodes.start("planner_node", PARAMETERS)
        maps = nodes.publisher("map", "nav_msgs/msg/OccupancyGrid", PATIENCE)
        client = ActionClient(nodes.node, kind, "compute_path_to_pose")
        nodes.wait(client.server_is_ready, "the action", PATIENCE)
        rest(nodes, 3.0)
        maps.publish(Sensors(Simulation(demo_world(), Hardware(), 0.0), messages).map())
        for scenario in queries(count):
            rest(nodes, QUIET)
            result, library = timed(plan, scenario)
            start, goal = (messages.goal(e, FRAME, 0.0) for e in (scenario.start, scenario.goal))
            request, sent = kind.Goal(start=start, goal=goal, use_start=True), time.perf_counter()
            answer = resolved(resolved(client.send_goal_async(request)).get_result_async())
            read, path = time.perf_counter() - sent, answer.result.path
            unpacking = timed(deserialize_message, serialize_message(path), type(path))[1]
            yield library, read - unpacking, read
            if not (result.ok and path.poses):
                raise SystemExit(f"no plan: {result.status} and {answer.result}")
        client.destroy()


def rest(nodes: Stack, seconds: float) -> None:
    end = time.monotonic() + seconds
    nodes.wait(lambda: time.monotonic() > end, "time to pass", PATIENCE)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--queries", type=int, default=50)
    count = parser.parse_args().queries
    warm_up()
    gc.freeze()  # as the node does
    library, node, read = np.transpose(list(measure(count + 1))[1:])  # the first prepares the map
    rows = {"library call": library, "goal to plan": node, "difference": node - library}
    rows["difference, once rclpy has unpacked the plan"] = read - library
    is_slow = percentile(node - library) > TARGET * wavefront()
    if importlib.util.find_spec("nav2_msgs"):
        library, action, read = np.transpose(list(measure_action(count + 1))[1:])
        rows["an action's difference"] = action - library
        rows["the same, once rclpy has unpacked the result"] = read - library
        is_slow |= percentile(action - library) > ACTION_TARGET * wavefront()
    table(
        f"Latency of {count} queries",
        ["", "median", "95th percentile"],
        ([name, *(both_units(percentile(row, p)) for p in (50, 95))] for name, row in rows.items()),
    )
    return int(is_slow)


if __name__ == "__main__":
    sys.exit(main())
