"""Plan generated cases, and sort what goes wrong by kind."""

import argparse
import collections
import time
import traceback
from pathlib import Path

import bernstein_planner
from bernstein_planner.certify import verify
from bernstein_planner.cli.terminal import progress_bar
from bernstein_planner.files import save_result, save_scenario
from bernstein_planner.model import Result, Status

from .rules import ruled_case
from .sampler import violations

OVERRUN = 0.25  # seconds of processor time past the limit that count as more than one solver step


def examine(made):
    """The outcome of planning one case, and its faults as pairs of a kind and a detail."""
    started = time.thread_time()  # not the clock, which a busy machine stretches
    try:
        result = bernstein_planner.plan(made.scenario)
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        kind = f"traceback: {type(error).__name__} in {Path(place.filename).name}, {place.name}"
        return "traceback", [(kind, traceback.format_exc())]
    seconds, status, faults = time.thread_time() - started, str(result.status), []
    if seconds > made.scenario.time_limit + OVERRUN:
        faults.append(("overran the time limit", f"took {seconds:.2f} s"))
    if result.ok:
        faults += [
            (f"unsafe: {k}", text) for k, text in violations(made.scenario, result.trajectories)
        ]
    elif status != "timeout":
        faults.append((f"{status} where a route was planted", result.message))
    return status + ("" if result.ok or made.roomy else " (grazing)"), faults


def examine_certifier(made):
    """The same for the planted plan, which the certifier must accept and bound truly."""
    verdict = verify(made.scenario, made.planted)
    faults = [(f"refused: {fault.kind}", str(fault)) for fault in verdict.faults]
    found = violations(made.scenario, verdict.trajectories or made.planted)
    return "ok" if verdict.ok else "refused", faults + [(f"unsafe: {k}", text) for k, text in found]


def main():
    parser = argparse.ArgumentParser(prog="python test/soundness", description=__doc__)
    parser.add_argument("--cases", type=int, default=200, help="how many (default 200)")
    parser.add_argument("--first", type=int, default=0, help="the first seed (default 0)")
    parser.add_argument("--seed", type=int, nargs="+", help="run these cases alone, in detail")
    parser.add_argument("--time-limit", type=float, default=5.0, help="seconds a case (default 5)")
    parser.add_argument("--certifier", action="store_true", help="verify the planted plans instead")
    parser.add_argument(
        "--save", type=Path, metavar="FOLDER", help="write the failed or chosen cases"
    )
    options = parser.parse_args()
    seeds = options.seed or range(options.first, options.first + options.cases)
    if not options.certifier:
        bernstein_planner.warm_up()
    outcomes, kinds = collections.defaultdict(list), collections.defaultdict(set)
    with progress_bar("cases") as report:
        for done, seed in enumerate(seeds, 1):
            made = ruled_case(seed, options.time_limit)
            outcome, faults = (examine_certifier if options.certifier else examine)(made)
            outcomes[outcome].append(seed)
            if faults or options.seed or outcome == "timeout":
                print(f"seed {seed} ({', '.join(made.traits)}): {outcome}", flush=True)
                if options.save:
                    options.save.mkdir(parents=True, exist_ok=True)
                    save_scenario(made.scenario, options.save / f"{seed}.json")
                    planted = Result(Status.OK, trajectories=made.planted)
                    save_result(planted, options.save / f"{seed}.planted.json")
            for kind, detail in faults:
                kinds[kind].add(seed)
                print(f"    {kind}: {detail if options.seed else detail.splitlines()[-1]}")
            report(done, len(seeds))
    for title, groups in ("Outcome", outcomes), ("Fault", kinds):
        print(f"\n| {title} | Cases | First seeds |\n|---|---|---|")
        for name, members in sorted(groups.items()) or [("none", [])]:
            print(f"| {name} | {len(members)} | {' '.join(map(str, sorted(members)[:12]))} |")
    return 1 if kinds else 0
