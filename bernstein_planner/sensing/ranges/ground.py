"""The floor, as a sensor that looks down sees it. Points are in the body's frame."""

from __future__ import annotations

import numpy as np

from ...curves.basis import Array
from ._rays import ROUGH

_MOST_TILT = 0.1  # by which a mount may differ from what TF says (rad)
_NEAR = 5.0  # what is farther says little of the floor that the robot is on (m)
_SAMPLES, _SECTORS = 800, 24
_DEPTH = 0.3  # of floor in one direction, if it is where TF has it (m)
_DEPTH_ELSEWHERE = 1.5  # if not: more than a pallet has


class Ground:
    """A plane z = a + bx + cy, fitted to the lowest points. The last fit holds until the next."""

    def __init__(self) -> None:
        self._plane: Array | None = None

    @property
    def is_seen(self) -> bool:
        return self._plane is not None

    def seen_from(self, origin: Array) -> tuple[float, float, float]:
        """a, b and c, with that point for the origin. They are NaN until a floor has been seen."""
        a, b, c = [np.nan] * 3 if self._plane is None else self._plane.tolist()
        return a + b * origin[0] + c * origin[1] - origin[2], b, c

    def fit(self, points: Array, origin: Array, lift: float) -> None:
        """`lift` is the height of the base's frame by odometry."""
        points = points[:: (len(points) // _SAMPLES) | 1]
        rays = (points[:, :2] - origin[:2]) @ [1, 1j]
        low = (abs(rays) < _NEAR) & (points[:, 2] < ROUGH + _MOST_TILT * abs(rays))
        points, rays = points[low], rays[low]
        if len(points) < _SECTORS:
            return
        terms, heights = np.column_stack([np.ones(len(points)), points[:, :2]]), points[:, 2]
        distances = abs(rays)
        level = min(float(np.quantile(heights + _MOST_TILT * distances, 0.05)), 0.0)
        plane = np.array([level, 0.0, 0.0])
        for tilt in _MOST_TILT * np.array([1.0, 0.5, 0.2, 0.1, 0.0, 0.0]):
            errors = heights - terms @ plane
            on_it = abs(errors) < ROUGH / 2 + tilt * (distances + 1)
            weights = on_it * np.where(errors > 0, 0.3, 1.0)  # whatever stands on it is above it
            normal = (terms.T * weights) @ terms + 0.01 * np.eye(3)
            plane = plane + np.linalg.solve(normal, (terms.T * weights) @ errors)
        is_expected = min(abs(plane[0]), abs(plane[0] + lift)) < 2 * ROUGH
        is_possible = plane[0] < 2 * ROUGH and np.hypot(*plane[1:]) < _MOST_TILT
        if is_possible and _depth(rays[on_it]) > (_DEPTH if is_expected else _DEPTH_ELSEWHERE):
            self._plane = plane


def _depth(rays: Array) -> float:
    """How far the points reach along a direction, typically. The foot of a wall has no depth."""
    sectors = np.floor(np.angle(rays) * _SECTORS * 4 / np.pi).astype(int) % (8 * _SECTORS)
    near, far = np.full(8 * _SECTORS, np.inf), np.zeros(8 * _SECTORS)
    np.minimum.at(near, sectors, abs(rays))
    np.maximum.at(far, sectors, abs(rays))
    return float(np.quantile((far - near)[far > 0], 0.7)) if len(rays) else 0.0
