"""What is in the way, as data."""

from __future__ import annotations

from dataclasses import dataclass

from .checks import Point


@dataclass(frozen=True)
class Cause:
    """The thing to blame, and the gap that it leaves: to the body, or to the far side of a passage.

    It is measured to explain a refusal, and proves nothing.
    """

    what: str
    point: Point  # on the thing, where it is now
    span: tuple[Point, Point]  # the ends of the gap, of which the first is on the thing
    gap: float
    needed: float
    obstacle: int | None = None  # its index; None for the map or a keep-out zone
    source: str = ""  # on a robot, the topic that showed it
    age: float | None = None  # and how long ago (s)

    @property
    def shortfall(self) -> float:
        return max(self.needed - self.gap, 0.0)

    @classmethod
    def of(
        cls, what: str, on: complex, across: complex, gap: float, needed: float, index: int | None
    ) -> Cause:
        span = (float(on.real), float(on.imag)), (float(across.real), float(across.imag))
        return cls(what, span[0], span, max(float(gap), 0.0), float(needed), index)
