"""What a team's Nav2 parameter file makes of the nodes' parameters."""

import pytest

from bernstein_planner import ScenarioError
from bernstein_planner.live.parameters import declared
from bernstein_planner.settings.margin import planned_limits
from bernstein_planner.settings.nav2 import from_nav2
from bernstein_planner.settings.planner import PARAMETERS, Settings

FILE = """\
controller_server:
  ros__parameters:
    enable_stamped_cmd_vel: true
    goal_checker_plugins: [near]
    near: {xy_goal_tolerance: 0.15}
    progress_checker: {movement_time_allowance: 7.0}
    FollowPath: {plugin: "a::MPPIController", vx_max: 1.0, vx_min: -0.5, wz_max: 2.0, ax_max: 1.5}
planner_server: {ros__parameters: {GridBased: {tolerance: 0.3, allow_unknown: false}}}
local_costmap:
  local_costmap:
    ros__parameters:
      plugins: [voxels]
      voxels:
        observation_sources: front depth wiper
        front: {topic: /scan}
        depth: {topic: /camera/points, data_type: PointCloud2, min_obstacle_height: 0.1}
        wiper: {topic: /clearing, marking: false}
      unlisted: {observation_sources: old}
global_costmap:
  global_costmap:
    ros__parameters:
      robot_base_frame: chassis
      footprint: "[[0.3, 0.2], [-0.3, 0.2], [-0.3, -0.2], [0.3, -0.2]]"
      obstacle_layer: {observation_sources: rear front, front: {topic: /scan}}
"""


def read(folder, text=FILE, is_planner=True, planned=planned_limits):
    (folder / "nav2.yaml").write_text(text)
    return from_nav2(folder / "nav2.yaml", is_planner, planned)


def settings_of(values):
    return Settings.of(declared(PARAMETERS, values))


def test_when_we_drive_the_plans_leave_the_tracker_a_margin(tmp_path):
    settings, tracker = settings_of(read(tmp_path)), read(tmp_path, is_planner=False)
    robot = settings.bodies[0].robot
    assert (robot.max_speed, robot.min_speed, robot.max_acceleration) == (0.8, -0.4, 1.2)
    assert (tracker["robot.max_speed"], tracker["enable_stamped_cmd_vel"]) == (1.0, True)
    assert robot.clearance == 0.1 and (0.3, 0.2) in robot.footprint
    assert settings.robot_base_frame == tracker["robot_base_frame"] == "chassis"
    assert (settings.goal_tolerance, settings.arrival_distance, settings.patience) == (
        0.3,
        0.15,
        49,
    )
    assert not settings.allow_unknown


def test_when_we_drive_every_marking_source_is_heard(tmp_path):
    settings = settings_of(read(tmp_path))
    lows = {sensor.topic: sensor.min_height for sensor in settings.sensors}
    assert lows == {"/scan": None, "rear": None, "/camera/points": 0.1}
    assert settings.stop_in_sight and settings.required_inputs == ("map", "odom")


def test_beside_nav2_the_limits_are_whole_and_only_the_costmap_is_needed(tmp_path):
    settings = settings_of(read(tmp_path, planned=None))
    assert settings.bodies[0].robot.max_speed == 1 and settings.required_inputs == ("map",)


def test_our_own_section_has_the_last_word_for_both_nodes(tmp_path):
    text = FILE + "planner_node: {ros__parameters: {command_delay: 0.2, robot.radius: 0.4}}"
    assert settings_of(read(tmp_path, text)).bodies[0].robot.radius == 0.4
    assert read(tmp_path, text, is_planner=False)["command_delay"] == 0.2


def test_a_file_with_no_body_never_falls_back_on_a_default(tmp_path):
    with pytest.raises(ScenarioError, match="no costmap has robot_radius or footprint"):
        read(tmp_path, FILE.replace("footprint:", "foot:"))


def test_costs_count_once_there_is_a_keep_out_filter(tmp_path):
    lanes = FILE + '      filters: [lanes]\n      lanes: {plugin: "a::KeepoutFilter", %s}\n'
    lanes %= "filter_info_topic: info"
    assert "cost_weight" not in read(tmp_path)
    assert read(tmp_path, lanes)["cost_weight"] == 2
    assert read(tmp_path, lanes.replace("tolerance: 0.3", "cost_penalty: 5"))["cost_weight"] == 5
    assert "cost_weight" not in read(tmp_path, lanes.replace('Filter"', 'Filter", enabled: false'))
