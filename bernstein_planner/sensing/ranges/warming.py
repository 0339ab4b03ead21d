"""Loading the compiled loops before the first message needs them."""

from __future__ import annotations

import functools

import numpy as np

from ..matching import _icp
from . import _beams, _cells, _glints, _parts, _rays


@functools.cache
def warm_up() -> None:
    """Call each loop once, with the types that it gets from messages."""
    fan, ranges, poses = np.array([0.0, 0.1]), np.ones(2), np.eye(3, 4)[None].copy()
    points, table, times = np.array([1, 1j]), np.ones((2, 9)), np.zeros((2, 2))
    _beams.tested(fan, ranges, ranges, poses, table, 0.1)
    _beams.compared(fan, ranges, poses, table, 0.0)
    _beams.covered(points, points, np.array([0, 2]), np.ones(1))
    _parts.widths(points, ranges, 0.1)
    _parts.fitted(points, ranges, _parts.labelled(points, ranges, 0.1, 0j), 2, 0j)
    _cells.mark_rays(times, points, 2 * points, 1.0, 0.0, 1.0)
    _cells.mark_disc(times, 0j, 1.0, 0j, 1.0, 0.0)
    _cells.strongest(table, table, 1.0, 1.0, 0)
    _glints.glints(points, ranges, 0.1, 0j)
    _icp.aligned(_icp.outline(points), _icp.outline(points), 0j, 1 + 1j)
    _cells.first_in_cell(table, 1.0, 1.0)
    _rays.obstacles(table, table[0])
    _rays.sift(table, 0, table, table[0], np.zeros(1, np.int32), table, 0)
    _rays.passed(table, table[0], table, 0.1)
    _rays.as_scan(points, np.ones(2, bool), 4)
