"""The shift example's first job, its report and its picture. The whole would take too long."""

import re

import pytest

from bernstein_planner import Polygon
from bernstein_planner.cli import shift
from bernstein_planner.cli.main import main
from bernstein_planner.simulation import shift_site

pytest.importorskip("rosbags", reason="needs the bags extra")
pytest.importorskip("matplotlib", reason="needs the plot extra")


def test_it_docks_reports_and_draws(monkeypatch, tmp_path, capsys):
    monkeypatch.setattr(shift.Shift, "work", shift.Shift.begin)
    assert main(["example", "shift", "--plot", str(tmp_path / "shift.png")]) == 0
    error = re.search(r"start on the charger +\S+ +(\S+)", capsys.readouterr().out)[1]
    assert float(error) < 10 and (tmp_path / "shift.png").stat().st_size > 10_000


def test_a_contact_ends_it(monkeypatch, tmp_path, capsys):
    monkeypatch.setattr(shift_site, "DOOR", Polygon(((0.9, 0.6), (1.1, 0.6), (1.0, 0.8))))
    assert main(["example", "shift", "--plot", str(tmp_path / "shift.png")]) == 1
    assert "a contact" in capsys.readouterr().err
