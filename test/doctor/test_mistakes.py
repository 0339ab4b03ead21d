"""Each mistake of set-up is told apart from the others, and a healthy robot raises nothing."""

import dataclasses
import functools
import json
import math
import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest

from bernstein_planner.cli.main import main
from bernstein_planner.doctor.robot_setup import Setup
from bernstein_planner.doctor.topics import Endpoint, Graph, check_topics

pytest.importorskip("rosbags", reason="needs the bags extra")

ROOT = Path(__file__).parents[2]
made = SimpleNamespace(**runpy.run_path(str(ROOT / "benchmarks" / "set_up_mistakes.py")))
SCAN, ODOM = "sensor_msgs/msg/LaserScan", "nav_msgs/msg/Odometry"
TF, GRID, TWIST = "tf2_msgs/msg/TFMessage", "nav_msgs/msg/OccupancyGrid", "geometry_msgs/msg/Twist"


@functools.cache
def world(seconds=10.0):
    return made.World(1, seconds)


@pytest.fixture
def file(tmp_path):
    return made.parameter_file(tmp_path)


def doctor(rows, file, capsys, *more):
    bag = made.write(rows, file.parent / "bag")
    code = main(["doctor", str(bag), "--params-file", str(file), "--json", *more])
    found = json.loads(capsys.readouterr().out)
    return code, [each for each in found if each["level"] in ("fault", "warning")], found


def raised(rows, file):
    found = made.findings(rows, Setup.of(file))
    return [each for each in found if each.level in ("fault", "warning")]


@pytest.mark.parametrize("name", made.MISTAKES)
def test_a_mistake_in_a_bag_is_named_and_no_other_is(name, file, capsys):
    expected, mistake = made.MISTAKES[name]
    code, complaints, found = doctor(made.messages(world(), **mistake), file, capsys)
    assert [each["code"] for each in complaints] == [expected] * bool(expected)
    assert code == bool(expected) and all(each["remedy"] for each in complaints)
    if not expected:
        assert {each["level"] for each in found} == {"ok"}
    elif expected.startswith("laser"):  # what it suggests is the true mount
        values, (place, yaw) = complaints[0]["values"], world().mount
        assert abs(complex(values["x"], values["y"]) - place) < 0.06
        assert abs(math.remainder(values["yaw"] - yaw, math.tau)) < 0.03
        assert bool(values["roll"]) == (world().hangs != ("mirrored" in mistake))
    elif expected == "localisation":
        assert math.hypot(*map(complaints[0]["values"].get, "xy")) == pytest.approx(0.5, abs=0.08)


@pytest.mark.parametrize(
    "mistake, code",
    [
        ({"mirrored": True}, "laser_upside_down"),
        ({"odometry": (1, -1)}, "odometry_sign"),
        ({"mount_yaw": math.pi}, "laser_mount"),
        ({"odometry": (-1, 1)}, "odometry_sign"),
    ],
)
def test_without_a_map_the_commands_say_which_is_likelier(mistake, code, tmp_path):
    file = made.parameter_file(tmp_path, global_frame="odom")
    (found,) = raised(made.messages(world(), mapped=False, **mistake), file)
    assert found.code == code and ("or else" in found.text) == code.startswith("laser")


def test_left_and_right_swapped_throughout_is_not_blamed_on_the_laser(file):
    found = raised(made.messages(world(), odometry=(1, -1), base=(1, -1)), file)
    assert [each.code for each in found] == ["odometry_sign", "base_sign"]


def test_a_robot_that_stands_has_its_scan_checked_against_the_map(file):
    def codes(**mistake):
        return [each[:2] for each in raised(made.messages(world(1.0), **mistake), file)]

    assert codes() == []
    assert codes(mirrored=True) == [("fault", "laser_upside_down")]
    assert codes(lost_by=0.7) == [("fault", "localisation")]
    assert codes(mount_yaw=0.35) == [("fault", "map_fit")]  # either, until it drives
    assert codes(post=True) == [("warning", "own_body")]


def changed(topic, change, seconds=3.0, scene=None):
    for name, time, message in made.messages(scene or world(seconds)):
        if (
            message := change(message, time - made.EPOCH) if name == topic else message
        ) is not None:
            yield name, time, message


def stamped(time):
    return lambda m, _: dataclasses.replace(m, header=made.MESSAGES.header("laser", time))


def unlocalised(message, _):
    return dataclasses.replace(message, transforms=message.transforms[:1])


def looped(message, _):
    message.transforms.append(made.link("odom", "map", made.Planar(), made.EPOCH))
    return message


def rival(message, time):
    message.transforms[0].transform.translation.x += 0.3 * (round(time / made.TICK) % 2)
    return message


@pytest.mark.parametrize(
    "topic, change, code, words",
    [
        ("/scan", stamped(0.0), "stamps", "zero"),
        ("/scan", stamped(made.EPOCH), "stamps", "stand still"),
        ("/scan", lambda m, t: stamped(t + 1)(m, t), "clock", "use_sim_time"),
        ("/scan", lambda m, t: m if t < 1 else None, "gaps", "silent"),
        ("/scan", lambda m, _: dataclasses.replace(m, range_max=0.0), "bad_message", "range_max"),
        ("/map", lambda m, _: None, "topic_missing", "/map"),
        ("/tf", rival, "tf_conflict", "rival"),
        ("/tf", unlocalised, "tf_missing", "localiser"),
        ("/tf_static", looped, "tf_conflict", "loop"),
        ("/scan", lambda m, t: stamped(made.EPOCH + t + 5 * (t > 2))(m, t), "clock", "ahead"),
    ],
)
def test_faults_of_the_plumbing(topic, change, code, words, file):
    (found,) = raised(changed(topic, change), file)
    assert found.code == code and words in found.text + found.remedy


def test_a_scan_that_is_stamped_early_is_found_by_the_turns(file):
    rows = ((t, time - 0.6 * (t == "/scan"), m) for t, time, m in made.messages(world()))
    rows = ((t, time, stamped(time - 0.02)(m, 0) if t == "/scan" else m) for t, time, m in rows)
    (found,) = raised(sorted(rows, key=lambda row: row[1]), file)
    assert found.code == "scan_timing" and found.values["lag"] == pytest.approx(0.6, abs=0.06)


def test_a_recorder_s_own_clock_is_no_fault_of_the_robot(file):
    rows = ((topic, 2 * (time - made.EPOCH), m) for topic, time, m in made.messages(world(3.0)))
    assert raised(rows, file) == []


def test_a_nav2_file_gives_the_topics_and_a_namespace_their_home(tmp_path, capsys):
    layer = {"observation_sources": "laser", "laser": {"topic": "front"}}
    sections = {
        "controller_server": {"odom_topic": "wheels", "FollowPath": {"vx_max": 1, "wz_max": 2}},
        "global_costmap": {"robot_radius": 0.25, "obstacle_layer": layer},
    }
    (file := tmp_path / "nav2.yaml").write_text(
        json.dumps({node: {"ros__parameters": values} for node, values in sections.items()})
    )
    names = {"/odom": "/wheels", "/scan": "/front"}
    rows = [("/r1" + names.get(t, t), *rest) for t, *rest in made.messages(world(1.0))]
    assert doctor(rows, file, capsys, "--namespace", "r1")[:2] == (0, [])
    assert main(["doctor", str(tmp_path / "bag"), "--params-file", str(file)]) == 1
    assert "use the namespace /r1" in capsys.readouterr().out


def test_a_fleet_s_file_is_checked_one_vehicle_at_a_time(capsys):
    fleet = ROOT / "config" / "fleet.yaml"
    assert main(["doctor", "bag", "--params-file", str(fleet)]) == 2
    name = capsys.readouterr().err.split("one of ")[1].split(",")[0]
    needs = Setup.of(fleet, name).needs
    assert (needs["odom"].topic, needs["tf"].topic) == (f"/{name}/odom", "/tf")


@pytest.mark.parametrize(
    "publishers, subscribers, expected",
    [
        ({}, {}, []),
        ({"/scan": Endpoint(SCAN, False, False)}, {}, []),
        ({"/map": Endpoint(GRID, False, True)}, {}, [("fault", "qos")]),
        ({"/map": Endpoint(GRID, True, False)}, {}, [("warning", "qos")]),
        ({"/tf": Endpoint(TF, False, False)}, {}, [("fault", "qos")]),
        ({"/tf_static": Endpoint(TF, True, False)}, {}, [("fault", "qos")]),
        ({"/scan": Endpoint("sensor_msgs/msg/PointCloud2")}, {}, [("fault", "topic_type")]),
        ({}, {"/cmd_vel": Endpoint(TWIST, True, True)}, [("fault", "qos")]),
        ({}, {"/cmd_vel": None, "/base/cmd_vel": Endpoint(TWIST)}, [("fault", "topic_name")]),
    ],
)
def test_qos_and_types(publishers, subscribers, expected, file):
    usual = {"/odom": Endpoint(ODOM), "/scan": Endpoint(SCAN), "/map": Endpoint(GRID, True, True)}
    sides = usual | publishers, {"/cmd_vel": Endpoint(TWIST)} | subscribers
    graph = Graph(*({topic: [each] for topic, each in side.items() if each} for side in sides))
    found = check_topics(Setup.of(file), graph)
    assert [each[:2] for each in found if each.level != "ok"] == expected


def test_a_bag_s_recorded_qos_is_read(file, capsys):
    from bernstein_planner.files import bags

    volatile = bags._LATCHED._replace(durability=bags.interfaces.QosDurability.VOLATILE)
    rows = list(made.messages(world(1.0)))
    with bags.new_bag(path := file.parent / "bag", {}, made.TYPES) as bag:
        for topic, kind in {topic: each.__msgtype__ for topic, _, each in rows}.items():
            bag.add_topic(topic, kind, [volatile])
        for row in rows:
            bag.write(*row)
    assert main(["doctor", str(path), "--params-file", str(file)]) == 1
    printed = capsys.readouterr().out
    assert "/tf_static is volatile" in printed and printed.endswith("1 fault, 1 warning\n")


def parked():
    scene = made.World(1, 9.0)
    scene.states = [scene.states[0]._replace(time=each.time) for each in scene.states]
    return scene


def commanded(change):
    def altered(twist, _):
        twist.linear.x, twist.angular.z = change(twist.linear.x, twist.angular.z)
        return twist

    return changed("/cmd_vel", altered, 10.0)


def test_a_base_at_its_limit_is_not_taken_for_one_with_the_wrong_scale(file):
    turns = sorted({abs(turn) for _, turn in world().commands})
    (found,) = raised(commanded(lambda v, w: (v, w * (2.1 if abs(w) == turns[-1] else 1))), file)
    assert found.code == "base_limit" and found.values["most"] == pytest.approx(0.8, abs=0.1)


def test_a_base_with_one_motor_reversed_or_with_none_is_named(file):
    found = raised(commanded(lambda v, w: (w / 3, 3 * v)), file)
    assert {each.code for each in found if each.level == "fault"} == {"base_strays"}
    ahead = made.MESSAGES.make("geometry_msgs/Vector3", x=0.3)
    rows = changed("/cmd_vel", lambda m, _: dataclasses.replace(m, linear=ahead), 9.0, parked())
    assert [each[:2] for each in raised(rows, file)] == [("fault", "base_still")]
