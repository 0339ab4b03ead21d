"""A previous plan as the first guess for the next."""

from __future__ import annotations

import numpy as np

from ..model import Trajectory
from .chain import DURATION, MAX_TURN, Chain, chain_of
from .task import Task


def chain_to_resume(task: Task, previous: Trajectory) -> Chain | None:
    """None if the previous plan does not serve this errand."""
    chain = chain_of(previous, np.zeros(len(previous.segments) + 1, bool))
    if not np.isfinite(chain.table).all() or chain.table[:-1, DURATION].min() <= 0:
        return None
    positions, joint = chain.positions, 1
    moved = abs(positions[0] - task.start.position), abs(positions[-1] - task.goal.position)
    if max(moved) > 1.5 * task.scale or chain.turning().max() > 4 * MAX_TURN:
        return None
    for waypoint in task.stops[1:-1]:
        passed = np.flatnonzero(abs(positions[joint:-1] - waypoint) < 1e-6)
        if not len(passed):
            return None
        joint += int(passed[0]) + 1
        chain.pinned[joint - 1] = True
    return chain.refined(np.ones(chain.pieces)).lasting(task.duration)
