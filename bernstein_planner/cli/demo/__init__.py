"""`bernstein-planner demo`: the real nodes drive a simulated robot across a warehouse."""

from __future__ import annotations

import argparse
import collections
import dataclasses
import signal
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ... import warm_up
from ...extras import require
from ...messages.control_points import read_control_points
from ...messages.reading import seconds
from ...messages.reports import ARRIVED, OUTPUTS
from ...messages.typestores import rclpy_class
from ...messages.writing import Messages
from ...model import Certificate, Circle, Result, Scenario, Status
from ...settings.planner import Settings
from ...simulation.demo_parameters import (
    PLANNER_PARAMETERS,
    SIMULATED_TIME,
    SIMULATOR_PARAMETERS,
    TRACKER_PARAMETERS,
)
from ...simulation.demo_world import demo_world
from ...simulation.sensors import FRAME
from ..report import certificate_table, headline
from ..terminal import plain, say

if TYPE_CHECKING:
    from ...ros.stack import Stack

Heard = dict[str, list[Any]]

_PATIENCE = 180.0  # seconds for each stage; enough for a slow and busy machine
_SENSED = {
    "ground_truth": "nav_msgs/msg/Odometry",
    "scan": "sensor_msgs/msg/LaserScan",
    "obstacles": "visualization_msgs/msg/MarkerArray",
    "least_gap": "std_msgs/msg/Float64",
    "tracking_error": "std_msgs/msg/Float64",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--output", metavar="FOLDER", default="out", help="for the pictures and report.html (out)"
    )


def run(arguments: argparse.Namespace) -> int:
    require("ros")
    require("plot")
    from ...ros.stack import StackError, stack
    from ..plot import save_plot
    from . import recording
    from .film import save_film

    folder, world = Path(arguments.output), demo_world()
    folder.mkdir(parents=True, exist_ok=True)
    warm_up()  # here, where the wait can be explained, rather than in the node
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the nodes end with us
    try:
        with stack() as nodes:
            heard, recorded = _start(nodes), recording.record(nodes)
            first = _plan(nodes, heard, world)
            print(f"\n{headline(first)}\n{certificate_table(first.trajectories)}\n", flush=True)
            _drive(nodes, heard)
            heard = {topic: list(messages) for topic, messages in heard.items()}  # the film's end
            recording.linger(nodes, recorded, _PATIENCE)
    except StackError as error:
        say("the demo failed:")
        print(*map(plain, str(error).splitlines()), sep="\n", file=sys.stderr)
        return 1

    gap = heard["least_gap"][-1].data
    error_seen = max(message.data for message in heard["tracking_error"])
    print(f"\nLeast gap to anything: {gap:.3f} m. Greatest tracking error: {error_seen:.3f} m.")
    save_plot(_as_first_known(world), first, folder / "plan.png")
    save_film(world, heard, folder / "demo.gif")
    print(plain(f"Saved {folder / 'plan.png'} and {folder / 'demo.gif'}"))
    began = next(curve for curve in heard["control_points"] if curve.poses).header.stamp
    recording.save_report(recorded, seconds(began), folder / "report.html")
    return 0 if gap > 0 else 1


def _start(nodes: Stack) -> Heard:
    print("Starting planner_node, tracker_node and simulator_node, over DDS on this machine.")
    nodes.start("planner_node", PLANNER_PARAMETERS | SIMULATED_TIME)
    nodes.start("tracker_node", TRACKER_PARAMETERS | SIMULATED_TIME)
    nodes.start("simulator_node", SIMULATOR_PARAMETERS)
    heard: Heard = collections.defaultdict(list)
    for topic, kind in _SENSED.items():
        nodes.listen(topic, kind, heard[topic].append)
    for topic in ("control_points", "plan_status"):
        nodes.listen(topic, OUTPUTS[topic], heard[topic].append, latched=True)
    return heard


def _plan(nodes: Stack, heard: Heard, world: Scenario) -> Result:
    """Send the goal, and read the first plan and its certificate off the node's topics."""

    goals = nodes.publisher("goal_pose", "geometry_msgs/msg/PoseStamped", _PATIENCE)
    nodes.wait(lambda: nodes.node.count_subscribers("trajectory"), "the tracker", _PATIENCE)
    settled = len(heard["obstacles"]) + 10  # the planner can then tell who is standing still
    nodes.wait(lambda: len(heard["obstacles"]) > settled, "the simulator", _PATIENCE)
    goal = world.fleet[0].goal
    print(f"The simulator has sent a map and two people. Sending the goal ({goal.x}, {goal.y}).")
    goals.publish(Messages(rclpy_class).goal(goal, FRAME, 0.0))

    def first() -> tuple[Any, Any]:
        statuses = (each for each in heard["plan_status"] if each.message == Status.OK)
        curves = (each for each in heard["control_points"] if each.poses)
        return next(statuses, None), next(curves, None)

    nodes.wait(lambda: all(first()), "a plan", _PATIENCE)
    status, curve = first()
    values = _values(status)
    bounds = (float(values[key]) for key in ("clearance", "max_speed", "max_turn_rate", "drift"))
    plan = dataclasses.replace(read_control_points(curve)[1], certificate=Certificate(*bounds))
    return Result(Status.OK, values["detail"], float(values["planning_time"]), (plan,))


def _drive(nodes: Stack, heard: Heard) -> None:
    print("Driving. One person will cross the way, and a crate is not on the map.", flush=True)
    statuses = heard["plan_status"]
    shown = 1 + [status.message for status in statuses].index(Status.OK)

    def is_over() -> bool:
        nonlocal shown
        for status in statuses[shown:]:
            print(plain(f"  {status.message}: {_values(status)['detail']}"), flush=True)
        shown = len(statuses)
        return statuses[-1].message == ARRIVED or any(m.data <= 0 for m in heard["least_gap"][-1:])

    nodes.wait(is_over, "the robot to arrive", _PATIENCE)
    gaps = len(heard["least_gap"])
    nodes.wait(lambda: len(heard["least_gap"]) > gaps, "the simulator", _PATIENCE)


def _values(status: Any) -> dict[str, str]:
    return {pair.key: pair.value for pair in status.values}


def _as_first_known(world: Scenario) -> Scenario:
    """The people have yet to move, and the crate has yet to be seen."""
    people = [Circle(o.center, o.radius) for o in world.obstacles if isinstance(o, Circle)]
    robot = Settings.of(PLANNER_PARAMETERS).robot
    return dataclasses.replace(world, robot=robot, obstacles=tuple(people))
