"""From an order of moves to plain timed routes: each waits only for earlier moves that it meets."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import shapely

from ..lattice.occupancy import INSTANT
from ..lattice.primitives import DURATION, MOST_PIECES, leg, turn_time
from ..lattice.roadmap import xy
from ..lattice.routes import Leg, Route, Router
from ..lattice.safe_intervals import turn_between
from .lacam import Move


def timed(router: Router, group: Sequence[int], moves: Sequence[Move]) -> dict[int, Route]:
    """Every move is from rest to rest, so any delay keeps the order and the routes apart."""
    edges = router.roadmap.edges[[edge for _, edge in moves]]
    ends = router.roadmap.nodes[np.stack([edges["tail"], edges["head"]], axis=1)]
    lines = shapely.linestrings(xy(ends)) if moves else np.empty(0, object)
    tree, radii = shapely.STRtree(lines), np.array([router.journeys[i].radius for i, _ in moves])
    finished, pieces = np.zeros(len(moves)), np.empty((MOST_PIECES + 1, 5))
    legs: dict[int, list[Leg]] = {index: [] for index in group}
    poses = {index: (0.0, router.journeys[index].start_heading) for index in group}
    for k, (index, edge) in enumerate(moves):
        drive, (clock, heading) = router.drives[index], poses[index]
        length, facing = float(edges[k]["length"]), float(edges[k]["heading"])
        clock += turn_time(turn_between(heading, facing), drive.spin_rate, drive.turn_acceleration)[
            0
        ]
        near = tree.query(lines[k], "dwithin", radii[k] + radii.max())
        near = near[(near < k) & (finished[near] > clock)]
        met = near[shapely.distance(lines[k], lines[near]) <= radii[k] + radii[near]]
        begin = max(clock, finished[met].max(initial=-1.0) + 10 * INSTANT)
        finished[k] = (
            begin + pieces[: leg(drive, 0.0, 0.0, length, 0.0, 0.0, pieces), DURATION].sum()
        )
        legs[index].append(Leg(edge, 0, begin))
        poses[index] = float(finished[k]), facing
    return {index: router.driven(index, legs[index]) for index in group}
