"""Replanning, large maps, growth with size, fleets, and the command line as a whole process."""

from __future__ import annotations

import multiprocessing
import os
import resource
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import scenes
from measure import both_units, peak_megabytes, percentile, table, timed, typical

import bernstein_planner
from bernstein_planner import Circle, Scenario, State, Trajectory, plan, verify, warm_up
from bernstein_planner.certify import obstruction
from bernstein_planner.files import save_scenario

LARGE = 25  # rooms along the side of a map of 4 million cells


def _solved(scenario: Scenario) -> Trajectory:
    """A figure from a failed plan would mean nothing."""
    result = plan(scenario)
    if not result.ok:
        raise SystemExit(f"a benchmark scene was not solved: {result.status}: {result.message}")
    return result.trajectories[0]


def replanning(groups: dict[str, Sequence[Scenario]]) -> None:
    header = "Scenes", "Cases", "Cold plan", "Warm plan", "Warm / cold", "Standing check", "Proof"
    table("Replanning", header, (_replanning(name, each) for name, each in groups.items()))


def _replanning(name: str, scenarios: Sequence[Scenario]) -> Sequence[object]:
    rows = []
    for scenario in scenarios:
        if scenario.vehicles or scenario.waypoints or not (first := plan(scenario)).ok:
            continue
        rest = first.trajectories[0].after(0.1 * first.trajectories[0].duration)
        if not (changed := _blocked(scenario, rest)) or not plan(changed).ok:
            continue
        if not (again := plan(changed, previous=rest)).ok:
            continue
        cold, warm = typical(plan, changed), typical(plan, changed, previous=rest)
        # A plan that still stands is the dearer check, and new obstacles are prepared within it.
        check = percentile(
            timed(obstruction, replace(changed), again.trajectories[0])[1] for _ in range(3)
        )
        rows.append((cold, warm, warm / cold, check, typical(verify, changed, again.trajectories)))
    cold, warm, ratio, check, proof = (percentile(row[k] for row in rows) for k in range(5))
    return name, len(rows), *map(both_units, (cold, warm)), ratio, *map(both_units, (check, proof))


def _blocked(scenario: Scenario, rest: Trajectory) -> Scenario | None:
    """The robot has driven on, and a post now cuts into the side of its way, half way along."""
    robot = scenario.fleet[0].robot
    start = State(*(float(value) for value in rest.sample(0.0)[:5]))
    x, y, heading = (float(value) for value in rest.sample(rest.duration / 2)[:3])
    width = robot.shape.radius + float(robot.shape.vertices.imag.max())
    centre = complex(x, y) + 1j * np.exp(1j * heading) * (1.1 * width + robot.clearance)
    post = Circle((centre.real, centre.imag), 0.2 * width)
    changed = replace(scenario, start=start, obstacles=(*scenario.obstacles, post))
    return changed if obstruction(changed, rest) else None


def large_map() -> None:
    """In a process of its own, so that the peak memory is this work's alone."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        rows = pool.apply(_large_map)
    described = ((what, both_units(seconds), megabytes) for what, seconds, megabytes in rows)
    table("A map of 4 million cells", ("Step", "Time", "Peak of the process, MB"), described)


def _large_map() -> list[tuple[str, float, float]]:
    def step(what: str, seconds: float) -> None:
        rows.append((what, seconds, _peak_of_process()))

    rows: list[tuple[str, float, float]] = []
    scenes.floor_plan(LARGE)
    step("load the compiled loops", timed(warm_up)[1])
    scenario, seconds = timed(scenes.building, LARGE, LARGE)
    step("build the grid", seconds)
    step("first plan, corner to corner, which prepares the map", timed(_solved, scenario)[1])
    step("the same again", typical(_solved, scenario))
    near = replace(scenario, goal=State(7.55, 7.55, 0))
    step("a plan across two rooms", typical(_solved, near))
    for side in 10, 100, 1000:
        taken = []
        for _ in range(3):  # flip the block, and flip it back
            assert near.map is not None
            block = near.map.cells[200 : 200 + side, 200 : 200 + side] == 0
            grid, seconds = timed(near.map.patched, 200, 200, block)
            taken.append(seconds + timed(_solved, near := replace(near, map=grid))[1])
        step(f"the same, with an update of {side} by {side} cells", percentile(taken))
    return rows


def _peak_of_process() -> float:
    """On Linux, ru_maxrss is carried over from the parent, and VmHWM is not."""
    if (status := Path("/proc/self/status")).exists():
        return float(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def scaling() -> None:
    header = "Ten times the", "From", "Time", "to", "Ratio", "MB", "to", "Ratio"
    rows = (
        _tenfold("route length", "40 m", scenes.slalom, 40, 400),
        _tenfold("obstacle count", "400", scenes.orchard, 400, 4000),
        _tenfold(
            "map area, same route", "0.4M cells", lambda n, at: scenes.building(n, 4, at), 8, 25
        ),
        _tenfold("map area, crossed", "0.4M cells", lambda n, at: scenes.building(n, n, at), 8, 25),
    )
    table("Growth with size", header, rows)


def _tenfold(
    what: str, start: str, scene: Callable[[int, float], Scenario], *sizes: int
) -> Sequence[object]:
    shifts = 1e3 + len(what) + np.arange(4) / 4
    small, large = (
        percentile(timed(_solved, scene(size, shift))[1] for shift in shifts[1:]) for size in sizes
    )
    less, more = (peak_megabytes(_solved, scene(size, shifts[0])) for size in sizes)
    return what, start, both_units(small), both_units(large), large / small, less, more, more / less


def command_line() -> None:
    home = str(Path(bernstein_planner.__file__).parents[1])
    environment = os.environ | {"PYTHONPATH": home}

    def run(*arguments: str) -> None:
        command = [sys.executable, *arguments]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL, env=environment)

    with tempfile.TemporaryDirectory() as folder:
        save_scenario(scenes.clutter(0), path := Path(folder, "scene.yaml"))
        commands = {
            "`bernstein-planner plan`, on a clutter scene": (
                "-m",
                "bernstein_planner",
                "plan",
                str(path),
            ),
            "Python importing NumPy and Numba alone": ("-c", "import numpy, numba"),
        }
        rows = (
            (what, both_units(typical(run, *words, repeats=5))) for what, words in commands.items()
        )
        table("A whole process", ("Command", "Median time"), rows)


def fleets(largest: int) -> None:
    header = (
        "Fleet",
        "Vehicles",
        "Status",
        "Time",
        "A vehicle",
        "Final proof",
        "Least gap, m",
        "Delay",
    )
    table("Fleets", header, _fleets(largest))


def _fleets(largest: int) -> Iterator[Sequence[object]]:
    for scene, sizes in (scenes.queries, (2, 5, 10, 25, 50, 100)), (scenes.swap, (2, 5, 10, 25)):
        for count in (size for size in sizes if size <= largest):
            result, seconds = timed(plan, scenario := scene(count))
            row = [
                scene.__name__,
                count,
                result.status,
                *map(both_units, (seconds, seconds / count)),
            ]
            if not result.ok:
                yield *row, "-", "-", "-"
                continue
            verdict, proof = timed(verify, scenario, result.trajectories)
            gap = min(proven.certificate.separation for proven in verdict.trajectories)
            alone = sum(_solved(replace(scenario, vehicles=(v,))).duration for v in scenario.fleet)
            delay = sum(trajectory.duration for trajectory in result.trajectories) / alone - 1
            yield *row, both_units(proof), gap, f"{delay:.1%}"
