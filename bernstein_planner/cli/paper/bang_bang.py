"""Example 2: a control that jumps is approached with no ripple."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy.optimize import brentq

from ... import ocp
from ...ocp.examples import BANG_BANG, BANG_BANG_COST, SWITCH
from ..report import table
from . import sweep

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ORDERS = 10, 15, 30, 55


def solve() -> dict[int, ocp.Solution]:
    found = sweep(
        "solving", lambda n: ocp.solve(BANG_BANG, scheme="coefficients", order=n), _ORDERS
    )
    rows = [["order", "cost", "error", "switch (s)", "error (s)", "least u", "greatest u"]]
    for order, solution in found.items():
        control, switch = solution.control[0], _switch(solution)
        figures = (
            *(solution.cost, solution.cost - BANG_BANG_COST),
            *(switch, switch - SWITCH),
            *(control.minimum().lower, control.maximum().upper),
        )
        rows.append([str(order), *(f"{value:.4f}" for value in figures)])
    print(f"Example 2. The exact cost is {BANG_BANG_COST:.5f}, with a switch at {SWITCH:.6f} s.")
    print("The scheme is coefficients. The switch is where u passes 1; its range is proven.")
    print(table(rows))
    return found


def _switch(solution: ocp.Solution) -> float:
    return float(brentq(solution.control[0] - 1, 0, solution.duration))


def draw(figure: Figure, found: dict[int, ocp.Solution]) -> None:
    figure.suptitle("Example 2: bang-bang control, with no Gibbs ripple")
    times = np.linspace(0, 2, 501)
    for axes, (order, solution) in zip(figure.subplots(2, 2).flat, found.items(), strict=True):
        axes.plot([0, SWITCH, SWITCH, 2], [2, 2, 0, 0], color="0.8", linewidth=5, label="exact")
        coefficients = solution.control.control_points.ravel()
        axes.plot(np.linspace(0, 2, order + 1), coefficients, "C1.", label="coefficients")
        axes.plot(times, solution.control(times), "C0", label="Bernstein")
        title = f"N = {order}: switch at {_switch(solution):.3f} s"
        axes.set(title=title, xlabel="time (s)", ylabel="control")
        axes.grid(alpha=0.25)
        axes.legend()
