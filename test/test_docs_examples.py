"""The manual's examples run, and its links lead somewhere.

A page's `python` blocks run in order, in one namespace, in a folder that holds examples/. A
fragment that is not meant to run is fenced as `py`.
"""

import re
import shlex
import shutil
from pathlib import Path

import pytest

from bernstein_planner import load_map, load_result, load_scenario, plan
from bernstein_planner.cli.main import main

ROOT = Path(__file__).parents[1]
PAGES = sorted([*ROOT.glob("README.md"), *ROOT.glob("docs/*.md")])
RUN_WITH_THEIR_SUBJECT = {"optimal_control.md", "optimal_control_worlds.md", "curves.md"}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def examples(language, telltale):
    found = [
        pytest.param(block, id=f"{page.stem}-{index}")
        for page in PAGES
        for index, block in enumerate(blocks(page, language))
        if re.search(telltale, block, re.M)
    ]
    assert found, f"no {language} block has {telltale}"
    return found


@pytest.fixture
def workspace(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    shutil.copytree(ROOT / "examples", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def saved(block):
    Path("block.yaml").write_text(block, "utf-8")
    return "block.yaml"


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if blocks(page, "python") and page.name not in RUN_WITH_THEIR_SUBJECT],
    ids=lambda page: page.stem,
)
def test_python_runs(workspace, page):
    namespace = {"__name__": "example"}
    for index, block in enumerate(blocks(page, "python")):
        try:
            exec(compile(block, f"{page.name}, block {index + 1}", "exec"), namespace)
        except ModuleNotFoundError as error:
            if error.name not in ("rclpy", "casadi", "matplotlib", "rosbags"):
                raise
            pytest.skip(f"needs {error.name}")


@pytest.mark.parametrize("block", examples("yaml", "^(start|vehicles):"))
def test_a_scenario_has_a_plan(workspace, block):
    result = plan(load_scenario(saved(block)))
    assert result.ok, result.message


@pytest.mark.parametrize("block", examples("yaml", "^image:"))
def test_a_map_opens(workspace, block):
    assert (load_map(saved(block)).cells == 100).any()


@pytest.mark.parametrize("block", examples("json", '"status".*"planning_time"'))
def test_a_result_opens(workspace, block):
    assert load_result(saved(block)).trajectories


@pytest.mark.parametrize(
    "block", examples("(?:sh|bash|console)", "bernstein-planner plan examples/")
)
def test_commands_on_the_examples_succeed(workspace, block):
    if "--plot" in block:
        pytest.importorskip("matplotlib", reason="needs the plot extra")
    for command in re.findall(r"bernstein-planner ((?:plan|verify) examples/.*)", block):
        assert main(shlex.split(command, comments=True)) == 0, command


def test_the_sample_output_is_what_the_command_prints(workspace, capsys):
    """To a hundredth, but for the last three figures, which differ from machine to machine."""
    assert main(["plan", "examples/aisle.yaml"]) == 0
    (shown,), number = blocks(ROOT / "docs/command_line.md", "text"), r"\d[\d.]*(?:e-\d+)?"
    texts = shown, capsys.readouterr().out
    words, printed_words = (re.sub(number, "#", text).split() for text in texts)
    figures, printed = (list(map(float, re.findall(number, text)))[:-3] for text in texts)
    assert words == printed_words and figures == pytest.approx(printed, rel=0.01)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`]*`", "", page.read_text("utf-8"), flags=re.S)
    for name, anchor in re.findall(r"\]\((?!\w+:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"
