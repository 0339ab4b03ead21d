import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = Path(__file__).parents[2] / "benchmarks" / "warehouse.py"


def test_a_short_shift_has_plans_and_no_contact():
    pytest.importorskip("rosbags", reason="needs the bags extra")
    command = [sys.executable, SCRIPT, "--robots", "3", "--minutes", "0.1"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "contact           none" in done.stdout and "'ok': " in done.stdout
