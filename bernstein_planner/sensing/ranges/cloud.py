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
_MOST_RAYS = 20_000  # that show free space; a cloud with twice as many is sampled for that
_CHUNK = 8_192  # points that are converted at a time, so that they stay in the cache
_SECTORS, _COARSEST = 360, 4  # of its view from above, and how many may be joined into one
_LEAST_REACH = 4.0  # of any sensor (m)
_CAMERA = 0.6  # half the field of view of any camera (rad)
_SAME_THING = 0.3  # a return this near behind its sector's nearest is part of the same thing (m)
_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 8: "f8"}


def _coordinates(message: Any) -> list[Array]:
    """The fields x, y and z, as views of the message."""
    rows, columns, step = int(message.height), int(message.width), int(message.point_step)
    size_limits.at_most(_MOST_POINTS, rows * columns, "points")
    if not rows * columns:
        return [np.zeros(0)] * 3
    data, stride = np.frombuffer(message.data, np.uint8), max(int(message.row_step), columns * step)
    if len(data) < (rows - 1) * stride + columns * step:
        raise ScenarioError(
            f"data holds {len(data):,} bytes, too few for {columns} by {rows} points"
        )
    fields = {field.name: field for field in message.fields}
    found = []
    for name in "xyz":
        if name not in fields or fields[name].datatype not in _TYPES:
            raise ScenarioError(f"the cloud has no numeric field {name}")
        kind = np.dtype((">" if message.is_bigendian else "<") + _TYPES[fields[name].datatype])
        offset = int(fields[name].offset)
        if offset + kind.itemsize > step:
            raise ScenarioError(f"field {name} ends beyond point_step, which is {step}")
        found.append(np.ndarray((rows, columns), kind, data.data, offset, (stride, step)))
    return [each.reshape(-1) for each in found]


class Cloud(NamedTuple):
    frame: str
    stamp: float | None
    fields: list[Array]  # x, y and z

    @classmethod
    def of(cls, message: Any, settings: SensorSettings) -> Cloud:
        if not (frame := frame_of(message.header)):
            raise TransformError("the cloud names no frame")
        return cls(frame, time_of(message.header), _coordinates(message))

    def sample(self, stride: int = 1) -> tuple[Array, Array]:
        """Points, and their ranges. Drivers write the origin, or what is not finite, for none."""
        with np.errstate(invalid="ignore", over="ignore"):
            points = np.array([field[::stride] for field in self.fields], float)
            lengths = np.sqrt(np.einsum("ij,ij->j", points, points))
        is_valid = (lengths > 0) & (lengths < checks.MAX_MAGNITUDE)
        return points.compress(is_valid, axis=1).T, lengths[is_valid]

    @property
    def sector(self) -> tuple[float, float]:
        return 0.0, math.tau

    @property
    def stamps(self) -> list[float | None]:
        return [self.stamp]

    def placed(self, sensor: Transform, band: Band, settings: SensorSettings) -> Depths:
        """For a cloud in its sensor's frame."""
        # An odd stride does not fall on the same columns of each row of an image.
        sample, lengths = self.sample((len(self.fields[0]) // _MOST_RAYS) | 1)
        if settings.min_range:
            sample, lengths = (each[lengths >= settings.min_range] for each in (sample, lengths))
        origin, rays = sensor.translation, sample @ sensor.rotation.T
        _fit_ground(band, rays, origin, origin)
        inside = _rays.obstacles(rays @ band.body.rotation, band.limits(origin))
        inside &= lengths <= settings.max_range
        is_dense = len(self.fields[0]) > DENSE
        found = self._sifted(sensor, band, settings) if is_dense else rays[inside]
        points, heading = found + origin, Planar.of(band.body).yaw
        others = rays.compress(~inside, axis=0)
        shares = np.nan_to_num(band.within(origin, others, np.ones(len(others))))
        ends = np.append(flat(found), flat(others) * shares) * np.exp(-1j * heading)
        hits = np.arange(len(ends)) < len(points)
        rays = np.concatenate([found, rays if is_dense else others])
        chosen, sectors = _rays.as_scan(ends, hits, _SECTORS)
        if (joined := _spacing(chosen >= 0)) > 1:
            chosen, sectors = _rays.as_scan(ends, hits, _SECTORS // joined)
        free = np.minimum(abs(np.append(ends, math.nan)[chosen]), settings.max_range)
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

    def _sifted(self, sensor: Transform, band: Band, settings: SensorSettings) -> Array:
        """The rays to the lowest and highest obstacle over each cell. Every point is looked at."""
        ranges = settings.min_range, min(settings.max_range, checks.MAX_MAGNITUDE)
        limits = np.append(band.limits(sensor.translation), [*ranges, FINE])
        turn, count = band.body.rotation.T @ sensor.rotation, len(self.fields[0])
        slots = np.empty(_rays.GRIDS * _rays.SIDE**2, np.int32)
        kept, used = np.empty((min(count, _MOST_RETURNS + 1), 7)), 0
        chunk = np.empty((3, _CHUNK))
        with np.errstate(invalid="ignore"):
            for first in range(0, count, _CHUNK):
                size = min(_CHUNK, count - first)
                for row, field in zip(chunk, self.fields, strict=True):
                    row[:size] = field[first : first + size]
                used = _rays.sift(chunk, size, turn, limits, slots, kept, used)
        size_limits.at_most(_MOST_RETURNS, used, "returns within the obstacle heights")
        lowest, highest = kept[:used, :3], kept[:used, 3:6]
        rays = np.concatenate([lowest, highest[highest[:, 2] > lowest[:, 2] + LAYER / 2]])
        return np.asarray(rays @ band.body.rotation.T)

    def points_in(self, frame: Transform, band: Band) -> Array:
        """For a cloud in a frame of the world, which tells nothing of the rays' paths."""
        points, origin = frame.apply(self.sample()[0]), band.body.translation
        _fit_ground(band, points, np.zeros(3), origin)
        points = points[band.holds(points, origin)]
        if len(points) > DENSE:
            points = points[_cells.first_in_cell(points, FINE, LAYER)]
        size_limits.at_most(_MOST_RETURNS, len(points), "returns within the obstacle heights")
        return points


def _fit_ground(band: Band, points: Array, offset: Array, origin: Array) -> None:
    some = band.local(points[:: (len(points) // DENSE) | 1] + offset)
    band.ground.fit(some, band.local(origin), band.body.translation[2])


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
        passed = _rays.passed(self.rays, self.level.translation.copy(), returns, tolerance)
        return np.where(passed, PASSED, UNSEEN)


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
