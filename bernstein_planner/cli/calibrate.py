"""`bernstein-planner calibrate`: a drive's delay and limits from a bag, as parameters."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from ..control.calibration import MeasuredLimit, Response, Series, response_of
from ..curves.basis import Array
from ..errors import ScenarioError
from ..extras import require
from ..messages.reading import seconds
from ..settings.grip import ORDINARY, greatest_acceleration
from ..settings.margin import PLANNED_SHARE
from .terminal import plain, say

if TYPE_CHECKING:
    from ..files.bags import Bag

_COMMANDS = "geometry_msgs/msg/Twist", "geometry_msgs/msg/TwistStamped"
_ODOMETRY = ("nav_msgs/msg/Odometry",)
_ALONG = "max_acceleration", "max_deceleration"
_LONGEST = 600.0  # s that are used, from the first command to move
_SAME_CLOCK = 0.5  # s within which a stamp and its time of recording are of one clock
_POOR_FIT, _NO_FIT = 0.2, 0.7  # shares of the measured rate that are left unexplained
_ALIKE = 1.1  # limits on speeding up and slowing down within this ratio are taken for one
_WEAK = PLANNED_SHARE + 0.05  # a gain below this leaves the tracker next to nothing


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("bag", metavar="BAG", help="a ROS 2 bag: its folder, or an .mcap or .db3 file")
    add("--cmd-vel", metavar="TOPIC", help="the commands, if the bag has several such topics")
    add("--odom", metavar="TOPIC", help="the odometry, likewise")


def run(arguments: argparse.Namespace) -> int:
    require("bags")
    from ..files.bags import Bag

    with Bag(arguments.bag) as bag:
        cmd_vel = _topic(bag, arguments.cmd_vel, "cmd_vel", _COMMANDS)
        odom = _topic(bag, arguments.odom, "odom", _ODOMETRY)
        sent, measured = _read(bag, cmd_vel, odom)
    found = {}
    for column, name in enumerate(("speed", "turn rate"), 1):
        response = response_of(*(Series(rows[:, 0], rows[:, column]) for rows in (sent, measured)))
        if response is None:
            say(f"warning: the commanded {name} hardly changes, so nothing is learned of it")
        elif response.misfit > _NO_FIT or response.gain <= 0:
            say(f"warning: the {name} in {odom} does not follow that in {cmd_vel}")
        else:
            found[name] = response
            for doubt in _doubts(name, response):
                say(f"warning: {doubt}")
    if not found:
        raise ScenarioError(
            f"{bag.path}: shows no answer to a change of command; record the robot as it starts, "
            "stops and turns"
        )
    print(plain(f"# From {len(sent)} of {cmd_vel} and {len(measured)} of {odom}."))
    print(*_parameters(found), sep="\n")
    return 0


def _topic(bag: Bag, given: str | None, name: str, kinds: tuple[str, ...]) -> str:
    fitting = sorted(topic for topic, kind in bag.topics.items() if kind in kinds)
    types = " or ".join(kind.rpartition("/")[2] for kind in kinds)
    if given is not None:
        likely = [topic for topic in fitting if topic.lstrip("/") == given.lstrip("/")]
    else:
        likely = [topic for topic in fitting if topic.rpartition("/")[2] == name] or fitting
    if len(likely) == 1:
        return likely[0]
    if not fitting:
        raise ScenarioError(f"{bag.path}: has no {types} messages; record {name} too")
    problem = f"has no {types} on {given!r:.60}" if given else f"has several topics of {types}"
    flag = f"--{name.replace('_', '-')}"
    raise ScenarioError(f"{bag.path}: {problem}; give {flag} one of {', '.join(fitting[:8])}")


def _read(bag: Bag, cmd_vel: str, odom: str) -> tuple[Array, Array]:
    """Rows of time, speed and turn rate for each topic, on one clock."""
    commands, readings, began = [], [], None
    for topic, time, message in bag.records([cmd_vel, odom]):
        twist = message.twist.twist if topic == odom else getattr(message, "twist", message)
        row = time, twist.linear.x, twist.angular.z
        if not np.isfinite(row).all():
            continue
        if topic == odom:
            readings.append((*row, seconds(message.header.stamp)))
        else:
            commands.append(row)
            began = time if began is None and any(row[1:]) else began
        if began is not None and time > began + _LONGEST:
            say(f"warning: only the first {_LONGEST:g} s of driving are used")
            break
    if began is None or not readings:
        lack = "no command to move" if began is None else "no finite odometry"
        raise ScenarioError(f"{bag.path}: has {lack} on {cmd_vel if began is None else odom}")
    sent, measured = (np.array(sorted(rows)) for rows in (commands, readings))
    sent = sent[sent[:, 0] > began - _SAME_CLOCK]
    recorded, stamps = measured[:, 0], measured[:, 3]
    if len(stamps) > 1 and (np.diff(stamps) >= 0).all() and stamps[-1] > stamps[0]:
        if abs(np.median(recorded - stamps)) > _SAME_CLOCK:  # simulated time, at its own pace
            sent[:, 0] += np.interp(sent[:, 0], recorded, stamps - recorded)
        measured[:, 0] = stamps  # which leaves out how long odometry took to arrive
    return sent, measured


def _doubts(name: str, response: Response) -> Iterator[str]:
    if response.misfit > _POOR_FIT:
        yield (
            f"{response.misfit:.0%} of the {name} is unexplained: odometry is noisy, or something "
            "else held or commanded the robot"
        )
    if response.gain < _WEAK:
        yield (
            f"the base makes only {response.gain:.0%} of the commanded {name}. Either it was at "
            "its limit throughout, so record smaller commands too, or the tracker will fall "
            "behind, so correct the wheels' size or separation"
        )


def _parameters(found: dict[str, Response]) -> Iterator[str]:
    for name, each in found.items():
        yield (
            f"# {name}: dead time {each.dead_time:.2f} s, lag {each.lag:.2f} s, "
            f"gain {each.gain:.2f}; {each.misfit:.0%} unexplained"
        )
    delay = np.mean([each.dead_time + each.lag for each in found.values()])
    yield from ("/**:", "  ros__parameters:", f"    command_delay: {delay:.2f}")
    for name, each in found.items():
        if each.dead_band:
            yield f"    dead_band_{name.replace(' ', '_')}: {each.dead_band:.3f}"
    yield "    robot:"
    limits: dict[str, MeasuredLimit | None] = dict.fromkeys(
        ["max_speed", "min_speed", *_ALONG, "max_turn_rate", "max_turn_acceleration"]
    )
    if speed := found.get("speed"):
        limits |= {"max_speed": speed.greatest, "min_speed": speed.least}
        ramps = speed.acceleration, speed.deceleration
        is_one = max(ramps).value < _ALIKE * min(ramps).value
        limits |= zip(_ALONG, [min(ramps)] * 2 if is_one else ramps, strict=True)
    if turn := found.get("turn rate"):
        ways = turn.greatest, MeasuredLimit(-turn.least.value, turn.least.reached)
        reached = [way for way in ways if way.reached]
        limits["max_turn_rate"] = min(reached) if reached else max(ways)
        limits["max_turn_acceleration"] = min(turn.acceleration, turn.deceleration)
    most = greatest_acceleration(ORDINARY)
    for name, limit in limits.items():
        if limit is None or abs(limit.value) < 0.01:
            yield f"      # {name}: the bag does not show it"
        elif name in _ALONG and limit.value > most:
            yield f"      {name}: {most:.2f}  # capped for grip; the wheels did {limit.value:.2f}"
        else:
            note = "" if limit.reached else "  # the most in the bag; the limit was not reached"
            yield f"      {name}: {limit.value:.2f}{note}"
