"""Several robots over DDS: under fleet_node, and as peers."""

import cmath
import math

from harness import Graph

# isort: split
from parts import ROBOT, Outputs, build, least_distance

CIRCLE = {name: cmath.rect(2, math.tau * k / 3) for k, name in enumerate("abc")}


def cross_the_circle(graph):
    """Put each robot on the circle and send all their goals at the same moment."""
    outputs = {name: Outputs(graph, name, ["control_points", "plan_status"]) for name in CIRCLE}
    goals = []
    for name, place in CIRCLE.items():
        graph.send(
            f"{name}/initialpose", build.initial_pose(place.real, place.imag, cmath.phase(-place))
        )
        goal = build.goal(-place.real, -place.imag, None)
        goals.append((graph.publisher(f"{name}/goal_pose", type(goal)), goal))
    for publisher, goal in goals:
        publisher.publish(goal)
    return outputs


def test_three_planners_with_crossing_goals_settle_on_separated_plans():
    slow = ROBOT | {"robot.max_speed": 0.1}  # however long they take to agree, they still meet
    with Graph() as graph:
        for name in CIRCLE:
            graph.start("planner_node", slow | {"peers": list(CIRCLE)}, namespace=name)
        outputs = cross_the_circle(graph)

        def separated():
            motions = [outputs[name].motion_to(-place) for name, place in CIRCLE.items()]
            all_ok = all(each.words[-1:] == ["ok"] for each in outputs.values())
            return all_ok and least_distance(motions) >= 0.45 and motions

        motions = graph.wait(separated)
        assert max(m.start for m in motions) < min(m.end for m in motions)  # so it was not luck
        assert [process.stop() for process in graph.processes] == [0, 0, 0]


def test_fleet_node_publishes_separated_plans_in_each_vehicles_namespace():
    with Graph() as graph:
        fleet = {"vehicles": list(CIRCLE), "separation.distance": 0.2, "gather_time": 60}
        process = graph.start("fleet_node", ROBOT | fleet | {"c.robot.max_speed": 0.5})
        outputs = cross_the_circle(graph)
        statuses = {name: each.next_status() for name, each in outputs.items()}
        assert [word for word, _ in statuses.values()] == ["ok"] * 3
        assert all(float(values["separation"]) >= 0.2 for _, values in statuses.values())
        assert (
            float(statuses["c"][1]["max_speed"])
            <= 0.5 + 1e-6
            < float(statuses["a"][1]["max_speed"])
        )
        motions = [outputs[name].motion_to(-place) for name, place in CIRCLE.items()]
        assert len({motion.start for motion in motions}) == 1
        assert least_distance(motions) >= 0.6
        assert process.stop() == 0
