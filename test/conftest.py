"""Settings that every test, and every process that a test starts, runs under."""

import os

os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"  # no test's traffic leaves the machine
if os.environ.get("ROS_DISTRO") == "humble":
    os.environ["ROS_LOCALHOST_ONLY"] = "1"
os.environ.pop("ROS_STATIC_PEERS", None)
os.environ["ROS_PYTHON_CHECK_FIELDS"] = "1"  # or an int in a float field is sent as garbage
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_configure(config):
    """Compile once, before parallel workers start and each do it for themselves."""
    if config.getoption("numprocesses", None) and not hasattr(config, "workerinput"):
        import bernstein_planner

        bernstein_planner.warm_up()
