"""Example 4: eleven aircraft fly into a `>`, kept apart at each instant, or along whole paths.

The paper gives the limits but no coordinates, so those are ours.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from ...model import Result, Robot, Scenario, Separation, State, Vehicle
from ...planning import plan
from ..report import certificate_table, headline
from ..terminal import progress_bar

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_AIRCRAFT = Robot(radius=0.0, min_speed=15.0, max_speed=32.0, max_turn_rate=0.3)
# Each aircraft's start, in two ranks, and its place in the formation, counted from the tip. The
# straight lines of neighbours cross, which only temporal separation allows.
_MISSIONS = (
    *((0, -500, -4), (300, -430, -5), (0, -300, -2), (300, -230, -3), (0, -100, -1)),
    (300, 0, 0),
    *((0, 100, 1), (300, 230, 3), (0, 300, 2), (300, 430, 5), (0, 500, 4)),
)


def scenario(kind: str) -> Scenario:
    vehicles = tuple(
        Vehicle(str(n), _AIRCRAFT, State(x, y, 0), State(1700 - 80 * abs(place), 75 * place, 0))
        for n, (x, y, place) in enumerate(_MISSIONS, 1)
    )
    separation = Separation(kind, 50.0)
    return Scenario(vehicles=vehicles, separation=separation, arrival="together", time_limit=120)


def solve() -> list[tuple[Scenario, Result]] | None:
    print("Example 4. The limits are 15 to 32 m/s, 0.3 rad/s and 50 m between aircraft.")
    found = []
    for kind in ("temporal", "spatial"):
        mission = scenario(kind)
        with progress_bar(f"{kind} separation") as report:
            result = plan(mission, progress=report)
        print(f"\nWith {kind} separation, {headline(result)}")
        if not result.ok:
            return None
        print(certificate_table(result.trajectories))
        found.append((mission, result))
    return found


def draw(figure: Figure, found: list[tuple[Scenario, Result]]) -> None:
    from .. import charts, drawing  # they need Matplotlib, which solving does not

    figure.set_size_inches(13, 10.5)
    painters = charts.draw_speeds, charts.draw_turn_rates, charts.draw_separation
    columns = figure.subplots(4, 2, height_ratios=[3.4, 1, 1, 1]).T
    for (scene, *graphs), (mission, result) in zip(columns, found, strict=True):
        paths = result.trajectories
        drawing.draw_scene(scene, mission, paths, drawing.view_of(mission, paths))
        scene.set_title(
            f"Example 4, {mission.separation.kind} separation: {paths[0].duration:.1f} s"
        )
        for paint, graph in zip(painters, graphs, strict=True):
            paint(graph, mission, paths)
