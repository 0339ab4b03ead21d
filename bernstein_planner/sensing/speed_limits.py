"""Limits on speed that come at run time, as Nav2 sends them."""

from __future__ import annotations

import dataclasses
from typing import Any

from ..errors import ScenarioError
from ..messages.reports import Diagnosis
from ..model import checks
from ..settings.planner import Settings


class SpeedLimit:
    """The last nav2_msgs/SpeedLimit. After a bad one, no plan is made until a good one comes."""

    def __init__(self) -> None:
        self._limit, self._is_share = 0.0, False
        self.problem: Diagnosis | None = None

    def receive(self, message: Any, settings: Settings) -> Diagnosis | None:
        before = self._limit, self._is_share
        try:
            self._limit = checks.number("speed_limit", message.speed_limit, at_least=0)
            self._is_share, self.problem = bool(message.percentage), None
            self.applied(settings)  # a robot that cannot stop may be unable to go so slowly
        except ScenarioError as error:
            (self._limit, self._is_share), self.problem = before, Diagnosis.of("speed_limit", error)
        return self.problem

    def applied(self, settings: Settings) -> Settings:
        if not self._limit:
            return settings
        (body,) = settings.bodies
        robot = body.robot
        most = self._limit * (robot.max_speed / 100 if self._is_share else 1)
        limits: dict[str, Any] = {
            "max_speed": min(robot.max_speed, most),
            "min_speed": max(robot.min_speed, -most),
        }
        slowed = dataclasses.replace(body, robot=dataclasses.replace(robot, **limits))
        return dataclasses.replace(settings, bodies=(slowed,))
