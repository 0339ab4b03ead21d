"""A drive's delay, lag, gain and limits, from recorded commands and the rates that followed.

One rate at a time, by least squares on the whole response of

    command → dead time → greatest and least rate → acceleration limit → lag → gain

A limit is reported only if the fit is clearly worse without it.
"""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares
from scipy.signal import lfilter

from ..curves.basis import Array

_STEP = 0.01  # s, of the simulation
_STIRRED = 0.05  # m/s or rad/s by which commands must vary
_TIMEOUT = 0.5  # s after which a base that hears nothing may stop by itself
_SETTLING = 2.0  # s left out if the recording begins in motion
_CLEARLY = 1.1  # times the squared error that leaving out a real limit must cost
_SUSTAINED = 0.2  # s for which an acceleration must last, to count as seen
_SHARES = np.linspace(0.1, 0.9, 9)  # of the lateness that may be lag
_FEWEST = 20  # readings
_LIMITS = "acceleration", "greatest", "least"
_BOUNDS = {
    "dead_time": (0.0, 2.0),
    "lag": (0.0, 2.0),
    "acceleration": (0.01, 1e3),
    "greatest": (0.0, 1e3),
    "least": (-1e3, 0.0),
}


class Series(NamedTuple):
    times: Array
    values: Array


class MeasuredLimit(NamedTuple):
    """In the units of commands. One that was not reached is the most that the base did."""

    value: float
    reached: bool


class Response(NamedTuple):
    dead_time: float
    lag: float
    gain: float
    acceleration: MeasuredLimit
    greatest: MeasuredLimit
    least: MeasuredLimit
    misfit: float  # the root mean square error, as a share of that of the measured rate


class _Fit(NamedTuple):
    error: float
    values: dict[str, float]


class _Model:
    def __init__(self, commands: Series, measured: Series, timeout: float) -> None:
        self.measured = measured
        self._times = np.arange(commands.times[0] - _STEP, measured.times[-1] + _STEP, _STEP)
        newest = np.searchsorted(commands.times, self._times - _STEP / 2, "right") - 1
        fresh = (newest >= 0) & (self._times - commands.times[newest] < timeout)
        self.commands = np.where(fresh, commands.values[newest], 0.0)
        self._limited = functools.lru_cache(maxsize=8)(self._limit)

    def _limit(self, acceleration: float, greatest: float, least: float) -> Array:
        rate, rates, most = (
            0.0,
            np.clip(self.commands, least, greatest).tolist(),
            acceleration * _STEP,
        )
        for index, wanted in enumerate(rates if most < math.inf else ()):
            change = wanted - rate
            rates[index] = rate = (
                wanted if abs(change) <= most else rate + math.copysign(most, change)
            )
        return np.array(rates)

    def rates(self, values: dict[str, float]) -> Array:
        """On the model's own grid, before dead time and gain."""
        limits = values.get("acceleration", math.inf), values.get("greatest", math.inf)
        kept = values["lag"] / (values["lag"] + _STEP)
        limited = self._limited(*limits, values.get("least", -math.inf))
        return np.asarray(lfilter([1 - kept], [1, -kept], limited))

    def compare(self, values: dict[str, float]) -> tuple[float, Array]:
        """The gain Σxy / Σx², and the errors that it leaves."""
        x = np.interp(self.measured.times - values["dead_time"], self._times, self.rates(values))
        gain = float(x @ self.measured.values / (x @ x + 1e-12))
        return gain, gain * x - self.measured.values

    def fit(self, start: dict[str, float]) -> _Fit:
        low, high = np.transpose([_BOUNDS[name] for name in start])
        found = least_squares(
            lambda x: self.compare(dict(zip(start, x.tolist(), strict=True)))[1],
            np.clip(list(start.values()), low + 1e-3, high - 1e-3),
            bounds=(low, high),
            x_scale=np.maximum(np.abs(list(start.values())), 0.1),
            ftol=1e-4,
            max_nfev=30,
        )
        return _Fit(2 * found.cost + 1e-9, dict(zip(start, found.x.tolist(), strict=True)))


def response_of(commands: Series, measured: Series) -> Response | None:
    """How one rate answers its commands. None if they vary too little to tell."""
    begin = commands.times[0]
    moving = abs(np.interp(begin, *measured)) > _STIRRED
    if moving or commands.values[commands.times < measured.times[0]].any():
        begin = max(begin, measured.times[0]) + _SETTLING
    kept = (measured.times >= begin) & (measured.times <= commands.times[-1] + _TIMEOUT)
    measured = Series(measured.times[kept], measured.values[kept])
    if len(measured.times) < _FEWEST:
        return None
    first = max(np.searchsorted(commands.times, measured.times[0], "right") - 1, 0)
    sent = commands.values[first : np.searchsorted(commands.times, measured.times[-1])]
    if (
        not len(sent)
        or np.ptp(np.append(sent, 0.0) if begin == commands.times[0] else sent) < _STIRRED
    ):
        return None

    pauses = (np.diff(commands.times) > 1.2 * _TIMEOUT) & (commands.values[:-1] != 0)
    models = [_Model(commands, measured, t) for t in (math.inf, _TIMEOUT)[: 1 + pauses.any()]]
    model, best = min(((each, _best(each)) for each in models), key=lambda pair: pair[1].error)
    gain, errors = model.compare(best.values)
    rates = model.rates(best.values)
    rows = min(round(_SUSTAINED / _STEP), len(rates) - 1)
    seen = (
        abs(rates[rows:] - rates[:-rows]).max() / _SUSTAINED,
        max(rates.max(), 0.0),
        min(rates.min(), 0.0),
    )
    acceleration, greatest, least = [
        MeasuredLimit(best.values.get(name, float(most)), name in best.values)
        for name, most in zip(_LIMITS, seen, strict=True)
    ]
    misfit = float(np.linalg.norm(errors) / (np.linalg.norm(measured.values) + 1e-12))
    dead_time, lag = best.values["dead_time"], best.values["lag"]
    return Response(dead_time, lag, gain, acceleration, greatest, least, misfit)


def _best(model: _Model) -> _Fit:
    """The best fit with every limit, less each limit that earns no place."""
    commands, size = model.commands, float(abs(model.commands).max())
    tops = {"greatest": 0.9 * commands.max(), "least": 0.9 * commands.min()}
    tops = {name: float(top) for name, top in tops.items() if abs(top) > _STIRRED}
    # A limit that does not bind has no slope, so each starts where it does bind.
    starts = [
        {"dead_time": late, "lag": 0.1, "acceleration": size / rise, **tops}
        for late in (0.05, 0.4)
        for rise in (0.3, 1.5)
    ]
    best = min(map(model.fit, starts), key=lambda fit: fit.error)
    # Dead time and lag are alike to first order, so the search may have stuck with no lag.
    total = best.values["dead_time"] + best.values["lag"]
    splits = [best.values | {"dead_time": total - lag, "lag": lag} for lag in total * _SHARES]
    again = model.fit(min(splits, key=lambda split: np.sum(model.compare(split)[1] ** 2)))
    best = min(best, again, key=lambda fit: fit.error)
    for name in [name for name in reversed(_LIMITS) if name in best.values]:
        simpler = model.fit({key: value for key, value in best.values.items() if key != name})
        if simpler.error < _CLEARLY * best.error:
            best = simpler
    return best
