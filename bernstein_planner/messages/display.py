"""What is drawn of a plan (its control polygon, hulls, footprints and speed), or of a failure."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from ..curves import basis
from ..curves.basis import Array
from ..model import Cause, Robot, State, Trajectory
from .marker_shapes import LINE_LIST, LINE_STRIP, SPHERE_LIST, TEXT

POINTS = 8  # a marker's type
_MOST_FOOTPRINTS = 24
_CIRCLE_SIDES = 16
_SPEED_SAMPLES = 4  # in each piece

Colour = tuple[float, float, float, float]
_ORANGE, _PURPLE, _GREY = (1.0, 0.55, 0.0, 1.0), (0.6, 0.35, 0.85, 0.7), (0.35, 0.45, 0.55, 0.8)
_SLOW, _FAST, _REVERSE = (0.1, 0.3, 0.9, 1.0), (0.1, 0.85, 0.2, 1.0), (0.9, 0.1, 0.1, 1.0)
_BLAME = (0.9, 0.05, 0.1, 1.0)


class Figure(NamedTuple):
    name: str
    kind: int  # a marker's type
    points: Array  # complex
    width: float
    height: float  # above the floor, so that figures do not flicker through each other
    colour: Colour
    colours: Sequence[Sequence[float]] = ()
    text: str = ""  # shown at its one point


def figures(trajectory: Trajectory, robot: Robot) -> list[Figure]:
    curves = trajectory.coefficients
    degree = max(curves["x"].shape[1], curves["y"].shape[1]) - 1
    pieces = basis.elevate(curves["x"], degree) + 1j * basis.elevate(curves["y"], degree)
    polygon = np.append(pieces[:, :-1], pieces[-1, -1])
    size = robot.shape.reach + robot.shape.radius
    length = float(abs(np.diff(polygon)).sum())
    pen = max(size / 20, length / 2000) or 0.01

    hulls = shapely.convex_hull(shapely.multipoints(np.stack([pieces.real, pieces.imag], axis=-1)))
    corners, owners = shapely.get_coordinates(hulls, return_index=True)
    edges = _edges(corners @ [1, 1j])[owners[1:] == owners[:-1]]

    knots = trajectory.knots
    steps = np.linspace(0, len(knots) - 1, _SPEED_SAMPLES * (len(knots) - 1) + 1)
    at = trajectory.sample(np.interp(steps, np.arange(len(knots)), knots))
    share = (abs(at.speed) / max(robot.max_speed, -robot.min_speed))[:, None].clip(0, 1)
    colours = np.where(at.speed[:, None] < 0, _REVERSE, _FAST) * share + np.multiply(
        _SLOW, 1 - share
    )

    count = min(_MOST_FOOTPRINTS, 2 + int(length / (2 * size or math.inf)))
    all_figures = [
        Figure("footprints", LINE_LIST, _footprints(trajectory, robot, count), pen, pen, _GREY),
        Figure("hulls", LINE_LIST, edges.ravel(), pen, 2 * pen, _PURPLE),
        Figure("speed", LINE_STRIP, at.x + 1j * at.y, 3 * pen, 3 * pen, _FAST, colours.tolist()),
        Figure("control_polygon", LINE_STRIP, polygon, pen / 2, 5 * pen, _ORANGE),
        Figure("control_points", SPHERE_LIST, polygon, 3 * pen, 5 * pen, _ORANGE),
    ]
    return [figure for figure in all_figures if len(figure.points) > 1]


def pen_of(robot: Robot) -> float:
    return (robot.shape.reach + robot.shape.radius) / 20 or 0.01


def gap_label(cause: Cause) -> str:
    return f"{cause.source or cause.what}: {cause.gap:.2f} m of {cause.needed:.2f} m"


def blame_figures(cause: Cause | None, robot: Robot) -> list[Figure]:
    """A ring round the thing, as wide as the room that is needed; the gap; and their sizes."""
    if cause is None:
        return []
    pen, point = pen_of(robot), complex(*cause.point)
    radius = max(cause.needed / 2, 10 * pen)
    ring = point + radius * np.exp(1j * np.linspace(0, math.tau, 2 * _CIRCLE_SIDES + 1))
    lines = lines_of([ring, np.array(cause.span) @ [1, 1j]])
    label = np.array([point + 1j * (radius + 8 * pen)])
    return [
        Figure("blame", LINE_LIST, lines, 2 * pen, 8 * pen, _BLAME),
        Figure("blame_text", TEXT, label, 10 * pen, 8 * pen, _BLAME, text=gap_label(cause)),
    ]


def lines_of(chains: Sequence[Array]) -> Array:
    """The pairs of points of a line list."""
    return np.concatenate([np.zeros(0, complex), *(_edges(chain).ravel() for chain in chains)])


def body_lines(robot: Robot, state: State) -> Array:
    """The body's outline, with a spoke that points ahead."""
    ring = outline(robot)
    lines = lines_of([np.append(ring, ring[0]), np.array([0, abs(ring.real).max()])])
    return np.asarray(state.position + np.exp(1j * (state.heading or 0.0)) * lines)


def _edges(chains: Array) -> Array:
    return np.stack([chains[..., :-1], chains[..., 1:]], axis=-1)


def outline(robot: Robot) -> Array:
    """The body's corners in its own frame. A round one has as many as in Nav2."""
    if robot.footprint is None:
        angles = np.arange(_CIRCLE_SIDES) * math.tau / _CIRCLE_SIDES
        return (robot.radius or 0.0) * np.exp(1j * angles)
    return np.array(robot.footprint) @ [1, 1j]


def _footprints(trajectory: Trajectory, robot: Robot, count: int) -> Array:
    """At equal steps of time."""
    lines = body_lines(robot, State(0.0, 0.0))
    at = trajectory.sample(np.linspace(0, trajectory.duration, count))
    return ((at.x + 1j * at.y)[:, None] + np.exp(1j * at.heading)[:, None] * lines).ravel()
