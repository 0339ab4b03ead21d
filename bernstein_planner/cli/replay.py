"""`bernstein-planner replay`: a bag through the node's logic, with no ROS."""

from __future__ import annotations

import argparse
import collections
import importlib.metadata
import itertools
import os
import re
from pathlib import Path
from typing import Any

from ..errors import ScenarioError
from ..extras import require
from ..files.fields import Field
from ..files.parameters import read_parameters
from ..files.replay_report import Event, differences, load_report, save_report
from ..model import State, checks
from .terminal import plain, progress_bar

REPORT_NAME = "report.json"
_DIFFERENCES_SHOWN = 10
_LEAST_ROSBAGS = (0, 11, 9)  # as in setup.py


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("bag", metavar="BAG", help="a ROS 2 bag: its folder, or an .mcap or .db3 file")
    add("--goal", nargs="+", metavar="N", help="X Y [HEADING], in place of the bag's goals")
    add("--goal-time", type=float, metavar="SECONDS", help="how far into the bag to send it")
    add("--params-file", metavar="FILE", help="planner_node's parameter file")
    rules: dict[str, Any] = {"action": "append", "default": []}
    add("-p", "--param", metavar="NAME:=VALUE", help="set a parameter", **rules)
    add("-r", "--remap", metavar="INPUT:=TOPIC", help="such as scan:=/front/scan", **rules)
    add("--namespace", default="/", help="the planner's namespace in the bag")
    add("--output", metavar="FOLDER", help="the new bag, with the report in it (BAG_replay)")
    add("--expect", metavar="REPORT", help="exit 1 if the plans differ from this earlier report")
    add("--tolerance", type=float, default=0.01, help="for --expect, in m, rad and s (0.01)")


def run(arguments: argparse.Namespace) -> int:
    require("bags")
    _check_rosbags()
    from ..files.bags import Bag, new_bag, standard_types
    from ..live.replay import Replay
    from ..messages.reports import OUTPUTS, Report
    from ..messages.typestores import typestore_classes
    from ..messages.writing import Messages

    tolerance = checks.number("--tolerance", arguments.tolerance, at_least=0)
    expected = None if arguments.expect is None else load_report(_report_in(arguments.expect))
    types, events = standard_types(), []
    messages = Messages(typestore_classes(types))
    with Bag(arguments.bag) as bag:
        replay = Replay(
            bag,
            _parameters(arguments),
            messages,
            namespace=arguments.namespace,
            remaps=_rules("--remap", arguments.remap),
            goal=_goal(arguments),
            goal_time=arguments.goal_time,
        )
        output = Path(arguments.output or _free_name(bag.path))
        topics = {replay.topic_of(name): kind for name, kind in OUTPUTS.items()}
        with new_bag(output, topics, types, mcap=bag.is_mcap) as recorder:
            with progress_bar("replaying") as progress:
                for recorded, report in replay.run(progress):
                    for topic, message in replay.write(report):
                        recorder.write(topic, recorded, message)
                    if isinstance(report, Report) and "plan_status" in report.topics:
                        plan = report.motion if report.ok else None
                        timed = (plan.start, plan.trajectory) if plan else ()
                        events.append(Event(report.time, report.status, report.detail, *timed))
            how = {"goal": arguments.goal, "topics": replay.sources, **replay.parameters}
            save_report(events, how, recorder.folder / REPORT_NAME)

    planned = _summarise(events, output)
    if expected is None:
        return 0 if planned else 1
    found = list(differences(events, expected, tolerance))
    for line in found[:_DIFFERENCES_SHOWN]:
        print(plain(f"differs: {line}"))
    if not found:
        print(plain(f"the same as {arguments.expect}, to within {tolerance:g}"))
    return 1 if found else 0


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
    print(plain(f"wrote the bag {output} and {output / REPORT_NAME}"))
    return "ok" in counts


def _rules(flag: str, words: list[str]) -> dict[str, str]:
    rules = {}
    for word in words:
        name, sign, value = word.partition(":=")
        if not (name and sign):
            raise ScenarioError(f"{flag} takes NAME:=VALUE, not {word!r:.60}")
        rules[name] = value
    return rules


def _parameters(arguments: argparse.Namespace) -> dict[str, Any]:
    """The planner's, as its launch file would give them."""
    from ..live import follower
    from ..live.parameters import with_nav2
    from ..settings.planner import PARAMETERS
    from ..settings.robot_file import replay_overrides

    table = {row.name: row for row in PARAMETERS}
    ours = "robot.", "sensors."
    values = read_parameters(arguments.params_file, "planner_node") if arguments.params_file else {}
    values |= replay_overrides(arguments.params_file) if arguments.params_file else {}
    for name in [name for name in values if name not in table and not name.startswith(ours)]:
        del values[name]  # as in the node: a file may hold other nodes' parameters
        if name not in ("use_sim_time", *(row.name for row in follower.PARAMETERS)):
            Field(None, arguments.params_file).warn(f"the planner has no parameter {name!r:.60}")
    for name, text in _rules("--param", arguments.param).items():
        field, default = Field(text, f"--param {name}"), getattr(table.get(name), "default", "")
        if isinstance(default, tuple):
            values[name] = [each.strip(" '\"") for each in text.strip("[]").split(",")]
        elif isinstance(default, (bool, str)):
            values[name] = field.flag() if isinstance(default, bool) else text
        else:
            values[name] = field.number()
    return {k: v for k, v in with_nav2(values, is_planner=True).items() if k in table or "." in k}


def _goal(arguments: argparse.Namespace) -> State | None:
    if arguments.goal_time is not None:
        checks.number("--goal-time", arguments.goal_time, at_least=0)
        if arguments.goal is None:
            raise ScenarioError("--goal-time needs --goal")
    if arguments.goal is None:
        return None
    x, y, *heading = Field(arguments.goal, "--goal").row("X Y or X Y HEADING", 2, 3)
    return State(x.number(), y.number(), *(each.angle() for each in heading))


def _report_in(path: str) -> Path:
    return Path(path, REPORT_NAME) if os.path.isdir(path) else Path(path)


def _free_name(bag: Path) -> str:
    stem = f"{bag.resolve().stem}_replay"
    names = itertools.chain([stem], (f"{stem}_{number}" for number in itertools.count(2)))
    return next(name for name in names if not os.path.lexists(name))
