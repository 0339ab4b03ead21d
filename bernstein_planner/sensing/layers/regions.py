"""Simple polygons that cover some of a grid's cells."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import shapely

from ...curves.basis import Array

_EXACT = 16  # an outline with more corners than this is smoothed
_MOST_CORNERS = 64
_SMOOTHING = 1.0  # cells


def covering(chosen: Array) -> list[Array]:
    """Each as complex corners, column + 1j row. They reach at most three cells further."""
    rows, columns = np.nonzero(np.diff(chosen, axis=1, prepend=False, append=False))
    runs = shapely.box(columns[::2], rows[::2], columns[1::2], rows[::2] + 1)
    parts = shapely.get_parts(shapely.simplify(shapely.union_all(runs), 0))
    pieces = (piece for part in parts for piece in _simple(_smoothed(part)))
    return [shapely.get_coordinates(piece)[:-1] @ [1, 1j] for piece in pieces]


def _smoothed(region: shapely.Polygon) -> shapely.Polygon:
    """A slanting edge is a staircase, each step of which the planner would have to mind."""
    if shapely.get_num_coordinates(region) <= _EXACT + 1:
        return region
    smooth = region.simplify(_SMOOTHING).buffer(1.01 * _SMOOTHING, join_style=2, mitre_limit=2)
    return smooth if smooth.covers(region) else region


def _simple(region: shapely.Polygon) -> Iterator[shapely.Polygon]:
    """Cut in two, until no piece has a hole or too many corners."""
    if not region.interiors and shapely.get_num_coordinates(region) <= _MOST_CORNERS:
        yield region
        return
    left, bottom, right, top = region.bounds
    if region.interiors or right - left > top - bottom:
        cut = region.interiors[0].centroid.x if region.interiors else (left + right) / 2
        halves = (left, bottom, cut, top), (cut, bottom, right, top)
    else:
        cut = (bottom + top) / 2
        halves = (left, bottom, right, cut), (left, cut, right, top)
    for half in halves:
        for piece in shapely.get_parts(region.intersection(shapely.box(*half))):
            if piece.area:
                yield from _simple(piece)
