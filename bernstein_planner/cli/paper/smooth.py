"""Example 1: how the errors of each scheme fall with its order, beside Radau collocation's."""

from __future__ import annotations

import functools
import warnings
from typing import TYPE_CHECKING

import numpy as np

from ... import ocp
from ...ocp.examples import SMOOTH, smooth_exact, smooth_exact_cost
from ...ocp.pseudospectral import Interpolant, radau_rule, solve_pseudospectral
from ..report import table
from . import sweep

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Findings = dict[tuple[str, int], ocp.Solution | Interpolant | None]

_RADAU = "Radau"  # pseudospectral, so no scheme of ours
_SIZES = {  # pieces, and orders
    "coefficients": (1, range(5, 61, 5)),
    "gauss": (6, range(2, 13, 2)),
    "nodes": (1, range(5, 31, 5)),
    _RADAU: (1, range(5, 41, 5)),
}
_DRAWN = ("coefficients", 40), ("gauss", 10)
_CURVES = "state", "control", "costate"
_TIMES = np.linspace(0, 5, 1001)


def solve() -> Findings:
    cases = [(scheme, order) for scheme, (_, orders) in _SIZES.items() for order in orders]
    found = sweep("solving", _solution, cases)
    rows = [["scheme", "pieces", "order", "cost", *(f"{name} error" for name in _CURVES)]]
    for (scheme, order), solution in found.items():
        cells = ["no solution", "", "", ""]
        if solution:
            cells = [f"{solution.cost:.9f}", *(f"{error:.1e}" for error in _errors(solution))]
        rows.append([scheme, str(_SIZES[scheme][0]), str(order), *cells])
    print(f"Example 1. The exact cost is {smooth_exact_cost():.9f}.")
    print("Each error is the largest over the whole interval.")
    print(f"{_RADAU} is the pseudospectral method that the paper compares with.")
    print(table(rows))
    return found


def _solution(case: tuple[str, int]) -> ocp.Solution | Interpolant | None:
    scheme, order = case
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ocp.AccuracyWarning)  # the table shows the true errors
        try:
            if scheme == _RADAU:
                return solve_pseudospectral(_accurate(), radau_rule(order))
            return ocp.solve(SMOOTH, scheme=scheme, order=order, pieces=_SIZES[scheme][0])
        except ocp.SolveError:
            return None


@functools.cache
def _accurate() -> ocp.Solution:
    return ocp.solve(SMOOTH)


def _errors(solution: ocp.Solution | Interpolant) -> list[float]:
    pairs = zip(_CURVES, smooth_exact(_TIMES), strict=True)
    return [abs(getattr(solution, name)(_TIMES)[:, 0] - exact).max() for name, exact in pairs]


def draw(figure: Figure, found: Findings) -> None:
    figure.suptitle("Example 1: error against order, and the solution")
    grid = figure.add_gridspec(2)
    upper, lower = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    top, bottom = upper.subplots(1, len(_SIZES), sharey=True), lower.subplots(1, len(_CURVES))
    for axes, (scheme, (pieces, orders)) in zip(top, _SIZES.items(), strict=True):
        solutions = (found[scheme, order] for order in orders)
        errors = [_errors(each) if each else [np.nan] * len(_CURVES) for each in solutions]
        axes.semilogy(orders, errors, marker="o", markersize=4, label=_CURVES)
        title = scheme if pieces == 1 else f"{scheme}, {pieces} pieces"
        title += " pseudospectral" * (scheme == _RADAU)
        axes.set(title=title, xlabel="order N", ylabel="largest error")
    for axes, name, exact in zip(bottom, _CURVES, smooth_exact(_TIMES), strict=True):
        axes.plot(_TIMES, exact, color="0.8", linewidth=5, label="exact")
        for (scheme, order), style in zip(_DRAWN, ("C3--", "k-"), strict=True):
            if solution := found[scheme, order]:
                values = getattr(solution, name)(_TIMES)
                axes.plot(_TIMES, values, style, linewidth=1.1, label=f"{scheme}, N = {order}")
        axes.set(xlabel="time (s)", ylabel=name)
    for axes in *top, *bottom:
        axes.grid(alpha=0.25)
        axes.legend()
