"""Chargers and carts for the simulated robot, and a detector that sees them."""

from __future__ import annotations

import cmath
import collections
from typing import Any

import numpy as np

from ..messages.writing import Messages
from ..model import Polygon, Robot, State
from .base import BaseState
from .sensors import BASE_FRAME

LEG = 0.04  # the width of a cart's (m)
_RANGE = 2.5  # of the detector (m)
_STRAYS = 0.02  # the share of detections that have ten times the noise


def _box(dock: State, low: complex, high: complex) -> Polygon:
    corners = np.array([low, high.real + 1j * low.imag, high, low.real + 1j * high.imag])
    corners = dock.position + cmath.rect(1, dock.heading or 0.0) * corners
    return Polygon(tuple(zip(corners.real.tolist(), corners.imag.tolist(), strict=True)))


def _extent(robot: Robot) -> tuple[float, float, float]:
    """The body's rear, front and half width."""
    (x, y), radius = np.transpose(robot.footprint or [(0.0, 0.0)]), robot.radius or 0.0
    return x.min() - radius, x.max() + radius, abs(y).max() + radius


def charger(robot: Robot, dock: State, gear: int, gap: float) -> list[Polygon]:
    """A box that is `gap` from the docked body: ahead of it, or with a `gear` of -1 behind."""
    rear, front, side = _extent(robot)
    face = (front if gear > 0 else rear) + gear * gap
    return [_box(dock, face - 1j * (side + 0.05), face + gear * 0.3 + 1j * (side + 0.05))]


def cart(robot: Robot, dock: State, gap: float) -> list[Polygon]:
    """Four legs, which are `gap` from the sides of the docked body, and just beyond its ends."""
    rear, front, side = _extent(robot)
    feet = (complex(x, y) for x in (rear - 0.1, front + 0.1) for y in (-1, 1))
    centres = (complex(foot.real, foot.imag * (side + gap + LEG / 2)) for foot in feet)
    return [_box(dock, at - LEG * (0.5 + 0.5j), at + LEG * (0.5 + 0.5j)) for at in centres]


class Detector:
    """It gives the docked pose in the base's frame, late and with noise (m and rad)."""

    def __init__(self, dock: State, noise: tuple[float, float], latency: float, seed: int) -> None:
        self._dock, self._noise, self._latency = dock, noise, latency
        self._random, self._seen = np.random.default_rng(seed), collections.deque[BaseState]()

    def look(self, truth: BaseState, messages: Messages) -> Any | None:
        """Take a picture, and return the PoseStamped of an earlier one if that is ready."""
        if abs(truth.position - self._dock.position) < _RANGE:
            self._seen.append(truth)
        if not self._seen or self._seen[0].time > truth.time - self._latency:
            return None
        then, (distance, angle) = self._seen.popleft(), self._noise
        scale = 10 if self._random.random() < _STRAYS else 1
        x, y, yaw = self._random.normal(0.0, scale * np.array([distance, distance, angle])).tolist()
        place = (self._dock.position - then.position) * cmath.rect(1, -then.heading)
        seen = State(
            place.real + x, place.imag + y, (self._dock.heading or 0.0) - then.heading + yaw
        )
        return messages.goal(seen, BASE_FRAME, then.time)
