"""Validation shared by the model's classes. Messages begin with the field's name."""

from __future__ import annotations

import math
import numbers
import operator
from typing import Any

import numpy as np
import shapely

from ..curves.basis import Array
from ..errors import ScenarioError
from . import size_limits

Point = tuple[float, float]

MAX_MAGNITUDE = 1e8  # beyond this, a double no longer resolves the micrometre that ends are met to


def number(
    name: str, value: Any, *, above: float = -math.inf, at_least: float = -math.inf
) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise ScenarioError(f"{name} must be a number, not {value!r:.40}")
    if not -MAX_MAGNITUDE <= value <= MAX_MAGNITUDE:  # type: ignore[operator]
        raise ScenarioError(f"{name} must be finite and within ±{MAX_MAGNITUDE:g}, not {value}")
    result = float(value)
    if result <= above:
        raise ScenarioError(f"{name} must be above {above:g}, not {result:g}")
    if result < at_least:
        raise ScenarioError(f"{name} must be at least {at_least:g}, not {result:g}")
    return result


def settle(owner: object, name: str, value: Any) -> None:
    """Store the cleaned value of a frozen dataclass's field."""
    object.__setattr__(owner, name, value)


def numbers_of(owner: object, *names: str, optional: bool = False, **floors: float) -> None:
    for name in names:
        value = getattr(owner, name)
        if value is not None or not optional:
            settle(owner, name, number(name, value, **floors))


def point(name: str, value: Any) -> Point:
    try:
        x, y = value
    except (TypeError, ValueError):
        raise ScenarioError(f"{name} must be [x, y], not {value!r:.40}") from None
    return number(name, x), number(name, y)


def label(name: str, value: Any) -> None:
    if not isinstance(value, str) or not value:
        raise ScenarioError(f"{name} must be text, not {value!r:.40}")
    size_limits.at_most(size_limits.MAX_NAME_LENGTH, len(value), f"characters in {name}")


def points(name: str, value: Any, most: int = size_limits.MAX_POINTS) -> Array:
    """A read-only array of shape (n, 2)."""
    size_limits.at_most(most, operator.length_hint(value), f"points in {name}")
    try:
        array = np.array(value, float)
    except (TypeError, ValueError, OverflowError):
        raise ScenarioError(f"{name} must be a list of [x, y] points") from None
    if array.size == 0:
        array = array.reshape(0, 2)
    if array.ndim != 2 or array.shape[1] != 2:
        raise ScenarioError(f"{name} must be a list of [x, y] points")
    if not (abs(array) <= MAX_MAGNITUDE).all():
        raise ScenarioError(f"{name} must be finite and within ±{MAX_MAGNITUDE:g}")
    array.flags.writeable = False
    return array


def outline(name: str, value: Any, most: int = size_limits.MAX_BODY_VERTICES) -> tuple[Point, ...]:
    """A simple polygon, anticlockwise and with no vertex repeated."""
    array = points(name, value, most)
    array = array[(array != np.roll(array, -1, axis=0)).any(axis=1)]
    if len(array) < 3:
        raise ScenarioError(f"{name} needs at least three different points")
    ring = shapely.LinearRing(array)
    if not ring.is_simple:
        raise ScenarioError(f"{name} crosses or doubles back on itself")
    return tuple((x, y) for x, y in (array if ring.is_ccw else array[::-1]).tolist())
