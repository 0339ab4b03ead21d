"""Plan, replan, sense and drive with all compiled loops' indices checked. Exits 1 on a bad one.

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
TESTS = (  # of the loops that the generated cases do not reach
    "test/sensing",
    "test/planning/fleet/test_roadmap_fleets.py",
    "test/planning/test_lanes.py",
    "test/navigation/test_nav2_filters.py",
    "test/navigation/test_among_people.py",
    "test/navigation/test_tight_places.py",
)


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


def sense(first, cases):
    """Scans and clouds of awkward sizes, fans and values, from a robot that moves."""
    import numpy as np
    from rig import build
    from sensor_bench import Bench

    for seed in range(first, first + cases):
        random, bench = np.random.default_rng(seed), Bench({"stop_in_sight": True})
        beams, points = random.choice([1, 2, 3, 5, 17, 360, 361, 6000], 2)
        step = random.choice([-1, 1]) * random.choice([0.01, 1.0, 4.7, 2 * np.pi, 9.0]) / beams
        first_angle, duration = random.uniform(-7, 7), random.choice([0.0, 0.1, -0.1])
        ranges = 2 + np.cumsum(random.normal(0, random.choice([0.002, 0.1]), beams))
        for _ in range(8):
            bench.move(0.1, random.uniform(-1, 1), random.uniform(-2, 2))
            sent = np.roll(ranges, random.integers(3))
            begin, end = np.sort(random.integers(beams + 1, size=2))
            sent[begin:end] = random.choice([np.inf, -np.inf, np.nan, 0.0, 0.7, 9.99, 11.0])
            scan = build.scan(sent, first_angle, step, time=bench.now - 0.1, duration=duration)
            spread = random.choice([0.0, 0.1, 3.0, 1e4], 3)
            cloud = random.normal((2, 0, 0.2), spread, (random.choice([0, points]), 3))
            bench.send("scan", scan)
            bench.send("points", build.cloud(cloud, time=bench.now))
    print(f"{cases} awkward sensors")


def checked(*arguments, quiet=False):
    """Run Python with indices checked. Returns whether one was bad, and the exit status."""
    folders = ROOT, ROOT / "test", ROOT / "test/sensing", os.environ.get("PYTHONPATH", ROOT)
    path = os.pathsep.join(map(str, folders))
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
    parser.add_argument("--cases", type=int, default=300, help="seeds of each kind (default 300)")
    parser.add_argument("--runs", type=int, default=40, help="closed-loop runs (default 40)")
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_args()
    first = options.first_seed
    if checked("-c", "from check_indices import slip; slip()", quiet=True) != (True, 0):
        return "a bad index that was made on purpose went unnoticed, so nothing can be checked"
    runs = [
        checked("-c", f"from check_indices import {part}; {part}({first}, {options.cases})")
        for part in ("replan", "sense")
    ]
    runs.append(checked("-m", "pytest", "-q", "-s", *TESTS))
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
