"""How near a motion comes to people who may stray from their predicted course."""

from __future__ import annotations

import dataclasses

from ..certify import Fault
from ..model import Circle, Polygon
from ..motion.timed_trajectory import TimedTrajectory
from ..safety.snapshot import Snapshot
from ..sensing.outlines import NamedObstacle


def crowding(snapshot: Snapshot, motion: TimedTrajectory, duration: float) -> Fault | None:
    """Someone who would be too near within that time, if they strayed at their uncertainty."""
    unsteady = [_swelling(person) for person in snapshot.people if person.uncertainty]
    if not (unsteady and snapshot.is_measured):
        return None
    way = motion.part(snapshot.time, snapshot.time + duration)
    return snapshot.among(unsteady).fault(way, snapshot.robot.clearance)


def _swelling(person: NamedObstacle) -> NamedObstacle:
    obstacle = person.obstacle
    assert isinstance(obstacle, (Circle, Polygon))
    growth = max(obstacle.growth, person.uncertainty)
    return person._replace(obstacle=dataclasses.replace(obstacle, growth=growth))
