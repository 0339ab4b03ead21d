"""planner_node's memory under goals at 10 Hz and scans at 40 Hz, over DDS. Linux only.

The tracker and the simulator run too, so the robot moves and the scans change. It exits 1 if the
node's resident memory in the last fifth of the run is more than 2% above that in the second fifth.
"""

from __future__ import annotations

import argparse
import collections
import os
import sys
import time
from pathlib import Path

import numpy as np

from bernstein_planner import warm_up
from bernstein_planner.messages.reports import OUTPUTS
from bernstein_planner.messages.typestores import rclpy_class
from bernstein_planner.messages.writing import Messages
from bernstein_planner.model import State
from bernstein_planner.ros import plumbing
from bernstein_planner.ros.stack import stack
from bernstein_planner.simulation.demo_parameters import PLANNER_PARAMETERS, TRACKER_PARAMETERS
from bernstein_planner.simulation.sensors import FRAME

GOAL_RATE, SCAN_RATE = 10.0, 40.0
CORNERS = [(1.0, 1.0), (11.0, 2.0), (11.0, 6.3), (1.0, 6.3)]
LEG = 15.0  # seconds for which goals are drawn round one corner
GROWTH_ALLOWED = 0.02
PATIENCE = 120.0


def resident_megabytes(pid: int) -> float:
    pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE") / 1e6


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10.0)
    duration = 60 * parser.parse_args().minutes
    warm_up()
    random, messages = np.random.default_rng(0), Messages(rclpy_class)
    sent, statuses, memory = collections.Counter[str](), collections.Counter[str](), []
    with stack() as nodes:
        nodes.start("planner_node", PLANNER_PARAMETERS)
        nodes.start("tracker_node", TRACKER_PARAMETERS)
        nodes.start("simulator_node", {"scan_rate": SCAN_RATE})
        goals = nodes.publisher("goal_pose", "geometry_msgs/msg/PoseStamped", PATIENCE)
        nodes.listen("scan", "sensor_msgs/msg/LaserScan", lambda _: sent.update(["scans"]))
        nodes.listen("plan_status", OUTPUTS["plan_status"], lambda m: statuses.update([m.message]))
        gaps = collections.deque(maxlen=1)
        nodes.listen("least_gap", "std_msgs/msg/Float64", gaps.append)
        began, pid = time.monotonic(), nodes.processes["planner_node"].pid

        def send_goal() -> None:
            corner = CORNERS[int(1 + (time.monotonic() - began) // LEG) % len(CORNERS)]
            goal = State(*(corner + random.uniform(-0.2, 0.2, 2)))
            goals.publish(messages.goal(goal, FRAME, plumbing.now(nodes.node)))
            sent.update(["goals"])
            memory.append(resident_megabytes(pid))

        nodes.node.create_timer(1 / GOAL_RATE, send_goal)
        nodes.wait(lambda: time.monotonic() - began > duration, "the end", duration + PATIENCE)

    fifths = [float(np.median(part)) for part in np.array_split(memory, 5)]
    print(f"in {duration:g} s: {dict(sent)}; statuses: {dict(statuses)}")
    print("resident MB, the median of each fifth:", ", ".join(f"{each:.1f}" for each in fifths))
    print(f"peak {max(memory):.1f} MB; the robot's least gap was {gaps[-1].data:.3f} m")
    return int(fifths[-1] > (1 + GROWTH_ALLOWED) * fifths[1] or not statuses["ok"])


if __name__ == "__main__":
    sys.exit(main())
