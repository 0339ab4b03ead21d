"""What setup.py and package.xml declare agrees with the code."""

import importlib.util
import os
import runpy
import subprocess
import sys
from pathlib import Path
from unittest import mock

import pytest

from bernstein_planner.cli.main import COMMANDS
from bernstein_planner.extras import MissingExtraError, require

pytest.importorskip("setuptools")

ROOT = Path(__file__).parents[1]


def declared(command):
    """The arguments of setup(), as they are for a command of setup.py."""
    with mock.patch("setuptools.setup") as setup, mock.patch("sys.argv", ["setup.py", command]):
        runpy.run_path("setup.py")
    return setup.call_args.kwargs


@pytest.fixture(autouse=True)
def in_the_root(monkeypatch):
    monkeypatch.chdir(ROOT)


def test_every_folder_launch_file_and_configuration_is_installed():
    setup = declared("install")
    folders = {".".join(path.parent.parts) for path in Path("bernstein_planner").rglob("*.py")}
    assert set(setup["packages"]) == folders
    assert all(
        Path("bernstein_planner", name).exists()
        for name in setup["package_data"]["bernstein_planner"]
    )
    installed = {name for _, names in setup["data_files"] for name in names}
    present = {
        str(path)
        for folder in ("launch", "config")
        for path in Path(folder).iterdir()
        if path.is_file()
    }
    assert present <= installed and all(map(os.path.isfile, installed))


def test_every_command_has_its_module():
    scripts = declared("install")["entry_points"]["console_scripts"]
    modules = [script.split(" = ")[1].split(":")[0] for script in scripts]
    modules += [f"bernstein_planner.cli.{name}" for name in COMMANDS]
    assert [name for name in modules if importlib.util.find_spec(name) is None] == []


@pytest.mark.parametrize(
    "command, scripts, wanted",
    [
        ("bdist_wheel", "bin", "lib/bernstein_planner/planner_node"),
        ("bdist_wheel", "bin", "lib/bernstein_planner/fleet_node"),
        ("bdist_wheel", "bin", "lib/bernstein_planner/tracker_node"),
        ("bdist_wheel", "bin", "lib/bernstein_planner/simulator_node"),
        ("install", "lib/bernstein_planner", "bin/bernstein-planner"),
    ],
)
def test_a_command_is_found_where_its_installer_did_not_put_it(tmp_path, command, scripts, wanted):
    folder, name = wanted.rsplit("/", 1)
    (forwarder,) = (
        path for path in dict(declared(command)["data_files"])[folder] if path.endswith(name)
    )
    for each in (folder, scripts):
        (tmp_path / each).mkdir(parents=True)
    (tmp_path / wanted).symlink_to(ROOT / forwarder)
    (tmp_path / scripts / name).symlink_to("/bin/sh")
    output = subprocess.check_output([tmp_path / wanted, "-c", "echo one argument"])
    assert output == b"one argument\n"


def test_only_the_ros_extra_has_ros_wheels_and_they_are_pinned():
    setup = declared("install")
    extras = dict(setup["extras_require"])
    assert all(need.startswith("ros-") and "==" in need for need in extras.pop("ros"))
    others = [need for needs in (setup["install_requires"], *extras.values()) for need in needs]
    assert not any(need.startswith("ros-") for need in others)
    assert "pytest" in extras["test"]  # or `colcon test` passes with no tests run


@pytest.mark.parametrize(
    "extra, module",
    [("plot", "matplotlib"), ("ocp", "casadi"), ("bags", "rosbags"), ("ros", "rclpy")],
)
def test_a_missing_extra_is_named_with_its_install_line(monkeypatch, extra, module):
    assert any(module in need for need in declared("install")["extras_require"][extra])
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(MissingExtraError, match=rf'{module} is not .* pip install "\.\[{extra}\]"'):
        require(extra)
