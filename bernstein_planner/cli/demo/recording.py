"""The demo's run as a page: the planner's inputs are recorded, and then replayed."""

from __future__ import annotations

import collections
import tempfile
from pathlib import Path

from ...extras import MissingExtraError, require
from ...files.disk import write_text
from ...messages.reading import seconds
from ...ros.stack import Stack
from ...simulation.demo_parameters import PLANNER_PARAMETERS
from ...simulation.demo_world import demo_world
from ..terminal import plain, progress_bar, say

_INPUTS = {
    "map": "nav_msgs/msg/OccupancyGrid",
    "odom": "nav_msgs/msg/Odometry",
    "scan": "sensor_msgs/msg/LaserScan",
    "obstacles": "visualization_msgs/msg/MarkerArray",
}
_LEAD = 1.5  # that is kept from before the first plan (s)
_TAIL = 15  # scans


def record(nodes: Stack) -> dict[str, list[bytes]]:
    """Lists that grow as the messages arrive."""
    recorded: dict[str, list[bytes]] = collections.defaultdict(list)
    for topic, kind in _INPUTS.items():
        nodes.listen(topic, kind, recorded[topic].append, latched=topic == "map", raw=True)
    return recorded


def linger(nodes: Stack, recorded: dict[str, list[bytes]], patience: float) -> None:
    """Record on for a little, or the replay would end before it has seen the robot stand."""
    enough = len(recorded["scan"]) + _TAIL
    nodes.wait(lambda: len(recorded["scan"]) >= enough, "the simulator", patience)


def save_report(recorded: dict[str, list[bytes]], began: float, path: Path) -> None:
    """`began` is when the goal was taken."""
    try:
        require("bags")
    except MissingExtraError as error:
        say(f"there will be no report.html: {error}")
        return
    from ...files.bags import Bag, new_bag, standard_types
    from ...live.replaying.parameters import Given
    from ...live.replaying.whole import PAGE_NAME, replay_of, write_all

    types, first = standard_types(), max(began - _LEAD, 0.0)
    with tempfile.TemporaryDirectory() as scratch, progress_bar("replaying") as progress:
        source, output = Path(scratch, "demo"), Path(scratch, "replay")
        with new_bag(source, {f"/{name}": kind for name, kind in _INPUTS.items()}, types) as bag:
            for name, kind in _INPUTS.items():
                for data in recorded[name]:  # each at its stamp, however late a busy listener was
                    message = types.deserialize_cdr(data, kind)
                    time = seconds(getattr(message, "markers", [message])[0].header.stamp)
                    if time >= first or name == "map":
                        bag.write(f"/{name}", max(time, first), message)
        with Bag(source) as opened:
            request = {"goal": demo_world().goal, "goal_time": began - first}
            write_all(replay_of(opened, Given(PLANNER_PARAMETERS), **request), output, progress)
        write_text(path, (output / PAGE_NAME).read_text("utf-8"))
    print(plain(f"Saved {path}, a replay of the run. Open it in a browser."))
