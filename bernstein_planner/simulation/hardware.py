"""What is imperfect about the simulated robot. The defaults are those of an ordinary one."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields

from ..model import checks


@dataclass(frozen=True, kw_only=True)
class Hardware:
    """Noise is a standard deviation, drawn anew for each reading."""

    delay: float = 0.08  # s before a command has any effect
    lag: float = 0.1  # s, the time constant of the motors
    dead_band: float = 0.02  # m/s below which the motors do nothing
    turn_dead_band: float = 0.05  # rad/s
    slip: float = 0.02  # the share of speed and turn rate that is lost
    grip: float = 0.6  # the coefficient of friction, beyond which the body slides; 0 is never
    speed_gain: float = 1.0
    turn_gain: float = 0.92
    pull: float = 0.01  # rad/m to the left, as from wheels of unequal size
    drift: float = 0.01  # m of error in the pose for each metre driven
    turn_drift: float = 0.0  # the share by which odometry overstates each turn
    correction_distance: float = 2.0  # m driven before that error goes, in one jump
    position_noise: float = 0.003
    heading_noise: float = 0.003
    speed_noise: float = 0.01  # in m/s, and in rad/s for the turn rate
    range_noise: float = 0.005
    scan_beams: int = 360
    scan_span: float = math.tau  # rad, centred on straight ahead
    scan_range: float = 6.0

    def __post_init__(self) -> None:
        others = "pull", "turn_drift", "scan_beams"
        checks.numbers_of(self, *(f.name for f in fields(self) if f.name not in others), at_least=0)
        checks.numbers_of(self, "pull", "turn_drift")
        checks.number("scan_beams", self.scan_beams, at_least=1)
        checks.numbers_of(self, "correction_distance", "scan_span", "scan_range", above=0)

    @property
    def command_delay(self) -> float:
        """What the planner and the tracker should be told of this base (s)."""
        return round(self.delay + self.lag, 6)
