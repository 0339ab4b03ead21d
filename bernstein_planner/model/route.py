"""What a site asks of a route: places to pass, and zones to be slow in."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..curves.basis import Array
from . import checks
from .checks import Point


@dataclass(frozen=True)
class Waypoint:
    """A point that asks for more than `(x, y)` does, and unpacks as that.

    The robot has the `heading` at some instant at which it is within the `tolerance` (m). A
    tolerance of None is the vehicle's `waypoint_tolerance`.
    """

    x: float
    y: float
    heading: float | None = None
    tolerance: float | None = None

    def __post_init__(self) -> None:
        checks.numbers_of(self, "x", "y")
        checks.numbers_of(self, "heading", optional=True)
        checks.numbers_of(self, "tolerance", optional=True, at_least=0)

    def __iter__(self) -> Iterator[float]:
        return iter((self.x, self.y))


class Waypoints(NamedTuple):
    """A vehicle's waypoints, in the form that compiled loops read."""

    points: Array  # complex
    headings: Array  # NaN where it is free
    tolerances: Array


def waypoints_of(given: Sequence[Point | Waypoint], tolerance: float) -> Waypoints:
    points = np.array([complex(*waypoint) for waypoint in given], complex)
    headings, tolerances = np.full(len(given), math.nan), np.full(len(given), tolerance)
    for index, waypoint in enumerate(given):
        if isinstance(waypoint, Waypoint):
            headings[index] = math.nan if waypoint.heading is None else waypoint.heading
            tolerances[index] = tolerance if waypoint.tolerance is None else waypoint.tolerance
    return Waypoints(points, headings, tolerances)


@dataclass(frozen=True)
class Zone:
    """A simple polygon. While the reference point is in it, |speed| is at most `max_speed`."""

    polygon: tuple[Point, ...]
    max_speed: float

    def __post_init__(self) -> None:
        checks.settle(self, "polygon", checks.outline("polygon", self.polygon))
        checks.numbers_of(self, "max_speed", above=0)
