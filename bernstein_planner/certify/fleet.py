"""Separation between the vehicles of a fleet, and their arrival."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..curves.basis import Array
from ..model import Scenario
from .clearance import shortfall
from .gaps import bodies_apart
from .motion import TOLERANCE
from .pair import BOUND, GAP, TIME, work_for
from .sweep import Sweep, horizon_of, needed_between
from .verdict import Fault

PERIODS = 32  # into which time is cut to find the pairs that can meet
MAX_FAULTS = 100


def fleet_proof(scenario: Scenario, sweeps: Sequence[Sweep]) -> tuple[list[float], list[Fault]]:
    """A lower bound on each vehicle's gap from all the others, which holds if nothing is faulty."""
    names, distance = [vehicle.name for vehicle in scenario.fleet], scenario.separation.distance
    arrivals = [float(sweep.knots[-1]) for sweep in sweeps]
    end, faults = max(arrivals), []
    if scenario.arrival == "together" and end - min(arrivals) > TOLERANCE:
        first, early = int(np.argmin(arrivals)), end - min(arrivals)
        message = f"arrives {early:.3g} s before {names[arrivals.index(end)]}"
        faults.append(Fault("arrival", names[first], arrivals[first], message))

    degree, timed = max(sweep.degree for sweep in sweeps), scenario.separation.kind == "temporal"
    sweeps = [sweep.raised(degree) for sweep in sweeps]
    boxes = np.array([_boxes_by_period(sweep, end, PERIODS if timed else 1) for sweep in sweeps])
    bounds = [horizon_of(sweep, distance) for sweep in sweeps]
    farthest = max(*bounds, distance, 2 * max(sweep.jump for sweep in sweeps))
    for i, a in enumerate(sweeps[:-1]):
        mine, theirs = boxes[i], boxes[i + 1 :]
        sides = np.maximum(mine[:, :2] - theirs[..., 2:], theirs[..., :2] - mine[:, 2:]).clip(0)
        apart = np.maximum(sides[..., 0], sides[..., 1]).min(axis=1)  # at most the distance
        near = np.flatnonzero(~(apart > farthest))
        for j, gap in zip((near + i + 1).tolist(), apart[near].tolist(), strict=True):
            b, sought = sweeps[j], max(bounds[i], bounds[j])
            needed = needed_between(a, b, distance)
            if gap > max(sought, needed):
                continue
            work = work_for(a, b, sought)
            if bodies_apart(a, b, 0.0, end, timed, needed, work):
                bound = float(max(work.tally[BOUND], needed))
                bounds[i], bounds[j] = min(bounds[i], bound), min(bounds[j], bound)
                continue
            what = names[j] if timed else f"the path of {names[j]}"
            message = shortfall(work.tally[GAP], needed, what)
            faults.append(Fault("separation", names[i], float(work.tally[TIME]), message, names[j]))
            if len(faults) >= MAX_FAULTS:
                return bounds, faults
    return bounds, faults


def _boxes_by_period(sweep: Sweep, end: float, periods: int) -> Array:
    """A box that holds the body all through each equal period; it stays where it arrives."""
    edges = np.linspace(0.0, end, periods + 1)
    firsts = np.searchsorted(sweep.knots[1:-1], edges[:-1], side="left")
    lasts = np.searchsorted(sweep.knots[1:-1], edges[1:], side="right")
    pieces = np.arange(len(sweep.boxes))
    during = ((firsts[:, None] <= pieces) & (pieces <= lasts[:, None]))[..., None]
    low = np.where(during, sweep.boxes[:, :2], np.inf).min(axis=1)
    high = np.where(during, sweep.boxes[:, 2:], -np.inf).max(axis=1)
    allowance = sweep.rounding + sweep.lag
    return np.hstack([low - allowance, high + allowance])
