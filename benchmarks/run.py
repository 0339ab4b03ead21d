"""Measure the planner, and print Markdown tables. docs/benchmarks.md gives the method."""

from __future__ import annotations

import argparse
import os
import platform
import sys
from pathlib import Path

PARTS = ("compare", "replanning", "large_map", "scaling", "command_line", "fleets")
ROOT = Path(__file__).resolve().parents[1]


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)} (default: all)")
    add("--scenarios", type=Path, nargs="+", metavar="FOLDER", help="compare and replan on these")
    add("--count", type=int, default=20, help="seeded scenes of each kind (default 20)")
    add("--rivals", nargs="*", choices=["ipopt", "ompl"], default=["ipopt", "ompl"])
    add("--ipopt-every", type=int, default=5, metavar="N", help="of the scenes (default 5)")
    add("--largest-fleet", type=int, default=100, metavar="N", help="vehicles (default 100)")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()!r}; choose from {', '.join(PARTS)}")
    if min(options.count, options.ipopt_every) < 1:
        parser.error("--count and --ipopt-every must be at least 1")
    for folder in options.scenarios or ():
        if not folder.is_dir():
            parser.error(f"{folder} is not a folder")
    options.parts = options.parts or (PARTS[:2] if options.scenarios else PARTS)
    return options


def _processor() -> str:
    listing = Path("/proc/cpuinfo")
    lines = listing.read_text().splitlines() if listing.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.machine())


def main() -> None:
    options = _options()
    for variable in "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS":  # before NumPy is loaded
        os.environ.setdefault(variable, "1")
    sys.path[1:1] = [str(ROOT), str(ROOT / "test")]  # this checkout, and its independent sampler
    import compare
    import measure
    import scenes
    import speed

    from bernstein_planner import warm_up

    warm_up()
    if options.scenarios:
        groups = {folder.resolve().name: scenes.in_folder(folder) for folder in options.scenarios}
    else:
        groups = {name: [*map(make, range(options.count))] for name, make in scenes.KINDS.items()}
    unit = measure.figure(1e3 * measure.wavefront())
    print(f"{_processor()}, one thread, Python {platform.python_version()}. 1 wf = {unit} ms.")
    parts = {
        "compare": lambda: compare.compare(groups, options.rivals, options.ipopt_every),
        "replanning": lambda: speed.replanning(groups),
        "fleets": lambda: speed.fleets(options.largest_fleet),
    }
    for part in options.parts:
        (parts.get(part) or getattr(speed, part))()


if __name__ == "__main__":
    main()
