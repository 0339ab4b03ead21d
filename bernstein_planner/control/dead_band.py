"""Commands for a base that ignores small ones.

A rate inside the dead band is made in pulses at the band's edge, as by a sigma-delta modulator: the
travel that the base still owes decides whether the next command is 0 or just past the band.
"""

from __future__ import annotations

import math

from ..model import Robot
from .saturation import clip, ramp
from .state import Command
from .tuning import Tuning

_PAST = 1.05  # times the band, for a pulse
_REPAID = 0.15  # s in which what is owed is made up
_MOST_OWED = 0.3  # s at the band's edge; the tracker's own feedback sees to more


class DeadBand:
    def __init__(self) -> None:
        self._ramped = Command()  # what the base's own ramps have made of the commands
        self._owed = [0.0, 0.0]  # m and rad

    def passed(
        self, robot: Robot, tuning: Tuning, wanted: Command, step: float, is_driving: bool
    ) -> Command:
        """What to send for `step` seconds. A robot that is stopping gets no pulses."""
        # A car's turn rate stands for a steering angle, which has no dead band.
        bands = tuning.dead_band_speed, 0.0 if robot.wheelbase else tuning.dead_band_turn_rate
        if not any(bands):
            return wanted
        speed, turn_rate = map(_pulsed, wanted, self._owed, bands) if is_driving else wanted
        if robot.min_speed >= 0:
            speed = max(speed, 0.0)
        if robot.wheelbase and wanted.speed:
            speed = speed if speed * wanted.speed > 0 else wanted.speed
            turn_rate *= speed / wanted.speed
        self._ramped = Command(
            robot.ramp(self._ramped.speed, speed, step),
            ramp(self._ramped.turn_rate, turn_rate, robot.max_turn_acceleration, step),
        )
        for i, (rate, made, band) in enumerate(zip(wanted, self._ramped, bands, strict=True)):
            owed = self._owed[i] + step * (rate - (made if abs(made) >= band else 0.0))
            self._owed[i] = clip(owed, _MOST_OWED * band) * (is_driving and abs(rate) < band)
        return Command(speed, turn_rate)


def _pulsed(rate: float, owed: float, band: float) -> float:
    if abs(rate) >= band:
        return rate
    due = rate + owed / _REPAID
    return math.copysign(_PAST * band, due) if abs(due) > band / 2 else 0.0
