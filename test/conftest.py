"""Settings that every test, and every process that a test starts, runs under."""

import os
import subprocess
import sys

os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"  # no test's traffic leaves the machine
if os.environ.get("ROS_DISTRO") == "humble":
    os.environ["ROS_LOCALHOST_ONLY"] = "1"
os.environ.pop("ROS_STATIC_PEERS", None)
os.environ["ROS_PYTHON_CHECK_FIELDS"] = "1"  # or an int in a float field is sent as garbage
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# A second core compiles what `warm_up` comes to last, and what it leaves out.
LATER_LOOPS = """
from bernstein_planner.curves import Curve, minimum_distance
from bernstein_planner.navigation import navigator
from bernstein_planner.planning.fleet.joint import warm_up_fleet

warm_up_fleet()
navigator.warm_up()
minimum_distance(Curve([[0.0, 0.0], [1.0, 1.0]]), [2.0, 0.0])
"""


def pytest_configure(config):
    """Compile once, before parallel workers start and each do it for themselves."""
    if config.getoption("numprocesses", None) and not hasattr(config, "workerinput"):
        import bernstein_planner

        with subprocess.Popen([sys.executable, "-c", LATER_LOOPS], cwd=config.rootpath):
            bernstein_planner.warm_up()
