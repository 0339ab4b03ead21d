"""The limits on motion in a Nav2 parameter file."""

from __future__ import annotations

from collections.abc import Iterator

from .fields import Field, Fields
from .parameters import ParameterFile, group

_SMOOTHER_LIMITS = {  # (linear, angular)
    "max_velocity": ("max_speed", "max_turn_rate"),
    "min_velocity": ("min_speed", "min_turn_rate"),
    "max_accel": ("max_acceleration", "max_turn_acceleration"),
    "max_decel": ("max_acceleration", "max_turn_acceleration"),
}
# fmt: off
_CONTROLLER_LIMITS = {  # as the controllers below spell them, from Humble to Lyrical
    "max_speed": ("vx_max", "max_vel_x", "max_speed_xy", "desired_linear_vel", "max_linear_vel",
                  "v_linear_max"),
    "min_speed": ("vx_min", "min_vel_x", "min_linear_vel"),
    "max_turn_rate": ("wz_max", "max_vel_theta", "max_angular_vel", "v_angular_max"),
    "min_turn_rate": ("min_angular_vel",),
    "max_acceleration": ("ax_max", "ax_min", "acc_lim_x", "decel_lim_x", "max_linear_accel",
                         "max_linear_decel", "deceleration_max"),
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
}


def nav2_limits(file: ParameterFile, given: Fields) -> Fields:
    """Commands pass through both controller and smoother, so the tighter of each limit holds."""
    controller = controller_of(file)
    stated = list(_controller_limits(controller))
    _name_if_unknown(controller, [field for _, field in stated])
    if radius := planner_of(file).get("minimum_turning_radius"):
        stated.append(("min_turning_radius", radius))
    robot: Fields = {}
    for key, field in (*_smoother_limits(file.of("velocity_smoother")), *stated):
        value = field.number()
        if key in ("min_speed", "min_turn_rate"):
            value = min(value, 0.0)  # in Nav2, a floor above 0 never keeps a robot from stopping
        elif not (value := abs(value)):
            continue  # left at 0, as for an axis that is not used
        tighter = max if key.startswith("min_") else min
        robot[key] = field._replace(
            value=tighter(value, robot[key].value) if key in robot else value
        )
    robot |= _stand_ins(controller, robot, given)
    for low, high in (("min_speed", "max_speed"), ("min_turn_rate", "max_turn_rate")):
        if low in robot and high in robot:  # a controller's limit holds in both directions
            robot[low] = robot[low]._replace(value=max(robot[low].value, -robot[high].value))
    return robot


def controller_of(file: ParameterFile) -> Fields:
    """The first controller's parameters. Behind a rotation shim, the primary's are among them."""
    fields = first_plugin(file.of("controller_server"), "controller_plugins", "FollowPath")
    if "primary_controller" in fields:  # until Kilted the two share one group
        return fields | {"plugin": fields["primary_controller"]}
    return fields | group(fields, "primary_controller")


def planner_of(file: ParameterFile) -> Fields:
    return first_plugin(file.of("planner_server"), "planner_plugins", "GridBased")


def first_plugin(server: Fields, list_name: str, default: str) -> Fields:
    listed = server[list_name].items() if list_name in server else []
    return group(server, listed[0].text() if listed else default)


def class_of(plugin: Fields) -> str:
    name = plugin["plugin"].text() if "plugin" in plugin else ""
    return name.replace("/", ":").rpartition(":")[2]


def _smoother_limits(smoother: Fields) -> Iterator[tuple[str, Field]]:
    for name, keys in _SMOOTHER_LIMITS.items():
        if name in smoother:
            axes = smoother[name].row("[x, y, theta]", 3, 6)
            yield from zip(keys, (axes[0], axes[-1]), strict=True)


def _controller_limits(controller: Fields) -> Iterator[tuple[str, Field]]:
    for key, names in _CONTROLLER_LIMITS.items():
        for name in names:
            if name in controller and not (
                name == "max_speed_xy" and controller[name].number() < 0
            ):
                yield key, controller[name]  # for DWB, a negative max_speed_xy is none
    if backwards := controller.get("max_vel_x_backwards"):
        yield "min_speed", backwards._replace(value=-abs(backwards.number()))
    if "PurePursuit" in class_of(controller) and "allow_reversing" not in controller:
        yield "min_speed", controller["plugin"]._replace(value=0.0)
    for name in ("allow_reversing", "allow_backward"):
        if name in controller and not controller[name].flag():
            yield "min_speed", controller[name]._replace(value=0.0)
    radii = ["min_turning_radius"]
    if "motion_model" in controller:
        model = controller["motion_model"].text()
        radii.append(f"{'AckermannConstraints' if model == 'Ackermann' else model}.min_turning_r")
    yield from (("min_turning_radius", controller[name]) for name in radii if name in controller)


def _name_if_unknown(controller: Fields, read: list[Field]) -> None:
    if "plugin" in controller and class_of(controller) not in _CONTROLLERS:
        names = ", ".join(field.key.rpartition(".")[2] for field in read)
        taken = f"only {names} could be read" if read else "none of its limits could be read"
        controller["plugin"].warn(
            f"{controller['plugin'].value} is not a known controller; {taken}"
        )


def _stand_ins(controller: Fields, robot: Fields, given: Fields) -> Fields:
    """For a speed or turn rate that the file does not limit in so many words."""
    known = {key: field for key, field in given.items() if field.value is not None}
    found: Fields = {}
    in_place = controller.get("rotate_to_heading_angular_vel")
    if "max_turn_rate" not in robot and in_place and in_place.number() > 0:
        slower = min(in_place, known.get("max_turn_rate", in_place), key=Field.number)
        found["max_turn_rate"] = slower._replace(value=slower.number())
    for key, value in _CONTROLLERS.get(class_of(controller), {}).items():
        if key not in robot | known | found:
            controller["plugin"].warn(f"{key} is not set, so this plugin's {value:g} is taken")
            found[key] = controller["plugin"]._replace(value=value)
    return found
