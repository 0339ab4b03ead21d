"""Each key of a Nav2 file is honoured, harmless or refused by name."""

import copy
import json
import math
import warnings

import pytest
import yaml

from bernstein_planner import ScenarioError
from bernstein_planner.errors import InputWarning
from bernstein_planner.files.nav2 import keys as nav2_keys
from bernstein_planner.live import follower
from bernstein_planner.live.parameters import declared, nav2_topics, with_nav2
from bernstein_planner.settings.planner import FLEET_PARAMETERS, PARAMETERS, Settings
from bernstein_planner.settings.sensors import SensorSettings
from bernstein_planner.settings.summary import summary

pytestmark = pytest.mark.filterwarnings("ignore::bernstein_planner.errors.InputWarning")

MPPI, PURSUIT = "a::MPPIController", "a::RegulatedPurePursuitController"
CLOUD = {"topic": "/depth", "data_type": "PointCloud2"}
BASE = {
    "controller_server": {"FollowPath": {"plugin": MPPI, "vx_max": 0.6, "wz_max": 1.5}},
    "global_costmap": {
        "robot_radius": 0.2,
        "obstacle_layer": {"observation_sources": "scan", "scan": {"topic": "/scan"}},
    },
}


def layers(**plugins):
    """A global costmap's parameters, with these after the stock layers."""
    return {"plugins": ["static_layer", "obstacle_layer", *plugins], **plugins}


def layer(kind, **keys):
    return {"plugin": f"nav2_costmap_2d::{kind}", **keys}


def camera(on_layer=(), **keys):
    marks = layer("VoxelLayer", observation_sources="depth", depth=CLOUD | keys, **dict(on_layer))
    return layers(camera=marks)


@pytest.fixture
def given(tmp_path):
    def given(controller=None, planner=None, costmap=(), **nodes):
        tree = copy.deepcopy(BASE)
        tree["global_costmap"] |= costmap
        tree["controller_server"]["FollowPath"] = (
            controller or tree["controller_server"]["FollowPath"]
        )
        tree["planner_server"] = {"GridBased": planner or {"plugin": "a::NavfnPlanner"}}
        for node, values in nodes.items():
            tree[node] = tree.get(node, {}) | values
        path = tmp_path / "nav2.yaml"
        path.write_text(yaml.safe_dump({k: {"ros__parameters": v} for k, v in tree.items()}))
        return {"nav2_params_file": str(path), "serve_navigation": True}

    return given


@pytest.fixture
def read(given):
    return lambda **parts: Settings.of(declared(PARAMETERS, with_nav2(given(**parts), True)))


@pytest.fixture
def tracked(given):
    return lambda **parts: declared(follower.PARAMETERS, with_nav2(given(**parts), False))


def sensor(settings, topic="/depth"):
    return next(each for each in settings.sensors if each.topic == topic)


def test_a_source_s_band_is_within_its_layer_s_and_is_its_own(read):
    source = {"min_obstacle_height": 0.05, "max_obstacle_height": 1.5, "obstacle_min_range": 0.3}
    settings = read(costmap=camera({"min_obstacle_height": 0.1}, obstacle_max_range=4, **source))
    assert sensor(settings) == SensorSettings(
        "/depth", "points", False, True, 0.1, 1.5, True, 0.3, 4
    )
    assert sensor(settings, "/scan")[4:] == (None, 2.0, True, 0.0, 2.5)


def test_a_layer_s_lower_edge_never_blinds_a_laser(read):
    raised = BASE["global_costmap"]["obstacle_layer"] | {"min_obstacle_height": 0.3}
    assert sensor(read(costmap={"obstacle_layer": raised}), "/scan").min_height is None


def test_what_either_costmap_would_mark_is_an_obstacle(read):
    near = camera(min_obstacle_height=0.1, max_obstacle_height=1, obstacle_min_range=0.2)
    far = camera(min_obstacle_height=0.3, obstacle_min_range=0.4, obstacle_max_range=6)
    assert sensor(read(costmap=far, local_costmap=near))[4:] == (0.1, 2.0, True, 0.2, 6)


def test_the_default_range_never_keeps_a_robot_from_its_top_speed(read):
    quick = {"plugin": MPPI, "vx_max": 2.0, "wz_max": 1, "ax_max": 1, "ax_min": -0.5}
    settings = read(controller=quick, costmap=camera(obstacle_max_range=2.5))
    assert sensor(settings, "/scan").max_range > 0.2 + 2.0 + 2.0**2 / (2 * 0.5)
    assert sensor(settings).max_range == 2.5


@pytest.mark.parametrize(
    "keys, required, silent",
    [
        ({}, False, True),
        ({"clearing": True}, False, False),
        ({"expected_update_rate": 0.5}, True, False),
    ],
)
def test_which_sources_may_be_silent(read, keys, required, silent):
    settings = read(costmap=camera(**keys))
    assert sensor(settings)[2:4] == (required, silent)
    assert sensor(settings, "/scan")[2:4] == (False, False)


def test_a_lone_source_is_required_and_sonars_do_not_count_as_sight(read):
    sonars = layer("RangeSensorLayer", topics=["/left", "/right"])
    nest = layer("PluginContainerLayer", plugins=["sonars"], sonars=sonars)
    found = [each[:4] for each in read(costmap=layers(nest=nest)).sensors]
    assert found == [
        ("/scan", "scan", True, False),
        *((t, "range", False, True) for t in sonars["topics"]),
    ]
    assert not read(costmap=layers(nest=nest | {"enabled": False})).range_topics


def test_our_own_parameters_override_a_sensor_s(read):
    costmap = camera(min_obstacle_height=0.3)
    own = {"sensors": {"depth": {"min_height": 0.05}}}
    assert sensor(read(costmap=costmap, planner_node=own))[4:7] == (0.05, 2.0, True)
    own = {"max_obstacle_height": 1.0}  # in the base's frame, which may be above the floor
    assert sensor(read(costmap=costmap, planner_node=own))[4:7] == (None, 1.0, False)
    assert read(costmap=costmap, planner_node={"points_topics": [""]}).points_topics == ()


def test_maps(given, read):
    fences = layers(fences=layer("StaticLayer", map_topic="/fences"))
    costmap = fences | {"static_layer": {"map_topic": "site"}, "lethal_cost_threshold": 65}
    settings = read(costmap=costmap)
    assert (settings.extra_map_topics, settings.lethal_threshold) == (("/fences",), 65)
    assert "map" in settings.required_inputs and not settings.open_edge
    assert nav2_topics(given(costmap=costmap), True)["map"] == "site"
    mapless = read(costmap={"plugins": ["obstacle_layer"]})
    assert "map" not in mapless.required_inputs and mapless.open_edge


@pytest.mark.parametrize(
    "enabled, required, heard",
    [(True, True, True), ("KEEPOUT_ZONE_ENABLED", False, True), (False, False, False)],
)
def test_a_filter_is_required_only_if_it_is_enabled_outright(given, read, enabled, required, heard):
    zones = layer("KeepoutFilter", filter_info_topic="zones", enabled=enabled)
    parts = {
        "costmap": {"filters": ["zones"], "zones": zones},
        "planner_node": {"required_inputs": ["map"]},
    }
    assert ("keepout_filter" in read(**parts).required_inputs) == required
    assert ("keepout_filter_info" in nav2_topics(given(**parts), True)) == heard


HYBRID = {"plugin": "a::SmacPlannerHybrid", "minimum_turning_radius": 0.8}
STEERED = {"plugin": PURSUIT, "use_rotate_to_heading": False}
DWB = {"plugin": "a::DWBLocalPlanner", "max_vel_x": 0.5, "max_vel_theta": 1}


@pytest.mark.parametrize(
    "controller, planner, least, radius",
    [
        ({"plugin": PURSUIT}, HYBRID, 0, 0),
        (STEERED | {"allow_reversing": True}, HYBRID, -0.5, 0.8),
        (STEERED, {"plugin": "a::SmacPlannerHybrid"}, 0, 0.4),
        (STEERED | {"lookahead_dist": 1.0}, None, 0, 0.5),
        (
            STEERED | {"plugin": "a::RotationShimController", "primary_controller": PURSUIT},
            HYBRID,
            0,
            0,
        ),
        ({"plugin": MPPI}, HYBRID, -0.35, 0),
        ({"plugin": MPPI, "motion_model": "Omni"}, HYBRID, -0.35, 0),
        (
            {"plugin": MPPI, "motion_model": "m", "m": {"plugin": "a::AckermannMotionModel"}},
            None,
            -0.35,
            0.2,
        ),
        (DWB | {"critics": ["RotateToGoal"]}, HYBRID, 0, 0),
        (DWB, HYBRID, 0, 0.8),
        ({"plugin": "a::GracefulController", "allow_backward": True}, None, -0.5, 0),
    ],
)
def test_reversing_and_turning_are_as_the_controller_has_them(
    tracked, controller, planner, least, radius
):
    smoother = {"max_velocity": [1, 0, 1], "min_velocity": [-1, 0, -1]}
    values = tracked(controller=controller, planner=planner, velocity_smoother=smoother)
    assert (values["robot.min_speed"], values["robot.min_turning_radius"]) == (least, radius)


def test_a_lattice_file_gives_a_car_its_radius(tracked, tmp_path):
    lattice = {"plugin": "a::SmacPlannerLattice", "lattice_filepath": "lattice.json"}
    with pytest.raises(ScenarioError, match="lattice_filepath"):
        tracked(controller=STEERED, planner=lattice)
    about = {"motion_model": "ackermann", "turning_radius": 1.5}
    (tmp_path / "lattice.json").write_text(json.dumps({"lattice_metadata": about}))
    assert tracked(controller=STEERED, planner=lattice)["robot.min_turning_radius"] == 1.5


def test_the_drive(given, tracked):
    smoother = {
        "max_accel": [0.25, 0, 1],
        "max_decel": [-1.5, 0, -2],
        "deadband_velocity": [0.1, 0, 0.3],
    }
    late = {"plugin": MPPI, "vx_max": 0.9, "model_delay_vx": 0.1, "model_delay_wz": 0.3}
    values = tracked(controller=late, velocity_smoother=smoother)
    assert (values["robot.max_acceleration"], values["robot.max_deceleration"]) == (0.25, 1.5)
    assert (values["dead_band_speed"], values["dead_band_turn_rate"]) == (0.1, 0.3)
    assert values["command_delay"] == 0.3
    assert values["robot.max_speed"] == 0.5  # the smoother's own default holds it back
    measured = {"robot.max_acceleration": 0.4}
    assert not tracked(velocity_smoother=smoother, planner_node=measured)["robot.max_deceleration"]
    named = given(controller_server={"odom_topic": "fused"}, bt_navigator={"odom_topic": "wheels"})
    assert nav2_topics(named, False)["odom"] == "fused"


def test_a_checker_of_position_frees_the_heading(read):
    checker = {"plugin": "a::PositionGoalChecker", "xy_goal_tolerance": 0.4}
    settings = read(controller_server={"goal_checker": checker})
    assert (settings.arrival_distance, settings.arrival_angle) == (0.4, math.pi)


def test_substitutions_that_need_no_launch_file(read, monkeypatch):
    monkeypatch.setenv("BODY", "0.31")
    costmap = camera(topic="<robot_namespace>/depth", obstacle_max_range="$(env NO_SUCH 4)")
    settings = read(costmap=costmap | {"robot_radius": "$(env BODY)"})
    assert (settings.robot.radius, sensor(settings, "depth").max_range) == (0.31, 4)


KEEP_OUT = layer("KeepoutFilter", filter_info_topic="one")


@pytest.mark.parametrize(
    "parts, words",
    [
        (
            {"costmap": layers(x={"plugin": "acme::Cliffs"})},
            r"x.plugin: acme::Cliffs cannot be run",
        ),
        ({"costmap": layers(x=layer("BinaryFilter"))}, "binary_state_topic"),
        ({"costmap": {"plugins": ["TO_DO"]}}, "'TO_DO' has no plugin"),
        (
            {"costmap": layers(a=KEEP_OUT, b=KEEP_OUT | {"filter_info_topic": "two"})},
            "b.filter_info_topic: is a second",
        ),
        (
            {"costmap": layers(x=layer("StaticLayer", map_topic="x", subscribe_to_updates=True))},
            "x.subscribe_to_updates",
        ),
        ({"costmap": {"unknown_cost_value": 0}}, "unknown_cost_value: '0' cannot be honoured"),
        ({"costmap": {"subscribe_to_stamped_footprint": True}}, "subscribe_to_stamped_footprint"),
        (
            {"costmap": {"robot_base_frame": "$(var prefix)base"}},
            "robot_base_frame: .* substitution",
        ),
        ({"costmap": camera(min_obstacle_height=2.5)}, "depth.topic: the heights"),
        ({"costmap": camera(topic="scan")}, "two types of message"),
        ({"costmap": camera(sensor_frame="lens")}, "depth.sensor_frame"),
        ({"controller": {"plugin": MPPI, "motion_model": "Omni", "wz_max": 0}}, "wz_max: is 0"),
        ({"controller": {"plugin": MPPI, "motion_model": "Legs"}}, "not a known motion model"),
        (
            {"controller": DWB | {"plugin": "acme::Glide", "top_speed_limit": 0.1}},
            "Glide is not a known .*top_speed_limit",
        ),
        ({"planner_node": {"delay": 0.2}}, "planner_node.delay: is no parameter"),
        ({"planner_node": {"sensors.scan.min_rang": 0.2}}, "did you mean sensors.scan.min_range"),
        ({"planner_node": {"sensors.laser.min_range": 0.2}}, "sensors.laser is not for a sensor"),
    ],
)
def test_what_cannot_be_honoured_is_named(read, parts, words):
    with pytest.raises(ScenarioError, match=words):
        read(**parts)


def test_beside_nav2_its_layers_are_its_own(given):
    costmap = layers(x={"plugin": "acme::Cliffs"}) | {"lethal_cost_threshold": 65}
    values = with_nav2(given(costmap=costmap) | {"serve_navigation": False}, True)
    assert "lethal_threshold" not in values and values["robot.radius"] == 0.2


def test_a_key_that_nav2_would_ignore_is_named(read):
    with pytest.warns(InputWarning, match="no release of Nav2 declares .*: obstacle_range$"):
        read(costmap=camera(obstacle_range=9))


@pytest.mark.parametrize("kind", nav2_keys.CONTROLLERS)
def test_no_harmless_key_of_a_controller_has_any_effect(read, kind):
    plain = {"plugin": f"a::{kind}", "max_vel_x": 0.5, "max_vel_theta": 1}
    tuned = dict.fromkeys(nav2_keys.CONTROLLERS[kind].harmless.split(), 0.01)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert read(controller=plain | tuned) == read(controller=plain)


@pytest.mark.parametrize("table", [PARAMETERS, FLEET_PARAMETERS, follower.PARAMETERS])
def test_a_misspelling_is_an_error_in_every_node_and_another_node_s_parameter_is_not(table):
    for name in (
        "comand_delay",
        "gian",
        "stop_in_site",
        "max_speed",
        "robot_radius",
        "a.robot.radus",
    ):
        with pytest.raises(ScenarioError, match="did you mean"):
            declared(table, {name: 1.0})
    others = ("use_sim_time", "odom_topic", "base_frame", "a.robot.radius", "serial_port")
    assert declared(table, dict.fromkeys(others, 1.0)) == declared(table, {})


def test_the_summary_tells_what_was_understood(read):
    text = summary(read(costmap=camera(min_obstacle_height=0.1)), {"odom": "fused"})
    for words in (
        "radius 0.2 m",
        "-0.28 to 0.48 m/s",
        "/depth: points, heights 0.1 to 2 m",
        "odom on fused",
    ):
        assert words in text
