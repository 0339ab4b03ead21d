"""Split pieces until the solution stops changing."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable

import numpy as np

from ..curves.basis import Array
from .audit import fine_grid, state_sizes
from .errors import SolveError
from .solution import Solution

_MAX_PIECES = 256
_NARROWEST = 1e-7  # of the duration; the optimiser cannot resolve what a shorter piece costs
_WORST_SHARE = 0.2  # a piece is split if it accounts for this much of what the worst one does


def refine(
    first: Solution, solve_on: Callable[[Array, Solution], Solution], tolerance: float
) -> Solution:
    """Compare each solution with one on pieces half as long, and split where they differ most.

    Unlike the dynamics residual, which is 0 for x' = u however poor the mesh, this also sees
    switches, junctions and the room that hulls waste.
    """
    coarse, knots = first, first.state.knots / first.duration
    while True:
        fine = solve_on(_split(knots, np.ones(len(knots) - 1, bool), 2), coarse)
        error, blame = _difference(coarse, fine)
        if error <= tolerance:
            return dataclasses.replace(fine, error_estimate=error)
        worst = blame >= _WORST_SHARE * blame.max()
        # Trouble in a few pieces is a kink, and it takes many halvings to close in on one.
        knots = _split(knots, worst, 4 if worst.mean() <= 0.25 else 2)
        if 2 * (len(knots) - 1) > _MAX_PIECES or np.diff(knots).min() < 2 * _NARROWEST:
            raise SolveError(
                f"no solution to within {tolerance:g}: the estimated error is still {error:.1g} "
                f"with {len(fine.state.knots) - 1} pieces. Ask for less, or give pieces"
            )
        coarse = solve_on(knots, fine)


def _split(knots: Array, chosen: Array, parts: int) -> Array:
    cuts = np.linspace(knots[:-1][chosen], knots[1:][chosen], parts + 1)[1:-1]
    return np.union1d(knots, cuts)


def _difference(coarse: Solution, fine: Solution) -> tuple[float, Array]:
    """The greatest relative change, and how much of the change arises in each coarse piece."""
    times, weights = fine_grid(fine.state)
    states = fine.state(times)
    change = (coarse.state(times * coarse.duration / fine.duration) - states) / state_sizes(states)
    # What a piece only inherits from elsewhere is nearly straight across it.
    shape = len(coarse.state.knots) - 1, -1
    by_piece, at = change.reshape(*shape, change.shape[1]), times.reshape(*shape, 1)
    along = (at - at[:, :1]) / (at[:, -1:] - at[:, :1])
    bends = by_piece - (1 - along) * by_piece[:, :1] - along * by_piece[:, -1:]
    error = max(
        (weights @ abs(change)).max() / fine.duration,  # on average: a switch spoils the worst case
        abs(coarse.cost - fine.cost) / max(abs(fine.cost), 1.0),
        abs(coarse.duration / fine.duration - 1),
        fine.residuals.drift,
    )
    return float(error), abs(bends).max(axis=(1, 2)) * np.sqrt(np.diff(coarse.state.knots))
