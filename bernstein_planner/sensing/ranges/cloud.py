"""A PointCloud2: read, and then placed."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...curves.basis import Array
from ...errors import ScenarioError
from ...messages.frames import Transform, TransformError
from ...messages.reading import frame_of, time_of
from ...model import checks, size_limits
from . import _cells, _parts, _rays
from .returns import DENSE, FINE, LAYER, Band, flat

_MOST_POINTS = 4_000_000
_MOST_RETURNS = 200_000  # after thinning
_MOST_RAYS = 40_000  # that show free space; a denser cloud is sampled for that
_SECTORS = 360
_SAME_THING = 0.3  # a return this near behind its sector's nearest is part of the same thing (m)
_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 8: "f8"}


def _coordinates(message: Any) -> Array:
    """The fields x, y and z, in shape (n, 3)."""
    rows, columns, step = int(message.height), int(message.width), int(message.point_step)
    size_limits.at_most(_MOST_POINTS, rows * columns, "points")
    points = np.empty((3, rows, columns) if rows * columns else (3, 0))
    if not points.size:
        return points.T
    data, stride = np.frombuffer(message.data, np.uint8), max(int(message.row_step), columns * step)
    if len(data) < (rows - 1) * stride + columns * step:
        raise ScenarioError(
            f"data holds {len(data):,} bytes, too few for {columns} by {rows} points"
        )
    fields = {field.name: field for field in message.fields}
    for axis, name in enumerate("xyz"):
        if name not in fields or fields[name].datatype not in _TYPES:
            raise ScenarioError(f"the cloud has no numeric field {name}")
        kind = np.dtype((">" if message.is_bigendian else "<") + _TYPES[fields[name].datatype])
        offset = int(fields[name].offset)
        if offset + kind.itemsize > step:
            raise ScenarioError(f"field {name} ends beyond point_step, which is {step}")
        with np.errstate(invalid="ignore"):
            points[axis] = np.ndarray((rows, columns), kind, data.data, offset, (stride, step))
    return points.reshape(3, -1).T


class Cloud(NamedTuple):
    frame: str
    stamp: float | None
    points: Array

    @classmethod
    def of(cls, message: Any) -> Cloud:
        """A point that is not finite, or is the origin, is how drivers say there was no return."""
        if not (frame := frame_of(message.header)):
            raise TransformError("the cloud names no frame")
        points = _coordinates(message)
        size = abs(points).max(axis=1)
        return cls(
            frame, time_of(message.header), points[(size > 0) & (size < checks.MAX_MAGNITUDE)]
        )

    @property
    def sector(self) -> tuple[float, float]:
        return 0.0, math.tau

    @property
    def stamps(self) -> list[float | None]:
        return [self.stamp]

    def placed(self, sensor: Sequence[Transform], band: Band, has_origin: bool) -> Depths:
        """Unless the frame's origin is the sensor, nothing is known of the rays' paths."""
        everything, origin = sensor[0].apply(self.points), sensor[0].translation
        inside = band.holds(everything)
        points = everything[inside]
        if len(points) > DENSE:
            points = points[_cells.first_in_cell(points, FINE, LAYER)]
        size_limits.at_most(_MOST_RETURNS, len(points), "returns within the obstacle heights")
        if not has_origin:
            nothing = np.zeros(0, complex)
            return Depths(origin, np.zeros((0, 3)), points, np.zeros(len(points)), nothing, nothing)

        # An odd stride does not fall on the same columns of each row of an image.
        others = np.flatnonzero(~inside)[:: (len(everything) // _MOST_RAYS) | 1]
        rays = np.concatenate([points, everything[others]]) - origin
        shares = band.within(origin, rays, np.ones(len(rays)))
        ends, hits = flat(rays) * np.nan_to_num(shares), np.arange(len(rays)) < len(points)
        ends[hits] = flat(rays[hits])
        chosen, sectors = _rays.as_scan(ends, hits, _SECTORS)
        edge = np.append(ends, math.nan)[chosen]
        nearest = np.where(chosen < len(points), edge, math.nan)
        step, own = math.tau / _SECTORS, sectors[: len(points)]
        widths = np.maximum(_parts.widths(nearest, abs(nearest), step) - step * abs(nearest), 0.0)
        widths = np.where(abs(ends[hits]) - abs(nearest[own]) < _SAME_THING, widths[own], 0.0)
        start = complex(*origin[:2])
        return Depths(origin, rays, points, widths, np.full(_SECTORS, start), start + edge)


@dataclass(frozen=True, eq=False)
class Depths:
    """A cloud in the local frame. See `PlacedScan`."""

    origin: Array
    rays: Array  # from the origin
    points: Array
    widths: Array
    starts: Array
    ends: Array

    def reaches(self, returns: Array, tolerance: float) -> Array:
        return _rays.passed(self.rays, returns[:, :4] - np.append(self.origin, 0.0), tolerance)
