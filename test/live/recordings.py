"""Small bags of a robot in a corridor, and the command that replays them."""

import json
import math
from pathlib import Path

import numpy as np
from message_builders import ranges_along
from rig import EPOCH, build

from bernstein_planner.cli.main import main
from bernstein_planner.files.bags import new_bag, standard_types

CORNERS = [-0.9 - 0.6j, 4.9 - 0.6j, 4.9 + 0.6j, -0.9 + 0.6j]
WALLS = list(zip(CORNERS, np.roll(CORNERS, 1), strict=True))
DOOR = (2 - 1j, 2 + 1j)
BOX = [(2, y, z) for y in np.linspace(-0.3, 0.25, 30) for z in (0.1, 0.15)]
GOAL = ("/goal_pose", 0.3, build.goal(4, 0))


def corridor(seconds=1.0, door=lambda time: False, box=False, scan="/scan"):
    """Rows (topic, time, message) of a robot that stands at the origin."""
    cells, bearings = np.full((20, 60), 100), np.arange(180) * math.tau / 180 - math.pi
    cells[4:16, 1:59] = 0
    yield "/map", 0.0, build.grid(cells, origin=(-1, -1, 0))
    for time in np.arange(0, seconds, 0.1).tolist():
        yield "/odom", time, build.odom(0, 0, time=EPOCH + time)
        ranges = ranges_along(0j, bearings, walls=WALLS + [DOOR] * door(time))
        yield scan, time, build.scan(ranges, time=EPOCH + time)
        if box:
            yield "/points", time, build.cloud(BOX, time=EPOCH + time)


def saved(path, *rows):
    with new_bag(path, {row[0]: row[2].__msgtype__ for row in rows}, standard_types()) as bag:
        for topic, time, message in rows:
            bag.write(topic, EPOCH + time, message)
    return path


def replayed(bag, *words, code=0):
    """The new bag's folder, and its report."""
    number = len(list(Path(bag).parent.glob("out_*")))
    folder = Path(bag).parent / f"out_{number}"
    assert main(["replay", *map(str, (bag, "--output", folder, *words))]) == code
    return folder, json.loads((folder / "report.json").read_text())


def said(report):
    return [event["status"] for event in report["events"]]
