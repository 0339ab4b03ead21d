"""A path that runs along the lanes keeps their speed limits."""

from __future__ import annotations

import numpy as np

from ...model import RouteGraph, Vehicle, Zone
from ...model.lanes import slow_zones

_ALONG = 0.7  # the least cosine between an edge and a path that is not merely crossing it


def zones_along(graph: RouteGraph, deviation: float, vehicle: Vehicle) -> tuple[Zone, ...]:
    """Of each edge that the vehicle's lines follow, in its direction and within `deviation`."""
    zones, lines = list[Zone](), vehicle.lines
    begins, directions, lengths, *_ = graph.layout
    middle, extent = lines.mean(), abs(lines - lines.mean()).max() + deviation
    for index in np.flatnonzero(abs(begins - middle) <= extent + lengths).tolist():
        edge = graph.edges[index]
        if not (edge.speed_limit or edge.abs_speed_limit):
            continue
        local = (lines - begins[index]) / directions[index]
        firsts, chords = local[:-1], np.diff(local)
        is_along = chords.real > _ALONG * abs(chords)
        firsts, chords = firsts[is_along], chords[is_along]
        # The part of each line that is abreast of the edge, and how far to its side that lies.
        low, high = (((end - firsts.real) / chords.real).clip(0, 1) for end in (0, lengths[index]))
        sides = (firsts + np.array([low, high]) * chords).imag
        is_near = (sides.min(axis=0) <= deviation) & (sides.max(axis=0) >= -deviation)
        if ((high - low) * chords.real)[is_near].sum() > min(deviation, lengths[index] / 2):
            zones += slow_zones(graph, index, vehicle.robot, vehicle.start, deviation)
    return tuple(zones)
