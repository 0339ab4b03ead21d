import importlib.util
import re
import sys

import pytest
from PIL import Image

from bernstein_planner.cli.main import main
from bernstein_planner.cli.paper import formation

EXPECTED = {  # example 3 is run beside the tests of its solutions
    1: r"exact cost is 2\.617926.*gauss +6 +10 +2\.617926.*Radau +1 +40 +2\.617926",
    2: r"switch at 1\.095309.*\n55 +-59\.7\d+ +\S+ +1\.10",
    4: r"temporal separation, ok: 6 vehicles.*spatial separation, ok: 6 vehicles",
    "vehicles": r"limited jerk +15\.\d+ +>= 0\.05\d* .* yes\n.*mecanum.*trailer.*boat .* no\n",
    "figure1": r"to the point is \d\.\d+.*in space is \d\.\d+",
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("number", EXPECTED)
def test_an_example_reports_and_draws(number, capsys, monkeypatch):
    pytest.importorskip("matplotlib", reason="needs the plot extra")
    if number in (1, 2, "vehicles"):
        pytest.importorskip("casadi", reason="needs the ocp extra")
    if number == 1:  # the orders between these have tests of their own
        sizes = {
            "coefficients": (1, [40]),
            "gauss": (6, [10]),
            "nodes": (1, [10]),
            "Radau": (1, [40]),
        }
        monkeypatch.setattr("bernstein_planner.cli.paper.smooth._SIZES", sizes)
    if number == 4:  # the other five aircraft are the mirror images of these
        monkeypatch.setattr(formation, "_MISSIONS", formation._MISSIONS[:6])
    assert main(["example", str(number)]) == 0
    printed = capsys.readouterr().out
    assert re.search(EXPECTED[number], printed, re.S)
    if number == 4 and importlib.util.find_spec("casadi"):
        assert printed.count("one polynomial of order 8 each, proven for all 6") == 2
    with Image.open(f"example_{number}.png") as picture:
        assert len(picture.convert("L").getcolors()) > 100


def test_without_matplotlib_it_still_reports(folder, monkeypatch, capsys):
    pytest.importorskip("casadi", reason="needs the ocp extra")
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert main(["example", "2"]) == 0
    printed = capsys.readouterr()
    assert "1.095309" in printed.out
    assert "no picture" in printed.err
    assert not list(folder.iterdir())


@pytest.mark.parametrize("name", ["figure.txt", "figure.gif", "absent/figure.png"])
def test_a_bad_picture_name_is_refused_before_any_work(name, capsys):
    assert main(["example", "1", "--plot", name]) == 2
    assert capsys.readouterr().out == ""
