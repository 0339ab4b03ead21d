"""A robot's goal, its plan, and what has been learnt in pursuing them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ..model import Points, State, Trajectory
from ..motion.scaled_path import ScaledPath
from ..motion.timed_trajectory import TimedTrajectory
from ..safety.commitment import Proposal
from ..safety.free_space import Frontier
from .commander.move import Move
from .docking.dock import Dock
from .routes.itinerary import Itinerary


class ReferencePath(NamedTuple):
    """A way towards the goal that heeds no walker. It steers other moves, and is never driven."""

    trajectory: Trajectory
    short: float = 0.0  # of its end, where something stands there (m)
    boxed_in: bool = False  # whether it begins in a direction that the robot has no room to face
    is_unconfirmed: bool = False  # whether it leads through returns that are only remembered


class InitialGuess(NamedTuple):
    """A plan that could not be driven. Repairing it is far quicker than finding it was."""

    trajectory: Trajectory
    margins: Sequence[float]  # the shares of noise_margin that are worth trying


class Blindness(NamedTuple):
    """Why the next plan must look first: it may neither reverse nor cover these points."""

    unseen: Points | None = None

    @classmethod
    def at(cls, frontier: Frontier | None) -> Blindness:
        """Floor behind the robot needs only a look."""
        return cls(Points(frontier.unseen) if frontier and not frontier.in_reverse else None)


@dataclass
class Approach:
    """A drive up to what shuts the only way to the goal."""

    trajectory: Trajectory
    passes: list[float]  # its own time at each waypoint that is still ahead
    brakes_at: float  # those after this time are not met
    proposal: Proposal | None = None  # once the gate has admitted it


@dataclass
class Goal:
    state: State  # where the stage of its route that is in hand ends
    waypoints: list[tuple[float, float]]  # those still ahead
    received: float
    lane: float = 0.0  # for a path: how far it may be from the lines between the waypoints (m)
    corner: complex | None = None  # where the line to the first of them begins
    answered: bool = False
    begun: bool = False  # whether the robot has moved towards it
    last_plan: ScaledPath | None = None
    margin: float = 1.0  # the share of noise_margin that it was made with
    reached: float = 0.0  # the time of that plan which the robot has come to
    reference: ReferencePath | None = None
    guess: InitialGuess | None = None
    blindness: Blindness | None = None
    look: list[float] = field(default_factory=list)  # turns that would show the floor it needs
    looks: list[complex] = field(default_factory=list)  # where it has stopped to look
    shunned: list[complex] = field(default_factory=list)  # hiding places that it could not pass
    resumes: Goal | None = None  # the real goal, of a robot that is making way for another
    failures: int = 0  # of solves in a row, while the robot stood
    is_in_doubt: bool = False  # whether a plan may end beside it: see far_goal.py
    move: Move | None = None  # that was commanded. Nothing is planned then, and `state` is unused
    approach: Approach | None = None
    approached: float | None = None  # when one was last sought, unless the robot has since set off
    dock: Dock | None = None  # to drive into; `state` is then its staging pose
    undocks: bool = False  # whether all that is asked is to leave the dock
    itinerary: Itinerary = field(default_factory=Itinerary)


@dataclass
class Plan:
    """A proven plan that the gate has admitted. It may be for the last goal."""

    proposal: Proposal
    passes: list[float]  # its own time at each waypoint that is still ahead
    published: TimedTrajectory  # the timing that `control_points` has
    off_plan: str = ""  # why only a new plan will do
    troubled_since: float = math.inf  # by that, or by an obstruction
    stalled_since: float = math.inf  # at the edge of the known free space
    held_since: float = math.inf  # by the speed limit near people
    waiting: tuple[float, float] | None = None  # for other robots: since, and until the next try
