"""A PointCloud2: read, and then placed."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...curves.basis import Array
from ...errors import ScenarioError
from ...messages.frames import Transform, TransformError
from ...messages.reading import frame_of, time_of
from ...model import checks, size_limits
from ...settings.sensors import SensorSettings
from ..planar import Planar
from . import _cells, _rays
from ._beams import PASSED, SILENT, UNSEEN
from .laser import PlacedScan, Scan
from .returns import DENSE, FINE, LAYER, Band, flat
from .silence import NO_RETURN, RETURN, BeamTrust

_MOST_POINTS = 4_000_000
_MOST_RETURNS = 200_000  # after thinning
_MOST_RAYS = 40_000  # that show free space; a denser cloud is sampled for that
_SECTORS, _COARSEST = 360, 4  # of its view from above, and how many may be joined into one
_LEAST_REACH = 4.0  # of any sensor (m)
_CAMERA = 0.6  # half the field of view of any camera (rad)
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
    def of(cls, message: Any, settings: SensorSettings) -> Cloud:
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

    def placed(self, sensor: Transform, band: Band, settings: SensorSettings) -> Depths:
        """For a cloud in its sensor's frame."""
        everything, origin = sensor.apply(self.points), sensor.translation
        lengths = np.sqrt(np.einsum("ij,ij->i", self.points, self.points))
        if settings.min_range:
            everything, lengths = (
                each[lengths >= settings.min_range] for each in (everything, lengths)
            )
        points, inside = _obstacles(everything, origin, band, lengths <= settings.max_range)
        # An odd stride does not fall on the same columns of each row of an image.
        others = np.flatnonzero(~inside)[:: (len(everything) // _MOST_RAYS) | 1]
        rays = np.concatenate([points, everything[others]]) - origin
        shares = band.within(origin, rays, np.ones(len(rays)))
        heading = Planar.of(band.body).yaw
        ends, hits = flat(rays) * np.exp(-1j * heading), np.arange(len(rays)) < len(points)
        ends[~hits] *= np.nan_to_num(shares[~hits])
        chosen, sectors = _rays.as_scan(ends, hits, _SECTORS)
        if (joined := _spacing(chosen >= 0)) > 1:
            chosen, sectors = _rays.as_scan(ends, hits, _SECTORS // joined)
        free = np.minimum(np.append(abs(ends), math.nan)[chosen], settings.max_range)
        nearest = np.where(chosen < len(points), free, math.nan)
        fan = np.array([-math.pi, math.tau / len(chosen)])
        codes = np.where(chosen < 0, NO_RETURN, RETURN)
        reach = min(lengths.max(initial=_LEAST_REACH), settings.max_range)
        scan = Scan(self.frame, self.stamp, 0.0, fan, nearest, free, codes, reach, reach)
        level = Transform(Transform.in_plane(0.0, 0.0, heading).rotation, origin)
        view, own = scan.placed([level], None), sectors[: len(points)]
        widths = np.maximum(view.widths - fan[1] * nearest, np.minimum(view.widths, FINE))
        widths = np.where(abs(ends[hits]) - nearest[own] < _SAME_THING, widths[own], FINE)
        return Depths(level, rays, points, widths, view)

    def points_in(self, frame: Transform, band: Band) -> Array:
        """For a cloud in a frame of the world, which tells nothing of the rays' paths."""
        return _obstacles(frame.apply(self.points), band.body.translation, band, True)[0]


def _obstacles(
    points: Array, origin: Array, band: Band, in_range: Array | bool
) -> tuple[Array, Array]:
    """Those that are obstacles, thinned, and which they were."""
    band.ground.fit(
        band.local(points[:: (len(points) // DENSE) | 1]),
        band.local(origin),
        band.body.translation[2],
    )
    inside = band.holds(points, origin) & in_range
    points = points[inside]
    if len(points) > DENSE:
        points = points[_cells.first_in_cell(points, FINE, LAYER)]
    size_limits.at_most(_MOST_RETURNS, len(points), "returns within the obstacle heights")
    return points, inside


def _spacing(filled: Array) -> int:
    """In sectors, between the columns of a cloud."""
    gaps = np.diff(np.flatnonzero(filled))
    gaps = np.sort(gaps[gaps <= _COARSEST])
    return int(gaps[len(gaps) * 4 // 5]) if len(gaps) else 1


@dataclass(frozen=True, eq=False)
class Depths:
    """A cloud in the local frame."""

    level: Transform  # at the sensor, and facing as the body does
    rays: Array  # from the sensor
    points: Array
    widths: Array
    view: PlacedScan  # from above: the nearest obstacle in each direction, or the longest ray

    def verdicts(self, returns: Array, tolerance: float) -> Array:
        local = returns[:, :4] - np.append(self.level.translation, 0.0)
        return np.where(_rays.passed(self.rays, local, tolerance), PASSED, UNSEEN)


class Groundless:
    """A cloud that shows no floor has had it removed, so that free space is where it is silent.

    Its silence counts only where it has had returns from: at such slopes, distances and heights.
    """

    def __init__(self) -> None:
        self._low, self._high = np.full(3, math.inf), np.full(3, -math.inf)

    def view(self, depths: Depths, sensor: Transform, trust: BeamTrust) -> PlacedScan:
        if len(depths.points):
            seen = _bounded(depths.points, depths)
            self._low, self._high = (
                np.minimum(self._low, seen.min(0)),
                np.maximum(self._high, seen.max(0)),
            )
        scan, axis = depths.view.scan, depths.level.rotation.T @ sensor.rotation[:, 2]
        is_camera = abs(axis[2]) < math.cos(math.pi / 4)  # by REP 103, it looks along z
        middle, half = (math.atan2(axis[1], axis[0]), _CAMERA) if is_camera else (0.0, math.pi / 2)
        ahead = np.cos(scan.angles - middle) > math.cos(half)
        opened = scan.opened(trust.open_beams(scan, depths.level, ahead, is_laser=False))
        return opened.placed([depths.level], None)

    def verdicts(self, depths: Depths, view: PlacedScan, returns: Array, tolerance: float) -> Array:
        where, level = _bounded(returns[:, :3], depths), returns.copy()
        level[:, 2] = depths.level.translation[2]
        visible = ((where >= self._low - FINE) & (where <= self._high + FINE)).all(axis=1)
        missed = visible & np.isin(view.verdicts(level, tolerance), (PASSED, SILENT))
        passed = depths.verdicts(returns, tolerance)
        return np.where(missed & (passed == UNSEEN), SILENT, passed)


def _bounded(points: Array, depths: Depths) -> Array:
    rays = points - depths.level.translation
    distances = np.hypot(rays[:, 0], rays[:, 1])
    return np.column_stack([np.arctan2(rays[:, 2], distances), distances, rays[:, 2]])
