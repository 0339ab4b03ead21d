"""When a laser really measures its beams.

LaserScan says that the stamp is the first beam's, and that `time_increment` leads on from there.
Drivers of spinning lasers also list the beams backwards in time, stamp the end of a turn or its
arrival, or leave the increment wrong. While the robot turns, the true timing is the one under
which two scans fit each other, with the odometry between them. Until then, it is only known that
no beam is measured after its message has come.
"""

from __future__ import annotations

import collections
import functools
import itertools
import math
import statistics

import numpy as np

from ...curves.basis import Array
from ...messages.frames import Transform
from ..pose.odometry import Odometry
from ..ranges.laser import Scan
from . import _icp
from .matcher import odometry_error

# The duration as a share of a sweep's, and the middle beam's time from the stamp in sweeps.
_MIDDLES = (0.5, 0.0, -0.5, -1.0, -1.5, -2.0, -2.5, -3.0)
_Timing = tuple[float, float] | None  # None is as the messages say
_TIMINGS: list[_Timing] = [None, *itertools.product((1.0, -1.0, 0.0), _MIDDLES)]
_PROBES = (1.0, -1.0), (-1.0, 0.5), (-1.0, -1.0)  # unless one fits better, the rest are not tried
_ENDS_AT_STAMP = 1.0, -0.5
_VOTES = 9  # arrivals that are remembered
_BASELINE = 0.25  # between the scans that are compared (s)
_TELLING = 0.02  # the least turn in one sweep that shows its timing (rad)
_ENOUGH = 60  # comparisons
_CLEARLY, _SHARE = 10.0, 0.08  # by which another timing must fit better: points, and of all points
_TRUST = 0.2  # of the usual error of odometry, or it would pass for an error of time


class BeamTiming:
    def __init__(self) -> None:
        self._periods: collections.deque[float] = collections.deque(maxlen=9)
        self._stamp, self._earlier = -math.inf, tuple[Scan, ...]()
        self._scores, self._count = np.zeros(len(_TIMINGS)), 0
        self._early: collections.deque[bool] = collections.deque(maxlen=_VOTES)
        self._found: _Timing = None

    @property
    def choice(self) -> _Timing:
        return self._found or (_ENDS_AT_STAMP if self._comes_early else None)

    @property
    def _comes_early(self) -> bool:
        return 2 * sum(self._early) > len(self._early)

    def note_arrival(self, scan: Scan, time: float) -> None:
        """A scan that comes before its middle beam is due cannot be timed as it says."""
        age = time - (scan.stamp or -math.inf)
        self._early.append(scan.duration > 0 and age < scan.duration / 2)

    @property
    def is_learning(self) -> bool:
        return self._count < _ENOUGH

    @property
    def remark(self) -> str:
        assert self.choice is not None
        way = {1.0: "in order", -1.0: "last first", 0.0: "all at once"}[self.choice[0]]
        when = "before" if self.choice[1] < 0 else "from"
        return f"its beams are not measured when it says, but {way} and {when} the stamp"

    def applied(self, scan: Scan) -> Scan:
        """The scan with its true stamp and duration."""
        return self._timed(scan, self.choice)

    def _timed(self, scan: Scan, choice: _Timing) -> Scan:
        if not (choice and scan.stamp):
            return scan
        (order, middle), sweep = choice, self._sweep(scan)
        return scan._replace(
            stamp=scan.stamp + (middle - order / 2) * sweep, duration=order * sweep
        )

    def _sweep(self, scan: Scan) -> float:
        """How long the mirror takes to cross the scan. Not every turn of it may be sent."""
        by_period = statistics.median(self._periods or [0.0]) * scan.sector[1] / math.tau
        return abs(scan.duration) if abs(scan.duration) > by_period / 5 else by_period

    def learn(self, scan: Scan, mount: Transform, odometry: Odometry) -> None:
        """`mount` is the sensor's pose on the body."""
        if not scan.stamp or scan.stamp <= self._stamp:
            return
        if (period := scan.stamp - self._stamp) < 1.0:
            self._periods.append(period)
        self._stamp, earlier = scan.stamp, self._earlier
        if earlier and scan.stamp - (earlier[0].stamp or 0.0) < _BASELINE - period / 2:
            return
        self._earlier = (scan,)
        if earlier and period < 1.0 and odometry.newest:
            self._compare(earlier[0], scan, mount, odometry)

    def _compare(self, first: Scan, second: Scan, mount: Transform, odometry: Odometry) -> None:
        sweep, (begin, end) = self._sweep(second), (first.stamp or 0.0, second.stamp or 0.0)
        times, places, yaws = odometry.between(begin - 3.5 * sweep, end + sweep)
        turned, elapsed = float(np.ptp(yaws)), float(times[-1] - times[0])
        if turned * sweep <= _TELLING * elapsed:
            return
        share = (end - begin) / elapsed
        travel = float(abs(places[-1] - places[0]))
        spread = _TRUST * odometry_error(share * travel, share * turned)
        centre = complex(np.interp(end, times, places))

        def outline(scan: Scan, local: Array, choice: _Timing) -> Array:
            timed = self._timed(scan, choice)
            when = (timed.stamp or 0.0) + timed.duration / len(local) * np.arange(len(local))
            turns = np.exp(1j * np.interp(when, times, yaws))
            rows = _icp.outline(np.interp(when, times, places) + turns * local)
            rows[:, 2] = 1.0  # people favour no timing over another
            return rows

        pairs = [(scan, _on_the_body(scan, mount)) for scan in (first, second)]

        @functools.cache
        def fit(choice: _Timing) -> tuple[float, int]:
            """How many points fit, and of how many."""
            old, new = (outline(*pair, choice) for pair in pairs)
            return max(_icp.aligned(old, new, centre, spread)[3:]), len(new)

        stated, count = fit(None)
        is_sound = not self.choice and stated > count / 2
        if is_sound and all(fit(each)[0] * (1 - _SHARE / 2) <= stated for each in _PROBES):
            self._scores += stated
        else:
            self._scores += [fit(each)[0] for each in _TIMINGS]
        self._count += 1
        self._found = _best(self._scores, 0.0 if self._comes_early else _SHARE)


def _best(scores: Array, share: float) -> _Timing:
    """The middle is put at the top of the parabola through its neighbours."""
    best = int(scores.argmax())
    if (timing := _TIMINGS[best]) is None or scores[best] * (1 - share) < scores[0] + _CLEARLY:
        return None
    order, middle = timing
    if middle in _MIDDLES[1:-1]:
        later, top, earlier = scores[best - 1 : best + 2].tolist()
        middle += (
            (_MIDDLES[0] - _MIDDLES[1])
            * (later - earlier)
            / (4 * top - 2 * (later + earlier) + 1e-9)
        )
    return order, middle


def _on_the_body(scan: Scan, mount: Transform) -> Array:
    ahead, left, _ = mount.rotation[0] + 1j * mount.rotation[1]
    ways = ahead * np.cos(scan.angles) + left * np.sin(scan.angles)
    return np.asarray(complex(*mount.translation[:2]) + scan.hits * ways)
