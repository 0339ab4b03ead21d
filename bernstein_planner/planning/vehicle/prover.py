"""The certifier, as one vehicle's planner calls it."""

from __future__ import annotations

from ...certify import verify
from ...model import Scenario, Trajectory, Vehicle


class LoneProver:
    """Proves every promise but those that a vehicle makes to its fleet."""

    def __init__(self, scenario: Scenario, vehicle: Vehicle) -> None:
        self._alone = scenario.with_only(vehicle)
        self.notes: dict[Trajectory, str] = {}  # what the certifier said of each that it passed

    def __call__(self, trajectory: Trajectory) -> Trajectory | None:
        """The trajectory with its certificate, or None."""
        verdict = verify(self._alone, [trajectory])
        if not verdict.ok:
            return None
        self.notes[verdict.trajectories[0]] = verdict.note
        return verdict.trajectories[0]
