"""The rooms of planning/ import one way, and compiled code is filed under all that it imports."""

import ast
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

from bernstein_planner import _compiled, planning

HOME = Path(planning.__file__).parent
MAY_IMPORT = {
    "problem": set(),
    "search": {"problem"},
    "optimise": {"problem"},
    "vehicle": {"problem", "search", "optimise"},
    "fleet": {"problem", "search", "optimise", "vehicle"},
    "lanes": {"problem", "search", "fleet"},
}


def imported(path, walk=ast.walk):
    """The package's modules that a file takes names from: by default, inside functions too."""
    package = ".".join(path.relative_to(HOME.parents[1]).parts[:-1])
    nodes = walk(ast.parse(path.read_text("utf-8")))
    froms = (node for node in nodes if isinstance(node, ast.ImportFrom))
    names = {resolve_name("." * node.level + (node.module or ""), package) for node in froms}
    return {name for name in names if name.startswith("bernstein_planner")}


def test_every_room_has_a_rule():
    assert {path.parent.name for path in HOME.glob("*/__init__.py")} == set(MAY_IMPORT)


@pytest.mark.parametrize("room", MAY_IMPORT)
def test_a_room_imports_only_those_before_it(room):
    names = {name for path in (HOME / room).rglob("*.py") for name in imported(path)}
    rooms = {[*name.split("."), ""][2] for name in names if name.startswith(planning.__name__)}
    assert names and rooms <= {room, *MAY_IMPORT[room]}


def test_the_digest_of_compiled_code_follows_every_import(monkeypatch):
    read, original = set(), Path.read_text
    monkeypatch.setattr(Path, "read_text", lambda p, *a: read.add(p) or original(p, *a))
    _compiled._digest.__wrapped__(planning.__name__)
    monkeypatch.undo()
    assert {path for path in HOME.rglob("*.py") if "@compiled" in path.read_text("utf-8")} < read
    for path in read:
        names = imported(path, ast.iter_child_nodes)  # compiled code can call no others
        assert {Path(sys.modules[name].__file__) for name in names} <= read, path
