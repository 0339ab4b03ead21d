"""Every parameter that Nav2's servers and plugins declare, from Humble to Lyrical, and its fate.

A key is `read` and honoured, or `harmless`, or `refused` unless it has a value that does nothing.
A harmless one tunes an algorithm that does not run here, or can only make Nav2 see less than we
do. Nav2 ignores a key that is in none of the three.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple


class Refusal(NamedTuple):
    reason: str
    inert: tuple[str, ...] = ("false",)  # the values, in lower case, with which it does nothing


class Keys(NamedTuple):
    read: str = ""
    harmless: str = ""
    refused: Mapping[str, Refusal] = {}

    def plus(self, read: str = "", harmless: str = "") -> Keys:
        return Keys(f"{self.read} {read}", f"{self.harmless} {harmless}", self.refused)


EVERY_NODE = """use_sim_time autostart_node bond_heartbeat_period introspection_mode
    service_introspection_mode allow_parameter_qos_overrides start_type_description_service
    action_server_result_timeout use_realtime_priority enable_stamped_cmd_vel"""

SERVERS = {
    "controller_server": Keys(
        """controller_plugins goal_checker_plugins progress_checker_plugins progress_checker_plugin
        odom_topic speed_limit_topic enable_stamped_cmd_vel""",
        """controller_frequency min_x_velocity_threshold min_y_velocity_threshold
        min_theta_velocity_threshold failure_tolerance publish_zero_velocity costmap_update_timeout
        odom_duration search_window path_handler_plugins""",
    ),
    "velocity_smoother": Keys(
        """max_velocity min_velocity max_accel max_decel deadband_velocity odom_topic
        enable_stamped_cmd_vel""",
        """smoothing_frequency feedback scale_velocities odom_duration velocity_timeout
        stamp_smoothed_velocity_with_smoothing_time""",
    ),
    "planner_server": Keys(
        "planner_plugins",
        "expected_planner_frequency costmap_update_timeout allow_partial_planning",
    ),
}

COSTMAP = Keys(
    """footprint robot_radius footprint_padding global_frame robot_base_frame plugins filters
    map_topic lethal_cost_threshold inscribed_obstacle_cost_value rolling_window""",
    """always_send_full_costmap width height origin_x origin_y resolution update_frequency
    publish_frequency transform_tolerance initial_transform_timeout map_vis_z observation_sources
    track_unknown_space trinary_costmap use_maximum""",
    {
        "unknown_cost_value": Refusal("only -1 can mean unknown in a map", ("255", "-1")),
        "subscribe_to_stamped_footprint": Refusal(
            "a change of outline is heard only as a Polygon, on `footprint`"
        ),
    },
)

_BAND = "min_obstacle_height max_obstacle_height"
_OBSTACLES = Keys(
    f"observation_sources {_BAND}",
    """footprint_clearing_enabled combination_method tf_filter_tolerance
    allow_parameter_qos_overrides""",
)
_INFLATION = Keys(
    "custom_inscribed_radius",
    "inflation_radius cost_scaling_factor inflate_unknown inflate_around_unknown num_threads",
)
_FILTER = Keys("filter_info_topic", "transform_tolerance")
LAYERS = {
    "StaticLayer": Keys(
        "map_topic subscribe_to_updates",
        """map_subscribe_transient_local transform_tolerance footprint_clearing_enabled
        restore_cleared_footprint""",
    ),
    "ObstacleLayer": _OBSTACLES,
    "VoxelLayer": _OBSTACLES.plus(
        harmless="origin_z z_resolution z_voxels unknown_threshold mark_threshold publish_voxel_map"
    ),
    "SpatioTemporalVoxelLayer": _OBSTACLES.plus(
        harmless="""transform_tolerance publish_voxel_map voxel_size mark_threshold decay_model
        update_footprint_enabled voxel_decay mapping_mode map_save_duration track_unknown_space"""
    ),
    "RangeSensorLayer": Keys(
        "topics no_readings_timeout",
        "phi inflate_cone clear_threshold mark_threshold clear_on_max_reading input_sensor_type",
    ),
    "PluginContainerLayer": Keys("plugins", "combination_method"),
    "InflationLayer": _INFLATION,
    "LegacyInflationLayer": _INFLATION,
    "AsymmetricInflationLayer": _INFLATION.plus(
        harmless="""cost_scaling_factor_left cost_scaling_factor_right plan_topic
        goal_distance_threshold"""
    ),
    "DenoiseLayer": Keys(harmless="minimal_group_size group_connectivity_type"),
    "KeepoutFilter": _FILTER.plus(harmless="override_lethal_cost lethal_override_cost"),
    "SpeedFilter": _FILTER.plus(
        harmless="""speed_limit_topic enable_path_lookahead max_decel min_lookahead max_lookahead
        path_topic odom_topic"""
    ),
}
REFUSED_LAYERS = {"BinaryFilter": "nothing here would switch its binary_state_topic"}

_SOURCE = Keys(
    f"topic data_type marking clearing expected_update_rate {_BAND}",
    "observation_persistence inf_is_valid",
)
SOURCE = _SOURCE.plus(
    "obstacle_min_range obstacle_max_range", "raytrace_min_range raytrace_max_range transport_type"
)
SPATIO_TEMPORAL_SOURCE = _SOURCE.plus(
    "enabled obstacle_range",
    """min_z max_z vertical_fov_angle vertical_fov_padding horizontal_fov_angle decay_acceleration
    filter voxel_min_points clear_after_reading model_type""",
)
SENSOR_FRAME = {  # by kind of source. A scan's beams start at its own frame, whatever this says.
    "laserscan": Keys(harmless="sensor_frame"),
    "pointcloud2": Keys(
        refused={
            "sensor_frame": Refusal(
                "a cloud's rays are traced from its own frame; if that is at the sensor, remove "
                "this key, and if not, publish the cloud in the sensor's frame",
                ("",),
            )
        }
    ),
}

_PATH_HANDLING = """transform_tolerance max_robot_pose_search_dist prune_distance
    enforce_path_inversion inversion_xy_tolerance inversion_yaw_tolerance"""
SHIM = Keys(
    "primary_controller rotate_to_heading_angular_vel max_angular_accel",
    """angular_dist_threshold angular_disengage_threshold forward_sampling_distance
    simulate_ahead_time rotate_to_goal_heading closed_loop max_cost_threshold
    rotate_to_heading_once use_path_orientations""",
)
# Limits on sideways motion are harmless, since none is commanded.
CONTROLLERS = {
    "MPPIController": Keys(
        """vx_max vx_min wz_max ax_max ax_min az_max motion_model model_delay_vx model_delay_wz
        critics""",
        f"""vy_max ay_max ay_min model_delay_vy model_dt time_steps batch_size iteration_count
        temperature gamma vx_std vy_std wz_std retry_attempt_limit regenerate_noises open_loop
        clamp_raw_controls sgf_order reset_period visualize publish_optimal_trajectory
        publish_critics_stats critic_index_to_visualize {_PATH_HANDLING}""",
    ),
    "DWBLocalPlanner": Keys(
        """min_vel_x max_vel_x max_vel_y max_vel_theta max_speed_xy acc_lim_x acc_lim_theta
        decel_lim_x decel_lim_theta critics""",
        """min_vel_y acc_lim_y decel_lim_y min_speed_xy min_speed_theta vx_samples vy_samples
        vtheta_samples sim_time sim_period discretize_by_time time_granularity linear_granularity
        angular_granularity include_last_point limit_vel_cmd_in_traj trajectory_generator_name
        default_critic_namespaces prune_plan prune_distance forward_prune_distance
        shorten_transformed_plan transform_tolerance short_circuit_trajectory_evaluation
        debug_trajectory_details publish_evaluation publish_global_plan publish_transformed_plan
        publish_local_plan publish_trajectories publish_cost_grid_pc marker_lifetime
        xy_goal_tolerance trans_stopped_velocity path_length_tolerance stateful""",
    ),
    "RegulatedPurePursuitController": Keys(
        """desired_linear_vel max_linear_vel min_linear_vel max_angular_vel min_angular_vel
        max_linear_accel max_linear_decel max_angular_accel max_angular_decel allow_reversing
        use_rotate_to_heading rotate_to_heading_angular_vel lookahead_dist min_lookahead_dist
        use_velocity_scaled_lookahead_dist""",
        f"""max_lookahead_dist lookahead_time min_approach_linear_velocity stateful
        approach_velocity_scaling_dist use_collision_detection min_distance_to_obstacle
        max_allowed_time_to_collision_up_to_carrot allow_obstacle_checking_beyond_goal
        use_regulated_linear_velocity_scaling regulated_linear_scaling_min_radius
        regulated_linear_scaling_min_speed use_cost_regulated_linear_velocity_scaling
        cost_scaling_dist cost_scaling_gain inflation_cost_scaling_factor use_interpolation
        use_fixed_curvature_lookahead curvature_lookahead_dist interpolate_curvature_after_goal
        rotate_to_heading_min_angle use_cancel_deceleration cancel_deceleration use_dynamic_window
        {_PATH_HANDLING}""",
    ),
    "GracefulController": Keys(
        "v_linear_max v_angular_max deceleration_max allow_backward initial_rotation",
        f"""v_linear_min v_angular_min_in_place k_phi k_delta beta lambda slowdown_radius
        motion_target_dist min_lookahead max_lookahead initial_rotation_min_angle final_rotation
        initial_rotation_tolerance prefer_final_rotation final_rotation_search_step
        rotation_scaling_factor in_place_collision_resolution use_collision_detection
        footprint_scaling_linear_vel footprint_scaling_factor footprint_scaling_step
        obstacle_cost_margin {_PATH_HANDLING}""",
    ),
}
# Not Nav2's own, so only the keys that bear on the robot are listed.
OTHER_CONTROLLERS = {
    "TebLocalPlannerROS": Keys(
        """max_vel_x max_vel_x_backwards max_vel_y max_vel_theta acc_lim_x acc_lim_theta
        min_turning_radius wheelbase cmd_angle_instead_rotvel""",
        refused={"is_footprint_dynamic": Refusal("it would not hear the costmap's footprint")},
    ),
    "NeoLocalPlanner": Keys(
        "max_vel_x min_vel_x max_trans_vel max_rot_vel acc_lim_x acc_lim_theta allow_reversing"
    ),
}

_PLANNER = Keys("tolerance allow_unknown", "use_final_approach_orientation")
_SMAC = _PLANNER.plus(
    harmless="""max_iterations max_on_approach_iterations max_planning_time downsample_costmap
    downsampling_factor terminal_checking_interval service_introspection_mode"""
)
_KINEMATIC = _SMAC.plus(
    "cost_penalty",
    """smooth_path cache_obstacle_heuristic reverse_penalty change_penalty non_straight_penalty
    retrospective_penalty analytic_expansion_ratio analytic_expansion_max_length lookup_table_size
    analytic_expansion_max_cost analytic_expansion_max_cost_override use_quadratic_cost_penalty
    downsample_obstacle_heuristic debug_visualizations goal_heading_mode
    coarse_search_resolution""",
)
PLANNERS = {
    "NavfnPlanner": _PLANNER.plus(harmless="use_astar max_cycles_factor"),
    "ThetaStarPlanner": _PLANNER.plus(
        harmless="how_many_corners w_euc_cost w_traversal_cost terminal_checking_interval"
    ),
    "SmacPlanner2D": _SMAC.plus("cost_travel_multiplier"),
    "SmacPlannerHybrid": _KINEMATIC.plus(
        "minimum_turning_radius",
        "angle_quantization_bins allow_primitive_interpolation motion_model_for_search",
    ),
    # Its file is opened, and so checked, only for a robot that does not turn in place.
    "SmacPlannerLattice": _KINEMATIC.plus(
        harmless="lattice_filepath rotation_penalty allow_reverse_expansion"
    ),
}

# The robot ends at rest at the goal's own heading, which meets every looser test.
_GOAL = Keys(
    harmless="""stateful symmetric_yaw_tolerance xy_goal_tolerance_buffer path_length_tolerance
    trans_stopped_velocity rot_stopped_velocity"""
)
_PROGRESS = Keys("movement_time_allowance", "required_movement_radius")
CHECKERS = {
    "SimpleGoalChecker": _GOAL.plus("xy_goal_tolerance yaw_goal_tolerance"),
    "StoppedGoalChecker": _GOAL.plus("xy_goal_tolerance yaw_goal_tolerance"),
    "PositionGoalChecker": _GOAL.plus("xy_goal_tolerance"),
    "AdaptiveToleranceGoalChecker": _GOAL.plus(
        "fine_xy_goal_tolerance yaw_goal_tolerance",
        "coarse_xy_goal_tolerance required_stagnation_cycles",
    ),
    "AxisGoalChecker": _GOAL.plus(
        "along_path_tolerance cross_track_tolerance", "is_overshoot_valid"
    ),
    "SimpleProgressChecker": _PROGRESS,
    "PoseProgressChecker": _PROGRESS.plus(harmless="required_movement_angle"),
}
