"""The parameters of the demo's nodes. A launch file reads them, so nothing is imported."""

from typing import Any

BODY = [[0.3, 0.2], [-0.25, 0.2], [-0.25, -0.2], [0.3, -0.2]]
BASE_LIMITS = {
    "max_speed": 0.9,
    "min_speed": -0.3,
    "max_turn_rate": 1.8,
    "max_acceleration": 1.5,
    "max_turn_acceleration": 4.0,
}
_DELAY = 0.18  # the simulator's default delay and lag
_PLANNED_SHARE = 0.8  # of each limit; the rest is the tracker's, to make up lost ground with

SIMULATED_TIME = {"use_sim_time": True}
SIMULATOR_PARAMETERS: dict[str, Any] = {**SIMULATED_TIME, "lockstep": True}
TRACKER_PARAMETERS: dict[str, Any] = {
    **{f"robot.{name}": limit for name, limit in BASE_LIMITS.items()},
    "command_delay": _DELAY,
}
PLANNER_PARAMETERS: dict[str, Any] = {
    **{f"robot.{name}": round(_PLANNED_SHARE * limit, 6) for name, limit in BASE_LIMITS.items()},
    "robot.footprint": str(BODY),
    "robot.clearance": 0.1,
    "robot.reverse_penalty": 2.0,
    "command_delay": _DELAY,
    "stop_in_sight": True,
    "required_inputs": ["map", "obstacles", "odom", "scan"],
}
