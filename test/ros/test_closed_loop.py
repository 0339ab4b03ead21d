"""The planner, the tracker and the simulator as three processes, over DDS."""

import dataclasses
import math
import signal

import numpy as np
import pytest
from harness import Graph, qos
from judge import Judge

from bernstein_planner.files import save_scenario
from bernstein_planner.messages.reading import pose_of, seconds
from bernstein_planner.messages.reports import OUTPUTS
from bernstein_planner.messages.typestores import rclpy_class
from bernstein_planner.model import MovingBody, Scenario, Segment, State, Trajectory
from bernstein_planner.simulation import demo_parameters, demo_world

WALL = 3.4  # the dividing wall's near face
NEAR_DOOR, FAR_DOOR = 1.0, 3.0  # each is 1.2 m wide
GOAL = State(5.2, 1.0)


def door(middle):
    """A leaf that slides across its doorway in the first second of the run."""
    slide = Segment(1.0, *np.array([[WALL] * 2, [middle - 1.2, middle], [0, 0], [0, 0]], float))
    leaf = [(0, -0.6), (0.2, -0.6), (0.2, 0.6), (0, 0.6)]
    return MovingBody(Trajectory([slide]), footprint=leaf, start_time=0.3)


class Run:
    def __init__(self, graph, doors, planner=None, simulator=None, tracker_topics=None):
        posts = [(WALL, low, WALL + 0.2, high) for low, high in [(0, 0.4), (1.6, 2.4), (3.6, 4)]]
        world = Scenario(
            robot=demo_world.demo_robot(),
            start=State(0.8, 1.0, 0.0),
            goal=GOAL,
            map=demo_world.floor_plan(6, 4, posts),
        )
        self.file = graph.folder / "doors.yaml"
        save_scenario(dataclasses.replace(world, obstacles=tuple(map(door, doors))), self.file)
        self.statuses = graph.listen(
            "plan_status", rclpy_class("diagnostic_msgs/msg/DiagnosticStatus")
        )
        self.plans = graph.listen("plan", rclpy_class("nav_msgs/msg/Path"))
        self.gaps = graph.listen("least_gap", rclpy_class("std_msgs/msg/Float64"))
        self.truth = graph.listen("ground_truth", rclpy_class("nav_msgs/msg/Odometry"), False)
        self.commands = graph.listen("cmd_vel", rclpy_class("geometry_msgs/msg/Twist"), False)
        self._judge_every_trajectory(graph, demo_parameters.PLANNER_PARAMETERS | (planner or {}))

        def start(node, parameters, topics=None):
            remap = {"/clock": "clock", **(topics or {})}
            return graph.start(node, demo_parameters.SIMULATED_TIME | parameters, remap=remap)

        self.tracker = start("tracker_node", demo_parameters.TRACKER_PARAMETERS, tracker_topics)
        noise = {"position_noise": 0.005, "heading_noise": 0.005, "speed_noise": 0.01}
        run = {"scenario": str(self.file), "send_goal": True}
        start(
            "simulator_node", demo_parameters.SIMULATOR_PARAMETERS | run | noise | (simulator or {})
        )
        graph.wait(lambda: self.truth and graph.node.count_publishers("cmd_vel"))
        # Last, since it sets all off.
        self.planner = start("planner_node", demo_parameters.PLANNER_PARAMETERS | (planner or {}))
        self._graph = graph

    def _judge_every_trajectory(self, graph, parameters):
        """By the limits and the map. The order of other inputs is not known from outside."""
        judge = Judge(parameters | {"stop_in_sight": False})

        def on_trajectory(message):
            judge.judge([("", message)], [], seconds(message.header.stamp))

        for topic, kind, callback in (
            ("map", "nav_msgs/msg/OccupancyGrid", lambda grid: judge.hear("map", grid, 0.0)),
            ("trajectory", OUTPUTS["trajectory"], on_trajectory),
        ):
            graph.node.create_subscription(rclpy_class(kind), topic, callback, qos(latched=True))

    def wait_for(self, status):
        self._graph.wait(lambda: self.statuses and self.statuses[-1].message == status)

    def stall(self, process):
        """Freeze a process until the clock is seen to stand still for it."""
        process.popen.send_signal(signal.SIGSTOP)
        try:
            self._graph.wait(
                lambda: self.truth[-1].header.stamp == self.truth[-20:][0].header.stamp, timeout=60
            )
        finally:
            process.popen.send_signal(signal.SIGCONT)

    def path(self):
        return np.array([pose_of(message.pose.pose).planar()[:2] for message in self.truth])

    def least_gap(self):
        count = len(self.gaps)
        self._graph.wait(lambda: len(self.gaps) > count)
        return self.gaps[-1].data

    def has_rested(self, duration):
        moving = (m for m in reversed(self.truth) if abs(m.twist.twist.linear.x) > 1e-3)
        last = next(moving, self.truth[-1])
        return seconds(self.truth[-1].header.stamp) - seconds(last.header.stamp) > duration


def test_the_robot_goes_round_a_door_that_closes_on_its_way():
    with Graph() as graph:
        run = Run(graph, [NEAR_DOOR])
        graph.wait(lambda: run.commands and run.commands[-1].linear.x > 0.3)
        run.stall(run.tracker)  # as on a busy computer: the world must wait for it
        run.wait_for("arrived")
        graph.wait(lambda: run.has_rested(0.2))  # this process may be behind with the truth
        assert run.least_gap() > 0
        first = next(plan for plan in run.plans if plan.poses)
        assert max(each.pose.position.y for each in first.poses) < 1.6
        path = run.path()
        assert path[np.argmax(path[:, 0] > WALL), 1] == pytest.approx(FAR_DOOR, abs=0.6)
        assert math.dist(path[-1], (GOAL.x, GOAL.y)) < 0.14


def test_the_robot_stops_when_every_route_closes():
    with Graph() as graph:
        run = Run(graph, [NEAR_DOOR, FAR_DOOR])
        run.wait_for("no_path")
        graph.wait(lambda: run.has_rested(1.0))
        graph.wait(lambda: (run.commands[-1].linear.x, run.commands[-1].angular.z) == (0, 0))
        assert run.least_gap() > 0
        assert 0.9 < run.path()[:, 0].max() < WALL - 0.3
        assert not run.plans[-1].poses


def test_the_robot_stops_short_when_its_planner_is_killed():
    with Graph() as graph:
        run = Run(graph, [], planner={"stop_in_sight": False})  # so only the heartbeat can stop it
        graph.wait(lambda: run.commands and run.commands[-1].linear.x > 0.1)
        run.planner.popen.kill()
        run.planner.exit_code()
        graph.wait(lambda: "the planner has gone" in run.tracker.output())
        graph.wait(lambda: run.has_rested(0.3) and run.commands[-1].linear.x == 0)
        assert run.path()[-1, 0] < GOAL.x - 0.5


def test_a_frozen_planner_does_no_harm_before_an_obstacle_that_it_never_saw():
    """The tracker is kept from the heartbeat, so only the trajectory's own end can stop it."""
    with Graph() as graph:
        near_sighted, deaf = {"scan_range": 1.5}, {"heartbeat": "unheard"}
        run = Run(graph, [NEAR_DOOR], simulator=near_sighted, tracker_topics=deaf)
        graph.wait(lambda: run.commands and run.commands[-1].linear.x > 0.5)
        run.planner.popen.send_signal(signal.SIGSTOP)
        try:
            graph.wait(lambda: run.has_rested(1.0) and run.commands[-1].linear.x == 0)
            assert run.least_gap() > 0
            assert 1.0 < run.path()[-1, 0] < WALL - 0.3
            assert "the planner has gone" not in run.tracker.output()
        finally:
            run.planner.popen.send_signal(signal.SIGCONT)
        run.wait_for("arrived")
        assert run.least_gap() > 0
