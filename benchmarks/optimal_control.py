"""Accuracy and speed of `ocp` on published problems, beside YAPSS if it is installed.

    python benchmarks/optimal_control.py [NAME ...]
    python benchmarks/optimal_control.py --estimates 10

Times are CPU seconds. The exit status is 1 if a reference is missed, or an estimate is not honest.
"""

from __future__ import annotations

import argparse
import functools
import importlib.util
import math
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from published_problems import PROBLEMS

from bernstein_planner import ocp
from bernstein_planner.cli.terminal import progress_bar, say

TOLERANCE = 1e-6
ALLOWED = 15.0  # seconds for a problem
LADDER = 6.0  # seconds that a ladder of fixed meshes may take in all
BRIEF = 0.15  # seconds; a quicker solve is timed three times, and the least counts
TRUSTED = 10  # times the estimate, which the true error must stay within


class Ladder(NamedTuple):
    last: Any
    pieces: int
    error: float
    seconds: float  # of the last solve
    total: float

    @property
    def time_to_reach(self) -> float:
        return self.seconds if self.error <= TOLERANCE else math.inf

    def __str__(self) -> str:
        reached = f"{self.seconds:.2f}" if self.error <= TOLERANCE else f"no: {self.error:.0e}"
        return f"{reached} ({self.pieces})"


def timed(work: Callable[[], Any], tries: int = 3) -> tuple[Any, float]:
    began = time.process_time()
    try:
        found = work()
    except ocp.SolveError as error:
        found = error
    seconds = time.process_time() - began
    if seconds < BRIEF and tries > 1:
        seconds = min(seconds, timed(work, tries - 1)[1])
    return found, seconds


def solved_afresh(name: str, **options: Any) -> Any:
    """Tracing the problem and its derivatives is part of the work, as it is for YAPSS."""
    case = PROBLEMS[name]()
    return ocp.solve(case.problem, guess=case.guess, **options)


def ladder(
    posed: Callable[[int], Callable[[], Any]], cost_of: Callable[[Any], float], cost: float
) -> Ladder:
    """Double a fixed mesh until its cost is within the tolerance, or there is no time for more."""
    total = 0.0
    for pieces in (2**power for power in range(1, 11)):
        work = posed(pieces)
        found, seconds = timed(work, tries=1)
        error, total = abs(cost_of(found) - cost) / max(abs(cost), 1), total + seconds
        if error <= TOLERANCE or total + seconds > LADDER:
            break
    if error <= TOLERANCE and seconds < BRIEF:
        seconds = min(seconds, timed(work, tries=2)[1])
    return Ladder(found, pieces, error, seconds, total)


def beside_yapss(name: str, ours: Any, cost: float) -> tuple[Ladder, Ladder, float]:
    """Our ladder, its ladder, and by how much its answer breaks a limit between nodes."""
    import with_yapss

    def fixed(pieces: int) -> Callable[[], Any]:
        options = {"order": with_yapss.POINTS, "pieces": pieces, "time_limit": LADDER}
        return functools.partial(solved_afresh, name, ipopt={"max_cpu_time": LADDER / 2}, **options)

    def radau(segments: int) -> Callable[[], Any]:
        posed = with_yapss.pose(ours, PROBLEMS[name]().guess, segments, LADDER / 2)
        return functools.partial(with_yapss.solve, posed)

    theirs = ladder(radau, with_yapss.cost, cost)
    own = ladder(fixed, lambda found: getattr(found, "cost", math.inf), cost)
    return own, theirs, with_yapss.overshoot(ours, theirs.last)


def published(names: list[str], time_limit: float) -> bool:
    header = ["Problem", "Source", "Cost", "Error", "Estimate", "Excess", "Time", "Reached"]
    if has_peer := bool(importlib.util.find_spec("yapss")):
        header += ["Fixed mesh", "YAPSS", "Its ladder", "Its excess"]
    else:
        say("yapss is not installed, so it is left out")
    print_row(header, is_header=True)
    solved_afresh("smooth")  # loads IPOPT
    reached, times, doubts = 0, [], []
    for name in names:
        case, options = PROBLEMS[name](), {"tolerance": TOLERANCE, "time_limit": time_limit}
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ocp.AccuracyWarning)
            found, seconds = timed(functools.partial(solved_afresh, name, **options))
        doubts += [f"{name}: {each.message}." for each in caught[:1]]
        ours = found.last_iterate if isinstance(found, ocp.SolveError) else found
        scale = max(abs(case.cost), 1)
        error, uncertainty = (ours.cost - case.cost) / scale, case.uncertainty / scale
        is_accurate = ours is found and abs(error) <= TOLERANCE + uncertainty
        reached += (is_reached := is_accurate and seconds < ALLOWED)
        guarantees = [
            each for phase in getattr(ours, "phases", [ours]) for each in phase.guarantees
        ]
        excess = max((each.worst for each in guarantees if not each.proven), default=None)
        row = [name.replace("_", " "), case.source, f"{ours.cost:.9g}"]
        row += [f"{error:.1e}" + f" (±{uncertainty:.0e})" * bool(uncertainty)]
        row += [f"{ours.error_estimate or math.inf:.0e}"]
        row += [f"{excess:.0e}" if excess is not None else "proven" if guarantees else ""]
        row += [f"{seconds:.2f}", "yes" if is_reached else "no"]
        if has_peer:
            # A reference with too few digits cannot judge 1e-6, so our own answer stands in.
            cost = ours.cost if is_accurate and uncertainty > TOLERANCE / 10 else case.cost
            own, theirs, overshoot = beside_yapss(name, ours, cost)
            row += [str(own), str(theirs), f"{theirs.total:.2f}", f"{overshoot:.0e}"]
            refined = seconds if is_accurate else math.inf
            times.append((refined, own.time_to_reach, theirs.time_to_reach))
        print_row(row)
    print(f"\n{reached} of {len(names)} reach their reference in under {ALLOWED:g} s.")
    for line in [*doubts, *(compared(*np.transpose(times)) if times else [])]:
        print(line)
    return reached == len(names)


def compared(refined: Any, fixed: Any, theirs: Any) -> Iterator[str]:
    """From each problem's seconds, which are infinite for a miss."""
    yield f"YAPSS reaches {np.isfinite(theirs).sum()}. Of those, beside its last solve:"
    ways = {"with the tolerance": refined, "on a fixed mesh": fixed}
    for way, ours in (ways | {"the quicker of those ways": np.minimum(refined, fixed)}).items():
        ratios = ours[np.isfinite(theirs)] / theirs[np.isfinite(theirs)]
        if ratios.size:
            median = f"the median ratio of times is {np.median(ratios):.2f}"
            yield f"- {way}, we are no slower on {(ratios <= 1).sum()}, and {median}"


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
                options = {"guess": known.guess, "tolerance": TOLERANCE}
                found, seconds = timed(functools.partial(ocp.solve, known.problem, **options), 1)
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
        "--time-limit", type=float, default=4 * ALLOWED, help="by the clock, for a problem"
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
