"""Compiled code is kept, shared and never stale, whatever can be written."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

import bernstein_planner

CALLER = """\
from ._compiled import compiled
from .callee import step

@compiled
def twice(x):
    return 2 * step(x)
"""
CALLEE = "from ._compiled import leaf\n\n@leaf\ndef step(x):\n    return x + %d\n"
PAST_THE_END = """\
from ._compiled import leaf

@leaf
def _at(x, index):
    return x[index]

@leaf
def step(x):
    return _at(x, len(x))
"""
# Root may write anywhere, so it gives that up, but only once it has imported from its own home.
RUN = """\
import os, sys
import numba, numpy
if sys.argv[2] == "guest" and os.getuid() == 0:
    numba.njit(lambda: 0)()
    os.setuid(65534)
exec(os.environ.get("CHANGE_TO_NUMBA", ""))
from tiny.caller import twice
print(twice(eval(sys.argv[1])), "loaded" if twice.stats.cache_hits else "compiled")
"""


class Package:
    def __init__(self, folder):
        self.folder = folder
        (folder / "tiny").mkdir()
        shutil.copy(Path(bernstein_planner.__file__).with_name("_compiled.py"), folder / "tiny")
        (folder / "tiny/caller.py").write_text(CALLER)
        self.add(1)

    def add(self, number):
        (self.folder / "tiny/callee.py").write_text(CALLEE % number)

    def lock(self, locked=True):
        for path in (self.folder, *self.folder.rglob("*")):
            if path.is_dir():
                path.chmod(0o555 if locked else 0o755)

    def start(self, argument="1", user="owner", **variables):
        ours = ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "NUMBA_BOUNDSCHECK")
        environment = {key: value for key, value in os.environ.items() if key not in ours}
        environment |= {"HOME": str(self.folder / "home"), **variables}
        command = [sys.executable, "-B", "-c", RUN, argument, user]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        return subprocess.Popen(command, cwd=self.folder, env=environment, **pipes)

    def run(self, *arguments, **variables):
        output, self.errors = self.start(*arguments, **variables).communicate()
        return output.strip() or self.errors


@pytest.fixture
def package():
    with tempfile.TemporaryDirectory() as folder:  # pytest's own is closed to other users
        yield Package(Path(folder))


def test_a_read_only_cache_serves_another_user_and_is_never_stale(package):
    cache = {"NUMBA_CACHE_DIR": str(package.folder / "cache")}
    assert package.run(**cache) == "4 compiled"
    package.lock()
    assert package.run("1", "guest", **cache) == "4 loaded"
    package.add(10)
    assert package.run("1", "guest", **cache) == "22 compiled"
    assert package.errors.count("set NUMBA_CACHE_DIR to a folder that can be written") == 1


def test_two_that_start_cold_fill_one_cache_and_a_spoilt_file_is_made_again(package):
    both = [package.start("1"), package.start("0.25")]
    assert [each.communicate()[0] for each in both] == ["4 compiled\n", "2.5 compiled\n"]
    package.lock()
    assert package.run("0.25", "guest") == "2.5 loaded"
    package.lock(False)
    for path in package.folder.rglob("*.nbc"):
        path.write_bytes(path.read_bytes()[:-200] + bytes(200))
    assert package.run() == "4 compiled"


def test_code_that_checks_indices_is_kept_apart_from_code_that_does_not(package):
    (package.folder / "tiny/callee.py").write_text(PAST_THE_END)
    view = "numpy.arange(3)[:2]"  # so that what lies past its end is known
    assert package.run(view) == "4 compiled"
    assert "IndexError" in package.run(view, NUMBA_BOUNDSCHECK="1")
    assert package.run(view) == "4 loaded"


MOVES = {
    "an import": "",
    "an option": "del numba.core.cpu.CPUTargetOptions.__base__.no_cpython_wrapper",
    "a method": "D = numba.core.dispatcher.Dispatcher; old = D.get_call_template; "
    "D.get_call_template = lambda self, args, kws, more=None: old(self, args, kws)",
    "loading": "del numba.core.compiler.CompileResult._rebuild",
    "saving": "del numba.core.compiler.CompileResult._reduce",
}


@pytest.mark.parametrize("moved", MOVES)
def test_a_numba_whose_private_interfaces_have_moved_still_compiles(package, moved):
    if moved == "an import":  # Numba itself needs the module, so the copy asks for another
        source = package.folder / "tiny/_compiled.py"
        source.write_text(source.read_text().replace("numba.core.caching", "numba.core.gone"))
    if moved == "loading":
        assert package.run() == "4 compiled"
    assert package.run(CHANGE_TO_NUMBA=MOVES[moved]) == "4 compiled"
    assert package.errors.count("cannot be cached with Numba") == 1
