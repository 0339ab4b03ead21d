"""A Nav2 costmap filter: its announcement, and the mask that follows."""

from __future__ import annotations

from typing import Any

from ...messages.frames import Frames
from ...messages.reports import INVALID_INPUT, Diagnosis
from .maps import Map


class Mask:
    """No plan is made without the mask of a filter that is required, announced or on offer."""

    def __init__(self, name: str, frames: Frames, is_required: bool = False) -> None:
        self._name, self.layer, self.info = name, Map(frames), None
        self._is_required, self._is_offered, self._changes = is_required, False, 0

    @property
    def version(self) -> int:
        return self.layer.version + self._changes

    @property
    def problem(self) -> Diagnosis | None:
        if problem := self.layer.problem:
            return problem._replace(detail=f"{self._name}_mask: {problem.detail}")
        if self.info is None and (self._is_required or self._is_offered):
            why = "it is required" if self._is_required else "yet its server is there"
            detail = f"{self._name}_filter_info: nothing has arrived, and {why}"
            return Diagnosis(INVALID_INPUT, detail)
        if self.info is not None and self.layer.grid is None:
            return Diagnosis(INVALID_INPUT, f"{self._name}_mask: announced, but it has not arrived")
        return None

    def offer(self, is_offered: bool) -> None:
        """Whether its announcement has a publisher, as only the transport can know."""
        self._changes += is_offered != self._is_offered
        self._is_offered = is_offered

    def announce(self, info: Any, now: float) -> None:
        self.info, self._changes = info, self._changes + 1

    def receive(self, message: Any, now: float) -> Diagnosis | None:
        """A mask may overtake its announcement, which is no fault of the mask's."""
        return self.problem if self.layer.receive(message, now) else None
