"""The manual's pages on curves and optimal control run, and their assertions hold."""

import re
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[2] / "docs"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("page", ["curves.md", "optimal_control.md", "optimal_control_problems.md"])
def test_the_code_on_a_page_runs(page):
    if page != "curves.md":
        pytest.importorskip("casadi", reason="needs the ocp extra")
    blocks = re.findall(r"^```python\n(.*?)^```", (DOCS / page).read_text("utf-8"), re.M | re.S)
    assert blocks
    exec(compile("\n".join(blocks), page, "exec"), {})
