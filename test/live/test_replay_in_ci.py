"""A replay has what the live robot had, can be judged by assertions, and leaves nothing behind."""

import json
import math
import os
import signal
import subprocess
import sys

import numpy as np
import pytest

pytest.importorskip("rosbags", reason="needs the bags extra")

from floor import Floor
from message_builders import Builder, room
from recordings import GOAL, corridor, replayed, said, saved
from rig import EPOCH, Rig, build

from bernstein_planner import State
from bernstein_planner.cli.main import main
from bernstein_planner.files.bags import Bag, standard_types
from bernstein_planner.files.replay_report import Event
from bernstein_planner.live.replay import Replay
from bernstein_planner.live.replaying.measures import measures_of
from bernstein_planner.messages.calls import Call, read_call
from bernstein_planner.messages.typestores import typestore_classes
from bernstein_planner.navigation.commander.move import Move

make = Builder(typestore_classes(standard_types())).make
ANY = "--assert", "goals == 1"
NAV2 = {
    "controller_server": {"odom_topic": "/wheels", "FollowPath": {"vx_max": 0.25, "wz_max": 2.0}},
    "global_costmap": {
        "robot_radius": 0.2,
        "obstacle_layer": {"observation_sources": "laser", "laser": {"topic": "/front"}},
    },
}


def written(folder, sections):
    document = {node: {"ros__parameters": values} for node, values in sections.items()}
    (path := folder / "parameters.yaml").write_text(json.dumps(document))
    return path


def call(time, *parts):
    return "/calls", time, make("std_msgs/String", data=Call(*parts).text())


def end_of(event):
    last = event["trajectory"]["segments"][-1]
    return last["x"][-1], last["y"][-1]


def farthest_stop(folder):
    with Bag(folder) as bag:
        ends = [each.message.points[-1] for each in bag.records(["/trajectory"])]
    return max(each.transforms[0].translation.x for each in ends)


def test_a_nav2_file_gives_the_limits_topics_and_filters_that_the_robot_had(tmp_path):
    rows = corridor(1.5, scan="/front")
    rows = [(topic.replace("/odom", "/wheels"), *rest) for topic, *rest in rows]
    mask = room()
    mask[:, 30] = 100
    filters = (
        (
            "/keepout_filter_info",
            0.6,
            make("nav2_msgs/CostmapFilterInfo", filter_mask_topic="zones"),
        ),
        ("/zones", 0.6, build.grid(mask, origin=(-1, -1, 0))),
    )
    bag = saved(tmp_path / "run", *filters, *rows, GOAL)
    _, report = replayed(bag, "--params-file", written(tmp_path, NAV2))
    first, *_, last = report["events"]
    assert first["trajectory"]["certificate"]["max_speed"] == pytest.approx(0.2, abs=1e-3)
    assert {"/wheels", "/front"} <= report["run"]["topics"].keys()
    assert (last["status"], last["values"]["obstacle_source"]) == ("no_path", "keepout_mask")


def test_a_robot_s_file_requires_the_laser_that_the_live_robot_waited_for(tmp_path):
    file = written(tmp_path, {"/**": {"robot.max_speed": 0.5, "robot.max_turn_rate": 1.0}})
    bag = saved(tmp_path / "run", *(row for row in corridor(0.5) if row[0] != "/scan"), GOAL)
    _, report = replayed(bag, "--params-file", file, code=1)
    assert report["events"][0]["message"] == "scan: nothing has arrived, and it is required"


def test_parameters_that_were_set_on_the_live_node_are_set_unless_overridden(tmp_path):
    def change(node, speed):
        value = make("rcl_interfaces/ParameterValue", type=3, double_value=speed)
        changed = [make("rcl_interfaces/Parameter", name="robot.max_speed", value=value)]
        event = make("rcl_interfaces/ParameterEvent", node=node, changed_parameters=changed)
        return "/parameter_events", 0.1, event

    changes = change("/planner_node", 0.3), change("/other", 0.1)
    bag = saved(tmp_path / "run", *corridor(0.5), *changes, GOAL)
    for words, speed in (((), 0.3), (("-p", "robot.max_speed:=0.4"), 0.4)):
        assert replayed(bag, *words)[1]["measures"]["max_speed"] == pytest.approx(speed, abs=1e-3)


def test_the_calls_of_actions_and_services_are_made_again(tmp_path):
    calls = (
        call(0.15, "ask", [State(2, 0.1)], State(1, 0, 0), [0.0]),
        call(0.25, "navigate", [State(4, 0, 0)]),
        *(call(0.35, "pause"), call(0.45, "resume"), call(0.65, "cancel")),
        call(0.75, "follow", [State(x, 0, 0) for x in (0, 1, 2, 3)]),
    )
    _, report = replayed(saved(tmp_path / "run", *corridor(), *calls))
    assert said(report) == ["ok", "ok", "paused", "ok", "cancelled", "ok"]
    ends = [end_of(event) for event in report["events"] if "trajectory" in event]
    assert np.allclose(ends, [(2, 0.1), (4, 0), (4, 0), (3, 0)])
    assert report["measures"]["goals"] == 3


def test_the_navigator_tells_of_each_call_in_words_that_read_back():
    rig, heard, route = Rig(), [], [State(1, 2, 0.5), State(3, 4)]
    rig.navigator.on_call = lambda each: heard.append(make("std_msgs/String", data=each.text()))
    rig.navigator.pursue(route, rig.now)
    rig.navigator.ask(route, route[0], rig.now)
    rig.navigator.move(Move.spin(1.0), rig.now)
    assert list(map(read_call, heard)) == [
        ("navigate", route, None, [], []),
        ("ask", route, route[0], [0.0], []),
        ("move", [], None, [1.0, None, 0.0], []),
    ]


def test_a_spin_is_made_again_and_a_call_that_cannot_be_read_is_refused(tmp_path, capsys):
    bag = saved(tmp_path / "run", *corridor(), call(0.2, "move", (), None, [1.0, None, 0.0]))
    first = replayed(bag)[1]["events"][0]
    assert first["trajectory"]["segments"][-1]["heading"][-1] == pytest.approx(1, abs=0.05)
    assert main(["replay", str(saved(tmp_path / "bad", *corridor(), call(0.2, "fly")))]) == 2
    assert "/calls: it is not a planner's call" in capsys.readouterr().err


def test_docking_actions_are_made_again_with_the_detector_s_poses(tmp_path, capsys):
    turns = {f"external_detection_rotation_{axis}": 0.0 for axis in ("roll", "pitch")}
    docks = {"dock_plugins": ["tag"], "tag": {"use_external_detection_pose": True, **turns}}
    file = written(tmp_path, NAV2 | {"docking_server": docks})
    words = "--params-file", file, "-r", "odom:=/odom", "-r", "/front:=/scan"
    dock = call(0.2, "dock", [State(0.1, 0, 0)], None, [None], ["tag", "ZYX"])
    seen = ("/detected_dock_pose", 0.5, build.goal(0.2, 0))  # so the robot is there already
    _, report = replayed(saved(tmp_path / "in", *corridor(2.0), dock, seen), *words, *ANY)
    assert said(report) == ["docking", "arrived"]
    replayed(saved(tmp_path / "blind", *corridor(0.4), dock), *words, *ANY)
    assert "the bag has no /detected_dock_pose" in capsys.readouterr().err
    assert main(["replay", str(tmp_path / "blind")]) == 2
    assert "no type of dock 'tag'" in capsys.readouterr().err
    undock = call(0.2, "undock", (), None, [1, 0.6, 30.0])
    folder, report = replayed(saved(tmp_path / "out", *corridor(2.0), undock), *ANY)
    assert said(report) == ["undocking"] and farthest_stop(folder) > 0.1  # it had backed in


def test_a_bag_of_nav2_s_own_gives_its_goals_by_the_ends_of_its_plans(tmp_path, capsys):
    ends = (0.2, 3.0), (0.4, 3.05), (0.6, 4.0)
    plans = [("/plan", time, build.waypoints((0, 0), (x, 0))) for time, x in ends]
    _, report = replayed(saved(tmp_path / "run", *corridor(), *plans))
    assert np.allclose(list(map(end_of, report["events"])), [(3, 0), (4, 0)])
    assert "the ends of the paths on /plan" in capsys.readouterr().err


def test_assertions_decide_the_exit_code(tmp_path, capsys):
    bag = saved(tmp_path / "run", *corridor(door=lambda _: True), GOAL)
    replayed(bag, "--assert", "blocked == 0", "--assert", "least_gap>=0.37")  # with no plan at all
    replayed(bag, "--assert", "goals_without_plan == 0", "--assert", "max_speed < 9", code=1)
    assert capsys.readouterr().out.splitlines()[-2:] == [
        "fails: goals_without_plan == 0, but it is 1",
        "fails: max_speed < 9, but it is not known",
    ]
    for claim, cause in (("blokced==0", "did you mean blocked"), ("blocked", "takes a claim")):
        assert main(["replay", str(bag), "--assert", claim]) == 2
        assert cause in capsys.readouterr().err


def test_goals_and_waits_are_counted_from_the_events():
    story = "0 ok, 2 blocked, 3 no_path, 6 ok, 9 arrived, 20.5 cancelled, 21 no_path, 23 cancelled"
    events = [Event(float(time), word) for time, word in map(str.split, story.split(","))]
    measures = measures_of(events, [(0, 0.0), (5, 20.0), (5, 20.5)], 60.0, math.inf)
    wanted = {"goals": 2, "goals_without_plan": 1, "goals_not_reached": 1, "longest_wait": 4}
    assert measures.items() >= (wanted | {"failures": 2, "blocked": 1, "least_gap": None}).items()


def test_a_bag_with_no_tf_gets_that_of_its_odometry_so_that_a_viewer_can_place_it(tmp_path):
    folder, _ = replayed(saved(tmp_path / "run", *corridor(0.5), GOAL))
    with Bag(folder) as bag:
        links = [each.message.transforms[0] for each in bag.records(["/tf"])]
    assert [(link.header.frame_id, link.child_frame_id) for link in links] == [
        ("map", "base_link")
    ] * 5


def test_a_peer_s_own_bag_is_driven_as_it_was_live(tmp_path):
    floor = Floor({"a": (0, 0, 0), "b": (1, 1, -math.pi / 2)}, peers=True)
    rig, rows = floor.rigs["a"], []
    receive = rig.navigator.receive

    def overheard(topic, message, now):
        rows.append((topic if topic[0] == "/" else f"/a/{topic}", now - EPOCH + 0.013, message))
        receive(topic, message, now)

    rig.navigator.receive = overheard
    rig.send("obstacles", build.markers())
    floor.run(0.5)
    floor.send_to(a=(2.5, 0), b=(1, -1))
    floor.finish("a", "b")
    floor.run(0.3)
    file = written(tmp_path, {"planner_node": rig.parameters})
    folder, report = replayed(
        saved(tmp_path / "run", *rows), "--params-file", file, "--namespace=a"
    )
    assert said(report) == floor.said("a") and said(report)[-1] == "arrived"
    with Bag(folder) as bag:
        assert "/a/peer_state" in bag.topics


def straying(path, seconds):
    """It drives to its goal a metre beside the line, so every plan is soon replaced."""
    times = np.arange(0, seconds, 0.25).tolist()
    rows = [("/odom", t, build.odom(0.5 * t, t // 2 % 2, 0, 0.5, time=EPOCH + t)) for t in times]
    return saved(path, ("/obstacles", 0, build.markers()), *rows), "--goal", 0.5 * seconds + 15, 0


def test_a_long_plan_that_is_replaced_is_kept_only_as_far_as_it_matters(tmp_path):
    words = straying(tmp_path / "run", 9)
    folder, report = replayed(*words)
    first, *middle, last = (event for event in report["events"] if "trajectory" in event)
    assert np.allclose([end_of(first), end_of(last)], (19.5, 0)) and len(middle) > 1
    assert all(end_of(event)[0] < 10 and event["duration"] > 30 for event in middle)
    with Bag(folder) as bag:
        for topic, field in (("/plan", "poses"), ("/trajectory", "points")):
            sizes = [len(getattr(each.message, field)) for each in bag.records([topic])]
            assert max(sizes[1:-1]) < 100 < 300 < min(sizes[0], sizes[-1])
    replayed(*words, "--expect", folder)
    report["events"][report["events"].index(middle[0])]["duration"] += 1
    (tmp_path / "later.json").write_text(json.dumps(report))
    replayed(*words, "--expect", tmp_path / "later.json", code=1)


def test_a_replay_that_is_told_to_end_removes_its_draft(tmp_path, monkeypatch):
    bag = saved(tmp_path / "run", *corridor(0.5), GOAL)
    monkeypatch.setattr(Replay, "beliefs", lambda *_: signal.raise_signal(signal.SIGTERM))
    with pytest.raises(SystemExit, match="143"):
        replayed(bag)
    assert os.listdir(tmp_path) == ["run"] and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


def test_the_draft_of_a_killed_replay_goes_with_the_next_and_a_live_one_stays(tmp_path):
    script = (
        "import sys, pathlib; from bernstein_planner.files.disk import draft_folder\n"
        "with draft_folder(pathlib.Path(sys.argv[1])) as folder:\n"
        "    (folder / 'bag').mkdir(); print(flush=True); sys.stdin.read()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script, tmp_path], **pipes) as other:
        other.stdout.readline()
        bag = saved(tmp_path / "run", *corridor(0.5), GOAL)
        assert len(list(tmp_path.glob(".*.part"))) == 1
        other.kill()
    replayed(bag)
    assert list(tmp_path.glob(".*")) == []
