"""Plan, replan and drive with every index of the compiled loops checked. Exits 1 on a bad one.

Compiled code otherwise reads and writes past an array without a word. The first run compiles every
loop again, which is why this is not among the tests.
"""

import argparse
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
# With the second, Numba prints each bad index, so one shows even where its error is caught.
CHECKED = {"NUMBA_BOUNDSCHECK": "1", "NUMBA_FULL_TRACEBACKS": "1", "OMP_NUM_THREADS": "1"}
BAD_INDEX = "IndexError"


def slip():
    """Make a bad index, in the leanest kind of compiled function, and hide its error."""
    import contextlib

    import numpy as np

    from bernstein_planner._compiled import leaf

    with contextlib.suppress(IndexError):
        leaf(lambda values: values[len(values)])(np.zeros(2)[:1])


def replan(first, cases):
    from soundness.replans import changes
    from soundness.rules import routed_case, ruled_case

    from bernstein_planner import plan

    replans = 0
    for seed in range(first, first + cases):
        for generate in ruled_case, routed_case:
            scenario = generate(seed, time_limit=1.0).scenario
            try:
                if (result := plan(scenario)).ok:
                    for changed, previous in changes(scenario, result.trajectories, seed):
                        plan(changed, previous=previous)
                        replans += 1
            except IndexError:
                print(f"{BAD_INDEX} in {generate.__name__}({seed})")
    print(f"{2 * cases} cases and {replans} warm replans")


def checked(*arguments, quiet=False):
    """Run Python with indices checked. Returns whether one was bad, and the exit status."""
    path = os.pathsep.join(map(str, [ROOT, ROOT / "test", os.environ.get("PYTHONPATH", ROOT)]))
    environment = os.environ | CHECKED | {"PYTHONPATH": path}
    command, bad = [sys.executable, "-u", *map(str, arguments)], False
    pipe = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(command, cwd=ROOT, env=environment, **pipe) as process:
        for line in process.stdout:
            bad |= BAD_INDEX in line
            if not quiet:
                print(line, end="", flush=True)
    return bad, process.returncode


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=300, help="seeds to plan (default 300)")
    parser.add_argument("--runs", type=int, default=40, help="closed-loop runs (default 40)")
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_args()
    first = options.first_seed
    if checked("-c", "from check_indices import slip; slip()", quiet=True) != (True, 0):
        return "a bad index that was made on purpose went unnoticed, so nothing can be checked"
    runs = [checked("-c", f"from check_indices import replan; replan({first}, {options.cases})")]
    if options.runs:
        driving = "benchmarks/closed_loop.py", "--runs", options.runs, "--first-seed", first
        runs.append(checked(*driving))
    if any(bad for bad, _ in runs):
        return "an index was out of bounds"
    if any(status for _, status in runs):
        return "no index was out of bounds, but a run failed"
    print("no index was out of bounds")
    return 0


if __name__ == "__main__":
    sys.exit(main())
