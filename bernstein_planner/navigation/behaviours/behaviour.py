"""What all behaviours share."""

from __future__ import annotations

import abc
import dataclasses

import shapely

from ...coordination.order import Order
from ...model import Robot
from ...safety.commitment import Proposal
from ..replanning.replanner import Replanner
from ..robot import LiveRobot


class Behaviour(abc.ABC):
    """Each robot has one of each kind."""

    def __init__(self, robot: LiveRobot, order: Order, replanner: Replanner) -> None:
        self.robot, self.order, self.replanner = robot, order, replanner
        self._proposal: Proposal | None = None

    @abc.abstractmethod
    def step(self, now: float) -> bool:
        """Act on `robot.snapshot`. Returns whether the gate's path is ours, and still wanted."""

    def submit(self, proposal: Proposal) -> bool:
        """Returns whether the gate has committed to it."""
        if self.robot.gate.submit(self.robot.snapshot, proposal):
            return False
        self._proposal = proposal
        return True

    @property
    def is_driving(self) -> bool:
        return self._proposal is not None and self._proposal is self.robot.gate.proposal

    def local_limits(self) -> Robot:
        """The robot, slowed as the zones that it is in ask."""
        robot, snapshot = self.robot.model, self.robot.snapshot
        here = shapely.Point(snapshot.pose.x, snapshot.pose.y)
        zones = (
            zone for zone in snapshot.scene.zones if shapely.Polygon(zone.polygon).covers(here)
        )
        most = min((zone.max_speed for zone in zones), default=robot.max_speed)
        if most >= robot.max_speed:
            return robot
        return dataclasses.replace(robot, max_speed=most, min_speed=max(robot.min_speed, -most))
