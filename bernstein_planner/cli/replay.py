"""`bernstein-planner replay`: a bag through the node's logic, with no ROS."""

from __future__ import annotations

import argparse
import collections
import contextlib
import importlib.metadata
import itertools
import os
import re
import signal
import sys
from collections.abc import Iterator
from pathlib import Path
from threading import current_thread, main_thread
from typing import Any

from ..errors import ScenarioError
from ..extras import require
from ..files.fields import Field
from ..files.replay_report import Event, differences, load_report
from ..model import State, checks
from .options import assignments
from .terminal import plain, progress_bar

_DIFFERENCES_SHOWN = 10
_LEAST_ROSBAGS = (0, 11, 9)  # as in setup.py


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("bag", metavar="BAG", help="a ROS 2 bag: its folder, or an .mcap or .db3 file")
    add("--goal", nargs="+", metavar="N", help="X Y [HEADING], in place of the bag's goals")
    add("--goal-time", type=float, metavar="SECONDS", help="how far into the bag to send it")
    add("--params-file", metavar="FILE", help="the robot's parameter file, or Nav2's")
    rules: dict[str, Any] = {"action": "append", "default": []}
    add("-p", "--param", metavar="NAME:=VALUE", help="set a parameter", **rules)
    add("-r", "--remap", metavar="INPUT:=TOPIC", help="such as scan:=/front/scan", **rules)
    add("--namespace", default="/", help="the planner's namespace in the bag")
    add("--output", metavar="FOLDER", help="the new bag, with the reports in it (BAG_replay)")
    claim = "exit 1 unless it holds, such as 'blocked == 0' or 'goals_without_plan == 0'"
    add("--assert", dest="claims", metavar="CLAIM", help=claim, **rules)
    add("--expect", metavar="REPORT", help="exit 1 if the plans differ from this earlier report")
    add("--tolerance", type=float, default=0.01, help="for --expect, in m, rad and s (0.01)")


def run(arguments: argparse.Namespace) -> int:
    require("bags")
    _check_rosbags()
    from ..files.bags import Bag
    from ..live.replaying.measures import Claim
    from ..live.replaying.parameters import given_by
    from ..live.replaying.whole import REPORT_NAME, noted_warnings, replay_of, write_all

    tolerance = checks.number("--tolerance", arguments.tolerance, at_least=0)
    claims, earlier = list(map(Claim.of, arguments.claims)), arguments.expect
    if earlier is not None and os.path.isdir(earlier):
        earlier = Path(earlier, REPORT_NAME)
    expected = None if earlier is None else load_report(earlier)
    with _ended_by_a_signal(), noted_warnings() as notes, Bag(arguments.bag) as bag:
        replay = replay_of(
            bag,
            given_by(arguments.params_file, assignments("--param", arguments.param)),
            namespace=arguments.namespace,
            remaps=assignments("--remap", arguments.remap),
            goal=_goal(arguments),
            goal_time=arguments.goal_time,
        )
        output = Path(arguments.output or _free_name(bag.path))
        with progress_bar("replaying") as progress:
            events, verdicts = write_all(replay, output, progress, arguments.goal, claims, notes)

    planned = _summarise(events, output)
    for words, holds in verdicts:
        print(f"{'holds' if holds else 'fails'}: {words}")
    found = [] if expected is None else list(differences(events, expected, tolerance))
    for line in found[:_DIFFERENCES_SHOWN]:
        print(plain(f"differs: {line}"))
    if expected is not None and not found:
        print(plain(f"the same as {arguments.expect}, to within {tolerance:g}"))
    if expected is None and not claims:
        return 0 if planned else 1
    return 1 if found or not all(holds for _, holds in verdicts) else 0


@contextlib.contextmanager
def _ended_by_a_signal() -> Iterator[None]:
    """As by Ctrl-C, so that the unfinished bag is removed. CI ends a job with one of these."""
    with contextlib.ExitStack() as stack:
        for number in (signal.SIGTERM, signal.SIGHUP):
            if signal.getsignal(number) == signal.SIG_DFL and current_thread() is main_thread():
                signal.signal(number, lambda number, _: sys.exit(128 + number))
                stack.callback(signal.signal, number, signal.SIG_DFL)
        yield


def _check_rosbags() -> None:
    found = importlib.metadata.version("rosbags")
    if tuple(map(int, re.findall(r"\d+", found)[:3])) < _LEAST_ROSBAGS:
        least = ".".join(map(str, _LEAST_ROSBAGS))
        raise ScenarioError(f"replay needs rosbags {least} or later, not {found}: upgrade it")


def _summarise(events: list[Event], output: Path) -> bool:
    """Print what happened, and return whether there was any plan."""
    counts = collections.Counter(event.status for event in events)
    last = {event.status: event for event in events}
    for status, count in counts.items():
        print(
            plain(f"{count:5} {status}  {'' if status == 'ok' else last[status].message}".rstrip())
        )
    print(plain(f"wrote the bag {output}, with report.json; open {output / 'report.html'}"))
    return "ok" in counts


def _goal(arguments: argparse.Namespace) -> State | None:
    if arguments.goal_time is not None:
        checks.number("--goal-time", arguments.goal_time, at_least=0)
        if arguments.goal is None:
            raise ScenarioError("--goal-time needs --goal")
    if arguments.goal is None:
        return None
    x, y, *heading = Field(arguments.goal, "--goal").row("X Y or X Y HEADING", 2, 3)
    return State(x.number(), y.number(), *(each.angle() for each in heading))


def _free_name(bag: Path) -> str:
    stem = f"{bag.resolve().stem}_replay"
    names = itertools.chain([stem], (f"{stem}_{number}" for number in itertools.count(2)))
    return next(name for name in names if not os.path.lexists(name))
