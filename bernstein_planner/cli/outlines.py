"""Where bodies and obstacles are, as Shapely geometry to draw. Nothing here is part of a proof."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import shapely
from numpy.typing import ArrayLike
from scipy.spatial import cKDTree

from ..curves.basis import Array
from ..model import Circle, MovingBody, Obstacle, Polygon, Robot, Trajectory, Wall

_SAMPLES = 400  # a trajectory, besides its joints


def xy(points: Array) -> Array:
    return np.stack([points.real, points.imag], axis=-1)


def sample_times(trajectory: Trajectory) -> Array:
    """Even times, and both sides of each joint, where a rate may jump."""
    joints = [trajectory.knots, np.nextafter(trajectory.knots[1:], 0)]
    return np.unique(np.concatenate([np.linspace(0, trajectory.duration, _SAMPLES), *joints]))


def _placed(vertices: Array, x: ArrayLike, y: ArrayLike, heading: ArrayLike) -> Array:
    position = np.asarray(x) + 1j * np.asarray(y)
    return xy(position[..., None] + np.exp(1j * np.asarray(heading))[..., None] * vertices)


def core_at(body: Robot | MovingBody, x: ArrayLike, y: ArrayLike, heading: ArrayLike) -> Array:
    """The footprint, or a disc's centre, at each pose: the body without its radius."""
    if body.footprint is None:
        return shapely.points(x, y)
    return shapely.polygons(_placed(np.array(body.footprint) @ [1, 1j], x, y, heading))


def grown(core: Array, radius: ArrayLike | None) -> Array:
    """Unlike a plain buffer, this keeps a point or a line whose radius is 0."""
    radius = np.asarray(0.0 if radius is None else radius)
    return np.where(radius > 0, shapely.buffer(core, radius, quad_segs=8), core)


def swept(robot: Robot, trajectory: Trajectory) -> shapely.Geometry:
    """All the ground that the body covers."""
    x, y, heading, *_ = trajectory.sample(sample_times(trajectory))
    if robot.footprint is None:
        return shapely.linestrings(x, y).buffer(robot.shape.radius)
    hulls = []
    for part in np.split(robot.shape.vertices, robot.shape.starts[1:-1]):
        corners = _placed(part, x, y, heading)
        hulls += list(
            shapely.convex_hull(shapely.linestrings(np.hstack([corners[:-1], corners[1:]])))
        )
    return shapely.union_all(hulls)


def obstacle_at(obstacle: Obstacle, time: float = 0.0) -> Array:
    """The obstacle's shapes at one instant: one, or one for each of a set of points."""
    if isinstance(obstacle, MovingBody):
        core = core_at(obstacle, *obstacle.trajectory.sample(time - obstacle.start_time)[:3])
    elif isinstance(obstacle, Circle):
        core = shapely.points(np.add(obstacle.center, np.multiply(obstacle.velocity, time)))
    elif isinstance(obstacle, Polygon):
        core = shapely.polygons(np.add(obstacle.polygon, np.multiply(obstacle.velocity, time)))
    else:
        core = (shapely.linestrings if isinstance(obstacle, Wall) else shapely.points)(
            obstacle.points
        )
    return np.atleast_1d(grown(core, obstacle.radius + getattr(obstacle, "growth", 0.0) * time))


def least_gaps(robots: Sequence[Robot], trajectories: Sequence[Trajectory], times: Array) -> Array:
    """The least gap between two bodies of a fleet at each time."""
    poses = [trajectory.sample(times)[:3] for trajectory in trajectories]
    cores = np.array([core_at(robot, *pose) for robot, pose in zip(robots, poses, strict=True)])
    centres = np.array([x + 1j * y for x, y, _ in poses])
    radii, reaches = np.array([(robot.shape.radius, robot.shape.reach) for robot in robots]).T
    gaps = np.empty(len(times))
    for k in range(len(times)):
        tree = cKDTree(xy(centres[:, k]))
        nearest = tree.query(tree.data, 2)[0][:, 1].min()
        beyond = 4 * reaches.max() + 2 * np.ptp(radii) + 1e-9  # no farther pair can be the closest
        a, b = tree.query_pairs(nearest + beyond, output_type="ndarray").T
        gaps[k] = (shapely.distance(cores[a, k], cores[b, k]) - radii[a] - radii[b]).min()
    return gaps
