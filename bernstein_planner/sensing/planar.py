"""Poses in the plane, as complex numbers."""

from __future__ import annotations

import cmath
from typing import Any, NamedTuple

from ..messages.frames import Transform


class Planar(NamedTuple):
    """The map p ↦ position + exp(i yaw) p, from an inner frame to an outer one."""

    position: complex = 0j
    yaw: float = 0.0

    @classmethod
    def of(cls, pose: Transform) -> Planar:
        x, y, yaw = pose.planar()
        return cls(complex(x, y), yaw)

    def in_space(self) -> Transform:
        return Transform.in_plane(self.position.real, self.position.imag, self.yaw)

    def apply(self, points: Any) -> Any:
        return self.position + cmath.rect(1, self.yaw) * points

    def __matmul__(self, inner: Planar) -> Planar:
        return Planar(self.apply(inner.position), self.yaw + inner.yaw)

    def inverse(self) -> Planar:
        return Planar(-self.position * cmath.rect(1, -self.yaw), -self.yaw)
