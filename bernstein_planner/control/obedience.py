"""Whether the base does as it is told.

A late, weak or held base never gains a rate that it was not lately told, however slowly it loses
one. A base that does so may only have been pushed. It is at fault if its motion also follows the
commands closely, by a gain that no working base has, and no lateness explains it.
"""

from __future__ import annotations

import collections
import math
from typing import NamedTuple

import numpy as np

from ..curves.basis import Array
from ..model import Robot
from .state import Command, StampedState

TICK = 0.1  # s over which commands are averaged
RATES = ("speed", "turn rate")
_LAGS = np.array([0.02, 0.15, 0.3, 0.6, 1.2, 2.4])  # s; the long ones stand for slow ramps
_LATE = 1.0  # s of lateness that are allowed for, beyond twice the given delay
_WINDOWS = 12, 20, 35  # ticks over which a gain is sought
_MOST_GAIN, _WILD_GAIN, _CONTRARY_GAIN = 1.5, 1.75, -0.25
_NOISE = np.array([0.05, 0.1])  # m/s and rad/s
_EXCESS = np.array([0.1, 0.2])  # m and rad beyond what was told, before a gain is sought
_MOMENT = 0.45  # s; a shorter push, or a jump of localisation, never makes that excess
_FORGETTING = 0.97  # of that excess, in a tick
_UNEXPLAINED = 0.2  # of the motion, and of the error of the best working base
_PATIENCE, _RETRY = 7.0, 1.5  # s of commands with no motion: at first, and in each later try
_PAST_A_BAND = 3.0  # times the noise; a smaller command may be in a dead band, and counts for less
_REST = 2.0  # s after a fault, for which nothing is followed
_IDLE = 6.0  # s without commands, after which a standstill is forgotten
_STIR = np.array([0.04, 0.1])  # m and rad that count as motion

_HINTS = "check the motors' directions", "check that left and right are not swapped"


class BaseFault(NamedTuple):
    detail: str
    may_pass: bool = False  # a safety stop is lifted, but wiring stays wrong


def responses(told: Array, latest: float) -> Array:
    """What bases of every dead time up to `latest`, and of every lag, make of a rate's commands.

    `told` goes by tick, and the result by dead time, lag and tick.
    """
    lagged, blend = np.empty((len(_LAGS), len(told))), -np.expm1(-TICK / _LAGS)
    rates = np.full(len(_LAGS), told[0])
    for tick, wanted in enumerate(told.tolist()):
        lagged[:, tick] = rates = rates + blend * (wanted - rates)
    ticks = np.arange(len(told)) - np.arange(round(latest / TICK) + 1)[:, None]
    return lagged[:, np.maximum(ticks, 0)].swapaxes(0, 1)


def best_gain(
    models: Array, made: Array, least: float = -math.inf, most: float = math.inf
) -> tuple[float, float]:
    """The least-squares gain of the model that fits best, and the squared error that is left."""
    xx, xy = (models**2).sum(axis=-1).ravel(), (models @ made).ravel()
    gains = np.clip(xy / (xx + 1e-9), least, most)
    errors = made @ made - gains * (2 * xy - gains * xx)
    return float(gains[errors.argmin()]), float(errors.min())


def _proven_gain(own: Array, cause: Array, made: Array, noise: float) -> float | None:
    """The gain from `cause`, if that explains what no working base's answer to `own` does.

    It must hold for the changes, which a current leaves alone, and for the rates themselves.
    """
    cause = cause[: len(cause) // 2 + 1, : len(_LAGS) // 2 + 1]  # far later, any sign would fit
    own_changes, changes, changed = (x - x.mean(axis=-1, keepdims=True) for x in (own, cause, made))
    gain, error = best_gain(changes, changed)
    working = best_gain(own_changes, changed, 0.0, _MOST_GAIN)[1]
    is_clear = error + len(made) * (noise / 5) ** 2 < _UNEXPLAINED * changed @ changed
    whole, left = best_gain(cause, made)
    is_alike = 0.5 < whole / (gain or math.inf) < 2 and left < _UNEXPLAINED * made @ made
    is_better = left < _UNEXPLAINED * best_gain(own, made, 0.0, _MOST_GAIN)[1]
    return whole if is_clear and is_alike and is_better and error < working else None


class Obedience:
    """Tell it each command, with the state that was measured at the time."""

    def __init__(self) -> None:
        # By tick: the two commands, the rates by odometry, and the rates by the located pose.
        self._rows = collections.deque[list[float]](maxlen=2 * max(_WINDOWS))
        self._poses = collections.deque[StampedState](maxlen=3)
        self._excess = np.zeros((2, 2))  # by those two sources, and by rate
        self._range = np.zeros((2, 2))  # the least and the greatest rates that it may now have
        self._adrift = np.zeros(2)  # the rates that it had unbidden at first, as in a current
        self._time = self._began = self._told_at = self._faulted = -math.inf
        self._last, self._sums = Command(), (0.0, 0.0)
        self._stirred, self._unmoved = np.zeros(2), 0.0  # since it last moved; for how long (s)

    def is_resting(self, now: float) -> bool:
        return 0 <= now - self._faulted < _REST

    def check(
        self, now: float, command: Command, fix: StampedState | None, robot: Robot, delay: float
    ) -> BaseFault | None:
        step, last, self._time, self._last = now - self._time, self._last, now, command
        if fix is None or not 0 <= step <= _LATE or self.is_resting(now):
            self._rows.clear()
            self._poses.clear()
            self._began, self._sums, self._excess[:] = now, (0.0, 0.0), 0.0
            self._range[:] = [[-math.inf], [math.inf]]
            self._adrift = abs(np.subtract(fix[3:], command)) if fix else self._adrift
            return None
        self._sums = self._sums[0] + step * last.speed, self._sums[1] + step * last.turn_rate
        if (span := now - self._began) < TICK - 1e-6:
            return None
        row = [self._sums[0] / span, self._sums[1] / span, *fix[3:], *self._located_rates(fix)]
        self._rows.extend([row] * round(span / TICK))
        self._began, self._sums = now, (0.0, 0.0)
        rows = np.array(self._rows)
        noise = np.minimum(_NOISE, [robot.max_speed / 5, robot.max_turn_rate / 5])
        fault = self._standstill(now, span, rows[-1], noise)
        fault = fault or self._contrary(rows, noise, robot, _LATE + 2 * delay)
        self._faulted = now if fault else self._faulted
        return fault

    def _located_rates(self, fix: StampedState) -> tuple[float, float]:
        """Encoders that are swapped along with the motors agree with the commands."""
        if not self._poses or fix.time != self._poses[-1].time:
            self._poses.append(fix)
        first = self._poses[0]
        if fix.time <= first.time:
            return fix[3:]
        turned = math.remainder(fix.heading - first.heading, math.tau)
        ahead = (fix.position - first.position) * np.exp(-1j * (first.heading + turned / 2))
        return ahead.real / (fix.time - first.time), turned / (fix.time - first.time)

    def _standstill(self, now: float, span: float, row: Array, noise: Array) -> BaseFault | None:
        self._stirred += span * row[2:4]
        if (abs(self._stirred) > _STIR).any() or not 0 <= now - self._told_at < _IDLE:
            self._stirred[:], self._unmoved = 0.0, 0.0
        if (size := (abs(row[:2]) / noise).max()) > 1:
            self._told_at = now
            self._unmoved += span * min(size / _PAST_A_BAND, 1.0) ** 2
        if self._unmoved < _PATIENCE:
            return None
        self._stirred[:], self._unmoved = 0.0, _PATIENCE - _RETRY
        return BaseFault(
            "the base does not move when it is told to; check its safety stop, that it hears "
            "cmd_vel, its dead band and its odometry",
            may_pass=True,
        )

    def _contrary(self, rows: Array, noise: Array, robot: Robot, latest: float) -> BaseFault | None:
        recent, made = _MOST_GAIN * rows[-round(latest / TICK) :, :2], rows[:, 2:].reshape(-1, 2, 2)
        kept = np.clip(made[-3:, 0].mean(axis=0), *self._range)
        low = self._range[0] = np.minimum(recent.min(axis=0, initial=0.0) - self._adrift, kept)
        high = self._range[1] = np.maximum(recent.max(axis=0, initial=0.0) + self._adrift, kept)
        beyond = np.clip(np.maximum(low - made[-1], made[-1] - high) - noise, 0, _EXCESS / _MOMENT)
        self._excess = _FORGETTING * self._excess + TICK * beyond
        for source, rate in np.argwhere(self._excess > _EXCESS).tolist():
            models = [responses(rows[:, each], latest) for each in range(2)]
            by = ("odometry", "localisation")[source]
            for size in (size for size in _WINDOWS if size <= len(rows)):
                own, seen = models[rate][..., -size:], made[-size:, source, rate]
                gain = _proven_gain(own, own, seen, noise[rate]) or 0.0
                if gain < _CONTRARY_GAIN:
                    verb = ("drives", "turns")[rate]
                    return BaseFault(f"the base {verb} the wrong way, by its {by}; {_HINTS[rate]}")
                # Some drivers raise a small command to the least rate that the motors can make.
                if (
                    gain > _WILD_GAIN
                    and abs(seen).max() > (robot.max_speed, robot.max_turn_rate)[rate] / 3
                ):
                    return BaseFault(
                        f"the base makes {gain:.1f} times the {RATES[rate]} that it is told, by "
                        f"its {by}; check the units, and the wheels' size and separation"
                    )
                may_veer = (
                    rate and not robot.min_turning_radius
                )  # a car's wheels may be left turned
                if may_veer and _proven_gain(own, models[0][..., -size:], seen, noise[rate]):
                    return BaseFault(
                        f"the base turns when it is told to drive, by its {by}; check that both "
                        "motors run, and their directions"
                    )
        return None
