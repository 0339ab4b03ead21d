"""`bernstein-planner replay`, on bags that the simulator's sensors are recorded into."""

import contextlib
import json
import math
import os
import sqlite3
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("rosbags", reason="needs the bags extra")

from message_builders import Builder, positions

from bernstein_planner.cli.main import main
from bernstein_planner.control.tracker import StampedState
from bernstein_planner.files.bags import Bag, new_bag, standard_types
from bernstein_planner.files.replay_report import load_report
from bernstein_planner.live import read_control_points
from bernstein_planner.messages.typestores import typestore_classes
from bernstein_planner.messages.writing import Messages
from bernstein_planner.model import Circle, Robot, Scenario, State
from bernstein_planner.simulation.demo_world import floor_plan
from bernstein_planner.simulation.sensors import FRAME, Sensors
from bernstein_planner.simulation.simulator import Hardware, Simulation

TYPES = standard_types()
MESSAGES = Messages(typestore_classes(TYPES))
RECORDED = 1.7e9
PILLAR, GOAL = Circle((2.5, 1.55), 0.3), State(4, 1.5)


def record(
    path, *, mcap=True, goal=True, mapped=True, simulated=False, prefix="", silent_from=9, edit=list
):
    """Two seconds of a parked robot. Only its laser, mounted backwards, shows the pillar.

    The robot is at (1, 1.5) of the map, and at (0.25, 0) of its odometry.
    """
    robot = Robot(radius=0.05, max_speed=1, max_turn_rate=1)
    room = floor_plan(5, 3, [])
    world = Scenario(
        robot=robot, start=State(1.1, 1.5, math.pi), goal=GOAL, map=room, obstacles=[PILLAR]
    )
    start = 50.0 if simulated else RECORDED
    laser = Simulation(world, Hardware(range_noise=0), start)
    sensors, rows = Sensors(laser, MESSAGES), []

    def odometry(parent, child, x, y=0.0, yaw=0.0):
        odom = sensors.odom(StampedState(0, complex(x, y), yaw))
        odom.header.frame_id, odom.child_frame_id = parent, child
        return odom

    def tf(*links):
        stamped = [sensors.transform(odometry(*each)) for each in links]
        return MESSAGES.make("tf2_msgs/TFMessage", transforms=stamped)

    for tick in range(20):
        laser.advance(now := start + tick / 10)
        sent = {}
        if simulated:
            sent["/clock"] = MESSAGES.make(
                "rosgraph_msgs/Clock", clock=MESSAGES.header("", now).stamp
            )
        if tick == 0:
            sent["/tf_static"] = tf(("base_link", "laser", 0.1, 0.0, math.pi))
            sent |= {f"{prefix}/map": sensors.map()} if mapped else {}
        sent["/tf"] = tf(("odom", "base_link", 0.25), *[("map", "odom", 0.75, 1.5)] * mapped)
        sent[f"{prefix}/odom"] = odometry("odom", "base_link", 0.25)
        if tick / 10 < silent_from:
            sent[f"{prefix}/scan"] = scan = sensors.scan()
            scan.header.frame_id = "laser"
        if goal and tick == 3:
            sent[f"{prefix}/goal_pose"] = MESSAGES.goal(GOAL, FRAME, now)
        rows += [
            (topic, RECORDED + tick / 10 + order / 1000, message)
            for order, (topic, message) in enumerate(sent.items())
        ]
    rows = list(edit(rows))
    with new_bag(path, {row[0]: row[2].__msgtype__ for row in rows}, TYPES, mcap=mcap) as recorder:
        for row in rows:
            recorder.write(*row)
    return path


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def replay(*words):
    return main(["replay", *map(str, words)])


def first_plan(folder):
    return next(event for event in load_report(f"{folder}/report.json") if event.trajectory)


def assert_goes_round_the_pillar(plan, origin=0j, radius=0.22):
    at = plan.sample(np.linspace(0, plan.duration, 2000))
    path = at.x + 1j * at.y + origin
    assert path[[0, -1]] == pytest.approx([1 + 1.5j, GOAL.position], abs=1e-5)
    assert abs(path - (complex(*PILLAR.center) - PILLAR.radius)).min() > radius


@pytest.mark.parametrize(("mcap", "simulated"), [(True, False), (False, True)])
def test_a_bag_gives_a_bag_and_a_report(mcap, simulated):
    assert replay(record("run", mcap=mcap, simulated=simulated)) == 0
    event = first_plan("run_replay")
    assert event.time == pytest.approx((50 if simulated else RECORDED) + 0.3, abs=0.01)
    assert_goes_round_the_pillar(event.trajectory)
    with Bag("run_replay") as bag:
        assert bag.is_mcap == mcap
        assert {"/plan", "/belief_markers", "/map", "/tf", "/tf_static"} <= bag.topics.keys()
        times = [each.time for each in bag.records(bag.topics)]
        assert times == sorted(times) and bag.count(["/scan"]) == 20
        first = next(bag.records(["/control_points"]))
    assert first.time == pytest.approx(RECORDED + 0.3, abs=0.01)
    assert_goes_round_the_pillar(read_control_points(first.message)[1])


def test_it_needs_no_ros_and_gives_the_same_report_each_time(tmp_path):
    assert replay(record("run")) == 0
    script = (
        "import sys; sys.modules['rclpy'] = None; "
        "from bernstein_planner.cli.main import main; sys.exit(main(['replay', 'run']))"
    )
    subprocess.run(
        [sys.executable, "-c", script],
        check=True,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
    )
    first, second = (tmp_path / name / "report.json" for name in ("run_replay", "run_replay_2"))
    assert first.read_bytes() == second.read_bytes()


def test_a_goal_for_a_bag_with_no_goal_and_no_map(capsys):
    bag = record("runs/only", goal=False, mapped=False)
    assert replay(bag) == 2
    assert "--goal" in capsys.readouterr().err
    assert replay("runs", "--goal", 3.25, -0.0, -1.0, "--goal-time", 1) == 0
    assert "global_frame is 'odom'" in capsys.readouterr().err
    event = first_plan("only_replay")
    assert event.time == pytest.approx(RECORDED + 1, abs=0.01)
    assert math.remainder(event.trajectory.segments[-1].heading[-1] + 1, math.tau) == pytest.approx(
        0, abs=1e-6
    )
    assert_goes_round_the_pillar(event.trajectory, origin=0.75 + 1.5j)


def test_remapping_and_parameters(tmp_path, capsys):
    bag = record("run", prefix="/r1")
    (tmp_path / "robot.yaml").write_text(
        "planner_node: {ros__parameters: {use_sim_time: true, robot: {radius: 0.4, max_speed: 1}}}"
    )
    remaps = [f"--remap={name}:=/r1/{name}" for name in ("map", "odom", "goal_pose")]
    assert replay(bag, *remaps, "--output", "blind") == 0
    assert "you could remap it to /r1/scan" in capsys.readouterr().err
    given = "--params-file", "robot.yaml", "-p", "robot.max_speed:=0.2"
    assert replay(bag, *remaps, "-r", "scan:=/r1/scan", *given, "--output", "remapped") == 0
    plan = first_plan("remapped").trajectory
    assert_goes_round_the_pillar(plan, radius=0.4)
    assert plan.certificate.max_speed == pytest.approx(0.2, abs=1e-3)
    assert replay(bag, "--namespace", "r1", *given, "--expect", "remapped") == 0
    with Bag("run_replay") as output:
        assert "/r1/plan" in output.topics


@pytest.mark.parametrize(("section", "speed"), [("/**", 0.4), ("planner_node", 0.5)])
def test_a_robot_file_is_planned_with_the_limits_that_the_live_planner_has(section, speed):
    limits = {"robot": {"max_speed": 0.5, "max_turn_rate": 1.0}, "gain": 2.0}
    Path("robot.yaml").write_text(json.dumps({section: {"ros__parameters": limits}}))
    assert replay(record("run"), "--params-file", "robot.yaml") == 0
    plan = load_report("run_replay/report.json")[0].trajectory
    assert plan.sample(plan.duration / 2).speed == pytest.approx(speed, abs=1e-3)


def test_a_scanner_that_falls_silent_withdraws_the_plan_in_recorded_time():
    assert replay(record("run", silent_from=1.25), "-p", "scan_timeout:=0.45") == 0
    last = load_report("run_replay/report.json")[-1]
    assert last.status == "invalid_input"
    assert last.time - RECORDED == pytest.approx(1.67, abs=0.04)


@pytest.mark.parametrize("pace", [1, 3])
def test_stamps_on_another_clock_give_the_time_where_there_is_no_clock_topic(capsys, pace):
    def slowed(rows):
        return ((t, RECORDED + pace * (at - RECORDED), m) for t, at, m in rows if t != "/clock")

    bag = record("run", simulated=True, silent_from=1.25, edit=slowed)
    assert replay(bag, "-p", "scan_timeout:=0.45") == 0
    assert "time is read from /odom" in capsys.readouterr().err
    first, *_, last = load_report("run_replay/report.json")
    assert (first.time, last.time) == pytest.approx((50.3, 51.7), abs=0.01)
    assert last.status == "invalid_input"
    assert_goes_round_the_pillar(first.trajectory)


@pytest.mark.parametrize("mcap", [True, False])
def test_a_definition_of_unknown_encoding_on_another_topic_does_no_harm(tmp_path, mcap):
    other = "/dock/_action/feedback", RECORDED + 2, MESSAGES.make("std_msgs/Empty")
    (file,) = record(tmp_path / "run", mcap=mcap, edit=lambda rows: [*rows, other]).glob("run*")
    if mcap:  # the copy in the summary, which is outside the chunks
        known = b"std_msgs/msg/Empty\x07\0\0\0ros2msg"
        before, found, after = file.read_bytes().rpartition(known)
        assert found
        file.write_bytes(before + known[:-7] + b"unknown" + after)
    else:
        with contextlib.closing(sqlite3.connect(file)) as database, database:
            change = "UPDATE message_definitions SET encoding = 'unknown' WHERE topic_type = ?"
            assert database.execute(change, ["std_msgs/msg/Empty"]).rowcount == 1
    assert replay("run") == replay(file, "--expect", "run_replay") == 0
    assert_goes_round_the_pillar(first_plan("run_replay").trajectory)


def test_clouds_other_lasers_and_footprints_are_replayed(capsys):
    build = Builder(typestore_classes(TYPES))
    extra = {
        "/rear": build.scan([math.inf, 2.6], 0, math.pi / 6, time=RECORDED),
        "/depth": build.cloud([(1.5, -0.7, 0.4), (3, 0, 0)], time=RECORDED),
        "/footprint": build.footprint((0.3, 0.3), (-0.3, 0.3), (-0.3, -0.3), (0.3, -0.3)),
    }
    bag = record("run", edit=lambda rows: [*((t, RECORDED, m) for t, m in extra.items()), *rows])
    assert replay(bag, "--output", "plain") == 0
    warnings = capsys.readouterr().err
    assert "/rear is not read; you could add it to scan_topics" in warnings
    assert "you could remap it to /depth" in warnings
    assert_goes_round_the_pillar(first_plan("plain").trajectory, radius=0.3)
    given = "-p", "scan_topics:=[scan, rear]", "-r", "points:=/depth", "-p", "scan_timeout:=0"
    assert replay(bag, *given) == 1
    assert "goal_occupied" in capsys.readouterr().out
    assert replay(bag, *given, "-p", "min_obstacle_height:=0", "--goal", 3.25, 2.6) == 1
    assert "a return of" in capsys.readouterr().out
    assert replay(bag, *given, "-p", "min_obstacle_height:=0.1", "--output", "banded") == 0
    assert abs(positions(first_plan("banded").trajectory) - (2.5 + 0.8j)).min() > 0.3


def test_an_old_rosbags_is_named(capsys, monkeypatch):
    monkeypatch.setattr("importlib.metadata.version", lambda _: "0.10.11")
    assert replay("run") == 2
    assert "needs rosbags 0.11.9 or later" in capsys.readouterr().err


def test_no_plan_is_exit_code_1(capsys):
    assert replay(record("run"), "--goal", 40, 0) == 1
    assert "goal_outside_map" in capsys.readouterr().out


def test_expect_holds_plans_to_the_tolerance(tmp_path, capsys):
    assert replay(record("run"), "--output", "good") == 0
    report = json.loads((tmp_path / "good/report.json").read_text())
    middle = report["events"][0]["trajectory"]["segments"][1]
    middle["y"] = [y + 0.02 for y in middle["y"]]
    (tmp_path / "moved.json").write_text(json.dumps(report))
    assert replay("run", "--expect", "moved.json") == 1
    assert "position differs by 0.02 m" in capsys.readouterr().out
    assert replay("run", "--expect", "moved.json", "--tolerance", 0.021) == 0
    assert replay("run", "--expect", "good", "-p", "robot.max_speed:=0.49") == 1
    assert replay("run", "--expect", "good", "-p", "robot.radius:=2") == 1
    assert "expected ok" in capsys.readouterr().out
    (tmp_path / "empty.json").write_text('{"format": 1, "events": []}')
    assert replay("run", "--expect", "empty.json") == 1


@pytest.mark.parametrize("mcap", [True, False])
@pytest.mark.parametrize("share", [0, 0.3, 0.9])
def test_a_truncated_bag_gets_one_clear_message_and_no_output(tmp_path, capsys, mcap, share):
    (file,) = record(tmp_path / "run", mcap=mcap).glob("run*")
    os.truncate(file, int(share * file.stat().st_size))
    for bag in ("run", file):
        assert replay(bag) == 2
        (line,) = capsys.readouterr().err.splitlines()
        assert "truncated or damaged" in line
    (tmp_path / "run/metadata.yaml").unlink()
    assert replay("run") == 2
    assert "cut short" in capsys.readouterr().err
    assert os.listdir() == ["run"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--output run", "never overwritten"),
        ("--goal 1", "X Y"),
        ("--goal 1,5 2", "decimal comma"),
        ("--goal 4 1 --goal-time 99", "before the goal's time"),
        ("--goal-time 1", "needs --goal"),
        ("-r scan:=/laser", "its topics of that type: /scan"),
        ("-r scan:=/odom", "must be sensor_msgs/msg/LaserScan"),
        ("-r skan:=/scan", "cannot remap /skan"),
        ("-r scan", "NAME:=VALUE"),
        ("-p robot.raduis:=1", "did you mean robot.radius"),
        ("--expect run/metadata.yaml", "metadata.yaml"),
        ("--namespace r2", "has no goal on /r2/goal_pose"),
        ("--tolerance nan", "finite"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(capsys, words, cause):
    assert replay(record("run"), *words.split()) == 2
    assert cause in capsys.readouterr().err
    assert os.listdir() == ["run"]
