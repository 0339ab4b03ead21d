"""The autopilots drive simulated robots, as a user's own simulator would have them do."""

import json
import math
from pathlib import Path

import pytest
from judge import Judge
from rig import TYPES, build

from bernstein_planner import Circle, Robot, Scenario, ScenarioError, State
from bernstein_planner.live import Autopilot, FleetAutopilot
from bernstein_planner.messages.typestores import rclpy_class, typestore_classes
from bernstein_planner.messages.writing import Messages
from bernstein_planner.simulation.demo_world import floor_plan
from bernstein_planner.simulation.sensors import Sensors
from bernstein_planner.simulation.simulator import Hardware, Simulation

CONFIG = Path(__file__).parents[2] / "config"
TRUE = {
    "max_speed": 1.0,
    "max_turn_rate": 2.0,
    "max_acceleration": 1.5,
    "max_turn_acceleration": 4.0,
}
ROBOT = {"robot.radius": 0.2, "robot.clearance": 0.1} | {f"robot.{k}": v for k, v in TRUE.items()}
PLANNED = ROBOT | {f"robot.{key}": 0.8 * limit for key, limit in TRUE.items()}
DRIVING = {"command_delay": 0.15, "stop_in_sight": True, "required_inputs": ["map", "odom", "scan"]}
NAV2 = {
    "controller_server": {
        "FollowPath": {"vx_max": 1.0, "wz_max": 2.0, "ax_max": 1.5, "az_max": 4.0}
    },
    "global_costmap": {
        "robot_radius": 0.2,
        "obstacle_layer": {"observation_sources": "laser", "laser": {"topic": "/scan"}},
    },
    "velocity_smoother": {"enable_stamped_cmd_vel": True},
    "planner_node": {"command_delay": 0.15},
}
EPOCH = 1000.0


def written(folder, sections):
    document = {node: {"ros__parameters": values} for node, values in sections.items()}
    (path := folder / "parameters.yaml").write_text(json.dumps(document))
    return path


def crossing(pilot, period=0.02, classes=None, scan="scan"):
    """All that is published while a late robot drives round a pillar that only its laser shows."""
    ends, pillar = {"start": State(1, 1.5, 0), "goal": State(4, 1.5, 0)}, Circle((2.5, 1.55), 0.25)
    world = Scenario(
        robot=Robot(radius=0.2, **TRUE), **ends, map=floor_plan(5, 3, []), obstacles=[pillar]
    )
    messages = Messages(classes or typestore_classes(TYPES))
    simulation = Simulation(world, Hardware(delay=0.05, lag=0.1), EPOCH)
    sensors, judge, log = Sensors(simulation, messages), Judge(PLANNED), []
    for tick in range(round(12 / period)):
        simulation.advance(now := EPOCH + tick * period)
        news = {"map": sensors.map()} if tick == 0 else {}
        news["odom"] = sensors.odom(simulation.odometry())
        news |= {scan: sensors.scan()} if tick % round(0.1 / period) == 0 else {}
        news |= {"goal_pose": messages.goal(ends["goal"], "map", 0.0)} if tick == 3 else {}
        for topic, message in news.items():
            judge.hear(topic, message, now)
            pilot.receive(topic, message, now)
        log.append(published := pilot.step(now))
        said = [("", m.message, m.values[0].value) for t, m in published if t == "plan_status"]
        judge.judge([("", m) for t, m in published if t == "trajectory"], said, now)
        for twist in (getattr(m, "twist", m) for t, m in published if t == "cmd_vel"):
            simulation.drive((twist.linear.x, twist.angular.z))
        if said and said[-1][1] == "arrived":
            assert (
                simulation.fixed_gap > 0.04 and abs(simulation.truth.position - (4 + 1.5j)) < 0.26
            )
            return log
    raise AssertionError(said)


def of_topic(log, topic):
    return [message for step in log for name, message in step if name == topic]


@pytest.mark.parametrize("period", [0.01, 0.05, 0.1])
def test_it_drives_at_any_rate_and_commands_at_every_step(period, tmp_path):
    log = crossing(Autopilot(written(tmp_path, {"/**": ROBOT | DRIVING})), period)
    commanded = [any(topic == "cmd_vel" for topic, _ in step) for step in log]
    assert all(commanded[commanded.index(True) :])
    first = {each.key: each.value for each in of_topic(log, "plan_status")[0].values}
    assert float(first["max_speed"]) == pytest.approx(0.8, abs=1e-3)  # as robot.launch.py has it
    assert all(of_topic(log, topic) for topic in ("plan", "control_points", "plan_markers"))


def test_the_same_calls_give_the_same_output(tmp_path):
    def output():
        log = crossing(Autopilot(written(tmp_path, {"/**": ROBOT | DRIVING})), 0.05)
        return [
            (topic, bytes(TYPES.serialize_cdr(m, m.__msgtype__)))
            for step in log
            for topic, m in step
        ]

    assert output() == output()


def test_it_answers_the_messages_of_rclpy_in_kind(tmp_path):
    pytest.importorskip("rclpy", reason="needs ROS 2, or the ros extra")
    pilot = Autopilot(written(tmp_path, {"/**": ROBOT | DRIVING}))
    log = crossing(pilot, 0.05, rclpy_class)
    assert type(of_topic(log, "cmd_vel")[0]) is rclpy_class("geometry_msgs/msg/Twist")


def test_it_drives_from_a_nav2_file(tmp_path):
    pilot = Autopilot(nav2_params_file=written(tmp_path, NAV2))
    assert {"/scan", "tf", "tf_static", "speed_limit"} <= pilot.inputs.keys()
    assert hasattr(of_topic(crossing(pilot, 0.05, scan="/scan"), "cmd_vel")[0], "twist")


@pytest.mark.parametrize(
    ("options", "at"), [({}, 0.1), ({"solve_time": 0.4}, 0.4), ({"solve_time": 0}, 0)]
)
def test_a_solve_takes_the_time_that_it_is_told(options, at, tmp_path):
    pilot = Autopilot(
        written(tmp_path, {"/**": ROBOT | {"required_inputs": ["obstacles"]}}), **options
    )
    pilot.receive("obstacles", build.markers(), EPOCH)
    links = [build.link("map", "base_link", 1, 1)]
    pilot.receive("tf_static", build.make("tf2_msgs/TFMessage", transforms=links), EPOCH)
    pilot.receive("goal_pose", build.goal(3, 1), EPOCH)
    times = (tick * 0.02 for tick in range(30))
    assert next(t for t in times if "plan" in dict(pilot.step(EPOCH + t))) == pytest.approx(at)


def test_bad_input_names_its_cause(tmp_path):
    with pytest.raises(ScenarioError, match="either params_file or nav2_params_file"):
        Autopilot()
    with pytest.raises(ScenarioError, match=r"did you mean robot\.radius"):
        Autopilot(written(tmp_path, {"/**": ROBOT | {"robot.radios": 1}}))
    with pytest.raises(ScenarioError, match="did you mean stop_in_sight"):
        Autopilot(written(tmp_path, {"/**": ROBOT | {"stop_in_site": True}}))
    with pytest.raises(ScenarioError, match="no input 'goal'"):
        Autopilot(CONFIG / "robot.yaml").receive("goal", build.goal(1, 1), EPOCH)
    with pytest.raises(ScenarioError, match="no vehicle 'z'"):
        FleetAutopilot(CONFIG / "fleet.yaml").link("z", False)


def test_a_vehicle_whose_link_is_cut_stops_and_goes_on_when_it_is_restored(tmp_path):
    pilot = FleetAutopilot(
        written(
            tmp_path,
            {"fleet_node": PLANNED | {"vehicles": ["a", "b"], "required_inputs": ["odom"]}},
        )
    )
    poses, rates, said = {"a": [0j, 0.0], "b": [2j, 0.0]}, {"a": (0, 0), "b": (0, 0)}, {}
    clock = (EPOCH + tick * 0.05 for tick in range(10_000))

    def run(seconds):
        for _, now in zip(range(round(seconds / 0.05)), clock, strict=False):
            for name, pose in poses.items():
                speed, turn_rate = rates[name]
                pose[0] += 0.05 * speed * complex(math.cos(pose[1]), math.sin(pose[1]))
                pose[1] += 0.05 * turn_rate
                odom = build.odom(pose[0].real, pose[0].imag, pose[1], speed, turn_rate, time=now)
                pilot.receive(f"{name}/odom", odom, now)
            for topic, message in pilot.step(now):
                name, _, role = topic.partition("/")
                if role == "cmd_vel":
                    rates[name] = message.linear.x, message.angular.z
                elif role == "plan_status":
                    said[name] = message.message

    run(1.2)
    pilot.receive("a/goal_pose", build.goal(5, 0), EPOCH + 1.2)
    pilot.receive("b/goal_pose", build.goal(5, 2), EPOCH + 1.2)
    run(1.5)
    pilot.link("a", False)
    run(7)
    assert (
        said == {"a": "no_pose", "b": "arrived"}
        and rates["a"] == (0, 0)
        and poses["a"][0].real < 2.5
    )
    pilot.link("a", True)
    run(7)
    assert said["a"] == "arrived" and abs(poses["a"][0] - 5) < 0.1
