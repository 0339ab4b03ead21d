"""Things to keep clear of. Positions are those at the plan's start.

`growth` is the rate (m/s) at which an obstacle swells, which stands for an uncertain course.
"""

from __future__ import annotations

import itertools
import weakref
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ..curves.basis import Array
from ..errors import ScenarioError
from . import checks, size_limits
from .checks import Point
from .trajectory import Segment, Trajectory


def _check_motion(obstacle: Circle | Polygon) -> None:
    checks.settle(obstacle, "velocity", checks.point("velocity", obstacle.velocity))
    checks.numbers_of(obstacle, "radius", "growth", at_least=0)


@dataclass(frozen=True)
class Circle:
    center: Point
    radius: float
    velocity: Point = (0.0, 0.0)
    growth: float = 0.0

    def __post_init__(self) -> None:
        checks.settle(self, "center", checks.point("center", self.center))
        _check_motion(self)


@dataclass(frozen=True)
class Polygon:
    """A filled simple polygon, grown by `radius`."""

    polygon: tuple[Point, ...]
    velocity: Point = (0.0, 0.0)
    growth: float = 0.0
    radius: float = 0.0

    def __post_init__(self) -> None:
        _check_motion(self)
        most = size_limits.MAX_BODY_VERTICES if moves(self) else size_limits.MAX_POLYGON_VERTICES
        checks.settle(self, "polygon", checks.outline("polygon", self.polygon, most))


@dataclass(frozen=True, eq=False)
class Wall:
    """A fixed open chain of segments through `points`, grown by `radius`."""

    points: Array
    radius: float = 0.0

    def __post_init__(self) -> None:
        checks.settle(self, "points", checks.points("points", self.points))
        checks.numbers_of(self, "radius", at_least=0)
        if len(self.points) < 2:
            raise ScenarioError("a wall needs at least two points")


@dataclass(frozen=True, eq=False)
class Points:
    """Fixed points, such as a scan's returns, each grown by `radius`."""

    points: Array
    radius: float = 0.0

    def __post_init__(self) -> None:
        checks.settle(self, "points", checks.points("points", self.points))
        checks.numbers_of(self, "radius", at_least=0)


@dataclass(frozen=True, eq=False)
class MovingBody:
    """A disc, or a footprint grown by `radius`, on a known trajectory.

    The trajectory begins at `start_time`, which may be negative. The body stands at its first
    pose until then, and at its last pose for ever after. A plan must keep clear of it until both
    have arrived: the robot never parks in its way.
    """

    trajectory: Trajectory
    radius: float = 0.0
    footprint: tuple[Point, ...] | None = None
    start_time: float = 0.0
    growth: float = 0.0

    def __post_init__(self) -> None:
        if self.footprint is not None:
            checks.settle(self, "footprint", checks.outline("footprint", self.footprint))
        checks.numbers_of(self, "radius", "growth", at_least=0)
        checks.numbers_of(self, "start_time")
        checks.settle(self, "trajectory", frozen(self.trajectory))


_FROZEN: weakref.WeakSet[Trajectory] = weakref.WeakSet()


def frozen(trajectory: Trajectory) -> Trajectory:
    """A checked, read-only copy, so that what is worked out from it once stays true.

    One that is such a copy already is shared, as by a fleet that plans round it again and again.
    """
    if trajectory in _FROZEN:
        return trajectory
    durations, *curves = zip(*trajectory.segments, strict=True)
    longest = max(max(map(len, rows)) for rows in curves)
    size_limits.at_most(size_limits.MAX_DEGREE + 1, longest, "coefficients in a curve")
    segments = map(Segment, map(float, durations), *map(_frozen_rows, curves))
    copy = Trajectory(tuple(segments), trajectory.name, trajectory.certificate)
    if not all((np.abs(rows) <= checks.MAX_MAGNITUDE).all() for rows in copy.coefficients.values()):
        raise ScenarioError("trajectory has a coefficient that is not finite")
    if not ((copy.durations > 0).all() and np.isfinite(copy.duration)):
        raise ScenarioError("trajectory needs finite, positive durations")
    _FROZEN.add(copy)
    return copy


def _frozen_rows(rows: Sequence[Array]) -> list[Array]:
    store = np.concatenate(rows).astype(float, copy=False)
    store.flags.writeable = False
    ends = itertools.accumulate(map(len, rows), initial=0)
    return [store[first:last] for first, last in itertools.pairwise(ends)]


Obstacle = Circle | Polygon | Wall | Points | MovingBody


def moves(obstacle: Obstacle) -> bool:
    """Whether the space that it takes up changes with time."""
    if isinstance(obstacle, (Circle, Polygon)):
        return obstacle.velocity != (0.0, 0.0) or obstacle.growth > 0
    return isinstance(obstacle, MovingBody)


def within_limits(obstacles: Iterable[Obstacle], name: str = "obstacles") -> tuple[Obstacle, ...]:
    """The obstacles as a tuple. No more are taken from `obstacles` once a limit is passed."""
    taken: list[Obstacle] = []
    points = moving_vertices = 0
    for obstacle in obstacles:
        if isinstance(obstacle, (Wall, Points)):
            points += len(obstacle.points)
        elif isinstance(obstacle, Polygon):
            points += len(obstacle.polygon)
            moving_vertices += len(obstacle.polygon) * moves(obstacle)
        elif isinstance(obstacle, MovingBody):
            points += len(obstacle.trajectory.segments)
            moving_vertices += len(obstacle.footprint or ())
        elif not isinstance(obstacle, Circle):
            raise ScenarioError(f"{name}[{len(taken)}] is not an obstacle: {obstacle!r:.40}")
        taken.append(obstacle)
        size_limits.at_most(size_limits.MAX_OBSTACLES, len(taken), "obstacles")
        size_limits.at_most(size_limits.MAX_POINTS, points, "points in the obstacles")
        size_limits.at_most(size_limits.MAX_MOVING_VERTICES, moving_vertices, "vertices that move")
    return tuple(taken)
