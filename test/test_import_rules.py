"""Which folder may import which, and which alone may use each optional library."""

import ast
import re
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

import bernstein_planner

PACKAGE = Path(__file__).parents[1] / "bernstein_planner"
ANYWHERE = {"errors", "extras", "_compiled"}
LIBRARY = {"curves", "model", "certify", "planning", "files"}
DRIVING = {"safety", "coordination", "navigation"}
SENSED = {"curves", "model", "settings", "motion", "messages", "sensing"}
ON_A_ROBOT = {*SENSED, *DRIVING, "control", "simulation", "live"}
MAY_IMPORT = {
    "curves": set(),
    "model": {"curves"},
    "certify": {"curves", "model"},  # never the optimiser: the proof must not trust it
    "files": {"curves", "model"},
    "ocp": {"curves", "model", "certify", "planning"},
    "planning": {"curves", "model", "certify"},
    "settings": {"model", "files"},
    "motion": {"curves", "model"},
    "messages": {"curves", "model", "motion"},
    "sensing": SENSED,
    "safety": {*SENSED, "certify"},  # never the planner or a behaviour, which only propose
    "coordination": {*SENSED, "certify", "safety"},
    "navigation": {*LIBRARY, *SENSED, *DRIVING},
    "control": {"curves", "model", "messages"},  # it must work while the planner does not
    "simulation": {"curves", "model", "motion", "messages"},  # never control: it checks that
    "live": {*LIBRARY, *SENSED, *DRIVING, "control"},
    "doctor": {*SENSED, "files", "control", "live"},
    "ros": {*LIBRARY, *ON_A_ROBOT, "doctor"},
    "cli": {*LIBRARY, *ON_A_ROBOT, "doctor", "ocp", "ros"},
}
CORE = {"numba", "numpy", "PIL", "scipy", "shapely", "yaml"}
ONLY_IN = {"casadi": "ocp", "matplotlib": "cli", "rosbags": "files"}


def imports(folder):
    """Each (file, dotted name) that the folder imports, inside functions too."""
    for path in (PACKAGE / folder).rglob("*.py"):
        home = ".".join(path.relative_to(PACKAGE.parent).parts[:-1])
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((path.name, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                module = resolve_name("." * node.level + (node.module or ""), home)
                yield from ((path.name, f"{module}.{alias.name}") for alias in node.names)


def allowed(folder, name):
    top, inner, *_ = *name.split("."), None
    if top == PACKAGE.name:
        if inner in bernstein_planner.__all__:  # taken from the top, but at home in a folder
            inner = getattr(bernstein_planner, inner).__module__.split(".")[1]
        return inner in {folder, *ANYWHERE, *MAY_IMPORT[folder]}
    if top in ONLY_IN:
        return ONLY_IN[top] == folder
    return top in CORE or top in sys.stdlib_module_names or folder == "ros"


def test_every_folder_has_a_rule():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(MAY_IMPORT)


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_a_folder_imports_only_what_it_may(folder):
    found = list(imports(folder))
    assert found
    assert [(file, name) for file, name in found if not allowed(folder, name)] == []


def files_with(pattern):
    found = (path for path in PACKAGE.rglob("*.py") if re.search(pattern, path.read_text("utf-8")))
    return {path.relative_to(PACKAGE).as_posix() for path in found}


def test_motion_has_one_way_out():
    """Only the gate makes a command, and only a command is written as a `trajectory`."""
    assert files_with(r"\b_SEAL\b|\._commitment\b") == {"safety/gate.py"}
    assert files_with(r"messages\.trajectory\(") == {"live/runner.py"}
    writers = files_with(r'make\(\s*"trajectory_msgs|MultiDOFJointTrajectory\(')
    assert writers == {"messages/writing.py"}
    assert files_with(r"gate\._[a-z]") == set()


def test_one_loop_steps_the_navigator():
    assert files_with(r"navigator\.step\(|\bjob\.run\b") == {"live/runner.py", "ros/session.py"}
    assert "navigator.step(" not in (PACKAGE / "ros" / "session.py").read_text("utf-8")


def test_no_folder_has_more_than_twenty_files():
    assert max(len(list(each.parent.glob("*.py"))) for each in PACKAGE.rglob("__init__.py")) <= 20


def test_the_package_and_the_node_s_logic_need_no_ros_and_no_extra():
    code = (
        "import sys\n"
        "sys.modules.update(dict.fromkeys(['rclpy', 'casadi', 'matplotlib', 'rosbags']))\n"
        "from bernstein_planner import *\n"
        "from bernstein_planner.live import Autopilot\n"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
