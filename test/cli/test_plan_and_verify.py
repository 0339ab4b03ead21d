"""The plan and verify commands, as a user meets them."""

import json
import os
import pty
import re
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

import bernstein_planner
from bernstein_planner import Certificate, Grid, Trajectory, load_result
from bernstein_planner.cli.compiling import compile_notice
from bernstein_planner.cli.main import main
from bernstein_planner.cli.report import certificate_table
from bernstein_planner.files import save_map

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples"
COMMAND = [sys.executable, "-m", "bernstein_planner"]
ROBOT = "robot: {radius: 0.2, max_speed: 1, max_turn_rate: 2}\n"
REQUEST = "start: [0, 0, 0]\ngoal: [3, 0]\n"
PILLAR = "obstacles: [{center: [%s, 0], radius: 0.3}]\n"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs the command in a folder of small scenarios, and gives its code and two streams."""
    monkeypatch.chdir(tmp_path)
    Path("open.yaml").write_text(ROBOT + REQUEST)
    Path("pillar.yaml").write_text(ROBOT + REQUEST + PILLAR % 1.5)
    Path("blocked.yaml").write_text(ROBOT + REQUEST + PILLAR % 3)

    def run(*words):
        code = main([str(word) for word in words])
        out, err = capsys.readouterr()
        return code, out, [line for line in err.splitlines() if "compiling" not in line]

    return run


@pytest.mark.parametrize("name", ["aisle", "parking", "crossing", "fleet"])
def test_each_example_is_planned_and_its_result_verified(run, name):
    code, planned, errors = run("plan", EXAMPLES / f"{name}.yaml", "--output", "plan.json")
    assert (code, errors) == (0, [])
    code, verified, errors = run("verify", EXAMPLES / f"{name}.yaml", "plan.json")
    assert (code, errors) == (0, [])
    assert verified.startswith("ok: ") and "clearance (m)" in verified
    assert planned.startswith(verified)


def test_json_is_the_result_alone_even_with_a_warning(run):
    Path("degrees.yaml").write_text(ROBOT + "start: [0, 0, 90]\ngoal: [3, 0]\n")
    code, out, (warning,) = run("plan", "degrees.yaml", "--json", "--output", "plan.json")
    assert code == 0
    assert json.loads(out) == json.loads(Path("plan.json").read_text())
    assert warning.startswith("bernstein-planner: warning: degrees.yaml: start[2]: 90 looks like")


def test_no_plan_is_exit_1_with_the_reason(run):
    code, out, _ = run("plan", "blocked.yaml", "--output", "plan.json")
    assert (code, out.split(":")[0]) == (1, "goal_occupied")
    assert load_result("plan.json").status == "goal_occupied"
    code, out, _ = run("verify", "blocked.yaml", "plan.json")
    assert code == 1 and "holds no plan" in out


def test_verify_refutes_a_plan_whatever_its_certificate_says(run):
    run("plan", "open.yaml", "--output", "plan.json")
    code, out, _ = run("verify", "pillar.yaml", "plan.json")
    assert code == 1 and out.startswith("not proven: at ")
    code, out, _ = run("verify", EXAMPLES / "fleet.yaml", "plan.json")
    assert code == 1 and "the scenario needs 4" in out


def test_the_robot_may_come_from_a_parameter_file(run):
    Path("params.yaml").write_text("planner_node: {ros__parameters: {robot.max_speed: 0.5}}")
    run("plan", "open.yaml", "--output", "quick.json")
    assert run("plan", "open.yaml", "--robot", "params.yaml", "--output", "slow.json")[0] == 0
    assert load_result("slow.json").trajectories[0].duration == pytest.approx(6, rel=0.02)
    code, out, _ = run("verify", "open.yaml", "quick.json", "--robot", "params.yaml")
    assert code == 1 and "max_speed" in out


@pytest.mark.parametrize(
    "words, cause",
    [
        ("plan gone.yaml", "gone.yaml: cannot be read: No such file"),
        ("plan .", ".: cannot be read: Is a directory"),
        ("plan open.yaml --robot open.yaml", "is not a ROS parameter file"),
        ("plan open.yaml --plot plan.txt", "--plot must end in .png"),
        ("plan open.yaml --output nowhere/plan.json", "its folder does not exist"),
        ("plan open.yaml --output .", "is a folder"),
        ("plan open.yaml --output ./open.yaml", "would be overwritten"),
        ("plan open.yaml --output a.png --plot a.png", "would be overwritten"),
        ("plan mapped.yaml --plot room.png", "would be overwritten"),
        ("plan mapped.yaml --output room.yaml", "would be overwritten"),
        (f"plan open.yaml --output {'x' * 300}", "File name too long"),
        ("verify open.yaml open.yaml", "open.yaml: .*must be given|unknown key"),
    ],
)
def test_bad_input_is_exit_2_with_one_line_and_nothing_changed(run, words, cause):
    save_map(Grid(np.zeros((9, 9), bool), 1.0, (-2, -2, 0)), "room.yaml")
    Path("mapped.yaml").write_text(ROBOT + REQUEST + "map: room.yaml\n")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    code, out, (error,) = run(*words.split())
    assert (code, out) == (2, "")
    assert re.match(f"bernstein-planner: error: .*({cause})", error)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_missing_extra_gets_the_install_line(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    code, _, (error,) = run("plan", "open.yaml", "--plot", "plan.png")
    assert code == 2 and 'pip install ".[plot]"' in error


def test_a_name_cannot_command_the_terminal_or_forge_a_line(run):
    Path("named.yaml").write_text(
        ROBOT + 'vehicles: [{name: "a\\e[2J\\nok", start: [0, 0], goal: [1, 0]}]'
    )
    code, out, _ = run("plan", "named.yaml")
    assert code == 0 and "\na\\x1b[2J\\nok  " in out


def test_bounds_are_rounded_outwards():
    segments = load_result(ROOT / "test/files/format_1/result.json").trajectories[0].segments
    table = certificate_table([Trajectory(segments, "a", Certificate(0.019999, 0.80001, 1.5, 0))])
    assert " ".join(table.split()).endswith("a 4.00 >= 0.01999 <= 0.8001 <= 1.5 <= 0")


def test_compiling_is_announced_once(capsys):
    with compile_notice():
        assert numba.njit(lambda: 1)() + numba.njit(lambda: 2)() == 3
    assert capsys.readouterr().err.count("compiling") == 1


def test_as_a_process_it_loads_no_extra_and_survives_an_ascii_terminal(run):
    Path("named.yaml").write_text(
        ROBOT + "vehicles: [{name: Zoë, start: [0, 0], goal: [1, 0]}]", "utf-8"
    )
    run("plan", "named.yaml")  # compiles, if no test has yet
    environment = os.environ | {"PYTHONIOENCODING": "ascii", "PYTHONPROFILEIMPORTTIME": "1"}
    home = Path(bernstein_planner.__file__).parents[1]  # this copy, not another that is installed
    done = subprocess.run(
        [*COMMAND, "plan", Path("named.yaml").resolve()],
        cwd=home,
        capture_output=True,
        text=True,
        env=environment,
    )
    assert done.returncode == 0 and "Zo\\xeb" in done.stdout
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "numba" in loaded and not loaded & {"matplotlib", "casadi", "rclpy", "rosbags", "PIL"}
    assert "compiling for" not in done.stderr


def test_a_fleet_shows_progress_on_a_terminal(run, monkeypatch):
    screen, terminal = pty.openpty()
    with open(terminal, "w") as stream, monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", stream)
        assert run("plan", EXAMPLES / "fleet.yaml")[0] == 0
    shown = os.read(screen, 10_000).decode()
    os.close(screen)
    assert re.search(r"\rplanning \[[# ]+\] \d+/\d+", shown) and shown.endswith("\r\x1b[K")
