"""`bernstein-planner demo`, from end to end."""

import importlib.util
import sys

import pytest
from harness import Graph
from PIL import Image


def test_the_demo_arrives_and_saves_its_pictures(tmp_path):
    pytest.importorskip("matplotlib", reason="needs the plot extra")
    with Graph() as graph:
        demo = graph.spawn(sys.executable, "-m", "bernstein_planner", "demo", "--output", tmp_path)
        assert demo.exit_code() == 0
        for words in ("clearance (m)", "replanned", "arrived"):
            assert words in demo.output()
    with Image.open(tmp_path / "plan.png") as plan, Image.open(tmp_path / "demo.gif") as film:
        assert len(plan.getcolors(2**24)) > 100
        assert film.n_frames > 50
    if importlib.util.find_spec("rosbags"):
        assert '"status":"ok"' in (tmp_path / "report.html").read_text("utf-8")
