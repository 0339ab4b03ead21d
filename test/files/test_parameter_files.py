"""The robot of a Nav2 or planner_node parameter file."""

import pytest
import shapely

from bernstein_planner import ScenarioError, load_scenario
from bernstein_planner.errors import InputWarning
from bernstein_planner.files.parameters import read_parameters
from bernstein_planner.model import Robot

pytestmark = pytest.mark.filterwarnings("error")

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
        min_turn_rate=-1.5, max_acceleration=2.5, max_deceleration=2.0, max_turn_acceleration=3.0,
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
                "max_deceleration": 1.5,
            },
        ),
        (
            "desired_linear_vel: 0.4, allow_reversing: false, max_angular_accel: 1.2",
            {"min_speed": 0, "max_speed": 0.4, "max_turn_acceleration": 1.2},
        ),
        (
            "plugin: 'teb_local_planner::TebLocalPlannerROS', max_vel_x: 0.4, "
            "max_vel_x_backwards: 0.2, min_turning_radius: 0.9",
            {"max_speed": 0.4, "min_speed": -0.2, "min_turning_radius": 0.9},
        ),
        ("max_vel_x: 0.5, max_speed_xy: 0.3", {"max_speed": 0.3}),
        ("max_vel_x: 0.5, max_speed_xy: -0.1", {"max_speed": 0.5}),
        (
            "max_linear_accel: 0.9, max_linear_decel: -0.7, min_angular_vel: -0.4",
            {"max_acceleration": 0.9, "max_deceleration": 0.7, "min_turn_rate": -0.4},
        ),
        (
            "plugin: 'a::RotationShimController', max_vel_x: 0.3, "
            "primary_controller: 'a::RegulatedPurePursuitController'",
            {"max_speed": 0.3, "min_speed": 0},
        ),
        (
            "plugin: 'a::RotationShimController', rotate_to_heading_angular_vel: 0.1, "
            "primary_controller: {plugin: 'a::MPPIController', vx_max: 0.2, wz_max: 0.7}",
            {"max_speed": 0.2, "max_turn_rate": 0.7},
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


def parameters_of(folder, text, node="planner_node"):
    (folder / "p.yaml").write_text(text)
    return read_parameters(folder / "p.yaml", node)


def test_a_node_s_parameters_are_flat_and_typed(tmp_path):
    parameters = parameters_of(
        tmp_path,
        "/**: {ros__parameters: {c: 1, e: True, f: map}}\n"
        "ns: {planner_node: {ros__parameters: {a: {b: 1e-3}, c: 2, d: [x, y]}}}\n"
        "other: {ros__parameters: {g: 1}}\n",
    )
    assert parameters == {"a.b": 0.001, "c": 2, "d": ["x", "y"], "e": True, "f": "map"}
    assert isinstance(parameters["c"], int)


@pytest.mark.parametrize(
    "sections, node, winner",
    [
        (["/**", "planner_node"], "planner_node", 1),
        (["planner_node", "/**"], "planner_node", 1),
        (["/**/planner_node", "/a/planner_node"], "planner_node", 1),
        (["/a/planner_node", "/*"], "planner_node", 0),
        (["/a/planner_node", "/b/planner_node", "/b/**"], "/a/planner_node", 0),
        (["/a/planner_node", "/*/planner_node"], "/a/planner_node", 1),
    ],
)
def test_the_last_section_that_matches_wins_as_in_rcl(tmp_path, sections, node, winner):
    text = "".join(f"{name}: {{ros__parameters: {{c: {i}}}}}\n" for i, name in enumerate(sections))
    assert parameters_of(tmp_path, text, node) == {"c": winner}


@pytest.mark.parametrize(
    "text",
    [
        "planner_node: {ros__parameters: {a: {b: 1, b: 2}, c: 3}}",
        "planner_node: {ros__parameters: {a: {b: 1}, a.b: 2, c: 3}}",
        "/**: {ros__parameters: {a.b: 1, c: 3}}\n/**: {ros__parameters: {a.b: 2}}",
    ],
)
def test_repeats_merge_as_in_rcl_with_a_warning(tmp_path, text):
    with pytest.warns(InputWarning, match="is repeated"):
        assert parameters_of(tmp_path, text) == {"a.b": 2, "c": 3}


def test_bare_numbers_in_another_node_s_braces_are_no_decimal_commas(tmp_path):
    amcl = "amcl: {ros__parameters: {initial_pose: {1.0,2.0, 0.5}}}\n"
    assert robot_of(tmp_path, amcl + DISC + SMOOTHER).radius == 0.22


def test_what_ros2_param_dump_writes(tmp_path):
    dump = """\
/velocity_smoother:
  ros__parameters:
    max_velocity: !!python/object/apply:array.array
    - d
    - [0.3, 0.0, 0.8]
/planner_node:
  ros__parameters:
    qos_overrides: {/parameter_events: {publisher: {depth: 1000}}}
    start_type_description_service: true
    robot: {min_turn_rate: null}
    time_limit: 2.0
"""
    assert parameters_of(tmp_path, dump) == {"time_limit": 2.0}
    assert robot_of(tmp_path, DISC + dump).max_turn_rate == 0.8


LOCAL = COSTMAP.replace("global", "local")
NOSE = [(0.4, 0.2), (0.4, -0.2), (-0.1, -0.2), (-0.1, 0.2)]


@pytest.mark.parametrize(
    "other",
    [
        LOCAL % f"footprint: '{[list(corner) for corner in NOSE]}'",
        CONTROLLER % f"footprint_model: {{type: polygon, vertices: '{[list(c) for c in NOSE]}'}}",
    ],
)
def test_bodies_that_differ_are_all_held(tmp_path, other):
    with pytest.warns(InputWarning, match="robot_radius: differs from .* convex hull"):
        body = shapely.Polygon(robot_of(tmp_path, DISC + other + SMOOTHER).footprint)
    both = shapely.Polygon(NOSE) | shapely.Point(0, 0).buffer(0.22, 64)
    assert body.buffer(1e-9).covers(both) and body.area < 1.02 * both.convex_hull.area


def test_the_larger_body_and_the_wider_padding_count(tmp_path):
    with pytest.warns(InputWarning, match="local_costmap.robot_radius: is larger than"):
        local = LOCAL % "robot_radius: 0.3, footprint_padding: 0.04"
        robot = robot_of(tmp_path, DISC + local + SMOOTHER)
    assert (robot.radius, robot.clearance) == (0.3, 0.04)
    small = LOCAL % "footprint: '[[0.1, 0], [-0.1, 0.1], [-0.1, -0.1]]'"
    assert robot_of(tmp_path, DISC + small + SMOOTHER).radius == 0.22


def test_a_footprint_with_its_corners_out_of_order_is_taken_whole(tmp_path):
    crossed = COSTMAP % "footprint: '[[1, 1], [-1, -1], [1, -1], [-1, 1]]'"
    with pytest.warns(InputWarning, match="crosses itself"):
        assert shapely.Polygon(robot_of(tmp_path, crossed + SMOOTHER).footprint).area == 4


def test_pure_pursuit_with_no_smoother_still_has_a_turn_rate(tmp_path):
    pursuit = "plugin: 'a::RegulatedPurePursuitController', desired_linear_vel: 0.4"
    stated = DISC + CONTROLLER % f"{pursuit}, rotate_to_heading_angular_vel: 0.6"
    assert robot_of(tmp_path, stated).max_turn_rate == 0.6
    assert robot_of(tmp_path, stated, "robot: {max_turn_rate: 0.5}").max_turn_rate == 0.5
    with pytest.warns(InputWarning, match="max_turn_rate is not set, so this plugin's 1.8"):
        assert robot_of(tmp_path, DISC + CONTROLLER % pursuit).max_turn_rate == 1.8


def test_a_controller_that_is_not_understood_is_named(tmp_path):
    own = CONTROLLER % "plugin: 'acme::Wobble', top_speed: 0.1, max_vel_theta: 0.5"
    with pytest.warns(InputWarning, match="acme::Wobble is not a known .* only max_vel_theta"):
        assert robot_of(tmp_path, DISC + own + SMOOTHER).max_turn_rate == 0.5
