"""The size to expect of each state and control, whatever units the problem is written in."""

from __future__ import annotations

import numpy as np

from ..curves.basis import Array
from .equations import Equations

_ROUNDS = 7
_SETTLED = 0.3
_DOUBT = 10.0  # the factor by which a size may be out; within it, 1 is as good a guess


def units_of(equations: Equations, z: Array, known: Array, duration: float) -> Array:
    """`z` has samples of a guess. `known` has the sizes that the problem states, and 0 for others.

    An entry is as large as it must be to move a state of known size, or a path constraint. A
    state is not far larger than its own rate can make it.
    """
    count, varying = equations.states, len(equations.low)
    widest = np.maximum(abs(equations.low), abs(equations.high))
    widest[widest == 0] = 1.0
    least = np.where(np.isfinite(widest), np.minimum(widest, 1.0), 0.0)  # limits are often reached
    units, is_sized = np.where(known > 0, known, 1.0).clip(least, widest), known > 0
    offsets = np.random.default_rng(0).uniform(0.1, 0.4, (len(z), varying))
    with np.errstate(all="ignore"):
        rooms = _typical(equations.path(z))
        for _ in range(_ROUNDS):
            at = z.copy()  # a little way off, as the guess may be where a function is flat
            at[:, :varying] = (z[:, :varying] + offsets * units).clip(equations.low, equations.high)
            slopes = _typical(equations.rates.slopes(at))[:count, :varying]
            rates = units[:count] * (1 / duration + slopes.diagonal())
            needs = np.vstack(
                [
                    (rates[:, None] / (slopes * (1 - np.eye(count, varying))))[is_sized[:count]],
                    rooms[:, None] / _typical(equations.path.slopes(at))[:, :varying],
                ]
            )
            needed = np.where(needs > 0, needs, np.inf).min(axis=0, initial=np.inf)
            driven = np.full(varying, np.inf)
            driven[:count] = _DOUBT * duration * _typical(equations.rates(at))[:count]
            driven[(driven == 0) | ((known > 0) & np.isinf(needed))] = np.inf
            is_sized = (known > 0) | (needed < driven)
            needed = np.minimum(needed, driven)
            is_found = np.isfinite(needed)
            needed = np.where(known > 0, needed.clip(known, np.maximum(known, 1.0)), needed)
            earlier = units
            units = np.where(is_found, np.sqrt(units * needed), units).clip(least, widest)
            if (abs(np.log(units / earlier)) < _SETTLED).all():
                break
    # What is known to be large needs no help, and may be far smaller later on.
    units = np.where(known > 0, np.minimum(units, 1.0), units)
    return np.clip(1.0, units / _DOUBT, units * _DOUBT)


def _typical(values: Array) -> Array:
    """The median magnitude over the first axis. What is undefined counts as 0."""
    return np.sort(np.where(np.isfinite(values), abs(values), 0.0), axis=0)[len(values) // 2]
