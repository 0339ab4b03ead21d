"""Accuracy and speed of `ocp`: published problems, beside YAPSS if it is installed, and vehicles.

    python benchmarks/optimal_control.py [NAME ...]
    python benchmarks/optimal_control.py --variants [NAME ...]
    python benchmarks/optimal_control.py --estimates 10
    python benchmarks/optimal_control.py --scenes 300

Times are CPU seconds. The exit status is 1 if a reference or a time is missed, an estimate is not
honest, or a result is unsafe.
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
from formulations import formulations
from published_problems import PROBLEMS, Published

from bernstein_planner import ocp, warm_up
from bernstein_planner.cli.paper.vehicles import warehouse
from bernstein_planner.cli.terminal import progress_bar, say
from bernstein_planner.ocp.vehicles import VEHICLES

TOLERANCE = 1e-6
ALLOWED = 15.0  # seconds for a problem
ALLOWED_VEHICLE = 5.0  # seconds on the demo's map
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
        least = min(seconds, timed(work, tries=2)[1])
        seconds, total = least, total - seconds + least
    return Ladder(found, pieces, error, seconds, total)


def beside_yapss(name: str, ours: Any, cost: float) -> tuple[Ladder, float]:
    """Its ladder, and by how much its answer breaks a limit between nodes."""
    import with_yapss

    def radau(segments: int) -> Callable[[], Any]:
        posed = with_yapss.pose(ours, PROBLEMS[name]().guess, segments, LADDER / 2)
        return functools.partial(with_yapss.solve, posed)

    theirs = ladder(radau, with_yapss.cost, cost)
    return theirs, with_yapss.overshoot(ours, theirs.last)


def error_of(found: Any, case: Published) -> tuple[float, float]:
    """The relative error in the cost, and the reference's own uncertainty."""
    scale = max(abs(case.cost), 1)
    return (getattr(found, "cost", math.inf) - case.cost) / scale, case.uncertainty / scale


def published(names: list[str], time_limit: float) -> bool:
    header = ["Problem", "Source", "Cost", "Error", "Estimate", "Excess", "Time", "Reached"]
    if has_peer := bool(importlib.util.find_spec("yapss")):
        header += ["YAPSS's last", "Its whole", "Its excess"]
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
        error, uncertainty = error_of(ours, case)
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
            theirs, overshoot = beside_yapss(name, ours, cost)
            row += [str(theirs), f"{theirs.total:.2f}", f"{overshoot:.0e}"]
            refined = seconds if is_accurate else math.inf
            times.append((refined, theirs.time_to_reach, theirs.total))
        print_row(row)
    print(f"\n{reached} of {len(names)} reach their reference in under {ALLOWED:g} s.")
    for line in [*doubts, *(compared(*np.transpose(times)) if times else [])]:
        print(line)
    return reached == len(names)


def compared(ours: Any, last: Any, whole: Any) -> Iterator[str]:
    """From each problem's seconds. Ours, and those of its last solve, are infinite for a miss."""
    is_reached = np.isfinite(last)
    yield f"YAPSS reaches {is_reached.sum()}. On those:"
    for way, theirs in {"its whole refinement": whole, "its last solve alone": last}.items():
        if (ratios := ours[is_reached] / theirs[is_reached]).size:
            yield (
                f"- beside {way}, we are no slower on {(ratios <= 1).sum()}; the ratio of times is "
                f"{np.median(ratios):.2f} at the median, and "
                f"{ours[is_reached].sum() / theirs[is_reached].sum():.2f} in all"
            )


def variants(names: list[str], time_limit: float) -> bool:
    print_row(["Problem", "Reached", "Greatest error", "Greatest time"], is_header=True)
    count, misses = 0, []
    for name in names:
        runs = []
        for way, case in formulations(name):
            options = {"guess": case.guess, "tolerance": TOLERANCE, "time_limit": time_limit}
            found, seconds = timed(functools.partial(ocp.solve, case.problem, **options), 1)
            error, uncertainty = error_of(found, case)
            runs.append((abs(error), seconds, abs(error) <= TOLERANCE + uncertainty))
            if not runs[-1][2]:
                misses.append(f"{name}, {way}: {getattr(found, 'cost', found)}")
        errors, times, reached = np.transpose(runs)
        cells = f"{reached.sum():.0f} of {len(runs)}", f"{errors.max():.0e}", f"{times.max():.2f}"
        print_row([name.replace("_", " "), *cells])
        count += len(runs)
    print(f"\n{count - len(misses)} of {count} reach their reference.", *misses, sep="\n")
    return not misses


def on_the_demo_map() -> bool:
    print()
    print_row(["Vehicle", "Duration, s", "Estimate", "Time"], is_header=True)
    warm_up()
    times = []
    for name, make in VEHICLES.items():
        found, seconds = timed(lambda make=make: ocp.solve(make(warehouse())))
        if isinstance(found, ocp.SolveError):
            raise found
        cells = f"{found.duration:.2f}", f"{found.error_estimate:.0e}", f"{seconds:.2f}"
        print_row([name.replace("_", " "), *cells])
        times.append(seconds)
    return max(times) < ALLOWED_VEHICLE


def scenes(count: int, seed: int) -> bool:
    """Each scene is crossed by the next vehicle in turn."""
    from vehicle_scenes import faults, scene

    header = ["Vehicle", "Solved", "Unsafe", "Verified", "Warned", "Median time", "Greatest time"]
    print_row(header, is_header=True)
    notes, is_safe = [], True
    for first, (name, make) in enumerate(VEHICLES.items()):
        runs, seeds = [], range(seed + first, seed + count, len(VEHICLES))
        with progress_bar(name) as report:
            for done, each in enumerate(seeds):
                report(done, len(seeds))
                with warnings.catch_warnings(record=True) as caught:
                    warnings.simplefilter("always", ocp.AccuracyWarning)
                    found, seconds = timed(functools.partial(ocp.solve, make(scene(each))), 1)
                is_solved = not isinstance(found, ocp.SolveError)
                wrong = faults(found) if is_solved else []
                notes += [
                    f"{name}, seed {each}: {text}" for text in (wrong if is_solved else [found])
                ]
                is_verified = is_solved and found.result.trajectories[0].certificate is not None
                runs.append((is_solved, bool(wrong), is_verified, bool(caught), seconds))
        *marks, times = np.reshape(runs, (-1, 5)).T
        solved, *others = (f"{each.sum():.0f}" for each in marks)
        spread = (f"{each:.2f}" for each in np.quantile(times if runs else [0], [0.5, 1]))
        print_row([name.replace("_", " "), f"{solved} of {len(seeds)}", *others, *spread])
        is_safe &= not marks[1].any()
    print("", *notes, sep="\n")
    return is_safe


def estimates(count: int, seed: int, tolerance: float | None) -> bool:
    from known_answers import FAMILIES, worst_error

    header = ["Family", "Solved", "Greatest error", "Greatest error / estimate", "Greatest time"]
    print_row(header, is_header=True)
    is_honest = True
    for name, make in FAMILIES.items():
        runs = []
        with progress_bar(name) as report:
            for i in range(count):
                report(i, count)
                known = make(np.random.default_rng(seed + i))
                options = {"guess": known.guess, "tolerance": tolerance}
                found, seconds = timed(functools.partial(ocp.solve, known.problem, **options), 1)
                if not isinstance(found, ocp.SolveError):
                    error = worst_error(known, found)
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
    parser.add_argument("--plain", action="store_true", help="solve those with no tolerance")
    parser.add_argument("--variants", action="store_true", help="instead, each way to write them")
    parser.add_argument("--scenes", type=int, metavar="N", help="instead, vehicles in N scenes")
    parser.add_argument("--seed", type=int, default=1000, help="the first random case")
    parser.add_argument(
        "--time-limit", type=float, default=4 * ALLOWED, help="by the clock, for a problem"
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(PROBLEMS):
        parser.error(f"no such problem: {', '.join(sorted(unknown))}")
    warnings.simplefilter("ignore", ocp.AccuracyWarning)  # the tables show the true errors
    tests, names = Path(__file__).parents[1] / "test", arguments.names or list(PROBLEMS)
    sys.path += [str(tests), str(tests / "ocp")]  # for the known answers and the sampler
    if arguments.estimates:
        tolerance = None if arguments.plain else TOLERANCE
        return int(not estimates(arguments.estimates, arguments.seed, tolerance))
    if arguments.scenes:
        return int(not scenes(arguments.scenes, arguments.seed))
    if arguments.variants:
        return int(not variants(names, arguments.time_limit))
    is_reached = published(names, arguments.time_limit)
    return int(not ((arguments.names or on_the_demo_map()) and is_reached))


if __name__ == "__main__":
    sys.exit(main())
