"""The limits on motion in a Nav2 parameter file."""

from __future__ import annotations

import math
from collections.abc import Iterator

from ..fields import Field, Fields
from .file import Nav2File, class_of, implied
from .steering import is_omnidirectional, least_speed, turning_radius

_SMOOTHER_LIMITS = {  # (linear, angular), and what the smoother takes if the key is absent
    "max_velocity": (("max_speed", "max_turn_rate"), (0.5, 2.5)),
    "min_velocity": (("min_speed", "min_turn_rate"), (-0.5, -2.5)),
    "max_accel": (("max_acceleration", "max_turn_acceleration"), (2.5, 3.2)),
    "max_decel": (("max_deceleration", "max_turn_acceleration"), (2.5, 3.2)),
}
# fmt: off
CONTROLLER_LIMITS = {  # as the controllers below spell them, from Humble to Lyrical
    "max_speed": ("vx_max", "max_vel_x", "max_speed_xy", "desired_linear_vel", "max_linear_vel",
                  "v_linear_max", "max_trans_vel"),
    "min_speed": ("vx_min", "min_vel_x", "min_linear_vel"),
    "max_turn_rate": ("wz_max", "max_vel_theta", "max_angular_vel", "v_angular_max", "max_rot_vel"),
    "min_turn_rate": ("min_angular_vel",),
    "max_acceleration": ("ax_max", "acc_lim_x", "max_linear_accel"),
    "max_deceleration": ("ax_min", "decel_lim_x", "max_linear_decel", "deceleration_max"),
    "max_turn_acceleration": ("az_max", "acc_lim_theta", "decel_lim_theta", "max_angular_accel",
                              "max_angular_decel"),
}
# fmt: on
_CONTROLLERS = {  # by class, with the defaults of the two limits that no robot can do without
    "MPPIController": {"max_speed": 0.5, "max_turn_rate": 1.9},
    "RegulatedPurePursuitController": {"max_speed": 0.5, "max_turn_rate": 1.8},
    "GracefulController": {"max_speed": 0.5, "max_turn_rate": 1.0},
    "DWBLocalPlanner": {},
    "TebLocalPlannerROS": {},
    "NeoLocalPlanner": {},
}


def nav2_limits(file: Nav2File, given: Fields) -> Fields:
    """Commands pass through both controller and smoother, so the tighter of each limit holds."""
    controller = file.controller
    stated = list(_controller_limits(controller))
    _name_if_unknown(controller, [field for _, field in stated])
    robot: Fields = {}
    for key, field in (*_smoother_limits(file.of("velocity_smoother")), *stated):
        if key == "max_turn_rate" and not field.number() and is_omnidirectional(file):
            raise field.error("is 0, but this planner steers by turning, and never moves sideways")
        _tighten(robot, key, field, field.number())
    if least := least_speed(controller):
        _tighten(robot, "min_speed", least, least.value)
    robot |= _stand_ins(controller, robot, given)
    if file.has("velocity_smoother"):
        _apply_smoother_s_defaults(file.of("velocity_smoother"), robot)
    if "max_deceleration" in robot:
        robot.setdefault("max_acceleration", robot["max_deceleration"])
    for low, high in (("min_speed", "max_speed"), ("min_turn_rate", "max_turn_rate")):
        top = robot.get(high) or given.get(high)
        if low in robot and top and top.value is not None:  # a limit holds in both directions
            _tighten(robot, low, robot[low], -top.number())
    if "min_speed" in robot and robot["min_speed"].value == -math.inf:
        del robot["min_speed"]  # there is no top speed, for which the robot will be refused
    # A lattice file may be on another machine, so a radius that is given spares opening it.
    is_given = "min_turning_radius" in given and "lattice_filepath" in file.planner
    if not is_given and (radius := turning_radius(file)):
        robot["min_turning_radius"] = implied(radius, abs(radius.number()))
    return robot


def _tighten(robot: Fields, key: str, field: Field, value: float) -> None:
    if key.startswith("min_"):
        value = min(value, 0.0)  # in Nav2, a floor above 0 never keeps a robot from stopping
    elif not (value := abs(value)):
        return  # left at 0, as for an axis that is not used
    if key not in robot or abs(value) < abs(robot[key].value):
        robot[key] = implied(field, value)


def _smoother_limits(smoother: Fields) -> Iterator[tuple[str, Field]]:
    for name, (keys, _) in _SMOOTHER_LIMITS.items():
        if name in smoother:
            axes = smoother[name].row("[x, y, theta]", 3, 6)
            yield from zip(keys, (axes[0], axes[-1]), strict=True)


def _apply_smoother_s_defaults(smoother: Fields, robot: Fields) -> None:
    """They say nothing of the drive, so they only tighten a limit that the file states."""
    if "max_acceleration" in robot and "max_decel" not in smoother:
        robot.setdefault("max_deceleration", robot["max_acceleration"])
    for name, (keys, defaults) in _SMOOTHER_LIMITS.items():
        for key, default in zip(keys, defaults, strict=True):
            if name not in smoother and key in robot:
                _tighten(robot, key, robot[key], default)


def _controller_limits(controller: Fields) -> Iterator[tuple[str, Field]]:
    for key, names in CONTROLLER_LIMITS.items():
        for name in names:
            # For DWB, a negative max_speed_xy is none.
            if name in controller and (name != "max_speed_xy" or controller[name].number() >= 0):
                yield key, controller[name]
    if "acc_lim_x" in controller and "decel_lim_x" not in controller:  # then it is for both
        yield "max_deceleration", controller["acc_lim_x"]


def _name_if_unknown(controller: Fields, read: list[Field]) -> None:
    if "plugin" in controller and class_of(controller) not in _CONTROLLERS:
        names = ", ".join(dict.fromkeys(field.key.rpartition(".")[2] for field in read))
        taken = f"only {names} could be read" if read else "none of its limits could be read"
        controller["plugin"].warn(
            f"{controller['plugin'].value} is not a known controller; {taken}"
        )


def _stand_ins(controller: Fields, robot: Fields, given: Fields) -> Fields:
    """For a speed or turn rate that the controller does not limit in so many words."""
    known = {key: field for key, field in given.items() if field.value is not None}
    found: Fields = {}
    in_place = controller.get("rotate_to_heading_angular_vel")
    if "max_turn_rate" not in robot and in_place and in_place.number() > 0:
        slower = min(in_place, known.get("max_turn_rate", in_place), key=Field.number)
        found["max_turn_rate"] = implied(slower, slower.number())
    for key, value in _CONTROLLERS.get(class_of(controller), {}).items():
        default = implied(controller["plugin"], value)
        if key not in robot | known | found:
            default.warn(f"{key} is not set, so this plugin's {value:g} is taken")
            found[key] = default
        elif (
            key == "max_speed"
            and key in robot
            and controller.keys().isdisjoint(CONTROLLER_LIMITS[key])
        ):
            found[key] = min(default, robot[key], key=Field.number)  # as it does under a smoother
    return found
