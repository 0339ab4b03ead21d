"""Example 3: a pseudospectral path cuts obstacles between its nodes, and a Bernstein one cannot."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ... import ocp
from ...curves import minimum_distance
from ...curves.basis import Array
from ...ocp.examples import AVOIDANCE, OBSTACLES, SEPARATION, SHORTEST_DURATION
from ...ocp.pseudospectral import Interpolant, solve_pseudospectral
from ..report import table
from . import sweep

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SIZES = (1, 5), (12, 5)  # pieces, order
_NODES = 5, 20, 100
_SAMPLES = 20001


class Track(NamedTuple):
    name: str
    times: Array
    points: Array
    marks: Array  # nodes, or control points

    @property
    def distances(self) -> Array:
        """To the nearest obstacle's centre."""
        return np.linalg.norm(self.points[:, None] - OBSTACLES, axis=2).min(axis=1)


def solve() -> tuple[list[Track], list[Track]]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ocp.AccuracyWarning)  # the table shows the true errors
        ours = sweep("Bernstein", lambda s: ocp.solve(AVOIDANCE, pieces=s[0], order=s[1]), _SIZES)
    near = ours[_SIZES[-1]]
    theirs = sweep("pseudospectral", lambda count: solve_pseudospectral(near, count), _NODES)
    bernstein, pseudospectral = (
        list(map(_proven, ours.values())),
        list(map(_sampled, theirs.values())),
    )
    rows = [["method", "duration (s)", "error", "separation (m)", "speed (m/s)"]]
    for track in pseudospectral:
        least = track.distances.min()
        rows.append([*_timing(track), f"{least:.3f}{', too near' * int(least < SEPARATION)}", ""])
    for track, solution in zip(bernstein, ours.values(), strict=True):
        least = min(minimum_distance(solution.state, centre).lower for centre in OBSTACLES)
        square = solution.control.dot(solution.control)
        slowest, fastest = np.sqrt([square.minimum().lower, square.maximum().upper])
        speeds = (
            f"{np.floor(slowest * 100) / 100:.2f} to {np.ceil(fastest * 100) / 100:.2f}, proven"
        )
        rows.append([*_timing(track), f"{np.floor(least * 1e3) / 1e3:.3f}, proven", speeds])
    print(f"Example 3. Keeping {SEPARATION:g} m away takes {SHORTEST_DURATION} s at best.")
    print("The Bernstein scheme is gauss. The pseudospectral nodes are Legendre-Gauss-Lobatto.")
    print(table(rows))
    return pseudospectral, bernstein


def _timing(track: Track) -> tuple[str, str, str]:
    return track.name, f"{track.times[-1]:.3f}", f"{track.times[-1] / SHORTEST_DURATION - 1:+.2%}"


def _proven(solution: ocp.Solution) -> Track:
    state, times = solution.state, np.linspace(0, solution.duration, _SAMPLES)
    pieces = "1 piece" if len(state.pieces) == 1 else f"{len(state.pieces)} pieces"
    name = f"Bernstein (gauss), {pieces} of order {state.degree}"
    return Track(name, times, state(times), np.concatenate(state.control_points))


def _sampled(found: Interpolant) -> Track:
    times = np.linspace(0, found.times[-1], _SAMPLES)
    name = f"pseudospectral, {len(found.times)} nodes"
    return Track(name, times, found.state(times), found.states)


def draw(figure: Figure, found: tuple[list[Track], list[Track]]) -> None:
    figure.set_size_inches(13, 11)
    figure.suptitle("Example 3: red is nearer than 50 m. Dots are nodes, or control points")
    grid = figure.add_gridspec(sum(map(len, found)), 2, width_ratios=[3, 2])
    row = 0
    for tracks in found:
        chart = figure.add_subplot(grid[row : row + len(tracks), 1])
        for index, track in enumerate(tracks):
            colour = ("C0", "C2", "C4")[index]
            _draw_track(figure.add_subplot(grid[row + index, 0]), track, colour)
            label = f"{track.name}: least {track.distances.min():.2f} m"
            chart.plot(track.times, track.distances, colour, linewidth=1.2, label=label)
        chart.axhline(SEPARATION, color="red", linestyle="--", linewidth=0.9)
        chart.set(xlim=(10, 50), ylim=(0, 150), xlabel="time (s)", ylabel="nearest obstacle (m)")
        chart.grid(alpha=0.25)
        chart.legend(loc="upper center", framealpha=1)
        row += len(tracks)


def _draw_track(axes: Axes, track: Track, colour: str) -> None:
    ring = SEPARATION * np.exp(1j * np.linspace(0, 2 * np.pi, 90))
    for x, y in OBSTACLES:
        axes.fill(x + ring.real, y + ring.imag, color="0.8", linewidth=0)
    axes.plot(*track.points.T, colour, linewidth=1.2)
    axes.plot(*track.marks.T, f"{colour}o", markersize=3)
    inside = np.where(track.distances[:, None] < SEPARATION, track.points, np.nan)
    axes.plot(*inside.T, "red", linewidth=2.5)
    axes.set(aspect="equal", xlim=(-550, 1550), ylim=(-1010, -520), ylabel="y (m)")
    axes.set_xlabel("x (m)", loc="right", labelpad=0)
    axes.set_title(f"{track.name}: {track.times[-1]:.2f} s", fontsize=10)
