"""The tracker's parameters, and how far the drive's lateness lets them be heeded."""

from __future__ import annotations

from dataclasses import dataclass

from ..model import checks
from .drive_model import DriveModel

_PHASE = 0.8  # rad that the lateness may cost at the loop's natural frequency
_UNMODELLED = 0.04  # s of lateness that no model catches
_YIELD = 0.04  # s more for each m/s, since tyres are slower to turn a fast robot
_CALM_LATENESS = 0.35  # s that are allowed for on a straight, while the error is slight
_CALM_REACH = 0.6  # by which d is then longer, as a share
_SHORTEST = 0.1  # m of convergence distance; less would steer at the noise in the pose
_LONGEST, _SLOWEST = 2.0, 1.0  # m and rad/s; beyond these, the robot would wander off


@dataclass(frozen=True, kw_only=True)
class Tuning:
    rate: float = 50.0
    gain: float = 2.0  # 1/s
    convergence_distance: float = 0.25
    command_delay: float = 0.0
    odom_timeout: float = 0.5
    max_error: float = 0.5
    dead_band_speed: float = 0.0
    dead_band_turn_rate: float = 0.0

    def __post_init__(self) -> None:
        checks.numbers_of(self, "rate", "gain", "convergence_distance", above=0)
        checks.numbers_of(self, "odom_timeout", "max_error", above=0)
        checks.numbers_of(
            self, "command_delay", "dead_band_speed", "dead_band_turn_rate", at_least=0
        )

    def response(self, drive: DriveModel, speed: float, calm: float = 0.0) -> tuple[float, float]:
        """The frequency f (rad/s) at which errors are closed, and the convergence distance d (m).

            d = max(convergence_distance, |v| / most),    f = min(gain + |v| / d, most)

        `most` falls with the lateness, so that the loop stays damped when the prediction is off.
        Tyres answer slight turns late and weakly. So with `calm`, from 0 to 1, it falls further,
        and d grows: the heading is still held firmly, which damps the approach to the path.
        """
        lateness = drive.dead_time + max(drive.lags) / 3 + 1.5 / self.rate + _UNMODELLED
        lateness += _YIELD * abs(speed)
        most = _PHASE / (lateness + calm * max(_CALM_LATENESS - lateness, 0.0))
        closing = most / (1 + _CALM_REACH * calm)
        distance = max(min(self.convergence_distance, _LONGEST), _SHORTEST, abs(speed) / closing)
        return min(max(self.gain + abs(speed) / distance, _SLOWEST), most), distance
