"""The robot of a Nav2 or planner_node parameter file."""

import pytest

from bernstein_planner import ScenarioError, load_scenario
from bernstein_planner.files.parameters import read_parameters
from bernstein_planner.model import Robot

COSTMAP = "global_costmap: {global_costmap: {ros__parameters: {%s}}}\n"
DISC = COSTMAP % "robot_radius: 0.22, footprint: '[]'"
CONTROLLER = "controller_server: {ros__parameters: {FollowPath: {%s}}}\n"
SMOOTHER = """\
velocity_smoother:
  ros__parameters:
    max_velocity: [0.6, 0.0, 1.5]
    min_velocity: [-0.6, 0.0, -1.5]
    max_accel: [2.5, 0.0, 3.2]
    max_decel: [-2.0, 0.0, -3.6]
"""
TRIANGLE = "[[0.3, 0.0], [-0.2, 0.2], [-0.2, -0.2]]"


def robot_of(folder, parameters, scenario=""):
    (folder / "params.yaml").write_text(parameters)
    (folder / "scene.yaml").write_text(f"start: [0, 0]\ngoal: [1, 0]\n{scenario}")
    return load_scenario(folder / "scene.yaml", robot=folder / "params.yaml").robot


def test_the_tighter_of_the_controller_s_and_the_smoother_s_limits_holds(tmp_path):
    mppi = (
        CONTROLLER
        % "vx_max: 0.5, vx_min: -0.35, wz_max: 1.9, ax_max: 3.0, ax_min: -3.0, az_max: 3.0"
    )
    assert robot_of(tmp_path, DISC + mppi + SMOOTHER) == Robot(
        radius=0.22, clearance=0.01, max_speed=0.5, min_speed=-0.35, max_turn_rate=1.5,
        min_turn_rate=-1.5, max_acceleration=2.0, max_turn_acceleration=3.0,
    )  # fmt: skip


@pytest.mark.parametrize(
    "controller, expected",
    [
        (
            "min_vel_x: 0.1, max_vel_x: 0.26, max_vel_theta: 1.0, decel_lim_x: -1.5",
            {
                "min_speed": 0,
                "max_speed": 0.26,
                "max_turn_rate": 1,
                "min_turn_rate": -1,
                "max_acceleration": 1.5,
            },
        ),
        (
            "desired_linear_vel: 0.4, allow_reversing: false, max_angular_accel: 1.2",
            {"min_speed": 0, "max_speed": 0.4, "max_turn_acceleration": 1.2},
        ),
        ("plugin: 'nav2::RegulatedPurePursuitController'", {"min_speed": 0}),
        (
            "motion_model: Ackermann, AckermannConstraints: {min_turning_r: 0.7}",
            {"min_turning_radius": 0.7},
        ),
        ("motion_model: car, car: {min_turning_r: 0.8}", {"min_turning_radius": 0.8}),
        (
            "motion_model: DiffDrive, AckermannConstraints: {min_turning_r: 0.7}",
            {"min_turning_radius": 0},
        ),
    ],
)
def test_each_controller_s_spelling(tmp_path, controller, expected):
    robot = robot_of(tmp_path, DISC + CONTROLLER % controller + SMOOTHER)
    assert {key: getattr(robot, key) for key in expected} == expected


def test_the_file_overrides_the_scenario_s_robot_and_leaves_the_rest(tmp_path):
    costmap = COSTMAP % f"robot_radius: 0.1, footprint: '{TRIANGLE}', footprint_padding: 0.03"
    robot = robot_of(tmp_path, costmap, "robot: {radius: 1, max_speed: 2, max_turn_rate: 3}")
    footprint = ((0.3, 0), (-0.2, 0.2), (-0.2, -0.2))
    assert robot == Robot(footprint=footprint, clearance=0.03, max_speed=2, max_turn_rate=3)


def test_padding_never_lowers_the_scenario_s_clearance(tmp_path):
    assert robot_of(tmp_path, DISC + SMOOTHER, "robot: {clearance: 0.2}").clearance == 0.2


@pytest.mark.parametrize("node", ["planner_node", "/**", "/tb1/planner_node", "my_planner"])
def test_planner_node_s_parameters_come_before_nav2_s(tmp_path, node):
    own = f"""\
{node}:
  ros__parameters:
    robot.max_speed: 1
    robot.max_acceleration: 0.0
    robot: {{radius: 0.3, footprint: "", max_turn_rate: 2.0, min_turn_rate: 0}}
"""
    expected = Robot(radius=0.3, max_speed=1, max_turn_rate=2, min_turn_rate=0)
    assert robot_of(tmp_path, DISC + SMOOTHER + own) == expected


@pytest.mark.parametrize(
    "parameters, cause",
    [
        ("robot: {radius: 1}", "is not a ROS parameter file"),
        ("amcl: {ros__parameters: {alpha1: 0.2}}", r"has no robot\.\* parameters"),
        (DISC, "max_speed and max_turn_rate must be given"),
        (SMOOTHER, "give either radius or footprint"),
        (
            COSTMAP % "footprint: '[[0, 0], [1, 0'" + SMOOTHER,
            "global_costmap.footprint: .* not valid",
        ),
        ("n: {ros__parameters: {robot: {max_sped: 1}}}", "did you mean 'max_speed'"),
        (
            "n: {ros__parameters: {robot: {radius: 1}, robot.radius: 2}}",
            "'robot.radius' is repeated",
        ),
        (f"/a/{COSTMAP % 'robot_radius: 1'}/b/{COSTMAP % 'robot_radius: 2'}", "keep one robot"),
        (
            "a: {ros__parameters: {robot.radius: 1}}\nb: {ros__parameters: {robot.radius: 2}}",
            "keep one robot",
        ),
    ],
)
def test_a_file_that_does_not_describe_one_robot_is_refused(tmp_path, parameters, cause):
    with pytest.raises(ScenarioError, match=f"params.yaml: .*{cause}"):
        robot_of(tmp_path, parameters)


def test_a_node_s_parameters_are_flat_typed_and_above_the_wildcard_s(tmp_path):
    (tmp_path / "p.yaml").write_text(
        "ns: {planner_node: {ros__parameters: {a: {b: 1e-3}, c: 2, d: [x, y]}}}\n"
        "/**: {ros__parameters: {c: 1, e: True, f: map}}\n"
        "other: {ros__parameters: {g: 1}}\n"
    )
    parameters = read_parameters(tmp_path / "p.yaml", "planner_node")
    assert parameters == {"a.b": 0.001, "c": 2, "d": ["x", "y"], "e": True, "f": "map"}
    assert isinstance(parameters["c"], int)
