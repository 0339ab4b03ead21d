"""What one message shows, in the local frame, and how each kind of sensor gets there."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...curves.basis import Array
from ...messages.frames import Transform
from ...model import Robot
from ...settings.sensors import SensorSettings
from ..outlines import Cover
from . import _glints
from ._beams import SILENT, UNSEEN
from .cloud import Cloud, Groundless
from .ground import Ground
from .laser import PlacedScan, Scan
from .memory import is_certain
from .returns import Band, flat
from .silence import BeamTrust
from .sonar import Cliff, Cone

Reading = Scan | Cloud | Cone
Verdicts = Callable[[Array, float], Array]


class Sweep(NamedTuple):
    points: Array  # rows of (x, y, z) of obstacles. For a laser they go by beam, and may be NaN.
    widths: Array | float  # of the things that they are on
    verdicts: Verdicts | None = None  # on earlier returns: see _beams.tested
    view: PlacedScan | None = None  # from above, if it shows free floor and can follow movers
    normals: Array | float = math.nan  # of those that are glints
    is_alive: bool = True  # or else it may have gone blind, since it shows nothing at all


class Interpreter:
    """What has been learnt of one sensor, and is needed to make sense of its messages."""

    def __init__(self, settings: SensorSettings) -> None:
        self.settings, self.trust = settings, BeamTrust()
        self._ground, self._groundless, self._cliff = Ground(), Groundless(), Cliff()

    def sweep(
        self,
        reading: Reading,
        poses: Sequence[Transform],
        body: Transform,
        own: Cover,
        robot: Robot,
        has_origin: bool,
    ) -> Sweep:
        """`poses` are the sensor's at the reading's stamps, and `own` is the robot's body."""
        band = Band.of(body, self._ground, self.settings)
        is_under = band.low is not None and band.local(poses[0].translation)[2] < band.low
        if is_under and not isinstance(reading, Cloud):  # it would be blind to all that it meets
            band = band._replace(low=None)
        if isinstance(reading, Cone):
            return self._of_cone(reading, poses[0], band, robot)
        if isinstance(reading, Scan):
            return self._of_scan(reading, poses, band, own)
        if has_origin:
            return self._of_cloud(reading, poses[0], band, own)
        return Sweep(reading.points_in(poses[0], band), 0.0)

    def _of_scan(self, scan: Scan, poses: Sequence[Transform], band: Band, own: Cover) -> Sweep:
        pose = poses[len(poses) // 2]
        angles, axes = scan.angles, band.body.rotation[:, 0] @ pose.rotation
        ahead = axes[0] * np.cos(angles) + axes[1] * np.sin(angles) > 0
        opened = scan.opened(self.trust.open_beams(scan, pose, ahead, is_laser=True))
        view = opened.placed(poses, band)
        normals = _glints.glints(flat(view.points), scan.hits, abs(scan.fan[1]), view.origin)
        self.trust.note(angles, works := (view.widths > 0) & ~own.holds(view.echoes))
        verdicts = functools.partial(self._heeding_masks, view.verdicts, view)
        return Sweep(view.points, view.widths, verdicts, view, normals, bool(works.any()))

    def _heeding_masks(
        self, verdicts: Verdicts, view: PlacedScan, returns: Array, tolerance: float
    ) -> Array:
        """What no working beam has missed, and is lost among untried ones, has slid into a mask."""
        found = verdicts(returns, tolerance)
        if len(rows := np.flatnonzero((found == SILENT) & is_certain(returns))):
            level = returns[rows, :3]
            if len(view.poses) == 1 and view.poses[0, 2, 2] == 1:  # a cloud is seen from above
                level[:, 2] = view.poses[0, 2, 3]
            beams = view.shows(level)[:, 1].astype(int)
            rows, beams = rows[beams >= 0], beams[beams >= 0]
            found[rows[self.trust.catch_out(view.scan.angles[beams])]] = UNSEEN
        return found

    def _of_cloud(self, cloud: Cloud, pose: Transform, band: Band, own: Cover) -> Sweep:
        depths = cloud.placed(pose, band, self.settings)
        if self._ground.is_seen:
            return Sweep(depths.points, depths.widths, depths.verdicts, depths.view)
        view = self._groundless.view(depths, pose, self.trust)
        self.trust.note(view.scan.angles, works := (view.widths > 0) & ~own.holds(view.echoes))
        verdicts = functools.partial(self._groundless.verdicts, depths, view)
        verdicts = functools.partial(self._heeding_masks, verdicts, view)
        return Sweep(depths.points, depths.widths, verdicts, view, is_alive=bool(works.any()))

    def _of_cone(self, cone: Cone, pose: Transform, band: Band, robot: Robot) -> Sweep:
        """A cone is too wide to show free floor or a mover's course."""
        if Cliff.is_sought(mount := band.body.inverse() @ pose):
            edge = self._cliff.edge(cone, mount, band.body, robot)
            return Sweep(edge, robot.shape.reach + robot.shape.radius, _nothing)
        placed = cone.as_scan().placed([pose], band)
        return Sweep(placed.points, placed.widths, placed.verdicts)


def _nothing(returns: Array, tolerance: float) -> Array:
    return np.zeros(len(returns), np.int8)
