"""A cart that may not reverse, among walls."""

import numpy as np
import shapely
from rig import Rig, build

from bernstein_planner.model import State
from bernstein_planner.motion.timed_trajectory import TimedTrajectory

CORNERS = np.array([0.3 + 0.2j, -0.3 + 0.2j, -0.3 - 0.2j, 0.3 - 0.2j])
REACH, CLEARANCE = abs(CORNERS[0]), 0.1
CART = {
    "robot.footprint": str([[corner.real, corner.imag] for corner in CORNERS.tolist()]),
    "robot.clearance": CLEARANCE,
    "time_limit": 1.0,
}


def mirrored(*side):
    """A wall that is alike on both sides of the x axis."""
    return [*side, *((x, -y) for x, y in reversed(side))]


def dead_end(spare):
    """It leaves that much round a turn on the spot."""
    return mirrored((-2, REACH + spare), (REACH + spare, REACH + spare))


def walls(*lines):
    return build.markers(*(build.strip(*line, number=i) for i, line in enumerate(lines)))


def among(*lines):
    rig = Rig(CART)
    rig.send("obstacles", walls(*lines))
    rig.motions[""] = TimedTrajectory.standing(rig.now, State(0, 0, 0))
    rig.drive(0.2)
    return rig


def least_gap(rig, *lines):
    corners = [at.position + np.exp(1j * at.heading) * CORNERS for at in rig.trails[""]]
    bodies = shapely.polygons(np.stack([np.real(corners), np.imag(corners)], axis=-1))
    return shapely.distance(bodies, shapely.MultiLineString(lines)).min()


def turning_out():
    rig = among(dead_end(0.07))
    said = rig.send("goal_pose", build.goal(-3, 0, None)) + rig.drive(1.2)
    assert said[-1] == "backing_out" and abs(rig.trails[""][-1].turn_rate) > 0.3
    return rig
