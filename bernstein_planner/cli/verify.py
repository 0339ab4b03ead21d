"""`bernstein-planner verify`: exits 0 if a result's plan is proven, and 1 if it is not."""

from __future__ import annotations

import argparse

from ..certify import verify
from ..errors import plain
from ..files import load_result, load_scenario
from ..files.disk import files_read
from ..model import Result, Status
from . import options
from .report import certificate_table, headline


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_scenario(parser)
    parser.add_argument("result", metavar="RESULT", help="a result file, from any planner")


def run(arguments: argparse.Namespace) -> int:
    with files_read() as inputs:
        scenario = load_scenario(arguments.scenario, robot=arguments.robot)
        claimed = load_result(arguments.result)
    options.check_outputs(inputs, arguments.plot)
    drawn = claimed.trajectories
    if not claimed.ok:
        proven, lines = False, [f"not proven: the file holds no plan, but {headline(claimed)}"]
    elif (verdict := verify(scenario, claimed.trajectories)).ok:
        proven, lines = True, [headline(Result(Status.OK, verdict.note, 0.0, verdict.trajectories))]
        lines += certificate_table(verdict.trajectories).splitlines()
    else:
        proven, lines = False, [f"not proven: {fault}" for fault in verdict.faults]
        if any(fault.kind == "malformed" for fault in verdict.faults):
            drawn = ()
    print(*map(plain, lines), sep="\n")
    if arguments.plot is not None:
        from .plot import save_plot

        save_plot(scenario, Result(claimed.status, trajectories=drawn), arguments.plot, lines[0])
    return 0 if proven else 1
