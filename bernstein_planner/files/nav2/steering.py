"""Whether a Nav2 file's robot reverses, turns in place or moves sideways. Its controller says."""

from __future__ import annotations

import math

from ..fields import Field, Fields, read_document
from ..parameters import group
from .file import Nav2File, class_of, flag, implied, number

_PURSUIT = "RegulatedPurePursuitController"
_REVERSE = {  # by controller, its least speed if the file gives none (m/s)
    "MPPIController": -0.35,
    "DWBLocalPlanner": 0.0,
    "TebLocalPlannerROS": -0.2,
}
_MAY_REVERSE = {_PURSUIT: "allow_reversing", "GracefulController": "allow_backward"}
_STOCK_RADII = {"SmacPlannerHybrid": 0.4, "SmacPlannerLattice": 0.5}  # m
_ACKERMANN_RADIUS = 0.2
_LOOKAHEADS = {"lookahead_dist": 0.6, "min_lookahead_dist": 0.3}


def least_speed(controller: Fields) -> Field | None:
    """What follows from the controller's switches and defaults. Minus infinity is its top speed."""
    kind = class_of(controller)
    for name in _MAY_REVERSE.values():
        if name in controller:
            return implied(controller[name], -math.inf if controller[name].flag() else 0.0)
    if backwards := controller.get("max_vel_x_backwards"):
        return implied(backwards, -abs(backwards.number()))
    if kind in _MAY_REVERSE or "PurePursuit" in kind:
        return implied(controller["plugin"], 0.0)
    if kind in _REVERSE and not controller.keys() & {"vx_min", "min_vel_x"}:
        return implied(controller["plugin"], _REVERSE[kind])
    return None


def turning_radius(file: Nav2File) -> Field | None:
    """A planner's radius only shapes the paths of a robot whose controller turns it in place."""
    controller = file.controller
    own = _controller_s_radius(controller)
    if not own and _turns_in_place(controller):
        return None
    radii = [radius for radius in (own, _planner_s_radius(file.planner)) if radius]
    if not radii and class_of(controller) == _PURSUIT:  # the tightest arc to its carrot
        scaled = flag(controller, "use_velocity_scaled_lookahead_dist", False)
        key = "min_lookahead_dist" if scaled else "lookahead_dist"
        return implied(controller["plugin"], number(controller, key, _LOOKAHEADS[key]) / 2)
    return max(radii, key=Field.number, default=None)


def is_omnidirectional(file: Nav2File) -> bool:
    controller, smoother = file.controller, file.of("velocity_smoother")
    if "motion_model" in controller:
        return _motion_model(controller)[0] == "omni"
    if "max_vel_y" in controller or "max_velocity" not in smoother:
        return number(controller, "max_vel_y", 0.0) > 0
    return smoother["max_velocity"].row("[x, y, theta]", 3, 6)[1].number() > 0


def _motion_model(controller: Fields) -> tuple[str, Fields]:
    """MPPI's, with its parameters. Since Lyrical it is a plugin, under any name."""
    name = controller["motion_model"].text() if "motion_model" in controller else "DiffDrive"
    model = group(controller, "AckermannConstraints" if name == "Ackermann" else name)
    kind = (class_of(model).removesuffix("MotionModel") or name).lower().replace("_", "")
    if "min_turning_r" in model:
        return "ackermann", model
    if kind not in ("diffdrive", "omni", "ackermann"):
        raise controller["motion_model"].error(f"{name!r:.40} is not a known motion model")
    return kind, model


def _controller_s_radius(controller: Fields) -> Field | None:
    kind, model = _motion_model(controller)
    if kind == "ackermann":
        return model.get("min_turning_r") or implied(controller["motion_model"], _ACKERMANN_RADIUS)
    radius = controller.get("min_turning_radius")
    return radius if radius and radius.number() > 0 else None


def _turns_in_place(controller: Fields) -> bool:
    kind = class_of(controller)
    if "shim" in controller or "motion_model" in controller:
        return True
    if kind == _PURSUIT or "use_rotate_to_heading" in controller:
        return flag(controller, "use_rotate_to_heading", True)
    if kind == "GracefulController":
        return flag(controller, "initial_rotation", True)
    if kind == "DWBLocalPlanner":
        critics = controller["critics"].items() if "critics" in controller else ()
        return any("RotateToGoal" in critic.text() for critic in critics)
    return kind in ("MPPIController", "TebLocalPlannerROS", "NeoLocalPlanner")


def _planner_s_radius(planner: Fields) -> Field | None:
    if path := planner.get("lattice_filepath"):
        lattice = path.build(read_document, path.path()).value
        about = lattice.get("lattice_metadata") if isinstance(lattice, dict) else None
        if not (isinstance(about, dict) and {"motion_model", "turning_radius"} <= about.keys()):
            raise path.error("is not a lattice file: it has no motion_model and turning_radius")
        return implied(path, about["turning_radius"] if about["motion_model"] == "ackermann" else 0)
    if radius := planner.get("minimum_turning_radius"):
        return radius
    stock = _STOCK_RADII.get(class_of(planner))
    return implied(planner["plugin"], stock) if stock else None
