"""The proof that nobody who keeps to `people_speed` can touch the robot while it moves.

They start at a hiding place, and so at each instant are in a disc that has grown since the scan.
The convex hull of a piece's derivative bounds how fast the body moves in it. That and the people's
speed bound how much of a gap can close between two instants at which it is measured.
"""

from __future__ import annotations

import cmath
import functools
import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._compiled import leaf
from ..certify import Fault
from ..curves import basis
from ..curves.basis import Array
from ..model import Robot
from ..motion.timed_trajectory import TimedTrajectory
from ..sensing.movers.hiding import RADIUS
from ..settings import tuning
from ..settings.planner import Settings

if TYPE_CHECKING:
    from .snapshot import Snapshot

STEP = 0.02  # between the instants (s)
_STILL = 1e-6  # m/s
BLIND = "has no view of the floor round it, which people_speed needs"


class Hull(NamedTuple):
    """The body lies in a box, and in a circle about its origin, each grown by `radius`."""

    centre: complex
    half: complex
    reach: float
    radius: float


@functools.lru_cache(maxsize=256)
def hull_of(robot: Robot) -> Hull:
    corners = np.stack([robot.shape.vertices.real, robot.shape.vertices.imag])
    low, high = complex(*corners.min(axis=1)), complex(*corners.max(axis=1))
    return Hull((low + high) / 2, (high - low) / 2, robot.shape.reach, robot.shape.radius)


@leaf
def gap_to(hull: Hull, local: complex) -> float:
    """At most the distance from the body to a point in its frame."""
    dx = abs(local.real - hull.centre.real) - hull.half.real
    dy = abs(local.imag - hull.centre.imag) - hull.half.imag
    box = math.sqrt(max(dx, 0.0) ** 2 + max(dy, 0.0) ** 2) + min(max(dx, dy), 0.0)
    return max(box, math.sqrt(local.real**2 + local.imag**2) - hull.reach) - hull.radius


@leaf
def first_within(
    hull: Hull, places: Array, headings: Array, gaps: Array, points: Array
) -> tuple[int, int]:
    """The first pose that is within its gap of a point, and the nearest point; or else -1."""
    for k in range(len(places)):
        turn, least, nearest = cmath.rect(1.0, -headings[k]), gaps[k], -1
        for i in range(len(points)):
            gap = gap_to(hull, (points[i] - places[k]) * turn)
            if gap <= least:
                least, nearest = gap, i
        if nearest >= 0:
            return k, nearest
    return -1, -1


def settling(settings: Settings) -> float:
    """For how long the base may move after its trajectory (s): a command is held, and then lags."""
    return tuning.REACTION + settings.command_delay / 2


def reach_fault(
    snapshot: Snapshot, motion: TimedTrajectory, *, is_measured: bool = False
) -> Fault | None:
    """From when the base can act. A measured motion has the noise of odometry, even at rest."""
    settings, name = snapshot.settings, snapshot.body.name or "robot"
    if not settings.people_speed or (way := motion.part(snapshot.acts_at)) is None:
        return None
    hull, curves = hull_of(snapshot.robot), way.coefficients
    speeds, turning = (
        abs(basis.derivative(rows)).max(axis=1) / way.durations
        for rows in (curves["x"] + 1j * curves["y"], curves["heading"])
    )
    rim = turning * (hull.reach + hull.radius)
    rest = is_measured * tuning.REST * snapshot.robot.max_speed / 2
    is_moving = np.maximum(speeds, rim) > max(rest, settings.contact_speed) + _STILL
    if not is_moving.any():
        return None
    if (hiding := snapshot.hiding) is None:
        return Fault("people", name, None, BLIND)
    counts = np.ceil(way.durations / STEP).astype(int) * is_moving
    piece = np.repeat(np.arange(len(counts)), counts)
    index = np.arange(len(piece)) - np.repeat(np.cumsum(counts) - counts, counts)
    halves = way.durations[piece] / counts[piece] / 2
    times = way.knots[piece] + (2 * index + 1) * halves
    walked = settings.people_speed * (
        snapshot.acts_at + settling(settings) + times + halves - hiding.time
    )
    gaps, at = RADIUS + walked + (speeds + turning * hull.reach)[piece] * halves, way.sample(times)
    first, point = first_within(hull, at.x + 1j * at.y, at.heading, gaps, hiding.points)
    if first < 0:
        return None
    place, when = hiding.points[point], settings.delay + float(times[first])
    someone = f"someone at ({place.real:.2f}, {place.imag:.2f})"
    return Fault("people", name, when, f"would still be moving when {someone} could touch it")
