"""The ROS 2 nodes. This is the only part of the package that imports rclpy."""

import os
import re
import signal
import sys

from ..extras import require

_NODE = re.compile(r"(.*/|bernstein_planner\.ros\.)?(planner|fleet|tracker|simulator)_node")


def end_at_a_signal() -> None:
    """For start-up, when there is no motion to stop.

    A KeyboardInterrupt in an import or in the compiler is printed, and often swallowed.
    """
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: os._exit(0))


# This file runs before a node's own imports, which take seconds.
if any(map(_NODE.fullmatch, sys.orig_argv[1 : len(sys.orig_argv) - len(sys.argv) + 1])):
    end_at_a_signal()

require("ros")
