"""What the certifier answers."""

from __future__ import annotations

from dataclasses import dataclass

from ..model import Trajectory


@dataclass(frozen=True)
class Fault:
    """A promise that is broken, or that could not be proven.

    `kind` is malformed, start, goal, waypoint, deviation, lane, continuity, bounds, drift,
    clearance, keep_out, zone, separation, arrival, or the name of one of the robot's limits.
    """

    kind: str
    vehicle: str | None  # None if the fault is the whole plan's
    time: float | None  # an instant at which it shows, not always the first
    message: str  # what the vehicle does wrong, as the predicate of a sentence
    other: str | None = None  # the second vehicle, in a fault of separation
    obstacle: int | None = None  # the index of the one to blame, in a fault of clearance

    def __str__(self) -> str:
        when = "" if self.time is None else f"at {self.time:.3f} s, "
        return f"{when}{self.vehicle or 'the plan'} {self.message}"


@dataclass(frozen=True, eq=False)
class Verdict:
    """Either faults, or the trajectories with their certificates."""

    faults: tuple[Fault, ...] = ()
    trajectories: tuple[Trajectory, ...] = ()
    note: str = ""  # names each exception for the start that the proof needed

    @property
    def ok(self) -> bool:
        return not self.faults
