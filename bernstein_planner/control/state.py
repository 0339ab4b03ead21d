"""What goes into the tracker, and what comes out."""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

from ..model import State


class Command(NamedTuple):
    speed: float = 0.0
    turn_rate: float = 0.0


class StampedState(NamedTuple):
    """Where a robot is, or should be, at a time."""

    time: float
    position: complex
    heading: float
    speed: float = 0.0
    turn_rate: float = 0.0

    @classmethod
    def of(cls, time: float, state: State) -> StampedState:
        rest = state.heading, state.speed, state.turn_rate
        return cls(time, state.position, *(value or 0.0 for value in rest))

    def coasted(self, time: float) -> StampedState:
        """The same robot at another time, on the arc that its speed and turn rate draw."""
        then, position, heading, speed, turn_rate = self
        half_turn = turn_rate * (time - then) / 2
        chord = speed * (time - then) * (math.sin(half_turn) / half_turn if half_turn else 1.0)
        position += cmath.rect(chord, heading + half_turn)
        return StampedState(time, position, heading + 2 * half_turn, speed, turn_rate)
