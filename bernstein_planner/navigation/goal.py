"""A robot's goal, and what has been learnt in pursuing it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ..model import Points, State, Trajectory
from .paced import PacedPlan


class Guide(NamedTuple):
    """A way towards the goal that heeds no walker. It steers evasive moves, and is never driven."""

    trajectory: Trajectory
    short: float = 0.0  # of its end, where something stands there (m)


class Squeeze(NamedTuple):
    """A way out, from rest to rest, for a robot that is boxed in."""

    trajectory: Trajectory
    gap: float  # that it keeps from all that is fixed (m)
    guide: Trajectory  # a way on to the goal

    @property
    def detail(self) -> str:
        return f"it is boxed in, and works its way out with a gap of {self.gap:.2g} m"


class Draft(NamedTuple):
    """A plan that the obstacles overtook. Mending it is far quicker than finding it was."""

    trajectory: Trajectory
    margins: Sequence[float]  # those worth trying, of `attempts.MARGINS`


class Blindness(NamedTuple):
    """Why the next plan must look first: it may neither reverse nor cover these points."""

    unseen: Points | None = None


@dataclass
class Goal:
    state: State
    waypoints: list[tuple[float, float]]  # those still ahead
    received: float
    lane: float = 0.0  # for a path: how far it may be from the lines between the waypoints (m)
    corner: complex | None = None  # where the line to the first of them begins
    answered: bool = False
    begun: bool = False  # whether the robot has moved towards it
    last_plan: PacedPlan | None = None
    margin: float = 1.0  # the share of noise_margin that it was made with
    reached: float = -math.inf  # the last time at which the robot was on a plan for it
    claimed_until: float | None = None  # see Claiming
    claims: int = 0
    guide: Guide | None = None
    way_out: Squeeze | None = None  # for a robot that is boxed in, until it sets off
    squeezing: bool = False  # whether that was cut short, so that it needs another
    draft: Draft | None = None
    blindness: Blindness | None = None
    stalls: int = 0  # solves in a row that failed while the robot stood
