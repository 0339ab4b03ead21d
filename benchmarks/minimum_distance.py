"""Time `curves.minimum_distance` on seeded curves of degree 5 in a 10 m box.

Run `python benchmarks/minimum_distance.py`. It prints a Markdown table.
"""

from __future__ import annotations

import argparse
import time

import numpy as np

from bernstein_planner.curves import Curve, minimum_distance

CASES = {  # the other's number of points, and whether they are a curve's
    "point": (1, False),
    "convex shape": (8, False),
    "curve": (6, True),
}


def milliseconds(dimension: int, other_kind: str, tolerance: float, count: int) -> np.ndarray:
    rng = np.random.default_rng(0)
    size, is_curve = CASES[other_kind]
    taken = []
    for _ in range(count + 1):
        curve = Curve(rng.uniform(0, 10, (6, dimension)))
        points = rng.uniform(0, 10, (size, dimension)) + rng.uniform(-5, 5, dimension)
        other = Curve(points) if is_curve else points
        began = time.perf_counter()
        found = minimum_distance(curve, other, tolerance)
        taken.append(time.perf_counter() - began)
        if found.upper - found.lower > tolerance:
            raise SystemExit(f"the bounds are wider than the tolerance: {found}")
    return 1e3 * np.array(taken[1:])  # the first call may load the compiled code


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=1000, help="queries in each row")
    parser.add_argument("--tolerance", type=float, default=1e-6, help="metres between the bounds")
    arguments = parser.parse_args()
    print("| From a curve to a | Dimension | Median, ms | 99th percentile, ms |\n|---|---|---|---|")
    for kind in CASES:
        for dimension in (2, 3):
            taken = milliseconds(dimension, kind, arguments.tolerance, arguments.count)
            median, slow = np.percentile(taken, [50, 99])
            print(f"| {kind} | {dimension} | {median:.3f} | {slow:.3f} |")


if __name__ == "__main__":
    main()
