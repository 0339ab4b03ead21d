"""`bernstein-planner calibrate`, on bags recorded from simulated drives that are known."""

import re

import numpy as np
import pytest
import yaml

pytest.importorskip("rosbags", reason="needs the bags extra")

from bernstein_planner.cli.main import main
from bernstein_planner.files.bags import new_bag, standard_types
from bernstein_planner.files.parameters import read_parameters
from bernstein_planner.messages.typestores import typestore_classes
from bernstein_planner.messages.writing import Messages
from bernstein_planner.model import Robot, Scenario, State
from bernstein_planner.settings.planner import Settings
from bernstein_planner.simulation.sensors import Sensors
from bernstein_planner.simulation.simulator import Hardware, Simulation

TYPES = standard_types()
MESSAGES = Messages(typestore_classes(TYPES))
LIMITS = {
    "max_speed": 0.8,
    "min_speed": -0.3,
    "max_acceleration": 0.9,
    "max_turn_rate": 1.5,
    "max_turn_acceleration": 2.5,
}
HARD = [(0, 0), (0.4, 2), (1.2, 0.6), (0, -2), (-0.6, 0), (0.2, -0.5), (1.2, 2), (0, 0)]
RECORDED = 1.7e9


def record(
    path, commands, hardware=None, *, stamped=False, pace=None, topics=("/cmd_vel",), **limits
):
    """Two seconds of each command. With `pace`, stamps are of a simulated clock that runs so."""
    world = Scenario(
        robot=Robot(radius=0.2, **LIMITS | limits), start=State(0, 0), goal=State(1, 0)
    )
    start = 50.0 if pace else RECORDED
    simulation = Simulation(world, hardware or Hardware(), start)
    sensors, kind = Sensors(simulation, MESSAGES), f"geometry_msgs/msg/Twist{'Stamped' * stamped}"
    kinds = dict.fromkeys(topics, kind) | {"/odom": "nav_msgs/msg/Odometry"}
    with new_bag(path, kinds, TYPES) as bag:
        for tick, command in enumerate(np.repeat(commands, 50, axis=0).tolist()):
            simulation.advance(start + 0.04 * tick)
            time = RECORDED + 0.04 * tick / (pace or 1)
            bag.write("/odom", time, sensors.odom(simulation.odometry()))
            if tick % 2 == 0:
                simulation.drive(command)
                message = MESSAGES.make(kind.replace("/msg", ""))
                twist = message.twist if stamped else message
                twist.linear.x, twist.angular.z = map(float, command)
                for topic in topics:
                    bag.write(topic, time, message)
    return str(path)


@pytest.mark.parametrize(
    ("delay", "lag", "how"), [(0.3, 0.1, {"stamped": True}), (0.05, 0.25, {"pace": 0.5})]
)
def test_a_known_drive_is_found_and_the_output_is_a_parameter_file(
    tmp_path, capsys, delay, lag, how
):
    hardware = Hardware(delay=delay, lag=lag, slip=0, speed_gain=1.05, turn_gain=0.9, pull=0)
    assert main(["calibrate", record(tmp_path / "bag", HARD, hardware, **how)]) == 0
    output, warnings = capsys.readouterr()
    (file := tmp_path / "found.yaml").write_text(output)
    settings = Settings.of(read_parameters(file, "planner_node"))
    assert settings.command_delay == pytest.approx(delay + lag, abs=0.03)
    made = {name: limit * (0.9 if "turn" in name else 1) for name, limit in LIMITS.items()}
    assert {name: getattr(settings.robot, name) for name in made} == pytest.approx(made, rel=0.08)
    assert settings.robot.max_deceleration is None
    fits = np.array(re.findall(r"dead time (\S+) s, lag (\S+) s, gain (\S+);", output), float)
    assert fits == pytest.approx(np.array([[delay, lag, 1.05], [delay, lag, 0.9]]), abs=0.04)
    assert "not reached" not in output and not warnings


def test_it_says_what_a_gentle_straight_drive_does_not_show(tmp_path, capsys):
    speeds = [(0, 0), (0.06, 0), (0.12, 0), (0.18, 0), (0.12, 0)]
    assert main(["calibrate", record(tmp_path / "bag", speeds)]) == 0
    output, warnings = capsys.readouterr()
    assert "turn rate hardly changes" in warnings
    assert set(yaml.safe_load(output)["/**"]["ros__parameters"]["robot"]) == {
        "max_speed",
        "max_acceleration",
        "max_deceleration",
    }
    assert output.count("the limit was not reached") == 3


def printed(path, capsys):
    assert main(["calibrate", path]) == 0
    return yaml.safe_load(capsys.readouterr().out)["/**"]["ros__parameters"]


def test_a_command_that_the_base_never_made_is_no_limit(tmp_path, capsys):
    keys = [(0, 0), (1.5, 0), (0, 0), (0, 3), (0, 0), (1.5, 0), (0, -3), (0, 0)]
    found = printed(record(tmp_path / "bag", keys), capsys)["robot"]
    for name in LIMITS.keys() - {"min_speed"}:
        assert 0.85 * LIMITS[name] < found[name] < 1.02 * LIMITS[name]


@pytest.mark.parametrize(("gaining", "braking"), [(0.3, 1.5), (1.5, 0.5)])
def test_braking_and_the_dead_band_are_found(tmp_path, capsys, gaining, braking):
    hardware = Hardware(dead_band=0.15, turn_dead_band=0.3, slip=0)
    limits = {"max_acceleration": gaining, "max_deceleration": braking}
    commands = [*HARD, (0.13, 0.26), (0.18, 0.35), (0, 0)]
    found = printed(record(tmp_path / "bag", commands, hardware, **limits), capsys)
    assert {name: found["robot"][name] for name in limits} == pytest.approx(limits, rel=0.08)
    bands = found["dead_band_speed"], found["dead_band_turn_rate"]
    assert bands == pytest.approx((0.15, 0.3), rel=0.15)


def test_ramps_beyond_the_tyres_are_capped(tmp_path, capsys):
    found = printed(record(tmp_path / "bag", HARD, max_acceleration=20, max_speed=2), capsys)
    assert found["robot"]["max_acceleration"] == found["robot"]["max_deceleration"] == 2.59


@pytest.mark.parametrize(
    ("commands", "how", "flags", "words"),
    [
        ([(0, 0)], {}, [], "no command to move"),
        ([(1, 0)], {"topics": ()}, [], "no Twist or TwistStamped"),
        ([(1, 0)], {"topics": ("/a/cmd_vel", "/b/cmd_vel")}, [], "give --cmd-vel one of /a/"),
        ([(1, 0)], {}, ["--odom", "wheels"], "no Odometry on 'wheels'"),
        (HARD[:4], {"hardware": Hardware(slip=1)}, [], "does not follow"),
    ],
)
def test_a_bag_that_will_not_do_is_refused(tmp_path, capsys, commands, how, flags, words):
    assert main(["calibrate", record(tmp_path / "bag", commands, **how), *flags]) == 2
    assert words in capsys.readouterr().err
