"""A result in words."""

from __future__ import annotations

from collections.abc import Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

from ..errors import plain
from ..model import Result, Trajectory

_BOUNDS = {  # the heading, and which way a bound is rounded so that it stays true
    "clearance": ("clearance (m)", ROUND_FLOOR),
    "separation": ("separation (m)", ROUND_FLOOR),
    "max_speed": ("speed (m/s)", ROUND_CEILING),
    "max_turn_rate": ("turn rate (rad/s)", ROUND_CEILING),
    "drift": ("drift (m)", ROUND_CEILING),
}


def headline(result: Result) -> str:
    if not result.ok:
        return f"{result.status}: {result.message}"
    count, duration = len(result.trajectories), max(each.duration for each in result.trajectories)
    who = "the robot arrives" if count == 1 else f"{count} vehicles arrive"
    return f"ok: {who} in {duration:.2f} s" + (f"; {result.message}" if result.message else "")


def certificate_table(trajectories: Sequence[Trajectory]) -> str:
    """A row a vehicle, of what is proven for every instant."""
    proven = [each.certificate.to_dict() if each.certificate else {} for each in trajectories]
    keys = [key for key in _BOUNDS if all(key in bounds for bounds in proven)]
    rows = [["vehicle", "duration (s)", *(_BOUNDS[key][0] for key in keys)]]
    for trajectory, bounds in zip(trajectories, proven, strict=True):
        cells = (_bound(bounds[key], _BOUNDS[key][1]) for key in keys)
        rows.append([plain(trajectory.name), f"{trajectory.duration:.2f}", *cells])
    return table(rows)


def table(rows: Sequence[Sequence[str]]) -> str:
    """Rows of cells, in columns that line up."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def _bound(value: float, rounding: str) -> str:
    rounded = Context(4, rounding).create_decimal(f"{value:.7g}")  # less rounding allowance
    return f"{'>=' if rounding == ROUND_FLOOR else '<='} {float(rounded):g}"
