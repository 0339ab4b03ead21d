"""How far along its path a robot may be committed, and the time scaling that stops it there.

A horizon is a time of the path. An obstacle, the edge of the known free space and the passing order
each give one, and the least wins. Nothing here is trusted: the gate verifies what it makes.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

from ..certify import Fault
from ..motion.braking import stopping_time
from ..motion.scaled_path import ScaledPath
from ..motion.time_scaling import Stride
from ..settings import tuning
from .contracts import Terms
from .free_space import FreeSpace
from .snapshot import Snapshot


class Obstruction(NamedTuple):
    fault: Fault
    horizon: float
    is_fixed: bool  # or else it is a mover, and another timing may miss it


class Timing(NamedTuple):
    committed: ScaledPath  # as far as the horizon, where it is at rest
    expected: ScaledPath  # the whole path, if the horizon recedes in time
    steady_until: float  # the clock time until which the two are the same, and the stop may begin


def obstruction_of(
    snapshot: Snapshot, terms: Terms, path: ScaledPath, *, new_limits: bool
) -> Obstruction | None:
    """The nearest thing in the way of the rest of the path."""
    checks = [terms.mover_fault, terms.fixed_fault, *[terms.limit_fault] * new_limits]
    found = []
    for check in checks:
        if first := _first_fault(functools.partial(check, snapshot, path), snapshot.time):
            found.append(Obstruction(first[0], path.progress_at(first[1]), check is not checks[0]))
    return min(found, key=lambda each: each.horizon, default=None)


def _first_fault(check: Callable[[float], Fault | None], time: float) -> tuple[Fault, float] | None:
    """A fault, and a clock time up to which there is none. Its own time may not be the first."""
    if (first := check(math.inf)) is None:
        return None
    fault: Fault | None = first
    clear, stride = math.inf, tuning.SEARCH_STRIDE
    while fault is not None:
        clear, stride = min(clear, time + (fault.time or 0.0)) - stride, 2 * stride
        fault = check(clear) if clear > time else None
    return first, clear


def run_after(snapshot: Snapshot, head: ScaledPath) -> float:
    """For how long it may drive on in sight. A car that stands to steer must see the next bend."""
    return tuning.RUN + (head.pauses(tuning.RUN) if snapshot.robot.max_steering_rate else 0.0)


def free_space_horizon(snapshot: Snapshot, head: ScaledPath, horizon: float, crawl: bool) -> float:
    """For going on from the end of `head`. It looks only as far as one commitment can reach."""
    robot, begin = snapshot.robot, head.end[0]
    braking = stopping_time(robot, tuning.top_speed(robot), robot.max_turn_rate)
    horizon = min(begin + run_after(snapshot, head) + 2 * braking, horizon)
    space = FreeSpace(snapshot, head.motion.state_at(head.motion.end), crawl)
    frontier = space.frontier(head.path, begin, horizon)
    # A surface may hide just past the frontier, and a late node would not brake for it in time.
    margin = tuning.HORIZON_MARGIN + snapshot.settings.latency / 2
    return frontier.time - margin if frontier else horizon


def scaled_to(head: ScaledPath, expected: ScaledPath, horizon: float, run: float) -> Timing | None:
    """`head`, and then the quickest drive that is at rest by the horizon, if there is one.

    It drives for at most `run` before its stop. `expected` is kept while it still holds.
    """
    (begin, scale), cut, scaler = head.end, head.motion.end, head.scaler
    on_time = scale == 1 and math.isclose(expected.progress_at(cut), begin, abs_tol=1e-5)
    if horizon == math.inf:
        whole = expected if on_time else head.resumed(cut)
        return Timing(whole, whole, math.inf)
    easing = tuning.EASING if run < math.inf else 0.0  # the edge of sight recedes at every scan
    strides = scaler.run(begin, scale, max(horizon, begin), easing * (1 + scale) / 2)
    if strides is None:
        return None
    driven = _within(strides, run)
    stop = scaler.stop(driven[-1].end, driven[-1].last) if len(driven) < len(strides) else []
    fits = not stop or stop[-1].end <= horizon  # a stop on steps of its own may be longer
    committed = head.then(driven + stop if fits else strides)
    gaining = list(itertools.takewhile(lambda each: each.last >= each.first, driven))
    steady = max(gaining, _within(strides, easing), key=len)
    until = cut + sum(stride.duration for stride in steady)
    on_time = on_time and all(stride.last == 1 for stride in steady)
    return Timing(committed, expected if on_time else committed.resumed(until), until)


def limited(head: ScaledPath, top: float, horizon: float) -> Timing | None:
    """`head`, a short drive towards the scale `top`, and a stop. None if past the horizon."""
    (begin, scale), cut, scaler = head.end, head.motion.end, head.scaler
    strides = scaler.towards(begin, scale, top, tuning.HOLD) if top > tuning.LEAST_SCALE else []
    if not strides:
        return waiting(head.then(scaler.stop(begin, scale)), cut)
    reached, scale = strides[-1].end, strides[-1].last
    stop = scaler.stop(reached, scale)
    if [*strides, *stop][-1].end > horizon:
        return None
    driven = head.then(strides)
    held = driven.then(scaler.towards(reached, scale, scale, 2 * tuning.HOLD))  # for a plan to join
    return Timing(driven.then(stop), held.then(scaler.resume(*held.end)), driven.motion.end)


def waiting(committed: ScaledPath, cut: float) -> Timing:
    """For a robot that brakes from the time `cut`, and is expected to wait for a while."""
    return Timing(committed, committed.resumed(max(committed.motion.end, cut + tuning.PAUSE)), cut)


def _within(strides: list[Stride], duration: float) -> list[Stride]:
    """Those that begin within that much clock time."""
    begins = itertools.accumulate((stride.duration for stride in strides), initial=0.0)
    return [stride for stride, begin in zip(strides, begins, strict=False) if begin < duration]
