"""Seeded runs of the closed-loop benchmark, past people and unmapped crates."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = Path(__file__).resolve().parents[2] / "benchmarks" / "closed_loop.py"


def output_of(*arguments):
    pytest.importorskip("rosbags", reason="needs the bags extra")
    command = [sys.executable, SCRIPT, *arguments]
    done = subprocess.run(command, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_runs_arrive_with_no_contact():
    output = output_of("--first-seed", "1", "--runs", "2", "--jobs", "2")
    assert re.search(r"arrivals +2 of 2\ncontacts with fixed things +0\n", output)


def test_a_robot_whose_quickest_plan_backs_off_the_seen_floor_at_once_looks_first():
    output = output_of("--first-seed", "20145", "--runs", "1", "--verbose")
    assert "s  arrived:" in output and "s  timeout:" not in output


@pytest.mark.parametrize("seed", ["50057", "50098", "50135"])
def test_a_starved_planner_keeps_the_robot_off_walls_and_hidden_crates(seed):
    slow = "--cycle-time", "0.3", "--solve-time", "0.4"
    output = output_of("--first-seed", seed, "--runs", "1", *slow)
    assert float(re.search(r"least gap to a fixed thing +(\S+)", output)[1]) > 0.05
