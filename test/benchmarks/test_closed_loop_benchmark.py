"""Two seeded runs of the closed-loop benchmark, past people and unmapped crates."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = Path(__file__).resolve().parents[2] / "benchmarks" / "closed_loop.py"


def test_runs_arrive_with_no_contact():
    pytest.importorskip("rosbags", reason="needs the bags extra")
    command = [sys.executable, SCRIPT, "--first-seed", "1", "--runs", "2", "--jobs", "2"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stdout + done.stderr
    assert re.search(r"arrivals +2 of 2\ncontacts with fixed things +0\n", done.stdout)
