"""`bernstein-planner plan`: exits 0 with a proven plan, and 1 without one."""

from __future__ import annotations

import argparse

from ..errors import plain
from ..files import load_scenario, save_result
from ..files.disk import files_read
from ..files.result import result_text
from ..planning import plan
from . import options
from .report import certificate_table, headline
from .terminal import progress_bar


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_scenario(parser)
    parser.add_argument("--json", action="store_true", help="print the result as JSON, and no more")
    parser.add_argument("--output", metavar="FILE", help="write the result as JSON")


def run(arguments: argparse.Namespace) -> int:
    with files_read() as inputs:
        scenario = load_scenario(arguments.scenario, robot=arguments.robot)
    options.check_outputs(inputs, arguments.plot, arguments.output)
    with progress_bar("planning") as report:
        result = plan(scenario, progress=report)
    if arguments.output is not None:
        save_result(result, arguments.output)
    if arguments.json:
        print(result_text(result))
    else:
        print(plain(headline(result)))
        if result.ok:
            print(certificate_table(result.trajectories))
            print(f"planned and proven in {result.planning_time * 1000:.0f} ms")
    if arguments.plot is not None:
        from .plot import save_plot

        save_plot(scenario, result, arguments.plot)
    return 0 if result.ok else 1
