"""What a robot believes at one instant, and the figures that show it. Places are complex."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..curves.basis import Array
from ..model import Cause, Grid, Robot, State
from ..model.nearest import capsules_in
from ..model.terrain import terrain_of
from .display import POINTS, Figure, blame_figures, body_lines, lines_of, pen_of
from .marker_shapes import LINE_LIST, LINE_STRIP

BELIEF, BELIEF_TYPE = "belief_markers", "visualization_msgs/msg/MarkerArray"

_SEEN, _REMEMBERED = (0.0, 0.6, 0.55, 1.0), (0.55, 0.4, 0.75, 1.0)
_STANDING, _MOVING = (0.35, 0.4, 0.5, 1.0), (0.85, 0.3, 0.55, 1.0)
_FREE, _STOP = (0.3, 0.75, 0.35, 0.8), (1.0, 0.6, 0.0, 1.0)
_EVERYWHERE = 1e9 * (1 + 1j)


class Belief(NamedTuple):
    robot: Robot
    frame: str
    seen: dict[str, Array]  # the newest returns, by topic
    remembered: Array
    standing: Sequence[Array]  # the outlines of markers and of other robots
    movers: Sequence[tuple[Array, Array]]  # each one's outline and course
    free_space: Grid | None
    map: Grid | None
    route: Array  # the waypoints that are still ahead, and the goal
    plan: Array  # the rest of its path
    committed: Array  # the way to its stop
    stop: State | None
    cause: Cause | None


def belief_figures(belief: Belief) -> list[Figure]:
    """Each has a namespace of its own, so that a viewer can turn it off."""
    pen = pen_of(belief.robot)
    returns = [(f"seen/{topic}", places, _SEEN) for topic, places in belief.seen.items()]
    returns += [("remembered", belief.remembered, _REMEMBERED)]
    stop = body_lines(belief.robot, belief.stop) if belief.stop else lines_of([])
    moving = lines_of([chain for mover in belief.movers for chain in mover])
    figures = [
        *(Figure(name, POINTS, places, 2 * pen, pen, colour) for name, places, colour in returns),
        Figure("known_free_space", LINE_LIST, _border(belief.free_space), pen / 2, pen, _FREE),
        Figure("standing", LINE_LIST, lines_of(belief.standing), pen, pen, _STANDING),
        Figure("movers", LINE_LIST, moving, pen, 2 * pen, _MOVING),
        Figure("committed", LINE_STRIP, belief.committed, 2 * pen, 6 * pen, _STOP),
        Figure("stop", LINE_LIST, stop, pen, 6 * pen, _STOP),
    ]
    shown = [each for each in figures if len(each.points) > (each.kind == LINE_STRIP)]
    return shown + blame_figures(belief.cause, belief.robot)


def _border(grid: Grid | None) -> Array:
    edges = capsules_in(terrain_of(grid, False, ()), -_EVERYWHERE, _EVERYWHERE)
    return np.stack([edges["a"], edges["b"]], axis=1).ravel()
