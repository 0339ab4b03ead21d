"""Returns that move with the robot, and so are from its own body or load."""

from __future__ import annotations

import math

import numpy as np
import shapely
from scipy.spatial import cKDTree

from ..curves.basis import Array
from ..model import Robot
from ..sensing.outlines import Outline
from ..sensing.ranges.surroundings import SKIN
from .findings import FAULT, OK, UNCHECKED, WARNING, Finding
from .lasers import some_of
from .recording import NEAR, Path

_SAME = 0.03  # m between two returns from one place
_APART = 0.15  # m or rad between the poses of the scans that are compared
_SCANS, _FEWEST = 24, 4
_STEADY = 0.7  # the share of those scans that have a return from the body


def check_body(
    topic: str, times: Array, scans: list[Array], origin: complex, robot: Robot, path: Path | None
) -> Finding:
    """`scans` have their returns in the base's frame, in which the sensor is at `origin`."""
    places, yaws = path.at(times) if path else (0 * times, 0 * times)
    moved = [0]
    for index in range(len(times)):
        if max(abs(places[index] - places[moved[-1]]), abs(yaws[index] - yaws[moved[-1]])) > _APART:
            moved.append(index)
    has_moved = len(moved) >= _FEWEST
    chosen = some_of(moved if has_moved else list(range(len(times))), _SCANS)
    core = shapely.Polygon(robot.footprint) if robot.footprint else shapely.Point(0, 0)
    outline = Outline(core, robot.radius or 0.0)
    near = [
        each[abs(each) < robot.shape.reach + robot.shape.radius + 3 * NEAR]
        for each in (scans[i] for i in chosen)
    ]
    trees = [cKDTree(_rows(each)) for each in near]
    points = np.unique(np.round(np.concatenate(near) * 200)) / 200
    points = points[outline.gaps(_rows(points), NEAR) < NEAR]
    points = points[np.mean([_has(tree, points, _SAME) for tree in trees], axis=0) >= _STEADY]
    if has_moved:
        points = points[~_is_scenery(points, trees, places[chosen], yaws[chosen])]
    own = np.concatenate([each[_has(cKDTree(_rows(points)), each, 0.004)] for each in near])
    gaps = outline.gaps(_rows(own), NEAR)
    outside = gaps > SKIN
    if not has_moved:
        outside &= gaps < robot.clearance
    if outside.sum() < len(chosen) / 4:
        inside = round((gaps <= SKIN).sum() / len(chosen))
        if not has_moved:
            return Finding(UNCHECKED, "body", f"{topic}: nothing is close, but it has not moved")
        rest = f"; {inside} within the footprint are ignored" * bool(inside)
        return Finding(OK, "body", f"{topic}: no returns outside the footprint move with it{rest}")
    own, gaps = own[outside], gaps[outside]
    worst, reach = own[gaps.argmax()], float(abs(own - origin).max()) + _SAME
    where = f"({worst.real:.2f}, {worst.imag:.2f})"
    where = f"up to {gaps.max():.2f} m outside the footprint, at {where}"
    remedy = (
        f"Enlarge the footprint to hold them. Or filter them out, as with the sensor's own "
        f"min_range: {math.ceil(100 * reach) / 100:g}, which hides all that is so near."
    )
    values = {"x": float(worst.real), "y": float(worst.imag), "gap": float(gaps.max())}
    if has_moved:
        text = f"{topic} sees the robot's own body: returns that move with it lie {where}"
        return Finding(FAULT, "own_body", text, remedy, values)
    text = f"{topic} has steady returns {where}: the robot's own body, or something beside it"
    return Finding(WARNING, "own_body", text, f"Drive it to tell which. {remedy}", values)


def _rows(points: Array) -> Array:
    return np.column_stack([points.real, points.imag])


def _has(tree: cKDTree, points: Array, within: float) -> Array:
    return np.asarray(np.isfinite(tree.query(_rows(points), distance_upper_bound=within)[0]))


def _is_scenery(points: Array, trees: list[cKDTree], places: Array, yaws: Array) -> Array:
    """A wall that the robot drives along stays beside it too, but is also where it was before."""
    turns, stays = np.exp(1j * yaws), np.zeros((len(trees), len(points)), bool)
    for a in range(len(trees)):
        for b in (each for each in (a - 1, a + 1) if 0 <= each < len(trees)):
            there = (places[a] + turns[a] * points - places[b]) / turns[b]
            stays[a] |= _has(trees[b], there, 2 * _SAME) & (abs(there - points) > 2 * _SAME)
    return np.asarray(stays.mean(axis=0) > _STEADY) & (np.ptp(yaws) < 1.0)
