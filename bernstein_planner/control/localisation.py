"""The pose that the tracker steers by: odometry, drawn gently towards the localiser.

A localiser corrects the pose in steps of a centimetre or so, which are mostly noise. Steering for
each makes the robot weave. Steps that keep pointing to one side show that it slips that way, as on
a side slope, and the heading is then turned to the course that it really makes.
"""

from __future__ import annotations

import cmath
import math

from .saturation import clip
from .state import StampedState

_EASING = 0.7  # s in which a step is taken up
_MOST_HELD = 0.025, 0.02  # m and rad; what there is of a step beyond these is taken up at once
_SLIP_DISTANCE = 3.0  # m over which the angle of slip is learned
_MOST_SLIP = 0.2  # rad
_LONGEST_GAP = 0.5  # s between poses, after which it starts afresh


class SmoothedPose:
    def __init__(self) -> None:
        self._last: tuple[StampedState, complex, float] | None = None  # with its odometry
        self._slip = 0.0

    def of(self, fix: StampedState, place: complex, yaw: float) -> StampedState:
        """`place` and `yaw` are the pose by odometry at the fix's time, in any fixed frame."""
        smoothed = fix
        if self._last and 0 <= (step := fix.time - self._last[0].time) <= _LONGEST_GAP:
            last, place_then, yaw_then = self._last
            move = (place - place_then) * cmath.rect(1, last.heading + self._slip - yaw_then)
            miss = fix.position - last.position - move
            turn = math.remainder(fix.heading - last.heading - (yaw - yaw_then), math.tau)
            kept = math.exp(-step / _EASING)
            held = miss * min(kept, _MOST_HELD[0] / max(abs(miss), 1e-12))
            heading = fix.heading - clip(kept * turn, _MOST_HELD[1])
            smoothed = fix._replace(position=fix.position - held, heading=heading)
            if abs(fix.speed) > 0.1:
                aside = clip(((miss - held) * cmath.rect(1, -heading)).imag, _MOST_HELD[0] / 2)
                change = aside / math.copysign(_SLIP_DISTANCE, fix.speed)
                self._slip = clip(self._slip + change, _MOST_SLIP)
        self._last = smoothed, place, yaw
        slip = self._slip * min(abs(fix.speed) / 0.2, 1.0)
        return smoothed._replace(heading=smoothed.heading + slip)
