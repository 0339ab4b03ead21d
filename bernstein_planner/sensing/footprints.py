"""Outlines that robots announce as they pick up or put down a load."""

from __future__ import annotations

import dataclasses
from typing import Any

from ..errors import ScenarioError
from ..messages.reports import Diagnosis, named
from ..model import checks, size_limits
from ..model.checks import Point
from ..settings.planner import Body, Settings


class Footprints:
    """Each holds until the next, or until the parameters give the robot another body."""

    def __init__(self) -> None:
        self._outlines: dict[str, tuple[Point, ...] | None] = {}
        self._problems: dict[str, Diagnosis] = {}

    @property
    def problem(self) -> Diagnosis | None:
        return next(iter(self._problems.values()), None)

    def receive(self, body: Body, message: Any) -> Diagnosis | None:
        """Take in a Polygon in the body's frame. An empty one means the parameters' body."""
        try:
            size_limits.at_most(size_limits.MAX_BODY_VERTICES, len(message.points), "vertices")
            corners = [(point.x, point.y) for point in message.points]
            outline = checks.outline("the outline", corners) if corners else None
            _ = body.with_footprint(outline).robot.shape  # which may refuse it too
        except ScenarioError as error:
            self._problems[body.name] = Diagnosis.of(named(body.name, "footprint"), error)
            return self._problems[body.name]
        self._outlines[body.name] = outline
        self._problems.pop(body.name, None)
        return None

    def note_parameters(self, before: Settings, after: Settings) -> None:
        for old, new in zip(before.bodies, after.bodies, strict=True):
            was, now = (body.with_footprint(None).robot for body in (old, new))
            if (was.radius, was.footprint) != (now.radius, now.footprint):
                self._outlines.pop(new.name, None)

    def applied(self, settings: Settings) -> Settings:
        bodies = (body.with_footprint(self._outlines.get(body.name)) for body in settings.bodies)
        return dataclasses.replace(settings, bodies=tuple(bodies))
