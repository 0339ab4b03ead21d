"""Limits on speed that come at run time, as Nav2 sends them."""

from __future__ import annotations

import dataclasses
import math
from typing import Any, NamedTuple

from ..errors import ScenarioError
from ..messages.frames import Frames
from ..messages.reports import INVALID_INPUT, Diagnosis
from ..model import checks
from ..settings.planner import Settings
from .masks import Mask

_KEEP_OUT, _SHARE = 0, 1  # types of filter; the other is in m/s


class SpeedLimit:
    """The lower of the last nav2_msgs/SpeedLimit, and of a speed mask's where the robot is.

    After a bad message, no plan is made until a good one comes.
    """

    def __init__(self, frames: Frames) -> None:
        self.mask = Mask("speed", frames)
        self._sent = self._here = _Limit()
        self._unreadable: Diagnosis | None = None
        self._too_low: Diagnosis | None = None

    @property
    def problem(self) -> Diagnosis | None:
        return self._unreadable or self._too_low or self.mask.problem

    def receive(self, message: Any, now: float) -> Diagnosis | None:
        try:
            value = checks.number("speed_limit", message.speed_limit, at_least=0)
            self._sent, self._unreadable = _Limit(value, bool(message.percentage)), None
        except ScenarioError as error:
            self._unreadable = Diagnosis.of("speed_limit", error)
        return self._unreadable

    def note_place(self, place: complex) -> None:
        """As in Nav2, an unknown cell changes nothing, and 0 or a limit below 0 is none."""
        self.mask.layer.update()
        info, grid = self.mask.info, self.mask.layer.grid
        if info is None or grid is None or info.type == _KEEP_OUT:
            return
        value = int(grid.cells[cell]) if (cell := grid.cell_at(place)) else 0
        if value >= 0:
            limit = value * float(info.multiplier) + float(info.base) if value else 0.0
            self._here = _Limit(limit if limit > 0 else 0.0, info.type == _SHARE)

    def applied(self, settings: Settings) -> Settings:
        robot, self._too_low = settings.bodies[0].robot, None
        most = min(limit.speed(robot.max_speed) for limit in (self._sent, self._here))
        if most == math.inf:
            return settings
        if most < robot.min_speed:
            self._too_low = Diagnosis(INVALID_INPUT, f"a limit of {most:g} m/s is below min_speed")
            return settings
        robot = dataclasses.replace(
            robot, max_speed=min(robot.max_speed, most), min_speed=max(robot.min_speed, -most)
        )
        body = dataclasses.replace(settings.bodies[0], robot=robot)
        return dataclasses.replace(settings, bodies=(body,))


class _Limit(NamedTuple):
    value: float = 0.0
    is_percentage: bool = False

    def speed(self, full: float) -> float:
        return self.value * (full / 100 if self.is_percentage else 1) or math.inf
