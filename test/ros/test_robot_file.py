"""What robot.launch.py makes of the one file that describes a robot."""

import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from harness import Graph

from bernstein_planner.errors import ScenarioError
from bernstein_planner.files.parameters import read_parameters
from bernstein_planner.ros.viewer import view_for
from bernstein_planner.settings.robot_file import planner_overrides

SHIPPED = Path(__file__).parents[2] / "config" / "robot.yaml"


def overrides(folder, shared, planner=None):
    sections = {"/**": shared, **({"planner_node": planner} if planner else {})}
    file = folder / "robot.yaml"
    file.write_text(yaml.safe_dump({k: {"ros__parameters": v} for k, v in sections.items()}))
    return {name: value for name, value in planner_overrides(file).items() if "robot." in name}


@pytest.mark.parametrize("section", ["/**", "/robot/planner_node", "global_costmap"])
def test_rviz_gets_the_frames_of_the_file(tmp_path, section):
    frames = {"global_frame": "odom", "robot_base_frame": "chassis"}
    sections = {"local_costmap": {"global_frame": "wheels"}, section: frames}
    file = tmp_path / "robot.yaml"
    file.write_text(yaml.safe_dump({k: {"ros__parameters": v} for k, v in sections.items()}))
    view = yaml.safe_load(view_for(SHIPPED.with_name("planner.rviz"), file))[
        "Visualization Manager"
    ]
    assert view["Global Options"]["Fixed Frame"] == "odom"
    assert view["Views"]["Current"]["Target Frame"] == "chassis"


def test_the_shipped_file_stops_in_sight_and_leaves_the_tracker_a_fifth():
    assert read_parameters(SHIPPED, "planner_node")["stop_in_sight"] is True
    assert planner_overrides(SHIPPED) == {
        "robot.max_speed": 0.4,
        "robot.max_turn_rate": 1.2,
        "robot.max_acceleration": 0.8,
        "robot.max_turn_acceleration": 2.4,
    }


def test_the_tracker_starts_from_the_shipped_file_but_not_with_a_misspelling():
    with Graph() as graph:
        values = read_parameters(SHIPPED, "tracker_node")
        graph.start("tracker_node", values)
        graph.wait(lambda: graph.node.count_publishers("cmd_vel"))
        tracker = graph.start("tracker_node", values | {"comand_delay": 0.2})
        assert tracker.exit_code() == 2 and "did you mean command_delay" in tracker.output()


def test_a_margin_widens_turns(tmp_path):
    car = {"max_speed": 1, "max_turn_rate": 1, "min_turning_radius": 2, "max_steering_rate": 0.5}
    found = overrides(tmp_path, {"robot": car})
    assert (found["robot.min_turning_radius"], found["robot.max_steering_rate"]) == (2.5, 0.4)


def test_what_the_launch_files_import_needs_none_of_the_planner_s_dependencies():
    code = (
        "import sys\n"
        "sys.modules.update(dict.fromkeys(['numba', 'scipy', 'shapely']))\n"
        "import bernstein_planner.settings.robot_file\n"
        "import bernstein_planner.simulation.demo_parameters\n"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_the_planner_s_own_limits_are_kept_only_if_tighter(tmp_path):
    true = {"max_speed": 2, "max_turn_rate": 1, "min_speed": -1, "min_turning_radius": 1}
    own = {"max_speed": 0.3, "max_turn_rate": 5, "min_speed": 0, "min_turning_radius": 3}
    found = overrides(tmp_path, {"robot": true}, {"robot": own})
    assert [found[f"robot.{name}"] for name in true] == [0.3, 0.8, 0, 3]


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"robot.max_speed": 1}, "must give robot.max_turn_rate"),
        ({"robot": {"max_speed": "fast"}}, "robot.max_speed must be a number"),
    ],
)
def test_a_mistake_is_named_before_any_node_starts(tmp_path, values, words):
    with pytest.raises(ScenarioError, match=f"robot.yaml: .*{words}"):
        overrides(tmp_path, values)
