"""One seeded run of the closed-loop benchmark, past people and unmapped crates."""

import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = Path(__file__).resolve().parents[2] / "benchmarks" / "closed_loop.py"


def test_a_run_arrives_with_no_contact():
    pytest.importorskip("rosbags", reason="needs the bags extra")
    command = [sys.executable, SCRIPT, "--first-seed", "1", "--runs", "1", "--verbose"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "replanned" in done.stdout
    assert "1 of 1" in done.stdout
