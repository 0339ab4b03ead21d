"""A way up to the unmapped thing that shuts the only way, since doors open for what comes near.

It is a plan to the goal in a world without that thing, cut short. Nothing here is trusted.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np
import shapely

from ...curves.basis import Array
from ...model import Points, Robot, Scenario, Trajectory, Vehicle
from ...model.grid import BLOCKED
from ...model.obstacles import moves
from ...model.terrain import outline_gap
from ...motion.scaled_path import ScaledPath
from ...motion.timed_trajectory import TimedTrajectory, joined
from ...safety.snapshot import is_person
from ...sensing.outlines import NamedObstacle, outline_of
from ...sensing.world import Scene
from ...settings import tuning
from ..goal import Approach
from .attempts import attempts
from .passes import passing_times

Solver = Callable[[Scenario], Trajectory | None]
_AROUND = np.append(0, np.exp(1j * np.arange(8) * math.pi / 4))
_MOST_PLACES = 4  # that are tried as the one to blame


def approach_to(scene: Scene, vehicle: Vehicle, solve: Solver) -> Approach | None:
    """What lies before the thing is gone round, as by any plan."""
    kept, unmapped = _sorted(scene)

    def way_among(things: list[NamedObstacle]) -> Trajectory | None:
        tries = attempts(scene.with_things([*kept, *things]), [vehicle], (1.0, 0.0))
        return next(filter(None, (solve(each.scenario) for each in tries)), None)

    if not unmapped or (way := way_among([])) is None:
        return None
    places = Scene(scene.settings, unmapped).scenario([vehicle])
    _, points, _, is_shut = _along(way, places, vehicle.robot)
    firsts = np.flatnonzero(is_shut & ~np.append(False, is_shut[:-1]))
    room = tuning.size(vehicle.robot) + vehicle.robot.clearance + 4 * scene.settings.noise_margin
    for first in firsts[1:_MOST_PLACES][::-1]:  # the farthest place that it can get to
        hole = shapely.multipoints(np.c_[points.real, points.imag][first:][is_shut[first:]])
        if found := way_among(list(_without(unmapped, hole, room))):
            way = found
            break
    return _cut_short(way, places, vehicle)


def _sorted(scene: Scene) -> tuple[list[NamedObstacle], list[NamedObstacle]]:
    """What will not go away, such as the returns of mapped walls; and what may."""
    kept, unmapped = [], []
    for thing in (each for each in scene.things if not is_person(each)):
        if thing.source not in ("returns", "marker") or moves(thing.obstacle):
            kept.append(thing)
        elif isinstance(returns := thing.obstacle, Points) and (grid := scene.map):
            reach = scene.settings.noise_margin + grid.resolution
            near = ((returns.points @ [1, 1j])[:, None] + reach * _AROUND - grid.corner) / grid.step
            rows, columns = np.floor([near.imag, near.real]).astype(int)
            inner = (
                np.clip(rows, 0, len(grid.cells) - 1),
                np.clip(columns, 0, grid.cells.shape[1] - 1),
            )
            is_off = ((rows != inner[0]) | (columns != inner[1])) & (not scene.settings.open_edge)
            is_mapped = ((grid.cells[inner] == BLOCKED) | is_off).any(axis=1)
            kept += _chosen(thing, returns, is_mapped)
            unmapped += _chosen(thing, returns, ~is_mapped)
        else:
            unmapped.append(thing)
    return kept, unmapped


def _chosen(thing: NamedObstacle, returns: Points, mask: Array) -> list[NamedObstacle]:
    return (
        [thing._replace(obstacle=Points(returns.points[mask], returns.radius))]
        if mask.any()
        else []
    )


def _without(
    things: list[NamedObstacle], hole: shapely.Geometry, room: float
) -> Iterator[NamedObstacle]:
    for thing in things:
        if isinstance(returns := thing.obstacle, Points):
            yield from _chosen(
                thing, returns, shapely.distance(hole, shapely.points(returns.points)) > room
            )
        elif hole.distance((outline := outline_of(thing.obstacle)).core) > room + outline.radius:
            yield thing


def _along(way: Trajectory, places: Scenario, robot: Robot) -> tuple[Array, Array, Array, Array]:
    """Times, points, the lengths up to them, and whether the body lacks its clearance there."""
    count = math.ceil(4 * way.duration * tuning.top_speed(robot) / tuning.size(robot)) + 2
    at = way.sample(times := np.linspace(0.0, way.duration, count))
    points, reach = at.x + 1j * at.y, robot.clearance + tuning.size(robot)
    poses = zip(points.tolist(), at.heading.tolist(), strict=True)
    gaps = np.array([outline_gap(places.terrain, robot.shape, *pose, reach) for pose in poses])
    lengths = np.cumsum(abs(np.diff(points, prepend=points[0])))
    return times, points, lengths, (gaps <= 0.99 * min(robot.clearance, gaps[0])) | (gaps <= 0)


def _cut_short(way: Trajectory, places: Scenario, vehicle: Vehicle) -> Approach | None:
    """None if nothing shuts it, or if the robot is near enough already."""
    robot, whole = vehicle.robot, TimedTrajectory(0.0, way)
    times, _, lengths, is_shut = _along(way, places, robot)
    if (
        not is_shut.any()
        or (length := lengths[is_shut.argmax()] - tuning.DOOR_GAP) < tuning.size(robot) / 2
    ):
        return None
    path, horizon = ScaledPath.on_time(whole, robot), float(np.interp(length, lengths, times))
    early, late = 0.0, horizon
    while late - early > tuning.CYCLE:  # the last time at which it may brake
        half = (early + late) / 2
        early, late = (half, late) if path.stops_at(half) <= horizon else (early, half)
    if (stop := path.stopped(early).motion.part(early)) is None:
        return None
    return Approach(joined(whole.between(0.0, early), stop), passing_times(whole, vehicle), early)
