"""A sensor_msgs/Range, from a sonar or an infrared sensor. One that looks down finds cliffs."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ...curves.basis import Array
from ...errors import ScenarioError
from ...messages.frames import Transform, TransformError
from ...messages.reading import frame_of, time_of
from ...model import Robot, checks
from ...settings.sensors import SensorSettings
from ..planar import Planar
from .laser import Scan
from .silence import RETURN

_BEAMS = 33  # that stand for the cone
_DOWNWARDS = 0.5  # the least sine of the slope of a cliff sensor
_DROP = 0.05  # the least that counts as a cliff (m)
_LIFT = 0.15  # by which the floor may lie under the base's frame (m)
_AHEAD = 0.02  # of the body, where a cliff that is under it is taken to begin (m)


class Cone(NamedTuple):
    frame: str
    stamp: float | None
    width: float
    distance: float  # infinite for no return, and NaN for an error
    reach: float
    is_switch: bool  # whether it only tells if something is within its reach

    @classmethod
    def of(cls, message: Any, settings: SensorSettings) -> Cone:
        """By REP 117, -inf is a return that is too near to measure, or that a switch detects."""
        width = checks.number("field_of_view", message.field_of_view, at_least=0)
        nearest = checks.number("min_range", message.min_range, at_least=0)
        farthest, distance = checks.number("max_range", message.max_range), float(message.range)
        if farthest < nearest or not farthest:
            raise ScenarioError(f"max_range must be above 0 and min_range, not {farthest:g}")
        if not (frame := frame_of(message.header)):
            raise TransformError("the range names no frame")
        reach = min(farthest, settings.max_range)
        if distance == -math.inf:
            distance = nearest
        elif distance >= reach * (1 - 1e-7):
            distance = math.inf
        elif distance < max(nearest, settings.min_range, 1e-6):
            distance = math.nan
        return cls(
            frame,
            time_of(message.header),
            min(width, math.pi),
            distance,
            reach,
            nearest == farthest,
        )

    @property
    def sector(self) -> tuple[float, float]:
        return 0.0, self.width

    @property
    def stamps(self) -> list[float | None]:
        return [self.stamp]

    def as_scan(self) -> Scan:
        """What it met may be anywhere on the arc, so all of the arc is taken."""
        width, hit = max(self.width, 1e-3), self.distance if self.distance < math.inf else math.nan
        hits, free = np.full(_BEAMS, hit), np.full(_BEAMS, np.minimum(self.distance, self.reach))
        fan, codes = np.array([-width / 2, width / (_BEAMS - 1)]), np.full(_BEAMS, RETURN)
        return Scan(self.frame, self.stamp, 0.0, fan, hits, free, codes, self.reach)


class Cliff:
    """For a sensor that looks down. The floor is where TF has it, or as its first reading did."""

    def __init__(self) -> None:
        self._floor: float | None = None  # the range to it

    @staticmethod
    def is_sought(mount: Transform) -> bool:
        return bool(mount.rotation[2, 0] < -_DOWNWARDS)

    def edge(self, cone: Cone, mount: Transform, body: Transform, robot: Robot) -> Array:
        """Rows of (x, y, z) across the way to a drop, if there is one."""
        way, (*_, height) = mount.rotation[:, 0], mount.translation
        expected, slope = max(height, 0.0) / -way[2], -way[2]
        if self._floor is None and cone.distance < math.inf:
            self._floor = min(max(cone.distance, expected), expected + _LIFT / slope)
        floor = expected if self._floor is None else self._floor
        if not (cone.distance > floor + _DROP / slope and (cone.is_switch or floor < cone.reach)):
            return np.zeros((0, 3))
        place = complex(*(mount.translation + floor * way)[:2])
        outwards = place / abs(place) if place else 1.0
        rim = (robot.shape.vertices / outwards).real.max() + robot.shape.radius + _AHEAD
        across = (robot.shape.reach + robot.shape.radius) * np.linspace(-0.5, 0.5, _BEAMS)
        edge = Planar.of(body).apply(outwards * (max(abs(place), rim) + 1j * across))
        return np.column_stack([edge.real, edge.imag, np.full(_BEAMS, body.translation[2])])
