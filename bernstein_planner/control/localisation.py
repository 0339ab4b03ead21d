"""The pose that the tracker steers by: odometry, drawn gently towards the localiser.

A localiser corrects the pose in steps of a centimetre or so, which are mostly noise. Steering for
each makes the robot weave. Steps that keep pointing to one side show that it slips that way, as on
a side slope, and the heading is then turned to the course that it really makes. Steps that
point out of bends show how far its tyres creep, as those of skid steering do on any floor.
"""

from __future__ import annotations

import cmath
import math

from .ratio import Ratio
from .saturation import clip
from .state import StampedState

_EASING = 0.7  # s in which a step is taken up
_MOST_HELD = 0.025, 0.02  # m and rad; what there is of a step beyond these is taken up at once
_SLIP_DISTANCE = 3.0  # m over which the angle of slip is learned
_MOST_SLIP = 0.2  # rad
_LONGEST_GAP = 0.5  # s between poses, after which it starts afresh
_MOST_CREEP = 0.15  # m/rad
_LEAP = 0.04  # m; more of a step than this is no creep
CORNERING = 0.5  # m/s, below which a turn is more and more one on the spot


def outwards(speed: float, turn: float) -> float:
    """The share of a turn that is cornering, and positive if that throws the robot to its left."""
    return -turn * clip(speed / CORNERING, 1.0)


class SmoothedPose:
    def __init__(self) -> None:
        self._last: tuple[StampedState, complex, float] | None = None  # with its odometry
        self._slip, self._held = 0.0, 0j
        self.creep = Ratio(window=_EASING, prior=0.05, most=_MOST_CREEP)

    def of(self, fix: StampedState, place: complex, yaw: float) -> StampedState:
        """`place` and `yaw` are the pose by odometry at the fix's time, in any fixed frame."""
        smoothed, held = fix, 0j
        if self._last and 0 <= (step := fix.time - self._last[0].time) <= _LONGEST_GAP:
            last, place_then, yaw_then = self._last
            move = (place - place_then) * cmath.rect(1, last.heading + self._slip - yaw_then)
            miss = fix.position - last.position - move
            turn = math.remainder(fix.heading - last.heading - (yaw - yaw_then), math.tau)
            kept = math.exp(-step / _EASING)
            held = miss * min(kept, _MOST_HELD[0] / max(abs(miss), 1e-12))
            heading = fix.heading - clip(kept * turn, _MOST_HELD[1])
            smoothed = fix._replace(position=fix.position - held, heading=heading)
            leap = clip(((miss - self._held) * cmath.rect(1, -heading)).imag, _LEAP)
            thrown = outwards(fix.speed, fix.turn_rate * step)
            self.creep.learn(thrown, leap + self._slip * fix.speed * step, step)
            if abs(fix.speed) > 0.1:
                aside = clip(((miss - held) * cmath.rect(1, -heading)).imag, _MOST_HELD[0] / 2)
                change = (aside - self.creep.value * thrown) / math.copysign(
                    _SLIP_DISTANCE, fix.speed
                )
                self._slip = clip(self._slip + change, _MOST_SLIP)
        self._last, self._held = (smoothed, place, yaw), held
        slip = self._slip * min(abs(fix.speed) / 0.2, 1.0)
        return smoothed._replace(heading=smoothed.heading + slip)
