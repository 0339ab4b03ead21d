"""The real nodes cross the closed-loop benchmark's rooms while the planner is starved or frozen.

The world runs on the wall clock, so it waits for nobody. By default every core is given eight busy
processes, which slow the tracker and the simulator too. With `--freeze`, the planner is instead
stopped by SIGSTOP, again and again. There are no people, since they would walk into a robot that
stands. It exits 1 if the robot touches anything. Linux only.
"""

from __future__ import annotations

import argparse
import contextlib
import dataclasses
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from rooms import case_of

from bernstein_planner import warm_up
from bernstein_planner.files import save_scenario
from bernstein_planner.messages.reading import pose_of
from bernstein_planner.messages.reports import ARRIVED, OUTPUTS
from bernstein_planner.messages.typestores import rclpy_class
from bernstein_planner.messages.writing import Messages
from bernstein_planner.model import Polygon
from bernstein_planner.ros import simulator_node
from bernstein_planner.ros.stack import stack
from bernstein_planner.simulation.sensors import FRAME

PATIENCE = 180.0
RUNNING, FROZEN = (0.5, 2.5), (0.3, 3.0)  # s, the ranges from which each spell is drawn
BUSY = "import os\nparent = os.getppid()\nwhile os.getppid() == parent: pass"


def drive(seed: int, arguments: argparse.Namespace) -> tuple[bool, float, float]:
    """Whether the robot arrived, its least gap, and the metres that it drove."""
    case, random = case_of(seed), np.random.default_rng(seed)
    crates = tuple(each for each in case.world.obstacles if isinstance(each, Polygon))
    declared = {row.name for row in simulator_node.PARAMETERS}
    hardware = {name: value for name, value in vars(case.hardware).items() if name in declared}
    heard: dict[str, list[Any]] = {"plan_status": [], "least_gap": [], "ground_truth": []}
    with tempfile.TemporaryDirectory() as folder, stack() as nodes, contextlib.ExitStack() as undo:
        file = Path(folder, "room.yaml")
        save_scenario(dataclasses.replace(case.world, obstacles=crates), file)
        nodes.start("planner_node", case.planner)
        nodes.start("tracker_node", case.tracker)
        nodes.start("simulator_node", hardware | {"scenario": str(file)})
        kinds = {"least_gap": "std_msgs/msg/Float64", "ground_truth": "nav_msgs/msg/Odometry"}
        for topic, messages in heard.items():
            nodes.listen(topic, (OUTPUTS | kinds)[topic], messages.append)
        goals = nodes.publisher("goal_pose", "geometry_msgs/msg/PoseStamped", PATIENCE)
        nodes.wait(lambda: nodes.node.count_publishers("cmd_vel"), "the tracker", PATIENCE)
        settled = len(heard["least_gap"]) + 20
        nodes.wait(lambda: len(heard["least_gap"]) > settled, "the simulator", PATIENCE)

        for _ in range(0 if arguments.freeze else arguments.load * len(os.sched_getaffinity(0))):
            busy = undo.enter_context(subprocess.Popen([sys.executable, "-c", BUSY]))
            undo.callback(busy.kill)
        planner, deadline = nodes.processes["planner_node"], time.monotonic() + arguments.seconds
        undo.callback(planner.send_signal, signal.SIGCONT)

        def arrived() -> bool:
            return any(status.message == ARRIVED for status in heard["plan_status"])

        def pass_time(seconds: float) -> None:
            end = time.monotonic() + seconds
            nodes.wait(lambda: time.monotonic() > end, "time to pass", PATIENCE)

        goals.publish(Messages(rclpy_class).goal(case.world.fleet[0].goal, FRAME, 0.0))
        while not arrived() and time.monotonic() < deadline:
            pass_time(random.uniform(*RUNNING))
            if arguments.freeze:
                planner.send_signal(signal.SIGSTOP)
                pass_time(random.uniform(*FROZEN))
                planner.send_signal(signal.SIGCONT)
    path = np.array([pose_of(each.pose.pose).planar()[:2] for each in heard["ground_truth"]])
    return arrived(), heard["least_gap"][-1].data, float(np.hypot(*np.diff(path, axis=0).T).sum())


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--load", type=int, default=8, help="busy processes for each core")
    parser.add_argument("--freeze", action="store_true", help="SIGSTOP in place of the load")
    parser.add_argument("--seconds", type=float, default=40.0, help="allowed for each run")
    arguments = parser.parse_args()
    if arguments.runs < 1:
        parser.error("--runs must be at least 1")
    warm_up()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the nodes end with us
    runs = []
    for seed in range(arguments.first_seed, arguments.first_seed + arguments.runs):
        runs.append(run := drive(seed, arguments))
        outcome = "arrived" if run[0] else "not arrived"
        print(f"seed {seed}: {outcome}, least gap {run[1]:.3f} m, drove {run[2]:.1f} m", flush=True)
    arrivals, gaps, _ = np.transpose(runs)
    print(f"{arrivals.sum():.0f} of {len(runs)} arrived; contacts: {(gaps <= 0).sum()}")
    return int(gaps.min() <= 0)


if __name__ == "__main__":
    sys.exit(main())
