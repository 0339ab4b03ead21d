"""The parameters of planner_node and fleet_node, which bag replay takes too."""

from __future__ import annotations

import dataclasses
from typing import Any

from ..model import Robot
from ..model.checks import MAX_MAGNITUDE
from . import grip
from .parameters import Parameter

LONGEST_DELAY = 2.0  # s
_SMALL = 1e-6
_OURS = {
    "radius": 0.22,
    "footprint": "",
    "clearance": 0.1,
    "max_speed": 0.5,
    "max_turn_rate": 1.0,
    "max_acceleration": 0.5,
    "max_turn_acceleration": 1.5,
}


def _of_robot(key: dataclasses.Field[Any]) -> Parameter:
    about = key.metadata
    default: Any = _OURS.get(key.name, 0.0 if about["zero_is_none"] else key.default)
    low = about["low"] + _SMALL * (about["positive"] and not about["zero_is_none"])
    return Parameter(f"robot.{key.name}", default, about["description"], low, about["high"])


ROBOT = tuple(map(_of_robot, dataclasses.fields(Robot)))
# fmt: off
GRIP = Parameter("grip", grip.ORDINARY, "The coefficient of friction of tyres and floor, which "
                 "caps every acceleration; 0 is no cap.", 0.0, 10.0)
DELAY = Parameter("command_delay", 0.2, "How late the base acts on a command (s).", 0.0,
                  LONGEST_DELAY)
SHARED = (
    Parameter("global_frame", "map", "The frame that plans are made in.", fixed=True),
    Parameter("autostart", True, "Configure and activate without a lifecycle manager.",
              fixed=True),
    Parameter("path_spacing", 0.05, "Greatest distance between the poses of plan (m).", 1e-4),
    Parameter("allow_unknown", False, "Whether unknown map cells are free."),
    Parameter("time_limit", 5.0, "Longest time spent on one plan (s).", _SMALL, 3600.0),
    Parameter("goal_tolerance", 0.0, "How far a blocked goal may be moved to a free pose (m)."),
    Parameter("waypoint_tolerance", 0.0,
              "How near each waypoint must be passed (m)."),
    Parameter("max_deviation", 0.0,
              "How far the robot may be from the lines between waypoints (m); 0 is any. With a "
              "route_graph it is from the edges, and 0 is 0.3 m, or more for a car."),
    Parameter("route_graph", "", "A GeoJSON file of one-way edges, along which goals are reached."),
    Parameter("cost_weight", 0.0,
              "A metre on a map cell of value c counts as 1 + cost_weight c / 100."),
    Parameter("open_edge", False,
              "Whether all beyond the map is free, as for a rolling costmap."),
    Parameter("lethal_threshold", 100.0, "A map cell of this value or more is blocked.", 1.0, 100.0,
              fixed=True),
    Parameter("extra_map_topics", (), "More maps, whose blocked cells are laid over the first. "
              "Each is required.", fixed=True),
    Parameter("max_map_overlap", 0.0, "Deepest overlap with the map that the robot backs out "
              "of (m); 0 is none."),
    Parameter("arrival_distance", 0.1, "The robot has arrived within this of the plan's end (m).",
              _SMALL),
    Parameter("arrival_angle", 0.2, "The same for a goal's heading (rad); from pi, any will do.",
              _SMALL),
    Parameter("dock_direction", "auto", "How the robot drives into a dock_goal: forward, backward, "
              "or auto for whichever way is open."),
    Parameter("stray_distance", 0.25, "Replan when the robot is this far from where it should "
              "be (m).", _SMALL),
    Parameter("stray_angle", 0.8, "The same for its heading (rad).", _SMALL),
    Parameter("replan_lead", 0.2, "Least time for which the old plan is followed while a new one "
              "is made (s).", 0.01, 60.0),
    DELAY,
    GRIP,
    Parameter("stop_in_sight", None, "Whether the robot must always be able to stop on floor that "
              "its sensors have seen to be free. Unset, it must if it has a laser or a cloud.",
              is_flag=True),
    Parameter("people_speed", 0.0, "The robot is at rest at any contact with something no faster "
              "than this, seen or hidden (m/s); 0 is no promise.", 0.0, 100.0),
    Parameter("contact_speed", 0.0, "With people_speed, a speed that counts as rest, at which the "
              "robot can pass doors and blind sides (m/s)."),
    Parameter("retry_period", 0.5, "Time from a change to the next try after a failure, or to the "
              "next search for a quicker plan (s).", 0.01, 3600.0),
    Parameter("switch_gain", 0.15, "Share of the remaining time that a new plan must save to "
              "replace a proven one; 1 never switches.", 0.01, 1.0),
    Parameter("noise_margin", 0.05, "Extra gap that new plans keep, where there is room, from "
              "scans, moving markers and peers (m)."),
    Parameter("obstacle_growth", 0.0, "Rate at which a moving marker swells, for the "
              "uncertainty of its course (m/s)."),
    Parameter("scan_topics", ("scan",), "The topics of lasers.", fixed=True),
    Parameter("points_topics", ("points",), "The topics of point clouds.", fixed=True),
    Parameter("range_topics", (), "The topics of sonars, and of infrared and cliff sensors.",
              fixed=True),
    Parameter("min_obstacle_height", None, "Returns below this, in the base's frame, are not "
              "obstacles (m).", -MAX_MAGNITUDE),
    Parameter("max_obstacle_height", None, "The same for returns above this (m).", -MAX_MAGNITUDE),
    Parameter("scan_memory", 30.0, "How long a return is kept once it is out of sight, and not "
              "near the robot (s)."),
    Parameter("odom_timeout", 1.0, "Age at which odometry or TF is stale (s); 0 is never."),
    Parameter("scan_timeout", 1.0, "Age at which a scan or cloud is stale (s); 0 is never."),
    Parameter("required_inputs", (), "Topics without which no plan is made, of map, obstacles, "
              "odom, scan, points, range, keepout_filter and speed_filter.", fixed=True),
)
NAV2_FILE = Parameter("nav2_params_file", "", "A Nav2 parameter file, for what is not set here.",
                      fixed=True)
SERVE_NAVIGATION = Parameter("serve_navigation", False, "Whether to serve Nav2's actions that move "
                             "the robot.", fixed=True)
PARAMETERS = (
    *ROBOT,
    Parameter("robot_base_frame", "base_link", "The frame of the robot's body.", fixed=True),
    *SHARED,
    Parameter("peers", (), "Namespaces of the other robots' planners.", fixed=True),
    Parameter("peer_radius", 0.0, "Radius of a peer that does not tell its body (m); 0 is a body "
              "like this robot's."),
    NAV2_FILE,
    SERVE_NAVIGATION,
    Parameter("patience", 70.0, "How long a Nav2 goal may go without progress (s); 0 is for ever."),
    Parameter("max_path_deviation", 0.3, "How far a plan may be from a path that it is given (m).",
              0.01),
)
VEHICLES = Parameter("vehicles", (), "The vehicles' namespaces.", fixed=True)
FLEET_PARAMETERS = (
    *ROBOT,
    *SHARED,
    VEHICLES,
    Parameter("separation.kind", "temporal", "temporal (at each instant) or spatial (between "
              "whole paths)."),
    Parameter("separation.distance", 0.0, "Gap between bodies (m), if above their clearance."),
    Parameter("arrival", "free", "free, or together for all to arrive at the same time."),
    Parameter("gather_time", 0.2, "How long a goal waits for those of the other vehicles (s).",
              0.0, 60.0),
    Parameter("move_idle", False, "Whether a vehicle with no goal may be moved out of the way."),
)
# fmt: on
