"""The manual's pages on curves and optimal control run, and their assertions hold."""

import re
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[2] / "docs"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("page", ["curves.md", *sorted(p.name for p in DOCS.glob("optimal_*.md"))])
def test_the_code_on_a_page_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if "worlds" in page:
        pytest.importorskip("matplotlib", reason="needs the plot extra")
    if page != "curves.md":
        pytest.importorskip("casadi", reason="needs the ocp extra")
    blocks = re.findall(r"^```python\n(.*?)^```", (DOCS / page).read_text("utf-8"), re.M | re.S)
    assert blocks
    exec(compile("\n".join(blocks), page, "exec"), {})
