"""How well scans lie on a map's walls, and the poses at which they would lie better.

A return short of a wall may be from anything that the map lacks. Only a beam that passes through a
wall shows that something is wrong. Places are complex numbers, and a pose is a place and a yaw.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import ndimage

from ..curves.basis import Array
from ..model import Grid
from ..model.grid import BLOCKED, UNKNOWN

_ON_A_WALL = 0.1  # m, or a cell and a half
_SEARCHED, _PITCH, _YAWS = 1.2, 0.15, 90  # m each way, m, and in a whole turn
_STARTS = 4  # of that search, that are refined
_WIDTHS = 0.3, 0.25, 0.2, 0.15, 0.1, 0.1, 0.06, 0.06  # of the kernel in each step of that (m)
_MARCHES = 30
_MOST_CELLS = 4e6


class Walls:
    def __init__(self, grid: Grid, near: Array, has_edge: bool) -> None:
        """Only the part of the map round the places `near` is kept."""
        local, pad = (near - grid.corner) / grid.step, math.ceil(2 * _SEARCHED / grid.resolution)
        (left, right), (bottom, top) = (
            np.clip([axis.min() - pad, axis.max() + pad], [0, 1], [size - 1, size]).astype(int)
            for axis, size in zip((local.real, local.imag), grid.cells.shape[::-1], strict=True)
        )
        cells = grid.cells[bottom : max(top, bottom + 1), left : max(right, left + 1)]
        blocked = np.pad(cells == BLOCKED, pad)
        if has_edge:  # known floor ends at a wall
            beyond = np.pad(np.zeros(cells.shape, bool), pad, constant_values=True)
            blocked |= beyond & np.pad(cells != UNKNOWN, pad, "edge")
        stride = math.ceil(math.sqrt(blocked.size / _MOST_CELLS))
        blocked = ndimage.maximum_filter(blocked, stride)[
            stride // 2 :: stride, stride // 2 :: stride
        ]
        self._corner = grid.corner + grid.step * complex(left - pad, bottom - pad)
        self._step, self.cell = grid.step * stride, grid.resolution * stride
        self.tolerance = max(_ON_A_WALL, 1.5 * self.cell)
        self.is_empty = not blocked.any()
        outside, inside = (ndimage.distance_transform_edt(each) for each in (~blocked, blocked))
        self._distances = self.cell * np.where(blocked, 0.5 - inside, outside - 0.5)
        rows, columns = np.gradient(self._distances, self.cell)
        self._slopes = (columns + 1j * rows) * self._step / self.cell
        self._likeness = np.exp(-((self._distances / (2 * self.tolerance)) ** 2) / 2).astype("f4")

    def _cells(self, places: Array) -> Array:
        local, (rows, columns) = (places - self._corner) / self._step, self._distances.shape
        row = np.clip(local.imag, 0, rows - 1).astype(int)
        return np.asarray(row * columns + np.clip(local.real, 0, columns - 1).astype(int))

    def shares(self, origins: Array, ends: Array) -> tuple[Array, Array]:
        """Of the beams along the last axis: those that end on a wall, and that pass through one."""
        lengths = abs(ends - origins) + 1e-9
        ways, along = (ends - origins) / lengths, np.zeros(lengths.shape)
        for _ in range(_MARCHES):
            room = self._distances.take(self._cells(origins + along * ways))
            along = np.minimum(along + np.maximum(room, self.cell / 2) * (room > 0), lengths)
        hits = abs(self._distances.take(self._cells(ends))) <= self.tolerance
        passes = (room <= 0) & (along < lengths - self.tolerance) & ~hits
        return hits.mean(axis=-1), passes.mean(axis=-1)

    def refined(self, points: Array, outer: tuple[Array, Array], poses: Array) -> Array:
        """Gauss-Newton for each row (shift, yaw) of `poses`, which moves a row of `points`.

        The map has them at origin + turn * moved point, where `outer` is those origins and turns.
        """
        (origins, turns), poses = outer, poses.astype(complex)
        for width in _WIDTHS:
            arms = np.exp(1j * poses[:, 1:].real) * points
            cells = self._cells(origins + turns * (poses[:, :1] + arms))
            errors, slopes = self._distances.take(cells), self._slopes.take(cells) / turns
            rows = np.stack([slopes.real, slopes.imag, (1j * arms * slopes.conj()).real], axis=1)
            weighted = rows * np.exp(-((errors / max(width, self.cell)) ** 2) / 2)[:, None]
            normal = weighted @ rows.swapaxes(1, 2) + 0.005 * errors.shape[1] * np.eye(3)
            x, y, yaw = np.linalg.solve(normal, -weighted @ errors[..., None])[..., 0].T
            poses += np.column_stack([x + 1j * y, yaw])
        return poses

    def searched(self, points: Array, place: complex, yaw: float) -> Array:
        """Rows of the likeliest (shift, yaw) in the body's frame, for one scan in that frame."""
        yaws = np.linspace(-math.pi, math.pi, _YAWS, endpoint=False)
        pitch = max(round(_PITCH / self.cell), 1)
        steps = pitch * np.arange(-(count := round(_SEARCHED / pitch / self.cell)), count + 1)
        across, up = (each.ravel() for each in np.meshgrid(steps, steps))
        cells = self._cells(place + np.exp(1j * (yaw + yaws))[:, None] * points[::2])
        moved = cells[:, :, None] + (across + up * self._distances.shape[1])
        shifts = (across + 1j * up) * self._step * np.exp(-1j * yaw)
        scores = self._likeness.take(moved, mode="clip").mean(axis=1) - 0.02 * abs(shifts)
        by_yaw = scores.max(axis=1)
        peaks = np.where(by_yaw >= ndimage.maximum_filter1d(by_yaw, 5, mode="wrap"), by_yaw, 0.0)
        best = peaks.argsort()[-_STARTS:]
        return np.column_stack([shifts[scores[best].argmax(axis=1)], yaws[best]])
