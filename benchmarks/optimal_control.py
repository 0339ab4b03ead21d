"""Accuracy and speed of `ocp` on published problems, beside YAPSS if it is installed.

    python benchmarks/optimal_control.py [NAME ...]
    python benchmarks/optimal_control.py --estimates 10

Times are CPU seconds. The exit status is 1 if a reference is missed, or an estimate is not honest.
"""

from __future__ import annotations

import argparse
import importlib.util
import math
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from published_problems import PROBLEMS, Published

from bernstein_planner import ocp
from bernstein_planner.cli.terminal import progress_bar, say

TOLERANCE = 1e-6
ALLOWED = 15.0  # seconds for a problem
LADDER = 3.0  # seconds after which no finer fixed mesh is tried
TRUSTED = 10  # times the estimate, which the true error must stay within


def timed(work: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    began = time.process_time()
    try:
        found = work(*arguments, **options)
    except ocp.SolveError as error:
        found = error
    return found, time.process_time() - began


def ladder(solve: Callable[[int], tuple[Any, float, float]], cost: float) -> tuple[str, Any]:
    """Double a fixed mesh until its cost is within the tolerance. Only that solve is counted."""
    for pieces in 2 ** np.arange(1, 11):
        found, reached, seconds = solve(int(pieces))
        error = abs(reached - cost) / max(abs(cost), 1)
        if error <= TOLERANCE:
            return f"{seconds:.2f} ({pieces})", found
        if seconds > LADDER / 2:
            break
    return f"no: {error:.0e} in {seconds:.1f} ({pieces})", found


def beside_yapss(case: Published, ours: Any, cost: float) -> list[str]:
    import with_yapss

    def fixed(pieces: int) -> tuple[Any, float, float]:
        options = {"order": with_yapss.POINTS, "pieces": pieces, "time_limit": 2 * LADDER}
        found, seconds = timed(ocp.solve, case.problem, guess=case.guess, **options)
        return found, getattr(found, "cost", math.inf), seconds

    def theirs(segments: int) -> tuple[Any, float, float]:
        posed = with_yapss.pose(ours, case.guess, segments, 2 * LADDER)
        found, seconds = timed(with_yapss.solve, posed)
        return (
            found,
            found.objective if found.nlp_info.ipopt_status in (0, 1) else math.inf,
            seconds,
        )

    cell, found = ladder(theirs, cost)
    return [ladder(fixed, cost)[0], cell, f"{with_yapss.overshoot(ours, found):.0e}"]


def published(names: list[str], time_limit: float) -> bool:
    header = ["Problem", "Source", "Cost", "Error", "Estimate", "Excess", "Time", "Reached"]
    if has_peer := bool(importlib.util.find_spec("yapss")):
        header += ["Fixed mesh", "YAPSS", "Its excess"]
    else:
        say("yapss is not installed, so it is left out")
    print_row(header, is_header=True)
    ocp.solve(PROBLEMS["smooth"]().problem)  # loads IPOPT
    reached = 0
    for name in names:
        case = PROBLEMS[name]()
        options = {"guess": case.guess, "tolerance": TOLERANCE, "time_limit": time_limit}
        found, seconds = timed(ocp.solve, case.problem, **options)
        ours = found.last_iterate if isinstance(found, ocp.SolveError) else found
        scale = max(abs(case.cost), 1)
        error, uncertainty = abs(ours.cost - case.cost) / scale, case.uncertainty / scale
        is_reached = ours is found and error <= TOLERANCE + uncertainty and seconds < ALLOWED
        reached += is_reached
        guarantees = [
            each for phase in getattr(ours, "phases", [ours]) for each in phase.guarantees
        ]
        excess = max((each.worst for each in guarantees if not each.proven), default=None)
        row = [name.replace("_", " "), case.source, f"{ours.cost:.9g}"]
        row += [f"{error:.0e}" + f" (±{uncertainty:.0e})" * bool(uncertainty)]
        row += [f"{ours.error_estimate or math.inf:.0e}"]
        row += [f"{excess:.0e}" if excess is not None else "proven" if guarantees else ""]
        row += [f"{seconds:.2f}", "yes" if is_reached else "no"]
        if has_peer:
            # A reference with too few digits cannot judge 1e-6, so our own answer stands in.
            cost = ours.cost if is_reached and uncertainty > TOLERANCE / 10 else case.cost
            row += beside_yapss(case, ours, cost)
        print_row(row)
    print(f"\n{reached} of {len(names)} reach their reference in under {ALLOWED:g} s.")
    return reached == len(names)


def estimates(count: int, seed: int) -> bool:
    sys.path.append(str(Path(__file__).parents[1] / "test" / "ocp"))
    from known_answers import FAMILIES, true_error

    header = ["Family", "Solved", "Greatest error", "Greatest error / estimate", "Greatest time"]
    print_row(header, is_header=True)
    is_honest = True
    for name, make in FAMILIES.items():
        runs = []
        with progress_bar(name) as report:
            for i in range(count):
                report(i, count)
                known = make(np.random.default_rng(seed + i))
                found, seconds = timed(
                    ocp.solve, known.problem, guess=known.guess, tolerance=TOLERANCE
                )
                if not isinstance(found, ocp.SolveError):
                    error = true_error(known, found)
                    runs.append((error, error / found.error_estimate, seconds))
        error, ratio, seconds = np.max(runs, axis=0) if runs else [math.inf] * 3
        is_honest &= len(runs) == count and ratio <= TRUSTED
        cells = f"{len(runs)} of {count}", f"{error:.0e}", f"{ratio:.2g}", f"{seconds:.2f}"
        print_row([name.replace("_", " "), *cells])
    return is_honest


def print_row(cells: list[str], is_header: bool = False) -> None:
    print(f"| {' | '.join(cells)} |" + ("\n|" + "---|" * len(cells)) * is_header, flush=True)


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(PROBLEMS))
    parser.add_argument(
        "--estimates", type=int, metavar="N", help="instead, N of each random family"
    )
    parser.add_argument("--seed", type=int, default=1000, help="the first of those")
    parser.add_argument(
        "--time-limit", type=float, default=ALLOWED, help="by the clock, for a problem"
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(PROBLEMS):
        parser.error(f"no such problem: {', '.join(sorted(unknown))}")
    warnings.simplefilter("ignore", ocp.AccuracyWarning)  # the tables show the true errors
    if arguments.estimates:
        return int(not estimates(arguments.estimates, arguments.seed))
    return int(not published(arguments.names or list(PROBLEMS), arguments.time_limit))


if __name__ == "__main__":
    sys.exit(main())
