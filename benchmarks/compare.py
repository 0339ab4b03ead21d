"""This planner, the same under IPOPT, and OMPL, on the same scenes and under the same sampler."""

from __future__ import annotations

import collections
import importlib.util
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from measure import both_units, figure, percentile, table, timed
from soundness.bodies import Mover
from soundness.sampler import least_gap, violations

from bernstein_planner import Scenario, Trajectory, plan
from bernstein_planner.cli.terminal import progress_bar, say
from bernstein_planner.model.obstacles import moves

OURS = "bernstein_planner"
NOTICED = 1e-4  # metres inside the clearance at which a path counts as a violation
HEADER = (
    *("Scenes", "Planner", "Solved", "Median time", "95th percentile", "Median, net"),
    *("Length", "Duration", "Violations", "Deepest, mm"),
)


class Run(NamedTuple):
    seconds: float
    overhead: float  # of the Python bindings, which a C++ user would not pay
    length: float = math.nan  # this and the duration are relative to our plan's
    duration: float = math.nan
    depth: float = 0.0  # of the worst cut into the clearance
    violated: bool = False
    solved: bool = False


def compare(groups: dict[str, Sequence[Scenario]], rivals: Sequence[str], every: int) -> None:
    """IPOPT, which is slow, gets only every `every`-th scene."""
    for rival, package in ("ipopt", "casadi"), ("ompl", "ompl"):
        if rival in rivals and not importlib.util.find_spec(package):
            say(f"leaving out {rival}: pip install {package}")
            rivals = [other for other in rivals if other != rival]
    rows = (row for name, scenes in groups.items() for row in _rows(name, scenes, rivals, every))
    table("Against other planners", HEADER, rows)


def _rows(name: str, scenes: Sequence[Scenario], rivals: Sequence[str], every: int) -> Iterator:
    runs = collections.defaultdict(list)
    with progress_bar(name) as report:
        for index, scenario in enumerate(scenes):
            chosen = [rival for rival in rivals if rival != "ipopt" or index % every == 0]
            for planner, run in _runs(scenario, chosen):
                runs[planner].append(run)
            report(index + 1, len(scenes))
    for planner, each in runs.items():
        solved = [run for run in each if run.solved]
        yield (
            name,
            planner,
            f"{len(solved)} of {len(each)}",
            both_units(percentile(run.seconds for run in each)),
            both_units(percentile((run.seconds for run in each), 95)),
            both_units(percentile(run.seconds - run.overhead for run in each)),
            *(_mean([getattr(run, what) for run in solved]) for what in ("length", "duration")),
            sum(run.violated for run in solved),
            figure(1e3 * max((run.depth for run in solved if run.violated), default=math.nan)),
        )


def _mean(ratios: list[float]) -> str:
    return f"{np.mean(ratios):.3f}" if ratios and np.isfinite(ratios).all() else "-"


def _length(trajectories: Sequence[Trajectory]) -> float:
    movers = map(Mover, trajectories)
    return sum(float(abs(np.diff(mover.position(mover.times))).sum()) for mover in movers) or 1e-9


def _runs(scenario: Scenario, rivals: Sequence[str]) -> Iterator[tuple[str, Run]]:
    result, seconds = timed(plan, scenario)
    ours = result.trajectories
    if not ours:
        yield OURS, Run(seconds, 0.0)
        return
    yield OURS, Run(seconds, 0.0, 1.0, 1.0, 0.0, bool(violations(scenario, ours)), True)
    if len(ours) > 1 or any(map(moves, scenario.obstacles)):
        return

    def judged(found: Sequence[Trajectory], taken: float, overhead: float, is_timed: bool) -> Run:
        if not found:
            return Run(taken, overhead)
        length = _length(found) / _length(ours)
        if is_timed:
            duration, broken = found[0].duration / ours[0].duration, violations(scenario, found)
            return Run(taken, overhead, length, duration, 0.0, bool(broken), True)
        depth = scenario.fleet[0].robot.clearance - least_gap(scenario, found[0])
        return Run(taken, overhead, length, math.nan, depth, depth > NOTICED, True)

    if "ipopt" in rivals:
        from with_ipopt import plan_with_ipopt

        (other, building), taken = timed(plan_with_ipopt, scenario)
        yield "the same under IPOPT", judged(other.trajectories, taken, building, True)
    if "ompl" in rivals and not scenario.fleet[0].waypoints:
        from with_ompl import informed_rrt_star, rrt_connect

        for planner, (path, taken, checking) in (
            ("RRT-Connect, simplified", rrt_connect(scenario, ours[0])),
            ("RRT* in our time", informed_rrt_star(scenario, ours[0], seconds)),
        ):
            yield planner, judged([path] if path else [], taken, checking, False)
