"""Parameters, and the pages and files that list them."""

import dataclasses
import re
from pathlib import Path

import pytest
import yaml

from bernstein_planner import ScenarioError
from bernstein_planner.files.parameters import read_parameters
from bernstein_planner.messages import reports
from bernstein_planner.messages.belief import BELIEF
from bernstein_planner.model import Robot, Status
from bernstein_planner.navigation.navigator import Navigator
from bernstein_planner.settings.planner import FLEET_PARAMETERS, PARAMETERS, ROBOT, Settings

ROOT = Path(__file__).parents[2]


def rows_of(page):
    """The rows of a page's tables that begin with a name in backticks."""
    found = re.findall(r"^\| `([^`]+)` \| (.*) \|$", (ROOT / "docs" / page).read_text(), re.M)
    return {name: rest.split(" | ") for name, rest in found}


def test_every_field_of_the_robot_is_a_parameter():
    assert {row.name for row in ROBOT} == {f"robot.{f.name}" for f in dataclasses.fields(Robot)}


def test_whole_numbers_do_and_zero_turns_a_limit_off():
    robot = Settings.of({"robot.max_speed": 2, "robot.max_acceleration": 0, "grip": 0}).robot
    ours = {"radius": 0.22, "clearance": 0.1, "max_turn_rate": 1.0, "max_turn_acceleration": 1.5}
    assert robot == Robot(max_speed=2.0, **ours)
    assert isinstance(robot.max_speed, float)


def test_a_footprint_takes_the_place_of_the_radius_unless_it_is_empty():
    robot = Settings.of({"robot.footprint": "[[1, 0], [0, 1], [-1, -1]]"}).robot
    assert (robot.radius, len(robot.footprint)) == (None, 3)
    assert Settings.of({"robot.footprint": "[ ]"}).robot.radius == 0.22


def test_a_vehicle_overrides_keys_of_the_fleets_robot():
    given = {
        "vehicles": ["a", "b"],
        "robot.footprint": "[[1,0],[0,1],[-1,-1]]",
        "b.robot.radius": 1,
    }
    a, b = Settings.of_fleet(given).bodies
    assert (a.robot.radius, a.base_frame) == (None, "a/base_link")
    assert (b.robot.radius, b.robot.footprint) == (1, None)


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"robot.max_sped": 1}, "did you mean robot.max_speed"),
        ({"robot.max_speed": 0}, "robot.max_speed must be at least"),
        ({"robot.max_speed": "fast"}, "must be a number"),
        ({"robot.max_speed": True}, "must be a number"),
        ({"robot.radius": float("nan")}, "must be finite"),
        ({"robot.min_speed": 9}, "above max_speed"),
        ({"robot.max_wheel_speed": 1}, "needs wheel_separation"),
        ({"robot.footprint": "[[0, 0], [1, 1], [1, 0], [0, 1]]"}, "crosses"),
        ({"robot.footprint": "[[0, 0], [1"}, "robot.footprint"),
        ({"switch_gain": 2}, "at most 1"),
        ({"allow_unknown": 1}, "true or false"),
        ({"global_frame": "/"}, "must name a frame"),
        ({"required_inputs": ["lidar"]}, "takes map, obstacles, odom, scan"),
        ({"stop_in_sight": True, "robot.min_speed": 0.1}, "a robot that can stop"),
        ({"stop_in_sight": True, "scan_topics": "", "points_topics": ""}, "needs a topic"),
        ({"min_obstacle_height": 1, "max_obstacle_height": 0}, "is above max_obstacle_height"),
        ({"scan_topics": ["points"]}, "same name twice"),
        ({"scan_topics": ["odom"]}, "another input"),
        ({"scan_topics": ["~/scan"]}, "each part between slashes"),
        ({"points_topics": "", "required_inputs": ["points"]}, "points_topics is empty"),
        ({"peers": ["a", "/a"]}, "same name twice"),
    ],
)
def test_a_bad_value_is_refused_with_the_cause(values, cause):
    with pytest.raises(ScenarioError, match=cause):
        Settings.of(values)


def test_the_reference_gives_each_parameter_its_default_and_description():
    own = [row for row in FLEET_PARAMETERS if row not in PARAMETERS]
    for page, table in (("node.md", PARAMETERS), ("fleets_in_ros.md", own)):
        listed = {n: row for n, row in rows_of(page).items() if re.fullmatch(r"`[^/]*`", row[0])}
        assert listed.keys() == {row.name for row in table}
        for row in table:
            default, description = listed[row.name]
            assert row.check(yaml.safe_load(default.strip("`"))) == row.default
            assert description == row.description + " Fixed at the start." * row.fixed


def test_the_reference_lists_each_topic_and_status():
    rows = rows_of("node.md")
    topics = Navigator(Settings.of({})).inputs | reports.OUTPUTS
    assert {t: rows[t][0] for t in topics} == {
        t: f"`{k.replace('/msg', '')}`" for t, k in topics.items()
    }
    added = {
        word for name, word in vars(reports).items() if name.isupper() and isinstance(word, str)
    }
    assert added | set(map(str, Status)) <= rows.keys()


def test_the_shipped_parameter_files_are_valid():
    for name in ("planner.yaml", "nav2.yaml"):
        assert Settings.of(read_parameters(ROOT / "config" / name, "planner_node")).robot.clearance
    fleet = Settings.of_fleet(read_parameters(ROOT / "config" / "fleet.yaml", "fleet_node"))
    assert [body.robot.radius for body in fleet.bodies] == [0.22, 0.22, 0.3]


def test_the_rviz_config_shows_our_topics_and_has_the_stock_goal_tool():
    manager = yaml.safe_load((ROOT / "config" / "planner.rviz").read_text())[
        "Visualization Manager"
    ]
    topics = {
        e["Class"]: e["Topic"]["Value"]
        for e in manager["Displays"] + manager["Tools"]
        if "Topic" in e
    }
    assert topics["rviz_default_plugins/SetGoal"] == "goal_pose"
    assert set(topics.values()) <= {*Navigator(Settings.of({})).inputs, *reports.OUTPUTS, BELIEF}
    assert manager["Views"]["Current"]["Target Frame"] == Settings.of({}).robot_base_frame
