"""The benchmarks reach into the planner, so a change there could leave them broken unseen."""

import subprocess
import sys
from pathlib import Path

import pytest

from bernstein_planner import Circle, Robot, Scenario, State
from bernstein_planner.files import save_scenario

RUN = Path(__file__).resolve().parents[2] / "benchmarks" / "run.py"


def rows_from(folder, *arguments):
    robot = Robot(radius=0.2, clearance=0.05, max_speed=1, max_turn_rate=2, max_acceleration=1)
    ends = {"start": State(0, 0, 0), "goal": State(6, 0, 0)}
    scenario = Scenario(robot=robot, **ends, obstacles=[Circle((2, 0.1), 0.5)])
    save_scenario(scenario, folder / "post.yaml")
    (folder / "notes.yaml").write_text("not: a scenario")
    command = [sys.executable, RUN, *arguments, "--scenarios", folder]
    done = subprocess.run(command, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stderr
    assert "notes.yaml" in done.stderr
    lines = (line.strip("| ") for line in done.stdout.splitlines() if line.startswith("| "))
    return {cells[1]: cells for cells in (line.split(" | ") for line in lines)}


def test_ipopt_reaches_the_same_duration_on_the_same_transcription(tmp_path):
    pytest.importorskip("casadi")
    rows = rows_from(
        tmp_path, "compare", "replanning", "fleets", "--largest-fleet", "2", "--rivals", "ipopt"
    )
    _, _, solved, *_, duration, violations, _ = rows["the same under IPOPT"]
    assert (solved, violations) == ("1 of 1", "0")
    assert float(duration) == pytest.approx(1, abs=0.02)
    assert rows["2"][2] == "ok"


def test_ompl_finds_a_path_of_a_like_length(tmp_path):
    pytest.importorskip("ompl")
    row = rows_from(tmp_path, "compare", "--rivals", "ompl")["RRT-Connect, simplified"]
    assert row[2] == "1 of 1" and 0.95 < float(row[6]) < 2
