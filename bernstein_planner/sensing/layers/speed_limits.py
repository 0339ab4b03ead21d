"""Limits on speed that come at run time, as Nav2 sends them."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...curves.basis import Array
from ...errors import ScenarioError
from ...messages.frames import Frames
from ...messages.reports import INVALID_INPUT, Diagnosis
from ...model import Grid, Robot, checks, size_limits
from ...model.route import Zone
from ...settings.margin import PLANNED_SHARE
from ...settings.planner import Settings
from .masks import Mask
from .regions import covering

_KEEP_OUT, _SHARE = 0, 1  # types of filter; the other is in m/s


class SpeedLimit:
    """The last nav2_msgs/SpeedLimit. After a bad one, no plan is made until a good one comes."""

    def __init__(self, share: float = PLANNED_SHARE) -> None:
        self._share = share
        self._value, self._is_percentage = 0.0, False
        self._unreadable: Diagnosis | None = None
        self._too_low: Diagnosis | None = None

    @property
    def problem(self) -> Diagnosis | None:
        return self._unreadable or self._too_low

    def receive(self, message: Any, now: float) -> Diagnosis | None:
        try:
            self._value = checks.number("speed_limit", message.speed_limit, at_least=0)
            self._is_percentage, self._unreadable = bool(message.percentage), None
        except ScenarioError as error:
            self._unreadable = Diagnosis.of("speed_limit", error)
        return self._unreadable

    def applied(self, settings: Settings) -> Settings:
        robot, self._too_low = settings.robot, None
        most = _speed(self._value, self._is_percentage, robot.max_speed, self._share)
        if most == math.inf:
            return settings
        if most < robot.min_speed:
            self._too_low = Diagnosis(INVALID_INPUT, f"a limit of {most:g} m/s is below min_speed")
            return settings
        body = dataclasses.replace(settings.bodies[0], robot=_slowed(robot, most))
        return dataclasses.replace(settings, bodies=(body,))


class SpeedMask(Mask):
    """A speed filter's mask, as the zones of a scenario."""

    def __init__(self, frames: Frames, is_required: bool = False) -> None:
        super().__init__("speed", frames, is_required)
        self.zones: tuple[Zone, ...] = ()
        self._made_for: tuple[int, float] | None = None
        self._regions: tuple[Array | None, dict[int, list[Array]]] = None, {}
        self._unusable: Diagnosis | None = None

    @property
    def problem(self) -> Diagnosis | None:
        return super().problem or self._unusable

    def update(self, full_speed: float) -> None:
        """A limit in per cent is of `full_speed`."""
        self.layer.update()
        info, grid = self.info, self.layer.grid
        if info is None or grid is None or self._made_for == (self.version, full_speed):
            return
        self._made_for, self._unusable = (self.version, full_speed), None
        try:
            zones = tuple(self._zones(grid, _limits(info, grid, full_speed)))
            size_limits.at_most(size_limits.MAX_ZONES, len(zones), "zones")
            self.zones = zones
        except ScenarioError as error:
            self._unusable = Diagnosis.of("speed_mask", error)

    def _zones(self, grid: Grid, limits: dict[int, float]) -> Iterator[Zone]:
        if self._regions[0] is not grid.cells:  # which a moving frame leaves as they are
            self._regions = grid.cells, {}
        regions = self._regions[1]
        for value, limit in limits.items():
            if value not in regions:
                regions[value] = covering(grid.cells == value)
            for region in regions[value]:
                corners = (grid.corner + grid.step * region).tolist()
                yield Zone(tuple((each.real, each.imag) for each in corners), limit)


def _limits(info: Any, grid: Grid, full_speed: float) -> dict[int, float]:
    """As in Nav2, a free cell has no limit, and nor has one whose limit is 0 or less."""
    if info.type == _KEEP_OUT:
        return {}
    base, step = checks.number("base", info.base), checks.number("multiplier", info.multiplier)
    limits = {
        value: _speed(base + value * step, info.type == _SHARE, full_speed, PLANNED_SHARE)
        for value in np.unique(grid.cells[grid.cells > 0]).tolist()
    }
    return {value: limit for value, limit in limits.items() if limit < math.inf}


def _speed(limit: float, is_percentage: bool, full_speed: float, share: float) -> float:
    return limit * (full_speed / 100 if is_percentage else share) if limit > 0 else math.inf


def _slowed(robot: Robot, most: float) -> Robot:
    return dataclasses.replace(
        robot, max_speed=min(robot.max_speed, most), min_speed=max(robot.min_speed, -most)
    )
