"""A drive's delay, lag, gain and limits, from recorded commands and the rates that followed.

One rate at a time, by least squares on the whole response of

    command → dead time → greatest and least rate → ramps → dead band → lag → gain

A limit is reported only if the fit is clearly worse without it.
"""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import minimum_filter1d, uniform_filter1d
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
_BANDS = np.linspace(0.02, 0.5, 25)  # of the greatest rate: the dead bands that are tried
_FEWEST = 20  # readings
_LIMITS = "least", "greatest", "deceleration", "acceleration"  # in the order that they are doubted
_BOUNDS = {
    "dead_time": (0.0, 2.0),
    "lag": (0.0, 2.0),
    "acceleration": (0.01, 1e3),
    "deceleration": (0.01, 1e3),
    "greatest": (0.0, 1e3),
    "least": (-1e3, 0.0),
}


class Series(NamedTuple):
    times: Array
    values: Array


class MeasuredLimit(NamedTuple):
    """No more than the base was told, or did. One that was not reached is the most of that."""

    value: float
    reached: bool


class Response(NamedTuple):
    dead_time: float
    lag: float
    gain: float
    dead_band: float
    acceleration: MeasuredLimit
    deceleration: MeasuredLimit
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
        self.seen = uniform_filter1d(np.interp(self._times, *measured), round(_SUSTAINED / _STEP))
        self.dead_band = 0.0  # which has no slope, and so is sought apart from the rest
        self._limited = functools.lru_cache(maxsize=8)(self._limit)

    def _limit(self, gaining: float, braking: float, greatest: float, least: float) -> Array:
        rate, rates = 0.0, np.clip(self.commands, least, greatest).tolist()
        gain, loss = gaining * _STEP, braking * _STEP
        for index, wanted in enumerate(rates if min(gain, loss) < math.inf else ()):
            change, most = wanted - rate, gain
            if change * rate < 0:
                most = loss if loss <= abs(rate) else max(abs(rate), min(gain, loss))
            rates[index] = rate = (
                wanted if abs(change) <= most else rate + math.copysign(most, change)
            )
        return np.array(rates)

    def rates(self, values: dict[str, float]) -> Array:
        """On the model's own grid, before dead time and gain."""
        gaining, kept = (
            values.get("acceleration", math.inf),
            values["lag"] / (values["lag"] + _STEP),
        )
        span = values.get("greatest", math.inf), values.get("least", -math.inf)
        limited = self._limited(gaining, values.get("deceleration", gaining), *span)
        return np.asarray(
            lfilter([1 - kept], [1, -kept], limited * (abs(limited) >= self.dead_band))
        )

    def error(self, values: dict[str, float]) -> float:
        return float(np.sum(self.compare(values)[1] ** 2)) + 1e-9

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
    # At one level of command, a base that saturates looks like one with a low gain.
    limits = [each._replace(value=each.value * min(gain, 1.0)) for each in _limits(model, best)]
    misfit = float(np.linalg.norm(errors) / (np.linalg.norm(measured.values) + 1e-12))
    dead_time, lag = best.values["dead_time"], best.values["lag"]
    gaining, braking, greatest, least = limits
    greatest = greatest._replace(value=min(greatest.value, max(float(model.seen.max()), 0.0)))
    least = least._replace(value=max(least.value, min(float(model.seen.min()), 0.0)))
    return Response(
        dead_time, lag, gain, model.dead_band, gaining, braking, greatest, least, misfit
    )


def _limits(model: _Model, best: _Fit) -> list[MeasuredLimit]:
    """Acceleration, deceleration, and the greatest and the least rate, in the units of commands."""
    rates, found = model.rates(best.values), best.values
    changes = _changes(rates)
    gaining = found.get("acceleration", math.inf)
    ramps, limits = (
        {"acceleration": gaining, "deceleration": found.get("deceleration", gaining)},
        [],
    )
    for name, seen in zip(ramps, (changes.max(), -changes.min()), strict=True):
        binds = model.error(found | ramps | {name: math.inf}) > _CLEARLY * best.error
        limits.append(MeasuredLimit(ramps[name] if binds else max(float(seen), 0.0), binds))
    greatest, least = float(max(rates.max(), 0.0)), float(min(rates.min(), 0.0))
    return [
        *limits,
        MeasuredLimit(greatest, "greatest" in found),
        MeasuredLimit(least, "least" in found),
    ]


def _changes(rates: Array) -> Array:
    """Of the rate's size, in a second, over each stretch that counts as sustained."""
    rows = min(round(_SUSTAINED / _STEP), len(rates) - 1)
    return np.asarray(abs(rates[rows:]) - abs(rates[:-rows])) / _SUSTAINED


def _usual(changes: Array) -> float:
    """The median of the rises that are more than noise."""
    rises = changes[changes > 0.2 * changes.max()]
    return float(np.median(rises)) if len(rises) else 1.0


def _best(model: _Model) -> _Fit:
    """The best fit with every limit, less each limit that earns no place."""
    commands, seen = model.commands, model.seen
    tops = {
        "greatest": min(0.9 * commands.max(), seen.max()),
        "least": max(0.9 * commands.min(), seen.min()),
    }
    tops = {name: float(top) for name, top in tops.items() if abs(top) > _STIRRED}
    # A limit that does not bind has no slope, so each starts where it does bind.
    changes = _changes(seen)
    usual = [_usual(each) for each in (changes, -changes)]
    starts = [
        {"dead_time": late, "lag": 0.1, "acceleration": gaining, "deceleration": braking, **tops}
        for late in (0.05, 0.4)
        for gaining, braking in (usual, [abs(commands).max() / 0.3] * 2)
    ]
    best = min(map(model.fit, starts), key=lambda fit: fit.error)
    # Dead time and lag are alike to first order, so the search may have stuck with no lag.
    total = best.values["dead_time"] + best.values["lag"]
    splits = [best.values | {"dead_time": total - lag, "lag": lag} for lag in total * _SHARES]
    again = model.fit(min(splits, key=model.error))
    best = _with_dead_band(model, min(best, again, key=lambda fit: fit.error))
    for name in [name for name in _LIMITS if name in best.values]:
        simpler = model.fit({key: value for key, value in best.values.items() if key != name})
        if simpler.error < _CLEARLY * best.error:
            best = simpler
    return best


def _with_dead_band(model: _Model, plain: _Fit) -> _Fit:
    """The fit with the least dead band that explains the most, if that is clearly better."""
    best, bands = plain, _BANDS * abs(model.rates(plain.values)).max()
    for _ in range(2):  # the dead time has taken up some of it
        errors = []
        for model.dead_band in bands.tolist():
            errors.append(model.error(best.values))
        model.dead_band = float(bands[np.argmax(np.array(errors) <= 1.01 * min(errors))])
        best = model.fit(best.values)
    band, model.dead_band = model.dead_band, 0.0
    if _CLEARLY * best.error >= plain.error or not _ignores(model, best, band):
        return plain
    model.dead_band = band
    return best


def _ignores(model: _Model, fit: _Fit, band: float) -> bool:
    """Whether it was seen to stand under commands that dwelt in the band. Haste can hide a lag."""
    rows, delay = round(_SUSTAINED / _STEP), round(fit.values["dead_time"] / _STEP)
    told = abs(model.rates(fit.values))[: len(model.seen) - delay]
    dwells = minimum_filter1d((band / 4 < told) & (told < band), rows)
    return bool(dwells.any() and abs(model.seen[delay:][dwells]).mean() < told[dwells].mean() / 2)
