"""`bernstein-planner doctor`: what to change in the set-up of a robot, live or recorded."""

from __future__ import annotations

import argparse
import json
import math

from ..doctor.examination import examine
from ..doctor.findings import FAULT, WARNING, Finding
from ..doctor.robot_setup import Setup
from ..extras import require
from ..model import checks
from .options import assignments
from .terminal import plain, progress_bar, say

_LISTENING = 20.0  # s
_INDENT = 29


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("bag", metavar="BAG", nargs="?", help="a ROS 2 bag; without one, it listens to the robot")
    add("--params-file", metavar="FILE", required=True, help="the robot's parameters, or Nav2's")
    add("--namespace", default="/", help="the robot's namespace")
    add("-r", "--remap", metavar="NAME:=TOPIC", action="append", default=[], help="as for a node")
    add("--duration", type=float, metavar="SECONDS", help="to check: all of a bag, or 20 s live")
    add("--json", action="store_true", help="print the findings as JSON")


def run(arguments: argparse.Namespace) -> int:
    require("ros" if arguments.bag is None else "bags")
    if (duration := arguments.duration) is not None:
        checks.number("--duration", duration, above=0)
    setup = Setup.of(
        arguments.params_file, arguments.namespace, assignments("--remap", arguments.remap)
    )
    if arguments.bag is None:
        from ..ros.listener import listen

        duration = duration or _LISTENING
        say(f"listening for {duration:g} s; drive and turn the robot meanwhile, if you can")
        with progress_bar("listening") as progress:
            heard = listen(setup, duration, progress)
    else:
        from ..doctor.bag import read
        from ..files.bags import Bag

        with Bag(arguments.bag) as bag, progress_bar("reading") as progress:
            heard = read(bag, setup, duration or math.inf, progress)
    findings = examine(*heard)
    if arguments.json:
        rows = [each._asdict() | {"values": each.values or {}} for each in findings]
        print(json.dumps(rows, indent=2))
    else:
        _print(findings)
    return int(any(each.level == FAULT for each in findings))


def _print(findings: list[Finding]) -> None:
    for level, code, text, remedy, _ in findings:
        print(f"{level.upper() if level == FAULT else level:10}{code:19}{plain(text)}")
        if remedy:
            print(" " * _INDENT + plain(remedy))
    counts = (sum(each.level == level for each in findings) for level in (FAULT, WARNING))
    print(
        ", ".join(f"{n} {w}{'s' * (n != 1)}" for n, w in zip(counts, (FAULT, WARNING), strict=True))
    )
